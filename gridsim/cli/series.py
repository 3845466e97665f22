"""The options that give a study its periods."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any

import gridsim
from gridsim.cli.options import given, numbers, option
from gridsim.errors import InputError

_TIME, _FILES, _PLANT = "Periods", "The weather file", "The plant"
_LOAD = "The load file; --profiles-… and --prices-… are like these"
#: The option that others describe, by how their names start.
_OWNERS = {"load_": "load", "peak_": "load", "profiles_": "profiles", "prices_": "prices"}
#: The options that need no weather.
_ANY_SERIES = ("load", "profiles", "prices", "dates", "season", "resolution", "day_first")


@dataclass
class FileOptions:
    """What any dated file may not say. Each kind of file has these options, under its own name."""

    timezone: Annotated[str | None, option(None, "Like Europe/Rome, UTC or UTC+2.")] = None
    stamps: Annotated[
        str | None, option(None, "Whether a timestamp is its interval's start, middle or end.")
    ] = None
    column: Annotated[
        list[str] | None,
        option(None, "Which heading is which quantity. Repeat it.", metavar="[NAME=]HEADING"),
    ] = None
    unit: Annotated[
        list[str] | None, option(None, "Like ghi=kJ/m2 or temp_air=F.", metavar="NAME=UNIT")
    ] = None
    time: Annotated[
        list[str] | None, option(None, "The column of times. Repeat it.", metavar="HEADING")
    ] = None
    time_format: Annotated[
        str | None, option(None, "How they read, like '%d.%m.%y %H'.", metavar="CODES")
    ] = None
    skip_rows: Annotated[int | None, option(None, "Rows above the header.", metavar="N")] = None
    where: Annotated[
        list[str] | None, option(None, "Only such rows. Repeat it.", metavar="HEADING=VALUE")
    ] = None

    def keys(self, role: str, quantity: str) -> dict[str, Any]:
        """As a `SeriesFile` takes them. A heading alone is that of the file's main `quantity`."""
        found = given(**vars(self))
        if columns := found.pop("column", None):
            named = [own if "=" in own else f"{quantity}={own}" for own in columns]
            found["columns"] = _pairs(named, f"--{role}-column", f"{quantity}=HEADING")
        if units := found.pop("unit", None):
            found["units"] = _pairs(units, f"--{role}-unit", "NAME=UNIT")
        return found | {"where": _pairs(self.where, f"--{role}-where", "HEADING=VALUE")}


@dataclass
class LoadFileOptions(FileOptions):
    column: Annotated[
        str | None, option(None, "The load's heading, or a part of it.", metavar="HEADING")
    ] = None  # type: ignore[assignment]
    unit: Annotated[
        list[str] | None, option(None, "With --load-by, like north=kW.", metavar="NAME=UNIT")
    ] = None
    sum: Annotated[bool | None, option(None, "Add up its regions.", "--load-sum")] = None

    def keys(self, role: str, quantity: str) -> dict[str, Any]:
        return FileOptions.keys(replace(self, column=None), role, quantity) | given(
            column=self.column
        )


@dataclass(kw_only=True)
class WeatherAndLoad:
    """What a weather or load file does not say."""

    latitude: Annotated[float | None, option(_FILES, "Degrees north.")] = None
    longitude: Annotated[float | None, option(_FILES, "Degrees east.")] = None
    weather_: FileOptions = field(metadata={"rich_help_panel": _FILES})
    weather_capacity: Annotated[
        float | None, option(_FILES, "For a file of PV output: its plant's size, in the same unit.")
    ] = None
    day_first: Annotated[
        bool | None,
        option(_FILES, "How to read 01/02/2021, in any file.", "--day-first/--month-first"),
    ] = None
    load_: LoadFileOptions = field(metadata={"rich_help_panel": _LOAD})

    @property
    def given(self) -> list[str]:
        """The names of the options that were given."""
        names = [name for name in given(**vars(self)) if not name.endswith("_")]
        layouts = {name: own for name, own in vars(self).items() if name.endswith("_")}
        return names + [role + name for role, own in layouts.items() for name in given(**vars(own))]

    def weather_file(self, file: str) -> "gridsim.WeatherFile":
        own = given(
            latitude=self.latitude, longitude=self.longitude, capacity=self.weather_capacity
        )
        keys = self.weather_.keys("weather", "ghi")
        return gridsim.WeatherFile(file=file, day_first=self.day_first, **own, **keys)

    def load_file(self, file: str, peak_pu: float | None = None) -> "gridsim.LoadFile":
        own, keys = given(peak_pu=peak_pu), self.load_.keys("load", "load")
        return gridsim.LoadFile(file=file, day_first=self.day_first, **own, **keys)


@dataclass(kw_only=True)
class Periods(WeatherAndLoad):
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

    def read(self, network: "gridsim.Network", whole_days: bool, usual: str = "typical") -> Any:
        """The name of a periods table, or the dated series' periods at the `usual` resolution."""
        if len(given(periods=self.periods, weather=self.weather, like=self.plant_like)) != 1:
            raise InputError(
                "Give either --periods FILE or --weather FILE, or else --plant-like NAME."
            )
        for name in sorted({*self.given} - {"periods", "weather", "plant_like"}):
            source = "plant_like" if self.plant_like and name in _ANY_SERIES else "weather"
            needed = next((own for start, own in _OWNERS.items() if name.startswith(start)), source)
            if getattr(self, needed) is None:
                raise InputError(f"--{name.replace('_', '-')} goes with --{needed}. Add that.")
        if self.periods is not None:
            return self.periods
        array = {
            name: getattr(self, name) for name in ("tilt", "azimuth", "tracking", "dc_ac_ratio")
        }
        resolution = self.resolution or usual
        seasons = _pairs(self.season, "--season", "wet=6,7,8")
        return gridsim.series_periods(
            network,
            weather=None if self.weather is None else self.weather_file(self.weather),
            profiles=[
                self._series_file(file, self.profiles_.keys("profiles", "price"))
                for file in self.profiles or ()
            ],
            prices=self.prices
            and self._series_file(self.prices, self.prices_.keys("prices", "price")),
            load=None if self.load is None else self.load_file(self.load, self.peak_pu),
            array=gridsim.PvArray(**given(**array, losses=self.system_losses)),
            seasons={
                name: numbers([text], "--season", int) or [] for name, text in seasons.items()
            },
            weather_at={
                bus: gridsim.WeatherFile(file=file, day_first=self.day_first)  # type: ignore[misc]
                for bus, file in _pairs(self.weather_at, "--weather-at", "5=cairo.epw").items()
            },
            resolution="days" if whole_days and resolution == "typical" else resolution,  # type: ignore[arg-type]
            **given(
                plant_like=self.plant_like,
                load_by=self.load_by,
                dates=self.dates,
            ),
        )

    def _series_file(self, file: str, keys: dict[str, Any]) -> dict[str, Any]:
        return {"file": file, "day_first": self.day_first, **keys}


def _pairs(texts: list[str] | None, name: str, example: str) -> dict[str, str]:
    pairs = dict(text.partition("=")[::2] for text in texts or ())
    if not all([*pairs, *pairs.values()]) or len(pairs) < len(texts or ()):
        raise InputError(f"Write each {name} like {example}, and give each name once.")
    return pairs
