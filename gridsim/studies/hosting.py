"""Hosting capacity: the largest plant that each bus can take whole."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints, PathLike
from gridsim.errors import listing
from gridsim.execution.checkpoint import Checkpoint
from gridsim.execution.workers import Progress, Workers, one_blas_thread
from gridsim.io.network import Network, NetworkSource, read_network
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
from gridsim.studies.result import Result
from gridsim.studies.sites import diagnostics, site_warnings
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.phrases import bus_names, own_names
from gridsim.studies.sites.sweep import Peaks

#: The sizes tried first, as shares of the largest. A violation may pass again as a plant grows.
_LADDER = 2.0 ** np.arange(-8, 1)
_PRECISION = 1e-3
_LEAST_SHARE = 1e-6  # of the network's size; a capacity under it is none
_NOTICED_VM_PU, _NOTICED_LOADING = 1e-8, 1e-6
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
        Whether power may flow back through the supply points.
    network, units, buses, vn_kv, rules, solver, jobs, scheduler, checkpoint, progress
        As in `rank_sites`.
    """
    max_mw = arguments.positive(max_mw, "The largest capacity in MW")
    rules = Rules.of(rules).model_copy(update={"must_take": True})
    network = _with_export(read_network(network, units), arguments.flag(export, "export"))
    candidates = arguments.candidates(network, buses, vn_kv)
    workers = Workers(jobs, progress, scheduler, Checkpoint.of(checkpoint))
    base_case = BaseCase.prepare(network, periods, rules, arguments.solver_from(solver), workers)

    low, high = np.zeros(len(candidates)), np.full(len(candidates), np.inf)
    limits: list[tuple[str, str, Any]] = [("none", "", None)] * len(candidates)

    def attempt(which: Ints, sizes: Floats) -> None:
        found = _first_limits(base_case, candidates[which], sizes) if which.size else []
        for k, size, limit in zip(which, sizes, found, strict=True):
            if limit:
                high[k], limits[k] = size, limit
            else:
                low[k] = size

    for share in _LADDER:
        which = np.flatnonzero(np.isinf(high))
        attempt(which, np.full(len(which), share * max_mw))
    least = _LEAST_SHARE * network.grid.size_mw
    while (
        which := np.flatnonzero((high < np.inf) & (high - low > _PRECISION * low) & (high > least))
    ).size:
        attempt(which, np.where(low > 0, (low + high) / 2, high / 8)[which])

    sites = pd.DataFrame(limits, columns=["limit", "element", "period"]).astype({"period": "Int64"})
    sites.insert(0, "capacity_mw", low)
    sites.insert(0, "name", network.grid.buses["name"][candidates].to_numpy())
    sites.insert(0, "bus", candidates)
    drawn = diagnostics.diagram(network, np.zeros(len(network.grid.rated_ends), bool))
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
            *diagnostics.standing_violations(
                base_case, "Any plant that worsens that is too large."
            ),
        ],
        warnings=site_warnings.of_inputs(base_case, candidates, diagnostics.unserved(base_case))
        + [_SMOOTHED] * base_case.metadata.get("smoothed", False),
        settings={"study": {"network": network.name, "max_mw": max_mw, "export": bool(export)}}
        | base_case.settings,
        max_mw=max_mw,
        sites=sites.sort_values(["capacity_mw", "bus"], ascending=[False, True], ignore_index=True),
        buses=drawn[0],
        branches=drawn[1],
    )


def _with_export(network: Network, export: bool) -> Network:
    """Export is one more unit at each reference, which takes power and pays nothing for it."""
    grid = network.grid
    supplies = grid.buses.index[grid.reference[grid.buses["node"]]]
    if not export:
        units = [
            replace(unit, p_min_mw=max(unit.p_min_mw, 0)) if unit.bus in supplies else unit
            for unit in network.units
        ]
        return replace(network, units=units)
    outlets = [Unit(f"export at bus {bus}", -np.inf, 0, bus=int(bus)) for bus in supplies]
    setpoints = np.append(network.setpoints_mw, np.zeros(len(outlets)))
    return replace(network, units=[*network.units, *outlets], setpoints_mw=setpoints)


def _first_limits(
    base_case: BaseCase, buses: Ints, sizes: Floats
) -> list[tuple[str, str, int] | None]:
    """For each plant, a limit that it breaks or worsens, where, and in which period."""
    sweep, site_of = base_case.sweep(buses, sizes)
    tally, grid = base_case.tally(sweep, "Trying sizes"), base_case.network.grid
    period = base_case.states.first_period + 1

    def limit(site: int) -> tuple[str, str, int] | None:
        peak, where, when = (Peaks(*part[site]) for part in (tally.peaks, tally.where, tally.when))
        if peak.added_loading > _NOTICED_LOADING and base_case.problem.rules.limits:
            branch = grid.branches.name_of_end(grid.rated_ends[where.added_loading])
            return "loading", branch, period[when.added_loading]
        if peak.added_vm_pu > _NOTICED_VM_PU:
            return "voltage", f"bus {grid.buses.index[where.added_vm_pu]}", period[when.added_vm_pu]
        if peak.added_violation_mw > 0:
            return (
                "balance",
                "power that the units cannot make room for",
                period[when.added_violation_mw],
            )
        if tally.diverged[site].any():
            return "power flow", "no solution", period[tally.diverged[site].argmax()]
        return None

    return [limit(site) for site in site_of]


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
