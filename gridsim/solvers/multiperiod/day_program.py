"""The linear program of one day of batteries, with each hour's cost drawn as its tangents.

An hour's cost depends on its *inputs*: each battery's power and, where a plant shares a connection
with one, the PV that this leaves room for. The cost has a kink where the connection fills, and for
a plant that must be taken that kink need not be convex. With the PV as an input of its own, the
kink is in the program's rows and not in the tangents.
"""

from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.opf import optimality
from gridsim.opf.batteries import Batteries
from gridsim.opf.connection import connections
from gridsim.opf.problem import Problem
from gridsim.solvers.multiperiod.battery_variables import BatteryVariables
from gridsim.solvers.multiperiod.connection_rows import ConnectionRows
from gridsim.solvers.multiperiod.program import Program

#: Of the largest battery's power, or of that power's cost: a smaller change is rounding.
ROUNDING = 1e-9
#: A violation need not be convex, so a tangent to it may cut off too much. So power is also tried
#: this share of the way to where the tangent was taken, until that is within `_NEAR` of its MW.
_PROBE = 0.15
_NEAR = 2e-3
#: Of the largest battery's power: a tangent that so small a move would reach holds the plan back.
_TOUCHING = 1e-6


class Tangents(NamedTuple):
    """Each is to an hour's cost, with any penalty. `mw` and `slope` are by input too."""

    hour: Ints
    mw: Floats  # where it was taken
    cost: Floats
    slope: Floats
    is_broken: Bools  # those powers break a limit
    is_bound: Bools  # it lies under the hour's cost at any powers, if the losses are convex

    def take(self, rows: Bools) -> "Tangents":
        return Tangents._make(part[rows] for part in self)

    def joined(self, more: "Tangents") -> "Tangents":
        return Tangents._make(map(np.concatenate, zip(self, more, strict=True)))


class DayPlan(NamedTuple):
    """The program's optimum. Arrays are by hour."""

    power_mw: Floats  # (hour, battery)
    inputs_mw: Floats  # (hour, input), of which those are the first
    costs: Floats  # by the tangents


class Probes(NamedTuple):
    """Powers to try besides a day's plan."""

    hour: Ints
    mw: Floats  # (probe, battery)


def sharing_plants(problem: Problem, battery_count: int) -> list[int]:
    """The places of the plants that share a connection with one of the first so many batteries."""
    limits = connections(problem, battery_count)
    return [connection.plant for connection in limits if connection.battery is not None]


class DayProgram:
    """The batteries, and each hour's cost over its tangents. `available_mw` is (hour, plant)."""

    def __init__(self, problem: Problem, block: Batteries, available_mw: Floats) -> None:
        hours = len(available_mw)
        self._problem = problem
        self._available_mw = available_mw
        self._program = Program(small=True)
        self._batteries = BatteryVariables(self._program, block, hours)
        self._costs = self._program.variables(hours, low=-np.inf, cost=1)

        self._connections: ConnectionRows | None = None
        self._pv: Ints = np.empty((hours, 0), np.int64)
        if sharing := sharing_plants(problem, block.size):
            pv = self._program.variables(available_mw.shape)
            self._pv = pv[:, sharing]
            self._connections = ConnectionRows(
                self._program, problem, pv, available_mw, self._batteries
            )

        self._largest_mw = block.power_mw.max()
        self._cost_rounding = ROUNDING * problem.price * self._largest_mw
        # The tangents so far, each with its row and its height where every input is zero.
        self._known: Tangents | None = None
        self._rows = np.empty(0, np.int64)
        self._at_zero = np.empty(0)

    def add(self, new: Tangents) -> None:
        """Add tangents. One that lies above any cost that is known is lowered until it does not."""
        known = self._known.joined(new) if self._known else new
        self._known = known
        # For each tangent i, the height at zero of its parallel through each known cost j.
        through_each = known.cost - known.slope @ known.mw.T
        is_same_hour = known.hour[:, None] == known.hour
        highest_at_zero = np.where(is_same_hour, through_each, np.inf).min(axis=1)
        of_old = highest_at_zero[: len(self._rows)]
        of_new = highest_at_zero[len(self._rows) :]

        lowered = np.flatnonzero(of_old < self._at_zero - self._cost_rounding)
        self._program.lower(self._rows[lowered], of_old[lowered])
        self._at_zero[lowered] = of_old[lowered]

        # cost - slope · (discharge - charge, PV) >= its height at zero
        charge = self._batteries.charge[new.hour]
        discharge = self._batteries.discharge[new.hour]
        by_power = new.slope[:, : charge.shape[1]]
        variables = np.column_stack([self._costs[new.hour], charge, discharge, self._pv[new.hour]])
        factors = np.column_stack([np.ones(len(new.hour)), by_power, -new.slope])
        self._rows = np.append(self._rows, self._program.cuts(variables, factors, of_new))
        self._at_zero = np.append(self._at_zero, of_new)

    def plan(self) -> DayPlan:
        """The best day by the tangents so far."""
        while True:
            values = self._program.solve()
            assert values is not None  # to stay still is always allowed
            if self._batteries.forbid_waste(values):
                continue
            if self._connections and self._connections.forbid_spill(values):
                continue
            power_mw = self._batteries.power_mw(values)
            return DayPlan(power_mw, np.hstack([power_mw, values[self._pv]]), values[self._costs])

    def probes(self, plan: DayPlan) -> Probes:
        """Powers to try in the hours of a plan that a broken limit's tangent holds back."""
        if not self._known or not self._known.is_broken.any():
            return Probes(self._rows[:0], plan.power_mw[:0])
        broken = self._known.take(self._known.is_broken)
        rise = (broken.slope * plan.inputs_mw[broken.hour]).sum(axis=1)
        height = self._at_zero[self._known.is_broken] + rise
        reach = _TOUCHING * np.abs(broken.slope).sum(axis=1) * self._largest_mw
        holds_back = height > plan.costs[broken.hour] - reach

        planned_mw = plan.power_mw[broken.hour]
        way_mw = broken.mw[:, : planned_mw.shape[1]] - planned_mw
        distance_mw = np.abs(way_mw).max(axis=1)
        nearest_by_hour_mw = np.full(len(plan.costs), np.inf)
        np.minimum.at(nearest_by_hour_mw, broken.hour, distance_mw)
        nearest_mw = nearest_by_hour_mw[broken.hour]

        is_probed = holds_back & (nearest_mw > _NEAR * self._largest_mw)
        share = _PROBE * nearest_mw[is_probed] / distance_mw[is_probed]
        probe_mw = planned_mw[is_probed] + way_mw[is_probed] * share[:, None]
        return Probes(broken.hour[is_probed], probe_mw)

    def lower_bound(self) -> float:
        """A cost that no day goes under: the optimum over those tangents that are bounds.

        It is NaN if some hour has none. It allows for the solvers' tolerance on the prices.
        """
        assert self._known is not None
        bounds = self._known.take(self._known.is_bound)
        hours = len(self._costs)
        if len(np.unique(bounds.hour)) < hours:
            return np.nan
        block = self._batteries.block
        relaxed = DayProgram(self._problem, block, self._available_mw)
        relaxed.add(bounds)
        relaxed.plan()
        price_error = optimality.TOLERANCE * self._problem.price
        allowance = block.most_wear(hours) + price_error * hours * block.power_mw.sum()
        return float(relaxed._program.lower_bound - allowance)
