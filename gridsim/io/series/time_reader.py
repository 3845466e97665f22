"""Reads a table's timestamps from whichever of its columns hold them, or from its rows' order.

`places` is what `time_columns` returns: the place of each column of times, by what it holds.
"""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.errors import InputError, listing
from gridsim.io.series import time_texts
from gridsim.io.series.dated_table import Reading
from gridsim.io.series.dates import DAY, NO_DATE, date, stand_in_year
from gridsim.io.series.stated_zones import with_stated_zone
from gridsim.io.series.time_columns import has_a_column_for_each_day, marks_in, time_columns
from gridsim.io.series.timestamps import Timestamps
from gridsim.io.tables.table import Table

_DAY_MINUTES = 24 * 60
_STEPS_MINUTES = (60, 30, 15, 10, 5, 1)  # at which periods are counted, or a year has no times
#: By its count of rows: the days in a year without times, and the minutes of its step.
_YEAR_OF_ROWS = {
    days * _DAY_MINUTES // minutes: (days, minutes)
    for days in (365, 366)
    for minutes in _STEPS_MINUTES
}
#: What a spreadsheet or pandas writes after a date that has no time.
_MIDNIGHT = re.compile(r"[T ]0?0:00(:00)?Z?$| 12:00(:00)? AM$")
_BARE_CLOCK = re.compile("[0-9]{1,4}")
#: How the lines above a table say where its timestamps lie in their intervals.
_MARKS_IN_WORDS = {
    "end": r"end of (the )?(\w+ )?(interval|period|hour)|(hour|interval|period)[- ]end(ing|ed)",
    "middle": r"(cent(er|re)|middle) of (the )?(\w+ )?(interval|period|hour)",
    "start": r"(start|beginning) of (the )?(\w+ )?(interval|period|hour)|hour[- ]beginning",
}


def read_timestamps(table: Table, reading: Reading) -> Timestamps:
    """Each row's time as written, with what the table says of their zone and their intervals."""
    file = reading.file
    if file.time_format and file.time:  # what each column holds is for the format to say
        places = {str(order): table.place_of(heading) for order, heading in enumerate(file.time)}
    else:
        places = time_columns(table, file.time)

    if file.time_format:
        timestamps = time_texts.from_format(table, list(places.values()) or [0], reading)
    elif "stamp" in places:
        timestamps = time_texts.from_texts(table, table.cells(places["stamp"]), reading)
    elif "date" in places or "day" in places:
        timestamps = _from_days_and_times(table, places, reading)
    else:
        timestamps = _from_row_order(table, places, reading)

    heading = " ".join(table.headings[place] for place in places.values())
    above = "\n".join(" ".join(cells) for cells in table.preamble)
    marks = timestamps.marks
    if "period" not in places:  # a period has been turned into its start, whatever its heading
        marks = marks_in(heading) or marks
    marks = marks or _marks_stated_in(above)
    timestamps = replace(timestamps, marks=marks, places=tuple(places.values()))
    if timestamps.offset_h is not None or timestamps.zone:
        return timestamps
    return with_stated_zone(timestamps, table, heading, above)


def _marks_stated_in(text: str) -> str | None:
    """Where a text says that timestamps lie in their intervals, if it says one thing only."""
    stated = [
        marks for marks, words in _MARKS_IN_WORDS.items() if re.search(words, text, re.IGNORECASE)
    ]
    return stated[0] if len(stated) == 1 else None


def _from_days_and_times(table: Table, places: dict[str, int], reading: Reading) -> Timestamps:
    """The timestamps of a table whose days and times of day are in separate columns."""
    if "date" not in places:
        texts = np.datetime_as_string(_days_from_parts(table, places), "D").tolist()
    elif len(places) > 1:
        texts = [_MIDNIGHT.sub("", cell) for cell in table.cells(places["date"])]
    else:
        texts = table.cells(places["date"])
    if "clock" in places:
        clocks = map(_clock_text, table.cells(places["clock"]))
        texts = [f"{day} {clock}" for day, clock in zip(texts, clocks, strict=True)]

    timestamps = time_texts.from_texts(table, texts, reading)
    timestamps = replace(timestamps, has_year="date" in places or "year" in places)
    if "period" in places:
        return _at_periods(table, timestamps, _numbers(table, places["period"]))
    if "hour" in places:
        return _at_hours(table, timestamps, places)
    return timestamps


def _clock_text(cell: str) -> str:
    """A time of day with a colon. Loggers write 14:30 as 1430, and spreadsheets 24:00 as 1 day."""
    if _BARE_CLOCK.fullmatch(cell):
        hour, minute = divmod(int(cell), 100)
        return f"{hour}:{minute:02}"
    return cell.replace("1 day, 0:", "24:")


def _numbers(table: Table, place: int) -> Floats:
    """A column's numbers. Raises InputError if a cell holds none."""
    values = table.numbers(table.columns[place])
    table.check()
    return values


