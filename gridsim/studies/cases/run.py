"""Several variants of one dispatch, side by side."""

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from gridsim.errors import GridsimError, InputError, suggestion
from gridsim.model.units import Unit
from gridsim.settings import Case
from gridsim.studies.cases import pages as pages  # which registers the report
from gridsim.studies.cases.result import CaseComparison
from gridsim.studies.cases.spec import CasesSpec
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.dispatch.run import dispatch_fleet
from gridsim.studies.fleet import Fleet, plants_from
from gridsim.studies.public import study


@study(CasesSpec)
def compare_cases(spec: CasesSpec) -> CaseComparison:
    """Dispatch variants of one period, each with its profit against the dispatch without PV.

    A case that changes the demand or the rules is compared with the dispatch without PV under that
    demand and those rules. The other arguments hold in every case that does not change them.
    """
    rules = spec.checked_rules
    solver = spec.checked_solver
    cases = spec.cases
    fleet = Fleet.read(spec.network, spec.units, spec.losses)
    demand_mw = fleet.demand_mw(spec.demand_mw)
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
            varied = (
                fleet
                if case.loss_mw is None
                else Fleet.read(spec.network, spec.units, case.loss_mw)
            )
            varied = replace(varied, units=_statuses(fleet.units, case, bases[key]))
            own = plants_from(spec.plants if case.plants is None else case.plants)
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
        settings=spec.settings(fleet.inputs, demand_mw=demand_mw),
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
