"""Reads one series of load, in any unit, for the whole network."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError, listing
from gridsim.io.series import load_column, long_table
from gridsim.io.series.dated_table import Reading, open_table
from gridsim.io.series.time_columns import has_times
from gridsim.io.series.time_reader import read_timestamps
from gridsim.io.series.timeline import HOUR, Timeline, report_gaps, timeline
from gridsim.io.series.timestamps import Timestamps
from gridsim.io.series.zones import Zone
from gridsim.io.tables.table import Table, key
from gridsim.notes import Notes, announce
from gridsim.settings import LoadFile

_LONGEST_RISE_H = 48  # a series that never falls for longer is no load


@dataclass(frozen=True)
class _Format:
    """A system operator's table, with what that does not say of itself."""

    name: str
    signature: frozenset[str]  # the keys of the headings that it is known by
    column: str  # of the load
    marks: str | None = None  # where its timestamps lie in their intervals
    rules: str | None = None  # of its daylight saving


_FORMATS = (
    _Format("AEMO", frozenset({"settlementdate", "totaldemand"}), "totaldemand", marks="end"),
    _Format("NESO", frozenset({"settlement_period", "nd"}), "nd", rules="Europe/London"),
)


@dataclass(frozen=True, eq=False)
class Load:
    """The load of one file."""

    source: str
    column: str  # its heading, or those that were added up
    rows: int  # how many the file has
    line: Timeline
    values: Floats  # one for each of `line.rows`, in the file's own unit
    notes: Notes


def is_header(cells: list[str]) -> bool:
    """Whether a row is two or more headings, one of them of time, with no date or number first."""
    if len(cells) < 2 or not any(cells[1:]) or re.match(r"[-+]?\d|#", cells[0]):
        return False
    rest_are_numbers = all(re.fullmatch(r"[-+\d.,/: ]*", cell) for cell in cells[1:])
    if rest_are_numbers:  # pandas saves an index without a heading, and an unnamed series under 0
        return not cells[0] or (has_times(cells) and cells[1:] == ["0"])
    has_a_date = any(re.match(r"\d+[-/.]\d+[-/.]\d", cell) for cell in cells)
    return not has_a_date and has_times(cells)


def read_load(file: LoadFile) -> Load:
    """The load in a file, checked and in order of time."""
    if file.units or file.columns.keys() - {"load"}:
        raise InputError("A load may be in any unit, and has one column: give only `column`.")
    reading = Reading(file, "load")
    notes = reading.notes
    table = open_table(reading, "load file (a time column and a load column)", is_header)
    row_count = len(table.rows)
    timestamps = read_timestamps(table, reading)
    heading = file.column or file.columns.get("load")
    known_format = _format_of(table)
    if known_format:
        timestamps = _as_the_format_has_them(timestamps, known_format)
        heading = heading or known_format.column

    table, timestamps, series = _load_series(table, timestamps, heading, file.sum, notes)
    column = str(series.name)
    values = series.to_numpy()
    for row in np.flatnonzero(values < 0):
        table.complain(row, f"the load {values[row]:g} is negative. Give the load before any PV.")
    table.check()
    long_table.refuse(table, timestamps, reading)

    usable = ~np.isnan(values)
    line = timeline(table, timestamps, usable, reading)
    report_gaps(table, line, usable, notes)
    values = values[line.rows]
    _check_values(table, line, values, column, notes)
    layout = f"{known_format.name}'s table" if known_format else "a table"
    account = f"{table.source}: {layout} of load, from '{column}'; {line.description}."
    notes.assumptions.insert(0, announce(account))
    return Load(table.source, column, row_count, line, values, notes)


def _format_of(table: Table) -> _Format | None:
    keys = {key(heading) for heading in table.headings}
    return next((known for known in _FORMATS if known.signature <= keys), None)


def _as_the_format_has_them(timestamps: Timestamps, known: _Format) -> Timestamps:
    zone = None
    if known.rules:
        zone = Zone("the site's clock", offset_h=None, rules=known.rules, certain=False)
    return replace(timestamps, marks=known.marks or timestamps.marks, zone=zone)


def _load_series(
    table: Table, timestamps: Timestamps, heading: str | None, add_up: bool, notes: Notes
) -> tuple[Table, Timestamps, pd.Series]:
    """The rows and times that the load has a value or a gap for, and the load under its heading.

    With `add_up` it is the sum of the regions, be they columns or the members of a long table.
    Of a long table, one row for each time is then returned.
    """
    members = long_table.members_of(table, timestamps) if add_up else None
    if add_up and not members and not heading:
        numeric, likely = load_column.candidates(table, timestamps.places)
        regions = load_column.values_of(table, likely or numeric)
        return table, timestamps, _sum_of_regions(regions, table.source, notes)

    if heading:
        place = table.place_of(heading)
    else:
        place = load_column.choose(table, timestamps.places, notes)
    series = load_column.values_of(table, [place]).iloc[:, 0]
    if not members:
        return table, timestamps, series

    table.check()
    rows, regions = long_table.widened(table, timestamps, members, series.to_numpy())
    total = _sum_of_regions(regions, table.source, notes)
    return table.take(rows), timestamps.take(rows), total.rename(f"{series.name} of {total.name}")


def _sum_of_regions(regions: pd.DataFrame, source: str, notes: Notes) -> pd.Series:
    """The sum of the columns, named after them. A time that lacks any region is a gap."""
    total = load_column.total_of(regions)
    if total is not None:
        notes.warnings.append(
            f"{source}: {regions.columns[total]} is the sum of the rest, so it alone counts."
        )
        return regions.iloc[:, total]
    name = listing(regions.columns, 6).replace(", ", " + ")
    return regions.sum(axis=1, skipna=False).rename(name)


def _check_values(table: Table, line: Timeline, values: Floats, column: str, notes: Notes) -> None:
    """Refuse what cannot be a load, and warn of zeros and of a peak that stands alone."""
    if not values.any():
        raise InputError(f"{table.source}: {column} is 0 in every row.")
    covered_h = len(values) * (line.step / HOUR)
    only_rises = (np.diff(values) >= 0).all() and np.ptp(values) > 0
    if only_rises and covered_h > _LONGEST_RISE_H:
        raise InputError(
            f"{table.source}: {column} never falls, so it looks like a meter's "
            "running total. Give the load in each interval."
        )
    if not values.all():
        first_zero_row = line.rows[values.argmin()]
        notes.warnings.append(
            f"{table.source}, row {table.lines[first_zero_row]}: the load is 0 here "
            f"and in {(values == 0).sum() - 1:,} more rows. If those are gaps, leave them empty."
        )
    if values.max() > 2 * np.quantile(values, 0.99):
        peak_row = line.rows[values.argmax()]
        notes.warnings.append(
            f"{table.source}, row {table.lines[peak_row]}: the peak, {values.max():g}, is over "
            "twice nearly every other value. It sets the scale of the whole series, so check it."
        )
