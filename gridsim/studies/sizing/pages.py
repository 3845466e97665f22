"""The report of a sizing study."""

from typing import Any

import numpy as np

from gridsim.errors import listing
from gridsim.report.content import (
    Document,
    Section,
    Table,
    describe,
    money,
    naming,
    number,
    quantity,
    scaled,
    sized,
    sized_column,
    span,
)
from gridsim.report.diagram import diagram
from gridsim.studies.sites.phrases import own_names, verified
from gridsim.studies.sizing.result import Sizing


@describe.register
def _pages(result: Sizing) -> Document:
    plants, base, names = result.plants, result.base, own_names(result.plants)
    factor, unit = sized(plants["pv_mw"].max(), "MW")
    sizes = factor * plants.set_index("bus")["pv_mw"]
    places = listing((f"{number(size)} {unit} at bus {bus}" for bus, size in sizes.items()), 12)
    # The energy of a single hour is a power.
    energy, period = ("MW", "") if base["hours"] == 1 else ("MWh", f" {span(base['hours'])}")
    answer = (
        f"For the least {result.objective.removesuffix('es')}, build {places}. Losses go from "
        f"{quantity(base['loss_mwh'], energy)} to {quantity(result.loss_mwh, energy)}{period}, and "
        f"the cost from {number(base['cost'], 6)} to {number(result.cost, 6)} {money(result)} "
        f"{span(base['hours'])}."
    )
    columns: dict[str, Any] = {
        "bus": ("Bus", str),
        "name": "Name",
        "size": (f"Plant ({unit})", number),
    }
    chosen = Table.of(plants.assign(name=names, size=sizes.to_numpy()), columns, naming(names))
    designs = result.designs.replace([np.inf], np.nan)
    columns = {
        "buses": "Buses",
        "pv_mw": "Plants (MW)",
        "cost": (f"Cost ({money(result)})", scaled(base["cost"], 7)),
        "loss_mwh": sized_column("Loss", base["loss_mwh"], energy),
    }
    if (curtailed := designs["curtailed_mwh"].max()) > 1e-9:
        columns["curtailed_mwh"] = sized_column("Curtailed", curtailed, energy, 4)
    rivals = Table.of(designs, columns, "The best sets of buses tried, each at its best sizes.")
    largest = sizes.sort_values(ascending=False)
    drawn = diagram(
        result.buses, result.branches, largest, f"Plant ({unit})", "have no plant", None
    )
    return Document(
        answer,
        [chosen],
        [drawn, chosen],
        [Section("The runners-up", [rivals, verified(result.verification)])],
    )
