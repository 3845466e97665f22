"""What acts on the voltage that it measures, and not for the least cost.

Tap changers step, volt-var inverters follow their curve, and a generator gives up its voltage at a
reactive limit. An optimisation takes their setting as given; they react to its answer; and the two
take turns until none moves.
"""

from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.inverter import VOLT_VAR_SHARE, VOLT_VAR_VM_PU, volt_var_line
from gridsim.opf.problem import Problem
from gridsim.opf.reactive import reactive_limits
from gridsim.powerflow.ac import Flows

#: From this turn on, an inverter or a generator may not go back. The optimum is then at the corner
#: between its two states, and each would send it to the other for ever.
_ONE_WAY_FROM = 5
#: Segment k of the volt-var curve runs from the kth of these voltages to the next.
_CORNERS = np.concatenate([[-np.inf], VOLT_VAR_VM_PU, [np.inf]])
_ROUNDING_PU = 1e-10


class Setting(NamedTuple):
    """Where the local controls stand. Arrays are by case."""

    taps: Floats  # by tap changer: its position
    controlled: Bools  # by node: a generator holds the voltage
    q_mvar: Floats  # by node: of the generators that are at a limit
    segment: Ints  # by plant: of the volt-var curve; there are none under any other mode
    confined: Ints  # by plant: 1 if it may not fall below its segment, and -1 if it may not rise

    @classmethod
    def of(cls, problem: Problem, flows: Flows) -> "Setting":
        """The taps and the generators as in these flows, with no inverter on a curve."""
        is_at_limit = problem.grid.voltage_controlled & ~flows.voltage_controlled
        no_plants = np.zeros((len(is_at_limit), 0), np.int64)
        return cls(
            taps=flows.taps,
            controlled=flows.voltage_controlled,
            q_mvar=is_at_limit * flows.balancing_mva.imag,
            segment=no_plants,
            confined=no_plants,
        )

    @classmethod
    def first(cls, problem: Problem, snapshots: Snapshots, flows: Flows) -> "Setting":
        """The taps as they were saved, and the generators and the inverters as in these flows."""
        saved_taps = np.tile(problem.model.taps.saved, (len(snapshots), 1))
        setting = cls.of(problem, flows)._replace(taps=saved_taps)
        if not problem.with_inverter("volt-var").any():
            return setting
        segment = np.searchsorted(VOLT_VAR_VM_PU, _at_plants(snapshots, flows.voltage))
        return setting._replace(segment=segment, confined=np.zeros_like(segment))

    def take(self, cases: Ints | Bools) -> "Setting":
        """A copy of some cases."""
        return Setting._make(field[cases] for field in self)

    def volt_var_mvar(self, problem: Problem, snapshots: Snapshots) -> Floats:
        """a and b, where the inverters inject a - b |V| Mvar, as (2, case, node).

        Without volt-var inverters they are zeros that broadcast to that shape.
        """
        if not self.segment.size:
            return np.zeros((2, 1, 1))
        rating_mva = _rating_mva(problem, snapshots)
        at_zero, slope = volt_var_line(self.segment)
        at_plants = (np.arange(len(snapshots))[:, None], snapshots.plant_nodes)
        lines = np.zeros((2, len(snapshots), problem.grid.node_count))
        np.add.at(lines[0], at_plants, at_zero * rating_mva)
        np.add.at(lines[1], at_plants, slope * rating_mva)
        return lines

    def narrowed(
        self, snapshots: Snapshots, nodes: Ints, low_pu: Floats, high_pu: Floats
    ) -> tuple[Floats, Floats]:
        """The band at those nodes, within the corners that the inverters are confined by."""
        for plant in np.flatnonzero(self.confined.any(axis=0)):
            is_its_node = snapshots.plant_nodes[:, [plant]] == nodes
            confined = np.where(is_its_node, self.confined[:, [plant]], 0)
            segment = self.segment[:, [plant]]
            corner_below_pu = np.clip(_CORNERS[segment], low_pu, high_pu)
            corner_above_pu = np.clip(_CORNERS[segment + 1], low_pu, high_pu)
            low_pu = np.where(confined > 0, corner_below_pu, low_pu)
            high_pu = np.where(confined < 0, corner_above_pu, high_pu)
        return low_pu, high_pu

    def after(
        self, problem: Problem, snapshots: Snapshots, x: Floats, flows: Flows, turn: int
    ) -> tuple["Setting", Bools]:
        """The next setting, and the cases in which it differs.

        Taps are the slowest to act: they step only in a case in which nothing else has moved.
        """
        one_way = turn >= _ONE_WAY_FROM
        setting = self
        moved = np.zeros(len(x), bool)
        if self.segment.size:
            step = self._inverter_steps(problem, snapshots, flows)
            confined = np.where(step, step if one_way else 0, self.confined)
            setting = setting._replace(segment=self.segment + step, confined=confined)
            moved |= step.any(axis=1)
        if problem.rules.enforce_q_lims and problem.rules.voltage != "optimise":
            controlled, q_mvar = self._generators(problem, x, flows, one_way)
            setting = setting._replace(controlled=controlled, q_mvar=q_mvar)
            limit_changed = np.abs(q_mvar - self.q_mvar) > problem.tolerance_mw
            moved |= (limit_changed | (controlled != self.controlled)).any(axis=1)
        taps = problem.model.taps.next_positions(self.taps, flows.voltage)
        taps[moved] = self.taps[moved]
        moved |= (taps != self.taps).any(axis=1)
        return setting._replace(taps=taps), moved

    def _inverter_steps(self, problem: Problem, snapshots: Snapshots, flows: Flows) -> Ints:
        """By case and plant: 1 if its voltage is above its segment, -1 if below, and else 0."""
        vm_pu = _at_plants(snapshots, flows.voltage)
        is_above = vm_pu > _CORNERS[self.segment + 1] + _ROUNDING_PU
        is_below = vm_pu < _CORNERS[self.segment] - _ROUNDING_PU
        is_on = _rating_mva(problem, snapshots) > 0
        return np.where(is_on, is_above.astype(int) - is_below.astype(int), 0)

    def _generators(
        self, problem: Problem, x: Floats, flows: Flows, one_way: bool
    ) -> tuple[Bools, Floats]:
        """The next `controlled` and `q_mvar`.

        A generator that needs more than its limit stays at that limit. One at a limit holds its
        voltage again once that has passed its set-point.
        """
        grid = problem.grid
        low_mvar, high_mvar = reactive_limits(problem, x)
        q_mvar = np.where(self.controlled, flows.balancing_mva.imag, self.q_mvar)
        is_nearer_high = np.abs(high_mvar - q_mvar) < np.abs(q_mvar - low_mvar)
        is_beyond = np.abs(q_mvar - np.clip(q_mvar, low_mvar, high_mvar)) > problem.tolerance_mw

        above_setpoint_pu = np.abs(flows.voltage) - np.abs(grid.starts[0])
        past_setpoint_pu = np.where(is_nearer_high, above_setpoint_pu, -above_setpoint_pu)
        is_released = (past_setpoint_pu > _ROUNDING_PU) & (low_mvar < high_mvar) & (not one_way)

        is_at_limit = np.where(self.controlled, is_beyond, ~is_released)
        is_at_limit &= grid.voltage_controlled & ~grid.reference
        limit_mvar = np.where(is_nearer_high, high_mvar, low_mvar)
        return grid.voltage_controlled & ~is_at_limit, np.where(is_at_limit, limit_mvar, 0)


def volt_var_mvar(problem: Problem, snapshots: Snapshots, voltage: Complexes) -> Floats:
    """The Mvar that the volt-var curve gives at those voltages, as (case, plant)."""
    share = np.interp(_at_plants(snapshots, voltage), VOLT_VAR_VM_PU, VOLT_VAR_SHARE)
    return share * _rating_mva(problem, snapshots)


def _rating_mva(problem: Problem, snapshots: Snapshots) -> Floats:
    """The rating of each volt-var inverter, as (case, plant). It is off in the dark."""
    is_on = (snapshots.available_mw > 0) & problem.with_inverter("volt-var")
    return snapshots.ac_mw * is_on


def _at_plants(snapshots: Snapshots, voltage: Complexes) -> Floats:
    """The magnitude of the voltage in p.u., as (case, plant)."""
    return np.abs(np.take_along_axis(voltage, snapshots.plant_nodes, axis=1))
