"""Hours that a commitment or a battery joins into days, each of which repeats itself."""

from collections import OrderedDict
from typing import Any

import numpy as np

from gridsim._types import Ints
from gridsim.engine.operation import Operation
from gridsim.model.designs import Designs
from gridsim.model.snapshots import Snapshots
from gridsim.opf.point import OperatingPoint
from gridsim.solvers.multiperiod.commitment import MARGIN, commit
from gridsim.solvers.multiperiod.formulation import Decision, Model
from gridsim.solvers.multiperiod.linear_network import LinearNetwork
from gridsim.solvers.multiperiod.plan import Solved
from gridsim.solvers.multiperiod.storage import dispatch_batteries
from gridsim.solvers.opf_solver import OpfSolver

_STARTS_KEPT = 32
#: Without PV the first round is linear about flows with every unit running, so one more follows.
_ROUNDS_WITHOUT_PV = 2


class Days:
    """Which snapshots make up each day, and how whole days are solved.

    `day_of` is each snapshot's day. The snapshots are in order, day after day and hour after hour.
    """

    def __init__(self, day_of: Ints) -> None:
        self.day_of = day_of
        self.first_rows = np.append(0, np.flatnonzero(np.diff(day_of)) + 1)
        self.rows = np.split(np.arange(len(day_of)), self.first_rows[1:])
        self._starts: OrderedDict[tuple[Any, ...], Decision] = OrderedDict()

    def __reduce__(self) -> tuple[type, tuple[Ints]]:
        """A cluster gets the days without the kept starts, which hold HiGHS's own objects."""
        return Days, (self.day_of,)

    def cuts(self, count: int) -> list[int]:
        """The rows at which to cut the snapshots into runs of whole days, of about `count` each."""
        _, first_days = np.unique(self.first_rows // count, return_index=True)
        return [*self.first_rows[first_days], len(self.day_of)]

    def completed(self, designs: Designs, rows: Ints) -> tuple[Designs, Ints, Ints]:
        """The cases that make whole days of the given ones, each design in the row beside it.

        Returns their designs, their rows, and the place among them of each case that was given.
        """
        design_and_day = np.column_stack([*designs, self.day_of[rows]])
        _, first_case, run_of_case = np.unique(
            design_and_day, return_index=True, return_inverse=True, axis=0
        )
        days = self.day_of[rows[first_case]]
        lengths = np.array([len(self.rows[day]) for day in days])
        run_starts = lengths.cumsum() - lengths
        hour_of_day = rows - self.first_rows[self.day_of[rows]]
        return (
            designs.take(first_case.repeat(lengths)),
            np.concatenate([self.rows[day] for day in days]),
            run_starts[run_of_case] + hour_of_day,
        )

    def solve_without_pv(self, solver: OpfSolver, hourly: Operation, day: int) -> Operation:
        """One day's commitment and the network's own storage, from all its hours solved alone."""
        problem = solver.problem
        alone = hourly.take(self.rows[day])
        if problem.rules.commitment:
            hours, _ = commit(
                Model(problem, alone.cases, problem.storage),
                _start_point(alone.cases, alone),
                Solved(solver.dispatcher, alone.cases, alone.solution, solver),
                least_rounds=_ROUNDS_WITHOUT_PV,
            )
            return Operation.of(problem, hours.snapshots, hours.solution)
        planned = dispatch_batteries(solver, problem.storage, alone.cases, alone.solution)
        return Operation.of(problem, planned.cases, planned.solution)

    def solve(
        self, solver: OpfSolver, cases: Snapshots, rows: Ints, without_pv: Operation
    ) -> Operation:
        """Cases that are whole days, as `completed` gives them, each from its own without PV."""
        problem = solver.problem
        run_starts = np.flatnonzero(np.isin(rows, self.first_rows))
        runs = np.split(np.arange(len(rows)), run_starts[1:])
        if problem.rules.commitment:
            committed = [
                self._commit(
                    solver, cases.take(run), self.day_of[rows[run[0]]], without_pv.take(run)
                )
                for run in runs
            ]
            return Operation.join(committed)
        if problem.batteries:
            planned = dispatch_batteries(
                solver, problem.batteries, cases, without_pv.solution, runs
            )
            return Operation.of(problem, planned.cases, planned.solution)
        return Operation.of(problem, cases, solver.solve(cases, without_pv.solution))

    def _commit(
        self, solver: OpfSolver, cases: Snapshots, day: int, without_pv: Operation
    ) -> Operation:
        """One design's day, with its units and batteries decided together."""
        problem = solver.problem
        hours, _ = commit(
            Model(problem, cases, problem.batteries),
            _start_point(cases, without_pv),
            Solved(solver.dispatcher, without_pv.cases, without_pv.solution, solver),
            like=self._decision_at_reference(cases, day, without_pv),
        )
        return Operation.of(problem, hours.snapshots, hours.solution)

    def _decision_at_reference(self, cases: Snapshots, day: int, without_pv: Operation) -> Decision:
        """The day's commitment with the same PV at the reference bus.

        Every site's program starts from it, so no site's answer depends on another's. The last few
        are kept, since the sites of one task share them.
        """
        problem = without_pv.problem
        key = (problem, day, cases.available_mw.tobytes())
        decision = self._starts.get(key)
        if decision is None:
            reference = problem.grid.reference_nodes[0]
            moved = cases.with_plants(cases.available_mw, reference, cases.ac_mw)
            network = LinearNetwork(_start_point(moved, without_pv), problem.batteries)
            margins = np.full(len(moved), MARGIN)
            decision = Model(problem, moved, problem.batteries).decide(network, margins, None)
            self._starts[key] = decision
            if len(self._starts) > _STARTS_KEPT:
                self._starts.popitem(last=False)
        return decision


def _start_point(cases: Snapshots, without_pv: Operation) -> OperatingPoint:
    """The dispatch without PV, with the plants where the cases have them and giving nothing."""
    problem = without_pv.problem
    discharge_mw = without_pv.cases.discharge_mw  # it has no columns until the days are solved
    storage = problem.storage[: discharge_mw.shape[1]]
    return without_pv.solution.point(problem, cases.with_batteries(storage, discharge_mw))
