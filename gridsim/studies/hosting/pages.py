"""The report of a hosting-capacity study. Its sites run from the largest capacity to the least."""

import numpy as np
import pandas as pd

from gridsim.errors import listing
from gridsim.report import charts
from gridsim.report.content import (
    MOST_ROWS,
    Chart,
    Columns,
    Document,
    Explorer,
    Section,
    Table,
    View,
    describe,
)
from gridsim.report.diagram import diagram
from gridsim.report.formats import quantity, quantity_column, readable_unit, scaled
from gridsim.report.style import BLUE, GREY
from gridsim.studies.hosting.inverters import MODES
from gridsim.studies.hosting.result import HostingCapacity
from gridsim.studies.sites.phrases import (
    bus_labels,
    informative_names,
    names_caption,
    verification_sentences,
)

_MOST_BARS = 40
#: The `season` of a site with no limit, and that of periods that were given none.
_NO_SEASON = {"", "all"}
# A gain over next to nothing is no use as a percentage.
_LEAST_COMPARED_MW = 1e-3
_MOST_COMPARED_RATIO = 11


@describe.register
def _pages(result: HostingCapacity) -> Document:
    sites = _worded_sites(result)
    table = _table(sites, 2 * MOST_ROWS)
    criteria = [result.criteria] if result.criteria else []
    inverters = _other_inverter_modes(result)
    sections = [Section("Bus by bus", [_bars(result), table])]
    if inverters:
        sections.append(Section("What the inverter would add", [*inverters]))
    if result.verification:
        sections.append(Section("The check", [verification_sentences(result.verification)]))
    return Document(
        answer=_answer(result, sites),
        summary=[table, *criteria, *inverters],
        lead=[_diagram(result), *criteria],
        sections=sections,
        explorer=Explorer(result.buses, result.branches, lambda: _views(sites)),
    )


def _no_limit(result: HostingCapacity) -> str:
    return f"no limit found up to {quantity(result.max_mw, 'MW')}"


def _worded_sites(result: HostingCapacity) -> pd.DataFrame:
    """The sites with `is_unlimited`, a `limit_text` that names the element, and useful names."""
    sites = result.sites
    is_unlimited = sites["limit"] == "none"
    limit_text = np.where(is_unlimited, _no_limit(result), sites["limit"] + ": " + sites["element"])
    return sites.assign(
        is_unlimited=is_unlimited, limit_text=limit_text, name=informative_names(sites)
    )


def _answer(result: HostingCapacity, sites: pd.DataFrame) -> str:
    unlimited = sites[sites["is_unlimited"]]
    limited = sites[~sites["is_unlimited"]]
    sentences = []
    if len(unlimited):
        peak = _peak(unlimited)
        remark = f" (a plant that {peak})" if peak else ""
        buses = listing(unlimited["bus"])
        sentences.append(f"There is {_no_limit(result)}{remark} at bus {buses}.")
    if len(limited):
        opening = "Elsewhere the" if len(unlimited) else "The"
        sentences.append(f"{opening} hosting capacity {_capacity_range(limited)}.")
    return " ".join([*sentences, *result.doubts.values()]).strip()


def _peak(sites: pd.DataFrame) -> str:
    """Words for the most that these sites' plants inject, or "" if a stored result does not say."""
    if "peak_mw" not in sites:
        return ""
    return f"injects at most {quantity(sites['peak_mw'].max(), 'MW', 3)}"


def _capacity_range(limited: pd.DataFrame) -> str:
    """Words for the capacities of the sites that meet a limit."""

    def capacity_of(sites: pd.DataFrame, *remarks: str) -> str:
        capacity = quantity(sites["capacity_mw"].max(), "MW", 3)
        place = f" at bus {sites['bus'].item()}" if len(sites) == 1 else ""
        remark = "; ".join(filter(None, [_peak(sites), *remarks]))
        return f"{capacity}{place} ({remark})" if remark else f"{capacity}{place}"

    weakest = capacity_of(limited.tail(1), limited["limit_text"].iloc[-1])
    if len(limited) == 1:
        return f"is {weakest}"
    if limited["capacity_mw"].nunique() == 1:
        return f"is {capacity_of(limited)}"
    strongest = capacity_of(limited.head(1), limited["limit_text"].iloc[0])
    return f"runs from {weakest} to {strongest}"


def _diagram(result: HostingCapacity) -> Chart:
    factor, unit = readable_unit(result.sites["capacity_mw"].max(), "MW")
    return diagram(
        result.buses,
        result.branches,
        factor * result.sites.set_index("bus")["capacity_mw"],
        f"Hosting capacity ({unit})",
        white_buses="are no candidates",
        mark_best=False,
    )


