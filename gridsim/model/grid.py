"""The arrays that describe a network to the power flow.

A *bus* is what the user knows, under the user's label. A *node* is a row of the admittance
matrix: closed switches merge buses into one node, and some elements add nodes of their own.
"""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.elements import ElementId
from gridsim.model.pattern import Pattern, SparseRows, analyse


@dataclass(frozen=True, eq=False)
class Branches:
    """In-service branches. Arrays over *ends* hold every from end, then every to end."""

    names: list[str]  # for display only
    buses: Ints  # (branch, 2): the buses that it is drawn between
    node: Ints  # by end
    admittance: sparse.csr_matrix  # the current into each end from the node voltages, p.u.
    rating_pu: Floats  # by end; infinite where unrated
    is_loss: Bools  # by branch; false for the inner impedance of an equivalent, which is load
    # These two say no more than the names, so they are no part of a checkpoint's key.
    windings: list[str] = field(compare=False)  # "hv", "mv" or "lv" of a trafo3w; else empty
    elements: list[ElementId] = field(compare=False)  # the three windings of a trafo3w share one

    def name_of_end(self, end: int) -> str:
        return self.names[end % len(self.names)]


@dataclass(frozen=True, eq=False)
class Grid:
    """A network without its units' active power. Arrays are by node, in elimination order."""

    base_mva: float
    ybus: sparse.csr_matrix
    branches: Branches
    load_mva: Complexes  # scaled by a period's load factor
    fixed_mva: Complexes  # all other injection that is not dispatched
    reference: Bools
    voltage_controlled: Bools  # the voltage magnitude is set: reference and generator nodes
    q_min_mvar: Floats
    q_max_mvar: Floats
    starts: tuple[Complexes, ...]  # flat voltages, then any that were stored; all at the set-points
    buses: pd.DataFrame  # live buses by label: node, name, vn_kv, min_vm_pu, max_vm_pu

    def nodes(self, buses: Ints | list[int]) -> Ints:
        return self.buses["node"].loc[buses].to_numpy()

    def bus_at(self, node: int) -> int:
        """The last of a node's buses."""
        return int(self.buses.index[self.buses["node"] == node][-1])

    @cached_property
    def bus_nodes(self) -> Ints:
        return self.buses["node"].to_numpy()

    @cached_property
    def bus_band(self) -> Floats:
        """(2, bus)"""
        return self.buses[["min_vm_pu", "max_vm_pu"]].to_numpy(float).T.copy()

    @cached_property
    def band(self) -> Floats:
        """(node, 2): the band that its buses share; infinite at a node that is no bus."""
        low, high = np.full(self.node_count, -np.inf), np.full(self.node_count, np.inf)
        np.maximum.at(low, self.bus_nodes, self.bus_band[0])
        np.minimum.at(high, self.bus_nodes, self.bus_band[1])
        return np.column_stack([low, high])

    @property
    def node_count(self) -> int:
        return len(self.reference)

    @cached_property
    def pattern(self) -> Pattern:
        return analyse(self.ybus)

    @cached_property
    def reference_nodes(self) -> Ints:
        return np.flatnonzero(self.reference)

    @cached_property
    def rated_ends(self) -> Ints:
        return np.flatnonzero(np.isfinite(self.branches.rating_pu))

    @cached_property
    def rating_mva(self) -> Floats:
        """By rated end: its current rating, as MVA at nominal voltage."""
        return self.branches.rating_pu[self.rated_ends] * self.base_mva

    @cached_property
    def other_ends(self) -> Ints:
        """For each rated end, the place of its branch's other one; its own if that is unrated."""
        rated, count = self.rated_ends, len(self.branches.names)
        other = (rated + count) % (2 * count)
        return np.where(np.isin(other, rated), np.searchsorted(rated, other), np.arange(len(rated)))

    @cached_property
    def two_ports(self) -> Complexes:
        """(end, 2): its current from the voltage at the branch's other end, and at its own."""
        node, ends = self.branches.node, np.arange(len(self.branches.node))
        at = (np.roll(node, len(node) // 2), node.copy())  # SciPy cannot index by a read-only array
        return np.column_stack([np.ravel(self.branches.admittance[ends, own]) for own in at])

    @cached_property
    def placeholder_ratings(self) -> Bools:
        """The lines, transformers and impedances that have no rating, or one that means nothing.

        That is one over the branch's own short-circuit power, or MATPOWER's customary 9,900 MVA.
        """
        rating = self.branches.rating_pu.reshape(2, -1).min(axis=0)
        most = np.minimum(np.abs(self.two_ports[: len(rating), 0]), 9899 / self.base_mva)
        tables = ("line", "trafo", "trafo3w", "impedance")
        real = [element.table in tables for element in self.branches.elements]
        return (rating > most) & real

    @cached_property
    def loading_terms(self) -> tuple[Ints, Complexes]:
        """(rated end, 2): the two nodes whose voltages give its loading, and their weights."""
        rows = self.branches.admittance[self.rated_ends].tocoo()
        second = np.diff(rows.row, prepend=-1) == 0
        nodes = np.zeros((len(self.rated_ends), 2), np.uint32)
        weights = np.zeros(nodes.shape, complex)
        nodes[rows.row, 1 * second], weights[rows.row, 1 * second] = rows.col, rows.data
        weights /= self.branches.rating_pu[self.rated_ends, None]
        return nodes, weights

    @cached_property
    def currents(self) -> sparse.csr_matrix:
        """Current from the voltages: into each branch end, then out of each reference node."""
        return sparse.vstack([self.branches.admittance, self.ybus[self.reference_nodes]], "csr")

    @cached_property
    def current_rows(self) -> SparseRows:
        matrix = self.currents
        return SparseRows(
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        )

    @cached_property
    def dc_matrix(self) -> sparse.csc_matrix:
        """The power from the angles, as in a DC power flow, with the references left out."""
        strength, free = abs(self.ybus), ~self.reference
        return (csgraph.laplacian(strength + strength.T).tocsr()[free][:, free] / 2).tocsc()

    @cached_property
    def loss_form(self) -> sparse.csr_matrix:
        """The Hermitian matrix G for which the branch loss is V* G V, in per unit."""
        branches, ends = self.branches, len(self.branches.node)
        weight = np.tile(branches.is_loss, 2).astype(float)
        incidence = sparse.csr_matrix(
            (weight, (branches.node, np.arange(ends))), shape=(self.node_count, ends)
        )
        series = incidence @ branches.admittance
        return ((series + series.conj().T) / 2).tocsr()

    def needed_mw(self, injection_mva: Complexes) -> Floats:
        """What the units must give, branch losses aside, at each case's other injections."""
        return self._shunt_mw - injection_mva.real.sum(axis=-1)

    @cached_property
    def _shunt_mw(self) -> float:
        voltage = self.starts[-1]
        return float((voltage.conj() @ (self.ybus - self.loss_form) @ voltage).real * self.base_mva)

    @cached_property
    def tolerance_pu(self) -> Floats:
        """The mismatch allowed at each node: 1e-11 of the network's size, or else rounding."""
        rounding = 1e-15 * np.sqrt(self.node_count) * np.abs(self.ybus.diagonal())
        return np.maximum(1e-11 * self.size_mw / self.base_mva, rounding)

    @cached_property
    def size_mw(self) -> float:
        """The scale of the network's power, which tolerances are relative to."""
        size = np.abs(self.load_mva.real).sum() + np.abs(self.fixed_mva.real).sum()
        return float(size) or 1.0
