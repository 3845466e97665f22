"""Solves these plants in these snapshots: what every study on a network is made of."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Solution
from gridsim.solvers.opf_solver import OpfSolver

#: What is summed over periods, each as a rate per hour.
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
_VALUES_PER_BATCH = 150_000  # cases times nodes, which bounds a task's memory


class Plants(NamedTuple):
    """Designs of one plant or several. Arrays are (design, plant)."""

    nodes: Ints
    pv_mw: Floats
    weather: Ints  # the column of `Snapshots.pv_pu` that it follows

    def take(self, designs: Ints | slice) -> "Plants":
        return Plants._make(field[designs] for field in self)


class Evaluation(NamedTuple):
    """By case. One whose power flow diverged counts as the case without PV, and is marked."""

    snapshots: Snapshots
    solution: Solution
    diverged: Bools


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Snapshots that differ only in the new plants' sun share one solution without PV."""

    solver: OpfSolver
    snapshots: Snapshots
    base: Solution
    base_of: Ints  # by snapshot
    base_snapshots: Snapshots  # one for each case of `base`

    @classmethod
    def of(cls, solver: OpfSolver, snapshots: Snapshots, base_of: Ints) -> "Evaluator":
        """Solve the cases without PV, here and now."""
        distinct = snapshots.take(np.unique(base_of, return_index=True)[1])
        rows = batches(solver.problem, np.arange(len(distinct)))
        base = Solution.join([solver.solve_without_pv(distinct.take(own)) for own in rows])
        return cls(solver, snapshots, base, base_of, distinct)

    @property
    def problem(self) -> Problem:
        return self.solver.problem

    def with_plants_at(self, nodes: Ints) -> "Evaluator":
        """This evaluator, ready for plants at those nodes."""
        return replace(self, solver=self.solver.with_plants_at(nodes))

    def only(self, rows: Ints) -> "Evaluator":
        return replace(self, snapshots=self.snapshots.take(rows), base_of=self.base_of[rows])

    @cached_property
    def solvable(self) -> Bools:
        """The snapshots that have a power flow without PV. The others are left out of every sum."""
        return self.base.solved[self.base_of]

    @cached_property
    def hours(self) -> Floats:
        """(snapshot, season)"""
        return self.snapshots.hours * self.solvable[:, None]

    @property
    def changed(self) -> Bools:
        """(snapshot, weather): where a plant can change anything."""
        return self.snapshots.pv_pu > 0

    def cuts(self, count: int) -> list[int]:
        """Where to cut the snapshots into runs with about so many that a plant changes."""
        lit = np.cumsum(self.changed.any(axis=1))
        return [0, *np.searchsorted(lit, np.arange(count, lit[-1], count), "right"), len(lit)]

    def without_pv(self, rows: Ints) -> Solution:
        return self.base.take(self.base_of[rows])

    def cases(self, plants: Plants, rows: Ints) -> Snapshots:
        """Each design in the snapshot beside it."""
        available = plants.pv_mw * self.snapshots.pv_pu[rows[:, None], plants.weather]
        return self.snapshots.take(rows).with_plants(available, plants.nodes, plants.pv_mw)

    def evaluate(self, plants: Plants, rows: Ints) -> Evaluation:
        return self.solve(self.cases(plants, rows), rows)

    def solve(self, cases: Snapshots, rows: Ints) -> Evaluation:
        """The cases are those rows of the snapshots, with plants."""
        before = self.without_pv(rows)
        if self.problem.rules.voltage == "keep":
            cases = replace(cases, base_vm_pu=np.abs(before.flows.voltage))
        cases, solution = self._dispatch(cases, rows, before)
        if (diverged := ~solution.solved).any():
            solution.put(diverged, before.take(diverged))
            cases.available_mw[diverged], cases.discharge_mw[diverged] = 0, 0
            own = self.base_snapshots.discharge_mw[self.base_of[rows[diverged]]]
            cases.discharge_mw[diverged, : own.shape[1]] = own
            for name in ("online", "start_cost"):
                getattr(cases, name)[diverged] = getattr(self.base_snapshots, name)[
                    self.base_of[rows[diverged]]
                ]
        return Evaluation(cases, solution, diverged)

    def _dispatch(
        self, cases: Snapshots, rows: Ints, before: Solution
    ) -> tuple[Snapshots, Solution]:
        return cases, self.solver.solve(cases, before)

    def changes(self, found: Evaluation, rows: Ints) -> Floats:
        """(case, SUMS): what the plants change."""
        now = rates(self.problem, found.solution, found.snapshots)
        return now - self.base_rates[self.base_of[rows]]

    @cached_property
    def base_rates(self) -> Floats:
        """(case of `base`, SUMS)"""
        return np.nan_to_num(rates(self.problem, self.base, self.base_snapshots))

    @cached_property
    def base_sums(self) -> Floats:
        """(season, SUMS)"""
        return self.hours.T @ self.base_rates[self.base_of]


def rates(problem: Problem, solution: Solution, snapshots: Snapshots) -> Floats:
    """(case, SUMS)"""
    pv_mw, emits = solution["pv"].sum(axis=1), any(unit.emission for unit in problem.units)
    return np.column_stack(
        [
            solution.cost,
            problem.fuel_cost(solution.x, snapshots),
            problem.model.loss_mw(solution.flows),
            pv_mw,
            snapshots.available_mw.sum(axis=1) - pv_mw,
            problem.emissions(solution.x, snapshots).sum(axis=1) if emits else 0 * pv_mw,
            solution.violation_mw,
            snapshots.start_cost,
        ]
    )


def batch_size(problem: Problem) -> int:
    """How many cases to solve together. Checkpoints are filed by batch, so this must stay."""
    return max(8, _VALUES_PER_BATCH // (problem.grid.node_count + 4 * problem.width))


def batches(problem: Problem, items: np.ndarray) -> list[np.ndarray]:
    size = batch_size(problem)
    return [items[first : first + size] for first in range(0, len(items), size)]
