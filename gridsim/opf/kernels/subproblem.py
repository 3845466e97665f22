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
        shared = ("b", "penalty")
        return Subproblems(*(v if k in shared else v[cases] for k, v in self._asdict().items()))


class Subproblem(NamedTuple):
    """One case."""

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
    """The mismatch of each point of `x` (column, point), and its derivative by each column."""
    columns, points = x.shape
    for p in range(points):
        mismatch[p] = subproblem.mismatch
    for i in range(columns):
        for p in range(points):
            delivery[i, p] = subproblem.delivery[i]
    for j in range(columns):
        coupling, centre = subproblem.b[subproblem.b_index[j]], subproblem.origin[j]
        for i in range(columns if points > 1 or x[j, 0] != centre else 0):
            twice = 2.0 * coupling[subproblem.b_index[i]]
            if twice != 0.0:
                for p in range(points):
                    delivery[i, p] -= twice * (x[j, p] - centre)
    for i in range(columns):
        here, origin = subproblem.delivery[i], subproblem.origin[i]
        for p in range(points):
            mismatch[p] += 0.5 * (here + delivery[i, p]) * (x[i, p] - origin)


@step
def merit(curves: Curves, subproblem: Subproblem, x: Floats, mismatch: Floats, out: Floats) -> None:
    """Cost plus penalties at each point of `x`. It overwrites `mismatch`."""
    columns, points = x.shape
    for p in range(points):
        out[p] = subproblem.penalty[0] * abs(mismatch[p])
    for i in range(columns):
        if is_quadratic(curves, i):
            const, linear, quadratic = curves.const[i], curves.linear[i], curves.quadratic[i]
            for p in range(points):
                out[p] += const + (linear + quadratic * x[i, p]) * x[i, p]
        else:
            for p in range(points):
                out[p] += value(curves, i, x[i, p])
    level = mismatch
    for k in range(len(subproblem.rows)):
        for p in range(points):
            level[p] = 0.0
        for i in range(columns):
            entry, origin = subproblem.rows[k, i], subproblem.origin[i]
            if entry != 0.0:
                for p in range(points):
                    level[p] += entry * (x[i, p] - origin)
        low, high, penalty = (
            subproblem.row_low[k],
            subproblem.row_high[k],
            subproblem.penalty[k + 1],
        )
        for p in range(points):
            out[p] += penalty * max(low - level[p], level[p] - high, 0.0)


@kernel
def merits(curves: Curves, subproblems: Subproblems, x: Floats, out: Floats) -> None:
    """Cost plus penalties of each case's dispatch."""
    columns = x.shape[1]
    delivery, mismatch = np.empty((columns, 1)), np.empty(1)
    for case in range(len(x)):
        subproblem, point = subproblem_of(subproblems, case), x[case].reshape(columns, 1)
        balance(subproblem, point, delivery, mismatch)
        merit(
            curves_of(curves, subproblems, case), subproblem, point, mismatch, out[case : case + 1]
        )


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
