"""`Table`, and `read_table`: the one reader behind every CSV, xlsx and DataFrame input."""

import difflib
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, takewhile, zip_longest
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridsim._types import Floats, PathLike
from gridsim.errors import InputError, listing, raise_problems, suggestion
from gridsim.io import bundled, signatures
from gridsim.io.tables import header, rows
from gridsim.io.tables.numbers import decimal_mark, may_be_thousands, parse_number
from gridsim.io.text import nearest, read_bytes

TableSource: TypeAlias = PathLike | pd.DataFrame
RowTest: TypeAlias = Callable[[list[str]], bool]

IS_A_TOTAL = "it is a total, and would count as data. Remove it."
_MAX_NUMBER = 1e15
_MAX_ROWS_OF_UNITS = 3
_LEAST_LIKENESS_OF_A_TYPO = 0.8
_UNIT = re.compile(r"(?i)[kmg]?(wh?|j)(\s?/\s?c?m\^?[2²])?|(°|deg ?)?[cfk]|m/s|km/h|mph|p\.?u\.?")
_BLANKS = {"", "nan", "na", "n/a", "n/e", "#n/a", "null", "none", "-", "<na>", "nat"}


def key(heading: str) -> str:
    """A heading in lower case with underscores, so that 'P min (MW)' is 'p_min_mw'."""
    lower_case = unicodedata.normalize("NFKC", heading).lower()
    return re.sub(r"[\W_]+", "_", lower_case).strip("_")


