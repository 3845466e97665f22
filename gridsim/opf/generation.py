"""The units' outputs, and what they cost."""

from functools import cached_property

import numpy as np

from gridsim._types import Floats
from gridsim.network.snapshots import Snapshots
from gridsim.network.units import Curve
from gridsim.opf.blocks import Variables


class Generation(Variables):
    """p_min <= P <= p_max, within what the ramps allow since `p_prev_mw`."""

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
        times, which = np.unique(snapshots.elapsed_h, return_inverse=True)
        for hours in set(times.tolist()) - self._limits.keys():
            self._limits[hours] = np.array([unit.limits(hours) for unit in self.problem.units])
        limits = np.array([self._limits[hours] for hours in times.tolist()])
        return limits[which, :, 0], limits[which, :, 1]

    @cached_property
    def _limits(self) -> dict[float, Floats]:
        """(unit, 2), by the hours elapsed."""
        return {}
