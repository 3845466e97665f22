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
_CORNERS = np.concatenate([[-np.inf], VOLT_VAR_VM_PU, [np.inf]])
_ROUNDING_PU = 1e-10


class Setting(NamedTuple):
    """Arrays are by case."""

    taps: Floats
    controlled: Bools  # by node: a generator holds the voltage
    q_mvar: Floats  # by node: of the generators that are at a limit
    segment: Ints  # by plant: of the volt-var curve; there are none under any other mode
    confined: Ints  # by plant: 1 if it may not fall below its segment, and -1 if it may not rise

    @classmethod
    def of(cls, problem: Problem, flows: Flows) -> "Setting":
        at_limit = problem.grid.voltage_controlled & ~flows.voltage_controlled
        none = np.zeros((len(at_limit), 0), np.int64)
        q_mvar = at_limit * flows.balancing_mva.imag
        return cls(flows.taps, flows.voltage_controlled, q_mvar, none, none)

    @classmethod
    def first(cls, problem: Problem, snapshots: Snapshots, flows: Flows) -> "Setting":
        """The taps as they were saved, and the generators and the inverters as in these flows."""
        plants = len(problem.plants) if problem.with_inverter("volt-var").any() else 0
        segment = np.searchsorted(VOLT_VAR_VM_PU, _at_plants(snapshots, flows.voltage)[:, :plants])
        taps = np.tile(problem.model.taps.saved, (len(snapshots), 1))
        return cls.of(problem, flows)._replace(taps=taps, segment=segment, confined=0 * segment)

    def take(self, cases: Ints | Bools) -> "Setting":
        return Setting._make(field[cases] for field in self)

    def volt_var_mvar(self, problem: Problem, snapshots: Snapshots) -> Floats:
        """(2, case, node): a and b, where the inverters inject a - b |V|; or zeros."""
        if not self.segment.size:
            return np.zeros((2, 1, 1))
        lines = np.zeros((2, len(snapshots), problem.grid.node_count))
        at = np.arange(len(snapshots))[:, None], snapshots.plant_nodes
        for line, own in zip(lines, volt_var_line(self.segment), strict=True):
            np.add.at(line, at, own * _rating_mva(problem, snapshots))
        return lines

    def narrowed(
        self, snapshots: Snapshots, nodes: Ints, low: Floats, high: Floats
    ) -> tuple[Floats, Floats]:
        """The band at those nodes, within the corners that the inverters are confined by."""
        for k in np.flatnonzero(self.confined.any(axis=0)):
            way = self.confined[:, [k]] * (snapshots.plant_nodes[:, [k]] == nodes)
            start, end = (_CORNERS[self.segment[:, [k]] + side] for side in (0, 1))
            low, high = (
                np.where(way > 0, np.clip(start, low, high), low),
                np.where(way < 0, np.clip(end, low, high), high),
            )
        return low, high

    def after(
        self, problem: Problem, snapshots: Snapshots, x: Floats, flows: Flows, turn: int
    ) -> tuple["Setting", Bools]:
        """The next setting, and the cases in which it differs. Taps are the slowest to act."""
        one_way, vm_pu = turn >= _ONE_WAY_FROM, _at_plants(snapshots, flows.voltage)
        new, moved = self, np.zeros(len(x), bool)
        if self.segment.size:
            way = 1 * (vm_pu > _CORNERS[self.segment + 1] + _ROUNDING_PU)
            way -= vm_pu < _CORNERS[self.segment] - _ROUNDING_PU
            way *= _rating_mva(problem, snapshots) > 0
            confined = np.where(way, way * one_way, self.confined)
            new, moved = (
                new._replace(segment=self.segment + way, confined=confined),
                way.any(axis=1),
            )
        if problem.rules.enforce_q_lims and problem.rules.voltage != "optimise":
            controlled, q_mvar = self._generators(problem, x, flows, one_way)
            changed = np.abs(q_mvar - self.q_mvar) > problem.tolerance_mw
            moved |= (changed | (controlled != self.controlled)).any(axis=1)
            new = new._replace(controlled=controlled, q_mvar=q_mvar)
        taps = problem.model.taps.next_positions(self.taps, flows.voltage)
        taps[moved] = self.taps[moved]
        return new._replace(taps=taps), moved | (taps != self.taps).any(axis=1)

    def _generators(
        self, problem: Problem, x: Floats, flows: Flows, one_way: bool
    ) -> tuple[Bools, Floats]:
        """One at a limit holds its voltage again once that has passed its set-point."""
        grid, (low, high) = problem.grid, reactive_limits(problem, x)
        q_mvar = np.where(self.controlled, flows.balancing_mva.imag, self.q_mvar)
        upper = np.abs(high - q_mvar) < np.abs(q_mvar - low)
        beyond = np.abs(q_mvar - np.clip(q_mvar, low, high)) > problem.tolerance_mw
        passed = (np.abs(flows.voltage) - np.abs(grid.starts[0])) * np.where(upper, 1, -1)
        released = (passed > _ROUNDING_PU) & (low < high) & (not one_way)
        at_limit = np.where(self.controlled, beyond, ~released)
        at_limit &= grid.voltage_controlled & ~grid.reference
        return grid.voltage_controlled & ~at_limit, np.where(
            at_limit, np.where(upper, high, low), 0
        )


def volt_var_mvar(problem: Problem, snapshots: Snapshots, voltage: Complexes) -> Floats:
    """(case, plant): what the curve gives at the voltages."""
    share = np.interp(_at_plants(snapshots, voltage), VOLT_VAR_VM_PU, VOLT_VAR_SHARE)
    return share * _rating_mva(problem, snapshots)


def _rating_mva(problem: Problem, snapshots: Snapshots) -> Floats:
    """(case, plant): that of each volt-var inverter. It is off in the dark."""
    return snapshots.ac_mw * ((snapshots.available_mw > 0) & problem.with_inverter("volt-var"))


def _at_plants(snapshots: Snapshots, voltage: Complexes) -> Floats:
    return np.abs(np.take_along_axis(voltage, snapshots.plant_nodes, axis=1))
