"""The best day of batteries, by cuts on each hour's cost.

Each touches the network at one bus, so an hour's cost is a function of their powers, whose slopes
are minus the nodal prices. Tangents to those functions and the batteries' own limits make a small
linear program. Its answer is dispatched, which gives more tangents, until they are true there:
Kelley, "The cutting-plane method for solving convex programs" (1960).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsim import _interrupt
from gridsim._types import Bools, Floats, Ints
from gridsim.model.battery import Battery
from gridsim.model.snapshots import Snapshots
from gridsim.opf.batteries import Batteries
from gridsim.opf.connection import connection_room, connections
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Solution, Status
from gridsim.solvers.multiperiod.battery_variables import BatteryVariables
from gridsim.solvers.multiperiod.program import Program
from gridsim.solvers.opf_solver import OpfSolver

_MOST_ROUNDS = 150  # one battery takes about ten
_GAP = 4e-7  # of a day's cost
#: Of the problem's size at its typical price: added to each hour's cost, which may be zero.
_LEAST_COST = 1e-3
#: Of the largest battery's power, or of that power's cost: a smaller change is rounding.
_ROUNDING = 1e-9
#: A violation need not be convex, so a tangent to it may cut off too much. So power is also tried
#: this share of the way to where the tangent was taken, until that is within `_NEAR` of its MW.
_PROBE = 0.15
_NEAR = 2e-3
#: Of the largest battery's power: a tangent that so small a move would reach holds the plan back.
_TOUCHING = 1e-6


class _Tangents(NamedTuple):
    """Each is to an hour's cost, with any penalty. `mw` and `slope` are by battery too."""

    hour: Ints
    mw: Floats  # where it was taken
    cost: Floats
    slope: Floats
    is_broken: Bools  # those powers break a limit

    def take(self, rows: Bools) -> "_Tangents":
        return _Tangents._make(part[rows] for part in self)

    def joined(self, more: "_Tangents") -> "_Tangents":
        return _Tangents._make(map(np.concatenate, zip(self, more, strict=True)))


class _Probes(NamedTuple):
    """Powers to try besides a day's plan."""

    hour: Ints
    mw: Floats  # (probe, battery)


class _Day:
    """The linear program of one day: the batteries, and each hour's cost over its tangents."""

    def __init__(self, block: Batteries, price: float, hours: int) -> None:
        self._program = Program(small=True)
        self._batteries = BatteryVariables(self._program, block, hours)
        self._costs = self._program.variables(hours, low=-np.inf, cost=1)
        self._largest_mw = block.power_mw.max()
        self._cost_rounding = _ROUNDING * price * self._largest_mw
        # The tangents so far, each with its row and its height where the batteries are still.
        self._known: _Tangents | None = None
        self._rows = np.empty(0, np.int64)
        self._at_zero = np.empty(0)

    def add(self, new: _Tangents) -> None:
        """Add tangents. One that lies above any cost that is known is lowered until it does not."""
        known = self._known.joined(new) if self._known else new
        self._known = known
        # For each tangent i, the height at zero of its parallel through each known cost j.
        through_each = known.cost - known.slope @ known.mw.T
        is_same_hour = known.hour[:, None] == known.hour
        highest_at_zero = np.where(is_same_hour, through_each, np.inf).min(axis=1)
        of_old = highest_at_zero[: len(self._rows)]
        of_new = highest_at_zero[len(self._rows) :]

        lowered = np.flatnonzero(of_old < self._at_zero - self._cost_rounding)
        self._program.lower(self._rows[lowered], of_old[lowered])
        self._at_zero[lowered] = of_old[lowered]

        # cost - slope · (discharge - charge) >= its height at zero
        charge = self._batteries.charge[new.hour]
        discharge = self._batteries.discharge[new.hour]
        variables = np.column_stack([self._costs[new.hour], charge, discharge])
        factors = np.column_stack([np.ones(len(new.hour)), new.slope, -new.slope])
        self._rows = np.append(self._rows, self._program.cuts(variables, factors, of_new))
        self._at_zero = np.append(self._at_zero, of_new)

    def plan(self) -> tuple[Floats, Floats]:
        """The best MW, as (hour, battery), and the cost that the tangents give each hour."""
        while True:
            values = self._program.solve()
            assert values is not None  # to stay still is always allowed
            if not self._batteries.forbid_waste(values):
                return self._batteries.power_mw(values), values[self._costs]

    def probes(self, power_mw: Floats, costs: Floats) -> _Probes:
        """Powers to try in the hours of a plan that a broken limit's tangent holds back."""
        if not self._known or not self._known.is_broken.any():
            return _Probes(self._rows[:0], power_mw[:0])
        broken = self._known.take(self._known.is_broken)
        planned_mw = power_mw[broken.hour]
        height = self._at_zero[self._known.is_broken] + (broken.slope * planned_mw).sum(axis=1)
        reach = _TOUCHING * np.abs(broken.slope).sum(axis=1) * self._largest_mw
        holds_back = height > costs[broken.hour] - reach

        way_mw = broken.mw - planned_mw
        distance_mw = np.abs(way_mw).max(axis=1)
        nearest_by_hour_mw = np.full(len(costs), np.inf)
        np.minimum.at(nearest_by_hour_mw, broken.hour, distance_mw)
        nearest_mw = nearest_by_hour_mw[broken.hour]

        is_probed = holds_back & (nearest_mw > _NEAR * self._largest_mw)
        share = _PROBE * nearest_mw[is_probed] / distance_mw[is_probed]
        probe_mw = planned_mw[is_probed] + way_mw[is_probed] * share[:, None]
        return _Probes(broken.hour[is_probed], probe_mw)


