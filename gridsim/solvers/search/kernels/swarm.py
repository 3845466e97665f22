"""Particle swarm optimisation and the sine-cosine algorithm.

Every particle is repaired onto the power balance before it is priced. Arrays are (column,
particle), so that loops over particles vectorise. Random numbers are a hash of the case's seed
and a counter, so a case's result does not depend on which others are solved with it.
Throughout, `i` is a column, `p` a particle, and the *leader* the particle with the best of all.

    PSO:  v ← w v + c₁ r₁ (its best - x) + c₂ r₂ (swarm's best - x),  x ← x + v
    SCA:  x ← x + a sin(2π r₁) |2 r₂ (swarm's best) - x|

See Kennedy and Eberhart, "Particle swarm optimization" (1995), and Mirjalili, "SCA: a sine cosine
algorithm for solving optimization problems" (2016).
"""

import math
from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats, Ints
from gridsim.model.kernels.curves import Curves, allowed
from gridsim.opf.kernels import reserve_purchase
from gridsim.opf.kernels.reserve_purchase import ReserveLayout
from gridsim.opf.kernels.subproblem import (
    Subproblem,
    Subproblems,
    balance,
    curves_of,
    merit,
    subproblem_of,
)

_LOGIT_LIMIT = 4.0  # binary PSO's usual clamp: a switch keeps a 2% chance of flipping


class Motion(NamedTuple):
    """See `settings.Solver`."""

    sine_cosine: bool
    particles: int
    inertia_start: float
    inertia_end: float
    cognitive: float
    social: float
    velocity_limit: float


class Swarm(NamedTuple):
    """The particles of one case, and working memory."""

    # By (column, particle).
    x: Floats
    velocity: Floats
    best: Floats  # each particle's best position
    delivery: Floats  # one less the incremental loss
    room: Floats  # the furthest that a repair may move the column, in MW
    # By particle.
    best_merit: Floats
    merit: Floats
    mismatch: Floats
    r1: Floats  # uniform random numbers during a move; working memory during a repair
    r2: Floats


@kernel
def fly(
    curves: Curves,
    subproblems: Subproblems,
    reserve: ReserveLayout,
    motion: Motion,
    seeds: Ints,
    x: Floats,
    history: Floats,
) -> None:
    """Search each case from random positions, and put its best dispatch in `x` (case, column).

    `history` (case, iteration) gets the best merit at the start and after each iteration.
    """
    columns = x.shape[1]
    iterations = history.shape[1] - 1
    moving = columns - len(reserve.merit_order)  # the rest are reserves, which a repair buys
    swarm = _new_swarm(columns, motion.particles)
    for case in range(len(x)):
        case_curves = curves_of(curves, subproblems, case)
        subproblem = subproblem_of(subproblems, case)
        key = seeds[case]
        leader = 0
        for iteration in range(iterations + 1):
            progress = (iteration - 1) / max(iterations - 1, 1)
            for i in range(moving):
                key = _draw(key, swarm.r1, swarm.r2)
                if iteration == 0:
                    _scatter(subproblem, motion, swarm, i)
                elif motion.sine_cosine:
                    _oscillate(swarm, i, leader, progress)
                elif case_curves.switched[i]:
                    key = _switch(subproblem, motion, swarm, i, leader, key)
                else:
                    _accelerate(subproblem, motion, swarm, i, leader, progress)
            _repair(case_curves, subproblem, reserve, swarm)
            merit(case_curves, subproblem, swarm.x, swarm.mismatch, swarm.merit)
            leader = _remember(swarm, iteration == 0)
            history[case, iteration] = swarm.best_merit[leader]
        for i in range(columns):
            x[case, i] = swarm.best[i, leader]


@kernel
def rebalance(curves: Curves, subproblems: Subproblems, reserve: ReserveLayout, x: Floats) -> None:
    """Repair each case's dispatch as a particle would be."""
    columns = x.shape[1]
    swarm = _new_swarm(columns, 1)
    for case in range(len(x)):
        for i in range(columns):
            swarm.x[i, 0] = x[case, i]
        _repair(curves, subproblem_of(subproblems, case), reserve, swarm)
        for i in range(columns):
            x[case, i] = swarm.x[i, 0]


