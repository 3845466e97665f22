"""Decides what joins consecutive hours on a linear network, and then dispatches each in full.

Where that breaks a limit, the network is made linear afresh there. An hour gets a margin if the
program can see that limit. If it cannot, or margins have not helped, the hour gets one more unit.
That goes on for as long as a start helps.
"""

from typing import NamedTuple

import numpy as np

from gridsim import _interrupt
from gridsim._types import Bools, Floats
from gridsim.model.snapshots import Snapshots
from gridsim.opf.point import VIOLATION_FROM, OperatingPoint
from gridsim.solvers.multiperiod.formulation import Decision, Model
from gridsim.solvers.multiperiod.linear_network import LinearNetwork
from gridsim.solvers.multiperiod.plan import Solved
from gridsim.solvers.multiperiod.starts import is_unserved, raised_floors
from gridsim.solvers.multiperiod.storage import dispatch_batteries

_MARGIN_ROUNDS = 6
#: Of the demand, in spare capacity, and of each rating: the least margin that is given.
MARGIN = 0.005
#: Of its size. HiGHS keeps its rows only to a tolerance, so its bound is no closer than this.
_BOUND_ROUNDING = 1e-9


class Committed(NamedTuple):
    """Hours with their units and batteries decided, and each dispatched in full."""

    hours: Solved
    lower_bound: float  # on the cost of them all; NaN unless the program is exact


def commit(
    model: Model,
    near: OperatingPoint,
    start: Solved,
    like: Decision | None = None,
    least_rounds: int = 1,
) -> Committed:
    """The best decision that was found, with its hours dispatched from `start`.

    The network is first made linear at `near`. `like` is a decision to start from. The first
    `least_rounds` only make it linear afresh, and are run even if no limit is broken.
    """
    problem = model.problem
    margins = np.full(len(near.x), MARGIN if problem.fractional else 0.0)
    least_online: Floats = np.zeros((len(near.x), len(problem.units)))
    best: Solved | None = None
    best_merit = np.inf
    rounds = 0
    while True:
        _interrupt.check()
        rounds += 1
        decision = model.decide(LinearNetwork(near, model.batteries), margins, like, least_online)
        hours = _dispatched(model, decision.snapshots, start)
        solution = hours.solution
        merit = float(solution.merit(problem).sum())
        if best is None or merit < best_merit:
            best = hours
            best_merit = merit
        if model.exact:
            allowance = _BOUND_ROUNDING * abs(decision.lower_bound)
            return Committed(best, decision.lower_bound - allowance)

        has_flows = solution.solved.all()
        if rounds >= least_rounds or not has_flows:
            gets_margin = is_unserved(hours) & (rounds < _MARGIN_ROUNDS) & has_flows
            if gets_margin.any():
                gets_margin &= ~_breaks_ac_limit(hours.point)
            margins = np.where(gets_margin, 2 * margins + MARGIN, margins)
            # A unit's reactive power may be worth a start even in an hour that is served.
            may_need_unit = is_unserved(hours) | bool(problem.optimised_sources)
            floors = raised_floors(model, hours, start, may_need_unit & ~gets_margin, least_online)
            if not gets_margin.any() and (floors == least_online).all():
                if floors.all() or not floors.any():
                    return Committed(best, np.nan)
                # Starts are chosen one by one, so running every unit may yet be better.
                floors = np.ones_like(floors)
            least_online = floors
        if has_flows:
            near = hours.point
        like = decision


def _dispatched(model: Model, decided: Snapshots, start: Solved) -> Solved:
    """The hours with those units running. On a network the batteries are planned afresh."""
    if not (model.batteries and start.solver):
        return start.again(decided)
    planned = dispatch_batteries(start.solver, model.batteries, decided, start.solution)
    return start._replace(snapshots=planned.cases, solution=planned.solution)


def _breaks_ac_limit(point: OperatingPoint) -> Bools:
    """By hour: it breaks a limit on a voltage or on reactive power, which the program lacks."""
    problem = point.problem
    violation_mw = np.zeros(len(point.x))
    for name, block in problem.limits.items():
        if name not in problem.constraints:
            violation_mw += block.mw_per_unit * block.violation(point).sum(axis=1)
    return violation_mw > VIOLATION_FROM * problem.size_mw
