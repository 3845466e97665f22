"""Puts a study's dispatches into pandapower and compares its losses with ours."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandapower as pp

from gridsim.errors import InfeasibleError
from gridsim.io.network import replica
from gridsim.opf.solution import Solutions
from gridsim.powerflow import ac
from gridsim.powerflow.replica import Replica
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.diagnostics import sunniest_state
from gridsim.studies.sites.sweep import Sweep

SITES_VERIFIED = 30


@dataclass(frozen=True, eq=False)
class Verifier:
    """A bus of None is the case without PV."""

    base_case: BaseCase
    sweep: Sweep
    site_of: dict[int, int]

    def check(self, best: list[int], every_period: bool) -> dict[str, float]:
        """Verify the no-PV case and the best sites: in their sunniest period, or in every one."""
        sweep, points = self.sweep, []
        for bus in (None, *sorted(best[:SITES_VERIFIED])):
            site = self.site_of[best[0] if bus is None else bus]
            sunny = sweep.states.pv_pu[:, sweep.site_profiles[site]] > 0
            every = np.flatnonzero(sweep.solvable & (sunny | (bus is None)))
            states = every.tolist() if every_period else [sunniest_state(sweep, site)]
            points += [(bus, state) for state in states]
        copy = replica(self.base_case.network, plants=1)
        found = (self._error_mw(copy, bus, state) for bus, state in points)
        return summary(self.base_case.workers.track("Verifying in pandapower", found, len(points)))

    def solved_copy(self, bus: int | None, state: int) -> pp.pandapowerNet:
        copy = replica(self.base_case.network, plants=bus is not None)
        error = self._error_mw(copy, bus, state) if self.sweep.solvable[state] else None
        if error is None or np.isnan(error):
            raise InfeasibleError("The power flow has no solution there. Choose another period.")
        return copy.net

    def _error_mw(self, copy: Replica, bus: int | None, state: int) -> float | None:
        sweep, load = self.sweep, self.sweep.states.load_of[state]
        if bus is None:
            solved = sweep.base.take(np.array([load]))
        else:
            solved = sweep.solve(np.array([self.site_of[bus]]), np.array([state]))
        buses = [] if bus is None else [bus]
        return loss_error_mw(self.base_case, copy, sweep.states.load_pu[load], solved, buses)


def loss_error_mw(
    base_case: BaseCase, copy: Replica, load_pu: float, solved: Solutions, buses: list[int]
) -> float | None:
    """The difference in loss: NaN if pandapower finds no solution, None if we found none."""
    if not solved.flows.converged[0]:
        return None
    voltage, limited = solved.flows.voltage, base_case.problem.rules.enforce_q_lims
    theirs = copy.solve(load_pu, solved.x[0], buses, limited, voltage[0])
    return float(abs(theirs - ac.loss_mw(base_case.network.grid, voltage)[0]))


def summary(found: Iterable[float | None]) -> dict[str, float]:
    errors = np.array([error for error in found if error is not None])
    return {
        "power_flows": int(np.isfinite(errors).sum()),
        "max_loss_error_mw": float(np.nanmax(errors, initial=0)),
        "not_converged": int(np.isnan(errors).sum()),
    }