@kernel
def _new_swarm(columns: int, particles: int) -> Swarm:
    by_column = np.zeros((5, columns, particles))
    by_particle = np.zeros((5, particles))
    return Swarm(
        x=by_column[0],
        velocity=by_column[1],
        best=by_column[2],
        delivery=by_column[3],
        room=by_column[4],
        best_merit=by_particle[0],
        merit=by_particle[1],
        mismatch=by_particle[2],
        r1=by_particle[3],
        r2=by_particle[4],
    )


@step
def _draw(key: int, first: Floats, second: Floats) -> int:
    """Fill both arrays with uniform numbers by SplitMix64, and return the next key."""
    golden = np.uint64(0x9E3779B97F4A7C15)
    for p in range(len(first)):
        z = np.uint64(key) + np.uint64(p + 1) * golden
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        z = z ^ (z >> np.uint64(31))
        # One hash gives both numbers, 31 bits each.
        first[p] = np.int32(z >> np.uint64(33)) * 2.0**-31
        second[p] = np.int32(z & np.uint64(0x7FFFFFFF)) * 2.0**-31
    return np.int64(np.uint64(key) + np.uint64(len(first)) * golden)  # type: ignore[return-value]


@step
def _scatter(subproblem: Subproblem, motion: Motion, swarm: Swarm, i: int) -> None:
    """Give a column a uniform position and velocity in every particle."""
    low = subproblem.low[i]
    span = subproblem.high[i] - low
    for p in range(motion.particles):
        swarm.x[i, p] = low + span * swarm.r1[p]
        swarm.velocity[i, p] = (2.0 * swarm.r2[p] - 1.0) * motion.velocity_limit * span


@step
def _pull(motion: Motion, swarm: Swarm, i: int, p: int, goal: float) -> float:
    """What a particle's best, and the leader's best `goal`, add to its velocity."""
    to_its_best = motion.cognitive * swarm.r1[p] * (swarm.best[i, p] - swarm.x[i, p])
    to_goal = motion.social * swarm.r2[p] * (goal - swarm.x[i, p])
    return to_its_best + to_goal


@step
def _accelerate(
    subproblem: Subproblem, motion: Motion, swarm: Swarm, i: int, leader: int, progress: float
) -> None:
    """PSO's move, with inertia falling linearly (Shi and Eberhart 1998) and a velocity clamp."""
    inertia = motion.inertia_start + (motion.inertia_end - motion.inertia_start) * progress
    limit = motion.velocity_limit * (subproblem.high[i] - subproblem.low[i])
    goal = swarm.best[i, leader]
    for p in range(motion.particles):
        velocity = inertia * swarm.velocity[i, p] + _pull(motion, swarm, i, p, goal)
        swarm.velocity[i, p] = min(max(velocity, -limit), limit)
    for p in range(motion.particles):
        swarm.x[i, p] += swarm.velocity[i, p]


@step
def _switch(
    subproblem: Subproblem, motion: Motion, swarm: Swarm, i: int, leader: int, key: int
) -> int:
    """Binary PSO's move (Kennedy and Eberhart 1997): the velocity is the log odds of being on.

    It draws random numbers once more, and returns the next key.
    """
    span = subproblem.high[i] - subproblem.low[i]
    if span == 0.0:
        return key
    limit = _LOGIT_LIMIT * span
    for p in range(motion.particles):
        velocity = swarm.velocity[i, p] + _pull(motion, swarm, i, p, swarm.best[i, leader])
        swarm.velocity[i, p] = min(max(velocity, -limit), limit)
    key = _draw(key, swarm.r1, swarm.r2)
    for p in range(motion.particles):
        is_on = swarm.r1[p] * (1.0 + math.exp(-swarm.velocity[i, p] / span)) < 1.0
        swarm.x[i, p] = subproblem.high[i] if is_on else subproblem.low[i]
    return key


@step
def _oscillate(swarm: Swarm, i: int, leader: int, progress: float) -> None:
    """The sine-cosine move (Mirjalili 2016), its amplitude falling from 2 to 0.

    The sine and the cosine of a uniform angle have one distribution, so no coin is tossed.
    """
    amplitude = 2.0 * (1.0 - progress)
    goal = swarm.best[i, leader]
    for p in range(len(swarm.r1)):
        distance = abs(2.0 * swarm.r2[p] * goal - swarm.x[i, p])
        swarm.x[i, p] += amplitude * math.sin(2.0 * math.pi * swarm.r1[p]) * distance


