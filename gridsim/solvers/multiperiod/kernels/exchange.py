"""Improves a schedule with valve points by exchanges of power between two units over some hours.

For one pair, dynamic programming finds the cheapest exchange that keeps both units' ramps. It is
exact over the outputs at which an optimum can lie: a corner of either curve, or a whole number of
ramps from one. An iterated local search kicks the schedule with a biased exchange, lets exchanges
with all other units repair it, and keeps the outcome by the rule of simulated annealing.

    Cₜ(p) = f₁(p) + f₂(the rest of hour t's power) + the least Cₜ₋₁(q) with q a ramp from p

A change Δ of cost is kept with probability exp(-Δ / temperature), as in Kirkpatrick, Gelatt and
Vecchi, "Optimization by simulated annealing" (1983).

Throughout, `x` is a schedule (hour, column) in MW, and each hour is a case of the subproblems. A
`pair` is two columns, and a `window` is the first hour and the hour after the last.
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
_LONGEST_KICK_HOURS = 12
_MARGIN_HOURS = 3  # on either side of a kick, in which the units may ramp to it
_LEAST_GAIN = 1e-9  # as a share of the pair's cost
_RAMP_MARKS = 4  # see `_ramp_mark`
_EXTRA_STATES = 16  # room for the present output, both ends, and both units' ramp marks
_UNLIMITED_MW = 1e30


class RampMarks(NamedTuple):
    """By column: the ramp limits in MW from one hour to the next, and the outputs to try."""

    up: Floats
    down: Floats
    marks: Floats  # (column, mark): the outputs worth trying, ascending, padded with infinity


class Trellis(NamedTuple):
    """The states of one exchange: (hour, state)."""

    first: Floats  # the first unit's output
    second: Floats  # the second's
    cost: Floats  # of the cheapest way to the state
    came_from: Ints  # the state of the hour before on that way
    used: Ints  # by hour: how many states it has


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
    best = schedules[0]
    now = schedules[1]
    trial = schedules[2]
    hours = len(best)
    count = len(movable)
    trellis = _new_trellis(hours, 2 * ramps.marks.shape[1] + _EXTRA_STATES)
    stale = np.zeros(count, np.int64)
    for kick in range(kicks[0], kicks[1]):
        # The draws choose two units, the length and the start of the biased hours, and the bias.
        a = int(draws[kick, 0] * count)
        b = (a + 1 + int(draws[kick, 1] * (count - 1))) % count
        length = 1 + int(draws[kick, 2] ** 2 * min(hours, _LONGEST_KICK_HOURS))
        start = int(draws[kick, 3] * (hours + length - 1)) - length + 1
        bias = (2.0 * draws[kick, 4] - 1.0) * heat
        biased = (start, start + length)
        window = (max(start - _MARGIN_HOURS, 0), min(start + length + _MARGIN_HOURS, hours))
        pair = (movable[a], movable[b])
        change = _exchange(curves, subproblems, ramps, trellis, trial, pair, window, biased, bias)
        if change == 0.0:
            continue
        stale[a] = stale[b] = 1
        change += _settle(
            curves, subproblems, ramps, trellis, trial, movable, stale, window, a, b, kick
        )
        temperature = heat * (1.0 - kick / len(draws))
        tolerated = -temperature * math.log(draws[kick, 5] + 1e-300)  # a draw may be zero
        if change < tolerated:
            _copy(trial, now)
            excess += change
            if excess < 0.0:
                _copy(now, best)
                excess = 0.0
        else:
            _copy(now, trial)
    return excess


@kernel
def _new_trellis(hours: int, states: int) -> Trellis:
    return Trellis(
        first=np.zeros((hours, states)),
        second=np.zeros((hours, states)),
        cost=np.zeros((hours, states)),
        came_from=np.zeros((hours, states), np.int64),
        used=np.zeros(hours, np.int64),
    )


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
    """Exchange between each unit that has moved and the others, until none gains.

    Returns the change of cost. Units count by their place in `movable`, and `stale` is 1 for those
    that have moved since they were last tried. `turn` picks the first partner.
    """
    count = len(movable)
    unbiased = (0, 0)
    change = 0.0
    a = kicked_with
    idle = 0
    while idle < count:
        if stale[a]:
            stale[a] = 0
            idle = 0
            for k in range(min(count, _PARTNERS)):
                b = (turn + k) % count
                is_kicked_pair = (a, b) == (kicked, kicked_with) or (b, a) == (kicked, kicked_with)
                would_undo_kick = is_kicked_pair and change == 0.0
                if b == a or would_undo_kick:
                    continue
                pair = (movable[a], movable[b])
                pair_change = _exchange(
                    curves, subproblems, ramps, trellis, x, pair, window, unbiased, 0.0
                )
                if pair_change < 0.0:
                    stale[a] = stale[b] = 1
                    change += pair_change
            turn += _PARTNERS
        a = (a + 1) % count
        idle += 1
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
    i, j = pair
    start, end = window
    cost_before = 0.0
    for hour in range(start, end):
        price = bias if biased[0] <= hour < biased[1] else 0.0
        _list_states(curves, subproblems, ramps, trellis, x, pair, window, hour, price)
        cost_before += trellis.cost[hour, 0]
        if hour > start:
            _link(ramps, trellis, pair, hour)
    state = 0
    for k in range(trellis.used[end - 1]):
        if trellis.cost[end - 1, k] < trellis.cost[end - 1, state]:
            state = k
    if not trellis.cost[end - 1, state] < cost_before - _LEAST_GAIN * abs(cost_before):
        return 0.0
    change = trellis.cost[end - 1, state] - cost_before
    for hour in range(end - 1, start - 1, -1):
        if biased[0] <= hour < biased[1]:
            change -= bias * (trellis.first[hour, state] - x[hour, i])
        x[hour, i] = trellis.first[hour, state]
        x[hour, j] = trellis.second[hour, state]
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
    """A unit's least and most move in an hour, given where it is on either side of the window."""
    low = subproblems.low[hour, i]
    high = subproblems.high[hour, i]
    start, end = window
    if start > 0:
        low = max(low, x[start - 1, i] - ramps.down[i] * (hour - start + 1))
        high = min(high, x[start - 1, i] + ramps.up[i] * (hour - start + 1))
    if end < len(x):
        low = max(low, x[end, i] - ramps.up[i] * (end - hour))
        high = min(high, x[end, i] + ramps.down[i] * (end - hour))
    return low - x[hour, i], high - x[hour, i]


