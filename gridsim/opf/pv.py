"""The PV that is taken, and the cap on its share of demand."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve
from gridsim.opf.blocks import LinearConstraints, Variables
from gridsim.opf.inverter import reactive_share

if TYPE_CHECKING:
    from gridsim.opf.point import OperatingPoint
    from gridsim.opf.problem import Problem


@dataclass(frozen=True)
class Plant:
    """A PV plant as the dispatch sees it. Its node and what it can give belong to the snapshot."""

    name: str = "PV"
    tariff: float = 0.0
    switched: bool = False  # on at all that is available, or off


class PvOutput(Variables):
    """0 <= P <= what is available, or all of that with `must_take`.

    The first plant and its battery together give no more than their connection takes.
    """

    name = "pv"

    def objective(self) -> list[Curve]:
        problem, unused = self.problem, self.problem.rules.unused_pv_penalty
        return [Curve(linear=problem.priced * (p.tariff - unused)) for p in problem.plants]

    def bounds(self, snapshots: Snapshots) -> tuple[Floats | float, Floats]:
        most = snapshots.available_mw
        if self.problem.connection_mw:
            most = most.copy()
            most[:, 0] = np.clip(connection_room(self.problem, snapshots), 0, most[:, 0])
        return most if self.problem.rules.must_take else 0, most

    def injections(self) -> tuple[Ints, Complexes]:
        rules = self.problem.rules
        absorbed = reactive_share(rules) * (rules.inverter == "absorbing")
        return -1 - np.arange(self.size), np.full(self.size, 1 - 1j * absorbed)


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
    """By case: what the first plant's battery leaves it of their connection."""
    return (problem.connection_mw or np.inf) - snapshots.battery_mw[:, len(problem.storage) :].sum(
        axis=1
    )
