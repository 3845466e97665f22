"""Turns a CSV file, a workbook or a DataFrame into rows of cells, all of them text."""

import contextlib
import csv
import io
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridsim.errors import InputError
from gridsim.io.text import decode
from gridsim.io.workbook import read_sheets

#: A row's number in its file, from 1, and its cells.
NumberedRow: TypeAlias = tuple[int, list[str]]
#: Gives the rows from the top each time that it is called, so that only those needed are split.
RowReader: TypeAlias = Callable[[], Iterator[NumberedRow]]

MAX_ROWS = 2_000_000
_DELIMITERS = ";\t,|"


def by_delimiter(content: bytes, path: Path) -> dict[str, RowReader]:
    """A reader of a text file's rows for each delimiter that it may have."""
    text = decode(content, path)
    if text.count("\n") > MAX_ROWS:
        raise InputError(
            f"{path} has over {MAX_ROWS:,} rows. Save it at a longer step, or in part."
        )
    delimiters = [delimiter for delimiter in _DELIMITERS if delimiter in text]
    if delimiters in ([], [","]):
        # A single column with decimal commas is as if split by semicolons.
        delimiters = [",", ";"]
    return {delimiter: partial(_split, text, delimiter, path) for delimiter in delimiters}


def by_sheet(content: bytes, path: Path) -> dict[str, RowReader]:
    """A reader of rows for each sheet of a workbook, by the sheet's name."""
    readers: dict[str, RowReader] = {}
    for name, sheet in read_sheets(content, path).items():
        rows = [(line, list(map(_as_text, row))) for line, row in enumerate(sheet, start=1)]
        readers[name] = rows.__iter__
    return readers


def first_rows(read_rows: RowReader, count: int) -> list[list[str]]:
    """The cells of the first `count` rows, or of those before a quote that does not end.

    Such a quote is no error here: it may fail to end only because the delimiter is another.
    """
    rows = []
    with contextlib.suppress(InputError):
        for _, cells in islice(read_rows(), count):
            rows.append(cells)
    return rows


def of_frame(frame: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    """A DataFrame's headings and rows. An index of times, or one with a name, is a column too."""
    if isinstance(frame.index, pd.DatetimeIndex):
        index_name = frame.index.name or "time"
        if index_name in frame.columns:
            index_name = "time of the index"
        frame = frame.rename_axis(index_name)
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    headings = [str(column) for column in frame.columns]
    if frame.empty:
        return headings, []
    return headings, [[_as_text(cell) for cell in row] for row in frame.itertuples(index=False)]


def _split(text: str, delimiter: str, path: Path) -> Iterator[NumberedRow]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            yield reader.line_num, [cell.strip() for cell in cells]
    except csv.Error:
        raise InputError(
            f"{path}, row {reader.line_num}: a cell does not end. Look for a lone quote."
        ) from None


def _as_text(cell: object) -> str:
    """A cell as a CSV file would hold it: a float with all its digits, and None or NaN empty."""
    if cell is None:
        return ""
    if isinstance(cell, float | np.floating):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    return str(cell).strip()
