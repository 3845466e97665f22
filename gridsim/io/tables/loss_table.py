"""Reads a table of loss coefficients: B by rows, then optional rows named B0 and B00.

They are those of Kron's formula, loss = P·B·P + B0·P + B00, with the loss and the outputs P in MW.
"""

import re
from collections.abc import Sequence

import numpy as np

from gridsim._types import Floats
from gridsim.errors import InputError, listing
from gridsim.io.tables.table import Table, TableSource, key, read_table
from gridsim.model.units import Unit
from gridsim.powerflow.losses import LossFormula

# Published tables lose up to 12% at full output. Per-unit ones, read as per MW, 100 times theirs.
_MAX_USUAL_LOSS_SHARE = 0.15
_MAX_PLAUSIBLE_LOSS_SHARE = 0.4


def read_coefficients(source: TableSource, units: Sequence[Unit]) -> tuple[LossFormula, list[str]]:
    """The loss formula, per MW and in the units' order, and warnings."""
    what = "table of loss coefficients, which starts with 'unit' and then the units' names"
    table = read_table(source, what, _is_header)
    column_labels = [_unit_key(column) for column in table.columns[1:] if column]
    row_labels = [_unit_key(cells[0]) for cells in table.rows]
    _check_labels(table.source, row_labels, column_labels, len(units))

    warnings = list(table.warnings)
    order = [_unit_key(unit.name) for unit in units]
    if set(order) != set(column_labels):
        warnings.append(f"{table.source} does not use the units' names, so its order was used.")
        order = column_labels

    rows_by_label = _rows_by_label(table, row_labels, column_labels, order)
    b = np.array([rows_by_label[label] for label in order])
    b0 = rows_by_label.get("b0", np.zeros(len(b)))
    b00 = float(np.nansum(rows_by_label.get("b00", 0.0)))
    formula = LossFormula((b + b.T) / 2, b0, b00)

    warnings += _symmetry_warnings(b, units, table.source)
    warnings += _scale_warnings(formula, units, table.source)
    return formula, warnings


def _is_header(cells: list[str]) -> bool:
    return any(cells[1:]) and key(cells[0]) in ("unit", "")


def _unit_key(name: str) -> str:
    """A unit's name as it is compared. A table that has been through floats calls unit 1 '1.0'."""
    return re.sub(r"^(\d+)_0$", r"\1", key(name))


def _check_labels(
    source: str, row_labels: list[str], column_labels: list[str], unit_count: int
) -> None:
    """Raise an InputError unless B has one row and one column for each unit, named alike."""
    b_labels = [label for label in row_labels if label not in ("b0", "b00")]
    has_right_size = len(b_labels) == len(column_labels) == unit_count
    repeats_a_row = len(set(row_labels)) < len(row_labels)
    if not has_right_size or repeats_a_row:
        raise InputError(
            f"{source} has {len(b_labels)} rows and {len(column_labels)} columns of B, for "
            f"{unit_count} units. Give one row and one column to each unit, and B0 and B00 once."
        )
    if set(b_labels) != set(column_labels):
        raise InputError(
            f"{source}: the rows ({listing(b_labels)}) and the columns ({listing(column_labels)}) "
            "name different units. Make them agree."
        )


def _rows_by_label(
    table: Table, row_labels: list[str], column_labels: list[str], order: list[str]
) -> dict[str, Floats]:
    """Each row's numbers, with the units in `order`. Only B00's row may have gaps, as NaN."""
    columns = [column for column in table.columns[1:] if column]
    ordered_columns = [columns[column_labels.index(label)] for label in order]
    matrix = np.column_stack([table.numbers(column, blank=np.nan) for column in ordered_columns])
    for row, label in enumerate(row_labels):
        coefficients = matrix[row]
        if label == "b00":
            is_given = np.isfinite(coefficients) & (coefficients != 0)
            if is_given.sum() > 1:
                table.complain(row, "B00 is one number. Leave the rest of its row empty.")
        elif np.isnan(coefficients).any() and not table.problems:
            table.complain(row, "a coefficient is empty. Fill it in.")
    table.check()
    return dict(zip(row_labels, matrix, strict=True))


def _symmetry_warnings(b: Floats, units: Sequence[Unit], source: str) -> list[str]:
    """A warning that names B's least symmetric pair, if rounding does not explain it."""
    if np.allclose(b, b.T, rtol=1e-3, atol=1e-4 * np.abs(b).max()):
        return []
    i, j = map(int, np.unravel_index(np.abs(b - b.T).argmax(), b.shape))
    return [
        f"{source}: B is not symmetric ({b[i, j]:g} against {b[j, i]:g} for units "
        f"{units[i].name} and {units[j].name}). It was used as given; check for a typing error."
    ]


def _scale_warnings(formula: LossFormula, units: Sequence[Unit], source: str) -> list[str]:
    """A warning if the loss at full output is unusually high; an InputError if implausibly so."""
    p_max_mw = np.array([unit.p_max_mw for unit in units])
    capacity_mw = p_max_mw.sum()
    loss_mw = formula.loss_mw(p_max_mw)
    message = (
        f"{source}: these coefficients lose {loss_mw:,.0f} MW of the units' {capacity_mw:,.0f} "
        "MW, so they look per unit on 100 MVA. gridsim needs them per MW: divide B by 100, "
        "keep B0, and multiply B00 by 100."
    )
    if loss_mw > _MAX_PLAUSIBLE_LOSS_SHARE * capacity_mw:
        raise InputError(message)
    return [message] if loss_mw > _MAX_USUAL_LOSS_SHARE * capacity_mw else []
