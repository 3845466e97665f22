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

#: However small the problem, a violation of no more is rounding.
_ROUNDING_MW = 1e-8


class Status(IntEnum):
    """How far a case got. A higher one is better."""

    DIVERGED = 0  # no dispatch within the limits was found to have a power flow
    UNSETTLED = 1  # the best dispatch found does not meet the optimality conditions
    UNPOLISHED = 2  # it is the swarm's own, as asked
    SETTLED = 3


class Method(IntEnum):
    """The methods, in the order in which they are tried."""

    LOOP = 0
    INTERIOR_POINT = 1
    IPOPT = 2


@dataclass(frozen=True, eq=False)
class Solution:
    """Dispatches with their power flows and prices. Every array is by case."""

    columns: dict[str, slice]  # where each block of variables lies in `x`
    x: Floats  # (case, column)
    multipliers: dict[str, Floats]  # by block; positive where an upper limit binds
    flows: Flows
    monitored: Bools  # by rated end
    cost: Floats  # the objective per hour, without penalties
    violation_mw: Floats  # zero where it is only rounding
    status: Ints  # a `Status`
    method: Ints  # the `Method` that found it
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
        """An operating point with its residual. One that is not finite means no solution."""
        problem = point.problem
        least_mw = max(VIOLATION_FROM * problem.size_mw, _ROUNDING_MW)
        status = np.where(residual <= optimality.TOLERANCE, Status.SETTLED, Status.UNSETTLED)
        return cls(
            columns=problem.columns,
            x=point.x,
            multipliers=multipliers,
            flows=point.flows,
            monitored=point.monitored,
            cost=problem.cost(point.x, point.snapshots),
            violation_mw=np.where(point.violation_mw > least_mw, point.violation_mw, 0),
            status=np.where(np.isfinite(residual), status, Status.DIVERGED),
            method=np.full(len(residual), method),
            residual=residual,
            history=history,
        )

    @classmethod
    def guess(cls, point: OperatingPoint, iterations: int) -> "Solution":
        """A point that no solver has judged, at the typical price, with room for a history."""
        problem = point.problem
        count = len(point.x)
        multipliers: dict[str, Floats] = {
            name: np.zeros((count, block.size)) for name, block in problem.limits.items()
        }
        if problem.full_ac:
            multipliers[NODAL] = np.zeros((count, 2 * problem.grid.node_count))
        multipliers["balance"][:] = -problem.price
        return cls(
            columns=problem.columns,
            x=point.x,
            multipliers=multipliers,
            flows=point.flows,
            monitored=point.monitored_before,
            cost=np.full(count, np.nan),
            violation_mw=np.zeros(count),
            status=np.full(count, Status.DIVERGED),
            method=np.full(count, Method.LOOP),
            residual=np.full(count, np.inf),
            history=np.full((count, iterations + 1), np.nan),
        )

    def __getitem__(self, name: str) -> Floats:
        """The values of a block of variables, as a view that is (case, variable)."""
        return self.x[:, self.columns[name]]

    @property
    def price(self) -> Floats:
        """By case: the cost of one more MWh of demand; on a network, at the first reference."""
        return -self.multipliers["balance"][:, 0]

    @property
    def solved(self) -> Bools:
        """By case: it has a dispatch with a power flow."""
        return self.status != Status.DIVERGED

    @property
    def unsettled(self) -> Bools:
        """By case: it has a dispatch, which does not meet the optimality conditions."""
        return (self.status == Status.UNSETTLED) | (self.status == Status.UNPOLISHED)

    @property
    def overloaded_after_fallback(self) -> Bools:
        """By case: it settled with a violation and a branch monitored, and not by the loop."""
        return (
            (self.status == Status.SETTLED)
            & (self.violation_mw > 0)
            & self.monitored.any(axis=1)
            & (self.method != Method.LOOP)
        )

    def merit(self, problem: Problem) -> Floats:
        """By case: the cost and the penalty per hour; infinite where there is no solution."""
        return np.where(self.solved, self.cost + problem.penalty * self.violation_mw, np.inf)

    def point(self, problem: Problem, snapshots: Snapshots) -> OperatingPoint:
        """Its dispatches and flows as an operating point, which shares their arrays."""
        return OperatingPoint(problem, snapshots, self.x, self.flows, self.monitored)

    def take(self, cases: Ints | Bools) -> "Solution":
        """A copy of some cases."""
        return _mapped(lambda array: array[cases], self)

    def put(self, cases: Ints | Bools, other: "Solution") -> None:
        """Overwrite some cases with all those of another solution."""

        def overwrite(array: np.ndarray, replacement: np.ndarray) -> None:
            array[cases] = replacement

        _mapped(overwrite, self, other)

    @staticmethod
    def join(parts: Sequence["Solution"]) -> "Solution":
        """The cases of several solutions, one after another."""
        return _mapped(lambda *arrays: np.concatenate(arrays), *parts)


_FIELDS_BY_CASE = [field.name for field in fields(Solution) if field.name != "columns"]


def _mapped(function: Callable[..., Any], *solutions: Solution) -> Solution:
    """The solution whose every array is a function of that array in each of the solutions."""

    def of_field(name: str) -> Any:
        parts = [getattr(solution, name) for solution in solutions]
        if isinstance(parts[0], dict):
            return {block: function(*(part[block] for part in parts)) for block in parts[0]}
        if isinstance(parts[0], Flows):
            return Flows(*map(function, *parts))
        return function(*parts)

    return Solution(solutions[0].columns, *map(of_field, _FIELDS_BY_CASE))
