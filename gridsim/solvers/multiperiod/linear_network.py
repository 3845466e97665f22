"""The balance and the ratings as straight lines, for a program that joins many hours.

The branches' flows are those of an AC power flow, changed as in a DC one: a tangent to a current
would be far off once units have started and stopped. The losses are tangent to it, plus the squares
of a few patterns of transfer. On the tangent alone, power would be sent back and forth for nothing.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from gridsim._types import Floats, Ints
from gridsim.model.battery import Battery
from gridsim.model.grid import Grid
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.powerflow.ac import dc_angles

_PATTERNS = 8


class LinearNetwork:
    """Its columns are the problem's that inject power, and then the batteries."""

    def __init__(self, point: OperatingPoint, batteries: Sequence[Battery]) -> None:
        self._point, problem, given = point, point.problem, point.snapshots.discharge_mw
        mw = np.pad(given, ((0, 0), (0, len(batteries) - given.shape[1])))
        self.origin = np.hstack([point.x[:, : problem.powers], mw])
        if problem.on_grid:
            placed = point.snapshots.with_batteries(batteries, mw).battery_nodes
            self._nodes = np.hstack([problem.nodes(point.snapshots), placed])
            self.delivery = point.sensitivities_at(self._nodes).delivery_factors
        else:  # (hour, reference, column)
            self.delivery = np.concatenate([point.delivery_factors, np.ones(mw[:, None].shape)], 2)
        self.needed_mw = np.einsum("hrc,hc->hr", self.delivery, self.origin) - point.mismatch_mw

    @cached_property
    def transfers(self) -> Floats:
        """(hour, pattern, column): beyond the tangent, a change loses each pattern's square."""
        problem, hours = self._point.problem, len(self.origin)
        if problem.on_grid:
            return _transfers(problem)[:, self._nodes].transpose(1, 0, 2)
        values, vectors = np.linalg.eigh(problem.network.b)  # type: ignore[union-attr]
        own = (vectors * np.sqrt(values.clip(min=0))).T[values > 0][-_PATTERNS:]
        return np.tile(
            np.pad(own, ((0, 0), (0, self.origin.shape[1] - problem.powers))), (hours, 1, 1)
        )

    def overloaded(self, power_mw: Floats, margins: Floats) -> Ints:
        """The branches that are over their rating, less each hour's margin, at these powers."""
        if "ratings" not in self._point.problem.constraints:
            return np.empty(0, np.int64)
        grid, change = self._point.problem.grid, power_mw - self.origin
        injected = np.zeros((len(change), grid.node_count))
        np.add.at(injected, (np.arange(len(change))[:, None], self._nodes), change)
        flows, most = self._flows
        flows = flows + (_flow_by_angle(grid) @ dc_angles(grid, injected).T).T
        return np.flatnonzero((np.abs(flows) > most * (1 - margins[:, None]) + 1e-6).any(axis=0))

    def rows(self, branches: Ints, margins: Floats) -> tuple[Floats, Floats, Floats]:
        """low <= factors @ power <= high, by hour and branch."""
        grid = self._point.problem.grid
        factors = dc_angles(grid, _flow_by_angle(grid)[branches].toarray())[
            :, self._nodes
        ].transpose(1, 0, 2)
        factors[np.abs(factors) < 1e-7] = 0
        flows, most = (part[:, branches] for part in self._flows)
        middle, most = (
            np.einsum("hbc,hc->hb", factors, self.origin) - flows,
            most * (1 - margins[:, None]),
        )
        return factors, middle - most, middle + most

    @cached_property
    def _flows(self) -> tuple[Floats, Floats]:
        """(hour, branch): the MW in its middle, and the most that its rating leaves for them."""
        problem, voltage = self._point.problem, self._point.flows.voltage
        grid, at_ends = problem.grid, voltage[:, problem.grid.branches.node]
        mva = at_ends * (grid.branches.admittance @ voltage.T).T.conj() * grid.base_mva
        rating = grid.branches.rating_pu * grid.base_mva
        rating = rating * (1 + 0 * mva.real if problem.model.power_ratings else np.abs(at_ends))
        most = np.sqrt(np.maximum(rating**2 - mva.imag**2, 0.25 * rating**2))
        sent, received = np.split(mva.real, 2, axis=1)
        # The loss is borne by the end that sends, so half of it is taken off either way.
        return (sent - received) / 2, np.minimum(*np.split(most, 2, axis=1)) - np.abs(
            sent + received
        ) / 2


@lru_cache(2)
def _transfers(problem: Problem) -> Floats:
    """(pattern, node): the leading singular vectors of √r × flow, as the units trade power."""
    grid = problem.grid
    low, high = np.transpose([unit.limits(np.inf) for unit in problem.units])
    room = np.bincount(problem.unit_nodes, (high - low).clip(max=problem.size_mw), grid.node_count)
    nodes, mutual = np.flatnonzero(room), grid.two_ports[: len(grid.branches.names), 0]
    if len(nodes) < 2:
        return np.zeros((0, grid.node_count))
    trades = np.tile(-room / room.sum(), (len(nodes), 1))
    trades[np.arange(len(nodes)), nodes] += 1
    root = np.sqrt(np.abs((1 / mutual).real) / grid.base_mva)
    by_angle = sparse.diags(root) @ _flow_by_angle(grid)
    losses = by_angle @ dc_angles(grid, trades * np.sqrt(room[nodes, None])).T
    patterns = np.linalg.svd(losses, full_matrices=False)[0][:, : min(_PATTERNS, len(nodes) - 1)]
    return dc_angles(grid, (by_angle.T @ patterns).T)


@lru_cache(2)
def _flow_by_angle(grid: Grid) -> sparse.csr_matrix:
    """(branch, node)"""
    count = len(grid.branches.names)
    strength = np.abs(grid.two_ports[:count, 0])
    entries = np.append(strength, -strength), (np.tile(np.arange(count), 2), grid.branches.node)
    return sparse.csr_matrix(entries, (count, grid.node_count))
