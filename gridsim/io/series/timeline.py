"""Puts a table's rows on a clock without daylight saving, and on the hours of a study."""

import re
import zoneinfo
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim._types import Bools, Ints
from gridsim.errors import InputError, counted
from gridsim.io.notes import Notes
from gridsim.io.series.timestamps import Timestamps, offset_hours
from gridsim.io.table import Table

HOUR = pd.Timedelta(hours=1)
#: Their daylight-saving rules are tried on timestamps that skip or repeat an hour and name no zone.
_RULES = (
    "Europe/Berlin Europe/London Europe/Athens America/New_York Australia/Sydney Pacific/Auckland"
)
_STEADY_ROWS = 24  # so many in a row, equally far apart, are a step and not gaps
_TO_MIDDLE = {"start": 0.5, "middle": 0.0, "end": -0.5}


@dataclass(frozen=True, eq=False)
class Timeline:
    """The usable rows of a table, in order of time."""

    rows: Ints
    middle: pd.DatetimeIndex  # of each row's interval: UTC, or local standard time if not `is_utc`
    step: pd.Timedelta
    offset_h: float | None  # of the standard time that the timestamps were in, if known
    typical: bool  # months from different years, moved into one

    @property
    def clock(self) -> str:
        """What the timestamps were in."""
        if self.offset_h is None:
            return "the site's own time"
        return f"UTC{self.offset_h:+g}".removesuffix("+0")

    @property
    def is_utc(self) -> bool:
        return self.offset_h is not None

    def local(self, offset_h: float) -> pd.DatetimeIndex:
        """The middles in the standard time of a site. A typical year wraps round."""
        times = self.middle + offset_h * HOUR if self.is_utc else self.middle
        if not self.typical:
            return times
        start = pd.Timestamp(self.middle[len(times) // 2].year, 1, 1)
        return start + (times - start) % pd.Timedelta(days=365 + start.is_leap_year)


def timeline(
    table: Table,
    timestamps: Timestamps,
    usable: Bools,
    marks: str,
    zone: str | float | None,
    notes: Notes,
) -> Timeline:
    """`marks` is a timestamp's place in its interval. A `zone` overrides what the table says."""
    source, times = table.source, pd.DatetimeIndex(timestamps.times).as_unit("ns")
    if not usable.any():
        raise InputError(f"{source} has no row with a value.")
    step = (interval_h(timestamps, source) * HOUR).round("s")
    rows = np.flatnonzero(usable)
    if (times[1:] < times[:-1]).mean() > 0.9:
        rows = rows[::-1]  # so that the first of a doubled hour is the earlier
    times, shift = times[rows], _TO_MIDDLE[marks] * step
    name, offset_h = read_zone(zone)
    if offset_h is not None and name is None:
        middle = times + shift - offset_h * HOUR
    elif zone is None and timestamps.offset_h is not None:
        middle = times + shift - pd.to_timedelta(timestamps.offset_h[rows], "h")
        offset_h = float(timestamps.offset_h.min())
    else:
        middle = _off_daylight_saving(table, rows, times, shift, step, name, notes)
        middle -= (offset_h or 0) * HOUR

    calendar = _calendar_keys(middle)
    typical = middle.max() - middle.min() > pd.Timedelta(days=370) and len(set(calendar)) == len(
        rows
    )
    typical = typical and len(np.unique(middle.year)) > 1 and len(rows) * step > 300 * 24 * HOUR
    if typical:
        middle = _in_one_year(times + shift) + (middle - times - shift)
    elif not (middle.is_monotonic_increasing or len(rows) * step < HOUR):
        notes.assumptions.append(f"{source}: the rows were not in order of time, and were sorted.")
    order = np.argsort(middle, kind="stable")
    rows, middle = rows[order], middle[order]
    for place in np.flatnonzero(middle[1:] - middle[:-1] < 0.9 * step):
        table.complain(
            rows[place + 1],
            f"its time, {times[order[place + 1]]:%Y-%m-%d %H:%M}, repeats or overlaps that of row "
            f"{table.lines[rows[place]]}. Remove one or, if the clocks went back for daylight "
            "saving, give the time zone.",
        )
    table.check()
    line = Timeline(rows, middle, step, offset_h, typical)
    _report_gaps(table, line, usable, notes)
    return line


def interval_h(timestamps: Timestamps, source: str) -> float:
    """The commonest step between timestamps."""
    gaps = pd.Series(np.diff(np.unique(timestamps.times)))
    if gaps.empty:
        raise InputError(f"{source} has one time only. It needs a series.")
    step = gaps.dt.round("min" if gaps.median() > pd.Timedelta("50s") else "s").mode().iloc[0]
    rounded = gaps.dt.round("min")
    runs = rounded.groupby((rounded != rounded.shift()).cumsum()).transform("size")
    if (other := (runs >= _STEADY_ROWS) & (rounded != step.round("min"))).any():
        when = pd.Timestamp(np.unique(timestamps.times)[other.argmax()])
        raise InputError(
            f"{source} changes its step: most rows are {60 * (step / HOUR):g} minutes apart, and "
            f"from {when:%Y-%m-%d %H:%M} {60 * (rounded[other.argmax()] / HOUR):g}. Save it at one "
            "step."
        )
    if step > 24 * HOUR:
        raise InputError(f"{source} has a row every {step / HOUR:g} hours. Give hourly values.")
    return step / HOUR


def read_zone(zone: str | float | None) -> tuple[str | None, float | None]:
    """A zone's name if it has daylight-saving rules, and its standard offset from UTC."""
    if zone is None:
        return None, None
    text = f"{zone:+g}" if not isinstance(zone, str) else zone.strip()
    fixed = re.sub(r"(?i)^(UTC|GMT|Z)\s*", "", text)
    if re.fullmatch(r"[-+]?\d\d?(\.\d+)?|[-+]\d\d?:?\d\d|", fixed):
        hours = (
            float(fixed or 0)
            if re.fullmatch(r"[-+]?\d?\d?(\.\d+)?", fixed)
            else offset_hours(fixed)
        )
        if abs(hours) <= 14:
            return None, hours
    try:
        year = pd.date_range("2021-01-15", periods=2, freq="182D", tz=zoneinfo.ZoneInfo(text))
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"Unknown time zone '{text}'. Give a name such as Europe/Rome, or UTC, or UTC+2."
        ) from None
    return text, min(day.utcoffset() / HOUR for day in year)


def _off_daylight_saving(
    table: Table,
    rows: Ints,
    times: pd.DatetimeIndex,
    shift: pd.Timedelta,
    step: pd.Timedelta,
    name: str | None,
    notes: Notes,
) -> pd.DatetimeIndex:
    """The middles in standard time, by a named zone or by the rules that fit best."""

    def standard(zone: str, by_middle: bool) -> pd.DatetimeIndex:
        clock = times + shift if by_middle else times
        utc = clock.tz_localize(zone, ambiguous=~clock.duplicated(), nonexistent="NaT")
        offset_h = read_zone(zone)[1] or 0
        return utc.tz_convert(None) + offset_h * HOUR + (times + shift - clock)

    def faults(middle: pd.DatetimeIndex) -> float:
        return np.inf if middle.hasnans else int((middle.sort_values().diff()[1:] != step).sum())

    if name is None and (step > HOUR or not faults(times + shift)):
        return times + shift
    readings = [] if name else [times + shift]
    readings += [
        standard(z, by) for z in ([name] if name else _RULES.split()) for by in (True, False)
    ]
    # A file may have dropped the doubled hour. The gap then only moves from spring to autumn.
    best = min(readings, key=lambda middle: (faults(middle), (middle - times).nunique() == 1))
    for place in np.flatnonzero(best.isna()):
        table.complain(
            rows[place],
            f"{times[place]:%Y-%m-%d %H:%M} does not exist in {name}, where daylight saving skips "
            "it. If the timestamps keep standard time all year, give the zone as an offset: UTC+1.",
        )
    table.check()
    if name is None and best is not readings[0]:
        notes.assumptions.append(
            f"{table.source}: the timestamps skip or repeat an hour where daylight saving does, so "
            "those of summer were moved back to standard time."
        )
    return best


def _calendar_keys(times: pd.DatetimeIndex) -> np.ndarray:
    days = 32 * times.month.to_numpy(np.int64) + times.day.to_numpy()
    return 86400 * days + (times - times.normalize()).seconds.to_numpy()


def _in_one_year(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    year = 2000 if ((times.month == 2) & (times.day == 29)).any() else 2001
    days = pd.to_datetime({"year": year, "month": times.month, "day": times.day})
    return pd.DatetimeIndex(days) + (times - times.normalize())


def _report_gaps(table: Table, line: Timeline, usable: Bools, notes: Notes) -> None:
    missing = np.round((line.middle[1:] - line.middle[:-1]) / line.step).to_numpy() - 1
    leap_day = (missing * line.step == 24 * HOUR) & line.middle[1:].is_leap_year
    leap_day &= np.isin(line.middle[1:].dayofyear, (60, 61))
    if leap_day.any():
        notes.assumptions.append(f"{table.source} has no 29 February, and none was made up.")
    missing[leap_day] = 0
    blank = np.flatnonzero(~usable)
    at_ends = blank[(blank < line.rows.min()) | (blank > line.rows.max())]
    if count := int(missing.sum()) + len(at_ends):
        row = line.rows[missing.argmax()] if missing.any() else at_ends[0]
        notes.warnings.append(
            f"{table.source} has gaps (rows that are absent, empty, or marked as with -999): "
            f"{counted(count, 'step')} in all, the longest at row {table.lines[row]}. They are "
            "left out of every sum, and not filled in."
        )


def by_hour(
    values: np.ndarray, line: Timeline, offset_h: float, names: Sequence[str] = ("value",)
) -> pd.DataFrame:
    """The named means, and `hours`, for each hour of a site's standard time that has a row."""
    times, step_h = line.local(offset_h), line.step / HOUR
    if step_h > 1:  # a value holds through its interval
        parts = round(step_h)
        within = pd.to_timedelta((np.arange(parts) + 0.5 - parts / 2) * step_h / parts, "h")
        times = pd.DatetimeIndex(np.add.outer(times.to_numpy(), within.to_numpy()).ravel())
        values, step_h = np.repeat(values, parts, axis=0), step_h / parts
    groups = pd.DataFrame(values, columns=names).groupby(times.floor("h"))
    return groups.mean().assign(hours=(groups.size() * step_h).clip(upper=1))


def matched(
    series: pd.Series | pd.DataFrame, hours: pd.DatetimeIndex, typical: bool
) -> tuple[np.ndarray, str]:
    """An hourly series at other hours, NaN where it has none; and how they were matched."""
    shared = series.index.intersection(hours)
    if not typical and len(shared) > 0.9 * min(len(series), len(hours)):
        return series.reindex(hours).to_numpy(), "hour for hour"
    how = "by month, day and hour, whatever the year"
    if series.index.max() - series.index.min() > pd.Timedelta(days=366):
        counts = series.index.year.value_counts()
        year = counts.index[counts >= counts.max() - 48].max()
        last = series[series.index > series.index.max() - pd.DateOffset(years=1)]
        if len(last) > counts[year] + 48:
            series, how = last, f"{how}, from its last twelve months"
        else:
            series, how = series[series.index.year == year], f"{how}, from its year {year}"
    by_date = series.groupby(_calendar_keys(series.index)).first()
    return by_date.reindex(_calendar_keys(hours)).to_numpy(), how
