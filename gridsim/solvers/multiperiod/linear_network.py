"""The balance and the ratings as straight lines, for a program that joins many hours.

The branches' flows are those of an AC power flow, changed as in a DC one: a tangent to a current
would be far off once units have started and stopped. The losses are tangent to it, plus the squares
of a few patterns of transfer. On the tangent alone, power would be sent back and forth for nothing.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.battery import Battery
from gridsim.model.grid import Grid
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.powerflow.ac import dc_angles
from gridsim.powerflow.losses import LossFormula

_PATTERNS = 8
#: A smaller shift factor is left out of a row.
_LEAST_FACTOR = 1e-7
_ROUNDING_MW = 1e-6
#: Of a rating: what is left for active power, however much reactive power flows.
_LEAST_ACTIVE_SHARE = 0.5


class _BranchFlows(NamedTuple):
    """Active power at the operating point. Arrays are (hour, branch)."""

    middle_mw: Floats  # halfway along it
    most_mw: Floats  # what its rating leaves for that, either way


class LinearNetwork:
    """A network around an operating point whose cases are the hours.

    Its columns are the problem's that inject power, and then the batteries. At each reference,

        delivery · power - the sum over patterns of (transfers · (power - origin))² = needed_mw

    where only the first reference bears the squares.
    """

    origin: Floats  # (hour, column): the MW at the point
    delivery: Floats  # (hour, reference, column)
    needed_mw: Floats  # (hour, reference)

    def __init__(self, point: OperatingPoint, batteries: Sequence[Battery]) -> None:
        problem = point.problem
        self._point = point
        self._problem = problem
        given_mw = point.snapshots.discharge_mw
        discharge_mw = np.pad(given_mw, ((0, 0), (0, len(batteries) - given_mw.shape[1])))
        self.origin = np.hstack([point.x[:, : problem.powers], discharge_mw])
        if problem.on_grid:
            battery_nodes = point.snapshots.with_batteries(batteries, discharge_mw).battery_nodes
            self._nodes = np.hstack([problem.nodes(point.snapshots), battery_nodes])
            self.delivery = point.sensitivities_at(self._nodes).delivery_factors
        else:
            without_loss = np.ones((len(discharge_mw), 1, len(batteries)))
            self.delivery = np.concatenate([point.delivery_factors, without_loss], axis=2)
        self.needed_mw = np.einsum("hrc,hc->hr", self.delivery, self.origin) - point.mismatch_mw

    @cached_property
    def transfers(self) -> Floats:
        """The patterns in 1/√MW, as (hour, pattern, column).

        Beyond the tangent, a change of power loses the square of its product with each.
        """
        network = self._problem.network
        if not isinstance(network, LossFormula):
            return _transfers(self._problem)[:, self._nodes].transpose(1, 0, 2)
        # B is the sum over its eigenvectors of the eigenvalue times the vector's square.
        eigenvalues, eigenvectors = np.linalg.eigh(network.b)
        patterns = (eigenvectors * np.sqrt(eigenvalues.clip(min=0))).T
        largest = patterns[eigenvalues > 0][-_PATTERNS:]
        hours, width = self.origin.shape
        with_batteries = np.pad(largest, ((0, 0), (0, width - self._problem.powers)))
        return np.tile(with_batteries, (hours, 1, 1))

    def overloaded(self, power_mw: Floats, margins: Floats) -> Ints:
        """The branches that are over their rating, less each hour's margin, at these powers."""
        if not self._problem.ratings.size:
            return np.empty(0, np.int64)
        grid = self._problem.grid
        hours = len(power_mw)
        added_mw = np.zeros((hours, grid.node_count))
        np.add.at(added_mw, (np.arange(hours)[:, None], self._nodes), power_mw - self.origin)
        flow_mw = self._flows.middle_mw + (_flow_by_angle(grid) @ dc_angles(grid, added_mw).T).T
        allowed_mw = self._flows.most_mw * (1 - margins[:, None])
        return np.flatnonzero((np.abs(flow_mw) > allowed_mw + _ROUNDING_MW).any(axis=0))

    def rows(self, branches: Ints, margins: Floats) -> tuple[Floats, Floats, Floats]:
        """The ratings of some branches, less each hour's margin: low <= factors @ power <= high.

        Returns the factors, as (hour, branch, column), and then low and high in MW.
        """
        grid = self._problem.grid
        # The DC equations are symmetric, so one solve gives a branch's factor for every node.
        by_node = dc_angles(grid, _flow_by_angle(grid)[branches].toarray())
        factors = by_node[:, self._nodes].transpose(1, 0, 2)
        factors[np.abs(factors) < _LEAST_FACTOR] = 0
        at_origin_mw = np.einsum("hbc,hc->hb", factors, self.origin)
        at_no_flow_mw = at_origin_mw - self._flows.middle_mw[:, branches]
        allowed_mw = self._flows.most_mw[:, branches] * (1 - margins[:, None])
        return factors, at_no_flow_mw - allowed_mw, at_no_flow_mw + allowed_mw

    @cached_property
    def _flows(self) -> _BranchFlows:
        """The ratings as limits on P alone: |P| <= √(S² - Q²), with Q as it is at the point."""
        grid = self._problem.grid
        voltage = self._point.flows.voltage
        end_voltage = voltage[:, grid.branches.node]
        end_mva = end_voltage * (grid.branches.admittance @ voltage.T).T.conj() * grid.base_mva
        allowed_mva = self._problem.ratings.allowed_mva(np.abs(end_voltage))
        least_squared = _LEAST_ACTIVE_SHARE**2 * allowed_mva**2
        allowed_mw = np.sqrt(np.maximum(allowed_mva**2 - end_mva.imag**2, least_squared))

        from_mw, to_mw = np.split(end_mva.real, 2, axis=1)
        allowed_from_mw, allowed_to_mw = np.split(allowed_mw, 2, axis=1)
        # The loss is borne by the end that sends, so half of it is taken off either way.
        half_loss_mw = np.abs(from_mw + to_mw) / 2
        return _BranchFlows(
            middle_mw=(from_mw - to_mw) / 2,
            most_mw=np.minimum(allowed_from_mw, allowed_to_mw) - half_loss_mw,
        )


