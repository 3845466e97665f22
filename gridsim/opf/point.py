"""A dispatch with its power flow: where constraints are measured and linearised."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.problem import Problem
from gridsim.opf.ratings import Ratings, worth_monitoring
from gridsim.opf.violation import Violation
from gridsim.powerflow import ac, sensitivity
from gridsim.powerflow.ac import Flows
from gridsim.powerflow.losses import LossFormula

#: A violation counts from this share of the problem's size.
VIOLATION_FROM = 1e-7
#: Of the problem's size: the most that a slack unit takes up without a new dispatch.
_TRACE = 1e-6
#: Among the multipliers of a problem on the full AC equations: the price of P at every node, and
#: then that of Q.
NODAL = "nodal"


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Arrays are by case. Without a network it has no flows, and the loss is the formula's."""

    problem: Problem
    snapshots: Snapshots
    x: Floats  # (case, column)
    flows: Flows
    known: Bools  # (case, rated end): those that were monitored before

    @classmethod
    def at(
        cls,
        problem: Problem,
        snapshots: Snapshots,
        x: Floats,
        near: Complexes | None = None,
        monitored: Bools | None = None,
    ) -> "OperatingPoint":
        """Solve the power flows, from the voltages `near`. The references take up any imbalance."""
        flows = Flows.none(len(x))
        if problem.on_grid:
            power = problem.injections(snapshots, x)
            flows = ac.solve(problem.grid, power, near, problem.rules.enforce_q_lims)
        if monitored is None:
            monitored = np.zeros((len(x), Ratings(problem).size), bool)
        return cls(problem, snapshots, x, flows, monitored)

    def take(self, cases: Ints | Bools) -> "OperatingPoint":
        if cases.dtype == bool and cases.all():
            return self
        parts = self.snapshots.take(cases), self.x[cases], self.flows.take(cases), self.known[cases]
        return OperatingPoint(self.problem, *parts)

    def take_up_trace(self) -> None:
        """Let each reference's unit take a trace of imbalance, as in the power flow itself.

        Off its limits its incremental cost is the price, so that saves a round. This changes `x`
        and `flows`, and must come before any constraint is measured.
        """
        problem, (low, high) = self.problem, self.bounds
        trace, lacking = _TRACE * problem.size_mw, self.flows.balancing_mva.real
        for i in np.flatnonzero(problem.grid.reference[problem.unit_nodes]):
            node, p_mw = problem.unit_nodes[i], self.x[:, i]
            room = np.minimum(high[:, i] - p_mw, p_mw - low[:, i])
            taken = (np.abs(lacking[:, node]) < trace) & (room > 20 * trace)
            p_mw[taken] += lacking[taken, node]
            lacking[taken, node] = 0

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The network, and not its load, may decide how far a unit without limits goes."""
        size_mw: Floats | float = 0.0
        if self.problem.on_grid:
            lacking = self.flows.balancing_mva[:, self.problem.grid.reference_nodes].real
            size_mw = np.abs(self.x).max(axis=1) + np.abs(lacking).max(axis=1)
        return self.problem.bounds(self.snapshots, size_mw)

    @cached_property
    def loss_mw(self) -> Floats:
        network = self.problem.network
        if isinstance(network, LossFormula):
            return network.loss_mw(self.x[:, : self.problem.powers])
        return self.problem.model.loss_mw(self.flows)

    @cached_property
    def mismatch_mw(self) -> Floats:
        """(case, reference): generation less demand and loss."""
        if self.problem.on_grid:
            return -self.flows.balancing_mva[:, self.problem.grid.reference_nodes].real
        generated = self.x[:, : self.problem.powers].sum(axis=1) + self.snapshots.discharge_mw.sum(
            axis=1
        )
        return (generated - self.snapshots.demand_mw - self.loss_mw)[:, None]

    @cached_property
    def delivery_factors(self) -> Floats:
        """(case, reference, power column): what a MW adds to the mismatch."""
        network = self.problem.network
        if isinstance(network, LossFormula):
            return 1 - network.slope(self.x[:, None, : self.problem.powers])
        return self.sensitivities.delivery_factors

    @cached_property
    def loading(self) -> Floats:
        """(case, rated end), of the ends that the dispatch must respect."""
        if self.known.shape[1]:
            return self.problem.model.loading(self.flows)
        return np.empty(self.known.shape)

    @cached_property
    def monitored(self) -> Bools:
        if self.known.shape[1]:
            return self.known | worth_monitoring(self.problem.grid, self.loading)
        return self.known

    @cached_property
    def slots(self) -> Ints:
        """Each case's monitored ends, as places among the rated ends, padded with -1."""
        counts = self.monitored.sum(axis=1)
        slots = np.full((len(counts), counts.max(initial=0)), -1)
        used = np.arange(slots.shape[1]) < counts[:, None]
        slots[used] = np.flatnonzero(self.monitored) % max(self.monitored.shape[1], 1)
        return slots

    @cached_property
    def sensitivities(self) -> sensitivity.Sensitivities:
        return self.sensitivities_at(self.problem.nodes(self.snapshots))

    def nodal_prices(self, multipliers: dict[str, Floats], nodes: Ints | None = None) -> Floats:
        """The locational marginal price (LMP), which a MW injected at `nodes[case]` saves.

        By default the nodes are all.
        """
        if nodes is None:
            nodes = np.tile(np.arange(self.problem.grid.node_count), (len(self.x), 1))
        if self.problem.full_ac:
            return np.take_along_axis(multipliers[NODAL], nodes, axis=1)
        factors = np.concatenate(self.sensitivities_at(nodes), axis=1)
        prices = [
            block.row_multipliers(self, multipliers[name])
            for name, block in self.problem.constraints.items()
            if block not in self.problem.linear_constraints
        ]
        return -np.einsum("ck,ckn->cn", np.hstack(prices), factors)

    def sensitivities_at(self, nodes: Ints) -> sensitivity.Sensitivities:
        grid = self.problem.grid
        ends = np.append(grid.rated_ends, -1)[self.slots]
        return sensitivity.sensitivities(grid, self.flows, nodes, ends)

    @cached_property
    def violation_mw(self) -> Floats:
        """Imbalance, overloads and breaches of the rules, summed."""
        blocks = self.problem.limits.values()
        return np.sum([b.mw_per_unit * b.violation(self).sum(axis=1) for b in blocks], axis=0)

    def violations(self, case: int) -> list[Violation]:
        """Each limit that a case breaks by more than rounding."""
        problem = self.problem
        alone = self.take(np.array([case]))
        least_mw = max(min(VIOLATION_FROM * problem.size_mw, 1e-6), problem.tolerance_mw)
        return [
            block.described(alone, 0, item, float(amount))
            for block in problem.limits.values()
            for item, amount in enumerate(block.violation(alone)[0])
            if amount * block.mw_per_unit > least_mw
        ]
