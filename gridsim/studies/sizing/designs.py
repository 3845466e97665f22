"""Scores designs, which are several plants at once, over a study's periods."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.assembly.network import replica
from gridsim.engine import filing, limits
from gridsim.engine.evaluator import SUMS, Evaluation, Evaluator, Plants, batch_size, batches
from gridsim.errors import InfeasibleError
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.verification import loss_error_mw, summary

_LOSS_PENALTY = 1000  # MWh of loss for each of violation


class Designs(NamedTuple):
    """(design, plant)"""

    places: Ints  # among the candidate buses
    sizes_mw: Floats

    def take(self, which: np.ndarray | slice) -> "Designs":
        return Designs(self.places[which], self.sizes_mw[which])


class Check(NamedTuple):
    """What one design does in every sunny period."""

    verification: dict[str, float]  # against pandapower, in the sunniest
    worsens_limits: bool
    unsettled: int
    residual: Floats


@dataclass(frozen=True, eq=False)
class Scorer:
    evaluator: Evaluator
    buses: Ints
    weathers: Ints  # by bus
    objective: str

    @classmethod
    def of(cls, base_case: BaseCase, buses: Ints, objective: str) -> "Scorer":
        evaluator = base_case.evaluator.with_plants_at(base_case.grid.nodes(buses))
        return cls(evaluator, buses, np.array([*map(base_case.index.weather, buses)]), objective)

    @cached_property
    def hours(self) -> Floats:
        return self.evaluator.hours.sum(axis=1)

    @cached_property
    def lit(self) -> Ints:
        return np.flatnonzero((self.hours > 0) & self.evaluator.changed.any(axis=1))

    @contextlib.contextmanager
    def running(self, base_case: BaseCase, stage: str) -> Iterator[Callable[[Designs], Floats]]:
        """Yields what gives (design, SUMS): what it changes, infinite if a flow diverges."""
        size = max(1, batch_size(self.evaluator.problem) // max(len(self.lit), 1))
        periods = filing.periods(base_case.evaluator, base_case.index, self.evaluator)
        filed = filing.of_designs(self.evaluator, periods, self.buses)
        with base_case.workers.running(self._changes, filed) as run:

            def evaluate(designs: Designs) -> Floats:
                parts = [
                    designs.take(slice(k, k + size)) for k in range(0, len(designs.places), size)
                ]
                return np.vstack(list(base_case.workers.track(stage, run(parts), len(parts))))

            yield evaluate

    def scores(self, changes: Floats) -> Floats:
        """What is minimised, with a penalty on any violation."""
        by_cost = self.objective == "cost"
        penalty = self.evaluator.problem.penalty if by_cost else _LOSS_PENALTY
        own = changes[:, SUMS.index("cost" if by_cost else "loss_mwh")]
        return own + penalty * changes[:, SUMS.index("violation_mwh")]

    def check(self, base_case: BaseCase, design: Designs) -> Check:
        evaluator, worsens, unsettled = self.evaluator, False, 0
        residuals: list[Floats] = [np.zeros(1)]
        for rows in batches(evaluator.problem, self.lit):
            _, solution, diverged = self._evaluate(design.take(0 * rows), rows)
            if diverged.any():
                raise InfeasibleError("No design has a power flow in every period. Lower max_mw.")
            worsens |= limits.worsened(base_case.problem, solution, evaluator.without_pv(rows))
            unsettled += solution.unsettled.sum()
            residuals.append(solution.residual)
        sun = evaluator.snapshots.pv_pu.sum(axis=1) + 1e-9 * evaluator.base_of + (self.hours > 0)
        buses = self.buses[design.places[0]].tolist()
        found, copy = (
            self._evaluate(design, sun.argmax()[None]),
            replica(base_case.network, len(buses)),
        )
        verification = summary([loss_error_mw(base_case, copy, found, buses)])
        return Check(verification, worsens, unsettled, np.concatenate(residuals))

    def _evaluate(self, designs: Designs, rows: Ints) -> Evaluation:
        nodes = self.evaluator.problem.grid.nodes(self.buses)[designs.places]
        plants = Plants(nodes, designs.sizes_mw, self.weathers[designs.places])
        return self.evaluator.evaluate(plants, rows)

    def _changes(self, designs: Designs) -> Floats:
        lit, changes = self.lit, np.zeros((len(designs.places), len(SUMS)))
        for pairs in batches(self.evaluator.problem, np.arange(len(changes) * len(lit))):
            which, rows = pairs // len(lit), lit[pairs % len(lit)]
            found = self._evaluate(designs.take(which), rows)
            np.add.at(changes, which, self.hours[rows, None] * self.evaluator.changes(found, rows))
            changes[which[found.diverged]] = np.inf  # so that it ranks last, as a site would
        return changes
