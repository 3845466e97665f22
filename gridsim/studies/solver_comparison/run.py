"""Compares solvers over many seeds on one dispatch."""

import time
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim.assembly.system import System, listed_plants
from gridsim.engine.workers import Workers
from gridsim.errors import InfeasibleError, InputError
from gridsim.settings import Solver
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.dispatch.run import dispatch
from gridsim.studies.public import study
from gridsim.studies.solver_comparison.result import SolverComparison
from gridsim.studies.solver_comparison.spec import SolversSpec


class _Run(NamedTuple):
    solver: Solver
    dispatch: Dispatch | None  # None if it found none that keeps the limits
    seconds: float


@study(SolversSpec)
def compare_solvers(spec: SolversSpec) -> SolverComparison:
    """Solve one dispatch with each solver and many seeds."""
    system = System.read(spec.network, spec.units, spec.losses)
    plants = listed_plants(spec.plants)
    demand_mw = system.demand_mw(spec.demand_mw)
    reference = dispatch(system, demand_mw, plants, spec.checked_rules, Solver())

    assumptions = list(reference.assumptions)
    names = list(dict.fromkeys(spec.solvers))
    costs_are_convex = reference.solver == "lambda"
    if "lambda" in names and not costs_are_convex:
        names.remove("lambda")
        assumptions.append("lambda is left out, because the costs are not convex.")
    if not names:
        raise InputError("No solver is left to compare: lambda needs convex costs. Add pso or sca.")
    assumptions.append(
        "Times are for one whole dispatch with its lower bound, and differ from run to run."
    )

    def timed(solver: Solver) -> _Run:
        start = time.perf_counter()
        try:
            solved = dispatch(system, demand_mw, plants, spec.checked_rules, solver)
        except InfeasibleError:  # the reference is feasible, so this swarm failed
            solved = None
        return _Run(solver, solved, time.perf_counter() - start)

    solvers = _seeded(names, spec.checked_solver, spec.seeds)
    timed(solvers[0])  # so that no time includes loading a kernel
    one_core = Workers(1, spec.progress)
    runs = list(one_core.track("Comparing solvers", map(timed, solvers), len(solvers)))
    by_run = _runs_table(runs)
    return SolverComparison(
        title=f"Solvers on {system.name} at {demand_mw:,.6g} MW",
        assumptions=assumptions,
        warnings=system.warnings,
        settings=spec.settings(
            system.inputs,
            demand_mw=demand_mw,
            solvers=names,
            seeds=None if names == ["lambda"] else spec.seeds,
        ),
        lower_bound=reference.lower_bound,
        solvers=_summary(by_run),
        runs=by_run,
        convergence=_convergence(runs),
    )


def _seeded(names: list[str], settings: Solver, seeds: int) -> list[Solver]:
    """The settings of every run. `lambda` draws nothing, so it has one."""
    return [
        Solver.of(dict(settings) | {"name": name, "seed": settings.seed + offset})
        for name in names
        for offset in range(1 if name == "lambda" else seeds)
    ]


def _runs_table(runs: list[_Run]) -> pd.DataFrame:
    """A row for each run. The costs of one that failed are NaN."""
    rows = [
        {
            "solver": run.solver.name,
            "seed": run.solver.seed,
            "cost": run.dispatch.cost if run.dispatch else None,
            "swarm_cost": run.dispatch.swarm_cost if run.dispatch else None,
            "seconds": run.seconds,
        }
        for run in runs
    ]
    return pd.DataFrame(rows).astype({"cost": float, "swarm_cost": float})


def _summary(by_run: pd.DataFrame) -> pd.DataFrame:
    """A row for each solver, over its seeds."""
    summary = by_run.groupby("solver", sort=False).agg(
        runs=("seed", "size"),
        failed=("cost", lambda costs: int(costs.isna().sum())),
        best=("cost", "min"),
        median=("cost", "median"),
        worst=("cost", "max"),
        swarm_best=("swarm_cost", "min"),
        swarm_median=("swarm_cost", "median"),
        swarm_worst=("swarm_cost", "max"),
        seconds=("seconds", "median"),
    )
    return summary.reset_index()


def _convergence(runs: list[_Run]) -> pd.DataFrame:
    """A row for each swarm and iteration: the best, median and worst cost over its seeds."""
    curves_by_solver: dict[str, list[list[float]]] = {}
    for run in runs:
        if run.dispatch and run.dispatch.convergence:
            curves_by_solver.setdefault(run.solver.name, []).append(run.dispatch.convergence)
    rows = [
        (name, iteration, *spread)
        for name, curves in curves_by_solver.items()
        for iteration, spread in enumerate(np.percentile(curves, [0, 50, 100], axis=0).T)
    ]
    return pd.DataFrame(rows, columns=["solver", "iteration", "best", "median", "worst"])
