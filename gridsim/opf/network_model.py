"""A problem's network as its rules have it: with the taps that move, and its kind of rating."""

from typing import NamedTuple

import numpy as np

from gridsim._types import Complexes, Floats
from gridsim.model.grid import Grid
from gridsim.model.taps import TapChangers
from gridsim.powerflow import ac
from gridsim.powerflow.ac import Flows


class NetworkModel(NamedTuple):
    """Arrays are by case."""

    grid: Grid
    taps: TapChangers
    power_ratings: bool

    def power_mva(self, voltage: Complexes, positions: Floats) -> Complexes:
        """What the voltages inject at each node."""
        grid = self.grid
        current = np.ascontiguousarray((grid.ybus @ voltage.T).T)
        if self.taps.elements:
            ends, added = self.taps.added_currents(grid, voltage, positions)
            np.add.at(current.T, grid.branches.node[ends], added.T)
        return voltage * current.conj() * grid.base_mva

    def loss_mw(self, flows: Flows) -> Floats:
        grid, loss_mw = self.grid, ac.loss_mw(self.grid, flows.voltage)
        if self.taps.elements:
            ends, added = self.taps.added_currents(grid, flows.voltage, flows.taps)
            power = flows.voltage[:, grid.branches.node[ends]] * added.conj()
            loss_mw += power.real.sum(axis=1) * grid.base_mva
        return loss_mw

    def loading(self, flows: Flows) -> Floats:
        """The current, or the apparent power, at each rated end over its rating."""
        grid, loading = self.grid, ac.loading(self.grid, flows.voltage)
        if self.taps.elements:
            ends, added = self.taps.added_currents(grid, flows.voltage, flows.taps)
            current = np.abs((grid.branches.admittance[ends] @ flows.voltage.T).T + added)
            rated = np.isin(ends, grid.rated_ends)
            loading[:, np.searchsorted(grid.rated_ends, ends[rated])] = (
                current / grid.branches.rating_pu[ends]
            )[:, rated]
        if self.power_ratings:
            loading *= np.abs(flows.voltage)[:, grid.branches.node[grid.rated_ends]]
        return loading
