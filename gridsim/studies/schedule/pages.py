"""The report of a schedule."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridsim.report import charts
from gridsim.report.content import Chart, Columns, Document, Section, Table, describe
from gridsim.report.formats import number, quantity_column, scaled
from gridsim.report.style import BLUE, GREY, INK, RED, SKY
from gridsim.report.units import cost_unit
from gridsim.studies.dispatch.shared_pages import bound_sentence, parts_sentence
from gridsim.studies.schedule.result import Schedule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LAYERS = 8
_MOST_UNITS = 30
_FULL_PERCENT = 100 - 1e-4
_LEAST_RAMP_LIMIT_MW = 1e-9


@describe.register
def _pages(result: Schedule) -> Document:
    table = _hours_table(result)
    sections = []
    if "on" in result.units:
        sections.append(Section("Who runs when", [_commitment_chart(result.units)]))
    if len(result.hours) > 1:
        ramps = _ramps_chart(result.hours)
        sections.append(Section("Ramps", [ramps, *_ramp_limits_chart(result.units)]))
    sections.append(Section("Hour by hour", [table]))

    parts = parts_sentence(result, result.parts)
    method = f"Solved by {'; then '.join(result.stages)}."
    return Document(
        answer=_answer(result),
        summary=[table, parts],
        lead=[_outputs_chart(result), parts, method],
        sections=sections,
    )


def _answer(result: Schedule) -> str:
    hours = result.hours
    unit = cost_unit(result)
    sentences = [f"The {len(hours)} hours cost {number(result.cost, 9)} {unit}."]
    sentences.append(_bound_sentence(result, unit))
    if len(hours) > 1:
        steepest = hours.loc[hours["ramp_mw"].abs().idxmax()]
        sentences.append(
            f"The steepest ramp that the units see is {steepest['ramp_mw']:+,.1f} MW, into hour "
            f"{steepest['hour']:.0f}."
        )
    return " ".join(sentences)


def _bound_sentence(result: Schedule, unit: str) -> str:
    """How near the optimum it is, or why that is not known."""
    if math.isnan(result.lower_bound):
        if "on" in result.units:
            return "The units were chosen on a linear model of the losses, so there is no bound."
        if "battery_mw" in result.hours and result.voltages is None:
            return (
                "There is no lower bound, since with these losses the cost is not known to be "
                "convex in the battery's power."
            )
    return bound_sentence(result.lower_bound, result.gap, unit, "schedule")


def _hours_table(result: Schedule) -> Table:
    """A row for each hour. PV and loss have no column if they are zero throughout."""
    hours = result.hours.copy()
    plants = result.plants
    plants_off = plants[(plants["p_mw"] == 0) & (plants["available_mw"] > 0)]
    hours["off"] = hours["hour"].map(plants_off.groupby("hour")["plant"].agg(", ".join))
    if "reserve_mw" in result.units:
        hours["reserve_mw"] = hours["hour"].map(result.units.groupby("hour")["reserve_mw"].sum())

    peak_mw = hours["demand_mw"].max()
    columns: Columns = {
        "hour": ("Hour", str),
        "demand_mw": quantity_column("Demand", peak_mw, "MW", 5),
        "available_mw": quantity_column("PV available", peak_mw, "MW", 5),
        "pv_mw": quantity_column("PV taken", peak_mw, "MW", 5),
        "battery_mw": quantity_column("Battery", peak_mw, "MW", 5),
        "loss_mw": quantity_column("Loss", hours["loss_mw"].max(), "MW", 3),
        "thermal_mw": quantity_column("Units", peak_mw, "MW", 5),
        "reserve_mw": quantity_column("Reserve", peak_mw, "MW", 5),
        "ramp_mw": quantity_column("Ramp", peak_mw, "MW", 5),
        "cost": (f"Cost ({cost_unit(result)})", scaled(hours["cost"].abs().max(), 7)),
        "off": "Plants off",
    }
    for name in ("available_mw", "pv_mw", "loss_mw"):
        if not hours[name].any():
            del columns[name]
    return Table.of(hours, columns)


def _layers_mw(result: Schedule) -> pd.DataFrame:
    """(hour, layer): the units' outputs, with the smallest summed, and then any battery's."""
    units = result.units
    layers = units.pivot(index="hour", columns="unit", values="p_mw")
    layers = layers[units["unit"].unique()].add_prefix("unit ")
    unit_count = len(layers.columns)
    if unit_count > _MOST_LAYERS:
        smallest = layers.sum().nsmallest(unit_count - _MOST_LAYERS + 1).index
        others_mw = layers[smallest].sum(axis=1)
        layers = layers.drop(columns=smallest)
        layers["other units"] = others_mw
    if "battery_mw" in result.hours:
        layers["battery"] = result.hours["battery_mw"].to_numpy()
    return layers


def _outputs_chart(result: Schedule) -> Chart:
    hours = result.hours

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        edges = np.append(hours["hour"], hours["hour"].iloc[-1] + 1) - 0.5
        layers_mw = _layers_mw(result)
        entries = charts.stack_on(axes, edges, layers_mw, hours["pv_mw"], hours["demand_mw"])
        charts.label(axes, "Hour", "Output (MW)")
        charts.whole_ticks(axes)
        charts.legend(figure, entries)

    and_pv = ", and of PV," if hours["pv_mw"].any() else ""
    return Chart("schedule", f"The output of each unit{and_pv} in each hour.", draw, height=4.0)


def _commitment_chart(units: pd.DataFrame) -> Chart:
    """Which units run in each hour, the busiest first. Of many, those that start or stop."""
    loading_percent = (100 * units["p_mw"] / units["p_max_mw"]).where(units["on"])
    every_unit = _by_unit_and_hour(units, loading_percent)
    hours_on = every_unit.count(axis=1)
    every_unit = every_unit.loc[hours_on.sort_values(ascending=False, kind="stable").index]

    shown = every_unit
    caption = "Each unit's output while it runs. White is off, and a dot marks its maximum."
    if len(every_unit) > _MOST_UNITS:
        is_cycling = every_unit.isna().any(axis=1) & every_unit.notna().any(axis=1)
        if is_cycling.any():
            shown = every_unit[is_cycling]
        shown = shown.head(_MOST_UNITS)
        caption += f" It shows {len(shown)} of the {len(every_unit):,} units."
    return _heat_map("commitment", shown, "cividis_r", "Output (% of maximum)", caption)


def _ramps_chart(hours: pd.DataFrame) -> Chart:
    """The change of all units' output and of demand into each hour, against the ramp limits."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        entries = {
            "all units together": axes.bar(hours["hour"], hours["ramp_mw"], color=SKY),
            "demand": axes.plot(hours["hour"], hours["demand_mw"].diff(), "o", color=INK)[0],
        }
        up_mw, down_mw = hours.iloc[0][["ramp_up_limit_mw", "ramp_down_limit_mw"]].to_numpy(float)
        for limit_mw in (up_mw, -down_mw):
            if math.isfinite(limit_mw):
                line = axes.axhline(limit_mw, color=RED, linestyle="--")
                entries["sum of the ramp limits"] = line
        charts.label(axes, "Hour", "Change from the hour before (MW)")
        charts.whole_ticks(axes)
        charts.legend(figure, entries)

    caption = "The ramp that the units see is the change of demand and loss, less that of PV."
    return Chart("ramps", caption, draw, height=2.9)


