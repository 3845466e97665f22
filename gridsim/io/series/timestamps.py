"""Reads a table's dates and times, however they are spelled."""

import datetime as dt
import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from dateutil import parser

from gridsim.errors import InputError
from gridsim.io.notes import Notes
from gridsim.io.table import Table, key

_PARTS = {"year": "year|yr", "month": "month|mo", "day": "day|dy", "minute": "minute|min"}
_PARTS["hour"] = r"(hour|hr|he)(_(end|begin|start)\w*|_of_day)?(_(utc|gmt|local)\w*)?"
_WHEN = re.compile(
    r"(\w+_)?(date|datum|time|(uhr)?zeit|datetime|timestamp|stamp|mtu|fecha|horas?|heures?"
    r"|period_(start|end))(_(?!zone|offset|step)\w+)?"
)
_RANGE = re.compile(r"(?<=\d)\s+[-–]\s+(?=\d).*:\d\d.*$")
_STAMP = re.compile(
    r"(?P<date>.*?)(?:(?:^|[T_,\s]+|(?<=^\d{8}):?)"
    r"(?P<hour>\d\d?)(?::|h|(?<=\d\d)(?<!\s\d\d)(?<!^\d\d)|\.(?=\d\d(?:\.\d\d)?$))(?P<minute>\d\d)"
    r"(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap])?(?:\.?m\.?)?"
    r"\s*(?P<utc>Z|UTC|GMT)?(?P<offset>[-+]\d\d?(?::?\d\d)?)?(?:\s*(?:DST|\*))?)?",
    re.IGNORECASE,
)
_TO_THE_HOUR = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])")
_UTC = r"(?:UTC|GMT)\s*([-+]\d\d?(?::?\d\d)?)?"
_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/. ])\s?(\d\d?)\2\s?(\d{1,4})\.?|(\d{4})(\d\d)(\d\d)")
_DAY = np.timedelta64(1, "D")


@dataclass(frozen=True, eq=False)
class Timestamps:
    """As written, by row."""

    times: np.ndarray
    offset_h: np.ndarray | None  # from UTC, where the timestamps or their heading give it
    marks: str | None  # "start" or "end" of the interval, where the table shows which

    def later(self, hours: float) -> "Timestamps":
        return replace(self, times=self.times + np.timedelta64(round(3600 * hours), "s"))


def time_columns(headings: list[str]) -> dict[str, int]:
    """The places of the columns that hold time: `timestamp` and `clock`, or `year` to `minute`."""
    keys = [key(heading) for heading in headings]
    found: dict[str, int] = {}
    for part, pattern in _PARTS.items():
        places = [k for k, name in enumerate(keys) if re.fullmatch(pattern, name)]
        found |= {part: places[0]} if places else {}
    if found.keys() >= {"month", "day"} and "period" in keys:  # the hour, counted from 1
        found.setdefault("hour", keys.index("period"))
    if found.keys() >= {"month", "day", "hour"}:
        return found
    named = [k for k, name in enumerate(keys) if _WHEN.fullmatch(name)]
    named += [found["hour"]] if "hour" in found else []
    named = named or [k for k, name in enumerate(keys[:1]) if name in ("", "index", "unnamed_0")]
    return dict(zip(("stamp", "clock"), named, strict=False))


def read_timestamps(table: Table, day_first: bool | None, notes: Notes) -> Timestamps:
    places = time_columns(table.headings) or {"stamp": 0}
    if "stamp" in places:
        texts, heading = _joined(table, places)
        timestamps = _from_texts(table, texts, key(heading), day_first, notes)
    else:
        timestamps, heading = _from_parts(table, places), table.headings[places["hour"]]
    marks = "start" if re.search(r"(?i)start|begin", heading) else None
    marks = "end" if re.search(r"(^|_)(end|he($|_))", key(heading)) else timestamps.marks or marks
    offset_h = (
        _stated_offsets(table, heading) if timestamps.offset_h is None else timestamps.offset_h
    )
    return Timestamps(timestamps.times, offset_h, marks)


def _joined(table: Table, places: dict[str, int]) -> tuple[list[str], str]:
    """The timestamps and their heading, with the time of day if that has a column of its own."""
    texts, heading = table.cells(places["stamp"]), table.headings[places["stamp"]]
    if "clock" not in places or any(":" in text and text[-8:] != "00:00:00" for text in texts[:99]):
        return texts, heading
    dates = (text.removesuffix(" 00:00:00") for text in texts)
    clocks = (
        re.sub(r"^(\d\d?)$", r"\1:00", clock).replace("1 day, 0:", "24:")
        for clock in table.cells(places["clock"])
    )
    texts = [f"{date} {clock}" for date, clock in zip(dates, clocks, strict=True)]
    return texts, f"{heading} {table.headings[places['clock']]}"


