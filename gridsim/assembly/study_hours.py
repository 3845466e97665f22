"""The hours of a study, with the weather, the load and every other series put on one clock.

One file gives the study its hours: the weather or, without it, the first series. Throughout,
`hours` is a table with a row for each of them, indexed by its start in the site's standard time.
Its column `hours` is how much of each hour that file covers, from 0 to 1.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.assembly.array_output import array_output, describe_array, unused_settings
from gridsim.assembly.hour_matching import Match, hourly_means, match_hours
from gridsim.assembly.rts79_load import rts79_year
from gridsim.errors import InputError, listing
from gridsim.io.series.dated import Dated
from gridsim.io.series.load import read_load
from gridsim.io.series.timeline import HOUR, Timeline
from gridsim.io.series.weather import Weather, read_weather
from gridsim.io.tables.table import TableSource
from gridsim.model.solar.seasons import check_months
from gridsim.model.solar.year import YEAR
from gridsim.notes import Notes
from gridsim.settings import LoadFile, PvArray, WeatherFile

_YEAR_H = 8760
_FAR_APART_H = 2  # zones that differ by more put two files' days out of step
#: With the default one, these span the shapes that a plant's day of output may have.
_ARRAYS = (
    PvArray(tracking=True),
    PvArray(tilt=45, azimuth=90),
    PvArray(tilt=45, azimuth=270),
    PvArray(tilt=0),
    PvArray(dc_ac_ratio=1.7),
    PvArray(tilt=70),
)


class Clock(NamedTuple):
    """The clock of the file that gives a study its hours."""

    source: str
    offset_h: float  # of the site's standard time from UTC
    is_offset_known: bool  # from a zone or a place
    is_typical_year: bool  # its months are from different years
    is_of_weather: bool = False
    is_offset_from_light: bool = False  # only the time of its noon tells the offset

    @classmethod
    def of(cls, weather: Weather) -> "Clock":
        return cls(
            source=weather.source,
            offset_h=weather.offset_h,
            is_offset_known=weather.line.is_utc or weather.longitude is not None,
            is_typical_year=weather.line.typical,
            is_of_weather=True,
            is_offset_from_light=weather.line.offset_h == 0 and weather.sun is None,
        )


class Dates(NamedTuple):
    """The first and last day of a study, both included; or None and None for all."""

    first: pd.Timestamp | None
    last: pd.Timestamp | None

    @classmethod
    def of(cls, text: str | None) -> "Dates":
        """From a text such as "2020-07-05..2020-07-18"."""
        if text is None:
            return cls(None, None)
        refusal = InputError(
            f"dates {text!r} is not a first and a last day. Write it like 2020-07-05..2020-07-18."
        )
        try:
            first_text, last_text = text.split("..")
            first = pd.Timestamp(date.fromisoformat(first_text.strip()))
            last = pd.Timestamp(date.fromisoformat(last_text.strip()))
        except (ValueError, AttributeError):
            raise refusal from None
        if last < first:
            raise refusal
        return cls(first, last)

    def within(self, series: pd.DataFrame) -> pd.DataFrame:
        """A series' rows on these very days. If it has none, all: they are matched by calendar."""
        if self.first is None:
            return series
        days = series.index.normalize()
        is_within = (days >= self.first) & (days <= self.last)
        return series[is_within] if is_within.any() else series

    def select(self, hours: pd.DataFrame, clock: Clock, notes: Notes) -> pd.DataFrame:
        """The hours on these days. A typical year has no year of its own, so it takes theirs."""
        if self.first is None or self.last is None:
            return hours
        wanted = pd.date_range(self.first, self.last + 23 * HOUR, freq="h")
        if clock.is_typical_year:
            match = match_hours(hours, wanted, ignore_year=True)
            selected = pd.DataFrame(match.values, wanted, hours.columns)
        else:
            selected = hours.reindex(wanted)

        span = f"from {self.first:%Y-%m-%d} to {self.last:%Y-%m-%d}"
        is_lacking = selected["hours"].isna()
        if is_lacking.all():
            raise InputError(
                f"{clock.source} has no hour {span}. It runs from {hours.index[0]:%Y-%m-%d} to "
                f"{hours.index[-1]:%Y-%m-%d}."
            )
        notes.assumptions.append(f"Only the days {span} are studied.")
        if is_lacking.any():
            notes.warnings.append(f"{clock.source} lacks {is_lacking.sum():,} of the hours {span}.")
        return selected[~is_lacking]


