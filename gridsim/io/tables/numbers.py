"""Reads numbers as people write them, with either decimal mark and with thousands grouped."""

import re
from collections.abc import Iterable

#: A space or an apostrophe between groups of three digits.
_GROUPING = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_EXPONENT = r"(?:[eE][-+]?\d+)?"
#: A number with each decimal mark. The other mark may group its thousands.
_NUMBER_WITH_MARK = {
    ".": re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}"),
    ",": re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}"),
}
_THOUSANDS_MARK = {".": ",", ",": "."}


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark that a table's cells show, or None if they leave it open.

    A cell such as 1,234 shows nothing. If all are like it, a table split by semicolons has
    decimal commas, and any other has decimal points.
    """
    shown_marks = set()
    doubtful_marks = set()
    for cell in cells:
        if "." in cell or "," in cell:
            possible = _possible_marks(cell)
            if len(possible) == 1:
                shown_marks.add(possible[0])
            elif possible:
                doubtful_marks.add("." if "." in cell else ",")
    if shown_marks:
        return shown_marks.pop() if len(shown_marks) == 1 else None
    usual_mark = "," if delimiter == ";" else "."
    return usual_mark if doubtful_marks <= {usual_mark} else None


def may_be_thousands(column_cells: Iterable[str], table_cells: Iterable[str]) -> str | None:
    """A column's first cell such as 1.257 among ones such as 980, which may well mean 1257.

    None if the column has no such cells, or if any cell of the table shows the decimal mark.
    """
    numeric = [cell for cell in map(_tidy, column_cells) if cell[:1].isdigit()]
    most_plain_digits = max((len(cell) for cell in numeric if cell.isdigit()), default=0)
    marked = [cell for cell in numeric if not cell.isdigit()]
    if most_plain_digits != 3 or not marked:
        return None
    if any(len(_possible_marks(cell)) < 2 for cell in marked):
        return None
    if any(len(_possible_marks(cell)) == 1 for cell in table_cells if "." in cell or "," in cell):
        return None
    return marked[0]


def parse_number(text: str, mark: str | None) -> float:
    """The number in a cell, read with the decimal mark `mark` if it can be read with either.

    Its ValueError ends a sentence that says what is wrong.
    """
    tidy = _tidy(text)
    readings = {}
    for candidate, pattern in _NUMBER_WITH_MARK.items():
        if pattern.fullmatch(tidy):
            ungrouped = tidy.replace(_THOUSANDS_MARK[candidate], "")
            readings[candidate] = float(ungrouped.replace(",", "."))
    if not readings:
        raise ValueError(f"'{text}' is not a number.")
    if mark is not None and mark in readings:
        return readings[mark]
    if len(set(readings.values())) > 1:
        raise ValueError(
            f"'{text}' may be {readings['.']:g} or {readings[',']:g}. Write the numbers with one "
            "decimal mark and without thousands separators."
        )
    return next(iter(readings.values()))


def _possible_marks(cell: str) -> list[str]:
    """The decimal marks with which a cell is a number."""
    tidy = _tidy(cell)
    return [mark for mark, pattern in _NUMBER_WITH_MARK.items() if pattern.fullmatch(tidy)]


def _tidy(text: str) -> str:
    """The text with no spaces or apostrophes between thousands, and with an ASCII minus."""
    return _GROUPING.sub("", text.strip()).replace("−", "-")
