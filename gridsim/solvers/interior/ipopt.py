"""The second line of defence: IPOPT, whose line search and restoration phase ours does without.

It is a hundred times slower, so it gets only the cases that are left, and hours that ramps join.
"""

import threading
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gridsim import _interrupt
from gridsim._types import Floats, Ints
from gridsim.opf.ramps import CommittedRamps
from gridsim.opf.voltage import OPEN_BAND
from gridsim.solvers.interior.standard_form import Optimum, StandardForm, Terms

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-10,
    "constr_viol_tol": 1e-10,
    "compl_inf_tol": 1e-10,  # `tol` is relative to the multipliers, among which are the penalties
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",  # the standard form is scaled, and a penalty is meant to be steep
    "max_iter": 300,
}
_ONE_AT_A_TIME = threading.Lock()  # IPOPT's linear solver, MUMPS, is not thread-safe


class _Program(NamedTuple):
    """One case in casadi's symbols. Its variables are the angles, the magnitudes, y and e."""

    variables: list[Any]
    cost: Any
    constraints: Any
    numbers: dict[str, Floats]  # the start and the bounds
    equations: Ints  # those of the form that come first among the constraints


def solve(form: StandardForm) -> Optimum:
    found = [_solve(form, [case])[0] for case in range(len(form.given))]
    return form.optimum(*map(np.array, zip(*found, strict=True)))


def solve_hours(form: StandardForm) -> Optimum:
    """The cases are consecutive hours, which keep the units' ramp limits."""
    found = _solve(
        form, list(range(len(form.given))), form.structure.problem.ramps.committed(form.snapshots)
    )
    return form.optimum(*map(np.array, zip(*found, strict=True)))


def _solve(form: StandardForm, cases: list[int], ramps: CommittedRamps | None = None) -> list[tuple]:
    import casadi  # which is slow to load

    class Watcher(casadi.Callback):
        """Stops IPOPT after Ctrl-C. It is called in every iteration, and reads none of it."""

        def get_n_in(self) -> int:
            return casadi.nlpsol_n_out()

        def get_sparsity_in(self, _: int) -> Any:
            return casadi.Sparsity(0, 0)

        def eval(self, _: Any) -> list[int]:
            return [int(_interrupt.stopped())]

    with _ONE_AT_A_TIME:
        _interrupt.check()
        programs = [_program(form, case) for case in cases]
        constraints, numbers = [p.constraints for p in programs], [p.numbers for p in programs]
        if ramps:
            rows, low, high = _ramp_rows(form, ramps)
            constraints.append(_matrix(rows) @ casadi.vertcat(*(p.variables[2] for p in programs)))
            numbers.append({"lbg": low, "ubg": high})
        whole = {
            "x": casadi.vertcat(*(v for program in programs for v in program.variables)),
            "f": sum(program.cost for program in programs),
            "g": casadi.vertcat(*constraints),
        }
        watcher = Watcher()
        watcher.construct("watcher", {})
        options: dict[str, Any] = {"print_time": False, "show_eval_warnings": False}
        options |= {"ipopt": _OPTIONS, "iteration_callback": watcher}
        solver = casadi.nlpsol("opf", "ipopt", whole, options)
        found = solver(**{k: np.concatenate([n.get(k, []) for n in numbers]) for k in numbers[0]})
        last = solver.stats().get("iterations", {"inf_du": [np.inf], "mu": [np.inf]})
    _interrupt.check()
    values = found["x"].full().reshape(len(cases), -1)
    lengths = np.cumsum([program.constraints.numel() for program in programs])
    results, nodes = [], form.voltage.shape[1]
    for program, own, multipliers in zip(
        programs, values, np.split(found["lam_g"].full().ravel(), lengths), strict=False
    ):
        angle, magnitude, y, _ = np.split(
            own, np.cumsum([v.numel() for v in program.variables[:-1]])
        )
        prices, kept = np.zeros(form.given.shape[1]), program.equations
        prices[kept] = multipliers[: len(kept)]
        level, pairs = max(np.abs(prices).sum() / nodes, 1), 2 * len(y) + 3 * form.limits.shape[1]
        residual = form.residual(last["inf_du"][-1] / level, last["mu"][-1] * pairs / level)
        results.append(
            (y, magnitude * np.exp(1j * angle), prices, multipliers[len(kept) :], residual)
        )
    return results


