"""Spinning reserve, given the outputs. Row 0 is the requirement; row 1 + i is unit i's headroom.

The reserves are the last columns. `order` lists the units from the cheapest reserve to the dearest.
"""

from gridsim._jit import step
from gridsim._types import Floats, Ints
from gridsim.dispatch.kernels.model import Model


@step
def ceiling(model: Model, unit: int, column: int) -> float:
    """The most that a unit's output and its reserve, which is in `column`, may sum to."""
    return model.row_high[1 + unit] + model.origin[unit] + model.origin[column]


@step
def spare(model: Model, unit: int, column: int, p: float) -> float:
    """The most reserve that a unit can hold at the output `p`."""
    return max(min(model.high[column], ceiling(model, unit, column) - p), 0.0)


@step
def fill(model: Model, order: Ints, x: Floats) -> None:
    """Buy the reserve of each point of `x` (column, point), cheapest first."""
    first = len(x) - len(order)
    for p in range(x.shape[1]):
        for unit in order:
            x[first + unit, p] = 0.0
        needed = model.row_low[0]
        for i in range(len(x)):
            needed -= model.rows[0, i] * (x[i, p] - model.origin[i])
        for unit in order:
            column = first + unit
            x[column, p] = max(min(needed, spare(model, unit, column, x[unit, p])), 0.0)
            needed -= x[column, p]
