"""What a problem is made of: named blocks of variables and of constraints.

A block holds all that is particular to it. Solvers see only the columns and rows that blocks give.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve
from gridsim.opf.violation import Violation

if TYPE_CHECKING:
    from gridsim.opf.point import OperatingPoint
    from gridsim.opf.problem import Problem


class Block(ABC):
    name: ClassVar[str]
    unit: ClassVar[str] = "MW"

    def __init__(self, problem: "Problem") -> None:
        self.problem = problem

    @property
    @abstractmethod
    def size(self) -> int:
        """How many variables or constraints it has: none where the problem does not call for it."""


class Variables(Block):
    """Columns of a dispatch."""

    @property
    def size(self) -> int:
        return len(self.objective())

    @abstractmethod
    def objective(self) -> list[Curve]:
        """What each adds to the cost per hour."""

    @abstractmethod
    def bounds(self, snapshots: Snapshots) -> tuple[Floats | float, Floats | float]:
        """The least and the most, by case and variable. Either may be infinite."""

    def price_changes(self, snapshots: Snapshots) -> Floats | float:
        """What each snapshot adds to the linear cost of each variable."""
        return 0.0

    def injections(self) -> tuple[Ints, Complexes] | None:
        """The node of each, which is -1 - k for plant k's, and the MVA that one of it injects."""
        return None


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


class Limits(Block):
    """Every one is elastic: it may be broken, at a penalty."""

    #: Its penalty over the problem's.
    priority: ClassVar[float] = 1.0

    @abstractmethod
    def violation(self, point: "OperatingPoint") -> Floats:
        """(case, item): by how much each limit is broken, in the block's unit."""

    @abstractmethod
    def sentence(self, point: "OperatingPoint", case: int, item: int, amount: str) -> str:
        """Says that one item of `violation` is broken by an amount, such as "2 MW"."""

    def is_surplus(self, point: "OperatingPoint", case: int) -> bool:
        """Whether its violation in that case is power that nothing can take."""
        return False

    def described(self, point: "OperatingPoint", case: int, item: int, amount: float) -> Violation:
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
        return self.priority * self.problem.penalty * self.mw_per_unit


class Constraints(Limits):
    """Limits that are rows of a subproblem, so that the loop can keep them too."""

    @abstractmethod
    def margins(self, point: "OperatingPoint") -> tuple[Floats, Floats]:
        """(case, row): the least and the most by which each row may change from the point."""

    @abstractmethod
    def derivatives(self, point: "OperatingPoint") -> Floats:
        """(case, row, column)"""

    def rows(self, point: "OperatingPoint") -> Rows:
        return Rows(self.derivatives(point), *self.margins(point), self.size)

    def multipliers(self, point: "OperatingPoint", of_rows: Floats) -> Floats:
        """(case, `size`), from the multipliers of `rows`."""
        return of_rows

    def row_multipliers(self, point: "OperatingPoint", multipliers: Floats) -> Floats:
        """The inverse of `multipliers`."""
        return multipliers

    def violation(self, point: "OperatingPoint") -> Floats:
        low, high = self.margins(point)
        return np.maximum(np.maximum(low, -high), 0)

    def complementarity(self, point: "OperatingPoint", multipliers: Floats) -> Complementarity:
        """A multiplier is positive where it prices the upper limit."""
        low, high = self.margins(point)
        towards = np.where(low > 0, -multipliers, multipliers)
        return Complementarity(
            price=np.abs(multipliers),
            slack_mw=np.maximum(np.where(multipliers > 0, high, -low), 0),
            unpaid=np.abs(1 - towards / self.penalty),
            violation_mw=np.maximum(np.maximum(low, -high), 0),
        )


class LinearConstraints(Constraints):
    """least <= the sum over blocks of variables of coefficients @ values <= most

    Every solver takes these as they are, so a new rule needs only a subclass in
    `problem.CONSTRAINTS`.
    """

    @abstractmethod
    def coefficients(self) -> dict[str, Floats | float]:
        """(row, variable), by the name of each block of variables that the rows hold."""

    @abstractmethod
    def bounds(self, snapshots: Snapshots) -> tuple[Floats | float, Floats | float]:
        """The least and the most, by case and row. Either may be infinite."""

    @cached_property
    def matrix(self) -> Floats:
        """(row, column)"""
        matrix = np.zeros((self.size, self.problem.width))
        for name, values in self.coefficients().items():
            matrix[:, self.problem.columns[name]] = values
        return matrix

    def margins(self, point: "OperatingPoint") -> tuple[Floats, Floats]:
        level, (least, most) = point.x @ self.matrix.T, self.bounds(point.snapshots)
        return least - level, most - level

    def derivatives(self, point: "OperatingPoint") -> Floats:
        return np.broadcast_to(self.matrix, (len(point.x), *self.matrix.shape))
