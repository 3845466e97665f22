"""A table on its way from another convention to gridsim's columns.

Throughout this package a `column` is one of the user's table, by its key, and a `target` is the
column of gridsim's that is made from it.
"""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats
from gridsim.io.tables.table import Table, key

#: Words in a heading's unit that do not change its size. Signs such as $ are gone already.
_FILLERS = {"in", "per", "usd", "us", "eur", "euro", "gbp", "rs", "inr", "cny", "yuan", "aud"}
_MAX_HEADING_WORDS = 12
_MAX_ORIGINS_NAMED = 3


class Heading(NamedTuple):
    """A column, and the unit that its heading gives."""

    column: str
    unit: str  # such as "mwh" for "b ($/MWh)"; empty if it gives none


def find_heading(columns: Sequence[str], name: str, units: Collection[str] | str) -> Heading | None:
    """The first column that is a name and then a unit, whatever its spaces and brackets.

    `name` is a pattern. `units` is a pattern too, or else the units themselves.
    """
    unit_pattern = units if isinstance(units, str) else "|".join(units)
    for column in columns:
        for start, unit in _names_and_units(column):
            if re.fullmatch(name, start) and re.fullmatch(unit_pattern, unit):
                return Heading(column, unit)
    return None


def _names_and_units(column: str) -> Iterator[tuple[str, str]]:
    """Each way to cut a column's words into a name and a unit, the longest name first."""
    words = column.split("_")[:_MAX_HEADING_WORDS]
    for cut in range(len(words), 0, -1):
        name = "".join(words[:cut])
        unit = "".join(word for word in words[cut:] if word not in _FILLERS)
        yield name, unit


@dataclass
class Translation:
    """The targets made so far. A column that none was made from passes on as it is."""

    table: Table
    complete: bool  # whether it must describe whole units, or only adds to a network's
    made: dict[str, list[str]] = field(default_factory=dict)  # each target's cells
    origins: dict[str, list[str]] = field(default_factory=dict)  # each target's columns
    left_out_rows: set[int] = field(default_factory=set)

    @property
    def unused(self) -> list[str]:
        """The table's columns that no target was made from."""
        used = {column for columns in self.origins.values() for column in columns}
        return [column for column in self.table.columns if column not in used]

    def has(self, target: str) -> bool:
        """Whether a target has been made, or was in the table from the start."""
        return target in self.made or target in self.unused

    def heading(self, column: str) -> str:
        """A column's heading as the file writes it."""
        return self.table.headings[self.table.columns.index(column)]

    def numbers(self, target: str, blank: float = np.nan) -> Floats:
        """A target's numbers, be it made or in the table from the start."""
        return self.translated_table().numbers(target, blank)

    def rename(self, target: str, column: str) -> None:
        """Make a target of a column's cells as they are, if the table has that column."""
        if column in self.table.columns:
            self.put_texts(target, self.table.texts(column), column)

    def convert(self, target: str, heading: Heading, factors: Mapping[str, float]) -> None:
        """Make a target of a column times the factor for its unit."""
        factor = factors[heading.unit]
        if factor == 1:
            self.rename(target, heading.column)
        else:
            numbers = self.table.numbers(heading.column, blank=np.nan)
            self.put(target, factor * numbers, heading.column)

    def put(self, target: str, numbers: Floats, *origins: str) -> None:
        """Make a target of numbers, which were worked out from the columns `origins`."""
        self.put_texts(target, [self.as_cell(number) for number in numbers], *origins)

    def put_texts(self, target: str, cells: list[str], *origins: str) -> None:
        """Make a target of cells, which were worked out from the columns `origins`."""
        self.made[target] = cells
        self.origins[target] = [column for column in origins if column in self.table.columns]

    def as_cell(self, number: float) -> str:
        """A number as text, with so many decimals that its mark cannot be one of thousands."""
        if np.isnan(number):
            return ""
        return f"{number:.14e}".replace(".", self.table.mark or ".")

    def warn(self, warning: str) -> None:
        self.table.warnings.append(f"{self.table.source}: {warning}")

    def refuse(self, problem: str) -> None:
        """Note a problem of the whole table, for its `check` to raise."""
        self.table.problems.append(f"{self.table.source}: {problem}")

    def descriptions(self) -> list[str]:
        """Where each target came from, in words such as 'Pmin as p_min_mw'."""
        descriptions = []
        for target, columns in self.origins.items():
            if not columns:
                continue
            headings = [self.heading(column) for column in columns]
            if len(headings) > _MAX_ORIGINS_NAMED:
                headings = [*headings[:2], "others"]
            origin = " & ".join(headings)
            descriptions.append(target if key(origin) == target else f"{origin} as {target}")
        return descriptions

    def translated_table(self) -> Table:
        """The targets and then the unused columns, less the rows that were left out."""
        table = self.table
        passed_on = set(self.unused).difference(self.made)
        headings = list(self.made)
        cells_by_column = list(self.made.values())
        for place, column in enumerate(table.columns):
            if column in passed_on:
                headings.append(table.headings[place])
                cells_by_column.append(table.cells(place))

        rows = [list(cells) for cells in zip(*cells_by_column, strict=True)]
        kept_rows = [row for row in range(len(table.rows)) if row not in self.left_out_rows]
        translated = replace(table, headings=headings, rows=rows).take(kept_rows)
        translated.mark = table.mark
        return translated


class Convention(NamedTuple):
    """One way in which others write a units table."""

    name: str  # ends "a units table in ..."
    recognises: Callable[[Sequence[str]], bool]  # by the keys of the headings
    translate: Callable[[Translation], None]