@step
def _pair_range(
    subproblems: Subproblems,
    ramps: RampMarks,
    x: Floats,
    pair: tuple[int, int],
    window: tuple[int, int],
    hour: int,
    rate: float,
) -> tuple[float, float]:
    """The first unit's least and most move that keep both units' ranges and the hour's rows.

    The second unit moves `rate` times as far.
    """
    i, j = pair
    low, high = _range(subproblems, ramps, x, i, window, hour)
    other_low, other_high = _range(subproblems, ramps, x, j, window, hour)
    low = max(low, other_high / rate)
    high = min(high, other_low / rate)
    for k in range(subproblems.row_count[hour]):
        effect = subproblems.rows[hour, k, i] + rate * subproblems.rows[hour, k, j]
        if abs(effect) > 1e-9:
            level = 0.0
            for column in range(x.shape[1]):
                entry = subproblems.rows[hour, k, column]
                level += entry * (x[hour, column] - subproblems.origin[hour, column])
            to_row_low = (subproblems.row_low[hour, k] - level) / effect
            to_row_high = (subproblems.row_high[hour, k] - level) / effect
            low = max(low, min(to_row_low, to_row_high))
            high = min(high, max(to_row_low, to_row_high))
    return low, high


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
    """List an hour's states with that hour's cost alone. The first is the present one.

    Each MW more of the first unit costs `price` besides.
    """
    i, j = pair
    # The second unit's move that balances one MW of the first's.
    rate = -subproblems.delivery[hour, i] / subproblems.delivery[hour, j]
    low, high = _pair_range(subproblems, ramps, x, pair, window, hour, rate)

    moves = trellis.cost[hour]  # its memory, for the first unit's moves until they are priced
    moves[0] = 0.0
    count = 1
    if high - low > _SLACK_MW and rate < 0.0:
        moves[1] = low
        moves[2] = high
        count = 3
        for unit, scale in ((i, 1.0), (j, 1.0 / rate)):
            for k in range(_RAMP_MARKS + ramps.marks.shape[1]):
                if k < _RAMP_MARKS:
                    mark = _ramp_mark(ramps, x, unit, hour, k)
                else:
                    mark = ramps.marks[unit, k - _RAMP_MARKS]
                move = (mark - x[hour, unit]) * scale
                if low < move < high and abs(move) > _SLACK_MW:
                    moves[count] = move
                    count += 1

    kept = 0
    for k in range(count):
        move = moves[k]
        first_mw = x[hour, i] + move
        second_mw = x[hour, j] + rate * move
        if k == 0 or (_is_allowed(curves, i, first_mw) and _is_allowed(curves, j, second_mw)):
            trellis.first[hour, kept] = first_mw
            trellis.second[hour, kept] = second_mw
            cost = value(curves, i, first_mw) + value(curves, j, second_mw)
            trellis.cost[hour, kept] = cost + price * move
            kept += 1
    trellis.used[hour] = kept


