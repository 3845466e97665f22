"""One primal-dual Newton step on the system of `kkt`, once its matrix is factorised.

For a slack s with multiplier z, the step keeps z Δs + s Δz = aim - s z. The predictor aims at zero,
and the corrector at σμ less the predictor's Δs Δz (Mehrotra 1992).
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
)
from gridsim.powerflow.kernels.newton import rotated
from gridsim.solvers.interior.kernels import ldl
from gridsim.solvers.interior.kernels.barrier_arrays import (
    CENTRE,
    DUAL_STEP,
    GAP,
    STEP,
    TURN,
    Cases,
    Iterate,
    Network,
    Work,
    add_to_nodes,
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
        store(work.aims, pair, (only_if(aim, load_pair(now.pairs, pair)[1]),))
    _condense(network, cases, now, work)
    ldl.substitute(pattern, work.blocks, work.step)
    _expand(network, cases, now, work)

    primal = dual = turn = only_if(centre, 0.0)
    for pair in range(len(now.pairs)):
        (s, z), (ds, dz) = load_pair(now.pairs, pair), load_pair(work.moves, pair)
        primal, dual = larger(0.0 - ds / s, primal), larger(0.0 - dz / z, dual)
    for edge in range(len(network.edge_nodes)):
        angle, by_i, by_j = _step_across(network, work, network.edge_nodes, edge)
        turn = larger(larger(size(angle), turn), larger(size(by_i), size(by_j)))
    store(work.gauges, STEP, (primal,))
    store(work.gauges, DUAL_STEP, (dual,))
    store(work.gauges, TURN, (turn,))


@step
def foresee(now: Iterate, work: Work) -> None:
    """Put in the gauge CENTRE the sum of s z after the lengths in STEP and DUAL_STEP.

    The moves are cut to the shorter length, since the product of a whole move that could not be
    taken would mislead the corrector.
    """
    primal, dual = load_one(work.gauges, STEP)[0], load_one(work.gauges, DUAL_STEP)[0]
    gap, shorter = only_if(primal, 0.0), primal + dual - larger(primal, dual)
    for pair in range(len(now.pairs)):
        (s, z), (ds, dz) = load_pair(now.pairs, pair), load_pair(work.moves, pair)
        gap = gap + (s + primal * ds) * (z + dual * dz)
        store(work.moves, pair, (ds * shorter, dz))
    store(work.gauges, CENTRE, (gap,))


@step
def take(network: Network, now: Iterate, work: Work) -> None:
    """Go the lengths in STEP and DUAL_STEP. A lane in which they are zero stays as it is."""
    primal, dual = load_one(work.gauges, STEP)[0], load_one(work.gauges, DUAL_STEP)[0]
    for pair in range(len(now.pairs)):
        (s, z), (ds, dz) = load_pair(now.pairs, pair), load_pair(work.moves, pair)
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
    return only_if(change * length, length)


@step
def _condense(network: Network, cases: Cases, now: Iterate, work: Work) -> None:
    """The right-hand side, in `step`. `dy` gets what Δy would be if no multiplier changed."""
    zero = only_if(load_one(work.gauges, GAP)[0], 0.0)
    for node in range(len(work.gradient)):
        store(work.gradient, node, (zero, zero))
    for limit in range(len(network.penalty)):
        one, two, _ = _limit_step(network, now, work, limit, zero, zero)
        _, a, b, c = load_block(work.sides, 2 * limit)
        _, d, e, f = load_block(work.sides, 2 * limit + 1)
        i, j = network.limit_nodes[limit, 0], network.limit_nodes[limit, 1]
        add_to_nodes(work.gradient, i, j, one * a + two * d, one * b + two * e, one * c + two * f)
    for vertex in range(len(work.step)):
        derivative, mismatch = load_pair(work.residual, vertex)
        store(work.step, vertex, (zero - derivative, zero - mismatch))
    for node in range(len(work.gradient)):
        pull, free = load_pair(work.gradient, node), load_triple(cases.free, node)
        for side in range(2):
            vertex = network.first + 2 * node + side
            derivative, mismatch = load_pair(work.step, vertex)
            store(work.step, vertex, (derivative - pull[side] * free[side], mismatch))
    for k in range(len(now.y)):
        slope, inverse = load_pair(work.variables, k)
        rising = load_one(work.aims, 2 * k)[0] / load_pair(now.pairs, 2 * k)[0]
        falling = load_one(work.aims, 2 * k + 1)[0] / load_pair(now.pairs, 2 * k + 1)[0]
        store(work.dy, k, ((rising - falling - slope) * inverse,))
    for entry, k in enumerate(cases.entry_variable):
        for lane in range(WIDTH):
            term = cases.entry_value[entry, 0, lane] * work.dy[k, 0, lane]
            work.step[cases.entry_vertex[entry, lane], 1, lane] += term


@step
def _expand(network: Network, cases: Cases, now: Iterate, work: Work) -> None:
    """Δy and every pair's move, from the step of the voltages and the multipliers."""
    for entry, k in enumerate(cases.entry_variable):
        for lane in range(WIDTH):
            term = (
                cases.entry_value[entry, 0, lane]
                * work.step[cases.entry_vertex[entry, lane], 1, lane]
            )
            work.dy[k, 0, lane] += term * work.variables[k, 1, lane]
    for k in range(len(now.y)):
        dy = load_one(work.dy, k)[0]
        _move_slack(now, work, 2 * k, dy)
        _move_slack(now, work, 2 * k + 1, 0.0 - dy)
    for limit in range(len(network.penalty)):
        angle, by_i, by_j = _step_across(network, work, network.limit_nodes, limit)
        _, a, b, c = load_block(work.sides, 2 * limit)
        _, d, e, f = load_block(work.sides, 2 * limit + 1)
        rise = a * angle + b * by_i + c * by_j, d * angle + e * by_i + f * by_j
        change = _limit_step(network, now, work, limit, rise[0], rise[1])
        first = 2 * len(now.y) + 3 * limit
        for side in range(2):
            (s, z), aim = load_pair(now.pairs, first + side), load_one(work.aims, first + side)[0]
            store(work.moves, first + side, ((aim - s * change[side]) / z - s, change[side]))
        _move_slack(now, work, first + 2, change[2])


