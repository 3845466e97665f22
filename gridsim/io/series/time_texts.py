"""Reads timestamps from one text for each row, however it is spelled."""

import re

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError
from gridsim.io.series.dated_table import Reading
from gridsim.io.series.dates import FIRST_YEAR, LAST_YEAR, read_dates, stand_in_year
from gridsim.io.series.stated_zones import with_zone_by_row
from gridsim.io.series.timestamps import Timestamps
from gridsim.io.tables.table import Table

#: The second half of a range, such as " - 01.03.2021 15:00" or "/2021-03-01T15:00Z".
_RANGE_END = re.compile(r"(?<=\d)\s+[-–]\s+(?=\d).*:\d\d.*$|(?<=[\dZ])/\d{4}-\d\d-\d\dT.*$")
#: A date, and perhaps a time such as 14:30, 14h30, 1430, 14.30 or 2:30:00 p.m., with its offset.
_STAMP = (
    r"(?ia)^(?P<date>.*?)(?:(?:^|[T_,\s]+|(?<=^\d{8}):?)"
    r"(?P<hour>\d\d?)(?::|h|(?<=\d\d)(?<!\s\d\d)(?<!^\d\d)|\.(?=\d\d(?:\.\d\d)?$))(?P<minute>\d\d)"
    r"(?:[:.]?(?P<second>\d\d(?:[.,]\d+)?))?\s*(?P<half>[ap])?(?:\.?m\.?)?"
    r"\s*(?P<utc>Z|UTC|GMT)?(?P<offset>[-+]\d\d?(?::?\d\d)?)?(?:\s*(?:DST|\*))?)?$"
)
#: Such as 2021033114.
_TO_THE_HOUR = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])")
#: The hour in 2021-03-31T14Z or in 3/31/21 2 PM.
_BARE_HOUR = r"(?i)(?<=\d)(T\d\d(?=Z?$)| \d\d?(?= ?[ap]m$))"
#: The -15:00 in 14:00-15:00, which is the end of a range or an offset from UTC.
_AFTER_A_DASH = r"(?<=\d:\d\d)[-–](\d\d?:\d\d)$"
_MOST_OFFSETS = 3  # from UTC, in the first rows of any file
_FIRST_ROWS = 999
_ZONE_LETTERS = re.compile(r" ([A-Z]{1,2}[SDE]T|MES?Z)$")
_SPREADSHEET_DAYS = r"(?a)\d{5}([.,]\d+)?"
_SPREADSHEET_DAY_ZERO = np.datetime64("1899-12-30T00:00:00")
_UNIX_TIME = r"(?a)[1-6]?\d{9}(\.0)?|[1-6]\d{12}"
_MOST_UNIX_SECONDS = 1e11  # a greater count is of milliseconds
_LONGEST = 80  # characters


def from_format(table: Table, places: list[int], reading: Reading) -> Timestamps:
    """The timestamps in those columns, joined by spaces, by the user's `time_format`."""
    codes = reading.file.time_format or ""
    flag = reading.flag("time-format")
    texts = pd.Series([" ".join(cells) for cells in zip(*map(table.cells, places), strict=True)])
    has_year = bool(re.search("%[YyGcx]", codes))
    has_offset = "%z" in codes
    dated_texts = texts
    dated_codes = codes
    if not has_year:  # it gets a leap year, in which every date exists
        dated_texts = f"{stand_in_year(is_leap=True)} " + texts
        dated_codes = f"%Y {codes}"
    try:
        times = pd.to_datetime(dated_texts, format=dated_codes, errors="coerce", utc=has_offset)
        times = times.dt.tz_localize(None)
    except (ValueError, re.error, AttributeError) as error:
        raise InputError(f"{flag} {codes!r} is no format: {error}") from None
    for row in np.flatnonzero(~times.dt.year.between(FIRST_YEAR, LAST_YEAR)):
        table.complain(row, f"'{texts[row]:.40}' does not fit {flag} {codes}.")
    table.check()
    offset_h = np.zeros(len(times)) if has_offset else None  # they have been put into UTC
    return Timestamps(times.to_numpy("datetime64[s]"), offset_h, has_year=has_year)


