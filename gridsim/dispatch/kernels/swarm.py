"""Particle swarm optimisation and the sine-cosine algorithm.

Every particle is repaired onto the power balance before it is priced. Arrays are (column,
particle), so that loops over particles vectorise. Random numbers are a hash of the case's seed
and a counter, so a case's result does not depend on which others are solved with it.
"""

import math
from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats, Ints
from gridsim.dispatch.kernels import reserve
from gridsim.dispatch.kernels.curves import Curves, allowed
from gridsim.dispatch.kernels.model import Model, Models, balance, merit, model_of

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


class Flock(NamedTuple):
    x: Floats
    velocity: Floats
    best: Floats  # each particle's best position
    weight: Floats
    room: Floats
    best_merit: Floats  # this and the rest are by particle
    merit: Floats
    surplus: Floats
    first: Floats
    second: Floats


@kernel
def fly(
    curves: Curves,
    models: Models,
    reserve_order: Ints,
    motion: Motion,
    seeds: Ints,
    x: Floats,
    history: Floats,
) -> None:
    """Search each case from random positions. `history` gets the best merit after each move."""
    columns, moves = x.shape[1], history.shape[1] - 1
    moving = columns - len(reserve_order)
    flock = _new_flock(columns, motion.particles)
    for case in range(len(x)):
        model, key, leader = model_of(models, case), seeds[case], 0
        for move in range(moves + 1):
            progress = (move - 1) / max(moves - 1, 1)
            for i in range(moving):
                key = _draw(key, flock.first, flock.second)
                if move == 0:
                    _scatter(model, motion, flock, i)
                elif motion.sine_cosine:
                    _oscillate(flock, i, leader, progress)
                elif curves.switched[i]:
                    key = _switch(model, motion, flock, i, leader, key)
                else:
                    _accelerate(model, motion, flock, i, leader, progress)
            _repair(curves, model, reserve_order, flock)
            merit(curves, model, flock.x, flock.surplus, flock.merit)
            leader = _remember(flock, move == 0)
            history[case, move] = flock.best_merit[leader]
        for i in range(columns):
            x[case, i] = flock.best[i, leader]


@kernel
def rebalance(curves: Curves, models: Models, reserve_order: Ints, x: Floats) -> None:
    """Repair each case's dispatch as a particle would be."""
    columns = x.shape[1]
    flock = _new_flock(columns, 1)
    for case in range(len(x)):
        for i in range(columns):
            flock.x[i, 0] = x[case, i]
        _repair(curves, model_of(models, case), reserve_order, flock)
        for i in range(columns):
            x[case, i] = flock.x[i, 0]


@kernel
def _new_flock(columns: int, particles: int) -> Flock:
    a, b = np.zeros((5, columns, particles)), np.zeros((5, particles))
    return Flock(a[0], a[1], a[2], a[3], a[4], b[0], b[1], b[2], b[3], b[4])


@step
def _draw(key: int, first: Floats, second: Floats) -> int:
    """Fill both arrays with uniform numbers by SplitMix64, and return the next key."""
    golden = np.uint64(0x9E3779B97F4A7C15)
    for p in range(len(first)):
        z = np.uint64(key) + np.uint64(p + 1) * golden
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        z = z ^ (z >> np.uint64(31))
        first[p] = np.int32(z >> np.uint64(33)) * 2.0**-31
        second[p] = np.int32(z & np.uint64(0x7FFFFFFF)) * 2.0**-31
    return np.int64(np.uint64(key) + np.uint64(len(first)) * golden)  # type: ignore[return-value]


@step
def _scatter(model: Model, motion: Motion, flock: Flock, i: int) -> None:
    low, span = model.low[i], model.high[i] - model.low[i]
    for p in range(motion.particles):
        flock.x[i, p] = low + span * flock.first[p]
        flock.velocity[i, p] = (2.0 * flock.second[p] - 1.0) * motion.velocity_limit * span


@step
def _pull(motion: Motion, flock: Flock, i: int, p: int, goal: float) -> float:
    own = motion.cognitive * flock.first[p] * (flock.best[i, p] - flock.x[i, p])
    return own + motion.social * flock.second[p] * (goal - flock.x[i, p])


@step
def _accelerate(
    model: Model, motion: Motion, flock: Flock, i: int, leader: int, progress: float
) -> None:
    """PSO's move, with inertia falling linearly (Shi and Eberhart 1998) and a velocity clamp."""
    inertia = motion.inertia_start + (motion.inertia_end - motion.inertia_start) * progress
    limit, goal = motion.velocity_limit * (model.high[i] - model.low[i]), flock.best[i, leader]
    for p in range(motion.particles):
        velocity = inertia * flock.velocity[i, p] + _pull(motion, flock, i, p, goal)
        flock.velocity[i, p] = min(max(velocity, -limit), limit)
    for p in range(motion.particles):
        flock.x[i, p] += flock.velocity[i, p]


