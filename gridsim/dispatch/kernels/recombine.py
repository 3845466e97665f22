"""Moves many units between valve points, zones and on/off states at once.

A local descent cannot do that, and a swarm rarely finds the last such move. Priced at the
incremental cost, every output of a unit has a *regret*: what it costs over the unit's best
output. A balanced dispatch costs a constant plus its regrets, so only outputs with less regret
than the present dispatch has in all can be part of a better one. Dynamic programming over the
running total of power picks the balanced combination of those with the least.
"""

from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats, Ints
from gridsim.dispatch.kernels.curves import Curves, allowed, corners, value
from gridsim.dispatch.kernels.model import Model, Models, balance, model_of

_GRID = 384  # outputs sampled evenly for each column, besides its corners
_KEPT = 48  # the most of those that enter the programme
_BUCKETS_PER_COLUMN, _MOST_BUCKETS = 512, 8192


class Options(NamedTuple):
    """The outputs considered. Arrays are (column, option), or by column."""

    p: Floats
    regret: Floats  # until `_price` has run: the priced cost
    used: Ints
    corner_count: Ints  # the first options are the present output, then the corners
    best: Floats  # the output with no regret
    weight: Floats
    slope: Floats  # the price of the rows, and after `_price` of the balance too
    bend: Floats  # the column's own share of the losses' curvature
    floor: Floats  # the least priced cost


class Programme(NamedTuple):
    """For each bucket of the running total, the combination with the least regret."""

    regret: Floats  # (2, bucket), this stage and the last
    total: Floats
    capped: Floats  # the level of the row that caps PV
    option: Ints  # (stage, bucket)
    previous: Ints


@kernel
def recombine(
    curves: Curves,
    models: Models,
    order: Ints,
    cap_row: int,
    most_corners: int,
    x: Floats,
    multipliers: Floats,
    found: Floats,
) -> None:
    """Fill `found` (case, candidate, column) with the most promising dispatches other than `x`.

    `order` lists the power columns, PV first. `cap_row` is the row that caps PV, or -1.
    """
    columns, width = x.shape[1], _GRID + most_corners + 2
    buckets = min(_BUCKETS_PER_COLUMN * len(order), _MOST_BUCKETS)
    grid, counts, terms = (
        np.zeros((2, columns, width)),
        np.zeros((2, columns), np.int64),
        np.zeros((5, columns)),
    )
    options = Options(
        grid[0], grid[1], counts[0], counts[1], terms[0], terms[1], terms[2], terms[3], terms[4]
    )
    states, links = np.zeros((3, 2, buckets)), np.zeros((2, len(order), buckets), np.int64)
    table = Programme(states[0], states[1], states[2], links[0], links[1])
    surplus, trial = np.empty(1), np.empty(columns)
    scores = np.empty(found.shape[1])
    for case in range(len(x)):
        model, now = model_of(models, case), x[case]
        balance(model, now.reshape(columns, 1), options.weight.reshape(columns, 1), surplus)
        _sample(curves, model, order, cap_row, now, multipliers[case], options)
        target, budget = _price(order, now, surplus[0], options)
        span, spacing = _shortlist(order, budget, cap_row >= 0, options)
        start = min(target, 0.0) - span
        size = (abs(target) + 2.0 * span + 1e-9) / (buckets - 1)
        _combine(model, order, cap_row, options, start, size, budget, table)
        for k in range(len(scores)):
            scores[k] = np.inf
            for i in range(columns):
                found[case, k, i] = trial[i] = now[i]
        last = len(order) % 2
        for bucket in range(buckets):
            lack = target - table.total[last, bucket]
            if table.regret[last, bucket] < np.inf and abs(lack) <= spacing + size:
                _trace(order, options, table, bucket, trial)
                extra = _absorb(curves, model, order, options, now, lack, trial)
                _keep(table.regret[last, bucket] + extra, trial, scores, found[case])


@step
def _priced(curves: Curves, options: Options, i: int, p: float, now: float) -> float:
    return value(curves, i, p) + (options.slope[i] + options.bend[i] * (p - now)) * (p - now)


@step
def _sample(
    curves: Curves,
    model: Model,
    order: Ints,
    cap_row: int,
    now: Floats,
    multipliers: Floats,
    options: Options,
) -> None:
    for i in order:
        options.slope[i] = 0.0
        for k in range(len(model.rows)):
            if k != cap_row and abs(multipliers[k + 1]) < model.penalty[k + 1]:
                options.slope[i] += multipliers[k + 1] * model.rows[k, i]
        balanced = abs(multipliers[0]) < model.penalty[0]
        options.bend[i] = (
            abs(multipliers[0]) * model.b[model.b_index[i], model.b_index[i]] if balanced else 0.0
        )
        low, high, p = model.low[i], model.high[i], options.p[i]
        p[0] = now[i]
        count = options.corner_count[i] = 1 + corners(curves, i, low, high, p[1:])
        for k in range(1, _GRID if high > low else 0):
            point = low + (high - low) * k / _GRID
            if allowed(curves, i, point, low, high)[0] == point:
                p[count] = point
                count += 1
        options.used[i] = count
        for k in range(count):
            options.regret[i, k] = _priced(curves, options, i, p[k], now[i])


