"""The Newton-Raphson power flow and its sensitivities, WIDTH cases at a time, in per unit.

The unknowns at each node are the angle and the logarithm of the magnitude. A reference node's
equations, and the reactive equation of a node that holds its voltage, become identity rows, so
that one pattern serves every case whichever generators are at their reactive limits.

    Sᵢ = Σⱼ Tᵢⱼ,  Tᵢⱼ = Vᵢ conj(Yᵢⱼ Vⱼ),  J [Δθ, Δ ln|V|] = [ΔP, ΔQ]
    ∂Sᵢ/∂θⱼ = j (δᵢⱼ Sᵢ - Tᵢⱼ),  ∂Sᵢ/∂ ln|Vⱼ| = δᵢⱼ Sᵢ + Tᵢⱼ

The method is that of Tinney and Hart, "Power flow solution by Newton's method" (1967). A quantity
q has the derivatives ∂q/∂P = J'⁻¹ ∂q/∂[θ, ln|V|], which is one transposed solve.
"""

from typing import NamedTuple

import numpy as np

from gridsim._jit import kernel, step
from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.pattern import Pattern, SparseRows
from gridsim.powerflow.kernels.factors import factorise, substitute, substitute_transposed
from gridsim.powerflow.kernels.lanes import (
    WIDTH,
    Block,
    Lanes,
    Pair,
    allocate,
    larger,
    load_block,
    load_one,
    load_pair,
    only_if,
    store,
)

CONVERGED, DIVERGED, UNFIT_PIVOT = 0, 1, 2
MAX_ITERATIONS = 20
_UNFIT_GROWTH = 1e16  # a multiplier over 1e8 has cost the factors half their digits
_HOPELESS = 1e30


class Workspace(NamedTuple):
    """Arrays of lanes, by node or by block."""

    voltage: Floats
    wanted: Floats  # the specified injection
    power: Floats  # the injection that the voltages give
    free: Floats  # 1 where P, and Q, is specified
    x: Floats  # a right-hand side, then its solution
    blocks: Floats
    state: Floats  # rows: mismatch, pivot growth, 1 while iterating


def workspace(pattern: Pattern) -> Workspace:
    """Working memory for one thread."""
    voltage, wanted, power, free, x = (allocate(len(pattern.start) - 1, 2) for _ in range(5))
    blocks = allocate(len(pattern.admittance), 4)
    return Workspace(voltage, wanted, power, free, x, blocks, allocate(3, 1))


@kernel
def solve_flows(
    pattern: Pattern,
    work: Workspace,
    reference: Bools,
    controlled: Bools,
    tolerance: Floats,
    voltage: Complexes,
    power: Complexes,
    status: Ints,
) -> None:
    """Solve each case from the `voltage` given for the `power` given, and overwrite both.

    A case stops changing once it has converged, so its result does not depend on its neighbours.
    """
    mismatch, growth, going = work.state[0, 0], work.state[1, 0], work.state[2, 0]
    for first in range(0, len(voltage), WIDTH):
        _gather(voltage, first, work.voltage)
        _gather(power, first, work.wanted)
        _gather_types(reference, controlled, first, work.free)
        for lane in range(WIDTH):
            growth[lane] = 0.0
        for iteration in range(MAX_ITERATIONS + 1):
            _inject(pattern, work)
            store(work.state, 0, (_mismatch(work, tolerance),))
            left = 0.0
            for lane in range(WIDTH):
                going[lane] = 1.0 if 1.0 < mismatch[lane] < _HOPELESS else 0.0
                left += going[lane]
            if left == 0.0 or iteration == MAX_ITERATIONS:
                break
            _assemble(pattern, work)
            latest = only_if(factorise(pattern, work.blocks), load_one(work.state, 2)[0])
            store(work.state, 1, (larger(load_one(work.state, 1)[0], latest),))
            substitute(pattern, work.blocks, work.x)
            _advance(work)
        for lane in range(min(WIDTH, len(voltage) - first)):
            unfit = not growth[lane] < _UNFIT_GROWTH or np.isnan(mismatch[lane])
            failure = UNFIT_PIVOT if unfit else DIVERGED
            status[first + lane] = CONVERGED if mismatch[lane] <= 1.0 else failure
        _scatter(work.voltage, first, voltage)
        _scatter(work.power, first, power)


