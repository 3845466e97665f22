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

#: A rating from here up is MATPOWER's customary 9,900 MVA, which stands for no limit.
_NO_LIMIT_MVA = 9899
#: The mismatch that a power flow may leave at a node, as a share of the network's size.
_MISMATCH_SHARE = 1e-11
#: About what rounding leaves of a sum of floats, as a share of its largest term.
_ROUNDING = 1e-15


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
        """The name of the branch that has that end."""
        return self.names[end % len(self.names)]

    def opposite_ends(self, ends: Ints) -> Ints:
        """For each of those ends, the other end of its branch."""
        return (ends + len(self.names)) % (2 * len(self.names))


@dataclass(frozen=True, eq=False)
class Grid:
    """A network without its units' active power. Arrays are by node, in elimination order."""

    base_mva: float
    ybus: sparse.csr_matrix
    branches: Branches
    load_mva: Complexes  # scaled by a period's load factor
    fixed_mva: Complexes  # all other injection that is not dispatched
    reference: Bools  # the voltage's magnitude and angle are set
    voltage_controlled: Bools  # the voltage magnitude is set: reference and generator nodes
    q_min_mvar: Floats  # of the node's generators together; infinite where it has none
    q_max_mvar: Floats
    starts: tuple[Complexes, ...]  # flat voltages, then any that were stored; all at the set-points
    buses: pd.DataFrame  # live buses by label: node, name, vn_kv, min_vm_pu, max_vm_pu

    def nodes(self, buses: Ints | list[int]) -> Ints:
        """The node of each of those bus labels."""
        return self.buses["node"].loc[buses].to_numpy()

    def bus_at(self, node: int) -> int:
        """The label of the last of a node's buses."""
        return int(self.buses.index[self.buses["node"] == node][-1])

    @cached_property
    def bus_nodes(self) -> Ints:
        """The node of each row of `buses`."""
        return self.buses["node"].to_numpy()

    @cached_property
    def bus_band(self) -> Floats:
        """(2, bus): the lowest and the highest voltage allowed, p.u."""
        return self.buses[["min_vm_pu", "max_vm_pu"]].to_numpy(float).T.copy()

    @cached_property
    def band(self) -> Floats:
        """(node, 2): the voltages, p.u., that all its buses allow; infinite if it is no bus."""
        low_vm_pu = np.full(self.node_count, -np.inf)
        high_vm_pu = np.full(self.node_count, np.inf)
        np.maximum.at(low_vm_pu, self.bus_nodes, self.bus_band[0])
        np.minimum.at(high_vm_pu, self.bus_nodes, self.bus_band[1])
        return np.column_stack([low_vm_pu, high_vm_pu])

    @property
    def node_count(self) -> int:
        return len(self.reference)

    @cached_property
    def pattern(self) -> Pattern:
        """Where the power flow's Jacobian and its factors have entries."""
        return analyse(self.ybus)

    @cached_property
    def reference_nodes(self) -> Ints:
        return np.flatnonzero(self.reference)

    @cached_property
    def rated_ends(self) -> Ints:
        """The branch ends that have a rating."""
        return np.flatnonzero(np.isfinite(self.branches.rating_pu))

    @cached_property
    def rating_mva(self) -> Floats:
        """By rated end: its current rating, as MVA at nominal voltage."""
        return self.branches.rating_pu[self.rated_ends] * self.base_mva

    @cached_property
    def other_ends(self) -> Ints:
        """By rated end: where its branch's other end is in `rated_ends`; itself if it is not."""
        opposite = self.branches.opposite_ends(self.rated_ends)
        is_rated = np.isin(opposite, self.rated_ends)
        opposite_place = np.searchsorted(self.rated_ends, opposite)
        return np.where(is_rated, opposite_place, np.arange(len(self.rated_ends)))

    @cached_property
    def two_ports(self) -> Complexes:
        """(end, 2), p.u.: the admittance from its branch's other node, and from its own."""
        ends = np.arange(len(self.branches.node))
        far_nodes = self.branches.node[self.branches.opposite_ends(ends)]
        near_nodes = self.branches.node.copy()  # SciPy cannot index by a read-only array
        mutual_admittance = np.ravel(self.branches.admittance[ends, far_nodes])
        self_admittance = np.ravel(self.branches.admittance[ends, near_nodes])
        return np.column_stack([mutual_admittance, self_admittance])

    @cached_property
    def placeholder_ratings(self) -> Bools:
        """By branch: a line, transformer or impedance with no rating, or one that means nothing.

        That is one over the branch's own short-circuit power, or MATPOWER's customary 9,900 MVA.
        """
        rating_pu = self.branches.rating_pu.reshape(2, -1).min(axis=0)
        short_circuit_pu = np.abs(self.two_ports[: len(rating_pu), 0])
        most_meaningful_pu = np.minimum(short_circuit_pu, _NO_LIMIT_MVA / self.base_mva)
        tables = ("line", "trafo", "trafo3w", "impedance")
        needs_rating = [element.table in tables for element in self.branches.elements]
        return (rating_pu > most_meaningful_pu) & needs_rating

    @cached_property
    def loading_terms(self) -> tuple[Ints, Complexes]:
        """Two nodes and two weights for each rated end, both (rated end, 2).

        Its current over its rating is the weighted sum of those nodes' voltages.
        """
        entries = self.branches.admittance[self.rated_ends].tocoo()
        is_second_of_row = np.diff(entries.row, prepend=-1) == 0
        term = is_second_of_row.astype(int)
        nodes = np.zeros((len(self.rated_ends), 2), np.uint32)
        nodes[entries.row, term] = entries.col
        weights = np.zeros(nodes.shape, complex)
        weights[entries.row, term] = entries.data
        weights /= self.branches.rating_pu[self.rated_ends, None]
        return nodes, weights

    @cached_property
    def currents(self) -> sparse.csr_matrix:
        """Current from the voltages, p.u.: into each branch end, then out of each reference."""
        return sparse.vstack([self.branches.admittance, self.ybus[self.reference_nodes]], "csr")

    @cached_property
    def current_rows(self) -> SparseRows:
        """`currents` as the kernels take it."""
        matrix = self.currents
        return SparseRows(
            matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data
        )

    @cached_property
    def dc_matrix(self) -> sparse.csc_matrix:
        """The p.u. power from the angles, as in a DC power flow, with the references left out."""
        magnitude = abs(self.ybus)
        is_free = ~self.reference
        twice_laplacian = csgraph.laplacian(magnitude + magnitude.T).tocsr()
        return (twice_laplacian[is_free][:, is_free] / 2).tocsc()

    @cached_property
    def loss_form(self) -> sparse.csr_matrix:
        """The Hermitian matrix G for which the branch loss is V* G V, in per unit."""
        branches = self.branches
        ends = np.arange(len(branches.node))
        counts_as_loss = np.tile(branches.is_loss, 2).astype(float)
        incidence = sparse.csr_matrix(
            (counts_as_loss, (branches.node, ends)), shape=(self.node_count, len(ends))
        )
        branch_ybus = incidence @ branches.admittance
        return ((branch_ybus + branch_ybus.conj().T) / 2).tocsr()

    def needed_mw(self, injection_mva: Complexes) -> Floats:
        """What the units must give, branch losses aside, at each case's other injections."""
        return self._shunt_mw - injection_mva.real.sum(axis=-1)

    @cached_property
    def _shunt_mw(self) -> float:
        """What the shunts and the equivalents' inner impedances draw, at the last of `starts`."""
        voltage = self.starts[-1]
        drawn_pu = voltage.conj() @ (self.ybus - self.loss_form) @ voltage
        return float(drawn_pu.real * self.base_mva)

    @cached_property
    def tolerance_pu(self) -> Floats:
        """The mismatch allowed at each node: a share of the network's size, or else rounding."""
        rounding_pu = _ROUNDING * np.sqrt(self.node_count) * np.abs(self.ybus.diagonal())
        return np.maximum(_MISMATCH_SHARE * self.size_mw / self.base_mva, rounding_pu)

    @cached_property
    def size_mw(self) -> float:
        """The scale of the network's power, which tolerances are relative to."""
        size_mw = np.abs(self.load_mva.real).sum() + np.abs(self.fixed_mva.real).sum()
        return float(size_mw) or 1.0
