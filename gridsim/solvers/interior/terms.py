"""The variables y of a `standard_form`: the range, the start and the cost of each.

A column whose curve has kinks is one variable for each smooth piece. Each piece runs over its own
stretch of the column's axis, so

    the column's value = the sum of its pieces - the sum of the knots between them
"""

from typing import NamedTuple

import numpy as np

from gridsim._types import Floats
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import neighbourhood
from gridsim.solvers.interior.structure import Structure

#: A unit that is off counts as this share of one, so that its curve can be divided by it.
_LEAST_SHARE = 1e-9


class Terms(NamedTuple):
    """Variables that cost linear y + quadratic y² + exp_scale exp(exp_rate y).

    Arrays are (case, variable).
    """

    low: Floats
    high: Floats
    start: Floats
    linear: Floats
    quadratic: Floats
    exp_scale: Floats
    exp_rate: Floats


def terms_at(
    structure: Structure, snapshots: Snapshots, x: Floats, bounds: tuple[Floats, Floats]
) -> tuple[Terms, Floats]:
    """All variables in the form's units, starting from x; and each column's knots, summed, in MW.

    `bounds` are those of the columns.
    """
    problem = structure.problem
    pieces = _convex_pieces(structure, snapshots, x, bounds)
    if structure.local.any():
        pieces = _with_local_pieces(structure, pieces, x, bounds)
    price_changes = problem.linear_costs(snapshots) - problem.curves.linear
    pieces = pieces._replace(linear=pieces.linear + price_changes[:, structure.column])

    knots_mw = pieces.low.copy()
    knots_mw[:, structure.first_pieces] = 0
    summed_knots_mw = np.add.reduceat(knots_mw, structure.first_pieces, axis=1)

    slacks = _slacks(structure, snapshots, x, bounds)
    elastic = _elastic(structure, bounds)
    in_mw = Terms._make(map(np.hstack, zip(pieces, slacks, elastic, strict=True)))
    return _in_units(in_mw, structure.unit_mw, problem.price), summed_knots_mw


def _convex_pieces(
    structure: Structure, snapshots: Snapshots, x: Floats, bounds: tuple[Floats, Floats]
) -> Terms:
    """The pieces of the convex part of each curve, in MW. They fill in order by themselves."""
    problem = structure.problem
    curves = problem.convex_curves
    column = structure.column
    place = np.arange(len(column)) - structure.first_pieces[column]  # within its column

    # Piece k runs from hinge k to hinge k + 1, once there is one at either infinity.
    hinges = np.pad(curves.hinges, ((0, 0), (1, 2), (0, 0)), constant_values=np.inf)
    hinges[:, 0] = (-np.inf, 0)
    hinge_mw = hinges[:, :, 0]
    added_slope = hinges[:, :, 1].cumsum(axis=1)

    # A share u of a unit costs u f(x / u), so its curve shrinks with it.
    share: Floats | float = 1.0
    if snapshots.online.size:
        share = problem.shares(snapshots)[:, column].clip(min=_LEAST_SHARE)
    least_mw = bounds[0][:, column]
    most_mw = bounds[1][:, column]
    low_mw = np.clip(hinge_mw[column, place] * share, least_mw, most_mw)
    high_mw = np.clip(hinge_mw[column, place + 1] * share, least_mw, most_mw)
    shape = low_mw.shape
    return Terms(
        low=low_mw,
        high=high_mw,
        start=np.clip(x[:, column], low_mw, high_mw),
        linear=np.broadcast_to(curves.linear[column] + added_slope[column, place], shape),
        quadratic=np.broadcast_to(curves.quadratic[column] / share, shape),
        exp_scale=np.broadcast_to(curves.exp_scale[column] * share, shape),
        exp_rate=np.broadcast_to(curves.exp_rate[column] / share, shape),
    )


def _with_local_pieces(
    structure: Structure, convex: Terms, x: Floats, bounds: tuple[Floats, Floats]
) -> Terms:
    """The pieces, with each local column's two running from x to the kinks on either side.

    Its valve ripple is replaced by the tangent, which lies above it, so the answer is never dearer
    than x.
    """
    problem = structure.problem
    column = structure.column
    is_local = structure.local[column]
    is_lower = np.arange(len(column)) == structure.first_pieces[column]
    near = neighbourhood(problem.curves, *bounds, x, problem.tolerance_mw)
    at_mw = near.x[:, column]

    local_low_mw = at_mw + np.where(is_lower, near.least[:, column], 0)
    local_high_mw = at_mw + np.where(is_lower, 0, near.most[:, column])
    slope = np.where(is_lower, near.slope_below[:, column], near.slope_above[:, column])
    exp_slope = convex.exp_scale * convex.exp_rate * np.exp(convex.exp_rate * at_mw)
    slope_of_curved_terms = 2 * convex.quadratic * at_mw + exp_slope

    low_mw = np.where(is_local, local_low_mw, convex.low)
    high_mw = np.where(is_local, local_high_mw, convex.high)
    return convex._replace(
        low=low_mw,
        high=high_mw,
        start=np.clip(x[:, column], low_mw, high_mw),
        linear=np.where(is_local, slope - slope_of_curved_terms, convex.linear),
    )


def _slacks(
    structure: Structure, snapshots: Snapshots, x: Floats, bounds: tuple[Floats, Floats]
) -> Terms:
    """Each row's level. A side without a limit gets one that the columns' bounds keep it from."""
    problem = structure.problem
    largest_mw = np.maximum(*np.abs(bounds))
    beyond_reach = 2 * largest_mw @ np.abs(structure.rows.T) + problem.size_mw
    low = np.empty_like(beyond_reach)
    high = np.empty_like(beyond_reach)
    for block in problem.linear_constraints:
        rows = structure.rows_of[block.name]
        least, most = block.committed_bounds(snapshots)
        far_below = np.minimum(most, 0) - beyond_reach[:, rows]
        far_above = np.maximum(least, 0) + beyond_reach[:, rows]
        low[:, rows] = np.where(np.isfinite(least), least, far_below)
        high[:, rows] = np.where(np.isfinite(most), most, far_above)
    level = np.clip(x @ structure.rows.T, low, high)
    zero = np.zeros(level.shape)
    return Terms(low, high, level, linear=zero, quadratic=zero, exp_scale=zero, exp_rate=zero)


def _elastic(structure: Structure, bounds: tuple[Floats, Floats]) -> Terms:
    """The two variables by which each elastic equation gives way, at its penalty."""
    problem = structure.problem
    penalty = np.tile(structure.penalties * problem.price, (len(bounds[0]), 2))
    beyond_reach_mw = 10 * problem.size_mw + np.abs(bounds).sum(axis=(0, 2))
    zero = np.zeros(penalty.shape)
    return Terms(
        low=zero,
        high=np.broadcast_to(beyond_reach_mw[:, None], penalty.shape),
        start=zero,
        linear=penalty,
        quadratic=zero,
        exp_scale=zero,
        exp_rate=zero,
    )


def _in_units(terms: Terms, unit_mw: float, price: float) -> Terms:
    """Terms in MW and money, in the form's units of power and price."""
    return Terms(
        low=terms.low / unit_mw,
        high=terms.high / unit_mw,
        start=terms.start / unit_mw,
        linear=terms.linear / price,
        quadratic=terms.quadratic * unit_mw / price,
        exp_scale=terms.exp_scale / (price * unit_mw),
        exp_rate=terms.exp_rate * unit_mw,
    )
