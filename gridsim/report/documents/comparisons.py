"""The reports that set dispatches side by side: cases, solvers, and cost against emission."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from gridsim.errors import counted
from gridsim.report import charts
from gridsim.report.charts import BLUE, COLOURS, RED
from gridsim.report.content import Chart, Document, Section, Table, fixed, money, number, scaled
from gridsim.report.documents.dispatch import PARTS
from gridsim.studies.cases import CaseComparison
from gridsim.studies.pareto import ParetoFront
from gridsim.studies.solver_comparison import SolverComparison

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_UNITS = 8


def describe_cases(result: CaseComparison) -> Document:
    cases, unit = result.cases, f"{money(result)}/h"
    cost, varied = scaled(cases["cost"].abs().max(), 6), cases.iloc[1:]
    table = Table.of(
        cases,
        {
            "case": "Case",
            "demand_mw": ("Demand (MW)", fixed(1)),
            "pv_mw": ("PV (MW)", fixed(2)),
            "loss_mw": ("Loss (MW)", fixed(2)),
            "cost": (f"Cost ({unit})", cost),
            "lower_bound": (f"Lower bound ({unit})", cost),
            "profit": (f"Profit ({unit})", cost),
        },
        "Profit is against the dispatch without PV at the same demand, under the same rules.",
    )
    columns: dict[str, Any] = {
        "case": "Case",
        **{k: (f"{v} ($/h)", cost) for k, v in PARTS.items()},
    }
    columns |= {"emission": ("Emission (per h)", number), "plants_off": "Plants off"}
    parts = Table.of(cases.loc[:, (cases.fillna(0) != 0).any()], columns)
    best, worst = (varied.loc[k] for k in (varied["profit"].idxmax(), varied["profit"].idxmin()))
    answer = (
        f"Without PV the dispatch costs {cost(cases['cost'][0])} {unit}. The highest profit is "
        f"{cost(best['profit'])} {unit}, in the case '{best['case']}'"
    )
    answer += (
        f"; the lowest is {cost(worst['profit'])}, in '{worst['case']}'."
        if len(varied) > 1
        else "."
    )
    shown = varied.head(30)
    draw = charts.bars(
        shown["case"].tolist(), shown["profit"], [*map(cost, shown["profit"])], f"Profit ({unit})"
    )
    return Document(
        answer,
        [table],
        [Chart("profit", "The profit of each case.", draw, charts.rows_height(len(shown))), table],
        [
            *[Section("What the cost is made of", [parts])] * (len(parts.headings) > 2),
            Section("The dispatches", [_outputs(result.units, "case")]),
        ],
    )


def describe_front(result: ParetoFront) -> Document:
    front = result.front
    cost, emission = scaled(front["cost"].max(), 7), scaled(front["emission"].max())
    first, last, knee = front.iloc[0], front.iloc[-1], front[front["compromise"]].iloc[0]
    table = Table.of(
        front.assign(
            note=front["compromise"].map({True: "compromise", False: ""}),
            emission_price=front["emission_price"].where(front["emission_price"] < 1e300),
        ),
        {
            "point": ("Point", str),
            "cost": ("Cost ($/h)", cost),
            "emission": ("Emission (per h)", emission),
            "emission_price": ("At an emission price of ($)", number),
            "loss_mw": ("Loss (MW)", fixed(3)),
            "note": "Note",
        },
    )

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        entries = {
            "the front": axes.plot(front["emission"], front["cost"], "o-", color=BLUE)[0],
            "compromise": axes.plot(knee["emission"], knee["cost"], "*", color=RED, ms=14)[0],
        }
        charts.label(axes, "Emission (per hour, in the unit of the emission curves)", "Cost ($/h)")
        charts.legend(figure, entries)

    def at(point: pd.Series) -> str:
        return f"costs {cost(point['cost'])} $/h and emits {emission(point['emission'])}"

    return Document(
        f"The cheapest dispatch {at(first)}. The cleanest {at(last)}. The compromise {at(knee)}.",
        [table],
        [Chart("front", "The dispatches for which less emission costs more.", draw, 3.6), table],
        [Section("The dispatches", [_outputs(result.units, "point")])],
    )


def describe_solvers(result: SolverComparison) -> Document:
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
        charts.label(axes, "Move of the swarm", f"Above the best cost found ({unit})")
        charts.legend(figure, entries)

    answer = f"The best cost found is {cost(least)} {unit}. "
    answer += f"None can be under {cost(result.lower_bound)} {unit}."
    for row in swarms.itertuples():
        answer += (
            f" Over {counted(row.runs, 'seed')}, {row.solver}'s median is "
            f"{_above(row.median, least)}; its swarm alone ends {_above(row.swarm_median, least)}."
        )
    caption = "Each swarm's best after each move: the median over the seeds, in the range of all."
    chart = [Chart("convergence", caption, draw, 3.4)] * bool(len(swarms))
    return Document(answer, [final, alone], [*chart, final, alone])


def _above(cost: float, least: float) -> str:
    share = (cost - least) / (abs(least) or 1)
    return f"{number(100 * share, 2)}% above the best" if share > 1e-8 else "at the best"


def _outputs(units: pd.DataFrame, by: str) -> Table:
    """A row for each dispatch, and a column for each of the first units."""
    names = units["unit"].unique()
    table = units.pivot(index=by, columns="unit", values="p_mw").loc[units[by].unique(), names]
    table = table.iloc[:, :_MOST_UNITS].add_prefix("Unit ")
    caption = "Output in MW."
    caption += f" The first {_MOST_UNITS} of {len(names)} units." * (len(names) > _MOST_UNITS)
    columns: dict[str, Any] = {by: by.title(), **{name: (name, fixed(2)) for name in table}}
    return Table.of(table.reset_index(), columns, caption)
