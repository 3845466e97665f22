"""The report of a comparison of solvers."""

from typing import TYPE_CHECKING

import pandas as pd

from gridsim.errors import counted
from gridsim.report import charts
from gridsim.report.content import Block, Chart, Columns, Document, Table, describe
from gridsim.report.formats import Format, fixed, number, scaled
from gridsim.report.style import LINE_COLOURS
from gridsim.report.units import cost_unit
from gridsim.studies.solver_comparison.result import SolverComparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROUNDING = 1e-8  # as a share of the least cost


@describe.register
def _pages(result: SolverComparison) -> Document:
    unit = f"{cost_unit(result)}/h"
    show_cost = scaled(result.lower_bound, 8)
    least_cost = float(result.solvers["best"].min())
    swarms = result.solvers.dropna(subset="swarm_best")

    final_columns = _cost_columns("", show_cost, unit)
    final_columns["runs"] = ("Runs", str)
    final_columns["failed"] = ("Failed", str)
    final_columns["seconds"] = ("Time (s)", fixed(3))
    final_costs = Table.of(
        result.solvers, final_columns, "Final costs over the seeds, and the median time."
    )
    swarm_columns = _cost_columns("swarm_", show_cost, unit)
    swarm_costs = Table.of(swarms, swarm_columns, "The swarms' own best costs, before any polish.")

    sentences = [
        f"The best cost found is {show_cost(least_cost)} {unit}.",
        f"None can be under {show_cost(result.lower_bound)} {unit}.",
    ]
    for swarm in swarms.itertuples():
        sentences.append(
            f"Over {counted(swarm.runs, 'seed')}, {swarm.solver}'s median is "
            f"{_distance(swarm.median, least_cost)}; its swarm alone ends "
            f"{_distance(swarm.swarm_median, least_cost)}."
        )

    lead: list[Block] = []
    if len(swarms):
        lead.append(_convergence_chart(result.convergence, least_cost, unit))
    lead += [final_costs, swarm_costs]
    return Document(answer=" ".join(sentences), summary=[final_costs, swarm_costs], lead=lead)


def _cost_columns(prefix: str, show_cost: Format, unit: str) -> Columns:
    """The solver, and its best, median and worst cost from the columns with this prefix."""
    return {
        "solver": "Solver",
        f"{prefix}best": (f"Best ({unit})", show_cost),
        f"{prefix}median": (f"Median ({unit})", show_cost),
        f"{prefix}worst": (f"Worst ({unit})", show_cost),
    }


def _distance(cost: float, least_cost: float) -> str:
    """Words for how far a cost is above the least."""
    share = (cost - least_cost) / (abs(least_cost) or 1)
    if share > _ROUNDING:
        return f"{number(100 * share, 2)}% above the best"
    return "at the best"


def _convergence_chart(convergence: pd.DataFrame, least_cost: float, unit: str) -> Chart:
    """For each swarm, its median over the seeds by iteration, in a band from best to worst."""

    def draw(figure: "Figure") -> None:
        medians = {}
        bands = []
        for solver, rows in convergence.groupby("solver", sort=False):
            iterations = range(len(rows))
            best, median, worst = charts.excess(rows[["best", "median", "worst"]], least_cost).T
            medians[solver] = (iterations, median)
            bands.append((iterations, best, worst))

        axes = figure.subplots()
        entries = charts.lines_on(axes, medians)
        for (iterations, best, worst), colour in zip(bands, LINE_COLOURS, strict=False):
            axes.fill_between(iterations, best, worst, color=colour, alpha=0.15, linewidth=0)
        charts.log_scale(axes)
        charts.label(axes, "Iteration", f"Above the best cost found ({unit})")
        charts.legend(figure, entries)

    caption = (
        "Each swarm's best after each iteration: the median over the seeds, in the range of all."
    )
    return Chart("convergence", caption, draw, height=3.4)
