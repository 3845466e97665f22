"""A primal active-set method for the small quadratic programs of a dispatch step.

    minimise    d'Hd / 2 + up·max(d, 0) + down·min(d, 0) + penalty·(violation of the rows)
    subject to  low <= d <= high,  where low <= 0 <= high and H is positive definite

It starts at d = 0, so from a dispatch that is nearly right it takes one or two steps, and it
factorises only the columns that are off their limits. Those two are why it is here in place of a
library's solver, whose set-up alone costs more than a whole case of a study.

The method is algorithm 16.3 of Nocedal and Wright, Numerical Optimization (2006), in the range
space of the active limits, with kinks and elastic rows as further states of a limit. The
*limits* are numbered with the rows first, then the columns. In the steps below `size` is how many
columns the Cholesky factor has, and `count` how many limits the basis has.
"""

import math
from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats, Ints
from gridsim.solvers.loss_loop.kernels import cholesky
from gridsim.solvers.loss_loop.kernels.basis import Basis, add_column, add_row, drop_column, project
from gridsim.solvers.loss_loop.kernels.cholesky import dot, subtract

#: A row's state: where it stands against its range. The sign is that of its multiplier.
BELOW, AT_LOW, INSIDE, AT_HIGH, ABOVE = range(-2, 3)
#: A limit's activity: out of the basis, in it, or binding but implied by those that are in it.
INACTIVE, ACTIVE, IMPLIED = range(3)

_MOVE_NOISE = 1e-11  # of the longest move: a shorter one is rounding
_ROW_NOISE = 100.0  # times that, for a row's sum of moves
#: A limit is released only for a gain above these shares of the price, and of any multiplier.
_LEAST_GAIN = 1e-10
_MULTIPLIER_NOISE = 1e-13


class Hessian(NamedTuple):
    """H[i, j] is `scale` × b[place[i], place[j]], plus the program's `diagonal`."""

    b: Floats
    place: Ints
    scale: float


class QuadraticProgram(NamedTuple):
    """The data of one program, its solution, and working memory."""

    diagonal: Floats
    up: Floats  # each column's slope above zero
    down: Floats  # and below it
    low: Floats
    high: Floats
    d: Floats  # the solution
    curved: Floats  # H d
    gradient: Floats
    move: Floats  # from `d` to the minimum that keeps the active limits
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
    activity: Ints  # by limit
    active: Ints  # the limits in `basis`
    factor: Floats  # R, where R'R is H over `columns`
    basis: Basis  # of the active limits' normals, as R' transforms them


@kernel
def new_program(columns: int, rows: int) -> QuadraticProgram:
    """Memory for a program with so many columns and at most so many rows."""
    by_column = np.zeros((10, columns))
    by_row = np.zeros((5, rows))
    squares = np.empty((3, columns + 1, columns + 1))
    return QuadraticProgram(
        diagonal=by_column[0],
        up=by_column[1],
        down=by_column[2],
        low=by_column[3],
        high=by_column[4],
        d=by_column[5],
        curved=by_column[6],
        gradient=by_column[7],
        move=by_column[8],
        packed=by_column[9],
        row_low=by_row[0],
        row_high=by_row[1],
        multiplier=by_row[2],
        level=by_row[3],
        rate=by_row[4],
        rows=np.zeros((rows, columns)),
        side=np.zeros(columns, np.int64),
        factored=np.zeros(columns, np.int64),
        columns=np.zeros(columns, np.uint32),  # unsigned, which spares each use a test for wrapping
        state=np.zeros(rows, np.int64),
        activity=np.zeros(rows + columns, np.int64),
        active=np.zeros(rows + columns, np.int64),
        factor=squares[0],
        basis=Basis(squares[1], squares[2], np.zeros(columns)),
    )


@step
def solve(qp: QuadraticProgram, h: Hessian, rows: int, penalty: Floats, price: float) -> None:
    """Set `d` and `multiplier`, with the first `rows` rows. `price` is the scale of the slopes."""
    size = _begin(qp, h, rows)
    count = 0
    most_iterations = 50 + 20 * (len(qp.d) + rows)
    for _ in range(most_iterations):
        for k in range(rows):
            is_broken = abs(qp.state[k]) == ABOVE
            qp.multiplier[k] = math.copysign(penalty[k], qp.state[k]) if is_broken else 0.0
        count = _deactivate(qp, rows, size, count)
        size = _take_in(qp, h, rows, size, count)
        count = _activate(qp, rows, size, count)
        _differentiate(qp, rows)
        _direction(qp, rows, size, count)
        if _advance(qp, h, rows):
            continue
        _differentiate(qp, rows)
        if not _release(qp, rows, penalty, price):
            return
        # What the active limits implied may not hold once one of them is released.
        for limit in range(rows + len(qp.d)):
            if qp.activity[limit] == IMPLIED:
                qp.activity[limit] = INACTIVE
                if limit < rows and _binds(qp, rows, limit):
                    qp.state[limit] = INSIDE


