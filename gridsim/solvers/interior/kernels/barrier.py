"""A primal-dual interior-point method, WIDTH cases at a time.

It is the predictor and corrector of Mehrotra, "On the implementation of a primal-dual interior
point method" (1992), with the inertia correction of Wächter and Biegler, "On the implementation of
an interior-point filter line-search algorithm" (2006), section 3.1. It has no line search: a step
is only kept short of the bounds, and of a large change in any angle or voltage.

A lane that has converged stops changing, so a case does not depend on its neighbours. The constants
were chosen on the MATPOWER, PGLib and pandapower cases that `benchmarks.sweep` runs.
"""

import math
from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats, Ints
from gridsim.model.pattern import Pattern
from gridsim.powerflow.kernels.lanes import WIDTH, store
from gridsim.solvers.interior.kernels import kkt, ldl, newton_step
from gridsim.solvers.interior.kernels.barrier_arrays import (
    CENTRE,
    DUAL,
    DUAL_STEP,
    GAP,
    INERTIA,
    LEVEL,
    PRIMAL,
    PROXIMAL,
    RIDGE,
    STEP,
    TURN,
    Cases,
    Iterate,
    Network,
    Work,
)

_TO_BOUNDARY = 0.995  # the most of the way to a bound that a step goes
_LONGEST_TURN = 0.5  # radians across a branch, or the change of a voltage's logarithm
_PROXIMAL = 1e-10  # over the level of prices: what is added to the diagonal for each multiplier
#: The *shift* is the curvature added to mend the inertia. It starts at this times the level of
#: prices, grows with each try within an iteration, and decays from one iteration to the next.
_FIRST_SHIFT = 1e-6
_SHIFT_GROWTH = 4.0
_SHIFT_DECAY = 3.0
_MOST_SHIFTS = 24
#: While the Hessian is shifted the steps are not Newton's, and the barrier must wait for them.
_SHIFTED_CENTRING = 0.8
_LAST_GAP = 0.1  # the share of the gap's tolerance below which no step aims
_STALLED = 0.9  # an iteration that leaves more than this share of the error has gained nothing
_STALL_DAMPING = 30.0  # times the ridge, for each of the first stalls
_MOST_DAMPINGS = 3
_MOST_STALLS = 8  # iterations at the last barrier that gain nothing: what is left is rounding


class Tolerances(NamedTuple):
    """A lane has converged when its residuals and its gap are within these."""

    primal: float
    dual: float  # times the level of prices
    gap: float  # times its square root
    ridge: float  # times the level: added to the curvature of each y, so that flatter ones stay put


class Progress(NamedTuple):
    """By lane. It is all that one call of `iterate` hands to the next."""

    pairs: Floats  # how many have a multiplier
    level: Floats  # the mean price at a node, and at least 1
    shift: Floats  # the last that mended the inertia
    error: Floats  # the last primal or dual residual, over its tolerance
    stalls: Ints
    iterations: Ints
    going: Ints  # 1 until the lane stops


@kernel
def iterate(
    pattern: Pattern,
    network: Network,
    cases: Cases,
    now: Iterate,
    work: Work,
    tolerances: Tolerances,
    progress: Progress,
    iterations: int,
) -> None:
    """Take so many more iterations in each lane that is still going."""
    gauges = work.gauges.reshape(-1, WIDTH)
    shift = np.empty(WIDTH)
    for _ in range(iterations):
        for lane in range(WIDTH):
            shift[lane] = 0.0
            gauges[PROXIMAL, lane] = _PROXIMAL / progress.level[lane]
            gauges[RIDGE, lane] = _ridge(tolerances, progress, lane)
        for attempt in range(_MOST_SHIFTS):
            kkt.assemble(network, cases, now, work)
            if attempt == 0 and not _check(gauges, tolerances, progress):
                return
            store(work.gauges, INERTIA, (ldl.factorise(pattern, work.blocks),))
            if not _shift(gauges, tolerances, progress, shift):
                break
        for corrector in range(2):  # first the predictor
            for lane in range(WIDTH):
                if corrector:
                    gauges[CENTRE, lane] = _centre(gauges, lane, tolerances, progress, shift)
                else:
                    gauges[CENTRE, lane] = 0.0
            newton_step.find(pattern, network, cases, now, work, corrector)
            _lengths(gauges, progress, corrector)
            if not corrector:
                newton_step.foresee(now, work)
        newton_step.take(network, now, work)
        for lane in range(WIDTH):
            if shift[lane]:
                progress.shift[lane] = shift[lane]
            else:
                progress.shift[lane] /= _SHIFT_DECAY
            progress.iterations[lane] += progress.going[lane]


