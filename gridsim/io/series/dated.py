"""Reads dated tables of several series: elements' profiles, load by region, and prices.

A column has a *heading* in its file. Its *series name* is its heading in a periods table, such as
`load.3.p_mw` or `price`.
"""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridsim.errors import InputError, listing
from gridsim.io.series import long_table
from gridsim.io.series.dated_table import Reading, open_table
from gridsim.io.series.headings import PRICES, Headings, is_series
from gridsim.io.series.time_columns import has_times, is_time
from gridsim.io.series.time_reader import read_timestamps
from gridsim.io.series.timeline import Timeline, report_gaps, timeline
from gridsim.io.series.timestamps import Timestamps
from gridsim.io.tables.table import Table, key
from gridsim.notes import announce
from gridsim.settings import SeriesFile

#: From headings by place, to the series names by place of the columns that are to be read.
_Naming: TypeAlias = Callable[[dict[int, str]], dict[int, str]]

_PRICE = re.compile(r"price|preis|prix|precio|lmp|lbmp|rrp|tariff?|(eur|usd|gbp)_mwh")
_EXPORT = re.compile(r"export|feed_?in|sell")
_TO_MW = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "kvar": 1e-3, "Mvar": 1.0}
_TO_PRICE_PER_MWH = {"/MWh": 1.0, "/kWh": 1e3, "ct/kWh": 10.0}
_GAP_MARKS = (-9999, -99999)
_CALENDAR_COLUMNS = ("year", "month", "day", "hour", "minute")


@dataclass(frozen=True, eq=False)
class Dated:
    """The series of one file.

    `values` has a row for each of `line.rows`, and a column for each series name: in MW, in Mvar,
    as a price for each MWh, or as a factor.
    """

    source: str
    values: pd.DataFrame
    line: Timeline
    reading: Reading


def read_profiles(file: SeriesFile, headings: Headings) -> Dated:
    """The series in columns that are headed as in a periods table, or by an element's name."""

    def series_name(heading: str) -> str:
        if heading.lower() in PRICES:
            return heading.lower()
        if is_series(heading) and not headings.has_name(heading):
            name = heading
        else:
            name = headings.of_name(heading)
        headings.links(name)  # which refuses a wrong one while its file is known
        return name

    return _read(Reading(file, "profiles"), _naming_each(series_name))


def read_regional_load(file: SeriesFile, by: str, headings: Headings) -> Dated:
    """The load in a column of MW for each group. `by` is "area", "zone" or "bus"."""

    def series_name(heading: str) -> str:
        # "Area 2 (MW)" and "area_2_mw" are both the group 2.
        group = re.sub(rf"(?i)^{by}[ _]*(?=\d)|\s*[(\[]MW[)\]]$|_mw$", "", heading)
        name = f"load.{by}.{group}"
        headings.links(name)  # which refuses a wrong one while its file is known
        return name

    return _read(Reading(file, "load"), _naming_each(series_name))


def read_prices(file: SeriesFile) -> Dated:
    """The series `price`, `export_price` or both, for each MWh."""
    return _read(Reading(file, "prices"), _price_names)


def at_times(
    table: Table, timestamps: Timestamps, values: pd.DataFrame, reading: Reading, what: str
) -> Dated:
    """The `values` of the table's rows, in order of time. A row that lacks any of them is a gap.

    `what` says what they are, in the note on how the file was read.
    """
    usable = np.isfinite(values.to_numpy(float)).all(axis=1)
    line = timeline(table, timestamps, usable, reading)
    report_gaps(table, line, usable, reading.notes)
    reading.notes.assumptions.insert(0, announce(f"{table.source}: {what}; {line.description}."))
    return Dated(table.source, values.iloc[line.rows], line, reading)


