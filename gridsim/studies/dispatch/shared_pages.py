"""What the reports of dispatches, schedules and their comparisons share."""

import math
from collections.abc import Mapping

import pandas as pd

from gridsim.report.content import Columns, Reportable, Table
from gridsim.report.formats import fixed, number, readable_unit
from gridsim.report.units import emission_unit

#: What the parts of a cost are called, by their keys in a result.
COST_PARTS = {
    "fuel_cost": "Fuel",
    "start_cost": "Start-ups",
    "pv_cost": "PV tariff",
    "unused_pv_cost": "Unused PV",
    "reserve_cost": "Reserve",
    "emission_cost": "Emission cost",
}
_POWERS = {"p_mw": "Output", "reserve_mw": "Spinning reserve"}
_MOST_UNITS = 8
_OPTIMAL_GAP = 1e-7


def bound_sentence(lower_bound: float, gap: float, unit: str, noun: str) -> str:
    """How near the optimum a "dispatch" or a "schedule" is. `gap` is a share of its cost."""
    if math.isnan(lower_bound):
        return "That is a local optimum of the full AC equations, which give no lower bound."
    if gap < 0:
        return "There is no valid lower bound."
    if gap < _OPTIMAL_GAP:
        return f"The lower bound equals that, so the {noun} is optimal."
    return (
        f"No {noun} can cost less than {number(lower_bound, 8)} {unit}, a gap of "
        f"{number(100 * gap, 2)}%."
    )


def parts_sentence(result: Reportable, parts: Mapping[str, float], per: str = "") -> str:
    """Each part of a cost, and any emission. `per` is "/h" for rates, and "" for sums."""
    sentences = []
    for key, name in COST_PARTS.items():
        if key in parts:
            sentences.append(f"{name}: {number(parts[key], 7)} ${per}.")
    if "emission" in parts:
        sentences.append(f"Emission: {number(parts['emission'], 6)} {emission_unit(result, per)}.")
    return " ".join(sentences)


def outputs_table(units: pd.DataFrame, by: str, column: str = "p_mw") -> Table:
    """The units' "p_mw" or "reserve_mw", with a row for each dispatch and a column for each unit.

    `units` has a row for each unit in each dispatch, which its column `by` names. Only the first
    few units are shown.
    """
    unit_names = units["unit"].unique()
    power_mw = units.pivot(index=by, columns="unit", values=column)
    power_mw = power_mw.loc[units[by].unique(), unit_names[:_MOST_UNITS]].add_prefix("Unit ")
    factor, power_unit = readable_unit(units[column].abs().max(), "MW")

    caption = f"{_POWERS[column]} in {power_unit}."
    if len(unit_names) > _MOST_UNITS:
        caption += f" The first {_MOST_UNITS} of {len(unit_names)} units."
    columns: Columns = {by: by.title()}
    for heading in power_mw:
        columns[heading] = (heading, fixed(2))
    return Table.of((factor * power_mw).reset_index(), columns, caption)
