"""The residual of the Karush-Kuhn-Tucker conditions, by which every solver's answer is judged.

With the power flow solved and its derivatives exact, a dispatch is a local optimum if

- no variable gains by moving: its incremental cost equals the price of what it delivers, or else
  it is at a limit or a kink on the side where it would gain;
- no limit has a price unless it is reached;
- no limit is broken unless it has the penalty's price.

See Nocedal and Wright, Numerical Optimization (2006), sections 12.3 and 17.2.
"""

import numpy as np

from gridsim._types import Floats
from gridsim.model.kernels.curves import Curves
from gridsim.model.units import neighbourhood
from gridsim.opf.blocks import Complementarity
from gridsim.opf.kernels.subproblem import row_charges
from gridsim.opf.linearisation import Linearisation
from gridsim.opf.problem import Problem

#: A case has settled if its residual is no larger. Unless the optimum is very flat, the cost is
#: then off by about its square.
TOLERANCE = 1e-5
#: Of the problem's size. A wrong price counts in proportion to the MW that it could move, up to
#: this; and a variable that is nearer than `_AT_KINK` to a kink is judged on both of its sides.
_FULL_WEIGHT, _AT_KINK = 1e-5, 1e-9


def residual(
    linearisation: Linearisation,
    multipliers: dict[str, Floats],
    curves: Curves | None = None,
    extra_slope: Floats | float = 0,
) -> Floats:
    """By case, the worst error in any condition, as a share of the prices that meet in it.

    It is infinite for a dispatch outside its own limits. `curves` replace the problem's, and
    `extra_slope` prices each column for limits that join cases.
    """
    point, subproblems = linearisation.point, linearisation.subproblems
    problem, prices = point.problem, linearisation.by_row(multipliers)
    full = _FULL_WEIGHT * problem.size_mw

    balance, of_rows = prices[:, :1] * subproblems.delivery, prices[:, 1:]
    charges, level = np.zeros((2, *balance.shape))
    row_charges(subproblems.rows, np.ascontiguousarray(of_rows), charges, level)
    earned = -balance - extra_slope - charges
    level += problem.price + np.abs(balance) + np.abs(extra_slope)
    earned -= subproblems.linear - problem.curves.linear
    near = neighbourhood(
        curves or problem.curves, *point.bounds, point.x, _AT_KINK * problem.size_mw
    )
    offset = near.x - point.x
    rising = (earned - near.slope_above) * np.clip(near.most + offset, 0, full)
    falling = (near.slope_below - earned) * np.clip(-near.least - offset, 0, full)
    worst = (np.maximum(rising, falling) / level).max(axis=1, initial=0) / full

    for name, block in problem.constraints.items():
        own = block.complementarity(point, multipliers[name])
        worst = np.maximum(worst, complementarity_error(problem, own))

    low, high = point.bounds
    outside = (point.x < low) | (point.x > high) | (np.abs(offset) > _AT_KINK * problem.size_mw)
    return np.where(outside.any(axis=1), np.inf, worst)


def complementarity_error(problem: Problem, limits: Complementarity) -> Floats:
    """By case. A limit that is broken by the problem's `tolerance_mw` is at `TOLERANCE`."""
    weight = np.minimum(limits.slack_mw / (_FULL_WEIGHT * problem.size_mw), 1)
    idle = weight * limits.price / (problem.price + limits.price)
    broken = np.minimum(limits.unpaid, TOLERANCE * limits.violation_mw / problem.tolerance_mw)
    return np.maximum(idle, broken).max(axis=1, initial=0)