@step
def _move_slack(now: Iterate, work: Work, pair: int, ds: Lanes) -> None:
    s, z = load_pair(now.pairs, pair)
    store(work.moves, pair, (ds, (load_one(work.aims, pair)[0] - z * ds) / s - z))


@step
def _step_across(network: Network, work: Work, nodes: Ints, row: int) -> tuple[Lanes, Lanes, Lanes]:
    """Δδ, Δuᵢ and Δuⱼ."""
    i, j = network.first + 2 * nodes[row, 0], network.first + 2 * nodes[row, 1]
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
    first = 2 * len(now.y) + 3 * limit
    one, two, own, share = load_block(work.stiffness, limit)
    z1, z2 = load_pair(now.pairs, first)[1], load_pair(now.pairs, first + 1)[1]
    overload = load_pair(now.pairs, first + 2)[0]
    t1 = (
        load_block(work.sides, 2 * limit)[0]
        + rise_1
        - overload
        + load_one(work.aims, first)[0] / z1
    )
    t2 = load_block(work.sides, 2 * limit + 1)[0] + rise_2 - overload
    t2 = t2 + load_one(work.aims, first + 1)[0] / z2
    unpaid = network.penalty[limit] - z1 - z2 - load_one(work.aims, first + 2)[0] / overload
    return (
        one * (two * (t1 - t2) + own * t1 + unpaid) * share,
        two * (one * (t2 - t1) + own * t2 + unpaid) * share,
        (one * t1 + two * t2 - unpaid) * share,
    )
