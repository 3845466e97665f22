"""Places a network's buses on a page.

`xy` is (bus, [x, y]), and `links` is (branch, end): the row of `xy` at each end of each branch.
"""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian, shortest_path
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from gridsim._types import Bools, Floats, Ints

_PIVOTS = 50
_MOST_RELAXED = 3000  # buses; relaxing needs every pair's distance
_MOST_STRETCH = 1.5
_SPREAD_ROUNDS = 300
_ROUTE_POINTS = 80
#: How far a branch may bow to either side, in labels, in order of preference.
_BOWS = np.append(0, np.outer(np.arange(1, 13) / 4, [1, -1]))


def links_of(buses: pd.DataFrame, branches: pd.DataFrame) -> Ints:
    """(branch, end): the row of `buses` at each end of each branch."""
    numbers = pd.Index(buses["bus"])
    return np.column_stack([numbers.get_indexer(branches[end]) for end in ("from_bus", "to_bus")])


def positions(buses: pd.DataFrame, links: Ints) -> Floats:
    """(bus, [x, y]): the network's coordinates if most buses have distinct ones, else a layout."""
    xy = buses[["x", "y"]].to_numpy(float, copy=True)
    graph = _graph(len(buses), links)
    is_placed = np.isfinite(xy).all(axis=1)
    distinct_points = len(np.unique(xy[is_placed], axis=0))
    if distinct_points <= max(len(buses) / 2, 1):
        return _stress_layout(graph)
    if not is_placed.all():
        xy[~is_placed] = _among_neighbours(graph, xy, is_placed)
    return xy


def untangled(xy: Floats, links: Ints) -> Floats:
    """`xy`, or a fresh layout with fewer crossings if they make a radial network seem meshed."""
    graph = _graph(len(xy), links)
    islands, _ = connected_components(graph)
    is_radial = graph.nnz // 2 == len(xy) - islands
    if not is_radial or not crossings(xy, links):
        return xy
    fresh_xy = _stress_layout(graph)
    if crossings(fresh_xy, links) < crossings(xy, links):
        return fresh_xy
    return xy


def crossings(xy: Floats, links: Ints) -> int:
    """How many pairs of straight branches cross: each has its ends on either side of the other."""
    start, end = (xy[links] @ [1, 1j]).T  # by branch, as complex numbers

    def side(points: Floats) -> Floats:
        """(branch, point): positive if the point is to the left of the branch."""
        return ((points - start[:, None]) * (end - start).conj()[:, None]).imag

    share_a_bus = (links[:, None, :, None] == links[None, :, None, :]).any(axis=(2, 3))
    straddles = (side(start) * side(end) < 0) & ~share_a_bus
    return int((straddles & straddles.T).sum()) // 2


def routes(xy: Floats, links: Ints, label_size: tuple[float, float]) -> Floats:
    """(branch, point, [x, y]): each path, straight or bowed to pass the labels of other buses."""
    points = xy / label_size  # in which a label is a unit square
    along = np.linspace(0, 1, _ROUTE_POINTS)[:, None]
    parabolas = 4 * along * (1 - along) * _BOWS[:, None, None]  # (bow, point, 1)
    paths = np.empty((len(links), _ROUTE_POINTS, 2))
    for branch, ends in enumerate(links):
        start = points[ends[0]]
        chord = points[ends[1]] - start
        sideways = [-chord[1], chord[0]]
        length = np.hypot(*chord) or 1
        candidates = start + along * chord + parabolas * sideways / length
        other_buses = KDTree(np.delete(points, ends, axis=0))
        distances, _ = other_buses.query(candidates, p=np.inf)
        # Half a label is clear enough, so the first bow that has that much wins.
        clearance = np.minimum(distances.min(axis=1), 0.5)
        paths[branch] = candidates[clearance.argmax()]
    return paths * label_size


def fitted(xy: Floats, box: tuple[float, float], margin: float) -> Floats:
    """The points scaled to fill a box within its margin, one direction by at most a half more."""
    extent = np.ptp(xy, axis=0)
    least_extent = 1e-9 * extent.max() or 1
    scale = (np.array(box) - 2 * margin) / np.maximum(extent, least_extent)
    scale = np.minimum(scale, _MOST_STRETCH * scale.min())
    centred = xy - xy.min(axis=0) - extent / 2
    return centred * scale + np.array(box) / 2


