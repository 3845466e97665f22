"""The operating conditions that a study solves: what differs from one case to the next."""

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

_DENSE_PROFILES = 16


class UnitSeries(NamedTuple):
    """Units whose limit or price is a factor times a profile."""

    units: Ints
    profiles: Ints
    factors: Floats
    floors: Floats  # with a limit: the minimum, wherever the limit is no lower

    @classmethod
    def of(cls, rows: Sequence[tuple[int, int, float, float]] = ()) -> "UnitSeries":
        units, profiles, factors, floors = np.reshape(rows, (-1, 4)).T
        return cls(units.astype(np.int64), profiles.astype(np.int64), factors, floors)

    def values(self, profiles: Floats) -> Floats:
        """(snapshot, unit among `units`)"""
        return profiles[:, self.profiles] * self.factors


@dataclass(frozen=True, eq=False)
class ProfileMap:
    """What a profile's value means. Arrays have a row for each profile.

    One load factor is the case of one profile, which draws the network's own loads.
    """

    demand_mw: Floats
    drawn_mva: sparse.csr_matrix  # (profile, node)
    limits: UnitSeries = field(default_factory=UnitSeries.of)
    prices: UnitSeries = field(default_factory=UnitSeries.of)
    # Factors on the limits of dispatchable loads. Those that have none follow the first profile.
    scales: UnitSeries = field(default_factory=UnitSeries.of)

    @cached_property
    def drawn_parts(self) -> Floats | sparse.csr_matrix:
        """`drawn_mva` with each node's P and Q side by side; dense where that is faster."""
        parts = sparse.kron(self.drawn_mva.real, [[1, 0]]) + sparse.kron(
            self.drawn_mva.imag, [[0, 1]]
        )
        return parts.toarray() if parts.shape[0] <= _DENSE_PROFILES else parts.tocsr()

    @classmethod
    def load_factor(cls, grid: Grid) -> "ProfileMap":
        return cls(np.array([grid.load_mva.real.sum()]), sparse.csr_matrix(grid.load_mva[None]))

    @classmethod
    def demand(cls) -> "ProfileMap":
        """Without a network, the one profile is the demand in MW."""
        return cls(np.ones(1), sparse.csr_matrix((1, 0), dtype=complex))


@dataclass(frozen=True, eq=False)
class Snapshots:
    """Periods as solvers take them. Arrays have a row for each snapshot, which is one case."""

    map: ProfileMap
    profiles: Floats  # (snapshot, profile)
    pv_pu: Floats  # (snapshot, weather): what a MW of PV can give
    hours: Floats  # (snapshot, season): its weight
    # Since the units were at `p_prev_mw`. Snapshots an hour apart follow one another, and an
    # infinite time makes one independent.
    elapsed_h: Floats
    available_mw: Floats  # (snapshot, plant)
    plant_nodes: Ints  # (snapshot, plant)
    ac_mw: Floats  # (snapshot, plant): its inverter's rating
    base_vm_pu: Floats  # (snapshot, node): without the plants, where a rule refers to that
    # What the hours around it have decided. The first three have no columns where nothing does.
    online: Floats  # (snapshot, unit): how much of it runs
    discharge_mw: Floats  # (snapshot, battery): negative while it charges
    battery_nodes: Ints
    start_cost: Floats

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
            elapsed_h=np.zeros(count) + elapsed_h,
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
        return Snapshots(self.map, *(getattr(self, f.name)[rows] for f in fields(self)[1:]))

    @staticmethod
    def join(parts: Sequence["Snapshots"]) -> "Snapshots":
        names = [field.name for field in fields(Snapshots)[1:]]
        return Snapshots(
            parts[0].map, *(np.concatenate([getattr(p, n) for p in parts]) for n in names)
        )

    def with_plants(self, available_mw: Floats, nodes: Ints, ac_mw: Floats) -> "Snapshots":
        nodes = np.broadcast_to(nodes, available_mw.shape)
        ac_mw = np.broadcast_to(ac_mw, available_mw.shape)
        return replace(self, available_mw=available_mw, plant_nodes=nodes, ac_mw=ac_mw)

    def with_batteries(self, batteries: Sequence[Battery], mw: Floats) -> "Snapshots":
        nodes = np.array(
            [own.node if self.plant_nodes.size else max(own.node, 0) for own in batteries], np.int64
        )
        return replace(self, discharge_mw=mw, battery_nodes=self.placed(nodes))

    def placed(self, nodes: Ints) -> Ints:
        """(snapshot, each of `nodes`), with plant k's node for -1 - k."""
        placed = np.tile(nodes, (len(self), 1))
        placed[:, nodes < 0] = self.plant_nodes[:, -1 - nodes[nodes < 0]]
        return placed

    @property
    def demand_mw(self) -> Floats:
        return self.profiles @ self.map.demand_mw

    @property
    def drawn_mw(self) -> Floats:
        """The demand, less what any generator gives over its set-point by following a series."""
        return self.profiles @ np.ravel(self.map.drawn_mva.real.sum(axis=1))

    def injection_mva(self, grid: Grid) -> Complexes:
        """(snapshot, node): all that is injected and not dispatched. Load is negative."""
        drawn = self.profiles @ self.map.drawn_parts
        injection = grid.fixed_mva - np.ascontiguousarray(drawn).view(complex)
        for nodes, mw in zip(self.battery_nodes.T, self.discharge_mw.T, strict=True):
            injection[np.arange(len(self)), nodes] += mw
        return injection

    def extremes(self) -> Ints:
        """The rows at the corners of the convex hull of net load and sun.

        Currents and voltages are nearly linear in both, so they are at their worst in one of these.
        """
        load = self.drawn_mw / (np.abs(self.drawn_mw).max() or 1)
        corners = []
        for pv_pu in self.pv_pu.T:
            corners += [
                (load + pv_pu).argmin(),
                (load + pv_pu).argmax(),
                load.argmin(),
                load.argmax(),
            ]
            if len(load) > 2 and np.linalg.matrix_rank(np.cov(load, pv_pu), 1e-12) == 2:
                corners[-4:] = ConvexHull(np.column_stack([load, pv_pu])).vertices
        return np.unique(corners)
