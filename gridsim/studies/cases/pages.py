"""The report of a comparison of cases. The first row of `cases` is the dispatch without PV."""

from gridsim.report import charts
from gridsim.report.content import Block, Chart, Columns, Document, Section, Table, describe
from gridsim.report.formats import Format, number, quantity_column, scaled
from gridsim.report.units import cost_unit, emission_unit
from gridsim.studies.cases.result import CaseComparison
from gridsim.studies.dispatch.shared_pages import COST_PARTS, outputs_table

_MOST_BARS = 30


@describe.register
def _pages(result: CaseComparison) -> Document:
    unit = f"{cost_unit(result)}/h"
    show_cost = scaled(result.cases["cost"].abs().max(), 6)
    table = _cases_table(result, show_cost, unit)

    sections = []
    parts = _parts_table(result, show_cost)
    if len(parts.headings) > 2:  # the case, and more than one part
        sections.append(Section("What the cost is made of", [parts]))
    dispatches: list[Block] = [outputs_table(result.units, "case")]
    if "reserve_mw" in result.units:
        dispatches.append(outputs_table(result.units, "case", "reserve_mw"))
    sections.append(Section("The dispatches", dispatches))

    return Document(
        answer=_answer(result, show_cost, unit),
        summary=[table],
        lead=[_profit_chart(result, show_cost, unit), table],
        sections=sections,
    )


def _answer(result: CaseComparison, show_cost: Format, unit: str) -> str:
    varied = result.cases.iloc[1:]
    best = varied.loc[varied["profit"].idxmax()]
    answer = (
        f"Without PV the dispatch costs {show_cost(result.cases['cost'][0])} {unit}. The highest "
        f"profit is {show_cost(best['profit'])} {unit}, in the case '{best['case']}'"
    )
    if len(varied) > 1:
        worst = varied.loc[varied["profit"].idxmin()]
        answer += f"; the lowest is {show_cost(worst['profit'])}, in '{worst['case']}'"
    return f"{answer}."


def _cases_table(result: CaseComparison, show_cost: Format, unit: str) -> Table:
    cases = result.cases
    if "reserve_mw" in result.units:
        reserve_mw = result.units.groupby("case")["reserve_mw"].sum()
        cases = cases.assign(reserve_mw=cases["case"].map(reserve_mw))
    peak_mw = cases["demand_mw"].max()
    columns: Columns = {
        "case": "Case",
        "demand_mw": quantity_column("Demand", peak_mw, "MW", 5),
        "pv_mw": quantity_column("PV", peak_mw, "MW", 5),
        "loss_mw": quantity_column("Loss", cases["loss_mw"].max(), "MW", 3),
        "reserve_mw": quantity_column("Reserve", peak_mw, "MW", 5),
        "cost": (f"Cost ({unit})", show_cost),
        "lower_bound": (f"Lower bound ({unit})", show_cost),
        "profit": (f"Profit ({unit})", show_cost),
    }
    caption = "Profit is against the dispatch without PV at the same demand, under the same rules."
    return Table.of(cases, columns, caption)


def _parts_table(result: CaseComparison, show_cost: Format) -> Table:
    """The parts of each case's cost, without those that are zero in every case."""
    columns: Columns = {"case": "Case"}
    for key, name in COST_PARTS.items():
        columns[key] = (f"{name} ($/h)", show_cost)
    columns["emission"] = (f"Emission ({emission_unit(result, '/h')})", number)
    columns["plants_off"] = "Plants off"
    is_used = (result.cases.fillna(0) != 0).any()
    return Table.of(result.cases.loc[:, is_used], columns)


def _profit_chart(result: CaseComparison, show_cost: Format, unit: str) -> Chart:
    shown = result.cases.iloc[1:].head(_MOST_BARS)
    texts = [show_cost(profit) for profit in shown["profit"]]
    draw = charts.bars(shown["case"].tolist(), shown["profit"], texts, f"Profit ({unit})")
    return Chart("profit", "The profit of each case.", draw, charts.rows_height(len(shown)))
