"""Improves a schedule with valve points by exchanges of power between two units over some hours.

For one pair, dynamic programming finds the cheapest exchange that keeps both units' ramps. It is
exact over the outputs at which an optimum can lie: a corner of either curve, or a whole number of
ramps from one. An iterated local search kicks the schedule with a biased exchange, lets exchanges
with all other units repair it, and keeps the outcome by the rule of simulated annealing.

    Cₜ(p) = f₁(p) + f₂(the rest of hour t's power) + the least Cₜ₋₁(q) with q a ramp from p

A change Δ of cost is kept with probability exp(-Δ / temperature), as in Kirkpatrick, Gelatt and
Vecchi, "Optimization by simulated annealing" (1983).
"""

import math
from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats, Ints
from gridsim.model.kernels.curves import Curves, allowed, value
from gridsim.opf.kernels.subproblem import Subproblems

_SLACK_MW = 1e-7
_PARTNERS = 12  # the most units tried against one that has moved


class RampMarks(NamedTuple):
    """By column."""

    up: Floats
    down: Floats
    marks: Floats  # (column, mark): the outputs worth trying, ascending, padded with infinity


class Trellis(NamedTuple):
    """The states of one exchange: (hour, state)."""

    first: Floats  # the first unit's output
    second: Floats
    cost: Floats  # of the cheapest way to the state
    came_from: Ints
    used: Ints  # by hour


@kernel
def search(
    curves: Curves,
    subproblems: Subproblems,
    ramps: RampMarks,
    movable: Ints,
    heat: float,
    draws: Floats,
    kicks: tuple[int, int],
    schedules: Floats,
    excess: float,
) -> float:
    """Make a range of the kicks, of which there is one for each row of six uniform `draws`.

    `schedules` are the best, the present one and a trial, which all start as one that is feasible.
    It takes and returns the `excess` of the present one's cost over the best's.
    """
    x, now, trial = schedules[0], schedules[1], schedules[2]
    hours, count, states = len(x), len(movable), 2 * ramps.marks.shape[1] + 16
    values = np.zeros((3, hours, states))
    links = np.zeros((hours, states), np.int64)
    trellis = Trellis(values[0], values[1], values[2], links, np.zeros(hours, np.int64))
    stale = np.zeros(count, np.int64)
    for kick in range(kicks[0], kicks[1]):
        temperature = heat * (1.0 - kick / len(draws))
        a = int(draws[kick, 0] * count)
        b = (a + 1 + int(draws[kick, 1] * (count - 1))) % count
        length = 1 + int(draws[kick, 2] ** 2 * min(hours, 12))
        start = int(draws[kick, 3] * (hours + length - 1)) - length + 1
        biased = (start, start + length)
        window = (max(start - 3, 0), min(start + length + 3, hours))
        pair = (movable[a], movable[b])
        bias = (2.0 * draws[kick, 4] - 1.0) * heat
        change = _exchange(curves, subproblems, ramps, trellis, trial, pair, window, biased, bias)
        if change == 0.0:
            continue
        stale[a] = stale[b] = 1
        change += _settle(
            curves, subproblems, ramps, trellis, trial, movable, stale, window, a, b, kick
        )
        if change < -temperature * math.log(draws[kick, 5] + 1e-300):
            _copy(trial, now)
            excess += change
            if excess < 0.0:
                _copy(now, x)
                excess = 0.0
        else:
            _copy(now, trial)
    return excess


@step
def _copy(source: Floats, target: Floats) -> None:
    for hour in range(source.shape[0]):
        for i in range(source.shape[1]):
            target[hour, i] = source[hour, i]


@step
def _settle(
    curves: Curves,
    subproblems: Subproblems,
    ramps: RampMarks,
    trellis: Trellis,
    x: Floats,
    movable: Ints,
    stale: Ints,
    window: tuple[int, int],
    kicked: int,
    kicked_with: int,
    turn: int,
) -> float:
    """Exchange between each unit that has moved and the others, until none gains."""
    count, change, a, idle = len(movable), 0.0, kicked_with, 0
    while idle < count:
        if stale[a]:
            stale[a], idle = 0, 0
            for k in range(min(count, _PARTNERS)):
                b = (turn + k) % count
                undoes_kick = (
                    min(a, b) == min(kicked, kicked_with) and a + b == kicked + kicked_with
                )
                if b != a and not (undoes_kick and change == 0.0):
                    pair = (movable[a], movable[b])
                    gain = _exchange(
                        curves, subproblems, ramps, trellis, x, pair, window, (0, 0), 0.0
                    )
                    if gain < 0.0:
                        stale[a] = stale[b] = 1
                        change += gain
            turn += _PARTNERS
        a, idle = (a + 1) % count, idle + 1
    return change


@step
def _exchange(
    curves: Curves,
    subproblems: Subproblems,
    ramps: RampMarks,
    trellis: Trellis,
    x: Floats,
    pair: tuple[int, int],
    window: tuple[int, int],
    biased: tuple[int, int],
    bias: float,
) -> float:
    """Make the best exchange within the window, and return the change of the true cost.

    In the `biased` hours each MW of the first unit costs `bias` more.
    """
    (i, j), (start, end) = pair, window
    before = 0.0
    for hour in range(start, end):
        price = bias if biased[0] <= hour < biased[1] else 0.0
        _list_states(curves, subproblems, ramps, trellis, x, pair, window, hour, price)
        before += trellis.cost[hour, 0]
        if hour > start:
            _link(ramps, trellis, pair, hour)
    state = 0
    for k in range(trellis.used[end - 1]):
        if trellis.cost[end - 1, k] < trellis.cost[end - 1, state]:
            state = k
    if not trellis.cost[end - 1, state] < before - 1e-9 * abs(before):
        return 0.0
    change = trellis.cost[end - 1, state] - before
    for hour in range(end - 1, start - 1, -1):
        if biased[0] <= hour < biased[1]:
            change -= bias * (trellis.first[hour, state] - x[hour, i])
        x[hour, i], x[hour, j] = trellis.first[hour, state], trellis.second[hour, state]
        state = trellis.came_from[hour, state]
    return change


