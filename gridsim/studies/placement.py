"""The placement study: at which bus does a PV plant save the most?"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, Literal

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim._types import Floats, Ints, PathLike
from gridsim.errors import InputError, listing
from gridsim.inputs.network import NetworkSource, read_network
from gridsim.inputs.networks.units import span
from gridsim.inputs.notes import Notes
from gridsim.inputs.table import TableSource
from gridsim.settings import Economics, Rules, Solver, Uncertainty
from gridsim.studies import arguments
from gridsim.studies.planning import confidence
from gridsim.studies.planning import economics as appraisal
from gridsim.studies.planning.confidence import Confidence
from gridsim.studies.planning.merit import Merit, RankBy
from gridsim.studies.planning.outages import OUTAGE_ASSUMPTION, Outages, screen_outages
from gridsim.studies.planning.sizes import SizeSweep, sweep_sizes
from gridsim.studies.result import BY_COLUMN, Result
from gridsim.studies.running.checkpoint import Checkpoint
from gridsim.studies.running.workers import Progress, Workers, one_blas_thread
from gridsim.studies.sites import cautions, evidence, ranking
from gridsim.studies.sites.bench import Bench
from gridsim.studies.sites.ranking import Ranking
from gridsim.studies.sites.screening import screen
from gridsim.studies.sites.verification import Verifier


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Placement(Result):
    """The result of `rank_sites`. Periods are numbered from 1, as the rows of `periods`."""

    kind: ClassVar[str] = "placement"

    network: str
    pv_mw: float
    solver: str  # the one that ran
    base: dict[str, float]  # the sums without PV
    sites: pd.DataFrame  # best first
    seasons: dict[str, Ranking]
    verification: dict[str, float]
    penalty_per_mwh: float  # of violation
    periods: pd.DataFrame
    weather: dict[str, Any]  # its means by month and by hour; empty without a weather file
    unserved: pd.DataFrame  # periods with no feasible dispatch, or no power flow, without PV
    # Nodal prices without PV: `period`, then a column for each site that was solved.
    prices: pd.DataFrame = field(metadata=BY_COLUMN)
    days: pd.DataFrame  # the dispatch with the plant at the best bus
    convergence: dict[str, Any]  # empty if no swarm ran
    loss_check: pd.DataFrame
    buses: pd.DataFrame
    branches: pd.DataFrame
    rank_by: str = "cost"  # what the `merit` of `sites` is; the seasons rank by cost
    sizes: SizeSweep | None = None
    confidence: Confidence | None = None
    outages: Outages | None = None
    _verifier: Verifier | None = None

    def to_pandapower(self, bus: int | None, period: int | None = None) -> pp.pandapowerNet:
        """A solved copy of the network with the plant as an sgen at `bus`, or without if None.

        `period` is a row's place in `periods` plus one. By default it is the sunniest.
        """
        verifier = self._verifier
        if verifier is None:
            raise InputError("A stored result holds no network. Run the study again to get one.")
        if bus is not None and bus not in list(verifier.site_of):
            raise InputError(
                f"Bus {bus} was no candidate. Choose from {listing(verifier.site_of)}."
            )
        if period is None:
            site = 0 if bus is None else verifier.site_of[bus]
            return verifier.solved_copy(bus, evidence.sunniest_state(verifier.sweep, site))
        if period not in range(1, len(self.periods) + 1):
            raise InputError(
                f"There is no period {period}. They run from 1 to {len(self.periods)}."
            )
        return verifier.solved_copy(bus, verifier.sweep.states.of_period[period - 1])


@one_blas_thread
def rank_sites(
    network: NetworkSource,
    pv_mw: float,
    periods: TableSource,
    *,
    units: TableSource | None = None,
    buses: Iterable[int] | None = None,
    vn_kv: float | Iterable[float] | None = None,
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
    progress: Progress | None = None,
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
        Called with a stage's name, the steps done and the steps in all.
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
    )
    uncertainty = None if uncertainty is None else Uncertainty.of(uncertainty)
    outages = arguments.whole(outages, "outages", 0)
    rules, solver = Rules.of(rules), arguments.solver_from(solver)
    workers = Workers(jobs, progress, scheduler, Checkpoint.of(checkpoint))
    network = read_network(network, units)
    candidates = arguments.candidates(network, buses, vn_kv)
    bench = Bench.prepare(network, periods, rules, solver, workers)
    merit.check(bench)
    study = _rank(bench, candidates, pv_mw, merit, top, verify == "all")
    return _extend(study, bench, merit, sizes, uncertainty, outages)


def _extend(
    study: Placement,
    bench: Bench,
    merit: Merit,
    sizes_mw: Floats | None,
    uncertainty: Uncertainty | None,
    outages: int,
) -> Placement:
    """The ranking with whichever of a planner's further questions were asked."""
    sites, lines, settings = study.sites, list(study.assumptions), dict(study.settings)
    if merit.economics:
        lines += appraisal.assumptions(merit.economics, study.base["hours"])
        study = replace(study, warnings=study.warnings + appraisal.cautions(study.base["hours"]))
        settings["economics"] = merit.economics.model_dump(mode="json")
    if sizes_mw is not None:
        buses = np.sort(sites["bus"])  # screened at one size, a site may still lead at another
        settings["study"] |= {"sizes_mw": sizes_mw.tolist()}
        study = replace(
            study, sizes=sweep_sizes(bench, merit, buses, np.union1d(sizes_mw, study.pv_mw))
        )
    if uncertainty:
        found = confidence.assess(bench, merit, sites, study.pv_mw, uncertainty)
        lines += confidence.assumptions(uncertainty, found)
        study, settings["uncertainty"] = replace(study, confidence=found), uncertainty.model_dump()
    if outages:
        lines.append(OUTAGE_ASSUMPTION)
        settings["study"] |= {"outages": outages}
        study = replace(
            study, outages=screen_outages(bench, ranking.leaders(sites, outages), study.pv_mw)
        )
    return replace(study, assumptions=lines, settings=settings)


