"""A battery, which has no reactive power."""

import math
from typing import NamedTuple


class Battery(NamedTuple):
    mw: float  # the most that it charges or discharges at its terminals
    mwh: float
    round_trip: float
    node: int = -1  # by default that of the first plant

    @property
    def efficiency(self) -> float:
        """Each way."""
        return math.sqrt(self.round_trip)

    def resized(self, mw: float) -> "Battery":
        """With as many hours of energy."""
        return Battery(mw, self.mwh * mw / self.mw, self.round_trip)
