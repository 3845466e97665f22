"""Finds the rows of a table that are not data: those commented out, and summaries of the rest.

A row is a summary if it matches the others too well for chance. The evidence is counted in bits:
a cell that had one chance in eight of being its column's sum or mean gives three.
"""

import math
import re
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats
from gridsim.errors import listing
from gridsim.io.tables.numbers import parse_number
from gridsim.io.tables.table import IS_A_TOTAL, Table, key

_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)|%|//")  # but not a spreadsheet's #REF!
_TOTAL = re.compile(r"(sub_?|grand_)?totals?|sum")
_SUMMARY_WORD = re.compile(
    r"(^|_)(tota[a-z]+|sum|summe|somme|suma|[a-z]*gesamt|mean|average|avg|mittel[a-z]*|moyenne|media|"
    r"promedio|annual|year|yearly|all|overall|system|fleet|portfolio|σ|合计|合計|итого)(_|$)"
)
#: Columns whose numbers name or count the rows, so that nobody sums them.
_NO_QUANTITY = re.compile(r"hour|day|year|no|id|(bus|node|unit|gen)(_?(id|no|number))?")
#: A day, a week, a year and a leap year.
_WHOLE_SPANS_H = (24, 168, 8760, 8784)
_MAX_COLUMNS_TRIED = 16
_MAX_ROWS_TRIED_AT_EACH_END = 3
#: Any larger number would overflow an integer when it is counted in millionths.
_MAX_QUANTITY = 1e12

# These are set so that round textbook numbers (100, 200, 300) raise no alarm, and so that one
# mean, which a sine wave's first value also is, is never enough to refuse a table.
_BITS_TO_WARN = 6
_BITS_TO_REFUSE = 12
_MAX_BITS_FOR_A_MEAN = 7
_MAX_BITS_FOR_SIZE = 6
_BITS_AGAINST_A_MISFIT = 4
_BITS_FOR_A_LABEL = 8
_BITS_FOR_A_WHOLE_SPAN = 10


class _Suspect(NamedTuple):
    """A row that may be a summary. Suspects compare by their evidence first."""

    bits: float
    row: int
    matching_headings: list[str]  # of the columns in which it has the others' sum or mean
    may_be_refused: bool  # its label says that it is a summary, or none of its numbers says not


class _Evidence(NamedTuple):
    """What a row's numbers say for its being a summary."""

    bits: float
    matching_headings: list[str]
    misfit_count: int  # of its numbers that are neither a sum nor a mean


def without_stray_rows(table: Table, label: str) -> Table:
    """The table less its commented rows. A summary is refused, or warned of if it may be data.

    `label` is the column that names the rows, if the table has it.
    """
    table.check()
    table = _without_comments(table)
    labels = table.texts(label)
    for name in dict.fromkeys(labels):
        if _TOTAL.fullmatch(key(name)):
            table.complain(labels.index(name), IS_A_TOTAL)
    table.check()
    _report_summary(table, labels)
    table.check()
    return table


def _without_comments(table: Table) -> Table:
    """The table less the rows that start with #, % or //, unless all of them do."""
    first_cells = table.cells(0)
    if all(cell.startswith("#") for cell in first_cells):  # they are numbered #1, #2
        first_cells = [cell[1:].lstrip() for cell in first_cells]
    commented = [row for row, cell in enumerate(first_cells) if _COMMENT.match(cell)]

    # Among 1, 2 and 3, #4 is a comment. Among names, it is a name.
    if not any(cell[:1].isdigit() for cell in first_cells):
        named_by_number = [row for row in commented if re.match(r"#\d", first_cells[row])]
        if named_by_number:
            commented = sorted(set(commented).difference(named_by_number))
            names = listing(first_cells[row] for row in named_by_number)
            table.warnings.append(
                f"{table.source}: took {names} for a name, and not a comment. To leave a row "
                "out, put a space after its #."
            )

    if len(commented) in (0, len(table.rows)):
        return table
    left_out = listing(f"{table.lines[row]} ({table.rows[row][0]})" for row in commented)
    table.warnings.append(
        f"{table.source}: left out row {left_out} as commented out. If it is data, remove the mark."
    )
    return table.take(sorted(set(range(len(table.rows))).difference(commented)))


def _report_summary(table: Table, labels: list[str]) -> None:
    """Make the likeliest summary a problem or a warning of the table, by its evidence."""
    suspects = _suspects(table, labels)
    if not suspects:
        return
    suspect = max(suspects)
    headings = listing(suspect.matching_headings)
    finding = f"it has the sum or the mean of the other rows in {headings}"
    if suspect.bits >= _BITS_TO_REFUSE and suspect.may_be_refused:
        table.complain(
            suspect.row,
            f"it is a total or a mean, and would count as data: {finding}. Remove it or, if it is "
            "data, move it to the middle of the table.",
        )
    elif suspect.bits >= _BITS_TO_WARN:
        table.warnings.append(
            f"{table.source}, row {table.lines[suspect.row]} counts as data, but {finding}. If it "
            "is a summary, remove it."
        )