@step
def _begin(qp: QuadraticProgram, h: Hessian, rows: int) -> int:
    """Start at zero, with every column free that can move both ways. Returns how many are."""
    for limit in range(rows + len(qp.d)):
        qp.activity[limit] = INACTIVE
    size = 0
    for i in range(len(qp.d)):
        qp.d[i] = 0.0
        qp.curved[i] = 0.0
        is_free = qp.low[i] < 0.0 < qp.high[i] and qp.up[i] == qp.down[i]
        qp.side[i] = qp.factored[i] = 1 if is_free else 0
        if is_free:
            qp.columns[size] = i
            size += 1
    for a in range(size):
        b_row = h.b[h.place[qp.columns[a]]]
        for b in range(a, size):
            qp.factor[a, b] = h.scale * b_row[h.place[qp.columns[b]]]
        qp.factor[a, a] += qp.diagonal[qp.columns[a]]
    cholesky.factorise(qp.factor, size)
    for k in range(rows):
        qp.level[k] = 0.0
        if qp.row_low[k] > 0.0:
            qp.state[k] = BELOW
        elif qp.row_high[k] < 0.0:
            qp.state[k] = ABOVE
        else:
            qp.state[k] = INSIDE
    return size


@step
def _binds(qp: QuadraticProgram, rows: int, limit: int) -> bool:
    """Whether a row is at an end of its range, or a column of the factor is fixed."""
    if limit < rows:
        return abs(qp.state[limit]) == AT_HIGH
    return qp.side[limit - rows] == 0 and qp.factored[limit - rows] == 1


@step
def _deactivate(qp: QuadraticProgram, rows: int, size: int, count: int) -> int:
    """Take out of the basis the limits that bind no more, and return how many are left."""
    for a in range(count - 1, -1, -1):
        if not _binds(qp, rows, qp.active[a]):
            drop_column(qp.basis, size, count, a)
            qp.activity[qp.active[a]] = INACTIVE
            count -= 1
            for b in range(a, count):
                qp.active[b] = qp.active[b + 1]
    return count


@step
def _take_in(qp: QuadraticProgram, h: Hessian, rows: int, size: int, count: int) -> int:
    """Add to the factors each column that is free for the first time. Returns their new size."""
    for i in range(len(qp.d)):
        if qp.side[i] != 0 and not qp.factored[i]:
            b_row = h.b[h.place[i]]
            border = qp.packed[:size]
            for a in range(size):
                border[a] = h.scale * b_row[h.place[qp.columns[a]]]
            cholesky.append(qp.factor, size, border, h.scale * b_row[h.place[i]] + qp.diagonal[i])
            # Each active normal gains an entry for the column, which is a new row for the basis.
            new_row = qp.basis.t[count]
            for a in range(count):
                new_row[a] = qp.rows[qp.active[a], i] if qp.active[a] < rows else 0.0
            for a in range(count):
                subtract(new_row[a:count], dot(border, qp.basis.q[a]), qp.basis.t[a, a:count])
            for a in range(count):
                new_row[a] /= qp.factor[size, size]
            add_row(qp.basis, size, count)
            qp.columns[size] = i
            qp.factored[i] = 1
            size += 1
    return size


@step
def _activate(qp: QuadraticProgram, rows: int, size: int, count: int) -> int:
    """Add to the basis the limits that have come to bind, and return how many it has.

    One that the others imply, such as that of a parallel line, needs no holding while they stay.
    """
    for limit in range(rows + len(qp.d)):
        if qp.activity[limit] == INACTIVE and _binds(qp, rows, limit):
            normal = qp.basis.q[count]
            for a in range(size):
                i = qp.columns[a]
                if limit < rows:
                    normal[a] = qp.rows[limit, i]
                else:
                    normal[a] = 1.0 if i == limit - rows else 0.0
            cholesky.solve_transposed(qp.factor, size, normal)
            if add_column(qp.basis, size, count):
                qp.active[count] = limit
                qp.activity[limit] = ACTIVE
                count += 1
            else:
                qp.activity[limit] = IMPLIED
    return count


@step
def _differentiate(qp: QuadraticProgram, rows: int) -> None:
    """Set `gradient` to the Lagrangian's, without the slopes `up` and `down`."""
    for i in range(len(qp.d)):
        qp.gradient[i] = qp.curved[i]
    for k in range(rows):
        if qp.multiplier[k] != 0.0:
            subtract(qp.gradient, -qp.multiplier[k], qp.rows[k])


