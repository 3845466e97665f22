"""The program over consecutive hours that decides which units run, and what a battery does.

It has each cost as its tangents, which for a share u of a unit are those of u f(x / u), so that its
relaxation is tight (Frangioni and Gentile 2006); the problem's own linear rules; ramps; and a
`LinearNetwork`.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from gridsim import _interrupt
from gridsim._types import Floats, Ints
from gridsim.errors import InfeasibleError
from gridsim.model.battery import Battery
from gridsim.model.kernels.curves import Curves
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve, evaluate, neighbourhood, stack
from gridsim.opf.problem import Problem
from gridsim.opf.ramps import Ramps
from gridsim.opf.reserve import Headroom
from gridsim.powerflow.losses import LossFormula
from gridsim.solvers.multiperiod import switching
from gridsim.solvers.multiperiod.linear_network import LinearNetwork
from gridsim.solvers.multiperiod.program import Program, Term
from gridsim.solvers.multiperiod.storage import Storage

#: Of the problem's size: the further losses at which a square's chords meet.
_LOSS_SHARES = np.array([0, 2e-5, 2e-4, 1e-3, 4e-3, 2e-2])
_TANGENTS = 9  # of a curved cost, at first


class Decision(NamedTuple):
    snapshots: Snapshots  # with `online`, `start_cost` and `discharge_mw`
    cost: float  # by the program, and a lower bound on that
    lower_bound: float
    branches: Ints  # those that it has rows for, in their order
    basis: Any
    shared: "Formulation"


@dataclass(frozen=True, eq=False)
class Model:
    """Whole units follow their `initial_h`. Fractions of units are for days that repeat."""

    problem: Problem
    snapshots: Snapshots
    batteries: Sequence[Battery]
    gap: float = 0.0

    @property
    def exact(self) -> bool:
        """Whether the losses are linear, so that the program's bound is the schedule's."""
        return isinstance(self.problem.network, LossFormula) and not self.problem.network.b.any()

    def decide(self, network: LinearNetwork, margins: Floats, like: Decision | None) -> Decision:
        shared = like.shared if like else Formulation(self)
        return shared.at(self.snapshots, network, margins).solve(like, shared)

    @cached_property
    def ramps(self) -> Ramps:
        return Ramps.of(self.problem, self.snapshots)

    @cached_property
    def groups(self) -> dict[int, list[int]]:
        """The units that start and stop, by the first of those that are alike."""
        problem, map = self.problem, self.snapshots.map
        apart = {*map.limits.units.tolist(), *map.prices.units.tolist()}
        by_key: dict[Any, list[int]] = {}
        for k, unit in enumerate(problem.units):
            if unit.switchable and problem.rules.commitment:
                ramped = min(unit.ramp_up_mw, unit.ramp_down_mw) < unit.p_max_mw
                share = problem.network.b0[k] if isinstance(problem.network, LossFormula) else 0
                alike = (self.exact or problem.on_grid) and not (
                    ramped or k in apart or problem.fractional
                )
                by_key.setdefault((replace(unit, name=""), share) if alike else k, []).append(k)
        return {own[0]: own for own in by_key.values()}


class Formulation:
    """All that neither the network nor the plants' sites change, which `at` adds."""

    network: LinearNetwork
    margins: Floats

    def __init__(self, model: Model) -> None:
        self.model, self.program = model, Program()
        problem, program, self.hours = model.problem, self.program, len(model.snapshots)
        self.slacks: list[Ints] = []
        self.elastic = problem.fractional
        self._add_units()
        self.low, self.high = problem.bounds(model.snapshots)
        self.x = program.variables(
            self.low.shape,
            np.where(self.switched, np.minimum(self.low, 0) * self.counts, self.low),
            np.where(self.switched, np.maximum(self.high, 0) * self.counts, self.high),
            problem.linear_costs(model.snapshots),
        )
        own = self.switched & (self.counts > 0)
        for limit, low, high in ((self.low, 0, np.inf), (self.high, -np.inf, 0)):
            program.rows(
                (self.hours, own.sum()),
                [(1, self.x[:, own]), (-limit[:, own], self.u[:, own])],
                low,
                high,
            )
        self.storage = (
            Storage(program, problem, model.batteries, self.hours) if model.batteries else None
        )
        self._add_costs()
        self._add_ramps()
        self._add_rules()

    def _add_units(self) -> None:
        """u, v and w by hour and column. One that always runs has a constant for each."""
        model, problem = self.model, self.model.problem
        zero, one = self.program.variables(2, [0, 1], [0, 1])
        self.u, self.v, self.w = (
            np.full((self.hours, problem.width), own) for own in (one, zero, zero)
        )
        self.counts, self.switches = np.ones(problem.width), {}
        for first, members in model.groups.items():
            self.switches[first] = own = switching.add_switches(
                self.program,
                problem.units[first],
                len(members),
                self.hours,
                problem.fractional,
                problem.priced,
            )
            columns, rest = problem.owners == first, np.isin(problem.owners, members[1:])
            self.u[:, rest], self.counts[rest], self.counts[columns] = zero, 0, len(members)
            for table, variables in zip((self.u, self.v, self.w), own, strict=False):
                table[:, columns] = variables[:, None]
            if not problem.fractional:
                self.program.make_integer(np.array(own[: 3 if len(members) > 1 else 1]), model.gap)
        self.switched = self.u[0] != one

    def _add_costs(self) -> None:
        """What a curve adds to its linear term is a variable over its tangents."""
        curves = [replace(curve, linear=0) for curve in self.model.problem.objective]
        bent = [k for k, curve in enumerate(curves) if curve != Curve() and self.counts[k]]
        self.bent, self.curves = np.array(bent, int), stack([curves[k] for k in bent])
        self.extra = self.program.variables((self.hours, len(bent)), -np.inf, cost=1)
        for place, k in enumerate(bent):
            low, high, curve = self.low[:, k].min(), self.high[:, k].max(), curves[k]
            ends = np.unique(np.clip([low, *(mw for mw, _ in curve.hinges), high], low, high))
            at = (ends[1:] + ends[:-1]) / 2 if len(ends) > 1 else ends
            if curve.quadratic or curve.exp_scale:
                at = np.append(at, np.linspace(low, high, _TANGENTS))
            self._add_tangents(np.full(len(at), place), at + np.zeros((self.hours, 1)))

    def _add_tangents(self, places: Ints, at: Floats) -> None:
        """To those of the bent curves, at outputs that are by hour."""
        curves, columns = Curves._make(term[places] for term in self.curves), self.bent[places]
        slope = neighbourhood(curves, at - 1, at + 1, at, 0.0).slope_above
        offset = evaluate(curves, at) - slope * at
        terms = [
            (1, self.extra[:, places]),
            (-slope, self.x[:, columns]),
            (-offset, self.u[:, columns]),
        ]
        self.program.rows(at.shape, terms, low=0)

    def _add_ramps(self) -> None:
        problem, (up, down) = self.model.problem, self.model.ramps
        first, last = self.model.ramps.switching(problem)
        most = self.high.max(axis=0)
        span = most - np.where(self.switched, 0, self.low.min(axis=0))
        now = np.arange(0 if problem.fractional else 1, self.hours)
        for rate, edge, (to, since), change in (
            (up, first, (now, now - 1), self.v),
            (down, last, (now - 1, now), self.w),
        ):
            own = np.flatnonzero((rate < span) & (self.counts > 0))
            x, u, switch = self.x[:, own], self.u[:, own], change[now][:, own]
            terms = [
                (1, x[to]),
                (-1, x[since]),
                (-rate[own], u[to]),
                (rate[own] - edge[own], switch),
            ]
            self.program.rows(switch.shape, terms, high=0)
            terms = [(1, x[to]), (-most[own], u[to]), ((most[own] - edge[own]).clip(min=0), switch)]
            self.program.rows(switch.shape, terms, high=0)
        for k, switches in self.switches.items():
            if not problem.fractional and (problem.units[k].p_prev_mw or 0) > last[k]:
                self.program.bound(switches.stops[:1], 0, 0)

    def _add_rules(self) -> None:
        problem, snapshots = self.model.problem, self.model.snapshots
        for block in problem.linear_constraints:
            shape, (low, high) = (self.hours, block.size), block.bounds(snapshots)
            terms: list[Term] = [(block.matrix[None], self.x[:, None])]
            if isinstance(block, Headroom):
                limited = np.isfinite(high)
                terms.append((-np.where(limited, high, 0), self.u[:, : block.size]))
                high = np.where(limited, 0, np.inf)
            self._add_elastic(shape, terms, low, high, block.penalty)

    def at(self, snapshots: Snapshots, network: LinearNetwork, margins: Floats) -> "Formulation":
        """A copy on a network, for these hours with any plants. It is the one to solve."""
        own = copy.copy(self)
        own.model, own.program = replace(self.model, snapshots=snapshots), self.program.copy()
        own.network, own.margins, own.slacks = network, margins, list(self.slacks)
        own.storage = self.storage and self.storage.within(own.program)
        own._add_plants()
        own._add_balance()
        return own

    def _add_plants(self) -> None:
        """Under a connection a plant's limit depends on its battery, so it is a row."""
        problem, available = self.model.problem, self.model.snapshots.available_mw
        self.high, pv = self.high.copy(), problem.columns["pv"]
        self.high[:, pv] = available
        limited = [place for place, plant in enumerate(problem.plants) if plant.connection_mw]
        self.program.bound(
            self.x[:, pv], available * (problem.must_take & (not limited)), available
        )
        for place in limited:
            connected = np.zeros((self.hours, 1, self.network.origin.shape[1]))
            connected[..., pv.start + place] = 1
            battery = problem.battery_of_plant.get(place, np.inf)
            if battery < len(self.model.batteries):
                connected[..., problem.powers + int(battery)] = 1
            self.program.rows(
                (self.hours, 1), self._by_power(connected), high=problem.plants[place].connection_mw
            )

    def _add_balance(self) -> None:
        problem, demand = self.model.problem, self.model.snapshots.demand_mw
        needed, delivery, powers = (
            self.network.needed_mw,
            self.network.delivery,
            slice(problem.powers),
        )
        terms = [*self._by_power(delivery), self._add_losses()]
        self._add_elastic(needed.shape, terms, needed, needed, problem.limits["balance"].penalty)
        spare = [(self.high[:, powers], self.u[:, powers]), (-1, self.x[:, powers])]
        wanted = np.where(self.margins > 0, self.margins * demand, -np.inf)
        self._add_elastic((self.hours,), spare, wanted, np.inf, problem.penalty / 100)
        # The other rows imply that enough runs for demand and reserve, but HiGHS cuts better on it.
        if (
            self.model.exact
            and self.switches
            and not self.storage
            and (delivery[..., powers] <= 1).all()
        ):
            most = np.append(
                [unit.p_max_mw for unit in problem.units], np.zeros(len(problem.plants))
            )
            capacity = [(np.maximum(most, self.high[:, powers]), self.u[:, powers])]
            self._add_elastic(
                (self.hours,),
                capacity,
                needed[:, 0] + problem.rules.reserve_of_demand * demand,
                np.inf,
                problem.price,
            )

    def _add_losses(self) -> Term:
        """What the first reference loses beyond the tangent: the chords of the squares."""
        factors, references = self.network.transfers, self.network.needed_mw.shape[1]
        ends = np.sqrt(_LOSS_SHARES * self.model.problem.size_mw)
        widths, slopes = np.append(np.diff(ends)[:-1], np.inf), ends[1:] + ends[:-1]
        steps = self.program.variables(
            (*factors.shape[:2], 2 * len(widths)), high=np.tile(widths, 2)
        )
        now = np.einsum("hkc,hc->hk", factors, self.network.origin)
        signs = np.repeat([-1, 1], len(widths))
        self.program.rows(now.shape, [*self._by_power(factors), (signs, steps)], now, now)
        first = np.arange(references)[:, None] == 0
        return -np.tile(slopes, 2 * factors.shape[1]) * first, steps.reshape(self.hours, 1, -1)

    def _by_power(self, factors: Floats) -> list[Term]:
        """From factors by hour, row and column of the linear network."""
        powers = self.model.problem.powers
        terms: list[Term] = [(factors[..., :powers], self.x[:, None, :powers])]
        for side, sign in enumerate((-1, 1) if self.storage else ()):
            terms.append((sign * factors[..., powers:], self.storage.flows[:, None, :, side]))  # type: ignore[union-attr]
        return terms

    def _add_elastic(
        self, shape: tuple[int, ...], terms: list[Term], low: Any, high: Any, penalty: float
    ) -> None:
        """With whole units they give way only if nothing else will do, which spares the search."""
        most = np.inf if self.elastic else 0
        self.slacks.append(self.program.variables((*shape, 2), high=most, cost=penalty))
        self.program.rows(shape, [*terms, (np.array([1, -1]), self.slacks[-1])], low, high)

    def _add_ratings(self, branches: Ints) -> None:
        for branch in branches:  # one by one, so that a basis fits however they came to be added
            factors, low, high = self.network.rows(np.array([branch]), self.margins)
            self._add_elastic(
                low.shape, self._by_power(factors), low, high, self.model.problem.penalty
            )

    def solve(self, like: Decision | None, shared: "Formulation") -> Decision:
        problem, program, storage = self.model.problem, self.program, self.storage
        branches = like.branches if like else np.empty(0, np.int64)
        self._add_ratings(branches)
        program.start_from(like and like.basis)
        while True:
            _interrupt.check()
            if (values := program.solve()) is None:
                self._give_way()
                continue
            discharge_mw = storage.power_mw(values) if storage else np.zeros((self.hours, 0))
            power_mw = np.column_stack([values[self.x[:, : problem.powers]], discharge_mw])
            more = np.setdiff1d(self.network.overloaded(power_mw, self.margins), branches)
            self._add_ratings(more)
            branches = np.append(branches, more)
            if not (
                more.size or (storage and storage.forbid_waste(values)) or self._refine(values)
            ):
                break
        snapshots = self.model.snapshots.with_batteries(self.model.batteries, discharge_mw)
        constant = float(problem.constant(snapshots).sum())
        cost, bound = (own + constant for own in program.objective)
        bound -= storage.most_wear if storage else 0
        return Decision(
            self._committed(snapshots, values), cost, bound, branches, program.basis, shared
        )

    def _give_way(self) -> None:
        if self.elastic:
            raise InfeasibleError(
                "No schedule keeps the units' own ramps and minimum times. Check p_prev_mw and "
                "initial_h."
            )
        self.elastic = True
        for slacks in self.slacks:
            self.program.bound(slacks, 0, np.inf)

    def _refine(self, values: Floats) -> bool:
        """Add tangents where a schedule lies, if it costs more than the gap over those it has."""
        if self.model.problem.fractional or not self.bent.size:
            return False
        running = values[self.u[:, self.bent]]
        at = np.where(
            running > 0.5,
            values[self.x[:, self.bent]] / running.clip(min=0.5),
            self.low[:, self.bent],
        )
        under = (running * evaluate(self.curves, at) - values[self.extra]).sum()
        allowed = max(self.model.gap, 1e-8) if self.switches else 1e-8
        if refined := under > allowed * abs(self.program.objective[0]) + 1e-6 * self.extra.size:
            self._add_tangents(np.arange(len(self.bent)), at)
        return bool(refined)

    def _committed(self, snapshots: Snapshots, values: Floats) -> Snapshots:
        problem = self.model.problem
        if not problem.rules.commitment:
            return snapshots
        online, costs = np.ones((self.hours, len(problem.units))), np.zeros(self.hours)
        for first, members in self.model.groups.items():
            unit, (running, starts, _, hot) = (
                problem.units[first],
                (values[own] for own in self.switches[first]),
            )
            if problem.fractional:
                own = switching.cycling_of(unit)
                saved = (own.cold_start_cost - own.hot_start_cost) * hot.sum(axis=1)
                online[:, first] = np.where(running > 1e-6, running.clip(max=1), 0)
                costs += own.cold_start_cost * starts - saved
            else:
                online[:, members], each = switching.shared_out(unit, len(members), running)
                costs += each.sum(axis=1)
        return replace(snapshots, online=online, start_cost=costs)