@step
def _repair(curves: Curves, subproblem: Subproblem, reserve: ReserveLayout, swarm: Swarm) -> None:
    """Make each particle allowed and balanced, leaving what it lacks in `swarm.mismatch`.

    Each column moves by the same share of the room it has in the needed direction, and the
    share solves the quadratic balance exactly.
    """
    x = swarm.x
    moving = len(x) - len(reserve.merit_order)
    _clamp(curves, subproblem, x, moving)
    balance(subproblem, x, swarm.delivery, swarm.mismatch)
    _measure_room(curves, subproblem, swarm, moving)
    _balancing_share(subproblem, swarm, moving)
    share = swarm.r1
    for i in range(moving):
        low = subproblem.low[i]
        high = subproblem.high[i]
        for p in range(x.shape[1]):
            x[i, p] = min(max(x[i, p] + share[p] * swarm.room[i, p], low), high)
    if len(reserve.merit_order):
        reserve_purchase.fill(subproblem, reserve, x)


@step
def _clamp(curves: Curves, subproblem: Subproblem, x: Floats, moving: int) -> None:
    """Put the first `moving` columns of each particle on the nearest allowed output."""
    for i in range(moving):
        low = subproblem.low[i]
        high = subproblem.high[i]
        if _has_gaps(curves, i):
            for p in range(x.shape[1]):
                x[i, p] = allowed(curves, i, x[i, p], low, high)[0]
        else:
            for p in range(x.shape[1]):
                x[i, p] = min(max(x[i, p], low), high)


@step
def _measure_room(curves: Curves, subproblem: Subproblem, swarm: Swarm, moving: int) -> None:
    """Set `room` to the end of each allowed range: upwards if power is short, else downwards."""
    x = swarm.x
    room = swarm.room
    mismatch = swarm.mismatch
    for i in range(moving):
        low = subproblem.low[i]
        high = subproblem.high[i]
        if _has_gaps(curves, i):
            for p in range(x.shape[1]):
                _, start, end = allowed(curves, i, x[i, p], low, high)
                room[i, p] = (end if mismatch[p] < 0.0 else start) - x[i, p]
        else:
            for p in range(x.shape[1]):
                room[i, p] = (high if mismatch[p] < 0.0 else low) - x[i, p]


@step
def _has_gaps(curves: Curves, i: int) -> bool:
    """Whether a column is switched or has a prohibited zone."""
    return curves.switched[i] or (curves.zones.shape[1] > 0 and curves.zones[i, 0, 0] < math.inf)


@step
def _balancing_share(subproblem: Subproblem, swarm: Swarm, moving: int) -> None:
    """Put in `swarm.r1` the t in [0, 1] with the least |mismatch + gain t - curvature t²|.

    `swarm.mismatch` gets what is left after every column has moved by t times its room.
    """
    gain = swarm.r1
    curvature = swarm.r2
    room = swarm.room
    particles = len(gain)
    for p in range(particles):
        gain[p] = 0.0
        curvature[p] = 0.0
    for i in range(moving):
        for p in range(particles):
            gain[p] += swarm.delivery[i, p] * room[i, p]
        for j in range(i + 1):
            times_in_b = 1.0 if i == j else 2.0
            entry = subproblem.b[subproblem.b_index[i], subproblem.b_index[j]] * times_in_b
            if entry != 0.0:
                for p in range(particles):
                    curvature[p] += entry * room[i, p] * room[j, p]
    for p in range(particles):
        mismatch = swarm.mismatch[p]
        discriminant = gain[p] * gain[p] + 4.0 * curvature[p] * mismatch
        root = math.copysign(math.sqrt(max(discriminant, 0.0)), gain[p])
        share = -2.0 * mismatch / (gain[p] + root)  # the smaller solution, with no cancellation
        share = min(share, 1.0) if share > 0.0 else 0.0
        left_mw = mismatch + (gain[p] - curvature[p] * share) * share
        is_balanced = 0.0 < share < 1.0 and discriminant >= 0.0
        swarm.mismatch[p] = 0.0 if is_balanced else left_mw
        gain[p] = share  # which is `swarm.r1`


@step
def _remember(swarm: Swarm, first_time: bool) -> int:
    """Update each particle's best, and return the particle with the best of all."""
    leader = 0
    for p in range(len(swarm.merit)):
        if first_time or swarm.merit[p] < swarm.best_merit[p]:
            swarm.best_merit[p] = swarm.merit[p]
            for i in range(len(swarm.x)):
                swarm.best[i, p] = swarm.x[i, p]
        if swarm.best_merit[p] < swarm.best_merit[leader]:
            leader = p
    return leader
