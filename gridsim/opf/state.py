"""A dispatch with its power flow, and the quantities on which constraints are measured."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.model.grid import Grid
from gridsim.model.snapshots import Snapshots
from gridsim.opf.objective import Unconstrained
from gridsim.powerflow import sensitivity
from gridsim.powerflow.ac import Flows
from gridsim.powerflow.losses import LossFormula

#: A branch end is monitored, for good, once it has been loaded to this share of its rating.
MONITOR_FROM = 0.95


@dataclass(frozen=True, eq=False)
class State:
    """Arrays are by case. Without a network it has no flows, and the loss is the formula's.

    Few branches are near their ratings, so only the *monitored* ends get sensitivities and rows.
    """

    problem: Unconstrained
    snapshots: Snapshots
    x: Floats  # (case, column)
    flows: Flows
    monitored_before: Bools  # (case, rated end); no columns unless ratings are kept

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Each column's lowest and highest value, as (case, column).

        The network, and not its load, may decide how far a unit without limits goes.
        """
        if not self.problem.on_grid:
            return self.problem.bounds(self.snapshots)
        lacking_mw = self.flows.balancing_mva[:, self.problem.grid.reference_nodes].real
        size_mw = np.abs(self.x).max(axis=1) + np.abs(lacking_mw).max(axis=1)
        return self.problem.bounds(self.snapshots, size_mw)

    # The balance

    @cached_property
    def loss_mw(self) -> Floats:
        """By case: the loss of the power flow, or of the formula."""
        network = self.problem.network
        if isinstance(network, LossFormula):
            return network.loss_mw(self.x[:, : self.problem.powers])
        return self.problem.model.loss_mw(self.flows)

    @cached_property
    def mismatch_mw(self) -> Floats:
        """Generation less demand and loss, as (case, reference)."""
        if self.problem.on_grid:
            return -self.flows.balancing_mva[:, self.problem.grid.reference_nodes].real
        generated_mw = self.x[:, : self.problem.powers].sum(axis=1)
        supplied_mw = generated_mw + self.snapshots.discharge_mw.sum(axis=1)
        return (supplied_mw - self.snapshots.demand_mw - self.loss_mw)[:, None]

    @cached_property
    def delivery_factors(self) -> Floats:
        """What a MW adds to the mismatch, 1 - dloss/dP, as (case, reference, power column)."""
        network = self.problem.network
        if isinstance(network, LossFormula):
            return 1 - network.slope(self.x[:, None, : self.problem.powers])
        return self.sensitivities.delivery_factors

    # The branches

    @cached_property
    def loading(self) -> Floats:
        """The flow over its rating, as (case, rated end), if the dispatch must respect that."""
        if self.monitored_before.shape[1]:
            return self.problem.model.loading(self.flows)
        return np.empty(self.monitored_before.shape)

    @cached_property
    def monitored(self) -> Bools:
        """By case and rated end: it was monitored before, or it is near its rating."""
        if self.monitored_before.shape[1]:
            return self.monitored_before | _worth_monitoring(self.problem.grid, self.loading)
        return self.monitored_before

    @cached_property
    def slots(self) -> Ints:
        """Each case's monitored ends, as places among the rated ends, padded with -1."""
        counts = self.monitored.sum(axis=1)
        slots = np.full((len(counts), counts.max(initial=0)), -1)
        is_used = np.arange(slots.shape[1]) < counts[:, None]
        slots[is_used] = np.flatnonzero(self.monitored) % max(self.monitored.shape[1], 1)
        return slots

    @cached_property
    def sensitivities(self) -> sensitivity.Sensitivities:
        """`sensitivities_at` the nodes of the power columns."""
        return self.sensitivities_at(self.problem.nodes(self.snapshots))

    def sensitivities_at(self, nodes: Ints) -> sensitivity.Sensitivities:
        """What a MW at each of `nodes[case]` adds at the references and the monitored ends."""
        grid = self.problem.grid
        ends = np.append(grid.rated_ends, -1)[self.slots]
        return sensitivity.sensitivities(grid, self.flows, nodes, ends)


def _worth_monitoring(grid: Grid, loading: Floats) -> Bools:
    """By case and rated end: it is nearly at its rating, and is the worse end of its branch."""
    is_near = loading > MONITOR_FROM
    case, end = np.divmod(np.flatnonzero(is_near), max(is_near.shape[1], 1))
    far_end = grid.other_ends[end]
    excess_mva = (loading[case, end] - 1) * grid.rating_mva[end]
    far_excess_mva = (loading[case, far_end] - 1) * grid.rating_mva[far_end]
    # Two ends that are equal but for rounding must always give the same choice.
    tie_break_mva = 1e-12 * grid.size_mw * np.sign(far_end - end)
    is_near[case, end] = excess_mva + tie_break_mva >= far_excess_mva
    return is_near
