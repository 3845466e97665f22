"""Spinning reserve: what each unit holds, how much is needed, and the headroom that it takes."""

from typing import TYPE_CHECKING

import numpy as np

from gridsim._types import Floats
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve
from gridsim.opf.blocks import LinearConstraints, Variables
from gridsim.opf.kernels.reserve_purchase import ReserveLayout

if TYPE_CHECKING:
    from gridsim.opf.point import OperatingPoint
    from gridsim.opf.problem import Problem


class Reserve(Variables):
    """0 <= R <= reserve_max_mw"""

    name = "reserve"

    def objective(self) -> list[Curve]:
        problem = self.problem
        paid = [problem.priced and not unit.off for unit in problem.units]
        return [
            Curve(own * unit.reserve_const, own * unit.reserve_price)
            for unit, own in zip(problem.units, paid, strict=True)
            if _needed(problem)
        ]

    def bounds(self, snapshots: Snapshots) -> tuple[float, Floats]:
        return 0, np.array([0 if unit.off else unit.reserve_max_mw for unit in self.problem.units])


class ReserveRequirement(LinearConstraints):
    """sum of R = reserve_of_demand × demand + reserve_of_pv × sum of PV"""

    name = "reserve_requirement"

    @property
    def size(self) -> int:
        return int(_needed(self.problem))

    def coefficients(self) -> dict[str, Floats | float]:
        return {"reserve": 1.0, "pv": -self.problem.rules.reserve_of_pv}

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        needed = self.problem.rules.reserve_of_demand * snapshots.demand_mw[:, None]
        return needed, needed

    def sentence(self, point: "OperatingPoint", case: int, item: int, amount: str) -> str:
        return f"the spinning reserve falls short by {amount}"


class Headroom(LinearConstraints):
    """P + R <= p_max"""

    name = "headroom"
    priority = 2.0  # reserve beyond a unit's maximum does not exist, so the requirement gives way

    @property
    def size(self) -> int:
        return len(self.problem.units) * _needed(self.problem)

    def coefficients(self) -> dict[str, Floats | float]:
        return {"generation": np.eye(self.size), "reserve": np.eye(self.size)}

    def bounds(self, snapshots: Snapshots) -> tuple[float, Floats]:
        series = snapshots.map.limits
        most = np.tile(
            [0.0 if u.off else u.p_max_mw for u in self.problem.units], (len(snapshots), 1)
        )
        most[:, series.units] = series.values(snapshots.profiles)
        return -np.inf, np.where(
            snapshots.online > 0, most, 0
        ) * snapshots.online if snapshots.online.size else most

    def sentence(self, point: "OperatingPoint", case: int, item: int, amount: str) -> str:
        name = self.problem.units[item].name
        return f"unit {name}'s output and reserve exceed its maximum by {amount}"


def layout(problem: "Problem") -> ReserveLayout:
    """Where the swarms, which buy reserve and do not search it, find these blocks."""
    prices = [unit.reserve_price for unit in problem.units if _needed(problem)]
    return ReserveLayout(
        merit_order=np.argsort(prices, kind="stable"),
        first_column=problem.columns[Reserve.name].start,
        requirement_row=problem.first_row(ReserveRequirement.name),
        first_headroom_row=problem.first_row(Headroom.name),
    )


def _needed(problem: "Problem") -> bool:
    return bool(problem.rules.reserve_of_demand or problem.rules.reserve_of_pv)
