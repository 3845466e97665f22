"""The placement study: at which bus does a PV plant save the most?"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim._types import Ints
from gridsim.dispatch.engine import Engine
from gridsim.dispatch.loop import Solutions
from gridsim.dispatch.problem import Plant, Problem
from gridsim.errors import InfeasibleError, InputError, counted, listing
from gridsim.inputs.network import Network, NetworkSource, check_buses, read_network
from gridsim.inputs.periods import read_periods
from gridsim.inputs.table import TableSource
from gridsim.settings import Rules, Solver
from gridsim.studies import arguments, evidence, ranking
from gridsim.studies.ranking import Ranking
from gridsim.studies.result import Result
from gridsim.studies.sweep import States, Sweep, Tally, add, batch_size
from gridsim.studies.verification import Verifier
from gridsim.studies.workers import Progress, Workers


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
    prices: pd.DataFrame  # nodal prices without PV: `period`, then a column for each candidate
    days: pd.DataFrame  # the dispatch with the plant at the best bus
    convergence: dict[str, Any]  # empty if no swarm ran
    loss_check: pd.DataFrame
    buses: pd.DataFrame
    branches: pd.DataFrame
    _verifier: Verifier | None = None

    def to_pandapower(self, bus: int | None, period: int | None = None) -> pp.pandapowerNet:
        """A solved copy of the network with the plant as an sgen at `bus`, or without if None.

        `period` counts from 1. By default it is the sunniest.
        """
        verifier = self._verifier
        if verifier is None:
            raise InputError("A stored result holds no network. Run the study again to get one.")
        if bus is not None and bus not in verifier.site_of:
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
    flagged_last: bool = False,
    verify: Literal["best", "all"] = "best",
    jobs: int | None = None,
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
    flagged_last
        Rank last the sites that worsen a voltage or a reactive output beyond its limits.
    verify
        Check the 30 best sites in pandapower in their sunniest period, or in "all" periods.
    jobs
        How many cores to use; by default all. The result does not depend on it.
    progress
        Called with a stage's name, the steps done and the steps in all.
    """
    pv_mw = arguments.positive(pv_mw, "The plant's capacity in MW")
    if verify not in ("best", "all"):
        raise InputError(f"verify is 'best' or 'all', not {verify!r}.")
    rules, solver = arguments.rules_from(rules), arguments.solver_from(solver)
    workers, table = Workers(jobs, progress), read_periods(periods)
    told, table.attrs = table.attrs, {}
    network = read_network(network, units)
    candidates = arguments.candidates(network, buses, vn_kv)
    problem = Problem(network.units, [Plant(tariff=rules.pv_tariff)], rules)
    sweep, site_of = _prepare(network, problem, solver, table, pv_mw, candidates, workers)

    tally, tasks = sweep.empty_tally(), sweep.tasks()
    for task, part in zip(tasks, workers.map("Solving sites", sweep.run, tasks), strict=True):
        add(tally, task, part)

    def ranked(seasons: slice) -> Ranking:
        return ranking.rank(sweep, tally, candidates, site_of, seasons, flagged_last)

    whole = ranked(slice(None))
    sites = whole.sites.merge(ranking.conditions(sweep, tally, candidates, site_of), on="bus")
    verifier = Verifier(
        network, sweep, dict(zip(candidates.tolist(), site_of.tolist(), strict=True))
    )
    best = verifier.site_of[sites["bus"][0]]
    winner, unserved = evidence.follow(sweep, best), evidence.unserved(sweep, table)
    verification = verifier.check(sites["bus"].tolist(), verify == "all", workers)
    prices = evidence.nodal_prices(sweep, candidates)[sweep.states.load_of[sweep.states.of_period]]
    drawn = evidence.diagram(network, winner.binding | evidence.binding_ends(sweep, sweep.base))
    return Placement(
        title=f"{pv_mw:g} MW of PV on {network.name}",
        assumptions=[
            *told["assumptions"],
            *arguments.network_assumptions(network, rules),
            *arguments.problem_assumptions(problem),
            *evidence.standing_violations(sweep),
        ],
        warnings=[
            *network.warnings,
            *told["warnings"],
            *_input_warnings(problem, sweep),
            *_unserved_warnings(unserved, problem.penalty),
            *_site_warnings(sweep, tally, sites, verifier.site_of),
            *_verification_warnings(verification, network.grid.size_mw),
        ],
        settings=arguments.recorded(solver, rules) | {"flagged_last": flagged_last},
        network=network.name,
        pv_mw=pv_mw,
        solver=sweep.engine.dispatcher.name,
        base=whole.base,
        sites=sites,
        seasons={name: ranked(slice(k, k + 1)) for k, name in enumerate(sweep.states.seasons)},
        verification=verification,
        penalty_per_mwh=problem.penalty,
        periods=table,
        weather=told.get("weather", {}),
        unserved=unserved,
        prices=pd.DataFrame(prices, pd.RangeIndex(1, len(table) + 1, name="period"), candidates)
        .rename(columns=str)
        .reset_index(),
        days=evidence.days(sweep, table, winner),
        convergence=evidence.convergence(sweep, best),
        loss_check=evidence.loss_check(sweep, best),
        buses=drawn[0],
        branches=drawn[1],
        _verifier=verifier,
    )


