"""Runs a placement: at which bus does a PV plant save the most?"""

from dataclasses import replace
from typing import Any

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.assembly.network import read_network
from gridsim.engine import curtailment
from gridsim.engine.workers import one_blas_thread
from gridsim.model.plant import Plant
from gridsim.notes import Notes
from gridsim.studies import cautions
from gridsim.studies.placement import confidence, diagnostics, doubts, economics, winner
from gridsim.studies.placement.battery_sizes import sweep_battery
from gridsim.studies.placement.merit import Merit
from gridsim.studies.placement.outages import OUTAGE_ASSUMPTION, screen_outages
from gridsim.studies.placement.result import Placement
from gridsim.studies.placement.screening import Sited, screen, unscreenable
from gridsim.studies.placement.sizes import sweep_sizes
from gridsim.studies.placement.spec import PlacementSpec
from gridsim.studies.public import study
from gridsim.studies.sites import conditions, one_line, ranking, site_warnings, standing, start
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.ranking import Ranking
from gridsim.studies.sites.verification import Verifier
from gridsim.studies.verification import of_verification


@study(PlacementSpec)
@one_blas_thread
def rank_sites(spec: PlacementSpec) -> Placement:
    """Rank buses by the cost of running the network with a PV plant at each.

    A battery, dispatched storage and the rule `commitment` need periods with a `day`. The saving
    is against the case with neither plant nor battery.
    """
    workers = start.workers_for(spec)
    network = read_network(spec.network, spec.units)
    buses = start.candidate_buses(network, spec)
    base_case = BaseCase.prepare(
        network,
        spec.periods,
        spec.checked_rules,
        spec.checked_solver,
        workers,
        design=[Plant.under(spec.checked_rules, spec)],
        existing_pv=spec.existing_pv,
        storage_round_trip=spec.round_trip if spec.dispatches_storage else None,
    )
    merit = Merit(spec.rank_by, spec.economics, spec.flagged_last)
    merit.check(base_case)
    settings = spec.settings(network, base_case.metadata["inputs"], buses)
    placement = _rank(spec, base_case, merit, buses, settings)
    return _with_planning(placement, spec, base_case, merit)


def _rank(
    spec: PlacementSpec, base_case: BaseCase, merit: Merit, buses: Ints, settings: dict[str, Any]
) -> Placement:
    """Solve the sites and rank them, then follow the winner and verify the leaders."""
    network = base_case.network
    problem = base_case.problem
    unserved = standing.unserved(base_case)
    notes = Notes(warnings=site_warnings.of_base_case(base_case, buses, unserved))
    prices = diagnostics.nodal_prices(base_case, buses)

    sweep, site_of, tally, estimated = _solve_sites(spec, base_case, buses, prices, notes)
    is_solved = ~estimated[site_of]
    site_of_bus = dict(zip(buses.tolist(), site_of.tolist(), strict=True))

    def ranked_over(seasons: slice) -> Ranking:
        return ranking.rank(sweep, tally, buses, site_of, seasons, spec.flagged_last)

    by_cost = ranked_over(ranking.ALL_SEASONS)
    by_season = {
        name: ranked_over(slice(place, place + 1))
        for place, name in enumerate(base_case.index.seasons)
    }
    limits = conditions.table(base_case, tally, buses[is_solved], site_of[is_solved])
    site_of_row = by_cost.sites["bus"].map(site_of_bus).to_numpy()
    sites = merit.ranked(base_case, sweep, tally, by_cost, site_of_row)
    sites = sites.merge(limits, how="left", on="bus")
    sites = sites.fillna(dict.fromkeys(conditions.TEXTS, ""))

    best = site_of_bus[sites["bus"][0]]
    best_site = winner.follow(base_case, sweep, best)
    verifier = Verifier(base_case, sweep, site_of_bus)
    solved_buses = sites["bus"][~sites["estimated"]].tolist()
    verification = verifier.check(solved_buses, every_period=spec.verify == "all")

    consequence = "This does not affect the ranking." if problem.rules.voltage == "report" else ""
    in_rank_order = {bus: site_of_bus[bus] for bus in sites["bus"]}
    return Placement(
        title=f"{spec.pv_mw:g} MW of PV on {network.name}",
        assumptions=[
            *base_case.assumptions(),
            *standing.violations(base_case, consequence),
            *notes.assumptions,
        ],
        warnings=[
            *notes.warnings,
            *site_warnings.of_sites(base_case, tally, sites, site_of_bus),
            *cautions.of_impedances(network.grid, best_site.binding),
            *of_verification(verification, network.grid.size_mw),
        ],
        settings=settings,
        network=network.name,
        pv_mw=spec.pv_mw,
        solver=base_case.engine.dispatcher.name,
        base=by_cost.base,
        sites=sites,
        seasons=by_season,
        verification=verification,
        penalty_per_mwh=problem.penalty,
        periods=base_case.periods,
        weather=base_case.metadata.get("weather", {}),
        unserved=unserved.table,
        prices=diagnostics.prices_table(base_case, buses[is_solved], prices[:, is_solved]),
        days=winner.mean_days(base_case, best_site),
        convergence=diagnostics.convergence(base_case, sweep, best),
        loss_check=diagnostics.loss_check(base_case, sweep, best),
        buses=one_line.buses(network),
        branches=one_line.branches(network, best_site.binding),
        rank_by=spec.rank_by,
        series=diagnostics.series(base_case),
        curtailment=curtailment.table(problem, tally.curtailed, in_rank_order),
        imports=diagnostics.imports(base_case),
        residual=base_case.residual(tally.residual),
        voltages=winner.voltages(base_case, sweep, best, best_site.tightest),
        doubts=doubts.of_ranking(base_case, tally, sites, best),
        operation_table=best_site.operation,
        congestion=best_site.congestion,
        _verifier=verifier,
    )


