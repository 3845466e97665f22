"""Orders the vertices of the interior-point method's matrix, and finds where each block lies."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import sparse

from gridsim._types import Complexes, Ints
from gridsim.model.pattern import Pattern, analyse
from gridsim.solvers.interior.kernels.barrier_arrays import Network
from gridsim.solvers.interior.structure import Structure


@dataclass(frozen=True, eq=False)
class KktLayout:
    """The nodes keep the power flow's order, so the factors are as sparse as its own.

    A node whose angle or voltage is set while its equation stays comes last, since its pivot has
    nothing in it until its neighbours are eliminated. A row over one node's variables comes before
    the nodes, and any other row after them, so that neither fills the factors.
    """

    order: Ints  # the grid's node at each place
    vertex: Ints  # of each equation
    pattern: Pattern
    network: Network
    products: tuple[Ints, Ints]  # each two entries of A that one variable has
    admittances: tuple[Complexes, Complexes, Complexes]  # as `Cases` has them, with no tap moved

    def slots(self, first: Ints, second: Ints) -> Ints:
        return _slots(self.pattern, first, second)


@lru_cache(2)
def kkt_layout(structure: Structure) -> KktLayout:
    grid, (variable, equation, _) = structure.problem.grid, structure.entries
    nodes = grid.node_count
    last = grid.reference | np.isin(np.arange(nodes), structure.limited_reactive)
    order = np.argsort(last, kind="stable")
    of_variable = sparse.csr_matrix((np.ones(len(variable)), (np.arange(len(variable)), variable)))
    shared = sparse.triu(of_variable @ of_variable.T).tocoo()
    # A plant may lie at any node, so it gets one more equation that stands for them all.
    anywhere = 2 * nodes + len(structure.rows)
    ends = np.where(equation < 0, anywhere, equation)[[shared.row, shared.col]]
    coupled = sparse.csr_matrix((shared.data, ends), (anywhere + 1,) * 2)
    coupled = (coupled + coupled.T)[2 * nodes : anywhere]
    with_plant = coupled[:, anywhere].getnnz(axis=1) > 0
    late = with_plant | (coupled[:, :nodes].getnnz(axis=1) > 1)

    first, place = int((~late).sum()), np.argsort(order)
    of_rows = np.argsort(np.argsort(late, kind="stable")) + 2 * nodes * late
    vertex = np.concatenate([first + 2 * place, first + 2 * place + 1, of_rows])
    branch_nodes = np.sort(place[grid.branches.node[structure.ends]], axis=1)
    ybus = structure.ybus[order][:, order]
    edges = np.unique(
        np.vstack([np.sort(np.transpose(ybus.nonzero()), axis=1), branch_nodes]), axis=0
    )
    edges = edges[edges[:, 0] < edges[:, 1]]

    own = first + 2 * np.arange(nodes)
    corners = [(own[edges[:, 0]] + a, own[edges[:, 1]] + b) for a in (0, 1) for b in (0, 1)]
    row, other = coupled[:, :anywhere].nonzero()
    reactive = (equation < -len(structure.problem.plants)).any()
    dense = np.meshgrid(of_rows[with_plant], np.append(own, own + 1) if reactive else own)
    links = np.hstack(
        [*corners, (own, own + 1), (of_rows[row], vertex[other]), np.reshape(dense, (2, -1))]
    )
    pattern = analyse(sparse.csr_matrix((np.ones(links.shape[1]), links), (anywhere,) * 2))
    upper = pattern.target < anywhere + len(pattern.neighbour)
    pattern = pattern._replace(target=pattern.target[upper])

    def entries(matrix: sparse.csr_matrix, rows: Ints, columns: Ints) -> Complexes:
        rows, columns = np.broadcast_arrays(rows, columns)
        found = np.asarray(matrix[rows.ravel(), columns.ravel()]) if rows.size else np.empty(0)
        return found.astype(complex).reshape(rows.shape)

    of_angles, of_band = place[structure.angles.nodes], place[structure.band.nodes]
    on_edges = np.vstack([branch_nodes, np.sort(of_angles, axis=1)])
    of_ends = branch_nodes.repeat(2, axis=0)
    own_node = of_ends == place[grid.branches.node[structure.ends.reshape(-1, 1)]]
    network = Network(
        first=first,
        node_slot=_slots(pattern, own, own + 1),
        edge_nodes=edges.astype(np.uint32),
        edge_slots=np.column_stack([_slots(pattern, *corner) for corner in corners]),
        limit_nodes=np.vstack([branch_nodes, of_angles, np.c_[of_band, of_band]]).astype(
            np.uint32, "C"
        ),
        limit_edge=np.searchsorted(edges @ [nodes, 1], on_edges @ [nodes, 1]).astype(np.uint32),
        penalty=structure.limit_penalties,
        own_node=(own_node & structure.problem.model.power_ratings).astype(float, "C"),
    )
    admittances = (
        ybus.diagonal(),
        entries(ybus, edges, edges[:, ::-1]),
        entries(structure.currents, np.arange(len(of_ends))[:, None], order[of_ends]),
    )
    return KktLayout(order, vertex, pattern, network, (shared.row, shared.col), admittances)


def _slots(pattern: Pattern, first: Ints, second: Ints) -> Ints:
    """The blocks that join the vertices, on the diagonal or above it."""
    count = len(pattern.start) - 1
    keys = np.repeat(np.arange(count), np.diff(pattern.start)) * count + pattern.neighbour
    low, high = np.minimum(first, second), np.maximum(first, second)
    slots = np.where(low == high, low, count + np.searchsorted(keys, low * count + high))
    return slots.astype(np.uint32)
