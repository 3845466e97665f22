"""Moves many units between valve points, zones and on/off states at once.

A local descent cannot do that, and a swarm rarely finds the last such move. Dynamic programming
over the running totals of power and room picks the balanced combinations of outputs that have
the least regret. The totals count from every column's best output, and hold the losses exactly.

    Rₖ(total) = the least over column k's outputs p of Rₖ₋₁(total - gainₖ(p)) + regretₖ(p)

It is the recursion for the multiple-choice knapsack problem (Kellerer, Pferschy and Pisinger,
Knapsack Problems, 2004, chapter 11), with the totals rounded into buckets.
"""

from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats, Ints
from gridsim.model.kernels.curves import Curves, allowed, value
from gridsim.opf.kernels import reserve_purchase
from gridsim.opf.kernels.subproblem import (
    Subproblem,
    Subproblems,
    balance,
    curves_of,
    subproblem_of,
)
from gridsim.solvers.search.kernels import regret
from gridsim.solvers.search.kernels.regret import Layout, Market, Options

CANDIDATES, _FEWER_CANDIDATES = 16, 6  # fewer do where no limit makes their scores rough
_BUCKETS_PER_COLUMN, _MOST_BUCKETS = 512, 8192
_LAYERS = 16  # buckets of room, for which power gives up three quarters of its own


class Axis(NamedTuple):
    """Buckets of a running total."""

    start: float
    size: float
    buckets: int


class Stages(NamedTuple):
    """For each state, a bucket of power and one of room, the best combination."""

    score: Floats  # (2, state), this stage and the last: regret and the losses' curvature
    regret: Floats
    total: Floats
    room: Floats
    capped: Floats  # the level of the row that caps PV
    option: Ints  # (stage, state)
    previous: Ints