def _rank(
    bench: Bench, buses: Ints, pv_mw: float, merit: Merit, top: int | None, verify_all: bool
) -> Placement:
    network, table, notes = bench.network, bench.periods, Notes()
    flagged_last = merit.flagged_last
    prices = evidence.nodal_prices(bench, buses)
    if top and bench.problem.obstacle:
        notes.warnings.append(
            f"Nodal prices cannot screen sites, as there are {bench.problem.obstacle}. Every "
            "site was solved."
        )
    if top and not bench.problem.obstacle:
        sweep, site_of, tally, estimated = screen(bench, buses, pv_mw, prices, top, flagged_last)
        notes.assumptions.append(
            f"To find the best {top}, {(~estimated[site_of]).sum():,} of {len(buses):,} sites were "
            "solved. The others are estimates: the most that each could save. Within a season, "
            "only the first place is sure, since the estimates rank after all that were solved."
        )
    else:
        sweep, site_of = bench.sweep(buses, pv_mw)
        tally, estimated = bench.tally(sweep, "Solving sites"), np.zeros(len(buses), bool)

    def ranked(seasons: slice) -> Ranking:
        return ranking.rank(sweep, tally, buses, site_of, seasons, flagged_last)

    whole, solved = ranked(slice(None)), ~estimated[site_of]
    found = ranking.conditions(sweep, tally, buses[solved], site_of[solved])
    sites = (
        merit.ranked(whole, pv_mw)
        .merge(found, "left", "bus")
        .fillna(dict.fromkeys(ranking.TEXTS, ""))
    )
    verifier = Verifier(bench, sweep, dict(zip(buses.tolist(), site_of.tolist(), strict=True)))
    best = verifier.site_of[sites["bus"][0]]
    winner, unserved = evidence.follow(sweep, best, bench.workers), evidence.unserved(bench)
    verification = verifier.check(sites["bus"][~sites["estimated"]].tolist(), verify_all)
    drawn = evidence.diagram(network, winner.binding | evidence.binding_ends(sweep, sweep.base))
    asked = {"network": network.name, "pv_mw": pv_mw, "buses": span(pd.Index(buses)), "top": top}
    asked |= {"rank_by": merit.rank_by, "flagged_last": flagged_last}
    by_period = prices[:, solved][bench.states.load_of[bench.states.of_period]]
    return Placement(
        title=f"{pv_mw:g} MW of PV on {network.name}",
        assumptions=[
            *bench.assumptions,
            *evidence.standing_violations(bench, "This does not affect the ranking."),
            *notes.assumptions,
        ],
        warnings=[
            *cautions.of_inputs(bench, buses, unserved),
            *notes.warnings,
            *cautions.of_sites(sweep, tally, sites, verifier.site_of),
            *cautions.of_verification(verification, network.grid.size_mw),
        ],
        settings={"study": asked} | bench.settings,
        network=network.name,
        pv_mw=pv_mw,
        solver=sweep.engine.dispatcher.name,
        base=whole.base,
        sites=sites,
        seasons={name: ranked(slice(k, k + 1)) for k, name in enumerate(sweep.states.seasons)},
        verification=verification,
        penalty_per_mwh=bench.problem.penalty,
        periods=table,
        weather=bench.told.get("weather", {}),
        unserved=unserved,
        prices=pd.DataFrame(
            by_period, pd.RangeIndex(1, len(table) + 1, name="period"), buses[solved]
        )
        .rename(columns=str)
        .reset_index(),
        days=evidence.days(sweep, table, winner),
        convergence=evidence.convergence(sweep, best),
        loss_check=evidence.loss_check(sweep, best),
        buses=drawn[0],
        branches=drawn[1],
        rank_by=merit.rank_by,
        _verifier=verifier,
    )
