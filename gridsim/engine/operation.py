"""How the system runs in some cases: what the engine returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Solution

#: What is summed over periods, in the order of `Operation.rates`.
SUMS = (
    "cost",
    "fuel_cost",
    "loss_mwh",
    "pv_mwh",
    "curtailed_mwh",
    "emission",
    "violation_mwh",
    "start_cost",
)


@dataclass(frozen=True, eq=False)
class Operation:
    """Cases with their dispatches and power flows. Every array has a row for each case."""

    problem: Problem
    cases: Snapshots  # with the units that run and the batteries' powers, where those are chosen
    solution: Solution
    diverged: Bools  # it has no power flow

    @classmethod
    def of(cls, problem: Problem, cases: Snapshots, solution: Solution) -> "Operation":
        """As a solver left it."""
        return cls(problem, cases, solution, ~solution.solved)

    @staticmethod
    def join(parts: Sequence["Operation"]) -> "Operation":
        """The cases of all the parts, which share one problem."""
        return Operation(
            parts[0].problem,
            Snapshots.join([part.cases for part in parts]),
            Solution.join([part.solution for part in parts]),
            np.concatenate([part.diverged for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.diverged)

    def take(self, cases: Ints | Bools) -> "Operation":
        """A copy of some cases."""
        return Operation(
            self.problem, self.cases.take(cases), self.solution.take(cases), self.diverged[cases]
        )

    @property
    def point(self) -> OperatingPoint:
        """The dispatches as a point at which limits and prices can be measured."""
        return self.solution.point(self.problem, self.cases)

    @property
    def bus_vm_pu(self) -> Floats:
        """The voltage's magnitude at each bus: (case, bus)."""
        return np.abs(self.solution.flows.voltage[:, self.problem.grid.bus_nodes])

    @property
    def rates(self) -> Floats:
        """What an hour of each case adds to each sum: (case, SUMS). It needs a network."""
        problem = self.problem
        solution = self.solution
        pv_mw = solution["pv"].sum(axis=1)
        emission: Floats = np.zeros(len(self))
        if any(unit.emission for unit in problem.units):
            emission = problem.emissions(solution.x, self.cases).sum(axis=1)
        rates = {
            "cost": solution.cost,
            "fuel_cost": problem.fuel_cost(solution.x, self.cases),
            "loss_mwh": problem.model.loss_mw(solution.flows),
            "pv_mwh": pv_mw,
            "curtailed_mwh": self.cases.available_mw.sum(axis=1) - pv_mw,
            "emission": emission,
            "violation_mwh": solution.violation_mw,
            "start_cost": self.cases.start_cost,
        }
        return np.column_stack([rates[name] for name in SUMS])

    def fall_back_on(self, without_pv: "Operation") -> None:
        """Overwrite each case that diverged with its operation without PV. It stays marked."""
        diverged = self.diverged
        if not diverged.any():
            return
        self.solution.put(diverged, without_pv.solution.take(diverged))
        cases = self.cases
        stand_ins = without_pv.cases.take(diverged)
        cases.available_mw[diverged] = 0
        cases.online[diverged] = stand_ins.online
        cases.start_cost[diverged] = stand_ins.start_cost
        # The network's own batteries come first, and only they run without PV.
        cases.discharge_mw[diverged] = 0
        cases.discharge_mw[diverged, : stand_ins.discharge_mw.shape[1]] = stand_ins.discharge_mw