@kernel
def solve_adjoints(
    pattern: Pattern,
    work: Workspace,
    reference: Bools,
    controlled: Bools,
    voltage: Complexes,
    currents: SparseRows,
    chosen: Ints,
    factor: Complexes,
    nodes: Ints,
    slopes: Floats,
    status: Ints,
) -> None:
    """Differentiate quantities by the active power injected at `nodes[case]`.

    Quantity k of a case is Re(factor[case, k] * I), where I is row `chosen[case, k]` of
    `currents` times the voltages. Negative entries of `chosen` pad the end of a case's list.
    """
    for first in range(0, len(voltage), WIDTH):
        lanes = min(WIDTH, len(voltage) - first)
        _gather(voltage, first, work.voltage)
        _gather_types(reference, controlled, first, work.free)
        _inject(pattern, work)
        _assemble(pattern, work)
        store(work.state, 1, (factorise(pattern, work.blocks),))
        for lane in range(lanes):
            fit = work.state[1, 0, lane] < _UNFIT_GROWTH
            status[first + lane] = CONVERGED if fit else UNFIT_PIVOT
        for k in range(chosen.shape[1]):
            if not _seed(work, currents, chosen[first : first + lanes, k], factor[first:, k]):
                break
            substitute_transposed(pattern, work.blocks, work.x)
            for lane in range(lanes):
                for column in range(nodes.shape[1]):
                    node = nodes[first + lane, column]
                    slope = work.x[node, 0, lane] * work.free[node, 0, lane]
                    slopes[first + lane, k, column] = slope


@kernel
def magnitudes(nodes: Ints, weights: Complexes, voltage: Complexes, out: Floats) -> None:
    """For each case and row k, the magnitude of `weights[k] @ voltage[case, nodes[k]]`."""
    for case in range(len(voltage)):
        own, result = voltage[case], out[case]
        for k in range(len(nodes)):
            current = weights[k, 0] * own[nodes[k, 0]] + weights[k, 1] * own[nodes[k, 1]]
            result[k] = current.real * current.real + current.imag * current.imag
        for k in range(len(nodes)):
            result[k] = np.sqrt(result[k])


@step
def _gather(cases: Complexes, first: int, lanes: Floats) -> None:
    """Copy cases into lanes. Lanes past the last case repeat it."""
    for lane in range(WIDTH):
        case = min(first + lane, len(cases) - 1)
        for node in range(cases.shape[1]):
            lanes[node, 0, lane] = cases[case, node].real
            lanes[node, 1, lane] = cases[case, node].imag


@step
def _gather_types(reference: Bools, controlled: Bools, first: int, free: Floats) -> None:
    for lane in range(WIDTH):
        case = min(first + lane, len(controlled) - 1)
        for node in range(len(reference)):
            free[node, 0, lane] = 0.0 if reference[node] else 1.0
            free[node, 1, lane] = 0.0 if controlled[case, node] else 1.0


@step
def _scatter(lanes: Floats, first: int, cases: Complexes) -> None:
    for lane in range(min(WIDTH, len(cases) - first)):
        for node in range(cases.shape[1]):
            cases[first + lane, node] = complex(lanes[node, 0, lane], lanes[node, 1, lane])


@step
def times(factor: complex, value: Pair) -> Pair:
    real, imag = value
    return factor.real * real - factor.imag * imag, factor.real * imag + factor.imag * real


@step
def power_term(near: Pair, admittance: complex, far: Pair) -> Pair:
    """V_i conj(Y_ij V_j), the share of node j in the power injected at node i."""
    real, imag = times(admittance, far)
    return near[0] * real + near[1] * imag, near[1] * real - near[0] * imag


@step
def _inject(pattern: Pattern, work: Workspace) -> None:
    """The power that the voltages inject at each node."""
    nodes, edges = len(pattern.start) - 1, len(pattern.neighbour)
    for node in range(nodes):
        here = load_pair(work.voltage, node)
        store(work.power, node, power_term(here, pattern.admittance[node], here))
    for node in range(nodes):
        here = load_pair(work.voltage, node)
        p, q = load_pair(work.power, node)
        for edge in range(pattern.start[node], pattern.start[node + 1]):
            other = pattern.neighbour[edge]
            there = load_pair(work.voltage, other)
            dp, dq = power_term(here, pattern.admittance[nodes + edge], there)
            p, q = p + dp, q + dq
            dp, dq = power_term(there, pattern.admittance[nodes + edges + edge], here)
            far_p, far_q = load_pair(work.power, other)
            store(work.power, other, (far_p + dp, far_q + dq))
        store(work.power, node, (p, q))


