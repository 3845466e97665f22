"""The report of a hosting-capacity study."""

import numpy as np
import pandas as pd

from gridsim.errors import listing
from gridsim.report import charts
from gridsim.report.content import (
    MOST_ROWS,
    Chart,
    Document,
    Explorer,
    Section,
    Table,
    View,
    describe,
    number,
    scaled,
)
from gridsim.report.diagram import diagram
from gridsim.studies.hosting.inverters import MODES
from gridsim.studies.hosting.study import HostingCapacity
from gridsim.studies.sites.phrases import bus_names, own_names


@describe.register
def _pages(result: HostingCapacity) -> Document:
    sites, unlimited = result.sites, f"no limit found up to {number(result.max_mw)} MW"
    free = sites["limit"] == "none"
    limit = pd.Series(np.where(free, unlimited, sites["limit"] + ": " + sites["element"]))
    worded = sites.assign(limit=limit, name=own_names(sites))
    table = _table(worded, 2 * MOST_ROWS)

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
    modes, sections = _inverters(result), [Section("Bus by bus", [bars, table])]
    sections += [Section("What the inverter would add", [*modes])] * bool(modes)
    criteria = [result.criteria] * bool(result.criteria)
    explorer = Explorer(result.buses, result.branches, lambda: _views(worded))
    summary = [table, *criteria, *modes]
    return Document(answer.strip(), summary, [drawn, *criteria], sections, explorer=explorer)


def _table(sites: pd.DataFrame, most: int) -> Table:
    columns = {
        "bus": ("Bus", str),
        "name": "Name",
        "capacity_mw": ("Capacity (MW)", scaled(sites["capacity_mw"].max(), 4)),
        "limit": "Limit",
        "period": ("In period", str),
        "season": "Season",
    }
    one_season = "season" in sites and len({*sites["season"]} - {"", "all"}) < 1
    return Table.of(sites.drop(columns=["season"] * one_season), columns, most=most)


def _views(sites: pd.DataFrame) -> list[tuple[str, View]]:
    """A capacity holds all year, so a season shows the buses whose limit it sets."""
    seasons = (
        sites[sites["season"] != ""].groupby("season", sort=False) if "season" in sites else ()
    )
    parts = [
        ("All", sites),
        *((f"Limited in {name}", own) for name, own in seasons if name != "all"),
    ]
    return [
        (
            name,
            View(
                _table(own, len(own)), own.set_index("bus")["capacity_mw"], "Hosting capacity (MW)"
            ),
        )
        for name, own in parts
    ]


def _inverters(result: HostingCapacity) -> list[str | Table]:
    if result.inverters is None:
        line = "Voltage limits no bus, so no other inverter mode would add to a capacity."
        return [line] * bool(result.criteria)
    rules, table = result.settings["rules"], result.inverters.copy()
    own, mw = table[rules["inverter"]].copy(), scaled(table[list(MODES)].max(axis=None), 3)
    for mode in MODES:
        table[mode] = [
            ("≥ " if value >= result.max_mw else "")
            + mw(value)
            + (f" ({value / before - 1:+.0%})" if before and mode != rules["inverter"] else "")
            for value, before in zip(table[mode], own, strict=True)
        ]
    columns = {"bus": ("Bus", str), **{m: (f"{m.capitalize()} (MW)", str) for m in MODES}}
    caption = (
        f"The weakest buses that voltage limits, at power factor {rules['power_factor']:g} for "
        "absorbing and optimal. The other modes were tried only in the periods at the extremes of "
        "load and sun: set the inverter to confirm one in all, at every bus."
    )
    return [Table.of(table, columns, caption)]
