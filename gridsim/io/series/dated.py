"""Reads dated tables of several series: elements' profiles, load by region, and prices."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim.errors import InputError, listing
from gridsim.io.series import long_table
from gridsim.io.series.dated_table import Reading, open_table
from gridsim.io.series.headings import PRICES, Headings, is_series
from gridsim.io.series.time_columns import has_times, is_time
from gridsim.io.series.timeline import Timeline, report_gaps, timeline
from gridsim.io.series.timestamps import Timestamps, read_timestamps
from gridsim.io.tables.table import Table, key
from gridsim.notes import announce
from gridsim.settings import SeriesFile

_PRICE = re.compile(r"price|preis|prix|precio|lmp|lbmp|rrp|tariff?|(eur|usd|gbp)_mwh")
_EXPORT = re.compile(r"export|feed_?in|sell")
_POWER_UNITS = {"W": 1e-6, "kW": 1e-3, "MW": 1.0, "GW": 1e3, "kvar": 1e-3, "Mvar": 1.0}
_PRICE_UNITS = {"/MWh": 1.0, "/kWh": 1e3, "ct/kWh": 10.0}


@dataclass(frozen=True, eq=False)
class Dated:
    """`values` has a row for each of `line.rows`, under the headings of a periods table."""

    source: str
    values: pd.DataFrame
    line: Timeline
    reading: Reading


def read_profiles(file: SeriesFile, headings: Headings) -> Dated:
    """Columns headed as in a periods table, or by an element's name."""

    def heading(text: str) -> str:
        if text.lower() in PRICES:
            return text.lower()
        own = text if is_series(text) and not headings.has_name(text) else headings.of_name(text)
        headings.links(own)  # which refuses a wrong one while its file is known
        return own

    return _read(Reading(file, "profiles"), lambda own: {k: heading(own[k]) for k in own})


def read_regional_load(file: SeriesFile, by: str, headings: Headings) -> Dated:
    """A column of MW for each area, zone or bus."""

    def heading(text: str) -> str:
        name = re.sub(rf"(?i)^{by}[ _]*(?=\d)|\s*[(\[]MW[)\]]$|_mw$", "", text)
        headings.links(own := f"load.{by}.{name}")
        return own

    return _read(Reading(file, "load"), lambda own: {k: heading(own[k]) for k in own})


def read_prices(file: SeriesFile) -> Dated:
    return _read(Reading(file, "prices"), _price_columns)


def dated(table: Table, values: pd.DataFrame, reading: Reading, what: str) -> Dated:
    """The values at the table's times. A row that lacks any of them is a gap."""
    return _dated(table, read_timestamps(table, reading), values, reading, what)


def _dated(
    table: Table, timestamps: Timestamps, values: pd.DataFrame, reading: Reading, what: str
) -> Dated:
    usable = np.isfinite(values.to_numpy(float)).all(axis=1)
    line = timeline(table, timestamps, usable, reading)
    report_gaps(table, line, usable, reading.notes)
    reading.notes.assumptions.insert(0, announce(f"{table.source}: {what}; {line.reading}."))
    return Dated(table.source, values.iloc[line.rows], line, reading)


def _read(reading: Reading, name: Callable[[dict[int, str]], dict[int, str]]) -> Dated:
    """`name` gives the headings of a periods table for the file's own, both by place."""
    file, what = reading.file, f"{reading.role} file (times, and a column for each series)"
    table = open_table(reading, what, _is_header)
    timestamps = read_timestamps(table, reading)
    long_table.refuse(table, timestamps, reading)
    own = {table.place_of(heading): meant for meant, heading in file.columns.items()} or {
        k: table.headings[k] for k in _value_columns(table, timestamps, reading)
    }
    try:
        named = name(own)
    except InputError as error:
        raise InputError(
            f"{table.source}, column {error} To read only some columns, or under other names, "
            f"list them ({reading.flag('column')} SERIES=HEADING)."
        ) from None
    if not named:
        raise InputError(
            f"{table.source} has no column of numbers beside its times. Add the series."
        )
    if twice := [table.headings[k] for k, own in named.items() if [*named.values()].count(own) > 1]:
        raise InputError(f"{table.source}: the columns {listing(twice)} are one series. Keep one.")
    if idle := file.units.keys() - {*own.values(), *named.values()}:
        raise InputError(f"{table.source} has no series {listing(idle)} to give a unit to.")
    values = pd.DataFrame({n: table.numbers(table.columns[k], np.nan) for k, n in named.items()})
    table.check()
    values = values.mask(values.isin((-9999, -99999)))
    for k, series in named.items():
        unit = file.units.get(own[k]) or file.units.get(series)
        values[series] *= _factor(table, k, unit, reading)
    shown = f"a table of the series {listing((f'{table.headings[k]!r}' for k in named), 3)}"
    return _dated(table, timestamps, values, reading, shown)


def _value_columns(table: Table, timestamps: Timestamps, reading: Reading) -> list[int]:
    """Not the times, nor their other spellings, nor what rows were chosen by."""
    apart = {*timestamps.places, *map(table.place_of, reading.file.where)}
    apart |= {k for k, heading in enumerate(table.headings) if not heading}
    times = {k for k, heading in enumerate(table.headings) if is_time(heading)}
    words = {k for k in range(len(table.headings)) if not table.has_numbers(k)}
    parts = {k for k in times if table.columns[k] in ("year", "month", "day", "hour", "minute")}
    apart |= times | words if reading.role == "prices" else parts | (times & words)
    return [k for k in range(len(table.headings)) if k not in apart]


def _factor(table: Table, place: int, unit: str | None, reading: Reading) -> float:
    """To MW, or to a price for each MWh."""
    heading, flag = table.headings[place], reading.flag("unit")
    if unit is None and reading.role == "prices" and "kwh" in key(heading):
        raise InputError(
            f"{table.source}: '{heading}' is for each kWh. Give prices for each MWh, or say so "
            f"({flag} price=/kWh)."
        )
    factors = _PRICE_UNITS if reading.role == "prices" else _POWER_UNITS
    if unit is not None and unit not in factors:
        raise InputError(f"{flag}: unknown unit '{unit}'. Choose from: {listing(factors)}.")
    return factors[unit] if unit else 1.0


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and any(cells[1:]) and has_times(cells)


def _price_columns(headings: dict[int, str]) -> dict[int, str]:
    """The one column of prices, and perhaps one for export."""
    export = [k for k, heading in headings.items() if _EXPORT.search(key(heading))]
    rest = [k for k in headings if k not in export]
    prices = rest if len(rest) < 2 else [k for k in rest if _PRICE.search(key(headings[k]))]
    if len(prices) > 1 or len(export) > 1 or (rest and not prices):
        raise InputError(f"{listing(headings.values())}: it is not clear which is the price.")
    return dict.fromkeys(prices, "price") | dict.fromkeys(export, "export_price")
