"""The report of a Pareto front. Its points run from the cheapest dispatch to the cleanest."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridsim.report import charts
from gridsim.report.content import Chart, Columns, Document, Section, Table, describe
from gridsim.report.formats import Format, number, quantity_column, scaled
from gridsim.report.style import BLUE, RED
from gridsim.report.units import emission_amount_unit, emission_unit
from gridsim.studies.dispatch.shared_pages import outputs_table
from gridsim.studies.pareto.result import ParetoFront

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@describe.register
def _pages(result: ParetoFront) -> Document:
    front = result.front
    compromise = front[front["compromise"]].iloc[0]
    unit = emission_unit(result, "/h")
    show_cost = scaled(front["cost"].max(), 7)
    show_emission = scaled(front["emission"].max())

    def costs_and_emits(point: pd.Series) -> str:
        cost = show_cost(point["cost"])
        return f"costs {cost} $/h and emits {show_emission(point['emission'])} {unit}"

    answer = (
        f"The cheapest dispatch {costs_and_emits(front.iloc[0])}. "
        f"The cleanest {costs_and_emits(front.iloc[-1])}. "
        f"The compromise {costs_and_emits(compromise)}."
    )
    table = _table(result, show_cost, show_emission)
    return Document(
        answer=answer,
        summary=[table],
        lead=[_chart(front, compromise, unit), table],
        sections=[Section("The dispatches", [outputs_table(result.units, "point")])],
    )


def _table(result: ParetoFront, show_cost: Format, show_emission: Format) -> Table:
    front = result.front
    price = front["emission_price"]
    cells = front.assign(
        note=front["compromise"].map({True: "compromise", False: ""}),
        emission_price=price.where(price < np.inf),  # the cleanest point's is infinite
    )
    singular_unit = emission_amount_unit(result).replace("units", "unit")
    columns: Columns = {
        "point": ("Point", str),
        "cost": ("Cost ($/h)", show_cost),
        "emission": (f"Emission ({emission_unit(result, '/h')})", show_emission),
        "emission_price": (f"At an emission price of ($/{singular_unit})", number),
        "loss_mw": quantity_column("Loss", front["loss_mw"].max(), "MW", 4),
        "note": "Note",
    }
    return Table.of(cells, columns)


def _chart(front: pd.DataFrame, compromise: pd.Series, unit: str) -> Chart:
    """Cost against emission, which is in `unit`."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        curve = axes.plot(front["emission"], front["cost"], "o-", color=BLUE)[0]
        star = axes.plot(compromise["emission"], compromise["cost"], "*", color=RED, ms=14)[0]
        charts.label(axes, f"Emission ({unit})", "Cost ($/h)")
        charts.legend(figure, {"the front": curve, "compromise": star})

    return Chart("front", "The dispatches for which less emission costs more.", draw, height=3.6)