@step
def _direction(qp: QuadraticProgram, rows: int, size: int, count: int) -> None:
    """Set `move`, and the multipliers of the active rows at its end."""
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
    longest = 0.0
    for i in range(len(qp.d)):
        longest = max(longest, abs(qp.move[i]))
    noise = _MOVE_NOISE * longest
    if noise == 0.0:
        return False
    length, column, stop = _first_column_met(qp, noise)
    length, row, state = _first_row_met(qp, rows, noise, length)
    _go(qp, h, rows, length)
    if row >= 0:
        qp.state[row] = state
    elif column >= 0:
        qp.d[column] = stop
        qp.side[column] = 0
    return row >= 0 or column >= 0


@step
def _first_column_met(qp: QuadraticProgram, noise: float) -> tuple[float, int, float]:
    """The share of the move that the columns allow, the column that stops it or -1, and where."""
    length = 1.0
    column = -1
    stop = 0.0
    for i in range(len(qp.d)):
        if abs(qp.move[i]) > noise:
            limit = qp.high[i] if qp.move[i] > 0.0 else qp.low[i]
            if qp.up[i] != qp.down[i] and qp.move[i] * qp.side[i] < 0.0:
                limit = 0.0  # it moves back towards its kink
            distance = (limit - qp.d[i]) / qp.move[i]
            if distance < length:
                length = max(distance, 0.0)
                column = i
                stop = limit
    return length, column, stop


@step
def _first_row_met(
    qp: QuadraticProgram, rows: int, noise: float, length: float
) -> tuple[float, int, int]:
    """`length` as the rows shorten it, the row that does so or -1, and its state there.

    It also sets `rate`.
    """
    row = -1
    state = INSIDE
    for k in range(rows):
        rate = dot(qp.rows[k], qp.move)
        qp.rate[k] = rate
        is_held = abs(qp.state[k]) == AT_HIGH
        nears_a_limit = qp.state[k] * rate <= 0.0
        if abs(rate) > _ROW_NOISE * noise and nears_a_limit and not is_held:
            meets_high = rate > 0.0 if qp.state[k] == INSIDE else qp.state[k] == ABOVE
            limit = qp.row_high[k] if meets_high else qp.row_low[k]
            distance = (limit - qp.level[k]) / rate
            if distance < length:
                length = max(distance, 0.0)
                row = k
                state = AT_HIGH if meets_high else AT_LOW
    return length, row, state


@step
def _go(qp: QuadraticProgram, h: Hessian, rows: int, length: float) -> None:
    """Add that share of the move to `d`, and keep `curved` and `level` in step."""
    columns = len(qp.d)
    for i in range(columns):
        change = length * qp.move[i]
        if change != 0.0:
            qp.d[i] += change
            qp.curved[i] += qp.diagonal[i] * change
            b_row = h.b[h.place[i]]
            scaled_change = h.scale * change
            for j in range(columns):
                qp.curved[j] += scaled_change * b_row[h.place[j]]
    for k in range(rows):
        qp.level[k] += length * qp.rate[k]


@step
def _release(qp: QuadraticProgram, rows: int, penalty: Floats, price: float) -> bool:
    """Free the column or row whose limit costs the most. False if the point is optimal."""
    best_gain = _LEAST_GAIN * price
    for k in range(rows):
        best_gain = max(best_gain, _MULTIPLIER_NOISE * abs(qp.multiplier[k]))

    column = -1
    side = 0
    for i in range(len(qp.d)):
        if qp.side[i] == 0:
            d = qp.d[i]
            gain_upwards = -qp.gradient[i] - (qp.up[i] if d >= 0.0 else qp.down[i])
            if d < qp.high[i] and gain_upwards > best_gain:
                best_gain = gain_upwards
                column = i
                side = 1 if d >= 0.0 else -1
            gain_downwards = qp.gradient[i] + (qp.up[i] if d > 0.0 else qp.down[i])
            if d > qp.low[i] and gain_downwards > best_gain:
                best_gain = gain_downwards
                column = i
                side = 1 if d > 0.0 else -1

    row = -1
    state = INSIDE
    for k in range(rows):
        if abs(qp.state[k]) == AT_HIGH:
            outward_pull = qp.multiplier[k] * qp.state[k]
            is_equality = qp.row_low[k] == qp.row_high[k]
            if outward_pull - penalty[k] > best_gain:  # the penalty is cheaper than the limit
                best_gain = outward_pull - penalty[k]
                row = k
                state = ABOVE if qp.state[k] == AT_HIGH else BELOW
            elif is_equality and -outward_pull - penalty[k] > best_gain:  # so, on its other side
                best_gain = -outward_pull - penalty[k]
                row = k
                state = BELOW if qp.state[k] == AT_HIGH else ABOVE
            elif not is_equality and -outward_pull > best_gain:
                best_gain = -outward_pull
                row = k
                state = INSIDE

    if row >= 0:
        qp.state[row] = state
    elif column >= 0:
        qp.side[column] = side
    return row >= 0 or column >= 0
