"""Reads a table's dates and times, however they are spelled."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.errors import InputError, listing
from gridsim.io.series import zones
from gridsim.io.series.dated_table import Reading
from gridsim.io.series.dates import DAY, date, read_dates
from gridsim.io.series.time_columns import has_a_column_for_each_day, marks_in, time_columns
from gridsim.io.series.zones import Zone
from gridsim.io.tables.table import Table

_RANGE = re.compile(r"(?<=\d)\s+[-–]\s+(?=\d).*:\d\d.*$|(?<=[\dZ])/\d{4}-\d\d-\d\dT.*$")
_STAMP = re.compile(
    r"(?P<date>.*?)(?:(?:^|[T_,\s]+|(?<=^\d{8}):?)"
    r"(?P<hour>\d\d?)(?::|h|(?<=\d\d)(?<!\s\d\d)(?<!^\d\d)|\.(?=\d\d(?:\.\d\d)?$))(?P<minute>\d\d)"
    r"(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap])?(?:\.?m\.?)?"
    r"\s*(?P<utc>Z|UTC|GMT)?(?P<offset>[-+]\d\d?(?::?\d\d)?)?(?:\s*(?:DST|\*))?)?",
    re.IGNORECASE,
)
_TO_THE_HOUR = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])")
_LETTERS = re.compile(r" ([A-Z]{1,2}[SDE]T|MES?Z)$")
_ZONE_COLUMNS = ("time_zone", "timezone", "tz", "utc_offset", "gmt_offset")
_LONGEST = 80  # characters
_MINUTES = (60, 30, 15, 10, 5, 1)  # the steps at which a year may come without times
_SAID_MARKS = {
    "end": r"end of (the )?(\w+ )?(interval|period|hour)|(hour|interval|period)[- ]end(ing|ed)",
    "middle": r"(cent(er|re)|middle) of (the )?(\w+ )?(interval|period|hour)",
    "start": r"(start|beginning) of (the )?(\w+ )?(interval|period|hour)|hour[- ]beginning",
}


@dataclass(frozen=True, eq=False)
class Timestamps:
    """As written, by row."""

    times: np.ndarray
    offset_h: Floats | None = None  # from UTC, where each timestamp gives it
    marks: str | None = None  # "start", "middle" or "end" of the interval, where the table says
    zone: Zone | None = None  # that the table names for them all
    midnight: np.ndarray | None = None  # of each row's day, where rows are counted from it
    places: tuple[int, ...] = ()  # of the columns that hold them
    has_year: bool = True

    def later(self, hours: float) -> "Timestamps":
        return replace(self, times=self.times + np.timedelta64(round(3600 * hours), "s"))

    def take(self, rows: Ints) -> "Timestamps":
        by_row = {name: own for name, own in vars(self).items() if isinstance(own, np.ndarray)}
        return replace(self, **{name: own[rows] for name, own in by_row.items()})  # type: ignore[arg-type]


def read_timestamps(table: Table, reading: Reading) -> Timestamps:
    file = reading.file
    if file.time_format and file.time:
        places = {str(k): table.place_of(heading) for k, heading in enumerate(file.time)}
    else:
        places = time_columns(table, file.time)
    if file.time_format:
        found = _from_format(table, [*places.values()] or [0], reading)
    elif places.keys() & {"stamp", "date", "day"}:
        found = _from_columns(table, places, reading)
    else:
        found = _undated(table, places, reading)
    heading = " ".join(table.headings[k] for k in places.values())
    above = "\n".join(" ".join(cells) for cells in table.preamble)
    said = [marks for marks, words in _SAID_MARKS.items() if re.search(f"(?i){words}", above)]
    marks = found.marks if "period" in places else marks_in(heading) or found.marks
    found = replace(
        found, marks=marks or (said[0] if len(said) == 1 else None), places=(*places.values(),)
    )
    return (
        found if found.offset_h is not None or found.zone else _zoned(found, table, heading, above)
    )


def _from_columns(table: Table, places: dict[str, int], reading: Reading) -> Timestamps:
    if "stamp" in places:
        return _from_texts(table, table.cells(places["stamp"]), reading)
    if "date" in places:
        dates = [
            re.sub(r"[T ]0?0:00(:00)?Z?$| 12:00(:00)? AM$", "", text) if len(places) > 1 else text
            for text in table.cells(places["date"])
        ]
    else:
        dates = np.datetime_as_string(_days(table, places), "D").tolist()
    has_year = bool(places.keys() & {"date", "year"})
    if "clock" in places:
        clocks = (
            f"{int(own) // 100}:{own.zfill(2)[-2:]}"
            if re.fullmatch("[0-9]{1,4}", own)
            else own.replace("1 day, 0:", "24:")
            for own in table.cells(places["clock"])
        )
        texts = [f"{day} {clock}" for day, clock in zip(dates, clocks, strict=True)]
        return replace(_from_texts(table, texts, reading), has_year=has_year)
    days = replace(_from_texts(table, dates, reading), has_year=has_year)
    if "period" in places:
        return _in_periods(table, days, _numbers(table, places["period"]))
    return _at_hours(table, days, places) if "hour" in places else days


def _numbers(table: Table, place: int) -> Floats:
    values = table.numbers(table.columns[place])
    table.check()
    return values


def _days(table: Table, places: dict[str, int]) -> np.ndarray:
    """From a month and a day, or a day of the year. Without a year, one with as many days."""
    parts = {
        name: _numbers(table, places[name]).clip(-1, 9999).astype(int)
        for name in ("year", "month", "day")
        if name in places
    }
    day, month = parts["day"], parts.get("month")
    leap = day.max() == 366 if month is None else ((month == 2) & (day == 29)).any()
    year = parts.get("year", np.full(len(day), 2000 if leap else 2001))
    if month is None:
        days = np.array([date(own, 1, 1) for own in year]) + (day - 1) * DAY
        days[(day < 1) | (day > 366)] = np.datetime64("NaT", "s")
    else:
        days = np.array([date(*own) for own in zip(year, month, day, strict=True)])
    for row in np.flatnonzero(np.isnat(days)):
        table.complain(row, "there is no such date.")
    table.check()
    return days


def _at_hours(table: Table, days: Timestamps, places: dict[str, int]) -> Timestamps:
    """Hours from 1 end their intervals, and the day on which the clocks go back may have 25."""
    hour = _numbers(table, places["hour"])
    minute = _numbers(table, places["minute"]) if "minute" in places else 0 * hour
    for row in np.flatnonzero(~((hour >= 0) & (hour <= 25) & (np.abs(minute) <= 60))):
        table.complain(row, "there is no such time of day.")
    table.check()
    return replace(
        days,
        times=days.times + np.round(3600 * hour + 60 * minute).astype("timedelta64[s]"),
        marks="end" if hour.max() >= 24 and (hour + minute).min() > 0 else None,
        midnight=days.times if hour.max() == 25 else None,
    )


def _in_periods(table: Table, days: Timestamps, period: Floats) -> Timestamps:
    """Periods are counted from each midnight, so that a day with a change of clocks has others."""
    first = 0 if period.min() == 0 else 1
    usual = pd.Series(period).groupby(days.times).max().median() + 1 - first
    count = min((1440 // minutes for minutes in _MINUTES), key=lambda own: abs(own - usual))
    wrong = (period < first) | (period - first >= count * 25 / 24) | (period % 1 != 0)
    for row in np.flatnonzero(wrong | (abs(count - usual) > count / 24)):
        table.complain(row, f"there is no period {period[row]:g} in a day of 24, 48, 96 or 288.")
    table.check()
    seconds = ((period - first) * 86400 // count).astype("timedelta64[s]")
    return replace(days, times=days.times + seconds, marks="start", midnight=days.times)


def _undated(table: Table, places: dict[str, int], reading: Reading) -> Timestamps:
    """Rows in order from 1 January: a year of them at a usual step, or whole days of hours."""
    rows, source = len(table.rows), table.source
    if has_a_column_for_each_day(table.headings):
        raise InputError(f"{source} has a column for each day. Transpose it, to a row for each.")
    counts = [_numbers(table, places[name]) for name in ("hour", "period") if name in places]
    counts_hours = any((np.diff(own) == 1).all() and own[0] in (0, 1) for own in counts)
    years = {days * 1440 // step: (days, step) for days in (365, 366) for step in _MINUTES}
    if not (counts_hours or rows in years or (rows % 24 == 0 and not places)):
        raise InputError(
            f"{source}: found no dates under its headings, {listing(table.headings, 20)}, and its "
            f"{rows:,} rows are no year. Name the column of times ({reading.flag('time')}), or "
            f"the rows above the header ({reading.flag('skip-rows')})."
        )
    days, minutes = years.get(rows, (365, 60))
    (reading.notes.assumptions if counts_hours else reading.notes.warnings).append(
        f"{source} has no dates, so its {rows:,} rows were taken as {minutes} minutes each from 1 "
        f"January. If it has times, name their column ({reading.flag('time')})."
    )
    start = np.datetime64("2000" if days == 366 else "2001", "s")
    times = start + np.arange(rows) * np.timedelta64(minutes, "m")
    return Timestamps(times, marks="start", has_year=False)


def _from_format(table: Table, places: list[int], reading: Reading) -> Timestamps:
    codes = reading.file.time_format or ""
    texts = pd.Series([" ".join(cells) for cells in zip(*map(table.cells, places), strict=True)])
    has_year, zoned = bool(re.search("%[YyGcx]", codes)), "%z" in codes
    try:  # a format without a year gets a leap year, in which every date exists
        times = pd.to_datetime(
            texts if has_year else "2000 " + texts,
            format=codes if has_year else f"%Y {codes}",
            errors="coerce",
            utc=zoned,
        ).dt.tz_localize(None)
    except (ValueError, re.error, AttributeError) as error:
        raise InputError(f"{reading.flag('time-format')} {codes!r} is no format: {error}") from None
    for row in np.flatnonzero(~times.dt.year.between(1801, 2199)):
        table.complain(
            row, f"'{texts[row]:.40}' does not fit {reading.flag('time-format')} {codes}."
        )
    table.check()
    offset_h = np.zeros(len(times)) if zoned else None
    return Timestamps(times.to_numpy("datetime64[s]"), offset_h, has_year=has_year)


def _respelled(texts: list[str]) -> pd.Series:
    """With minutes added to a bare hour, and ranges spaced out."""
    if all(map(_TO_THE_HOUR.fullmatch, texts)):
        texts = [f"{text[:8]} {text[8:]}:00" for text in texts]
    timestamps = pd.Series([text[:_LONGEST] for text in texts], dtype=object)
    timestamps = timestamps.str.replace(
        r"(?i)(?<=\d)(T\d\d(?=Z?$)| \d\d?(?= ?[ap]m$))", r"\1:00", regex=True
    )
    dashed = r"(?<=\d:\d\d)[-–](\d\d?:\d\d)$"
    if timestamps[:999].str.extract(dashed)[0].nunique() > 3:  # no file has so many UTC offsets
        timestamps = timestamps.str.replace(dashed, r" - \1", regex=True)
    return timestamps


def _from_texts(table: Table, texts: list[str], reading: Reading) -> Timestamps:
    timestamps = _respelled(texts)
    if timestamps.str.fullmatch(r"(?a)\d{5}([.,]\d+)?").all():  # a spreadsheet's days
        minutes = np.round(1440 * timestamps.str.replace(",", ".").to_numpy(float))
        return Timestamps(np.datetime64("1899-12-30T00:00:00") + minutes.astype("timedelta64[m]"))
    if timestamps.str.fullmatch(r"(?a)[1-6]?\d{9}(\.0)?|[1-6]\d{12}").all():  # Unix time
        values = timestamps.to_numpy(float)
        seconds = np.round(values / (1000 if values.max() > 1e11 else 1))
        return Timestamps(seconds.astype("datetime64[s]"), 0 * values)

    letters = timestamps.str.extract(_LETTERS)[0].tolist()
    starts = timestamps.str.replace(_LETTERS, "", regex=True).str.replace(_RANGE, "", regex=True)
    parts = starts.str.extract(f"(?ia)^{_STAMP.pattern}$")
    parts = parts.astype(object).where(parts.notna(), "")
    hour, minute, second = (
        pd.to_numeric(parts[name].str.replace(",", ".")).fillna(0).to_numpy(float)
        for name in ("hour", "minute", "second")
    )
    half = parts["half"].str.lower().to_numpy()
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    advice = (
        f"Write it like 2021-03-31 14:00, or give its format ({reading.flag('time-format')}) or "
        f"the right column ({reading.flag('time')})."
    )
    day_first, notes = reading.file.day_first, reading.notes
    days = read_dates(table, parts["date"].str.strip(), texts, day_first, advice, notes)
    for row in np.flatnonzero((hour + minute / 60 > 24) | (minute > 59) | (second > 60)):
        table.complain(row, f"'{texts[row]}' has no such time of day.")
    table.check()
    ends = (hour == 24).any() and (hour + minute > 0).all()
    found = Timestamps(
        days + np.round(3600 * hour + 60 * minute + second).astype("timedelta64[s]"),
        marks="end" if ends else "start" if _RANGE.search(timestamps[0]) else None,
    )
    in_utc = (parts["utc"] != "") | (parts["offset"] != "")
    named = zip(in_utc, parts["offset"], letters, strict=True)
    return _by_row(found, table, [f"UTC{offset}" if utc else own for utc, offset, own in named])


def _by_row(found: Timestamps, table: Table, names: list[str]) -> Timestamps:
    """With each row's zone, as an offset such as UTC+2 or as letters such as EDT."""
    offsets, summer = {}, {}
    for name in set(names):
        if own := re.fullmatch(f"(?i){zones.UTC}", str(name)):
            offsets[name] = zones.offset_hours(own[1] or "")
        elif re.fullmatch(zones.LETTERS, str(name)):
            zone, summer[name] = zones.of_letters(name)
            offsets[name] = (zone.offset_h or 0) + summer[name]
    if not offsets or (len(summer) == len(offsets) and any(n not in offsets for n in names)):
        return found
    for row, name in enumerate(names):
        if not abs(offsets.get(name, np.inf)) <= 14:
            table.complain(row, "its time has no UTC offset, or none that exists. Add one.")
    table.check()
    if len(summer) < len(offsets) or len({offsets[n] - summer[n] for n in summer}) > 1:
        return replace(found, offset_h=np.array([offsets[name] for name in names]))
    ahead = np.array([summer[name] for name in names]) * np.timedelta64(1, "h")
    return replace(found, times=found.times - ahead, zone=zone)


def _zoned(found: Timestamps, table: Table, heading: str, above: str) -> Timestamps:
    """With the zone that a column of zones, the times' heading or a line above it names."""
    year = pd.Timestamp(found.times[-1]).year if found.has_year else zones.RECENT_YEAR
    column = next((name for name in _ZONE_COLUMNS if name in table.columns), "zone")
    names = table.texts(column)
    if column != "zone":  # an offset may stand bare
        names = [
            re.sub(r"^([-+])?(?=\d)", lambda sign: f"UTC{sign[1] or '+'}", own) for own in names
        ]
    if column != "zone" or re.fullmatch(f"(?i){zones.UTC}", names[0]):
        if (by_row := _by_row(found, table, names)) is not found:
            return by_row
        heading += f" {names[0]}"
    remarks = re.findall(
        r"(?i)(?:time ?(?:zone|reference)|(?:time|stamp)s?(?: are)? in|(?:time|stamp)s?(?: are)?"
        r"(?=[ :=(]+(?:UTC|GMT)))[ :=(]+([^\n,;]{1,30})",
        above,
    )
    named = (zones.named_in(text, year) for text in (heading, *remarks))
    return replace(found, zone=next(filter(None, named), None))