@dataclass
class Table:
    """Cells as text, with where each came from. Problems are collected, then raised together.

    A `heading` is as the file writes it, a `column` is that heading's `key`, and a `place` is its
    position. Places and rows count from 0.
    """

    source: str  # what the table is called in messages
    headings: list[str]
    rows: list[list[str]]
    lines: list[int]  # each row's number in the file
    delimiter: str | None = None  # None if numbers were never text
    preamble: list[list[str]] = field(default_factory=list)  # the rows above the header
    problems: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    labels: list[str] | None = None  # what each row is called in messages

    @cached_property
    def columns(self) -> list[str]:
        return [key(heading) for heading in self.headings]

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, "." or ",", or None if the cells leave it open."""
        if self.delimiter is None:
            return "."
        return decimal_mark({cell for row in self.rows for cell in row}, self.delimiter)

    def texts(self, column: str) -> list[str]:
        """A column's cells, all empty if the table lacks it."""
        if self.columns.count(column) > 1:
            raise InputError(f"{self.source} has two columns named '{column}'. Remove one.")
        if column not in self.columns:
            return [""] * len(self.rows)
        return self.cells(self.columns.index(column))

    def cells(self, place: int) -> list[str]:
        """Each row's cell at that place; empty where the row is too short."""
        return [row[place] if place < len(row) else "" for row in self.rows]

    def numbers(self, column: str, blank: float | None = None) -> Floats:
        """A column's numbers. An empty cell is `blank`, or a problem if that is None."""
        texts = self.texts(column)
        if self.delimiter:
            doubtful = may_be_thousands(dict.fromkeys(texts), chain.from_iterable(self.rows))
            if doubtful:  # read with either mark, it is a problem that names both readings
                self.number(texts.index(doubtful), column, doubtful, either_mark=True)

        numbers = np.full(len(self.rows), np.nan)
        parsed: dict[str, float] = {}  # a long column repeats itself
        for row, text in enumerate(texts):
            if text in parsed:
                numbers[row] = parsed[text]
            elif text.lower() not in _BLANKS:
                numbers[row] = self.number(row, column, text)
                if not np.isnan(numbers[row]):
                    parsed[text] = numbers[row]
            elif blank is None:
                self.complain(row, f"{column} is empty. Fill it in.")
            else:
                numbers[row] = blank
        return numbers

    def number(self, row: int, column: str, text: str, either_mark: bool = False) -> float:
        """The number in a cell or a part of one; NaN, and a problem, if there is none."""
        try:
            number = parse_number(text, None if either_mark else self.mark)
        except ValueError as error:
            self.complain(row, f"{column} {error}")
            return np.nan
        if abs(number) > _MAX_NUMBER:
            self.complain(row, f"{column} '{text}' is too large.")
            return np.nan
        return number

    def complain(self, row: int | np.integer, problem: str) -> None:
        """Note a problem in a row, for `check` to raise."""
        label = f" ({self.labels[row]})" if self.labels else ""
        self.problems.append(f"{self.source}, row {self.lines[row]}{label}: {problem}")

    def check(self) -> None:
        """Raise one InputError with the problems so far, if there are any."""
        raise_problems(self.problems)

    def place_of(self, heading: str) -> int:
        """The place of the column with that heading, or of the only one whose heading holds it."""
        wanted = key(heading)
        places = range(len(self.headings))
        matches = [place for place in places if self.headings[place] == heading]
        if not matches:
            matches = [place for place in places if self.columns[place] == wanted]
        if not matches and wanted:
            matches = [place for place in places if wanted in self.columns[place]]
        if len(matches) == 1:
            return matches[0]

        choices = [self.headings[place] for place in matches or places if self.headings[place]]
        advice = suggestion(heading, choices)
        if nearest(heading, choices) is not None:  # otherwise the advice lists them itself
            advice += f" It has {listing(choices, 20)}."
        raise InputError(f"{self.source} has no one column '{heading}'. {advice}")

    def has_numbers(self, place: int) -> bool:
        """Whether any cell of that column is a number."""
        return any(map(header.NUMBER.fullmatch, self.cells(place)))

    def take(self, rows: Iterable[int]) -> "Table":
        """A table of only those rows, which shares this one's problems and warnings."""
        kept = list(rows)
        return replace(
            self, rows=[self.rows[row] for row in kept], lines=[self.lines[row] for row in kept]
        )

    def expect(self, required: Iterable[str], known: Collection[str]) -> list[str]:
        """Insist on the required columns, and refuse misspelt ones. Returns the warnings."""
        absent = [column for column in known if column not in self.columns]
        unknown = [column for column in self.columns if column and column not in known]
        for column in unknown:
            near = difflib.get_close_matches(column, absent, n=1, cutoff=_LEAST_LIKENESS_OF_A_TYPO)
            if near:
                absent.remove(near[0])
                self.problems.append(
                    f"{self.source}: unknown column '{column}'. Did you mean '{near[0]}'?"
                )
        missing = [column for column in required if column in absent]
        if missing:
            self.problems.append(
                f"{self.source} lacks the column {listing(missing)}. It has "
                f"{listing(filter(None, self.columns), 12)}."
            )
        self.check()

        warnings = list(self.warnings)
        if unknown:
            warnings.append(f"{self.source}: ignored the column {listing(unknown)}.")
        return warnings

    def with_units_in_headings(self) -> "Table":
        """This table without the rows of words under its header. Units move into the header."""
        searched = self.rows[: min(_MAX_ROWS_OF_UNITS, len(self.rows) - 1)]
        word_rows = list(takewhile(_is_row_of_words, searched))
        headings = self.headings
        for cells in word_rows:
            units = [cell.strip("[]() ") for cell in cells[: len(headings)]]
            headings = [
                f"{heading} ({unit})" if _UNIT.fullmatch(unit) else heading
                for heading, unit in zip_longest(headings, units, fillvalue="")
            ]
        start = len(word_rows)
        return replace(self, headings=headings, rows=self.rows[start:], lines=self.lines[start:])


def _is_row_of_words(cells: list[str]) -> bool:
    """Whether several cells hold no number. A single word may be a gap in a lone column."""
    return len(cells) > 1 and not any(re.search(r"\d\d|^[-+.,]*\d", cell) for cell in cells)


def locate(source: PathLike) -> Path:
    """The file of that name or, if there is none, the bundled table."""
    path = Path(source)
    if isinstance(source, str) and not path.is_file():
        tables = bundled.tables()
        return tables.get(source) or tables.get(f"{source}_units") or path
    return path


