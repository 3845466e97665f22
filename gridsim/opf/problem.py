"""The optimal power flow: its blocks, its objective, and the scales that solvers work to."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.errors import InputError, listing
from gridsim.model.battery import Battery
from gridsim.model.controls import Controls, Source
from gridsim.model.grid import Grid
from gridsim.model.kernels.curves import Curves
from gridsim.model.plant import Plant
from gridsim.model.snapshots import Snapshots
from gridsim.model.taps import TapChangers
from gridsim.model.units import Curve, Unit, check_unit_count, evaluate, stack
from gridsim.opf.balance import Balance, Supplies
from gridsim.opf.blocks import Constraints, Limits, LinearConstraints, Variables
from gridsim.opf.generation import Generation
from gridsim.opf.inverter import PowerFactor, PvReactive
from gridsim.opf.network_model import NetworkModel
from gridsim.opf.pv import PvOutput, PvShare
from gridsim.opf.ratings import Ratings
from gridsim.opf.reactive import Capability, Reactive, ReactiveBalance
from gridsim.opf.reserve import Headroom, Reserve, ReserveRequirement
from gridsim.opf.voltage import Angles, Band
from gridsim.powerflow import ac
from gridsim.powerflow.losses import LossFormula
from gridsim.settings import InverterMode, Rules

#: The columns of a dispatch. Those of active power come first, and the reactive ones last.
VARIABLES: list[type[Variables]] = [Generation, PvOutput, Reserve, PvReactive, Reactive]
#: Its rows: the balance, the linear rules, and the network's limits. The ratings are last, since
#: cases differ in how many they monitor.
CONSTRAINTS: list[type[Constraints]] = [
    Balance,
    ReserveRequirement,
    Headroom,
    PvShare,
    PowerFactor,
    Capability,
    Supplies,
    Ratings,
]
#: The limits that only the methods on the full AC equations can keep.
AC_LIMITS: list[type[Limits]] = [ReactiveBalance, Angles, Band]


@dataclass(frozen=True, eq=False)
class Problem:
    """What holds in every snapshot. docs/methods.md states it as equations."""

    units: Sequence[Unit]
    plants: Sequence[Plant]
    rules: Rules
    network: Grid | LossFormula  # a formula is over the units and the plants
    size_mw: float  # the scale of its power, which tolerances are relative to
    controls: Controls | None = None
    fractional: bool = False  # a part of a unit may run
    storage: Sequence[Battery] = ()  # the network's own, which come before the plants' batteries

    def __post_init__(self) -> None:
        check_unit_count(self.units)
        if self.rules.commitment and self.nonconvexity:
            raise InputError(
                f"Commitment (--commit) needs convex costs, and there are {self.nonconvexity}. "
                "Leave one of them out."
            )
        lacking = all(unit.emission is None for unit in self.units)
        if lacking and (self.rules.objective != "cost" or self.rules.emission_price):
            raise InputError(
                "Emission counts in this dispatch, but no unit has an emission curve. Give a "
                "units table with emission_const, emission_linear and emission_quadratic."
            )

    # The network

    @property
    def on_grid(self) -> bool:
        return isinstance(self.network, Grid)

    @property
    def grid(self) -> Grid:
        assert isinstance(self.network, Grid)
        return self.network

    @cached_property
    def model(self) -> NetworkModel:
        taps = self.controls.taps if self.controls else TapChangers.of([])
        return NetworkModel(self.grid, taps, self.rules.ratings == "power")

    @cached_property
    def full_ac(self) -> bool:
        """Whether it needs the full AC equations, for the loop knows active power alone."""
        if not self.on_grid:
            return False
        rules, sources = self.rules, self.controls.sources if self.controls else []
        return bool(
            self.fractional
            or rules.voltage != "report"
            or (self.model.power_ratings and "ratings" in self.constraints)
            or self.model.taps.elements
            or self.injectors[2].imag.any()
            or (rules.enforce_q_lims and any(s.curve and s.regulating for s in sources))
        )

    @cached_property
    def optimised_sources(self) -> list[Source]:
        return self.controls.sources if self.controls and self.rules.voltage == "optimise" else []

    @cached_property
    def held_voltages(self) -> Bools:
        """The nodes whose voltage stays at its set-point, reactive limits aside."""
        held = self.grid.voltage_controlled
        return (
            held & ~self.controls.adjustable if self.controls and self.optimised_sources else held
        )

    @cached_property
    def unit_nodes(self) -> Ints:
        return self.grid.nodes([unit.bus for unit in self.units])  # type: ignore[misc]

    def nodes(self, snapshots: Snapshots) -> Ints:
        """(case, power column)"""
        return np.hstack([np.tile(self.unit_nodes, (len(snapshots), 1)), snapshots.plant_nodes])

    def injections(self, snapshots: Snapshots, x: Floats) -> Complexes:
        """(case, node): the power that a power flow is given, in MW and Mvar."""
        given = snapshots.injection_mva(self.grid)
        if not self.full_ac:
            return ac.injections(given, self.nodes(snapshots), x[:, : self.powers])
        columns, nodes, mva = self.injectors
        regulating = [source.regulating for source in self.optimised_sources]
        kept = ~np.isin(columns, np.arange(self.width)[self.columns["reactive"]][regulating])
        return ac.injections(given, snapshots.placed(nodes[kept]), x[:, columns[kept]] * mva[kept])

    @cached_property
    def injectors(self) -> tuple[Ints, Ints, Complexes]:
        """The columns that inject power, with `Variables.injections` of each."""
        parts = [
            (np.arange(self.width)[self.columns[name]], *found)
            for name, block in self.variables.items()
            if (found := block.injections())
        ]
        columns, nodes, mva = map(np.concatenate, zip(*parts, strict=True))
        return columns, nodes, mva

    # The plants

    @cached_property
    def must_take(self) -> Bools:
        """By plant: it cannot be curtailed."""
        return np.array([plant.must_take for plant in self.plants], bool)

    def with_inverter(self, mode: InverterMode) -> Bools:
        """By plant: its inverter is in that mode."""
        return np.array([plant.inverter.mode == mode for plant in self.plants], bool)

    @cached_property
    def batteries(self) -> list[Battery]:
        """Those that are dispatched: the network's own, and then the plants'."""
        of_plants = [
            plant.battery._replace(node=-1 - place)
            for place, plant in enumerate(self.plants)
            if plant.battery
        ]
        return [*self.storage, *of_plants]

    @cached_property
    def battery_of_plant(self) -> dict[int, int]:
        """The place among `batteries`, by the place of each plant that has one."""
        places = enumerate(self.batteries)
        return {-1 - battery.node: place for place, battery in places if battery.node < 0}

    # The blocks

    @cached_property
    def variables(self) -> dict[str, Variables]:
        return {block.name: block(self) for block in VARIABLES}

    @cached_property
    def constraints(self) -> dict[str, Constraints]:
        """The blocks that this problem calls for."""
        return {block.name: block for kind in CONSTRAINTS if (block := kind(self)).size}

    @cached_property
    def limits(self) -> dict[str, Limits]:
        """`constraints`, and those on voltages and reactive power."""
        return self.constraints | {b.name: b for kind in AC_LIMITS if (b := kind(self)).size}

    @cached_property
    def linear_constraints(self) -> list[LinearConstraints]:
        return [b for b in self.constraints.values() if isinstance(b, LinearConstraints)]

    @cached_property
    def columns(self) -> dict[str, slice]:
        """Where each block of variables lies in a dispatch."""
        ends = np.cumsum([0, *(block.size for block in self.variables.values())]).tolist()
        return dict(zip(self.variables, map(slice, ends, ends[1:]), strict=True))

    @property
    def width(self) -> int:
        return len(self.curves.const)

    @property
    def powers(self) -> int:
        """How many columns inject power."""
        return len(self.units) + len(self.plants)

    def has(self, name: str) -> bool:
        """Whether a block of variables has any."""
        return self.columns[name].stop > self.columns[name].start

    def first_row(self, name: str) -> int:
        """Where a block starts among a subproblem's rows, the balance aside; -1 if it is absent."""
        names, sizes = list(self.constraints), [block.size for block in self.constraints.values()]
        return sum(sizes[1 : names.index(name)]) if name in names else -1

    def over_columns(self, by_power: Floats) -> Floats:
        """Derivatives by the power columns, on the last axis, with zeros for the other columns."""
        if self.width == self.powers:
            return by_power
        return np.pad(by_power, [(0, 0)] * (by_power.ndim - 1) + [(0, self.width - self.powers)])

    def bounds(self, snapshots: Snapshots, size_mw: Floats | float = 0.0) -> tuple[Floats, Floats]:
        """Each column's lowest and highest value, by case.

        One without limits gets some that no balanced dispatch of `size_mw` more can reach.
        """
        low, high = np.empty((2, len(snapshots), self.width))
        for name, columns in self.columns.items():
            if self.has(name):
                low[:, columns], high[:, columns] = self.variables[name].bounds(snapshots)
        asked = np.abs(snapshots.demand_mw) + snapshots.available_mw.sum(axis=1)
        far = (4 * (self.size_mw + size_mw + asked) + self._finite_limits_mw)[:, None]
        low, high = np.maximum(low, -far, out=low), np.minimum(high, far, out=high)
        if snapshots.online.size:
            return low * (shares := self.shares(snapshots)), high * shares
        return low, high

    @cached_property
    def owners(self) -> Ints:
        """By column: the unit that it stops with, or -1."""
        owners = np.full(self.width, -1)
        for name in ("generation", "reserve"):
            owners[self.columns[name]] = np.arange(self.variables[name].size)
        owners[self.columns["reactive"]] = [source.unit for source in self.optimised_sources]
        return owners

    def shares(self, snapshots: Snapshots) -> Floats:
        """(case, column): how much of its unit runs."""
        return (
            np.pad(snapshots.online, ((0, 0), (0, 1)), constant_values=1)[:, self.owners]
            if snapshots.online.size
            else np.ones((len(snapshots), self.width))
        )

    def values(self, curves: Curves, x: Floats, snapshots: Snapshots | None) -> Floats:
        """The curves of the first columns. A share u of a unit costs u f(x / u)."""
        x = x[..., : len(curves.const)]
        if snapshots is None or not snapshots.online.size:
            return evaluate(curves, x)
        shares = self.shares(snapshots)[:, : len(curves.const)]
        return shares * evaluate(curves, x / np.where(shares > 0, shares, 1))

    @cached_property
    def _finite_limits_mw(self) -> float:
        limits = np.array([unit.limits(np.inf) for unit in self.units])
        return float(np.abs(limits[np.isfinite(limits)]).sum())

    # The objective

    @property
    def priced(self) -> bool:
        """Whether money counts, as it does unless emission alone is minimised."""
        return self.rules.objective != "emission"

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
    def objective(self) -> list[Curve]:
        """What is minimised, by column."""
        return [curve for block in self.variables.values() for curve in block.objective()]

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

    @property
    def unused_pv_price(self) -> float:
        return self.rules.unused_pv_penalty * self.priced

    def constant(self, snapshots: Snapshots) -> Floats:
        """The part of the objective that no choice changes."""
        unused = self.unused_pv_price * snapshots.available_mw.sum(axis=1)
        return unused + self.priced * snapshots.start_cost

    def price_changes(self, snapshots: Snapshots) -> Floats:
        """(case, column): what price series add to the linear costs."""
        changes = np.empty((len(snapshots), self.width))
        for name, columns in self.columns.items():
            changes[:, columns] = self.variables[name].price_changes(snapshots)
        return changes

    def linear_costs(self, snapshots: Snapshots) -> Floats:
        """(case, column): the objective's, which replace those of `curves`."""
        return self.curves.linear + self.priced * self.price_changes(snapshots)

    def cost(self, x: Floats, snapshots: Snapshots) -> Floats:
        """The objective of each case's dispatch."""
        own = self.values(self.curves, x, snapshots).sum(axis=-1) + self.constant(snapshots)
        return own + self.priced * self._added_by_series(x, snapshots)

    def _added_by_series(self, x: Floats, snapshots: Snapshots | None) -> Floats | float:
        if snapshots is None or not snapshots.map.prices.units.size:
            return 0.0
        return np.einsum("ci,ci->c", self.price_changes(snapshots), x)

    def fuel_cost(self, x: Floats, snapshots: Snapshots | None = None) -> Floats:
        """What the units' output costs, be it fuel or imports. Price series need `snapshots`."""
        own = self.values(self._by_unit[0], x, snapshots).sum(axis=-1)
        return own + self._added_by_series(x, snapshots)

    def emissions(self, x: Floats, snapshots: Snapshots | None = None) -> Floats:
        """The emission of each unit."""
        return self.values(self._by_unit[1], x, snapshots)

    @cached_property
    def _by_unit(self) -> tuple[Curves, Curves]:
        """Fuel and emission."""
        pairs = [(None, None) if unit.off else (unit.cost, unit.emission) for unit in self.units]
        fuel, emission = (
            stack([curve or Curve() for curve in own]) for own in zip(*pairs, strict=True)
        )
        return fuel, emission

    @cached_property
    def nonconvexity(self) -> str | None:
        """Why the costs are not convex, or None if they are."""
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

    # The scales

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

    @cached_property
    def tolerance_mw(self) -> float:
        """A solver meets each limit to this, or else to what the power flow can resolve."""
        resolved = 2 * self.grid.tolerance_pu.min() * self.grid.base_mva if self.on_grid else 0
        return float(max(min(2e-10 * self.size_mw, 5e-7), resolved))
