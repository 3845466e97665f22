"""The placement study: at which bus does a PV plant save the most?"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints, PathLike
from gridsim.assembly.binding import ExistingPv
from gridsim.assembly.generators import span
from gridsim.assembly.network import NetworkSource, read_network
from gridsim.engine import curtailment
from gridsim.engine.checkpoint import Checkpoint
from gridsim.engine.workers import Progress, Workers, one_blas_thread
from gridsim.errors import InputError
from gridsim.io.tables.table import TableSource
from gridsim.notes import Notes
from gridsim.settings import Economics, Rules, Solver, Uncertainty
from gridsim.studies import arguments
from gridsim.studies.placement import confidence, diagnostics, doubts
from gridsim.studies.placement import economics as appraisal
from gridsim.studies.placement.battery_sizes import sweep_battery
from gridsim.studies.placement.merit import Merit, RankBy
from gridsim.studies.placement.outages import OUTAGE_ASSUMPTION, screen_outages
from gridsim.studies.placement.result import Placement
from gridsim.studies.placement.screening import screen, unscreenable
from gridsim.studies.placement.sizes import sweep_sizes
from gridsim.studies.sites import conditions, one_line, ranking, site_warnings, standing
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.ranking import Ranking
from gridsim.studies.sites.verification import Verifier


@one_blas_thread
def rank_sites(
    network: NetworkSource,
    pv_mw: float,
    periods: TableSource,
    *,
    units: TableSource | None = None,
    buses: Iterable[int] | None = None,
    vn_kv: float | Iterable[float] | None = None,
    existing_pv: ExistingPv = "sun",
    battery_mw: float | None = None,
    battery_mwh: float | None = None,
    round_trip: float = arguments.ROUND_TRIP,
    connection_mw: float | None = None,
    existing_storage: Literal["fixed", "dispatch"] = "fixed",
    rules: Rules | None = None,
    solver: Solver | str = "auto",
    rank_by: RankBy = "cost",
    economics: Economics | None = None,
    sizes_mw: Iterable[float] | None = None,
    uncertainty: Uncertainty | None = None,
    outages: int = 0,
    top: int | None = None,
    flagged_last: bool = False,
    verify: Literal["best", "all"] = "best",
    jobs: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    progress: Progress | bool | None = None,
) -> Placement:
    """Rank buses by the cost of running the network with a PV plant at each.

    Parameters
    ----------
    network
        Whatever `read_network` takes or returns. It is not changed.
    pv_mw
        The plant's capacity, which the periods' `pv_pu` multiplies. With periods from weather or
        from Beta statistics it is the DC nameplate.
    periods
        Whatever `read_periods` takes or returns.
    units
        A units table that replaces the network's own units.
    buses, vn_kv
        The candidates, as a list or by nominal voltage; by default every live bus.
    existing_pv
        With "sun", generators that the network marks as PV, and that have no series, follow
        `pv_pu`. With "fixed" they keep their set-points.
    battery_mw, battery_mwh, round_trip
        A battery at the plant's bus. It, and the rule `commitment`, need periods with a `day`. The
        saving is against the case with neither plant nor battery.
    connection_mw
        The most that the plant and the battery inject together.
    existing_storage
        With "dispatch", the network's own storage is run like that battery, at its `round_trip`.
    rules, solver
        What is minimised, and by which method. A solver's name will do for a `Solver`.
    rank_by
        Least "cost", best net present value ("npv"), or most "emission" avoided.
    economics
        The plant's costs, which add `capital`, `npv`, `lcoe` and `payback_years` to the sites.
    sizes_mw
        Other capacities to solve at every site, whatever `top` is, for the result's `sizes`.
    uncertainty
        Run the leading sites again under seeded draws, for the result's `confidence`.
    outages
        Screen every single-branch outage with the plant at so many leading sites.
    top
        Solve only the sites that can be among so many best. The others are marked `estimated`.
    flagged_last
        Rank last the sites that worsen a voltage or a reactive output beyond its limits.
    verify
        Check the 30 best sites in pandapower in their sunniest period, or in "all" periods.
    jobs
        How many cores to use; by default all. The result does not depend on it.
    scheduler
        A Dask scheduler's address, or a Dask client, to run on in place of this machine.
    checkpoint
        A file that keeps finished work, so that the same study run again goes on from it.
    progress
        True for a bar, in a terminal or in Jupyter; or a function, which is called with a stage's
        name, the steps done and the steps in all.
    """
    pv_mw = arguments.positive(pv_mw, "The plant's capacity in MW")
    if verify not in ("best", "all"):
        raise InputError(f"verify is 'best' or 'all', not {verify!r}.")
    top = None if top is None else arguments.whole(top, "top", 1)
    if top and rank_by != "cost":
        raise InputError("top screens sites by cost alone. Omit it, or rank by cost.")
    sizes = None if sizes_mw is None else arguments.sizes(sizes_mw)
    merit = Merit(
        rank_by,
        None if economics is None else Economics.of(economics),
        arguments.flag(flagged_last, "flagged_last"),
        arguments.battery(battery_mw, battery_mwh, round_trip, existing_storage),
    )
    joined: dict[str, Any] = {
        "battery": merit.battery,
        "connection_mw": arguments.connection(connection_mw),
    }
    joined["storage_round_trip"] = round_trip if existing_storage == "dispatch" else None
    uncertainty = None if uncertainty is None else Uncertainty.of(uncertainty)
    outages = arguments.whole(outages, "outages", 0)
    rules, solver = Rules.of(rules), arguments.solver_from(solver)
    arguments.check_rules(rules)
    if outages and rules.taps == "control":
        raise InputError("Outages cannot be screened with taps = 'control'. Leave one of them out.")
    workers = Workers(jobs, progress, scheduler, Checkpoint.of(checkpoint))
    network = read_network(network, units)
    candidates = arguments.candidates(network, buses, vn_kv)
    base_case = BaseCase.prepare(network, periods, rules, solver, workers, existing_pv, **joined)
    merit.check(base_case)
    study = _rank(base_case, candidates, pv_mw, merit, top, verify == "all")
    listed = None if buses is None else candidates
    inputs = arguments.site_inputs(network, base_case.metadata, listed, vn_kv, existing_pv)
    study = replace(study, settings=study.settings | inputs)
    return _extend(study, base_case, merit, sizes, uncertainty, outages)


def _extend(
    study: Placement,
    base_case: BaseCase,
    merit: Merit,
    sizes_mw: Floats | None,
    uncertainty: Uncertainty | None,
    outages: int,
) -> Placement:
    """The ranking with whichever of a planner's further questions were asked."""
    sites, lines, settings = study.sites, list(study.assumptions), dict(study.settings)
    if merit.economics:
        lines += appraisal.assumptions(merit.economics, study.base["hours"])
        study = replace(study, warnings=study.warnings + appraisal.warnings(study.base["hours"]))
        settings["economics"] = merit.economics.model_dump(mode="json")
    if base_case.battery:
        study = replace(
            study, battery=sweep_battery(base_case, merit, sites["bus"][0], study.pv_mw)
        )
    if sizes_mw is not None:
        buses = np.sort(sites["bus"])  # screened at one size, a site may still lead at another
        settings["study"] |= {"sizes_mw": sizes_mw.tolist()}
        study = replace(
            study, sizes=sweep_sizes(base_case, merit, buses, np.union1d(sizes_mw, study.pv_mw))
        )
    if uncertainty:
        found = confidence.assess(base_case, merit, sites, study.pv_mw, uncertainty)
        lines += confidence.assumptions(uncertainty, found)
        study, settings["uncertainty"] = replace(study, confidence=found), uncertainty.model_dump()
    if outages:
        lines.append(OUTAGE_ASSUMPTION)
        settings["study"] |= {"outages": outages}
        study = replace(
            study, outages=screen_outages(base_case, ranking.leaders(sites, outages), study.pv_mw)
        )
    return replace(study, assumptions=lines, settings=settings)


def _rank(
    base_case: BaseCase, buses: Ints, pv_mw: float, merit: Merit, top: int | None, verify_all: bool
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
    asked = {"network": network.name, "pv_mw": pv_mw, "buses": span(pd.Index(buses)), "top": top}
    asked |= {"rank_by": merit.rank_by, "flagged_last": flagged_last}
    asked |= {"existing_storage": "dispatch"} if base_case.problem.storage else {}
    asked |= arguments.battery_settings(
        base_case.battery, base_case.problem.plants[0].connection_mw
    )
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
        settings={"study": asked | ({"verify": "all"} if verify_all else {})} | base_case.settings,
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
