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
    """The best that was found, with its hours dispatched. `like` is a decision to start from."""
    problem, margins = model.problem, np.full(len(near.x), MARGIN * model.problem.fractional)
    best: tuple[float, Decision, Solution] | None = None
    for round in range(1, _MOST_ROUNDS + 1):
        _interrupt.check()
        like = model.decide(LinearNetwork(near, model.batteries), margins, like)
        found = dispatch(like.snapshots)
        merit = float(found.merit(problem).sum())
        best = (merit, like, found) if best is None or merit < best[0] else best
        broken = (found.violation_mw > 0) | ~found.solved
        if model.exact or (round >= least_rounds and not broken.any()) or not found.solved.all():
            break
        margins = np.where(broken & (round >= least_rounds), 2 * margins + MARGIN, margins)
        near = found.point(problem, like.snapshots)
    assert best is not None
    return best[1], best[2]
