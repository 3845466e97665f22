"""The hosting-capacity study: its arguments, its result and its report."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from gridsim._types import PathLike
from gridsim.errors import InputError, listing
from gridsim.execution.checkpoint import Checkpoint
from gridsim.execution.workers import Progress, Workers, one_blas_thread
from gridsim.io.network import Network, NetworkSource, read_network, supplies
from gridsim.io.series.binding import ExistingPv
from gridsim.io.table import TableSource
from gridsim.network.units import Unit
from gridsim.report import charts
from gridsim.report.content import (
    MOST_ROWS,
    Chart,
    Document,
    Section,
    Table,
    describe,
    number,
    scaled,
)
from gridsim.report.diagram import diagram
from gridsim.settings import Rules, Solver
from gridsim.studies import arguments
from gridsim.studies.hosting.search import CapacitySearch
from gridsim.studies.result import Result
from gridsim.studies.sites import one_line, site_warnings, standing
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.phrases import bus_names, own_names

_SMOOTHED = (
    "These periods are typical days, which lack the sunniest hours and the lowest loads, so the "
    "capacities are too high. Use hourly weather."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HostingCapacity(Result):
    """The result of `hosting_capacity`."""

    kind: ClassVar[str] = "hosting"

    max_mw: float
    # `capacity_mw`; `limit` ("voltage", "loading", "balance", "power flow" or "none"); the
    # `element` that sets it; and the `period`, counted from 1.
    sites: pd.DataFrame
    buses: pd.DataFrame
    branches: pd.DataFrame
    residual: float = math.nan  # the largest of the optimality conditions, at the capacities


@one_blas_thread
def hosting_capacity(
    network: NetworkSource,
    max_mw: float,
    periods: TableSource,
    *,
    export: bool = True,
    units: TableSource | None = None,
    buses: Iterable[int] | None = None,
    vn_kv: float | Iterable[float] | None = None,
    existing_pv: ExistingPv = "sun",
    rules: Rules | None = None,
    solver: Solver | str = "auto",
    jobs: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    progress: Progress | None = None,
) -> HostingCapacity:
    """For each bus, the largest must-take plant that adds no violation and worsens none.

    The units are dispatched afresh at every size. A capacity is found to 0.1%, from below.

    Parameters
    ----------
    max_mw
        The largest plant tried. A bus that takes it has the limit "none".
    periods
        As in `rank_sites`. They should hold the extremes, as hourly weather does.
    export
        Whether power may flow back through the supply points. It is unlimited, whatever their
        `min_p_mw`, unless the rules have `export_mw`.
    network, units, buses, vn_kv, existing_pv, rules, solver
        As in `rank_sites`.
    jobs, scheduler, checkpoint, progress
        As in `rank_sites`.
    """
    max_mw = arguments.positive(max_mw, "The largest capacity in MW")
    rules = Rules.of(rules).model_copy(update={"must_take": True})
    network, unlike = _with_export(
        read_network(network, units), arguments.flag(export, "export"), rules
    )
    candidates = arguments.candidates(network, buses, vn_kv)
    workers = Workers(jobs, progress, scheduler, Checkpoint.of(checkpoint))
    base_case = BaseCase.prepare(
        network, periods, rules, arguments.solver_from(solver), workers, existing_pv
    )

    warnings = site_warnings.of_base_case(base_case, candidates, standing.unserved(base_case))
    search = CapacitySearch(base_case, max_mw)
    sites = search.run(candidates)
    sites.insert(0, "name", network.grid.buses["name"][candidates].to_numpy())
    sites.insert(0, "bus", candidates)
    drawn = one_line.tables(network)
    flow = "may" if export else "may not"
    return HostingCapacity(
        title=f"Hosting capacity of {network.name}",
        assumptions=[
            *(
                line.replace(" Voltage bands are reported, not enforced.", "")
                for line in base_case.assumptions
            ),
            f"Power {flow} flow back through the supply. The units are dispatched to keep the "
            "ratings, but not the voltage bands. Reactive limits do not bound a capacity.",
            *standing.violations(base_case, "Any plant that worsens that is too large."),
        ],
        warnings=warnings
        + unlike
        + site_warnings.of_unsettled(base_case, search.unsettled)
        + [_SMOOTHED] * base_case.metadata.get("smoothed", False),
        settings={"study": {"network": network.name, "max_mw": max_mw, "export": bool(export)}}
        | base_case.settings,
        max_mw=max_mw,
        sites=sites.sort_values(["capacity_mw", "bus"], ascending=[False, True], ignore_index=True),
        buses=drawn[0],
        branches=drawn[1],
        residual=base_case.residual(search.residual),
    )


def _with_export(network: Network, export: bool, rules: Rules) -> tuple[Network, list[str]]:
    """The network, and a warning if a placement would allow less export than it does.

    Free export is one more unit at each reference, which takes power and pays nothing for it.
    """
    grid = network.grid
    buses = grid.buses.index[grid.reference[grid.buses["node"]]]
    if rules.export_mw is not None:
        if rules.export_mw and not export:
            raise InputError("export_mw allows export, and export = false forbids it. Keep one.")
        return network, []
    if not export:
        units = [
            replace(unit, p_min_mw=max(unit.p_min_mw, 0)) if unit.bus in buses else unit
            for unit in network.units
        ]
        return replace(network, units=units), []
    limited = [
        unit for place in supplies(network) if np.isfinite((unit := network.units[place]).p_min_mw)
    ]
    warning = (
        f"Export is unlimited here, but a placement keeps the min_p_mw of "
        f"{listing(f'{unit.name} ({unit.p_min_mw:g} MW)' for unit in limited)}, and would curtail "
        "such a plant. Give both studies one export_mw (--export-mw) to treat it alike."
    )
    outlets = [Unit(f"outlet at bus {bus}", -np.inf, 0, bus=int(bus)) for bus in buses]
    return replace(
        network,
        units=[*network.units, *outlets],
        elements=[*network.elements, *(("outlet", int(bus)) for bus in buses)],
        setpoints_mw=np.append(network.setpoints_mw, np.zeros(len(outlets))),
    ), [warning] * bool(limited)


@describe.register
def _pages(result: HostingCapacity) -> Document:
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
