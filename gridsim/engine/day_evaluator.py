"""The evaluator for hours that a commitment or a battery joins into days."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from gridsim._types import Bools, Ints
from gridsim.engine.evaluator import Evaluation, Evaluator, Plants
from gridsim.errors import InfeasibleError
from gridsim.model.battery import Battery
from gridsim.model.plant import Design
from gridsim.model.snapshots import Snapshots
from gridsim.opf.point import OperatingPoint
from gridsim.opf.solution import Solution
from gridsim.solvers.multiperiod.commitment import MARGIN, commit
from gridsim.solvers.multiperiod.formulation import Decision, Model
from gridsim.solvers.multiperiod.linear_network import LinearNetwork
from gridsim.solvers.multiperiod.storage import dispatch_batteries

_DAYS_KEPT = 32
_BASE_ROUNDS = 2  # the first is on the power flow with every unit running


@dataclass(frozen=True, eq=False)
class DayEvaluator(Evaluator):
    """Its snapshots are the hours, day after day. It solves the whole day of any that is asked."""

    day_of: Ints

    @classmethod
    def joining(
        cls,
        hourly: Evaluator,
        day_of: Ints,
        run: Callable[[Callable, range], Iterable] = map,
    ) -> "DayEvaluator":
        """From the hours solved alone without PV, with every unit running."""
        if not hourly.solvable.all():
            raise InfeasibleError(
                f"Without PV the power flow has no solution in {(~hourly.solvable).sum():,} hours, "
                "and a day needs all of its own. Lower load_pu there."
            )
        parts = hourly.solver, hourly.snapshots, hourly.base, hourly.base_of, hourly.base_snapshots
        own = cls(*parts, day_of)
        if not (own.problem.rules.commitment or own.problem.storage):
            return own
        snapshots, found = zip(*run(own._without_pv, range(len(own.days))), strict=True)
        return replace(own, base=Solution.join(found), base_snapshots=Snapshots.join(snapshots))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_start"}

    @cached_property
    def days(self) -> list[Ints]:
        return np.split(np.arange(len(self.day_of)), np.flatnonzero(np.diff(self.day_of)) + 1)

    @property
    def batteries(self) -> list[Battery]:
        return self.problem.batteries

    @property
    def changed(self) -> Bools:
        return np.ones(self.snapshots.pv_pu.shape, bool)

    def cuts(self, count: int) -> list[int]:
        starts = np.array([day[0] for day in self.days])
        return [*starts[np.unique(starts // count, return_index=True)[1]], len(self.day_of)]

    def with_plants_at(self, nodes: Ints) -> Evaluator:
        """The same one where B plays no part, so that the days' starts are kept."""
        own = super().with_plants_at(nodes)
        return self if own.solver is self.solver else own

    def with_design(self, plants: Design) -> "DayEvaluator":
        dispatcher = replace(self.solver.dispatcher, problem=replace(self.problem, plants=plants))
        return replace(self, solver=replace(self.solver, dispatcher=dispatcher))

    def evaluate(self, plants: Plants, rows: Ints) -> Evaluation:
        keys = np.column_stack([*plants, self.day_of[rows]])
        _, first, pair = np.unique(keys, True, True, axis=0)
        days = [self.days[day] for day in self.day_of[rows[first]]]
        lengths = np.array([len(day) for day in days])
        found = super().evaluate(plants.take(first.repeat(lengths)), np.concatenate(days))
        asked = (lengths.cumsum() - lengths - [day[0] for day in days])[pair] + rows
        return Evaluation(
            found.snapshots.take(asked), found.solution.take(asked), found.diverged[asked]
        )

    def _dispatch(
        self, cases: Snapshots, rows: Ints, before: Solution
    ) -> tuple[Snapshots, Solution]:
        starts = np.flatnonzero(np.isin(rows, [day[0] for day in self.days]))
        days = np.split(np.arange(len(rows)), starts[1:])
        if self.problem.rules.commitment:
            found = [self._commit(cases.take(own), rows[own]) for own in days]
            snapshots, solutions = zip(*found, strict=True)
            return Snapshots.join(snapshots), Solution.join(solutions)
        if self.batteries:
            return dispatch_batteries(self.solver, self.batteries, cases, before, days)
        return super()._dispatch(cases, rows, before)

    def _commit(self, cases: Snapshots, rows: Ints) -> tuple[Snapshots, Solution]:
        day, model = self.day_of[rows[0]], Model(self.problem, cases, self.batteries)
        dispatch = partial(self.solver.solve, start=self.without_pv(rows))
        like = self._start(day, cases.available_mw.tobytes())
        decision, found = commit(model, self._near(cases, day), dispatch, like)
        return decision.snapshots, found

    @cached_property
    def _start(self) -> Callable[[int, bytes], Decision]:
        """By day and PV available: the decision with the plants at the reference bus.

        Every site's starts from that, so none depends on another's. The last few are kept.
        """

        @lru_cache(_DAYS_KEPT)
        def decide(day: int, available: bytes) -> Decision:
            dark = self.snapshots.take(self.days[day])
            mw = np.frombuffer(available).reshape(len(dark), -1)
            own = dark.with_plants(mw, self.problem.grid.reference_nodes[0], mw)
            network = LinearNetwork(self._near(own, day), self.batteries)
            model = Model(self.problem, own, self.batteries)
            return model.decide(network, np.full(len(own), MARGIN), None)

        return decide

    def _near(self, cases: Snapshots, day: int) -> OperatingPoint:
        """The day without PV, with the cases' plants where they are."""
        rows = self.days[day]
        mw = self.base_snapshots.discharge_mw[rows]  # none, until the days without PV are solved
        own = cases.with_batteries(self.problem.storage[: mw.shape[1]], mw)
        return self.without_pv(rows).point(self.problem, own)

    def _without_pv(self, day: int) -> tuple[Snapshots, Solution]:
        dark, before = self.snapshots.take(self.days[day]), self.without_pv(self.days[day])
        if not self.problem.rules.commitment:
            hours = [np.arange(len(dark))]
            return dispatch_batteries(self.solver, self.problem.storage, dark, before, hours)
        model, near = Model(self.problem, dark, self.problem.storage), self._near(dark, day)
        dispatch = partial(self.solver.solve, start=before)
        decision, found = commit(model, near, dispatch, None, _BASE_ROUNDS)
        return decision.snapshots, found
