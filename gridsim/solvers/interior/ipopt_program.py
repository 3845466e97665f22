"""One case of a `standard_form` in casadi's symbols, which IPOPT differentiates.

The voltages are polar: V = vm exp(j va). With I = Y V, each node injects S = V I*, so

    P = Re V Re I + Im V Im I        Q = Im V Re I - Re V Im I

casadi is slow to load, so this module is imported only once IPOPT is needed.
"""

from typing import Any, NamedTuple, TypeAlias

import casadi
import numpy as np
from scipy import sparse

from gridsim._types import Floats, Ints
from gridsim.opf.voltage import OPEN_BAND
from gridsim.solvers.interior.standard_form import StandardForm
from gridsim.solvers.interior.terms import Terms

#: A column of casadi's expressions.
Symbols: TypeAlias = Any


class Unknowns(NamedTuple):
    """The variables of one case, in IPOPT's order."""

    va: Symbols  # by node, in radians
    vm: Symbols  # by node, in p.u.
    y: Symbols
    excess: Symbols  # e, by limit


class Bounded(NamedTuple):
    """low <= values <= high"""

    values: Symbols
    low: Floats
    high: Floats


class CaseProgram(NamedTuple):
    """Minimise the cost, from the start, within the bounds of the variables and the constraints."""

    unknowns: Unknowns
    variables: Bounded  # the unknowns, one after another
    start: Floats
    cost: Symbols
    constraints: Bounded  # the equations, and then the two sides of each limit
    equations: Ints  # those of the form that it has


def case_program(form: StandardForm, case: int) -> CaseProgram:
    """The program of one case of the form."""
    structure = form.structure
    terms = Terms._make(term[case] for term in form.terms)
    node_count = form.voltage.shape[1]
    limits = form.limits[case]
    unknowns = Unknowns(
        va=casadi.MX.sym("va", node_count),
        vm=casadi.MX.sym("vm", node_count),
        y=casadi.MX.sym("y", len(terms.low)),
        excess=casadi.MX.sym("e", len(limits)),
    )
    voltage = _Phasors(unknowns.vm * casadi.cos(unknowns.va), unknowns.vm * casadi.sin(unknowns.va))
    ybus, at_ends = _admittances(form, case)

    has_equation = np.ones(form.given.shape[1], bool)
    has_equation[node_count : 2 * node_count] = form.reactive_equations[case]
    equations = np.flatnonzero(has_equation)
    left_sides = _left_sides(form, case, unknowns, voltage, ybus)[equations.tolist()]
    given = form.given[case, equations]

    excess_by_side = _picked(unknowns.excess, np.repeat(np.arange(len(limits)), 2))
    sides = _sides(form, unknowns, _currents(at_ends, voltage)) - excess_by_side
    constraints = Bounded(
        values=casadi.vertcat(left_sides, sides),
        low=np.concatenate([given, np.full(limits.size, -np.inf)]),
        high=np.concatenate([given, limits.ravel()]),
    )
    penalty = casadi.dot(casadi.DM(structure.limit_penalties), unknowns.excess)
    cost = _cost(terms, unknowns.y) + penalty
    variables, start = _variables(form, case, unknowns, terms)
    return CaseProgram(unknowns, variables, start, cost, constraints, equations)


def constant_matrix(values: Any) -> Any:
    """A dense or sparse matrix as casadi takes it."""
    return casadi.DM(sparse.csc_matrix(values).sorted_indices())


class _Phasors(NamedTuple):
    """Complex values, which casadi does not have."""

    real: Symbols
    imag: Symbols


def _currents(admittance: sparse.csr_matrix, voltage: _Phasors) -> _Phasors:
    """I = (G + jB) V"""
    g = constant_matrix(admittance.real)
    b = constant_matrix(admittance.imag)
    return _Phasors(g @ voltage.real - b @ voltage.imag, g @ voltage.imag + b @ voltage.real)


def _cost(terms: Terms, y: Symbols) -> Symbols:
    """The sum over the variables of f(y)."""
    polynomial = (casadi.DM(terms.linear) + casadi.DM(terms.quadratic) * y) * y
    exponential = casadi.DM(terms.exp_scale) * casadi.exp(casadi.DM(terms.exp_rate) * y)
    return casadi.sum1(polynomial + exponential)


