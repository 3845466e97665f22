"""What voltages give on a network whose taps move: its powers, its loss and its loadings.

The grid's admittances are those at the saved taps. Any other position adds a current at each end
of its transformer.
"""

from typing import NamedTuple

import numpy as np

from gridsim._types import Complexes, Floats
from gridsim.model.grid import Grid
from gridsim.model.taps import TapChangers
from gridsim.powerflow import ac
from gridsim.powerflow.ac import Flows


class NetworkModel(NamedTuple):
    """It measures, whether or not any limit is kept. `Ratings` says which are."""

    grid: Grid
    taps: TapChangers
    power_ratings: bool  # a rating is of the apparent power, and not of the current

    def power_mva(self, voltage: Complexes, positions: Floats) -> Complexes:
        """S = V (Y V)* at those tap positions: what each node injects, as (case, node)."""
        grid = self.grid
        current_pu = np.ascontiguousarray((grid.ybus @ voltage.T).T)
        if self.taps.elements:
            ends, added_pu = self.taps.added_currents(grid, voltage, positions)
            np.add.at(current_pu.T, grid.branches.node[ends], added_pu.T)
        return voltage * current_pu.conj() * grid.base_mva

    def loss_mw(self, flows: Flows) -> Floats:
        """By case: the active power that the branches lose."""
        grid = self.grid
        loss_mw = ac.loss_mw(grid, flows.voltage)
        if self.taps.elements:
            ends, added_pu = self.taps.added_currents(grid, flows.voltage, flows.taps)
            added_power_pu = flows.voltage[:, grid.branches.node[ends]] * added_pu.conj()
            loss_mw += added_power_pu.real.sum(axis=1) * grid.base_mva
        return loss_mw

    def loading(self, flows: Flows) -> Floats:
        """The current, or the apparent power, over its rating, as (case, rated end)."""
        grid = self.grid
        loading = ac.loading(grid, flows.voltage)
        if self.taps.elements:
            ends, added_pu = self.taps.added_currents(grid, flows.voltage, flows.taps)
            current_pu = np.abs((grid.branches.admittance[ends] @ flows.voltage.T).T + added_pu)
            at_taps = current_pu / grid.branches.rating_pu[ends]
            is_rated = np.isin(ends, grid.rated_ends)
            loading[:, np.searchsorted(grid.rated_ends, ends[is_rated])] = at_taps[:, is_rated]
        if self.power_ratings:
            loading *= np.abs(flows.voltage)[:, grid.branches.node[grid.rated_ends]]
        return loading
