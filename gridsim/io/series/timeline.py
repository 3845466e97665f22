"""Puts a table's rows in order of time, on a clock without daylight saving.

A row stands for an interval one `step` long. Its timestamp `marks` the "start", "middle" or "end"
of that interval, and the timeline holds the middles.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridsim._types import Bools, Ints
from gridsim.errors import InputError, counted, listing
from gridsim.io.series import daylight_saving, zones
from gridsim.io.series.dated_table import Reading
from gridsim.io.series.dates import stand_in_year
from gridsim.io.series.timestamps import Timestamps
from gridsim.io.series.zones import Zone
from gridsim.io.tables.table import Table
from gridsim.notes import Notes

HOUR = pd.Timedelta(hours=1)
_DAY = 24 * HOUR
_STEADY_ROWS = 24  # so many in a row, equally far apart, are a step and not gaps
_LONGEST_SPAN = pd.Timedelta(days=36525)  # a hundred years
_ABOUT_A_MINUTE = pd.Timedelta("50s")  # a step over this is in whole minutes
_STEPS_TO_MIDDLE = {"start": 0.5, "middle": 0.0, "end": -0.5}
_NEARBY_H = 2  # letters such as CET are that zone's if the site's clock is so near to it
_NEWEST_FIRST = 0.9  # the share of falling times above which a table runs backwards
# A typical year spans more than one year, and fills most of one.
_OVER_A_YEAR = pd.Timedelta(days=370)
_MOST_OF_A_YEAR_H = 300 * 24


@dataclass(frozen=True, eq=False)
class Timeline:
    """The usable rows of a table, in order of time."""

    rows: Ints  # of the table
    middle: pd.DatetimeIndex  # of each row's interval: UTC, or local standard time if not `is_utc`
    step: pd.Timedelta
    offset_h: float | None  # of the standard time that the timestamps were in, if known
    typical: bool  # months from different years, moved into one
    marks: str  # where the timestamps lay in their intervals
    zone: Zone | None  # as it was named
    headings: list[str]  # of the times; none if the rows were only counted
    has_year: bool

    @property
    def is_utc(self) -> bool:
        """Whether `middle` is in UTC, as it is once the timestamps' offset is known."""
        return self.offset_h is not None

    @property
    def year(self) -> int:
        """The year whose time zones and daylight saving apply."""
        return self.middle[-1].year if self.has_year and not self.typical else zones.RECENT_YEAR

    @property
    def description(self) -> str:
        """Words for the timestamps' columns, where they lie in their intervals, and their zone."""
        if self.zone is not None:
            clock = self.zone.label
        elif self.offset_h is not None:
            clock = zones.at_offset(self.offset_h).label
        else:
            clock = "the site's standard time"
        columns = listing(f"'{heading}'" for heading in self.headings) or "the order of the rows"
        interval = {HOUR: "hour", _DAY: "day"}.get(self.step, f"{self.step / HOUR * 60:g} minutes")
        return f"times from {columns}, at the {self.marks} of each {interval}, in {clock}"

    def in_zone(self, offset_h: float) -> "Timeline":
        """This timeline in UTC, given that its times were so many hours ahead of that."""
        return replace(self, middle=self.middle - offset_h * HOUR, offset_h=offset_h)

    def at_site(self, offset_h: float, source: str, flag: str, notes: Notes) -> "Timeline":
        """This timeline with a zone that it names by letters settled, for a site at `offset_h`.

        The same letters name several zones, so they count only if they are near the site's.
        """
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
        """The middles in the standard time of a site at `offset_h`. A typical year wraps round."""
        times = self.middle + offset_h * HOUR if self.is_utc else self.middle
        if not self.typical:
            return times
        new_year = pd.Timestamp(self.middle[len(times) // 2].year, 1, 1)
        year_length = pd.Timedelta(days=366 if new_year.is_leap_year else 365)
        return new_year + (times - new_year) % year_length


def timeline(table: Table, timestamps: Timestamps, usable: Bools, reading: Reading) -> Timeline:
    """The timeline of a table's `usable` rows. Raises InputError where two of them overlap.

    What the user said of the zone and of the timestamps' marks overrides what the table says.
    """
    source = table.source
    times = pd.DatetimeIndex(timestamps.times).as_unit("ns")
    if not usable.any():
        raise InputError(f"{source} has no row with a value.")
    step = (interval_h(timestamps, source) * HOUR).round("s")
    marks = reading.file.stamps or timestamps.marks
    if not marks:
        marks = _guess_marks(timestamps, step, source, reading)
    rows = np.flatnonzero(usable)
    if (times[1:] < times[:-1]).mean() > _NEWEST_FIRST:
        rows = rows[::-1]  # so that the first of a doubled hour is the earlier

    # From the clock as it is written to UTC or, if the zone is in doubt, to standard time.
    written = times[rows] + _STEPS_TO_MIDDLE[marks] * step
    zone = timestamps.zone
    if reading.file.timezone is not None:
        year = times.max().year if timestamps.has_year else zones.RECENT_YEAR
        zone = zones.read_zone(reading.file.timezone, year)
    offset_h: float | None
    if zone is None and timestamps.offset_h is not None:
        middle = written - pd.to_timedelta(timestamps.offset_h[rows], "h")
        offset_h = float(timestamps.offset_h.min())  # summer's is the greater
    else:
        middle = _in_standard_time(table, timestamps, rows, written, step, zone, reading)
        offset_h = zone.offset_h if zone and zone.certain else None
        middle -= (offset_h or 0) * HOUR

    covered_h = len(rows) * (step / HOUR)
    is_typical = _is_typical_year(middle, covered_h)
    if is_typical:
        middle = _in_one_year(written) + (middle - written)
    elif covered_h >= 1 and not middle.is_monotonic_increasing:
        reading.notes.assumptions.append(
            f"{source}: the rows were not in order of time, and were sorted."
        )
    order = np.argsort(middle, kind="stable")
    line = Timeline(
        rows=rows[order],
        middle=middle[order],
        step=step,
        offset_h=offset_h,
        typical=is_typical,
        marks=marks,
        zone=zone,
        headings=[table.headings[place] for place in timestamps.places],
        has_year=timestamps.has_year,
    )
    _refuse_overlaps(table, line, times, reading)
    return line


def _refuse_overlaps(
    table: Table, line: Timeline, times: pd.DatetimeIndex, reading: Reading
) -> None:
    """`times` are those of all the table's rows, as written."""
    spacing = line.middle[1:] - line.middle[:-1]
    for position in np.flatnonzero(spacing < daylight_saving.LEAST_SPACING * line.step):
        earlier_row = line.rows[position]
        row = line.rows[position + 1]
        table.complain(
            row,
            f"its time, {times[row]:%Y-%m-%d %H:%M}, repeats or overlaps that of row "
            f"{table.lines[earlier_row]}. Remove one or, if the clocks went back for daylight "
            f"saving, give the time zone ({reading.flag('timezone')}).",
        )
    table.check()


def interval_h(timestamps: Timestamps, source: str) -> float:
    """The commonest step between timestamps, in hours. It must hold throughout, gaps aside."""
    times = np.unique(timestamps.times)
    spacing = pd.Series(np.diff(times))
    if spacing.sum() > _LONGEST_SPAN:
        raise InputError(f"{source} spans over a hundred years. Look for a wrong date.")
    if spacing.empty:
        raise InputError(f"{source} has one time only. It needs a series.")
    precision = "min" if spacing.median() > _ABOUT_A_MINUTE else "s"
    step = spacing.dt.round(precision).mode().iloc[0]

    rounded = spacing.dt.round("min")
    run = (rounded != rounded.shift()).cumsum()  # numbers each run of equal spacings
    run_length = rounded.groupby(run).transform("size")
    is_other_step = (run_length >= _STEADY_ROWS) & (rounded != step.round("min"))
    if is_other_step.any():
        first = is_other_step.argmax()
        raise InputError(
            f"{source} changes its step: most rows are {60 * (step / HOUR):g} minutes apart, and "
            f"from {pd.Timestamp(times[first]):%Y-%m-%d %H:%M} {60 * (rounded[first] / HOUR):g}. "
            "Save it at one step."
        )
    if step > _DAY:
        raise InputError(f"{source} has a row every {step / HOUR:g} hours. Give hourly values.")
    return step / HOUR


def _guess_marks(timestamps: Timestamps, step: pd.Timedelta, source: str, reading: Reading) -> str:
    """Where timestamps lie in their intervals, if nothing says.

    They start them, unless only another reading makes whole hours or whole days.
    """
    if step > HOUR:
        return "start"
    times = pd.DatetimeIndex(timestamps.times)
    past_midnight = time_of_day(times)
    offset_h = 0 if timestamps.offset_h is None else timestamps.offset_h
    past_utc_midnight = past_midnight - pd.to_timedelta(offset_h, "h")
    starts_a_step_late = past_midnight[times.argmin()] == step
    ends_at_midnight = past_midnight[times.argmax()] == pd.Timedelta(0)

    if (past_midnight % step == step / 2).all() and (past_utc_midnight % step == step / 2).all():
        marks = "middle"
        reason = "lie half a step past the hour"
    elif starts_a_step_late and ends_at_midnight:
        marks = "end"
        reason = f"run from {times.min():%H:%M} to midnight"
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
    """The `written` middles of those `rows`, with any daylight saving taken off."""
    rules = zone.rules if zone else None
    is_fixed_offset = zone is not None and zone.certain and not rules
    if is_fixed_offset or (not rules and step > HOUR):
        return written
    flag = reading.flag("timezone")
    stamped = pd.DatetimeIndex(timestamps.times[rows]).as_unit("ns")
    clocks = [written.as_unit("ns"), stamped]
    if timestamps.midnight is not None:
        clocks.insert(0, pd.DatetimeIndex(timestamps.midnight[rows]).as_unit("ns"))

    if rules:
        standard = daylight_saving.by_rules(written, clocks, step, [rules])
        for position in np.flatnonzero(standard.isna()):
            table.complain(
                rows[position],
                f"{stamped[position]:%Y-%m-%d %H:%M} does not exist in {rules}, where daylight "
                "saving skips it. If the timestamps keep standard time all year, give the zone as "
                f"an offset ({flag} UTC+1).",
            )
        table.check()
        return standard

    table.check()
    standard = daylight_saving.by_usual_rules(written, clocks, step)
    if standard is not None:
        reading.notes.assumptions.append(
            f"{table.source}: the timestamps repeat an hour where daylight saving does, so those "
            "of summer were moved back to standard time."
        )
        return standard
    if day := daylight_saving.day_of_skipped_hour(written.sort_values(), step):
        reading.notes.warnings.append(
            f"{table.source} lacks an hour on {day:%Y-%m-%d}, when many clocks go forward. That "
            "was taken as a gap. If its times follow daylight saving, summer is an hour late: "
            f"give the zone by name ({flag} Europe/Rome)."
        )
    return written


def time_of_day(times: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    """How long after its midnight each time is."""
    return times - times.normalize()


def calendar_keys(times: pd.DatetimeIndex) -> Ints:
    """A number for each time that tells its month, day and time of day, and not its year."""
    day_keys = 32 * times.month.to_numpy(np.int64) + times.day.to_numpy()
    return 86400 * day_keys + time_of_day(times).seconds.to_numpy()


def _is_typical_year(middle: pd.DatetimeIndex, covered_h: float) -> bool:
    """Whether times from several years make up one, with no day and time of it twice."""
    return (
        middle.max() - middle.min() > _OVER_A_YEAR
        and covered_h > _MOST_OF_A_YEAR_H
        and len(set(calendar_keys(middle))) == len(middle)
    )


def _in_one_year(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The same months, days and times of day, in a year that has them all."""
    has_leap_day = ((times.month == 2) & (times.day == 29)).any()
    year = stand_in_year(is_leap=has_leap_day)
    days = pd.to_datetime({"year": year, "month": times.month, "day": times.day})
    return pd.DatetimeIndex(days) + time_of_day(times)


def report_gaps(table: Table, line: Timeline, usable: Bools, notes: Notes) -> None:
    """Warn of the steps that a timeline lacks. A 29 February that is left out whole is no gap."""
    before = line.middle[:-1]
    after = line.middle[1:]
    missing_steps = np.round((after - before) / line.step).to_numpy() - 1
    is_a_day_long = missing_steps * line.step == _DAY
    is_leap_day = is_a_day_long & after.is_leap_year & np.isin(after.dayofyear, (60, 61))
    if is_leap_day.any():
        notes.assumptions.append(f"{table.source} has no 29 February, and none was made up.")
    missing_steps[is_leap_day] = 0

    blank_rows = np.flatnonzero(~usable)
    blank_at_ends = blank_rows[(blank_rows < line.rows.min()) | (blank_rows > line.rows.max())]
    count = int(missing_steps.sum()) + len(blank_at_ends)
    if count:
        row = line.rows[missing_steps.argmax()] if missing_steps.any() else blank_at_ends[0]
        notes.warnings.append(
            f"{table.source} has gaps (rows that are absent, empty, or marked as with -999): "
            f"{counted(count, 'step')} in all, the longest at row {table.lines[row]}. They are "
            "left out of every sum, and not filled in."
        )
