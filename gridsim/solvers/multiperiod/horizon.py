"""The programs that join a schedule's hours: a quadratic one, and a mixed-integer one.

Their variables are the changes of every column in every hour, hour by hour.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import clarabel
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from gridsim import _interrupt
from gridsim._types import Floats
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.opf.ramps import Ramps

_TOLERANCES = (1e-11, 1e-9, 1e-7)  # a program with linear costs can stall short of the first
_MOST_NODES = 500  # a count and not a time, so that the answer does not depend on the machine


class JointRows(NamedTuple):
    """low <= matrix @ change <= high. The rows: balances, the subproblems' rows, ramps."""

    matrix: sparse.csr_matrix
    low: Floats
    high: Floats
    penalty: Floats  # for all but the ramps

    @classmethod
    def of(cls, subproblems: Subproblems, ramps: Ramps) -> "JointRows":
        hours, lacking = len(subproblems.origin), -subproblems.mismatch
        matrix, least, most = ramps.rows(subproblems.origin)
        blocks = [_by_hour(subproblems.delivery[:, None]), _by_hour(subproblems.rows), matrix]
        penalty = subproblems.penalty
        return cls(
            sparse.vstack(blocks, "csr"),
            _flat([lacking, subproblems.row_low, least]),
            _flat([lacking, subproblems.row_high, most]),
            np.append(np.full(hours, penalty[0]), np.tile(penalty[1:], hours)),
        )

    def split(self, multipliers: Floats, hours: int) -> tuple[Floats, Floats]:
        """Each hour's multipliers, as its subproblem has them, and those of the ramps."""
        balances, rows, ramps = np.split(multipliers, [hours, len(self.penalty)])
        return np.column_stack([balances, rows.reshape(hours, -1)]), ramps


class Local(NamedTuple):
    """A convex model of the curves around a schedule. Arrays are (hour, column)."""

    low: Floats  # the least change
    high: Floats
    down: Floats  # the slope below
    up: Floats
    curvature: Floats


def solve_quadratic(
    constraints: JointRows, local: Local, coupling: list[Floats]
) -> tuple[Floats, Floats] | None:
    """The best change and the constraints' multipliers, or None if no change keeps them.

    `coupling` is each hour's Hessian of the losses.
    """
    size = local.low.size
    kinked = np.flatnonzero(local.up.ravel() > local.down.ravel())
    each = sparse.eye(size, format="csr")
    # One more variable for each kink is at least the change, and at least zero.
    rising = sparse.eye(len(kinked))
    matrix = sparse.bmat(
        [[constraints.matrix, None], [each, None], [-each[kinked], rising], [None, rising]], "csr"
    )
    low = _flat([constraints.low, local.low, np.zeros(2 * len(kinked))])
    high = _flat([constraints.high, local.high, np.full(2 * len(kinked), np.inf)])
    equal = high - low < 1e-12
    upper, lower = ~equal & np.isfinite(high), ~equal & np.isfinite(low)
    hessian = _by_hour(coupling) + sparse.diags(local.curvature.ravel())
    solution = _solve_conic(
        sparse.triu(sparse.block_diag([hessian, 0 * rising]), format="csc"),
        np.append(local.down, (local.up - local.down).ravel()[kinked]),
        sparse.vstack([matrix[equal], matrix[upper], -matrix[lower]], "csc"),
        _flat([high[equal], high[upper], -low[lower]]),
        [clarabel.ZeroConeT(equal.sum()), clarabel.NonnegativeConeT(upper.sum() + lower.sum())],
    )
    if solution is None:
        return None
    multipliers = np.zeros(len(low))
    duals = np.split(np.array(solution.z), np.cumsum([equal.sum(), upper.sum()]))
    for rows, dual, sign in zip((equal, upper, lower), duals, (1, 1, -1), strict=True):
        multipliers[rows] += sign * dual
    change = np.reshape(solution.x[:size], local.low.shape)
    return np.clip(change, local.low, local.high), multipliers[: len(constraints.low)]


def _solve_conic(*program: Any) -> Any:
    """Clarabel's solution at the finest tolerance that it can reach, or None."""
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    for tolerance in _TOLERANCES:
        settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = tolerance
        solution = clarabel.DefaultSolver(*program, settings).solve()
        if "Solved" in str(solution.status):
            return solution
        if "Infeasible" in str(solution.status):
            break
    return None


def solve_mixed(
    constraints: JointRows, ranges: list[Floats], tangents: list[tuple[Floats, Floats]] | None
) -> Floats | None:
    """A change that puts each variable in one of its `ranges`, an array of [low, high] rows.

    With `tangents`, each variable's (slopes, intercepts), it is the cheapest found that keeps
    the constraints, or None. Without, it is the one that violates them least, ramps kept.
    """
    size, soft = len(ranges), len(constraints.penalty)
    split = [k for k, options in enumerate(ranges) if len(options) > 1]
    owner = np.repeat(split, [len(ranges[k]) for k in split]).astype(int)
    ends = np.vstack([np.empty((0, 2)), *(ranges[k] for k in split)])
    each = sparse.eye(size, format="csr")
    choices = each[split][:, owner]  # (split variable, binary)
    if tangents is None:
        slack = sparse.eye(len(constraints.low), soft)
        top = [constraints.matrix, None, sparse.hstack([slack, -slack])]
        cost, least, cuts = np.tile(constraints.penalty / constraints.penalty.min(), 2), 0.0, []
        intercepts = np.empty(0)
    else:
        variable = each[np.repeat(np.arange(size), [len(slopes) for slopes, _ in tangents])]
        slopes, intercepts = (np.concatenate(part) for part in zip(*tangents, strict=True))
        top, cost, least = [constraints.matrix, None, None], np.ones(size), -np.inf
        cuts = [[-sparse.diags(slopes) @ variable, None, variable]]
    blocks = [
        top,
        [None, choices, None],
        [each[split], -choices @ sparse.diags(ends[:, 0], shape=(len(ends),) * 2), None],
        [each[split], -choices @ sparse.diags(ends[:, 1], shape=(len(ends),) * 2), None],
        *cuts,
    ]
    one, free = np.ones(len(split)), np.full(len(split), np.inf)
    counts = size, len(owner), len(cost)
    result = _interrupt.abandonable(
        milp,
        np.append(np.zeros(size + len(owner)), cost),
        integrality=np.repeat([0, 1, 0], counts),
        bounds=Bounds(
            _flat([[r[0, 0] for r in ranges], np.repeat([0, least], counts[1:])]),
            _flat([[r[-1, 1] for r in ranges], np.repeat([1, np.inf], counts[1:])]),
        ),
        constraints=LinearConstraint(
            sparse.bmat(blocks, "csr"),
            _flat([constraints.low, one, 0 * one, -free, intercepts]),
            _flat([constraints.high, one, free, 0 * one, np.full(len(intercepts), np.inf)]),
        ),
        options={"node_limit": _MOST_NODES, "mip_rel_gap": 1e-6},
    )
    return None if result.x is None else result.x[:size]


def _by_hour(blocks: Iterable[Floats]) -> sparse.coo_matrix:
    """The hours' dense blocks along the diagonal of one matrix."""
    return sparse.block_diag([sparse.coo_matrix(block) for block in blocks])


def _flat(parts: list) -> Floats:
    return np.concatenate([np.ravel(part) for part in parts])
