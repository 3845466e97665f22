"""A battery, which has no reactive power."""

import math
from typing import NamedTuple


class Battery(NamedTuple):
    """A plant's battery, or one of the network's own."""

    mw: float  # the most that it charges or discharges at its terminals
    mwh: float
    round_trip: float  # the share of the energy taken in that it gives back
    node: int = -1  # -1 - k stands for that of plant k, which differs from case to case

    @property
    def efficiency(self) -> float:
        """That of charging alone, and of discharging alone."""
        return math.sqrt(self.round_trip)
