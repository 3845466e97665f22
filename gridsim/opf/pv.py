"""The PV that is taken, and the cap on its share of demand."""

from typing import TYPE_CHECKING

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve
from gridsim.opf.blocks import LinearConstraints, Variables
from gridsim.opf.inverter import mvar_per_mw

if TYPE_CHECKING:
    from gridsim.opf.point import OperatingPoint
    from gridsim.opf.problem import Problem


class PvOutput(Variables):
    """0 <= P <= what is available, or all of that with `must_take`.

    A plant and its battery together give no more than their connection takes.
    """

    name = "pv"

    def objective(self) -> list[Curve]:
        problem, unused = self.problem, self.problem.rules.unused_pv_penalty
        return [Curve(linear=problem.priced * (p.tariff - unused)) for p in problem.plants]

    def bounds(self, snapshots: Snapshots) -> tuple[Floats | float, Floats]:
        most = snapshots.available_mw
        if any(plant.connection_mw for plant in self.problem.plants):
            most = np.clip(connection_room(self.problem, snapshots), 0, most)
        least = np.where(self.problem.must_take, most, 0)
        return least, most

    def injections(self) -> tuple[Ints, Complexes]:
        absorbed = mvar_per_mw(self.problem) * self.problem.with_inverter("absorbing")
        return -1 - np.arange(self.size), 1 - 1j * absorbed


class PvShare(LinearConstraints):
    """sum of PV <= max_pv_share × demand"""

    name = "pv_share"

    @property
    def size(self) -> int:
        return int(self.problem.rules.max_pv_share is not None)

    def coefficients(self) -> dict[str, Floats | float]:
        return {"pv": 1.0}

    def bounds(self, snapshots: Snapshots) -> tuple[float, Floats]:
        return -np.inf, (self.problem.rules.max_pv_share or 0.0) * snapshots.demand_mw[:, None]

    def sentence(self, point: "OperatingPoint", case: int, item: int, amount: str) -> str:
        return f"PV exceeds its share of demand by {amount}"


def connection_room(problem: "Problem", snapshots: Snapshots) -> Floats:
    """(case, plant): the MW of its connection that its battery leaves it, or infinity."""
    connection_mw = [plant.connection_mw or np.inf for plant in problem.plants]
    room_mw = np.tile(np.array(connection_mw, float), (len(snapshots), 1))
    for plant, battery in problem.battery_of_plant.items():
        if battery < snapshots.discharge_mw.shape[1]:  # a case without PV has no such battery
            room_mw[:, plant] -= snapshots.discharge_mw[:, battery]
    return room_mw
