"""The one reader behind every CSV and xlsx input."""

import contextlib
import csv
import difflib
import io
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import chain, islice, takewhile, zip_longest
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridsim._types import Floats, PathLike
from gridsim.errors import InputError, listing, raise_problems, suggestion
from gridsim.io import bundled
from gridsim.io.tables import header
from gridsim.io.tables.numbers import decimal_mark, may_be_thousands, parse_number
from gridsim.io.text import decode, read_bytes
from gridsim.io.workbook import read_sheets

TableSource: TypeAlias = PathLike | pd.DataFrame
RowTest: TypeAlias = Callable[[list[str]], bool]

MAX_ROWS = 2_000_000
_UNIT = re.compile(r"(?i)[kmg]?(wh?|j)(\s?/\s?c?m\^?[2²])?|(°|deg ?)?[cfk]|m/s|km/h|mph|p\.?u\.?")
_BLANKS = {"", "nan", "na", "n/a", "n/e", "#n/a", "null", "none", "-", "<na>", "nat"}


def key(heading: str) -> str:
    """A heading in lower case with underscores, so that 'P min (MW)' is 'p_min_mw'."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", heading).lower()).strip("_")


@dataclass
class Table:
    """Cells as text, with where each came from. Problems are collected, then raised together."""

    source: str
    headings: list[str]  # as written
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
        return [row[place] if place < len(row) else "" for row in self.rows]

    def numbers(self, column: str, blank: float | None = None) -> Floats:
        """A column's numbers. An empty cell is `blank`, or a problem if that is None."""
        values = np.full(len(self.rows), np.nan)
        known: dict[str, float] = {}
        texts, everything = self.texts(column), chain.from_iterable(self.rows)
        if self.delimiter and (text := may_be_thousands(dict.fromkeys(texts), everything)):
            self.number(texts.index(text), column, text, either_mark=True)
        for row, text in enumerate(texts):
            if text in known:
                values[row] = known[text]
            elif text.lower() not in _BLANKS:
                values[row] = self.number(row, column, text)
                if not np.isnan(values[row]):
                    known[text] = values[row]
            elif blank is None:
                self.complain(row, f"{column} is empty. Fill it in.")
            else:
                values[row] = blank
        return values

    def number(self, row: int, column: str, text: str, either_mark: bool = False) -> float:
        """The number in a cell or a part of one; NaN, and a problem, if there is none."""
        try:
            value = parse_number(text, None if either_mark else self.mark)
            if abs(value) > 1e15:
                raise ValueError(f"'{text}' is too large.")
        except ValueError as error:
            self.complain(row, f"{column} {error}")
            return np.nan
        return value

    def complain(self, row: int | np.integer, problem: str) -> None:
        label = f" ({self.labels[row]})" if self.labels else ""
        self.problems.append(f"{self.source}, row {self.lines[row]}{label}: {problem}")

    def place_of(self, heading: str) -> int:
        """The column with that heading, or the only one whose heading holds it."""
        places = range(len(self.headings))
        found = (
            [k for k in places if self.headings[k] == heading]
            or [k for k in places if self.columns[k] == key(heading)]
            or [k for k in places if key(heading) and key(heading) in self.columns[k]]
        )
        if len(found) != 1:
            names = [self.headings[k] for k in found or places if self.headings[k]]
            advice = suggestion(heading, names)
            advice += f" It has {listing(names, 20)}." * advice.startswith("Did")
            raise InputError(f"{self.source} has no one column '{heading}'. {advice}")
        return found[0]

    def has_numbers(self, place: int) -> bool:
        return any(map(header.NUMBER.fullmatch, self.cells(place)))

    def take(self, rows: Iterable[int]) -> "Table":
        """Only those rows."""
        rows = list(rows)
        return replace(self, rows=[self.rows[k] for k in rows], lines=[self.lines[k] for k in rows])

    def check(self) -> None:
        raise_problems(self.problems)

    def expect(self, required: Iterable[str], known: Collection[str]) -> list[str]:
        """Insist on the required columns and refuse near misses. Returns the warnings."""
        absent = [name for name in known if name not in self.columns]
        others = [name for name in self.columns if name and name not in known]
        for name in others:
            for meant in difflib.get_close_matches(name, absent, n=1, cutoff=0.8):
                absent.remove(meant)
                self.problems.append(
                    f"{self.source}: unknown column '{name}'. Did you mean '{meant}'?"
                )
        if missing := [name for name in required if name in absent]:
            self.problems.append(
                f"{self.source} lacks the column {listing(missing)}. It has "
                f"{listing(filter(None, self.columns), 12)}."
            )
        self.check()
        ignored = [f"{self.source}: ignored the column {listing(others)}."] if others else []
        return [*self.warnings, *ignored]

    def with_units_in_headings(self) -> "Table":
        """This table without the rows of words under its header. Units move into the header."""
        words = len(list(takewhile(_has_no_value, self.rows[: min(3, len(self.rows) - 1)])))
        headings = self.headings
        for row in self.rows[:words]:
            units = [cell.strip("[]() ") for cell in row]
            headings = [
                f"{heading} ({unit})" if _UNIT.fullmatch(unit) else heading
                for heading, unit in zip_longest(headings, units[: len(headings)], fillvalue="")
            ]
        return replace(self, headings=headings, rows=self.rows[words:], lines=self.lines[words:])