def _read(reading: Reading, naming: _Naming) -> Dated:
    file = reading.file
    what = f"{reading.role} file (times, and a column for each series)"
    table = open_table(reading, what, _is_header)
    timestamps = read_timestamps(table, reading)
    long_table.refuse(table, timestamps, reading)

    # The user may choose the columns, and give each the heading that it should have had.
    if file.columns:
        headings = {table.place_of(written): meant for meant, written in file.columns.items()}
    else:
        places = _value_columns(table, timestamps, reading)
        headings = {place: table.headings[place] for place in places}
    names = _series_names(table, headings, naming, reading)

    values = pd.DataFrame(
        {name: table.numbers(table.columns[place], np.nan) for place, name in names.items()}
    )
    table.check()
    values = values.mask(values.isin(_GAP_MARKS))
    for place, name in names.items():
        unit = file.units.get(headings[place]) or file.units.get(name)
        values[name] *= _unit_factor(table, place, unit, reading)
    shown = listing((repr(table.headings[place]) for place in names), 3)
    return at_times(table, timestamps, values, reading, f"a table of the series {shown}")


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and any(cells[1:]) and has_times(cells)


def _value_columns(table: Table, timestamps: Timestamps, reading: Reading) -> list[int]:
    """The places of the series: not the times, nor their other spellings, nor what chose rows."""
    taken = {*timestamps.places, *map(table.place_of, reading.file.where)}

    def is_value_column(place: int, heading: str) -> bool:
        if place in taken or not heading:
            return False
        if reading.role == "prices":
            return table.has_numbers(place) and not is_time(heading)
        if is_time(heading):  # an element may have such a name
            return table.has_numbers(place) and table.columns[place] not in _CALENDAR_COLUMNS
        return True

    return [
        place for place, heading in enumerate(table.headings) if is_value_column(place, heading)
    ]


def _series_names(
    table: Table, headings: dict[int, str], naming: _Naming, reading: Reading
) -> dict[int, str]:
    """The series names by place. There must be some, all different, and one for each unit given."""
    try:
        names = naming(headings)
    except InputError as error:
        raise InputError(
            f"{table.source}, column {error} To read only some columns, or under other names, "
            f"list them ({reading.flag('column')} SERIES=HEADING)."
        ) from None
    if not names:
        raise InputError(
            f"{table.source} has no column of numbers beside its times. Add the series."
        )
    count_of = Counter(names.values())
    doubled = [table.headings[place] for place, name in names.items() if count_of[name] > 1]
    if doubled:
        raise InputError(
            f"{table.source}: the columns {listing(doubled)} are one series. Keep one."
        )
    if unknown := reading.file.units.keys() - {*headings.values(), *names.values()}:
        raise InputError(f"{table.source} has no series {listing(unknown)} to give a unit to.")
    return names


def _naming_each(series_name: Callable[[str], str]) -> _Naming:
    """The naming that reads every column, and names each by its heading alone."""
    return lambda headings: {place: series_name(heading) for place, heading in headings.items()}


def _price_names(headings: dict[int, str]) -> dict[int, str]:
    """The naming that reads the one column of prices, and perhaps one for export."""
    exports = [place for place, heading in headings.items() if _EXPORT.search(key(heading))]
    others = [place for place in headings if place not in exports]
    prices = others
    if len(others) > 1:
        prices = [place for place in others if _PRICE.search(key(headings[place]))]
    if len(prices) > 1 or len(exports) > 1 or (others and not prices):
        raise InputError(f"{listing(headings.values())}: it is not clear which is the price.")
    return dict.fromkeys(prices, "price") | dict.fromkeys(exports, "export_price")


def _unit_factor(table: Table, place: int, unit: str | None, reading: Reading) -> float:
    """The factor from the `unit` that the user gave a column to MW, or to a price for each MWh."""
    heading = table.headings[place]
    flag = reading.flag("unit")
    if unit is None:
        if reading.role == "prices" and "kwh" in key(heading):
            raise InputError(
                f"{table.source}: '{heading}' is for each kWh. Give prices for each MWh, or say so "
                f"({flag} price=/kWh)."
            )
        return 1.0
    factors = _TO_PRICE_PER_MWH if reading.role == "prices" else _TO_MW
    if unit not in factors:
        raise InputError(f"{flag}: unknown unit '{unit}'. Choose from: {listing(factors)}.")
    return factors[unit]
