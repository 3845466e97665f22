"""Spinning reserve R: what each unit holds, how much is needed, and the headroom that it takes."""

from typing import Protocol

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve, Unit
from gridsim.opf.constraints import LinearConstraints
from gridsim.opf.kernels.reserve_purchase import ReserveLayout
from gridsim.opf.problem_data import ProblemData
from gridsim.opf.state import State
from gridsim.opf.variables import Variables


def reserve_holders(problem: ProblemData) -> list[Unit]:
    """The units that have a variable of reserve: all of them, if the rules ask for any."""
    is_needed = problem.rules.reserve_of_demand or problem.rules.reserve_of_pv
    return list(problem.units) if is_needed else []


class Reserve(Variables):
    """0 <= R <= reserve_max_mw, at a cost of reserve_const + reserve_price × R"""

    name = "reserve"

    def objective(self) -> list[Curve]:
        return [self._curve(unit) for unit in reserve_holders(self.problem)]

    def _curve(self, unit: Unit) -> Curve:
        if unit.off or not self.problem.priced:
            return Curve()
        return Curve(const=unit.reserve_const, linear=unit.reserve_price)

    def bounds(self, snapshots: Snapshots) -> tuple[float, Floats]:
        return 0, np.array([0 if unit.off else unit.reserve_max_mw for unit in self.problem.units])

    def owners(self) -> Ints:
        return np.arange(self.size)


class ReserveRequirement(LinearConstraints):
    """sum of R = reserve_of_demand × demand + reserve_of_pv × sum of PV"""

    name = "reserve_requirement"

    @property
    def size(self) -> int:
        return 1 if self.problem.has(Reserve.name) else 0

    def coefficients(self) -> dict[str, Floats | float]:
        return {"reserve": 1.0, "pv": -self.problem.rules.reserve_of_pv}

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        needed_mw = self.problem.rules.reserve_of_demand * snapshots.demand_mw[:, None]
        return needed_mw, needed_mw

    def sentence(self, point: State, case: int, item: int, amount: str) -> str:
        return f"the spinning reserve falls short by {amount}"


class Headroom(LinearConstraints):
    """P + R <= p_max, for each unit. A series may replace p_max."""

    name = "headroom"
    priority = 2.0  # reserve beyond a unit's maximum does not exist, so the requirement gives way
    scales_with_unit = True

    @property
    def size(self) -> int:
        return len(self.problem.units) if self.problem.has(Reserve.name) else 0

    def coefficients(self) -> dict[str, Floats | float]:
        return {"generation": np.eye(self.size), "reserve": np.eye(self.size)}

    def bounds(self, snapshots: Snapshots) -> tuple[float, Floats]:
        p_max_mw = [0.0 if unit.off else unit.p_max_mw for unit in self.problem.units]
        most_mw = np.tile(p_max_mw, (len(snapshots), 1))
        series = snapshots.map.limits
        most_mw[:, series.units] = series.values(snapshots.profiles)
        return -np.inf, most_mw

    def sentence(self, point: State, case: int, item: int, amount: str) -> str:
        name = self.problem.units[item].name
        return f"unit {name}'s output and reserve exceed its maximum by {amount}"


class _LaidOut(Protocol):
    """A problem whose columns and rows have their places."""

    @property
    def variables(self) -> dict[str, Variables]: ...

    @property
    def columns(self) -> dict[str, slice]: ...

    def first_row(self, name: str) -> int: ...


def layout(problem: _LaidOut) -> ReserveLayout:
    """Where the swarms, which buy reserve and do not search it, find these blocks."""
    holders = reserve_holders(problem.variables[Reserve.name].problem)
    return ReserveLayout(
        merit_order=np.argsort([unit.reserve_price for unit in holders], kind="stable"),
        first_column=problem.columns[Reserve.name].start,
        requirement_row=problem.first_row(ReserveRequirement.name),
        first_headroom_row=problem.first_row(Headroom.name),
    )
