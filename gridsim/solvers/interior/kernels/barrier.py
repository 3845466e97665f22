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

_TO_BOUNDARY = 0.995
_LONGEST_TURN = 0.5  # radians across a branch, or the change of a voltage's logarithm
_PROXIMAL = 1e-10  # over the level of prices: what is added to the diagonal for each multiplier
_FIRST_SHIFT, _SHIFT_GROWTH, _SHIFT_DECAY, _MOST_SHIFTS = 1e-6, 4.0, 3.0, 24
#: While the Hessian is shifted the steps are not Newton's, and the barrier must wait for them.
_SHIFTED_CENTRING = 0.8
_STALL_DAMPING = 30.0
_MOST_STALLS = 8  # iterations at the last barrier that gain nothing: what is left is rounding


class Tolerances(NamedTuple):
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
    going: Ints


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
    gauges, shift = work.gauges.reshape(-1, WIDTH), np.empty(WIDTH)
    for _ in range(iterations):
        for lane in range(WIDTH):
            shift[lane], gauges[PROXIMAL, lane] = 0.0, _PROXIMAL / progress.level[lane]
            gauges[RIDGE, lane] = _ridge(tolerances, progress, lane)
        for attempt in range(_MOST_SHIFTS):
            kkt.assemble(network, cases, now, work)
            if attempt == 0 and not _check(gauges, tolerances, progress):
                return
            store(work.gauges, INERTIA, (ldl.factorise(pattern, work.blocks),))
            if not _shift(gauges, tolerances, progress, shift):
                break
        for corrector in range(2):
            for lane in range(WIDTH):
                gauges[CENTRE, lane] = corrector and _centre(
                    gauges, lane, tolerances, progress, shift
                )
            newton_step.find(pattern, network, cases, now, work, corrector)
            _lengths(gauges, progress, corrector)
            if not corrector:
                newton_step.foresee(now, work)
        newton_step.take(network, now, work)
        for lane in range(WIDTH):
            progress.shift[lane] = shift[lane] or progress.shift[lane] / _SHIFT_DECAY
            progress.iterations[lane] += progress.going[lane]


@step
def _check(gauges: Floats, tolerances: Tolerances, progress: Progress) -> bool:
    """Stop the lanes that have converged or broken down. Returns whether any is still going."""
    going = 0
    for lane in range(WIDTH):
        progress.level[lane] = level = max(gauges[LEVEL, lane], 1.0)
        closed = gauges[GAP, lane] < tolerances.gap * math.sqrt(level)
        primal, dual = gauges[PRIMAL, lane], gauges[DUAL, lane] / level
        error = max(primal / tolerances.primal, dual / tolerances.dual)
        newton = progress.shift[lane] < _FIRST_SHIFT * level
        progress.stalls[lane] += closed and newton and error > 0.9 * progress.error[lane]
        progress.error[lane] = error
        sound = math.isfinite(gauges[GAP, lane] + gauges[LEVEL, lane])
        if (closed and error < 1.0) or progress.stalls[lane] > _MOST_STALLS or not sound:
            progress.going[lane] = 0
        going += progress.going[lane]
    return going > 0


@step
def _ridge(tolerances: Tolerances, progress: Progress, lane: int) -> float:
    """Where the cost is flat the steps wander and never meet the equations, so stalls damp them."""
    return tolerances.ridge * progress.level[lane] * _STALL_DAMPING ** min(progress.stalls[lane], 3)


@step
def _shift(gauges: Floats, tolerances: Tolerances, progress: Progress, shift: Floats) -> bool:
    """Stiffen the variables y wherever the step would not descend. Returns whether any was.

    The voltages follow from y, so that makes the reduced Hessian positive. Stiffening the angles
    would all but forbid any transfer of power across the network.
    """
    changed = False
    for lane in range(WIDTH):
        if progress.going[lane] and gauges[INERTIA, lane] != 0.0:
            first = max(progress.shift[lane] / _SHIFT_DECAY, _FIRST_SHIFT * progress.level[lane])
            shift[lane], changed = shift[lane] * _SHIFT_GROWTH or first, True
            gauges[RIDGE, lane] = _ridge(tolerances, progress, lane) + shift[lane]
    return changed


@step
def _centre(
    gauges: Floats, lane: int, tolerances: Tolerances, progress: Progress, shift: Floats
) -> float:
    """σμ, where σ is the cube of the share of the gap that the predictor would leave."""
    gap = gauges[GAP, lane]
    centring = min(max(gauges[CENTRE, lane] / gap, 0.0), 1.0) ** 3
    centring = max(centring, _SHIFTED_CENTRING if shift[lane] else 0.0)
    last = 0.1 * tolerances.gap * math.sqrt(progress.level[lane])
    return max(centring * gap, last) / progress.pairs[lane]


@step
def _lengths(gauges: Floats, progress: Progress, corrector: int) -> None:
    """Turn what `newton_step.find` gauged into the primal and the dual length."""
    share = _TO_BOUNDARY if corrector else 1.0
    for lane in range(WIDTH):
        most = min(_LONGEST_TURN / gauges[TURN, lane], 1.0) if corrector else 1.0
        for row in (STEP, DUAL_STEP):
            length = min(share / max(gauges[row, lane], share), most)
            gauges[row, lane] = length if progress.going[lane] else 0.0
