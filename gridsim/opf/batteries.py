"""Batteries, whose stored energy joins the hours of a cycle.

For a battery that charges c and discharges d MW, and holds e MWh at the end of hour t:

    e[t] = e[t-1] + η c[t] - d[t] / η
    0 <= c, d <= its power        0 <= e <= its energy        c = 0 or d = 0

η is the efficiency each way. The last hour comes before the first, so the cycle ends at the level
at which it began, and that level is free. A plant's battery gives no more than its connection
takes; `connection` states the limit on the two together.
"""

from collections.abc import Sequence

import numpy as np

from gridsim._types import Bools, Floats
from gridsim.model.battery import Battery
from gridsim.opf.connection import connections
from gridsim.opf.objective import Unconstrained
from gridsim.opf.over_hours import HourlyRows, HourlyTerm, Quantity

#: Of the typical price, on each MWh through a battery: it stays still where moving gains nothing.
_WEAR = 1e-6
#: Of a battery's power: less counts as none.
_IDLE = 1e-7


class Batteries:
    """The block. Its items are the batteries, and its arrays are by battery.

    They are the first of the problem's: all of them, or on a day without PV the network's own.
    """

    def __init__(self, problem: Unconstrained, batteries: Sequence[Battery]) -> None:
        self.power_mw = np.array([battery.mw for battery in batteries], float)
        self.energy_mwh = np.array([battery.mwh for battery in batteries], float)
        self.efficiency = np.array([battery.efficiency for battery in batteries], float)
        self.most_discharge_mw = self.power_mw.copy()
        for _, battery, limit_mw in connections(problem, len(batteries)):
            if battery is not None:
                self.most_discharge_mw[battery] = min(self.power_mw[battery], limit_mw)
        self.wear_price = _WEAR * problem.price

    @property
    def size(self) -> int:
        """How many batteries it has."""
        return len(self.power_mw)

    def state_of_charge(self) -> HourlyRows:
        """e[t] - e[t-1] - η c[t] + d[t] / η = 0"""
        terms = [
            HourlyTerm(1, Quantity.STORED_MWH),
            HourlyTerm(-1, Quantity.STORED_MWH, hours_before=1),
            HourlyTerm(-self.efficiency, Quantity.CHARGE_MW),
            HourlyTerm(1 / self.efficiency, Quantity.DISCHARGE_MW),
        ]
        return HourlyRows(terms, low=0, high=0)

    def one_way(self) -> list[HourlyRows]:
        """c <= power × z and d <= power × (1 - z), for a z that is 0 or 1.

        They are needed only where `wastes`.
        """
        charging = [
            HourlyTerm(1, Quantity.CHARGE_MW),
            HourlyTerm(-self.power_mw, Quantity.IS_CHARGING),
        ]
        discharging = [
            HourlyTerm(1, Quantity.DISCHARGE_MW),
            HourlyTerm(self.power_mw, Quantity.IS_CHARGING),
        ]
        return [HourlyRows(charging, high=0), HourlyRows(discharging, high=self.power_mw)]

    def wastes(self, charge_mw: Floats, discharge_mw: Floats) -> Bools:
        """By hour and battery: it charges and discharges at once, as pays at a negative price."""
        return np.minimum(charge_mw, discharge_mw) >= _IDLE * self.power_mw

    def most_wear(self, hours: int) -> float:
        """The most that `wear_price`, which is no true cost, can add over so many hours."""
        return self.wear_price * hours * float(self.power_mw.sum())
