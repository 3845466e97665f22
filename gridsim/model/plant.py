"""A PV plant: the thing that a study sites, sizes or dispatches."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Annotated, Any, NamedTuple, TypeAlias

from gridsim.errors import InputError
from gridsim.model.battery import Battery
from gridsim.model.elements import ElementId
from gridsim.options import POSITIVE, SHARE, Flag, Option
from gridsim.settings import InverterMode, PvPlant, Rules

ROUND_TRIP = 0.85
#: The column of the periods that a plant follows, unless it has one of its own.
SUN = "pv_pu"
#: The column that the network's own PV follows in its place, where the new plant's output differs.
EXISTING_SUN = "pv_pu_existing"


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

    battery_mw: Annotated[
        float | None,
        Option("The power of a battery at the plant's bus.", check=POSITIVE, flag=Flag("Battery")),
    ] = None
    battery_mwh: Annotated[
        float | None, Option("The battery's energy.", check=POSITIVE, flag=Flag("Battery"))
    ] = None
    round_trip: Annotated[
        float,
        Option(
            "The share of what it takes that the battery gives back.",
            check=SHARE,
            flag=Flag("Battery"),
            stored_if=lambda options: options.battery_mw is not None,
        ),
    ] = ROUND_TRIP
    connection_mw: Annotated[
        float | None,
        Option(
            "The most that the plant and the battery inject together.",
            check=POSITIVE,
            flag=Flag("Battery"),
        ),
    ] = None

    @property
    def battery(self) -> Battery | None:
        """The battery at the plant's bus, if it has one."""
        if self.battery_mw is None or self.battery_mwh is None:
            return None
        return Battery(float(self.battery_mw), float(self.battery_mwh), float(self.round_trip))

    @property
    def stores_energy(self) -> bool:
        """Whether it carries energy from hour to hour, so that a study needs whole days."""
        return self.battery_mw is not None

    def check_battery(self, has_other_storage: bool = False) -> None:
        """Refuse half a battery, and a `round_trip` that neither it nor other storage would use."""
        if (self.battery_mw is None) != (self.battery_mwh is None):
            raise InputError("A battery needs both battery_mw (--battery-mw) and battery_mwh.")
        if self.battery_mw is None and self.round_trip != ROUND_TRIP and not has_other_storage:
            raise InputError("round_trip is a battery's. Give battery_mw and battery_mwh too.")


@dataclass(frozen=True, kw_only=True)
class Plant(PlantOptions):
    """A new plant, or one that the network has already. Blocks read what they need of it."""

    name: str = "PV"
    bus: int | None = None  # None without a network, and while its site is sought
    dc_mw: float = 0.0  # what its profile multiplies
    dc_ac_ratio: float = 1.0  # `dc_mw` over the rating of its inverter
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

    def with_battery_of(self, mw: float) -> "Plant":
        """This plant with a battery of that power and as many hours of energy. 0 MW is none."""
        assert self.battery is not None
        if mw == 0:
            return replace(self, battery_mw=None, battery_mwh=None)
        return replace(self, battery_mw=mw, battery_mwh=self.battery.mwh * mw / self.battery.mw)


#: Plants that are connected together.
Design: TypeAlias = Sequence[Plant]


def design_of(
    listed: Sequence[PvPlant], rules: Rules, options: PlantOptions | None = None
) -> list[Plant]:
    """The plants that a user listed. The `options` are those of the first."""
    design = []
    for number, given in enumerate(listed, 1):
        plant = Plant.under(rules, options if number == 1 else None)
        stated = given.model_dump(exclude_none=True)
        stated["dc_mw"] = stated.pop("pv_mw")
        stated["name"] = given.name or ("PV" if len(listed) == 1 else f"PV {number}")
        design.append(replace(plant, **stated))
    return design
