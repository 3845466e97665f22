"""Finds the rows of a table that are not data: those commented out, and summaries of the rest.

A row is a summary if it matches the others too well for chance. The evidence is counted in bits:
a cell that had one chance in eight of being its column's sum or mean gives three.
"""

import math
import re
from decimal import Decimal

import numpy as np

from gridsim._types import Floats
from gridsim.errors import listing
from gridsim.io.tables.numbers import parse_number
from gridsim.io.tables.table import Table, key

_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)|%|//")  # but not a spreadsheet's #REF!
_TOTAL = re.compile(r"(sub_?|grand_)?totals?|sum")
_SUMMARY_WORD = re.compile(
    r"(^|_)(tota[a-z]+|sum|summe|somme|suma|[a-z]*gesamt|mean|average|avg|mittel[a-z]*|moyenne|media|"
    r"promedio|annual|year|yearly|all|overall|system|fleet|portfolio|σ|合计|合計|итого)(_|$)"
)
_NO_QUANTITY = re.compile(r"hour|day|year|no|id|(bus|node|unit|gen)(_?(id|no|number))?")
_WHOLE_SPANS_H = (24, 168, 8760, 8784)
_MOST_COLUMNS, _MOST_SUMMARIES = 16, 3

# In bits. They are set so that round textbook numbers (100, 200, 300) raise no alarm, and so that
# one mean, which a sine wave's first value also is, is never enough to refuse a table.
_TO_WARN, _TO_REFUSE = 6, 12
_MOST_FOR_A_MEAN, _MOST_FOR_SIZE, _AGAINST_A_MISFIT = 7, 6, 4
_FOR_A_LABEL, _FOR_A_WHOLE_SPAN = 8, 10


def without_stray_rows(table: Table, label: str) -> Table:
    """The table less its commented rows. A summary is refused, or warned of if it may be data.

    `label` is the column that names the rows, if the table has it.
    """
    table.check()
    table = _uncommented(table)
    labels = table.texts(label)
    for name in dict.fromkeys(labels):
        if _TOTAL.fullmatch(key(name)):
            table.complain(labels.index(name), "it is a total, and would count as data. Remove it.")
    table.check()
    _look_for_summary(table, labels)
    table.check()
    return table


def _uncommented(table: Table) -> Table:
    firsts = table.cells(0)
    if all(cell.startswith("#") for cell in firsts):  # they are numbered #1, #2
        firsts = [cell[1:].lstrip() for cell in firsts]
    marked = [row for row, cell in enumerate(firsts) if _COMMENT.match(cell)]
    if not any(cell[:1].isdigit() for cell in firsts):  # among 1, 2 and 3, #4 is a comment
        numbered = [row for row in marked if re.match(r"#\d", firsts[row])]
        marked = sorted({*marked} - {*numbered})
        if numbered:
            table.warnings.append(
                f"{table.source}: took {listing(firsts[row] for row in numbered)} for a name, and "
                "not a comment. To leave a row out, put a space after its #."
            )
    if len(marked) in (0, len(firsts)):
        return table
    named = listing(f"{table.lines[row]} ({table.rows[row][0]})" for row in marked)
    table.warnings.append(
        f"{table.source}: left out row {named} as commented out. If it is data, remove the mark."
    )
    return table.take(sorted(set(range(len(firsts))).difference(marked)))


def _look_for_summary(table: Table, labels: list[str]) -> None:
    """Tries the rows at either end, each against those further in, since Mean may follow Total."""
    count, quantities = len(table.rows), _quantities(table)
    found = []
    for depth in range(min(_MOST_SUMMARIES, count - 2)):
        for row, others in (
            (count - 1 - depth, slice(count - 1 - depth)),
            (depth, slice(depth + 1, None)),
        ):
            bits, matched, misfits = _by_values(table, quantities, row, others)
            by_label = _by_label(labels[row], labels[others], table.rows[row][0])
            if depth == 0 or by_label > 0:
                found += [(bits + by_label, row, matched, by_label > 0 or not misfits)]
    bits, row, matched, clear = max((f for f in found if f[2]), default=(0, 0, [], False))
    finding = f"it has the sum or the mean of the other rows in {listing(matched)}"
    if bits >= _TO_REFUSE and clear:
        table.complain(
            row,
            f"it is a total or a mean, and would count as data: {finding}. Remove it or, if it is "
            "data, move it to the middle of the table.",
        )
    elif bits >= _TO_WARN:
        table.warnings.append(
            f"{table.source}, row {table.lines[row]} counts as data, but {finding}. If it is a "
            "summary, remove it."
        )


