"""The reports of sizing and of hosting capacity."""

from typing import Any

import numpy as np
import pandas as pd

from gridsim.errors import listing
from gridsim.report import charts
from gridsim.report.content import (
    MOST_ROWS,
    Chart,
    Document,
    Section,
    Table,
    money,
    number,
    scaled,
    span,
)
from gridsim.report.diagram import diagram
from gridsim.report.documents.placement import own_names, verified
from gridsim.report.documents.placement_charts import bus_names
from gridsim.studies.hosting import HostingCapacity
from gridsim.studies.sizing import Sizing


def describe_sizing(result: Sizing) -> Document:
    plants, base, period = result.plants, result.base, span(result.base["hours"])
    places = listing((f"{number(p.pv_mw)} MW at bus {p.bus}" for p in plants.itertuples()), 12)
    answer = (
        f"For the least {result.objective.removesuffix('es')}, build {places}. Losses go from "
        f"{number(base['loss_mwh'], 6)} to {number(result.loss_mwh, 6)} MWh {period}, and the cost "
        f"from {number(base['cost'], 6)} to {number(result.cost, 6)} {money(result)}."
    )
    columns: dict[str, Any] = {"bus": ("Bus", str), "name": "Name", "pv_mw": ("Plant (MW)", number)}
    chosen = Table.of(plants.assign(name=own_names(plants)), columns)
    energy = scaled(base["loss_mwh"], 6)
    designs = result.designs.replace([np.inf], np.nan)
    columns = {
        "buses": "Buses",
        "pv_mw": "Plants (MW)",
        "cost": (f"Cost ({money(result)})", scaled(base["cost"], 7)),
        "loss_mwh": ("Loss (MWh)", energy),
        "curtailed_mwh": ("Curtailed (MWh)", energy),
    }
    sizes = plants.set_index("bus")["pv_mw"].sort_values(ascending=False)
    rivals = Table.of(designs, columns, "The best sets of buses tried, each at its best sizes.")
    return Document(
        answer,
        [chosen],
        [
            diagram(result.buses, result.branches, sizes, "Plant (MW)", "have no plant", None),
            chosen,
        ],
        [Section("The runners-up", [rivals, verified(result.verification)])],
    )


def describe_hosting(result: HostingCapacity) -> Document:
    sites, unlimited = result.sites, f"no limit found up to {number(result.max_mw)} MW"
    free = sites["limit"] == "none"
    limit = pd.Series(np.where(free, unlimited, sites["limit"] + ": " + sites["element"]))
    table = Table.of(
        sites.assign(limit=limit, name=own_names(sites)),
        {
            "bus": ("Bus", str),
            "name": "Name",
            "capacity_mw": ("Capacity (MW)", scaled(sites["capacity_mw"].max(), 4)),
            "limit": "Limit",
            "period": ("In period", str),
        },
        most=2 * MOST_ROWS,
    )

    def at(place: int) -> str:
        site = sites.iloc[place]
        return f"{number(site['capacity_mw'], 3)} MW at bus {site['bus']} ({limit.iloc[place]})"

    answer = f"There is {unlimited} at bus {listing(sites['bus'][free])}." * bool(free.any())
    if not free.all():
        others = "Elsewhere the" if free.any() else "The"
        answer += f" {others} hosting capacity runs from {at(-1)} to {at(int(free.sum()))}."
    shown = sites.head(40)
    colours = np.where(free[:40], charts.GREY, charts.BLUE)
    draw = charts.bars(
        bus_names(shown),
        shown["capacity_mw"],
        shown["limit"].tolist(),
        "Hosting capacity (MW)",
        colours,
    )
    bars = Chart(
        "capacity", "Each bus, and the kind of limit it meets.", draw, 0.7 + 0.135 * len(shown)
    )
    values = sites.set_index("bus")["capacity_mw"]
    drawn = diagram(
        result.buses, result.branches, values, "Hosting capacity (MW)", "are no candidates", None
    )
    return Document(answer.strip(), [table], [drawn], [Section("Bus by bus", [bars, table])])