def _respelled(texts: list[str]) -> pd.Series:
    """With minutes added to a bare hour, a local zone's letters dropped, and ranges spaced out."""
    if all(map(_TO_THE_HOUR.fullmatch, texts)):
        texts = [f"{text[:8]} {text[8:]}:00" for text in texts]
    timestamps = pd.Series(texts, dtype=object)
    timestamps = timestamps.str.replace(
        r"(?i)(?<=\d)(T\d\d(?=Z?$)| \d\d?(?= ?[ap]m$))", r"\1:00", regex=True
    )
    timestamps = timestamps.str.replace(r" [A-Z]{1,2}[SDE]T$", "", regex=True)
    dashed = r"(?<=\d:\d\d)[-–](\d\d?:\d\d)$"
    if timestamps[:999].str.extract(dashed)[0].nunique() > 3:  # no file has so many UTC offsets
        timestamps = timestamps.str.replace(dashed, r" - \1", regex=True)
    return timestamps


def _from_texts(
    table: Table, texts: list[str], heading: str, day_first: bool | None, notes: Notes
) -> Timestamps:
    counted_from = [str(hour) for hour in range(len(texts) + 1)]
    if re.fullmatch(_PARTS["hour"], heading) and texts in (counted_from[:-1], counted_from[1:]):
        notes.assumptions.append(f"{table.source} has no dates, so its hours count from 1 January.")
        start = np.datetime64("2000" if len(texts) == 8784 else "2001", "s")
        return Timestamps(start + np.arange(len(texts)) * np.timedelta64(1, "h"), None, "start")
    timestamps = _respelled(texts)
    if timestamps.str.fullmatch(r"\d{5}([.,]\d+)?|\d{9,10}(\.0)?|\d{13}").all():
        return _from_numbers(np.array([float(text.replace(",", ".")) for text in texts]))

    parts = timestamps.str.replace(_RANGE, "", regex=True).str.extract(f"(?i)^{_STAMP.pattern}$")
    parts = parts.astype(object).where(parts.notna(), "")
    hour, minute, second = (
        pd.to_numeric(parts[name].str.replace(",", ".")).fillna(0).to_numpy(float)
        for name in ("hour", "minute", "second")
    )
    half = parts["half"].str.lower().to_numpy()
    hour = np.where(half == "", hour, hour % 12 + 12 * (half == "p"))
    days = _read_dates(table, parts["date"].str.strip(), texts, day_first, notes)
    for row in np.flatnonzero((hour + minute / 60 > 24) | (minute > 59) | (second > 60)):
        table.complain(row, f"'{texts[row]}' has no such time of day.")
    table.check()
    ends = (hour == 24).any() and (hour + minute > 0).all()
    return Timestamps(
        days + np.round(3600 * hour + 60 * minute + second).astype("timedelta64[s]"),
        _offsets(table, parts),
        "end" if ends else "start" if _RANGE.search(timestamps[0]) else None,
    )


def _from_parts(table: Table, places: dict[str, int]) -> Timestamps:
    parts = {name: table.numbers(table.columns[place]) for name, place in places.items()}
    table.check()
    hour, minute = parts["hour"], parts.get("minute", 0.0)
    year = parts.get("year", np.full(len(hour), 2001))
    dates = zip(year, parts["month"], parts["day"], strict=True)
    days = np.array([_date(*(int(np.clip(n, -1, 9999)) for n in date)) for date in dates])
    for row in np.flatnonzero(
        np.isnat(days) | ~((hour >= 0) & (hour <= 24) & (np.abs(minute) <= 60))
    ):
        table.complain(row, "there is no such date or time of day.")
    table.check()
    seconds = np.round(3600 * hour + 60 * minute).astype("timedelta64[s]")
    marks = "end" if hour.max() == 24 and hour.min() > 0 else None
    return Timestamps(days + seconds, None, marks)


def _from_numbers(values: np.ndarray) -> Timestamps:
    """Excel's serial days, or Unix time in seconds or milliseconds."""
    if values.max() < 1e5:
        minutes = np.round(1440 * values).astype("timedelta64[m]")
        return Timestamps(np.datetime64("1899-12-30T00:00:00") + minutes, None, None)
    seconds = np.round(values / (1000 if values.max() > 1e11 else 1))
    return Timestamps(seconds.astype("datetime64[s]"), 0 * values, None)


