"""Reads dated tables of several series: elements' profiles, load by region, and prices."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim.errors import InputError, listing
from gridsim.io.notes import Notes
from gridsim.io.series.headings import PRICES, Headings, is_series
from gridsim.io.series.timeline import Timeline, timeline
from gridsim.io.series.timestamps import read_timestamps, time_columns
from gridsim.io.table import Table, key, read_table
from gridsim.settings import SeriesFile

_PRICE = re.compile(r"price|preis|prix|precio|lmp|tariff?|(eur|usd|gbp)_mwh")
_EXPORT = re.compile(r"export|feed_?in|sell")


@dataclass(frozen=True, eq=False)
class Dated:
    """`values` has a row for each of `line.rows`, under the headings of a periods table."""

    source: str
    values: pd.DataFrame
    line: Timeline
    notes: Notes


def read_profiles(file: SeriesFile, headings: Headings) -> Dated:
    """Columns headed as in a periods table, or by an element's name."""

    def heading(text: str) -> str:
        if text.lower() in PRICES:
            return text.lower()
        own = text if is_series(text) and not headings.has_name(text) else headings.of_name(text)
        headings.links(own)  # which refuses a wrong one while its file is known
        return own

    return _read(
        file, "profiles file", lambda table, places: {k: heading(table.headings[k]) for k in places}
    )


def read_regional_load(file: SeriesFile, by: str, headings: Headings) -> Dated:
    """A column of MW for each area, zone or bus."""

    def heading(text: str) -> str:
        name = re.sub(rf"(?i)^{by}[ _]*(?=\d)|\s*[(\[]MW[)\]]$|_mw$", "", text)
        headings.links(own := f"load.{by}.{name}")
        return own

    return _read(
        file, "load file", lambda table, places: {k: heading(table.headings[k]) for k in places}
    )


def read_prices(file: SeriesFile) -> Dated:
    return _read(file, "prices file", _price_columns)


def dated(table: Table, values: pd.DataFrame, file: SeriesFile, what: str, notes: Notes) -> Dated:
    """The values at the table's times. A row that lacks any of them is a gap."""
    timestamps = read_timestamps(table, file.day_first, notes)
    marks = file.stamps or timestamps.marks or "start"
    usable = np.isfinite(values.to_numpy(float)).all(axis=1)
    line = timeline(table, timestamps, usable, marks, file.timezone, notes)
    notes.assumptions.insert(
        0,
        f"{table.source} gives {what}. Each timestamp is the {marks} of its interval, in "
        f"{line.clock}.",
    )
    return Dated(table.source, values.iloc[line.rows], line, notes)


def _read(file: SeriesFile, what: str, name: Callable[[Table, list[int]], dict[int, str]]) -> Dated:
    table = read_table(file.file, f"{what} (times, and a column for each series)", _is_header)
    times = set(time_columns(table.headings).values())
    places = [k for k, heading in enumerate(table.headings) if heading and k not in times]
    try:
        named = name(table, places)
    except InputError as error:
        raise InputError(f"{table.source}, column {error}") from None
    if not named:
        raise InputError(f"{table.source} has no column beside its times. Add the series.")
    if twice := [table.headings[k] for k, own in named.items() if [*named.values()].count(own) > 1]:
        raise InputError(f"{table.source}: the columns {listing(twice)} are one series. Keep one.")
    values = pd.DataFrame(
        {own: table.numbers(table.columns[k], np.nan) for k, own in named.items()}
    )
    table.check()
    shown = f"the series {listing((table.headings[k] for k in named), 3)}"
    return dated(
        table,
        values.mask(values.isin((-9999, -99999))),
        file,
        shown,
        Notes(warnings=list(table.warnings)),
    )


def _is_header(cells: list[str]) -> bool:
    return len(cells) > 1 and any(cells[1:]) and bool(time_columns(cells))


def _price_columns(table: Table, places: list[int]) -> dict[int, str]:
    """The one column of prices, and perhaps one for export."""
    numeric = [
        k
        for k in places
        if any(re.fullmatch(r"[-+]?[\d.,]+([eE][-+]?\d+)?", c) for c in table.cells(k))
    ]
    export = [k for k in numeric if _EXPORT.search(table.columns[k])]
    rest = [k for k in numeric if k not in export]
    prices = rest if len(rest) < 2 else [k for k in rest if _PRICE.search(table.columns[k])]
    if len(prices) > 1 or len(export) > 1 or (rest and not prices):
        raise InputError(
            f"{listing(table.headings[k] for k in numeric)}: it is not clear which is the price. "
            "Keep one, or head it 'price' and no other so."
        )
    for k in (*prices, *export):
        if "kwh" in key(table.headings[k]):
            raise InputError(f"'{table.headings[k]}' is for each kWh. Give prices for each MWh.")
    return dict.fromkeys(prices, "price") | dict.fromkeys(export, "export_price")
