"""The residuals and the Newton matrix of the standard form's optimality conditions, in lanes.

With multipliers λ on the equations h = S(V) - A y - given, and the inequalities and the variables y
condensed, the Newton matrix over the voltages and λ is

    [ H + G'ΣG   J'        ]     H: the Lagrangian's Hessian      J: the power flow's Jacobian
    [ J          -A D⁻¹ A' ]     G: the currents' gradients       Σ: multiplier over slack
                                 D: f'' + Σ of both bounds

See Nocedal and Wright, Numerical Optimization (2006), section 19.3. A voltage is exp(u + jθ), so a
branch's terms depend on δ = θᵢ - θⱼ, uᵢ and uⱼ alone. A *vertex* of the matrix is θ with the
multiplier of P, u with that of Q, or a linear row's multiplier beside a dummy.
"""

import math
from typing import NamedTuple

from gridsim._jit import step
from gridsim._types import Complexes, Floats, Ints
from gridsim.powerflow.kernels.lanes import (
    WIDTH,
    Lanes,
    Pair,
    larger,
    load_block,
    load_one,
    load_pair,
    load_triple,
    only_if,
    square_root,
    store,
)
from gridsim.powerflow.kernels.newton import power_term, times

#: The rows of `Work.gauges`: one number for each lane, which `barrier` reads or sets.
GAUGES = 11
PRIMAL, DUAL, GAP, LEVEL, PROXIMAL, RIDGE, INERTIA, CENTRE, STEP, DUAL_STEP, TURN = range(GAUGES)


class Network(NamedTuple):
    """An edge joins a node to a later one. Node i has the vertices `first` + 2i and the next."""

    first: int
    diagonal: Complexes  # of Ybus
    node_slot: Ints  # the block that joins a node's two vertices
    edge_nodes: Ints  # (edge, 2)
    edge_admittance: Complexes  # (edge, 2): Ybus[i, j] and Ybus[j, i]
    edge_slots: Ints  # (edge, 4): the blocks θθ, θu, uθ and uu
    branch_edge: Ints  # of each rated branch
    end_admittance: Complexes  # (end, 2): its current, from the voltages of its edge's nodes
    rating: Floats  # by end; branch k has the ends 2k and 2k + 1
    penalty: float


class Cases(NamedTuple):
    """WIDTH cases. A plant's node differs between them, and with it the places of A's entries."""

    costs: Floats  # by variable: linear, quadratic, exp_scale, exp_rate
    given: Floats  # by vertex
    free: Floats  # by node: 1 where θ, and u, is a variable
    entry_variable: Ints
    entry_value: Floats
    entry_vertex: Ints  # (entry, lane)
    product_variable: Ints  # for each two entries of one variable
    product_value: Floats
    product_slot: Ints  # (product, lane)


class Iterate(NamedTuple):
    voltage: Floats
    y: Floats
    multipliers: Floats  # by vertex
    # A slack and its multiplier: for each variable's two bounds, then for each branch's two ends
    # and its overload e. A variable that is fixed has multipliers of zero.
    pairs: Floats


class Work(NamedTuple):
    blocks: Floats
    residual: Floats  # by vertex: the Lagrangian's derivative, and h
    step: Floats  # by vertex
    gradient: Floats  # by node: the Lagrangian's, by θ and u
    power: Floats
    node_hessian: Floats  # θθ, θu, uu
    edge_hessian: Floats  # two rows for each edge: δδ, δuᵢ, δuⱼ; and uᵢuᵢ, uᵢuⱼ, uⱼuⱼ
    ends: Floats  # by end: |I| - rating, and its gradient
    variables: Floats  # f' - A'λ, and 1 / D
    dy: Floats
    aims: Floats  # by pair: the product that the step aims at
    moves: Floats  # by pair
    gauges: Floats


