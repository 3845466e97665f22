"""Chooses the cases of a study of sites that pandapower is to confirm."""

from dataclasses import dataclass

import numpy as np
import pandapower as pp

from gridsim.engine.operation import Operation
from gridsim.engine.sweep import Sweep
from gridsim.errors import InfeasibleError
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.verification import Checker, Claim, Findings, claim_of_feasible, summary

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
        checker = checker_for(self.base_case)
        findings = (check_case(checker, *self._case(bus, row)) for bus, row in cases)
        workers = self.base_case.workers
        return summary(workers.track("Verifying in pandapower", findings, len(cases)))

    def solved_copy(self, bus: int | None, row: int) -> pp.pandapowerNet:
        """A copy of the network with one case's dispatch, and pandapower's results."""
        if self.sweep.engine.solvable[row]:
            operation, buses = self._case(bus, row)
            checker = checker_for(self.base_case, len(buses))
            if not operation.diverged[0] and checker.read(operation.point, buses):
                return checker.net
        raise InfeasibleError("The power flow has no solution there. Choose another period.")

    def _rows_to_check(self, bus: int | None, winner: int, every_period: bool) -> list[int]:
        site = self.site_of[winner if bus is None else bus]
        if not every_period:
            return [self.sweep.sunniest(site)]
        if bus is None:
            return np.flatnonzero(self.sweep.engine.solvable).tolist()
        return self.sweep.affected_rows(site).tolist()

    def _case(self, bus: int | None, row: int) -> tuple[Operation, list[int]]:
        """The operation, and the buses of its plants."""
        rows = np.array([row])
        if bus is None:
            return self.sweep.engine.without_pv(rows), []
        return self.sweep.operate(self.site_of[bus], rows), [bus]


def checker_for(base_case: BaseCase, plants: int | None = None) -> Checker:
    """For cases with so many plants; by default those of the base case's design."""
    return Checker(base_case.network, base_case.problem, base_case.binding.element_powers, plants)


def check_case(checker: Checker, operation: Operation, buses: list[int]) -> Findings | None:
    """Of one case with plants at those buses, or None if we found no power flow for it.

    A case that is reported with a violation claims no limit.
    """
    if operation.diverged[0]:
        return None
    point = operation.point
    claim = Claim() if operation.solution.violation_mw[0] else claim_of_feasible(point)
    return checker.check(point, buses, claim)
