"""Moves many units between valve points, zones and on/off states at once.

A local descent cannot do that, and a swarm rarely finds the last such move. Dynamic programming
over the running totals of power and room picks the balanced combinations of outputs that have
the least regret. The totals count from every column's best output, and hold the losses exactly.

    Rₖ(total) = the least over column k's outputs p of Rₖ₋₁(total - gainₖ(p)) + regretₖ(p)

It is the recursion for the multiple-choice knapsack problem (Kellerer, Pferschy and Pisinger,
Knapsack Problems, 2004, chapter 11), with the totals rounded into buckets. Regret, room and
the options are defined in `regret.py`.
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

CANDIDATES = 16
_FEWER_CANDIDATES = 6  # these do where no limit makes their scores rough
#: Buckets of power.
_BUCKETS_PER_COLUMN = 512
_MOST_BUCKETS = 8192
_LAYERS = 16  # buckets of room
_FEWER_WITH_ROOM = 4  # where room counts, power has so many times fewer buckets
#: How far a running total may stray beyond its ends, in a column's longest moves.
_POWER_STRAY = 2.0
_ROOM_STRAY = 1.0
_ROUNDING_MW = 1e-9
_SAME_SCORE = 1e-7  # two candidates whose scores are this close are taken to be one


class Axis(NamedTuple):
    """Buckets of a running total."""

    start: float
    size: float  # of one bucket
    buckets: int


class Stages(NamedTuple):
    """The best combination that leads to each state, which is a bucket of power and one of room.

    A stage adds one column. The floats are (2, state), for this stage and the last by turns.
    """

    score: Floats  # regret, and the cost of the losses' curvature; infinite if nothing leads here
    regret: Floats
    total: Floats  # the power delivered, beyond that of the best outputs
    room: Floats  # likewise
    capped: Floats  # the level of the row that caps PV
    option: Ints  # (stage, state): that of the stage's column
    previous: Ints  # (stage, state): the state that it was reached from


@kernel
def recombine(
    curves: Curves,
    subproblems: Subproblems,
    layout: Layout,
    x: Floats,
    row_prices: Floats,
    candidates: Floats,
) -> None:
    """Fill `candidates` (case, candidate, column) with the most promising dispatches.

    Where there are too few, the rest are the present dispatch `x`.
    """
    columns = x.shape[1]
    order = layout.order
    most_buckets = min(_BUCKETS_PER_COLUMN * len(order), _MOST_BUCKETS)
    has_rows = subproblems.rows.shape[1] > 0
    most_states = most_buckets * _LAYERS // _FEWER_WITH_ROOM if has_rows else most_buckets
    options = regret.new_options(columns, layout.most_corners)
    table = _new_stages(len(order), most_states)
    last_stage = len(order) % 2
    mismatch = np.empty(1)
    delivery = np.empty((columns, 1))
    trial = np.zeros((columns, 1))
    scores = np.empty(candidates.shape[1])
    for case in range(len(x)):
        case_curves = curves_of(curves, subproblems, case)
        subproblem = subproblem_of(subproblems, case)
        now = x[case]

        # Price power and room, and keep the outputs that could be part of a better dispatch.
        balance(subproblem, now.reshape(columns, 1), options.delivery.reshape(columns, 1), mismatch)
        needed_room = regret.define_room(subproblem, layout, row_prices[case], options)
        regret.sample(case_curves, subproblem, layout, now, options)
        market = regret.clear(case_curves, layout, now, mismatch[0], needed_room, options)
        spacing = regret.shortlist(subproblem, order, market.budget, options)

        # Combine them, to make up what the best outputs lack.
        needs_room = needed_room > -np.inf
        buckets = most_buckets // _FEWER_WITH_ROOM if needs_room else most_buckets
        layers = _LAYERS if needs_room else 1
        balance(subproblem, options.best.reshape(columns, 1), delivery, mismatch)
        target = -mismatch[0]
        power = _axis(layout, options, options.p, options.best, target, _POWER_STRAY, buckets)
        room = _axis(
            layout, options, options.room, options.best_room, market.room_lack, _ROOM_STRAY, layers
        )
        _combine(subproblem, layout, options, market, delivery, power, room, table)

        # Balance each combination that comes near, and keep the cheapest.
        for k in range(len(scores)):
            is_open = needs_room or k < _FEWER_CANDIDATES
            scores[k] = np.inf if is_open else -np.inf
            for i in range(columns):
                candidates[case, k, i] = now[i]
        for state in range(buckets * layers):
            is_near = abs(target - table.total[last_stage, state]) <= spacing + power.size
            if is_near and table.score[last_stage, state] < np.inf:
                _trace(order, options, table, state, trial)
                balance(subproblem, trial, delivery, mismatch)
                lack = -mismatch[0]
                lack = _absorb(case_curves, subproblem, layout, options, delivery, lack, trial)
                score = _score(case_curves, subproblem, layout, row_prices[case], market, trial)
                _keep(score + subproblem.penalty[0] * abs(lack), trial, scores, candidates[case])


@kernel
def _new_stages(stages: int, states: int) -> Stages:
    totals = np.zeros((5, 2, states))
    links = np.zeros((2, stages, states), np.int32)
    return Stages(
        score=totals[0],
        regret=totals[1],
        total=totals[2],
        room=totals[3],
        capped=totals[4],
        option=links[0],
        previous=links[1],
    )


@step
def _axis(
    layout: Layout,
    options: Options,
    amounts: Floats,
    best: Floats,
    target: float,
    stray: float,
    buckets: int,
) -> Axis:
    """Buckets from zero to `target`, and `stray` times any column's longest move beyond.

    `amounts` (column, option) are what is totalled, and `best` those of the best outputs.
    """
    longest = 0.0
    total = 0.0
    for i in layout.order:
        reach = 0.0
        for k in range(options.used[i]):
            reach = max(reach, abs(amounts[i, k] - best[i]))
        longest = max(longest, reach)
        total += reach
    # Under a cap, all PV may have to be far from its best at once.
    span = total if layout.cap_row >= 0 else min(total, stray * longest)
    size = (abs(target) + 2.0 * span + _ROUNDING_MW) / max(buckets - 1, 1)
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
    states = power.buckets * room.buckets
    cap_row = layout.cap_row
    cap = subproblem.row_high[cap_row] + _ROUNDING_MW if cap_row >= 0 else np.inf
    _begin(subproblem, layout, states, table)
    for stage, i in enumerate(layout.order):
        old = stage % 2
        new = 1 - old
        share_in_cap = subproblem.rows[cap_row, i] if cap_row >= 0 else 0.0
        curvature = subproblem.b[subproblem.b_index[i], subproblem.b_index[i]]
        room_weight = 1.0 if options.worth[i] > 0.0 else 0.0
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
                capped = table.capped[old, source] + share_in_cap * (p - subproblem.low[i])
                if not (0 <= bucket < power.buckets and capped <= cap):
                    continue
                total_room = table.room[old, source]
                state = bucket
                if room.buckets > 1:
                    total_room += room_weight * (options.room[i, k] - options.best_room[i])
                    layer = int((total_room - room.start) / room.size)
                    state += min(max(layer, 0), room.buckets - 1) * power.buckets
                # The regret priced the move at a fixed delivery, so pay for what it falls short.
                score = table.score[old, source] + options.regret[i, k]
                score += market.price * (options.delivery[i] * move - gain)
                if score < table.score[new, state]:
                    table.score[new, state] = score
                    table.regret[new, state] = regrets
                    table.total[new, state] = total
                    table.room[new, state] = total_room
                    table.capped[new, state] = capped
                    table.option[stage, state] = k
                    table.previous[stage, state] = source


@step
def _begin(subproblem: Subproblem, layout: Layout, states: int, table: Stages) -> None:
    """Leave one state before the first stage. Its cap's level has every column at its lowest."""
    for state in range(states):
        table.score[0, state] = np.inf
    table.score[0, 0] = 0.0
    table.regret[0, 0] = 0.0
    table.total[0, 0] = 0.0
    table.room[0, 0] = 0.0
    table.capped[0, 0] = 0.0
    if layout.cap_row >= 0:
        for i in layout.order:
            share_in_cap = subproblem.rows[layout.cap_row, i]
            table.capped[0, 0] += share_in_cap * (subproblem.low[i] - subproblem.origin[i])


