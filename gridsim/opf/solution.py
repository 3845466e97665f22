"""What solvers find, and what they start from."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from enum import IntEnum
from typing import Any

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf import optimality
from gridsim.opf.linearisation import Linearisation
from gridsim.opf.point import NODAL, VIOLATION_FROM, OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.powerflow.ac import Flows


class Status(IntEnum):
    DIVERGED = 0  # no dispatch within the limits was found to have a power flow
    UNSETTLED = 1  # the best dispatch found does not meet the optimality conditions
    UNPOLISHED = 2  # it is the swarm's own, as asked
    SETTLED = 3


class Method(IntEnum):
    LOOP = 0
    INTERIOR_POINT = 1
    IPOPT = 2


@dataclass(frozen=True, eq=False)
class Solution:
    """Dispatches with their power flows and prices. Every array is by case."""

    columns: dict[str, slice]  # where each block of variables lies in `x`
    x: Floats
    multipliers: dict[str, Floats]  # by block; positive where an upper limit binds
    flows: Flows
    monitored: Bools  # by rated end
    cost: Floats
    violation_mw: Floats  # zero where it is only rounding
    status: Ints
    method: Ints  # the one that found it
    residual: Floats  # of the optimality conditions
    history: Floats  # the last swarm's best merit after each iteration; NaN where none flew

    @classmethod
    def at(
        cls,
        linearisation: Linearisation,
        multipliers: dict[str, Floats],
        method: Method,
        history: Floats,
    ) -> "Solution":
        """An operating point, judged with the given multipliers."""
        residual = optimality.residual(linearisation, multipliers)
        return cls.judged(linearisation.point, multipliers, residual, method, history)

    @classmethod
    def judged(
        cls,
        point: OperatingPoint,
        multipliers: dict[str, Floats],
        residual: Floats,
        method: Method,
        history: Floats,
    ) -> "Solution":
        """A residual that is not finite marks a case that has no solution."""
        problem = point.problem
        least = max(VIOLATION_FROM * problem.size_mw, 1e-8)
        status = np.where(residual <= optimality.TOLERANCE, Status.SETTLED, Status.UNSETTLED)
        return cls(
            problem.columns,
            point.x,
            multipliers,
            point.flows,
            point.monitored,
            problem.cost(point.x, point.snapshots),
            np.where(point.violation_mw > least, point.violation_mw, 0),
            np.where(np.isfinite(residual), status, Status.DIVERGED),
            np.full(len(residual), method),
            residual,
            history,
        )

    @classmethod
    def guess(cls, point: OperatingPoint, iterations: int) -> "Solution":
        """A point that no solver has judged, with room for a swarm's history."""
        problem, count = point.problem, len(point.x)
        multipliers: dict[str, Floats] = {
            name: np.zeros((count, b.size)) for name, b in problem.limits.items()
        }
        if problem.full_ac:
            multipliers[NODAL] = np.zeros((count, 2 * problem.grid.node_count))
        multipliers["balance"][:] = -problem.price
        return cls(
            problem.columns,
            point.x,
            multipliers,
            point.flows,
            point.known,
            cost=np.full(count, np.nan),
            violation_mw=np.zeros(count),
            status=np.full(count, Status.DIVERGED),
            method=np.full(count, Method.LOOP),
            residual=np.full(count, np.inf),
            history=np.full((count, iterations + 1), np.nan),
        )

    def __getitem__(self, name: str) -> Floats:
        """(case, variable): the values of a block of variables."""
        return self.x[:, self.columns[name]]

    @property
    def price(self) -> Floats:
        """Of one more MW of demand; on a network, at the first reference."""
        return -self.multipliers["balance"][:, 0]

    @property
    def solved(self) -> Bools:
        return self.status != Status.DIVERGED

    @property
    def unsettled(self) -> Bools:
        return self.status == Status.UNSETTLED

    @property
    def hard(self) -> Bools:
        """The least overloads that the loop could not find."""
        return (
            (self.status == Status.SETTLED)
            & (self.violation_mw > 0)
            & self.monitored.any(axis=1)
            & (self.method != Method.LOOP)
        )

    def merit(self, problem: Problem) -> Floats:
        """Cost and penalty; infinite where there is no solution."""
        return np.where(self.solved, self.cost + problem.penalty * self.violation_mw, np.inf)

    def point(self, problem: Problem, snapshots: Snapshots) -> OperatingPoint:
        return OperatingPoint(problem, snapshots, self.x, self.flows, self.monitored)

    def take(self, cases: Ints | Bools) -> "Solution":
        """A copy of some cases."""
        return _mapped(lambda array: array[cases], self)

    def put(self, cases: Ints | Bools, other: "Solution") -> None:
        _mapped(lambda own, theirs: own.__setitem__(cases, theirs), self, other)

    @staticmethod
    def join(parts: Sequence["Solution"]) -> "Solution":
        return _mapped(lambda *arrays: np.concatenate(arrays), *parts)


def _mapped(function: Callable[..., Any], *solutions: Solution) -> Solution:
    """The solution whose every array is a function of that array in each of the solutions."""

    def mapped(*values: Any) -> Any:
        if isinstance(values[0], dict):
            return {name: function(*(own[name] for own in values)) for name in values[0]}
        if isinstance(values[0], Flows):
            return Flows(*map(function, *values))
        return function(*values)

    names = [field.name for field in fields(Solution)[1:]]
    found = (mapped(*(getattr(own, name) for own in solutions)) for name in names)
    return Solution(solutions[0].columns, *found)
