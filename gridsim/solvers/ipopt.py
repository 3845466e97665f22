"""The second line of defence: IPOPT, whose line search and restoration phase ours does without.

It is a hundred times slower, so it gets only the cases that are left.
"""

import threading
from typing import Any

import numpy as np
from scipy import sparse

from gridsim import _interrupt
from gridsim.solvers.standard_form import Optimum, StandardForm, Terms

_OPTIONS = {
    "print_level": 0,
    "sb": "yes",
    "tol": 1e-10,
    "constr_viol_tol": 1e-10,
    "bound_relax_factor": 0.0,
    "nlp_scaling_method": "none",  # the standard form is scaled, and a penalty is meant to be steep
    "max_iter": 300,
}
_LOWEST_VM_PU = 0.3  # as in the power flow
_ONE_AT_A_TIME = threading.Lock()  # IPOPT's linear solver, MUMPS, is not thread-safe


def solve(form: StandardForm) -> Optimum:
    found = []
    for case in range(len(form.given)):
        with _ONE_AT_A_TIME:
            _interrupt.check()
            found.append(_solve(form, case))
    return form.optimum(*map(np.array, zip(*found, strict=True)))


def _solve(form: StandardForm, case: int) -> tuple[np.ndarray, ...]:
    import casadi  # which is slow to load

    structure, terms = form.structure, Terms(*(term[case] for term in form.terms))
    problem, voltage = structure.problem, form.voltage[case]
    nodes, branches, controlled = len(voltage), len(structure.ends), form.voltage_controlled[case]
    sizes = {"va": nodes, "vm": nodes, "y": len(terms.low), "e": branches}
    va, vm, y, e = variables = [casadi.MX.sym(name, size) for name, size in sizes.items()]
    real, imag = vm * casadi.cos(va), vm * casadi.sin(va)

    def matrix(values: Any) -> Any:
        return casadi.DM(sparse.csc_matrix(values).sorted_indices())

    def currents(admittance: sparse.csr_matrix) -> tuple[Any, Any]:
        g, b = matrix(admittance.real), matrix(admittance.imag)
        return g @ real - b @ imag, g @ imag + b @ real

    along, across = currents(structure.ybus)
    rows = casadi.MX(len(structure.rows), 1)
    power = casadi.vertcat(real * along + imag * across, imag * along - real * across, rows)
    variable, _, value = structure.entries
    shape = len(form.given[case]), len(terms.low)
    mismatch = (
        power - matrix(sparse.coo_matrix((value, (form.equations[case], variable)), shape)) @ y
    )
    kept = np.flatnonzero(np.concatenate([np.ones(nodes), ~controlled, np.ones(rows.numel())]))
    constraints, ratings = [mismatch[kept.tolist()]], structure.ratings.ravel()
    if branches:
        along, across = currents(structure.currents)
        square = along**2 + across**2
        floored = casadi.sqrt(
            casadi.fmax(square, casadi.DM(ratings / 2) ** 2)
        )  # |I| has a kink at zero
        constraints.append(
            (square / floored + floored) / 2 - e[np.repeat(range(branches), 2).tolist()]
        )
    linear, quadratic, exp_scale, exp_rate = map(casadi.DM, terms[3:])
    cost = (linear + quadratic * y) * y + exp_scale * casadi.exp(exp_rate * y)
    program = {
        "x": casadi.vertcat(*variables),
        "f": casadi.sum1(cost) + problem.penalty / problem.price * casadi.sum1(e),
        "g": casadi.vertcat(*constraints),
    }

    class Watcher(casadi.Callback):
        """Stops IPOPT after Ctrl-C. It is called in every iteration, and reads none of it."""

        def get_n_in(self) -> int:
            return casadi.nlpsol_n_out()

        def get_sparsity_in(self, _: int) -> Any:
            return casadi.Sparsity(0, 0)

        def eval(self, _: Any) -> list[int]:
            return [int(_interrupt.stopped())]

    watcher = Watcher()
    watcher.construct("watcher", {})
    options: dict[str, Any] = {"ipopt": _OPTIONS, "print_time": False, "show_eval_warnings": False}
    solver = casadi.nlpsol("opf", "ipopt", program, options | {"iteration_callback": watcher})
    angle, magnitude, reference = np.angle(voltage), np.abs(voltage), problem.grid.reference
    found = solver(
        x0=np.concatenate([angle, magnitude, terms.start, np.zeros(branches)]),
        lbx=np.concatenate(
            [
                np.where(reference, angle, -np.inf),
                np.where(controlled, magnitude, _LOWEST_VM_PU),
                terms.low,
                np.zeros(branches),
            ]
        ),
        ubx=np.concatenate(
            [
                np.where(reference, angle, np.inf),
                np.where(controlled, magnitude, np.inf),
                terms.high,
                np.full(branches, np.inf),
            ]
        ),
        lbg=np.append(form.given[case, kept], -np.inf * ratings),
        ubg=np.append(form.given[case, kept], ratings),
    )
    _interrupt.check()
    angle, magnitude, values, _ = np.split(
        found["x"].full().ravel(), np.cumsum([*sizes.values()])[:-1]
    )
    prices, multipliers = np.zeros(shape[0]), found["lam_g"].full().ravel()
    prices[kept] = multipliers[: len(kept)]
    return values, magnitude * np.exp(1j * angle), prices, multipliers[len(kept) :]
