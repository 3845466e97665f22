"""The active-set method against Clarabel, on seeded programs with elastic rows and kinks."""

import clarabel
import numpy as np
import pytest
from scipy import sparse

from gridsim.model.units import Curve, stack
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.solvers.loss_loop.kernels import sqp

PRICE = 10.0
PENALTY = 1e3


def program(seed):
    """Every third has a row twice, as parallel lines do, and tight rows cannot all be kept."""
    rng = np.random.default_rng(seed)
    columns = rng.integers(3, 25)
    count = rng.integers(2, 12)
    rows = rng.normal(size=(count, columns))
    root = rng.normal(size=(columns, columns))
    high = rng.normal(rng.choice([-20, 3]), 5, count)
    if seed % 3 == 0:
        rows[1] = rows[0]
        high[1] = high[0]
    curves = [
        Curve(0, rng.uniform(5, 15), rng.choice([0, 0.05]), hinges=((0, 2.0),) * rng.integers(2))
        for _ in range(columns)
    ]
    return curves, Subproblems(
        origin=np.zeros((1, columns)),
        linear=np.array([[curve.linear for curve in curves]]),
        mismatch=rng.normal(0, 10, 1),
        delivery=rng.uniform(0.9, 1, (1, columns)),
        b=1e-4 * root @ root.T,
        b_index=np.arange(columns, dtype=np.uint32)[None],
        rows=rows[None],
        row_low=np.where(rng.random(count) < 0.3, high - rng.choice([0, 4], count), -np.inf)[None],
        row_high=high[None],
        row_count=np.array([count]),
        low=-rng.choice([0.0, 5], (1, columns)),
        high=rng.choice([0.0, 5, 9], (1, columns)),
        penalty=np.append(100 * PENALTY, np.full(count, PENALTY)),
    )


@pytest.mark.parametrize("seed", range(40))
def test_the_step_costs_what_clarabels_does_and_has_its_price(seed):
    curves, subproblem = program(seed)
    x = subproblem.origin.copy()
    multipliers = np.zeros((1, len(subproblem.penalty)))
    multipliers[0, 0] = PRICE
    # With so large a size, the ridge that keeps the Hessian regular is next to nothing.
    sqp.descend(stack(curves), subproblem, sqp.Scales(PRICE, 1e9, 1e3), np.inf, x, multipliers)

    rows = np.vstack([subproblem.delivery, subproblem.rows[0]])
    low = np.append(-subproblem.mismatch, subproblem.row_low)
    high = np.append(-subproblem.mismatch, subproblem.row_high)
    hessian = 2 * PRICE * subproblem.b + np.diag([2 * curve.quadratic + 1e-8 for curve in curves])
    linear = np.array([curve.linear for curve in curves])
    kink = np.array([2.0 * len(curve.hinges) for curve in curves])

    def cost(d):
        breach = np.maximum(np.maximum(low - rows @ d, rows @ d - high), 0)
        return d @ hessian @ d / 2 + linear @ d + kink @ d.clip(min=0) + subproblem.penalty @ breach

    # The variables are d, max(d, 0) and each row's breach.
    n = len(curves)
    m = len(rows)
    finite = np.isfinite(low)
    each = np.eye(n)
    breach = np.eye(m)
    blocks = [[each, None, None], [-each, None, None], [each, -each, None], [None, -each, None]]
    blocks += [[None, None, -breach], [rows, None, -breach], [-rows[finite], None, -breach[finite]]]
    limits = np.concatenate(
        [subproblem.high[0], -subproblem.low[0], np.zeros(2 * n + m), high, -low[finite]]
    )
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = 1e-10
    settings.tol_gap_rel = 1e-10
    theirs = clarabel.DefaultSolver(
        sparse.block_diag(
            [sparse.coo_matrix(np.triu(hessian)), sparse.coo_matrix((n + m, n + m))], "csc"
        ),
        np.concatenate([linear, kink, subproblem.penalty]),
        sparse.bmat(
            [
                [block if block is None else sparse.coo_matrix(block) for block in row]
                for row in blocks
            ],
            "csc",
        ),
        limits,
        [clarabel.NonnegativeConeT(len(limits))],
        settings,
    ).solve()
    assert "Solved" in str(theirs.status)
    assert (subproblem.low <= x).all() and (x <= subproblem.high).all()
    assert cost(x[0]) == pytest.approx(theirs.obj_val, rel=1e-7, abs=1e-5)
    upper = theirs.z[4 * n + m]
    lower = theirs.z[4 * n + 2 * m]
    if (np.abs(x) > 1e-9).any():  # at the origin the price is not unique
        assert multipliers[0, 0] == pytest.approx(upper - lower, rel=1e-4, abs=1e-3)
