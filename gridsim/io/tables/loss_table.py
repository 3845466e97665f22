"""Reads a table of loss coefficients: B by rows, then optional rows named B0 and B00."""

import re
from collections.abc import Sequence

import numpy as np

from gridsim.errors import InputError, listing
from gridsim.io.tables.table import TableSource, key, read_table
from gridsim.model.units import Unit
from gridsim.powerflow.losses import LossFormula

# Published tables lose up to 12% at full output. Per-unit ones, read as per MW, 100 times theirs.
_MOST_USUAL_LOSS, _MOST_PLAUSIBLE_LOSS = 0.15, 0.4


def read_coefficients(source: TableSource, units: Sequence[Unit]) -> tuple[LossFormula, list[str]]:
    """The formula in the units' order, and warnings."""
    what = "table of loss coefficients, which starts with 'unit' and then the units' names"
    table = read_table(source, what, lambda row: any(row[1:]) and key(row[0]) in ("unit", ""))
    names = [_unit_key(unit.name) for unit in units]
    headings = [column for column in table.columns[1:] if column]
    columns = [_unit_key(heading) for heading in headings]
    labels = [_unit_key(row[0]) for row in table.rows]
    rows = [label for label in labels if label not in ("b0", "b00")]
    if not len(rows) == len(columns) == len(names) or len(set(labels)) < len(labels):
        raise InputError(
            f"{table.source} has {len(rows)} rows and {len(columns)} columns of B, for "
            f"{len(names)} units. Give one row and one column to each unit, and B0 and B00 once."
        )
    if set(rows) != set(columns):
        raise InputError(
            f"{table.source}: the rows ({listing(rows)}) and the columns ({listing(columns)}) "
            "name different units. Make them agree."
        )
    warnings = list(table.warnings)
    if set(columns) != set(names):
        warnings.append(f"{table.source} does not use the units' names, so its order was used.")
        names = columns
    values = np.column_stack([table.numbers(headings[columns.index(n)], np.nan) for n in names])
    for row, label in enumerate(labels):
        if label != "b00" and np.isnan(values[row]).any() and not table.problems:
            table.complain(row, "a coefficient is empty. Fill it in.")
        if label == "b00" and np.isfinite(values[row][values[row] != 0]).sum() > 1:
            table.complain(row, "B00 is one number. Leave the rest of its row empty.")
    table.check()
    by_label = dict(zip(labels, values, strict=True))
    b = np.array([by_label[name] for name in names])
    if not np.allclose(b, b.T, rtol=1e-3, atol=1e-4 * np.abs(b).max()):
        i, j = np.unravel_index(np.abs(b - b.T).argmax(), b.shape)
        warnings.append(
            f"{table.source}: B is not symmetric ({b[i, j]:g} against {b[j, i]:g} for units "
            f"{units[i].name} and {units[j].name}). It was used as given; check for a typing error."
        )
    b0, b00 = by_label.get("b0", np.zeros(len(b))), float(np.nansum(by_label.get("b00", 0.0)))
    formula = LossFormula((b + b.T) / 2, b0, b00)
    p_max_mw = np.array([unit.p_max_mw for unit in units])
    return formula, warnings + _check_scale(formula, p_max_mw, table.source)


def _unit_key(name: str) -> str:
    """A table that has been through floats calls unit 1 '1.0'."""
    return re.sub(r"^(\d+)_0$", r"\1", key(name))


def _check_scale(formula: LossFormula, p_max_mw: np.ndarray, source: str) -> list[str]:
    loss = formula.loss_mw(p_max_mw)
    message = (
        f"{source}: these coefficients lose {loss:,.0f} MW of the units' {p_max_mw.sum():,.0f} "
        "MW, so they look per unit on 100 MVA. gridsim needs them per MW: divide B by 100, "
        "keep B0, and multiply B00 by 100."
    )
    if loss > _MOST_PLAUSIBLE_LOSS * p_max_mw.sum():
        raise InputError(message)
    return [message] if loss > _MOST_USUAL_LOSS * p_max_mw.sum() else []