@step
def _switch(model: Model, motion: Motion, flock: Flock, i: int, leader: int, key: int) -> int:
    """Binary PSO's move (Kennedy and Eberhart 1997): the velocity is the log odds of being on."""
    span = model.high[i] - model.low[i]
    if span == 0.0:
        return key
    limit = _LOGIT_LIMIT * span
    for p in range(motion.particles):
        velocity = flock.velocity[i, p] + _pull(motion, flock, i, p, flock.best[i, leader])
        flock.velocity[i, p] = min(max(velocity, -limit), limit)
    key = _draw(key, flock.first, flock.second)
    for p in range(motion.particles):
        on = flock.first[p] * (1.0 + math.exp(-flock.velocity[i, p] / span)) < 1.0
        flock.x[i, p] = model.high[i] if on else model.low[i]
    return key


@step
def _oscillate(flock: Flock, i: int, leader: int, progress: float) -> None:
    """The sine-cosine move (Mirjalili 2016), its amplitude falling from 2 to 0.

    The sine and the cosine of a uniform angle have one distribution, so no coin is tossed.
    """
    amplitude, goal = 2.0 * (1.0 - progress), flock.best[i, leader]
    for p in range(len(flock.first)):
        distance = abs(2.0 * flock.second[p] * goal - flock.x[i, p])
        flock.x[i, p] += amplitude * math.sin(2.0 * math.pi * flock.first[p]) * distance


@step
def _repair(curves: Curves, model: Model, reserve_order: Ints, flock: Flock) -> None:
    """Make each particle allowed and balanced, leaving what it lacks in `flock.surplus`.

    Each column moves by the same share of the room it has in the needed direction, and the
    share solves the quadratic balance exactly.
    """
    x, room, surplus = flock.x, flock.room, flock.surplus
    moving, particles = len(x) - len(reserve_order), x.shape[1]
    for i in range(moving):
        low, high = model.low[i], model.high[i]
        if _has_gaps(curves, i):
            for p in range(particles):
                x[i, p] = allowed(curves, i, x[i, p], low, high)[0]
        else:
            for p in range(particles):
                x[i, p] = min(max(x[i, p], low), high)
    balance(model, x, flock.weight, surplus)
    for i in range(moving):
        low, high = model.low[i], model.high[i]
        if _has_gaps(curves, i):
            for p in range(particles):
                _, start, end = allowed(curves, i, x[i, p], low, high)
                room[i, p] = (end if surplus[p] < 0.0 else start) - x[i, p]
        else:
            for p in range(particles):
                room[i, p] = (high if surplus[p] < 0.0 else low) - x[i, p]
    share = flock.first
    _balancing_share(model, flock, moving)
    for i in range(moving):
        low, high = model.low[i], model.high[i]
        for p in range(particles):
            x[i, p] = min(max(x[i, p] + share[p] * room[i, p], low), high)
    if len(reserve_order):
        reserve.fill(model, reserve_order, x)


@step
def _has_gaps(curves: Curves, i: int) -> bool:
    return curves.switched[i] or (curves.zones.shape[1] > 0 and curves.zones[i, 0, 0] < math.inf)


@step
def _balancing_share(model: Model, flock: Flock, moving: int) -> None:
    """Put in `flock.first` the t in [0, 1] for which surplus + gain t - bend t² is nearest zero."""
    gain, bend, room, particles = flock.first, flock.second, flock.room, len(flock.first)
    for p in range(particles):
        gain[p] = bend[p] = 0.0
    for i in range(moving):
        for p in range(particles):
            gain[p] += flock.weight[i, p] * room[i, p]
        for j in range(i + 1):
            entry = model.b[model.b_index[i], model.b_index[j]] * (1.0 if i == j else 2.0)
            if entry != 0.0:
                for p in range(particles):
                    bend[p] += entry * room[i, p] * room[j, p]
    for p in range(particles):
        surplus = flock.surplus[p]
        square = gain[p] * gain[p] + 4.0 * bend[p] * surplus
        share = -2.0 * surplus / (gain[p] + math.copysign(math.sqrt(max(square, 0.0)), gain[p]))
        share = min(share, 1.0) if share > 0.0 else 0.0
        left = surplus + (gain[p] - bend[p] * share) * share
        flock.surplus[p] = 0.0 if 0.0 < share < 1.0 and square >= 0.0 else left
        gain[p] = share


@step
def _remember(flock: Flock, first_time: bool) -> int:
    """Update each particle's best, and return the particle with the best of all."""
    leader = 0
    for p in range(len(flock.merit)):
        if first_time or flock.merit[p] < flock.best_merit[p]:
            flock.best_merit[p] = flock.merit[p]
            for i in range(len(flock.x)):
                flock.best[i, p] = flock.x[i, p]
        if flock.best_merit[p] < flock.best_merit[leader]:
            leader = p
    return leader
