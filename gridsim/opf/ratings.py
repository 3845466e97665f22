"""Branch ratings: which ends are limited, to how much, and whether in current or in power.

    |I| <= limit at each rated end,   or   |S| = |V| |I| <= limit

A current is in MVA at nominal voltage, and MVA count as MW of violation. Every solver takes the
limits from this block. The loop takes its rows; `interior.structure` and `LinearNetwork` put
`limit_pu` and `allowed_mva` into their own forms.

The ends of n branches are numbered with the from-ends first, so end k is on branch k % n.
"""

from functools import cached_property

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.opf.constraints import Complementarity, Constraints, Rows
from gridsim.opf.state import State

#: A branch whose loading is above this is at its rating.
AT_RATING = 1 - 1e-5


class Ratings(Constraints):
    """A branch's violation is that of its worse end.

    It has a multiplier for each of `ends`, and a row only for each that is monitored.
    """

    name = "ratings"

    # The limits

    @cached_property
    def ends(self) -> Ints:
        """The branch ends that are limited: the rated ones, if the rules keep ratings."""
        if self.problem.on_grid and self.problem.rules.limits:
            return self.problem.grid.rated_ends
        return np.empty(0, np.int64)

    @property
    def size(self) -> int:
        return len(self.ends)

    @cached_property
    def limit_pu(self) -> Floats:
        """The limit at every branch end, which is infinite unless it is one of `ends`."""
        rating_pu = self.problem.grid.branches.rating_pu
        limit_pu = np.full(len(rating_pu), np.inf)
        limit_pu[self.ends] = rating_pu[self.ends]
        return limit_pu

    @cached_property
    def limit_mva(self) -> Floats:
        """The limit at each of `ends`."""
        return self.limit_pu[self.ends] * self.problem.grid.base_mva

    @property
    def on_power(self) -> bool:
        """Whether the limits are on the apparent power, and not on the current."""
        return self.problem.model.power_ratings

    def allowed_mva(self, vm_pu: Floats) -> Floats:
        """The apparent power that the limits allow at those voltages, both by case and end."""
        nominal_mva = self.limit_pu * self.problem.grid.base_mva
        if self.on_power:
            return np.broadcast_to(nominal_mva, vm_pu.shape)
        return nominal_mva * vm_pu

    # Their measure at a point

    def violation(self, point: State) -> Floats:
        """The overload in MVA, as (case, branch)."""
        branch_count = len(self.problem.grid.branches.names)
        case, place = np.divmod(np.flatnonzero(point.loading > 1), self.size)
        excess_mva = (point.loading[case, place] - 1) * self.limit_mva[place]
        overload_mva = np.zeros((len(point.x), branch_count))
        np.maximum.at(overload_mva, (case, self.ends[place] % branch_count), excess_mva)
        return overload_mva

    def sentence(self, point: State, case: int, item: int, amount: str) -> str:
        return f"{self.problem.grid.branches.names[item]} is over its rating by {amount}"

    def _excess_mva(self, point: State, places: Ints) -> Floats:
        """The flow less the limit, at `places[case]` among `ends`."""
        loading = np.take_along_axis(point.loading, places, axis=1)
        return (loading - 1) * self.limit_mva[places]

    # Their rows, for the monitored ends

    def margins(self, point: State) -> tuple[Floats, Floats]:
        room_mva = np.where(point.slots >= 0, -self._excess_mva(point, point.slots), np.inf)
        return np.full_like(room_mva, -np.inf), room_mva

    def derivatives(self, point: State) -> Floats:
        return self.problem.over_columns(point.sensitivities.shift_factors)

    def rows(self, point: State) -> Rows:
        return super().rows(point)._replace(used=(point.slots >= 0).sum(axis=1))

    def multipliers(self, point: State, of_rows: Floats) -> Floats:
        multipliers = np.zeros(point.monitored.shape)
        multipliers[point.monitored] = of_rows[point.slots >= 0]
        return multipliers

    def row_multipliers(self, point: State, multipliers: Floats) -> Floats:
        is_used = point.slots >= 0
        return np.take_along_axis(multipliers, point.slots, axis=1) * is_used

    def complementarity(self, point: State, multipliers: Floats) -> Complementarity:
        """The two ends of a branch share one violation, and so one penalty."""
        slots = point.slots
        far_slots = self.problem.grid.other_ends[slots]
        is_used = slots >= 0
        has_far_end = far_slots != slots

        excess_mva = self._excess_mva(point, slots)
        far_excess_mva = self._excess_mva(point, far_slots)
        overload_mva = np.maximum(np.maximum(excess_mva, far_excess_mva), 0)
        price = self.row_multipliers(point, multipliers)
        far_price = np.take_along_axis(multipliers, far_slots, axis=1) * has_far_end
        return Complementarity(
            price=np.abs(price),
            slack_mw=overload_mva - excess_mva,
            unpaid=np.abs(1 - (price + far_price) / self.penalty),
            violation_mw=overload_mva * is_used,
        )