def of_weather(
    weather: Weather,
    array: PvArray,
    weather_at: Mapping[int, TableSource | WeatherFile],
    notes: Notes,
) -> pd.DataFrame:
    """The weather's hours, with `pv_pu`, a `pv_pu_<bus>` for each of `weather_at`, and the light.

    The light is the irradiance that the output rests on, as `light_w_m2`, if the file has one.
    """
    hours = _hourly_output(weather, array, weather.offset_h, notes)
    if weather.light != "pv_pu":
        light_w_m2 = weather.data[weather.light].to_numpy()
        hourly_light = hourly_means(light_w_m2, weather.line, weather.offset_h, ["light_w_m2"])
        hours["light_w_m2"] = hourly_light["light_w_m2"]
        notes.assumptions.append(describe_array(array))
    for bus, file in weather_at.items():
        bus_weather = read_weather(WeatherFile.of(file))
        hours[f"pv_pu_{bus}"] = _output_at_bus(bus, bus_weather, weather, array, hours.index, notes)
    return hours


def of_other_arrays(
    weather: Weather, weather_at: Mapping[int, TableSource | WeatherFile]
) -> pd.DataFrame:
    """By hour of the weather: the output per unit of arrays unlike the default, in each weather.

    Typical days are chosen to suit these too, so that they suit any plant and depend on none.
    """
    unused_notes = Notes()
    by_array = [_hourly_output(weather, array, weather.offset_h, unused_notes) for array in _ARRAYS]
    times = by_array[0].index
    outputs_pu = [hours["pv_pu"].to_numpy() for hours in by_array]
    for bus, file in weather_at.items():
        bus_weather = read_weather(WeatherFile.of(file))
        for array in _ARRAYS:
            outputs_pu.append(_output_at_bus(bus, bus_weather, weather, array, times, unused_notes))
    return pd.DataFrame(np.column_stack(outputs_pu), times).add_prefix("pv_pu_array_")


def _hourly_output(weather: Weather, array: PvArray, offset_h: float, notes: Notes) -> pd.DataFrame:
    """The array's `pv_pu`, and `hours`, in each hour of the standard time at `offset_h`."""
    output = array_output(weather, array)
    notes.assumptions += [*weather.notes.assumptions, output.assumption]
    notes.warnings += weather.notes.warnings
    if unused := unused_settings(weather, array):
        notes.warnings.append(f"{output.assumption} The plant's {listing(unused)} had no effect.")
    return hourly_means(output.pv_pu, weather.line, offset_h, ["pv_pu"])


def _output_at_bus(
    bus: int,
    bus_weather: Weather,
    main_weather: Weather,
    array: PvArray,
    times: pd.DatetimeIndex,
    notes: Notes,
) -> Floats:
    """The array's output per unit in a bus's weather, at the main weather's `times`."""
    if not str(bus).isdigit():
        raise InputError(f"weather_at needs bus numbers as its keys, not {bus!r}.")
    pv_pu = _hourly_output(bus_weather, array, main_weather.offset_h, notes)["pv_pu"]
    either_is_typical = main_weather.line.typical or bus_weather.line.typical
    match = match_hours(pv_pu, times, ignore_year=either_is_typical)
    notes.assumptions.append(
        f"Bus {bus} has the weather of {bus_weather.source}, matched {match.how}."
    )
    apart_h = abs(bus_weather.offset_h - main_weather.offset_h)
    if bus_weather.line.is_utc and apart_h > _FAR_APART_H:
        notes.warnings.append(
            f"{bus_weather.source} lies {apart_h:g} time zones from the main weather. They are "
            "matched instant for instant, so its sun meets other loads."
        )
    return match.values


