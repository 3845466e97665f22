"""The dispatch problem around one operating point, as every solver sees it.

With d the change of the columns (those of `problem.VARIABLES`) from `origin`:

    minimise    the sum of the curves
    subject to  mismatch + delivery·d - d'Bd = 0
                row_low <= rows·d <= row_high
                low <= origin + d <= high, outside any prohibited zone

This is the B-coefficient formula, centred where it is tangent to the true loss. The balance and
the rows are soft, at `penalty` for each MW, so a problem without a solution has a least violation.

The formula is Kron's (Saadat, Power System Analysis, section 7.6), and the penalties are the exact
ones of Nocedal and Wright, Numerical Optimization (2006), section 17.2.
"""

from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats, Ints
from gridsim.model.kernels.curves import Curves, is_quadratic, value


class Subproblems(NamedTuple):
    """Many cases. All but `b` and `penalty` have the case as their first axis."""

    origin: Floats
    linear: Floats  # the curves' linear terms, which a price series may change
    mismatch: Floats  # generation less demand and loss, at the origin
    delivery: Floats  # one less the incremental loss
    b: Floats  # over every node that any case uses
    b_index: Ints  # the row of `b` for each column
    rows: Floats
    row_low: Floats
    row_high: Floats
    row_count: Ints  # rows past this are padding
    low: Floats
    high: Floats
    penalty: Floats  # of the balance, then of each row

    def take(self, cases: np.ndarray) -> "Subproblems":
        """The subproblems of those cases, which may repeat."""
        shared = ("b", "penalty")
        return Subproblems._make(
            array if name in shared else array[cases] for name, array in self._asdict().items()
        )


class Subproblem(NamedTuple):
    """One case of `Subproblems`. Its `rows` have no padding."""

    origin: Floats
    mismatch: float
    delivery: Floats
    b: Floats
    b_index: Ints
    rows: Floats
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    penalty: Floats


@kernel
def subproblem_of(subproblems: Subproblems, case: int) -> Subproblem:
    """One case, as views of the arrays."""
    return Subproblem(
        subproblems.origin[case],
        subproblems.mismatch[case],
        subproblems.delivery[case],
        subproblems.b,
        subproblems.b_index[case],
        subproblems.rows[case, : subproblems.row_count[case]],
        subproblems.row_low[case],
        subproblems.row_high[case],
        subproblems.low[case],
        subproblems.high[case],
        subproblems.penalty,
    )


@kernel
def curves_of(curves: Curves, subproblems: Subproblems, case: int) -> Curves:
    """The curves at one case's prices."""
    return Curves(curves.const, subproblems.linear[case], *curves[2:])


@step
def balance(subproblem: Subproblem, x: Floats, delivery: Floats, mismatch: Floats) -> None:
    """Evaluate the power balance at each point of `x` (column, point).

    `mismatch` gets generation less demand and loss in MW, and `delivery` (column, point) its
    derivative by each column.
    """
    columns, points = x.shape
    for point in range(points):
        mismatch[point] = subproblem.mismatch
    for i in range(columns):
        for point in range(points):
            delivery[i, point] = subproblem.delivery[i]
    for j in range(columns):
        b_row = subproblem.b[subproblem.b_index[j]]
        origin = subproblem.origin[j]
        if points == 1 and x[j, 0] == origin:
            continue
        for i in range(columns):
            twice_b = 2.0 * b_row[subproblem.b_index[i]]
            if twice_b != 0.0:
                for point in range(points):
                    delivery[i, point] -= twice_b * (x[j, point] - origin)
    # The balance is quadratic, so the mean of its slopes at both ends gives its change exactly.
    for i in range(columns):
        at_origin = subproblem.delivery[i]
        origin = subproblem.origin[i]
        for point in range(points):
            mismatch[point] += 0.5 * (at_origin + delivery[i, point]) * (x[i, point] - origin)


@step
def merit(curves: Curves, subproblem: Subproblem, x: Floats, mismatch: Floats, out: Floats) -> None:
    """Put in `out` the cost plus penalties at each point of `x` (column, point).

    `mismatch` is that of `balance`, and is overwritten.
    """
    columns, points = x.shape
    for point in range(points):
        out[point] = subproblem.penalty[0] * abs(mismatch[point])
    for i in range(columns):
        if is_quadratic(curves, i):
            const = curves.const[i]
            linear = curves.linear[i]
            quadratic = curves.quadratic[i]
            for point in range(points):
                out[point] += const + (linear + quadratic * x[i, point]) * x[i, point]
        else:
            for point in range(points):
                out[point] += value(curves, i, x[i, point])
    level = mismatch  # its memory, for rows·d
    for k in range(len(subproblem.rows)):
        for point in range(points):
            level[point] = 0.0
        for i in range(columns):
            entry = subproblem.rows[k, i]
            origin = subproblem.origin[i]
            if entry != 0.0:
                for point in range(points):
                    level[point] += entry * (x[i, point] - origin)
        low = subproblem.row_low[k]
        high = subproblem.row_high[k]
        penalty = subproblem.penalty[k + 1]
        for point in range(points):
            out[point] += penalty * max(low - level[point], level[point] - high, 0.0)


@kernel
def merits(curves: Curves, subproblems: Subproblems, x: Floats, out: Floats) -> None:
    """Put in `out` the cost plus penalties of each case's dispatch in `x` (case, column)."""
    columns = x.shape[1]
    delivery = np.empty((columns, 1))
    mismatch = np.empty(1)
    for case in range(len(x)):
        subproblem = subproblem_of(subproblems, case)
        case_curves = curves_of(curves, subproblems, case)
        point = x[case].reshape(columns, 1)
        balance(subproblem, point, delivery, mismatch)
        merit(case_curves, subproblem, point, mismatch, out[case : case + 1])


@kernel
def row_charges(rows: Floats, prices: Floats, charges: Floats, sizes: Floats) -> None:
    """Add each case's `prices @ rows` to `charges`, and the terms' magnitudes to `sizes`."""
    for case in range(len(rows)):
        for k in range(rows.shape[1]):
            price = prices[case, k]
            if price != 0.0:
                for i in range(rows.shape[2]):
                    charges[case, i] += price * rows[case, k, i]
                    sizes[case, i] += abs(price * rows[case, k, i])
