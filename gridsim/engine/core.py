"""The engine under every study: designs and snapshots in, their operation out.

A dispatch is one design in one snapshot, a schedule one design in a run of hours, and a placement
a design for each bus in every snapshot.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from gridsim import compat
from gridsim._types import Bools, Floats, Ints
from gridsim.engine import filing
from gridsim.engine.days import Days
from gridsim.engine.operation import Operation
from gridsim.engine.workers import Workers
from gridsim.errors import InfeasibleError
from gridsim.model.designs import Designs
from gridsim.model.plant import Design
from gridsim.model.snapshots import Snapshots
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Solution
from gridsim.solvers.loss_loop.dispatcher import Dispatcher
from gridsim.solvers.opf_solver import OpfSolver


@dataclass(frozen=True, eq=False)
class Engine:
    """A problem and its snapshots, ready for plants. A *row* is a place among the snapshots.

    On a network, each case starts from its snapshot's dispatch without PV, the *base*. Snapshots
    that differ only in the new plants' sun share one case of the base.
    """

    dispatcher: Dispatcher
    snapshots: Snapshots
    base_of: Ints  # by row: its case of the base
    network_solver: OpfSolver | None = None
    network_base: Operation | None = None
    days: Days | None = None  # where a commitment or a battery joins the hours
    is_subset: bool = False  # its snapshots are only some of the study's

    # Starting

    @classmethod
    def without_network(cls, dispatcher: Dispatcher, snapshots: Snapshots) -> "Engine":
        """For units behind a loss formula, whose dispatch needs no base to start from."""
        return cls(dispatcher, snapshots, np.arange(len(snapshots)))

    @classmethod
    def on_network(
        cls, solver: OpfSolver, snapshots: Snapshots, base_of: Ints, workers: Workers
    ) -> "Engine":
        """Solve the base, each hour by itself and with every unit running."""
        distinct = distinct_snapshots(snapshots, base_of)
        tasks = batches(solver.problem, np.arange(len(distinct)))
        solve = partial(_solve_without_pv, solver, distinct)
        with workers.running(solve, filing.of_base(solver, distinct)) as run:
            parts = list(workers.track("Solving without PV", run(tasks), len(tasks)))
        base = Operation.of(solver.problem, distinct, Solution.join(parts))
        return cls(solver.dispatcher, snapshots, base_of, solver, base)

    def in_days(self, day_of: Ints, workers: Workers) -> "Engine":
        """This engine with its hours joined into days, and its base solved day by day."""
        if not self.solvable.all():
            raise InfeasibleError(
                f"Without PV the power flow has no solution in {(~self.solvable).sum():,} hours, "
                "and a day needs all of its own. Lower load_pu there."
            )
        days = Days(day_of)
        if not (self.problem.rules.commitment or self.problem.storage):
            return replace(self, days=days)
        solve = partial(days.solve_without_pv, self.solver, self.base)
        solved_days = workers.here.map("Solving days without PV", solve, range(len(days.rows)))
        return replace(self, days=days, network_base=Operation.join(list(solved_days)))

    def with_plants_at(self, nodes: Ints) -> "Engine":
        """This engine with loss coefficients for plants at those nodes."""
        return replace(self, network_solver=self.solver.with_plants_at(nodes))

    def with_design(self, plants: Design) -> "Engine":
        """This engine for as many other plants. The base does not depend on them, and is kept."""
        problem = replace(self.problem, plants=plants)
        dispatcher = replace(self.dispatcher, problem=problem)
        return replace(
            self,
            dispatcher=dispatcher,
            network_solver=replace(self.solver, dispatcher=dispatcher),
            network_base=replace(self.base, problem=problem),
        )

    def only(self, rows: Ints) -> "Engine":
        """This engine with some of its snapshots, whose hours must be independent."""
        assert self.days is None
        snapshots = self.snapshots.take(rows)
        return replace(self, snapshots=snapshots, base_of=self.base_of[rows], is_subset=True)

    # The base

    @property
    def problem(self) -> Problem:
        return self.dispatcher.problem

    @property
    def solver(self) -> OpfSolver:
        assert self.network_solver is not None, "only a network has one"
        return self.network_solver

    @property
    def base(self) -> Operation:
        """The operation without PV, with a case for each distinct load and price."""
        assert self.network_base is not None, "only a network has one"
        return self.network_base

    def without_pv(self, rows: Ints) -> Operation:
        """The base in each of those snapshots."""
        return self.base.take(self.base_of[rows])

    @cached_property
    def solvable(self) -> Bools:
        """By row: it has a power flow without PV. The others are left out of every sum."""
        return ~self.base.diverged[self.base_of]

    @cached_property
    def hours(self) -> Floats:
        """The weight of each snapshot in the sums: (row, season)."""
        return self.snapshots.hours * self.solvable[:, None]

    @cached_property
    def base_rates(self) -> Floats:
        """What an hour without PV adds to each sum: (row, SUMS)."""
        return np.nan_to_num(self.base.rates)[self.base_of]

    @cached_property
    def base_sums(self) -> Floats:
        """The sums without PV: (season, SUMS)."""
        return self.hours.T @ self.base_rates

    # Plants

    @cached_property
    def affected(self) -> Bools:
        """Whether a plant can change anything: (row, profile of sun).

        By itself an hour needs sun for that. In a day, any hour can change any other.
        """
        if self.days:
            return np.ones(self.snapshots.pv_pu.shape, bool)
        return self.snapshots.pv_pu > 0

    def cuts(self, count: int) -> list[int]:
        """The rows at which to cut the snapshots into runs of about `count` that are affected."""
        if self.days:
            return self.days.cuts(count)
        affected_so_far = np.cumsum(self.affected.any(axis=1))
        targets = np.arange(count, affected_so_far[-1], count)
        return [0, *np.searchsorted(affected_so_far, targets, "right"), len(self.snapshots)]

    def operate(self, designs: Designs, rows: Ints, pv_scale: float = 1.0) -> Operation:
        """Solve each design in the snapshot beside it. The result has a case for each.

        `pv_scale` is a factor on what every plant can give. A case whose power flow diverges counts
        as its base, and is marked.
        """
        if self.days is None:
            return self._solve(self._cases(designs, rows, pv_scale), rows)
        designs, rows, asked = self.days.completed(designs, rows)
        return self._solve(self._cases(designs, rows, pv_scale), rows).take(asked)

    def _cases(self, designs: Designs, rows: Ints, pv_scale: float) -> Snapshots:
        """Each design's plants in the snapshot beside it."""
        pv_pu = self.snapshots.pv_pu[rows[:, None], designs.profiles]
        available_mw = designs.dc_mw * pv_pu * pv_scale
        ac_mw = designs.dc_mw / np.array([plant.dc_ac_ratio for plant in self.problem.plants])
        return self.snapshots.take(rows).with_plants(available_mw, designs.nodes, ac_mw)

    def _solve(self, cases: Snapshots, rows: Ints) -> Operation:
        problem = self.problem
        if not problem.on_grid:
            return Operation.of(problem, cases, self.dispatcher.solve(cases))

        without_pv = self.without_pv(rows)
        if problem.rules.voltage == "keep":
            cases = replace(cases, base_vm_pu=np.abs(without_pv.solution.flows.voltage))
        if self.days:
            operation = self.days.solve(self.solver, cases, rows, without_pv)
        else:
            operation = Operation.of(problem, cases, self.solver.solve(cases, without_pv.solution))
        operation.fall_back_on(without_pv)
        return operation


def distinct_snapshots(snapshots: Snapshots, base_of: Ints) -> Snapshots:
    """One snapshot for each case of the base."""
    _, first_rows = np.unique(base_of, return_index=True)
    return snapshots.take(first_rows)


def batches(problem: Problem, cases: Ints) -> list[Ints]:
    """The cases in parts that are small enough to solve together."""
    size = compat.batch_size(problem)
    return [cases[first : first + size] for first in range(0, len(cases), size)]


def _solve_without_pv(solver: OpfSolver, snapshots: Snapshots, rows: Ints) -> Solution:
    return solver.solve_without_pv(snapshots.take(rows))
