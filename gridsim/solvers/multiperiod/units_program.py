"""The part of a commitment's program that neither the network nor the plants' sites change.

For every hour it has the columns x of a dispatch, and for each how much of its unit runs, starts
and stops: u, v and w. Then

    low u <= x <= high u

and there are the minimum times of `switching`, the costs of `cost_tangents`, and the problem's own
ramps, batteries and linear constraints. A group of like units has the columns of its first.
"""

from collections.abc import Sequence

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.model.battery import Battery
from gridsim.model.snapshots import Snapshots
from gridsim.opf.batteries import Batteries
from gridsim.opf.constraints import LinearConstraints
from gridsim.opf.over_hours import Quantity
from gridsim.opf.problem import Problem
from gridsim.opf.variables import NO_UNIT
from gridsim.solvers.multiperiod import switching
from gridsim.solvers.multiperiod.battery_variables import BatteryVariables
from gridsim.solvers.multiperiod.cost_tangents import CostTangents
from gridsim.solvers.multiperiod.groups import Groups, hourly_bounds, unit_of_rows
from gridsim.solvers.multiperiod.program import Program, Term

#: A smaller share of a unit is off.
_LEAST_SHARE = 1e-6


class UnitsProgram:
    """Its arrays are (hour, column). It is never solved itself: `NetworkProgram` takes a copy."""

    def __init__(
        self,
        problem: Problem,
        snapshots: Snapshots,
        batteries: Sequence[Battery],
        groups: Groups,
        gap: float,
    ) -> None:
        self.problem = problem
        self.groups = groups
        self.gap = gap
        self.hours = len(snapshots)
        self.low, self.high = problem.bounds(snapshots)  # of one unit, if it runs
        self.program = Program()
        # With whole units, limits give way only if nothing else will do, which spares the search.
        if problem.fractional:
            self.program.give_way()

        self._add_switches()
        self._add_columns(problem.linear_costs(snapshots))
        self.batteries: BatteryVariables | None = None
        if batteries:
            block = Batteries(problem, batteries)
            self.batteries = BatteryVariables(self.program, block, self.hours)
        self._add_costs()
        self._add_ramps()
        for constraints in problem.linear_constraints:
            self._add_linear_constraints(constraints, snapshots)

    def _add_switches(self) -> None:
        """Add u, v and w. A column that does not stop with any unit has constants for them."""
        problem = self.problem
        zero, one = self.program.variables(2, low=[0, 1], high=[0, 1])
        shape = (self.hours, problem.width)
        self.running = np.full(shape, one)
        self._starts = np.full(shape, zero)
        self._stops = np.full(shape, zero)
        self._counts = np.ones(problem.width)  # how many units each column stands for
        self._switches: dict[int, switching.Switches] = {}

        for first, members in self.groups.items():
            switches = switching.add_switches(
                self.program,
                problem.units[first],
                count=len(members),
                hours=self.hours,
                cyclic=problem.fractional,
                priced=problem.priced,
            )
            self._switches[first] = switches
            of_first = problem.owners == first
            self.running[:, of_first] = switches.running[:, None]
            self._starts[:, of_first] = switches.starts[:, None]
            self._stops[:, of_first] = switches.stops[:, None]
            self._counts[of_first] = len(members)
            of_others = np.isin(problem.owners, members[1:])
            self.running[:, of_others] = zero
            self._counts[of_others] = 0
            if not problem.fractional:
                whole = [switches.running]
                if len(members) > 1:  # for one unit, they follow from whether it runs
                    whole += [switches.starts, switches.stops]
                self.program.make_integer(np.array(whole), self.gap)
        self._can_stop: Bools = self.running[0] != one

    def _add_columns(self, linear_costs: Floats) -> None:
        """Add x, with low u <= x <= high u."""
        lowest = np.where(self._can_stop, np.minimum(self.low, 0) * self._counts, self.low)
        highest = np.where(self._can_stop, np.maximum(self.high, 0) * self._counts, self.high)
        self.x = self.program.variables(self.low.shape, lowest, highest, linear_costs)

        columns = self._can_stop & (self._counts > 0)
        x = self.x[:, columns]
        running = self.running[:, columns]
        self.program.rows(x.shape, [(1, x), (-self.low[:, columns], running)], low=0)
        self.program.rows(x.shape, [(1, x), (-self.high[:, columns], running)], high=0)

    def _add_costs(self) -> None:
        columns = np.flatnonzero(self._counts)
        self.costs = CostTangents(
            self.program,
            curves=[self.problem.objective[column] for column in columns],
            x=self.x[:, columns],
            running=self.running[:, columns],
            bounds=(self.low[:, columns], self.high[:, columns]),
        )

    def _add_ramps(self) -> None:
        problem = self.problem
        most_mw = self.high.max(axis=0)
        least_mw = np.where(self._can_stop, 0, self.low.min(axis=0))
        span_mw = np.where(self._counts > 0, most_mw - least_mw, 0)
        for columns, rows in problem.ramps.rows(span_mw, most_mw):
            variables = {
                Quantity.OUTPUT_MW: self.x[:, columns],
                Quantity.RUNNING: self.running[:, columns],
                Quantity.STARTING: self._starts[:, columns],
                Quantity.STOPPING: self._stops[:, columns],
            }
            self.program.hourly_rows([rows], variables, cyclic=problem.fractional)

        if problem.fractional:
            return
        # A unit that gave more before the first hour than it can stop from, cannot stop in it.
        for place, switches in self._switches.items():
            if (problem.units[place].p_prev_mw or 0) > problem.ramps.fall.switching_mw[place]:
                self.program.bound(switches.stops[:1], 0, 0)

    def _add_linear_constraints(self, block: LinearConstraints, snapshots: Snapshots) -> None:
        """Add least <= a·x <= most or, for a row that scales, least u <= a·x <= most u."""
        least, most = hourly_bounds(block, snapshots)
        unit_of_row = self._scaling_units(block)
        scales = unit_of_row != NO_UNIT
        running = self.running[:, self.problem.columns["generation"]][:, unit_of_row]
        level: Term = (block.matrix[None], self.x[:, None])

        # A row that scales has u on one side only, so its lower limit takes a second row.
        scales_above = scales & np.isfinite(most)
        self.program.elastic_rows(
            most.shape,
            [level, (-np.where(scales_above, most, 0), running)],
            low=np.where(scales, -np.inf, least),
            high=np.where(scales_above, 0, most),
            penalty=block.penalty,
        )
        scales_below = scales & np.isfinite(least)
        if scales_below.any():
            self.program.elastic_rows(
                least.shape,
                [level, (-np.where(scales_below, least, 0), running)],
                low=np.where(scales_below, 0, -np.inf),
                high=np.inf,
                penalty=block.penalty,
            )

    def _scaling_units(self, block: LinearConstraints) -> Ints:
        """By row: the unit whose u multiplies its bounds, or `NO_UNIT`. See `groups`."""
        if block.scales_with_unit:
            return np.arange(block.size)
        grouped = [place for group in self.groups.values() if len(group) > 1 for place in group]
        unit_of_row = unit_of_rows(block)
        return np.where(np.isin(unit_of_row, grouped), unit_of_row, NO_UNIT)

    def commitment(self, values: Floats) -> tuple[Floats, Floats]:
        """In a solution: how much runs, as (hour, unit), and what each hour's starts cost."""
        online = np.ones((self.hours, len(self.problem.units)))
        start_cost = np.zeros(self.hours)
        for first, members in self.groups.items():
            unit = self.problem.units[first]
            switches = self._switches[first]
            running = values[switches.running]
            if self.problem.fractional:
                online[:, first] = np.where(running > _LEAST_SHARE, running.clip(max=1), 0)
                start_cost += switching.start_costs(unit, switches, values)
            else:
                online[:, members], by_member = switching.shared_out(unit, len(members), running)
                start_cost += by_member.sum(axis=1)
        return online, start_cost
