"""How a block states limits that join consecutive hours. They are never elastic.

Such a block has *items*, such as units or batteries, and names the quantities that each has in
every hour. Its rows are the same for every hour t and every item:

    low <= the sum over terms of factor × quantity[t - hours_before] <= high

A solver has variables for those quantities, and needs to know no more of the block.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats


class Quantity(Enum):
    """What an item has in each hour."""

    OUTPUT_MW = auto()  # of a column of the dispatch
    RUNNING = auto()  # u: how much of that column's unit runs
    STARTING = auto()  # v: how much of it runs that did not in the hour before
    STOPPING = auto()  # w: how much of it ran in the hour before, and does not
    CHARGE_MW = auto()  # of a battery, at its terminals
    DISCHARGE_MW = auto()
    STORED_MWH = auto()  # at the end of the hour
    IS_CHARGING = auto()  # 1 if it may charge, and 0 if it may discharge


class HourlyTerm(NamedTuple):
    """A factor times a quantity, in the row's hour or an earlier one."""

    factor: Floats | float  # by item
    quantity: Quantity
    hours_before: int = 0


class HourlyRows(NamedTuple):
    """One row for each hour and item. The bounds are by item."""

    terms: list[HourlyTerm]
    low: Floats | float = -np.inf
    high: Floats | float = np.inf
