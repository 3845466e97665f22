"""The hours of a study, with the weather, the load and every other series put on one clock."""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridsim.errors import InputError, listing
from gridsim.io.series.dated import Dated
from gridsim.io.series.load import read_load
from gridsim.io.series.timeline import HOUR, Timeline, by_hour, matched
from gridsim.io.series.weather import Weather, read_weather
from gridsim.io.tables.periods import rts79_year
from gridsim.io.tables.table import TableSource
from gridsim.model.solar.seasons import check_months
from gridsim.model.solar.year import YEAR
from gridsim.notes import Notes
from gridsim.settings import LoadFile, PvArray, WeatherFile


class Clock(NamedTuple):
    """That of the series which gives a study its hours."""

    source: str
    offset_h: float  # of the site's standard time
    known: bool  # whether anything tells that offset
    typical: bool  # its months are from different years
    of_weather: bool = False
    by_light: bool = False  # only the time of its noon tells that offset

    @classmethod
    def of(cls, weather: Weather) -> "Clock":
        known = weather.line.is_utc or weather.longitude is not None
        by_light = weather.line.offset_h == 0 and weather.sun is None
        return cls(weather.source, weather.offset_h, known, weather.line.typical, True, by_light)


class Dates(NamedTuple):
    """The days of a study, both included; or None and None for all."""

    first: pd.Timestamp | None
    last: pd.Timestamp | None

    @classmethod
    def of(cls, text: str | None) -> "Dates":
        if text is None:
            return cls(None, None)
        try:
            first, last = (
                pd.Timestamp(date.fromisoformat(part.strip())) for part in text.split("..")
            )
        except (ValueError, AttributeError):
            first = last = None
        if first is None or last < first:
            raise InputError(
                f"dates {text!r} is not a first and a last day. Write it like "
                "2020-07-05..2020-07-18."
            )
        return cls(first, last)

    def within(self, table: pd.DataFrame) -> pd.DataFrame:
        """Its rows on those very days; or all, to be matched by date, if it has none of them."""
        own = (
            table
            if self.first is None
            else table[
                table.index.normalize().to_series().between(self.first, self.last).to_numpy()
            ]
        )
        return own if len(own) else table

    def select(self, hours: pd.DataFrame, clock: Clock, notes: Notes) -> pd.DataFrame:
        """A typical year has no year of its own, so it is moved to the dates'."""
        if self.first is None or self.last is None:
            return hours
        wanted = pd.date_range(self.first, self.last + 23 * HOUR, freq="h")
        own = (
            pd.DataFrame(matched(hours, wanted, True)[0], wanted, hours.columns)
            if clock.typical
            else hours.reindex(wanted)
        )
        span = f"from {self.first:%Y-%m-%d} to {self.last:%Y-%m-%d}"
        if (lacking := own["hours"].isna()).all():
            raise InputError(
                f"{clock.source} has no hour {span}. It runs from {hours.index[0]:%Y-%m-%d} to "
                f"{hours.index[-1]:%Y-%m-%d}."
            )
        notes.assumptions.append(f"Only the days {span} are studied.")
        notes.warnings += [f"{clock.source} lacks {lacking.sum():,} of the hours {span}."] * bool(
            lacking.any()
        )
        return own[~lacking]


def of_weather(
    main: Weather, array: PvArray, weather_at: Mapping[int, TableSource | WeatherFile], notes: Notes
) -> pd.DataFrame:
    hours = _output(main, array, main.offset_h, notes).rename(columns={"value": "pv_pu"})
    if main.light != "pv_pu":
        light = by_hour(main.data[main.light].to_numpy(), main.line, main.offset_h)
        hours["light_w_m2"] = light["value"]
        notes.assumptions.append(_describe(array))
    for bus, other in weather_at.items():
        own = read_weather(WeatherFile.of(other))
        hours[f"pv_pu_{bus}"] = _at_bus(bus, own, main, array, hours, notes)
    return hours