def _read_dates(
    table: Table, dates: pd.Series, texts: list[str], day_first: bool | None, notes: Notes
) -> np.ndarray:
    which, spelled = pd.factorize(dates)
    orders = (True, False) if day_first is None else (day_first,)
    readings = {first: np.array([_read_date(text, first) for text in spelled]) for first in orders}
    best = min(readings.values(), key=lambda days: np.isnat(days).sum())
    for row in np.flatnonzero(np.isnat(best)[which]):
        table.complain(
            row, f"'{texts[row]:.40}' is not a date and time. Write it like 2021-03-31 14:00."
        )
    table.check()
    readings = {first: days for first, days in readings.items() if not np.isnat(days).any()}
    if len(readings) == 1 or np.array_equal(readings[True], readings[False]):
        return best[which]
    # Both orders give real dates. One may still give consecutive days where the other does not.
    unbroken = [first for first, days in readings.items() if np.ptp(days) == (len(days) - 1) * _DAY]
    example = spelled[np.flatnonzero(readings[True] != readings[False])[0]]
    if len(unbroken) != 1:
        raise InputError(
            f"{table.source}: day and month are ambiguous, since '{example}' can be read either "
            "way. Write the dates like 2021-03-31, or set day_first (--day-first, --month-first)."
        )
    notes.warnings.append(
        f"{table.source}: dates such as '{example}' were read with the "
        f"{'day' if unbroken[0] else 'month'} first, since only that makes the days consecutive."
    )
    return readings[unbroken[0]][which]


def _read_date(text: str, day_first: bool) -> np.datetime64:
    if found := _NUMERIC_DATE.fullmatch(text):
        first, _, second, third, *compact = found.groups()
        if compact[0] or len(first) == 4:
            return _date(*map(int, compact if compact[0] else (first, second, third)))
        year = int(third) + (len(third) <= 2) * (1900 if int(third) > 68 else 2000)
        return _date(year, *map(int, (second, first) if day_first else (first, second)))
    try:  # a month by name; two defaults show whether the text gives a whole date
        one, other = (parser.parse(text, default=dt.datetime(2000 + k, k, k)) for k in (1, 3))
    except (ValueError, OverflowError):
        return np.datetime64("NaT", "s")
    whole = one == other and re.search("[A-Za-z]{3}", text) and one.time() == dt.time()
    return _date(one.year, one.month, one.day) if whole else np.datetime64("NaT", "s")


def _date(year: int, month: int, day: int) -> np.datetime64:
    try:
        return np.datetime64(dt.date(year, month, day) if 1800 < year < 2200 else "NaT", "s")
    except ValueError:
        return np.datetime64("NaT", "s")


def _stated_offsets(table: Table, heading: str) -> np.ndarray | None:
    """The offsets from UTC given by the time's heading, a column of zones or a line above."""
    names = ("time_zone", "timezone", "tz", "zone")
    zones = next((table.texts(name) for name in names if name in table.columns), [""])
    known = {zone: re.fullmatch(f"(?i){_UTC}", zone) for zone in set(zones)}
    if all(known.values()):
        return np.array([offset_hours(known[zone][1] or "") for zone in zones])  # type: ignore[index]
    above = "\n".join(" ".join(cells) for cells in table.preamble)
    named = re.search(f"(?i){_UTC}", heading) or re.search(
        rf"(?i)(?:time ?zone|(?:time|stamp)s?(?: are)?(?: in)?)[ :=(]+{_UTC}", above
    )
    return np.full(len(table.rows), offset_hours(named[1] or "")) if named else None


def _offsets(table: Table, parts: pd.DataFrame) -> np.ndarray | None:
    given = ((parts["utc"] != "") | (parts["offset"] != "")).to_numpy()
    if not given.any():
        return None
    for row in np.flatnonzero(~given):
        table.complain(row, "its time has no UTC offset, and other rows' have. Add it.")
    table.check()
    return (
        parts["offset"].map({text: offset_hours(text) for text in set(parts["offset"])}).to_numpy()
    )


def offset_hours(text: str) -> float:
    """The hours in an offset such as +2, -0700 or +05:30."""
    found = re.fullmatch(r"([-+])(\d\d?):?(\d\d)?", text)
    return (int(found[2]) + int(found[3] or 0) / 60) * int(f"{found[1]}1") if found else 0.0
