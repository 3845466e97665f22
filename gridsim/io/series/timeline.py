"""Puts a table's rows on a clock without daylight saving, and on the hours of a study."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridsim._types import Bools, Ints
from gridsim.errors import InputError, counted, listing
from gridsim.io.series import daylight_saving, zones
from gridsim.io.series.dated_table import Reading
from gridsim.io.series.timestamps import Timestamps
from gridsim.io.series.zones import Zone
from gridsim.io.tables.table import Table
from gridsim.notes import Notes

HOUR = pd.Timedelta(hours=1)
_STEADY_ROWS = 24  # so many in a row, equally far apart, are a step and not gaps
_LONGEST = pd.Timedelta(days=36525)
_TO_MIDDLE = {"start": 0.5, "middle": 0.0, "end": -0.5}
_NEARBY_H = 2  # letters such as CET are that zone's if the site's clock is so near to it


@dataclass(frozen=True, eq=False)
class Timeline:
    """The usable rows of a table, in order of time."""

    rows: Ints
    middle: pd.DatetimeIndex  # of each row's interval: UTC, or local standard time if not `is_utc`
    step: pd.Timedelta
    offset_h: float | None  # of the standard time that the timestamps were in, if known
    typical: bool  # months from different years, moved into one
    marks: str
    zone: Zone | None  # as it was named
    headings: list[str]  # of the times; none if the rows were only counted
    has_year: bool

    @property
    def is_utc(self) -> bool:
        return self.offset_h is not None

    @property
    def year(self) -> int:
        """That whose rules of time apply."""
        return self.middle[-1].year if self.has_year and not self.typical else zones.RECENT_YEAR

    @property
    def reading(self) -> str:
        """Where the timestamps were found, where they lie in their intervals, and their zone."""
        clock = "the site's standard time" if self.zone is None else self.zone.label
        if self.zone is None and self.offset_h is not None:
            clock = zones.at_offset(self.offset_h).label
        times = listing(f"'{heading}'" for heading in self.headings) or "the order of the rows"
        step = {HOUR: "hour", 24 * HOUR: "day"}.get(self.step, f"{self.step / HOUR * 60:g} minutes")
        return f"times from {times}, at the {self.marks} of each {step}, in {clock}"

    def in_zone(self, offset_h: float) -> "Timeline":
        """Times whose zone was not known, as of that one."""
        return replace(self, middle=self.middle - offset_h * HOUR, offset_h=offset_h)

    def at_site(self, offset_h: float, source: str, flag: str, notes: Notes) -> "Timeline":
        """Letters name several zones, so they count only near the site's."""
        if self.is_utc or self.zone is None or self.zone.offset_h is None:
            return self
        if abs(self.zone.offset_h - offset_h) <= _NEARBY_H:
            return self.in_zone(self.zone.offset_h)
        notes.warnings.append(
            f"{source} says {self.zone.label}, which is far from the site's clock, so its times "
            f"were taken as the site's own. If they are not, give their zone ({flag})."
        )
        return replace(self, zone=None)

    def local(self, offset_h: float) -> pd.DatetimeIndex:
        """The middles in the standard time of a site. A typical year wraps round."""
        times = self.middle + offset_h * HOUR if self.is_utc else self.middle
        if not self.typical:
            return times
        start = pd.Timestamp(self.middle[len(times) // 2].year, 1, 1)
        return start + (times - start) % pd.Timedelta(days=365 + start.is_leap_year)


def timeline(table: Table, timestamps: Timestamps, usable: Bools, reading: Reading) -> Timeline:
    """What the user said of zone and timestamps overrides what the table says."""
    source, notes = table.source, reading.notes
    times = pd.DatetimeIndex(timestamps.times).as_unit("ns")
    if not usable.any():
        raise InputError(f"{source} has no row with a value.")
    step = (interval_h(timestamps, source) * HOUR).round("s")
    marks = (
        reading.file.stamps or timestamps.marks or _guess_marks(timestamps, step, source, reading)
    )
    rows = np.flatnonzero(usable)
    if (times[1:] < times[:-1]).mean() > 0.9:
        rows = rows[::-1]  # so that the first of a doubled hour is the earlier
    written = times[rows] + _TO_MIDDLE[marks] * step
    zone, offset_h = timestamps.zone, None
    if reading.file.timezone is not None:
        year = times.max().year if timestamps.has_year else zones.RECENT_YEAR
        zone = zones.read_zone(reading.file.timezone, year)
    if zone is None and timestamps.offset_h is not None:
        middle = written - pd.to_timedelta(timestamps.offset_h[rows], "h")
        offset_h = float(timestamps.offset_h.min())
    else:
        middle = _in_standard_time(table, timestamps.take(rows), rows, written, step, zone, reading)
        offset_h = zone.offset_h if zone and zone.certain else None
        middle -= (offset_h or 0) * HOUR

    typical = middle.max() - middle.min() > pd.Timedelta(days=370)
    typical = typical and len(set(calendar_keys(middle))) == len(rows)
    typical = typical and len(rows) * (step / HOUR) > 300 * 24
    if typical:
        middle = _in_one_year(written) + (middle - written)
    elif not (middle.is_monotonic_increasing or len(rows) * (step / HOUR) < 1):
        notes.assumptions.append(f"{source}: the rows were not in order of time, and were sorted.")
    order = np.argsort(middle, kind="stable")
    rows, middle = rows[order], middle[order]
    for place in np.flatnonzero(middle[1:] - middle[:-1] < 0.9 * step):
        table.complain(
            rows[place + 1],
            f"its time, {times[rows[place + 1]]:%Y-%m-%d %H:%M}, repeats or overlaps that of row "
            f"{table.lines[rows[place]]}. Remove one or, if the clocks went back for daylight "
            f"saving, give the time zone ({reading.flag('timezone')}).",
        )
    table.check()
    headings = [table.headings[k] for k in timestamps.places]
    return Timeline(
        rows, middle, step, offset_h, typical, marks, zone, headings, timestamps.has_year
    )


def interval_h(timestamps: Timestamps, source: str) -> float:
    """The commonest step between timestamps."""
    gaps = pd.Series(np.diff(np.unique(timestamps.times)))
    if gaps.sum() > _LONGEST:
        raise InputError(f"{source} spans over a hundred years. Look for a wrong date.")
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


def _guess_marks(timestamps: Timestamps, step: pd.Timedelta, source: str, reading: Reading) -> str:
    """They start their intervals, unless only another reading makes whole hours or whole days."""
    times = pd.DatetimeIndex(timestamps.times)
    past = times - times.normalize()
    in_utc = past - pd.to_timedelta(0 if timestamps.offset_h is None else timestamps.offset_h, "h")
    first, last = past[times.argmin()], past[times.argmax()]
    if step <= HOUR and all((own % step == step / 2).all() for own in (past, in_utc)):
        marks, reason = "middle", "lie half a step past the hour"
    elif step <= HOUR and first == step and last == pd.Timedelta(0):
        marks, reason = "end", f"run from {times.min():%H:%M} to midnight"
    else:
        return "start"
    reading.notes.warnings.append(
        f"{source}: its timestamps {reason}, so each was taken as the {marks} of its interval. If "
        f"it is not, say so ({reading.flag('stamps')})."
    )
    return marks


def _in_standard_time(
    table: Table,
    timestamps: Timestamps,
    rows: Ints,
    written: pd.DatetimeIndex,
    step: pd.Timedelta,
    zone: Zone | None,
    reading: Reading,
) -> pd.DatetimeIndex:
    rules, flag = zone.rules if zone else None, reading.flag("timezone")
    if not rules and ((zone and zone.certain) or step > HOUR):
        return written
    read_at = (timestamps.midnight, written, timestamps.times)
    clocks = [pd.DatetimeIndex(own).as_unit("ns") for own in read_at if own is not None]
    middle = daylight_saving.in_standard_time(written, clocks, step, rules)
    for place in np.flatnonzero(middle.isna()):
        table.complain(
            rows[place],
            f"{clocks[-1][place]:%Y-%m-%d %H:%M} does not exist in {rules}, where daylight saving "
            "skips it. If the timestamps keep standard time all year, give the zone as an offset "
            f"({flag} UTC+1).",
        )
    table.check()
    if not rules and middle is not written:
        reading.notes.assumptions.append(
            f"{table.source}: the timestamps repeat an hour where daylight saving does, so those "
            "of summer were moved back to standard time."
        )
    elif not rules and (day := daylight_saving.skipped(written.sort_values(), step)):
        reading.notes.warnings.append(
            f"{table.source} lacks an hour on {day:%Y-%m-%d}, when many clocks go forward. That "
            "was taken as a gap. If its times follow daylight saving, summer is an hour late: "
            f"give the zone by name ({flag} Europe/Rome)."
        )
    return middle


def calendar_keys(times: pd.DatetimeIndex) -> np.ndarray:
    days = 32 * times.month.to_numpy(np.int64) + times.day.to_numpy()
    return 86400 * days + (times - times.normalize()).seconds.to_numpy()


def _in_one_year(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    year = 2000 if ((times.month == 2) & (times.day == 29)).any() else 2001
    days = pd.to_datetime({"year": year, "month": times.month, "day": times.day})
    return pd.DatetimeIndex(days) + (times - times.normalize())


def report_gaps(table: Table, line: Timeline, usable: Bools, notes: Notes) -> None:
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
    by_date = series.groupby(calendar_keys(series.index)).first()
    return by_date.reindex(calendar_keys(hours)).to_numpy(), how