@kernel
def recombine(
    curves: Curves,
    subproblems: Subproblems,
    layout: Layout,
    x: Floats,
    row_prices: Floats,
    found: Floats,
) -> None:
    """Fill `found` (case, candidate, column) with the most promising dispatches other than `x`."""
    columns, order = x.shape[1], layout.order
    most = min(_BUCKETS_PER_COLUMN * len(order), _MOST_BUCKETS)
    states = most * _LAYERS // 4 if subproblems.rows.shape[1] else most
    options = regret.new_options(columns, layout.most_corners)
    a, b = np.zeros((5, 2, states)), np.zeros((2, len(order), states), np.int32)
    table = Stages(a[0], a[1], a[2], a[3], a[4], b[0], b[1])
    mismatch, trial, delivery = np.empty(1), np.zeros((columns, 1)), np.empty((columns, 1))
    scores, last = np.empty(found.shape[1]), len(order) % 2
    for case in range(len(x)):
        priced = curves_of(curves, subproblems, case)
        subproblem, now = subproblem_of(subproblems, case), x[case]
        balance(subproblem, now.reshape(columns, 1), options.delivery.reshape(columns, 1), mismatch)
        needed = regret.define_room(subproblem, layout, row_prices[case], options)
        buckets, layers = (most // 4, _LAYERS) if needed > -np.inf else (most, 1)
        regret.sample(priced, subproblem, layout, now, options)
        market = regret.clear(priced, layout, now, mismatch[0], needed, options)
        spacing = regret.shortlist(subproblem, order, market.budget, options)
        balance(subproblem, options.best.reshape(columns, 1), delivery, mismatch)
        target = -mismatch[0]
        power = _axis(layout, options, options.p, options.best, target, 2.0, buckets)
        room = _axis(
            layout, options, options.room, options.best_room, market.room_lack, 1.0, layers
        )
        _combine(subproblem, layout, options, market, delivery, power, room, table)
        for k in range(len(scores)):
            scores[k] = np.inf if layers > 1 or k < _FEWER_CANDIDATES else -np.inf
            for i in range(columns):
                found[case, k, i] = now[i]
        for state in range(buckets * layers):
            near = abs(target - table.total[last, state]) <= spacing + power.size
            if near and table.score[last, state] < np.inf:
                _trace(order, options, table, state, trial)
                balance(subproblem, trial, delivery, mismatch)
                left = _absorb(priced, subproblem, layout, options, delivery, -mismatch[0], trial)
                score = _score(priced, subproblem, layout, row_prices[case], market, trial)
                _keep(score + subproblem.penalty[0] * abs(left), trial, scores, found[case])


@step
def _axis(
    layout: Layout,
    options: Options,
    values: Floats,
    best: Floats,
    target: float,
    stray: float,
    buckets: int,
) -> Axis:
    """Buckets from zero to `target`, and `stray` times any column's longest move beyond."""
    longest = total = 0.0
    for i in layout.order:
        reach = 0.0
        for k in range(options.used[i]):
            reach = max(reach, abs(values[i, k] - best[i]))
        longest, total = max(longest, reach), total + reach
    # Under a cap, all PV may have to be far from its best at once.
    span = total if layout.cap_row >= 0 else min(total, stray * longest)
    size = (abs(target) + 2.0 * span + 1e-9) / max(buckets - 1, 1)
    return Axis(min(target, 0.0) - span, size, buckets)


@step
def _combine(
    subproblem: Subproblem,
    layout: Layout,
    options: Options,
    market: Market,
    delivery: Floats,
    power: Axis,
    room: Axis,
    table: Stages,
) -> None:
    """Fill the table, a column at a time. `delivery` is taken at the best outputs."""
    states, cap_row = power.buckets * room.buckets, layout.cap_row
    cap = subproblem.row_high[cap_row] + 1e-9 if cap_row >= 0 else np.inf
    for state in range(states):
        table.score[0, state] = np.inf
    table.score[0, 0] = table.regret[0, 0] = 0.0
    table.total[0, 0] = table.room[0, 0] = table.capped[0, 0] = 0.0
    for i in layout.order:
        if cap_row >= 0:
            table.capped[0, 0] += subproblem.rows[cap_row, i] * (
                subproblem.low[i] - subproblem.origin[i]
            )
    for stage, i in enumerate(layout.order):
        old, new = stage % 2, 1 - stage % 2
        share = subproblem.rows[cap_row, i] if cap_row >= 0 else 0.0
        curvature = subproblem.b[subproblem.b_index[i], subproblem.b_index[i]]
        counts = 1.0 if options.worth[i] > 0.0 else 0.0
        for state in range(states):
            table.score[new, state] = np.inf
        for source in range(states):
            if table.score[old, source] == np.inf:
                continue
            rate = delivery[i, 0]
            if curvature != 0.0:
                rate -= _further_loss(subproblem, layout.order, options, table, stage, source)
            for k in range(options.used[i]):
                regrets = table.regret[old, source] + options.regret[i, k]
                if regrets > market.budget:
                    continue
                p = options.p[i, k]
                move = p - options.best[i]
                gain = (rate - curvature * move) * move
                total = table.total[old, source] + gain
                bucket = int((total - power.start) / power.size)
                capped = table.capped[old, source] + share * (p - subproblem.low[i])
                if not (0 <= bucket < power.buckets and capped <= cap):
                    continue
                in_hand = table.room[old, source]
                state = bucket
                if room.buckets > 1:
                    in_hand += counts * (options.room[i, k] - options.best_room[i])
                    layer = min(max(int((in_hand - room.start) / room.size), 0), room.buckets - 1)
                    state += layer * power.buckets
                score = table.score[old, source] + options.regret[i, k]
                score += market.price * (options.delivery[i] * move - gain)
                if score < table.score[new, state]:
                    table.score[new, state], table.regret[new, state] = score, regrets
                    table.total[new, state], table.room[new, state] = total, in_hand
                    table.capped[new, state] = capped
                    table.option[stage, state], table.previous[stage, state] = k, source


@step
def _further_loss(
    subproblem: Subproblem, order: Ints, options: Options, table: Stages, stage: int, state: int
) -> float:
    """What the moves that led to a state add to the incremental loss of this stage's column."""
    coupling, added = subproblem.b[subproblem.b_index[order[stage]]], 0.0
    for before in range(stage - 1, -1, -1):
        j = order[before]
        move = options.p[j, table.option[before, state]] - options.best[j]
        added += 2.0 * coupling[subproblem.b_index[j]] * move
        state = table.previous[before, state]
    return added


@step
def _trace(order: Ints, options: Options, table: Stages, state: int, x: Floats) -> None:
    for stage in range(len(order) - 1, -1, -1):
        x[order[stage], 0] = options.p[order[stage], table.option[stage, state]]
        state = table.previous[stage, state]


@step
def _absorb(
    curves: Curves,
    subproblem: Subproblem,
    layout: Layout,
    options: Options,
    delivery: Floats,
    lack: float,
    x: Floats,
) -> float:
    """Let the unit that does it cheapest supply what `x` lacks. Returns what is still lacking."""
    least, chosen = np.inf, -1
    for i in layout.order:
        was, p = x[i, 0], x[i, 0] + lack / delivery[i, 0]
        if allowed(curves, i, p, subproblem.low[i], subproblem.high[i])[0] == p:
            added = value(curves, i, p) - value(curves, i, was) + options.slope[i] * (p - was)
            added -= options.worth[i] * (
                regret.room_at(subproblem, layout, options, i, p)
                - regret.room_at(subproblem, layout, options, i, was)
            )
            if added < least:
                least, chosen = added, i
    if chosen < 0:
        return lack
    x[chosen, 0] += lack / delivery[chosen, 0]
    return 0.0


@step
def _score(
    curves: Curves,
    subproblem: Subproblem,
    layout: Layout,
    row_prices: Floats,
    market: Market,
    x: Floats,
) -> float:
    """Buy the reserve of `x`, and return its cost.

    A descent can mend a small breach of a limit, so that is dear and not forbidden.
    """
    if len(layout.reserve.merit_order):
        reserve_purchase.fill(subproblem, layout.reserve, x)
    score = 0.0
    for i in range(len(x)):
        score += value(curves, i, x[i, 0])
    for k in range(len(subproblem.rows)):
        level = 0.0
        for i in range(len(x)):
            level += subproblem.rows[k, i] * (x[i, 0] - subproblem.origin[i])
        breach = max(subproblem.row_low[k] - level, level - subproblem.row_high[k], 0.0)
        score += (max(market.room_price, abs(row_prices[k])) + 0.5 * abs(market.price)) * breach
    return score


@step
def _keep(score: float, x: Floats, scores: Floats, found: Floats) -> None:
    """Put `x` in place of the worst candidate if it is better, and is none of them."""
    worst = 0
    for k in range(len(scores)):
        if abs(scores[k] - score) < 1e-7:
            return
        if scores[k] > scores[worst]:
            worst = k
    if score < scores[worst]:
        scores[worst] = score
        for i in range(len(x)):
            found[worst, i] = x[i, 0]
