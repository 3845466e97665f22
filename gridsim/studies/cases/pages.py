"""The report of a comparison of cases."""

from functools import partial
from typing import Any

from gridsim.report import charts
from gridsim.report.content import (
    Chart,
    Document,
    Section,
    Table,
    describe,
    emission_unit,
    money,
    number,
    scaled,
    sized_column,
)
from gridsim.studies.cases.result import CaseComparison
from gridsim.studies.fleet_pages import PARTS, outputs_table


@describe.register
def _pages(result: CaseComparison) -> Document:
    cases, unit = result.cases, f"{money(result)}/h"
    cost, varied = scaled(cases["cost"].abs().max(), 6), cases.iloc[1:]
    power = partial(sized_column, largest=cases["demand_mw"].max(), unit="MW", digits=5)
    reserve = result.units.get("reserve_mw")
    if reserve is not None:
        totals = reserve.groupby(result.units["case"]).sum()
        cases = cases.assign(reserve_mw=cases["case"].map(totals))
    table = Table.of(
        cases,
        {
            "case": "Case",
            "demand_mw": power("Demand"),
            "pv_mw": power("PV"),
            "loss_mw": sized_column("Loss", cases["loss_mw"].max(), "MW", 3),
            "reserve_mw": power("Reserve"),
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
    columns |= {
        "emission": (f"Emission ({emission_unit(result, '/h')})", number),
        "plants_off": "Plants off",
    }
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
    shown, held = varied.head(30), ["p_mw", *["reserve_mw"] * (reserve is not None)]
    draw = charts.bars(
        shown["case"].tolist(), shown["profit"], [*map(cost, shown["profit"])], f"Profit ({unit})"
    )
    return Document(
        answer,
        [table],
        [Chart("profit", "The profit of each case.", draw, charts.rows_height(len(shown))), table],
        [
            *[Section("What the cost is made of", [parts])] * (len(parts.headings) > 2),
            Section("The dispatches", [outputs_table(result.units, "case", c) for c in held]),
        ],
    )
