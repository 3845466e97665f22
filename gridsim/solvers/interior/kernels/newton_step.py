"""One primal-dual Newton step on the system of `kkt`, once its matrix is factorised.

For a slack s with multiplier z, the step keeps z Δs + s Δz = aim - s z. The predictor aims at zero,
and the corrector at σμ less the predictor's Δs Δz (Mehrotra 1992). Names that end in 1 and 2
belong to the two sides of a limit.
"""

from gridsim._jit import step
from gridsim._types import Ints
from gridsim.model.pattern import Pattern
from gridsim.powerflow.kernels.lanes import (
    WIDTH,
    Lanes,
    larger,
    load_block,
    load_one,
    load_pair,
    load_triple,
    only_if,
    store,
    zeros,
)
from gridsim.powerflow.kernels.newton import rotated
from gridsim.solvers.interior.kernels import ldl
from gridsim.solvers.interior.kernels.barrier_arrays import (
    CENTRE,
    DUAL_STEP,
    STEP,
    TURN,
    Cases,
    Iterate,
    Network,
    Work,
    add_to_nodes,
    first_pair,
    size,
)


@step
def find(
    pattern: Pattern, network: Network, cases: Cases, now: Iterate, work: Work, corrector: int
) -> None:
    """Find the step that aims at the gauge CENTRE, less the last step's Δs Δz if it is a corrector.

    The gauges STEP and DUAL_STEP get the inverse of the lengths at which a slack, and a multiplier,
    would vanish. TURN gets the largest change of any branch's angle or any voltage's logarithm.
    """
    centre = load_one(work.gauges, CENTRE)[0]
    for pair in range(len(now.pairs)):
        ds, dz = load_pair(work.moves, pair)
        aim = centre - only_if(ds * dz, corrector)
        _, z = load_pair(now.pairs, pair)
        store(work.aims, pair, (only_if(aim, z),))
    _condense(network, cases, now, work)
    ldl.substitute(pattern, work.blocks, work.step)
    _expand(network, cases, now, work)

    primal = zeros()
    dual = zeros()
    for pair in range(len(now.pairs)):
        s, z = load_pair(now.pairs, pair)
        ds, dz = load_pair(work.moves, pair)
        primal = larger(0.0 - ds / s, primal)
        dual = larger(0.0 - dz / z, dual)
    turn = zeros()
    for edge in range(len(network.edge_nodes)):
        d_angle, du_i, du_j = _step_across(network, work, network.edge_nodes, edge)
        turn = larger(larger(size(d_angle), turn), larger(size(du_i), size(du_j)))
    store(work.gauges, STEP, (primal,))
    store(work.gauges, DUAL_STEP, (dual,))
    store(work.gauges, TURN, (turn,))


@step
def foresee(now: Iterate, work: Work) -> None:
    """Put in the gauge CENTRE the sum of s z after the lengths in STEP and DUAL_STEP.

    The moves are cut to the shorter length, since the product of a whole move that could not be
    taken would mislead the corrector.
    """
    primal = load_one(work.gauges, STEP)[0]
    dual = load_one(work.gauges, DUAL_STEP)[0]
    shorter = primal + dual - larger(primal, dual)
    gap = zeros()
    for pair in range(len(now.pairs)):
        s, z = load_pair(now.pairs, pair)
        ds, dz = load_pair(work.moves, pair)
        gap = gap + (s + primal * ds) * (z + dual * dz)
        store(work.moves, pair, (ds * shorter, dz))
    store(work.gauges, CENTRE, (gap,))


@step
def take(network: Network, now: Iterate, work: Work) -> None:
    """Go the lengths in STEP and DUAL_STEP. A lane in which they are zero stays as it is."""
    primal = load_one(work.gauges, STEP)[0]
    dual = load_one(work.gauges, DUAL_STEP)[0]
    for pair in range(len(now.pairs)):
        s, z = load_pair(now.pairs, pair)
        ds, dz = load_pair(work.moves, pair)
        store(now.pairs, pair, (s + _part(ds, primal), z + _part(dz, dual)))
    for k in range(len(now.y)):
        store(now.y, k, (load_one(now.y, k)[0] + _part(load_one(work.dy, k)[0], primal),))
    for vertex in range(len(now.multipliers)):
        change = _part(load_pair(work.step, vertex)[1], dual)
        store(now.multipliers, vertex, (load_one(now.multipliers, vertex)[0] + change,))
    for node in range(len(now.voltage)):
        angle = _part(load_pair(work.step, network.first + 2 * node)[0], primal)
        stretch = _part(load_pair(work.step, network.first + 2 * node + 1)[0], primal)
        store(now.voltage, node, rotated(load_pair(now.voltage, node), angle, stretch))


@step
def _part(change: Lanes, length: Lanes) -> Lanes:
    """change × length, and zero for a length of zero even if the change is NaN."""
    return only_if(change * length, length)