@step
def assemble(network: Network, cases: Cases, now: Iterate, work: Work) -> None:
    """Fill the matrix and the residuals, and gauge how far the iterate is from optimal."""
    zero = only_if(load_one(work.gauges, RIDGE)[0], 0.0)
    for slot in range(len(work.blocks)):
        store(work.blocks, slot, (zero, zero, zero, zero))
    for vertex in range(len(work.residual)):
        store(work.blocks, vertex, (zero + 1.0, zero, zero, zero))
        store(work.residual, vertex, (zero, zero - load_one(cases.given, vertex)[0]))
    for node in range(len(now.voltage)):
        store(work.gradient, node, (zero, zero))
        store(work.power, node, (zero, zero))
        store(work.node_hessian, node, (zero, zero, zero))
    for row in range(len(work.edge_hessian)):
        store(work.edge_hessian, row, (zero, zero, zero))
    primal, dual = _add_ratings(network, now, work, zero)
    _add_edges(network, cases, now, work)
    _add_nodes(network, cases, now, work)
    dual = larger(_add_variables(cases, now, work, zero), dual)

    proximal, level, gap = load_one(work.gauges, PROXIMAL)[0], zero, zero
    for vertex in range(len(work.residual)):
        a, b, c, d = load_block(work.blocks, vertex)
        store(work.blocks, vertex, (a, b, c, d - proximal))
        derivative, mismatch = load_pair(work.residual, vertex)
        primal, dual = larger(size(mismatch), primal), larger(size(derivative), dual)
        level = level + size(load_one(now.multipliers, vertex)[0])
    for pair in range(len(now.pairs)):
        slack, multiplier = load_pair(now.pairs, pair)
        gap = gap + slack * multiplier
    store(work.gauges, PRIMAL, (primal,))
    store(work.gauges, DUAL, (dual,))
    store(work.gauges, GAP, (gap,))
    store(work.gauges, LEVEL, (level * (1.0 / len(now.voltage)),))


@step
def size(value: Lanes) -> Lanes:
    return larger(value, 0.0 - value)


@step
def stiffness(now: Iterate, work: Work, first: int) -> tuple[Lanes, Lanes, Lanes]:
    """Σ of a branch's two ends and of its overload, from its first pair.

    The proximal term keeps an end's finite as its slack vanishes, and leaves the optimum as it is.
    """
    proximal = load_one(work.gauges, PROXIMAL)[0]
    s1, z1 = load_pair(now.pairs, first)
    s2, z2 = load_pair(now.pairs, first + 1)
    overload, price = load_pair(now.pairs, first + 2)
    return z1 / (s1 + proximal * z1), z2 / (s2 + proximal * z2), price / overload


@step
def add_to_nodes(array: Floats, i: int, j: int, by_angle: Lanes, by_i: Lanes, by_j: Lanes) -> None:
    """Add derivatives by δ, uᵢ and uⱼ to those by each node's θ and u."""
    angle, magnitude = load_pair(array, i)
    store(array, i, (angle + by_angle, magnitude + by_i))
    angle, magnitude = load_pair(array, j)
    store(array, j, (angle - by_angle, magnitude + by_j))


@step
def _add_ratings(network: Network, now: Iterate, work: Work, zero: Lanes) -> Pair:
    """Add z ∇²|I| and G'ΣG, with the overload that both ends share eliminated.

    Returns the largest primal and dual residual.
    """
    primal = dual = zero
    for branch, edge in enumerate(network.branch_edge):
        first = 2 * len(now.y) + 3 * branch
        one, two, own = stiffness(now, work, first)
        share = 1.0 / (one + two + own)
        overload, unpaid = load_pair(now.pairs, first + 2)
        for side in range(2):
            end = 2 * branch + side
            slack, multiplier = load_pair(now.pairs, first + side)
            along = (two if side else one) * own * share
            excess = _add_end(network, now, work, edge, end, multiplier, along)
            primal = larger(size(excess - overload + slack), primal)
            unpaid = unpaid + multiplier
        dual = larger(size(unpaid - network.penalty), dual)
        _, a, b, c = load_block(work.ends, 2 * branch)
        _, d, e, f = load_block(work.ends, 2 * branch + 1)
        _add_outer(work, edge, one * two * share, a - d, b - e, c - f)
    return primal, dual


