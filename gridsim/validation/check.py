"""One figure, and the rule that gives it a verdict."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from gridsim.studies.fleet import Fleet

FAILED = "FAILED"


@dataclass(frozen=True)
class Check:
    """A figure that is not known is NaN. Tolerances are absolute."""

    figure: str
    ours: float = math.nan
    published: float = math.nan
    tolerance: float = math.nan
    independent: float = math.nan
    independent_tolerance: float = math.nan
    least: bool = False  # the figure is minimised, so less than the published one is better
    reason: str = ""  # why it differs, or cannot be checked

    @property
    def verdict(self) -> str:
        """A figure may differ only if an independent one confirms ours."""
        if math.isnan(self.ours):
            return "not checkable" if self.reason and math.isnan(self.independent) else FAILED
        confirmed = abs(self.ours - self.independent) <= self.independent_tolerance
        if not confirmed and not math.isnan(self.independent):
            return FAILED
        if abs(self.ours - self.published) <= self.tolerance:
            return "reproduced"
        if math.isnan(self.published):
            return "reproduced" if confirmed else FAILED
        if self.least and self.ours < self.published:
            return "improved on"
        return "differs" if self.reason and confirmed else FAILED


def exact(figure: str, ours: float, independent: float, tolerance: float) -> Check:
    """A figure that no paper prints."""
    return Check(figure, ours, independent=independent, independent_tolerance=tolerance)


def fuel_cost(units: str, p_mw: Sequence[float]) -> float:
    """What a printed dispatch burns, by our curves. A unit at zero is off."""
    fleet = Fleet.read(None, units, None).units
    return sum(unit.cost(p) for unit, p in zip(fleet, p_mw, strict=True) if p)
