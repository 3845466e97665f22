"""Shows a result's answer and main table on the terminal."""

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from gridsim.errors import plain
from gridsim.report import published
from gridsim.report.content import Reportable, Table, describe

_UNLIMITED_WIDTH = 1000  # characters, for output to a file or a pipe
_LONGEST_UNBROKEN_WORD = 24
_PADDING = 2  # characters beside each column, and around the table


def show(result: Reportable, console: Console) -> None:
    """Print the title, the summary, any published figures, and last the answer."""
    document = describe(result)
    _print_line(result.title, console, style="bold")
    for block in [*published.source(result), *document.summary, *published.comparison(result)]:
        if isinstance(block, str):
            _print_line(block, console)
        elif block.rows:
            _print_table(block, console)
    _print_line(document.answer, console)


def _print_line(text: str, console: Console, style: str = "") -> None:
    console.print(Text(plain(text), style), soft_wrap=True)


def _print_table(table: Table, console: Console) -> None:
    """Print a table and its caption. A narrow terminal wraps text, and never cuts a number."""
    grid = RichTable(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True)
    needed_width = _PADDING
    for column, heading in enumerate(table.headings):
        least_width = _least_width([heading, *(row[column] for row in table.rows)])
        grid.add_column(
            Text(plain(heading)),
            justify="right" if table.numeric[column] else "left",
            min_width=least_width,
            overflow="fold",
        )
        needed_width += least_width + _PADDING
    for row in table.rows:
        grid.add_row(*(Text(plain(cell)) for cell in row))

    usual_width = console.width
    console.width = max(usual_width, needed_width) if console.is_terminal else _UNLIMITED_WIDTH
    console.print(grid)
    console.width = usual_width
    if table.caption:
        _print_line(table.caption, console, style="dim")


def _least_width(cells: list[str]) -> int:
    """The characters that a column needs for its longest word."""
    words = " ".join(cells).split()
    return min(max(map(len, words), default=1), _LONGEST_UNBROKEN_WORD)
