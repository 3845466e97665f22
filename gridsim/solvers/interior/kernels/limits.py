"""The network's limits in the Newton system of `kkt`, in lanes.

Each side is g(V) - e <= bound, with the multiplier z. It adds z ∇²g and G'ΣG to the matrix, with
the overload e that both sides share eliminated. Names that end in 1 and 2 belong to the two sides.
Second derivatives are named for their variables: d for δ, i for uᵢ and j for uⱼ.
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
    zeros,
)
from gridsim.solvers.interior.kernels.barrier_arrays import (
    PROXIMAL,
    Cases,
    Iterate,
    Network,
    Work,
    add_to_nodes,
    add_to_row,
    first_pair,
    is_rating,
    size,
    times,
)

_ROUNDING = 1e-15  # as a share of a penalty


@step
def add(network: Network, cases: Cases, now: Iterate, work: Work) -> Pair:
    """Add every limit to the gradient and the Hessians, and fill `sides` and `stiffness`.

    Returns the limits' largest primal and dual residual.
    """
    primal = zeros()
    dual = zeros()
    for limit, penalty in enumerate(network.penalty):
        first = first_pair(now, limit)
        s1, z1 = load_pair(now.pairs, first)
        s2, z2 = load_pair(now.pairs, first + 1)
        overload, overload_price = load_pair(now.pairs, first + 2)
        sigma_1, sigma_2, sigma_e = _stiffness(now, work, first)
        inverse_sum = 1.0 / (sigma_1 + sigma_2 + sigma_e)
        store(work.stiffness, limit, (sigma_1, sigma_2, sigma_e, inverse_sum))
        if is_rating(network, limit):
            edge = network.limit_edge[limit]
            _add_end(network, cases, now, work, 2 * limit, z1, sigma_1 * sigma_e * inverse_sum)
            _add_end(network, cases, now, work, 2 * limit + 1, z2, sigma_2 * sigma_e * inverse_sum)
            # Eliminating e also ties the two ends together, along the difference of gradients.
            _, by_angle_1, by_i_1, by_j_1 = load_block(work.sides, 2 * limit)
            _, by_angle_2, by_i_2, by_j_2 = load_block(work.sides, 2 * limit + 1)
            tie = sigma_1 * sigma_2 * inverse_sum
            _add_outer(work, edge, tie, by_angle_1 - by_angle_2, by_i_1 - by_i_2, by_j_1 - by_j_2)
        else:
            sigma = ((sigma_1 + sigma_2) * sigma_e + sigma_1 * sigma_2 * 4.0) * inverse_sum
            _add_range(network, cases, now, work, limit, z1 - z2, sigma)
        primal = larger(size(load_block(work.sides, 2 * limit)[0] - overload + s1), primal)
        primal = larger(size(load_block(work.sides, 2 * limit + 1)[0] - overload + s2), primal)
        dual = larger(size(overload_price + z1 + z2 - penalty) - _ROUNDING * penalty, dual)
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
    network: Network, cases: Cases, now: Iterate, work: Work, end: int, z: Lanes, sigma: Lanes
) -> None:
    """Add one end of a rated branch, with its multiplier `z` and the stiffness `sigma`.

    g = |I|, with I = p + q from the edge's two nodes; or |V| |I| at the end's node, if the rating
    is one of power. g has a kink at zero, so below m = rating / 2 the parabola (g² / m + m) / 2
    stands for it.
    """
    edge = network.limit_edge[end // 2]
    i, j = _nodes(network, end // 2)
    here = load_pair(now.voltage, i)
    there = load_pair(now.voltage, j)
    admittance = load_block(cases.end_admittance, end)
    p_real, p_imag = times((admittance[0], admittance[1]), here)
    q_real, q_imag = times((admittance[2], admittance[3]), there)
    real = p_real + q_real
    imag = p_imag + q_imag
    rating = load_one(cases.bounds, end)[0]

    # |I|², and the first and second derivatives of |I|² / 2.
    square = real * real + imag * imag
    cross = p_real * q_real + p_imag * q_imag
    by_angle = real * q_imag - imag * q_real
    by_i = p_real * real + p_imag * imag
    by_j = q_real * real + q_imag * imag
    dd = 0.0 - cross
    di = by_angle
    dj = by_angle
    ii = p_real * p_real + p_imag * p_imag + by_i
    ij = cross
    jj = q_real * q_real + q_imag * q_imag + by_j

    # For a rating of power they become those of |V|² |I|² / 2, by the product rule.
    at_i = network.end_node[end, 0]
    at_j = network.end_node[end, 1]
    if at_i != at_j:
        voltage = here if at_i else there
        vm_squared = voltage[0] * voltage[0] + voltage[1] * voltage[1]
        dd = dd * vm_squared
        di = di * vm_squared * (1.0 + 2.0 * at_i)
        dj = dj * vm_squared * (1.0 + 2.0 * at_j)
        ii = (ii + (by_i + by_i + square) * (2.0 * at_i)) * vm_squared
        jj = (jj + (by_j + by_j + square) * (2.0 * at_j)) * vm_squared
        ij = (ij + by_j * (2.0 * at_i) + by_i * (2.0 * at_j)) * vm_squared
        by_angle = by_angle * vm_squared
        by_i = (by_i + square * at_i) * vm_squared
        by_j = (by_j + square * at_j) * vm_squared
        square = square * vm_squared

    # From g² / 2 to g: ∇g is the gradient over g, and ∇²g loses ∇g ∇g' / g, except on the parabola.
    half_rating = rating * 0.5
    floored = larger(square_root(square), half_rating)
    scale = 1.0 / floored
    excess = (square * scale + floored) * 0.5 - rating
    store(work.sides, end, (excess, by_angle * scale, by_i * scale, by_j * scale))
    weight = z * scale
    add_to_nodes(work.gradient, i, j, weight * by_angle, weight * by_i, weight * by_j)
    add_to_row(work.edge_hessian, 2 * edge, weight * dd, weight * di, weight * dj)
    add_to_row(work.edge_hessian, 2 * edge + 1, weight * ii, weight * ij, weight * jj)
    along_gradient = sigma - only_if(weight, floored - half_rating)
    _add_outer(work, edge, along_gradient * scale * scale, by_angle, by_i, by_j)


@step
def _add_range(
    network: Network, cases: Cases, now: Iterate, work: Work, limit: int, z: Lanes, sigma: Lanes
) -> None:
    """Add the sides ±g, where g = 2 tan(δ / 2) across an edge, or |V| at a node.

    `z` is the upper side's multiplier less the lower's, and `sigma` their joint stiffness.
    """
    i, j = _nodes(network, limit)
    zero = zeros()
    here = load_pair(now.voltage, i)
    there = load_pair(now.voltage, j)
    if i == j:
        g = square_root(here[0] * here[0] + here[1] * here[1])
        by_angle = zero
        by_magnitude = g
        add_to_row(work.node_hessian, i, zero, zero, (z + sigma * g) * g)
    else:
        real, imag = times(here, (there[0], zero - there[1]))
        tangent = imag / (square_root(real * real + imag * imag) + real)
        g = tangent * 2.0
        by_angle = tangent * tangent + 1.0
        by_magnitude = zero
        curvature = (z * tangent + sigma * by_angle) * by_angle
        add_to_row(work.edge_hessian, 2 * network.limit_edge[limit], curvature, zero, zero)
    add_to_nodes(work.gradient, i, j, z * by_angle, z * by_magnitude, zero)
    upper = load_one(cases.bounds, 2 * limit)[0]
    negated_lower = load_one(cases.bounds, 2 * limit + 1)[0]
    store(work.sides, 2 * limit, (g - upper, by_angle, by_magnitude, zero))
    lower_side = (zero - g - negated_lower, zero - by_angle, zero - by_magnitude, zero)
    store(work.sides, 2 * limit + 1, lower_side)


@step
def _nodes(network: Network, limit: int) -> tuple[int, int]:
    return network.limit_nodes[limit, 0], network.limit_nodes[limit, 1]


@step
def _add_outer(work: Work, edge: int, factor: Lanes, a: Lanes, b: Lanes, c: Lanes) -> None:
    """Add factor × v v' to an edge's Hessian, where v = (a, b, c) is over δ, uᵢ and uⱼ."""
    add_to_row(work.edge_hessian, 2 * edge, factor * a * a, factor * a * b, factor * a * c)
    add_to_row(work.edge_hessian, 2 * edge + 1, factor * b * b, factor * b * c, factor * c * c)
