"""The options that say what a dated file does not: its time zone, its columns and their units."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Any

from gridsim.cli.flags import option
from gridsim.errors import InputError
from gridsim.settings import LoadFile, WeatherFile

_WEATHER = "The weather file"
_LOAD = "The load file; --profiles-… and --prices-… are like these"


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
        """The options as the keys of a `SeriesFile`.

        `role` starts their names, as in --weather-column. A heading alone is that of the file's
        main `quantity`.
        """
        keys = without_none(**vars(self))
        columns = keys.pop("column", None)
        if columns:
            named = [column if "=" in column else f"{quantity}={column}" for column in columns]
            keys["columns"] = pairs(named, f"--{role}-column", f"{quantity}=HEADING")
        units = keys.pop("unit", None)
        if units:
            keys["units"] = pairs(units, f"--{role}-unit", "NAME=UNIT")
        keys["where"] = pairs(self.where, f"--{role}-where", "HEADING=VALUE")
        return keys


@dataclass
class LoadFileOptions(FileOptions):
    """Those of a load file, whose `column` is one heading."""

    column: Annotated[
        str | None, option(None, "The load's heading, or a part of it.", metavar="HEADING")
    ] = None  # type: ignore[assignment]
    unit: Annotated[
        list[str] | None, option(None, "With --load-by, like north=kW.", metavar="NAME=UNIT")
    ] = None
    sum: Annotated[bool | None, option(None, "Add up its regions.", "--load-sum")] = None

    def keys(self, role: str, quantity: str) -> dict[str, Any]:
        shared = FileOptions.keys(replace(self, column=None), role, quantity)
        return shared | without_none(column=self.column)


@dataclass(kw_only=True)
class WeatherAndLoad:
    """What a weather or load file does not say."""

    latitude: Annotated[float | None, option(_WEATHER, "Degrees north.")] = None
    longitude: Annotated[float | None, option(_WEATHER, "Degrees east.")] = None
    weather_: FileOptions = field(metadata={"rich_help_panel": _WEATHER})
    weather_capacity: Annotated[
        float | None,
        option(_WEATHER, "For a file of PV output: its plant's size, in the same unit."),
    ] = None
    day_first: Annotated[
        bool | None,
        option(_WEATHER, "How to read 01/02/2021, in any file.", "--day-first/--month-first"),
    ] = None
    load_: LoadFileOptions = field(metadata={"rich_help_panel": _LOAD})

    @property
    def given_names(self) -> list[str]:
        """The names of the options that were given, such as `load_timezone`."""
        names = []
        for name, value in vars(self).items():
            if isinstance(value, FileOptions):
                names += [name + inner for inner in without_none(**vars(value))]
            elif value is not None:
                names.append(name)
        return names

    def weather_file(self, file: str) -> WeatherFile:
        """That file, as the options describe it."""
        site = without_none(
            latitude=self.latitude, longitude=self.longitude, capacity=self.weather_capacity
        )
        keys = self.weather_.keys("weather", "ghi")
        return WeatherFile(file=file, day_first=self.day_first, **site, **keys)

    def load_file(self, file: str, peak_pu: float | None = None) -> LoadFile:
        """That file, as the options describe it."""
        keys = without_none(peak_pu=peak_pu) | self.load_.keys("load", "load")
        return LoadFile(file=file, day_first=self.day_first, **keys)

    def source(self, file: str) -> WeatherFile | LoadFile | str:
        """A file to inspect. The options tell its kind if they describe only one; else it does."""
        from gridsim.io.kinds import kind_of

        described = [
            kind
            for kind in ("weather", "load")
            if any(name.startswith(kind) for name in self.given_names)
        ]
        kind = described[0] if len(described) == 1 else kind_of(file)
        if kind == "weather":
            return self.weather_file(file)
        if kind == "load":
            return self.load_file(file)
        return file


def pairs(texts: list[str] | None, flag_name: str, example: str) -> dict[str, str]:
    """The values by name, from a repeated flag that is written NAME=VALUE."""
    values: dict[str, str] = {}
    for text in texts or ():
        name, _, value = text.partition("=")
        if not name or not value or name in values:
            raise InputError(f"Write each {flag_name} like {example}, and give each name once.")
        values[name] = value
    return values


def without_none(**values: Any) -> dict[str, Any]:
    """The keyword arguments that are not None."""
    return {name: value for name, value in values.items() if value is not None}