def _quantities(table: Table) -> dict[int, Floats]:
    """The columns that hold numbers, by place. Any other cell in them is NaN."""

    def number(text: str) -> float:
        try:
            return parse_number(text, table.mark)
        except ValueError:
            return np.nan

    found: dict[int, Floats] = {}
    for place, column in enumerate(table.columns):
        if column and not _NO_QUANTITY.fullmatch(column) and len(found) < _MOST_COLUMNS:
            cells = table.cells(place)
            known = {text: number(text) for text in set(cells)}
            values = np.array([known[text] for text in cells])
            values[np.abs(values) > 1e12] = np.nan
            if np.isfinite(values).sum() > 2:
                found[place] = values
    return found


def _by_values(
    table: Table, quantities: dict[int, Floats], row: int, others: slice
) -> tuple[float, list[str], int]:
    """The evidence, the headings that give it, and the number of cells that fit no summary."""
    filled = {
        place: (values[row], np.nan_to_num(values[others]))
        for place, values in quantities.items()
        if np.isfinite(values[row])
    }
    weights = [
        rest
        for place, (value, rest) in filled.items()
        if (rest > 0).all()
        and (table.columns[place] == "hours" or abs(value - rest.sum()) <= _rounding(value))
    ]
    bits = {place: _bits(value, rest, weights) for place, (value, rest) in filled.items()}
    misfits = sum(own is None for own in bits.values())
    evidence = sum(filter(None, bits.values())) - _AGAINST_A_MISFIT * misfits
    for place, (value, rest) in filled.items():
        if table.columns[place] == "hours":
            if round(rest.sum() + value) in _WHOLE_SPANS_H:
                evidence -= _FOR_A_WHOLE_SPAN
            elif round(rest.sum()) == round(value) in _WHOLE_SPANS_H:
                evidence += _FOR_A_WHOLE_SPAN
    return evidence, [table.headings[place] for place, own in bits.items() if own], misfits


def _bits(value: float, rest: Floats, weights: list[Floats]) -> float | None:
    """How unlikely it is that the value is by chance the sum or a mean; None if it is neither."""
    slack = _rounding(value)
    millionths = np.round(np.append(rest, value) * 1e6).astype(np.int64)
    step = max(np.gcd.reduce(millionths) / 1e6, 2 * slack)
    if (terms := np.count_nonzero(rest)) > 1 and abs(value - rest.sum()) <= slack:
        # To be as large as many rows together is rare in itself.
        return math.log2(max(abs(value) / step, 1)) + min(2 * math.log2(terms - 1), _MOST_FOR_SIZE)
    means = [rest.mean(), *(rest @ weight / weight.sum() for weight in weights)]
    if any(abs(value - mean) <= slack for mean in means):
        return min(math.log2(max(np.ptp(rest) / step, 1)), _MOST_FOR_A_MEAN)
    return None


def _rounding(value: float) -> float:
    """Half of the last digit, but from 0.05% to 10% of the value."""
    decimals = -int(Decimal(f"{value:.12g}").as_tuple().exponent)
    return float(np.clip(0.5 * 10.0**-decimals, 5e-4 * abs(value), 0.1 * abs(value))) + 1e-12


def _by_label(label: str, others: list[str], first_cell: str) -> float:
    """A label speaks for a summary by its word or by its absence, and against if it is a peer's."""
    stem, *stems = (re.sub(r"\d+", "0", key(name)) for name in (label, *set(others)))
    if label and stem in stems:
        return -_FOR_A_LABEL
    if _SUMMARY_WORD.search(key(label or first_cell)) or (not label and all(others)):
        return _FOR_A_LABEL
    numbered = len(set(stems)) == 1 and "0" in stems[0]
    return _FOR_A_LABEL / 2 if numbered else 0
