"""A lower bound on a dispatch's cost: the Lagrangian dual of its loss model.

With the balance and the rows priced, the problem falls apart into one minimisation for each
column. Each of those is bounded from below cell by cell, so the result holds for any prices,
however far from convex the curves are.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from gridsim._types import Bools, Floats, Ints
from gridsim.model.kernels.curves import Curves
from gridsim.model.units import evaluate
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.opf.linearisation import Linearisation

_CELLS = 128
_EPSILON = 1e-13  # what rounding may add to a sum, as a share of its terms


class _Samples(NamedTuple):
    """Allowed outputs of every column, end to end. A cell runs from a sample to the next."""

    column: Ints
    first: Ints  # each column's first sample
    offset: Floats  # from the subproblem's origin
    value: Floats
    is_cell: Bools  # every output up to the next sample is allowed, and no kink lies between
    curvature: Floats  # at least the curve's second derivative in the cell


def lower_bounds(
    tangent: Linearisation, multipliers: Floats, extra_slope: Floats | float = 0
) -> Floats:
    """By case, a cost that no dispatch goes under if it keeps each limit to the solvers' tolerance.

    `multipliers` are those of a good dispatch, by row; better ones only make the bound tighter.
    `extra_slope` prices each column's change from the origin, for limits that join cases.
    """
    problem, slopes = tangent.point.problem, extra_slope + 0 * tangent.point.x
    bounds = [
        _lower_bound(
            problem.curves, tangent.subproblems, case, own, slopes[case], problem.tolerance_mw
        )
        for case, own in enumerate(multipliers)
    ]
    return bounds + problem.constant(tangent.point.snapshots)


def _lower_bound(
    curves: Curves,
    subproblems: Subproblems,
    case: int,
    multipliers: Floats,
    extra_slope: Floats,
    tolerance_mw: float,
) -> float:
    index, count = subproblems.b_index[case], subproblems.row_count[case]
    least, most = np.linalg.eigvalsh(subproblems.b[np.ix_(index, index)])[[0, -1]]
    samples = _sample(curves, subproblems, case)

    def dual(price: float, row_prices: Floats) -> float:
        # price × d'Bd is at least price × eigenvalue × |d|², which is separable.
        quadratic = price * (least if price > 0 else most)
        slope = (
            row_prices @ subproblems.rows[case, :count]
            - price * subproblems.delivery[case]
            + extra_slope
        )
        limit = np.where(
            row_prices > 0, subproblems.row_high[case, :count], subproblems.row_low[case, :count]
        )
        priced = row_prices != 0
        constant = -price * subproblems.mismatch[case] - row_prices[priced] @ limit[priced]
        values = _least_values(samples, slope, quadratic)
        rounding = tolerance_mw * (abs(price) + np.abs(row_prices).sum())
        return constant + values.sum() - rounding - _EPSILON * np.abs(values).sum()

    guess, found = -multipliers[0], multipliers[1 : count + 1]
    # Rounding can leave a price on the side of a row that has no limit.
    found = found * np.isfinite(
        np.where(found > 0, subproblems.row_high[case, :count], subproblems.row_low[case, :count])
    )
    steps = np.diff(samples.offset)
    real = (steps > 1e-6) & (np.diff(samples.column) == 0)
    steepest = np.abs(np.diff(samples.value)[real] / steps[real]).max(initial=1)

    def highest(function: Callable[[float], float], low: float, high: float) -> float:
        options = {"xatol": 1e-10 * steepest}
        return -minimize_scalar(lambda at: -function(at), bounds=(low, high), options=options).fun

    def at_best_price(row_prices: Floats) -> float:
        ends = min(guess, 0) - 2 * steepest, max(guess, 0) + 2 * steepest
        return max(highest(lambda price: dual(price, row_prices), *ends), dual(guess, row_prices))

    best = max(map(at_best_price, (found, 0 * found) if found.any() else (found,)))
    # A descent cannot switch a plant, so it leaves unpriced the limit that keeps plants off.
    limiting = subproblems.rows[case, :count][:, curves.switched].any(axis=1)
    limiting &= np.isinf(subproblems.row_low[case, :count])
    if limiting.any():
        own = np.eye(count)[limiting.argmax()]
        best = max(best, highest(lambda p: at_best_price(found + p * own), 0, 4 * steepest))
    return float(best)


def _least_values(samples: _Samples, slope: Floats, quadratic: float) -> Floats:
    """For each column, a value under curve + slope × d + quadratic × d² wherever it is allowed.

    In a cell the function lies above the parabola through its ends that has its greatest curvature.
    """
    value = samples.value + (slope[samples.column] + quadratic * samples.offset) * samples.offset
    rise = np.diff(value, append=0)
    sag = np.maximum(samples.curvature / 2 + quadratic, 0) * np.diff(samples.offset, append=0) ** 2
    dips = samples.is_cell & (np.abs(rise) < sag)
    value[dips] -= (sag[dips] - rise[dips]) ** 2 / (4 * sag[dips])
    return np.minimum.reduceat(value, samples.first)


def _sample(curves: Curves, subproblems: Subproblems, case: int) -> _Samples:
    origin = subproblems.origin[case]
    parts = [
        _sample_column(Curves._make(term[i : i + 1] for term in curves), low, high, origin[i])
        for i, (low, high) in enumerate(
            zip(subproblems.low[case], subproblems.high[case], strict=True)
        )
    ]
    p, value, is_cell, curvature = (np.concatenate(part) for part in zip(*parts, strict=True))
    sizes = np.array([len(part[0]) for part in parts])
    column = np.repeat(np.arange(len(parts)), sizes)
    return _Samples(column, sizes.cumsum() - sizes, p - origin[column], value, is_cell, curvature)


def _sample_column(
    curve: Curves, low: float, high: float, origin: float
) -> tuple[Floats, Floats, Bools, Floats]:
    zones = np.array([[low, high]]) if curve.switched[0] else curve.zones[0]

    def prohibited(p: Floats) -> Any:
        return ((zones[:, 0] < p[:, None]) & (p[:, None] < zones[:, 1])).any(axis=1)

    marks = [np.linspace(low, high, _CELLS + 1), [origin], zones.ravel(), curve.hinges[0, :, 0]]
    if curve.valve_e[0]:
        spacing, start = np.pi / curve.valve_f[0], curve.valve_origin[0]
        marks.append(
            start + spacing * np.arange((low - start) // spacing, (high - start) / spacing)
        )
    p = np.unique(np.clip(np.concatenate(marks), low, high))
    p = p[~prohibited(p)]
    is_cell = np.append(~prohibited((p[:-1] + p[1:]) / 2), False)
    curvature = np.full(len(p), 2 * curve.quadratic[0])
    if curve.exp_scale[0]:
        exponential = curve.exp_scale[0] * curve.exp_rate[0] ** 2 * np.exp(curve.exp_rate[0] * p)
        curvature += np.maximum(exponential, np.roll(exponential, -1))
    return p, evaluate(curve, p[:, None])[:, 0], is_cell, curvature
