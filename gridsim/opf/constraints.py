"""What a block of limits within one hour must say of itself.

There are three kinds, each a special case of the one before:

- `Limits` can be measured. The methods on the full AC equations keep them.
- `Constraints` have derivatives too, so that the loss loop can keep them.
- `LinearConstraints` are linear in the dispatch, and every solver takes them as they are.

Every limit is elastic: it may be broken, at a penalty. That is the exact penalty of Nocedal and
Wright, Numerical Optimization (2006), section 17.2.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.objective import Unconstrained
from gridsim.opf.state import State
from gridsim.opf.violation import Violation


class Rows(NamedTuple):
    """low <= matrix @ (x - origin) <= high, by case. Rows past `used` are padding."""

    matrix: Floats  # (case, row, column)
    low: Floats
    high: Floats
    used: Ints | int


class Complementarity(NamedTuple):
    """What the optimality conditions ask of a block's multipliers, by case and limit.

    A limit that is not reached has no price, and one that is broken has the penalty's.
    """

    price: Floats  # the multiplier's magnitude
    slack_mw: Floats  # to the limit that it prices
    unpaid: Floats  # the share of the penalty that the price falls short of
    violation_mw: Floats


class Limits(ABC):
    """Limits of one kind, such as the voltage bands, which a state keeps or breaks."""

    name: ClassVar[str]
    unit: ClassVar[str] = "MW"
    #: Its penalty over the problem's. Where limits conflict, the lower priority gives way.
    priority: ClassVar[float] = 1.0

    def __init__(self, problem: Unconstrained) -> None:
        self.problem = problem

    @property
    @abstractmethod
    def size(self) -> int:
        """How many limits it has: none where the problem does not call for it."""

    @abstractmethod
    def violation(self, point: State) -> Floats:
        """By how much each limit is broken, in the block's unit, as (case, item)."""

    @abstractmethod
    def sentence(self, point: State, case: int, item: int, amount: str) -> str:
        """Says that one item of `violation` is broken by an amount, such as "2 MW"."""

    def is_surplus(self, point: State, case: int) -> bool:
        """Whether its violation in that case is power that nothing can take."""
        return False

    def described(self, point: State, case: int, item: int, amount: float) -> Violation:
        """One item of `violation`, with its sentence."""
        return Violation(
            block=self.name,
            item=item,
            amount=amount,
            unit=self.unit,
            is_surplus=self.is_surplus(point, case),
            sentence=self.sentence(point, case, item, f"{amount:,.6g} {self.unit}"),
        )

    @property
    def mw_per_unit(self) -> float:
        """The MW of violation that one of its unit counts as."""
        return 1.0

    @property
    def penalty(self) -> float:
        """The cost per hour of breaking a limit by one of its unit."""
        return self.priority * self.problem.penalty * self.mw_per_unit

    def complementarity_within(
        self, low: Floats, high: Floats, multipliers: Floats
    ) -> Complementarity:
        """How multipliers fit limits whose values may change by `low` to `high`, in its unit."""
        price_of_broken_side = np.where(low > 0, -multipliers, multipliers)
        slack = np.maximum(np.where(multipliers > 0, high, -low), 0)
        return Complementarity(
            price=np.abs(multipliers) / self.mw_per_unit,
            slack_mw=slack * self.mw_per_unit,
            unpaid=np.abs(1 - price_of_broken_side / self.penalty),
            violation_mw=breach(low, high) * self.mw_per_unit,
        )


class Constraints(Limits):
    """Limits that are rows of a subproblem, so that the loop can keep them too."""

    @abstractmethod
    def margins(self, point: State) -> tuple[Floats, Floats]:
        """The least and the most by which each row may change from the point, as (case, row)."""

    @abstractmethod
    def derivatives(self, point: State) -> Floats:
        """How each row changes with each column at the point, as (case, row, column)."""

    def rows(self, point: State) -> Rows:
        """The block, made linear at the point."""
        low, high = self.margins(point)
        return Rows(self.derivatives(point), low, high, used=self.size)

    def multipliers(self, point: State, of_rows: Floats) -> Floats:
        """A multiplier for each limit, as (case, `size`), from those of `rows`."""
        return of_rows

    def row_multipliers(self, point: State, multipliers: Floats) -> Floats:
        """The inverse of `multipliers`."""
        return multipliers

    def violation(self, point: State) -> Floats:
        return breach(*self.margins(point))

    def complementarity(self, point: State, multipliers: Floats) -> Complementarity:
        """How the multipliers fit the point. One is positive where it prices the upper limit."""
        return self.complementarity_within(*self.margins(point), multipliers)


class LinearConstraints(Constraints):
    """least <= the sum over blocks of variables of coefficients @ values <= most

    Every solver takes these as they are, so a new rule needs only a subclass in
    `problem.CONSTRAINTS`.
    """

    #: Row k is unit k's, and its bounds shrink with the share of that unit that runs.
    scales_with_unit: ClassVar[bool] = False
    #: Its multiplier can be the reason why a plant is curtailed.
    can_curtail: ClassVar[bool] = True

    @abstractmethod
    def coefficients(self) -> dict[str, Floats | float]:
        """The factors as (row, variable), by the name of each block of variables in the rows."""

    @abstractmethod
    def bounds(self, snapshots: Snapshots) -> tuple[Floats | float, Floats | float]:
        """The least and the most, which broadcast to (case, row). Either may be infinite."""

    def committed_bounds(self, snapshots: Snapshots) -> tuple[Floats | float, Floats | float]:
        """`bounds`, for the units that run in those snapshots."""
        least, most = self.bounds(snapshots)
        if self.scales_with_unit and snapshots.online.size:
            return _shrunk(least, snapshots.online), _shrunk(most, snapshots.online)
        return least, most

    @cached_property
    def matrix(self) -> Floats:
        """The coefficients over a whole dispatch, as (row, column)."""
        matrix = np.zeros((self.size, self.problem.width))
        for name, coefficients in self.coefficients().items():
            matrix[:, self.problem.columns[name]] = coefficients
        return matrix

    def margins(self, point: State) -> tuple[Floats, Floats]:
        level = point.x @ self.matrix.T
        least, most = self.committed_bounds(point.snapshots)
        return least - level, most - level

    def derivatives(self, point: State) -> Floats:
        return np.broadcast_to(self.matrix, (len(point.x), *self.matrix.shape))


def breach(low: Floats, high: Floats) -> Floats:
    """By how much rows are broken, given the least and the most by which they may change."""
    return np.maximum(np.maximum(low, -high), 0)


def _shrunk(bound: Floats | float, shares: Floats) -> Floats:
    """A bound times the shares. A side without a limit stays without one."""
    return bound * np.where(np.isfinite(bound), shares, 1)