@step
def _ramp_mark(ramps: RampMarks, x: Floats, i: int, hour: int, which: int) -> float:
    """One of the four outputs that are a full ramp from the hour before or after."""
    if which < 2:
        before_mw = x[max(hour - 1, 0), i]
        return before_mw + ramps.up[i] if which == 0 else before_mw - ramps.down[i]
    after_mw = x[min(hour + 1, len(x) - 1), i]
    return after_mw + ramps.down[i] if which == 2 else after_mw - ramps.up[i]


@step
def _is_allowed(curves: Curves, i: int, p: float) -> bool:
    """Whether an output lies outside the column's prohibited zones."""
    if curves.zones.shape[1] == 0:
        return True
    nearest, _, _ = allowed(curves, i, p, -_UNLIMITED_MW, _UNLIMITED_MW)
    return abs(nearest - p) < 1e-9


@step
def _link(ramps: RampMarks, trellis: Trellis, pair: tuple[int, int], hour: int) -> None:
    """Add to each state the cheapest state of the hour before that both units can ramp from."""
    i, j = pair
    first_most = ramps.up[i] + _SLACK_MW
    first_least = -ramps.down[i] - _SLACK_MW
    second_most = ramps.up[j] + _SLACK_MW
    second_least = -ramps.down[j] - _SLACK_MW
    first_before = trellis.first[hour - 1]
    second_before = trellis.second[hour - 1]
    cost_before = trellis.cost[hour - 1]
    for state in range(trellis.used[hour]):
        first_mw = trellis.first[hour, state]
        second_mw = trellis.second[hour, state]
        least_cost = np.inf
        source = 0
        for k in range(trellis.used[hour - 1]):
            # This is the innermost loop of the search, so it is written without branches.
            first_rise = first_mw - first_before[k]
            second_rise = second_mw - second_before[k]
            fits = (first_least <= first_rise) & (first_rise <= first_most)
            fits &= (second_least <= second_rise) & (second_rise <= second_most)
            is_better = fits & (cost_before[k] < least_cost)
            least_cost = cost_before[k] if is_better else least_cost
            source = k if is_better else source
        trellis.cost[hour, state] += least_cost
        trellis.came_from[hour, state] = source
