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
from gridsim._types import Floats, Ints
from gridsim.model.battery import Battery
from gridsim.model.snapshots import Snapshots
from gridsim.opf import optimality
from gridsim.opf.batteries import Batteries
from gridsim.opf.connection import connection_room
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Solution, Status
from gridsim.solvers.multiperiod.day_program import ROUNDING, DayProgram, Tangents, sharing_plants
from gridsim.solvers.opf_solver import OpfSolver

_MOST_ROUNDS = 150  # one battery takes about ten
_GAP = 4e-7  # of a day's cost
#: Of the problem's size at its typical price: added to each hour's cost, which may be zero.
_LEAST_COST = 1e-3
#: Of the penalty: a higher nodal price is that of a broken limit, however slightly it is broken.
_PENALISED_FROM = 0.01


class BatteryDays(NamedTuple):
    """Days with their batteries planned and their hours dispatched."""

    cases: Snapshots  # with the batteries' powers
    solution: Solution
    programs: list[DayProgram]  # by day, with all of its tangents


def dispatch_batteries(
    solver: OpfSolver,
    batteries: Sequence[Battery],
    cases: Snapshots,
    start: Solution,
    days: Sequence[Ints] | None = None,
) -> BatteryDays:
    """Plan the batteries, with the units that the cases have running. Each day lists its cases.

    By default the cases are one day. The days are planned side by side, so that each round
    dispatches one batch. Each ends with its best plan, so none is dearer than with idle batteries.
    """
    problem = solver.problem
    block = Batteries(problem, batteries)
    every_case = np.arange(len(cases))
    days = days or [every_case]
    programs = [DayProgram(problem, block, cases.available_mw[of_day]) for of_day in days]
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
    solution, true_costs = try_powers(every_case, power_mw.copy())
    best_mw = power_mw.copy()
    best_costs = true_costs.copy()
    modelled_costs = np.zeros(len(cases))
    least_cost = _LEAST_COST * problem.price * problem.size_mw
    allowed_gaps = _GAP * (np.abs(np.nan_to_num(start.cost)) + least_cost)
    open_days = list(range(len(days)))
    for _ in range(_MOST_ROUNDS):
        _interrupt.check()
        planned_mw = power_mw.copy()
        probes = {}
        for day in open_days:
            plan = programs[day].plan()
            planned_mw[days[day]] = plan.power_mw
            modelled_costs[days[day]] = plan.costs
            probes[day] = programs[day].probes(plan)

        has_moved = np.abs(planned_mw - power_mw).max(axis=1) > ROUNDING * block.power_mw.max()
        moved = np.flatnonzero(has_moved)
        tried = np.concatenate([moved, *(days[day][probes[day].hour] for day in open_days)])
        if tried.size:
            tried_mw = np.vstack([planned_mw[moved], *(probes[day].mw for day in open_days)])
            trial, trial_costs = try_powers(tried, tried_mw)
            solution.put(moved, trial.take(np.arange(len(moved))))
            true_costs[moved] = trial_costs[: len(moved)]
            power_mw[moved] = planned_mw[moved]

        is_best = (np.bincount(day_of, true_costs - best_costs) < 0)[day_of]
        best_mw[is_best] = power_mw[is_best]
        best_costs[is_best] = true_costs[is_best]

        excess_gap = np.bincount(day_of, true_costs - modelled_costs - allowed_gaps)
        can_improve = (excess_gap > 0) & (np.bincount(day_of, has_moved) > 0)
        open_days = [day for day in open_days if can_improve[day] or probes[day].hour.size]
        if not open_days:
            break

    was_better = np.bincount(day_of, true_costs - best_costs - allowed_gaps) > 0
    restored = np.flatnonzero(was_better[day_of])
    if restored.size:
        power_mw[restored] = best_mw[restored]
        solution.put(restored, try_powers(restored, best_mw[restored])[0])
    for day in open_days:
        solution.status[days[day]] = np.minimum(solution.status[days[day]], Status.UNSETTLED)
    return BatteryDays(cases.with_batteries(batteries, power_mw), solution, programs)


def _tangents(
    problem: Problem, hours: Ints, cases: Snapshots, solution: Solution, base: Solution
) -> Tangents:
    """The tangent to each case's cost and penalty, at its inputs.

    A case without a power flow has no cost. It gets a line as steep as the penalty, which passes
    the cost of `base` halfway to those powers, so that the next plan goes no further than that.
    """
    mw = cases.discharge_mw
    sharing = sharing_plants(problem, battery_count=mw.shape[1])
    costs = np.nan_to_num(base.cost) + problem.penalty * np.abs(mw).sum(axis=1) / 2
    by_power = problem.penalty * np.sign(mw)
    by_room = np.zeros((len(mw), len(sharing)))
    is_solved = solution.solved
    if is_solved.any():
        solved = solution.take(is_solved)
        point = solved.point(problem, cases.take(is_solved))
        prices = point.nodal_prices(solved.multipliers, cases.battery_nodes[is_solved])
        by_power[is_solved] = -prices
        costs[is_solved] = solved.cost
        is_penalised = np.abs(prices).max(axis=1) > _PENALISED_FROM * problem.penalty
        is_penalised |= solved.violation_mw > 0
        if is_penalised.any():
            costs[is_solved] += np.where(is_penalised, _penalties(point), 0)
        if sharing:
            # A plant that may be curtailed uses more room only where that pays.
            by_pv = point.pv_reduced_costs(solved.multipliers)
            by_room[is_solved] = np.where(problem.must_take, by_pv, by_pv.clip(max=0))[:, sharing]

    room_mw = np.clip(connection_room(problem, cases), 0, cases.available_mw)
    # At a negative price a loss earns money, so the cost is concave in the power that causes it.
    losses_cost = solution.price > -optimality.TOLERANCE * problem.price
    return Tangents(
        hours,
        mw=np.hstack([mw, room_mw[:, sharing]]),
        cost=costs,
        slope=np.hstack([by_power, by_room]),
        is_broken=~is_solved | (solution.violation_mw > base.violation_mw),
        is_bound=(solution.status == Status.SETTLED) & losses_cost,
    )


def _penalties(point: OperatingPoint) -> Floats:
    """By case: the cost of its violations, at each block's own penalty, as the prices have it."""
    blocks = point.problem.limits.values()
    return np.sum([block.penalty * block.violation(point).sum(axis=1) for block in blocks], axis=0)
