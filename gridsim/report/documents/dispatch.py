"""The report of one period's dispatch."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from gridsim.report import charts
from gridsim.report.charts import GREY, SKY, SUN
from gridsim.report.content import Chart, Document, Section, Table, money, number, scaled
from gridsim.studies.single import Dispatch

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: What the parts of a cost are called.
PARTS = {
    "fuel_cost": "Fuel",
    "pv_cost": "PV tariff",
    "unused_pv_cost": "Unused PV",
    "reserve_cost": "Reserve",
    "emission_cost": "Emission cost",
}
_MOST_UNITS = 40


def describe(result: Dispatch) -> Document:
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
            "reserve_mw": ("Reserve (MW)", power),
            "fuel_cost": ("Fuel ($/h)", scaled(result.parts["fuel_cost"])),
            "emission": ("Emission (per h)", scaled(result.parts.get("emission", 1))),
        },
        most=_MOST_UNITS,
    )
    plants = Table.of(
        result.plants,
        {
            "plant": "PV plant",
            "available_mw": ("Available (MW)", power),
            "p_mw": ("Taken (MW)", power),
            "tariff": ("Tariff ($/MWh)", number),
        },
    )
    parts = parts_sentence(result.parts, "$/h")
    sections = [Section("The dispatch", [units, plants])]
    if result.convergence:
        swarm = charts.convergence(result.convergence, result.cost, unit)
        sections.append(Section("The search", [swarm]))
    return Document(
        answer=f"Serving {number(result.demand_mw, 6)} MW costs {number(result.cost, 8)} {unit}/h "
        f"by {result.solver}, with {number(result.loss_mw)} MW of loss. "
        + bound_sentence(result.lower_bound, result.gap, f"{unit}/h", "dispatch"),
        summary=[units, plants, parts],
        lead=[_outputs(result), parts],
        sections=sections,
    )


def bound_sentence(lower_bound: float, gap: float, unit: str, what: str) -> str:
    if gap < 1e-7:
        return f"The lower bound equals that, so the {what} is optimal."
    return (
        f"No {what} can cost less than {number(lower_bound, 8)} {unit}, a gap of "
        f"{number(100 * gap, 2)}%."
    )


def parts_sentence(parts: Mapping[str, float], unit: str) -> str:
    named = [f"{PARTS[name]}: {number(parts[name], 7)} {unit}." for name in PARTS if name in parts]
    emitted = [f"Emission: {number(parts['emission'], 6)}."] if "emission" in parts else []
    return " ".join(named + emitted)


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