def of_series(first: Dated) -> tuple[pd.DataFrame, Clock]:
    line = first.line
    clock = Clock(first.source, line.offset_h or 0.0, line.is_utc, line.typical)
    return by_hour(np.zeros(len(line.rows)), line, clock.offset_h)[["hours"]], clock


def joined(
    hours: pd.DataFrame, sources: list[Dated], clock: Clock, days: Dates, notes: Notes
) -> pd.DataFrame:
    """The hours with a column for each series, which is NaN where that has none."""
    parts = [hours]
    owner: dict[str, str] = {}
    for own in sources:
        for name in own.values:
            if name in owner:
                raise InputError(
                    f"{owner[name]} and {own.source} both give the series {name}. Keep one."
                )
            owner[name] = own.source
        values, how = _matched(
            own.source, own.reading.role, own.values, own.line, clock, hours.index, days, notes
        )
        notes.assumptions += own.reading.notes.assumptions
        notes.assumptions += [f"{own.source} is matched to {clock.source} {how}."] * (
            how != "hour for hour"
        )
        notes.warnings += own.reading.notes.warnings
        parts.append(pd.DataFrame(values, hours.index, own.values.columns))
    return pd.concat(parts, axis=1)


def load_pu(
    file: LoadFile, clock: Clock, hours: pd.DatetimeIndex, days: Dates, notes: Notes
) -> np.ndarray:
    """One factor on every load."""
    if isinstance(file.file, str) and file.file == "rts79" and not Path(file.file).is_file():
        year = pd.Series(rts79_year().ravel(), pd.date_range(YEAR[0], periods=8760, freq="h"))
        notes.assumptions.append(
            f"The load is the IEEE RTS-79 year, whose peak stands for {file.peak_pu:.0%} of the "
            "network's load. It is matched by month, day and hour."
        )
        return matched(year, hours, True)[0] * file.peak_pu
    load = read_load(file)
    shares = pd.DataFrame({"load_pu": load.values / load.values.max()})
    values, how = _matched(load.source, "load", shares, load.line, clock, hours, days, notes)
    notes.assumptions += [
        *load.notes.assumptions,
        f"Its peak, {load.values.max():,.7g}, stands for {file.peak_pu:.0%} of the network's load. "
        f"Its hourly means are matched to the weather {how}, in the site's standard time.",
    ]
    notes.warnings += load.notes.warnings
    return values[:, 0] * file.peak_pu


def _matched(
    source: str,
    role: str,
    values: pd.DataFrame,
    line: Timeline,
    clock: Clock,
    hours: pd.DatetimeIndex,
    days: Dates,
    notes: Notes,
) -> tuple[np.ndarray, str]:
    """A series' hourly means at the study's hours, and how they were matched."""
    offset_h = clock.offset_h
    if clock.known:
        line = line.at_site(offset_h, source, f"--{role}-timezone", notes)
    if clock.by_light and not line.is_utc:
        notes.warnings.append(
            f"{clock.source} is in UTC and gives no place, so by its light the times of {source} "
            f"were taken as UTC{offset_h:+g}. Give the place (--latitude, --longitude), or their "
            f"zone (--{role}-timezone)."
        )
    if not line.headings and len(line.rows) == len(hours) < 8760:
        return values.to_numpy(), "row for row"
    if not clock.known and line.offset_h is not None:
        offset_h = line.offset_h  # nothing else tells the site's clock
        notes.warnings += [
            f"{source} is in UTC, and {clock.source} gives no zone or place, so it was taken "
            "to be in UTC too. If it is not, give its zone (--weather-timezone, "
            "--profiles-timezone)."
        ] * (offset_h == 0)
    if line.offset_h and abs(line.offset_h - offset_h) > 2:
        notes.warnings.append(
            f"{source} is in UTC{line.offset_h:+g} and {clock.source} in UTC{clock.offset_h:+g}, "
            "so its day is shifted against the sun's."
        )
    series = by_hour(values.to_numpy(), line, offset_h, list(values)).drop(columns="hours")
    return matched(days.within(series), hours, clock.typical or line.typical or not line.has_year)


