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
from gridsim.dispatch.kernels import cholesky
from gridsim.dispatch.kernels.cholesky import dot, subtract

# Where a row stands against its range.
BELOW, AT_LOW, INSIDE, AT_HIGH, ABOVE = -2, -1, 0, 1, 2


class Hessian(NamedTuple):
    """H[i, j] is `scale` × b[place[i], place[j]], plus the program's `diagonal`."""

    b: Floats
    place: Ints
    scale: float


class Program(NamedTuple):
    """The data of one program, its solution, and working memory."""

    diagonal: Floats
    up: Floats
    down: Floats
    low: Floats
    high: Floats
    d: Floats  # the solution
    bent: Floats  # H d
    gradient: Floats
    move: Floats
    packed: Floats  # a vector over the free columns
    row_low: Floats
    row_high: Floats
    multiplier: Floats  # by row: positive where `row_high` binds
    level: Floats  # rows·d
    by_row: Floats
    rows: Floats
    side: Ints  # by column: 0 if fixed, else the side of zero whose slope applies
    factored: Ints  # by column: 1 if it is among `free`
    free: Ints  # the columns of `factor`
    state: Ints  # by row
    active: Ints  # the rows of `basis`
    factor: Floats  # R, where R'R is H over the free columns
    basis: Floats  # orthonormal, spanning the rows at a limit as R' transforms them
    triangle: Floats  # those rows in terms of the basis


@kernel
def new_program(columns: int, rows: int) -> Program:
    a, b, most = np.zeros((10, columns)), np.zeros((5, rows)), min(rows, columns) + 1
    i, j = np.zeros((2, columns), np.int64), np.zeros((2, rows), np.int64)
    free = np.zeros(columns, np.uint32)  # unsigned, which spares each use a test for wrapping
    by_column = a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8], a[9]
    by_row = b[0], b[1], b[2], b[3], b[4], np.zeros((rows, columns))
    factors = np.empty((columns, columns)), np.zeros((most, columns)), np.zeros((most, most))
    return Program(*by_column, *by_row, i[0], i[1], free, j[0], j[1], *factors)


@step
def solve(qp: Program, h: Hessian, rows: int, penalty: Floats, price: float) -> None:
    """Solve with the first `rows` rows. `price` is the scale of the slopes."""
    free = _begin(qp, h, rows)
    for _ in range(50 + 20 * (len(qp.d) + rows)):
        for k in range(rows):
            outside = abs(qp.state[k]) == ABOVE
            qp.multiplier[k] = math.copysign(penalty[k], qp.state[k]) if outside else 0.0
        free = _refactorise(qp, h, free)
        _differentiate(qp, rows)
        _direction(qp, free, _orthonormalise(qp, rows, free))
        if not _advance(qp, h, rows):
            _differentiate(qp, rows)
            if not _release(qp, rows, penalty, price):
                return


@step
def _begin(qp: Program, h: Hessian, rows: int) -> int:
    """Start at zero, with every column free that can move both ways. Returns how many are."""
    free = 0
    for i in range(len(qp.d)):
        qp.d[i] = qp.bent[i] = 0.0
        qp.side[i] = qp.factored[i] = qp.low[i] < 0.0 < qp.high[i] and qp.up[i] == qp.down[i]
        if qp.side[i]:
            qp.free[free], free = i, free + 1
    for a in range(free):
        row = h.b[h.place[qp.free[a]]]
        for b in range(a, free):
            qp.factor[a, b] = h.scale * row[h.place[qp.free[b]]]
        qp.factor[a, a] += qp.diagonal[qp.free[a]]
    cholesky.factorise(qp.factor, free)
    for k in range(rows):
        qp.level[k] = 0.0
        qp.state[k] = BELOW if qp.row_low[k] > 0.0 else ABOVE if qp.row_high[k] < 0.0 else INSIDE
    return free


@step
def _refactorise(qp: Program, h: Hessian, free: int) -> int:
    """Bring the factor to the columns that are free now, and return how many they are."""
    for a in range(free - 1, -1, -1):
        if qp.side[qp.free[a]] == 0:
            cholesky.remove(qp.factor, free, a)
            qp.factored[qp.free[a]], free = 0, free - 1
            for b in range(a, free):
                qp.free[b] = qp.free[b + 1]
    for i in range(len(qp.d)):
        if qp.side[i] != 0 and not qp.factored[i]:
            row = h.b[h.place[i]]
            for a in range(free):
                qp.packed[a] = h.scale * row[h.place[qp.free[a]]]
            cholesky.append(qp.factor, free, qp.packed, h.scale * row[h.place[i]] + qp.diagonal[i])
            qp.free[free], qp.factored[i], free = i, 1, free + 1
    return free


@step
def _differentiate(qp: Program, rows: int) -> None:
    """The Lagrangian's gradient, without the columns' own slopes."""
    for i in range(len(qp.d)):
        qp.gradient[i] = qp.bent[i]
    for k in range(rows):
        if qp.multiplier[k] != 0.0:
            subtract(qp.gradient, -qp.multiplier[k], qp.rows[k])


@step
def _orthonormalise(qp: Program, rows: int, free: int) -> int:
    """Build the basis, and return its size.

    A row that the others imply, such as that of a parallel line, needs no holding and is let go.
    """
    count = 0
    for k in range(rows):
        if abs(qp.state[k]) == AT_HIGH:
            vector = qp.basis[count, :free]
            for a in range(free):
                vector[a] = qp.rows[k, qp.free[a]]
            cholesky.solve_transposed(qp.factor, free, vector)
            whole = dot(vector, vector)
            _project(qp, count, vector)
            rest = dot(vector, vector)
            if count == free or not rest > 1e-22 * whole:
                qp.state[k] = INSIDE
                continue
            for a in range(count):
                qp.triangle[a, count] = qp.by_row[a]
            qp.triangle[count, count] = math.sqrt(rest)
            for a in range(free):
                vector[a] /= qp.triangle[count, count]
            qp.active[count], count = k, count + 1
    return count


@step
def _project(qp: Program, count: int, vector: Floats) -> None:
    """Take the basis out of a vector, twice against rounding. `by_row` gets the amounts."""
    for a in range(count):
        qp.by_row[a] = 0.0
    for _ in range(2):
        for a in range(count):
            along = dot(vector, qp.basis[a])
            subtract(vector, along, qp.basis[a])
            qp.by_row[a] += along


@step
def _direction(qp: Program, free: int, count: int) -> None:
    """The move to the minimum that keeps the rows at their limits, and their multipliers."""
    vector = qp.packed[:free]
    for a in range(free):
        i = qp.free[a]
        vector[a] = -qp.gradient[i] - (qp.up[i] if qp.side[i] > 0 else qp.down[i])
    cholesky.solve_transposed(qp.factor, free, vector)
    _project(qp, count, vector)
    cholesky.solve(qp.triangle, count, qp.by_row)
    for a in range(count):
        qp.multiplier[qp.active[a]] = qp.by_row[a]
    for i in range(len(qp.d)):
        qp.move[i] = 0.0
    if count < free:  # at a vertex the move is zero, and what is left is rounding
        cholesky.solve(qp.factor, free, vector)
        for a in range(free):
            qp.move[qp.free[a]] = vector[a]


@step
def _advance(qp: Program, h: Hessian, rows: int) -> bool:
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
    rate = qp.by_row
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
            qp.bent[i] += qp.diagonal[i] * change
            coupling, scaled = h.b[h.place[i]], h.scale * change
            for j in range(columns):
                qp.bent[j] += scaled * coupling[h.place[j]]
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
