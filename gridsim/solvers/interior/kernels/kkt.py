"""The residuals and the Newton matrix of the standard form's optimality conditions, in lanes.

With multipliers λ on the equations h = S(V) - A y - given, and the inequalities and the variables y
condensed, the Newton matrix over the voltages and λ is

    [ H + G'ΣG   J'        ]     H: the Lagrangian's Hessian      J: the power flow's Jacobian
    [ J          -A D⁻¹ A' ]     G: the limits' gradients         Σ: multiplier over slack
                                 D: f'' + Σ of both bounds

See Nocedal and Wright, Numerical Optimization (2006), section 19.3. A voltage is exp(u + jθ), so a
branch's terms depend on δ = θᵢ - θⱼ, uᵢ and uⱼ alone. A *vertex* of the matrix is θ with the
multiplier of P, u with that of Q, or a linear row's multiplier beside a dummy. Second derivatives
are named for their variables: d for δ, i for uᵢ and j for uⱼ; or at one node, t for θ and u.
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
    zeros,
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
    _clear(cases, now, work)
    primal, dual = limits.add(network, cases, now, work)
    _add_edges(network, cases, now, work)
    _add_nodes(network, cases, now, work)
    dual = larger(_add_variables(cases, now, work), dual)
    _add_proximal(work)
    _gauge(now, work, primal, dual)


@step
def _clear(cases: Cases, now: Iterate, work: Work) -> None:
    """Empty every sum. A vertex starts as a linear row's: a 1 for its dummy, and h = -given."""
    zero = zeros()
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


@step
def _add_proximal(work: Work) -> None:
    """Take the proximal term off each multiplier's diagonal entry."""
    proximal = load_one(work.gauges, PROXIMAL)[0]
    for vertex in range(len(work.residual)):
        a, b, c, d = load_block(work.blocks, vertex)
        store(work.blocks, vertex, (a, b, c, d - proximal))


@step
def _gauge(now: Iterate, work: Work, primal: Lanes, dual: Lanes) -> None:
    """Set PRIMAL, DUAL, GAP and LEVEL, given the largest residuals of the limits and variables."""
    level = zeros()
    for vertex in range(len(work.residual)):
        derivative, mismatch = load_pair(work.residual, vertex)
        primal = larger(size(mismatch), primal)
        dual = larger(size(derivative), dual)
        level = level + size(load_one(now.multipliers, vertex)[0])
    gap = zeros()
    for pair in range(len(now.pairs)):
        slack, multiplier = load_pair(now.pairs, pair)
        gap = gap + slack * multiplier
    store(work.gauges, PRIMAL, (primal,))
    store(work.gauges, DUAL, (dual,))
    store(work.gauges, GAP, (gap,))
    store(work.gauges, LEVEL, (level * (1.0 / len(now.voltage)),))


@step
def _add_edges(network: Network, cases: Cases, now: Iterate, work: Work) -> None:
    """Add the terms Tᵢⱼ = Vᵢ conj(Yᵢⱼ Vⱼ) = pᵢ + j qᵢ of the powers, and fill the edges' blocks.

    An edge adds a = Re(conj(λᵢ) Tᵢⱼ + conj(λⱼ) Tⱼᵢ) to the Lagrangian. Every derivative by uᵢ or uⱼ
    leaves that as it is, and those by δ turn it to -b and then to -a.
    """
    zero = zeros()
    for edge in range(len(network.edge_nodes)):
        i = network.edge_nodes[edge, 0]
        j = network.edge_nodes[edge, 1]
        here = load_pair(now.voltage, i)
        there = load_pair(now.voltage, j)
        admittance = load_block(cases.edge_admittance, edge)
        p_i, q_i = _power(here, (admittance[0], admittance[1]), there)
        p_j, q_j = _power(there, (admittance[2], admittance[3]), here)
        price_p_i, price_q_i = _node_multipliers(network, now, i)
        price_p_j, price_q_j = _node_multipliers(network, now, j)
        a = price_p_i * p_i + price_q_i * q_i + price_p_j * p_j + price_q_j * q_j
        b = price_p_i * q_i - price_q_i * p_i - price_p_j * q_j + price_q_j * p_j
        add_to_nodes(work.gradient, i, j, 0.0 - b, a, a)
        p, q = load_pair(work.power, i)
        store(work.power, i, (p + p_i, q + q_i))
        p, q = load_pair(work.power, j)
        store(work.power, j, (p + p_j, q + q_j))

        # The limits have left their second derivatives here.
        dd, di, dj = load_triple(work.edge_hessian, 2 * edge)
        ii, ij, jj = load_triple(work.edge_hessian, 2 * edge + 1)
        dd = dd - a
        di = di - b
        dj = dj - b
        add_to_row(work.node_hessian, i, dd, di, ii + a)
        add_to_row(work.node_hessian, j, dd, 0.0 - dj, jj + a)

        # A block holds H, then j's equation by i's variable, then i's equation by j's variable.
        free_t_i, free_u_i, has_q_i = load_triple(cases.free, i)
        free_t_j, free_u_j, has_q_j = load_triple(cases.free, j)
        slots = network.edge_slots[edge]
        tt = zero - dd * free_t_i * free_t_j
        store(work.blocks, slots[0], (tt, q_j * free_t_i, q_i * free_t_j, zero))
        tu = dj * free_t_i * free_u_j
        store(work.blocks, slots[1], (tu, zero - p_j * free_t_i * has_q_j, p_i * free_u_j, zero))
        ut = zero - di * free_u_i * free_t_j
        store(work.blocks, slots[2], (ut, p_j * free_u_i, zero - p_i * has_q_i * free_t_j, zero))
        uu = (ij + a) * free_u_i * free_u_j
        store(work.blocks, slots[3], (uu, q_j * free_u_i * has_q_j, q_i * has_q_i * free_u_j, zero))