def _suspects(table: Table, labels: list[str]) -> list[_Suspect]:
    """The rows near either end that have, in some column, the sum or mean of those further in.

    Mean may follow Total, so a row short of the end is tried too, if its label speaks for it.
    """
    row_count = len(table.rows)
    quantities = _quantities(table)
    suspects = []
    for depth in range(min(_MAX_ROWS_TRIED_AT_EACH_END, row_count - 2)):
        bottom_row = row_count - 1 - depth
        rows_above = slice(bottom_row)
        rows_below = slice(depth + 1, None)
        for row, other_rows in ((bottom_row, rows_above), (depth, rows_below)):
            evidence = _evidence_of_numbers(table, quantities, row, other_rows)
            label_bits = _label_bits(labels[row], labels[other_rows], table.rows[row][0])
            has_summary_label = label_bits > 0
            if evidence.matching_headings and (depth == 0 or has_summary_label):
                suspect = _Suspect(
                    bits=evidence.bits + label_bits,
                    row=row,
                    matching_headings=evidence.matching_headings,
                    may_be_refused=has_summary_label or evidence.misfit_count == 0,
                )
                suspects.append(suspect)
    return suspects


def _quantities(table: Table) -> dict[int, Floats]:
    """The columns that hold three or more numbers, by place. Any other cell in them is NaN."""

    def number_or_nan(text: str) -> float:
        try:
            return parse_number(text, table.mark)
        except ValueError:
            return np.nan

    quantities: dict[int, Floats] = {}
    for place, column in enumerate(table.columns):
        if len(quantities) == _MAX_COLUMNS_TRIED:
            break
        if not column or _NO_QUANTITY.fullmatch(column):
            continue
        cells = table.cells(place)
        parsed = {text: number_or_nan(text) for text in set(cells)}
        numbers = np.array([parsed[text] for text in cells])
        numbers[np.abs(numbers) > _MAX_QUANTITY] = np.nan
        if np.isfinite(numbers).sum() > 2:
            quantities[place] = numbers
    return quantities


def _evidence_of_numbers(
    table: Table, quantities: dict[int, Floats], row: int, other_rows: slice
) -> _Evidence:
    """How well one row's numbers match the sums and means of the other rows."""
    filled = {
        place: (numbers[row], np.nan_to_num(numbers[other_rows]))
        for place, numbers in quantities.items()
        if np.isfinite(numbers[row])
    }

    # A mean may be weighted by the hours, or by any column that the row sums, such as capacity.
    weights = []
    for place, (number, others) in filled.items():
        is_hours = table.columns[place] == "hours"
        if (others > 0).all() and (is_hours or abs(number - others.sum()) <= _rounding(number)):
            weights.append(others)

    match_bits = []
    matching_headings = []
    misfit_count = 0
    for place, (number, others) in filled.items():
        cell_bits = _cell_bits(number, others, weights)
        if cell_bits is None:
            misfit_count += 1
        elif cell_bits:
            match_bits.append(cell_bits)
            matching_headings.append(table.headings[place])

    bits = sum(match_bits) - _BITS_AGAINST_A_MISFIT * misfit_count
    for place, (number, others) in filled.items():
        if table.columns[place] == "hours":
            bits += _span_bits(number, others.sum())
    return _Evidence(bits, matching_headings, misfit_count)


def _span_bits(row_h: float, other_rows_h: float) -> int:
    """Bits against a row that completes a day, week or year, and for one that repeats such."""
    if round(other_rows_h + row_h) in _WHOLE_SPANS_H:
        return -_BITS_FOR_A_WHOLE_SPAN
    if round(row_h) == round(other_rows_h) and round(row_h) in _WHOLE_SPANS_H:
        return _BITS_FOR_A_WHOLE_SPAN
    return 0


def _cell_bits(number: float, others: Floats, weights: list[Floats]) -> float | None:
    """How unlikely it is that a number is the others' sum or mean by chance; None if it is neither.

    The chance is one in as many steps as the number could have taken. The step is the column's
    greatest common divisor, so round numbers give little evidence.
    """
    tolerance = _rounding(number)
    millionths = np.round(np.append(others, number) * 1e6).astype(np.int64)
    step = max(np.gcd.reduce(millionths) / 1e6, 2 * tolerance)

    term_count = np.count_nonzero(others)
    if term_count > 1 and abs(number - others.sum()) <= tolerance:
        match_bits = math.log2(max(abs(number) / step, 1))
        # To be as large as many rows together is rare in itself.
        size_bits = min(2 * math.log2(term_count - 1), _MAX_BITS_FOR_SIZE)
        return match_bits + size_bits

    weighted_means = [others @ weight / weight.sum() for weight in weights]
    if any(abs(number - mean) <= tolerance for mean in [others.mean(), *weighted_means]):
        match_bits = math.log2(max(np.ptp(others) / step, 1))
        return min(match_bits, _MAX_BITS_FOR_A_MEAN)
    return None


def _rounding(number: float) -> float:
    """How far rounding may have moved a number: half its last digit, within 0.05% to 10% of it."""
    decimals = -int(Decimal(f"{number:.12g}").as_tuple().exponent)
    half_last_digit = 0.5 * 10.0**-decimals
    return float(np.clip(half_last_digit, 5e-4 * abs(number), 0.1 * abs(number))) + 1e-12


def _label_bits(label: str, other_labels: list[str], first_cell: str) -> float:
    """What a row's label says for its being a summary. It is negative for G4 among G1 to G3."""
    other_patterns = {_label_pattern(other) for other in set(other_labels)}
    if label and _label_pattern(label) in other_patterns:
        return -_BITS_FOR_A_LABEL
    alone_has_no_label = not label and all(other_labels)
    if alone_has_no_label or _SUMMARY_WORD.search(key(label or first_cell)):
        return _BITS_FOR_A_LABEL
    others_are_numbered = len(other_patterns) == 1 and "0" in other_patterns.pop()
    return _BITS_FOR_A_LABEL / 2 if others_are_numbered else 0


def _label_pattern(label: str) -> str:
    """A label with 0 for each number in it, so that G1 and G12 are alike."""
    return re.sub(r"\d+", "0", key(label))
