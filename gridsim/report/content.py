"""What a report says, apart from how the terminal or the PDF sets it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import singledispatch
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeAlias

import pandas as pd

from gridsim.errors import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Draw: TypeAlias = Callable[["Figure"], None]
Format: TypeAlias = Callable[[Any], str]

#: The width of every figure, and of the page's text, in inches.
WIDTH = 6.9
#: A longer table is cut short. Its CSV file has every row.
MOST_ROWS = 30


@dataclass(frozen=True)
class Chart:
    name: str  # of its PNG file; never taken from the user's data
    caption: str
    draw: Draw
    height: float = 3.0


@dataclass(frozen=True)
class Table:
    caption: str
    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        columns: Mapping[str, Any],
        caption: str = "",
        most: int = MOST_ROWS,
    ) -> "Table":
        """`columns` gives each one's heading and, if it is a number, its format.

        A column that the frame lacks, or that is empty, is left out.
        """
        head, headings, cells, numeric = frame.head(most), [], [], []
        for name, spec in columns.items():
            heading, show = (spec, str) if isinstance(spec, str) else spec
            texts = ["" if pd.isna(value) else show(value) for value in head.get(name, ())]
            if any(texts):
                headings.append(heading)
                cells.append(texts)
                numeric.append(not isinstance(spec, str))
        if len(frame) > most:
            caption = f"{caption} The first {most} of {len(frame):,} rows.".strip()
        return cls(caption, headings, [list(row) for row in zip(*cells, strict=True)], numeric)


Block: TypeAlias = str | Chart | Table


@dataclass(frozen=True)
class Section:
    heading: str
    blocks: list[Block]


@dataclass(frozen=True)
class View:
    """Figures by bus. Each row of the table is of the bus at its place in `values`."""

    table: Table
    values: pd.Series  # which colour the buses; NaN leaves one blank
    unit: str


@dataclass(frozen=True)
class Explorer:
    """What the page lets a reader explore: the network, and views of it such as the seasons."""

    buses: pd.DataFrame
    branches: pd.DataFrame
    views: Callable[[], list[tuple[str, View]]]  # by name; only the page asks for them


@dataclass(frozen=True)
class Document:
    """The terminal shows `answer` and `summary`. The PDF opens with `answer` and `lead`."""

    answer: str
    summary: list[str | Table]
    lead: list[Block]
    sections: list[Section] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # beyond the result's own
    explorer: Explorer | None = None

    @property
    def charts(self) -> dict[str, Chart]:
        blocks = [*self.lead, *(block for part in self.sections for block in part.blocks)]
        return {block.name: block for block in blocks if isinstance(block, Chart)}


class Reportable(Protocol):
    """What a report needs of any study's result."""

    kind: ClassVar[str]

    @property
    def title(self) -> str: ...
    @property
    def assumptions(self) -> list[str]: ...
    @property
    def warnings(self) -> list[str]: ...
    @property
    def settings(self) -> dict[str, Any]: ...
    @property
    def versions(self) -> dict[str, str]: ...
    @property
    def paper(self) -> str: ...
    @property
    def published(self) -> pd.DataFrame | None: ...
    def to_dict(self) -> dict[str, Any]: ...


@singledispatch
def describe(result: Any) -> Document:
    """A result's pages. Each study registers its own, drawn from stored fields alone."""
    raise TypeError(f"A {type(result).__name__} has no report.")


def short(text: object, most: int = 24) -> str:
    """A name that fits beside an axis."""
    text = plain(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def fixed(decimals: int) -> Format:
    return lambda value: f"{value:z,.{decimals}f}"


def scaled(largest: float, digits: int = 6) -> Format:
    """One format for a column: the decimals that give its largest value so many digits."""
    size = math.floor(math.log10(abs(largest))) + 1 if largest and math.isfinite(largest) else 1
    return fixed(min(max(digits - size, 0), 8))


def number(value: float, digits: int = 4) -> str:
    """A number in a sentence: no exponent, and no zeros after its last digit."""
    text = scaled(value, digits)(value)
    return text.rstrip("0").rstrip(".") if "." in text else text


def naming(names: pd.Series) -> str:
    """The caption of a table that shows the buses' own names, if any has one."""
    words = "Bus is the index in the network's bus table, and Name is what that table calls it."
    return words * bool(names.any())


def money(result: Reportable) -> str:
    """The unit of what a study minimised."""
    emission = result.settings.get("rules", {}).get("objective") == "emission"
    return emitted(result) if emission else "$"


def emitted(result: Reportable) -> str:
    """The unit of an amount of emission."""
    return _emission_unit(result) or "units of emission"


def emission_unit(result: Reportable, per: str = "") -> str:
    """The unit that a scenario gives emission, with `per` after it, or words for none."""
    return f"{unit}{per}" if (unit := _emission_unit(result)) else "in the table's unit"


def _emission_unit(result: Reportable) -> str:
    return str(result.settings.get("inputs", {}).get("emission_unit", ""))


def sized(largest: float, unit: str) -> tuple[float, str]:
    """The factor on MW or MWh, and the resulting unit, in which the largest value reads best."""
    return (1000, unit.replace("M", "k")) if 0 < abs(largest) < 1 else (1, unit)


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """MW or MWh in a sentence, as kW or kWh if it is under one."""
    factor, unit = sized(value, unit)
    return f"{number(factor * value, digits)} {unit}"


def sized_column(name: str, largest: float, unit: str, digits: int = 6) -> tuple[str, Format]:
    """The heading and the format of a column of MW or MWh."""
    factor, unit = sized(largest, unit)
    show = scaled(factor * largest, digits)
    return f"{name} ({unit})", lambda value: show(factor * value)


def span(hours: float) -> str:
    """The time that a sum is over, to follow an amount."""
    named = {1: "an hour", 24: "a day", 168: "a week", 8760: "a year", 8784: "a year"}
    return named.get(round(hours, 3), f"in {number(hours)} hours")  # type: ignore[call-overload]
