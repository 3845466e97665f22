"""The second line of defence: IPOPT, whose line search and restoration phase ours does without.

It is a hundred times slower, so it gets only the cases that are left, and hours that ramps join.
"""

import threading
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from gridsim import _interrupt
from gridsim._types import Complexes, Floats
from gridsim.opf.ramps import CommittedRamps
from gridsim.solvers.interior.standard_form import Optimum, StandardForm

if TYPE_CHECKING:
    from gridsim.solvers.interior.ipopt_program import Bounded, CaseProgram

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
ONE_AT_A_TIME = threading.Lock()  # IPOPT's linear solver, MUMPS, is not thread-safe


class Run(NamedTuple):
    """Where IPOPT ended, for all the cases that it was given together."""

    variables: Floats
    multipliers: Floats  # of the constraints
    dual_residual: Floats  # one number for them all, as is the barrier
    barrier: Floats


class Answer(NamedTuple):
    """One case of a run, as `StandardForm.optimum` takes it."""

    y: Floats
    voltage: Complexes
    prices: Floats  # by equation of the form
    of_sides: Floats
    residual: Floats


def solve(form: StandardForm) -> Optimum:
    """The optimum of each case by itself."""
    answers = []
    for case in range(len(form.given)):
        answers += _solve_together(form, [case])[0]
    return optimum_of(form, answers)


def solve_hours(form: StandardForm) -> Optimum:
    """The optimum of cases that are consecutive hours, and keep the units' ramp limits."""
    ramps = form.structure.problem.ramps.committed(form.snapshots)
    hours = list(range(len(form.given)))
    answers, of_ramps = _solve_together(form, hours, ramps)
    return optimum_of(form, answers)._replace(ramp_prices=form.structure.problem.price * of_ramps)


def optimum_of(form: StandardForm, answers: list[Answer]) -> Optimum:
    """The answers of a form's cases, as one batch."""
    y, voltage, prices, of_sides, residual = map(np.array, zip(*answers, strict=True))
    return form.optimum(y, voltage, prices, of_sides, residual)


def _solve_together(
    form: StandardForm, cases: list[int], ramps: CommittedRamps | None = None
) -> tuple[list[Answer], Floats]:
    """The answer of each of some cases that are one program, and the ramps' multipliers."""
    from gridsim.solvers.interior.ipopt_program import case_program  # casadi is slow to load

    with ONE_AT_A_TIME:
        _interrupt.check()
        programs = [case_program(form, case) for case in cases]
        constraints = [program.constraints for program in programs]
        if ramps:
            constraints.append(ramp_constraints(form, ramps, programs))
        run = minimise(programs, constraints)
    _interrupt.check()

    variables = run.variables.reshape(len(cases), -1)
    ends = np.cumsum([len(program.constraints.low) for program in programs])
    *multipliers, of_ramps = np.split(run.multipliers, ends)
    answers = [
        answer_of(form, program, run._replace(variables=variables[k], multipliers=multipliers[k]))
        for k, program in enumerate(programs)
    ]
    return answers, of_ramps


def ramp_constraints(
    form: StandardForm, ramps: CommittedRamps, hours: list["CaseProgram"]
) -> "Bounded":
    """The ramps' rows, which are on the columns, as constraints on the columns' pieces."""
    import casadi

    from gridsim.solvers.interior.ipopt_program import Bounded, constant_matrix

    structure = form.structure
    pieces = np.arange(len(structure.column))
    shape = (structure.problem.width, form.terms.low.shape[1])
    sum_of_pieces = sparse.csr_matrix((np.ones(len(pieces)), (structure.column, pieces)), shape)
    by_column, low_mw, high_mw = ramps.rows(-form.knots_mw)
    by_piece = by_column @ sparse.kron(sparse.eye(len(hours)), sum_of_pieces)
    y = casadi.vertcat(*(hour.unknowns.y for hour in hours))
    return Bounded(
        values=constant_matrix(by_piece) @ y,
        low=low_mw.ravel() / structure.unit_mw,
        high=high_mw.ravel() / structure.unit_mw,
    )


def minimise(programs: list["CaseProgram"], constraints: list["Bounded"]) -> Run:
    """Minimise the programs' summed cost under those constraints."""
    import casadi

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
    options: dict[str, Any] = {
        "print_time": False,
        "show_eval_warnings": False,
        "ipopt": _OPTIONS,
        "iteration_callback": watcher,
    }
    variables = [program.variables for program in programs]
    whole = {
        "x": casadi.vertcat(*(part.values for part in variables)),
        "f": sum(program.cost for program in programs),
        "g": casadi.vertcat(*(part.values for part in constraints)),
    }
    solver = casadi.nlpsol("opf", "ipopt", whole, options)
    ended = solver(
        x0=np.concatenate([program.start for program in programs]),
        lbx=np.concatenate([part.low for part in variables]),
        ubx=np.concatenate([part.high for part in variables]),
        lbg=np.concatenate([part.low for part in constraints]),
        ubg=np.concatenate([part.high for part in constraints]),
    )
    iterations = solver.stats().get("iterations", {"inf_du": [np.inf], "mu": [np.inf]})
    return Run(
        variables=ended["x"].full().ravel(),
        multipliers=ended["lam_g"].full().ravel(),
        dual_residual=iterations["inf_du"][-1],
        barrier=iterations["mu"][-1],
    )


def answer_of(form: StandardForm, program: "CaseProgram", run: Run) -> Answer:
    """The answer of one case, from its part of a run."""
    node_count = form.voltage.shape[1]
    ends = np.cumsum([node_count, node_count, form.terms.low.shape[1]])
    va, vm, y, _ = np.split(run.variables, ends)
    of_equations, of_sides = np.split(run.multipliers, [len(program.equations)])
    prices = np.zeros(form.given.shape[1])
    prices[program.equations] = of_equations

    # The gap is the barrier for each inequality: two on a variable, and three on a limit.
    inequalities = 2 * len(y) + 3 * form.limits.shape[1]
    price_level = max(np.abs(prices).sum() / node_count, 1)
    gap = run.barrier * inequalities
    residual = form.residual(run.dual_residual / price_level, gap / price_level)
    return Answer(y, vm * np.exp(1j * va), prices, of_sides, residual)
