"""A primal active-set method for the small quadratic programs of a dispatch step.

    minimise    d'Hd / 2 + up·max(d, 0) + down·min(d, 0) + penalty·(violation of the rows)
    subject to  low <= d <= high,  where low <= 0 <= high and H is positive definite

It starts at d = 0, so from a dispatch that is nearly right it takes one or two steps, and it
factorises only the columns that are off their limits. Those two are why it is here in place of a
library's solver, whose set-up alone costs more than a whole case of a study.
"""

import math
from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats, Ints

# Where a row stands against its range.
BELOW, AT_LOW, INSIDE, AT_HIGH, ABOVE = -2, -1, 0, 1, 2


class Program(NamedTuple):
    """The data of one program, its solution, and working memory."""

    h: Floats
    up: Floats
    down: Floats
    low: Floats
    high: Floats
    rows: Floats
    row_low: Floats
    row_high: Floats
    d: Floats  # the solution
    multiplier: Floats  # by row: positive where `row_high` binds
    side: Ints  # by column: 0 if fixed, else the side of zero whose slope applies
    state: Ints  # by row
    level: Floats  # rows·d
    gradient: Floats
    move: Floats
    unknown: Ints  # the free columns, then the rows at a limit
    system: Floats


@kernel
def new_program(columns: int, rows: int) -> Program:
    size = columns + min(rows, columns) + 1
    by_column, by_row = np.zeros((7, columns)), np.zeros((4, rows))
    return Program(
        np.zeros((columns, columns)),
        by_column[0],
        by_column[1],
        by_column[2],
        by_column[3],
        np.zeros((rows, columns)),
        by_row[0],
        by_row[1],
        by_column[4],
        by_row[2],
        np.zeros(columns, np.int64),
        np.zeros(rows, np.int64),
        by_row[3],
        by_column[5],
        by_column[6],
        np.zeros(size, np.int64),
        np.zeros(size * (size + 1) + rows),
    )


@step
def solve(qp: Program, rows: int, penalty: Floats, price: float) -> None:
    """Solve with the first `rows` rows. `price` is the scale of the slopes."""
    _begin(qp, rows)
    for _ in range(50 + 20 * (len(qp.d) + rows)):
        for k in range(rows):
            outside = abs(qp.state[k]) == ABOVE
            qp.multiplier[k] = math.copysign(penalty[k], qp.state[k]) if outside else 0.0
        _differentiate(qp, rows)
        if not _direction(qp, rows):
            return
        if not _advance(qp, rows):
            _differentiate(qp, rows)
            if not _release(qp, rows, penalty, price):
                return


@step
def _begin(qp: Program, rows: int) -> None:
    for i in range(len(qp.d)):
        qp.d[i] = 0.0
        qp.side[i] = 1 if qp.low[i] < 0.0 < qp.high[i] and qp.up[i] == qp.down[i] else 0
    for k in range(rows):
        qp.level[k] = 0.0
        qp.state[k] = BELOW if qp.row_low[k] > 0.0 else ABOVE if qp.row_high[k] < 0.0 else INSIDE


@step
def _differentiate(qp: Program, rows: int) -> None:
    """The Lagrangian's gradient, without the columns' own slopes."""
    columns = len(qp.d)
    for i in range(columns):
        qp.gradient[i] = 0.0
    for j in range(columns):
        d = qp.d[j]
        if d != 0.0:
            for i in range(columns):
                qp.gradient[i] += qp.h[j, i] * d
    for k in range(rows):
        multiplier = qp.multiplier[k]
        if multiplier != 0.0:
            for i in range(columns):
                qp.gradient[i] += qp.rows[k, i] * multiplier


@step
def _direction(qp: Program, rows: int) -> bool:
    """The move to the minimum that keeps the rows at their limits, and their multipliers."""
    free = 0
    for i in range(len(qp.d)):
        qp.move[i] = 0.0
        if qp.side[i] != 0:
            qp.unknown[free] = i
            free += 1
    size = free
    for k in range(rows):
        if abs(qp.state[k]) == AT_HIGH:
            if size == 2 * free:
                return False
            qp.unknown[size] = k
            size += 1
    system, width = qp.system, size + 1
    for a in range(free):
        i = qp.unknown[a]
        for b in range(free):
            system[a * width + b] = qp.h[i, qp.unknown[b]]
        for b in range(free, size):
            system[a * width + b] = system[b * width + a] = qp.rows[qp.unknown[b], i]
        system[a * width + size] = -qp.gradient[i] - (qp.up[i] if qp.side[i] > 0 else qp.down[i])
    for a in range(free, size):
        for b in range(free, width):
            system[a * width + b] = 0.0
    if not _eliminate(system, size):
        return False
    if size < 2 * free:  # at a vertex the move is zero, and what was computed is rounding
        for a in range(free):
            qp.move[qp.unknown[a]] = system[a * width + size]
    for a in range(free, size):
        qp.multiplier[qp.unknown[a]] = system[a * width + size]
    return True


