"""Shows a result's answer and main table on the terminal."""

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from gridsim.errors import plain
from gridsim.report import published
from gridsim.report.content import Reportable, Table, describe

_UNLIMITED = 1000  # columns


def show(result: Reportable, console: Console) -> None:
    document = describe(result)
    console.print(Text(plain(result.title), "bold"), soft_wrap=True)
    for block in [*published.source(result), *document.summary, *published.comparison(result)]:
        if isinstance(block, str):
            console.print(Text(plain(block)), soft_wrap=True)
        elif block.rows:
            _print_table(block, console)
    console.print(Text(plain(document.answer)), soft_wrap=True)


def _print_table(table: Table, console: Console) -> None:
    """A narrow terminal wraps text, and never cuts a number short."""
    grid = Grid(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    for k, (heading, numeric) in enumerate(zip(table.headings, table.numeric, strict=True)):
        grid.add_column(Text(plain(heading)), justify="right" if numeric else "left")
        words = [heading, *(row[k] for row in table.rows)]
        grid.columns[k].min_width = min(max(map(len, " ".join(words).split()), default=1), 24)
        grid.columns[k].overflow = "fold"
    for row in table.rows:
        grid.add_row(*(Text(plain(cell)) for cell in row))
    needed = sum((column.min_width or 0) + 2 for column in grid.columns) + 2
    width = console.width
    console.width = max(width, needed) if console.is_terminal else _UNLIMITED
    console.print(grid)
    console.width = width
    if table.caption:
        console.print(Text(plain(table.caption), "dim"), soft_wrap=True)
