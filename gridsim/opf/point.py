"""A state of a whole problem: its power flow solved, its violations and its nodal prices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.opf.inverter import absorbed_mvar_per_mw
from gridsim.opf.problem import Problem
from gridsim.opf.state import State
from gridsim.opf.violation import Violation
from gridsim.powerflow import ac
from gridsim.powerflow.ac import Flows

#: A violation counts from this share of the problem's size.
VIOLATION_FROM = 1e-7
#: However large the problem, a violation of more is named, if solvers can resolve it.
_ALWAYS_NAMED_MW = 1e-6
#: Of the problem's size: the most that a slack unit takes up without a new dispatch.
_TRACE = 1e-6
#: It does so only if it is so many traces from both of its limits.
_TRACES_OF_ROOM = 20
#: Among the multipliers of a problem on the full AC equations: the price of P at every node, and
#: then that of Q.
NODAL = "nodal"


@dataclass(frozen=True, eq=False)
class OperatingPoint(State):
    """Dispatches with their power flows: where constraints are measured and linearised."""

    problem: Problem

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
        if problem.on_grid:
            power_mva = problem.injections(snapshots, x)
            flows = ac.solve(problem.grid, power_mva, near, problem.rules.enforce_q_lims)
        else:
            flows = Flows.none(len(x))
        if monitored is None:
            monitored = np.zeros((len(x), problem.ratings.size), bool)
        return cls(problem, snapshots, x, flows, monitored)

    def take(self, cases: Ints | Bools) -> "OperatingPoint":
        """Some of the cases. A mask that keeps them all gives this very point, and no copy."""
        if cases.dtype == bool and cases.all():
            return self
        return OperatingPoint(
            self.problem,
            self.snapshots.take(cases),
            self.x[cases],
            self.flows.take(cases),
            self.monitored_before[cases],
        )

    def take_up_trace(self) -> None:
        """Let each reference's unit take a trace of imbalance, as in the power flow itself.

        Off its limits its incremental cost is the price, so that saves a round. This changes `x`
        and `flows`, and must come before any constraint is measured.
        """
        problem = self.problem
        low_mw, high_mw = self.bounds
        trace_mw = _TRACE * problem.size_mw
        for unit in np.flatnonzero(problem.grid.reference[problem.unit_nodes]):
            p_mw = self.x[:, unit]  # both are views
            lacking_mw = self.flows.balancing_mva.real[:, problem.unit_nodes[unit]]
            room_mw = np.minimum(high_mw[:, unit] - p_mw, p_mw - low_mw[:, unit])
            takes_it = (np.abs(lacking_mw) < trace_mw) & (room_mw > _TRACES_OF_ROOM * trace_mw)
            p_mw[takes_it] += lacking_mw[takes_it]
            lacking_mw[takes_it] = 0

    def nodal_prices(self, multipliers: dict[str, Floats], nodes: Ints | None = None) -> Floats:
        """The locational marginal price (LMP), which a MWh injected at `nodes[case]` saves.

        By default the nodes are all. It is minus the sum, over the references' balances and the
        monitored ends, of each one's multiplier times its sensitivity to that node.
        """
        problem = self.problem
        if nodes is None:
            nodes = np.tile(np.arange(problem.grid.node_count), (len(self.x), 1))
        if problem.full_ac:
            return np.take_along_axis(multipliers[NODAL], nodes, axis=1)
        sensitivities = np.concatenate(self.sensitivities_at(nodes), axis=1)
        of_network_rows = [
            block.row_multipliers(self, multipliers[name])
            for name, block in problem.constraints.items()
            if block not in problem.linear_constraints
        ]
        return -np.einsum("ck,ckn->cn", np.hstack(of_network_rows), sensitivities)

    def pv_reduced_costs(self, multipliers: dict[str, Floats]) -> Floats:
        """What one more MWh of each plant would add to the cost, were it allowed: (case, plant).

        That is its tariff, less the worth of what it injects, plus the charge of each rule that it
        is in, such as the cap on the PV's share.
        """
        problem = self.problem
        pv = problem.columns["pv"]
        nodes = self.snapshots.plant_nodes
        costs = problem.curves.linear[pv] - self.nodal_prices(multipliers, nodes)
        if problem.full_ac:
            q_prices = np.take_along_axis(
                multipliers[NODAL], problem.grid.node_count + nodes, axis=1
            )
            costs += q_prices * absorbed_mvar_per_mw(problem)
        for block in problem.linear_constraints:
            costs += multipliers[block.name] @ block.matrix[:, pv]
        return costs

    @cached_property
    def violation_mw(self) -> Floats:
        """By case: imbalance, overloads and breaches of the rules, summed."""
        by_block = [
            block.mw_per_unit * block.violation(self).sum(axis=1)
            for block in self.problem.limits.values()
        ]
        return np.sum(by_block, axis=0)

    def violations(self, case: int) -> list[Violation]:
        """Each limit that a case breaks by more than rounding."""
        problem = self.problem
        alone = self.take(np.array([case]))
        least_mw = min(VIOLATION_FROM * problem.size_mw, _ALWAYS_NAMED_MW)
        least_mw = max(least_mw, problem.tolerance_mw)
        return [
            block.described(alone, 0, item, float(amount))
            for block in problem.limits.values()
            for item, amount in enumerate(block.violation(alone)[0])
            if amount * block.mw_per_unit > least_mw
        ]
