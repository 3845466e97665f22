"""Opens a dated table as its user describes it, and gives it a row for each time.

Some tables have a row for each day, and a column for each time of day: a *slot*.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from gridsim.errors import InputError, listing
from gridsim.io.series.time_columns import time_columns
from gridsim.io.tables.table import RowTest, Table, key, read_table
from gridsim.notes import Notes
from gridsim.settings import SeriesFile

#: The heading of a slot, by its number (HE 7) or by its time (06:00 - 07:00).
_NUMBERED_SLOT = re.compile(
    r"(?i)(?:h|he|hr|hh|hour|p|period|sp|t|q|[mk]wh?)?[ _]*(\d{1,3})(?:\.0| ?h)?"
)
_TIMED_SLOT = re.compile(r"(?:1900-01-01 |1 day, )?(\d\d?:\d\d)(?::00)?(?: ?[-–] ?\d\d?:\d\d)?")
_FEWEST_TIMED_SLOTS = 23
#: A day's hours, halves or quarters, with or without those for when the clocks go back.
_COUNTS_OF_NUMBERED_SLOTS = (24, 25, 48, 50, 96, 100)
_SUMMARY_COLUMN = re.compile(
    r"(^|_)(totals?|sum|summe|peak|(max|min)(imum)?|mean|average|avg)($|_)"
)
_SUMMARY_ROW = re.compile(r"(grand_)?(totals?|sum|summe|average|mean|min|max)|")


@dataclass
class Reading:
    """A file that is being read: what its user said of it, and what is found out."""

    file: SeriesFile
    role: str  # weather, load, profiles or prices
    notes: Notes = field(default_factory=Notes)

    def flag(self, name: str) -> str:
        """The command line's flag for one of this file's keys, such as --load-timezone."""
        return f"--{self.role}-{name}"


def open_table(
    reading: Reading,
    what: str,
    is_header: RowTest,
    length: Callable[[list[list[str]]], int] = len,
) -> Table:
    """The file's table, `prepared`, and without any totals at its foot.

    `what`, `is_header` and `length` are as in `read_table`. If the user named some headings, the
    header is the row that has them.
    """
    file = reading.file
    named_keys = {key(heading) for heading in (*(file.time or ()), *file.columns.values())}

    def is_this_header(cells: list[str]) -> bool:
        if named_keys:
            return len(cells) > 1 and named_keys <= {key(cell) for cell in cells}
        return is_header(cells) or bool(_slots(cells))

    def length_without_totals(rows: list[list[str]]) -> int:
        end = length(rows)
        while end > 2 and len(rows[0]) > 1 and _is_blank_or_total(rows[end - 1]):
            end -= 1
        return end

    table = read_table(
        file.file,
        what,
        is_this_header,
        length_without_totals,
        skip_rows=file.skip_rows,
        any_header=True,
    )
    return prepared(table, reading)


def prepared(table: Table, reading: Reading) -> Table:
    """The table with units in its headings, only the rows asked for, and a row for each time."""
    reading.notes.warnings += table.warnings
    table = table.with_units_in_headings()
    for heading, wanted in reading.file.where.items():
        table = _rows_where(table, heading, wanted, reading)
    if slots := _slots(table.headings):
        return _unpivoted(table, slots, reading)
    return table


def _rows_where(table: Table, heading: str, wanted: str, reading: Reading) -> Table:
    """The rows that have the `wanted` text under that heading, in upper or lower case."""
    place = table.place_of(heading)
    cells = table.cells(place)
    rows = [row for row, cell in enumerate(cells) if cell.casefold() == wanted.casefold()]
    if not rows:
        raise InputError(
            f"{table.source} has no row whose {table.headings[place]} is '{wanted}'. Choose "
            f"({reading.flag('where')}) from: {listing(dict.fromkeys(cells), 20)}."
        )
    return table.take(rows)


def _is_blank_or_total(cells: list[str]) -> bool:
    """Whether a row is blank, or is labelled as a summary where its time should be."""
    if not any(cells):
        return True
    return bool(cells[0] and _SUMMARY_ROW.fullmatch(key(cells[0])))


def _slots(headings: list[str]) -> dict[int, str]:
    """By place: the time, or the number from 1, of each slot. Empty unless they make a day."""
    return _timed_slots(headings) or _numbered_slots(headings)


def _timed_slots(headings: list[str]) -> dict[int, str]:
    times = {}
    for place, heading in enumerate(headings):
        if slot := _TIMED_SLOT.fullmatch(heading):
            times[place] = slot[1]
    if len(times) < _FEWEST_TIMED_SLOTS:
        return {}
    last = max(times)
    if times[last] in ("0:00", "00:00"):  # that midnight ends the day
        times[last] = "24:00"
    return times


def _numbered_slots(headings: list[str]) -> dict[int, str]:
    """They must count up from 0 or 1, in any order of columns. They are returned in theirs."""
    numbers = {}
    for place, heading in enumerate(headings):
        if slot := _NUMBERED_SLOT.fullmatch(heading):
            numbers[place] = int(slot[1])
    if len(numbers) not in _COUNTS_OF_NUMBERED_SLOTS:
        return {}
    first = min(numbers.values())
    if first > 1 or sorted(numbers.values()) != list(range(first, first + len(numbers))):
        return {}
    places_in_turn = sorted(numbers, key=numbers.__getitem__)
    return {place: str(number) for number, place in enumerate(places_in_turn, start=1)}


def _unpivoted(table: Table, slots: dict[int, str], reading: Reading) -> Table:
    """A table with a row for each day, as one with a row for each slot of each day.

    A day's sum or peak is left out. Its other cells, such as the date, are repeated.
    """
    if time_columns(table).keys() & {"stamp", "clock", "hour", "period"}:
        return table  # its columns are buses or areas, which are numbered too
    kept_places = [
        place
        for place, column in enumerate(table.columns)
        if place not in slots and not _SUMMARY_COLUMN.search(column)
    ]
    kept_columns = [table.cells(place) for place in kept_places]
    cells_by_slot = {slot: table.cells(place) for place, slot in slots.items()}

    # Slots beyond a whole day are for when the clocks go back, and are empty on any other day.
    slots_a_day = len(cells_by_slot) // 24 * 24
    spare_slots = list(cells_by_slot)[slots_a_day:] if slots_a_day else []
    rows = []
    lines = []
    for day, line in enumerate(table.lines):
        kept_cells = [cells[day] for cells in kept_columns]
        for slot, cells in cells_by_slot.items():
            if cells[day] or slot not in spare_slots:
                rows.append([*kept_cells, slot, cells[day]])
                lines.append(line)

    are_timed = bool(_timed_slots(table.headings))
    usual_quantity = "load" if reading.role == "load" else "value"
    quantity = next(iter(reading.file.columns), usual_quantity)
    slot_headings = [table.headings[place] for place in slots]
    headings = [
        *(table.headings[place] for place in kept_places),
        "time of day" if are_timed else "period",
        f"{quantity} ({slot_headings[0]} to {slot_headings[-1]})",
    ]
    return replace(table, headings=headings, rows=rows, lines=lines)
