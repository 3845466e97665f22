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
    naming,
    quantity,
    scaled,
    sized,
    sized_column,
)
from gridsim.report.diagram import diagram
from gridsim.studies.hosting.inverters import MODES
from gridsim.studies.hosting.result import HostingCapacity
from gridsim.studies.sites.phrases import bus_names, own_names


@describe.register
def _pages(result: HostingCapacity) -> Document:
    sites, unlimited = result.sites, f"no limit found up to {quantity(result.max_mw, 'MW')}"
    free, names, largest = sites["limit"] == "none", own_names(sites), sites["capacity_mw"].max()
    factor, unit = sized(largest, "MW")
    limit = pd.Series(np.where(free, unlimited, sites["limit"] + ": " + sites["element"]))
    worded = sites.assign(limit=limit, name=names)
    table = _table(worded, 2 * MOST_ROWS)

    def at(place: int) -> str:
        site = sites.iloc[place]
        return (
            f"{quantity(site['capacity_mw'], 'MW', 3)} at bus {site['bus']} ({limit.iloc[place]})"
        )

    answer = f"There is {unlimited} at bus {listing(sites['bus'][free])}." * bool(free.any())
    if not free.all():
        others = "Elsewhere the" if free.any() else "The"
        limited = sites["capacity_mw"][~free]
        reach = f"runs from {at(-1)} to {at(int(free.sum()))}"
        if limited.min() == limited.max():
            reach = f"is {at(-1) if len(limited) == 1 else quantity(limited.min(), 'MW', 3)}"
        answer += f" {others} hosting capacity {reach}."
    answer = " ".join([answer, *result.doubts.values()])
    shown = sites.head(40)
    colours = np.where(free[:40], charts.GREY, charts.BLUE)
    draw = charts.bars(
        bus_names(shown),
        factor * shown["capacity_mw"],
        shown["limit"].tolist(),
        f"Hosting capacity ({unit})",
        colours,
    )
    caption = "Each bus, and the kind of limit it meets."
    caption += " A grey bus takes the largest plant tried." * bool(free.any())
    caption += f" The largest {len(shown)} of {len(sites):,}." * (len(shown) < len(sites))
    bars = Chart("capacity", caption, draw, 0.7 + 0.135 * len(shown))
    values = factor * sites.set_index("bus")["capacity_mw"]
    drawn = diagram(
        result.buses,
        result.branches,
        values,
        f"Hosting capacity ({unit})",
        "are no candidates",
        None,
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
        "capacity_mw": sized_column("Capacity", sites["capacity_mw"].max(), "MW", 4),
        "limit": "Limit",
        "period": ("In period", str),
        "season": "Season",
        "time": "At",
    }
    one_season = "season" in sites and len({*sites["season"]} - {"", "all"}) < 1
    return Table.of(
        sites.drop(columns=["season"] * one_season), columns, naming(sites["name"]), most
    )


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


def _compares(value: float, before: float) -> bool:
    """A gain over next to nothing is no use as a percentage."""
    return before > 1e-3 and value < 11 * before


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
            + (
                f" ({value / before - 1:+.0%})"
                if mode != rules["inverter"] and _compares(value, before)
                else ""
            )
            for value, before in zip(table[mode], own, strict=True)
        ]
    columns = {"bus": ("Bus", str), **{m: (f"{m.capitalize()} (MW)", str) for m in MODES}}
    caption = (
        f"The weakest buses that voltage limits, at power factor {rules['power_factor']:g} for "
        "absorbing and optimal. The other modes were tried only in the periods at the extremes of "
        "load and sun: set the inverter to confirm one in all, at every bus."
    )
    return [Table.of(table, columns, caption)]
