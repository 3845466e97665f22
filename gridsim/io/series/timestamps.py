"""The times of a table's rows as they are written, before they are put on one clock."""

from dataclasses import dataclass, replace

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.io.series.zones import Zone


@dataclass(frozen=True, eq=False)
class Timestamps:
    """Each row's time, and what the table says about the times. The arrays are by row."""

    times: np.ndarray  # datetime64, without a zone
    offset_h: Floats | None = None  # from UTC, where each timestamp gives it
    marks: str | None = None  # "start", "middle" or "end" of the interval, where the table says
    zone: Zone | None = None  # that the table names for them all
    midnight: np.ndarray | None = None  # of each row's day, where rows are counted from it
    places: tuple[int, ...] = ()  # of the columns that hold them
    has_year: bool = True

    def later(self, hours: float) -> "Timestamps":
        """With every time moved on by so many hours."""
        return replace(self, times=self.times + np.timedelta64(round(3600 * hours), "s"))

    def take(self, rows: Ints) -> "Timestamps":
        """Those of some rows."""
        return replace(
            self,
            times=self.times[rows],
            offset_h=None if self.offset_h is None else self.offset_h[rows],
            midnight=None if self.midnight is None else self.midnight[rows],
        )
