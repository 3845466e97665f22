"""The units' outputs, and what they cost."""

from functools import cached_property

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve, DispatchableLoad, Unit, stack
from gridsim.opf.problem_data import ProblemData
from gridsim.opf.variables import Injections, Variables


class Generation(Variables):
    """p_min <= P <= p_max, within what the ramps allow since `p_prev_mw`.

    A series may replace p_max, and p_min then falls with it where it must. One may replace the
    linear cost. A dispatchable load's limits scale with the load, and its Q is in proportion to P.
    """

    name = "generation"

    def __init__(self, problem: ProblemData) -> None:
        super().__init__(problem)
        self._limits_by_elapsed_h: dict[float, Floats] = {}

    def objective(self) -> list[Curve]:
        pairs = zip(self.problem.units, self.problem.emission_prices, strict=True)
        return [self._curve(unit, emission_price) for unit, emission_price in pairs]

    def _curve(self, unit: Unit, emission_price: float) -> Curve:
        """A unit's cost with its emission at that price, or its emission alone."""
        if unit.off:
            return Curve()
        emission = unit.emission or Curve()
        if self.problem.priced:
            return unit.cost.plus(emission, emission_price)
        return Curve().plus(emission, 1.0)

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        low_mw, high_mw = self._within_ramps(snapshots.elapsed_h)
        if self._loads:
            scale = self._load_scales(snapshots)
            low_mw, high_mw = np.sort([low_mw * scale, high_mw * scale], axis=0)
        series = snapshots.map.limits
        if series.units.size:
            most_mw = self._below_zones(series.values(snapshots.profiles), series.units)
            most_mw = np.minimum(most_mw, high_mw[:, series.units])
            least_mw = np.maximum(series.floors, low_mw[:, series.units])
            high_mw[:, series.units] = most_mw
            low_mw[:, series.units] = np.minimum(least_mw, most_mw)
        return low_mw, high_mw

    def _within_ramps(self, elapsed_h: Floats) -> tuple[Floats, Floats]:
        """The least and most MW so long after `p_prev_mw`, as (case, unit)."""
        distinct_h = np.unique(elapsed_h)
        limits_mw = np.array([self._limits_after(hours) for hours in distinct_h.tolist()])
        of_case = np.searchsorted(distinct_h, elapsed_h)
        return limits_mw[of_case, :, 0], limits_mw[of_case, :, 1]

    def _limits_after(self, hours: float) -> Floats:
        """`Unit.limits` as (unit, 2). They are kept, since every round of a solver asks."""
        if hours not in self._limits_by_elapsed_h:
            limits_mw = [unit.limits(hours) for unit in self.problem.units]
            self._limits_by_elapsed_h[hours] = np.array(limits_mw)
        return self._limits_by_elapsed_h[hours]

    def _load_scales(self, snapshots: Snapshots) -> Floats:
        """The factor on each unit's limits, as (case, unit): 1 unless it is a load."""
        scale = np.ones((len(snapshots), len(self.problem.units)))
        scale[:, self._loads] = snapshots.profiles[:, :1]
        series = snapshots.map.scales
        scale[:, series.units] = series.values(snapshots.profiles)
        return scale

    def _below_zones(self, most_mw: Floats, units: Ints) -> Floats:
        """Those units' maxima, each lowered to the start of any prohibited zone that it is in."""
        for start_mw, end_mw in np.moveaxis(self._zones_mw[units], 0, 2):
            most_mw = np.where((start_mw < most_mw) & (most_mw < end_mw), start_mw, most_mw)
        return most_mw

    def price_changes(self, snapshots: Snapshots) -> Floats | float:
        series = snapshots.map.prices
        if not series.units.size:
            return 0.0
        repriced = [self.problem.units[place] for place in series.units]
        replaced = np.array([unit.cost.linear for unit in repriced])
        is_on = np.array([not unit.off for unit in repriced])
        changes = np.zeros((len(snapshots), len(self.problem.units)))
        changes[:, series.units] = np.where(is_on, series.values(snapshots.profiles) - replaced, 0)
        return changes

    def injections(self) -> Injections:
        mva = np.array([1 + 1j * unit.q_per_p for unit in self.problem.units])
        return Injections(self.problem.unit_nodes, mva)

    def owners(self) -> Ints:
        return np.arange(len(self.problem.units))

    @cached_property
    def _loads(self) -> list[int]:
        """The places of the dispatchable loads among the units."""
        units = enumerate(self.problem.units)
        return [place for place, unit in units if isinstance(unit, DispatchableLoad)]

    @cached_property
    def _zones_mw(self) -> Floats:
        """The ends of the free units' prohibited zones, as (unit, zone, 2)."""
        zones = [unit.zones if unit.free else () for unit in self.problem.units]
        return stack(self.objective(), zones).zones
