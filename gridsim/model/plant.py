"""A PV plant: the thing that a study sites, sizes or dispatches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, TypeAlias

from gridsim.model.battery import Battery
from gridsim.model.elements import ElementId
from gridsim.settings import InverterMode, PvPlant, Rules

ROUND_TRIP = 0.85
#: The column of the periods that a plant follows, unless it has one of its own.
SUN = "pv_pu"


class Inverter(NamedTuple):
    """How a plant sets its reactive power."""

    mode: InverterMode = "unity"
    power_factor: float = 0.95  # that of "absorbing", and the lowest of "optimal"

    @property
    def mvar_per_mw(self) -> float:
        """The reactive power that comes with each MW at its power factor: tan(acos(pf))."""
        return math.tan(math.acos(self.power_factor))


@dataclass(frozen=True, kw_only=True)
class PlantOptions:
    """What a user says of a study's own plant, beyond its size.

    Each field is an argument, a flag and a scenario key of the studies that take these options.
    """

    battery_mw: float | None = None
    battery_mwh: float | None = None
    round_trip: float = ROUND_TRIP
    connection_mw: float | None = None


@dataclass(frozen=True, kw_only=True)
class Plant(PlantOptions):
    """A new plant, or one that the network has already. Blocks read what they need of it."""

    name: str = "PV"
    bus: int | None = None  # None without a network, and while its site is sought
    dc_mw: float = 0.0  # what its profile multiplies
    dc_ac_ratio: float = 1.0
    profile: str = SUN
    hours: tuple[int, int] | None = None  # the first and the last in which it can run
    inverter: Inverter = Inverter()  # noqa: RUF009  (a tuple, so it cannot be changed)
    tariff: float = 0.0  # the price of each MWh that is taken
    must_take: bool = False  # it cannot be curtailed
    switched: bool = False  # it gives all that is available, or nothing
    loss_share: float = 0.0  # without a network: the share of its output that is lost
    element: ElementId | None = None  # the network's generator, if it is one

    @classmethod
    def under(cls, rules: Rules, options: PlantOptions | None = None) -> "Plant":
        """A plant with the inverter, tariff and right to curtail that the rules give every one."""
        chosen: dict[str, Any] = {}
        if options is not None:
            chosen = {field.name: getattr(options, field.name) for field in fields(PlantOptions)}
        return cls(
            inverter=Inverter(rules.inverter, rules.power_factor),
            tariff=rules.pv_tariff,
            must_take=rules.must_take,
            **chosen,
        )

    @property
    def ac_mw(self) -> float:
        """The rating of its inverter."""
        return self.dc_mw / self.dc_ac_ratio

    @property
    def battery(self) -> Battery | None:
        """The battery at its bus, if it has one."""
        if self.battery_mw is None or self.battery_mwh is None:
            return None
        return Battery(float(self.battery_mw), float(self.battery_mwh), float(self.round_trip))

    def with_battery_of(self, mw: float) -> "Plant":
        """This plant with a battery of that power and as many hours of energy. 0 MW is none."""
        assert self.battery is not None
        if mw == 0:
            return replace(self, battery_mw=None, battery_mwh=None)
        return replace(self, battery_mw=mw, battery_mwh=self.battery.mwh * mw / self.battery.mw)


#: Plants that are connected together.
Design: TypeAlias = Sequence[Plant]


def design_of(listed: Sequence[PvPlant], rules: Rules, options: PlantOptions | None) -> list[Plant]:
    """The plants that a user listed. The `options` are those of the first."""
    design = []
    for number, given in enumerate(listed, 1):
        plant = Plant.under(rules, options if number == 1 else None)
        stated = given.model_dump(exclude_none=True)
        stated["dc_mw"] = stated.pop("pv_mw")
        stated["name"] = given.name or ("PV" if len(listed) == 1 else f"PV {number}")
        design.append(replace(plant, **stated))
    return design
