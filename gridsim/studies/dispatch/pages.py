"""The report of a dispatch."""

import math
from typing import TYPE_CHECKING

import pandas as pd

from gridsim.errors import listing
from gridsim.report import charts
from gridsim.report.charts import GREY, SKY, SUN
from gridsim.report.content import (
    Chart,
    Document,
    Section,
    Table,
    describe,
    emission_unit,
    money,
    number,
    quantity,
    scaled,
)
from gridsim.report.voltages import voltage_profile
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.fleet_pages import bound_sentence, parts_sentence

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_UNITS = 40


@describe.register
def _pages(result: Dispatch) -> Document:
    unit, power = money(result), scaled(result.units["p_mw"].abs().max(), 6)
    units = Table.of(
        result.units,
        {
            "unit": "Unit",
            "bus": ("Bus", str),
            "status": "Status",
            "p_min_mw": ("Min (MW)", number),
            "p_mw": ("Output (MW)", power),
            "p_max_mw": ("Max (MW)", number),
            "q_mvar": ("Reactive (Mvar)", power),
            "reserve_mw": ("Reserve (MW)", power),
            "fuel_cost": ("Fuel ($/h)", scaled(result.parts["fuel_cost"])),
            "emission": (
                f"Emission ({emission_unit(result, '/h')})",
                scaled(result.parts.get("emission", 1)),
            ),
        },
        most=_MOST_UNITS,
    )
    plants = Table.of(
        result.plants,
        {
            "plant": "PV plant",
            "available_mw": ("Available (MW)", power),
            "p_mw": ("Taken (MW)", power),
            "q_mvar": ("Reactive (Mvar)", power),
            "tariff": ("Tariff ($/MWh)", number),
        },
    )
    parts = parts_sentence(result, result.parts, "/h")
    sections = [Section("The dispatch", [units, plants])]
    if result.voltages is not None:
        taps = [f"Taps: {listing(f'{name} at {at:.4g}' for name, at in result.taps.items())}."]
        caption = "Each bus's voltage against its band."
        chart = voltage_profile(result.voltages, {"vm_pu": "voltage"}, caption)
        sections.append(Section("Voltages", [chart, *taps * bool(result.taps)]))
    if result.convergence:
        swarm = charts.convergence(result.convergence, result.cost, unit)
        sections.append(Section("The search", [swarm]))
    by_itself = math.isnan(result.lower_bound) and result.solver == "lambda"
    method = "the interior-point method" if by_itself else result.solver
    return Document(
        answer=f"Serving {quantity(result.demand_mw, 'MW', 6)} costs {number(result.cost, 8)} "
        f"{unit}/h by {method}, with {quantity(result.loss_mw, 'MW')} of loss. "
        + bound_sentence(result.lower_bound, result.gap, f"{unit}/h", "dispatch"),
        summary=[units, plants, parts],
        lead=[_outputs(result), parts],
        sections=sections,
    )


def _outputs(result: Dispatch) -> Chart:
    plants = result.plants.rename(columns={"available_mw": "p_max_mw"})
    parts = [
        result.units.assign(name="unit " + result.units["unit"], colour=SKY),
        *[plants.assign(name="plant " + plants["plant"].astype(str), p_min_mw=0.0, colour=SUN)]
        * bool(len(plants)),
    ]
    every = pd.concat(parts, ignore_index=True)
    shown = every.loc[every["p_mw"].abs().nlargest(_MOST_UNITS).index.sort_values()]

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        texts = [f"{value:z,.2f}" for value in shown["p_mw"]]
        charts.bars_on(axes, shown["name"].tolist(), shown["p_mw"], texts, shown["colour"])
        limits = shown.reindex(columns=["p_min_mw", "p_max_mw"]).to_numpy(float)
        marks = axes.plot(limits, range(len(shown)), "|", color=charts.INK, markersize=9)
        axes.grid(color=GREY, alpha=0.3, axis="x")
        charts.label(axes, "Output (MW)")
        charts.legend(figure, {"minimum and maximum": marks[0]})

    caption = "Each output between its limits."
    caption += f" The largest {len(shown)} of {len(every):,}." * (len(shown) < len(every))
    return Chart("dispatch", caption, draw, 1.0 + 0.16 * len(shown))
