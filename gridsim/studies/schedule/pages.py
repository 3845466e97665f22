"""The report of a schedule."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridsim.report import charts
from gridsim.report.charts import BLUE, GREY, INK, RED
from gridsim.report.content import (
    Chart,
    Document,
    Section,
    Table,
    describe,
    money,
    number,
    scaled,
    sized_column,
)
from gridsim.studies.fleet_pages import bound_sentence, parts_sentence
from gridsim.studies.schedule.result import Schedule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LAYERS = 8
_MOST_UNITS = 30


@describe.register
def _pages(result: Schedule) -> Document:
    hours, unit = result.hours, money(result)
    off = result.plants[(result.plants["p_mw"] == 0) & (result.plants["available_mw"] > 0)]
    shown = hours.assign(off=hours["hour"].map(off.groupby("hour")["plant"].agg(", ".join)))
    if "reserve_mw" in result.units:
        shown["reserve_mw"] = hours["hour"].map(result.units.groupby("hour")["reserve_mw"].sum())
    power = partial(sized_column, largest=hours["demand_mw"].max(), unit="MW", digits=5)
    unused = [name for name in ("available_mw", "pv_mw", "loss_mw") if not hours[name].any()]
    table = Table.of(
        shown.drop(columns=unused),
        {
            "hour": ("Hour", str),
            "demand_mw": power("Demand"),
            "available_mw": power("PV available"),
            "pv_mw": power("PV taken"),
            "battery_mw": power("Battery"),
            "loss_mw": sized_column("Loss", hours["loss_mw"].max(), "MW", 3),
            "thermal_mw": power("Units"),
            "reserve_mw": power("Reserve"),
            "ramp_mw": power("Ramp"),
            "cost": (f"Cost ({unit})", scaled(hours["cost"].abs().max(), 7)),
            "off": "Plants off",
        },
    )
    answer = f"The {len(hours)} hours cost {number(result.cost, 9)} {unit}. "
    if math.isnan(result.lower_bound) and not math.isnan(result.gap):
        answer += f"On a linear model of the network, its gap is {number(100 * result.gap, 2)}%."
    else:
        answer += bound_sentence(result.lower_bound, result.gap, unit, "schedule")
    sections = [Section("Hour by hour", [table])]
    if len(hours) > 1:
        steepest = hours.loc[hours["ramp_mw"].abs().idxmax()]
        answer += (
            f" The steepest ramp that the units see is {steepest['ramp_mw']:+,.1f} MW, into hour "
            f"{steepest['hour']:.0f}."
        )
        sections.insert(0, Section("Ramps", [_ramps(result), *_ramp_use(result)]))
    if "on" in result.units:
        sections.insert(0, Section("Who runs when", [_running(result)]))
    parts = parts_sentence(result, result.parts)
    method = f"Solved by {'; then '.join(result.stages)}."
    return Document(answer, [table, parts], [_stack(result), parts, method], sections)


def _stack(result: Schedule) -> Chart:
    hours = result.hours
    output = result.units.pivot(index="hour", columns="unit", values="p_mw")
    output = output[result.units["unit"].unique()].add_prefix("unit ")
    if output.shape[1] > _LAYERS:
        small = output.sum().nsmallest(output.shape[1] - _LAYERS + 1).index
        output = output.drop(columns=small).assign(**{"other units": output[small].sum(axis=1)})

    if "battery_mw" in hours:
        output["battery"] = hours["battery_mw"].to_numpy()

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        edges = np.append(hours["hour"], hours["hour"].iloc[-1] + 1) - 0.5
        entries = charts.stack_on(axes, edges, output, hours["pv_mw"], hours["demand_mw"])
        charts.label(axes, "Hour", "Output (MW)")
        charts.whole_ticks(axes)
        charts.legend(figure, entries)

    caption = f"The output of each unit{', and of PV,' * bool(hours['pv_mw'].any())} in each hour."
    return Chart("schedule", caption, draw, 4.0)


def _running(result: Schedule) -> Chart:
    units = result.units
    used = units.assign(used=(100 * units["p_mw"] / units["p_max_mw"]).where(units["on"]))
    table = used.pivot(index="unit", columns="hour", values="used").loc[units["unit"].unique()]
    every = table.loc[table.count(axis=1).sort_values(ascending=False, kind="stable").index]
    cycling = every[every.isna().any(axis=1) & every.notna().any(axis=1)]
    table = (
        every
        if len(every) <= _MOST_UNITS
        else (cycling if len(cycling) else every).head(_MOST_UNITS)
    )
    caption = "Each unit's output while it runs. White is off, and a dot marks its maximum."
    caption += f" It shows {len(table)} of the {len(every):,} units." * (len(table) < len(every))
    return _by_unit_and_hour("commitment", table, "cividis_r", "Output (% of maximum)", caption)


def _ramps(result: Schedule) -> Chart:
    hours = result.hours

    def draw(figure: "Figure") -> None:
        axes, change = figure.subplots(), hours["demand_mw"].diff()
        entries = {
            "all units together": axes.bar(hours["hour"], hours["ramp_mw"], color=charts.SKY),
            "demand": axes.plot(hours["hour"], change, "o", color=INK)[0],
        }
        limits = hours.iloc[0][["ramp_up_limit_mw", "ramp_down_limit_mw"]].to_numpy(float) * [1, -1]
        for limit in limits[np.isfinite(limits)]:
            entries["sum of the ramp limits"] = axes.axhline(limit, color=RED, linestyle="--")
        charts.label(axes, "Hour", "Change from the hour before (MW)")
        charts.whole_ticks(axes)
        charts.legend(figure, entries)

    caption = "The ramp that the units see is the change of demand and loss, less that of PV."
    return Chart("ramps", caption, draw, 2.9)


def _ramp_use(result: Schedule) -> list[Chart]:
    units = result.units
    limit = units["ramp_up_mw"].where(units["ramp_mw"] > 0, units["ramp_down_mw"]).astype(float)
    used = units.assign(used=100 * units["ramp_mw"].abs() / limit.where(limit.between(1e-9, 1e300)))
    table = used.pivot(index="unit", columns="hour", values="used").loc[units["unit"].unique()]
    table = table.dropna(how="all").head(_MOST_UNITS)
    if table.empty:
        return []
    caption = "How much of its ramp limit each unit uses. A dot marks a limit that binds."
    return [_by_unit_and_hour("ramp_limits", table, "Blues", "Ramp limit used (%)", caption)]


def _by_unit_and_hour(
    name: str, table: pd.DataFrame, colours: str, label: str, caption: str
) -> Chart:
    """Percentages, with a dot at each that is full."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        mesh = axes.pcolormesh(
            table.columns, range(len(table)), table, cmap=colours, vmin=0, vmax=100
        )
        row, column = np.nonzero(table.to_numpy() > 100 - 1e-4)
        axes.plot(table.columns[column], row, ".", color="white", mec=BLUE)
        charts.rows(axes, [f"unit {unit}" for unit in table.index])
        axes.grid(False)
        axes.spines[:].set_color(GREY)
        charts.label(axes, "Hour")
        axes.locator_params(axis="x", nbins=12, integer=True)
        figure.colorbar(mesh, label=label)

    return Chart(name, caption, draw, max(charts.rows_height(len(table)), 2.0))
