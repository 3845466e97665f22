"""The programs that join a schedule's hours: a quadratic one, and a mixed-integer one.

Their variables d are the changes of every column in every hour, hour by hour. Both keep

    low <= matrix @ d <= high

which holds each hour's balance and rows, tangent to a schedule, and the ramps between the hours.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import clarabel
import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gridsim import _interrupt
from gridsim._types import Floats
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.opf.ramps import CommittedRamps

_TOLERANCES = (1e-11, 1e-9, 1e-7)  # a program with linear costs can stall short of the first
_MOST_NODES = 500  # a count and not a time, so that the answer does not depend on the machine
_MIXED_GAP = 1e-6
#: A row whose bounds are nearer is an equation.
_EQUAL_MW = 1e-12

_SOLVED = (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
_INFEASIBLE = (
    clarabel.SolverStatus.PrimalInfeasible,
    clarabel.SolverStatus.DualInfeasible,
    clarabel.SolverStatus.AlmostPrimalInfeasible,
    clarabel.SolverStatus.AlmostDualInfeasible,
)


class JointRows(NamedTuple):
    """low <= matrix @ d <= high. The rows are the balances, the subproblems' rows, the ramps."""

    matrix: sparse.csr_matrix
    low: Floats
    high: Floats
    penalty: Floats  # for all but the ramps

    @classmethod
    def of(cls, subproblems: Subproblems, ramps: CommittedRamps) -> "JointRows":
        """The rows of subproblems that are consecutive hours."""
        hours = len(subproblems.origin)
        lacking_mw = -subproblems.mismatch
        balances = _by_hour(subproblems.delivery[:, None])
        ramp_rows, ramp_low, ramp_high = ramps.rows(subproblems.origin)
        balance_penalty = subproblems.penalty[0]
        row_penalties = subproblems.penalty[1:]
        return cls(
            matrix=sparse.vstack([balances, _by_hour(subproblems.rows), ramp_rows], "csr"),
            low=_flat(lacking_mw, subproblems.row_low, ramp_low),
            high=_flat(lacking_mw, subproblems.row_high, ramp_high),
            penalty=_flat(np.full(hours, balance_penalty), np.tile(row_penalties, hours)),
        )

    @property
    def ramps(self) -> slice:
        """Where the ramps lie among the rows."""
        return slice(len(self.penalty), None)

    def hourly(self, multipliers: Floats, hours: int) -> Floats:
        """Each hour's multipliers as its subproblem has them: (hour, row), the balance first."""
        of_balances = multipliers[:hours]
        of_rows = multipliers[hours : self.ramps.start]
        return np.column_stack([of_balances, of_rows.reshape(hours, -1)])


class Local(NamedTuple):
    """A convex model of the curves around a schedule. Arrays are (hour, column)."""

    low: Floats  # the least change, in MW
    high: Floats
    slope_below: Floats
    slope_above: Floats
    curvature: Floats


class Cuts(NamedTuple):
    """Lines under each variable's cost, at_zero + slope × d. Arrays are (variable, line)."""

    slope: Floats
    at_zero: Floats


def solve_quadratic(
    constraints: JointRows, local: Local, coupling: list[Floats]
) -> tuple[Floats, Floats] | None:
    """The best change, as (hour, column), and the rows' multipliers; or None if none keeps them.

        minimise  slope_below · d + (slope_above - slope_below) · r + d' H d / 2

    r = max(d, 0) is one more variable for each kink, which is at least d and at least zero. H is
    the curvature, plus `coupling`: each hour's Hessian of the cost of its losses.
    """
    size = local.low.size
    kink = (local.slope_above - local.slope_below).ravel()
    kinked = np.flatnonzero(kink > 0)
    each_change = sparse.eye(size, format="csr")
    each_rise = sparse.eye(len(kinked))
    matrix = sparse.bmat(
        [
            [constraints.matrix, None],
            [each_change, None],
            [-each_change[kinked], each_rise],
            [None, each_rise],
        ],
        "csr",
    )
    low = _flat(constraints.low, local.low, np.zeros(2 * len(kinked)))
    high = _flat(constraints.high, local.high, np.full(2 * len(kinked), np.inf))

    of_changes = _by_hour(coupling) + sparse.diags(local.curvature.ravel())
    hessian = sparse.block_diag([of_changes, 0 * each_rise])
    slopes = np.append(local.slope_below, kink[kinked])
    optimum = _minimise_quadratic(hessian, slopes, matrix, low, high)
    if optimum is None:
        return None
    values, multipliers = optimum
    change = np.clip(values[:size].reshape(local.low.shape), local.low, local.high)
    return change, multipliers[: len(constraints.low)]


def _minimise_quadratic(
    hessian: sparse.spmatrix, slopes: Floats, matrix: sparse.csr_matrix, low: Floats, high: Floats
) -> tuple[Floats, Floats] | None:
    """The z that minimises slopes · z + z' hessian z / 2 with low <= matrix @ z <= high, or None.

    It comes with the rows' multipliers, which are positive at an upper limit.
    """
    is_equation = high - low < _EQUAL_MW
    has_upper = ~is_equation & np.isfinite(high)
    has_lower = ~is_equation & np.isfinite(low)
    solution = _solve_conic(
        sparse.triu(hessian, format="csc"),
        slopes,
        sparse.vstack([matrix[is_equation], matrix[has_upper], -matrix[has_lower]], "csc"),
        _flat(high[is_equation], high[has_upper], -low[has_lower]),
        [
            clarabel.ZeroConeT(is_equation.sum()),
            clarabel.NonnegativeConeT(has_upper.sum() + has_lower.sum()),
        ],
    )
    if solution is None:
        return None
    ends = np.cumsum([is_equation.sum(), has_upper.sum()])
    of_equations, of_upper, of_lower = np.split(np.array(solution.z), ends)
    multipliers = np.zeros(len(low))
    multipliers[is_equation] += of_equations
    multipliers[has_upper] += of_upper
    multipliers[has_lower] -= of_lower
    return np.array(solution.x), multipliers


