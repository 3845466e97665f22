"""The loss-formula loop: successive quadratic programming on the power flow.

Each round solves the power flow, sets the B-coefficient formula and the monitored branches tangent
to it, and dispatches against them, by the swarm or by equal incremental cost. B is not exact, so
the loop converges linearly: in two to four rounds as a rule. A case that does not is left
unsettled, for the interior-point method.
"""

import numpy as np

from gridsim import _interrupt
from gridsim._types import Bools, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.linearisation import Linearisation, LossHessian
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Method, Solution, Status
from gridsim.solvers.loss_loop.dispatcher import Dispatcher

_MOST_SEARCHES = 8  # rounds in which a swarm flies
#: A case goes on while each step is at most this share of the one before.
_CONTRACTION = 0.5
_MOST_ROUNDS = 30  # which such steps do not need
#: Of the problem's size. A longer step from a small residual is along a flat valley, as between
#: units of one linear cost, and can still gain.
_FLAT = 1e-4
_ROUND_MIXER = 0x2545F4914F6CDD1D  # gives each round's swarm other random numbers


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
    problem = dispatcher.problem
    count = len(seeds)
    # After a polish, convex costs have no other optimum for a second swarm to find.
    most_searches = _MOST_SEARCHES if problem.nonconvexity or not dispatcher.descends else 1

    # These have a row for every case.
    best = start.take(np.arange(count))
    best.status[:] = Status.DIVERGED
    best.history[:] = np.nan
    price = start.price.copy()
    last_step_mw = np.full(count, np.inf)
    is_searching = np.full(count, dispatcher.name != "lambda")
    # Beside a least violation that it could not find, the loop would fail again.
    failed_before = start.overloaded_after_fallback

    # These have a row for each case that is still going. `going` has its row in those above.
    going = np.arange(count)
    x = start.x.copy()
    voltage = start.flows.voltage
    monitored = start.monitored

    for round_number in range(_MOST_ROUNDS):
        _interrupt.check()
        is_first_round = round_number == 0
        remaining = snapshots if len(going) == len(snapshots) else snapshots.take(going)
        point = OperatingPoint.at(problem, remaining, x, voltage if warm else None, monitored)
        going = going[point.flows.converged]
        point = point.take(point.flows.converged)
        if not going.size:
            break
        if not problem.nonconvexity:
            point.take_up_trace()

        tangent = Linearisation.at(point, hessian)
        search = is_searching[going]
        round_seeds = seeds[going] ^ np.multiply([round_number], _ROUND_MIXER)  # NumPy wraps round
        step = dispatcher.improve(
            tangent.subproblems, price[going], round_seeds, search, afresh=is_first_round
        )
        step_mw = np.abs(step.x - point.x).max(axis=1)

        # The step's multipliers judge the dispatch that it started from, which has a power flow.
        history = np.where(search[:, None], step.history, best.history[going])
        latest = Solution.at(tangent, tangent.by_block(step.multipliers), Method.LOOP, history)
        _judge_by_step(dispatcher, latest, step_mw)
        is_kept = _replaces(problem, latest, best, going)
        best.put(going[is_kept], latest if is_kept.all() else latest.take(is_kept))
        best.history[going] = history

        # A case goes on while a swarm is still to fly, or while its steps shrink.
        starts_anew = step.jumped | is_first_round
        is_searching[going] = starts_anew & (round_number + 1 < most_searches)
        is_contracting = step_mw <= _CONTRACTION * last_step_mw[going]
        is_converging = (latest.status < Status.UNPOLISHED) & is_contracting
        goes_on = is_searching[going] | (is_converging & ~failed_before[going])
        last_step_mw[going] = np.where(starts_anew, np.inf, step_mw)
        price[going] = -step.multipliers[:, 0]

        going = going[goes_on]
        x = step.x[goes_on]
        voltage = point.flows.voltage[goes_on]
        monitored = point.monitored[goes_on]
        if not going.size:
            break
    return best


def _judge_by_step(dispatcher: Dispatcher, latest: Solution, step_mw: Floats) -> None:
    """Correct the status of `latest` by the length of the step that leads on from it.

    A descent has not settled while its steps are long. An unpolished swarm is done once it stays.
    """
    problem = dispatcher.problem
    if dispatcher.descends:
        latest.status[latest.solved & (step_mw > _FLAT * problem.size_mw)] = Status.UNSETTLED
    else:
        latest.status[latest.unsettled & (step_mw <= problem.tolerance_mw)] = Status.UNPOLISHED


def _replaces(problem: Problem, latest: Solution, best: Solution, cases: Ints) -> Bools:
    """For each of `cases`, whether its dispatch in `latest` takes the place of that in `best`."""
    if problem.nonconvexity:
        # A swarm's jump is to where the costs are lower, even while it still breaks a limit.
        return latest.solved
    is_cheaper = latest.merit(problem) < best.merit(problem)[cases]
    return is_cheaper | (latest.status >= Status.UNPOLISHED)
