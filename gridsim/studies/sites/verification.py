"""Puts a study's dispatches into pandapower and compares its losses with ours."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandapower as pp

from gridsim.assembly.network import replica
from gridsim.engine.operation import Operation
from gridsim.engine.sweep import Sweep
from gridsim.errors import InfeasibleError
from gridsim.opf.inverter import plant_mvar
from gridsim.powerflow.replica import Replica, SetPoints
from gridsim.studies.set_points import chosen_mvar
from gridsim.studies.sites.base_case import BaseCase

SITES_VERIFIED = 30


@dataclass(frozen=True, eq=False)
class Verifier:
    """Solves a placement's cases again in pandapower. A bus of None is the case without PV."""

    base_case: BaseCase
    sweep: Sweep
    site_of: dict[int, int]  # by bus

    def check(self, best_buses: list[int], every_period: bool) -> dict[str, float]:
        """The `summary` for the base and the best sites: in their sunniest period, or in all."""
        cases = [
            (bus, row)
            for bus in (None, *sorted(best_buses[:SITES_VERIFIED]))
            for row in self._rows_to_check(bus, best_buses[0], every_period)
        ]
        copy = self._replica(plants=1)
        errors_mw = (self._error_mw(copy, bus, row) for bus, row in cases)
        workers = self.base_case.workers
        return summary(workers.track("Verifying in pandapower", errors_mw, len(cases)))

    def solved_copy(self, bus: int | None, row: int) -> pp.pandapowerNet:
        """A copy of the network with one case's dispatch, and pandapower's results."""
        copy = self._replica(plants=0 if bus is None else 1)
        error_mw = self._error_mw(copy, bus, row) if self.sweep.engine.solvable[row] else None
        if error_mw is None or np.isnan(error_mw):
            raise InfeasibleError("The power flow has no solution there. Choose another period.")
        return copy.net

    def _rows_to_check(self, bus: int | None, winner: int, every_period: bool) -> list[int]:
        site = self.site_of[winner if bus is None else bus]
        if not every_period:
            return [self.sweep.sunniest(site)]
        if bus is None:
            return np.flatnonzero(self.sweep.engine.solvable).tolist()
        return self.sweep.affected_rows(site).tolist()

    def _replica(self, plants: int) -> Replica:
        return replica(self.base_case.network, plants, len(self.base_case.problem.batteries))

    def _error_mw(self, copy: Replica, bus: int | None, row: int) -> float | None:
        rows = np.array([row])
        if bus is None:
            return loss_error_mw(self.base_case, copy, self.sweep.engine.without_pv(rows), [])
        operation = self.sweep.operate(self.site_of[bus], rows)
        return loss_error_mw(self.base_case, copy, operation, [bus])


def loss_error_mw(
    base_case: BaseCase, copy: Replica, operation: Operation, buses: list[int]
) -> float | None:
    """By how much pandapower's loss differs from ours in one case, with plants at those buses.

    It is NaN if pandapower finds no solution, and None if we found none.
    """
    if operation.diverged[0]:
        return None
    profiles = operation.cases.profiles[0]
    load_pu = profiles[0]
    series = base_case.binding.element_powers(profiles)
    pandapowers_mw = copy.solve(load_pu, series, _set_points(base_case, operation, buses))
    ours_mw = base_case.problem.model.loss_mw(operation.solution.flows)[0]
    return float(abs(pandapowers_mw - ours_mw))


def summary(errors_mw: Iterable[float | None]) -> dict[str, float]:
    """A result's `verification`, from what `loss_error_mw` gave for each case."""
    checked = np.array([error for error in errors_mw if error is not None])
    return {
        "power_flows": int(np.isfinite(checked).sum()),
        "max_loss_error_mw": float(np.nanmax(checked, initial=0)),
        "not_converged": int(np.isnan(checked).sum()),
    }


def _set_points(base_case: BaseCase, operation: Operation, buses: list[int]) -> SetPoints:
    """What the operation's one case has chosen, by pandapower's elements."""
    problem = base_case.problem
    solution = operation.solution
    x = solution.x[0]
    battery_buses = map(base_case.grid.bus_at, operation.cases.battery_nodes[0])
    # A generator's reactive power follows from the voltage that it holds.
    q_mvar: dict[tuple[str, int], float] = {
        element: mvar
        for element, mvar in chosen_mvar(base_case.network, problem, x).items()
        if element.table in ("sgen", "load")
    }
    hold: Literal["voltage", "limited", "free"] = "free"
    if problem.full_ac:
        hold = "voltage"
    elif problem.rules.enforce_q_lims:
        hold = "limited"
    return SetPoints(
        p_mw=x[: problem.powers],
        plant_buses=buses,
        plant_q_mvar=plant_mvar(problem, solution.x)[0],
        q_mvar=q_mvar,
        taps=dict(zip(problem.model.taps.elements, solution.flows.taps[0], strict=True)),
        batteries=list(zip(battery_buses, operation.cases.discharge_mw[0], strict=True)),
        voltage=solution.flows.voltage[0],
        hold=hold,
    )
