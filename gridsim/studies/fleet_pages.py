"""What the reports of dispatches, schedules and their comparisons share."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridsim.report.content import (
    Reportable,
    Table,
    emission_unit,
    fixed,
    number,
    sized,
)

#: What the parts of a cost are called.
PARTS = {
    "fuel_cost": "Fuel",
    "start_cost": "Start-ups",
    "pv_cost": "PV tariff",
    "unused_pv_cost": "Unused PV",
    "reserve_cost": "Reserve",
    "emission_cost": "Emission cost",
}
_MOST_UNITS = 8


def bound_sentence(lower_bound: float, gap: float, unit: str, what: str) -> str:
    if math.isnan(lower_bound):
        return "That is a local optimum of the full AC equations, which give no lower bound."
    if gap < 0:
        return "There is no valid lower bound."
    if gap < 1e-7:
        return f"The lower bound equals that, so the {what} is optimal."
    return (
        f"No {what} can cost less than {number(lower_bound, 8)} {unit}, a gap of "
        f"{number(100 * gap, 2)}%."
    )


def parts_sentence(result: Reportable, parts: Mapping[str, float], per: str = "") -> str:
    named = [f"{PARTS[name]}: {number(parts[name], 7)} ${per}." for name in PARTS if name in parts]
    if "emission" in parts:
        named.append(f"Emission: {number(parts['emission'], 6)} {emission_unit(result, per)}.")
    return " ".join(named)


def outputs_table(units: pd.DataFrame, by: str, column: str = "p_mw") -> Table:
    """A row for each dispatch, and a column for each of the first units."""
    names = units["unit"].unique()
    table = units.pivot(index=by, columns="unit", values=column).loc[units[by].unique(), names]
    table = table.iloc[:, :_MOST_UNITS].add_prefix("Unit ")
    factor, unit = sized(units[column].abs().max(), "MW")
    caption = f"{'Output' if column == 'p_mw' else 'Spinning reserve'} in {unit}."
    caption += f" The first {_MOST_UNITS} of {len(names)} units." * (len(names) > _MOST_UNITS)
    columns: dict[str, Any] = {by: by.title(), **{name: (name, fixed(2)) for name in table}}
    return Table.of((factor * table).reset_index(), columns, caption)
