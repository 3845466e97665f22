"""The units' outputs, and what they cost."""

from functools import cached_property

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve, DispatchableLoad
from gridsim.opf.blocks import Variables


class Generation(Variables):
    """p_min <= P <= p_max, within what the ramps allow since `p_prev_mw`.

    A series may replace p_max, and p_min then falls with it where it must. One may replace the
    linear cost. A dispatchable load's limits scale with the load, and its Q is in proportion to P.
    """

    name = "generation"

    def objective(self) -> list[Curve]:
        problem = self.problem
        return [
            Curve()
            if unit.off
            else (unit.cost if problem.priced else Curve()).plus(
                unit.emission or Curve(), price if problem.priced else 1.0
            )
            for unit, price in zip(problem.units, problem.emission_prices, strict=True)
        ]

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        times = np.unique(snapshots.elapsed_h)
        which = np.searchsorted(times, snapshots.elapsed_h)
        for hours in set(times.tolist()) - self._limits.keys():
            self._limits[hours] = np.array([unit.limits(hours) for unit in self.problem.units])
        limits = np.array([self._limits[hours] for hours in times.tolist()])
        low, high, series = limits[which, :, 0], limits[which, :, 1], snapshots.map.limits
        if self._loads:
            scale, own = np.ones(low.shape), snapshots.map.scales
            scale[:, self._loads] = snapshots.profiles[:, :1]
            scale[:, own.units] = own.values(snapshots.profiles)
            low, high = np.sort([low * scale, high * scale], axis=0)
        if not series.units.size:
            return low, high
        most = series.values(snapshots.profiles)
        for start, end in np.moveaxis(self.problem.curves.zones[series.units], 0, 2):
            most = np.where((start < most) & (most < end), start, most)
        high[:, series.units] = most = np.minimum(most, high[:, series.units])
        low[:, series.units] = np.minimum(np.maximum(series.floors, low[:, series.units]), most)
        return low, high

    def price_changes(self, snapshots: Snapshots) -> Floats | float:
        series, units = snapshots.map.prices, self.problem.units
        if not series.units.size:
            return 0.0
        own, on = np.transpose([(units[i].cost.linear, not units[i].off) for i in series.units])
        changes = np.zeros((len(snapshots), len(units)))
        changes[:, series.units] = (series.values(snapshots.profiles) - own) * on
        return changes

    def injections(self) -> tuple[Ints, Complexes]:
        return self.problem.unit_nodes, np.array([1 + 1j * u.q_per_p for u in self.problem.units])

    @cached_property
    def _loads(self) -> list[int]:
        return [k for k, u in enumerate(self.problem.units) if isinstance(u, DispatchableLoad)]

    @cached_property
    def _limits(self) -> dict[float, Floats]:
        """(unit, 2), by the hours elapsed."""
        return {}
