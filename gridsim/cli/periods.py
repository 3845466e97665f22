"""The options that give a study its periods."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import gridsim
from gridsim.cli.files import FileOptions, WeatherAndLoad, pairs, without_none
from gridsim.cli.flags import Given, numbers, option
from gridsim.errors import InputError
from gridsim.settings import PvArray, WeatherFile
from gridsim.studies.spec import SitesSpec

_TIME = "Periods"
_PLANT = "The plant"
#: Exactly one of these options says where the periods come from.
_SOURCES = ("periods", "weather", "plant_like")
#: The option that others describe, by how their names start.
_OWNERS = {"load_": "load", "peak_": "load", "profiles_": "profiles", "prices_": "prices"}
#: The options that need no weather.
_ANY_SERIES = ("load", "profiles", "prices", "dates", "season", "resolution", "day_first")


@dataclass(kw_only=True)
class Periods(WeatherAndLoad):
    """A periods table, or the arguments of `series_periods`."""

    periods: Annotated[
        str | None, option(_TIME, "A table of hours, load_pu and pv_pu.", metavar="FILE")
    ] = None
    weather: Annotated[
        str | None, option(_TIME, "A weather file, or greensboro, in its place.", metavar="FILE")
    ] = None
    weather_at: Annotated[
        list[str] | None, option(_TIME, "Other weather for a bus. Repeat it.", metavar="BUS=FILE")
    ] = None
    load: Annotated[
        str | None,
        option(_TIME, "A load series, or rts79. Its peak is the network's load.", metavar="FILE"),
    ] = None
    load_by: Annotated[
        str | None, option(_TIME, "area, zone or bus: the load file has MW for each.")
    ] = None
    profiles: Annotated[
        list[str] | None,
        option(_TIME, "Elements' series, or network for its own. Repeat it.", metavar="FILE"),
    ] = None
    prices: Annotated[
        str | None, option(_TIME, "A series of prices at the supply points.", metavar="FILE")
    ] = None
    plant_like: Annotated[
        str | None,
        option(_TIME, "In place of weather: follow that generator's series.", metavar="NAME"),
    ] = None
    dates: Annotated[
        str | None,
        option(_TIME, "Only these days, like 2020-07-05..2020-07-18.", metavar="FIRST..LAST"),
    ] = None
    profiles_: FileOptions = field(metadata={"hidden": True})
    prices_: FileOptions = field(metadata={"hidden": True})
    peak_pu: Annotated[float | None, option(_TIME, "Or that peak over the network's load.")] = None
    season: Annotated[
        list[str] | None,
        option(_TIME, "A season, like wet=6,7,8. Repeat it.", metavar="NAME=MONTHS"),
    ] = None
    resolution: Annotated[
        str | None, option(_TIME, "typical (the default; for hosting, hourly), days or hourly.")
    ] = None
    tilt: Annotated[float | None, option(_PLANT, "Degrees; by default the latitude.")] = None
    azimuth: Annotated[float | None, option(_PLANT, "180 is south; by default the equator.")] = None
    tracking: Annotated[bool | None, option(_PLANT, "Track on one axis.", "--tracking")] = None
    system_losses: Annotated[float | None, option(_PLANT, "As a share; by default 0.14.")] = None
    dc_ac_ratio: Annotated[float | None, option(_PLANT, "DC over inverter AC; by default 1.2.")] = (
        None
    )

    def read(self, spec_class: type[SitesSpec], arguments: Given) -> Any:
        """The name of a periods table, or periods from dated series.

        `arguments` are the study's others. They hold the network, and decide the resolution.
        """
        self._check()
        if self.periods is not None:
            return self.periods
        seasons = self._seasons()
        return gridsim.series_periods(
            arguments["network"],
            weather=None if self.weather is None else self.weather_file(self.weather),
            profiles=[
                self._series_file(file, self.profiles_, "profiles") for file in self.profiles or ()
            ],
            prices=self.prices and self._series_file(self.prices, self.prices_, "prices"),
            load=None if self.load is None else self.load_file(self.load, self.peak_pu),
            array=self._array(),
            seasons=seasons,
            weather_at=self._weather_by_bus(),
            resolution=spec_class.resolution_for(arguments, self.resolution),
            plant_like=self.plant_like,
            load_by=self.load_by,  # type: ignore[arg-type]
            dates=self.dates,
        )

    def _check(self) -> None:
        """Refuse all but one source of periods, and an option that describes what is not there."""
        given = set(self.given_names)
        if len(given.intersection(_SOURCES)) != 1:
            raise InputError(
                "Give either --periods FILE or --weather FILE, or else --plant-like NAME."
            )
        for name in sorted(given.difference(_SOURCES)):
            needed = self._needed_by(name)
            if needed not in given:
                raise InputError(f"--{name.replace('_', '-')} goes with --{needed}. Add that.")

    def _needed_by(self, name: str) -> str:
        """The option without which that one would have no effect."""
        for start, owner in _OWNERS.items():
            if name.startswith(start):
                return owner
        if self.plant_like and name in _ANY_SERIES:
            return "plant_like"
        return "weather"

    def _series_file(self, file: str, options: FileOptions, role: str) -> dict[str, Any]:
        return {"file": file, "day_first": self.day_first, **options.keys(role, "price")}

    def _array(self) -> PvArray:
        keys = without_none(
            tilt=self.tilt,
            azimuth=self.azimuth,
            tracking=self.tracking,
            dc_ac_ratio=self.dc_ac_ratio,
            losses=self.system_losses,
        )
        return PvArray.of(keys)

    def _seasons(self) -> dict[str, list[int]]:
        """The months of each season, by its name."""
        written = pairs(self.season, "--season", "wet=6,7,8")
        return {name: numbers([months], "--season", int) for name, months in written.items()}

    def _weather_by_bus(self) -> dict[Any, WeatherFile]:
        """The buses are as they were typed, and `series_periods` checks them."""
        files = pairs(self.weather_at, "--weather-at", "5=cairo.epw")
        return {
            bus: WeatherFile(file=file, day_first=self.day_first) for bus, file in files.items()
        }
