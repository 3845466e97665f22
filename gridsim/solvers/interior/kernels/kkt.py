"""The residuals and the Newton matrix of the standard form's optimality conditions, in lanes.

With multipliers λ on the equations h = S(V) - A y - given, and the inequalities and the variables y
condensed, the Newton matrix over the voltages and λ is

    [ H + G'ΣG   J'        ]     H: the Lagrangian's Hessian      J: the power flow's Jacobian
    [ J          -A D⁻¹ A' ]     G: the limits' gradients         Σ: multiplier over slack
                                 D: f'' + Σ of both bounds

See Nocedal and Wright, Numerical Optimization (2006), section 19.3. A voltage is exp(u + jθ), so a
branch's terms depend on δ = θᵢ - θⱼ, uᵢ and uⱼ alone. A *vertex* of the matrix is θ with the
multiplier of P, u with that of Q, or a linear row's multiplier beside a dummy.
"""

import math

from gridsim._jit import step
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
from gridsim.solvers.interior.kernels import limits
from gridsim.solvers.interior.kernels.barrier_arrays import (
    DUAL,
    GAP,
    LEVEL,
    PRIMAL,
    PROXIMAL,
    RIDGE,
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
    primal, dual = limits.add(network, cases, now, work, zero)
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
def _add_edges(network: Network, cases: Cases, now: Iterate, work: Work) -> None:
    """The terms Tᵢⱼ = Vᵢ conj(Yᵢⱼ Vⱼ) of the powers.

    An edge adds a = Re(conj(λᵢ) Tᵢⱼ + conj(λⱼ) Tⱼᵢ) to the Lagrangian. Every derivative by uᵢ or uⱼ
    leaves that as it is, and those by δ turn it to -b and then to -a.
    """
    for edge in range(len(network.edge_nodes)):
        i, j = network.edge_nodes[edge, 0], network.edge_nodes[edge, 1]
        here, there = load_pair(now.voltage, i), load_pair(now.voltage, j)
        y = load_block(cases.edge_admittance, edge)
        (p, q), (r, s) = _power(here, (y[0], y[1]), there), _power(there, (y[2], y[3]), here)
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
        add_to_row(work.node_hessian, i, dd, di, ii + a)
        add_to_row(work.node_hessian, j, dd, 0.0 - dj, jj + a)
        (ti, ui, qi), (tj, uj, qj) = load_triple(cases.free, i), load_triple(cases.free, j)
        slots, zero = network.edge_slots[edge], only_if(a, 0.0)
        store(work.blocks, slots[0], (zero - dd * ti * tj, s * ti, q * tj, zero))
        store(work.blocks, slots[1], (dj * ti * uj, zero - r * ti * qj, p * uj, zero))
        store(work.blocks, slots[2], (zero - di * ui * tj, r * ui, zero - p * qi * tj, zero))
        store(work.blocks, slots[3], ((ij + a) * ui * uj, s * ui * qj, q * qi * uj, zero))


@step
def _power(near: Pair, admittance: Pair, far: Pair) -> Pair:
    real, imag = times(admittance, far)
    return times(near, (real, 0.0 - imag))


@step
def _node_multipliers(network: Network, now: Iterate, node: int) -> Pair:
    vertex = network.first + 2 * node
    return load_one(now.multipliers, vertex)[0], load_one(now.multipliers, vertex + 1)[0]


@step
def _add_nodes(network: Network, cases: Cases, now: Iterate, work: Work) -> None:
    """Each node's own term, and its blocks. A θ or u that is set gets an identity row.

    A volt-var inverter adds its slope times |V| to the equation of Q.
    """
    for node in range(len(now.voltage)):
        here, (t, u, kept) = load_pair(now.voltage, node), load_triple(cases.free, node)
        g, b, slope = load_triple(cases.diagonal, node)
        square = here[0] * here[0] + here[1] * here[1]
        own_p, own_q, droop = g * square, 0.0 - b * square, slope * square_root(square)
        (p, q), (lp, lq) = load_pair(work.power, node), _node_multipliers(network, now, node)
        priced = (lp * own_p + lq * own_q) * 2.0
        tt, tu, uu = load_triple(work.node_hessian, node)
        by_angle, by_magnitude = load_pair(work.gradient, node)
        vertex, zero = network.first + 2 * node, only_if(p, 0.0)
        dp, dq = zero - q * t, (q + own_q + own_q + droop) * u
        store(work.blocks, vertex, (tt * t + (1.0 - t), dp, dp, zero))
        store(
            work.blocks,
            vertex + 1,
            ((uu + priced + priced + lq * droop) * u + (1.0 - u), dq, dq, kept - 1.0),
        )
        store(
            work.blocks,
            network.node_slot[node],
            (tu * t * u, p * t * kept, (p + own_p + own_p) * u, zero),
        )
        given_p, given_q = load_one(cases.given, vertex)[0], load_one(cases.given, vertex + 1)[0]
        store(work.residual, vertex, (by_angle * t, p + own_p - given_p))
        by_magnitude, mismatch = by_magnitude + priced + lq * droop, q + own_q + droop - given_q
        store(work.residual, vertex + 1, (by_magnitude * u, mismatch * kept))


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
            vertex, value = cases.entry_vertex[entry, lane], cases.entry_value[entry, 0, lane]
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
            term = cases.product_value[product, 0, lane] * work.variables[k, 1, lane]
            work.blocks[cases.product_slot[product, lane], 3, lane] -= term
    return dual