@step
def _mismatch(work: Workspace, tolerance: Floats) -> Lanes:
    """Store the mismatches in `x`; return the sum of their squares, each over its tolerance."""
    total = load_pair(work.free, 0)[0] * 0.0
    for node in range(len(tolerance)):
        wanted, power = load_pair(work.wanted, node), load_pair(work.power, node)
        free_p, free_q = load_pair(work.free, node)
        dp, dq = (wanted[0] - power[0]) * free_p, (wanted[1] - power[1]) * free_q
        store(work.x, node, (dp, dq))
        total = total + (dp * dp + dq * dq) * (1.0 / tolerance[node] ** 2)
    return total


@step
def _derivatives(term: Pair, free: Pair) -> Block:
    """A term's derivatives, P then Q, by the far node's angle and log magnitude."""
    return term[1] * free[0], term[0] * free[0], 0.0 - term[0] * free[1], term[1] * free[1]


@step
def _assemble(pattern: Pattern, work: Workspace) -> None:
    """Fill the Jacobian's blocks."""
    nodes, edges = len(pattern.start) - 1, len(pattern.neighbour)
    for node in range(nodes):
        here, free = load_pair(work.voltage, node), load_pair(work.free, node)
        p, q = load_pair(work.power, node)
        a, b, c, d = _derivatives(power_term(here, pattern.admittance[node], here), free)
        a, b = a - q * free[0] + (1.0 - free[0]), b + p * free[0]
        c, d = c + p * free[1], d + q * free[1] + (1.0 - free[1])
        store(work.blocks, node, (a, b, c, d))
        for edge in range(pattern.start[node], pattern.start[node + 1]):
            other, upper, lower = pattern.neighbour[edge], nodes + edge, nodes + edges + edge
            there = load_pair(work.voltage, other)
            term = power_term(here, pattern.admittance[upper], there)
            store(work.blocks, upper, _derivatives(term, free))
            term = power_term(there, pattern.admittance[lower], here)
            store(work.blocks, lower, _derivatives(term, load_pair(work.free, other)))


@step
def _advance(work: Workspace) -> None:
    """Take the Newton step in the cases still iterating."""
    going = load_one(work.state, 2)[0]
    for node in range(len(work.voltage)):
        angle, stretch = load_pair(work.x, node)
        voltage = load_pair(work.voltage, node)
        store(work.voltage, node, rotated(voltage, only_if(angle, going), only_if(stretch, going)))


@step
def rotated(voltage: Pair, angle: Lanes, stretch: Lanes) -> Pair:
    """The voltage times (1 + stretch), turned by about `angle`.

    The rotation is (1 + jt) / (1 - jt) with t close to tan(angle / 2). Its magnitude is exactly
    one, and it needs no sine, which has no vector instruction.
    """
    half = angle * 0.5
    t = half + half * half * half * (1.0 / 3.0)
    scale = (1.0 + stretch) / (1.0 + t * t)
    cos, sin = (1.0 - t * t) * scale, (t + t) * scale
    return voltage[0] * cos - voltage[1] * sin, voltage[0] * sin + voltage[1] * cos


@step
def _seed(work: Workspace, currents: SparseRows, rows: Ints, factor: Complexes) -> bool:
    """Put each lane's quantity, differentiated by the unknowns, in `x`. False if none has one."""
    zero = only_if(load_block(work.blocks, 0)[0], 0.0)
    for node in range(len(work.x)):
        store(work.x, node, (zero, zero))
    seeded = False
    for lane, row in enumerate(rows):
        if row >= 0:
            seeded = True
            for entry in range(currents.start[row], currents.start[row + 1]):
                node = currents.node[entry]
                voltage = complex(work.voltage[node, 0, lane], work.voltage[node, 1, lane])
                term = factor[lane] * currents.value[entry] * voltage
                work.x[node, 0, lane] -= term.imag
                work.x[node, 1, lane] += term.real
    return seeded