def dispatch_batteries(
    solver: OpfSolver,
    batteries: Sequence[Battery],
    cases: Snapshots,
    start: Solution,
    days: Sequence[Ints],
) -> tuple[Snapshots, Solution]:
    """The cases with the batteries' powers, and their solutions. Each day lists its cases.

    The days are planned side by side, so that each round dispatches one batch.
    """
    problem = solver.problem
    block = Batteries(problem, batteries)
    programs = [_Day(block, problem.price, len(of_day)) for of_day in days]
    day_of, hour_of = np.zeros((2, len(cases)), np.int64)
    for day, of_day in enumerate(days):
        day_of[of_day] = day
        hour_of[of_day] = np.arange(len(of_day))

    def try_powers(tried: Ints, mw: Floats) -> tuple[Solution, Floats]:
        """Some cases' solutions and costs at those powers. Their days get the tangents."""
        snapshots = cases.take(tried).with_batteries(batteries, mw)
        base = start.take(tried)
        solution = solver.solve(snapshots, base)
        tangents = _tangents(problem, hour_of[tried], snapshots, solution, base)
        for day in np.unique(day_of[tried]):
            programs[day].add(tangents.take(day_of[tried] == day))
        return solution, tangents.cost

    power_mw = np.zeros((len(cases), block.size))
    solution, true_costs = try_powers(np.arange(len(cases)), power_mw.copy())
    modelled_costs = np.zeros(len(cases))
    least_cost = _LEAST_COST * problem.price * problem.size_mw
    allowed_gaps = _GAP * (np.abs(np.nan_to_num(start.cost)) + least_cost)
    open_days = list(range(len(days)))
    for _ in range(_MOST_ROUNDS):
        _interrupt.check()
        planned_mw = power_mw.copy()
        probes = {}
        for day in open_days:
            day_mw, day_costs = programs[day].plan()
            planned_mw[days[day]] = day_mw
            modelled_costs[days[day]] = day_costs
            probes[day] = programs[day].probes(day_mw, day_costs)

        has_moved = np.abs(planned_mw - power_mw).max(axis=1) > _ROUNDING * block.power_mw.max()
        moved = np.flatnonzero(has_moved)
        tried = np.concatenate([moved, *(days[day][probes[day].hour] for day in open_days)])
        if tried.size:
            tried_mw = np.vstack([planned_mw[moved], *(probes[day].mw for day in open_days)])
            trial, trial_costs = try_powers(tried, tried_mw)
            solution.put(moved, trial.take(np.arange(len(moved))))
            true_costs[moved] = trial_costs[: len(moved)]
            power_mw[moved] = planned_mw[moved]

        excess_gap = np.bincount(day_of, true_costs - modelled_costs - allowed_gaps)
        can_improve = (excess_gap > 0) & (np.bincount(day_of, has_moved) > 0)
        open_days = [day for day in open_days if can_improve[day] or probes[day].hour.size]
        if not open_days:
            break
    for day in open_days:
        solution.status[days[day]] = np.minimum(solution.status[days[day]], Status.UNSETTLED)
    return cases.with_batteries(batteries, power_mw), solution


def _tangents(
    problem: Problem, hours: Ints, cases: Snapshots, solution: Solution, base: Solution
) -> _Tangents:
    """The tangent to each case's cost and penalty, at its batteries' powers.

    A case without a power flow has no cost. It gets a line as steep as the penalty, which passes
    the cost of `base` halfway to those powers, so that the next plan goes no further than that.
    """
    mw = cases.discharge_mw
    costs = np.nan_to_num(base.cost) + problem.penalty * np.abs(mw).sum(axis=1) / 2
    prices = -problem.penalty * np.sign(mw)
    is_solved = solution.solved
    if is_solved.any():
        solved = solution.take(is_solved)
        point = solved.point(problem, cases.take(is_solved))
        costs[is_solved] = solved.cost
        if solved.violation_mw.any():
            # The prices are those of each block's own penalty, so the cost must be too.
            blocks = problem.limits.values()
            penalty = sum(block.penalty * block.violation(point).sum(axis=1) for block in blocks)
            costs[is_solved] += np.where(solved.violation_mw > 0, penalty, 0)
        prices[is_solved] = point.nodal_prices(solved.multipliers, cases.battery_nodes[is_solved])

    # Behind a full connection, a battery displaces its own plant, and so saves only the tariff.
    is_full = is_solved[:, None] & (connection_room(problem, cases) < cases.available_mw)
    tariffs = problem.curves.linear[problem.columns["pv"]]
    for plant, battery, _ in connections(problem, mw.shape[1]):
        if battery is not None:
            plant_would_run = problem.must_take[plant] | (prices[:, battery] > tariffs[plant])
            prices[is_full[:, plant] & plant_would_run, battery] = tariffs[plant]

    is_broken = ~is_solved | (solution.violation_mw > base.violation_mw)
    return _Tangents(hours, mw, costs, slope=-prices, is_broken=is_broken)