def _program(form: StandardForm, case: int) -> _Program:
    import casadi

    structure, terms = form.structure, Terms(*(term[case] for term in form.terms))
    voltage, held, limits = form.voltage[case], form.held[case], form.limits[case]
    sizes = {"va": len(voltage), "vm": len(voltage), "y": len(terms.low), "e": len(limits)}
    va, vm, y, e = variables = [casadi.MX.sym(name, size) for name, size in sizes.items()]
    real, imag = vm * casadi.cos(va), vm * casadi.sin(va)

    def currents(admittance: sparse.csr_matrix) -> tuple[Any, Any]:
        g, b = _matrix(admittance.real), _matrix(admittance.imag)
        return g @ real - b @ imag, g @ imag + b @ real

    ybus, at_ends = _admittances(form, case)
    (along, across), rows = currents(ybus), casadi.MX(len(structure.rows), 1)
    reactive = imag * along - real * across + casadi.DM(form.droop[case]) * vm
    variable, _, value = structure.entries
    shape = form.given.shape[1], len(terms.low)
    entries = _matrix(sparse.coo_matrix((value, (form.equations[case], variable)), shape))
    mismatch = casadi.vertcat(real * along + imag * across, reactive, rows) - entries @ y
    kept = np.flatnonzero(
        np.r_[np.ones(len(voltage)), form.reactive_equations[case], np.ones(rows.numel())]
    )
    sides = _sides(form, va, vm, currents(at_ends))
    linear, quadratic, exp_scale, exp_rate = map(casadi.DM, terms[3:])
    cost = casadi.sum1((linear + quadratic * y) * y + exp_scale * casadi.exp(exp_rate * y))

    angle, magnitude, reference = (
        np.angle(voltage),
        np.abs(voltage),
        structure.problem.grid.reference,
    )
    none = np.zeros(len(limits))
    numbers = {
        "x0": np.r_[angle, magnitude, terms.start, none],
        "lbx": np.r_[
            np.where(reference, angle, -np.inf),
            np.where(held, magnitude, OPEN_BAND[0]),
            terms.low,
            none,
        ],
        "ubx": np.r_[
            np.where(reference, angle, np.inf),
            np.where(held, magnitude, np.inf),
            terms.high,
            none + np.inf,
        ],
        "lbg": np.r_[form.given[case, kept], np.full(limits.size, -np.inf)],
        "ubg": np.r_[form.given[case, kept], limits.ravel()],
    }
    return _Program(
        variables,
        cost + casadi.dot(casadi.DM(structure.limit_penalties), e),
        casadi.vertcat(
            mismatch[kept.tolist()], sides - _picked(e, np.repeat(range(len(limits)), 2))
        ),
        numbers,
        kept,
    )


def _sides(form: StandardForm, va: Any, vm: Any, currents: tuple[Any, Any]) -> Any:
    """g of each side of each limit, as `kernels.limits` has it."""
    import casadi

    structure, square = form.structure, currents[0] ** 2 + currents[1] ** 2
    if structure.problem.model.power_ratings:
        square *= _picked(vm, structure.problem.grid.branches.node[structure.ends.ravel()]) ** 2
    floored = casadi.sqrt(casadi.fmax(square, casadi.DM(structure.ratings.ravel() / 2) ** 2))
    start, end = structure.angles.nodes.T
    angles = 2 * casadi.tan((_picked(va, start) - _picked(va, end)) / 2)
    ranges = casadi.vertcat(angles, _picked(vm, structure.band.nodes))
    both = casadi.reshape(casadi.horzcat(ranges, -ranges).T, -1, 1)
    return casadi.vertcat((square / floored + floored) / 2, both)


def _admittances(form: StandardForm, case: int) -> tuple[sparse.csr_matrix, sparse.csr_matrix]:
    """The structure's Ybus and currents, with the case's taps."""
    structure, (grid, taps, _) = form.structure, form.structure.problem.model
    ends, added = taps.changes(grid, form.setting.taps[[case]])
    rows, columns = np.broadcast_arrays(ends[:, :, None], grid.branches.node[ends][:, None, :])
    values = added.ravel() * (grid.base_mva / structure.unit_mw)
    by_end = sparse.csr_matrix(
        (values, (rows.ravel(), columns.ravel())), grid.branches.admittance.shape
    )
    by_node = sparse.csr_matrix(
        (values, (grid.branches.node[rows.ravel()], columns.ravel())), grid.ybus.shape
    )
    return structure.ybus + by_node, structure.currents + by_end[structure.ends.ravel()]


def _ramp_rows(form: StandardForm, ramps: CommittedRamps) -> tuple[sparse.spmatrix, Floats, Floats]:
    """low <= matrix @ y <= high, where y runs hour by hour."""
    structure, (hours, variables) = form.structure, form.terms.low.shape
    pieces = np.arange(len(structure.column))
    summed = sparse.csr_matrix(
        (1.0 + 0 * pieces, (structure.column, pieces)), (structure.problem.width, variables)
    )
    matrix, low, high = ramps.rows(-form.knots_mw)
    by_piece = matrix @ sparse.kron(sparse.eye(hours), summed)
    return by_piece, low.ravel() / structure.unit_mw, high.ravel() / structure.unit_mw


def _picked(vector: Any, places: np.ndarray) -> Any:
    """As a column, even of none, or from a vector of one."""
    return _matrix(sparse.eye(vector.numel(), format="csr")[places.astype(int)]) @ vector


def _matrix(values: Any) -> Any:
    import casadi

    return casadi.DM(sparse.csc_matrix(values).sorted_indices())
