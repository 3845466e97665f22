"""The block of batteries as variables and rows of a `Program`."""

import copy

import numpy as np

from gridsim._types import Floats
from gridsim.opf.batteries import Batteries
from gridsim.opf.over_hours import Quantity
from gridsim.solvers.multiperiod.program import Program

#: Of the cost: where a search over the hours' choices ends.
CHOICE_GAP = 1e-7


class BatteryVariables:
    """What the batteries do in a cycle of hours. Variables are (hour, battery)."""

    def __init__(self, program: Program, block: Batteries, hours: int) -> None:
        self.block = block
        self._program = program
        self._is_one_way = False

        most_mw = np.column_stack([block.power_mw, block.most_discharge_mw])
        flows = program.variables((hours, block.size, 2), high=most_mw, cost=block.wear_price)
        self.charge = flows[..., 0]
        self.discharge = flows[..., 1]
        self._variables = {
            Quantity.CHARGE_MW: self.charge,
            Quantity.DISCHARGE_MW: self.discharge,
            Quantity.STORED_MWH: program.variables((hours, block.size), high=block.energy_mwh),
        }
        program.hourly_rows([block.state_of_charge()], self._variables, cyclic=True)

    def within(self, program: Program) -> "BatteryVariables":
        """These variables in a copy of their program."""
        twin = copy.copy(self)
        twin._program = program
        return twin

    def power_mw(self, values: Floats) -> Floats:
        """What each gives in a solution, as (hour, battery). It is negative while it charges."""
        return values[self.discharge] - values[self.charge]

    def wastes(self, values: Floats) -> bool:
        """Whether a solution both charges and discharges in some hour."""
        return bool(self.block.wastes(values[self.charge], values[self.discharge]).any())

    def keep_directions(self, values: Floats) -> None:
        """Forbid waste without integers: each hour keeps the direction that it has on balance."""
        is_charging = self.power_mw(values) < 0
        self._program.bound(self.discharge[is_charging], 0, 0)
        self._program.bound(self.charge[~is_charging], 0, 0)

    def forbid_waste(self, values: Floats) -> bool:
        """If a solution both charges and discharges in an hour, make every hour choose.

        That takes integers, so it is left until it is needed. Returns whether rows were added.
        """
        if self._is_one_way or not self.wastes(values):
            return False
        is_charging = self._program.variables(self.charge.shape, high=1)
        variables = {**self._variables, Quantity.IS_CHARGING: is_charging}
        self._program.hourly_rows(self.block.one_way(), variables, cyclic=True)
        self._program.make_integer(is_charging, CHOICE_GAP)
        self._is_one_way = True
        return True