@step
def _add_end(
    network: Network, now: Iterate, work: Work, edge: int, end: int, z: Lanes, along: Lanes
) -> Lanes:
    """One end's terms, with I = p + q from its two nodes. Returns |I| - rating.

    |I| has a kink at zero, so below m = rating / 2 the parabola (|I|² / m + m) / 2 stands for it.
    """
    i, j = network.edge_nodes[edge, 0], network.edge_nodes[edge, 1]
    pr, pi = times(network.end_admittance[end, 0], load_pair(now.voltage, i))
    qr, qi = times(network.end_admittance[end, 1], load_pair(now.voltage, j))
    real, imag, half = pr + qr, pi + qi, 0.5 * network.rating[end]
    square = real * real + imag * imag
    floored = larger(square_root(square), half)
    scale = 1.0 / floored
    turn, by_i, by_j = real * qi - imag * qr, pr * real + pi * imag, qr * real + qi * imag
    excess = (square * scale + floored) * 0.5 - network.rating[end]
    store(work.ends, end, (excess, turn * scale, by_i * scale, by_j * scale))
    z = z * scale
    add_to_nodes(work.gradient, i, j, z * turn, z * by_i, z * by_j)
    cross = z * (pr * qr + pi * qi)
    own_i, own_j = z * (pr * pr + pi * pi + by_i), z * (qr * qr + qi * qi + by_j)
    _add_to_row(work.edge_hessian, 2 * edge, 0.0 - cross, z * turn, z * turn)
    _add_to_row(work.edge_hessian, 2 * edge + 1, own_i, cross, own_j)
    _add_outer(work, edge, (along - only_if(z, floored - half)) * scale * scale, turn, by_i, by_j)
    return excess


@step
def _add_outer(work: Work, edge: int, factor: Lanes, a: Lanes, b: Lanes, c: Lanes) -> None:
    """Add factor × g g', where g = (a, b, c)."""
    _add_to_row(work.edge_hessian, 2 * edge, factor * a * a, factor * a * b, factor * a * c)
    _add_to_row(work.edge_hessian, 2 * edge + 1, factor * b * b, factor * b * c, factor * c * c)


@step
def _add_to_row(array: Floats, row: int, a: Lanes, b: Lanes, c: Lanes) -> None:
    d, e, f = load_triple(array, row)
    store(array, row, (a + d, b + e, c + f))


@step
def _add_edges(network: Network, cases: Cases, now: Iterate, work: Work) -> None:
    """The terms Tᵢⱼ = Vᵢ conj(Yᵢⱼ Vⱼ) of the powers.

    An edge adds a = Re(conj(λᵢ) Tᵢⱼ + conj(λⱼ) Tⱼᵢ) to the Lagrangian. Every derivative by uᵢ or uⱼ
    leaves that as it is, and those by δ turn it to -b and then to -a.
    """
    for edge in range(len(network.edge_nodes)):
        i, j = network.edge_nodes[edge, 0], network.edge_nodes[edge, 1]
        here, there = load_pair(now.voltage, i), load_pair(now.voltage, j)
        p, q = power_term(here, network.edge_admittance[edge, 0], there)
        r, s = power_term(there, network.edge_admittance[edge, 1], here)
        lp, lq = _node_multipliers(network, now, i)
        lr, ls = _node_multipliers(network, now, j)
        a, b = lp * p + lq * q + lr * r + ls * s, lp * q - lq * p - lr * s + ls * r
        add_to_nodes(work.gradient, i, j, 0.0 - b, a, a)
        total = load_pair(work.power, i)
        store(work.power, i, (total[0] + p, total[1] + q))
        total = load_pair(work.power, j)
        store(work.power, j, (total[0] + r, total[1] + s))

        dd, di, dj = load_triple(work.edge_hessian, 2 * edge)
        ii, ij, jj = load_triple(work.edge_hessian, 2 * edge + 1)
        dd, di, dj = dd - a, di - b, dj - b
        _add_to_row(work.node_hessian, i, dd, di, ii + a)
        _add_to_row(work.node_hessian, j, dd, 0.0 - dj, jj + a)
        (ti, ui), (tj, uj) = load_pair(cases.free, i), load_pair(cases.free, j)
        slots, zero, both = network.edge_slots[edge], only_if(a, 0.0), ui * uj
        store(work.blocks, slots[0], (zero - dd * ti * tj, s * ti, q * tj, zero))
        store(work.blocks, slots[1], (dj * ti * uj, zero - r * ti * uj, p * uj, zero))
        store(work.blocks, slots[2], (zero - di * ui * tj, r * ui, zero - p * ui * tj, zero))
        store(work.blocks, slots[3], ((ij + a) * both, s * both, q * both, zero))


