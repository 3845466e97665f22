"""What is minimised, and the scales of price that solvers and constraints work to.

The cost per hour of a dispatch x is

    the sum over columns of u f(x / u)  +  price changes · x  +  a constant

f is the column's `Curve`, and u the share of its unit that runs, which is 1 without commitment.
The price changes come from series. The constant is the starts' cost, and the charge for all the PV
that is available, which the curve of each plant pays back for what is taken.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridsim._types import Floats
from gridsim.errors import listing
from gridsim.model.kernels.curves import Curves
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve, Unit, evaluate, stack
from gridsim.opf.columns import Columns

#: A violation costs at least so many times the dearest incremental cost.
_PENALTY_FACTOR = 1000


@dataclass(frozen=True, eq=False)
class Unconstrained(Columns):
    """A problem without its constraints: all that a block of constraints may read."""

    # The curves

    @cached_property
    def objective(self) -> list[Curve]:
        """What is minimised, by column."""
        return [curve for block in self.variables.values() for curve in block.objective()]

    @cached_property
    def curves(self) -> Curves:
        """The objective less `constant`, with its zones and switches, as kernels take it."""
        zones = [unit.zones if unit.free else () for unit in self.units]
        switched = [False for _ in self.units] + [plant.switched for plant in self.plants]
        return stack(self.objective, zones, switched)

    @cached_property
    def convex_curves(self) -> Curves:
        """`curves` without their zones, switches, valve points and concave parts."""
        return stack([curve.convex_part() for curve in self.objective])

    # The cost of a dispatch

    def cost(self, x: Floats, snapshots: Snapshots) -> Floats:
        """The objective per hour of each case's dispatch."""
        cost = self.values(self.curves, x, snapshots).sum(axis=-1) + self.constant(snapshots)
        if self.priced:
            return cost + self._added_by_series(x, snapshots)
        return cost

    def values(self, curves: Curves, x: Floats, snapshots: Snapshots | None) -> Floats:
        """The curves at the first columns of x, by case and curve.

        A share u of a unit costs u f(x / u).
        """
        count = len(curves.const)
        x = x[..., :count]
        if snapshots is None or not snapshots.online.size:
            return evaluate(curves, x)
        shares = self.shares(snapshots)[:, :count]
        return shares * evaluate(curves, x / np.where(shares > 0, shares, 1))

    def constant(self, snapshots: Snapshots) -> Floats:
        """By case: the part of the objective that no choice within the hour changes."""
        if not self.priced:
            return np.zeros(len(snapshots))
        return self.unused_pv_price * snapshots.available_mw.sum(axis=1) + snapshots.start_cost

    def price_changes(self, snapshots: Snapshots) -> Floats:
        """What price series add to the linear costs per MWh, as (case, column)."""
        changes = np.empty((len(snapshots), self.width))
        for name, columns in self.columns.items():
            changes[:, columns] = self.variables[name].price_changes(snapshots)
        return changes

    def linear_costs(self, snapshots: Snapshots) -> Floats:
        """The objective's linear terms as (case, column), which replace those of `curves`."""
        if self.priced:
            return self.curves.linear + self.price_changes(snapshots)
        return np.tile(self.curves.linear, (len(snapshots), 1))

    def _added_by_series(self, x: Floats, snapshots: Snapshots | None) -> Floats | float:
        """By case: what price series add to the cost per hour."""
        if snapshots is None or not snapshots.map.prices.units.size:
            return 0.0
        return np.einsum("ci,ci->c", self.price_changes(snapshots), x)

    # Its parts, whichever is minimised

    def fuel_cost(self, x: Floats, snapshots: Snapshots | None = None) -> Floats:
        """By case: what the units' output costs per hour, be it fuel or imports.

        Price series need `snapshots`.
        """
        by_unit = self.values(self._fuel_curves, x, snapshots)
        return by_unit.sum(axis=-1) + self._added_by_series(x, snapshots)

    def emissions(self, x: Floats, snapshots: Snapshots | None = None) -> Floats:
        """The emission per hour, as (case, unit)."""
        return self.values(self._emission_curves, x, snapshots)

    @cached_property
    def _fuel_curves(self) -> Curves:
        return stack([Curve() if unit.off else unit.cost for unit in self.units])

    @cached_property
    def _emission_curves(self) -> Curves:
        return stack(
            [unit.emission if unit.emission and not unit.off else Curve() for unit in self.units]
        )

    # Its shape

    @cached_property
    def _free_units(self) -> list[tuple[Unit, Curve]]:
        """The units whose output can be chosen, each with its curve of the objective."""
        pairs = zip(self.units, self.objective, strict=False)
        return [(unit, curve) for unit, curve in pairs if unit.free]

    @cached_property
    def nonconvexity(self) -> str | None:
        """Why the costs are not convex, in words, or None if they are."""
        free = self._free_units
        names_by_reason = {
            "valve points": [unit.name for unit, curve in free if curve.has_valves],
            "prohibited zones": [unit.name for unit, _ in free if unit.zones],
            "a cost that is not convex": [unit.name for unit, curve in free if not curve.convex],
            "on/off switching": [plant.name for plant in self.plants if plant.switched],
        }
        for reason, names in names_by_reason.items():
            if names:
                return f"{reason} at {listing(names)}"
        return None

    @property
    def rippled(self) -> bool:
        """Whether a free unit's curve is not convex."""
        return any(not curve.convex for _, curve in self._free_units)

    @cached_property
    def most_corners(self) -> int:
        """At least the number of limits, kinks and zone ends that any column has."""
        ripple_angles = [
            unit.cost.valve_f * (unit.p_max_mw - unit.p_min_mw)
            for unit in self.units
            if unit.cost.has_valves
        ]
        valve_points = int(np.abs(ripple_angles).max(initial=0) / math.pi)
        hinges = self.curves.hinges.shape[1]
        zone_ends = 2 * self.curves.zones.shape[1]
        limits_and_spare = 4
        return valve_points + hinges + zone_ends + limits_and_spare

    # The scales

    @cached_property
    def marginal_costs(self) -> Floats:
        """Each unit's mean incremental cost per MWh over its range, valve ripple aside."""
        smooth = stack([replace(curve, valve_e=0) for curve in self.objective[: len(self.units)]])
        p_min_mw = np.array([unit.p_min_mw for unit in self.units])
        p_max_mw = np.array([unit.p_max_mw for unit in self.units])
        low = np.where(np.isfinite(p_min_mw), p_min_mw, 0)
        high = np.where(np.isfinite(p_max_mw) & (p_max_mw > low), p_max_mw, low + 1)
        return (evaluate(smooth, high) - evaluate(smooth, low)) / (high - low)

    @cached_property
    def price(self) -> float:
        """A typical incremental cost per MWh: the median of the units' that are not zero."""
        costs = np.abs(self.marginal_costs)
        return float(np.median(costs[costs > 0])) if costs.any() else 1.0

    @cached_property
    def penalty(self) -> float:
        """The price of a MWh of violation: a power of ten, 1000 times any incremental cost."""
        dearest = max(self.price, *np.abs(self.marginal_costs), *np.abs(self.curves.linear))
        return 10.0 ** math.ceil(math.log10(_PENALTY_FACTOR * dearest))