def _variables(
    form: StandardForm, case: int, unknowns: Unknowns, terms: Terms
) -> tuple[Bounded, Floats]:
    """The unknowns with their bounds, and their start. What is set has equal bounds."""
    va = np.angle(form.voltage[case])
    vm = np.abs(form.voltage[case])
    is_reference = form.structure.problem.grid.reference
    is_held = form.held[case]
    no_excess = np.zeros(form.limits.shape[1])
    any_excess = np.full(form.limits.shape[1], np.inf)

    lowest_va = np.where(is_reference, va, -np.inf)
    highest_va = np.where(is_reference, va, np.inf)
    lowest_vm = np.where(is_held, vm, OPEN_BAND[0])
    highest_vm = np.where(is_held, vm, np.inf)
    variables = Bounded(
        values=casadi.vertcat(*unknowns),
        low=np.concatenate([lowest_va, lowest_vm, terms.low, no_excess]),
        high=np.concatenate([highest_va, highest_vm, terms.high, any_excess]),
    )
    return variables, np.concatenate([va, vm, terms.start, no_excess])


def _left_sides(
    form: StandardForm, case: int, unknowns: Unknowns, voltage: _Phasors, ybus: sparse.csr_matrix
) -> Symbols:
    """S(V) - A y, for every equation of the form. The linear rows have no S."""
    structure = form.structure
    current = _currents(ybus, voltage)
    p = voltage.real * current.real + voltage.imag * current.imag
    q = voltage.imag * current.real - voltage.real * current.imag
    absorbed_by_inverters = casadi.DM(form.droop[case]) * unknowns.vm
    of_rows = casadi.MX(len(structure.rows), 1)

    entries = structure.entries
    shape = (form.given.shape[1], unknowns.y.numel())
    a = sparse.coo_matrix((entries.value, (form.equations[case], entries.variable)), shape)
    return casadi.vertcat(p, q + absorbed_by_inverters, of_rows) - constant_matrix(a) @ unknowns.y


def _sides(form: StandardForm, unknowns: Unknowns, at_ends: _Phasors) -> Symbols:
    """g of each side of each limit, as `kernels.limits` has it.

    That of a branch end is the magnitude of its flow. Below half of the rating, where no limit
    binds, it is the parabola that meets the magnitude there, and so is smooth at zero.
    """
    structure = form.structure
    problem = structure.problem
    squared_flow = at_ends.real**2 + at_ends.imag**2
    if problem.ratings.on_power:
        end_nodes = problem.grid.branches.node[structure.ends.ravel()]
        squared_flow *= _picked(unknowns.vm, end_nodes) ** 2
    half_rating = casadi.DM(structure.ratings.ravel() / 2)
    floored_flow = casadi.sqrt(casadi.fmax(squared_flow, half_rating**2))
    flows = (squared_flow / floored_flow + floored_flow) / 2

    from_nodes, to_nodes = structure.angles.nodes.T
    across = _picked(unknowns.va, from_nodes) - _picked(unknowns.va, to_nodes)
    ranged = casadi.vertcat(2 * casadi.tan(across / 2), _picked(unknowns.vm, structure.band.nodes))
    upper_and_lower = casadi.reshape(casadi.horzcat(ranged, -ranged).T, -1, 1)
    return casadi.vertcat(flows, upper_and_lower)


def _admittances(form: StandardForm, case: int) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """The structure's `ybus` and `currents`, with the case's taps."""
    structure = form.structure
    grid = structure.problem.grid
    node_of = grid.branches.node
    ends, added_pu = structure.problem.model.taps.changes(grid, form.setting.taps[[case]])
    # Each transformer adds to the current at both of its ends, from the voltage at both.
    at_end, from_node = map(np.ravel, np.broadcast_arrays(ends[:, :, None], node_of[ends][:, None]))
    added = added_pu.ravel() * structure.units_per_pu
    by_end = sparse.csr_matrix((added, (at_end, from_node)), grid.branches.admittance.shape)
    by_node = sparse.csr_matrix((added, (node_of[at_end], from_node)), grid.ybus.shape)
    return structure.ybus + by_node, structure.currents + by_end[structure.ends.ravel()]


def _picked(vector: Symbols, places: np.ndarray) -> Symbols:
    """vector[places] as a column, even of none, or from a vector of one."""
    selection = sparse.eye(vector.numel(), format="csr")[places.astype(int)]
    return constant_matrix(selection) @ vector
