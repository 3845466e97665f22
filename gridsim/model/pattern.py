"""Orders the buses and lays out the factors of the Jacobian, once for each network.

The Jacobian is a matrix of 2x2 blocks with the pattern of the admittance matrix. Its blocks are
stored in one list: the diagonal, then the upper triangle by rows, then the lower by columns.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridsim._types import Complexes, Ints


class Pattern(NamedTuple):
    """Where the blocks of the factors lie. An edge joins a node to a later one."""

    start: Ints  # the edges of node i are start[i] to start[i + 1]
    neighbour: Ints  # the later node of each edge
    target: Ints  # the block that each product of a lower and an upper block updates
    admittance: Complexes  # the entry of Ybus at each block, zero at fill-in


class SparseRows(NamedTuple):
    """A sparse complex matrix over the nodes, by rows."""

    start: Ints
    node: Ints
    value: Complexes


def elimination_order(ybus: sparse.csr_matrix) -> Ints:
    """The buses in minimum-degree order (Tinney's scheme 2), which keeps the factors sparse."""
    neighbours = _neighbours(ybus)
    queue = [(len(near), bus) for bus, near in enumerate(neighbours)]
    heapq.heapify(queue)
    order = []
    eliminated = set()
    while queue:
        degree, bus = heapq.heappop(queue)
        is_stale = bus in eliminated or degree != len(neighbours[bus])
        if is_stale:
            continue
        order.append(bus)
        eliminated.add(bus)
        # Eliminating a bus joins its neighbours to one another.
        for other in neighbours[bus]:
            neighbours[other] |= neighbours[bus]
            neighbours[other] -= {bus, other}
            heapq.heappush(queue, (len(neighbours[other]), other))
    return np.array(order)


def analyse(ybus: sparse.csr_matrix) -> Pattern:
    """The pattern of the factors when the nodes are eliminated in the order they have."""
    count = ybus.shape[0]
    rows = _later_neighbours(ybus)
    edges = [(i, j) for i, row in enumerate(rows) for j in row]
    block_at = {(i, i): i for i in range(count)}
    for edge, (i, j) in enumerate(edges):
        block_at[i, j] = count + edge
        block_at[j, i] = count + len(edges) + edge
    without_values = Pattern(
        start=np.cumsum([0] + [len(row) for row in rows]).astype(np.uint32),
        neighbour=np.array([j for _, j in edges], np.uint32),
        target=np.array([block_at[i, j] for row in rows for i in row for j in row], np.uint32),
        admittance=np.empty(0, complex),
    )
    return with_values(without_values, ybus)


def with_values(pattern: Pattern, ybus: sparse.csr_matrix) -> Pattern:
    """The pattern with the entries of a matrix that fits it."""
    nodes = np.arange(ybus.shape[0])
    earlier = np.repeat(nodes, np.diff(pattern.start))
    later = pattern.neighbour.astype(np.int64)
    rows = np.concatenate([nodes, earlier, later])
    columns = np.concatenate([nodes, later, earlier])
    return pattern._replace(admittance=np.asarray(ybus[rows, columns], complex).ravel())


def _later_neighbours(ybus: sparse.csr_matrix) -> list[list[int]]:
    """By node, the later nodes that it is joined to in the factors, fill-in included, ascending."""
    later = [{j for j in near if j > i} for i, near in enumerate(_neighbours(ybus))]
    for near in later:
        if near:
            # The first of them to be eliminated inherits the rest, and hands them on in its turn.
            heir = min(near)
            later[heir] |= near - {heir}
    return [sorted(near) for near in later]


def _neighbours(ybus: sparse.csr_matrix) -> list[set[int]]:
    """By bus, the other buses that an entry of its row or its column joins it to."""
    linked = (abs(ybus) + abs(ybus.T)).tolil()
    return [set(map(int, row)) - {bus} for bus, row in enumerate(linked.rows)]
