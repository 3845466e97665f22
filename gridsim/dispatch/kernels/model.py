"""The dispatch problem around one operating point, as every solver sees it.

With d the change of the columns (units, then PV plants, then reserves) from `origin`:

    minimise    the sum of the curves
    subject to  surplus + weight·d - d'Bd = 0
                row_low <= rows·d <= row_high
                low <= origin + d <= high, outside any prohibited zone

This is the B-coefficient formula, centred where it is tangent to the true loss. The balance and
the rows are soft, at `penalty` for each MW, so a problem without a solution has a least violation.
"""

from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats, Ints
from gridsim.dispatch.kernels.curves import Curves, is_quadratic, value


class Models(NamedTuple):
    """Many cases. All but `b` and `penalty` have the case as their first axis."""

    origin: Floats
    surplus: Floats  # generation less demand and loss, at the origin
    weight: Floats  # one less the incremental loss
    b: Floats  # over every node that any case uses
    b_index: Ints  # the row of `b` for each column
    rows: Floats
    row_low: Floats
    row_high: Floats
    row_count: Ints  # rows past this are padding
    low: Floats
    high: Floats
    penalty: Floats  # of the balance, then of each row

    def take(self, cases: np.ndarray) -> "Models":
        shared = ("b", "penalty")
        return Models(*(v if k in shared else v[cases] for k, v in self._asdict().items()))


class Model(NamedTuple):
    """One case."""

    origin: Floats
    surplus: float
    weight: Floats
    b: Floats
    b_index: Ints
    rows: Floats
    row_low: Floats
    row_high: Floats
    low: Floats
    high: Floats
    penalty: Floats


@kernel
def model_of(models: Models, case: int) -> Model:
    return Model(
        models.origin[case],
        models.surplus[case],
        models.weight[case],
        models.b,
        models.b_index[case],
        models.rows[case, : models.row_count[case]],
        models.row_low[case],
        models.row_high[case],
        models.low[case],
        models.high[case],
        models.penalty,
    )


@step
def balance(model: Model, x: Floats, weight: Floats, surplus: Floats) -> None:
    """The surplus of each point of `x` (column, point), and its derivative by each column."""
    columns, points = x.shape
    for p in range(points):
        surplus[p] = model.surplus
    for i in range(columns):
        for p in range(points):
            weight[i, p] = model.weight[i]
    for j in range(columns):
        coupling, centre = model.b[model.b_index[j]], model.origin[j]
        for i in range(columns if points > 1 or x[j, 0] != centre else 0):
            twice = 2.0 * coupling[model.b_index[i]]
            if twice != 0.0:
                for p in range(points):
                    weight[i, p] -= twice * (x[j, p] - centre)
    for i in range(columns):
        here, origin = model.weight[i], model.origin[i]
        for p in range(points):
            surplus[p] += 0.5 * (here + weight[i, p]) * (x[i, p] - origin)


@step
def merit(curves: Curves, model: Model, x: Floats, surplus: Floats, out: Floats) -> None:
    """Cost plus penalties at each point of `x`. It overwrites `surplus`."""
    columns, points = x.shape
    for p in range(points):
        out[p] = model.penalty[0] * abs(surplus[p])
    for i in range(columns):
        if is_quadratic(curves, i):
            const, linear, quadratic = curves.const[i], curves.linear[i], curves.quadratic[i]
            for p in range(points):
                out[p] += const + (linear + quadratic * x[i, p]) * x[i, p]
        else:
            for p in range(points):
                out[p] += value(curves, i, x[i, p])
    level = surplus
    for k in range(len(model.rows)):
        for p in range(points):
            level[p] = 0.0
        for i in range(columns):
            entry, origin = model.rows[k, i], model.origin[i]
            if entry != 0.0:
                for p in range(points):
                    level[p] += entry * (x[i, p] - origin)
        low, high, penalty = model.row_low[k], model.row_high[k], model.penalty[k + 1]
        for p in range(points):
            out[p] += penalty * max(low - level[p], level[p] - high, 0.0)


@kernel
def merits(curves: Curves, models: Models, x: Floats, out: Floats) -> None:
    """Cost plus penalties of each case's dispatch."""
    columns = x.shape[1]
    weight, surplus = np.empty((columns, 1)), np.empty(1)
    for case in range(len(x)):
        model, point = model_of(models, case), x[case].reshape(columns, 1)
        balance(model, point, weight, surplus)
        merit(curves, model, point, surplus, out[case : case + 1])
