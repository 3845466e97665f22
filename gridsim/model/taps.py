"""On-load tap changers: what a position does to a branch, and how a controller moves it.

A tap is an ideal transformer at one end of its branch, of ratio 1 + (position - neutral) × step.
"""

from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.elements import ElementId
from gridsim.model.grid import Grid


class TapChangers(NamedTuple):
    """Arrays are by changer."""

    elements: list[ElementId]
    ends: Ints  # of the grid's branches
    step: Complexes
    neutral: Floats
    modelled: Floats  # the position that the grid's admittances have
    saved: Floats  # where each period starts
    least: Floats
    most: Floats
    nodes: Ints  # whose voltage it controls
    low_vm_pu: Floats  # it rests between these
    high_vm_pu: Floats
    continuous: Bools
    vm_per_step: Floats  # about what a step up adds to that voltage

    @classmethod
    def of(cls, rows: list[tuple]) -> "TapChangers":
        kinds = (np.int64, complex, *[float] * 5, np.int64, float, float, bool, float)
        arrays: list[np.ndarray] = [
            np.array([r[k] for r in rows], kind) for k, kind in enumerate(kinds, 1)
        ]
        return cls([row[0] for row in rows], *arrays)

    def factors(self, positions: Floats) -> Complexes:
        """(case, changer): the voltage behind its tap, over what it is in the grid as modelled."""
        return (1 + (self.modelled - self.neutral) * self.step) / (
            1 + (positions - self.neutral) * self.step
        )

    def changes(self, grid: Grid, positions: Floats) -> tuple[Ints, Complexes]:
        """The two ends of each branch, tapped end first, and what the taps add to its admittances.

        They are (changer, 2) and (case, changer, 2, 2): by the end whose current it is, and by the
        end whose voltage gives it.
        """
        count = len(grid.branches.names)
        ends = np.column_stack([self.ends, (self.ends + count) % (2 * count)])
        factors = np.stack([self.factors(positions), np.ones(positions.shape)], axis=2)
        scale = factors[..., :, None].conj() * factors[..., None, :]
        return ends, (scale - 1) * grid.two_ports[ends[:, :, None], np.eye(2, dtype=int)]

    def added_currents(
        self, grid: Grid, voltage: Complexes, positions: Floats
    ) -> tuple[Ints, Complexes]:
        """The ends of the tapped branches, and (case, end) what the taps add to their currents."""
        ends, added = self.changes(grid, positions)
        currents = np.einsum("ckab,ckb->cka", added, voltage[:, grid.branches.node[ends]])
        return ends.ravel(), currents.reshape(len(voltage), -1)

    def next_positions(self, positions: Floats, voltage: Complexes) -> Floats:
        """One step of every controller at once, as pandapower's `run_control` takes it."""
        vm_pu = np.abs(voltage[:, self.nodes])
        setpoint = 2 / (1 / self.low_vm_pu + 1 / self.high_vm_pu)  # its tolerance is on 1 / |V|
        wanted = (setpoint - vm_pu) / self.vm_per_step
        outside = (vm_pu < self.low_vm_pu) | (vm_pu > self.high_vm_pu)
        moved = positions + np.where(self.continuous, wanted, np.sign(wanted))
        return np.where(outside, np.clip(moved, self.least, self.most), positions)
