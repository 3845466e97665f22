"""Solves the designs that a search tries, over all of a study's periods."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from gridsim import compat
from gridsim._types import Floats, Ints
from gridsim.engine import filing, limits
from gridsim.engine.core import Engine, batches
from gridsim.engine.operation import SUMS, Operation
from gridsim.engine.sweep import Sweep, filed_periods
from gridsim.errors import InfeasibleError
from gridsim.model.designs import Designs
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.verification import check_case, checker_for
from gridsim.studies.sizing.search import Trials
from gridsim.studies.verification import summary

Objective = Literal["cost", "losses"]
#: Which of the `SUMS` each objective is.
MINIMISED = {"cost": "cost", "losses": "loss_mwh"}
_LOSS_PENALTY = 1000  # MWh of loss for each of violation


class Check(NamedTuple):
    """What one design does in every sunny period."""

    verification: dict[str, float]  # against pandapower, in the sunniest
    worsens_limits: bool
    unsettled: int
    residual: Floats


@dataclass(frozen=True, eq=False)
class Scorer:
    """Turns trials among the candidate buses into designs, and solves them."""

    engine: Engine  # with B over all the candidates
    buses: Ints
    sun_profiles: Ints  # by candidate
    objective: Objective

    @classmethod
    def of(cls, base_case: BaseCase, buses: Ints, objective: Objective) -> "Scorer":
        engine = base_case.engine.with_plants_at(base_case.grid.nodes(buses))
        return cls(engine, buses, base_case.index.sun_at(buses), objective)

    @cached_property
    def hours(self) -> Floats:
        """By row: its weight, over all seasons."""
        return self.engine.hours.sum(axis=1)

    @cached_property
    def rows(self) -> Ints:
        """The snapshots that count, and in which a plant can change anything."""
        return np.flatnonzero((self.hours > 0) & self.engine.affected.any(axis=1))

    @contextlib.contextmanager
    def running(self, base_case: BaseCase, stage: str) -> Iterator[Callable[[Trials], Floats]]:
        """Yields a function from trials to their `Sweep.totals`, which runs on the workers."""
        workers = base_case.workers
        per_task = max(1, compat.batch_size(self.engine.problem) // max(len(self.rows), 1))
        periods = filed_periods(self.engine, base_case.index)
        filed = filing.of_totals(self.engine.solver, periods, self.buses)
        with workers.running(self._totals, filed) as run:

            def totals(trials: Trials) -> Floats:
                firsts = range(0, len(trials.places), per_task)
                tasks = [trials.take(slice(first, first + per_task)) for first in firsts]
                return np.vstack(list(workers.track(stage, run(tasks), len(tasks))))

            yield totals

    def scores(self, totals: Floats) -> Floats:
        """By design: the change in what is minimised, with a penalty on any violation."""
        penalty = self.engine.problem.penalty if self.objective == "cost" else _LOSS_PENALTY
        change = totals[:, SUMS.index(MINIMISED[self.objective])]
        return change + penalty * totals[:, SUMS.index("violation_mwh")]

    def check(self, base_case: BaseCase, best: Trials) -> Check:
        """Solve one trial again in every snapshot, and verify it in pandapower in the sunniest."""
        engine = self.engine
        worsens_limits = False
        unsettled = 0
        residuals: list[Floats] = [np.zeros(1)]
        for rows in batches(engine.problem, self.rows):
            operation = self._operate(best, rows)
            if operation.diverged.any():
                raise InfeasibleError("No design has a power flow in every period. Lower max_mw.")
            without_pv = engine.without_pv(rows).solution
            worsens_limits |= limits.worsened(engine.problem, operation.solution, without_pv)
            unsettled += operation.solution.unsettled.sum()
            residuals.append(operation.solution.residual)

        # A snapshot that counts comes first, then the most sun, and then the most load.
        preference = engine.snapshots.pv_pu.sum(axis=1) + 1e-9 * engine.base_of + (self.hours > 0)
        sunniest = self._operate(best, preference.argmax()[None])
        buses = self.buses[best.places[0]].tolist()
        findings = check_case(checker_for(base_case, len(buses)), sunniest, buses)
        return Check(summary([findings]), worsens_limits, unsettled, np.concatenate(residuals))

    @cached_property
    def _nodes(self) -> Ints:
        return self.engine.problem.grid.nodes(self.buses)

    def _designs(self, trials: Trials) -> Designs:
        places = trials.places
        return Designs(self._nodes[places], trials.sizes_mw, self.sun_profiles[places])

    def _operate(self, trial: Trials, rows: Ints) -> Operation:
        """One trial in each of the rows."""
        return self.engine.operate(self._designs(trial).take(np.zeros_like(rows)), rows)

    def _totals(self, trials: Trials) -> Floats:
        return Sweep(self.engine, self._designs(trials)).totals(self.rows)
