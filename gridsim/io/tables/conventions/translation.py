"""A table on its way from another convention to gridsim's own columns."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats
from gridsim.io.tables.table import Table, key

#: Words in a heading's unit that do not change its size. Signs such as $ are gone already.
_FILLERS = {"in", "per", "usd", "us", "eur", "euro", "gbp", "rs", "inr", "cny", "yuan", "aud"}


class Heading(NamedTuple):
    column: str
    unit: str  # such as "mwh" for "b ($/MWh)"


def find(columns: Sequence[str], name: str, units: Collection[str] | str) -> Heading | None:
    """The first column that is a name and then a unit, whatever its spaces and brackets.

    `name` is a pattern. `units` is a pattern too, or else the units themselves.
    """
    pattern = units if isinstance(units, str) else "|".join(units)
    for column in columns:
        for start, unit in _splits(column):
            if re.fullmatch(name, start) and re.fullmatch(pattern, unit):
                return Heading(column, unit)
    return None


def _splits(column: str) -> Iterator[tuple[str, str]]:
    words = column.split("_")[:12]
    for count in range(len(words), 0, -1):
        yield "".join(words[:count]), "".join(w for w in words[count:] if w not in _FILLERS)


@dataclass
class Translation:
    """The columns made so far. Those of the table that none was made from pass on as they are."""

    table: Table
    complete: bool  # whether it must describe whole units, or only adds to a network's
    made: dict[str, list[str]] = field(default_factory=dict)
    origins: dict[str, list[str]] = field(default_factory=dict)
    left_out: set[int] = field(default_factory=set)

    @property
    def unused(self) -> list[str]:
        used = {column for columns in self.origins.values() for column in columns}
        return [column for column in self.table.columns if column not in used]

    def has(self, own: str) -> bool:
        return own in self.made or own in self.unused

    def heading(self, column: str) -> str:
        return self.table.headings[self.table.columns.index(column)]

    def numbers(self, own: str, blank: float = np.nan) -> Floats:
        """One of gridsim's columns, be it made or in the table from the start."""
        return self.result().numbers(own, blank)

    def rename(self, own: str, column: str) -> None:
        if column in self.table.columns:
            self.put_texts(own, self.table.texts(column), column)

    def scale(self, own: str, found: Heading, factors: Mapping[str, float]) -> None:
        if (factor := factors[found.unit]) == 1:
            self.rename(own, found.column)
        else:
            self.put(own, factor * self.table.numbers(found.column, np.nan), found.column)

    def put(self, own: str, values: Floats, *origins: str) -> None:
        self.put_texts(own, [self.text(value) for value in values], *origins)

    def put_texts(self, own: str, cells: list[str], *origins: str) -> None:
        self.made[own] = cells
        self.origins[own] = [column for column in origins if column in self.table.columns]

    def text(self, value: float) -> str:
        """With so many decimals that its mark cannot be taken for one of thousands."""
        return "" if np.isnan(value) else f"{value:.14e}".replace(".", self.table.mark or ".")

    def warn(self, warning: str) -> None:
        self.table.warnings.append(f"{self.table.source}: {warning}")

    def refuse(self, problem: str) -> None:
        self.table.problems.append(f"{self.table.source}: {problem}")

    def taken(self) -> list[str]:
        """Such as 'Pmin as p_min_mw'."""
        sources = {own: self._named(at) for own, at in self.origins.items() if at}
        return [own if key(at) == own else f"{at} as {own}" for own, at in sources.items()]

    def _named(self, columns: list[str]) -> str:
        headings = [self.heading(column) for column in columns]
        return " & ".join(headings if len(headings) < 4 else [*headings[:2], "others"])

    def result(self) -> Table:
        table, unused = self.table, set(self.unused).difference(self.made)
        places = [place for place, column in enumerate(table.columns) if column in unused]
        cells = [*self.made.values(), *map(table.cells, places)]
        headings = [*self.made, *(table.headings[place] for place in places)]
        result = replace(table, headings=headings, rows=[*map(list, zip(*cells, strict=True))])
        result = result.take([r for r in range(len(table.rows)) if r not in self.left_out])
        result.mark = table.mark
        return result


class Convention(NamedTuple):
    name: str  # ends "a units table in ..."
    recognises: Callable[[Sequence[str]], bool]  # by the keys of the headings
    translate: Callable[[Translation], None]
