"""Tells which convention a units table follows, and gives it gridsim's own columns."""

import contextlib
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import zip_longest

from gridsim.errors import InputError, listing
from gridsim.io.tables.conventions.papers import PAPERS, column_for, named_columns
from gridsim.io.tables.conventions.pypsa import PYPSA
from gridsim.io.tables.conventions.rts_gmlc import RTS_GMLC
from gridsim.io.tables.conventions.translation import Convention, Translation
from gridsim.io.tables.reading import announce_table, headings_of
from gridsim.io.tables.stray_rows import without_stray_rows
from gridsim.io.tables.table import Table, TableSource, key, read_table

_CONVENTIONS = (RTS_GMLC, PYPSA, PAPERS)
_NEEDS = (
    "A units table needs limits in MW (p_min_mw and p_max_mw, or Pmin and Pmax) and a cost "
    "(cost_linear, cost_points, a, b and c, or heat_rate and fuel_price)."
)


def convention_of(headings: Sequence[str]) -> Convention | None:
    columns = [key(heading) for heading in headings if heading]
    return next((known for known in _CONVENTIONS if known.recognises(columns)), None)


def read_translated(source: TableSource, what: str, own: Collection[str], complete: bool) -> Table:
    """A table of units with the columns `own`. Unless `complete`, it only adds to a network's."""
    table = _read(source, what, own)
    if _is_own(table.columns, own, complete):
        table = without_stray_rows(table, "unit")
        announce_table(source, table, f"a {what} in gridsim's columns", headings_of(table, own))
        return table
    if convention_of(table.cells(0)):
        raise InputError(f"{table.source} has a column for each unit. Transpose it, to a row each.")
    table = _with_units_row(table)
    convention = convention_of(table.headings) or PAPERS
    label = column_for("unit", table.columns)
    table = without_stray_rows(table, label.column if label else "gen_uid")
    translation = Translation(table, complete)
    convention.translate(translation)
    table.check()
    result = translation.result()
    if not result.rows:
        raise InputError("\n".join([f"{table.source} has no unit to dispatch.", *table.warnings]))
    # With gridsim's names alone, the checker says more: it offers the spelling that was meant.
    foreign = translation.made.keys() - {"unit", "bus"} or len({*table.columns} & {*own}) < 3
    if complete and foreign and (missing := _missing(result.columns)):
        raise InputError(
            f"{table.source} lacks the column {listing(missing)}. It has "
            f"{listing(filter(None, table.headings), 20)}. {_NEEDS}"
        )
    if not complete and not _is_own(result.columns, own, complete):
        raise InputError(
            f"{table.source} needs the column unit and one of a units table, such as min_up_h. It "
            f"has {listing(filter(None, table.headings), 20)}."
        )
    passed_on = headings_of(table, {*translation.unused} & {*own})
    taken = [*translation.taken(), *passed_on]
    announce_table(source, result, f"a {what} in {convention.name}", taken)
    return result


def _read(source: TableSource, what: str, own: Collection[str]) -> Table:
    def is_header(cells: list[str]) -> bool:
        columns = [key(cell) for cell in cells]
        return len({*columns} & {*own}) > 1 or bool(convention_of(cells))

    def is_like_one(cells: list[str]) -> bool:
        return named_columns([key(cell) for cell in cells]) > 1

    # The looser tests find the headings that a refusal shows.
    for test in (is_header, is_like_one, lambda cells: sum(map(bool, cells)) > 2):
        with contextlib.suppress(InputError):
            return read_table(source, what, test)
    return read_table(source, what, own)  # which says what is wrong


def _missing(columns: Sequence[str]) -> list[str]:
    cost = "cost_points" if "cost_points" in columns else "cost_linear"
    return [name for name in ("p_min_mw", "p_max_mw", cost) if name not in columns]


def _is_own(columns: Sequence[str], own: Collection[str], complete: bool) -> bool:
    """Such a table is never translated, so a column of notes called 'e' stays one."""
    return not _missing(columns) if complete else "unit" in columns and len({*columns} & {*own}) > 1


def _with_units_row(table: Table) -> Table:
    """Papers often print the units in a row of their own, under the names."""
    cells = table.rows[0]
    if len(table.rows) < 2 or any(re.match(r"[-+.]?\d[^/]*$", cell) for cell in cells):
        return table
    if not any(re.search(r"(?i)\b[kmg]w|/", cell) for cell in cells):
        return table
    pairs = zip_longest(table.headings, cells, fillvalue="")
    headings = [f"{heading} {unit}".strip() for heading, unit in pairs]
    return replace(table, headings=headings, rows=table.rows[1:], lines=table.lines[1:])