@step
def _condense(network: Network, cases: Cases, now: Iterate, work: Work) -> None:
    """The right-hand side, in `step`. `dy` gets what Δy would be if no multiplier changed."""
    zero = zeros()
    for node in range(len(work.gradient)):
        store(work.gradient, node, (zero, zero))
    for limit in range(len(network.penalty)):
        dz1, dz2, _ = _limit_step(network, now, work, limit, zero, zero)
        _, by_angle_1, by_i_1, by_j_1 = load_block(work.sides, 2 * limit)
        _, by_angle_2, by_i_2, by_j_2 = load_block(work.sides, 2 * limit + 1)
        i = network.limit_nodes[limit, 0]
        j = network.limit_nodes[limit, 1]
        by_angle = dz1 * by_angle_1 + dz2 * by_angle_2
        by_i = dz1 * by_i_1 + dz2 * by_i_2
        by_j = dz1 * by_j_1 + dz2 * by_j_2
        add_to_nodes(work.gradient, i, j, by_angle, by_i, by_j)
    for vertex in range(len(work.step)):
        derivative, mismatch = load_pair(work.residual, vertex)
        store(work.step, vertex, (zero - derivative, zero - mismatch))
    for node in range(len(work.gradient)):
        pull = load_pair(work.gradient, node)
        free = load_triple(cases.free, node)
        for part in range(2):  # θ, then u
            vertex = network.first + 2 * node + part
            derivative, mismatch = load_pair(work.step, vertex)
            store(work.step, vertex, (derivative - pull[part] * free[part], mismatch))
    for k in range(len(now.y)):
        reduced_cost, inverse_d = load_pair(work.variables, k)
        rising = load_one(work.aims, 2 * k)[0] / load_pair(now.pairs, 2 * k)[0]
        falling = load_one(work.aims, 2 * k + 1)[0] / load_pair(now.pairs, 2 * k + 1)[0]
        store(work.dy, k, ((rising - falling - reduced_cost) * inverse_d,))
    for entry, k in enumerate(cases.entry_variable):
        for lane in range(WIDTH):
            term = cases.entry_value[entry, 0, lane] * work.dy[k, 0, lane]
            work.step[cases.entry_vertex[entry, lane], 1, lane] += term


@step
def _expand(network: Network, cases: Cases, now: Iterate, work: Work) -> None:
    """Δy and every pair's move, from the step of the voltages and the multipliers."""
    for entry, k in enumerate(cases.entry_variable):
        for lane in range(WIDTH):
            coefficient = cases.entry_value[entry, 0, lane]
            term = coefficient * work.step[cases.entry_vertex[entry, lane], 1, lane]
            work.dy[k, 0, lane] += term * work.variables[k, 1, lane]
    for k in range(len(now.y)):
        dy = load_one(work.dy, k)[0]
        _move_slack(now, work, 2 * k, dy)
        _move_slack(now, work, 2 * k + 1, 0.0 - dy)
    for limit in range(len(network.penalty)):
        d_angle, du_i, du_j = _step_across(network, work, network.limit_nodes, limit)
        _, by_angle_1, by_i_1, by_j_1 = load_block(work.sides, 2 * limit)
        _, by_angle_2, by_i_2, by_j_2 = load_block(work.sides, 2 * limit + 1)
        rise_1 = by_angle_1 * d_angle + by_i_1 * du_i + by_j_1 * du_j
        rise_2 = by_angle_2 * d_angle + by_i_2 * du_i + by_j_2 * du_j
        dz1, dz2, d_overload = _limit_step(network, now, work, limit, rise_1, rise_2)
        first = first_pair(now, limit)
        _move_multiplier(now, work, first, dz1)
        _move_multiplier(now, work, first + 1, dz2)
        _move_slack(now, work, first + 2, d_overload)


@step
def _move_multiplier(now: Iterate, work: Work, pair: int, dz: Lanes) -> None:
    """Set a pair's move from its Δz."""
    s, z = load_pair(now.pairs, pair)
    aim = load_one(work.aims, pair)[0]
    store(work.moves, pair, ((aim - s * dz) / z - s, dz))


@step
def _move_slack(now: Iterate, work: Work, pair: int, ds: Lanes) -> None:
    """Set a pair's move from its Δs."""
    s, z = load_pair(now.pairs, pair)
    aim = load_one(work.aims, pair)[0]
    store(work.moves, pair, (ds, (aim - z * ds) / s - z))


@step
def _step_across(network: Network, work: Work, nodes: Ints, row: int) -> tuple[Lanes, Lanes, Lanes]:
    """Δδ, Δuᵢ and Δuⱼ of the step, across the two nodes in that row of `nodes`."""
    i = network.first + 2 * nodes[row, 0]
    j = network.first + 2 * nodes[row, 1]
    angle = load_pair(work.step, i)[0] - load_pair(work.step, j)[0]
    return angle, load_pair(work.step, i + 1)[0], load_pair(work.step, j + 1)[0]


@step
def _limit_step(
    network: Network, now: Iterate, work: Work, limit: int, rise_1: Lanes, rise_2: Lanes
) -> tuple[Lanes, Lanes, Lanes]:
    """Δz of both sides and Δe, if their values rise so.

    They solve Δz = Σ (t - Δe) at each side, with t = g + rise - bound - e + aim / z, and
    z₁ + z₂ + w = penalty for the overload's multiplier w. The sums are arranged so that nothing
    cancels when one Σ is huge.
    """
    first = first_pair(now, limit)
    sigma_1, sigma_2, sigma_e, inverse_sum = load_block(work.stiffness, limit)
    _, z1 = load_pair(now.pairs, first)
    _, z2 = load_pair(now.pairs, first + 1)
    overload, _ = load_pair(now.pairs, first + 2)
    excess_1 = load_block(work.sides, 2 * limit)[0]
    t1 = excess_1 + rise_1 - overload + load_one(work.aims, first)[0] / z1
    excess_2 = load_block(work.sides, 2 * limit + 1)[0]
    t2 = excess_2 + rise_2 - overload + load_one(work.aims, first + 1)[0] / z2
    unpaid = network.penalty[limit] - z1 - z2 - load_one(work.aims, first + 2)[0] / overload
    dz1 = sigma_1 * (sigma_2 * (t1 - t2) + sigma_e * t1 + unpaid) * inverse_sum
    dz2 = sigma_2 * (sigma_1 * (t2 - t1) + sigma_e * t2 + unpaid) * inverse_sum
    d_overload = (sigma_1 * t1 + sigma_2 * t2 - unpaid) * inverse_sum
    return dz1, dz2, d_overload
