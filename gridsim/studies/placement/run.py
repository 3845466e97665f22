"""The placement study: at which bus does a PV plant save the most?"""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.assembly.network import read_network
from gridsim.engine import curtailment
from gridsim.engine.checkpoint import Checkpoint
from gridsim.engine.workers import Workers, one_blas_thread
from gridsim.notes import Notes
from gridsim.settings import Uncertainty
from gridsim.studies import arguments
from gridsim.studies.placement import confidence, diagnostics, doubts
from gridsim.studies.placement import economics as appraisal
from gridsim.studies.placement import pages as pages  # which registers the report
from gridsim.studies.placement.battery_sizes import sweep_battery
from gridsim.studies.placement.merit import Merit
from gridsim.studies.placement.outages import OUTAGE_ASSUMPTION, screen_outages
from gridsim.studies.placement.result import Placement
from gridsim.studies.placement.screening import screen, unscreenable
from gridsim.studies.placement.sizes import sweep_sizes
from gridsim.studies.placement.spec import PlacementSpec
from gridsim.studies.public import study
from gridsim.studies.sites import conditions, one_line, ranking, site_warnings, standing
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.ranking import Ranking
from gridsim.studies.sites.verification import Verifier


@study(PlacementSpec)
@one_blas_thread
def rank_sites(spec: PlacementSpec) -> Placement:
    """Rank buses by the cost of running the network with a PV plant at each.

    A battery, dispatched storage and the rule `commitment` need periods with a `day`. The saving
    is against the case with neither plant nor battery.
    """
    merit = Merit(spec.rank_by, spec.economics, spec.flagged_last, spec.battery)
    workers = Workers(spec.jobs, spec.progress, spec.scheduler, Checkpoint.of(spec.checkpoint))
    network = read_network(spec.network, spec.units)
    candidates = arguments.candidates(network, spec.buses, spec.vn_kv)
    base_case = BaseCase.prepare(
        network,
        spec.periods,
        spec.checked_rules,
        spec.checked_solver,
        workers,
        spec.existing_pv,
        battery=spec.battery,
        connection_mw=spec.connection_mw,
        storage_round_trip=spec.round_trip if spec.dispatches_storage else None,
    )
    merit.check(base_case)
    settings = spec.settings(network, base_case.metadata["inputs"], candidates)
    placement = _rank(
        base_case, candidates, spec.pv_mw, merit, spec.top, spec.verify == "all", settings
    )
    sizes_mw = None if spec.sizes_mw is None else np.array(spec.sizes_mw)
    return _extend(placement, base_case, merit, sizes_mw, spec.uncertainty, spec.outages)


def _extend(
    study: Placement,
    base_case: BaseCase,
    merit: Merit,
    sizes_mw: Floats | None,
    uncertainty: Uncertainty | None,
    outages: int,
) -> Placement:
    """The ranking with whichever of a planner's further questions were asked."""
    sites, lines = study.sites, list(study.assumptions)
    if merit.economics:
        lines += appraisal.assumptions(merit.economics, study.base["hours"])
        study = replace(study, warnings=study.warnings + appraisal.warnings(study.base["hours"]))
    if base_case.battery:
        study = replace(
            study, battery=sweep_battery(base_case, merit, sites["bus"][0], study.pv_mw)
        )
    if sizes_mw is not None:
        buses = np.sort(sites["bus"])  # screened at one size, a site may still lead at another
        study = replace(
            study, sizes=sweep_sizes(base_case, merit, buses, np.union1d(sizes_mw, study.pv_mw))
        )
    if uncertainty:
        found = confidence.assess(base_case, merit, sites, study.pv_mw, uncertainty)
        lines += confidence.assumptions(uncertainty, found)
        study = replace(study, confidence=found)
    if outages:
        lines.append(OUTAGE_ASSUMPTION)
        study = replace(
            study, outages=screen_outages(base_case, ranking.leaders(sites, outages), study.pv_mw)
        )
    return replace(study, assumptions=lines)


