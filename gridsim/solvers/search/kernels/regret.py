"""Lists the outputs of each column that could be part of a better dispatch.

With power and the limits priced, every output has a *regret*: what it costs over the column's best
output. A feasible dispatch costs at least a constant plus its regrets, so only outputs with less
regret than the present dispatch has in all can be part of a better one.

Besides power, the outputs must together hold enough *room*. That is reserve where any is needed,
and otherwise the room under the network's limits, summed in proportion to their prices.

    regretᵢ(p) = Lᵢ(p) - min Lᵢ,  where Lᵢ(p) = fᵢ(p) - price × deliveryᵢ × p - worth × roomᵢ(p)

This is reduced-cost fixing in a Lagrangian relaxation (Fisher, "The Lagrangian relaxation method
for solving integer programming problems", 1981). Throughout, `i` is a column, `k` one of its
options, and `now` the present dispatch.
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
_POWER_BISECTIONS = 60
_ROOM_BISECTIONS = 40
#: A bisection ends within these shares of the price of power, or at a price that nothing meets.
_POWER_PRICE_TOLERANCE = 1e-5
_ROOM_PRICE_TOLERANCE = 1e-4
_HOPELESS_PRICE = 1e9
_FEASIBLE_MW = 1e-3  # a dispatch that lacks more power or room sets no budget
_NO_BUDGET = 1e300
_BUDGET_MARGIN = 1e-9  # against rounding: as a share, and as a cost


class Layout(NamedTuple):
    """What the columns and rows of a problem's subproblems are."""

    order: Ints  # the power columns, PV first
    reserve: ReserveLayout
    first_network_row: int  # the linear constraints' rows come before it
    cap_row: int  # the row that caps PV, or -1
    most_corners: int  # of any column: see `curves.corners`


class Options(NamedTuple):
    """The outputs considered. Arrays are (column, option), or by column."""

    p: Floats  # the output, in MW
    cost: Floats  # with `slope`
    room: Floats  # the room that the output adds
    regret: Floats
    used: Ints  # how many options the column has
    corner_count: Ints  # the first options are the present output, then the corners
    best: Floats  # the output with no regret
    best_room: Floats  # the room that it adds
    delivery: Floats  # one less the incremental loss, at the present dispatch
    slope: Floats  # the price of the network's limits, where room is reserve
    relief: Floats  # the room that a MW adds, if that is linear
    worth: Floats  # what a MW of `room` earns
    floor: Floats  # the least priced cost


class Market(NamedTuple):
    """The prices at which the best outputs give enough power and room."""

    price: float  # of power
    room_price: float
    room_lack: float  # of the best outputs together
    budget: float  # the present dispatch's regret


@kernel
def new_options(columns: int, most_corners: int) -> Options:
    """Memory for the options of one case."""
    by_option = np.zeros((4, columns, _GRID + most_corners + 3))
    by_column = np.zeros((7, columns))
    return Options(
        p=by_option[0],
        cost=by_option[1],
        room=by_option[2],
        regret=by_option[3],
        used=np.zeros(columns, np.int64),
        corner_count=np.zeros(columns, np.int64),
        best=by_column[0],
        best_room=by_column[1],
        delivery=by_column[2],
        slope=by_column[3],
        relief=by_column[4],
        worth=by_column[5],
        floor=by_column[6],
    )


@step
def define_room(
    subproblem: Subproblem, layout: Layout, row_prices: Floats, options: Options
) -> float:
    """Set `slope` and `relief`. Returns the room needed, which is -inf if nothing limits it."""
    price_sum = 0.0
    needed = 0.0
    for i in range(len(subproblem.origin)):
        options.slope[i] = options.relief[i] = 0.0
    for k in range(layout.first_network_row, len(subproblem.rows)):
        if row_prices[k] != 0.0:
            price_sum += abs(row_prices[k])
            limit = subproblem.row_high[k] if row_prices[k] > 0.0 else subproblem.row_low[k]
            needed -= row_prices[k] * limit
            for i in layout.order:
                options.slope[i] += row_prices[k] * subproblem.rows[k, i]
    if len(layout.reserve.merit_order):
        needed = subproblem.row_low[layout.reserve.requirement_row]
        for i in range(len(subproblem.origin)):
            options.relief[i] = subproblem.rows[layout.reserve.requirement_row, i]
    elif price_sum > 0.0:
        needed /= price_sum
        for i in layout.order:
            options.relief[i] = -options.slope[i] / price_sum
            options.slope[i] = 0.0
    else:
        return -np.inf
    for i in range(len(subproblem.origin)):
        needed += options.relief[i] * subproblem.origin[i]
    return needed


@step
def sample(
    curves: Curves, subproblem: Subproblem, layout: Layout, now: Floats, options: Options
) -> None:
    """List each column's options with their cost and room.

    They are its present output, its corners, the knee of its reserve, and an even grid.
    """
    reserve_units = len(layout.reserve.merit_order)
    for i in layout.order:
        low = subproblem.low[i]
        high = subproblem.high[i]
        p = options.p[i]
        p[0] = now[i]
        count = 1 + corners(curves, i, low, high, p[1:])
        if i < reserve_units:
            knee = reserve_purchase.knee(subproblem, layout.reserve, i)
            p[count] = allowed(curves, i, knee, low, high)[0]
            count += 1
        options.corner_count[i] = count
        if high > low:
            for k in range(1, _GRID):
                output = low + (high - low) * k / _GRID
                if allowed(curves, i, output, low, high)[0] == output:
                    p[count] = output
                    count += 1
        options.used[i] = count
        for k in range(count):
            options.cost[i, k] = value(curves, i, p[k]) + options.slope[i] * (p[k] - now[i])
            options.room[i, k] = room_at(subproblem, layout, options, i, p[k])


