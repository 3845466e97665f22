"""Branch ratings. A current is in MVA at nominal voltage, and MVA count as MW of violation."""

from typing import TYPE_CHECKING

import numpy as np

from gridsim._types import Bools, Floats
from gridsim.model.grid import Grid
from gridsim.opf.blocks import Complementarity, Constraints, Rows

if TYPE_CHECKING:
    from gridsim.opf.point import OperatingPoint

#: A branch end is monitored, for good, once it has been loaded to this share of its rating.
MONITOR_FROM = 0.95
AT_RATING = 1 - 1e-5


class Ratings(Constraints):
    """|I| <= rating at each rated end, or |S|. A branch's violation is that of its worse end.

    It has a multiplier for every rated end, and a row only for each that is monitored.
    """

    name = "ratings"

    @property
    def size(self) -> int:
        kept = self.problem.on_grid and self.problem.rules.limits
        return len(self.problem.grid.rated_ends) if kept else 0

    def margins(self, point: "OperatingPoint") -> tuple[Floats, Floats]:
        high = np.where(point.slots >= 0, -self._excess(point, point.slots), np.inf)
        return np.full_like(high, -np.inf), high

    def derivatives(self, point: "OperatingPoint") -> Floats:
        return self.problem.over_columns(point.sensitivities.shift_factors)

    def rows(self, point: "OperatingPoint") -> Rows:
        return super().rows(point)._replace(used=(point.slots >= 0).sum(axis=1))

    def multipliers(self, point: "OperatingPoint", of_rows: Floats) -> Floats:
        multipliers = np.zeros(point.monitored.shape)
        multipliers[point.monitored] = of_rows[point.slots >= 0]
        return multipliers

    def row_multipliers(self, point: "OperatingPoint", multipliers: Floats) -> Floats:
        return np.take_along_axis(multipliers, point.slots, axis=1) * (point.slots >= 0)

    def violation(self, point: "OperatingPoint") -> Floats:
        grid = self.problem.grid
        worst = np.zeros((len(point.x), len(grid.branches.names)))
        case, slot = np.divmod(np.flatnonzero(point.loading > 1), self.size)
        excess = (point.loading[case, slot] - 1) * grid.rating_mva[slot]
        np.maximum.at(worst, (case, grid.rated_ends[slot] % worst.shape[1]), excess)
        return worst

    def complementarity(self, point: "OperatingPoint", multipliers: Floats) -> Complementarity:
        """The two ends of a branch share one violation, and so one penalty."""
        slots, used = point.slots, point.slots >= 0
        others = self.problem.grid.other_ends[slots]
        excess = self._excess(point, slots)
        violation = np.maximum(np.maximum(excess, self._excess(point, others)), 0)
        price = self.row_multipliers(point, multipliers)
        paid = price + np.take_along_axis(multipliers, others, axis=1) * (others != slots)
        unpaid = np.abs(1 - paid / self.penalty)
        return Complementarity(np.abs(price), violation - excess, unpaid, violation * used)

    def sentence(self, point: "OperatingPoint", case: int, item: int, amount: str) -> str:
        return f"{self.problem.grid.branches.names[item]} is over its rating by {amount}"

    def _excess(self, point: "OperatingPoint", slots: np.ndarray) -> Floats:
        loading = np.take_along_axis(point.loading, slots, axis=1)
        return (loading - 1) * self.problem.grid.rating_mva[slots]


def worth_monitoring(grid: Grid, loading: Floats) -> Bools:
    """The rated ends that are nearly at their rating, and are the worse of their branch."""
    near = loading > MONITOR_FROM
    case, slot = np.divmod(np.flatnonzero(near), max(near.shape[1], 1))
    other = grid.other_ends[slot]
    own, theirs = ((loading[case, end] - 1) * grid.rating_mva[end] for end in (slot, other))
    # Two ends that are equal but for rounding must always give the same choice.
    near[case, slot] = own + 1e-12 * grid.size_mw * np.sign(other - slot) >= theirs
    return near
