"""A lower bound on a dispatch's cost: the Lagrangian dual of its loss model.

With the balance and the rows priced, the problem falls apart into one minimisation for each
column. Each of those is bounded from below cell by cell, so the result holds for any prices,
however far from convex the curves are. The symbols are those of `opf/kernels/subproblem.py`.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from gridsim._types import Bools, Floats, Ints
from gridsim.model.kernels.curves import Curves
from gridsim.model.units import evaluate
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.opf.linearisation import Linearisation

_CELLS = 128  # even steps over a column's range, which its kinks and zones cut further
_EPSILON = 1e-13  # what rounding may add to a sum, as a share of its terms
_NARROWEST_CELL_MW = 1e-6  # over a narrower one, a slope is mostly rounding
_PRICE_TOLERANCE = 1e-10  # as a share of the steepest slope


class _ColumnSamples(NamedTuple):
    """Allowed outputs of one column, ascending. A cell runs from a sample to the next."""

    p_mw: Floats
    cost: Floats
    is_cell: Bools  # every output up to the next sample is allowed, and no kink lies between
    curvature: Floats  # at least the curve's second derivative in the cell


class _Samples(NamedTuple):
    """The `_ColumnSamples` of every column, end to end."""

    column: Ints
    first: Ints  # each column's first sample
    offset_mw: Floats  # from the subproblem's origin
    cost: Floats
    is_cell: Bools
    curvature: Floats


def lower_bounds(
    tangent: Linearisation, multipliers: Floats, extra_slope: Floats | float = 0
) -> Floats:
    """By case, a cost that no dispatch goes under if it keeps each limit to the solvers' tolerance.

    `multipliers` are those of a good dispatch, by row; better ones only make the bound tighter.
    `extra_slope` prices each column's change from the origin, for limits that join cases.
    """
    problem = tangent.point.problem
    extra_slopes = np.broadcast_to(extra_slope, tangent.point.x.shape)
    bounds = [
        _lower_bound(
            problem.curves,
            tangent.subproblems,
            case,
            multipliers[case],
            extra_slopes[case],
            problem.tolerance_mw,
        )
        for case in range(len(multipliers))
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
    """The highest value of one case's dual function that a search near `multipliers` finds."""
    dual = _Dual(curves, subproblems, case, extra_slope, tolerance_mw)
    price = -multipliers[0]
    row_prices = multipliers[1 : len(dual.rows) + 1]
    # Rounding can leave a price on the side of a row that has no limit.
    row_prices = row_prices * np.isfinite(dual.priced_limits(row_prices))

    best = dual.at_best_price(price, row_prices)
    if row_prices.any():
        best = max(best, dual.at_best_price(price, np.zeros_like(row_prices)))

    # A descent cannot switch a plant, so it leaves unpriced the limit that keeps plants off.
    caps_switched_plants = dual.rows[:, curves.switched].any(axis=1) & np.isinf(dual.row_low)
    if caps_switched_plants.any():
        on_cap = np.eye(len(dual.rows))[caps_switched_plants.argmax()]

        def with_cap_priced(cap_price: float) -> float:
            return dual.at_best_price(price, row_prices + cap_price * on_cap)

        best = max(best, dual.maximum(with_cap_priced, 0, 4 * dual.steepest_slope))
    return float(best)


class _Dual:
    """The dual function of one case, of the price of power and the prices of the rows."""

    def __init__(
        self,
        curves: Curves,
        subproblems: Subproblems,
        case: int,
        extra_slope: Floats,
        tolerance_mw: float,
    ) -> None:
        row_count = subproblems.row_count[case]
        self.rows = subproblems.rows[case, :row_count]
        self.row_low = subproblems.row_low[case, :row_count]
        self.row_high = subproblems.row_high[case, :row_count]
        self._delivery = subproblems.delivery[case]
        self._mismatch_mw = subproblems.mismatch[case]
        self._extra_slope = extra_slope
        self._tolerance_mw = tolerance_mw
        b_index = subproblems.b_index[case]
        self._eigenvalues = np.linalg.eigvalsh(subproblems.b[np.ix_(b_index, b_index)])
        self._samples = _sample(curves, subproblems, case)
        self.steepest_slope = _steepest_slope(self._samples)

    def priced_limits(self, row_prices: Floats) -> Floats:
        """By row, the limit that its price acts on: the upper one if the price is positive."""
        return np.where(row_prices > 0, self.row_high, self.row_low)

    def at(self, price: float, row_prices: Floats) -> float:
        """A lower bound on the cost, less what the solvers' tolerance and rounding could gain."""
        # price × d'Bd is at least price × eigenvalue × |d|², which is separable.
        eigenvalue = self._eigenvalues[0] if price > 0 else self._eigenvalues[-1]
        slope = row_prices @ self.rows - price * self._delivery + self._extra_slope
        minima = _least_values(self._samples, slope, price * eigenvalue)
        is_priced = row_prices != 0
        limits = self.priced_limits(row_prices)
        constant = -price * self._mismatch_mw - row_prices[is_priced] @ limits[is_priced]
        tolerated = self._tolerance_mw * (abs(price) + np.abs(row_prices).sum())
        return constant + minima.sum() - tolerated - _EPSILON * np.abs(minima).sum()

    def at_best_price(self, guess: float, row_prices: Floats) -> float:
        """The highest bound over the price of power, and at least that at `guess`."""
        low = min(guess, 0) - 2 * self.steepest_slope
        high = max(guess, 0) + 2 * self.steepest_slope
        searched = self.maximum(lambda price: self.at(price, row_prices), low, high)
        return max(searched, self.at(guess, row_prices))

    def maximum(self, bound_at: Callable[[float], float], low: float, high: float) -> float:
        """The highest value of a function of one price between `low` and `high`."""
        search = minimize_scalar(
            lambda price: -bound_at(price),
            bounds=(low, high),
            options={"xatol": _PRICE_TOLERANCE * self.steepest_slope},
        )
        return -search.fun


