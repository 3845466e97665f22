"""The options that give a study its periods."""

from dataclasses import dataclass
from typing import Annotated, Any

import gridsim
from gridsim.cli.options import given, numbers, option
from gridsim.errors import InputError

_TIME, _FILES, _PLANT = "Periods", "Weather and load files", "The plant, with --weather"
_ZONE = "time zone, like Europe/Rome, UTC or UTC+2."
_STAMPS = "timestamps mark the start, middle or end of their intervals."
#: The option that others describe, by how their names start.
_OWNERS = {"load_": "load", "peak_": "load", "profiles_": "profiles", "prices_": "prices"}
#: The options that need no weather.
_ANY_SERIES = ("load", "profiles", "prices", "dates", "season", "resolution", "day_first")


@dataclass
class Reading:
    """What a weather or load file does not say."""

    latitude: Annotated[float | None, option(_FILES, "Degrees north.")] = None
    longitude: Annotated[float | None, option(_FILES, "Degrees east.")] = None
    weather_timezone: Annotated[str | None, option(_FILES, f"The weather's {_ZONE}")] = None
    weather_stamps: Annotated[str | None, option(_FILES, f"Whether its {_STAMPS}")] = None
    weather_capacity: Annotated[
        float | None, option(_FILES, "For a file of PV output: its plant's size, in the same unit.")
    ] = None
    load_column: Annotated[str | None, option(_FILES, "The load's heading, or a part of it.")] = (
        None
    )
    load_timezone: Annotated[str | None, option(_FILES, f"The load's {_ZONE}")] = None
    load_stamps: Annotated[str | None, option(_FILES, f"Whether its {_STAMPS}")] = None
    day_first: Annotated[
        bool | None, option(_FILES, "How to read 01/02/2021.", "--day-first/--month-first")
    ] = None

    def weather_file(self, file: str) -> "gridsim.WeatherFile":
        place = {"latitude": self.latitude, "longitude": self.longitude}
        return gridsim.WeatherFile(file=file, **place, **self._of("weather_"))

    def load_file(self, file: str, peak_pu: float | None = None) -> "gridsim.LoadFile":
        return gridsim.LoadFile(file=file, **given(peak_pu=peak_pu), **self._of("load_"))

    def _of(self, prefix: str) -> dict[str, Any]:
        names = [name for name in Reading.__annotations__ if name.startswith(prefix)]
        own = {name.removeprefix(prefix): getattr(self, name) for name in names}
        return own | {"day_first": self.day_first}


@dataclass
class Periods(Reading):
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
    profiles_timezone: Annotated[str | None, option(_FILES, f"The profiles' {_ZONE}")] = None
    prices_timezone: Annotated[str | None, option(_FILES, f"The prices' {_ZONE}")] = None
    peak_pu: Annotated[float | None, option(_TIME, "Or that peak over the network's load.")] = None
    season: Annotated[
        list[str] | None,
        option(_TIME, "A season, like wet=6,7,8. Repeat it.", metavar="NAME=MONTHS"),
    ] = None
    resolution: Annotated[str | None, option(_TIME, "typical (default), days or hourly.")] = None
    tilt: Annotated[float | None, option(_PLANT, "Degrees; by default the latitude.")] = None
    azimuth: Annotated[float | None, option(_PLANT, "180 is south; by default the equator.")] = None
    tracking: Annotated[bool | None, option(_PLANT, "Track on one axis.", "--tracking")] = None
    system_losses: Annotated[float | None, option(_PLANT, "As a share; by default 0.14.")] = None
    dc_ac_ratio: Annotated[float | None, option(_PLANT, "DC over inverter AC; by default 1.2.")] = (
        None
    )

    def read(self, network: "gridsim.Network", whole_days: bool) -> Any:
        """The name of a periods table, or the periods of the dated series."""
        if len(given(periods=self.periods, weather=self.weather, like=self.plant_like)) != 1:
            raise InputError(
                "Give either --periods FILE or --weather FILE, or else --plant-like NAME."
            )
        for name in sorted(given(**vars(self)).keys() - {"periods", "weather", "plant_like"}):
            source = "plant_like" if self.plant_like and name in _ANY_SERIES else "weather"
            needed = next((own for start, own in _OWNERS.items() if name.startswith(start)), source)
            if getattr(self, needed) is None:
                raise InputError(f"--{name.replace('_', '-')} goes with --{needed}. Add that.")
        if self.periods is not None:
            return self.periods
        array = {
            name: getattr(self, name) for name in ("tilt", "azimuth", "tracking", "dc_ac_ratio")
        }
        seasons = _pairs(self.season, "--season", "wet=6,7,8")
        return gridsim.series_periods(
            network,
            weather=None if self.weather is None else self.weather_file(self.weather),
            profiles=[
                self._series_file(file, self.profiles_timezone) for file in self.profiles or ()
            ],
            prices=self.prices and self._series_file(self.prices, self.prices_timezone),
            load=None if self.load is None else self.load_file(self.load, self.peak_pu),
            array=gridsim.PvArray(**given(**array, losses=self.system_losses)),
            seasons={
                name: numbers([text], "--season", int) or [] for name, text in seasons.items()
            },
            weather_at={
                bus: gridsim.WeatherFile(file=file, day_first=self.day_first)  # type: ignore[misc]
                for bus, file in _pairs(self.weather_at, "--weather-at", "5=cairo.epw").items()
            },
            **given(
                resolution="days"
                if whole_days and self.resolution in (None, "typical")
                else self.resolution,
                plant_like=self.plant_like,
                load_by=self.load_by,
                dates=self.dates,
            ),
        )

    def _series_file(self, file: str, timezone: str | None) -> dict[str, Any]:
        return {"file": file, "timezone": timezone, "day_first": self.day_first}


def _pairs(texts: list[str] | None, name: str, example: str) -> dict[str, str]:
    pairs = dict(text.partition("=")[::2] for text in texts or ())
    if not all([*pairs, *pairs.values()]) or len(pairs) < len(texts or ()):
        raise InputError(f"Write each {name} like {example}, and give each name once.")
    return pairs
