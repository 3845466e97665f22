"""The power system that is dispatched: its units, plants and network, and the rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.errors import InputError
from gridsim.model.battery import Battery
from gridsim.model.controls import Controls, Source
from gridsim.model.grid import Grid
from gridsim.model.plant import Plant
from gridsim.model.snapshots import Snapshots
from gridsim.model.taps import TapChangers
from gridsim.model.units import Unit
from gridsim.opf.network_model import NetworkModel
from gridsim.powerflow.losses import LossFormula
from gridsim.settings import InverterMode, Rules


@dataclass(frozen=True, eq=False)
class ProblemData:
    """The data that hold in every snapshot. A block of variables reads nothing else."""

    units: Sequence[Unit]
    plants: Sequence[Plant]
    rules: Rules
    network: Grid | LossFormula  # a formula is over the units and the plants
    size_mw: float  # the scale of its power, which tolerances are relative to
    controls: Controls | None = None
    fractional: bool = False  # a part of a unit may run
    storage: Sequence[Battery] = ()  # the network's own, which come before the plants' batteries

    # The network

    @property
    def on_grid(self) -> bool:
        """Whether it has a network, and not a loss formula."""
        return isinstance(self.network, Grid)

    @property
    def grid(self) -> Grid:
        """The network, which it must have."""
        assert isinstance(self.network, Grid)
        return self.network

    @cached_property
    def model(self) -> NetworkModel:
        """The network with the taps that move, and its kind of rating."""
        taps = self.controls.taps if self.controls else TapChangers.of([])
        return NetworkModel(self.grid, taps, power_ratings=self.rules.ratings == "power")

    @cached_property
    def optimised_sources(self) -> list[Source]:
        """The elements whose reactive power is chosen: none, unless voltages are optimised."""
        if self.controls and self.rules.voltage == "optimise":
            return self.controls.sources
        return []

    @cached_property
    def held_voltages(self) -> Bools:
        """By node: its voltage stays at its set-point, reactive limits aside."""
        if self.controls and self.optimised_sources:
            return self.grid.voltage_controlled & ~self.controls.adjustable
        return self.grid.voltage_controlled

    @cached_property
    def unit_nodes(self) -> Ints:
        """The node of each unit."""
        return self.grid.nodes([unit.bus for unit in self.units])  # type: ignore[misc]

    @property
    def powers(self) -> int:
        """How many columns inject active power: the units', and then the plants'."""
        return len(self.units) + len(self.plants)

    def nodes(self, snapshots: Snapshots) -> Ints:
        """The node of each column that injects active power, as (case, power column)."""
        of_units = np.tile(self.unit_nodes, (len(snapshots), 1))
        return np.hstack([of_units, snapshots.plant_nodes])

    @cached_property
    def tolerance_mw(self) -> float:
        """A solver meets each limit to this, or else to what the power flow can resolve."""
        wanted_mw = min(2e-10 * self.size_mw, 5e-7)
        if not self.on_grid:
            return float(wanted_mw)
        resolved_mw = 2 * self.grid.tolerance_pu.min() * self.grid.base_mva
        return float(max(wanted_mw, resolved_mw))

    # The plants

    @cached_property
    def must_take(self) -> Bools:
        """By plant: it cannot be curtailed."""
        return np.array([plant.must_take for plant in self.plants], bool)

    def with_inverter(self, mode: InverterMode) -> Bools:
        """By plant: its inverter is in that mode."""
        return np.array([plant.inverter.mode == mode for plant in self.plants], bool)

    @cached_property
    def batteries(self) -> list[Battery]:
        """Those that are dispatched: the network's own, and then the plants'."""
        of_plants = [
            plant.battery._replace(node=-1 - place)
            for place, plant in enumerate(self.plants)
            if plant.battery
        ]
        return [*self.storage, *of_plants]

    @cached_property
    def battery_of_plant(self) -> dict[int, int]:
        """The place among `batteries`, by the place of each plant that has one."""
        places = enumerate(self.batteries)
        return {-1 - battery.node: place for place, battery in places if battery.node < 0}

    # The prices

    @property
    def priced(self) -> bool:
        """Whether money counts, as it does unless emission alone is minimised."""
        return self.rules.objective != "emission"

    @property
    def unused_pv_price(self) -> float:
        """What the objective is charged for each MWh of PV that is not taken."""
        return self.rules.unused_pv_penalty if self.priced else 0.0

    @cached_property
    def emission_prices(self) -> Floats:
        """By unit: the price of its emission. The combined objective adds a penalty factor."""
        prices = np.full(len(self.units), self.rules.emission_price)
        if self.rules.objective == "combined":
            prices += [_price_penalty_factor(unit) for unit in self.units]
        return prices


def _price_penalty_factor(unit: Unit) -> float:
    """The unit's cost over its emission, both at full output; 0 if it emits nothing."""
    if unit.off or not unit.emission:
        return 0.0
    emitted = unit.emission(unit.p_max_mw)
    if emitted < 0:
        raise InputError(
            f"Unit {unit.name} has a negative emission at p_max_mw, so it has no "
            "price penalty factor. Check its emission columns."
        )
    return unit.cost(unit.p_max_mw) / emitted if emitted else 0.0
