"""The hosting-capacity study: its arguments and its result."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from gridsim.assembly.network import Network, read_network, supplies
from gridsim.assembly.rules import under_rules
from gridsim.engine.checkpoint import Checkpoint
from gridsim.engine.limits import Unbroken
from gridsim.engine.workers import Workers, one_blas_thread
from gridsim.errors import counted, listing
from gridsim.io.tables.periods import LEAST_YEAR_H
from gridsim.io.tables.table import TableSource
from gridsim.model.grid import Grid
from gridsim.model.units import Unit
from gridsim.settings import Rules
from gridsim.studies import arguments
from gridsim.studies.hosting import inverters
from gridsim.studies.hosting import pages as pages  # which registers the report
from gridsim.studies.hosting.result import HostingCapacity
from gridsim.studies.hosting.search import CapacitySearch
from gridsim.studies.hosting.spec import HostingSpec
from gridsim.studies.public import study
from gridsim.studies.sites import one_line, site_warnings, standing
from gridsim.studies.sites.base_case import BaseCase

_HOURLY_MEANS = "Series are averaged to hours, so a shorter peak may pass a limit by a little."
_SMOOTHED = (
    "These periods are typical days, which lack the sunniest hours and the lowest loads, so the "
    "capacities are too high. Use hourly weather."
)


@study(HostingSpec)
@one_blas_thread
def hosting_capacity(spec: HostingSpec) -> HostingCapacity:
    """For each bus, the largest must-take plant that adds no violation and worsens none.

    The units are dispatched afresh at every size. A capacity is found to 0.1%, from below. The
    periods should hold the extremes, as hourly weather does.
    """
    max_mw = spec.max_mw
    export = spec.export
    read = read_network(spec.network, spec.units)
    adapt = partial(_with_export, export)
    candidates = arguments.candidates(read, spec.buses, spec.vn_kv)
    workers = Workers(spec.jobs, spec.progress, spec.scheduler, Checkpoint.of(spec.checkpoint))

    def prepare(periods: TableSource, inverter: str) -> BaseCase:
        own = inverters.hosting_rules(spec.checked_rules.model_copy(update={"inverter": inverter}))
        return BaseCase.prepare(
            read, periods, own, spec.checked_solver, workers, spec.existing_pv, adapt=adapt
        )

    base_case = prepare(spec.periods, spec.checked_rules.inverter)
    network = base_case.network
    warnings = site_warnings.of_base_case(base_case, candidates, standing.unserved(base_case))
    search = CapacitySearch(base_case, max_mw)
    sites = search.run(candidates)
    sites.insert(0, "name", network.grid.buses["name"][candidates].to_numpy())
    sites.insert(0, "bus", candidates)
    drawn = one_line.tables(network)
    flow, rules = "may" if export else "may not", base_case.problem.rules
    return HostingCapacity(
        title=f"Hosting capacity of {network.name}",
        assumptions=[
            *(line for line in base_case.assumptions if line != arguments.BANDS_REPORTED),
            f"Power {flow} flow back through the supply."
            + " The units are dispatched to keep the ratings, but not the voltage bands."
            * (rules.voltage == "report")
            + " Reactive limits do not bound a capacity." * (rules.voltage != "optimise"),
            *[_HOURLY_MEANS] * ("dated_hours" in base_case.metadata),
            *standing.violations(base_case, "Any plant that worsens that is too large."),
        ],
        warnings=warnings
        + _of_export(read, export, rules)
        + _of_placeholders(base_case.grid, rules)
        + site_warnings.of_unsettled(base_case, search.unsettled)
        + [_SMOOTHED] * base_case.metadata.get("smoothed", False),
        settings=spec.settings(read, base_case.metadata["inputs"], candidates, rules),
        solver=base_case.dispatcher.name,
        max_mw=max_mw,
        sites=sites.sort_values(["capacity_mw", "bus"], ascending=[False, True], ignore_index=True),
        buses=drawn[0],
        branches=drawn[1],
        residual=base_case.residual(search.residual),
        doubts=_doubts(base_case, sites),
        criteria=_criteria(base_case.grid, rules),
        inverters=inverters.compare(base_case, prepare, sites, search.rows, max_mw),
    )


def _doubts(base_case: BaseCase, sites: pd.DataFrame) -> dict[str, str]:
    unbroken = Unbroken.of(base_case.problem, base_case.evaluator.base)
    outside = np.isinf(unbroken.high_vm_pu) | np.isinf(unbroken.low_vm_pu)
    names = [f"bus {bus}" for bus in base_case.grid.buses.index[outside]]
    held = sites["element"][(sites["limit"] == "voltage") & sites["element"].isin(names)]
    sentence = (
        f"At {counted(len(held), 'bus')} the limit is the voltage at {listing(held.unique(), 3)}, "
        "which leaves its band at times even without the plant, and may get no worse. To make "
        "room, try --inverter absorbing or --voltage optimise; or give the true band (--band)."
    )
    doubts = {"limits": sentence} if len(held) else {}
    if (hours := base_case.metadata.get("dated_hours", LEAST_YEAR_H)) < LEAST_YEAR_H:
        doubts["span"] = (
            f"Only {hours:,.0f} hours were studied, so a year's capacity may be far lower."
        )
    return doubts


def _criteria(grid: Grid, rules: Rules) -> str:
    bands = grid.buses.value_counts(["min_vm_pu", "max_vm_pu"]).index
    stated = listing((f"{low:g} to {high:g}" for low, high in bands), 3)
    kept = [f"every voltage within its band ({stated} p.u.)"]
    if rules.max_rise is not None:
        kept.append(f"every rise within {rules.max_rise:g} p.u.")
    if rules.limits:
        kept.append(f"every branch within its {rules.ratings} rating")
    return (
        f"With its inverter at {rules.inverter} and nothing curtailed, a plant of that capacity "
        f"keeps {' and '.join(kept)} in every period. It worsens nothing that is beyond those "
        "limits already."
    )


def _of_placeholders(grid: Grid, rules: Rules) -> list[str]:
    names = [
        name for name, own in zip(grid.branches.names, grid.placeholder_ratings, strict=True) if own
    ]
    return [
        f"{len(names):,} of the {len(grid.branches.names):,} branches have no rating, or a mere "
        f"placeholder: {listing(names, 3)}. Their loading limits nothing, so a capacity may be far "
        "too high. Give them their real ratings."
    ] * bool(names and rules.limits)


def _of_export(network: Network, export: bool, rules: Rules) -> list[str]:
    """A warning if a placement would allow less export."""
    units = [network.units[place] for place in supplies(network)]
    limited = [
        f"{unit.name} ({unit.p_min_mw:g} MW)" for unit in units if np.isfinite(unit.p_min_mw)
    ]
    return [
        f"Export is unlimited here, but a placement keeps the min_p_mw of {listing(limited)}, and "
        "would curtail such a plant. Give both studies one export_mw (--export-mw) to treat it "
        "alike."
    ] * bool(limited and export and rules.export_mw is None)


def _with_export(export: bool, network: Network, rules: Rules) -> Network:
    """Free export is one more unit at each reference, which takes power and pays nothing for it."""
    network, grid = under_rules(network, rules), network.grid
    buses = grid.buses.index[grid.reference[grid.bus_nodes]]
    if rules.export_mw is not None:
        return network
    if not export:
        units = [
            replace(unit, p_min_mw=max(unit.p_min_mw, 0)) if unit.bus in buses else unit
            for unit in network.units
        ]
        return replace(network, units=units)
    outlets = [Unit(f"outlet at bus {bus}", -np.inf, 0, bus=int(bus)) for bus in buses]
    return replace(
        network,
        units=[*network.units, *outlets],
        elements=[*network.elements, *(("outlet", int(bus)) for bus in buses)],
        setpoints_mw=np.append(network.setpoints_mw, np.zeros(len(outlets))),
    )
