"""Spinning reserve, given the outputs. Row 0 is the requirement; row 1 + i is unit i's headroom.

The reserves are the last columns. `order` lists the units from the cheapest reserve to the dearest.
"""

from gridsim._jit import step
from gridsim._types import Floats, Ints
from gridsim.opf.kernels.subproblem import Subproblem


@step
def ceiling(subproblem: Subproblem, unit: int, column: int) -> float:
    """The most that a unit's output and its reserve, which is in `column`, may sum to."""
    return subproblem.row_high[1 + unit] + subproblem.origin[unit] + subproblem.origin[column]


@step
def spare(subproblem: Subproblem, unit: int, column: int, p: float) -> float:
    """The most reserve that a unit can hold at the output `p`."""
    return max(min(subproblem.high[column], ceiling(subproblem, unit, column) - p), 0.0)


@step
def fill(subproblem: Subproblem, order: Ints, x: Floats) -> None:
    """Buy the reserve of each point of `x` (column, point), cheapest first."""
    first = len(x) - len(order)
    for p in range(x.shape[1]):
        for unit in order:
            x[first + unit, p] = 0.0
        needed = subproblem.row_low[0]
        for i in range(len(x)):
            needed -= subproblem.rows[0, i] * (x[i, p] - subproblem.origin[i])
        for unit in order:
            column = first + unit
            x[column, p] = max(min(needed, spare(subproblem, unit, column, x[unit, p])), 0.0)
            needed -= x[column, p]
