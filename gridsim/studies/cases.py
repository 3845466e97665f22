"""Several variants of one dispatch, side by side."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import pandas as pd

from gridsim.errors import GridsimError, InputError, suggestion
from gridsim.io.network import NetworkSource
from gridsim.io.table import TableSource
from gridsim.network.units import Unit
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
from gridsim.settings import Case, Rules, Solver
from gridsim.studies import arguments
from gridsim.studies.dispatch import Dispatch, dispatch_fleet
from gridsim.studies.fleet import Fleet, Losses, PlantsSource, plants_from
from gridsim.studies.fleet_pages import PARTS, outputs_table
from gridsim.studies.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CaseComparison(Result):
    """The result of `compare_cases`. Costs are per hour.

    Attributes
    ----------
    cases
        A row for each, with its `cost`, `pv_mw` and `loss_mw`. That without PV is first, and
        `profit` is against it.
    units
        A row for each case and unit, with its `p_mw`.
    solver
        The name of the one that ran.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "cases"

    solver: str
    cases: pd.DataFrame
    units: pd.DataFrame


def compare_cases(
    network: NetworkSource | None = None,
    *,
    cases: Sequence[Case],
    units: TableSource | None = None,
    demand_mw: float | None = None,
    losses: Losses = None,
    plants: PlantsSource = (),
    rules: Rules | None = None,
    solver: Solver | str = "auto",
) -> CaseComparison:
    """Dispatch variants of one period, each with its profit against the dispatch without PV.

    Parameters
    ----------
    cases
        Each says what it changes: the plants, the sun, the rules, the losses, or which units
        are off, at their minimum or left as they are without PV. A case that changes the demand
        or the rules is compared with the dispatch without PV under that demand and those rules.
    network, units, demand_mw, losses, plants, rules, solver
        As in `solve_dispatch`. They hold in every case that does not change them.
    """
    rules, solver = Rules.of(rules), arguments.solver_from(solver)
    fleet = Fleet.read(network, units, losses)
    demand_mw = fleet.demand_mw(demand_mw)
    cases = [Case.of(case) for case in cases]
    if not cases or len({"no PV", *(case.name for case in cases)}) <= len(cases):
        raise InputError("Give one or more cases, each with a name of its own other than 'no PV'.")
    bases = {(demand_mw, rules): dispatch_fleet(fleet, demand_mw, (), rules, solver)}
    first = bases[demand_mw, rules]
    results = [(Case(name="no PV"), first, first)]
    assumptions: dict[str, list[str]] = {}
    for case in cases:
        changes = case.rules.model_dump(exclude_unset=True) if case.rules else {}
        key = case.demand_mw or demand_mw, rules.model_copy(update=changes)
        try:
            if key not in bases:
                bases[key] = dispatch_fleet(fleet, key[0], (), key[1], solver)
            varied = fleet if case.loss_mw is None else Fleet.read(network, units, case.loss_mw)
            varied = replace(varied, units=_statuses(fleet.units, case, bases[key]))
            own = plants_from(plants if case.plants is None else case.plants)
            results.append(
                (
                    case,
                    dispatch_fleet(varied, key[0], own, key[1], solver, case.pv_scale),
                    bases[key],
                )
            )
        except GridsimError as error:
            raise type(error)(f"Case '{case.name}': {error}") from None
        for line in _describe(case, results[-1][1], first):
            assumptions.setdefault(line, []).append(case.name)
    return CaseComparison(
        title=f"Cases of {fleet.name} at {demand_mw:,.6g} MW",
        assumptions=[
            *first.assumptions,
            *(
                line if len(names) == len(cases) else f"{line} ({'; '.join(names)})"
                for line, names in assumptions.items()
            ),
        ],
        warnings=fleet.warnings,
        settings=fleet.settings(solver, rules, demand_mw=demand_mw, plants=plants, cases=cases),
        solver=", ".join(sorted({result.solver for _, result, _ in results})),
        cases=pd.DataFrame([_row(*entry) for entry in results]),
        units=pd.concat(
            {case.name: result.units for case, result, _ in results}, names=["case", None]
        )
        .reset_index(level=0)
        .reset_index(drop=True),
    )


def _statuses(units: Sequence[Unit], case: Case, base: Dispatch) -> list[Unit]:
    names = [unit.name for unit in units]
    for name in (*case.off, *case.at_min, *(case.offsets or ())):
        if name not in names:
            raise InputError(f"there is no unit '{name}'. {suggestion(name, names)}")

    def varied(unit: Unit, without_pv_mw: float) -> Unit:
        if unit.name in case.off:
            return replace(unit, off=True)
        if unit.name in case.at_min:
            return replace(unit, fixed_mw=unit.limits()[0])
        fixed = case.offsets is not None and unit.name not in case.offsets
        return replace(unit, fixed_mw=without_pv_mw) if fixed else unit

    return [varied(unit, p_mw) for unit, p_mw in zip(units, base.p_mw, strict=True)]


def _describe(case: Case, result: Dispatch, first: Dispatch) -> list[str]:
    lines = [line for line in result.assumptions if line not in first.assumptions]
    for names, what in (
        (case.off, "Units off: {}."),
        (case.at_min, "Units at their minimum: {}."),
        (case.offsets, "Only unit {} may leave its output without PV."),
    ):
        lines += [what.format(", ".join(names))] if names else []
    return lines


def _row(case: Case, result: Dispatch, base: Dispatch) -> dict[str, object]:
    plants = result.plants
    return {
        "case": case.name,
        "demand_mw": result.demand_mw,
        "available_mw": plants["available_mw"].sum(),
        "pv_mw": plants["p_mw"].sum(),
        "loss_mw": result.loss_mw,
        "cost": result.cost,
        "profit": base.cost - result.cost,
        "lower_bound": result.lower_bound,
        **result.parts,
        "plants_off": ", ".join(plants["plant"][plants["p_mw"] == 0]) if len(plants) else "",
    }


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
