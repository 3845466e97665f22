"""What a block of variables must say of itself.

A block holds all that is particular to it. Solvers see only the columns that blocks give.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve
from gridsim.opf.problem_data import ProblemData

#: Among `Variables.owners`: the variable stops with no unit.
NO_UNIT = -1


class Injections(NamedTuple):
    """What a block's variables put into the network. Arrays are by variable."""

    nodes: Ints  # -1 - k for that of plant k, which differs by case
    mva: Complexes  # for a value of 1

    @classmethod
    def at_plants(cls, mva: Complexes) -> "Injections":
        """A variable at each plant. `Snapshots.placed` finds its node in each case."""
        return cls(nodes=-1 - np.arange(len(mva)), mva=mva)


class Variables(ABC):
    """Neighbouring columns of a dispatch, such as the units' outputs."""

    name: ClassVar[str]
    unit: ClassVar[str] = "MW"

    def __init__(self, problem: ProblemData) -> None:
        self.problem = problem

    @property
    def size(self) -> int:
        """How many variables it has: none where the problem does not call for it."""
        return len(self.objective())

    @abstractmethod
    def objective(self) -> list[Curve]:
        """What each variable adds to the cost per hour."""

    @abstractmethod
    def bounds(self, snapshots: Snapshots) -> tuple[Floats | float, Floats | float]:
        """The least and the most, which broadcast to (case, variable). Either may be infinite."""

    def price_changes(self, snapshots: Snapshots) -> Floats | float:
        """What each snapshot adds to the linear cost, which broadcasts to (case, variable)."""
        return 0.0

    def injections(self) -> Injections | None:
        """Where its variables inject power, if they do."""
        return None

    def owners(self) -> Ints | int:
        """For each variable, the place of the unit that it stops with, or `NO_UNIT`."""
        return NO_UNIT