@step
def _node_multipliers(network: Network, now: Iterate, node: int) -> Pair:
    vertex = network.first + 2 * node
    return load_one(now.multipliers, vertex)[0], load_one(now.multipliers, vertex + 1)[0]


@step
def _add_nodes(network: Network, cases: Cases, now: Iterate, work: Work) -> None:
    """Each node's own term, and its blocks. A θ or u that is set gets an identity row."""
    for node in range(len(now.voltage)):
        here, (t, u) = load_pair(now.voltage, node), load_pair(cases.free, node)
        own_p, own_q = power_term(here, network.diagonal[node], here)
        (p, q), (lp, lq) = load_pair(work.power, node), _node_multipliers(network, now, node)
        priced = (lp * own_p + lq * own_q) * 2.0
        tt, tu, uu = load_triple(work.node_hessian, node)
        by_angle, by_magnitude = load_pair(work.gradient, node)
        vertex, zero = network.first + 2 * node, only_if(p, 0.0)
        dp, dq = zero - q * t, (q + own_q + own_q) * u
        store(work.blocks, vertex, (tt * t + (1.0 - t), dp, dp, zero))
        store(
            work.blocks,
            vertex + 1,
            ((uu + priced + priced) * u + (1.0 - u), dq, dq, u - 1.0),
        )
        store(
            work.blocks,
            network.node_slot[node],
            (tu * t * u, p * t * u, (p + own_p + own_p) * u, zero),
        )
        given_p, given_q = load_one(cases.given, vertex)[0], load_one(cases.given, vertex + 1)[0]
        store(work.residual, vertex, (by_angle * t, p + own_p - given_p))
        store(work.residual, vertex + 1, ((by_magnitude + priced) * u, (q + own_q - given_q) * u))


@step
def _add_variables(cases: Cases, now: Iterate, work: Work, zero: Lanes) -> Lanes:
    """Add -A y to h and -A D⁻¹ A' to the matrix. Returns the largest dual residual."""
    for k in range(len(now.y)):
        linear, quadratic, _, _ = load_block(cases.costs, k)
        store(
            work.variables, k, (linear + quadratic * load_one(now.y, k)[0] * 2.0, quadratic * 2.0)
        )
        for lane in range(WIDTH if cases.costs[k, 2, 0] != 0.0 else 0):
            rate = cases.costs[k, 3, lane]
            slope = cases.costs[k, 2, lane] * rate * math.exp(rate * now.y[k, 0, lane])
            work.variables[k, 0, lane] += slope
            work.variables[k, 1, lane] += slope * rate
    for entry, k in enumerate(cases.entry_variable):
        for lane in range(WIDTH):
            vertex, value = cases.entry_vertex[entry, lane], cases.entry_value[entry]
            work.variables[k, 0, lane] -= value * now.multipliers[vertex, 0, lane]
            work.residual[vertex, 1, lane] -= value * now.y[k, 0, lane]
    dual, ridge = zero, load_one(work.gauges, RIDGE)[0]
    for k in range(len(now.y)):
        slope, curvature = load_pair(work.variables, k)
        (below, low), (above, high) = load_pair(now.pairs, 2 * k), load_pair(now.pairs, 2 * k + 1)
        inverse = 1.0 / (curvature + ridge + low / below + high / above)
        store(work.variables, k, (slope, only_if(inverse, low)))
        dual = larger(only_if(size(slope - low + high), low), dual)
    for product, k in enumerate(cases.product_variable):
        for lane in range(WIDTH):
            term = cases.product_value[product] * work.variables[k, 1, lane]
            work.blocks[cases.product_slot[product, lane], 3, lane] -= term
    return dual
