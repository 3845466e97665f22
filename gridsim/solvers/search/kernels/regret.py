"""Lists the outputs of each column that could be part of a better dispatch.

With power and the limits priced, every output has a *regret*: what it costs over the column's best
output. A feasible dispatch costs at least a constant plus its regrets, so only outputs with less
regret than the present dispatch has in all can be part of a better one.

Besides power, the outputs must together hold enough *room*. That is reserve where any is needed,
and otherwise the room under the network's limits, summed in proportion to their prices.

    regretᵢ(p) = Lᵢ(p) - min Lᵢ,  where Lᵢ(p) = fᵢ(p) - price × deliveryᵢ × p - worth × roomᵢ(p)

This is reduced-cost fixing in a Lagrangian relaxation (Fisher, "The Lagrangian relaxation method
for solving integer programming problems", 1981).
"""

from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats, Ints
from gridsim.model.kernels.curves import Curves, allowed, corners, value
from gridsim.opf.kernels import reserve_purchase
from gridsim.opf.kernels.reserve_purchase import ReserveLayout
from gridsim.opf.kernels.subproblem import Subproblem

_GRID = 384  # outputs sampled evenly for each column, besides its corners
_KEPT = 48  # the most of those that are shortlisted


class Layout(NamedTuple):
    order: Ints  # the power columns, PV first
    reserve: ReserveLayout
    own_rows: int  # the rows after these are the network's
    cap_row: int  # the row that caps PV, or -1
    most_corners: int


class Options(NamedTuple):
    """The outputs considered. Arrays are (column, option), or by column."""

    p: Floats
    cost: Floats  # with `slope`
    room: Floats  # the room that the output adds
    regret: Floats
    used: Ints
    corner_count: Ints  # the first options are the present output, then the corners
    best: Floats  # the output with no regret
    best_room: Floats
    delivery: Floats  # one less the incremental loss, at the present dispatch
    slope: Floats  # the price of the network's limits, where room is reserve
    relief: Floats  # the room that a MW adds, if that is linear
    worth: Floats  # what a MW of `room` earns
    floor: Floats  # the least priced cost


class Market(NamedTuple):
    price: float
    room_price: float
    room_lack: float  # of the best outputs together
    budget: float  # the present dispatch's regret


@kernel
def new_options(columns: int, most_corners: int) -> Options:
    a = np.zeros((4, columns, _GRID + most_corners + 3))
    b, c = np.zeros((2, columns), np.int64), np.zeros((7, columns))
    return Options(a[0], a[1], a[2], a[3], b[0], b[1], c[0], c[1], c[2], c[3], c[4], c[5], c[6])


@step
def define_room(
    subproblem: Subproblem, layout: Layout, row_prices: Floats, options: Options
) -> float:
    """Set `slope` and `relief`. Returns the room needed, which is -inf if nothing limits it."""
    scale = needed = 0.0
    for i in range(len(subproblem.origin)):
        options.slope[i] = options.relief[i] = 0.0
    for k in range(layout.own_rows, len(subproblem.rows)):
        if row_prices[k] != 0.0:
            scale += abs(row_prices[k])
            limit = subproblem.row_high[k] if row_prices[k] > 0.0 else subproblem.row_low[k]
            needed -= row_prices[k] * limit
            for i in layout.order:
                options.slope[i] += row_prices[k] * subproblem.rows[k, i]
    if len(layout.reserve.merit_order):
        needed = subproblem.row_low[layout.reserve.requirement_row]
        for i in range(len(subproblem.origin)):
            options.relief[i] = subproblem.rows[layout.reserve.requirement_row, i]
    elif scale > 0.0:
        needed /= scale
        for i in layout.order:
            options.relief[i], options.slope[i] = -options.slope[i] / scale, 0.0
    else:
        return -np.inf
    for i in range(len(subproblem.origin)):
        needed += options.relief[i] * subproblem.origin[i]
    return needed


@step
def sample(
    curves: Curves, subproblem: Subproblem, layout: Layout, now: Floats, options: Options
) -> None:
    units = len(layout.reserve.merit_order)
    for i in layout.order:
        low, high, p = subproblem.low[i], subproblem.high[i], options.p[i]
        p[0] = now[i]
        count = 1 + corners(curves, i, low, high, p[1:])
        if i < units:
            knee = reserve_purchase.knee(subproblem, layout.reserve, i)
            p[count] = allowed(curves, i, knee, low, high)[0]
            count += 1
        options.corner_count[i] = count
        for k in range(1, _GRID if high > low else 0):
            point = low + (high - low) * k / _GRID
            if allowed(curves, i, point, low, high)[0] == point:
                p[count] = point
                count += 1
        options.used[i] = count
        for k in range(count):
            options.cost[i, k] = value(curves, i, p[k]) + options.slope[i] * (p[k] - now[i])
            options.room[i, k] = room_at(subproblem, layout, options, i, p[k])