@step
def room_at(subproblem: Subproblem, layout: Layout, options: Options, i: int, p: float) -> float:
    """The room, in MW, that a column adds at the output `p`."""
    if i < len(layout.reserve.merit_order):
        return reserve_purchase.spare(subproblem, layout.reserve, i, p)
    return options.relief[i] * p


@step
def clear(
    curves: Curves, layout: Layout, now: Floats, mismatch: float, needed: float, options: Options
) -> Market:
    """Set the regrets, at the prices for which the best outputs give enough power and room."""
    price, room_price, room_lack = _clear_room(curves, layout, now, mismatch, needed, options)
    reserve_units = len(layout.reserve.merit_order)
    budget = 0.0
    present_lack = needed
    for i in layout.order:
        for k in range(options.used[i]):
            options.regret[i, k] = _priced(options, i, k, price, now[i]) - options.floor[i]
        budget += options.regret[i, 0]
        present_lack -= options.room[i, 0]
        if i < reserve_units:
            # The reserve that the unit holds has a regret too.
            reserve = layout.reserve.first_column + i
            budget += (curves.linear[reserve] - room_price) * now[reserve]
            budget += options.worth[i] * options.room[i, 0]
    if needed > -np.inf and reserve_units == 0:
        budget -= room_price * min(present_lack, 0.0)  # and so has room that is left over
    if abs(mismatch) < _FEASIBLE_MW and present_lack < _FEASIBLE_MW:
        budget = budget * (1.0 + _BUDGET_MARGIN) + _BUDGET_MARGIN
    else:
        budget = _NO_BUDGET
    return Market(price, room_price, room_lack, budget)


@step
def _priced(options: Options, i: int, k: int, price: float, now: float) -> float:
    """Lᵢ at an option, but for a constant: its cost, less what its power and its room earn."""
    earned = price * options.delivery[i] * (options.p[i, k] - now)
    return options.cost[i, k] - earned - options.worth[i] * options.room[i, k]


@step
def _between(low: float, high: float, price: float) -> float:
    """The next price of a bisection whose ends may be infinite."""
    stride = 4.0 * abs(price) + 1.0
    return min(max(0.5 * (low + high), price - stride), price + stride)


@step
def _clear_room(
    curves: Curves, layout: Layout, now: Floats, mismatch: float, needed: float, options: Options
) -> tuple[float, float, float]:
    """Bisect for the price of room, clearing power at each try, and set `worth`.

    Returns the price of power, that of room, and the room that the best outputs still lack.
    """
    reserve_units = len(layout.reserve.merit_order)
    first_reserve = layout.reserve.first_column
    needs_room = needed > -np.inf
    low = 0.0
    high = np.inf
    price = 1.0
    room_price = 1.0
    lack = 0.0
    for _ in range(_ROOM_BISECTIONS):
        for i in layout.order:
            reserve_cost = curves.linear[first_reserve + i] if i < reserve_units else 0.0
            options.worth[i] = max(room_price - reserve_cost, 0.0) if needs_room else 0.0
        price = _clear_power(layout.order, now, mismatch, price, options)
        lack = needed
        for i in layout.order:
            if options.worth[i] > 0.0:
                lack -= options.best_room[i]
        is_close = high - low < _ROOM_PRICE_TOLERANCE * abs(price)
        if not needs_room or is_close or room_price > _HOPELESS_PRICE:
            break
        if lack > 0.0:
            low = room_price
        else:
            high = room_price
        room_price = _between(low, high, room_price)
    return price, room_price, lack


@step
def _clear_power(
    order: Ints, now: Floats, mismatch: float, price: float, options: Options
) -> float:
    """The price of power at which the best outputs balance, by bisection from `price`.

    It leaves `best`, `best_room` and `floor` as they are at that price.
    """
    low = -np.inf
    high = np.inf
    for attempt in range(_POWER_BISECTIONS):
        lack = -mismatch
        for i in order:
            floor = np.inf
            best = 0
            for k in range(options.used[i]):
                cost = _priced(options, i, k, price, now[i])
                if cost < floor:
                    floor = cost
                    best = k
            options.floor[i] = floor
            options.best[i] = options.p[i, best]
            options.best_room[i] = options.room[i, best]
            lack -= options.delivery[i] * (options.best[i] - now[i])
        is_close = high - low < _POWER_PRICE_TOLERANCE * abs(price)
        if is_close or abs(price) > _HOPELESS_PRICE or attempt == _POWER_BISECTIONS - 1:
            break
        if lack > 0.0:
            low = price
        else:
            high = price
        price = _between(low, high, price)
    return price


@step
def shortlist(subproblem: Subproblem, order: Ints, budget: float, options: Options) -> float:
    """Keep the options within the budget, with those of the even grid thinned out.

    Returns the widest step that any column's grid then has, in MW.
    """
    spacing = 0.0
    for i in order:
        p = options.p[i]
        regret = options.regret[i]
        first_of_grid = options.corner_count[i]
        affordable = 0
        for k in range(first_of_grid, options.used[i]):
            if regret[k] <= budget:
                affordable += 1
        stride = 1 + affordable // _KEPT
        spacing = max(spacing, stride * (subproblem.high[i] - subproblem.low[i]) / _GRID)
        seen = 0
        kept = 0
        for k in range(options.used[i]):
            if regret[k] <= budget:
                if k >= first_of_grid:
                    seen += 1
                if k < first_of_grid or seen % stride == 0:
                    p[kept] = p[k]
                    regret[kept] = regret[k]
                    options.room[i, kept] = options.room[i, k]
                    kept += 1
        options.used[i] = kept
    return spacing