@step
def _further_loss(
    subproblem: Subproblem, order: Ints, options: Options, table: Stages, stage: int, state: int
) -> float:
    """What the moves that led to a state add to the incremental loss of this stage's column."""
    b_row = subproblem.b[subproblem.b_index[order[stage]]]
    added = 0.0
    for before in range(stage - 1, -1, -1):
        j = order[before]
        move = options.p[j, table.option[before, state]] - options.best[j]
        added += 2.0 * b_row[subproblem.b_index[j]] * move
        state = table.previous[before, state]
    return added


@step
def _trace(order: Ints, options: Options, table: Stages, state: int, x: Floats) -> None:
    """Put in `x` (column, 1) the outputs that led to a state of the last stage."""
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
    least_cost = np.inf
    chosen = -1
    for i in layout.order:
        was = x[i, 0]
        p = was + lack / delivery[i, 0]
        if allowed(curves, i, p, subproblem.low[i], subproblem.high[i])[0] == p:
            added_cost = value(curves, i, p) - value(curves, i, was) + options.slope[i] * (p - was)
            room_after = regret.room_at(subproblem, layout, options, i, p)
            room_before = regret.room_at(subproblem, layout, options, i, was)
            added_cost -= options.worth[i] * (room_after - room_before)
            if added_cost < least_cost:
                least_cost = added_cost
                chosen = i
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
    """Buy the reserve of `x`, and return the cost of `x` with a charge for each breach.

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
        breach_price = max(market.room_price, abs(row_prices[k])) + 0.5 * abs(market.price)
        score += breach_price * breach
    return score


@step
def _keep(score: float, x: Floats, scores: Floats, candidates: Floats) -> None:
    """Put `x` in place of the worst candidate if it is better, and is none of them."""
    worst = 0
    for k in range(len(scores)):
        if abs(scores[k] - score) < _SAME_SCORE:
            return
        if scores[k] > scores[worst]:
            worst = k
    if score < scores[worst]:
        scores[worst] = score
        for i in range(len(x)):
            candidates[worst, i] = x[i, 0]
