"""Which unit to start in an hour, judged on the full AC equations.

A linear network has no voltages and no reactive power, so it may stop a unit that is needed for
them. Each unit that is off is tried in that hour, and the one that helps most must then run there.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.solvers.multiperiod.formulation import Model
from gridsim.solvers.multiperiod.plan import Solved
from gridsim.solvers.multiperiod.switching import cycling_of

#: Where a part of a unit may run, its floor is a multiple of one over this.
_SHARE_STEPS = 16
#: A whole unit may be too much, so there it is first tried with so many more steps too.
_FEW_STEPS = 3
#: A start helps if it takes this share off the hour's violation,
_LEAST_RELIEF = 0.01
#: or, in an hour that is served, this share off its cost.
_LEAST_SAVING = 1e-3


class _Trial(NamedTuple):
    """An hour with more of some units running."""

    hour: int
    online: Floats  # by unit


def raised_floors(
    model: Model, hours: Solved, start: Solved, is_tried: Bools, least_online: Floats
) -> Floats:
    """`least_online`, which is (hour, unit), raised in each of the tried hours where that helps.

    Trials are dispatched from `start`. Floors only rise, and by steps, so a search by them ends.
    """
    if not model.groups:
        return least_online
    online = hours.snapshots.online
    # A unit that has its floor and still does not run is held off by its initial state.
    reached = np.maximum(online, least_online)
    tried = np.flatnonzero(is_tried).tolist()
    trials = [trial for hour in tried for trial in _with_one_more(model, hour, online, reached)]
    chosen = _most_helpful(hours, start, trials)
    if model.problem.fractional:
        finer = [step for trial in chosen.values() for step in _steps(trial, online, reached)]
        chosen = _most_helpful(hours, start, finer)

    # Some units may help only together.
    together = []
    for hour in tried:
        of_hour = [trial.online for trial in trials if trial.hour == hour]
        if of_hour and hour not in chosen and is_unserved(hours)[hour]:
            together.append(_Trial(hour, np.max(of_hour, axis=0)))
    chosen |= _most_helpful(hours, start, together)

    floors = least_online.copy()
    for hour, shares in chosen.values():
        # A floor on like units is on their number, so it counts those that run already.
        for members in model.groups.values():
            if (shares[members] > online[hour, members]).any():
                floors[hour, members] = np.maximum(floors[hour, members], shares[members])
    return floors


def is_unserved(hours: Solved) -> Bools:
    """By hour: it has no power flow, or breaks a limit."""
    return ~hours.solution.solved | (hours.solution.violation_mw > 0)


def _with_one_more(model: Model, hour: int, online: Floats, reached: Floats) -> list[_Trial]:
    """The hour with more of one unit, for each kind that has not `reached` a whole one."""
    trials = []
    for members in model.groups.values():
        can_start = [unit for unit in members if reached[hour, unit] < 1]
        if not can_start:
            continue
        whole = _Trial(hour, online[hour].copy())
        whole.online[can_start[0]] = 1
        trials.append(whole)
        if model.problem.fractional:
            trials += _steps(whole, online, reached)[:-1][_FEW_STEPS - 1 : _FEW_STEPS]
    return trials


def _steps(trial: _Trial, online: Floats, reached: Floats) -> list[_Trial]:
    """The trial with each share, beyond what it has `reached`, of the one unit that it raises."""
    unit = np.argmax(trial.online - online[trial.hour])
    steps = []
    for share in np.arange(1, _SHARE_STEPS + 1) / _SHARE_STEPS:
        if share > reached[trial.hour, unit]:
            steps.append(_Trial(trial.hour, trial.online.copy()))
            steps[-1].online[unit] = share
    return steps


def _most_helpful(hours: Solved, start: Solved, trials: list[_Trial]) -> dict[int, _Trial]:
    """By hour: the trial with the least cost and penalty, if any of them helps."""
    if not trials:
        return {}
    rows = np.array([trial.hour for trial in trials])
    online = np.array([trial.online for trial in trials])
    snapshots = replace(hours.snapshots.take(rows), online=online)
    after = start._replace(solution=start.solution.take(rows)).again(snapshots).solution
    merit = after.merit(hours.dispatcher.problem) + _added_start_costs(hours, rows, online)

    before = hours.solution.take(rows)
    broken_mw = np.where(before.solved, before.violation_mw, np.inf)
    relieves = after.solved & (after.violation_mw < (1 - _LEAST_RELIEF) * broken_mw)
    saves = (broken_mw == 0) & (merit < before.cost - _LEAST_SAVING * np.abs(before.cost))
    helpful = np.flatnonzero(relieves | saves)
    best: dict[int, _Trial] = {}
    for place in helpful[np.argsort(merit[helpful], kind="stable")]:
        best.setdefault(trials[place].hour, trials[place])
    return best


def _added_start_costs(hours: Solved, rows: Ints, online: Floats) -> Floats:
    """By trial: hot starts for what it runs that runs neither in its hour nor in one beside it."""
    problem = hours.dispatcher.problem
    if not problem.priced:
        return np.zeros(len(rows))
    padded = np.pad(hours.snapshots.online, ((1, 1), (0, 0)), "wrap")
    nearby = np.max([padded[:-2], padded[1:-1], padded[2:]], axis=0)
    start_costs = [cycling_of(unit).hot_start_cost for unit in problem.units]
    return (online - nearby[rows]).clip(min=0) @ start_costs
