"""The cheapest spinning reserve, given the outputs P.

Unit i can hold min(reserve_max_i, p_max_i - P_i). Prices are linear, so filling the requirement
in merit order is optimal: it is the continuous knapsack problem.
"""

from typing import NamedTuple

from gridsim._jit import step
from gridsim._types import Floats, Ints
from gridsim.opf.kernels.subproblem import Subproblem


class ReserveLayout(NamedTuple):
    """Where the reserve's blocks lie in a subproblem."""

    merit_order: Ints  # the units from the cheapest reserve to the dearest; empty if none is needed
    first_column: int
    requirement_row: int
    first_headroom_row: int


@step
def knee(subproblem: Subproblem, reserve: ReserveLayout, unit: int) -> float:
    """The output above which a unit's headroom, and not its cap, limits its reserve."""
    return _ceiling(subproblem, reserve, unit) - subproblem.high[reserve.first_column + unit]


@step
def spare(subproblem: Subproblem, reserve: ReserveLayout, unit: int, p: float) -> float:
    """The most reserve that a unit can hold at the output `p`, in MW."""
    cap = subproblem.high[reserve.first_column + unit]
    return max(min(cap, _ceiling(subproblem, reserve, unit) - p), 0.0)


@step
def fill(subproblem: Subproblem, reserve: ReserveLayout, x: Floats) -> None:
    """Buy the reserve of each point of `x` (column, point), cheapest first."""
    first = reserve.first_column
    row = reserve.requirement_row
    for point in range(x.shape[1]):
        for unit in reserve.merit_order:
            x[first + unit, point] = 0.0
        needed_mw = subproblem.row_low[row]
        for i in range(len(x)):
            needed_mw -= subproblem.rows[row, i] * (x[i, point] - subproblem.origin[i])
        for unit in reserve.merit_order:
            spare_mw = spare(subproblem, reserve, unit, x[unit, point])
            bought_mw = max(min(needed_mw, spare_mw), 0.0)
            x[first + unit, point] = bought_mw
            needed_mw -= bought_mw


@step
def _ceiling(subproblem: Subproblem, reserve: ReserveLayout, unit: int) -> float:
    """The most that a unit's output and its reserve may sum to."""
    margin = subproblem.row_high[reserve.first_headroom_row + unit]
    return margin + subproblem.origin[unit] + subproblem.origin[reserve.first_column + unit]