def covered(hours: pd.DataFrame, clock: Clock, notes: Notes) -> pd.DataFrame:
    lacking = hours.isna().any(axis=1)
    if lacking.all():
        raise InputError(
            f"{clock.source} and the other files share no date. Give files that overlap."
        )
    if lacking.any():
        whose = "the weather's" if clock.of_weather else f"{clock.source}'s"
        notes.warnings.append(
            f"{lacking.sum():,} of {whose} {len(hours):,} hours, the first on "
            f"{hours.index[lacking][0]:%d %B}, are not in the load or in another series. They are "
            "left out."
        )
    return hours[~lacking].copy()


def _output(weather: Weather, array: PvArray, offset_h: float, notes: Notes) -> pd.DataFrame:
    output, how = weather.output_pu(array)
    notes.assumptions += [*weather.notes.assumptions, how]
    notes.warnings += weather.notes.warnings
    changed = array.model_dump(exclude_defaults=True).keys()
    unused = {"pv_pu": changed, "poa_global": changed & {"tilt", "azimuth", "tracking", "albedo"}}
    if names := unused.get(weather.light):
        notes.warnings.append(f"{how} The plant's {listing(sorted(names))} had no effect.")
    return by_hour(output, weather.line, offset_h)


def _describe(array: PvArray) -> str:
    return (
        f"The plant's MW is its DC nameplate, and its output is AC, by pvlib's PVWatts models: "
        f"{array.losses:.0%} of system losses, {100 * array.gamma_per_c:g}% of power for each °C "
        f"of the cells, and inverters that clip at {1 / array.dc_ac_ratio:.0%} of the nameplate."
    )


def _at_bus(
    bus: int, own: Weather, main: Weather, array: PvArray, hours: pd.DataFrame, notes: Notes
) -> np.ndarray:
    if not str(bus).isdigit():
        raise InputError(f"weather_at needs bus numbers as its keys, not {bus!r}.")
    series = _output(own, array, main.offset_h, notes)["value"]
    values, how = matched(series, hours.index, main.line.typical or own.line.typical)
    notes.assumptions.append(f"Bus {bus} has the weather of {own.source}, matched {how}.")
    if own.line.is_utc and abs(own.offset_h - main.offset_h) > 2:
        notes.warnings.append(
            f"{own.source} lies {abs(own.offset_h - main.offset_h):g} time zones from the "
            "main weather. They are matched instant for instant, so its sun meets other loads."
        )
    return values


def in_seasons(
    hours: pd.DataFrame, seasons: Mapping[str, Sequence[int]], notes: Notes
) -> pd.DataFrame:
    check_months(seasons)
    owner = {month: name for name, months in seasons.items() for month in months}
    season = pd.Categorical(hours.index.month.map(owner), list(seasons))
    if season.isna().all():
        raise InputError("No hour of the study lies in any season. Name the months that it has.")
    if season.isna().any():
        months = sorted(set(hours.index.month[season.isna()]))
        notes.warnings.append(f"Months that are in no season are left out: {listing(months, 12)}.")
    named = (f"{name}: {', '.join(map(str, months))}" for name, months in seasons.items())
    notes.assumptions.append(f"The seasons' months are {'; '.join(named)}.")
    return hours.assign(season=season)[~season.isna()]


def overview(weather: Weather, hours: pd.DataFrame) -> dict[str, Any]:
    """For the report: means by month, and by hour of day. Plain lists, to travel in `attrs`."""
    columns = [name for name in ("light_w_m2", "pv_pu", "load_pu") if name in hours]
    weighted = hours[columns].mul(hours["hours"], axis=0).assign(hours=hours["hours"])
    found: dict[str, Any] = {"source": weather.source, "light": weather.light}
    found |= {"latitude": weather.latitude, "longitude": weather.longitude}
    for name, keys in (("month", hours.index.month), ("hour", hours.index.hour)):
        sums = weighted.groupby(keys.rename(name)).sum()
        means = sums[columns].div(sums["hours"], axis=0).assign(hours=sums["hours"])
        found[f"by_{name}"] = means.reset_index().to_dict("list")
    return found
