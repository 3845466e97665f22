"""Puts a study's dispatches into pandapower and compares its losses with ours."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandapower as pp

from gridsim.assembly.network import replica
from gridsim.engine.evaluator import Evaluation
from gridsim.engine.sweep import Sweep
from gridsim.errors import InfeasibleError
from gridsim.opf.inverter import plant_mvar
from gridsim.powerflow.replica import Replica, SetPoints
from gridsim.studies.fleet import chosen_mvar
from gridsim.studies.sites.base_case import BaseCase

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
            wanted = sweep.evaluator.solvable & (
                sweep.evaluator.changed[:, sweep.sites.weather[site, 0]] | (bus is None)
            )
            rows = np.flatnonzero(wanted).tolist() if every_period else [sweep.sunniest(site)]
            points += [(bus, row) for row in rows]
        copy = replica(self.base_case.network, 1, len(self.base_case.batteries))
        found = (self._error_mw(copy, bus, row) for bus, row in points)
        return summary(self.base_case.workers.track("Verifying in pandapower", found, len(points)))

    def solved_copy(self, bus: int | None, row: int) -> pp.pandapowerNet:
        copy = replica(
            self.base_case.network,
            bus is not None,
            len(self.base_case.batteries),
        )
        error = self._error_mw(copy, bus, row) if self.sweep.evaluator.solvable[row] else None
        if error is None or np.isnan(error):
            raise InfeasibleError("The power flow has no solution there. Choose another period.")
        return copy.net

    def _error_mw(self, copy: Replica, bus: int | None, row: int) -> float | None:
        evaluator, rows = self.sweep.evaluator, np.array([row])
        if bus is not None:
            return loss_error_mw(
                self.base_case, copy, self.sweep.evaluate(self.site_of[bus], rows), [bus]
            )
        base = evaluator.without_pv(rows)
        found = Evaluation(
            evaluator.base_snapshots.take(evaluator.base_of[rows]), base, ~base.solved
        )
        return loss_error_mw(self.base_case, copy, found, [])


def loss_error_mw(
    base_case: BaseCase, copy: Replica, found: Evaluation, buses: list[int]
) -> float | None:
    """One case's difference in loss: NaN if pandapower finds no solution, None if we found none."""
    if found.diverged[0]:
        return None
    profiles = found.snapshots.profiles[0]
    series = base_case.binding.element_powers(profiles)
    theirs = copy.solve(profiles[0], series, _set_points(base_case, found, buses))
    return float(abs(theirs - base_case.problem.model.loss_mw(found.solution.flows)[0]))


def _set_points(base_case: BaseCase, found: Evaluation, buses: list[int]) -> SetPoints:
    solution, cases = found.solution, found.snapshots
    batteries = zip(
        map(base_case.grid.bus_at, cases.battery_nodes[0]), cases.discharge_mw[0], strict=True
    )
    problem, x = base_case.problem, solution.x[0]
    chosen = chosen_mvar(base_case.network, problem, x).items()
    return SetPoints(
        x[: problem.powers],
        buses,
        plant_mvar(problem, solution.x)[0],
        {element: q_mvar for element, q_mvar in chosen if element[0] in ("sgen", "load")},
        dict(zip(problem.model.taps.elements, solution.flows.taps[0], strict=True)),
        list(batteries),
        solution.flows.voltage[0],
        "voltage" if problem.full_ac else "limited" if problem.rules.enforce_q_lims else "free",
    )


def summary(found: Iterable[float | None]) -> dict[str, float]:
    errors = np.array([error for error in found if error is not None])
    return {
        "power_flows": int(np.isfinite(errors).sum()),
        "max_loss_error_mw": float(np.nanmax(errors, initial=0)),
        "not_converged": int(np.isnan(errors).sum()),
    }