@step
def _power(near: Pair, admittance: Pair, far: Pair) -> Pair:
    """P and Q of near × conj(admittance × far)."""
    real, imag = times(admittance, far)
    return times(near, (real, 0.0 - imag))


@step
def _node_multipliers(network: Network, now: Iterate, node: int) -> Pair:
    """λ of a node's equations of P and of Q."""
    vertex = network.first + 2 * node
    return load_one(now.multipliers, vertex)[0], load_one(now.multipliers, vertex + 1)[0]


@step
def _add_nodes(network: Network, cases: Cases, now: Iterate, work: Work) -> None:
    """Add each node's term Tᵢᵢ, and fill its blocks and residuals.

    A θ or u that is set gets an identity row. A volt-var inverter adds its slope times |V| to the
    equation of Q.
    """
    zero = zeros()
    for node in range(len(now.voltage)):
        here = load_pair(now.voltage, node)
        free_t, free_u, has_q = load_triple(cases.free, node)
        conductance, susceptance, droop_slope = load_triple(cases.diagonal, node)
        vm_squared = here[0] * here[0] + here[1] * here[1]
        self_p = conductance * vm_squared
        self_q = 0.0 - susceptance * vm_squared
        droop = droop_slope * square_root(vm_squared)
        edges_p, edges_q = load_pair(work.power, node)
        price_p, price_q = _node_multipliers(network, now, node)
        self_by_u = (price_p * self_p + price_q * self_q) * 2.0  # of the Lagrangian
        tt, tu, uu = load_triple(work.node_hessian, node)
        by_t, by_u = load_pair(work.gradient, node)
        vertex = network.first + 2 * node

        p_by_t = zero - edges_q * free_t
        q_by_u = (edges_q + self_q + self_q + droop) * free_u
        store(work.blocks, vertex, (tt * free_t + (1.0 - free_t), p_by_t, p_by_t, zero))
        uu = (uu + self_by_u + self_by_u + price_q * droop) * free_u + (1.0 - free_u)
        store(work.blocks, vertex + 1, (uu, q_by_u, q_by_u, has_q - 1.0))
        tu = tu * free_t * free_u
        q_by_t = edges_p * free_t * has_q
        p_by_u = (edges_p + self_p + self_p) * free_u
        store(work.blocks, network.node_slot[node], (tu, q_by_t, p_by_u, zero))

        given_p = load_one(cases.given, vertex)[0]
        given_q = load_one(cases.given, vertex + 1)[0]
        store(work.residual, vertex, (by_t * free_t, edges_p + self_p - given_p))
        by_u = by_u + self_by_u + price_q * droop
        q_mismatch = edges_q + self_q + droop - given_q
        store(work.residual, vertex + 1, (by_u * free_u, q_mismatch * has_q))


@step
def _differentiate_costs(cases: Cases, now: Iterate, work: Work) -> None:
    """Put f' and f'' of each variable in `work.variables`."""
    for k in range(len(now.y)):
        linear, quadratic, _, _ = load_block(cases.costs, k)
        slope = linear + quadratic * load_one(now.y, k)[0] * 2.0
        store(work.variables, k, (slope, quadratic * 2.0))
        has_exponential = cases.costs[k, 2, 0] != 0.0
        if has_exponential:
            for lane in range(WIDTH):
                rate = cases.costs[k, 3, lane]
                exp_slope = cases.costs[k, 2, lane] * rate * math.exp(rate * now.y[k, 0, lane])
                work.variables[k, 0, lane] += exp_slope
                work.variables[k, 1, lane] += exp_slope * rate


@step
def _add_variables(cases: Cases, now: Iterate, work: Work) -> Lanes:
    """Add -A y to h and -A D⁻¹ A' to the matrix. Returns the largest dual residual."""
    _differentiate_costs(cases, now, work)
    for entry, k in enumerate(cases.entry_variable):
        for lane in range(WIDTH):
            vertex = cases.entry_vertex[entry, lane]
            coefficient = cases.entry_value[entry, 0, lane]
            work.variables[k, 0, lane] -= coefficient * now.multipliers[vertex, 0, lane]
            work.residual[vertex, 1, lane] -= coefficient * now.y[k, 0, lane]
    dual = zeros()
    ridge = load_one(work.gauges, RIDGE)[0]
    for k in range(len(now.y)):
        reduced_cost, curvature = load_pair(work.variables, k)
        s_low, z_low = load_pair(now.pairs, 2 * k)
        s_high, z_high = load_pair(now.pairs, 2 * k + 1)
        is_free = z_low  # a fixed variable has no multipliers
        inverse_d = 1.0 / (curvature + ridge + z_low / s_low + z_high / s_high)
        store(work.variables, k, (reduced_cost, only_if(inverse_d, is_free)))
        dual = larger(only_if(size(reduced_cost - z_low + z_high), is_free), dual)
    for product, k in enumerate(cases.product_variable):
        for lane in range(WIDTH):
            term = cases.product_value[product, 0, lane] * work.variables[k, 1, lane]
            work.blocks[cases.product_slot[product, lane], 3, lane] -= term
    return dual