def _solve_conic(*program: Any) -> Any:
    """Clarabel's solution at the finest tolerance that it can reach, or None."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    for tolerance in _TOLERANCES:
        settings.tol_feas = tolerance
        settings.tol_gap_abs = tolerance
        settings.tol_gap_rel = tolerance
        solution = clarabel.DefaultSolver(*program, settings).solve()
        if solution.status in _SOLVED:
            return solution
        if solution.status in _INFEASIBLE:
            break
    return None


class _RowGroup(NamedTuple):
    """Rows of the mixed-integer program: low <= the sum of its matrices' products <= high."""

    by_change: sparse.spmatrix | None
    by_choice: sparse.spmatrix | None
    by_costed: sparse.spmatrix | None
    low: Floats | float
    high: Floats | float

    @property
    def matrices(self) -> list[sparse.spmatrix | None]:
        return [self.by_change, self.by_choice, self.by_costed]

    @property
    def size(self) -> int:
        return next(matrix.shape[0] for matrix in self.matrices if matrix is not None)


def solve_mixed(constraints: JointRows, ranges: list[Floats], cuts: Cuts | None) -> Floats | None:
    """A change that puts each variable in one of its `ranges`, an array of [low, high] rows.

    With `cuts` it is the cheapest found that keeps the constraints, or None. Without, it is the
    one that violates them least, ramps kept.

    The program's variables are the changes; a choice, 0 or 1, for each range of a variable that
    has several; and those that cost something: each change's cost, or else the rows' slacks.
    """
    size = len(ranges)
    joint = _RowGroup(constraints.matrix, None, None, constraints.low, constraints.high)
    choice_count, choosing = _choice_rows(ranges)
    if cuts is None:
        slack = sparse.eye(len(constraints.low), len(constraints.penalty))
        groups = [joint._replace(by_costed=sparse.hstack([slack, -slack])), *choosing]
        costs = np.tile(constraints.penalty / constraints.penalty.min(), 2)
        least_costed = 0.0
    else:
        groups = [joint, *choosing, _cut_rows(cuts)]
        costs = np.ones(size)
        least_costed = -np.inf

    lowest = [of_variable[0, 0] for of_variable in ranges]
    highest = [of_variable[-1, 1] for of_variable in ranges]
    outcome = _interrupt.abandonable(
        milp,
        _flat(np.zeros(size + choice_count), costs),
        integrality=np.repeat([0, 1, 0], [size, choice_count, len(costs)]),
        bounds=Bounds(
            _flat(lowest, np.zeros(choice_count), np.full(len(costs), least_costed)),
            _flat(highest, np.ones(choice_count), np.full(len(costs), np.inf)),
        ),
        constraints=LinearConstraint(
            sparse.bmat([group.matrices for group in groups], "csr"),
            _flat(*(np.full(group.size, group.low, float) for group in groups)),
            _flat(*(np.full(group.size, group.high, float) for group in groups)),
        ),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": _MIXED_GAP},
    )
    return None if outcome.x is None else outcome.x[:size]


def _choice_rows(ranges: list[Floats]) -> tuple[int, list[_RowGroup]]:
    """The number of choices, and the rows by which a variable chooses one range and lies in it."""
    split = [place for place, of_variable in enumerate(ranges) if len(of_variable) > 1]
    variable_of_choice = np.repeat(split, [len(ranges[place]) for place in split]).astype(int)
    low, high = np.vstack([np.empty((0, 2)), *(ranges[place] for place in split)]).T
    count = len(variable_of_choice)

    changes = sparse.eye(len(ranges), format="csr")[split]
    choices = changes[:, variable_of_choice]  # (split variable, choice)
    chosen_low = choices @ sparse.diags(low, shape=(count, count))
    chosen_high = choices @ sparse.diags(high, shape=(count, count))
    return count, [
        _RowGroup(None, choices, None, low=1, high=1),
        _RowGroup(changes, -chosen_low, None, low=0, high=np.inf),
        _RowGroup(changes, -chosen_high, None, low=-np.inf, high=0),
    ]


def _cut_rows(cuts: Cuts) -> _RowGroup:
    """cost - slope × d >= at_zero, for each line of each variable."""
    size, lines = cuts.slope.shape
    of_line = sparse.eye(size, format="csr")[np.repeat(np.arange(size), lines)]
    by_change = -sparse.diags(cuts.slope.ravel()) @ of_line
    return _RowGroup(by_change, None, of_line, low=cuts.at_zero.ravel(), high=np.inf)


def _by_hour(blocks: Iterable[Floats]) -> sparse.coo_matrix:
    """The hours' dense blocks along the diagonal of one matrix."""
    return sparse.block_diag([sparse.coo_matrix(block) for block in blocks])


def _flat(*parts: ArrayLike) -> Floats:
    """Arrays of any shape, one after another in a vector."""
    return np.concatenate([np.ravel(part) for part in parts])
