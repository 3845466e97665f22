"""Reads the rows and cells of pandapower's tables, where any column may be missing or empty."""

import math
from typing import Any, TypeAlias

import pandapower as pp
import pandas as pd

#: One element's cells, by column.
Row: TypeAlias = pd.Series | dict[str, Any]


def switched_on(net: pp.pandapowerNet, table: str) -> pd.DataFrame:
    """The rows marked as in service, whether or not their bus has a supply."""
    rows = net.get(table, pd.DataFrame())
    if "in_service" not in rows:
        return rows
    return rows[rows["in_service"].astype(bool)]


def number_in(row: Row, column: str, default: float = math.nan) -> float:
    """The number in a cell, or `default` where there is none."""
    cell = row.get(column)
    return default if pd.isna(cell) else float(cell)  # type: ignore[arg-type]


def controllable(row: Row, default: bool = False) -> bool:
    """Whether the element is marked as controllable, or `default` where it has no mark."""
    mark = row.get("controllable")
    return default if pd.isna(mark) else bool(mark)


def marked_controllable(rows: pd.DataFrame) -> pd.Series:
    """By row: whether its `controllable` is True."""
    if "controllable" not in rows:
        return pd.Series(False, rows.index)
    return rows["controllable"].eq(True)