def _steepest_slope(samples: _Samples) -> float:
    """The steepest slope of any curve between two of its samples, and at least 1."""
    width_mw = np.diff(samples.offset_mw)
    counts = (width_mw > _NARROWEST_CELL_MW) & (np.diff(samples.column) == 0)
    return np.abs(np.diff(samples.cost)[counts] / width_mw[counts]).max(initial=1)


def _least_values(samples: _Samples, slope: Floats, quadratic: float) -> Floats:
    """For each column, a value under curve + slope × d + quadratic × d² wherever it is allowed.

    In a cell the function lies above the parabola through its ends that has its greatest curvature.
    """
    d = samples.offset_mw
    priced_cost = samples.cost + (slope[samples.column] + quadratic * d) * d
    rise = np.diff(priced_cost, append=0)
    sag = np.maximum(samples.curvature / 2 + quadratic, 0) * np.diff(d, append=0) ** 2
    dips = samples.is_cell & (np.abs(rise) < sag)  # the parabola is lowest inside the cell
    priced_cost[dips] -= (sag[dips] - rise[dips]) ** 2 / (4 * sag[dips])
    return np.minimum.reduceat(priced_cost, samples.first)


def _sample(curves: Curves, subproblems: Subproblems, case: int) -> _Samples:
    """Sample every column of one case between its limits."""
    origin = subproblems.origin[case]
    parts = []
    for i in range(len(origin)):
        curve = Curves._make(term[i : i + 1] for term in curves)
        low = subproblems.low[case, i]
        high = subproblems.high[case, i]
        parts.append(_sample_column(curve, low, high, origin[i]))
    sizes = np.array([len(part.p_mw) for part in parts])
    column = np.repeat(np.arange(len(parts)), sizes)
    return _Samples(
        column=column,
        first=sizes.cumsum() - sizes,
        offset_mw=np.concatenate([part.p_mw for part in parts]) - origin[column],
        cost=np.concatenate([part.cost for part in parts]),
        is_cell=np.concatenate([part.is_cell for part in parts]),
        curvature=np.concatenate([part.curvature for part in parts]),
    )


def _sample_column(curve: Curves, low: float, high: float, origin: float) -> _ColumnSamples:
    """Sample a curve evenly, and at the origin, each zone's ends, each hinge and valve point."""
    zones = np.array([[low, high]]) if curve.switched[0] else curve.zones[0]
    marks = [np.linspace(low, high, _CELLS + 1), [origin], zones.ravel(), curve.hinges[0, :, 0]]
    if curve.valve_e[0]:
        spacing = np.pi / curve.valve_f[0]
        start = curve.valve_origin[0]
        valve_numbers = np.arange((low - start) // spacing, (high - start) / spacing)
        marks.append(start + spacing * valve_numbers)
    p_mw = np.unique(np.clip(np.concatenate(marks), low, high))
    p_mw = p_mw[~_is_prohibited(p_mw, zones)]
    midpoints = (p_mw[:-1] + p_mw[1:]) / 2
    is_cell = np.append(~_is_prohibited(midpoints, zones), False)

    curvature = np.full(len(p_mw), 2 * curve.quadratic[0])
    if curve.exp_scale[0]:
        rate = curve.exp_rate[0]
        of_exponential = curve.exp_scale[0] * rate**2 * np.exp(rate * p_mw)
        curvature += np.maximum(of_exponential, np.roll(of_exponential, -1))
    return _ColumnSamples(p_mw, evaluate(curve, p_mw[:, None])[:, 0], is_cell, curvature)


def _is_prohibited(p_mw: Floats, zones: Floats) -> Bools:
    """By output: it lies strictly inside one of the `zones` (zone, [start, end])."""
    is_inside = (zones[:, 0] < p_mw[:, None]) & (p_mw[:, None] < zones[:, 1])
    return np.asarray(is_inside.any(axis=1))