def _whole_numbers(table: Table, place: int) -> Ints:
    """A column of years, months or days. One that is far out is cut to one that is just invalid."""
    return _numbers(table, place).clip(-1, 9999).astype(int)


def _days_from_parts(table: Table, places: dict[str, int]) -> np.ndarray:
    """Each row's midnight, from a month and a day or from a day of the year.

    Without a column of years, they are put in a year that has as many days.
    """
    years = _whole_numbers(table, places["year"]) if "year" in places else None
    months = _whole_numbers(table, places["month"]) if "month" in places else None
    days = _whole_numbers(table, places["day"])
    if years is None:
        is_leap = days.max() == 366 if months is None else ((months == 2) & (days == 29)).any()
        years = np.full(len(days), stand_in_year(is_leap))

    if months is None:
        midnights = np.array([date(year, 1, 1) for year in years]) + (days - 1) * DAY
        midnights[(days < 1) | (days > 366)] = NO_DATE
    else:
        midnights = np.array(list(map(date, years, months, days)))
    for row in np.flatnonzero(np.isnat(midnights)):
        table.complain(row, "there is no such date.")
    table.check()
    return midnights


def _at_hours(table: Table, days: Timestamps, places: dict[str, int]) -> Timestamps:
    """The days, at each row's hour and minute.

    Hours that run from 1 to 24 end their intervals. The day on which the clocks go back may have
    25, and then all are counted from midnight.
    """
    hour = _numbers(table, places["hour"])
    minute = _numbers(table, places["minute"]) if "minute" in places else np.zeros_like(hour)
    exists = (hour >= 0) & (hour <= 25) & (np.abs(minute) <= 60)
    for row in np.flatnonzero(~exists):
        table.complain(row, "there is no such time of day.")
    table.check()
    runs_from_1_to_24 = hour.max() >= 24 and (hour + minute).min() > 0
    return replace(
        days,
        times=days.times + np.round(3600 * hour + 60 * minute).astype("timedelta64[s]"),
        marks="end" if runs_from_1_to_24 else None,
        midnight=days.times if hour.max() == 25 else None,
    )


def _at_periods(table: Table, days: Timestamps, period: Floats) -> Timestamps:
    """The days, at the start of each row's period.

    Periods are counted from each midnight, from 0 or from 1. So a day on which the clocks change
    has an hour's worth more or fewer.
    """
    first_period = 0 if period.min() == 0 else 1
    usual_last_period = pd.Series(period).groupby(days.times).max().median()
    usual_count = usual_last_period + 1 - first_period
    possible_counts = [_DAY_MINUTES // minutes for minutes in _STEPS_MINUTES]
    periods_a_day = min(possible_counts, key=lambda count: abs(count - usual_count))
    fits_no_step = abs(periods_a_day - usual_count) > periods_a_day / 24

    elapsed = period - first_period
    is_outside_day = (elapsed < 0) | (elapsed >= periods_a_day * 25 / 24)
    for row in np.flatnonzero(is_outside_day | (period % 1 != 0) | fits_no_step):
        table.complain(row, f"there is no period {period[row]:g} in a day of 24, 48, 96 or 288.")
    table.check()
    since_midnight = (elapsed * 86400 // periods_a_day).astype("timedelta64[s]")
    return replace(days, times=days.times + since_midnight, marks="start", midnight=days.times)


def _from_row_order(table: Table, places: dict[str, int], reading: Reading) -> Timestamps:
    """Times from 1 January on, for rows without dates.

    They must be a year at a usual step, or numbered hours, or whole days of hours.
    """
    source = table.source
    row_count = len(table.rows)
    if has_a_column_for_each_day(table.headings):
        raise InputError(f"{source} has a column for each day. Transpose it, to a row for each.")
    counters = [_numbers(table, places[name]) for name in ("hour", "period") if name in places]
    is_numbered = any(
        counter[0] in (0, 1) and (np.diff(counter) == 1).all() for counter in counters
    )
    is_whole_days = row_count % 24 == 0 and not places
    if not (is_numbered or row_count in _YEAR_OF_ROWS or is_whole_days):
        raise InputError(
            f"{source}: found no dates under its headings, {listing(table.headings, 20)}, and its "
            f"{row_count:,} rows are no year. Name the column of times ({reading.flag('time')}), "
            f"or the rows above the header ({reading.flag('skip-rows')})."
        )

    days_in_year, step_minutes = _YEAR_OF_ROWS.get(row_count, (365, 60))
    note = (
        f"{source} has no dates, so its {row_count:,} rows were taken as {step_minutes} minutes "
        f"each from 1 January. If it has times, name their column ({reading.flag('time')})."
    )
    if is_numbered:
        reading.notes.assumptions.append(note)
    else:
        reading.notes.warnings.append(note)
    start = date(stand_in_year(is_leap=days_in_year == 366), 1, 1)
    times = start + np.arange(row_count) * np.timedelta64(step_minutes, "m")
    return Timestamps(times, marks="start", has_year=False)