@step
def _price(order: Ints, now: Floats, surplus: float, options: Options) -> tuple[float, float]:
    """Find the price that clears the balance, and turn the costs into regrets.

    Returns the power that the best outputs together lack, and the present dispatch's regret.
    """
    low, high, price, lack = -np.inf, np.inf, 1.0, 0.0
    for _ in range(60):
        lack = -surplus
        for i in order:
            options.floor[i] = np.inf
            for k in range(options.used[i]):
                cost = options.regret[i, k] - price * options.weight[i] * (options.p[i, k] - now[i])
                if cost < options.floor[i]:
                    options.floor[i], options.best[i] = cost, options.p[i, k]
            lack -= options.weight[i] * (options.best[i] - now[i])
        if high - low < 1e-5 * abs(price) or abs(price) > 1e9:
            break
        low, high = (price, high) if lack > 0.0 else (low, price)
        stride = 4.0 * abs(price) + 1.0
        price = min(max(0.5 * (low + high), price - stride), price + stride)
    budget = 0.0
    for i in order:
        options.slope[i] -= price * options.weight[i]
        for k in range(options.used[i]):
            paid = price * options.weight[i] * (options.p[i, k] - now[i])
            options.regret[i, k] -= paid + options.floor[i]
        budget += options.regret[i, 0]
    return lack, budget * (1.0 + 1e-9) + 1e-9 if abs(surplus) < 1e-3 else 1e300


@step
def _shortlist(order: Ints, budget: float, capped: bool, options: Options) -> tuple[float, float]:
    """Keep the options within the budget, thinned out.

    Returns how far the running total may need to stray, and the widest step between options.
    """
    widest = total = spacing = 0.0
    for i in order:
        p, regret, first = options.p[i], options.regret[i], options.corner_count[i]
        within = 0
        for k in range(first, options.used[i]):
            within += regret[k] <= budget
        stride, seen, kept, reach = 1 + within // _KEPT, 0, 0, 0.0
        if options.used[i] > first + 1:
            spacing = max(spacing, stride * (p[first + 1] - p[first]))
        for k in range(options.used[i]):
            if regret[k] <= budget:
                seen += k >= first
                if k < first or seen % stride == 0:
                    reach = max(reach, abs(options.weight[i] * (p[k] - options.best[i])))
                    p[kept], regret[kept] = p[k], regret[k]
                    kept += 1
        options.used[i] = kept
        widest, total = max(widest, reach), total + reach
    # Under a cap, all PV may have to be far from its best at once.
    return total if capped else min(total, 2.0 * widest), spacing


@step
def _combine(
    model: Model,
    order: Ints,
    cap_row: int,
    options: Options,
    start: float,
    size: float,
    budget: float,
    table: Programme,
) -> None:
    buckets = table.regret.shape[1]
    cap = model.row_high[cap_row] + 1e-9 if cap_row >= 0 else np.inf
    for bucket in range(buckets):
        table.regret[0, bucket] = np.inf
    table.regret[0, 0] = table.total[0, 0] = table.capped[0, 0] = 0.0
    for i in order:
        if cap_row >= 0:
            table.capped[0, 0] += model.rows[cap_row, i] * (model.low[i] - model.origin[i])
    for stage, i in enumerate(order):
        old, new = stage % 2, 1 - stage % 2
        share = model.rows[cap_row, i] if cap_row >= 0 else 0.0
        for bucket in range(buckets):
            table.regret[new, bucket] = np.inf
        for source in range(buckets):
            if table.regret[old, source] == np.inf:
                continue
            for k in range(options.used[i]):
                regret = table.regret[old, source] + options.regret[i, k]
                if regret > budget:
                    continue
                p = options.p[i, k]
                total = table.total[old, source] + options.weight[i] * (p - options.best[i])
                capped = table.capped[old, source] + share * (p - model.low[i])
                bucket = int((total - start) / size)
                if 0 <= bucket < buckets and regret < table.regret[new, bucket] and capped <= cap:
                    table.regret[new, bucket], table.total[new, bucket] = regret, total
                    table.capped[new, bucket] = capped
                    table.option[stage, bucket], table.previous[stage, bucket] = k, source


@step
def _trace(order: Ints, options: Options, table: Programme, bucket: int, x: Floats) -> None:
    for stage in range(len(order) - 1, -1, -1):
        x[order[stage]] = options.p[order[stage], table.option[stage, bucket]]
        bucket = table.previous[stage, bucket]


@step
def _absorb(
    curves: Curves, model: Model, order: Ints, options: Options, now: Floats, lack: float, x: Floats
) -> float:
    """Let the unit that does it cheapest supply what `x` lacks. Returns the regret added."""
    least, chosen = (0.0 if abs(lack) < 1e-9 else np.inf), -1
    for i in order:
        p = x[i] + lack / options.weight[i]
        if allowed(curves, i, p, model.low[i], model.high[i])[0] == p:
            added = _priced(curves, options, i, p, now[i]) - _priced(
                curves, options, i, x[i], now[i]
            )
            if added < least:
                least, chosen = added, i
    if chosen >= 0:
        x[chosen] += lack / options.weight[chosen]
    return min(least, model.penalty[0] * abs(lack))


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
            found[worst, i] = x[i]
