"""Batteries in a program, and their best day by cuts on each hour's cost.

Each touches the network at one bus, so an hour's cost is a function of their powers, whose slopes
are minus the nodal prices. Tangents to those functions and the batteries' own limits make a small
linear program. Its answer is dispatched, which gives more tangents, until they are true there:
Kelley, "The cutting-plane method for solving convex programs" (1960).
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsim import _interrupt
from gridsim._types import Bools, Floats, Ints
from gridsim.model.battery import Battery
from gridsim.model.snapshots import Snapshots
from gridsim.opf.problem import Problem
from gridsim.opf.pv import connection_room
from gridsim.opf.solution import Solution, Status
from gridsim.solvers.multiperiod.program import Program
from gridsim.solvers.opf_solver import OpfSolver

_MOST_ROUNDS = 150  # one battery takes about ten
_GAP = 4e-7  # of a day's cost
_WEAR = 1e-6  # of the typical price, on each MWh: it stays still where moving gains nothing
#: A violation need not be convex, so a tangent to it may cut off too much. So power is also tried
#: this share of the way to where the tangent was taken, until that is within `_NEAR` of its MW.
_PROBE, _NEAR = 0.15, 2e-3


class Storage:
    """e[h] = e[h - 1] + η charge - discharge / η, round a cycle whose level is free."""

    def __init__(
        self, program: Program, problem: Problem, batteries: Sequence[Battery], hours: int
    ) -> None:
        mw, mwh, share = np.transpose([(b.mw, b.mwh, b.efficiency) for b in batteries])
        self._program, self.mw, self._exclusive, shape = program, mw, False, (hours, len(mw))
        most = np.column_stack([mw, mw])
        for plant, battery in problem.battery_of_plant.items():
            if battery < len(batteries):  # a day without PV has only the network's own
                most[battery, 1] = min(mw[battery], problem.plants[plant].connection_mw or np.inf)
        self.flows = program.variables((*shape, 2), high=most, cost=_WEAR * problem.price)
        self.most_wear = _WEAR * problem.price * hours * float(mw.sum())
        level, gained = program.variables(shape, high=mwh), np.column_stack([-share, 1 / share])
        program.rows(
            shape, [(1, level), (-1, np.roll(level, 1, axis=0)), (gained, self.flows)], 0, 0
        )

    def within(self, program: Program) -> "Storage":
        """These batteries in a copy of their program."""
        own = copy.copy(self)
        own._program = program
        return own

    def power_mw(self, values: Floats) -> Floats:
        """(hour, battery): what it gives."""
        return values[self.flows] @ [-1, 1]

    def forbid_waste(self, values: Floats) -> bool:
        """If an hour both charges and discharges, as pays at a negative price, make each choose."""
        if self._exclusive or (values[self.flows].min(axis=2) < 1e-7 * self.mw).all():
            return False
        charging, self._exclusive = self._program.variables(self.flows.shape[:2], high=1), True
        switch = [(1, self.flows), (np.outer(self.mw, [-1, 1]), charging[..., None])]
        self._program.rows(self.flows.shape, switch, high=np.outer(self.mw, [0, 1]))
        self._program.make_integer(charging, 1e-7)
        return True


class _Tangents(NamedTuple):
    """Each is to an hour's cost, with any penalty. `mw` and `slope` are by battery too."""

    hour: Ints
    mw: Floats
    cost: Floats
    slope: Floats
    broken: Bools  # those powers break a limit

    def take(self, rows: Bools) -> "_Tangents":
        return _Tangents._make(part[rows] for part in self)


class _Day:
    def __init__(self, problem: Problem, batteries: Sequence[Battery], hours: int) -> None:
        self._program, self._price = Program(small=True), problem.price
        self._storage = Storage(self._program, problem, batteries, hours)
        self._costs, self._mw = (
            self._program.variables(hours, -np.inf, cost=1),
            self._storage.mw.max(),
        )
        self._rows, self._at_zero = np.empty(0, np.int64), np.empty(0)
        self._known: _Tangents | None = None

    def add(self, new: _Tangents) -> None:
        """A tangent that lies above any cost that is known is lowered until it does not."""
        old = len(self._rows)
        self._known = own = (
            _Tangents._make(map(np.concatenate, zip(self._known, new, strict=True)))
            if self._known
            else new
        )
        under = np.where(
            own.hour[:, None] == own.hour, own.cost - own.slope @ own.mw.T, np.inf
        ).min(axis=1)
        lowered = np.flatnonzero(under[:old] < self._at_zero - 1e-9 * self._price * self._mw)
        self._program.lower(self._rows[lowered], under[lowered])
        self._at_zero[lowered] = under[lowered]
        flows, count = self._storage.flows[new.hour], len(new.hour)
        variables = np.column_stack([self._costs[new.hour], flows[..., 0], flows[..., 1]])
        factors = np.column_stack([np.ones(count), new.slope, -new.slope])
        self._rows = np.append(self._rows, self._program.cuts(variables, factors, under[old:]))
        self._at_zero = np.append(self._at_zero, under[old:])

    def plan(self) -> tuple[Floats, Floats]:
        """The best powers in each hour, and the cost that the tangents give it."""
        while (values := self._program.solve()) is not None and self._storage.forbid_waste(values):
            pass
        assert values is not None  # to stay still is always allowed
        return self._storage.power_mw(values), values[self._costs]

    def probes(self, power_mw: Floats, costs: Floats) -> tuple[Ints, Floats]:
        """The hours that a broken limit's tangent holds back, and powers to try in each."""
        if not self._known or not self._known.broken.any():
            return self._rows[:0], power_mw[:0]
        hour, mw, _, slope, _ = self._known.take(self._known.broken)
        value = self._at_zero[self._known.broken] + (slope * power_mw[hour]).sum(axis=1)
        holding = value > costs[hour] - 1e-6 * np.abs(slope).sum(axis=1) * self._mw
        way, nearest = mw - power_mw[hour], np.full(len(costs), np.inf)
        np.minimum.at(nearest, hour, distance := np.abs(way).max(axis=1))
        own = holding & (nearest[hour] > _NEAR * self._mw)
        return hour[own], power_mw[hour[own]] + way[own] * (
            _PROBE * nearest[hour[own]] / distance[own]
        )[:, None]


