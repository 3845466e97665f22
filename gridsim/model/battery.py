"""A battery, which has no reactive power."""

import math
from typing import NamedTuple


class Battery(NamedTuple):
    mw: float  # the most that it charges or discharges at its terminals
    mwh: float
    round_trip: float
    node: int = -1  # -1 - k for that of plant k

    @property
    def efficiency(self) -> float:
        """Each way."""
        return math.sqrt(self.round_trip)