def _ramp_limits_chart(units: pd.DataFrame) -> list[Chart]:
    """The share of its ramp limit that each unit uses in each hour, if any unit has one."""
    is_rising = units["ramp_mw"] > 0
    limit_mw = units["ramp_up_mw"].where(is_rising, units["ramp_down_mw"]).astype(float)
    has_limit = np.isfinite(limit_mw) & (limit_mw >= _LEAST_RAMP_LIMIT_MW)
    used_percent = 100 * units["ramp_mw"].abs() / limit_mw.where(has_limit)
    shown = _by_unit_and_hour(units, used_percent).dropna(how="all").head(_MOST_UNITS)
    if shown.empty:
        return []
    caption = "How much of its ramp limit each unit uses. A dot marks a limit that binds."
    return [_heat_map("ramp_limits", shown, "Blues", "Ramp limit used (%)", caption)]


def _by_unit_and_hour(units: pd.DataFrame, percent: pd.Series) -> pd.DataFrame:
    """(unit, hour): a percentage that is given for each row of `units`, in the units' order."""
    table = units.assign(percent=percent).pivot(index="unit", columns="hour", values="percent")
    return table.loc[units["unit"].unique()]


def _heat_map(
    name: str, percent: pd.DataFrame, colour_map: str, bar_label: str, caption: str
) -> Chart:
    """Percentages by unit and hour, with a dot at each that is 100."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        mesh = axes.pcolormesh(
            percent.columns, range(len(percent)), percent, cmap=colour_map, vmin=0, vmax=100
        )
        full_rows, full_columns = np.nonzero(percent.to_numpy() > _FULL_PERCENT)
        axes.plot(percent.columns[full_columns], full_rows, ".", color="white", mec=BLUE)
        charts.name_rows(axes, [f"unit {unit}" for unit in percent.index])
        axes.grid(visible=False)
        axes.spines[:].set_color(GREY)
        charts.label(axes, "Hour")
        axes.locator_params(axis="x", nbins=12, integer=True)
        figure.colorbar(mesh, label=bar_label)

    return Chart(name, caption, draw, height=max(charts.rows_height(len(percent)), 2.0))
