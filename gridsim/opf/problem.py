"""Units, PV plants and rules, laid out as the columns and rows that solvers work on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.errors import InputError, listing
from gridsim.network.kernels.curves import Curves
from gridsim.network.units import Curve, Unit, evaluate, stack
from gridsim.opf.kernels.subproblem import Scales, Subproblems
from gridsim.powerflow.losses import LossFormula
from gridsim.settings import Rules

#: Overloading a branch must never be dearer than leaving the power unbalanced.
BALANCE_PRIORITY = 100.0
MAX_UNITS = 10_000  # B is dense over them


@dataclass(frozen=True)
class Plant:
    """A PV plant as the dispatch sees it. What it can give is a property of the case."""

    name: str = "PV"
    tariff: float = 0.0
    switched: bool = False  # on at all that is available, or off


class Demands(NamedTuple):
    """What differs between cases, the network aside."""

    demand_mw: Floats
    available_mw: Floats  # (case, plant)
    hours_on: Floats  # since the units were at `p_prev_mw`; infinite where that does not apply

    def take(self, cases: np.ndarray) -> "Demands":
        return Demands._make(field[cases] for field in self)


@dataclass(frozen=True)
class Problem:
    """The columns are the units, the plants and then, if any is needed, each unit's reserve."""

    units: Sequence[Unit]
    plants: Sequence[Plant]
    rules: Rules

    def __post_init__(self) -> None:
        if len(self.units) > MAX_UNITS:
            raise InputError(
                f"There are {len(self.units):,} units, over the limit of {MAX_UNITS:,}. Merge "
                "those at one bus, or make the small ones fixed."
            )
        lacking = all(unit.emission is None for unit in self.units)
        if lacking and (self.rules.objective != "cost" or self.rules.emission_price):
            raise InputError(
                "Emission counts in this dispatch, but no unit has an emission curve. Give a "
                "units table with emission_const, emission_linear and emission_quadratic."
            )

    @property
    def powers(self) -> int:
        """How many columns are power and not reserve."""
        return len(self.units) + len(self.plants)

    @property
    def pv(self) -> slice:
        return slice(len(self.units), self.powers)

    @cached_property
    def reserve_order(self) -> Ints:
        """The units from the cheapest reserve to the dearest; empty if none is needed."""
        needed = self.rules.reserve_of_demand or self.rules.reserve_of_pv
        return np.argsort([unit.reserve_price for unit in self.units if needed], kind="stable")

    @property
    def columns(self) -> int:
        return self.powers + len(self.reserve_order)

    @cached_property
    def emission_prices(self) -> Floats:
        """What each unit pays for its emission.

        A price penalty factor is the unit's cost over its emission, both at full output.
        """
        prices = np.full(len(self.units), self.rules.emission_price)
        for i, unit in enumerate(self.units):
            if self.rules.objective == "combined" and unit.emission and not unit.off:
                emitted = unit.emission(unit.p_max_mw)
                if emitted < 0:
                    raise InputError(
                        f"Unit {unit.name} has a negative emission at p_max_mw, so it has no "
                        "price penalty factor. Check its emission columns."
                    )
                prices[i] += unit.cost(unit.p_max_mw) / emitted if emitted else 0
        return prices

    @cached_property
    def curves(self) -> Curves:
        """The objective, less `constant`."""
        zones = [unit.zones if unit.free else () for unit in self.units]
        switched = [False] * len(self.units) + [plant.switched for plant in self.plants]
        return stack(self.objective, zones, switched)

    @cached_property
    def convex_curves(self) -> Curves:
        """`curves` without their zones, switches, valve points and concave parts."""
        return stack([curve.convex_part() for curve in self.objective])

    def constant(self, demands: Demands) -> Floats:
        """The part of the objective that no choice changes."""
        return self.unused_pv_price * demands.available_mw.sum(axis=1)

    @property
    def unused_pv_price(self) -> float:
        return self.rules.unused_pv_penalty if self.rules.objective != "emission" else 0.0

    @cached_property
    def objective(self) -> list[Curve]:
        """What is minimised, by column."""
        priced = self.rules.objective != "emission"
        curves = [
            Curve()
            if unit.off
            else (unit.cost if priced else Curve()).plus(
                unit.emission or Curve(), price if priced else 1.0
            )
            for unit, price in zip(self.units, self.emission_prices, strict=True)
        ]
        penalty = self.rules.unused_pv_penalty
        curves += [Curve(linear=priced * (plant.tariff - penalty)) for plant in self.plants]
        for unit in self.units if len(self.reserve_order) else ():
            paid = priced and not unit.off
            curves.append(Curve(paid * unit.reserve_const, paid * unit.reserve_price))
        return curves

    @cached_property
    def nonconvexity(self) -> str | None:
        """Why the problem is not convex, or None if it is."""
        pairs = [(u, c) for u, c in zip(self.units, self.objective, strict=False) if u.free]
        found = {
            "valve points": [unit.name for unit, curve in pairs if curve.has_valves],
            "prohibited zones": [unit.name for unit, _ in pairs if unit.zones],
            "a cost that is not convex": [unit.name for unit, curve in pairs if not curve.convex],
            "on/off switching": [plant.name for plant in self.plants if plant.switched],
        }
        return next((f"{what} at {listing(who)}" for what, who in found.items() if who), None)

    @property
    def rippled(self) -> bool:
        """Whether a free unit's curve is not convex."""
        return any(
            u.free and not c.convex for u, c in zip(self.units, self.objective, strict=False)
        )

    @cached_property
    def most_corners(self) -> int:
        """At least the number of limits, kinks and zone ends that any column has."""
        valves = [
            u.cost.valve_f * (u.p_max_mw - u.p_min_mw) for u in self.units if u.cost.has_valves
        ]
        others = self.curves.hinges.shape[1] + 2 * self.curves.zones.shape[1]
        return int(np.abs(valves).max(initial=0) / math.pi) + others + 4

    @property
    def cap_row(self) -> int:
        """Which of `rows` caps PV, or -1."""
        return -1 if self.rules.max_pv_share is None else len(self.rows) - 1

    @cached_property
    def marginal_costs(self) -> Floats:
        """Each unit's mean incremental cost over its range, valve ripple aside."""
        smooth = stack([replace(curve, valve_e=0) for curve in self.objective[: len(self.units)]])
        limits = np.array([[unit.p_min_mw, unit.p_max_mw] for unit in self.units]).T
        low = np.where(np.isfinite(limits[0]), limits[0], 0)
        high = np.where(np.isfinite(limits[1]) & (limits[1] > low), limits[1], low + 1)
        return (evaluate(smooth, high) - evaluate(smooth, low)) / (high - low)

    @cached_property
    def price(self) -> float:
        """A typical incremental cost."""
        costs = np.abs(self.marginal_costs)
        return float(np.median(costs[costs > 0])) if costs.any() else 1.0

    @cached_property
    def penalty(self) -> float:
        """The price of a MWh of violation: a round number, 1000 times any incremental cost."""
        dearest = max(self.price, *np.abs(self.marginal_costs), *np.abs(self.curves.linear))
        return 10.0 ** math.ceil(math.log10(1000 * dearest))

    def scales(self, size_mw: float) -> Scales:
        return Scales(self.price, self.penalty / 300, float(size_mw))

    def _unit_limits(self, hours_on: float) -> Floats:
        if hours_on not in self._known_limits:
            self._known_limits[hours_on] = np.array([unit.limits(hours_on) for unit in self.units])
        return self._known_limits[hours_on]

    @cached_property
    def _known_limits(self) -> dict[float, Floats]:
        return {}

    def limits(self, demands: Demands, size_mw: Floats | float) -> tuple[Floats, Floats]:
        """Each column's lowest and highest value, by case.

        A unit without limits gets ones that no balanced dispatch of `size_mw` can reach.
        """
        horizons, which = np.unique(demands.hours_on, return_inverse=True)
        limits = np.array([self._unit_limits(hours) for hours in horizons.tolist()])
        finite = np.abs(limits[np.isfinite(limits)]).sum() / len(horizons)
        far = 4 * (size_mw + np.abs(demands.demand_mw) + demands.available_mw.sum(axis=1)) + finite
        low, high = np.zeros((2, len(which), self.columns))
        low[:, : len(self.units)] = np.maximum(limits[which, :, 0], -far[:, None])
        high[:, : len(self.units)] = np.minimum(limits[which, :, 1], far[:, None])
        high[:, self.pv] = demands.available_mw
        if self.rules.must_take:
            low[:, self.pv] = demands.available_mw
        if len(self.reserve_order):
            caps = [0 if unit.off else unit.reserve_max_mw for unit in self.units]
            high[:, self.powers :] = np.minimum(caps, far[:, None])
        return low, high

    @cached_property
    def rows(self) -> Floats:
        """The rules' own rows: the reserve needed, each unit's headroom, and the cap on PV."""
        count, unit = len(self.reserve_order), np.eye(self.columns)
        pv = unit[self.pv].sum(axis=0)
        rows = []
        if count:
            rows.append(unit[self.powers :].sum(axis=0) - self.rules.reserve_of_pv * pv)
            rows.extend(unit[:count] + unit[self.powers :])
        if self.rules.max_pv_share is not None:
            rows.append(pv)
        return np.array(rows).reshape(-1, self.columns)

    def row_limits(self, demand_mw: Floats) -> tuple[Floats, Floats]:
        """The range of each of `rows`, by case."""
        low = np.full((len(demand_mw), len(self.rows)), -np.inf)
        high = -low
        if count := len(self.reserve_order):
            low[:, 0] = high[:, 0] = self.rules.reserve_of_demand * demand_mw
            high[:, 1 : count + 1] = [0 if unit.off else unit.p_max_mw for unit in self.units]
        if self.rules.max_pv_share is not None:
            high[:, -1] = self.rules.max_pv_share * demand_mw
        return low, high

    def subproblems(
        self, demands: Demands, x: Floats, losses: LossFormula | None, size_mw: Floats | float
    ) -> Subproblems:
        """The cases around the dispatches `x`, with a loss formula over the power columns."""
        power, cases = x[:, : self.powers], len(x)
        delivery = np.zeros_like(x)
        delivery[:, : self.powers] = 1 - losses.slope(power) if losses else 1
        row_low, row_high = self.row_limits(demands.demand_mw)
        level = x @ self.rows.T
        penalty = np.full(1 + len(self.rows), self.penalty)
        penalty[0] *= BALANCE_PRIORITY
        # Reserve beyond a unit's maximum does not exist, so a shortage must show in row 0.
        penalty[2 : 2 + len(self.reserve_order)] *= 2
        return Subproblems(
            x,
            power.sum(axis=1) - demands.demand_mw - (losses.loss_mw(power) if losses else 0),
            delivery,
            np.pad(losses.b, (0, 1)) if losses else np.zeros((1, 1)),
            np.tile(
                np.minimum(np.arange(self.columns), self.powers if losses else 0), (cases, 1)
            ).astype(np.uint32),
            np.tile(self.rows, (cases, 1, 1)),
            row_low - level,
            row_high - level,
            np.full(cases, len(self.rows)),
            *self.limits(demands, size_mw),
            penalty,
        )

    def cost(self, x: Floats, demands: Demands) -> Floats:
        """The objective of each case's dispatch."""
        return evaluate(self.curves, x).sum(axis=-1) + self.constant(demands)

    def fuel_cost(self, x: Floats) -> Floats:
        return evaluate(self._by_unit[0], x[..., : len(self.units)]).sum(axis=-1)

    def emissions(self, x: Floats) -> Floats:
        """The emission of each unit."""
        return evaluate(self._by_unit[1], x[..., : len(self.units)])

    @cached_property
    def _by_unit(self) -> tuple[Curves, Curves]:
        """Fuel and emission."""
        pairs = [(None, None) if unit.off else (unit.cost, unit.emission) for unit in self.units]
        fuel, emission = (
            stack([curve or Curve() for curve in own]) for own in zip(*pairs, strict=True)
        )
        return fuel, emission
