"""Limits on the voltages' magnitudes and angles. A multiplier is positive at an upper limit."""

from abc import abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.blocks import Limits

if TYPE_CHECKING:
    from gridsim.opf.point import OperatingPoint

#: Under `keep`: how much further a bus may go that is outside its band without the plant.
ALLOWANCE_PU = 1e-3
#: The band of a node that has none, which only a collapse would leave.
OPEN_BAND = (0.3, 2.0)
#: A network's whole load moves voltages by about 0.1 p.u. and 0.1 rad, so that counts as its size.
_SIZES_PER_UNIT = 10.0


class VoltageLimits(Limits):
    """least <= a function of the voltages <= most"""

    @abstractmethod
    def values(self, voltage: Complexes) -> Floats:
        """(case, limit)"""

    @abstractmethod
    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        """By limit, or by case and limit."""

    def violation(self, point: "OperatingPoint") -> Floats:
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
        problem = self.problem
        if not problem.on_grid or problem.rules.voltage == "report":
            return np.empty(0, np.int64)
        grid, held = problem.grid, problem.held_voltages
        if problem.rules.voltage == "keep" and problem.rules.enforce_q_lims:
            held = grid.reference
        return np.flatnonzero(np.isfinite(grid.band[:, 0]) & ~held)

    def values(self, voltage: Complexes) -> Floats:
        return np.abs(voltage[:, self.nodes])

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        problem, rules = self.problem, self.problem.rules
        low, high = problem.grid.band[self.nodes].T
        if rules.voltage == "optimise":
            own = problem.controls.setpoint_band[self.nodes].T  # type: ignore[union-attr]
            return np.clip(low, *own), np.clip(high, *own)
        if not snapshots.base_vm_pu.shape[1]:
            return OPEN_BAND[0] + 0 * low, OPEN_BAND[1] + 0 * high
        base = snapshots.base_vm_pu[:, self.nodes]
        high = np.where(base > high, base + ALLOWANCE_PU, high)
        low = np.where(base < low, base - ALLOWANCE_PU, low)
        if rules.max_rise is not None:
            high = np.minimum(high, base + rules.max_rise)
        # A generator's set-point stays whatever the band is, and it may return to that.
        setpoint = np.abs(problem.grid.starts[0][self.nodes])
        own = np.where(problem.grid.voltage_controlled[self.nodes], setpoint, np.nan)
        return np.fmin(low, own - 1e-6), np.fmax(high, own + 1e-6)

    def sentence(self, point: "OperatingPoint", case: int, item: int, amount: str) -> str:
        most = np.broadcast_to(self.bounds(point.snapshots)[1], (len(point.x), self.size))
        side = (
            "above" if self.values(point.flows.voltage)[case, item] > most[case, item] else "below"
        )
        bus = self.problem.grid.bus_at(self.nodes[item])
        return f"the voltage at bus {bus} is {side} its limit by {amount}"


class Angles(VoltageLimits):
    """angmin <= θ_from - θ_to <= angmax, where voltages are optimised.

    Each side is taken as 2 tan(θ / 2), which is about θ and needs no arc tangent.
    """

    name = "angles"
    unit = "rad"
    _WIDEST = np.radians(170)

    @property
    def size(self) -> int:
        return len(self.branches)

    @cached_property
    def branches(self) -> Ints:
        problem = self.problem
        if not problem.controls or problem.rules.voltage != "optimise":
            return np.empty(0, np.int64)
        start, end = problem.grid.branches.node.reshape(2, -1)
        (low, high), (least, most) = problem.controls.angle_limits.T, self._reach()
        return np.flatnonzero(((low > least) | (high < most)) & (start != end))

    def _reach(self) -> Floats:
        """(2, branch): the angles that its rating and the bands leave it. Wider limits are idle.

        The current a V_from + b V_to is at least |b V_to| times the sine of their angle.
        """
        grid, count = self.problem.grid, len(self.problem.grid.branches.names)
        (mutual, own), lowest = (
            grid.two_ports[:count].T,
            grid.band[grid.branches.node, 0].clip(min=1e-9),
        )
        current = grid.branches.rating_pu[:count] / np.minimum(lowest[:count], 1)
        sine = current / np.abs(mutual * lowest[count:])
        within = np.where(
            (sine < 1) & self.problem.rules.limits, np.arcsin(sine.clip(max=1)), np.inf
        )
        return np.clip(
            np.angle(-mutual / own) + np.outer([-1, 1], within), -self._WIDEST, self._WIDEST
        )

    @cached_property
    def nodes(self) -> Ints:
        """(branch, 2)"""
        return self.problem.grid.branches.node.reshape(2, -1).T[self.branches]

    def values(self, voltage: Complexes) -> Floats:
        across = voltage[:, self.nodes[:, 0]] * voltage[:, self.nodes[:, 1]].conj()
        return 2 * across.imag / (np.abs(across) + across.real)

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        limits = self.problem.controls.angle_limits[self.branches]  # type: ignore[union-attr]
        low, high = 2 * np.tan(limits.clip(-self._WIDEST, self._WIDEST).T / 2)
        return low, high

    def sentence(self, point: "OperatingPoint", case: int, item: int, amount: str) -> str:
        name = self.problem.grid.branches.names[self.branches[item]]
        return f"the angle across {name} is past its limit by about {amount}"
