"""Solvers compared over many seeds on one dispatch."""

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridsim.assembly.network import NetworkSource
from gridsim.engine.workers import Progress, Workers
from gridsim.errors import InfeasibleError, InputError
from gridsim.io.tables.table import TableSource
from gridsim.settings import Rules, Solver
from gridsim.studies import arguments
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.dispatch.run import dispatch_fleet
from gridsim.studies.fleet import Fleet, Losses, PlantsSource, plants_from
from gridsim.studies.solver_comparison.result import SolverComparison

if TYPE_CHECKING:
    pass


def compare_solvers(
    network: NetworkSource | None = None,
    *,
    solvers: Sequence[str] = ("pso", "sca", "lambda"),
    seeds: int = 20,
    units: TableSource | None = None,
    demand_mw: float | None = None,
    losses: Losses = None,
    plants: PlantsSource = (),
    rules: Rules | None = None,
    solver: Solver | str = "auto",
    progress: Progress | bool | None = None,
) -> SolverComparison:
    """Solve one dispatch with each solver and many seeds.

    Parameters
    ----------
    solvers
        Their names. `lambda` runs once, and is left out where costs are not convex.
    seeds
        How many, counting up from the seed of `solver`, whose other settings hold for all.
    network, units, demand_mw, losses, plants, rules, solver
        As in `solve_dispatch`.
    progress
        As in `rank_sites`.
    """
    rules, solver = Rules.of(rules), arguments.solver_from(solver)
    fleet, own = Fleet.read(network, units, losses), plants_from(plants)
    demand_mw, seeds = fleet.demand_mw(demand_mw), arguments.whole(seeds, "seeds", 1)
    solvers = [solvers] if isinstance(solvers, str) else solvers
    reference = dispatch_fleet(fleet, demand_mw, own, rules, Solver())
    usable = [n for n in dict.fromkeys(solvers) if n != "lambda" or reference.solver == "lambda"]
    if not usable:
        raise InputError("No solver is left to compare: lambda needs convex costs. Add pso or sca.")
    trials = [
        Solver(**dict(solver) | {"name": name, "seed": solver.seed + k})
        for name in usable
        for k in range(1 if name == "lambda" else seeds)
    ]

    def run(trial: Solver) -> tuple[Dispatch | None, float]:
        start = time.perf_counter()
        try:
            return dispatch_fleet(fleet, demand_mw, own, rules, trial), time.perf_counter() - start
        except InfeasibleError:  # the reference is feasible, so this swarm failed
            return None, time.perf_counter() - start

    run(trials[0])  # so that no time includes loading a kernel
    outcomes = list(Workers(1, progress).track("Comparing solvers", map(run, trials), len(trials)))
    runs = pd.DataFrame(
        [
            (trial.name, trial.seed, found and found.cost, found and found.swarm_cost, seconds)
            for trial, (found, seconds) in zip(trials, outcomes, strict=True)
        ],
        columns=["solver", "seed", "cost", "swarm_cost", "seconds"],
    ).astype({"cost": float, "swarm_cost": float})
    left_out = ["lambda is left out, because the costs are not convex."]
    return SolverComparison(
        title=f"Solvers on {fleet.name} at {demand_mw:,.6g} MW",
        assumptions=[
            *reference.assumptions,
            *left_out * ("lambda" in solvers and "lambda" not in usable),
            "Times are for one whole dispatch with its lower bound, and differ from run to run.",
        ],
        warnings=fleet.warnings,
        settings=fleet.settings(
            solver,
            rules,
            demand_mw=demand_mw,
            plants=plants,
            solvers=usable,
            seeds=None if usable == ["lambda"] else seeds,
        ),
        lower_bound=reference.lower_bound,
        solvers=_summary(runs),
        runs=runs,
        convergence=_curves(trials, [found for found, _ in outcomes]),
    )


def _summary(runs: pd.DataFrame) -> pd.DataFrame:
    spread = {"best": "min", "median": "median", "worst": "max"}
    summary = runs.groupby("solver", sort=False).agg(
        runs=("seed", "size"),
        failed=("cost", lambda costs: int(costs.isna().sum())),
        **{name: ("cost", how) for name, how in spread.items()},
        **{f"swarm_{name}": ("swarm_cost", how) for name, how in spread.items()},
        seconds=("seconds", "median"),
    )
    return summary.reset_index()


def _curves(trials: list[Solver], results: list[Dispatch | None]) -> pd.DataFrame:
    curves: dict[str, list[list[float]]] = {}
    for trial, result in zip(trials, results, strict=True):
        if result and result.convergence:
            curves.setdefault(trial.name, []).append(result.convergence)
    rows = [
        (name, iteration, *spread)
        for name, lines in curves.items()
        for iteration, spread in enumerate(np.percentile(lines, [0, 50, 100], axis=0).T)
    ]
    return pd.DataFrame(rows, columns=["solver", "iteration", "best", "median", "worst"])
