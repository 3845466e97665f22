"""The PV that is taken, and the cap on its share of demand."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.network.snapshots import Snapshots
from gridsim.network.units import Curve
from gridsim.opf.blocks import LinearConstraints, Variables
from gridsim.opf.inverter import reactive_share

if TYPE_CHECKING:
    from gridsim.opf.point import OperatingPoint


@dataclass(frozen=True)
class Plant:
    """A PV plant as the dispatch sees it. Its node and what it can give belong to the snapshot."""

    name: str = "PV"
    tariff: float = 0.0
    switched: bool = False  # on at all that is available, or off


class PvOutput(Variables):
    """0 <= P <= what is available, or all of that with `must_take`."""

    name = "pv"

    def objective(self) -> list[Curve]:
        problem, unused = self.problem, self.problem.rules.unused_pv_penalty
        return [Curve(linear=problem.priced * (p.tariff - unused)) for p in problem.plants]

    def bounds(self, snapshots: Snapshots) -> tuple[Floats | float, Floats]:
        return snapshots.available_mw if self.problem.rules.must_take else 0, snapshots.available_mw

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