def spread(xy: Floats, label_size: tuple[float, float], box: tuple[float, float]) -> Floats:
    """The points, pushed apart within a box until their labels do not overlap."""
    points = xy / label_size  # in which a label is a unit square
    far_corner = np.divide(box, label_size)
    random = np.random.default_rng(0)
    for _ in range(_SPREAD_ROUNDS):
        points = np.clip(points, 0.5, far_corner - 0.5)
        first, second = KDTree(points).query_pairs(r=1, p=np.inf, output_type="ndarray").T
        if not first.size:
            break
        offset = points[first] - points[second]
        distance = np.maximum(np.abs(offset).max(axis=1, keepdims=True), 1e-9)
        push = offset * (1.05 / distance - 1) / 2  # on each of a pair, to leave them 1.05 apart
        move = np.zeros_like(points)
        np.add.at(move, first, push)
        np.add.at(move, second, -push)
        jitter = 1e-3 * random.standard_normal(xy.shape)  # which parts points that coincide
        points += move.clip(-0.2, 0.2) + jitter
    return points * label_size


def _graph(bus_count: int, links: Ints) -> sparse.csr_matrix:
    """The symmetric adjacency matrix, with a 1 for each pair of buses that branches join."""
    one_way = sparse.csr_matrix((np.ones(len(links)), tuple(links.T)), shape=(bus_count, bus_count))
    return ((one_way + one_way.T) > 0).astype(float)


def _among_neighbours(graph: sparse.csr_matrix, xy: Floats, is_placed: Bools) -> Floats:
    """The positions of the buses that have none: each is at the mean of its neighbours.

    That is Laplace's equation on the graph. A slight pull to the centre places an island.
    """
    centre = xy[is_placed].mean(axis=0)
    equations = laplacian(graph).tocsr()[~is_placed]
    on_unplaced = equations[:, ~is_placed] + 1e-9 * sparse.eye(equations.shape[0])
    pull_of_placed = equations[:, is_placed] @ (xy[is_placed] - centre)
    return centre - splu(on_unplaced.tocsc()).solve(pull_of_placed)


def _stress_layout(graph: sparse.csr_matrix) -> Floats:
    """Positions whose distances on the page follow those along the branches.

    It starts from pivot MDS (Brandes and Pich 2006) and relaxes that by stress majorisation.
    """
    bus_count = graph.shape[0]
    if bus_count < 3:
        return np.column_stack([np.arange(bus_count), np.zeros(bus_count)])
    xy = _pivot_mds(graph)
    if bus_count > _MOST_RELAXED:
        return xy
    return _relaxed(xy, _hops(graph).astype(np.float32))


def _hops(graph: sparse.csr_matrix, sources: Ints | None = None) -> Floats:
    """(source, bus): the fewest branches between them. Islands are 2 further than the furthest."""
    hops = shortest_path(graph, unweighted=True, indices=sources)
    return np.minimum(hops, hops[np.isfinite(hops)].max() + 2)


def _pivot_mds(graph: sparse.csr_matrix) -> Floats:
    """Positions along the two main axes of the double-centred squared hops from a few buses."""
    bus_count = graph.shape[0]
    pivots = np.linspace(0, bus_count - 1, min(bus_count, _PIVOTS)).astype(int)
    squares = _hops(graph, pivots) ** 2
    squares -= squares.mean(axis=0)
    centred = squares - squares.mean(axis=1)[:, None]
    _, singular_values, axes = np.linalg.svd(centred, full_matrices=False)
    return axes[:2].T * np.sqrt(singular_values[:2])


def _relaxed(xy: Floats, hops: Floats) -> Floats:
    """Positions that lower the stress, Σ (distance / hops − 1)² over pairs. It alters `hops`."""
    xy = xy * (hops.max() / np.ptp(xy))
    jitter = 0.1 * np.random.default_rng(0).standard_normal(xy.shape)
    xy = (xy + jitter).astype(np.float32)
    np.fill_diagonal(hops, np.inf)  # so that a bus does not act on itself
    weight = hops**-2
    rounds = 300 if len(xy) < 400 else 40
    for _ in range(rounds):
        x, y = xy.T
        distance = np.sqrt((x[:, None] - x) ** 2 + (y[:, None] - y) ** 2) + 1e-6
        push = 1 / (hops * distance)
        weighted_targets = (weight - push) @ xy + push.sum(axis=1)[:, None] * xy
        xy = weighted_targets / weight.sum(axis=1)[:, None]
    return xy.astype(float)
