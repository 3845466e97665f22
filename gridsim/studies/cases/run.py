"""Dispatches several variants of one period, and sets them side by side."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from gridsim.assembly.system import System, listed_plants
from gridsim.errors import GridsimError, InputError, suggestion
from gridsim.model.units import Unit
from gridsim.settings import Case, Rules
from gridsim.studies.cases.result import CaseComparison
from gridsim.studies.cases.spec import CasesSpec
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.dispatch.run import dispatch
from gridsim.studies.public import study


class _Variant(NamedTuple):
    case: Case
    dispatch: Dispatch
    without_pv: Dispatch  # at the same demand, under the same rules


class _Variants:
    """Solves a study's cases, and each dispatch without PV only once."""

    def __init__(self, spec: CasesSpec) -> None:
        self.spec = spec
        self.system = System.read(spec.network, spec.units, spec.losses)
        self.demand_mw = self.system.demand_mw(spec.demand_mw)
        self._without_pv: dict[tuple[float, Rules], Dispatch] = {}

    def without_pv(self, demand_mw: float, rules: Rules) -> Dispatch:
        if (demand_mw, rules) not in self._without_pv:
            solved = dispatch(self.system, demand_mw, (), rules, self.spec.checked_solver)
            self._without_pv[demand_mw, rules] = solved
        return self._without_pv[demand_mw, rules]

    def solve(self, case: Case) -> _Variant:
        spec = self.spec
        demand_mw = case.demand_mw or self.demand_mw
        changed_rules = case.rules.model_dump(exclude_unset=True) if case.rules else {}
        rules = spec.checked_rules.model_copy(update=changed_rules)
        without_pv = self.without_pv(demand_mw, rules)

        system = self.system
        if case.loss_mw is not None:
            system = System.read(spec.network, spec.units, case.loss_mw)
        system = replace(system, units=_units_of(case, self.system.units, without_pv.p_mw))
        plants = listed_plants(spec.plants if case.plants is None else case.plants)
        solved = dispatch(system, demand_mw, plants, rules, spec.checked_solver, case.pv_scale)
        return _Variant(case, solved, without_pv)


@study(CasesSpec)
def compare_cases(spec: CasesSpec) -> CaseComparison:
    """Dispatch variants of one period, each with its profit against the dispatch without PV.

    A case that changes the demand or the rules is compared with the dispatch without PV under that
    demand and those rules. The other arguments hold in every case that does not change them.
    """
    variants = _Variants(spec)
    system = variants.system
    demand_mw = variants.demand_mw
    no_pv = variants.without_pv(demand_mw, spec.checked_rules)
    solved = []
    for case in spec.cases:
        try:
            solved.append(variants.solve(case))
        except GridsimError as error:
            raise type(error)(f"Case '{case.name}': {error}") from None

    rows = [_Variant(Case(name="no PV"), no_pv, no_pv), *solved]
    units = pd.concat({row.case.name: row.dispatch.units for row in rows}, names=["case", None])
    return CaseComparison(
        title=f"Cases of {system.name} at {demand_mw:,.6g} MW",
        assumptions=[*no_pv.assumptions, *_further_assumptions(solved, no_pv)],
        warnings=system.warnings,
        settings=spec.settings(system.inputs, demand_mw=demand_mw),
        solver=", ".join(sorted({row.dispatch.solver for row in rows})),
        cases=pd.DataFrame([_summary(row) for row in rows]),
        units=units.reset_index(level=0).reset_index(drop=True),
    )


def _units_of(case: Case, units: Sequence[Unit], without_pv_mw: list[float]) -> list[Unit]:
    """The units as a case has them: off, at their minimum, held as without PV, or free."""
    names = [unit.name for unit in units]
    for name in (*case.off, *case.at_min, *(case.offsets or ())):
        if name not in names:
            raise InputError(f"there is no unit '{name}'. {suggestion(name, names)}")

    varied = []
    for unit, p_mw in zip(units, without_pv_mw, strict=True):
        if unit.name in case.off:
            varied.append(replace(unit, off=True))
        elif unit.name in case.at_min:
            varied.append(replace(unit, fixed_mw=unit.limits()[0]))
        elif case.offsets is not None and unit.name not in case.offsets:
            varied.append(replace(unit, fixed_mw=p_mw))
        else:
            varied.append(unit)
    return varied


def _further_assumptions(variants: list[_Variant], no_pv: Dispatch) -> list[str]:
    """What the cases assume beyond the dispatch without PV, with their names unless all do."""
    cases_by_sentence: dict[str, list[str]] = {}
    for case, solved, _ in variants:
        sentences = [line for line in solved.assumptions if line not in no_pv.assumptions]
        if case.off:
            sentences.append(f"Units off: {', '.join(case.off)}.")
        if case.at_min:
            sentences.append(f"Units at their minimum: {', '.join(case.at_min)}.")
        if case.offsets:
            sentences.append(
                f"Only unit {', '.join(case.offsets)} may leave its output without PV."
            )
        for sentence in sentences:
            cases_by_sentence.setdefault(sentence, []).append(case.name)
    return [
        sentence if len(names) == len(variants) else f"{sentence} ({'; '.join(names)})"
        for sentence, names in cases_by_sentence.items()
    ]


def _summary(variant: _Variant) -> dict[str, object]:
    """A case's row in the result."""
    solved = variant.dispatch
    plants = solved.plants
    return {
        "case": variant.case.name,
        "demand_mw": solved.demand_mw,
        "available_mw": plants["available_mw"].sum(),
        "pv_mw": plants["p_mw"].sum(),
        "loss_mw": solved.loss_mw,
        "cost": solved.cost,
        "profit": variant.without_pv.cost - solved.cost,
        "lower_bound": solved.lower_bound,
        **solved.parts,
        "plants_off": ", ".join(plants["plant"][plants["p_mw"] == 0]),
    }