def dispatch_batteries(
    solver: OpfSolver,
    batteries: Sequence[Battery],
    cases: Snapshots,
    start: Solution,
    days: Sequence[Ints],
) -> tuple[Snapshots, Solution]:
    """The cases with the batteries' powers, and their solutions. Each day lists its cases."""
    problem, count = solver.problem, len(cases)
    day_of, hour_of = np.zeros((2, count), np.int64)
    for k, own in enumerate(days):
        day_of[own], hour_of[own] = k, np.arange(len(own))
    plans = [_Day(problem, batteries, len(own)) for own in days]

    def tried(which: Ints, mw: Floats) -> tuple[Solution, Floats]:
        own, base = cases.take(which).with_batteries(batteries, mw), start.take(which)
        solution = solver.solve(own, base)
        found = _Tangents(hour_of[which], mw, *_costs(problem, own, solution, base))
        for k in np.unique(day_of[which]):
            plans[k].add(found.take(day_of[which] == k))
        return solution, found.cost

    power_mw, least = np.zeros((count, len(batteries))), 1e-9 * max(own.mw for own in batteries)
    found, costs = tried(np.arange(count), power_mw.copy())
    modelled, going = np.zeros(count), list(range(len(days)))
    allowed = _GAP * (np.abs(np.nan_to_num(start.cost)) + 1e-3 * problem.price * problem.size_mw)
    for _ in range(_MOST_ROUNDS):
        _interrupt.check()
        wanted, probes = power_mw.copy(), {}
        for k in going:
            wanted[days[k]], modelled[days[k]] = plans[k].plan()
            probes[k] = plans[k].probes(wanted[days[k]], modelled[days[k]])
        moved = np.abs(wanted - power_mw).max(axis=1) > least
        which = np.concatenate([np.flatnonzero(moved), *(days[k][probes[k][0]] for k in going)])
        if which.size:
            solution, values = tried(
                which, np.vstack([wanted[moved], *(probes[k][1] for k in going)])
            )
            found.put(moved, solution.take(np.arange(moved.sum())))
            power_mw[moved], costs[moved] = wanted[moved], values[: moved.sum()]
        gaps = np.bincount(day_of, costs - modelled - allowed) * (np.bincount(day_of, moved) > 0)
        if not (going := [k for k in going if probes[k][0].size or gaps[k] > 0]):
            break
    for k in going:
        found.status[days[k]] = np.minimum(found.status[days[k]], Status.UNSETTLED)
    return cases.with_batteries(batteries, power_mw), found


def _costs(
    problem: Problem, cases: Snapshots, found: Solution, base: Solution
) -> tuple[Floats, Floats, Bools]:
    """By case: cost and penalty, their slopes by the batteries' powers, and whether a limit breaks.

    Where there is no power flow, a wall stands halfway to those powers.
    """
    mw, solved = cases.discharge_mw, found.solved
    costs = np.nan_to_num(base.cost) + problem.penalty * np.abs(mw).sum(axis=1) / 2
    prices = -problem.penalty * np.sign(mw)
    if solved.any():
        own = found.take(solved)
        point = own.point(problem, cases.take(solved))
        # The prices are those of each block's own penalty.
        blocks = problem.limits.values() if own.violation_mw.any() else []
        penalty = sum(block.penalty * block.violation(point).sum(axis=1) for block in blocks)
        costs[solved] = own.cost + penalty * (own.violation_mw > 0)
        prices[solved] = point.nodal_prices(own.multipliers, cases.battery_nodes[solved])
    is_capped = solved[:, None] & (connection_room(problem, cases) < cases.available_mw)
    tariffs = problem.curves.linear[problem.columns["pv"]]
    for plant, battery in problem.battery_of_plant.items():
        if battery < mw.shape[1]:  # a full connection makes it displace its own plant
            displaces = problem.must_take[plant] | (prices[:, battery] > tariffs[plant])
            prices[is_capped[:, plant] & displaces, battery] = tariffs[plant]
    return costs, -prices, ~solved | (found.violation_mw > base.violation_mw)