@lru_cache(2)
def _transfers(problem: Problem) -> Floats:
    """A network's patterns, as (pattern, node).

    The loss is the sum over branches of (√r × flow)². The patterns are the leading singular
    vectors of √r × flow, as each node's units trade power with all the others.
    """
    grid = problem.grid
    low_mw, high_mw = np.transpose([unit.limits(np.inf) for unit in problem.units])
    range_mw = (high_mw - low_mw).clip(max=problem.size_mw)
    room_mw = np.bincount(problem.unit_nodes, range_mw, grid.node_count)
    nodes = np.flatnonzero(room_mw)
    if len(nodes) < 2:
        return np.zeros((0, grid.node_count))

    # In each trade one node gives a MW, which all take back in proportion to their room.
    trades = np.tile(-room_mw / room_mw.sum(), (len(nodes), 1))
    trades[np.arange(len(nodes)), nodes] += 1
    weighted_trades = trades * np.sqrt(room_mw[nodes, None])

    resistance_pu = np.abs((1 / _mutual_admittance(grid)).real)
    root_loss_by_angle = sparse.diags(np.sqrt(resistance_pu / grid.base_mva)) @ _flow_by_angle(grid)
    root_loss_by_trade = root_loss_by_angle @ dc_angles(grid, weighted_trades).T
    by_branch, _, _ = np.linalg.svd(root_loss_by_trade, full_matrices=False)
    leading = by_branch[:, : min(_PATTERNS, len(nodes) - 1)]
    return dc_angles(grid, (root_loss_by_angle.T @ leading).T)


def _mutual_admittance(grid: Grid) -> Complexes:
    """By branch: the current at its from-end for a p.u. of voltage at its to-end."""
    return grid.two_ports[: len(grid.branches.names), 0]


@lru_cache(2)
def _flow_by_angle(grid: Grid) -> sparse.csr_matrix:
    """The DC flow in p.u. for a radian at each node, as (branch, node)."""
    susceptance_pu = np.abs(_mutual_admittance(grid))
    count = len(susceptance_pu)
    branch_of_end = np.tile(np.arange(count), 2)
    by_end = np.append(susceptance_pu, -susceptance_pu)
    places = (branch_of_end, grid.branches.node)
    return sparse.csr_matrix((by_end, places), (count, grid.node_count))
