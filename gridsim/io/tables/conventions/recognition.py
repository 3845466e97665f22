"""Tells which convention a units table follows, and gives it gridsim's columns."""

import contextlib
import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import zip_longest

from gridsim.errors import InputError, listing
from gridsim.io.tables.conventions.papers import PAPERS, count_known_headings, heading_for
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
#: A cell that starts as a number does, and is no unit such as 1/MW.
_NUMBER_CELL = re.compile(r"[-+.]?\d[^/]*$")
_UNIT_CELL = re.compile(r"(?i)\b[kmg]w|/")


def convention_of(headings: Sequence[str]) -> Convention | None:
    """The first convention that recognises these headings, if any does."""
    columns = [key(heading) for heading in headings if heading]
    for convention in _CONVENTIONS:
        if convention.recognises(columns):
            return convention
    return None


def required_columns(columns: Sequence[str]) -> list[str]:
    """What a table with these columns needs, to describe whole units: limits and a cost."""
    cost_column = "cost_points" if "cost_points" in columns else "cost_linear"
    return ["p_min_mw", "p_max_mw", cost_column]


def read_translated(
    source: TableSource, what: str, targets: Collection[str], complete: bool
) -> Table:
    """A table of units in gridsim's columns, which `targets` lists. `what` names it in messages.

    Unless `complete`, it only adds to a network's units, and needs no limits or cost.
    """
    table = _read(source, what, targets)
    if _is_in_gridsim_columns(table.columns, targets, complete):
        # Such a table is never translated, so a column of notes called 'e' stays one.
        table = without_stray_rows(table, "unit")
        announce_table(source, table, f"a {what} in gridsim's columns", headings_of(table, targets))
        return table
    if convention_of(table.cells(0)):
        raise InputError(f"{table.source} has a column for each unit. Transpose it, to a row each.")

    table = _with_units_row_in_headings(table)
    convention = convention_of(table.headings) or PAPERS
    label = heading_for("unit", table.columns)
    table = without_stray_rows(table, label.column if label else "gen_uid")
    translation = Translation(table, complete)
    convention.translate(translation)
    table.check()
    translated = translation.translated_table()
    _check_translated(translated, translation, targets)

    passed_on = headings_of(table, set(translation.unused).intersection(targets))
    taken = [*translation.descriptions(), *passed_on]
    announce_table(source, translated, f"a {what} in {convention.name}", taken)
    return translated


def _read(source: TableSource, what: str, targets: Collection[str]) -> Table:
    """The table as it is written, under the row that looks most like a units table's header."""

    def is_header(cells: list[str]) -> bool:
        columns = {key(cell) for cell in cells}
        return len(columns.intersection(targets)) > 1 or convention_of(cells) is not None

    def resembles_header(cells: list[str]) -> bool:
        return count_known_headings([key(cell) for cell in cells]) > 1

    def has_three_cells(cells: list[str]) -> bool:
        return sum(map(bool, cells)) >= 3

    # The looser tests find the headings that a refusal shows.
    for test in (is_header, resembles_header, has_three_cells):
        with contextlib.suppress(InputError):
            return read_table(source, what, test)
    return read_table(source, what, targets)  # which says what is wrong


def _check_translated(
    translated: Table, translation: Translation, targets: Collection[str]
) -> None:
    """Raise an InputError if the translation left no unit, or too few columns."""
    table = translation.table
    if not translated.rows:
        raise InputError("\n".join([f"{table.source} has no unit to dispatch.", *table.warnings]))
    headings = listing(filter(None, table.headings), 20)

    if not translation.complete:
        if not _is_in_gridsim_columns(translated.columns, targets, complete=False):
            raise InputError(
                f"{table.source} needs the column unit and one of a units table, such as "
                f"min_up_h. It has {headings}."
            )
        return

    # A table with gridsim's names alone is left to `Table.expect`, which says more: it offers
    # the spelling that was meant.
    made_only_labels = translation.made.keys() <= {"unit", "bus"}
    has_gridsim_names = made_only_labels and len(set(table.columns).intersection(targets)) >= 3
    missing = _missing_columns(translated.columns)
    if missing and not has_gridsim_names:
        raise InputError(
            f"{table.source} lacks the column {listing(missing)}. It has {headings}. {_NEEDS}"
        )


def _missing_columns(columns: Sequence[str]) -> list[str]:
    return [column for column in required_columns(columns) if column not in columns]


def _is_in_gridsim_columns(
    columns: Sequence[str], targets: Collection[str], complete: bool
) -> bool:
    """Whether a table with these columns can be used as it is."""
    if complete:
        return not _missing_columns(columns)
    return "unit" in columns and len(set(columns).intersection(targets)) > 1


def _with_units_row_in_headings(table: Table) -> Table:
    """The table with a first row of units, as papers often print, joined to its headings."""
    cells = table.rows[0]
    has_number = any(_NUMBER_CELL.match(cell) for cell in cells)
    if len(table.rows) < 2 or has_number or not any(_UNIT_CELL.search(cell) for cell in cells):
        return table
    pairs = zip_longest(table.headings, cells, fillvalue="")
    headings = [f"{heading} {unit}".strip() for heading, unit in pairs]
    return replace(table, headings=headings, rows=table.rows[1:], lines=table.lines[1:])
