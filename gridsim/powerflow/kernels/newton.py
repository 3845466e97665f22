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
    load_one,
    load_pair,
    only_if,
    store,
    zeros,
)

#: The status of a case.
CONVERGED, DIVERGED, UNFIT_PIVOT = range(3)
MAX_ITERATIONS = 20
_UNFIT_GROWTH = 1e16  # a multiplier over 1e8 has cost the factors half their digits
_HOPELESS_MISMATCH = 1e30  # in the measure of `_mismatch`
#: The rows of `Workspace.state`.
_MISMATCH, _GROWTH, _GOING = range(3)


class Workspace(NamedTuple):
    """Arrays of lanes, by node or by block."""

    voltage: Floats
    wanted: Floats  # the specified injection
    power: Floats  # the injection that the voltages give
    free: Floats  # 1 where P, and Q, is specified
    x: Floats  # a right-hand side, then its solution
    blocks: Floats  # the Jacobian, then its factors
    state: Floats  # three rows: the mismatch, the pivots' growth, and 1 while iterating


def workspace(pattern: Pattern) -> Workspace:
    """Working memory for one thread."""
    nodes = len(pattern.start) - 1
    return Workspace(
        voltage=allocate(nodes, 2),
        wanted=allocate(nodes, 2),
        power=allocate(nodes, 2),
        free=allocate(nodes, 2),
        x=allocate(nodes, 2),
        blocks=allocate(len(pattern.admittance), 4),
        state=allocate(3, 1),
    )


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
    mismatch = work.state[_MISMATCH, 0]
    growth = work.state[_GROWTH, 0]
    going = work.state[_GOING, 0]
    for first in range(0, len(voltage), WIDTH):
        _gather(voltage, first, work.voltage)
        _gather(power, first, work.wanted)
        _gather_types(reference, controlled, first, work.free)
        for lane in range(WIDTH):
            growth[lane] = 0.0
        for iteration in range(MAX_ITERATIONS + 1):
            _inject(pattern, work)
            store(work.state, _MISMATCH, (_mismatch(work, tolerance),))
            lanes_going = 0.0
            for lane in range(WIDTH):
                going[lane] = 1.0 if 1.0 < mismatch[lane] < _HOPELESS_MISMATCH else 0.0
                lanes_going += going[lane]
            if lanes_going == 0.0 or iteration == MAX_ITERATIONS:
                break
            _assemble(pattern, work)
            new_growth = only_if(factorise(pattern, work.blocks), load_one(work.state, _GOING)[0])
            store(work.state, _GROWTH, (larger(load_one(work.state, _GROWTH)[0], new_growth),))
            substitute(pattern, work.blocks, work.x)
            _advance(work)
        for lane in range(min(WIDTH, len(voltage) - first)):
            if mismatch[lane] <= 1.0:
                status[first + lane] = CONVERGED
            elif growth[lane] < _UNFIT_GROWTH and not np.isnan(mismatch[lane]):
                status[first + lane] = DIVERGED
            else:
                status[first + lane] = UNFIT_PIVOT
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

    The derivatives go to `slopes` (case, quantity, node).

    Quantity k of a case is Re(factor[case, k] * I), where I is row `chosen[case, k]` of
    `currents` times the voltages. Negative entries of `chosen` pad the end of a case's list.
    """
    for first in range(0, len(voltage), WIDTH):
        lanes = min(WIDTH, len(voltage) - first)
        _gather(voltage, first, work.voltage)
        _gather_types(reference, controlled, first, work.free)
        _inject(pattern, work)
        _assemble(pattern, work)
        store(work.state, _GROWTH, (factorise(pattern, work.blocks),))
        for lane in range(lanes):
            is_fit = work.state[_GROWTH, 0, lane] < _UNFIT_GROWTH
            status[first + lane] = CONVERGED if is_fit else UNFIT_PIVOT
        for k in range(chosen.shape[1]):
            if not _pose_adjoint(
                work, currents, chosen[first : first + lanes, k], factor[first:, k]
            ):
                break
            substitute_transposed(pattern, work.blocks, work.x)
            for lane in range(lanes):
                for column in range(nodes.shape[1]):
                    node = nodes[first + lane, column]
                    slope = work.x[node, 0, lane] * work.free[node, 0, lane]
                    slopes[first + lane, k, column] = slope


@kernel
def magnitudes(nodes: Ints, weights: Complexes, voltage: Complexes, out: Floats) -> None:
    """Put in `out[case, k]` the magnitude of `weights[k] @ voltage[case, nodes[k]]`."""
    for case in range(len(voltage)):
        case_voltage = voltage[case]
        magnitude = out[case]
        for k in range(len(nodes)):
            current = (
                weights[k, 0] * case_voltage[nodes[k, 0]]
                + weights[k, 1] * case_voltage[nodes[k, 1]]
            )
            magnitude[k] = current.real * current.real + current.imag * current.imag
        for k in range(len(nodes)):
            magnitude[k] = np.sqrt(magnitude[k])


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
    """Set `free` to 1 where a node's P, and its Q, is specified, and else to 0."""
    for lane in range(WIDTH):
        case = min(first + lane, len(controlled) - 1)
        for node in range(len(reference)):
            free[node, 0, lane] = 0.0 if reference[node] else 1.0
            free[node, 1, lane] = 0.0 if controlled[case, node] else 1.0