def _solve_sites(
    spec: PlacementSpec, base_case: BaseCase, buses: Ints, prices: Floats, notes: Notes
) -> Sited:
    """Every site, or with `top` only those that can be among the best. `notes` says which."""
    obstacle = unscreenable(base_case) if spec.top else None
    if spec.top and not obstacle:
        sited = screen(base_case, buses, spec.pv_mw, prices, spec.top, spec.flagged_last)
        solved = (~sited.estimated[sited.site_of]).sum()
        notes.assumptions.append(
            f"To find the best {spec.top}, {solved:,} of {len(buses):,} sites were solved. The "
            "others are estimates: the most that each could save. Within a season, only the first "
            "place is sure, since the estimates rank after all that were solved."
        )
        return sited

    if obstacle:
        notes.warnings.append(
            f"Nodal prices cannot screen sites, as there are {obstacle}. Every site was solved."
        )
    sweep, site_of = base_case.sweep(buses, spec.pv_mw)
    tally = base_case.tally(sweep, "Solving sites")
    return Sited(sweep, site_of, tally, estimated=np.zeros(len(sweep), bool))


def _with_planning(
    placement: Placement, spec: PlacementSpec, base_case: BaseCase, merit: Merit
) -> Placement:
    """The placement with the answers to whichever of a planner's further questions were asked."""
    sites = placement.sites
    assumptions = list(placement.assumptions)
    warnings = list(placement.warnings)
    if spec.economics:
        is_curtailed = placement.curtailment is not None and not placement.curtailment.empty
        assumptions += economics.assumptions(spec.economics, placement.base["hours"], is_curtailed)
        warnings += economics.warnings(placement.base["hours"])
    if spec.battery:
        batteries = sweep_battery(base_case, merit, sites["bus"][0], spec.pv_mw)
        placement = replace(placement, battery=batteries)
    if spec.sizes_mw is not None:
        buses = np.sort(sites["bus"])  # all, for one that was screened out may lead at another size
        sizes_mw = np.union1d(list(spec.sizes_mw), spec.pv_mw)
        placement = replace(placement, sizes=sweep_sizes(base_case, merit, buses, sizes_mw))
    if spec.uncertainty:
        drawn = confidence.assess(
            base_case, merit.for_order_alone(), sites, spec.pv_mw, spec.uncertainty
        )
        assumptions += confidence.assumptions(spec.uncertainty, drawn)
        placement = replace(placement, confidence=drawn)
    if spec.outages:
        outages = screen_outages(base_case, ranking.leaders(sites, spec.outages), spec.pv_mw)
        assumptions.append(OUTAGE_ASSUMPTION)
        placement = replace(placement, outages=outages)
    return replace(placement, assumptions=assumptions, warnings=warnings)
