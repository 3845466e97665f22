"""A primal active-set method for the small quadratic programs of a dispatch step.

    minimise    d'Hd / 2 + up·max(d, 0) + down·min(d, 0) + penalty·(violation of the rows)
    subject to  low <= d <= high,  where low <= 0 <= high and H is positive definite

It starts at d = 0, so from a dispatch that is nearly right it takes one or two steps, and it
factorises only the columns that are off their limits. Those two are why it is here in place of a
library's solver, whose set-up alone costs more than a whole case of a study.

The method is algorithm 16.3 of Nocedal and Wright, Numerical Optimization (2006), in the range
space of the active limits, with kinks and elastic rows as further states of a limit.
"""

import math
from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats, Ints
from gridsim.solvers.loss_loop.kernels import cholesky
from gridsim.solvers.loss_loop.kernels.basis import Basis, add_column, add_row, drop_column, project
from gridsim.solvers.loss_loop.kernels.cholesky import dot, subtract

# Where a row stands against its range.
BELOW, AT_LOW, INSIDE, AT_HIGH, ABOVE = -2, -1, 0, 1, 2
ACTIVE, IMPLIED = 1, 2


class Hessian(NamedTuple):
    """H[i, j] is `scale` × b[place[i], place[j]], plus the program's `diagonal`."""

    b: Floats
    place: Ints
    scale: float


class QuadraticProgram(NamedTuple):
    """The data of one program, its solution, and working memory."""

    diagonal: Floats
    up: Floats
    down: Floats
    low: Floats
    high: Floats
    d: Floats  # the solution
    curved: Floats  # H d
    gradient: Floats
    move: Floats
    packed: Floats  # a vector over `columns`
    row_low: Floats
    row_high: Floats
    multiplier: Floats  # by row: positive where `row_high` binds
    level: Floats  # rows·d
    rate: Floats  # rows·move
    rows: Floats
    side: Ints  # by column: 0 if fixed, else the side of zero whose slope applies
    factored: Ints  # by column: 1 if it is among `columns`
    columns: Ints  # those of `factor`: every one that has been free
    state: Ints  # by row
    activity: Ints  # by limit (the rows, then the columns): ACTIVE, IMPLIED by those active, or 0
    active: Ints  # the limits in `basis`
    factor: Floats  # R, where R'R is H over `columns`
    basis: Basis  # of the active limits' normals, as R' transforms them


@kernel
def new_program(columns: int, rows: int) -> QuadraticProgram:
    a, b = np.zeros((10, columns)), np.zeros((5, rows))
    i, j = np.zeros((2, columns), np.int64), np.zeros((2, rows + columns), np.int64)
    order = np.zeros(columns, np.uint32)  # unsigned, which spares each use a test for wrapping
    square = np.empty((3, columns + 1, columns + 1))
    by_column = a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9]
    by_row = b[0], b[1], b[2], b[3], b[4], np.zeros((rows, columns))
    sets = i[0], i[1], order, np.zeros(rows, np.int64), j[0], j[1]
    return QuadraticProgram(
        *by_column, *by_row, *sets, square[0], Basis(square[1], square[2], np.zeros(columns))
    )


@step
def solve(qp: QuadraticProgram, h: Hessian, rows: int, penalty: Floats, price: float) -> None:
    """Solve with the first `rows` rows. `price` is the scale of the slopes."""
    size, count = _begin(qp, h, rows), 0
    for _ in range(50 + 20 * (len(qp.d) + rows)):
        for k in range(rows):
            outside = abs(qp.state[k]) == ABOVE
            qp.multiplier[k] = math.copysign(penalty[k], qp.state[k]) if outside else 0.0
        count = _deactivate(qp, rows, size, count)
        size = _take_in(qp, h, rows, size, count)
        count = _activate(qp, rows, size, count)
        _differentiate(qp, rows)
        _direction(qp, rows, size, count)
        if not _advance(qp, h, rows):
            _differentiate(qp, rows)
            if not _release(qp, rows, penalty, price):
                return
            for limit in range(rows + len(qp.d)):
                if qp.activity[limit] == IMPLIED:
                    qp.activity[limit] = 0
                    if limit < rows and _binds(qp, rows, limit):
                        qp.state[limit] = INSIDE


@step
def _begin(qp: QuadraticProgram, h: Hessian, rows: int) -> int:
    """Start at zero, with every column free that can move both ways. Returns how many are."""
    for limit in range(rows + len(qp.d)):
        qp.activity[limit] = 0
    free = 0
    for i in range(len(qp.d)):
        qp.d[i] = qp.curved[i] = 0.0
        qp.side[i] = qp.factored[i] = qp.low[i] < 0.0 < qp.high[i] and qp.up[i] == qp.down[i]
        if qp.side[i]:
            qp.columns[free], free = i, free + 1
    for a in range(free):
        row = h.b[h.place[qp.columns[a]]]
        for b in range(a, free):
            qp.factor[a, b] = h.scale * row[h.place[qp.columns[b]]]
        qp.factor[a, a] += qp.diagonal[qp.columns[a]]
    cholesky.factorise(qp.factor, free)
    for k in range(rows):
        qp.level[k] = 0.0
        qp.state[k] = BELOW if qp.row_low[k] > 0.0 else ABOVE if qp.row_high[k] < 0.0 else INSIDE
    return free


