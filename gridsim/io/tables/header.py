"""Finds a table's header among the first rows of each sheet, or of each way to split its text."""

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

WITHIN = 100  # rows
_LONGEST = 200  # characters of a heading
NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,'’ \u00a0\u202f\u2009]*([eE][-+]?\d+)?")

Rows = list[list[str]]


class Header(NamedTuple):
    place: int
    fit: tuple[int, ...]  # the greater, the likelier that this is how the text is split
    named: bool = True  # False where there is none, and `place` is the first row of values


def by_headings(tops: dict[str, Rows], is_header: Callable[[list[str]], bool]) -> dict[str, Header]:
    """The first row that passes the test. A remark, which starts with #, comes last."""
    found = {}
    for which, rows in tops.items():
        places = sorted(range(len(rows[:WITHIN])), key=lambda k: "".join(rows[k][:1])[:1] == "#")
        for place in places:
            if any(cells := [cell[:_LONGEST] for cell in rows[place]]) and is_header(cells):
                found[which] = Header(place, (cells[0][:1] != "#", sum(map(bool, cells))))
                break
    return found


def by_shape(tops: dict[str, Rows], skip_rows: int | None) -> dict[str, Header]:
    """The row of words that tops the rows of values, or else the one after `skip_rows`."""
    found = {which: _above_values(rows, skip_rows) for which, rows in tops.items()}
    return {which: own for which, own in found.items() if own}


def _above_values(rows: Rows, skip_rows: int | None) -> Header | None:
    filled = [k for k in range(skip_rows or 0, len(rows)) if any(rows[k])]
    shapes = {k: _shape(rows[k]) for k in filled}
    valued = Counter(shape for shape in shapes.values() if "0" in shape)
    if not valued:
        return None
    usual = valued.most_common(1)[0][0]
    # Gaps, as empty cells or as words, may come before the first whole row.
    values = [k for k in filled if "0" in shapes[k] and shapes[k][0] == usual[0]]
    if skip_rows is not None:
        top = filled[0]
        named = shapes[top] != usual or len(filled) < 2
    else:
        first = next(k for k in values if len(rows[k]) >= len(usual))
        above = [k for k in filled if k < first]
        wide = [k for k in above[-3:] if len(shapes[k]) >= len(usual)]
        # A row of units may lie between, and has fewer letters.
        top = max(wide, key=lambda k: len(re.findall(r"[^\W\d]", "".join(rows[k]))), default=first)
        named = bool(wide)
    agrees = named and len(shapes[top]) == len(usual)
    numbers = sum(bool(NUMBER.fullmatch(cell)) for cell in rows[values[-1]])
    return Header(top, (bool(numbers), agrees, len(usual)), named)


def _shape(cells: list[str]) -> str:
    """A character for each cell up to the last that is filled: 0 if it starts as a number does."""
    marks = ("0" if re.match(r"[-+−.,]*\d", cell) else "a" if cell else " " for cell in cells)
    return "".join(marks).rstrip()
