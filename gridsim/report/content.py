"""What a report says, apart from how the terminal, the PDF or the web page sets it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import singledispatch
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeAlias

import pandas as pd

from gridsim.report.formats import Format

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: Draws a chart on an empty figure. Nothing is drawn until a report or a plot is asked for.
Draw: TypeAlias = Callable[["Figure"], None]
#: By a frame's column: the heading of a column of text, or the heading and format of numbers.
Columns: TypeAlias = dict[str, str | tuple[str, Format]]

#: The width of every figure, and of the page's text, in inches.
WIDTH = 6.9
#: A longer table is cut short. Its CSV file has every row.
MOST_ROWS = 30


@dataclass(frozen=True)
class Chart:
    """A figure with its caption."""

    name: str  # of its PNG file; never taken from the user's data
    caption: str
    draw: Draw
    height: float = 3.0  # inches


@dataclass(frozen=True)
class Table:
    """Cells that are already text, with a caption."""

    caption: str
    headings: list[str]
    rows: list[list[str]]
    numeric: list[bool]  # by column: it is set to the right, and sorts as numbers

    @classmethod
    def of(
        cls,
        frame: pd.DataFrame,
        columns: Mapping[str, str | tuple[str, Format]],
        caption: str = "",
        most: int = MOST_ROWS,
    ) -> "Table":
        """The first `most` rows of a frame, with the headings and formats of `columns`.

        A column that the frame lacks, or that is empty, is left out.
        """
        shown = frame.head(most)
        headings = []
        cells_by_column = []
        numeric = []
        for name, column in columns.items():
            show: Format = str
            if isinstance(column, str):
                heading = column
            else:
                heading, show = column
            cells = ["" if pd.isna(value) else show(value) for value in shown.get(name, ())]
            if any(cells):
                headings.append(heading)
                cells_by_column.append(cells)
                numeric.append(not isinstance(column, str))
        if len(frame) > most:
            caption = f"{caption} The first {most} of {len(frame):,} rows.".strip()
        rows = [list(row) for row in zip(*cells_by_column, strict=True)]
        return cls(caption, headings, rows, numeric)


#: A paragraph, a figure or a table.
Block: TypeAlias = str | Chart | Table


@dataclass(frozen=True)
class Section:
    """Blocks under a heading."""

    heading: str
    blocks: list[Block]


@dataclass(frozen=True)
class View:
    """Figures by bus. Row k of the table is about the bus that is k-th in the index of `values`."""

    table: Table
    values: pd.Series  # which colour the buses; NaN leaves one blank
    unit: str  # the label of the colour bar


@dataclass(frozen=True)
class Explorer:
    """What the web page lets a reader explore: the network, and views of it such as the seasons."""

    buses: pd.DataFrame
    branches: pd.DataFrame
    views: Callable[[], list[tuple[str, View]]]  # by name; only the page asks for them


@dataclass(frozen=True)
class Document:
    """A study's report.

    The terminal shows `answer` and `summary`. The PDF and the web page open with `answer` and
    `lead`, and go on with `sections`.
    """

    answer: str
    summary: list[str | Table]
    lead: list[Block]
    sections: list[Section] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)  # CSV files beyond the result's
    explorer: Explorer | None = None
    # By a CSV file's name: what its headings cannot say, for a text file beside it.
    legends: dict[str, str] = field(default_factory=dict)

    @property
    def charts(self) -> dict[str, Chart]:
        """Every figure by its name, in the report's order."""
        blocks = list(self.lead)
        for section in self.sections:
            blocks += section.blocks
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
    """A result's report. Each study registers its own, drawn from stored fields alone."""
    raise TypeError(f"A {type(result).__name__} has no report.")
