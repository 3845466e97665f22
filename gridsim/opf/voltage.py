"""Limits on the voltages' magnitudes and angles. A multiplier is positive at an upper limit."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.constraints import Limits
from gridsim.opf.ratings import Ratings
from gridsim.opf.state import State
from gridsim.settings import Rules

#: The allowance under `keep`, unless the rules give one.
_USUAL_ALLOWANCE_PU = 1e-3
#: The band of a node that has none, which only a collapse would leave.
OPEN_BAND = (0.3, 2.0)
#: A network's whole load moves voltages by about 0.1 p.u. and 0.1 rad, so that counts as its size.
_SIZES_PER_UNIT = 10.0
#: Under `keep`: a band holds a generator's set-point with this much to spare.
_AROUND_SETPOINT_PU = 1e-6
#: No limit on an angle is wider, since the tangent of half of 180° is infinite.
_WIDEST_RAD = np.radians(170)


def allowance_pu(rules: Rules) -> float:
    """How much further a bus may go that is outside its band without the plant."""
    if rules.allowance is not None:
        return rules.allowance
    return _USUAL_ALLOWANCE_PU if rules.voltage == "keep" else 0.0


def band_for_plant(
    rules: Rules, low_pu: Floats, high_pu: Floats, base_pu: Floats
) -> tuple[Floats, Floats]:
    """The lowest and highest voltages that a plant may cause, given those without it.

    A band gives way only on the side on which it is broken: a bus that is below its band without
    the plant may still not rise above it.
    """
    further_pu = allowance_pu(rules)
    low_pu = np.where(base_pu < low_pu, base_pu - further_pu, low_pu)
    high_pu = np.where(base_pu > high_pu, base_pu + further_pu, high_pu)
    if rules.max_rise is not None:
        high_pu = np.minimum(high_pu, base_pu + rules.max_rise)
    return low_pu, high_pu


class VoltageLimits(Limits):
    """least <= a function of the voltages <= most"""

    @abstractmethod
    def values(self, voltage: Complexes) -> Floats:
        """The function, as (case, limit), of voltages in p.u. that are (case, node)."""

    @abstractmethod
    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        """The least and the most, by limit, or by case and limit."""

    def violation(self, point: State) -> Floats:
        values = self.values(point.flows.voltage)
        return np.abs(values - np.clip(values, *self.bounds(point.snapshots)))

    @property
    def mw_per_unit(self) -> float:
        return _SIZES_PER_UNIT * self.problem.size_mw


class Band(VoltageLimits):
    """min_vm_pu <= |V| <= max_vm_pu, wherever the voltage is not held.

    Under `keep` it is a limit on what a plant does, so the case without one has none.
    """

    name = "band"
    unit = "p.u."

    @property
    def size(self) -> int:
        return len(self.nodes)

    @cached_property
    def nodes(self) -> Ints:
        """Those that have a band, and whose voltage can move."""
        problem = self.problem
        if not problem.on_grid or problem.rules.voltage == "report":
            return np.empty(0, np.int64)
        if problem.rules.voltage == "keep" and problem.rules.enforce_q_lims:
            is_held = problem.grid.reference  # any other generator may reach a reactive limit
        else:
            is_held = problem.held_voltages
        return np.flatnonzero(np.isfinite(problem.grid.band[:, 0]) & ~is_held)

    def values(self, voltage: Complexes) -> Floats:
        return np.abs(voltage[:, self.nodes])

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        problem = self.problem
        low_pu, high_pu = problem.grid.band[self.nodes].T
        if problem.rules.voltage == "optimise":
            assert problem.controls is not None
            lowest_pu, highest_pu = problem.controls.setpoint_band[self.nodes].T
            return np.clip(low_pu, lowest_pu, highest_pu), np.clip(high_pu, lowest_pu, highest_pu)
        if not snapshots.base_vm_pu.shape[1]:
            return np.full(self.size, OPEN_BAND[0]), np.full(self.size, OPEN_BAND[1])
        return self._left_to_the_plant(low_pu, high_pu, snapshots.base_vm_pu[:, self.nodes])

    def _left_to_the_plant(
        self, low_pu: Floats, high_pu: Floats, base_pu: Floats
    ) -> tuple[Floats, Floats]:
        """The band under `keep`, as (case, limit), given the voltages without the plant."""
        grid = self.problem.grid
        low_pu, high_pu = band_for_plant(self.problem.rules, low_pu, high_pu, base_pu)
        # A generator's set-point stays whatever the band is, and it may return to that.
        start_pu = np.abs(grid.starts[0][self.nodes])
        setpoint_pu = np.where(grid.voltage_controlled[self.nodes], start_pu, np.nan)
        low_pu = np.fmin(low_pu, setpoint_pu - _AROUND_SETPOINT_PU)
        high_pu = np.fmax(high_pu, setpoint_pu + _AROUND_SETPOINT_PU)
        return low_pu, high_pu

    def sentence(self, point: State, case: int, item: int, amount: str) -> str:
        _, high_pu = self.bounds(point.snapshots)
        is_above = self.values(point.flows.voltage) > high_pu
        side = "above" if is_above[case, item] else "below"
        bus = self.problem.grid.bus_at(self.nodes[item])
        return f"the voltage at bus {bus} is {side} its limit by {amount}"


class Angles(VoltageLimits):
    """angmin <= θ_from - θ_to <= angmax, where voltages are optimised.

    Each side is taken as 2 tan(θ / 2), which is about θ and needs no arc tangent.
    """

    name = "angles"
    unit = "rad"

    @property
    def size(self) -> int:
        return len(self.branches)

    @cached_property
    def branches(self) -> Ints:
        """Those that could reach a limit on their angle."""
        problem = self.problem
        if not problem.controls or problem.rules.voltage != "optimise":
            return np.empty(0, np.int64)
        from_node, to_node = problem.grid.branches.node.reshape(2, -1)
        low_rad, high_rad = problem.controls.angle_limits.T
        least_rad, most_rad = self._reach_rad()
        can_bind = (low_rad > least_rad) | (high_rad < most_rad)
        return np.flatnonzero(can_bind & (from_node != to_node))

    def _reach_rad(self) -> tuple[Floats, Floats]:
        """By branch: the least and most angle that its rating and the bands leave it.

        Wider limits are idle. The current a V_from + b V_to is at least |b V_to| times the sine of
        the angle between its two terms.
        """
        grid = self.problem.grid
        count = len(grid.branches.names)
        by_to_voltage, by_from_voltage = grid.two_ports[:count].T
        lowest_pu = grid.band[grid.branches.node, 0].clip(min=1e-9)
        lowest_from_pu, lowest_to_pu = lowest_pu.reshape(2, count)

        # A limit on the power allows the most current at the lowest voltage.
        most_current_pu = Ratings(self.problem).limit_pu[:count] / np.minimum(lowest_from_pu, 1)
        sine = most_current_pu / np.abs(by_to_voltage * lowest_to_pu)
        swing_rad = np.where(sine < 1, np.arcsin(sine.clip(max=1)), np.inf)
        idle_rad = np.angle(-by_to_voltage / by_from_voltage)
        return _within_widest(idle_rad - swing_rad), _within_widest(idle_rad + swing_rad)

    @cached_property
    def nodes(self) -> Ints:
        """The from-node and the to-node of each of `branches`, as (limit, 2)."""
        return self.problem.grid.branches.node.reshape(2, -1).T[self.branches]

    def values(self, voltage: Complexes) -> Floats:
        # With z = |z| exp(jθ), tan(θ / 2) = Im z / (|z| + Re z).
        across = voltage[:, self.nodes[:, 0]] * voltage[:, self.nodes[:, 1]].conj()
        return 2 * across.imag / (np.abs(across) + across.real)

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        assert self.problem.controls is not None
        limits_rad = _within_widest(self.problem.controls.angle_limits[self.branches])
        low, high = 2 * np.tan(limits_rad.T / 2)
        return low, high

    def sentence(self, point: State, case: int, item: int, amount: str) -> str:
        name = self.problem.grid.branches.names[self.branches[item]]
        return f"the angle across {name} is past its limit by about {amount}"


def _within_widest(angle_rad: Floats) -> Floats:
    return np.clip(angle_rad, -_WIDEST_RAD, _WIDEST_RAD)
