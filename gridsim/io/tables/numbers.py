"""Reads numbers as people write them, with either decimal mark and with thousands grouped."""

import re
from collections.abc import Iterable

_SPACES = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_EXPONENT = r"(?:[eE][-+]?\d+)?"
_STYLE = {
    ".": re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:,\d{{3}})+)(?:\.\d*)?|\.\d+){_EXPONENT}"),
    ",": re.compile(rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:\.\d{{3}})+)(?:,\d*)?|,\d+){_EXPONENT}"),
}


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """The decimal mark that a table's cells show, or None if they leave it open.

    A cell such as 1,234 shows nothing. If all are like it, a table split by semicolons has
    decimal commas, and any other has decimal points.
    """
    shown, doubtful = set(), set()
    for cell in cells:
        if "." in cell or "," in cell:
            fits = _styles(cell)
            if len(fits) == 1:
                shown.add(fits[0])
            elif fits:
                doubtful.add("." if "." in cell else ",")
    if shown:
        return shown.pop() if len(shown) == 1 else None
    usual = "," if delimiter == ";" else "."
    return usual if doubtful <= {usual} else None


def may_be_thousands(column: Iterable[str], table: Iterable[str]) -> str | None:
    """A cell such as 1.257 among ones such as 980, if no cell shows the decimal mark."""
    column = [cell for cell in map(_tidy, column) if cell[:1].isdigit()]
    longest = max((len(cell) for cell in column if cell.isdigit()), default=0)
    marked = [cell for cell in column if not cell.isdigit()]
    if longest != 3 or not marked or any(len(_styles(cell)) < 2 for cell in marked):
        return None
    shown = any(len(_styles(cell)) == 1 for cell in table if "." in cell or "," in cell)
    return None if shown else marked[0]


def parse_number(text: str, mark: str | None) -> float:
    """The number in a cell. Its ValueError ends a sentence that says what is wrong."""
    tidy = _tidy(text)
    values = {
        style: float(tidy.replace("," if style == "." else ".", "").replace(",", "."))
        for style, pattern in _STYLE.items()
        if pattern.fullmatch(tidy)
    }
    if mark in values:
        return values[mark]  # type: ignore[index]
    if len(set(values.values())) == 1:
        return next(iter(values.values()))
    if values:
        raise ValueError(
            f"'{text}' may be {values['.']:g} or {values[',']:g}. Write the numbers with one "
            "decimal mark and without thousands separators."
        )
    raise ValueError(f"'{text}' is not a number.")


def _styles(cell: str) -> list[str]:
    """The decimal marks with which a cell is a number."""
    return [mark for mark, style in _STYLE.items() if style.fullmatch(_tidy(cell))]


def _tidy(text: str) -> str:
    return _SPACES.sub("", text.strip()).replace("−", "-")
