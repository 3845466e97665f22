"""Places a network's buses on a page."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components, laplacian, shortest_path
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree

from gridsim._types import Floats, Ints

_PIVOTS = 50
_MOST_RELAXED = 3000  # relaxing needs every pair's distance
_ROUTE_POINTS = 80
#: How far a branch may bow to either side, in labels, in order of preference.
_BOWS = np.append(0, np.outer(np.arange(1, 13) / 4, [1, -1]))


def links_of(buses: pd.DataFrame, branches: pd.DataFrame) -> Ints:
    """(branch, end): the row of `buses` that it is at."""
    labels = pd.Index(buses["bus"])
    return np.column_stack([labels.get_indexer(branches[end]) for end in ("from_bus", "to_bus")])


def positions(buses: pd.DataFrame, links: Ints) -> Floats:
    """(bus, [x, y]): the network's own coordinates if most buses have them, or else a layout.

    `links` holds pairs of row numbers of `buses`.
    """
    count, xy = len(buses), buses[["x", "y"]].to_numpy(float, copy=True)
    graph = _graph(count, links)
    known = np.isfinite(xy).all(axis=1)
    if len(np.unique(xy[known], axis=0)) <= max(count / 2, 1):
        return _stress_layout(graph)
    if not known.all():  # each of the rest goes to the mean of its neighbours
        centre, matrix = xy[known].mean(axis=0), laplacian(graph).tocsr()[~known]
        own = matrix[:, ~known] + 1e-9 * sparse.eye(count - known.sum())
        xy[~known] = centre - splu(own.tocsc()).solve(matrix[:, known] @ (xy[known] - centre))
    return xy


def untangled(xy: Floats, links: Ints) -> Floats:
    """A radial network whose branches cross, and so seems meshed, is laid out afresh."""
    graph = _graph(len(xy), links)
    radial = graph.nnz // 2 == len(xy) - connected_components(graph)[0]
    if not radial or not crossings(xy, links):
        return xy
    return min(xy, _stress_layout(graph), key=lambda own: crossings(own, links))


def crossings(xy: Floats, links: Ints) -> int:
    """How many pairs of straight branches cross."""
    start, end = (xy[links] @ [1, 1j]).T
    sides = [
        ((point - start[:, None]) * (end - start).conj()[:, None]).imag for point in (start, end)
    ]
    meet = (links[:, None, :, None] == links[None, :, None, :]).any(axis=(2, 3))
    straddles = (sides[0] * sides[1] < 0) & ~meet
    return int((straddles & straddles.T).sum()) // 2


def routes(xy: Floats, links: Ints, gap: tuple[float, float]) -> Floats:
    """(branch, point, [x, y]): straight, or bowed to pass other buses' labels of the size `gap`."""
    points, along = xy / gap, np.linspace(0, 1, _ROUTE_POINTS)[:, None]
    bows = 4 * along * (1 - along) * _BOWS[:, None, None]
    paths = np.empty((len(links), _ROUTE_POINTS, 2))
    for k, ends in enumerate(links):
        start, step = points[ends[0]], points[ends[1]] - points[ends[0]]
        tried = start + along * step + bows * [-step[1], step[0]] / (np.hypot(*step) or 1)
        others = KDTree(np.delete(points, ends, axis=0))
        clearance = others.query(tried, p=np.inf)[0].min(axis=1)
        paths[k] = tried[np.minimum(clearance, 0.5).argmax()]
    return paths * gap


def fitted(xy: Floats, size: tuple[float, float], margin: float) -> Floats:
    """The points centred in a box, one direction stretched by at most a half more."""
    extent = np.ptp(xy, axis=0)
    scale = (np.array(size) - 2 * margin) / np.maximum(extent, 1e-9 * extent.max() or 1)
    scale = np.minimum(scale, 1.5 * scale.min())
    return (xy - xy.min(axis=0) - extent / 2) * scale + np.array(size) / 2


def spread(xy: Floats, gap: tuple[float, float], size: tuple[float, float]) -> Floats:
    """The points, pushed apart within a box until labels of the size `gap` do not overlap."""
    points, draws = xy / gap, np.random.default_rng(0)
    for _ in range(300):
        points = np.clip(points, 0.5, np.divide(size, gap) - 0.5)
        first, second = KDTree(points).query_pairs(1, np.inf, output_type="ndarray").T
        if not first.size:
            break
        apart = points[first] - points[second]
        overlap = np.maximum(np.abs(apart).max(axis=1, keepdims=True), 1e-9)
        push, move = apart * (1.05 / overlap - 1) / 2, np.zeros_like(points)
        np.add.at(move, first, push)
        np.add.at(move, second, -push)
        points += move.clip(-0.2, 0.2) + 1e-3 * draws.standard_normal(xy.shape)
    return points * gap


def _graph(count: int, links: Ints) -> sparse.csr_matrix:
    graph = sparse.csr_matrix((np.ones(len(links)), tuple(links.T)), shape=(count, count))
    return ((graph + graph.T) > 0).astype(float)


def _stress_layout(graph: sparse.csr_matrix) -> Floats:
    """Distances on the page that follow those along the branches.

    It starts from pivot MDS (Brandes and Pich 2006) and relaxes that by stress majorisation.
    """
    count = graph.shape[0]
    if count < 3:
        return np.column_stack([np.arange(count), np.zeros(count)])

    def hops(start: Ints | None) -> Floats:
        found = shortest_path(graph, unweighted=True, indices=start)
        return np.minimum(found, found[np.isfinite(found)].max() + 2)

    squares = hops(np.linspace(0, count - 1, min(count, _PIVOTS)).astype(int)) ** 2
    squares -= squares.mean(axis=0)
    _, strength, axes = np.linalg.svd(squares - squares.mean(axis=1)[:, None], full_matrices=False)
    xy = axes[:2].T * np.sqrt(strength[:2])
    if count > _MOST_RELAXED:
        return xy
    wanted = hops(None).astype(np.float32)
    xy *= wanted.max() / np.ptp(xy)
    xy = (xy + 0.1 * np.random.default_rng(0).standard_normal(xy.shape)).astype(np.float32)
    np.fill_diagonal(wanted, np.inf)
    weight = wanted**-2
    for _ in range(300 if count < 400 else 40):
        distance = np.sqrt(sum((axis[:, None] - axis) ** 2 for axis in xy.T)) + 1e-6
        push = 1 / (wanted * distance)
        moved = (weight - push) @ xy + push.sum(axis=1)[:, None] * xy
        xy = moved / weight.sum(axis=1)[:, None]
    return xy.astype(float)
