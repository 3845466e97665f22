"""Descent to equal incremental cost, by sequential quadratic programming.

Where the curves are convex this is the lambda solver, and finds the optimum. Elsewhere it finds
the local optimum within each unit's allowed range, which is how a swarm's best is polished.

At the optimum each unit off its limits keeps the coordination equation

    f'(P) = λ (1 - ∂loss/∂P) - Σₖ μₖ ∂rowₖ/∂P

(Wood and Wollenberg, Power Generation, Operation, and Control, chapter 3). Each step is a quadratic
program with the Hessian f'' + 2λB.
"""

from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Floats
from gridsim.model.kernels.curves import Curves, curvature, next_kink, slope, stretch
from gridsim.opf.kernels.subproblem import (
    Subproblem,
    Subproblems,
    balance,
    curves_of,
    subproblem_of,
)
from gridsim.solvers.loss_loop.kernels.qp import Hessian, QuadraticProgram, new_program, solve

_MAX_STEPS = 200
_LEAST_PRICE = 1e-3  # of `Scales.price`: the least λ in the Hessian
_RIDGE = 1e-6  # of `Scales.price` over `Scales.mw`: the curvature that every column gains


class Scales(NamedTuple):
    """The sizes that tolerances are relative to."""

    price: float  # a usual price of power
    dearest: float  # a higher price of power is a penalty's, and would only damp the steps
    mw: float  # the problem's size


@kernel
def descend(
    curves: Curves,
    subproblems: Subproblems,
    scales: Scales,
    tolerance_mw: float,
    x: Floats,
    multipliers: Floats,
) -> None:
    """Improve each case's `x` until a step is within the tolerance and stops at no kink.

    `multipliers[:, 0]` is minus the price of power: an estimate going in, exact coming out. The
    other columns get the multipliers of the rows.
    """
    columns = x.shape[1]
    qp = new_program(columns, subproblems.rows.shape[1] + 1)
    delivery = np.empty((columns, 1))
    mismatch = np.empty(1)
    ends = np.empty((columns, 2))
    for case in range(len(x)):
        case_curves = curves_of(curves, subproblems, case)
        subproblem = subproblem_of(subproblems, case)
        point = x[case]
        rows = len(subproblem.rows) + 1  # the balance comes first
        for _ in range(_MAX_STEPS):
            _pose_columns(case_curves, subproblem, point, ends, qp)
            balance(subproblem, point.reshape(columns, 1), delivery, mismatch)
            _pose_rows(subproblem, point, delivery, mismatch[0], qp)
            price = min(max(abs(multipliers[case, 0]), _LEAST_PRICE * scales.price), scales.dearest)
            _pose_curvature(case_curves, point, _RIDGE * scales.price / scales.mw, qp)
            hessian = Hessian(subproblem.b, subproblem.b_index, 2.0 * price)
            solve(qp, hessian, rows, subproblem.penalty, scales.price)
            for k in range(rows):
                multipliers[case, k] = qp.multiplier[k]
            if _take_step(case_curves, qp, ends, point) <= tolerance_mw:
                break


@step
def _pose_columns(
    curves: Curves,
    subproblem: Subproblem,
    x: Floats,
    ends: Floats,
    qp: QuadraticProgram,
) -> None:
    """Confine each column to where its curve is smooth, on either side of where it is.

    `ends` (column, 2) gets the outputs at which that stretch starts and ends.
    """
    for i in range(len(x)):
        p, low, high = stretch(curves, i, x[i], subproblem.low[i], subproblem.high[i])
        x[i] = p
        ends[i, 0] = low
        ends[i, 1] = high
        qp.low[i] = low - p
        qp.high[i] = high - p
        qp.down[i] = slope(curves, i, p, -1.0)
        qp.up[i] = slope(curves, i, p, 1.0)


@step
def _pose_rows(
    subproblem: Subproblem, x: Floats, delivery: Floats, mismatch: float, qp: QuadraticProgram
) -> None:
    """Make the balance, linearised at `x`, row 0, and measure the other rows' limits from `x`."""
    for i in range(len(x)):
        qp.rows[0, i] = delivery[i, 0]
    qp.row_low[0] = qp.row_high[0] = -mismatch
    for k in range(len(subproblem.rows)):
        level = 0.0
        for i in range(len(x)):
            qp.rows[k + 1, i] = subproblem.rows[k, i]
            level += subproblem.rows[k, i] * (x[i] - subproblem.origin[i])
        qp.row_low[k + 1] = subproblem.row_low[k] - level
        qp.row_high[k + 1] = subproblem.row_high[k] - level


@step
def _pose_curvature(curves: Curves, x: Floats, ridge: float, qp: QuadraticProgram) -> None:
    """The curves' own curvature, with a trace added so that the Hessian is never singular."""
    for i in range(len(x)):
        qp.diagonal[i] = max(curvature(curves, i, x[i]), 0.0) + ridge


@step
def _take_step(curves: Curves, qp: QuadraticProgram, ends: Floats, x: Floats) -> float:
    """Apply the step. Returns its longest move in MW, or infinity if a kink cut it short."""
    length = 0.0
    for i in range(len(x)):
        d = qp.d[i]
        if d == 0.0:
            continue
        kink = next_kink(curves, i, x[i], 1.0 if d > 0.0 else -1.0)
        # A step to an end lands on it exactly, which the sum might miss by rounding.
        if d <= qp.low[i]:
            x[i] = ends[i, 0]
        elif d >= qp.high[i]:
            x[i] = ends[i, 1]
        else:
            x[i] += d
        length = max(length, np.inf if x[i] == kink else abs(d))
    return length
