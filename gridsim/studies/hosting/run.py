"""Runs a hosting study: how large a plant can each bus take whole?"""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.assembly.network import Network, read_network, supplies
from gridsim.engine.limits import Unbroken
from gridsim.engine.workers import one_blas_thread
from gridsim.errors import counted, listing
from gridsim.model.grid import Grid
from gridsim.model.solar.year import LEAST_YEAR_H
from gridsim.settings import Rules
from gridsim.studies.hosting import inverters
from gridsim.studies.hosting.base_cases import BaseCases
from gridsim.studies.hosting.confirmation import verify
from gridsim.studies.hosting.result import HostingCapacity
from gridsim.studies.hosting.search import Capacities, Search, with_rules_named
from gridsim.studies.hosting.spec import HostingSpec
from gridsim.studies.public import study
from gridsim.studies.sites import one_line, site_warnings, standing, start
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.verification import of_verification


@study(HostingSpec)
@one_blas_thread
def hosting_capacity(spec: HostingSpec) -> HostingCapacity:
    """For each bus, the largest must-take plant that adds no violation and worsens none.

    The units are dispatched afresh at every size. A capacity is found to 0.1%, from below. The
    periods should hold the extremes, as hourly weather does.
    """
    as_read = read_network(spec.network, spec.units)
    buses = start.candidate_buses(as_read, spec)
    base_cases = BaseCases(spec, as_read, start.workers_for(spec))
    base_case = base_cases.under_all_limits(spec.periods)
    network = base_case.network
    rules = base_cases.rules()
    warnings = site_warnings.of_base_case(base_case, buses, standing.unserved(base_case))

    capacities = Search(base_case, spec.max_mw).capacities(buses)
    capacities = with_rules_named(base_case, buses, capacities)
    alone_mw = _under_each_kind_of_limit(base_cases, base_case, buses, capacities)
    sites = _sites(base_case, buses, capacities, alone_mw)
    verification = verify(base_case, buses, capacities)

    warnings += of_verification(verification, network.grid.size_mw)
    warnings += _of_export(as_read, spec.export, rules)
    warnings += _of_placeholders(network.grid, rules)
    warnings += site_warnings.of_unsettled(base_case, capacities.unsettled)
    if base_case.metadata.get("smoothed"):
        warnings.append(
            "These periods are typical days, which lack the sunniest hours and the lowest loads, "
            "so the capacities are too high. Use hourly weather."
        )
    return HostingCapacity(
        title=f"Hosting capacity of {network.name}",
        assumptions=_assumptions(base_case, spec.export),
        warnings=warnings,
        settings=spec.settings(as_read, base_case.metadata["inputs"], buses, rules),
        solver=base_case.engine.dispatcher.name,
        max_mw=spec.max_mw,
        sites=sites.sort_values(["capacity_mw", "bus"], ascending=[False, True], ignore_index=True),
        buses=one_line.buses(network),
        branches=one_line.branches(network),
        residual=base_case.residual(capacities.residual),
        verification=verification,
        doubts=_doubts(base_case, capacities),
        criteria=_criteria(network.grid, rules),
        inverters=inverters.compare(base_cases, base_case, sites, capacities.rows),
    )


def _sites(
    base_case: BaseCase, buses: Ints, capacities: Capacities, alone_mw: dict[str, Floats]
) -> pd.DataFrame:
    """The result's `sites`, in the order of `buses`."""
    engine = base_case.engine
    peak_pu = engine.snapshots.pv_pu[engine.solvable].max(axis=0)[base_case.index.sun_at(buses)]
    sites = pd.DataFrame(
        {
            "bus": buses,
            "name": base_case.grid.buses["name"][buses].to_numpy(),
            "capacity_mw": capacities.capacity_mw,
        }
    )
    sites = sites.join(capacities.table(base_case))
    return sites.assign(peak_mw=capacities.capacity_mw * peak_pu, **alone_mw)


def _under_each_kind_of_limit(
    base_cases: BaseCases, base_case: BaseCase, buses: Ints, capacities: Capacities
) -> dict[str, Floats]:
    """`thermal_mw` and `voltage_mw`, by bus.

    These searches are kept in no checkpoint, so that one which holds all the capacities is whole.
    """
    base_cases = replace(base_cases, workers=replace(base_cases.workers, checkpoint=None))
    max_mw = base_cases.spec.max_mw
    searches = {
        "thermal_mw": Search(base_cases.under_ratings(base_case), max_mw, keeps_bands=False),
        "voltage_mw": Search(base_cases.under_bands(base_case), max_mw),
    }
    return {
        column: search.capacities(buses, capacities.rows, at_least=capacities).capacity_mw
        for column, search in searches.items()
    }