def _bars(result: HostingCapacity) -> Chart:
    """The largest capacities, each with the kind of its limit."""
    sites = result.sites
    shown = sites.head(_MOST_BARS)
    is_unlimited = sites["limit"] == "none"
    factor, unit = readable_unit(sites["capacity_mw"].max(), "MW")
    draw = charts.bars(
        bus_labels(shown),
        factor * shown["capacity_mw"],
        shown["limit"].tolist(),
        f"Hosting capacity ({unit})",
        colour=np.where(is_unlimited.head(_MOST_BARS), GREY, BLUE),
    )
    caption = "Each bus, and the kind of limit it meets."
    if is_unlimited.any():
        caption += " A grey bus takes the largest plant tried."
    if len(shown) < len(sites):
        caption += f" The largest {len(shown)} of {len(sites):,}."
    return Chart("capacity", caption, draw, height=0.7 + 0.135 * len(shown))


def _table(sites: pd.DataFrame, most: int) -> Table:
    """The first `most` of the worded sites."""
    largest_mw = sites["capacity_mw"].max()
    columns: Columns = {
        "bus": ("Bus", str),
        "name": "Name",
        "capacity_mw": quantity_column("Capacity", largest_mw, "MW", 4),
        "peak_mw": quantity_column("Peak", largest_mw, "MW", 4),
        "thermal_mw": quantity_column("Thermal", largest_mw, "MW", 4),
        "voltage_mw": quantity_column("Voltage", largest_mw, "MW", 4),
        "limit_text": "Limit",
        "period": ("In period", str),
        "season": "Season",
        "time": "At",
    }
    if set(sites.get("season", ())) <= _NO_SEASON:
        del columns["season"]
    captions = [names_caption(sites["name"])]
    if "peak_mw" in sites:
        captions.append(
            "Capacity is the nameplate, and Peak the most that such a plant injects. Thermal and "
            "Voltage are the capacity under that kind of limit alone, up to the largest plant "
            "tried or the largest that has a power flow."
        )
    return Table.of(sites, columns, " ".join(captions).strip(), most)


def _views(sites: pd.DataFrame) -> list[tuple[str, View]]:
    """For the web page. A capacity holds all year, so a season shows the buses that it limits."""

    def view(rows: pd.DataFrame) -> View:
        capacities_mw = rows.set_index("bus")["capacity_mw"]
        return View(_table(rows, len(rows)), capacities_mw, "Hosting capacity (MW)")

    views = [("All", view(sites))]
    if "season" in sites:
        for season, rows in sites.groupby("season", sort=False):
            if season not in _NO_SEASON:
                views.append((f"Limited in {season}", view(rows)))
    return views


def _other_inverter_modes(result: HostingCapacity) -> list[str | Table]:
    """The capacities that each inverter mode gives where voltage limits, or why there are none."""
    if result.inverters is None:
        if not result.criteria:  # a result of an earlier release, which tried no other mode
            return []
        return ["Voltage limits no bus, so no other inverter mode would add to a capacity."]

    rules = result.settings["rules"]
    studied_mode = rules["inverter"]
    show_mw = scaled(result.inverters[list(MODES)].max(axis=None), 3)

    def cell(mode: str, capacity_mw: float, studied_mw: float) -> str:
        text = show_mw(capacity_mw)
        if capacity_mw >= result.max_mw:
            text = f"≥ {text}"
        is_comparable = (
            studied_mw > _LEAST_COMPARED_MW and capacity_mw < _MOST_COMPARED_RATIO * studied_mw
        )
        if mode != studied_mode and is_comparable:
            text += f" ({capacity_mw / studied_mw - 1:+.0%})"
        return text

    cells = result.inverters.copy()
    columns: Columns = {"bus": ("Bus", str)}
    for mode in MODES:
        pairs = zip(result.inverters[mode], result.inverters[studied_mode], strict=True)
        cells[mode] = [cell(mode, capacity_mw, studied_mw) for capacity_mw, studied_mw in pairs]
        columns[mode] = (f"{mode.capitalize()} (MW)", str)
    caption = (
        f"The weakest buses that voltage limits, at power factor {rules['power_factor']:g} for "
        "absorbing and optimal. The other modes were tried only in the periods at the extremes of "
        "load and sun: set the inverter to confirm one in all, at every bus."
    )
    return [Table.of(cells, columns, caption)]
