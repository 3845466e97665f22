"""Solves designs, which are several plants at once, over a study's periods."""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.errors import InfeasibleError
from gridsim.io.network import replica
from gridsim.opf.solution import Solutions
from gridsim.solvers.engine import Engine
from gridsim.solvers.linearise import Cases
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.sweep import SUMS, States, batch_size, batches, rates, worsens_limits
from gridsim.studies.sites.verification import loss_error_mw, summary

_LOSS_PENALTY = 1000  # MWh of loss for each of violation


class Designs(NamedTuple):
    """(design, plant)"""

    places: Ints  # among the candidate buses
    sizes_mw: Floats

    def take(self, which: np.ndarray | slice) -> "Designs":
        return Designs(self.places[which], self.sizes_mw[which])


@dataclass(frozen=True, eq=False)
class Evaluator:
    engine: Engine
    states: States
    solved: Solutions  # without PV, by load
    buses: Ints
    objective: str

    @classmethod
    def of(cls, base_case: BaseCase, buses: Ints, objective: str) -> "Evaluator":
        engine = base_case.engine.with_plants_at(base_case.network.grid.nodes(buses))
        return cls(engine, base_case.states, base_case.base, buses, objective)

    @property
    def hours(self) -> Floats:
        return self.states.hours.sum(axis=1) * self.solved.flows.converged[self.states.load_of]

    @property
    def lit(self) -> Ints:
        return np.flatnonzero((self.hours > 0) & self.states.pv_pu.any(axis=1))

    @property
    def base(self) -> Floats:
        """SUMS without PV."""
        return (
            self.hours
            @ np.nan_to_num(rates(self.engine.system, self.solved, 0.0))[self.states.load_of]
        )

    @contextlib.contextmanager
    def running(self, base_case: BaseCase, stage: str) -> Iterator[Callable[[Designs], Floats]]:
        """Yields what gives (design, SUMS): the change from `base`, infinite if a flow diverges."""
        size = max(1, batch_size(self.engine.system) // max(len(self.lit), 1))
        with base_case.running(
            self._changes,
            (self.states, self.buses),
            lambda c: {"values": c},
            lambda _, a: a["values"],
        ) as run:

            def evaluate(designs: Designs) -> Floats:
                parts = [
                    designs.take(slice(k, k + size)) for k in range(0, len(designs.places), size)
                ]
                return np.vstack(list(base_case.workers.track(stage, run(parts), len(parts))))

            yield evaluate

    def scores(self, changes: Floats) -> Floats:
        """What is minimised, with a penalty on any violation."""
        by_cost = self.objective == "cost"
        penalty = self.engine.system.problem.penalty if by_cost else _LOSS_PENALTY
        own = changes[:, SUMS.index("cost" if by_cost else "loss_mwh")]
        return own + penalty * changes[:, SUMS.index("violation_mwh")]

    def verify(self, base_case: BaseCase, design: Designs) -> tuple[dict[str, float], list[str]]:
        """One design against pandapower in its sunniest period, and what it does to the limits."""
        system, buses, worsened = self.engine.system, self.buses[design.places[0]].tolist(), False
        for states in batches(system, self.lit):
            solved = self._solve(design.take(0 * states), states)[1]
            if not solved.flows.converged.all():
                raise InfeasibleError("No design has a power flow in every period. Lower max_mw.")
            worsened |= worsens_limits(
                system, solved, self.solved.take(self.states.load_of[states])
            )
        state = np.array(
            [
                (
                    self.states.pv_pu.sum(axis=1) + 1e-9 * self.states.load_of + (self.hours > 0)
                ).argmax()
            ]
        )
        cases, solved = self._solve(design, state)
        error = loss_error_mw(
            base_case, replica(base_case.network, len(buses)), cases.load_pu[0], solved, buses
        )
        remark = (
            "These plants add to a violation, or worsen a voltage or a reactive output that is "
            "past its limit. Check the buses' hosting capacity."
        )
        return summary([error]), [remark] * worsened

    def _solve(self, designs: Designs, states: Ints) -> tuple[Cases, Solutions]:
        profiles = np.array([*map(self.states.profile, self.buses)])[designs.places]
        loads = self.states.load_of[states]
        cases = Cases(
            self.states.load_pu[loads],
            designs.sizes_mw * self.states.pv_pu[states[:, None], profiles],
            self.engine.system.grid.nodes(self.buses)[designs.places],
            np.full(len(states), np.inf),
        )
        return cases, self.engine.solve(cases, self.solved.take(loads))

    def _changes(self, designs: Designs) -> Floats:
        system, lit, hours = self.engine.system, self.lit, self.hours
        changes = np.zeros((len(designs.places), len(SUMS)))
        for pairs in batches(system, np.arange(len(changes) * len(lit))):
            which, states = pairs // len(lit), lit[pairs % len(lit)]
            cases, solved = self._solve(designs.take(which), states)
            before = rates(system, self.solved.take(self.states.load_of[states]), 0.0)
            change = rates(system, solved, cases.available_mw.sum(axis=1)) - before
            change[~solved.flows.converged] = np.inf
            np.add.at(changes, which, hours[states, None] * change)
        return changes
