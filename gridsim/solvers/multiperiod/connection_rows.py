"""The plants' connections as rows of a `Program` that chooses both the PV and the batteries."""

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.opf.connection import Connection, connections, least_pv_mw
from gridsim.opf.problem import Problem
from gridsim.solvers.multiperiod.battery_variables import CHOICE_GAP, BatteryVariables
from gridsim.solvers.multiperiod.program import Program, Term

#: Of a connection's limit: less PV than this is rounding.
_ROUNDING = 1e-6


class ConnectionRows:
    """Bounds the variables `pv`, which like `available_mw` are (hour, plant), and adds

        PV + discharge - charge <= the limit

    For a plant that must be taken, either that or PV <= what is available is an equation.
    """

    def __init__(
        self,
        program: Program,
        problem: Problem,
        pv: Ints,
        available_mw: Floats,
        batteries: BatteryVariables | None,
    ) -> None:
        self._program = program
        self._pv = pv
        self._available_mw = available_mw
        self._batteries = batteries
        # The connections of plants that must be taken, while the rows still let them spill.
        self._may_spill: list[Connection] = []

        program.bound(pv, least_pv_mw(problem, available_mw), available_mw)
        for connection in connections(problem, batteries.block.size if batteries else 0):
            program.rows(len(pv), self._injection(connection), high=connection.limit_mw)
            if problem.must_take[connection.plant]:
                self._may_spill.append(connection)

    def _injection(self, connection: Connection) -> list[Term]:
        """The terms of what passes through a connection, by hour."""
        terms: list[Term] = [(1, self._pv[:, connection.plant])]
        if self._batteries and connection.battery is not None:
            terms.append((1, self._batteries.discharge[:, connection.battery]))
            terms.append((-1, self._batteries.charge[:, connection.battery]))
        return terms

    def _room_mw(self, connection: Connection, values: Floats) -> Floats:
        """By hour: what a solution's battery leaves of a connection."""
        if self._batteries and connection.battery is not None:
            return connection.limit_mw - self._batteries.power_mw(values)[:, connection.battery]
        return np.full(len(self._pv), connection.limit_mw)

    def spills(self, values: Floats) -> bool:
        """Whether a solution curtails a plant that must be taken, though its connection has room.

        That pays where the battery can charge from the grid for less than the plant's tariff.
        """
        for connection in self._may_spill:
            available_mw = self._available_mw[:, connection.plant]
            due_mw = np.minimum(available_mw, self._room_mw(connection, values))
            spilled_mw = due_mw - values[self._pv[:, connection.plant]]
            if spilled_mw.max() > _ROUNDING * connection.limit_mw:
                return True
        return False

    def forbid_spill(self, values: Floats) -> bool:
        """If a solution `spills`, make every hour choose: all the PV, or a full connection.

        That takes integers, so it is left until it is needed. Returns whether rows were added.
        """
        if not self.spills(values):
            return False
        assert self._batteries is not None  # without one, the PV's bounds leave it no choice
        hours = len(self._pv)
        for connection in self._may_spill:
            pv = self._pv[:, connection.plant]
            available_mw = self._available_mw[:, connection.plant]
            excess_mw = (available_mw - connection.limit_mw).clip(min=0)
            most_room_mw = connection.limit_mw + self._batteries.block.power_mw.max()
            is_full = self._program.variables(hours, high=excess_mw > 0)
            self._program.make_integer(is_full, CHOICE_GAP)
            self._program.rows(hours, [(1, pv), (excess_mw, is_full)], low=available_mw)
            filling = [*self._injection(connection), (-most_room_mw, is_full)]
            self._program.rows(hours, filling, low=connection.limit_mw - most_room_mw)
        self._may_spill = []
        return True

    def keep_choices(self, values: Floats) -> None:
        """Forbid a spill without integers: each hour keeps the choice that it is nearest to."""
        for connection in self._may_spill:
            pv = self._pv[:, connection.plant]
            available_mw = self._available_mw[:, connection.plant]
            is_full = self._room_mw(connection, values) < available_mw
            least_mw = np.where(is_full, connection.limit_mw, -np.inf)
            self._program.rows(len(pv), self._injection(connection), low=least_mw)
            self._program.bound(pv[~is_full], available_mw[~is_full], available_mw[~is_full])
