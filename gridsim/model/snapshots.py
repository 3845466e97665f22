"""The operating conditions that a study solves: what differs from one case to the next.

A *profile* is a column of the periods, such as `load_pu` or a price. A *snapshot* has one value of
each. A *case* is a snapshot with plants in it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import ConvexHull

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.battery import Battery
from gridsim.model.grid import Grid

#: Up to so many profiles, a dense product with them is faster than a sparse one.
_DENSE_PROFILES = 16


class UnitSeries(NamedTuple):
    """Units whose limit or price is a factor times a profile. Each array is by such unit."""

    units: Ints  # its place among the problem's units
    profiles: Ints
    factors: Floats
    floors: Floats  # with a limit: the unit's minimum in MW, wherever the limit is no lower

    @classmethod
    def of(cls, rows: Sequence[tuple[int, int, float, float]] = ()) -> "UnitSeries":
        """From a row of unit, profile, factor and floor for each."""
        units, profiles, factors, floors = np.reshape(rows, (-1, 4)).T
        return cls(units.astype(np.int64), profiles.astype(np.int64), factors, floors)

    def values(self, profiles: Floats) -> Floats:
        """The limit or price of each of `units` in each snapshot: (snapshot, unit)."""
        return profiles[:, self.profiles] * self.factors


@dataclass(frozen=True, eq=False)
class ProfileMap:
    """What a value of 1 in each profile means for the network.

    A study with one load factor has one profile, which draws the network's own loads.
    """

    demand_mw: Floats  # (profile,): the part of `drawn_mva` that is load
    drawn_mva: sparse.csr_matrix  # (profile, node); negative where it is generation
    limits: UnitSeries = field(default_factory=UnitSeries.of)
    prices: UnitSeries = field(default_factory=UnitSeries.of)
    # Factors on the limits of dispatchable loads. Those that have none follow the first profile.
    scales: UnitSeries = field(default_factory=UnitSeries.of)

    @classmethod
    def load_factor(cls, grid: Grid) -> "ProfileMap":
        """One profile, which scales every load of the grid."""
        demand_mw = np.array([grid.load_mva.real.sum()])
        return cls(demand_mw, sparse.csr_matrix(grid.load_mva[None]))

    @classmethod
    def demand(cls) -> "ProfileMap":
        """Without a network, the one profile is the demand in MW."""
        return cls(np.ones(1), sparse.csr_matrix((1, 0), dtype=complex))

    @cached_property
    def drawn_parts(self) -> Floats | sparse.csr_matrix:
        """`drawn_mva` as real numbers, with each node's MW and Mvar side by side."""
        p_mw = sparse.kron(self.drawn_mva.real, [[1, 0]])
        q_mvar = sparse.kron(self.drawn_mva.imag, [[0, 1]])
        parts = p_mw + q_mvar
        return parts.toarray() if parts.shape[0] <= _DENSE_PROFILES else parts.tocsr()


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Periods as solvers take them. Each array has a row for each snapshot, or each case."""

    map: ProfileMap
    profiles: Floats  # (snapshot, profile)
    pv_pu: Floats  # (snapshot, profile of sun): the MW that a MW of PV can give
    hours: Floats  # (snapshot, season): its weight
    # Hours since the units were at `p_prev_mw`. An infinite time frees a snapshot from that output.
    elapsed_h: Floats

    # The plants.
    available_mw: Floats  # (snapshot, plant): what it can give
    plant_nodes: Ints  # (snapshot, plant)
    ac_mw: Floats  # (snapshot, plant): its inverter's rating
    base_vm_pu: Floats  # (snapshot, node): the voltage without them, where a rule refers to that

    # What the hours around it have decided. The first three have no columns where nothing does.
    online: Floats  # (snapshot, unit): the share of it that runs
    discharge_mw: Floats  # (snapshot, battery): negative while it charges
    battery_nodes: Ints  # (snapshot, battery)
    start_cost: Floats  # (snapshot,): of the units that start in it

    @classmethod
    def of(
        cls, map: ProfileMap, profiles: Floats, plants: int, elapsed_h: Floats | float = np.inf
    ) -> "Snapshots":
        """An hour of each row of `profiles`, with so many plants that give nothing."""
        count = len(profiles)
        return cls(
            map,
            profiles.reshape(count, -1),
            pv_pu=np.zeros((count, 0)),
            hours=np.ones((count, 1)),
            elapsed_h=np.full(count, elapsed_h, float),
            available_mw=np.zeros((count, plants)),
            plant_nodes=np.zeros((count, plants), np.int64),
            ac_mw=np.zeros((count, plants)),
            base_vm_pu=np.zeros((count, 0)),
            online=np.zeros((count, 0)),
            discharge_mw=np.zeros((count, 0)),
            battery_nodes=np.zeros((count, 0), np.int64),
            start_cost=np.zeros(count),
        )

    def __len__(self) -> int:
        return len(self.profiles)

    def take(self, rows: Ints | Bools) -> "Snapshots":
        """A copy of some rows."""
        return Snapshots(self.map, *(getattr(self, name)[rows] for name in _ARRAYS))

    @staticmethod
    def join(parts: Sequence["Snapshots"]) -> "Snapshots":
        """The rows of all the parts, which share one map."""
        arrays = [np.concatenate([getattr(part, name) for part in parts]) for name in _ARRAYS]
        return Snapshots(parts[0].map, *arrays)

    def with_plants(self, available_mw: Floats, nodes: Ints, ac_mw: Floats) -> "Snapshots":
        """These snapshots as cases. `nodes` and `ac_mw` broadcast to (snapshot, plant)."""
        return replace(
            self,
            available_mw=available_mw,
            plant_nodes=np.broadcast_to(nodes, available_mw.shape),
            ac_mw=np.broadcast_to(ac_mw, available_mw.shape),
        )

    def with_batteries(self, batteries: Sequence[Battery], discharge_mw: Floats) -> "Snapshots":
        """These cases with the batteries at the given powers: (snapshot, battery)."""
        nodes = np.array([battery.node for battery in batteries], np.int64)
        return replace(self, discharge_mw=discharge_mw, battery_nodes=self.placed(nodes))

    def placed(self, nodes: Ints) -> Ints:
        """The nodes in each case, with that of plant k in place of -1 - k: (snapshot, node)."""
        at_plant = nodes < 0
        placed = np.tile(nodes, (len(self), 1))
        placed[:, at_plant] = self.plant_nodes[:, -1 - nodes[at_plant]]
        return placed

    @property
    def demand_mw(self) -> Floats:
        """The load in each snapshot, losses aside."""
        return self.profiles @ self.map.demand_mw

    @property
    def drawn_mw(self) -> Floats:
        """The demand, less what any generator gives over its set-point by following a series."""
        return self.profiles @ np.ravel(self.map.drawn_mva.real.sum(axis=1))

    def injection_mva(self, grid: Grid) -> Complexes:
        """All that is injected and not dispatched, with load negative: (snapshot, node)."""
        drawn_parts = self.profiles @ self.map.drawn_parts
        injection_mva = grid.fixed_mva - np.ascontiguousarray(drawn_parts).view(complex)
        for nodes, p_mw in zip(self.battery_nodes.T, self.discharge_mw.T, strict=True):
            injection_mva[np.arange(len(self)), nodes] += p_mw
        return injection_mva

    def extremes(self) -> Ints:
        """The rows at the corners of the convex hull of net load and sun, in ascending order.

        Currents and voltages are nearly linear in both, so they are at their worst in one of these.
        """
        load_pu = self.drawn_mw / (np.abs(self.drawn_mw).max() or 1)
        corners = [row for pv_pu in self.pv_pu.T for row in _corners(load_pu, pv_pu)]
        return np.unique(corners)


_ARRAYS = [field.name for field in fields(Snapshots) if field.name != "map"]


def _corners(load_pu: Floats, pv_pu: Floats) -> list[int]:
    """The rows at the corners of the points' convex hull, or at the ends of their line."""
    spans_a_plane = len(load_pu) > 2 and np.linalg.matrix_rank(np.cov(load_pu, pv_pu), 1e-12) == 2
    if spans_a_plane:
        return ConvexHull(np.column_stack([load_pu, pv_pu])).vertices.tolist()
    both = load_pu + pv_pu
    return [int(row) for row in (both.argmin(), both.argmax(), load_pu.argmin(), load_pu.argmax())]
