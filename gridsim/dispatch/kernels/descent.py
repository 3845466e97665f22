"""Descent to equal incremental cost, by sequential quadratic programming.

Where the curves are convex this is the lambda solver, and finds the optimum. Elsewhere it finds
the local optimum within each unit's allowed range, which is how a swarm's best is polished.
"""

from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats
from gridsim.dispatch.kernels.curves import Curves, bend, neighbourhood, next_kink, slope
from gridsim.dispatch.kernels.model import Model, Models, balance, model_of
from gridsim.dispatch.kernels.qp import Hessian, Program, new_program, solve

_MAX_STEPS = 200


class Scales(NamedTuple):
    """The sizes that tolerances are relative to."""

    price: float
    dearest: float  # a higher price of power is a penalty's, and would only damp the steps
    mw: float


class Stride(NamedTuple):
    """What shapes a step against approximate models, by case."""

    reach: Floats  # (case, column): how far from the origin it may end, its limits allowing
    damping: Floats  # the factor on B

    @classmethod
    def free(cls, x: Floats) -> "Stride":
        return cls(np.full_like(x, np.inf), np.ones(len(x)))


@kernel
def descend(
    curves: Curves,
    models: Models,
    scales: Scales,
    tolerance_mw: float,
    stride: Stride,
    x: Floats,
    multipliers: Floats,
) -> None:
    """Improve each case's `x` until a step is within the tolerance and stops at no kink.

    `multipliers[:, 0]` is minus the price of power: an estimate going in, exact coming out.
    """
    columns = x.shape[1]
    qp = new_program(columns, models.rows.shape[1] + 1)
    weight, surplus = np.empty((columns, 1)), np.empty(1)
    ends = np.empty((columns, 2))
    for case in range(len(x)):
        model, point = model_of(models, case), x[case]
        rows = len(model.rows) + 1
        for _ in range(_MAX_STEPS):
            _pose_columns(curves, model, stride.reach[case], point, ends, qp)
            balance(model, point.reshape(columns, 1), weight, surplus)
            _pose_rows(model, point, weight, surplus[0], qp)
            price = min(max(abs(multipliers[case, 0]), 1e-3 * scales.price), scales.dearest)
            _pose_curvature(curves, point, 1e-6 * scales.price / scales.mw, qp)
            hessian = Hessian(model.b, model.b_index, 2.0 * price * stride.damping[case])
            solve(qp, hessian, rows, model.penalty, scales.price)
            for k in range(rows):
                multipliers[case, k] = qp.multiplier[k]
            if _take_step(curves, qp, ends, point) <= tolerance_mw:
                break


@step
def _pose_columns(
    curves: Curves, model: Model, reach: Floats, x: Floats, ends: Floats, qp: Program
) -> None:
    """Confine each column to where its curve is smooth, on either side of where it is."""
    for i in range(len(x)):
        p, low, high = neighbourhood(curves, i, x[i], model.low[i], model.high[i])
        x[i] = p
        ends[i, 0] = min(p, max(low, model.origin[i] - reach[i]))
        ends[i, 1] = max(p, min(high, model.origin[i] + reach[i]))
        qp.low[i], qp.high[i] = ends[i, 0] - p, ends[i, 1] - p
        qp.down[i], qp.up[i] = slope(curves, i, p, -1.0), slope(curves, i, p, 1.0)


@step
def _pose_rows(model: Model, x: Floats, weight: Floats, surplus: float, qp: Program) -> None:
    for i in range(len(x)):
        qp.rows[0, i] = weight[i, 0]
    qp.row_low[0] = qp.row_high[0] = -surplus
    for k in range(len(model.rows)):
        level = 0.0
        for i in range(len(x)):
            qp.rows[k + 1, i] = model.rows[k, i]
            level += model.rows[k, i] * (x[i] - model.origin[i])
        qp.row_low[k + 1], qp.row_high[k + 1] = model.row_low[k] - level, model.row_high[k] - level


@step
def _pose_curvature(curves: Curves, x: Floats, ridge: float, qp: Program) -> None:
    """The curves' own curvature, with a trace added so that the Hessian is never singular."""
    for i in range(len(x)):
        qp.diagonal[i] = max(bend(curves, i, x[i]), 0.0) + ridge


@step
def _take_step(curves: Curves, qp: Program, ends: Floats, x: Floats) -> float:
    """Apply the step and return its length, which is infinite if a kink cut it short."""
    length = 0.0
    for i in range(len(x)):
        d = qp.d[i]
        if d == 0.0:
            continue
        kink = next_kink(curves, i, x[i], 1.0 if d > 0.0 else -1.0)
        x[i] = ends[i, 0] if d <= qp.low[i] else ends[i, 1] if d >= qp.high[i] else x[i] + d
        length = max(length, np.inf if x[i] == kink else abs(d))
    return length
