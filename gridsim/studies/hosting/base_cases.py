"""The base cases that a hosting study searches: under all of its limits, and under one kind."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridsim.assembly.network import Network
from gridsim.assembly.rules import under_rules
from gridsim.engine.limits import Measures
from gridsim.engine.workers import Workers
from gridsim.io.tables.table import TableSource
from gridsim.model.elements import OUTLET, ElementId
from gridsim.model.units import Unit
from gridsim.opf.voltage import OPEN_BAND
from gridsim.settings import InverterMode, Rules
from gridsim.studies.hosting.spec import HostingSpec
from gridsim.studies.sites.base_case import BaseCase

#: Without the limits that are on neither a voltage nor a branch.
_NETWORK_LIMITS_ONLY = {
    "export_mw": None,
    "max_pv_share": None,
    "reserve_of_demand": 0.0,
    "reserve_of_pv": 0.0,
}


@dataclass(frozen=True, eq=False)
class BaseCases:
    """Prepares one study's network and periods under the rules of each of its searches."""

    spec: HostingSpec
    network: Network  # as it was read
    workers: Workers

    def rules(self, inverter: InverterMode | None = None) -> Rules:
        """The plant is taken whole. An optimal inverter can help only if the bands are kept."""
        rules = self.spec.checked_rules
        inverter = inverter or rules.inverter
        voltage = "keep" if inverter == "optimal" and rules.voltage == "report" else rules.voltage
        changes = {"must_take": True, "inverter": inverter, "voltage": voltage}
        return rules.model_copy(update=changes)

    def under_all_limits(
        self, periods: TableSource, inverter: InverterMode | None = None
    ) -> BaseCase:
        """With the study's own inverter, or with that one."""
        adapt = partial(_with_export, self.spec.export)
        return self._prepare(periods, self.rules(inverter), adapt)

    def under_bands(self, study: BaseCase) -> BaseCase:
        """The study's base case with no limits but those on the voltages."""
        return self._relaxed(study, self.rules().model_copy(update={"limits": False}))

    def under_ratings(self, study: BaseCase) -> BaseCase:
        """The study's base case with a dispatch that keeps no limits but the ratings.

        Generators whose voltages are optimised keep the ranges that those are chosen from.
        """
        rules = self.rules()
        if rules.voltage == "optimise":
            rules = _network_limits_only(rules)
            return self._prepare(self.spec.periods, rules, _without_load_bands)
        return self._relaxed(study, rules.model_copy(update={"voltage": "report"}))

    def _relaxed(self, study: BaseCase, rules: Rules) -> BaseCase:
        """Under those rules with free export, which may be the study's own base case."""
        rules = _network_limits_only(rules)
        if rules.model_dump() == self.rules().model_dump() and self.spec.export:
            return replace(study, workers=self.workers)
        return self._prepare(self.spec.periods, rules, partial(_with_export, True))

    def _prepare(
        self, periods: TableSource, rules: Rules, adapt: Callable[[Network, Rules], Network]
    ) -> BaseCase:
        base_case = BaseCase.prepare(
            self.network,
            periods,
            rules,
            self.spec.checked_solver,
            self.workers,
            existing_pv=self.spec.existing_pv,
            adapt=adapt,
        )
        return _with_allowance(base_case)


def _network_limits_only(rules: Rules) -> Rules:
    return rules.model_copy(update=_NETWORK_LIMITS_ONLY)


def _with_allowance(base_case: BaseCase) -> BaseCase:
    """The base case with hosting's own allowance, which is none, unless the rules give one.

    It is stated only if a bus leaves its band, so that other studies' checkpoints keep their keys.
    """
    engine = base_case.engine
    rules = engine.problem.rules
    base = engine.base.solution
    is_off_band = Measures.of(engine.problem, base.take(base.solved)).vm_excess.any()
    if rules.allowance is not None or not is_off_band:
        return base_case
    problem = replace(engine.problem, rules=rules.model_copy(update={"allowance": 0.0}))
    engine = replace(engine, dispatcher=replace(engine.dispatcher, problem=problem))
    return replace(base_case, engine=engine.with_design(problem.plants))


def _without_load_bands(network: Network, rules: Rules) -> Network:
    """The network with free export, and with bands only where a generator sets the voltage."""
    network = _with_export(True, network, rules)
    grid = network.grid
    buses = grid.buses.copy()
    buses.loc[~grid.voltage_controlled[grid.bus_nodes], ["min_vm_pu", "max_vm_pu"]] = OPEN_BAND
    return replace(network, grid=replace(grid, buses=buses))


def _with_export(export: bool, network: Network, rules: Rules) -> Network:
    """The network under the rules, with export free or forbidden unless `export_mw` limits it.

    Free export is one more unit at each reference, which takes power and pays nothing for it.
    """
    network = under_rules(network, rules)
    if rules.export_mw is not None:
        return network
    grid = network.grid
    references = grid.buses.index[grid.reference[grid.bus_nodes]].tolist()
    if not export:
        units = [
            replace(unit, p_min_mw=max(unit.p_min_mw, 0)) if unit.bus in references else unit
            for unit in network.units
        ]
        return replace(network, units=units)
    outlets = [Unit(f"outlet at bus {bus}", -np.inf, 0, bus=bus) for bus in references]
    if rules.reserve_of_demand or rules.reserve_of_pv:  # an outlet's room to rise has no end
        outlets = [replace(outlet, reserve_max_mw=0.0) for outlet in outlets]
    return replace(
        network,
        units=[*network.units, *outlets],
        elements=[*network.elements, *(ElementId(OUTLET, bus) for bus in references)],
        setpoints_mw=np.append(network.setpoints_mw, np.zeros(len(outlets))),
    )