@step
def _scatter(lanes: Floats, first: int, cases: Complexes) -> None:
    """Copy lanes back into the cases that they came from."""
    for lane in range(min(WIDTH, len(cases) - first)):
        for node in range(cases.shape[1]):
            cases[first + lane, node] = complex(lanes[node, 0, lane], lanes[node, 1, lane])


@step
def times(factor: complex, phasor: Pair) -> Pair:
    """The complex product of a number that all lanes share and a (real, imaginary) pair."""
    real, imag = phasor
    return factor.real * real - factor.imag * imag, factor.real * imag + factor.imag * real


@step
def power_term(near: Pair, admittance: complex, far: Pair) -> Pair:
    """V_i conj(Y_ij V_j), the share of node j in the power injected at node i."""
    real, imag = times(admittance, far)
    return near[0] * real + near[1] * imag, near[1] * real - near[0] * imag


@step
def _inject(pattern: Pattern, work: Workspace) -> None:
    """Put in `work.power` the power S that the voltages inject at each node."""
    nodes = len(pattern.start) - 1
    edges = len(pattern.neighbour)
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
            p = p + dp
            q = q + dq
            dp, dq = power_term(there, pattern.admittance[nodes + edges + edge], here)
            far_p, far_q = load_pair(work.power, other)
            store(work.power, other, (far_p + dp, far_q + dq))
        store(work.power, node, (p, q))


@step
def _mismatch(work: Workspace, tolerance: Floats) -> Lanes:
    """Store the mismatches in `x`; return the sum of their squares, each over its tolerance."""
    total = zeros()
    for node in range(len(tolerance)):
        wanted_p, wanted_q = load_pair(work.wanted, node)
        p, q = load_pair(work.power, node)
        free_p, free_q = load_pair(work.free, node)
        dp = (wanted_p - p) * free_p
        dq = (wanted_q - q) * free_q
        store(work.x, node, (dp, dq))
        total = total + (dp * dp + dq * dq) * (1.0 / tolerance[node] ** 2)
    return total


@step
def _derivatives(term: Pair, free: Pair) -> Block:
    """A term's derivatives, P then Q, by the far node's angle and log magnitude."""
    p, q = term
    free_p, free_q = free
    return q * free_p, p * free_p, 0.0 - p * free_q, q * free_q


@step
def _assemble(pattern: Pattern, work: Workspace) -> None:
    """Fill the Jacobian's blocks."""
    nodes = len(pattern.start) - 1
    edges = len(pattern.neighbour)
    for node in range(nodes):
        here = load_pair(work.voltage, node)
        free = load_pair(work.free, node)
        free_p, free_q = free
        p, q = load_pair(work.power, node)
        a, b, c, d = _derivatives(power_term(here, pattern.admittance[node], here), free)
        # The diagonal also has the terms in Sᵢ, and a 1 in each row that is not specified.
        a = a - q * free_p + (1.0 - free_p)
        b = b + p * free_p
        c = c + p * free_q
        d = d + q * free_q + (1.0 - free_q)
        store(work.blocks, node, (a, b, c, d))
        for edge in range(pattern.start[node], pattern.start[node + 1]):
            other = pattern.neighbour[edge]
            upper = nodes + edge
            lower = nodes + edges + edge
            there = load_pair(work.voltage, other)
            term = power_term(here, pattern.admittance[upper], there)
            store(work.blocks, upper, _derivatives(term, free))
            term = power_term(there, pattern.admittance[lower], here)
            store(work.blocks, lower, _derivatives(term, load_pair(work.free, other)))


@step
def _advance(work: Workspace) -> None:
    """Take the Newton step in the cases still iterating."""
    going = load_one(work.state, _GOING)[0]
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
    cos = (1.0 - t * t) * scale
    sin = (t + t) * scale
    return voltage[0] * cos - voltage[1] * sin, voltage[0] * sin + voltage[1] * cos


@step
def _pose_adjoint(work: Workspace, currents: SparseRows, rows: Ints, factor: Complexes) -> bool:
    """Put each lane's quantity, differentiated by the unknowns, in `x`. False if none has one."""
    zero = zeros()
    for node in range(len(work.x)):
        store(work.x, node, (zero, zero))
    any_posed = False
    for lane, row in enumerate(rows):
        if row >= 0:
            any_posed = True
            for entry in range(currents.start[row], currents.start[row + 1]):
                node = currents.node[entry]
                voltage = complex(work.voltage[node, 0, lane], work.voltage[node, 1, lane])
                term = factor[lane] * currents.value[entry] * voltage
                work.x[node, 0, lane] -= term.imag
                work.x[node, 1, lane] += term.real
    return any_posed
