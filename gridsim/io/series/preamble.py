"""Looks up names and numbers in what stands above a weather table."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from gridsim.io.series import coordinates
from gridsim.io.tables.numbers import parse_number
from gridsim.io.tables.table import Table, key

#: After a label: a few other characters, and a number, which is the one group.
_THEN_A_NUMBER = r"[^\n\d+-]{0,22}([-+]?\d+(?:[.,]\d+)?)"
_LONGEST_TEXT = 20_000  # characters
_LARGEST_NUMBER = 1e12


@dataclass
class Preamble:
    """What stands above a table's headings, or in the metadata that came with it."""

    table: Table

    @cached_property
    def lines(self) -> list[list[str]]:
        """The cells of each line that is not blank."""
        return [cells for cells in self.table.preamble if any(cells)]

    @cached_property
    def text(self) -> str:
        """The lines as one text, with spaces between their cells."""
        return "\n".join(" ".join(cells) for cells in self.lines)[:_LONGEST_TEXT]

    @cached_property
    def named(self) -> dict[str, str]:
        """Cells by the key of the cell above them, here or in the table's first row."""
        first_row = dict(zip(self.table.columns, self.table.rows[0], strict=False))
        named = dict(first_row)
        for names, values in pairwise(self.lines):
            named.update(zip(map(key, names), values, strict=False))
        if self.lines and key(self.lines[0][0]) == "location_id":  # a line for each site
            site_lines = [cells for cells in self.lines if cells[0] == first_row.get("location_id")]
            if site_lines:
                named.update(zip(map(key, self.lines[0]), site_lines[0], strict=False))
        return named

    def has_columns(self, *patterns: str) -> bool:
        """Whether the table has a column for each pattern, which must match its whole key."""
        return all(
            any(re.fullmatch(pattern, column) for column in self.table.columns)
            for pattern in patterns
        )

    def number(self, name: str, label: str = "") -> float | None:
        """The number under that name, or else the one after a `label` (a pattern) in the text."""
        number = number_in(self.named.get(name, ""))
        if number is not None:
            return number
        labelled = re.search(rf"(?i)\b(?:{label or name})\b{_THEN_A_NUMBER}", self.text)
        return number_in(labelled[1]) if labelled else None

    def angle(self, name: str) -> float | None:
        """The "latitude" or "longitude" in degrees north or east: under its name or in the text."""
        for spelling in (name, name[:3]):
            degrees = coordinates.degrees(self.named.get(spelling, ""))
            if degrees is not None:
                return degrees
        return coordinates.coordinate(self.text, name)


def number_in(text: str) -> float | None:
    """The number that a text is, with either decimal mark; None if it is none, or is huge."""
    try:
        number = parse_number(text.replace(",", "."), ".")
    except ValueError:
        return None
    return number if abs(number) < _LARGEST_NUMBER else None
