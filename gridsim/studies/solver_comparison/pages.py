"""The report of a comparison of solvers."""

from typing import TYPE_CHECKING, Any

from gridsim.errors import counted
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
from gridsim.studies.solver_comparison.result import SolverComparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