@step
def _eliminate(system: Floats, size: int) -> bool:
    """Gaussian elimination with row pivoting. The last column becomes the solution."""
    width = size + 1
    for k in range(size):
        best = k
        for a in range(k + 1, size):
            if abs(system[a * width + k]) > abs(system[best * width + k]):
                best = a
        if not abs(system[best * width + k]) > 0.0:
            return False
        pivot = system[k * width + k : (k + 1) * width]
        if best != k:
            other = system[best * width + k : (best + 1) * width]
            for b in range(len(pivot)):
                pivot[b], other[b] = other[b], pivot[b]
        inverse = 1.0 / pivot[0]
        for a in range(k + 1, size):
            row = system[a * width + k : (a + 1) * width]
            factor = row[0] * inverse
            if factor != 0.0:
                for b in range(len(pivot)):
                    row[b] -= factor * pivot[b]
    for k in range(size - 1, -1, -1):
        total = system[k * width + size]
        for b in range(k + 1, size):
            total -= system[k * width + b] * system[b * width + size]
        system[k * width + size] = total / system[k * width + k]
    return True


@step
def _advance(qp: Program, rows: int) -> bool:
    """Move until a column or a row meets a limit, and hold it there. False if none does."""
    columns = len(qp.d)
    noise = 0.0
    for i in range(columns):
        noise = max(noise, 1e-11 * abs(qp.move[i]))
    if noise == 0.0:
        return False
    length, column, row, stop, state = 1.0, -1, -1, 0.0, INSIDE
    for i in range(columns):
        if abs(qp.move[i]) > noise:
            limit = qp.high[i] if qp.move[i] > 0.0 else qp.low[i]
            if qp.up[i] != qp.down[i] and qp.move[i] * qp.side[i] < 0.0:
                limit = 0.0
            if (limit - qp.d[i]) / qp.move[i] < length:
                length, column, stop = max((limit - qp.d[i]) / qp.move[i], 0.0), i, limit
    rate = qp.system
    for k in range(rows):
        total = 0.0
        for i in range(columns):
            total += qp.rows[k, i] * qp.move[i]
        rate[k] = total
        if abs(total) > 100.0 * noise and qp.state[k] * total <= 0.0 and qp.state[k] % 2 == 0:
            upper = total > 0.0 if qp.state[k] == INSIDE else qp.state[k] == ABOVE
            distance = ((qp.row_high[k] if upper else qp.row_low[k]) - qp.level[k]) / total
            if distance < length:
                length, row, state = max(distance, 0.0), k, AT_HIGH if upper else AT_LOW
    for i in range(columns):
        qp.d[i] += length * qp.move[i]
    for k in range(rows):
        qp.level[k] += length * rate[k]
    if row >= 0:
        qp.state[row] = state
    elif column >= 0:
        qp.d[column], qp.side[column] = stop, 0
    return row >= 0 or column >= 0


@step
def _release(qp: Program, rows: int, penalty: Floats, price: float) -> bool:
    """Free the column or row whose limit costs the most. False if the point is optimal."""
    best = 1e-10 * price
    for k in range(rows):
        best = max(best, 1e-13 * abs(qp.multiplier[k]))
    column, row, choice = -1, -1, 0
    for i in range(len(qp.d)):
        if qp.side[i] == 0:
            d = qp.d[i]
            gain = -qp.gradient[i] - (qp.up[i] if d >= 0.0 else qp.down[i])
            if d < qp.high[i] and gain > best:
                best, column, choice = gain, i, 1 if d >= 0.0 else -1
            gain = qp.gradient[i] + (qp.up[i] if d > 0.0 else qp.down[i])
            if d > qp.low[i] and gain > best:
                best, column, choice = gain, i, 1 if d > 0.0 else -1
    for k in range(rows):
        if abs(qp.state[k]) == AT_HIGH:
            pull = qp.multiplier[k] * qp.state[k]
            equality = qp.row_low[k] == qp.row_high[k]
            if pull - penalty[k] > best:
                best, row, choice = pull - penalty[k], k, 2 * qp.state[k]
            elif equality and -pull - penalty[k] > best:
                best, row, choice = -pull - penalty[k], k, -2 * qp.state[k]
            elif not equality and -pull > best:
                best, row, choice = -pull, k, INSIDE
    if row >= 0:
        qp.state[row] = choice
    elif column >= 0:
        qp.side[column] = choice
    return row >= 0 or column >= 0
