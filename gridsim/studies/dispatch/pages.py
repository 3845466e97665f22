"""The report of a dispatch."""

import math
from typing import TYPE_CHECKING

import pandas as pd

from gridsim.errors import listing
from gridsim.report import charts
from gridsim.report.content import Block, Chart, Columns, Document, Section, Table, describe
from gridsim.report.formats import Format, number, quantity, scaled
from gridsim.report.style import GREY, INK, SKY, SUN
from gridsim.report.units import cost_unit, emission_unit
from gridsim.report.voltages import voltage_profile
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.dispatch.shared_pages import bound_sentence, parts_sentence

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_UNITS = 40


@describe.register
def _pages(result: Dispatch) -> Document:
    show_power = scaled(result.units["p_mw"].abs().max(), 6)
    units = _units_table(result, show_power)
    plants = _plants_table(result, show_power)
    parts = parts_sentence(result, result.parts, "/h")

    sections = [Section("The dispatch", [units, plants])]
    if result.voltages is not None:
        sections.append(_voltages(result.voltages, result.taps))
    if result.convergence:
        swarm = charts.convergence(result.convergence, result.cost, cost_unit(result))
        sections.append(Section("The search", [swarm]))
    return Document(
        answer=_answer(result),
        summary=[units, plants, parts],
        lead=[_outputs_chart(result), parts],
        sections=sections,
    )


def _answer(result: Dispatch) -> str:
    unit = f"{cost_unit(result)}/h"
    method = result.solver
    if result.solver == "lambda" and math.isnan(result.lower_bound):
        method = "the interior-point method"  # the loss loop would have given a bound
    bound = bound_sentence(result.lower_bound, result.gap, unit, "dispatch")
    return (
        f"Serving {quantity(result.demand_mw, 'MW', 6)} costs {number(result.cost, 8)} {unit} by "
        f"{method}, with {quantity(result.loss_mw, 'MW')} of loss. {bound}"
    )


def _units_table(result: Dispatch, show_power: Format) -> Table:
    show_emission = scaled(result.parts.get("emission", 1))
    columns: Columns = {
        "unit": "Unit",
        "bus": ("Bus", str),
        "status": "Status",
        "p_min_mw": ("Min (MW)", number),
        "p_mw": ("Output (MW)", show_power),
        "p_max_mw": ("Max (MW)", number),
        "q_mvar": ("Reactive (Mvar)", show_power),
        "reserve_mw": ("Reserve (MW)", show_power),
        "fuel_cost": ("Fuel ($/h)", scaled(result.parts["fuel_cost"])),
        "emission": (f"Emission ({emission_unit(result, '/h')})", show_emission),
    }
    return Table.of(result.units, columns, most=_MOST_UNITS)


def _plants_table(result: Dispatch, show_power: Format) -> Table:
    columns: Columns = {
        "plant": "PV plant",
        "available_mw": ("Available (MW)", show_power),
        "p_mw": ("Taken (MW)", show_power),
        "q_mvar": ("Reactive (Mvar)", show_power),
        "tariff": ("Tariff ($/MWh)", number),
    }
    return Table.of(result.plants, columns)


def _voltages(voltages: pd.DataFrame, taps: dict[str, float]) -> Section:
    caption = "Each bus's voltage against its band."
    blocks: list[Block] = [voltage_profile(voltages, {"vm_pu": "voltage"}, caption)]
    if taps:
        positions = [f"{name} at {position:.4g}" for name, position in taps.items()]
        blocks.append(f"Taps: {listing(positions)}.")
    return Section("Voltages", blocks)


def _sources(result: Dispatch) -> pd.DataFrame:
    """The units and then the plants, each with its bar's `name` and `colour`, output and limits."""
    tables = [result.units.assign(name="unit " + result.units["unit"], colour=SKY)]
    if len(result.plants):
        plants = result.plants.rename(columns={"available_mw": "p_max_mw"})
        names = "plant " + plants["plant"].astype(str)
        tables.append(plants.assign(name=names, p_min_mw=0.0, colour=SUN))
    return pd.concat(tables, ignore_index=True)


def _outputs_chart(result: Dispatch) -> Chart:
    """A bar for each of the largest outputs, with marks at its limits."""
    sources = _sources(result)
    largest_rows = sources["p_mw"].abs().nlargest(_MOST_UNITS).index
    shown = sources.loc[largest_rows.sort_values()]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        texts = [f"{p_mw:z,.2f}" for p_mw in shown["p_mw"]]
        charts.bars_on(axes, shown["name"].tolist(), shown["p_mw"], texts, shown["colour"])
        limits_mw = shown.reindex(columns=["p_min_mw", "p_max_mw"]).to_numpy(float)
        marks = axes.plot(limits_mw, range(len(shown)), "|", color=INK, markersize=9)
        axes.grid(color=GREY, alpha=0.3, axis="x")
        charts.label(axes, "Output (MW)")
        charts.legend(figure, {"minimum and maximum": marks[0]})

    caption = "Each output between its limits."
    if len(shown) < len(sources):
        caption += f" The largest {len(shown)} of {len(sources):,}."
    return Chart("dispatch", caption, draw, height=1.0 + 0.16 * len(shown))
