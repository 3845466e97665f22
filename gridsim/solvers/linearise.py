"""Turns solved power flows into the subproblems that solvers dispatch against."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.network.grid import Grid
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.opf.problem import BALANCE_PRIORITY, Demands, Problem
from gridsim.powerflow import ac, losses, sensitivity
from gridsim.powerflow.ac import Flows

#: A branch end joins the subproblem for good once it has been loaded to this share of its rating.
WATCH_FROM = 0.95


class Cases(NamedTuple):
    """Operating conditions of a network."""

    load_pu: Floats
    available_mw: Floats  # (case, plant)
    plant_nodes: Ints  # (case, plant)
    hours_on: Floats  # see Demands

    def take(self, cases: Ints | Bools) -> "Cases":
        return Cases._make(field[cases] for field in self)


@dataclass(frozen=True, eq=False)
class System:
    """A problem on a grid, with B over the nodes that its columns can lie at."""

    grid: Grid
    problem: Problem
    b_nodes: Ints  # ascending
    b: Floats

    @cached_property
    def unit_nodes(self) -> Ints:
        return self.grid.nodes([unit.bus for unit in self.problem.units])  # type: ignore[misc]

    @cached_property
    def slack_columns(self) -> Ints:
        """The units that can take up what a power flow leaves over, with no other effect."""
        alone = len(self.grid.reference_nodes) == 1 and not len(self.problem.reserve_order)
        at_reference = self.grid.reference[self.unit_nodes] & (
            alone and not self.problem.nonconvexity
        )
        return np.flatnonzero(at_reference)

    @cached_property
    def _padded_b(self) -> Floats:
        return np.pad(self.b, (0, 1))

    def nodes(self, cases: Cases) -> Ints:
        """The node of each power column, by case."""
        return np.hstack([np.tile(self.unit_nodes, (len(cases.load_pu), 1)), cases.plant_nodes])

    def demands(self, cases: Cases) -> Demands:
        load_mw = cases.load_pu * self.grid.load_mva.real.sum()
        return Demands(load_mw, cases.available_mw, cases.hours_on)

    def flow(self, cases: Cases, x: Floats, near: Complexes | None) -> Flows:
        """The power flows at the dispatches `x`. The references take up any imbalance."""
        p_mw = x[:, : self.problem.powers]
        power = ac.injections(self.grid, cases.load_pu, self.nodes(cases), p_mw)
        return ac.solve(self.grid, power, near, self.problem.rules.enforce_q_lims)

    def loading(self, flows: Flows) -> Floats:
        """The loading of the branch ends that the dispatch must respect."""
        if self.problem.rules.limits:
            return ac.loading(self.grid, flows.voltage)
        return np.empty((len(flows.voltage), 0))

    def worth_watching(self, loading: Floats) -> Bools:
        """The ends that are nearly at their rating, and are the more loaded of their branch."""
        near = loading > WATCH_FROM
        case, slot = np.divmod(np.flatnonzero(near), max(near.shape[1], 1))
        other = self._other_ends[slot]
        # Two ends that are equal but for rounding must always give the same choice.
        near[case, slot] = (
            loading[case, slot] + 1e-9 * np.sign(other - slot) >= loading[case, other]
        )
        return near

    @cached_property
    def _other_ends(self) -> Ints:
        """For each rated end, the place of its branch's other one; its own if that is unrated."""
        rated, count = self.grid.rated_ends, len(self.grid.branches.names)
        other = (rated + count) % (2 * count)
        return np.where(np.isin(other, rated), np.searchsorted(rated, other), np.arange(len(rated)))

    def linearise(
        self, cases: Cases, x: Floats, flows: Flows, loading: Floats, monitored: Bools
    ) -> Subproblems:
        """Subproblems tangent to the flows.

        After the rules' rows come one for each reference but the first, whose power the network
        and not the dispatcher decides, and one for each `monitored` rated branch end.
        """
        grid, problem, nodes = self.grid, self.problem, self.nodes(cases)
        slots, ends = self.watched_ends(monitored)
        slopes = sensitivity.sensitivities(grid, flows, nodes, ends)
        mismatch = -flows.balancing_mva[:, grid.reference_nodes].real
        rating_mw = grid.branches.rating_pu[ends] * grid.base_mva
        headroom = (1 - np.take_along_axis(loading, slots, axis=1)) * rating_mw
        headroom[ends < 0] = np.inf

        # The network, and not its load, may decide how far a unit without limits goes.
        size_mw = grid.size_mw + np.abs(x).max(axis=1) + np.abs(mismatch).max(axis=1)
        own = problem.subproblems(self.demands(cases), x, None, size_mw)
        own.delivery[:, : problem.powers] = 1 - slopes.loss_factors
        own.b_index[:, : problem.powers] = np.searchsorted(self.b_nodes, nodes)
        own.b_index[:, problem.powers :] = len(self.b_nodes)
        supplies, first = mismatch.shape[1] - 1, len(problem.rows)
        rows = np.zeros((len(x), first + supplies + ends.shape[1], problem.columns))
        rows[:, :first] = problem.rows
        rows[:, first : first + supplies, : problem.powers] = slopes.delivered[:, 1:]
        rows[:, first + supplies :, : problem.powers] = slopes.shift_factors
        penalty = problem.penalty * np.repeat([BALANCE_PRIORITY, 1], [supplies, ends.shape[1]])
        return own._replace(
            mismatch=mismatch.sum(axis=1),
            b=self._padded_b,
            rows=rows,
            row_low=np.hstack([own.row_low, -mismatch[:, 1:], np.full_like(headroom, -np.inf)]),
            row_high=np.hstack([own.row_high, -mismatch[:, 1:], headroom]),
            row_count=own.row_count + supplies + monitored.sum(axis=1),
            penalty=np.concatenate([own.penalty, penalty]),
        )

    def own_b(self, case: Cases, flows: Flows, monitored: Bools, multipliers: Floats) -> Floats:
        """B over one case's columns, with the curvature of its binding currents in it.

        Times the problem's typical price, it is half the Hessian of the network's Lagrangian.
        """
        grid, problem, nodes = self.grid, self.problem, self.nodes(case)[0]
        others = len(grid.reference_nodes) - 1
        of_supplies, of_ends = np.split(multipliers[1 + len(problem.rows) :], [others])
        weights = np.zeros(grid.currents.shape[0])
        weights[self.watched_ends(monitored)[1][0]] = of_ends
        weights[len(grid.branches.node) :] = -multipliers[0] - np.append(0, of_supplies)
        b = losses.ReducedHessian(grid, flows, weights / problem.price).columns(nodes, nodes)
        return np.pad(losses.convex(b), (0, problem.columns - problem.powers))

    def watched_ends(self, monitored: Bools) -> tuple[Ints, Ints]:
        """Each case's monitored ends: as places among the rated ones, and ends padded with -1."""
        counts = monitored.sum(axis=1)
        case, slot = np.divmod(np.flatnonzero(monitored), max(monitored.shape[1], 1))
        place = np.arange(len(case)) - np.repeat(counts.cumsum() - counts, counts)
        slots = np.zeros((len(monitored), counts.max(initial=0)), np.int64)
        ends = slots - 1
        slots[case, place], ends[case, place] = slot, self.grid.rated_ends[slot]
        return slots, ends

    def violation_mw(self, cases: Cases, x: Floats, flows: Flows, loading: Floats) -> Floats:
        """Imbalance, plus overloads as MVA at nominal voltage, plus breaches of the rules' rows."""
        imbalance = np.abs(flows.balancing_mva[:, self.grid.reference_nodes].real).sum(axis=1)
        low, high = self.problem.row_limits(self.demands(cases).demand_mw)
        level = x @ self.problem.rows.T
        breach = np.maximum(np.maximum(low - level, level - high), 0).sum(axis=1)
        overloaded = (loading > 1).any(axis=1)
        breach[overloaded] += self.overload_mw(loading[overloaded]).sum(axis=1)
        return imbalance + breach

    def overload_mw(self, loading: Floats) -> Floats:
        """(case, branch): the excess current at the worse end, as MVA at nominal voltage."""
        grid, rated = self.grid, self.grid.rated_ends[: loading.shape[1]]
        excess = np.zeros((len(loading), len(grid.branches.node)))
        excess[:, rated] = np.maximum(loading - 1, 0) * grid.branches.rating_pu[rated]
        return np.maximum(*np.split(excess, 2, axis=1)) * grid.base_mva