def read_table(
    source: TableSource,
    what: str,
    known: Collection[str] | RowTest,
    length: Callable[[list[list[str]]], int] = len,
    *,
    skip_rows: int | None = None,
    any_header: bool = False,
) -> Table:
    """Read a DataFrame, a CSV or xlsx file, or a bundled table by name.

    The header is the first row after `skip_rows`, if that is given. Else it is the first that has
    two of the `known` columns, or that satisfies `known` if it is a function of the row's
    headings; and failing that, with `any_header`, whatever row tops the numbers. `length` says
    how many of the rows from the header on are the table's. `what` names it in messages.
    """
    if isinstance(source, pd.DataFrame | pd.Series):
        return _from_frame(pd.DataFrame(source), f"The {what}")
    if not isinstance(source, str) and not hasattr(source, "__fspath__"):
        raise InputError(f"The {what} must be a file or a DataFrame, not {type(source).__name__}.")

    path = locate(source)
    name = path.name if path in bundled.tables().values() else str(path)
    content = read_bytes(path)
    if content.startswith(signatures.OLD_EXCEL):
        raise InputError(f"{path} is an old or an encrypted Excel file. Save it as xlsx or CSV.")
    is_workbook = content.startswith(signatures.ZIP)
    readers = rows.by_sheet(content, path) if is_workbook else rows.by_delimiter(content, path)

    count = (skip_rows or 0) + 2 * header.SEARCHED_ROWS  # with values under the lowest header
    first_rows = {layout: rows.first_rows(reader, count) for layout, reader in readers.items()}
    headers = {}
    if skip_rows is None:
        headers = header.by_headings(first_rows, _header_test(known))
    if not headers:
        headers = header.by_shape(first_rows, skip_rows)
        if not (headers and any_header):
            hint = _hint_at_header(known, headers, first_rows)
            raise InputError(f"{name}: found no header row of a {what}.{hint}")

    if not is_workbook:
        delimiter = header.best_fitting(headers)
        return _from_rows(name, list(readers[delimiter]()), headers[delimiter], length, delimiter)
    sheet, *other_sheets = headers
    table = _from_rows(name, list(readers[sheet]()), headers[sheet], length, delimiter=None)
    if other_sheets:
        table.warnings.append(
            f"{name}: only the sheet '{sheet}' was read, and not {listing(other_sheets)}. "
            "To read another, put it first."
        )
    return table


def _header_test(known: Collection[str] | RowTest) -> RowTest:
    """`known` if it is a test already, or else the test for two of those columns."""
    if callable(known):
        return known
    return lambda cells: len({key(cell) for cell in cells}.intersection(known)) >= 2


def _hint_at_header(
    known: Collection[str] | RowTest,
    headers: dict[str, header.Header],
    first_rows: dict[str, header.Rows],
) -> str:
    """Sentences on the columns that were wanted, and on those that the file seems to have."""
    hint = ""
    if not callable(known):
        hint += f" It needs columns such as {listing(known, 5)}."
    layout = header.best_fitting(headers) if headers else None
    if layout and headers[layout].has_headings:
        headings = first_rows[layout][headers[layout].row]
        hint += f" Its headings seem to be {listing(headings, 12)}."
    return hint


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    headings, body = rows.of_frame(frame)
    if not body:
        raise InputError(f"{name} has no rows.")
    return Table(name, headings, body, lines=list(range(1, len(body) + 1)))


def _from_rows(
    name: str,
    file_rows: list[rows.NumberedRow],
    top: header.Header,
    length: Callable[[list[list[str]]], int],
    delimiter: str | None,
) -> Table:
    """The table under a header, less empty rows, comments and repeats of the header."""
    if not top.has_headings:  # its columns go by their numbers
        _, first_values = file_rows[top.row]
        numbered = [f"column {place + 1}" for place in range(len(first_values))]
        file_rows.insert(top.row, (0, numbered))
    _, headings = file_rows[top.row]
    end = top.row + length([cells for _, cells in file_rows[top.row :]])

    preamble = [cells for _, cells in file_rows[: top.row]]
    table = Table(name, headings, rows=[], lines=[], delimiter=delimiter, preamble=preamble)
    for line, cells in file_rows[top.row + 1 : end]:
        if any(cells) and cells != headings and not _is_comment(cells):
            table.rows.append(cells)
            table.lines.append(line)
    if not table.rows:
        raise InputError(f"{name} has a header but no rows.")

    width = max(place for place, heading in enumerate(headings) if heading) + 1
    for row, cells in enumerate(table.rows):
        if any(cells[width:]):
            table.complain(
                row,
                "it has more cells than the header. Quote any cell that holds the separator, "
                "such as a number with a decimal comma.",
            )
    if key(table.rows[-1][0]) in ("total", "sum"):
        table.complain(len(table.rows) - 1, IS_A_TOTAL)
    return table


def _is_comment(cells: Sequence[str]) -> bool:
    """Whether a row starts with # and holds no numbers. One with numbers may be unit #1."""
    if not cells[0].startswith("#"):
        return False
    return not any(re.fullmatch(r"[-+.,\d]+", cell) for cell in cells[1:])
