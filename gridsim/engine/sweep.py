"""Solves many designs over many snapshots, and sums what each changes.

A snapshot in which a design can change nothing is not solved. The work is cut into tasks in a way
that depends on the inputs alone, so the result does not depend on how the tasks are run.
"""

from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import groupby, pairwise
from typing import Any

import numpy as np

from gridsim import compat
from gridsim._types import Floats, Ints
from gridsim.assembly.period_index import PeriodIndex
from gridsim.engine import curtailment, filing, limits
from gridsim.engine.checkpoint import Filing
from gridsim.engine.core import Engine, batches
from gridsim.engine.limits import Measures, Peaks
from gridsim.engine.operation import SUMS, Operation
from gridsim.engine.tally import Tally, Task
from gridsim.engine.workers import Workers
from gridsim.model.designs import Designs

#: Tasks come group by group, and a group's B is large on a large grid, so only so many are kept.
_ENGINES_KEPT = 4


@dataclass(frozen=True, eq=False)
class Sweep:
    """Every design in every snapshot of an engine. A worker needs nothing else for a task."""

    engine: Engine
    designs: Designs
    group: int = compat.DESIGNS_PER_TASK  # how many designs a task has

    def __len__(self) -> int:
        return self.designs.number

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_group_engine"}

    # Cases

    def pv_pu(self, design: int) -> Floats:
        """By row: what a MW of the design's first plant can give."""
        return self.engine.snapshots.pv_pu[:, self.designs.profiles[design, 0]]

    def sunniest(self, design: int) -> int:
        """The solvable row with the most sun for the design, and of those the most load."""
        pv_pu = np.where(self.engine.solvable, self.pv_pu(design), -1)
        return int(np.flatnonzero(pv_pu == pv_pu.max())[-1])

    def affected_cases(self, designs: Ints, rows: Ints) -> tuple[Ints, Ints]:
        """The places in `designs` and in `rows` of every pair that has to be solved."""
        by_plant = self.engine.affected[rows][:, self.designs.profiles[designs]]
        is_affected = by_plant.any(axis=2).T & self.engine.solvable[rows]
        design_places, row_places = np.nonzero(is_affected)
        return design_places, row_places

    def affected_rows(self, design: int) -> Ints:
        """The rows that have to be solved for one design."""
        every_row = np.arange(len(self.engine.snapshots))
        return self.affected_cases(np.array([design]), every_row)[1]

    def engine_for(self, design: int) -> Engine:
        """That of the task that holds a design, so that solving it again changes nothing."""
        return self._group_engine(design - design % self.group)

    def operate(self, designs: Ints | int, rows: Ints) -> Operation:
        """Each design in the row beside it, or one in all. They must be those of one task."""
        designs = np.broadcast_to(designs, rows.shape)
        return self.engine_for(int(designs[0])).operate(self.designs.take(designs), rows)

    @cached_property
    def _group_engine(self) -> Callable[[int], Engine]:
        """From a group's first design to the engine with B over the group's nodes."""
        return lru_cache(_ENGINES_KEPT)(partial(_engine_of, self.engine, self.designs, self.group))

    # Sums alone, for a search that tries thousands of designs

    def totals(self, rows: Ints) -> Floats:
        """What each design changes over those rows: (design, SUMS). All are solved as one group.

        A design whose power flow diverges anywhere has infinite sums, so that it ranks last.
        """
        engine = self.engine
        hours = engine.hours.sum(axis=1)
        totals = np.zeros((len(self), len(SUMS)))
        design_of_case, row_places = self.affected_cases(np.arange(len(self)), rows)
        for batch in batches(engine.problem, np.arange(len(design_of_case))):
            designs = design_of_case[batch]
            case_rows = rows[row_places[batch]]
            operation = engine.operate(self.designs.take(designs), case_rows)
            change = operation.rates - engine.base_rates[case_rows]
            np.add.at(totals, designs, hours[case_rows, None] * change)
            totals[designs[operation.diverged]] = np.inf
        return totals

    # Sums with the limits that are reached, on workers

    def tally(self, workers: Workers, index: PeriodIndex, stage: str) -> Tally:
        """Solve every design. `index` and the inputs name the work in a checkpoint."""
        tally = self._empty_tally()
        tasks = self.tasks()
        with workers.running(self.run, self._filing(index)) as run:
            parts = workers.track(stage, run(tasks), len(tasks))
            for task, part in zip(tasks, parts, strict=True):
                tally = tally.add(task, part)
        return tally

    def growing_tally(
        self, workers: Workers, index: PeriodIndex, stage: str
    ) -> Generator[tuple[Tally, int], None, None]:
        """The tally after each group of designs, and how many it holds. The caller may stop."""
        tally = self._empty_tally()
        with workers.running(self.run, self._filing(index)) as run:
            for designs, of_group in groupby(self.tasks(), lambda task: task.designs):
                tasks = list(of_group)
                solved = min(designs.stop, len(self))
                parts = workers.track(f"{stage}: {solved}", run(tasks), len(tasks))
                for task, part in zip(tasks, parts, strict=True):
                    tally = tally.add(task, part)
                yield tally, solved

    def tasks(self) -> list[Task]:
        """A group of designs in a run of snapshots each, of about one batch of cases."""
        group = min(len(self), self.group)
        rows_per_task = max(1, compat.batch_size(self.engine.problem) // group)
        cuts = self.engine.cuts(rows_per_task)
        return [
            Task(slice(first, first + group), slice(start, stop))
            for first in range(0, len(self), group)
            for start, stop in pairwise(cuts)
        ]

    def run(self, task: Task) -> Tally:
        """Solve one task. The tally has its designs and its rows alone."""
        engine = self.engine
        problem = engine.problem
        designs = np.arange(len(self))[task.designs]
        rows = np.arange(len(engine.snapshots))[task.rows]
        hours = engine.hours[rows]

        # Every case starts as its base. Those that a plant affects are then overwritten.
        shape = (len(designs), len(rows))
        change = np.zeros((*shape, len(SUMS)))
        residual = np.zeros(shape)
        diverged = np.zeros(shape, bool)
        unsettled = np.zeros(shape, bool)
        curtailed = curtailment.NONE
        base = Measures.of(problem, engine.base.solution.take(engine.base_of[rows]))
        base_peaks, base_where = limits.peaks(
            problem, base, base, np.arange(len(rows)), self._unbroken
        )
        base_peaks[~engine.solvable[rows]] = -np.inf
        peaks = np.tile(base_peaks, (len(designs), 1, 1))
        where = np.tile(base_where, (len(designs), 1, 1))

        case_places = self.affected_cases(designs, rows)
        design_places, row_places = case_places
        if design_places.size:
            operation = self.operate(designs[design_places], rows[row_places])
            change[case_places] = operation.rates - engine.base_rates[rows[row_places]]
            residual[case_places] = operation.solution.residual
            diverged[case_places] = operation.diverged
            unsettled[case_places] = operation.solution.unsettled & ~operation.diverged
            curtailed = curtailment.by_cause(
                operation, designs[design_places], hours[row_places].sum(axis=1)
            )
            measures = Measures.of(problem, operation.solution)
            peaks[case_places], where[case_places] = limits.peaks(
                problem, measures, base, row_places, self._unbroken
            )

        worst_places = peaks.argmax(axis=1)
        is_violated = peaks[:, :, Peaks._fields.index("added_violation_mw")] > 0
        return Tally(
            sums=hours.T @ change,
            peaks=peaks.max(axis=1),
            where=np.take_along_axis(where, worst_places[:, None], axis=1)[:, 0],
            when=rows[worst_places],
            diverged=diverged,
            unsettled=unsettled.sum(axis=1),
            violated_hours=is_violated @ hours,
            residual=residual.max(axis=1),
            curtailed=curtailed,
        )

    @cached_property
    def _unbroken(self) -> limits.Unbroken:
        return limits.Unbroken.of(self.engine.problem, self.engine.base.solution)

    def _empty_tally(self) -> Tally:
        rows, seasons = self.engine.hours.shape
        return Tally.empty(len(self), rows, seasons)

    def _filing(self, index: PeriodIndex) -> Filing:
        periods = filed_periods(self.engine, index)
        return filing.of_sweep(self.engine.solver, periods, self.designs, self.group)


def filed_periods(engine: Engine, index: PeriodIndex) -> compat.FiledPeriods:
    """The engine's snapshots as a checkpoint's keys have them."""
    return compat.FiledPeriods(
        period_index=index,
        snapshots=engine.snapshots,
        base=engine.base.cases,
        base_of=engine.base_of,
        is_subset=engine.is_subset,
        day_of=engine.days.day_of if engine.days else None,
    )


def _engine_of(engine: Engine, designs: Designs, group: int, first: int) -> Engine:
    return engine.with_plants_at(designs.nodes[first : first + group])
