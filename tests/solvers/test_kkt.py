"""The interior-point method's derivatives against finite differences, and its factorisation."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from scipy import sparse

from benchmarks.pypower_cases import PGLIB
from gridsim.model.pattern import analyse
from gridsim.powerflow.kernels.lanes import WIDTH, allocate, store
from gridsim.solvers.interior import in_lanes
from gridsim.solvers.interior.kernels import barrier, ldl
from gridsim.solvers.interior.kkt_layout import kkt_layout
from gridsim.solvers.interior.local_control import Setting
from gridsim.solvers.interior.standard_form import StandardForm
from tests.support.networks import base_case


def dense(pattern, blocks):
    """The first lane's symmetric matrix."""
    count = len(pattern.start) - 1
    rows = np.append(np.arange(count), np.repeat(np.arange(count), np.diff(pattern.start)))
    matrix = np.zeros((count, 2, count, 2))
    for slot, (i, j) in enumerate(zip(rows, [*range(count), *pattern.neighbour], strict=True)):
        matrix[i, :, j] = blocks[slot, :, 0].reshape(2, 2)
        matrix[j, :, i] = matrix[i, :, j].T
    return matrix.reshape(2 * count, 2 * count)


RULES = {
    "currents": {},
    "powers, angles, bands and volt-var": {
        "voltage": "optimise",
        "ratings": "power",
        "inverter": "volt-var",
    },
}


@pytest.fixture(scope="module", params=RULES)
def system(request):
    """PGLib's 14 buses away from any solution, with flows on both sides of half their rating."""
    solved = base_case(PGLIB / "sad/pglib_opf_case14_ieee__sad.m", **RULES[request.param]).engine
    problem = solved.problem
    rng = np.random.default_rng(0)
    nodes = problem.grid.node_count
    at = problem.grid.nodes([14])
    snapshots = solved.snapshots.with_plants(np.full((1, 1), 30.0), at, 40.0)
    setting = Setting.first(
        problem, snapshots, solved.base.solution.flows._replace(voltage=np.full((1, nodes), 1.05))
    )
    form = StandardForm.of(problem, snapshots, solved.base.solution, setting=setting)
    form = replace(form, prices=rng.normal(size=form.prices.shape))
    structure = form.structure
    layout = kkt_layout(structure)
    bounds = 2 * form.terms.low.shape[1]
    z = rng.uniform(0.5, 2, bounds + 3 * form.limits.shape[1])
    sides = z[bounds:].reshape(-1, 3)[:, :2]
    ends = sides[: len(structure.ends)].ravel()
    ranges = sides[len(structure.ends) :] @ [1, -1]
    free = np.append(~problem.grid.reference, ~form.held[0])
    assert problem.full_ac == form.droop.any() == (len(ranges) > 30)

    def voltage(step):
        return form.voltage[0] * np.exp(1j * step[:nodes] + step[nodes:])

    def lagrangian(step):
        v = voltage(step)
        half = structure.ratings.ravel() / 2
        power = v * (structure.ybus @ v).conj()
        flow = np.abs(structure.currents @ v)
        if problem.rules.ratings == "power":
            flow *= np.abs(v)[problem.grid.branches.node[structure.ends.ravel()]]
        assert (flow < half).any() and (flow > half).any()
        softened = np.where(flow < half, (flow**2 / half + half) / 2, flow)
        angles = np.angle(v[structure.angles.nodes]) @ [1, -1]
        values = np.append(2 * np.tan(angles / 2), np.abs(v[structure.band.nodes]))
        equations = np.append(power.real, power.imag + form.droop[0] * np.abs(v))
        return form.prices[0] @ equations + ends @ softened + ranges @ values

    def assembled(step):
        """By equation: the two residuals; and the matrix, by equation and part."""
        moved = replace(form, voltage=voltage(step)[None])
        work = in_lanes.workspace(form, layout)
        ((cases, now, _),) = in_lanes.groups(moved, layout, np.ones(1))
        now.pairs[:, 0] = 1e14  # slacks so large that Σ is nothing
        now.pairs[:, 1] = z[:, None]
        stopped = barrier.Progress(*np.ones((4, WIDTH)), *np.zeros((3, WIDTH), np.int64))
        tolerances = barrier.Tolerances(1.0, 1.0, 1.0, 0.0)
        barrier.iterate(layout.pattern, layout.network, cases, now, work, tolerances, stopped, 1)
        matrix = dense(layout.pattern, work.blocks).reshape(2 * nodes, 2, 2 * nodes, 2)
        return work.residual[layout.vertex, :, 0], matrix[layout.vertex][:, :, layout.vertex]

    # A held voltage has no Q equation, and so no multiplier.
    form.prices[0, nodes:] *= free[nodes:]
    return rng.normal(0, 0.02, 2 * nodes), free, lagrangian, assembled


def test_the_gradient_is_the_lagrangians(system):
    at, free, lagrangian, assembled = system
    steps = 1e-6 * np.eye(len(at))[free]
    theirs = [(lagrangian(at + step) - lagrangian(at - step)) / 2e-6 for step in steps]
    assert assembled(at)[0][free, 0] == pytest.approx(theirs, rel=1e-6, abs=1e-6)


def test_the_hessian_and_the_jacobian_are_the_residuals_derivatives(system):
    at, free, _, assembled = system
    matrix = assembled(at)[1]
    for k in np.flatnonzero(free):
        step = 1e-6 * np.eye(len(at))[k]
        theirs = (assembled(at + step)[0] - assembled(at - step)[0]) / 2e-6
        assert matrix[:, :, k, 0] == pytest.approx(theirs, rel=1e-6, abs=1e-5)


@numba.njit
def solved(pattern, blocks, x, inertia):
    store(inertia, 0, (ldl.factorise(pattern, blocks),))
    ldl.substitute(pattern, blocks, x)


@pytest.mark.parametrize("seed", range(5))
def test_the_factors_solve_as_numpy_does_and_count_the_eigenvalues(seed):
    rng = np.random.default_rng(seed)
    count = 12
    pattern = analyse(sparse.random(count, count, 0.15, "csr", rng=rng))
    slots = count + len(pattern.neighbour)
    pattern = pattern._replace(target=pattern.target[pattern.target < slots])
    blocks = allocate(slots, 4)
    x = allocate(count, 2)
    inertia = allocate(1, 1)
    blocks[:] = rng.normal(size=blocks.shape)
    x[:] = rng.normal(size=x.shape)
    blocks[:count, 2] = blocks[:count, 1]
    matrix = dense(pattern, blocks)
    right = x[:, :, 0].flatten()
    solved(pattern, blocks, x, inertia)
    assert x[:, :, 0].ravel() == pytest.approx(np.linalg.solve(matrix, right), rel=1e-6)
    assert inertia[0, 0, 0] == np.sign(np.linalg.eigvalsh(matrix)).sum() / 2
