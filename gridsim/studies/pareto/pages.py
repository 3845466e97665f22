"""The report of a Pareto front."""

from typing import TYPE_CHECKING

import pandas as pd

from gridsim.report import charts
from gridsim.report.charts import BLUE, RED
from gridsim.report.content import (
    Chart,
    Document,
    Section,
    Table,
    describe,
    emission_unit,
    emitted,
    number,
    scaled,
    sized_column,
)
from gridsim.studies.fleet_pages import outputs_table
from gridsim.studies.pareto.result import ParetoFront

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@describe.register
def _pages(result: ParetoFront) -> Document:
    front, unit = result.front, emission_unit(result, "/h")
    each = emitted(result).replace("units", "unit")
    cost, emission = scaled(front["cost"].max(), 7), scaled(front["emission"].max())
    first, last, knee = front.iloc[0], front.iloc[-1], front[front["compromise"]].iloc[0]
    table = Table.of(
        front.assign(
            note=front["compromise"].map({True: "compromise", False: ""}),
            emission_price=front["emission_price"].where(front["emission_price"] < 1e300),
        ),
        {
            "point": ("Point", str),
            "cost": ("Cost ($/h)", cost),
            "emission": (f"Emission ({unit})", emission),
            "emission_price": (f"At an emission price of ($/{each})", number),
            "loss_mw": sized_column("Loss", front["loss_mw"].max(), "MW", 4),
            "note": "Note",
        },
    )

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        entries = {
            "the front": axes.plot(front["emission"], front["cost"], "o-", color=BLUE)[0],
            "compromise": axes.plot(knee["emission"], knee["cost"], "*", color=RED, ms=14)[0],
        }
        charts.label(axes, f"Emission ({unit})", "Cost ($/h)")
        charts.legend(figure, entries)

    def at(point: pd.Series) -> str:
        return f"costs {cost(point['cost'])} $/h and emits {emission(point['emission'])} {unit}"

    return Document(
        f"The cheapest dispatch {at(first)}. The cleanest {at(last)}. The compromise {at(knee)}.",
        [table],
        [Chart("front", "The dispatches for which less emission costs more.", draw, 3.6), table],
        [Section("The dispatches", [outputs_table(result.units, "point")])],
    )
