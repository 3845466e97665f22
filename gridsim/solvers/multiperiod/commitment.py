"""Decides what joins consecutive hours on a linear network, and then dispatches each in full.

Where that breaks a limit, the network is made linear afresh there, and that hour gets a margin.
"""

from collections.abc import Callable

import numpy as np

from gridsim import _interrupt
from gridsim.model.snapshots import Snapshots
from gridsim.opf.point import OperatingPoint
from gridsim.opf.solution import Solution
from gridsim.solvers.multiperiod.formulation import Decision, Model
from gridsim.solvers.multiperiod.linear_network import LinearNetwork

_MOST_ROUNDS = 6
#: Of the demand, in spare capacity, and of each rating: the least margin that is given.
MARGIN = 0.005


def commit(
    model: Model,
    near: OperatingPoint,
    dispatch: Callable[[Snapshots], Solution],
    like: Decision | None = None,
    least_rounds: int = 1,
) -> tuple[Decision, Solution]:
    """The best decision that was found, with its hours dispatched.

    The network is first made linear at `near`. `like` is a decision to start from. The first
    `least_rounds` only make it linear afresh, and are run even if no limit is broken.
    """
    problem = model.problem
    margins = np.full(len(near.x), MARGIN if problem.fractional else 0.0)
    best: tuple[Decision, Solution] | None = None
    best_merit = np.inf
    for rounds in range(1, _MOST_ROUNDS + 1):
        _interrupt.check()
        decision = model.decide(LinearNetwork(near, model.batteries), margins, like)
        solution = dispatch(decision.snapshots)
        merit = float(solution.merit(problem).sum())
        if best is None or merit < best_merit:
            best = (decision, solution)
            best_merit = merit
        if model.exact or not solution.solved.all():
            break
        if rounds >= least_rounds:
            is_broken = solution.violation_mw > 0
            if not is_broken.any():
                break
            margins = np.where(is_broken, 2 * margins + MARGIN, margins)
        near = solution.point(problem, decision.snapshots)
        like = decision
    assert best is not None
    return best
