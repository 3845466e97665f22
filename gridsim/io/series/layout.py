"""Opens a dated table as its user describes it, and gives it a row for each time."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from gridsim.errors import InputError, listing
from gridsim.io.notes import Notes
from gridsim.io.table import RowTest, Table, key, read_table
from gridsim.settings import SeriesFile

_SLOT = re.compile(r"(?i)(?:h|he|hr|hh|hour|p|period|sp|t|q|[mk]wh?)?[ _]*(\d{1,3})(?:\.0| ?h)?")
_CLOCK = re.compile(r"(?:1900-01-01 |1 day, )?(\d\d?:\d\d)(?::00)?(?: ?[-–] ?\d\d?:\d\d)?")
_FEWEST_SLOTS = 23
_TOTAL = re.compile(r"(grand_)?(totals?|sum|summe|average|mean|min|max)|")


@dataclass
class Reading:
    """A file that is being read: what its user said of it, and what is found out."""

    file: SeriesFile
    role: str  # weather, load, profiles or prices
    notes: Notes = field(default_factory=Notes)

    def flag(self, name: str) -> str:
        return f"--{self.role}-{name}"


def open_table(
    reading: Reading,
    what: str,
    is_header: RowTest,
    length: Callable[[list[list[str]]], int] = len,
) -> Table:
    file = reading.file
    said = [*(file.time or ()), *file.columns.values()]

    def heads(cells: list[str]) -> bool:
        if not said:
            return is_header(cells) or bool(_slots(cells))
        keys = [key(cell) for cell in cells]
        return len(cells) > 1 and all(key(name) in keys for name in said)

    def without_totals(rows: list[list[str]]) -> int:
        end = length(rows)
        while end > 2 and len(rows[0]) > 1 and _is_total(rows[end - 1]):
            end -= 1
        return end

    table = read_table(
        file.file, what, heads, without_totals, skip_rows=file.skip_rows, any_header=True
    )
    return prepared(table, reading)


def prepared(table: Table, reading: Reading) -> Table:
    """With units in its headings, only the rows asked for, and a row for each time."""
    reading.notes.warnings += table.warnings
    table = table.with_units_in_headings()
    for heading, value in reading.file.where.items():
        cells = table.cells(place := table.place_of(heading))
        rows = [row for row, cell in enumerate(cells) if cell.casefold() == value.casefold()]
        if not rows:
            raise InputError(
                f"{table.source} has no row whose {table.headings[place]} is '{value}'. Choose "
                f"({reading.flag('where')}) from: {listing(dict.fromkeys(cells), 20)}."
            )
        table = table.take(rows)
    return _unpivoted(table, slots, reading) if (slots := _slots(table.headings)) else table


def _is_total(cells: list[str]) -> bool:
    """A blank row, or one that is labelled where a time should be."""
    return not any(cells) or (bool(cells[0]) and bool(_TOTAL.fullmatch(key(cells[0]))))


def _slots(headings: list[str]) -> dict[int, str]:
    """The places of the headings that run through a day, with each one's number or time."""
    clocks = {k: found[1] for k, own in enumerate(headings) if (found := _CLOCK.fullmatch(own))}
    if len(clocks) >= _FEWEST_SLOTS:
        last = max(clocks)
        return clocks | ({last: "24:00"} if not clocks[last].strip("0:") else {})
    numbers = {
        k: int(found[1]) for k, own in enumerate(headings) if (found := _SLOT.fullmatch(own))
    }
    counts = list(numbers.values())
    # Buses and areas are numbered too, but their table has a time of day beside them.
    timed = any(
        re.search(r"hour|period|time|stamp", key(own))
        for own in headings[: min(numbers, default=0)]
    )
    if timed or len(counts) not in (24, 25, 48, 50, 96, 100) or counts[0] > 1:
        return {}
    in_turn = all(b == a + 1 for a, b in pairwise(counts))
    return {k: str(count - counts[0] + 1) for k, count in numbers.items()} if in_turn else {}


def _unpivoted(table: Table, slots: dict[int, str], reading: Reading) -> Table:
    """From a row for each day. What follows the day's values, such as their sum, is left out."""
    kept = range(min(slots))
    if any(
        re.search(r"\d:(?!00:00)\d\d", cell) and not re.search(r"\b0?0:00", cell)
        for k in kept
        for cell in table.cells(k)[:30]
    ):
        return table
    rows, lines = [], []
    for line, cells in zip(table.lines, table.rows, strict=True):
        own = [(slot, cells[k]) for k, slot in slots.items() if k < len(cells) and cells[k]]
        rows += [[*cells[: len(kept)], *pair] for pair in own]
        lines += [line] * len(own)
    if not rows:
        raise InputError(f"{table.source} has a header but no values.")
    first, last = (table.headings[k] for k in (min(slots), max(slots)))
    slot = "time of day" if ":" in slots[min(slots)] else "period"
    quantity = next(iter(reading.file.columns), "load" if reading.role == "load" else "value")
    headings = [*table.headings[: len(kept)], slot, f"{quantity} ({first} to {last})"]
    return replace(table, headings=headings, rows=rows, lines=lines)