def _prepare(
    network: Network,
    problem: Problem,
    solver: Solver,
    periods: pd.DataFrame,
    pv_mw: float,
    candidates: Ints,
    workers: Workers,
) -> tuple[Sweep, Ints]:
    """Solve the no-PV cases. Returns the sweep, and the site that each candidate is."""
    states = States.of(periods)
    check_buses(network, [int(name.removeprefix("pv_pu_")) for name in states.profiles[1:]])
    typical = float(states.load_pu[(len(states.load_pu) - 1) // 2])
    engine = Engine.build(network.grid, problem, solver, network.setpoints_mw, typical)
    size = batch_size(engine.system)
    loads = [states.load_pu[first : first + size] for first in range(0, len(states.load_pu), size)]
    base = Solutions.join(list(workers.map("Solving without PV", engine.solve_without_pv, loads)))
    pairs = np.column_stack([network.grid.nodes(candidates), [*map(states.profile, candidates)]])
    sites, first, site_of = np.unique(pairs, True, True, axis=0)
    order = np.argsort(first)  # so that sites come in bus order
    sweep = Sweep(engine, states, base, pv_mw, sites[order, 0], sites[order, 1])
    if not sweep.hours.any():
        raise InfeasibleError(
            f"The power flow of {network.name} has no solution in any period, even without PV. "
            "Lower load_pu, or check the network's impedances and voltage set-points."
        )
    return sweep, np.argsort(order)[site_of]


def _input_warnings(problem: Problem, sweep: Sweep) -> list[str]:
    lines = []
    if any(np.isfinite([unit.ramp_up_mw, unit.ramp_down_mw]).any() for unit in problem.units):
        lines.append("Ramp limits do not apply: a placement study's periods are independent.")
    if not sweep.states.pv_pu.any():
        lines.append("pv_pu is 0 in every period, so no site saves anything.")
    return lines


def _unserved_warnings(unserved: pd.DataFrame, penalty: float) -> list[str]:
    lines = []
    lost, short = (
        unserved[unserved["violation_mw"].isna() == no_flow] for no_flow in (True, False)
    )
    if len(lost):
        lines.append(
            f"Without PV the power flow has no solution in period {listing(lost['period'])}. "
            f"Those {lost['hours'].sum():,.6g} hours are left out of every sum."
        )
    if len(short):
        worst = short.loc[short["violation_mw"].idxmax()]
        lines.append(
            f"Without PV no dispatch can serve period {listing(short['period'])} "
            f"({short['hours'].sum():,.6g} hours). In the worst, period {worst['period']}, "
            f"{worst['cause']}. The least violation was taken, and sites rank by cost plus "
            f"{penalty:,.0f} for each MWh of it."
        )
    return lines


def _site_warnings(
    sweep: Sweep, tally: Tally, sites: pd.DataFrame, site_of: dict[int, int]
) -> list[str]:
    lines, diverged = [], sites["diverged_hours"] > 0
    if diverged.any():
        failed = tally.diverged[:, sweep.states.of_period]
        places = [
            f"bus {bus} (period {listing(np.flatnonzero(failed[site_of[bus]]) + 1, 3)})"
            for bus in sites["bus"][diverged]
        ]
        lines.append(
            f"The power flow diverges with the plant at {listing(places, 5)}. Such a site saves "
            "nothing in those periods and ranks last."
        )
    if (violating := ~sites["feasible"] & ~diverged).any():
        lines.append(
            f"At bus {listing(sites['bus'][violating])} the plant adds a violation that no "
            "dispatch can mend. Such a site ranks last."
        )
    base = sweep.base
    if count := int(tally.unsettled.sum() + (base.flows.converged & ~base.settled).sum()):
        lines.append(
            f"In {counted(count, 'case')} the dispatch did not settle, and the best one found "
            "was used. Its cost may be a little above the optimum."
        )
    return lines


def _verification_warnings(verification: dict[str, float], size_mw: float) -> list[str]:
    lines = []
    if verification["not_converged"]:
        lines.append(f"pandapower did not converge in {verification['not_converged']} checks.")
    if verification["max_loss_error_mw"] > 1e-6 * size_mw:
        lines.append(
            f"pandapower's losses differ from gridsim's by {verification['max_loss_error_mw']:.3g} "
            "MW. Do not rely on this result."
        )
    return lines
