"""Reads calendar dates, and settles which of two numbers is the day."""

import datetime as dt
import re
import warnings

import numpy as np
import pandas as pd
from dateutil import parser

from gridsim.errors import InputError
from gridsim.io.tables.table import Table
from gridsim.notes import Notes

_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/. ])\s?(\d\d?)\2\s?(\d{1,4})\.?|(\d{4})(\d\d)(\d\d)")
_LONGEST = 40  # characters
DAY = np.timedelta64(1, "D")


def read_dates(
    table: Table,
    dates: pd.Series,
    texts: list[str],
    day_first: bool | None,
    advice: str,
    notes: Notes,
) -> np.ndarray:
    """`texts` are the cells that the dates are part of, and `advice` is for one that is none."""
    which, spelled = pd.factorize(dates)
    orders = (True, False) if day_first is None else (day_first,)
    readings = {first: np.array([_read_date(text, first) for text in spelled]) for first in orders}
    best = min(readings.values(), key=lambda days: np.isnat(days).sum())
    for row in np.flatnonzero(np.isnat(best)[which]):
        table.complain(row, f"'{texts[row]:.40}' is not a date and time. {advice}")
    table.check()
    readings = {first: days for first, days in readings.items() if not np.isnat(days).any()}
    if len(readings) == 1 or np.array_equal(readings[True], readings[False]):
        return _unswapped(best, spelled, table.source, notes)[which]
    # Both orders give real dates. One may still give consecutive days where the other does not.
    unbroken = [first for first, days in readings.items() if _unbroken(days)]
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


def _unbroken(days: np.ndarray) -> bool:
    return bool(np.ptp(days) == (len(days) - 1) * DAY)


def _unswapped(days: np.ndarray, spelled: pd.Index, source: str, notes: Notes) -> np.ndarray:
    """Undo what a program does that expects the other order: it swaps the dates that it can.

    That shows in the order of the rows, or in that just those dates are now spelled otherwise.
    """
    index = pd.DatetimeIndex(days)
    early = index.day <= 12
    if early.all() or not (early & (index.day != index.month)).any():
        return days
    mended = days.copy()
    mended[early] = [date(own.year, own.day, own.month) for own in index[early]]
    steps = [int((np.abs(np.diff(own)) == DAY).sum()) for own in (days, mended)]
    year_first = np.array([bool(re.match(r"\d{4}-", text)) for text in spelled])
    respelled = (year_first == early).all()
    if not (steps[1] > max(steps[0], 0.8 * len(days)) or (respelled and steps[0] < len(days) - 1)):
        return days
    first = np.flatnonzero(days != mended)[0]
    notes.warnings.append(
        f"{source}: day and month are swapped on days 1 to 12, as by a spreadsheet that expected "
        f"the other order. They were swapped back, so that {index[first]:%Y-%m-%d} is "
        f"{pd.Timestamp(mended[first]):%Y-%m-%d}. If that is wrong, sort the rows and write every "
        "date like 2021-03-31."
    )
    return mended


def _read_date(text: str, day_first: bool) -> np.datetime64:
    if found := _NUMERIC_DATE.fullmatch(text):
        first, _, second, third, *compact = found.groups()
        if compact[0] or len(first) == 4:
            return date(*map(int, compact if compact[0] else (first, second, third)))
        year = int(third) + (len(third) <= 2) * (1900 if int(third) > 68 else 2000)
        return date(year, *map(int, (second, first) if day_first else (first, second)))
    if len(text) > _LONGEST or not re.search("[A-Za-z]{3}", text):
        return np.datetime64("NaT", "s")
    try:  # a month by name; two defaults show whether the text gives a whole date
        with warnings.catch_warnings(action="ignore"):
            one, other = (parser.parse(text, default=dt.datetime(2000 + k, k, k)) for k in (1, 3))
    except (ValueError, ArithmeticError):
        return np.datetime64("NaT", "s")
    whole = one.date() == other.date() and one.time() == dt.time()
    return date(one.year, one.month, one.day) if whole else np.datetime64("NaT", "s")


def date(year: int, month: int, day: int) -> np.datetime64:
    try:
        return np.datetime64(dt.date(year, month, day) if 1800 < year < 2200 else "NaT", "s")
    except ValueError:
        return np.datetime64("NaT", "s")
