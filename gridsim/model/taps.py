"""On-load tap changers: what a position does to a branch, and how a controller moves it.

A tap is an ideal transformer at one end of its branch, of ratio 1 + (position - neutral) × step.
"""

from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.elements import ElementId
from gridsim.model.grid import Grid


class TapChanger(NamedTuple):
    """One transformer's tap changer, with its controller."""

    element: ElementId
    end: int  # the end of the grid's branches that has the tap
    step: complex  # what one position adds to the ratio
    neutral: float  # the position at which the ratio is 1
    modelled: float  # the position that the grid's admittances have
    saved: float  # the position at which each period starts
    least: float
    most: float
    node: int  # whose voltage it controls
    low_vm_pu: float  # it rests while that voltage is between these
    high_vm_pu: float
    continuous: bool  # it can stand between two positions
    vm_per_step: float  # about what a step up adds to that voltage, p.u.


class TapChangers(NamedTuple):
    """The fields of `TapChanger`, as arrays by changer. `positions` are (case, changer)."""

    elements: list[ElementId]
    ends: Ints
    step: Complexes
    neutral: Floats
    modelled: Floats
    saved: Floats
    least: Floats
    most: Floats
    nodes: Ints
    low_vm_pu: Floats
    high_vm_pu: Floats
    continuous: Bools
    vm_per_step: Floats

    @classmethod
    def of(cls, changers: list[TapChanger]) -> "TapChangers":
        """Those changers side by side."""

        def column(name: str, dtype: type = float) -> np.ndarray:
            return np.array([getattr(changer, name) for changer in changers], dtype)

        return cls(
            elements=[changer.element for changer in changers],
            ends=column("end", np.int64),
            step=column("step", complex),
            neutral=column("neutral"),
            modelled=column("modelled"),
            saved=column("saved"),
            least=column("least"),
            most=column("most"),
            nodes=column("node", np.int64),
            low_vm_pu=column("low_vm_pu"),
            high_vm_pu=column("high_vm_pu"),
            continuous=column("continuous", bool),
            vm_per_step=column("vm_per_step"),
        )

    def factors(self, positions: Floats) -> Complexes:
        """(case, changer): the voltage behind its tap, over what it is in the grid as modelled."""
        modelled_ratio = 1 + (self.modelled - self.neutral) * self.step
        ratio = 1 + (positions - self.neutral) * self.step
        return modelled_ratio / ratio

    def changes(self, grid: Grid, positions: Floats) -> tuple[Ints, Complexes]:
        """The two ends of each branch, tapped end first, and what the taps add to its admittances.

        They are (changer, 2) and (case, changer, 2, 2), p.u.: by the end whose current it is, and
        by the end whose voltage gives it. With a factor f at each end, Y_ab becomes f_a* Y_ab f_b.
        """
        ends = np.column_stack([self.ends, grid.branches.opposite_ends(self.ends)])
        factors = np.stack([self.factors(positions), np.ones(positions.shape)], axis=2)
        scale = factors[..., :, None].conj() * factors[..., None, :]
        # `two_ports` has the mutual admittance in column 0, and the end's own in column 1.
        port_column = np.eye(2, dtype=int)
        admittance = grid.two_ports[ends[:, :, None], port_column]
        return ends, (scale - 1) * admittance

    def added_currents(
        self, grid: Grid, voltage: Complexes, positions: Floats
    ) -> tuple[Ints, Complexes]:
        """The ends of the tapped branches, and (case, end) the p.u. current that the taps add."""
        ends, added_admittance = self.changes(grid, positions)
        end_voltage = voltage[:, grid.branches.node[ends]]
        currents = np.einsum("ckab,ckb->cka", added_admittance, end_voltage)
        return ends.ravel(), currents.reshape(len(voltage), -1)

    def next_positions(self, positions: Floats, voltage: Complexes) -> Floats:
        """The positions after one step of every controller at once, as `run_control` takes it."""
        vm_pu = np.abs(voltage[:, self.nodes])
        # pandapower's tolerance is on 1 / |V|, so the set-point is the band's harmonic mean.
        setpoint_pu = 2 / (1 / self.low_vm_pu + 1 / self.high_vm_pu)
        steps_needed = (setpoint_pu - vm_pu) / self.vm_per_step
        moved = positions + np.where(self.continuous, steps_needed, np.sign(steps_needed))
        is_outside_band = (vm_pu < self.low_vm_pu) | (vm_pu > self.high_vm_pu)
        return np.where(is_outside_band, np.clip(moved, self.least, self.most), positions)
