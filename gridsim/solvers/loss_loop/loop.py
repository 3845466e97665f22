"""The loss-formula loop: successive quadratic programming on the power flow.

Each round solves the power flow, sets the B-coefficient formula and the monitored branches tangent
to it, and dispatches against them, by the swarm or by equal incremental cost. B is not exact, so
the loop converges linearly: in two to four rounds as a rule. A case that does not is left
unsettled, for the interior-point method.
"""

import numpy as np

from gridsim import _interrupt
from gridsim._types import Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.linearisation import Linearisation, LossHessian
from gridsim.opf.point import OperatingPoint
from gridsim.opf.solution import Method, Solution, Status
from gridsim.solvers.loss_loop.dispatcher import Dispatcher

_MOST_SEARCHES = 8  # rounds in which a swarm flies
#: A case goes on while each step is at most this share of the one before.
_CONTRACTION = 0.5
_MOST_ROUNDS = 30  # which such steps do not need
#: Of the problem's size. A longer step from a small residual is along a flat valley, as between
#: units of one linear cost, and can still gain.
_FLAT = 1e-4


def iterate(
    dispatcher: Dispatcher,
    hessian: LossHessian,
    snapshots: Snapshots,
    start: Solution,
    seeds: Ints,
    warm: bool = True,
) -> Solution:
    """Each case's best dispatch that had a power flow, or its start if none had.

    Each power flow starts from the last if `warm`, and else from a DC power flow.
    """
    problem, going = dispatcher.problem, np.arange(len(seeds))
    found = start.take(going)
    found.status[:], found.history[:] = Status.DIVERGED, np.nan
    x, near, monitored = start.x.copy(), start.flows.voltage, start.monitored
    price, last_step = start.price.copy(), np.full(len(going), np.inf)
    searching, hard = np.full(len(going), dispatcher.name != "lambda"), start.hard
    # After a polish, convex costs have no other optimum for a second swarm to find.
    searches = _MOST_SEARCHES if problem.nonconvexity or not dispatcher.descends else 1

    for round in range(_MOST_ROUNDS):
        _interrupt.check()
        own = snapshots if len(going) == len(snapshots) else snapshots.take(going)
        point = OperatingPoint.at(problem, own, x, near if warm else None, monitored)
        going, point = going[point.flows.converged], point.take(point.flows.converged)
        if not going.size:
            break
        if not problem.nonconvexity:
            point.take_up_trace()
        tangent = Linearisation.at(point, hessian)
        search, draws = searching[going], seeds[going] ^ np.multiply([round], 0x2545F4914F6CDD1D)
        step = dispatcher.improve(tangent.subproblems, price[going], draws, search, round == 0)
        history = np.where(search[:, None], step.history, found.history[going])
        now = Solution.at(tangent, tangent.by_block(step.multipliers), Method.LOOP, history)

        length = np.abs(step.x - point.x).max(axis=1)
        searching[going] = (step.jumped | (round == 0)) & (round + 1 < searches)
        if dispatcher.descends:
            now.status[now.solved & (length > _FLAT * problem.size_mw)] = Status.UNSETTLED
        else:
            now.status[now.unsettled & (length <= problem.tolerance_mw)] = Status.UNPOLISHED
        # A swarm's jump is to where the costs are lower, even while it still breaks a limit.
        better = (now.merit(problem) < found.merit(problem)[going]) | (
            now.status >= Status.UNPOLISHED
        )
        kept = now.solved if problem.nonconvexity else better
        found.put(going[kept], now if kept.all() else now.take(kept))
        found.history[going] = history

        converging = (now.status < Status.UNPOLISHED) & (length <= _CONTRACTION * last_step[going])
        # Beside a least violation that it could not find, the loop would fail again.
        on = searching[going] | (converging & ~hard[going])
        last_step[going] = np.where(step.jumped | (round == 0), np.inf, length)
        price[going] = -step.multipliers[:, 0]
        going, x = going[on], step.x[on]
        near, monitored = point.flows.voltage[on], point.monitored[on]
        if not going.size:
            break
    return found