def _assumptions(base_case: BaseCase, export: bool) -> list[str]:
    voltage_rule = base_case.problem.rules.voltage
    of_limits = f"Power {'may' if export else 'may not'} flow back through the supply."
    if voltage_rule == "report":
        of_limits += " The units are dispatched to keep the ratings, but not the voltage bands."
    if voltage_rule != "optimise":
        of_limits += " Reactive limits do not bound a capacity."
    sentences = [*base_case.assumptions(bands_limit_plant=True), of_limits]
    if "dated_hours" in base_case.metadata:
        sentences.append(
            "Series are averaged to hours, so a shorter peak may pass a limit by a little."
        )
    allowance = base_case.problem.rules.allowance
    by_more = f" by over {allowance:g} p.u." if allowance else ""
    consequence = f"Any plant that worsens that{by_more} is too large."
    return sentences + standing.violations(base_case, consequence)


def _doubts(base_case: BaseCase, capacities: Capacities) -> dict[str, str]:
    """The result's `doubts`: a sentence by kind."""
    doubts = {}
    unbroken = Unbroken.of(base_case.problem, base_case.engine.base.solution)
    is_off_band = np.isinf(unbroken.high_vm_pu) | np.isinf(unbroken.low_vm_pu)
    off_band = set(base_case.grid.buses.index[is_off_band])
    culprits = [limit.element for limit in capacities.limits if limit and limit.bus in off_band]
    if culprits:
        allowance = base_case.problem.rules.allowance
        worse = f"only {allowance:g} p.u. worse" if allowance else "no worse"
        doubts["limits"] = (
            f"At {counted(len(culprits), 'bus')} the limit is the voltage at "
            f"{listing(dict.fromkeys(culprits), 3)}, which leaves its band at times even without "
            f"the plant, and may get {worse}. To make room, try --inverter absorbing, --voltage "
            "optimise or --allowance; or give the true band (--band)."
        )
    hours = base_case.metadata.get("dated_hours", LEAST_YEAR_H)
    if hours < LEAST_YEAR_H:
        doubts["span"] = (
            f"Only {hours:,.0f} hours were studied, so a year's capacity may be far lower."
        )
    return doubts


def _criteria(grid: Grid, rules: Rules) -> str:
    """What a capacity keeps, in a sentence."""
    bands = grid.buses.value_counts(["min_vm_pu", "max_vm_pu"]).index
    commonest = listing((f"{low:g} to {high:g}" for low, high in bands), 3)
    kept = [f"every voltage within its band ({commonest} p.u.)"]
    if rules.max_rise is not None:
        kept.append(f"every rise within {rules.max_rise:g} p.u.")
    if rules.limits:
        kept.append(f"every branch within its {rules.ratings} rating")
    but_for = f", but for {rules.allowance:g} p.u. of voltage" if rules.allowance else ""
    return (
        f"With its inverter at {rules.inverter} and nothing curtailed, a plant of that capacity "
        f"keeps {' and '.join(kept)} in every period. It worsens nothing that is beyond those "
        f"limits already{but_for}."
    )


def _of_placeholders(grid: Grid, rules: Rules) -> list[str]:
    """A warning if some ratings cannot limit a capacity."""
    names = grid.branches.names
    unrated = [names[branch] for branch in np.flatnonzero(grid.placeholder_ratings)]
    if not (unrated and rules.limits):
        return []
    return [
        f"{len(unrated):,} of the {len(names):,} branches have no rating, or a mere placeholder: "
        f"{listing(unrated, 3)}. Their loading limits nothing, so a capacity may be far too high. "
        "Give them their real ratings."
    ]


def _of_export(network: Network, export: bool, rules: Rules) -> list[str]:
    """A warning if a placement would allow less export."""
    units = [network.units[place] for place in supplies(network)]
    limited = [
        f"{unit.name} ({unit.p_min_mw:g} MW)" for unit in units if np.isfinite(unit.p_min_mw)
    ]
    if not (limited and export and rules.export_mw is None):
        return []
    return [
        f"Export is unlimited here, but a placement keeps the min_p_mw of {listing(limited)}, and "
        "would curtail such a plant. Give both studies one export_mw (--export-mw) to treat it "
        "alike."
    ]
