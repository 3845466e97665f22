"""Solvers compared over many seeds on one dispatch."""

import time

import numpy as np
import pandas as pd

from gridsim.engine.workers import Workers
from gridsim.errors import InfeasibleError, InputError
from gridsim.settings import Solver
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.dispatch.run import dispatch_fleet
from gridsim.studies.fleet import Fleet, plants_from
from gridsim.studies.public import study
from gridsim.studies.solver_comparison import pages as pages  # which registers the report
from gridsim.studies.solver_comparison.result import SolverComparison
from gridsim.studies.solver_comparison.spec import SolversSpec


@study(SolversSpec)
def compare_solvers(spec: SolversSpec) -> SolverComparison:
    """Solve one dispatch with each solver and many seeds."""
    rules = spec.checked_rules
    solver = spec.checked_solver
    solvers = spec.solvers
    seeds = spec.seeds
    fleet = Fleet.read(spec.network, spec.units, spec.losses)
    own = plants_from(spec.plants)
    demand_mw = fleet.demand_mw(spec.demand_mw)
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
    outcomes = list(
        Workers(1, spec.progress).track("Comparing solvers", map(run, trials), len(trials))
    )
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
        settings=spec.settings(
            fleet.inputs,
            demand_mw=demand_mw,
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
