"""Orders the vertices of the interior-point method's matrix, and finds where each block lies.

The matrix, its vertices and A are described in `kernels/kkt.py`. The equations are every node's P,
every node's Q, and then the linear rows. A node's *place* is its position in the order of
elimination, and the kernels know nodes only by their places.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridsim._types import Bools, Complexes, Ints
from gridsim.model.pattern import Pattern, analyse
from gridsim.solvers.interior.kernels.barrier_arrays import Network
from gridsim.solvers.interior.structure import Structure


class Admittances(NamedTuple):
    """The admittances as `Cases` has them. An edge joins the node i to the later node j."""

    diagonal: Complexes  # by node: Ybus[i, i]
    of_edges: Complexes  # (edge, 2): Ybus[i, j] and Ybus[j, i]
    of_ends: Complexes  # (rated end, 2): its current from the voltages at i and at j


@dataclass(frozen=True, eq=False)
class KktLayout:
    """The order of the matrix's vertices, and the places of its blocks.

    The nodes keep the power flow's order, so the factors are as sparse as its own. A node whose
    angle or voltage is set while its equation stays comes last, since its pivot has nothing in it
    until its neighbours are eliminated. A row over one node's variables comes before the nodes,
    and any other row after them, so that neither fills the factors.
    """

    order: Ints  # the grid's node at each place
    vertex: Ints  # of each equation
    pattern: Pattern
    network: Network
    products: tuple[Ints, Ints]  # each two entries of A that one variable has
    admittances: Admittances  # with no tap moved

    def slots(self, first: Ints, second: Ints) -> Ints:
        """The blocks that join the vertices `first` to the vertices `second`."""
        return _slots(self.pattern, first, second)


class _RowCoupling(NamedTuple):
    """What each linear row shares a variable with."""

    equations: sparse.csr_matrix  # (row, equation), not zero where they share one
    has_plant: Bools  # by row: it holds a plant, which may lie at any node


@lru_cache(2)
def kkt_layout(structure: Structure) -> KktLayout:
    """The layout that every case of the structure shares, wherever its plants lie."""
    grid = structure.problem.grid
    node_count = grid.node_count
    comes_last = grid.reference | np.isin(np.arange(node_count), structure.limited_reactive)
    order = np.argsort(comes_last, kind="stable")
    place = np.argsort(order)

    products = _products(structure)
    coupling = _row_coupling(structure, products)
    is_late_row = coupling.has_plant | (coupling.equations[:, :node_count].getnnz(axis=1) > 1)
    first_node_vertex = int((~is_late_row).sum())
    row_vertex = np.argsort(np.argsort(is_late_row, kind="stable"))
    row_vertex[is_late_row] += 2 * node_count
    p_vertex = first_node_vertex + 2 * place
    vertex = np.concatenate([p_vertex, p_vertex + 1, row_vertex])

    ybus = structure.ybus[order][:, order]
    rated_nodes = np.sort(place[grid.branches.node[structure.ends]], axis=1)
    edges = _edges(ybus, rated_nodes)
    angle_vertex = first_node_vertex + 2 * np.arange(node_count)  # by place
    pattern = _pattern(structure, coupling, vertex, angle_vertex, edges)

    angle_nodes = place[structure.angles.nodes]
    band_node = place[structure.band.nodes]
    limit_nodes = np.vstack([rated_nodes, angle_nodes, np.column_stack([band_node, band_node])])
    limited_edges = np.vstack([rated_nodes, np.sort(angle_nodes, axis=1)])
    as_key = [node_count, 1]  # turns two nodes into one number, in the order of `edges`
    nodes_by_end = rated_nodes.repeat(2, axis=0)
    is_at_end = nodes_by_end == place[grid.branches.node[structure.ends.reshape(-1, 1)]]
    network = Network(
        first=first_node_vertex,
        node_slot=_slots(pattern, angle_vertex, angle_vertex + 1),
        edge_nodes=edges.astype(np.uint32),
        edge_slots=np.column_stack(
            [_slots(pattern, near, far) for near, far in _edge_links(angle_vertex, edges)]
        ),
        limit_nodes=limit_nodes.astype(np.uint32, "C"),
        limit_edge=np.searchsorted(edges @ as_key, limited_edges @ as_key).astype(np.uint32),
        penalty=structure.limit_penalties,
        end_node=(is_at_end & structure.problem.model.power_ratings).astype(float, "C"),
    )
    each_end = np.arange(len(nodes_by_end))[:, None]
    admittances = Admittances(
        diagonal=ybus.diagonal(),
        of_edges=_entries(ybus, edges, edges[:, ::-1]),
        of_ends=_entries(structure.currents, each_end, order[nodes_by_end]),
    )
    return KktLayout(order, vertex, pattern, network, products, admittances)


def _products(structure: Structure) -> tuple[Ints, Ints]:
    """The first and the second of each two entries of A in one column. An entry may be both."""
    variable, _, _ = structure.entries
    count = len(variable)
    variable_of_entry = sparse.csr_matrix((np.ones(count), (np.arange(count), variable)))
    shared = sparse.triu(variable_of_entry @ variable_of_entry.T).tocoo()
    return shared.row, shared.col


def _row_coupling(structure: Structure, products: tuple[Ints, Ints]) -> _RowCoupling:
    """The linear rows' part of the pattern of A A'."""
    _, equation, _ = structure.entries
    first, second = products
    first_row = 2 * structure.problem.grid.node_count
    # A plant may lie at any node, so it gets one more equation that stands for them all.
    anywhere = first_row + len(structure.rows)
    equation = np.where(equation < 0, anywhere, equation)
    upper = sparse.csr_matrix(
        (np.ones(len(first)), (equation[first], equation[second])), (anywhere + 1, anywhere + 1)
    )
    of_rows = (upper + upper.T)[first_row:anywhere]
    return _RowCoupling(of_rows[:, :anywhere], has_plant=of_rows[:, anywhere].getnnz(axis=1) > 0)


def _edges(ybus: sparse.csr_matrix, rated_nodes: Ints) -> Ints:
    """(edge, 2), sorted: each two nodes that Ybus or a rated branch joins, the earlier first."""
    joined = np.sort(np.transpose(ybus.nonzero()), axis=1)
    pairs = np.unique(np.vstack([joined, rated_nodes]), axis=0)
    return pairs[pairs[:, 0] < pairs[:, 1]]


def _edge_links(angle_vertex: Ints, edges: Ints) -> list[tuple[Ints, Ints]]:
    """The vertices that each edge joins in its four blocks: θθ, θu, uθ and uu."""
    near = angle_vertex[edges[:, 0]]
    far = angle_vertex[edges[:, 1]]
    return [(near, far), (near, far + 1), (near + 1, far), (near + 1, far + 1)]


def _pattern(
    structure: Structure, coupling: _RowCoupling, vertex: Ints, angle_vertex: Ints, edges: Ints
) -> Pattern:
    """The pattern of the matrix's factors, with only the updates of the upper triangle."""
    row_vertex = vertex[2 * len(angle_vertex) :]
    row, coupled_equation = coupling.equations.nonzero()
    _, equation, _ = structure.entries
    plants_give_q = (equation < -len(structure.problem.plants)).any()
    plant_vertices = np.append(angle_vertex, angle_vertex + 1) if plants_give_q else angle_vertex
    links = np.hstack(
        [
            *_edge_links(angle_vertex, edges),
            (angle_vertex, angle_vertex + 1),
            (row_vertex[row], vertex[coupled_equation]),
            np.reshape(np.meshgrid(row_vertex[coupling.has_plant], plant_vertices), (2, -1)),
        ]
    )
    count = len(vertex)
    pattern = analyse(sparse.csr_matrix((np.ones(links.shape[1]), links), (count, count)))
    is_upper = pattern.target < count + len(pattern.neighbour)
    return pattern._replace(target=pattern.target[is_upper])


def _entries(matrix: sparse.csr_matrix, rows: Ints, columns: Ints) -> Complexes:
    """`matrix[rows, columns]` as NumPy would give it: dense, in the shape they broadcast to."""
    rows, columns = np.broadcast_arrays(rows, columns)
    if not rows.size:
        return np.empty(rows.shape, complex)
    return np.asarray(matrix[rows.ravel(), columns.ravel()]).astype(complex).reshape(rows.shape)


def _slots(pattern: Pattern, first: Ints, second: Ints) -> Ints:
    """The blocks that join the vertices, on the diagonal or above it."""
    count = len(pattern.start) - 1
    earlier_of_edge = np.repeat(np.arange(count), np.diff(pattern.start))
    edge_keys = earlier_of_edge * count + pattern.neighbour
    earlier = np.minimum(first, second)
    later = np.maximum(first, second)
    edge = np.searchsorted(edge_keys, earlier * count + later)
    return np.where(earlier == later, earlier, count + edge).astype(np.uint32)