def _rank(
    base_case: BaseCase,
    buses: Ints,
    pv_mw: float,
    merit: Merit,
    top: int | None,
    verify_all: bool,
    settings: dict[str, Any],
) -> Placement:
    network, table, notes = base_case.network, base_case.periods, Notes()
    flagged_last = merit.flagged_last
    unserved = standing.unserved(base_case)
    notes.warnings += site_warnings.of_base_case(base_case, buses, unserved)
    prices = diagnostics.nodal_prices(base_case, buses)
    if top and (reason := unscreenable(base_case)):
        notes.warnings.append(
            f"Nodal prices cannot screen sites, as there are {reason}. Every site was solved."
        )
    if top and not reason:
        sweep, site_of, tally, estimated = screen(
            base_case, buses, pv_mw, prices, top, flagged_last
        )
        notes.assumptions.append(
            f"To find the best {top}, {(~estimated[site_of]).sum():,} of {len(buses):,} sites were "
            "solved. The others are estimates: the most that each could save. Within a season, "
            "only the first place is sure, since the estimates rank after all that were solved."
        )
    else:
        sweep, site_of = base_case.sweep(buses, pv_mw)
        tally, estimated = base_case.tally(sweep, "Solving sites"), np.zeros(len(buses), bool)

    def ranked(seasons: slice) -> Ranking:
        return ranking.rank(sweep, tally, buses, site_of, seasons, flagged_last)

    whole, solved = ranked(slice(None)), ~estimated[site_of]
    found = conditions.table(base_case, tally, buses[solved], site_of[solved])
    sites = (
        merit.ranked(whole, pv_mw)
        .merge(found, "left", "bus")
        .fillna(dict.fromkeys(conditions.TEXTS, ""))
    )
    verifier = Verifier(base_case, sweep, dict(zip(buses.tolist(), site_of.tolist(), strict=True)))
    best = verifier.site_of[sites["bus"][0]]
    winner = diagnostics.follow(base_case, sweep, best)
    verification = verifier.check(sites["bus"][~sites["estimated"]].tolist(), verify_all)
    drawn = one_line.tables(network, winner.binding)
    by_period = prices[:, solved][base_case.index.base_of[base_case.index.snapshot_of]]
    consequence = "This does not affect the ranking." * (
        base_case.problem.rules.voltage == "report"
    )
    return Placement(
        title=f"{pv_mw:g} MW of PV on {network.name}",
        assumptions=[
            *base_case.assumptions,
            *standing.violations(base_case, consequence),
            *notes.assumptions,
        ],
        warnings=[
            *notes.warnings,
            *site_warnings.of_sites(base_case, tally, sites, verifier.site_of),
            *arguments.impedance_warning(network.grid, winner.binding),
            *site_warnings.of_verification(verification, network.grid.size_mw),
        ],
        settings=settings,
        network=network.name,
        pv_mw=pv_mw,
        solver=base_case.dispatcher.name,
        base=whole.base,
        sites=sites,
        seasons={name: ranked(slice(k, k + 1)) for k, name in enumerate(base_case.index.seasons)},
        verification=verification,
        penalty_per_mwh=base_case.problem.penalty,
        periods=table,
        weather=base_case.metadata.get("weather", {}),
        unserved=unserved,
        prices=pd.DataFrame(
            by_period, pd.RangeIndex(1, len(table) + 1, name="period"), buses[solved]
        )
        .rename(columns=str)
        .reset_index(),
        days=diagnostics.days(base_case, winner),
        convergence=diagnostics.convergence(base_case, sweep, best),
        loss_check=diagnostics.loss_check(base_case, sweep, best),
        buses=drawn[0],
        branches=drawn[1],
        rank_by=merit.rank_by,
        series=diagnostics.series(base_case),
        curtailment=curtailment.table(
            base_case.problem, tally.curtailed, {bus: verifier.site_of[bus] for bus in sites["bus"]}
        ),
        imports=diagnostics.imports(base_case),
        residual=base_case.residual(tally.residual),
        voltages=diagnostics.voltages(base_case, sweep, best, winner.tightest),
        doubts=doubts.of_ranking(base_case, tally, sites, best),
        _verifier=verifier,
    )
