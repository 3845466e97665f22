"""What a sweep keeps of each design: its sums, its worst moments, and what curtailed it."""

from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.engine import curtailment
from gridsim.engine.limits import Peaks
from gridsim.engine.operation import SUMS


class Task(NamedTuple):
    """The part of a sweep that one worker solves at a time."""

    designs: slice
    rows: slice


class Tally(NamedTuple):
    """What a task found, or a whole sweep. Each array but the last has a row for each design."""

    sums: Floats  # (design, season, SUMS): the change from the base
    peaks: Floats  # (design, Peaks)
    where: Ints  # (design, Peaks): the place of each peak among the rated ends, or the buses
    when: Ints  # (design, Peaks): the row of its snapshot
    diverged: Bools  # (design, row)
    unsettled: Ints  # how many of its cases do not meet the optimality conditions
    violated_hours: Floats  # (design, season): those with more violation than without PV
    residual: Floats  # the largest of the optimality conditions
    curtailed: Floats  # as `curtailment.summed` gives it, by the designs of the whole sweep

    @classmethod
    def empty(cls, designs: int, rows: int, seasons: int) -> "Tally":
        """For a sweep that has not begun."""
        by_peak = (designs, len(Peaks._fields))
        return cls(
            sums=np.zeros((designs, seasons, len(SUMS))),
            peaks=np.full(by_peak, -np.inf),
            where=np.zeros(by_peak, np.int64),
            when=np.zeros(by_peak, np.int64),
            diverged=np.zeros((designs, rows), bool),
            unsettled=np.zeros(designs, np.int64),
            violated_hours=np.zeros((designs, seasons)),
            residual=np.zeros(designs),
            curtailed=curtailment.NONE,
        )

    def add(self, task: Task, part: "Tally") -> "Tally":
        """This tally with a task's added. Its arrays by design are changed in place."""
        designs = task.designs
        is_worse = part.peaks > self.peaks[designs]
        self.peaks[designs][is_worse] = part.peaks[is_worse]
        self.where[designs][is_worse] = part.where[is_worse]
        self.when[designs][is_worse] = part.when[is_worse]
        self.sums[designs] += part.sums
        self.unsettled[designs] += part.unsettled
        self.violated_hours[designs] += part.violated_hours
        self.diverged[designs, task.rows] = part.diverged
        self.residual[designs] = np.maximum(self.residual[designs], part.residual)
        if not part.curtailed.size:
            return self
        curtailed = curtailment.summed(np.vstack([self.curtailed, part.curtailed]))
        return self._replace(curtailed=curtailed)

    def change_of(self, name: str) -> Floats:
        """The change from the base in one of the `SUMS`: (design, season)."""
        return self.sums[..., SUMS.index(name)]

    def peaks_of(self, design: int) -> tuple[Peaks, Peaks, Peaks]:
        """One design's peaks, where each lies, and when."""
        return Peaks(*self.peaks[design]), Peaks(*self.where[design]), Peaks(*self.when[design])
