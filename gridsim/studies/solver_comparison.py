"""Solvers compared over many seeds on one dispatch."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from gridsim.errors import InfeasibleError, InputError, counted
from gridsim.execution.workers import Progress, Workers
from gridsim.io.network import NetworkSource
from gridsim.io.table import TableSource
from gridsim.report import charts
from gridsim.report.charts import COLOURS
from gridsim.report.content import (
    Chart,
    Document,
    Table,
    describe,
    fixed,
    money,
    number,
    scaled,
)
from gridsim.settings import Rules, Solver
from gridsim.studies import arguments
from gridsim.studies.dispatch import Dispatch, dispatch_fleet
from gridsim.studies.fleet import Fleet, Losses, PlantsSource, plants_from
from gridsim.studies.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SolverComparison(Result):
    """The result of `compare_solvers`. Costs are per hour.

    Attributes
    ----------
    solvers
        A row for each: best, median and worst cost, also before the polish, and the median
        `seconds`.
    runs
        A row for each solver and seed.
    convergence
        Best, median and worst of the swarms' bests after each iteration.
    lower_bound
        No dispatch costs less.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "solvers"

    lower_bound: float
    solvers: pd.DataFrame
    runs: pd.DataFrame
    convergence: pd.DataFrame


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


@describe.register
def _pages(result: SolverComparison) -> Document:
    solvers, unit = result.solvers, f"{money(result)}/h"
    cost, least = scaled(result.lower_bound, 8), float(solvers["best"].min())

    def spread(prefix: str) -> dict[str, Any]:
        names = ("best", "median", "worst")
        return {"solver": "Solver"} | {prefix + n: (f"{n.title()} ({unit})", cost) for n in names}

    counts = {"runs": ("Runs", str), "failed": ("Failed", str), "seconds": ("Time (s)", fixed(3))}
    final = Table.of(
        solvers, spread("") | counts, "Final costs over the seeds, and the median time."
    )
    swarms = solvers.dropna(subset="swarm_best")
    alone = Table.of(swarms, spread("swarm_"), "The swarms' own best costs, before any polish.")

    def draw(figure: "Figure") -> None:
        axes, curves = (
            figure.subplots(),
            dict(list(result.convergence.groupby("solver", sort=False))),
        )
        above = {
            n: charts.excess(c[["best", "median", "worst"]], least).T for n, c in curves.items()
        }
        entries = charts.lines_on(axes, {n: (range(a.shape[1]), a[1]) for n, a in above.items()})
        for (low, _, high), colour in zip(above.values(), COLOURS, strict=False):
            axes.fill_between(range(len(low)), low, high, color=colour, alpha=0.15, linewidth=0)
        charts.log_scale(axes)
        charts.label(axes, "Iteration", f"Above the best cost found ({unit})")
        charts.legend(figure, entries)

    answer = f"The best cost found is {cost(least)} {unit}. "
    answer += f"None can be under {cost(result.lower_bound)} {unit}."
    for row in swarms.itertuples():
        answer += (
            f" Over {counted(row.runs, 'seed')}, {row.solver}'s median is "
            f"{_above(row.median, least)}; its swarm alone ends {_above(row.swarm_median, least)}."
        )
    caption = (
        "Each swarm's best after each iteration: the median over the seeds, in the range of all."
    )
    chart = [Chart("convergence", caption, draw, 3.4)] * bool(len(swarms))
    return Document(answer, [final, alone], [*chart, final, alone])


def _above(cost: float, least: float) -> str:
    share = (cost - least) / (abs(least) or 1)
    return f"{number(100 * share, 2)}% above the best" if share > 1e-8 else "at the best"
