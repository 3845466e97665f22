"""Finds a table's header among the first rows of a file.

A file has one or more *layouts*: each sheet of a workbook, or each way to split a text into cells.
Every layout is searched, and a header's `fit` tells which of a text's layouts is the true one.
"""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

Rows: TypeAlias = list[list[str]]

#: A header is known by its headings only within so many rows of the top.
SEARCHED_ROWS = 100
_MAX_HEADING_CHARACTERS = 200
#: A header that is known by its shape lies at most so many filled rows above the values.
_MAX_ROWS_ABOVE_VALUES = 3

#: A number with any decimal mark and any grouping of its thousands.
NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’ \u00a0\u202f\u2009]*([eE][-+]?\d+)?")
_START_OF_NUMBER = re.compile(r"[-+−.,]*\d")
_LETTER = re.compile(r"[^\W\d]")

# A row's *shape* has one of these characters for each cell. "2024-01-01,,sunny" is "0 a".
_NUMERIC = "0"
_WORD = "a"
_EMPTY = " "


class Header(NamedTuple):
    """Where a layout's header is."""

    row: int  # counted from 0
    fit: tuple[int, ...]  # the greater, the likelier that this is how the text is split
    has_headings: bool = True  # False where there is no header, and `row` is the first of values


def by_headings(
    first_rows: dict[str, Rows], is_header: Callable[[list[str]], bool]
) -> dict[str, Header]:
    """The first row that passes the test, for each layout that has one.

    A remark, which starts with #, is tried after every other row.
    """
    headers = {}
    for layout, rows in first_rows.items():
        searched = range(min(len(rows), SEARCHED_ROWS))
        for row in sorted(searched, key=lambda row: _is_remark(rows[row])):
            cells = [cell[:_MAX_HEADING_CHARACTERS] for cell in rows[row]]
            if any(cells) and is_header(cells):
                heading_count = sum(map(bool, cells))
                headers[layout] = Header(row, fit=(not _is_remark(cells), heading_count))
                break
    return headers


def by_shape(first_rows: dict[str, Rows], skip_rows: int | None) -> dict[str, Header]:
    """The row of words that tops the rows of values, for each layout that has any values.

    If `skip_rows` is given, it is the first filled row after so many.
    """
    headers = {}
    for layout, rows in first_rows.items():
        header = _above_values(rows, skip_rows)
        if header is not None:
            headers[layout] = header
    return headers


def best_fitting(headers: dict[str, Header]) -> str:
    """The layout whose header fits best; the first, of several that fit equally."""
    return max(headers, key=lambda layout: headers[layout].fit)


def _is_remark(cells: list[str]) -> bool:
    return bool(cells) and cells[0].startswith("#")


def _above_values(rows: Rows, skip_rows: int | None) -> Header | None:
    """The header of the rows that have the commonest shape with a number in it."""
    filled_rows = [row for row in range(skip_rows or 0, len(rows)) if any(rows[row])]
    shapes = {row: _shape(rows[row]) for row in filled_rows}
    shape_counts = Counter(shape for shape in shapes.values() if _NUMERIC in shape)
    if not shape_counts:
        return None
    usual_shape, _ = shape_counts.most_common(1)[0]
    width = len(usual_shape)

    # Gaps, as empty cells or as words, may come before the first whole row.
    value_rows = [
        row for row, shape in shapes.items() if _NUMERIC in shape and shape[0] == usual_shape[0]
    ]
    if skip_rows is not None:
        top = filled_rows[0]
        has_headings = shapes[top] != usual_shape or len(filled_rows) < 2
    else:
        first_value_row = next(row for row in value_rows if len(rows[row]) >= width)
        above = [row for row in filled_rows if row < first_value_row]
        candidates = [row for row in above[-_MAX_ROWS_ABOVE_VALUES:] if len(shapes[row]) >= width]
        # A row of units may lie between, and has fewer letters.
        top = max(candidates, key=lambda row: _letter_count(rows[row]), default=first_value_row)
        has_headings = bool(candidates)

    splits_off_a_number = any(NUMBER.fullmatch(cell) for cell in rows[value_rows[-1]])
    is_as_wide_as_values = has_headings and len(shapes[top]) == width
    return Header(top, (splits_off_a_number, is_as_wide_as_values, width), has_headings)


def _shape(cells: list[str]) -> str:
    """A character for each cell, up to the last that is filled."""
    characters = []
    for cell in cells:
        if not cell:
            characters.append(_EMPTY)
        elif _START_OF_NUMBER.match(cell):
            characters.append(_NUMERIC)
        else:
            characters.append(_WORD)
    return "".join(characters).rstrip(_EMPTY)


def _letter_count(cells: list[str]) -> int:
    return len(_LETTER.findall("".join(cells)))