@step
def _range(
    subproblems: Subproblems,
    ramps: RampMarks,
    x: Floats,
    i: int,
    window: tuple[int, int],
    hour: int,
) -> tuple[float, float]:
    """How far a unit can move in an hour, given where it is on either side of the window."""
    low, high = subproblems.low[hour, i], subproblems.high[hour, i]
    start, end = window
    if start > 0:
        low = max(low, x[start - 1, i] - ramps.down[i] * (hour - start + 1))
        high = min(high, x[start - 1, i] + ramps.up[i] * (hour - start + 1))
    if end < len(x):
        low = max(low, x[end, i] - ramps.up[i] * (end - hour))
        high = min(high, x[end, i] + ramps.down[i] * (end - hour))
    return low - x[hour, i], high - x[hour, i]


@step
def _list_states(
    curves: Curves,
    subproblems: Subproblems,
    ramps: RampMarks,
    trellis: Trellis,
    x: Floats,
    pair: tuple[int, int],
    window: tuple[int, int],
    hour: int,
    price: float,
) -> None:
    """List an hour's states with their own costs. The first is the present one."""
    i, j = pair
    rate = (
        -subproblems.delivery[hour, i] / subproblems.delivery[hour, j]
    )  # the second's move for the first's
    low, high = _range(subproblems, ramps, x, i, window, hour)
    other_low, other_high = _range(subproblems, ramps, x, j, window, hour)
    low, high = max(low, other_high / rate), min(high, other_low / rate)
    for k in range(subproblems.row_count[hour]):
        effect = subproblems.rows[hour, k, i] + rate * subproblems.rows[hour, k, j]
        if abs(effect) > 1e-9:
            level = 0.0
            for column in range(x.shape[1]):
                level += subproblems.rows[hour, k, column] * (
                    x[hour, column] - subproblems.origin[hour, column]
                )
            one = (subproblems.row_low[hour, k] - level) / effect
            two = (subproblems.row_high[hour, k] - level) / effect
            low, high = max(low, min(one, two)), min(high, max(one, two))
    moves, count = trellis.cost[hour], 1
    moves[0] = 0.0
    if high - low > _SLACK_MW and rate < 0.0:
        moves[1], moves[2], count = low, high, 3
        for unit, scale in ((i, 1.0), (j, 1.0 / rate)):
            for k in range(-4, ramps.marks.shape[1]):
                mark = ramps.marks[unit, k] if k >= 0 else _ramp_mark(ramps, x, unit, hour, k)
                move = (mark - x[hour, unit]) * scale
                if low < move < high and abs(move) > _SLACK_MW:
                    moves[count] = move
                    count += 1
    kept = 0
    for k in range(count):
        move = moves[k]
        p, q = x[hour, i] + move, x[hour, j] + rate * move
        if k == 0 or (_is_allowed(curves, i, p) and _is_allowed(curves, j, q)):
            trellis.first[hour, kept], trellis.second[hour, kept] = p, q
            trellis.cost[hour, kept] = value(curves, i, p) + value(curves, j, q) + price * move
            kept += 1
    trellis.used[hour] = kept


@step
def _ramp_mark(ramps: RampMarks, x: Floats, i: int, hour: int, which: int) -> float:
    """One of the four outputs that are a full ramp from the hour before or after."""
    if which < -2:
        return x[max(hour - 1, 0), i] + (ramps.up[i] if which == -4 else -ramps.down[i])
    return x[min(hour + 1, len(x) - 1), i] + (ramps.down[i] if which == -2 else -ramps.up[i])


@step
def _is_allowed(curves: Curves, i: int, p: float) -> bool:
    return curves.zones.shape[1] == 0 or abs(allowed(curves, i, p, -1e30, 1e30)[0] - p) < 1e-9


@step
def _link(ramps: RampMarks, trellis: Trellis, pair: tuple[int, int], hour: int) -> None:
    """Add to each state the cheapest state of the hour before that both units can ramp from."""
    i, j = pair
    up, down = ramps.up[i] + _SLACK_MW, -ramps.down[i] - _SLACK_MW
    other_up, other_down = ramps.up[j] + _SLACK_MW, -ramps.down[j] - _SLACK_MW
    first, second, cost = trellis.first[hour - 1], trellis.second[hour - 1], trellis.cost[hour - 1]
    for state in range(trellis.used[hour]):
        p, q = trellis.first[hour, state], trellis.second[hour, state]
        least, source = np.inf, 0
        for k in range(trellis.used[hour - 1]):
            fits = (down <= p - first[k]) & (p - first[k] <= up)
            fits &= (other_down <= q - second[k]) & (q - second[k] <= other_up)
            better = fits & (cost[k] < least)
            least, source = (cost[k] if better else least), (k if better else source)
        trellis.cost[hour, state] += least
        trellis.came_from[hour, state] = source