def of_series(series: Dated) -> tuple[pd.DataFrame, Clock]:
    """The hours that a file of series covers, without its values; and its clock."""
    line = series.line
    clock = Clock(
        source=series.source,
        offset_h=line.offset_h or 0.0,
        is_offset_known=line.is_utc,
        is_typical_year=line.typical,
    )
    hours = hourly_means(np.zeros(len(line.rows)), line, clock.offset_h, ["zero"])
    return hours[["hours"]], clock


def with_series(
    hours: pd.DataFrame, files: list[Dated], clock: Clock, dates: Dates, notes: Notes
) -> pd.DataFrame:
    """The hours with a column for each series of the files, which is NaN where that has none."""
    tables = [hours]
    source_of_series: dict[str, str] = {}
    for file in files:
        for name in file.values:
            if name in source_of_series:
                raise InputError(
                    f"{source_of_series[name]} and {file.source} both give the series {name}. "
                    "Keep one."
                )
            source_of_series[name] = file.source
        match = _match_file(
            file.source, file.reading.role, file.values, file.line, clock, hours.index, dates, notes
        )
        notes.assumptions += file.reading.notes.assumptions
        if not match.is_hour_for_hour:
            notes.assumptions.append(f"{file.source} is matched to {clock.source} {match.how}.")
        notes.warnings += file.reading.notes.warnings
        tables.append(pd.DataFrame(match.values, hours.index, file.values.columns))
    return pd.concat(tables, axis=1)


def load_pu(
    file: LoadFile, clock: Clock, times: pd.DatetimeIndex, dates: Dates, notes: Notes
) -> Floats:
    """The factor on every load at each of the `times`. The file's peak is `file.peak_pu`."""
    if isinstance(file.file, str) and file.file == "rts79" and not Path(file.file).is_file():
        year = pd.Series(rts79_year().ravel(), pd.date_range(YEAR[0], periods=_YEAR_H, freq="h"))
        notes.assumptions.append(
            f"The load is the IEEE RTS-79 year, whose peak stands for {file.peak_pu:.0%} of the "
            "network's load. It is matched by month, day and hour."
        )
        return match_hours(year, times, ignore_year=True).values * file.peak_pu

    load = read_load(file)
    peak = load.values.max()
    over_peak = pd.DataFrame({"load_pu": load.values / peak})
    match = _match_file(load.source, "load", over_peak, load.line, clock, times, dates, notes)
    notes.assumptions += load.notes.assumptions
    notes.assumptions.append(
        f"Its peak, {peak:,.7g}, stands for {file.peak_pu:.0%} of the network's load. "
        f"Its hourly means are matched to the weather {match.how}, in the site's standard time."
    )
    notes.warnings += load.notes.warnings
    return match.values[:, 0] * file.peak_pu


def _match_file(
    source: str,
    role: str,
    values: pd.DataFrame,
    line: Timeline,
    clock: Clock,
    times: pd.DatetimeIndex,
    dates: Dates,
    notes: Notes,
) -> Match:
    """The hourly means of a file's `values` at the study's `times`. `role` names its flags."""
    zone_flag = f"--{role}-timezone"
    if clock.is_offset_known:
        line = line.at_site(clock.offset_h, source, zone_flag, notes)
    if clock.is_offset_from_light and not line.is_utc:
        notes.warnings.append(
            f"{clock.source} is in UTC and gives no place, so by its light the times of {source} "
            f"were taken as UTC{clock.offset_h:+g}. Give the place (--latitude, --longitude), or "
            f"their zone ({zone_flag})."
        )
    is_undated = not line.headings
    if is_undated and len(line.rows) == len(times) < _YEAR_H:
        return Match(values.to_numpy(), "row for row")

    offset_h = _site_offset_h(source, line, clock, notes)
    means = hourly_means(values.to_numpy(), line, offset_h, list(values)).drop(columns="hours")
    ignore_year = clock.is_typical_year or line.typical or not line.has_year
    return match_hours(dates.within(means), times, ignore_year=ignore_year)


