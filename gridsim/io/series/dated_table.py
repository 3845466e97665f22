"""Opens a dated table as its user describes it, and gives it a row for each time."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from gridsim.errors import InputError, listing
from gridsim.io.series.time_columns import time_columns
from gridsim.io.tables.table import RowTest, Table, key, read_table
from gridsim.notes import Notes
from gridsim.settings import SeriesFile

_SLOT = re.compile(r"(?i)(?:h|he|hr|hh|hour|p|period|sp|t|q|[mk]wh?)?[ _]*(\d{1,3})(?:\.0| ?h)?")
_CLOCK = re.compile(r"(?:1900-01-01 |1 day, )?(\d\d?:\d\d)(?::00)?(?: ?[-–] ?\d\d?:\d\d)?")
_FEWEST_SLOTS = 23
_OF_THE_DAY = re.compile(r"(^|_)(totals?|sum|summe|peak|(max|min)(imum)?|mean|average|avg)($|_)")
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
    """The places of the headings that run through a day, with each one's time or number from 1."""
    clocks = {k: found[1] for k, own in enumerate(headings) if (found := _CLOCK.fullmatch(own))}
    if len(clocks) >= _FEWEST_SLOTS:
        last = max(clocks)
        return clocks | ({last: "24:00"} if not clocks[last].strip("0:") else {})
    numbers = {
        k: int(found[1]) for k, own in enumerate(headings) if (found := _SLOT.fullmatch(own))
    }
    first = min(numbers.values(), default=0)
    in_turn = sorted(numbers.values()) == list(range(first, first + len(numbers)))
    if first > 1 or not in_turn or len(numbers) not in (24, 25, 48, 50, 96, 100):
        return {}
    return {k: str(numbers[k] - first + 1) for k in sorted(numbers, key=numbers.__getitem__)}


def _unpivoted(table: Table, slots: dict[int, str], reading: Reading) -> Table:
    """From a row for each day, without the day's sum or peak."""
    others = [k for k in range(len(table.headings)) if k not in slots]
    kept = [k for k in others if not _OF_THE_DAY.search(table.columns[k])]
    if time_columns(table).keys() & {"stamp", "clock", "hour", "period"}:
        return table  # its columns are buses or areas, which are numbered too
    values = {slot: table.cells(k) for k, slot in slots.items()}
    spare = list(values)[len(values) // 24 * 24 or len(values) :]  # for when the clocks go back
    rows, lines = [], []
    for row, (line, *cells) in enumerate(zip(table.lines, *map(table.cells, kept), strict=True)):
        own = [(slot, by[row]) for slot, by in values.items() if by[row] or slot not in spare]
        rows += [[*cells, *pair] for pair in own]
        lines += [line] * len(own)
    first, *_, last = (table.headings[k] for k in slots)
    quantity = next(iter(reading.file.columns), "load" if reading.role == "load" else "value")
    added = ["time of day" if ":" in min(values) else "period", f"{quantity} ({first} to {last})"]
    return replace(
        table, headings=[table.headings[k] for k in kept] + added, rows=rows, lines=lines
    )
