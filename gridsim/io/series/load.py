"""Reads a series of load."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError, listing
from gridsim.io.series import load_column, long_table
from gridsim.io.series.dated_table import Reading, open_table
from gridsim.io.series.time_columns import has_times
from gridsim.io.series.timeline import HOUR, Timeline, report_gaps, timeline
from gridsim.io.series.timestamps import Timestamps, read_timestamps
from gridsim.io.series.zones import Zone
from gridsim.io.tables.table import Table, key
from gridsim.notes import Notes, announce
from gridsim.settings import LoadFile


@dataclass(frozen=True)
class _Format:
    name: str
    headings: frozenset[str]  # its signature
    column: str
    marks: str | None = None
    rules: str | None = None  # of its daylight saving


_FORMATS = (
    _Format("AEMO", frozenset({"settlementdate", "totaldemand"}), "totaldemand", "end"),
    _Format("NESO", frozenset({"settlement_period", "nd"}), "nd", rules="Europe/London"),
)


@dataclass(frozen=True, eq=False)
class Load:
    """`values` has one for each of `line.rows`, in the file's own unit."""

    source: str
    column: str
    rows: int
    line: Timeline
    values: Floats
    notes: Notes


def is_header(cells: list[str]) -> bool:
    """Two or more headings, one of them of time, with no date or number first."""
    if len(cells) < 2 or not any(cells[1:]) or re.match(r"[-+]?\d|#", cells[0]):
        return False
    if all(re.fullmatch(r"[-+\d.,/: ]*", cell) for cell in cells[1:]):
        return not cells[0] or (has_times(cells) and cells[1:] == ["0"])  # as pandas saves
    return has_times(cells) and not any(re.match(r"\d+[-/.]\d+[-/.]\d", cell) for cell in cells)


def read_load(file: LoadFile) -> Load:
    if file.units or file.columns.keys() - {"load"}:
        raise InputError("A load may be in any unit, and has one column: give only `column`.")
    wanted = file.column or file.columns.get("load")
    reading = Reading(file, "load")
    table = open_table(reading, "load file (a time column and a load column)", is_header)
    timestamps, notes, rows = read_timestamps(table, reading), reading.notes, len(table.rows)
    known = next((own for own in _FORMATS if own.headings <= {*map(key, table.headings)}), None)
    if known:
        zone = Zone("the site's clock", None, known.rules, False) if known.rules else None
        timestamps = replace(timestamps, marks=known.marks or timestamps.marks, zone=zone)
        wanted = wanted or known.column
    table, timestamps, series = _series(table, timestamps, wanted, file.sum, notes)
    values, column = series.to_numpy(), str(series.name)
    for row in np.flatnonzero(values < 0):
        table.complain(row, f"the load {values[row]:g} is negative. Give the load before any PV.")
    table.check()
    long_table.refuse(table, timestamps, reading)
    line = timeline(table, timestamps, usable := ~np.isnan(values), reading)
    report_gaps(table, line, usable, notes)
    values = values[line.rows]
    _check(table, line, values, column, notes)
    layout = f"{known.name}'s table" if known else "a table"
    account = f"{table.source}: {layout} of load, from '{column}'; {line.reading}."
    notes.assumptions.insert(0, announce(account))
    return Load(table.source, column, rows, line, values, notes)


def _series(
    table: Table, timestamps: Timestamps, wanted: str | None, add_up: bool, notes: Notes
) -> tuple[Table, Timestamps, pd.Series]:
    """The load under its heading, and the rows that it has a value or a gap for."""
    members = long_table.members(table, timestamps) if add_up else None
    if add_up and not members and not wanted:
        numeric, likely = load_column.candidates(table, timestamps.places)
        return (
            table,
            timestamps,
            _added(load_column.values_of(table, likely or numeric), table, notes),
        )
    place = (
        table.place_of(wanted) if wanted else load_column.choose(table, timestamps.places, notes)
    )
    series = load_column.values_of(table, [place]).iloc[:, 0]
    if not members:
        return table, timestamps, series
    table.check()
    rows, wide = long_table.widened(table, timestamps, members, series.to_numpy())
    total = _added(wide, table, notes)
    return table.take(rows), timestamps.take(rows), total.rename(f"{series.name} of {total.name}")


def _added(regions: pd.DataFrame, table: Table, notes: Notes) -> pd.Series:
    """A time that lacks any region is a gap."""
    if (total := load_column.total_of(regions)) is not None:
        notes.warnings.append(
            f"{table.source}: {regions.columns[total]} is the sum of the rest, so it alone counts."
        )
        return regions.iloc[:, total]
    name = listing(regions.columns, 6).replace(", ", " + ")
    return regions.sum(axis=1, skipna=False).rename(name)


def _check(table: Table, line: Timeline, values: Floats, column: str, notes: Notes) -> None:
    if not values.any():
        raise InputError(f"{table.source}: {column} is 0 in every row.")
    if len(values) * (line.step / HOUR) > 48 and (np.diff(values) >= 0).all() and np.ptp(values):
        raise InputError(
            f"{table.source}: {column} never falls, so it looks like a meter's "
            "running total. Give the load in each interval."
        )
    if not values.all():
        notes.warnings.append(
            f"{table.source}, row {table.lines[line.rows[values.argmin()]]}: the load is 0 here "
            f"and in {(values == 0).sum() - 1:,} more rows. If those are gaps, leave them empty."
        )
    if values.max() > 2 * np.quantile(values, 0.99):
        notes.warnings.append(
            f"{table.source}, row {table.lines[line.rows[values.argmax()]]}: the peak, "
            f"{values.max():g}, is over twice nearly every other value. It sets the scale of the "
            "whole series, so check it."
        )