@step
def room_at(subproblem: Subproblem, layout: Layout, options: Options, i: int, p: float) -> float:
    if i < len(layout.reserve.merit_order):
        return reserve_purchase.spare(subproblem, layout.reserve, i, p)
    return options.relief[i] * p


@step
def clear(
    curves: Curves, layout: Layout, now: Floats, mismatch: float, needed: float, options: Options
) -> Market:
    """Set the regrets, at the prices for which the best outputs give enough power and room."""
    units, reserves = len(layout.reserve.merit_order), layout.reserve.first_column
    limited = needed > -np.inf
    low, high, price, room_price, lack = 0.0, np.inf, 1.0, 1.0, 0.0
    for _ in range(40):
        for i in layout.order:
            own = curves.linear[reserves + i] if i < units else 0.0
            options.worth[i] = max(room_price - own, 0.0) if limited else 0.0
        price, lack = _clear_power(layout.order, now, mismatch, price, options), needed
        for i in layout.order:
            lack -= options.best_room[i] if options.worth[i] > 0.0 else 0.0
        if not limited or high - low < 1e-4 * abs(price) or room_price > 1e9:
            break
        low, high = (room_price, high) if lack > 0.0 else (low, room_price)
        room_price = _between(low, high, room_price)
    budget, short = 0.0, needed
    for i in layout.order:
        for k in range(options.used[i]):
            options.regret[i, k] = _priced(options, i, k, price, now[i]) - options.floor[i]
        budget += options.regret[i, 0]
        short -= options.room[i, 0]
        if i < units:
            budget += (curves.linear[reserves + i] - room_price) * now[reserves + i]
            budget += options.worth[i] * options.room[i, 0]
    if limited and not units:
        budget -= room_price * min(short, 0.0)
    feasible = abs(mismatch) < 1e-3 and short < 1e-3
    return Market(price, room_price, lack, budget * (1.0 + 1e-9) + 1e-9 if feasible else 1e300)


@step
def _priced(options: Options, i: int, k: int, price: float, now: float) -> float:
    earned = price * options.delivery[i] * (options.p[i, k] - now)
    return options.cost[i, k] - earned - options.worth[i] * options.room[i, k]


@step
def _between(low: float, high: float, price: float) -> float:
    """The next price of a bisection whose ends may be infinite."""
    stride = 4.0 * abs(price) + 1.0
    return min(max(0.5 * (low + high), price - stride), price + stride)


@step
def _clear_power(
    order: Ints, now: Floats, mismatch: float, price: float, options: Options
) -> float:
    low, high = -np.inf, np.inf
    for attempt in range(60):
        lack = -mismatch
        for i in order:
            floor, best = np.inf, 0
            for k in range(options.used[i]):
                cost = _priced(options, i, k, price, now[i])
                if cost < floor:
                    floor, best = cost, k
            options.floor[i] = floor
            options.best[i], options.best_room[i] = options.p[i, best], options.room[i, best]
            lack -= options.delivery[i] * (options.best[i] - now[i])
        if high - low < 1e-5 * abs(price) or abs(price) > 1e9 or attempt == 59:
            break
        low, high = (price, high) if lack > 0.0 else (low, price)
        price = _between(low, high, price)
    return price


@step
def shortlist(subproblem: Subproblem, order: Ints, budget: float, options: Options) -> float:
    """Keep the options within the budget, thinned out. Returns the widest step between them."""
    spacing = 0.0
    for i in order:
        p, regret, first = options.p[i], options.regret[i], options.corner_count[i]
        within = 0
        for k in range(first, options.used[i]):
            within += regret[k] <= budget
        stride, seen, kept = 1 + within // _KEPT, 0, 0
        spacing = max(spacing, stride * (subproblem.high[i] - subproblem.low[i]) / _GRID)
        for k in range(options.used[i]):
            if regret[k] <= budget:
                seen += k >= first
                if k < first or seen % stride == 0:
                    p[kept], regret[kept] = p[k], regret[k]
                    options.room[i, kept] = options.room[i, k]
                    kept += 1
        options.used[i] = kept
    return spacing