@step
def _check(gauges: Floats, tolerances: Tolerances, progress: Progress) -> bool:
    """Stop the lanes that have converged or broken down. Returns whether any is still going."""
    going = 0
    for lane in range(WIDTH):
        level = max(gauges[LEVEL, lane], 1.0)
        progress.level[lane] = level
        gap_is_closed = gauges[GAP, lane] < tolerances.gap * math.sqrt(level)
        primal = gauges[PRIMAL, lane]
        dual = gauges[DUAL, lane] / level
        error = max(primal / tolerances.primal, dual / tolerances.dual)
        is_unshifted = progress.shift[lane] < _FIRST_SHIFT * level
        if gap_is_closed and is_unshifted and error > _STALLED * progress.error[lane]:
            progress.stalls[lane] += 1
        progress.error[lane] = error
        has_converged = gap_is_closed and error < 1.0
        has_broken_down = not math.isfinite(gauges[GAP, lane] + gauges[LEVEL, lane])
        if has_converged or has_broken_down or progress.stalls[lane] > _MOST_STALLS:
            progress.going[lane] = 0
        going += progress.going[lane]
    return going > 0


@step
def _ridge(tolerances: Tolerances, progress: Progress, lane: int) -> float:
    """The curvature to add to each y.

    Where the cost is flat the steps wander and never meet the equations, so stalls damp them.
    """
    damping = _STALL_DAMPING ** min(progress.stalls[lane], _MOST_DAMPINGS)
    return tolerances.ridge * progress.level[lane] * damping


@step
def _shift(gauges: Floats, tolerances: Tolerances, progress: Progress, shift: Floats) -> bool:
    """Stiffen the variables y wherever the step would not descend. Returns whether any was.

    The voltages follow from y, so that makes the reduced Hessian positive. Stiffening the angles
    would all but forbid any transfer of power across the network.
    """
    changed = False
    for lane in range(WIDTH):
        if progress.going[lane] and gauges[INERTIA, lane] != 0.0:
            if shift[lane]:
                shift[lane] *= _SHIFT_GROWTH
            else:
                decayed = progress.shift[lane] / _SHIFT_DECAY
                shift[lane] = max(decayed, _FIRST_SHIFT * progress.level[lane])
            gauges[RIDGE, lane] = _ridge(tolerances, progress, lane) + shift[lane]
            changed = True
    return changed


@step
def _centre(
    gauges: Floats, lane: int, tolerances: Tolerances, progress: Progress, shift: Floats
) -> float:
    """σμ, where σ is the cube of the share of the gap that the predictor would leave."""
    gap = gauges[GAP, lane]
    centring = min(max(gauges[CENTRE, lane] / gap, 0.0), 1.0) ** 3
    centring = max(centring, _SHIFTED_CENTRING if shift[lane] else 0.0)
    last_gap = _LAST_GAP * tolerances.gap * math.sqrt(progress.level[lane])
    return max(centring * gap, last_gap) / progress.pairs[lane]


@step
def _lengths(gauges: Floats, progress: Progress, corrector: int) -> None:
    """Turn what `newton_step.find` gauged into the primal and the dual length."""
    share = _TO_BOUNDARY if corrector else 1.0
    for lane in range(WIDTH):
        most = min(_LONGEST_TURN / gauges[TURN, lane], 1.0) if corrector else 1.0
        for row in (STEP, DUAL_STEP):
            length = min(share / max(gauges[row, lane], share), most)
            gauges[row, lane] = length if progress.going[lane] else 0.0