def _site_offset_h(source: str, line: Timeline, clock: Clock, notes: Notes) -> float:
    """The offset from UTC of the standard time that a file's times are put in."""
    if not clock.is_offset_known and line.offset_h is not None:
        if line.offset_h == 0:
            notes.warnings.append(
                f"{source} is in UTC, and {clock.source} gives no zone or place, so it was taken "
                "to be in UTC too. If it is not, give its zone (--weather-timezone, "
                "--profiles-timezone)."
            )
        return line.offset_h  # nothing else tells the site's clock
    if line.offset_h and abs(line.offset_h - clock.offset_h) > _FAR_APART_H:
        notes.warnings.append(
            f"{source} is in UTC{line.offset_h:+g} and {clock.source} in UTC{clock.offset_h:+g}, "
            "so its day is shifted against the sun's."
        )
    return clock.offset_h


def covered(hours: pd.DataFrame, clock: Clock, notes: Notes) -> pd.DataFrame:
    """The hours in which every series has a value."""
    is_lacking = hours.isna().any(axis=1)
    if is_lacking.all():
        raise InputError(
            f"{clock.source} and the other files share no date. Give files that overlap."
        )
    if is_lacking.any():
        whose = "the weather's" if clock.is_of_weather else f"{clock.source}'s"
        notes.warnings.append(
            f"{is_lacking.sum():,} of {whose} {len(hours):,} hours, the first on "
            f"{hours.index[is_lacking][0]:%d %B}, are not in the load or in another series. They "
            "are left out."
        )
    return hours[~is_lacking].copy()


def in_seasons(
    hours: pd.DataFrame, seasons: Mapping[str, Sequence[int]], notes: Notes
) -> pd.DataFrame:
    """The hours whose months lie in a season, with its name in the column `season`."""
    check_months(seasons)
    season_of_month = {month: name for name, months in seasons.items() for month in months}
    season = pd.Categorical(hours.index.month.map(season_of_month), list(seasons))
    is_left_out = season.isna()
    if is_left_out.all():
        raise InputError("No hour of the study lies in any season. Name the months that it has.")
    if is_left_out.any():
        months = sorted(set(hours.index.month[is_left_out]))
        notes.warnings.append(f"Months that are in no season are left out: {listing(months, 12)}.")
    described = [f"{name}: {', '.join(map(str, months))}" for name, months in seasons.items()]
    notes.assumptions.append(f"The seasons' months are {'; '.join(described)}.")
    return hours.assign(season=season)[~is_left_out]


def overview(weather: Weather, hours: pd.DataFrame) -> dict[str, Any]:
    """For the report: the site, and means by month and by hour of day. It travels in `attrs`."""
    return {
        "source": weather.source,
        "light": weather.light,
        "latitude": weather.latitude,
        "longitude": weather.longitude,
        "by_month": _means_by(hours, hours.index.month.rename("month")),
        "by_hour": _means_by(hours, hours.index.hour.rename("hour")),
    }


def _means_by(hours: pd.DataFrame, group: pd.Index) -> dict[str, list[float]]:
    """Each group's `hours` and its mean light, PV output and load, as plain lists by column."""
    columns = [name for name in ("light_w_m2", "pv_pu", "load_pu") if name in hours]
    weighted = hours[columns].mul(hours["hours"], axis=0).assign(hours=hours["hours"])
    sums = weighted.groupby(group).sum()
    means = sums[columns].div(sums["hours"], axis=0).assign(hours=sums["hours"])
    return means.reset_index().to_dict("list")