def from_texts(table: Table, texts: list[str], reading: Reading) -> Timestamps:
    """The timestamps in texts of no stated format: a spreadsheet's days, Unix time, or dates."""
    respelled = _respelled(texts)
    if respelled.str.fullmatch(_SPREADSHEET_DAYS).all():
        days = respelled.str.replace(",", ".").to_numpy(float)
        minutes = np.round(24 * 60 * days)
        return Timestamps(_SPREADSHEET_DAY_ZERO + minutes.astype("timedelta64[m]"))
    if respelled.str.fullmatch(_UNIX_TIME).all():
        counts = respelled.to_numpy(float)
        counts_a_second = 1000 if counts.max() > _MOST_UNIX_SECONDS else 1
        seconds = np.round(counts / counts_a_second)
        return Timestamps(seconds.astype("datetime64[s]"), offset_h=np.zeros_like(seconds))
    return _from_dates_and_times(table, texts, respelled, reading)


def _respelled(texts: list[str]) -> pd.Series:
    """The texts with minutes added to a bare hour, and with ranges spaced out."""
    if all(map(_TO_THE_HOUR.fullmatch, texts)):
        texts = [f"{text[:8]} {text[8:]}:00" for text in texts]
    respelled = pd.Series([text[:_LONGEST] for text in texts], dtype=object)
    respelled = respelled.str.replace(_BARE_HOUR, r"\1:00", regex=True)
    after_a_dash = respelled[:_FIRST_ROWS].str.extract(_AFTER_A_DASH)[0]
    if after_a_dash.nunique() > _MOST_OFFSETS:
        respelled = respelled.str.replace(_AFTER_A_DASH, r" - \1", regex=True)
    return respelled


def _from_dates_and_times(
    table: Table, texts: list[str], respelled: pd.Series, reading: Reading
) -> Timestamps:
    """The timestamps in the `respelled` texts. Messages quote the `texts` as they were written."""
    without_letters = respelled.str.replace(_ZONE_LETTERS, "", regex=True)
    starts = without_letters.str.replace(_RANGE_END, "", regex=True)
    parts = starts.str.extract(_STAMP)
    parts = parts.astype(object).where(parts.notna(), "")
    hour = _hour_of_day(parts)
    minute = _numbers(parts["minute"])
    second = _numbers(parts["second"])

    advice = (
        f"Write it like 2021-03-31 14:00, or give its format ({reading.flag('time-format')}) or "
        f"the right column ({reading.flag('time')})."
    )
    dates = parts["date"].str.strip()
    days = read_dates(table, dates, texts, reading.file.day_first, advice, reading.notes)
    for row in np.flatnonzero((hour + minute / 60 > 24) | (minute > 59) | (second > 60)):
        table.complain(row, f"'{texts[row]}' has no such time of day.")
    table.check()

    marks = None
    if (hour == 24).any() and (hour + minute > 0).all():  # midnight is 24:00, and never 00:00
        marks = "end"
    elif _RANGE_END.search(respelled[0]):
        marks = "start"
    seconds = np.round(3600 * hour + 60 * minute + second)
    timestamps = Timestamps(days + seconds.astype("timedelta64[s]"), marks=marks)
    return with_zone_by_row(timestamps, table, _zone_names(respelled, parts)) or timestamps


def _numbers(digits: pd.Series) -> Floats:
    """0 where there are none."""
    return pd.to_numeric(digits.str.replace(",", ".")).fillna(0).to_numpy(float)


def _hour_of_day(parts: pd.DataFrame) -> Floats:
    """The hour on a clock of 24, from a match of `_STAMP` in each row."""
    hour = _numbers(parts["hour"])
    half = parts["half"].str.lower().to_numpy()
    from_twelve_hours = hour % 12 + np.where(half == "p", 12, 0)
    return np.where(half == "", hour, from_twelve_hours)


def _zone_names(respelled: pd.Series, parts: pd.DataFrame) -> list[str]:
    """The zone that each row's text names, such as UTC+02:00 or EDT; empty if it names none."""
    letters_by_row = respelled.str.extract(_ZONE_LETTERS)[0].to_numpy(object, na_value="")
    return [
        f"UTC{offset}" if utc or offset else letters
        for utc, offset, letters in zip(parts["utc"], parts["offset"], letters_by_row, strict=True)
    ]
