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

DAY = np.timedelta64(1, "D")
NO_DATE = np.datetime64("NaT", "s")
FIRST_YEAR = 1801
LAST_YEAR = 2199

_THREE_NUMBERS = re.compile(r"(\d{1,4})([-/. ])\s?(\d\d?)\2\s?(\d{1,4})\.?")  # 31.03.2021
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")  # 20210331
_LONGEST = 40  # characters
_LAST_SHORT_YEAR = 68  # 68 is 2068 and 69 is 1969, as in strptime
_MOSTLY_CONSECUTIVE = 0.8  # the share of dates that follow the one before


def read_dates(
    table: Table,
    dates: pd.Series,
    texts: list[str],
    day_first: bool | None,
    advice: str,
    notes: Notes,
) -> np.ndarray:
    """The midnight of each row's date. If `day_first` is None, the dates must tell their order.

    `texts` are the cells that the dates are part of, and `advice` is for one that is no date.
    """
    date_of_row, spellings = pd.factorize(dates)
    orders = (True, False) if day_first is None else (day_first,)
    days_by_order = {  # by whether the day comes first
        order: np.array([_read_date(text, order) for text in spellings]) for order in orders
    }
    days = min(days_by_order.values(), key=lambda days: np.isnat(days).sum())
    for row in np.flatnonzero(np.isnat(days)[date_of_row]):
        table.complain(row, f"'{texts[row]:.40}' is not a date and time. {advice}")
    table.check()

    readings = [reading for reading in days_by_order.values() if not np.isnat(reading).any()]
    if len(readings) == 2 and not np.array_equal(readings[0], readings[1]):
        days = _consecutive_reading(days_by_order, spellings, table.source, notes)
    else:
        days = _unswapped(days, spellings, table.source, notes)
    return days[date_of_row]


def _consecutive_reading(
    days_by_order: dict[bool, np.ndarray], spellings: pd.Index, source: str, notes: Notes
) -> np.ndarray:
    """Where both orders give real dates: those of the only one that makes the days consecutive."""
    consecutive_orders = [
        order for order, days in days_by_order.items() if np.ptp(days) == (len(days) - 1) * DAY
    ]
    example = spellings[np.flatnonzero(days_by_order[True] != days_by_order[False])[0]]
    if len(consecutive_orders) != 1:
        raise InputError(
            f"{source}: day and month are ambiguous, since '{example}' can be read either "
            "way. Write the dates like 2021-03-31, or set day_first (--day-first, --month-first)."
        )
    day_first = consecutive_orders[0]
    notes.warnings.append(
        f"{source}: dates such as '{example}' were read with the "
        f"{'day' if day_first else 'month'} first, since only that makes the days consecutive."
    )
    return days_by_order[day_first]


def _unswapped(days: np.ndarray, spellings: pd.Index, source: str, notes: Notes) -> np.ndarray:
    """The days, with day and month swapped back if a program that expects the other order did so.

    Such a program swaps the dates that it can, which are days 1 to 12. That shows in the order of
    the rows, or in that just those dates are spelled otherwise.
    """
    calendar = pd.DatetimeIndex(days)
    can_swap = calendar.day <= 12
    would_change = can_swap & (calendar.day != calendar.month)
    if can_swap.all() or not would_change.any():
        return days
    swapped = days.copy()
    swapped[can_swap] = [date(day.year, month=day.day, day=day.month) for day in calendar[can_swap]]

    steps_as_read = _one_day_steps(days)
    swapping_sorts = _one_day_steps(swapped) > max(steps_as_read, _MOSTLY_CONSECUTIVE * len(days))
    is_year_first = np.array([bool(re.match(r"\d{4}-", text)) for text in spellings])
    only_those_respelled = (is_year_first == can_swap).all()
    has_jumps = steps_as_read < len(days) - 1
    if not (swapping_sorts or (only_those_respelled and has_jumps)):
        return days
    first = np.flatnonzero(days != swapped)[0]
    notes.warnings.append(
        f"{source}: day and month are swapped on days 1 to 12, as by a spreadsheet that expected "
        f"the other order. They were swapped back, so that {calendar[first]:%Y-%m-%d} is "
        f"{pd.Timestamp(swapped[first]):%Y-%m-%d}. If that is wrong, sort the rows and write every "
        "date like 2021-03-31."
    )
    return swapped


def _one_day_steps(days: np.ndarray) -> int:
    """How many of the days lie next to the one before, in either direction."""
    return int((np.abs(np.diff(days)) == DAY).sum())


def _read_date(text: str, day_first: bool) -> np.datetime64:
    """The date in a text, or `NO_DATE`. After a year that comes first, the month comes next."""
    if numbers := _THREE_NUMBERS.fullmatch(text):
        first, _, second, third = numbers.groups()
        if len(first) == 4:
            return date(int(first), int(second), int(third))
        if day_first:
            return date(_full_year(third), month=int(second), day=int(first))
        return date(_full_year(third), month=int(first), day=int(second))
    if compact := _COMPACT.fullmatch(text):
        return date(*map(int, compact.groups()))
    if len(text) <= _LONGEST and re.search("[A-Za-z]{3}", text):
        return _read_date_with_month_name(text)
    return NO_DATE


def _full_year(digits: str) -> int:
    year = int(digits)
    if len(digits) > 2:
        return year
    return year + (1900 if year > _LAST_SHORT_YEAR else 2000)


def _read_date_with_month_name(text: str) -> np.datetime64:
    """The date in a text such as "1 Mar 2021", or `NO_DATE` if that is not a whole date alone."""
    try:
        # The parser fills in what a text lacks. Two defaults show whether it had to.
        with warnings.catch_warnings(action="ignore"):
            parsed = parser.parse(text, default=dt.datetime(2001, 1, 1))
            parsed_again = parser.parse(text, default=dt.datetime(2003, 3, 3))
    except (ValueError, ArithmeticError):
        return NO_DATE
    if parsed.date() != parsed_again.date() or parsed.time() != dt.time():
        return NO_DATE
    return date(parsed.year, parsed.month, parsed.day)


def date(year: int, month: int, day: int) -> np.datetime64:
    """That day's midnight, in seconds; `NO_DATE` if there is no such day or it is not believed."""
    if not FIRST_YEAR <= year <= LAST_YEAR:
        return NO_DATE
    try:
        return np.datetime64(dt.date(year, month, day), "s")
    except ValueError:
        return NO_DATE


def stand_in_year(is_leap: bool) -> int:
    """The year that is given to dates which have none."""
    return 2000 if is_leap else 2001
