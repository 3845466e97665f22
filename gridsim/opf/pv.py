"""The PV that is taken, and the cap on its share of demand."""

import numpy as np

from gridsim._types import Floats
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve
from gridsim.opf.connection import connection_room
from gridsim.opf.constraints import LinearConstraints
from gridsim.opf.inverter import absorbed_mvar_per_mw
from gridsim.opf.state import State
from gridsim.opf.variables import Injections, Variables


class PvOutput(Variables):
    """0 <= P <= what is available, or all of that for a plant that must be taken.

    A plant and its battery together give no more than their connection takes.
    """

    name = "pv"

    def objective(self) -> list[Curve]:
        """Each MWh taken costs its tariff, and saves the charge on PV that is not used."""
        problem = self.problem
        if not problem.priced:
            return [Curve() for _ in problem.plants]
        return [Curve(linear=plant.tariff - problem.unused_pv_price) for plant in problem.plants]

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        most_mw = snapshots.available_mw
        if any(plant.connection_mw for plant in self.problem.plants):
            most_mw = np.clip(connection_room(self.problem, snapshots), 0, most_mw)
        return np.where(self.problem.must_take, most_mw, 0), most_mw

    def injections(self) -> Injections:
        mva = 1 - 1j * absorbed_mvar_per_mw(self.problem)
        return Injections.at_plants(mva)


class PvShare(LinearConstraints):
    """sum of PV <= max_pv_share × demand"""

    name = "pv_share"

    @property
    def size(self) -> int:
        return 0 if self.problem.rules.max_pv_share is None else 1

    def coefficients(self) -> dict[str, Floats | float]:
        return {"pv": 1.0}

    def bounds(self, snapshots: Snapshots) -> tuple[float, Floats]:
        share = self.problem.rules.max_pv_share or 0.0
        return -np.inf, share * snapshots.demand_mw[:, None]

    def sentence(self, point: State, case: int, item: int, amount: str) -> str:
        return f"PV exceeds its share of demand by {amount}"
