"""Reads a series of load."""

import re
from dataclasses import dataclass

import numpy as np

from gridsim._types import Floats
from gridsim.errors import InputError, listing, suggestion
from gridsim.io.notes import Notes
from gridsim.io.series.timeline import HOUR, Timeline, timeline
from gridsim.io.series.timestamps import read_timestamps, time_columns
from gridsim.io.table import Table, key, read_table
from gridsim.settings import LoadFile

_LOAD = re.compile(r"load|demand|consum|total|verbrauch|(^|_)(last|carga|charge)($|_)")
_POWER = re.compile(r"(^|_)(p|[mk]?w|pu)($|_)")
_ONLY_POWER = re.compile(r"((p|(active_)?power|value)_?)?([mk]?w|pu)?")
_NOT_LOAD = re.compile(
    r"forecast|day_ahead|predict|[mk]var|price|temp|generat|(^|_)(wind|solar|pv|loss|losses)($|_)"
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
    """Two or more headings, one of them of time or of load, with no date or number first."""
    if len(cells) < 2 or not any(cells[1:]) or re.match(r"[-+]?\d|#", cells[0]):
        return False
    if all(re.fullmatch(r"[-+\d.,/: ]*", cell) for cell in cells[1:]):
        return not cells[0] or (bool(time_columns(cells)) and cells[1:] == ["0"])  # as pandas saves
    named = any(_LOAD.search(name) or _POWER.search(name) for name in map(key, cells[1:]))
    return bool(time_columns(cells)) or named


def read_load(file: LoadFile) -> Load:
    what = "load file (a time column and a load column)"
    table = read_table(file.file, what, is_header).with_units_in_headings()
    notes = Notes(warnings=list(table.warnings))
    timestamps = read_timestamps(table, file.day_first, notes)
    place = _choose_column(table, file.column)
    values = table.numbers(table.columns[place], np.nan)
    values[np.isin(values, (-999, -9999, -99999))] = np.nan
    for row in np.flatnonzero(values < 0):
        table.complain(row, f"the load {values[row]:g} is negative. Give the load before any PV.")
    table.check()
    marks = file.stamps or timestamps.marks or "start"
    line = timeline(table, timestamps, ~np.isnan(values), marks, file.timezone, notes)
    values = values[line.rows]
    if not values.any():
        raise InputError(f"{table.source}: {table.headings[place]} is 0 in every row.")
    if len(values) * line.step > 48 * HOUR and (np.diff(values) >= 0).all() and np.ptp(values):
        raise InputError(
            f"{table.source}: {table.headings[place]} never falls, so it looks like a meter's "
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
    notes.assumptions.insert(
        0,
        f"The load is the column '{table.headings[place]}' of {table.source}. Each timestamp is "
        f"the {marks} of its interval, in {line.clock}.",
    )
    return Load(table.source, table.headings[place], len(table.rows), line, values, notes)


def _choose_column(table: Table, wanted: str | None) -> int:
    """The one named, the only one that can be a load, or the one that is the sum of the rest."""
    times = set(time_columns(table.headings).values()) or {0}
    others = [k for k, name in enumerate(table.columns) if name and k not in times]
    if wanted is not None:
        same = [k for k in others if table.columns[k] == key(wanted)]
        found = same or [k for k in others if key(wanted) in table.columns[k]]
        if len(found) != 1:
            advice = suggestion(wanted, [table.headings[k] for k in found or others])
            raise InputError(f"{table.source} has no one column '{wanted}'. {advice}")
        return found[0]
    numeric = [
        k
        for k in others
        if any(re.fullmatch(r"[-+\d][-+\d.,eE' \u00a0\u202f]*", c) for c in table.cells(k))
    ]
    if not numeric:
        raise InputError(f"{table.source} has no column of numbers beside its times. Add the load.")
    likely = [k for k in numeric if not _NOT_LOAD.search(table.columns[k])]
    named = [k for k in likely if _LOAD.search(table.columns[k])]
    named = named or [k for k in likely if _ONLY_POWER.fullmatch(table.columns[k])]
    for choice in (numeric, likely, named):
        if len(choice) == 1:
            return choice[0]
    if len(likely) > 2:
        values = np.array([table.numbers(table.columns[k], 0) for k in likely])
        largest = values.sum(axis=1).argmax()
        if np.isclose(2 * values[largest], values.sum(axis=0), rtol=1e-3).mean() > 0.9:
            return likely[largest]
    raise InputError(
        f"{table.source}: it is not clear which column is the load. Name one (--load-column) of: "
        f"{listing((table.headings[k] for k in others), 20)}."
    )
