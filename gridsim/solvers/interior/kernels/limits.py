"""The network's limits in the Newton system of `kkt`, in lanes.

Each side is g(V) - e <= bound, with the multiplier z. It adds z ∇²g and G'ΣG to the matrix, with
the overload e that both sides share eliminated.
"""

from gridsim._jit import step
from gridsim.powerflow.kernels.lanes import (
    Lanes,
    Pair,
    larger,
    load_block,
    load_one,
    load_pair,
    only_if,
    square_root,
    store,
)
from gridsim.solvers.interior.kernels.barrier_arrays import (
    PROXIMAL,
    Cases,
    Iterate,
    Network,
    Work,
    add_to_nodes,
    add_to_row,
    size,
    times,
)


@step
def add(network: Network, cases: Cases, now: Iterate, work: Work, zero: Lanes) -> Pair:
    """Returns the largest primal and dual residual."""
    primal = dual = zero
    for limit, penalty in enumerate(network.penalty):
        first = 2 * len(now.y) + 3 * limit
        (s1, z1), (s2, z2) = load_pair(now.pairs, first), load_pair(now.pairs, first + 1)
        overload, unpaid = load_pair(now.pairs, first + 2)
        one, two, own = _stiffness(now, work, first)
        share = 1.0 / (one + two + own)
        store(work.stiffness, limit, (one, two, own, share))
        if 2 * limit < len(network.own_node):
            edge = network.limit_edge[limit]
            _add_end(network, cases, now, work, 2 * limit, z1, one * own * share)
            _add_end(network, cases, now, work, 2 * limit + 1, z2, two * own * share)
            _, a, b, c = load_block(work.sides, 2 * limit)
            _, d, e, f = load_block(work.sides, 2 * limit + 1)
            _add_outer(work, edge, one * two * share, a - d, b - e, c - f)
        else:
            along = ((one + two) * own + one * two * 4.0) * share
            _add_range(network, cases, now, work, limit, z1 - z2, along)
        primal = larger(size(load_block(work.sides, 2 * limit)[0] - overload + s1), primal)
        primal = larger(size(load_block(work.sides, 2 * limit + 1)[0] - overload + s2), primal)
        dual = larger(size(unpaid + z1 + z2 - penalty) - 1e-15 * penalty, dual)
    return primal, dual


@step
def _stiffness(now: Iterate, work: Work, first: int) -> tuple[Lanes, Lanes, Lanes]:
    """Σ of a limit's two sides and of its overload, from its first pair.

    The proximal term keeps a side's finite as its slack vanishes, and leaves the optimum as it is.
    """
    proximal = load_one(work.gauges, PROXIMAL)[0]
    s1, z1 = load_pair(now.pairs, first)
    s2, z2 = load_pair(now.pairs, first + 1)
    overload, price = load_pair(now.pairs, first + 2)
    return z1 / (s1 + proximal * z1), z2 / (s2 + proximal * z2), price / overload


@step
def _add_end(
    network: Network, cases: Cases, now: Iterate, work: Work, end: int, z: Lanes, along: Lanes
) -> None:
    """g = |I|, with I = p + q from the edge's two nodes; or |V| |I| at the end's own node.

    g has a kink at zero, so below m = rating / 2 the parabola (g² / m + m) / 2 stands for it. The
    derivatives are first those of |I|² / 2, then those of g² / 2.
    """
    edge, (i, j) = network.limit_edge[end // 2], _nodes(network, end // 2)
    here, there = load_pair(now.voltage, i), load_pair(now.voltage, j)
    y = load_block(cases.end_admittance, end)
    (pr, pi), (qr, qi) = times((y[0], y[1]), here), times((y[2], y[3]), there)
    real, imag, rating = pr + qr, pi + qi, load_one(cases.bounds, end)[0]
    square, cross = real * real + imag * imag, pr * qr + pi * qi
    turn, by_i, by_j = real * qi - imag * qr, pr * real + pi * imag, qr * real + qi * imag
    dd, di, dj = 0.0 - cross, turn, turn
    ii, ij, jj = pr * pr + pi * pi + by_i, cross, qr * qr + qi * qi + by_j
    wi, wj = network.own_node[end, 0], network.own_node[end, 1]
    if wi != wj:
        own = here if wi else there
        m = own[0] * own[0] + own[1] * own[1]
        dd, di, dj = dd * m, di * m * (1.0 + 2.0 * wi), dj * m * (1.0 + 2.0 * wj)
        ii, jj = ii + (by_i + by_i + square) * (2.0 * wi), jj + (by_j + by_j + square) * (2.0 * wj)
        ii, ij, jj = ii * m, (ij + by_j * (2.0 * wi) + by_i * (2.0 * wj)) * m, jj * m
        turn, by_i, by_j = turn * m, (by_i + square * wi) * m, (by_j + square * wj) * m
        square = square * m
    half = rating * 0.5
    floored = larger(square_root(square), half)
    scale = 1.0 / floored
    excess = (square * scale + floored) * 0.5 - rating
    store(work.sides, end, (excess, turn * scale, by_i * scale, by_j * scale))
    z = z * scale
    add_to_nodes(work.gradient, i, j, z * turn, z * by_i, z * by_j)
    add_to_row(work.edge_hessian, 2 * edge, z * dd, z * di, z * dj)
    add_to_row(work.edge_hessian, 2 * edge + 1, z * ii, z * ij, z * jj)
    _add_outer(work, edge, (along - only_if(z, floored - half)) * scale * scale, turn, by_i, by_j)


@step
def _add_range(
    network: Network, cases: Cases, now: Iterate, work: Work, limit: int, z: Lanes, along: Lanes
) -> None:
    """The sides ±g, where g = 2 tan(δ / 2) across an edge, or |V| at a node."""
    (i, j), zero = _nodes(network, limit), only_if(z, 0.0)
    here, there = load_pair(now.voltage, i), load_pair(now.voltage, j)
    if i == j:
        value = square_root(here[0] * here[0] + here[1] * here[1])
        by_angle, by_magnitude = zero, value
        add_to_row(work.node_hessian, i, zero, zero, (z + along * value) * value)
    else:
        real, imag = times(here, (there[0], zero - there[1]))
        tangent = imag / (square_root(real * real + imag * imag) + real)
        value, by_angle, by_magnitude = tangent * 2.0, tangent * tangent + 1.0, zero
        curvature = (z * tangent + along * by_angle) * by_angle
        add_to_row(work.edge_hessian, 2 * network.limit_edge[limit], curvature, zero, zero)
    add_to_nodes(work.gradient, i, j, z * by_angle, z * by_magnitude, zero)
    above, below = load_one(cases.bounds, 2 * limit)[0], load_one(cases.bounds, 2 * limit + 1)[0]
    store(work.sides, 2 * limit, (value - above, by_angle, by_magnitude, zero))
    store(
        work.sides,
        2 * limit + 1,
        (zero - value - below, zero - by_angle, zero - by_magnitude, zero),
    )


@step
def _nodes(network: Network, limit: int) -> tuple[int, int]:
    return network.limit_nodes[limit, 0], network.limit_nodes[limit, 1]


@step
def _add_outer(work: Work, edge: int, factor: Lanes, a: Lanes, b: Lanes, c: Lanes) -> None:
    """Add factor × g g', where g = (a, b, c)."""
    add_to_row(work.edge_hessian, 2 * edge, factor * a * a, factor * a * b, factor * a * c)
    add_to_row(work.edge_hessian, 2 * edge + 1, factor * b * b, factor * b * c, factor * c * c)