@step
def _binds(qp: QuadraticProgram, rows: int, limit: int) -> bool:
    if limit < rows:
        return abs(qp.state[limit]) == AT_HIGH
    return qp.side[limit - rows] == 0 and qp.factored[limit - rows] == 1


@step
def _deactivate(qp: QuadraticProgram, rows: int, size: int, count: int) -> int:
    """Take out of the basis the limits that bind no more, and return how many are left."""
    for a in range(count - 1, -1, -1):
        if not _binds(qp, rows, qp.active[a]):
            drop_column(qp.basis, size, count, a)
            qp.activity[qp.active[a]], count = 0, count - 1
            for b in range(a, count):
                qp.active[b] = qp.active[b + 1]
    return count


@step
def _take_in(qp: QuadraticProgram, h: Hessian, rows: int, size: int, count: int) -> int:
    """Add to the factors each column that is free for the first time. Returns their new size."""
    for i in range(len(qp.d)):
        if qp.side[i] != 0 and not qp.factored[i]:
            row, border, added = h.b[h.place[i]], qp.packed[:size], qp.basis.t[count]
            for a in range(size):
                border[a] = h.scale * row[h.place[qp.columns[a]]]
            cholesky.append(qp.factor, size, border, h.scale * row[h.place[i]] + qp.diagonal[i])
            for a in range(count):
                added[a] = qp.rows[qp.active[a], i] if qp.active[a] < rows else 0.0
            for a in range(count):
                subtract(added[a:count], dot(border, qp.basis.q[a]), qp.basis.t[a, a:count])
            for a in range(count):
                added[a] /= qp.factor[size, size]
            add_row(qp.basis, size, count)
            qp.columns[size], qp.factored[i], size = i, 1, size + 1
    return size


@step
def _activate(qp: QuadraticProgram, rows: int, size: int, count: int) -> int:
    """Add to the basis the limits that have come to bind, and return how many it has.

    One that the others imply, such as that of a parallel line, needs no holding while they stay.
    """
    for limit in range(rows + len(qp.d)):
        if not qp.activity[limit] and _binds(qp, rows, limit):
            normal = qp.basis.q[count]
            for a in range(size):
                i = qp.columns[a]
                normal[a] = qp.rows[limit, i] if limit < rows else 1.0 * (i == limit - rows)
            cholesky.solve_transposed(qp.factor, size, normal)
            if add_column(qp.basis, size, count):
                qp.active[count], qp.activity[limit], count = limit, ACTIVE, count + 1
            else:
                qp.activity[limit] = IMPLIED
    return count


@step
def _differentiate(qp: QuadraticProgram, rows: int) -> None:
    """The Lagrangian's gradient, without the columns' own slopes."""
    for i in range(len(qp.d)):
        qp.gradient[i] = qp.curved[i]
    for k in range(rows):
        if qp.multiplier[k] != 0.0:
            subtract(qp.gradient, -qp.multiplier[k], qp.rows[k])


@step
def _direction(qp: QuadraticProgram, rows: int, size: int, count: int) -> None:
    """The move to the minimum that keeps the active limits, and the rows' multipliers."""
    vector = qp.packed[:size]
    for a in range(size):
        i = qp.columns[a]
        slope = qp.up[i] if qp.side[i] > 0 else qp.down[i]
        vector[a] = -qp.gradient[i] - slope if qp.side[i] != 0 else 0.0
    cholesky.solve_transposed(qp.factor, size, vector)
    project(qp.basis, count, vector)
    cholesky.solve(qp.basis.t, count, qp.basis.along)
    for a in range(count):
        if qp.active[a] < rows:
            qp.multiplier[qp.active[a]] = qp.basis.along[a]
    for i in range(len(qp.d)):
        qp.move[i] = 0.0
    if count < size:  # at a vertex the move is zero, and what is left is rounding
        cholesky.solve(qp.factor, size, vector)
        for a in range(size):
            qp.move[qp.columns[a]] = vector[a] if qp.side[qp.columns[a]] != 0 else 0.0


@step
def _advance(qp: QuadraticProgram, h: Hessian, rows: int) -> bool:
    """Move until a column or a row meets a limit, and hold it there. False if none does."""
    columns = len(qp.d)
    longest = 0.0
    for i in range(columns):
        longest = max(longest, abs(qp.move[i]))
    noise = 1e-11 * longest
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
    rate = qp.rate
    for k in range(rows):
        rate[k] = total = dot(qp.rows[k], qp.move)
        if abs(total) > 100.0 * noise and qp.state[k] * total <= 0.0 and qp.state[k] % 2 == 0:
            upper = total > 0.0 if qp.state[k] == INSIDE else qp.state[k] == ABOVE
            distance = ((qp.row_high[k] if upper else qp.row_low[k]) - qp.level[k]) / total
            if distance < length:
                length, row, state = max(distance, 0.0), k, AT_HIGH if upper else AT_LOW
    for i in range(columns):
        change = length * qp.move[i]
        if change != 0.0:
            qp.d[i] += change
            qp.curved[i] += qp.diagonal[i] * change
            coupling, scaled = h.b[h.place[i]], h.scale * change
            for j in range(columns):
                qp.curved[j] += scaled * coupling[h.place[j]]
    for k in range(rows):
        qp.level[k] += length * rate[k]
    if row >= 0:
        qp.state[row] = state
    elif column >= 0:
        qp.d[column], qp.side[column] = stop, 0
    return row >= 0 or column >= 0


@step
def _release(qp: QuadraticProgram, rows: int, penalty: Floats, price: float) -> bool:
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