def _has_no_value(cells: list[str]) -> bool:
    """Of several cells: a single word may be a gap in a bare column."""
    return len(cells) > 1 and not any(re.search(r"\d\d|^[-+.,]*\d", cell) for cell in cells)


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
    content = read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or an encrypted Excel file. Save it as xlsx or CSV.")
    name = path.name if path in bundled.tables().values() else str(path)
    in_sheets = content.startswith(b"PK")
    readings = _in_sheets(content, path) if in_sheets else _splits(content, path)
    tops = {which: _top(rows(), skip_rows or 0) for which, rows in readings.items()}
    is_header = known if callable(known) else _has_two_of(known)
    found = {} if skip_rows is not None else header.by_headings(tops, is_header)
    if not found:
        found = header.by_shape(tops, skip_rows)
        if not (found and any_header):
            wanted = "" if callable(known) else f" It needs columns such as {listing(known, 5)}."
            if (which := max(found, key=lambda k: found[k].fit, default="")) and found[which].named:
                wanted += (
                    f" Its headings seem to be {listing(tops[which][found[which].place], 12)}."
                )
            raise InputError(f"{name}: found no header row of a {what}.{wanted}")
    which = next(iter(found)) if in_sheets else max(found, key=lambda k: found[k].fit)
    lines, (top, _, named) = list(readings[which]()), found[which]
    if not named:  # its columns go by their numbers
        lines.insert(top, (0, [f"column {k + 1}" for k in range(len(lines[top][1]))]))
    end = top + length([cells for _, cells in lines[top:]])
    table = _from_rows(name, lines[:end], top, None if in_sheets else which)
    if in_sheets and len(found) > 1:
        table.warnings.append(
            f"{name}: only the sheet '{which}' was read, and not {listing([*found][1:])}. "
            "To read another, put it first."
        )
    return table


def _top(rows: Iterable[tuple[int, list[str]]], skip_rows: int) -> list[list[str]]:
    """The first rows. A quote may fail to end only because the separator is not this one."""
    top: list[list[str]] = []
    with contextlib.suppress(InputError):
        top.extend(cells for _, cells in islice(rows, skip_rows + 2 * header.WITHIN))
    return top


def locate(source: PathLike) -> Path:
    """The file of that name or, if there is none, the bundled table."""
    path = Path(source)
    tables = bundled.tables()
    if isinstance(source, str) and not path.is_file():
        return tables.get(source) or tables.get(f"{source}_units") or path
    return path


def _has_two_of(known: Collection[str]) -> RowTest:
    return lambda cells: len({key(cell) for cell in cells}.intersection(known)) >= 2


def _from_frame(frame: pd.DataFrame, name: str) -> Table:
    if isinstance(frame.index, pd.DatetimeIndex):
        taken = (frame.index.name or "time") in frame.columns
        frame = frame.rename_axis("time of the index" if taken else frame.index.name or "time")
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    if frame.empty:
        raise InputError(f"{name} has no rows.")
    rows = [[_cell(value) for value in row] for row in frame.itertuples(index=False)]
    return Table(name, [str(c) for c in frame.columns], rows, list(range(1, len(rows) + 1)))


def _from_rows(
    name: str, rows: Sequence[tuple[int, list[str]]], top: int, delimiter: str | None
) -> Table:
    headings = rows[top][1]
    body = [
        (line, cells)
        for line, cells in rows[top + 1 :]
        if any(cells) and cells != headings and not _is_comment(cells)
    ]
    if not body:
        raise InputError(f"{name} has a header but no rows.")
    preamble = [cells for _, cells in rows[:top]]
    table = Table(name, headings, [c for _, c in body], [n for n, _ in body], delimiter, preamble)
    width = max(place for place, heading in enumerate(headings) if heading) + 1
    for row, cells in enumerate(table.rows):
        if any(cells[width:]):
            table.complain(
                row,
                "it has more cells than the header. Quote any cell that holds the separator, "
                "such as a number with a decimal comma.",
            )
    if key(table.rows[-1][0]) in ("total", "sum"):
        table.complain(len(body) - 1, "it is a total, and would count as data. Remove it.")
    return table


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not any(re.fullmatch(r"[-+.,\d]+", c) for c in cells[1:])


def _cell(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    return str(value).strip()


def _splits(content: bytes, path: Path) -> dict[str, Callable]:
    """The text split by each likely delimiter, as functions that yield numbered rows."""
    text = decode(content, path)
    if text.count("\n") > MAX_ROWS:
        raise InputError(
            f"{path} has over {MAX_ROWS:,} rows. Save it at a longer step, or in part."
        )

    def split_by(delimiter: str) -> Callable:
        def rows() -> Iterable[tuple[int, list[str]]]:
            reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
            try:
                for cells in reader:
                    yield reader.line_num, [cell.strip() for cell in cells]
            except csv.Error:
                raise InputError(
                    f"{path}, row {reader.line_num}: a cell does not end. Look for a lone quote."
                ) from None

        return rows

    # A single column with decimal commas is as if split by semicolons.
    marks = [mark for mark in ";\t,|" if mark in text] or [","]
    return {mark: split_by(mark) for mark in marks + [";"] * (marks == [","])}


def _in_sheets(content: bytes, path: Path) -> dict[str, Callable]:
    return {
        name: [(n, [*map(_cell, row)]) for n, row in enumerate(rows, 1)].__iter__
        for name, rows in read_sheets(content, path).items()
    }
