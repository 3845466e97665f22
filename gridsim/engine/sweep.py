"""Solves a PV plant at many sites over many snapshots, and sums what it changes.

Dark snapshots are not solved. The work is cut into tasks in a way that depends on the inputs
alone, so the result does not depend on how the tasks are run.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.engine import curtailment, limits
from gridsim.engine.evaluator import SUMS, Evaluation, Evaluator, Plants, batch_size
from gridsim.engine.limits import Measures, Peaks
from gridsim.opf.point import VIOLATION_FROM

SITES_PER_TASK = 64


class Tally(NamedTuple):
    """What a task found, by site."""

    sums: Floats  # (site, season, SUMS): the change from the no-PV case
    peaks: Floats  # (site, Peaks)
    where: Ints  # (site, Peaks): the rated end or the bus, as a position
    when: Ints  # (site, Peaks): the snapshot
    diverged: Bools  # (site, snapshot)
    unsettled: Ints
    violated_hours: Floats  # (site, season): with more violation than without PV
    residual: Floats  # the largest of the optimality conditions
    curtailed: Floats  # rows of a site of the whole sweep, a cause's kind and item, and the MWh

    def add(self, task: "Task", part: "Tally") -> "Tally":
        """This tally with a task's added. Its arrays by site are changed in place."""
        worse = part.peaks > self.peaks[task.sites]
        for name in ("peaks", "where", "when"):
            getattr(self, name)[task.sites][worse] = getattr(part, name)[worse]
        for name in ("sums", "unsettled", "violated_hours"):
            getattr(self, name)[task.sites] += getattr(part, name)
        self.diverged[task.sites, task.snapshots] = part.diverged
        self.residual[task.sites] = np.maximum(self.residual[task.sites], part.residual)
        if not part.curtailed.size:
            return self
        return self._replace(
            curtailed=curtailment.summed(np.vstack([self.curtailed, part.curtailed]))
        )


class Task(NamedTuple):
    sites: slice
    snapshots: slice


@dataclass(frozen=True, eq=False)
class Sweep:
    """Everything that a task needs. A site is a design of one plant."""

    evaluator: Evaluator
    sites: Plants
    group: int  # how many sites a task has

    def __len__(self) -> int:
        return len(self.sites.nodes)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_evaluators"}

    def pv_pu(self, site: int) -> Floats:
        """By snapshot."""
        return self.evaluator.snapshots.pv_pu[:, self.sites.weather[site, 0]]

    def sunniest(self, site: int) -> int:
        """The solvable snapshot with the most PV at a site, and of those the most load."""
        pv_pu = np.where(self.evaluator.solvable, self.pv_pu(site), -1)
        return int(np.flatnonzero(pv_pu == pv_pu.max())[-1])

    def tasks(self) -> list[Task]:
        sites = min(len(self), self.group)
        count = max(1, batch_size(self.evaluator.problem) // sites)
        cuts = self.evaluator.cuts(count)
        return [
            Task(slice(first, first + sites), slice(*cuts[k : k + 2]))
            for first in range(0, len(self), sites)
            for k in range(len(cuts) - 1)
        ]

    def evaluator_for(self, site: int) -> Evaluator:
        """That of the task that holds a site, so that solving it again changes nothing."""
        return self._evaluators(site - site % self.group)

    @cached_property
    def _evaluators(self) -> Callable[[int], Evaluator]:
        """The last few, since tasks come group by group and B is large on a large grid."""
        evaluator, nodes, group = self.evaluator, self.sites.nodes, self.group
        return lru_cache(4)(lambda first: evaluator.with_plants_at(nodes[first : first + group]))

    @cached_property
    def _unbroken(self) -> limits.Unbroken:
        return limits.Unbroken.of(self.evaluator.problem, self.evaluator.base)

    def evaluate(self, sites: Ints | int, rows: Ints) -> Evaluation:
        """Each site in the snapshot beside it. The sites must be those of one task."""
        sites = sites + 0 * rows
        return self.evaluator_for(int(sites[0])).evaluate(self.sites.take(sites), rows)

    def run(self, task: Task) -> Tally:
        evaluator, problem = self.evaluator, self.evaluator.problem
        sites = np.arange(len(self))[task.sites]
        rows = np.arange(len(evaluator.snapshots))[task.snapshots]
        shape, solvable = (len(sites), len(rows)), evaluator.solvable[rows]
        before = Measures.of(problem, evaluator.without_pv(rows))
        own, place = limits.peaks(problem, before, before, np.arange(len(rows)), self._unbroken)
        peaks = np.tile(np.where(solvable[:, None], own, -np.inf), (len(sites), 1, 1))
        where = np.tile(place, (len(sites), 1, 1))
        change, residual = np.zeros((*shape, len(SUMS))), np.zeros(shape)
        diverged, unsettled = np.zeros((2, *shape), bool)

        sunny = evaluator.changed[rows][:, self.sites.weather[sites, 0]].T
        i, j = np.nonzero(sunny & solvable)
        curtailed: Floats = np.empty((0, 4))
        if i.size:
            found = self.evaluate(sites[i], rows[j])
            diverged[i, j], residual[i, j] = found.diverged, found.solution.residual
            unsettled[i, j] = found.solution.unsettled & ~found.diverged
            change[i, j] = evaluator.changes(found, rows[j])
            curtailed = self._curtailed(found, sites[i], rows[j])
            peaks[i, j], where[i, j] = limits.peaks(
                problem, Measures.of(problem, found.solution), before, j, self._unbroken
            )

        worst = peaks.argmax(axis=1)[:, None]
        violated = peaks[:, :, Peaks._fields.index("added_violation_mw")] > 0
        return Tally(
            sums=evaluator.hours[rows].T @ change,
            peaks=peaks.max(axis=1),
            where=np.take_along_axis(where, worst, axis=1)[:, 0],
            when=rows[worst[:, 0]],
            diverged=diverged,
            unsettled=unsettled.sum(axis=1),
            violated_hours=violated @ evaluator.hours[rows],
            residual=residual.max(axis=1),
            curtailed=curtailed,
        )

    def _curtailed(self, found: Evaluation, sites: Ints, rows: Ints) -> Floats:
        problem = self.evaluator.problem
        mw = (found.snapshots.available_mw - found.solution["pv"])[:, 0]
        if not (own := np.flatnonzero(mw > VIOLATION_FROM * problem.size_mw)).size:
            return np.empty((0, 4))
        causes = curtailment.causes(problem, found.snapshots.take(own), found.solution.take(own))
        mwh = mw[own] * self.evaluator.hours[rows[own]].sum(axis=1)
        return curtailment.summed(np.column_stack([sites[own], *causes, mwh]))

    def empty_tally(self) -> Tally:
        sites, peaks = len(self), len(Peaks._fields)
        snapshots, seasons = self.evaluator.hours.shape
        return Tally(
            sums=np.zeros((sites, seasons, len(SUMS))),
            peaks=np.full((sites, peaks), -np.inf),
            where=np.zeros((sites, peaks), np.int64),
            when=np.zeros((sites, peaks), np.int64),
            diverged=np.zeros((sites, snapshots), bool),
            unsettled=np.zeros(sites, np.int64),
            violated_hours=np.zeros((sites, seasons)),
            residual=np.zeros(sites),
            curtailed=np.empty((0, 4)),
        )
