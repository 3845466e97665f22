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
from gridsim.opf.constraints import Complementarity
from gridsim.opf.kernels.subproblem import row_charges
from gridsim.opf.linearisation import Linearisation
from gridsim.opf.problem import Problem

#: A case has settled if its residual is no larger. Unless the optimum is very flat, the cost is
#: then off by about its square.
TOLERANCE = 1e-5
#: Of the problem's size. A wrong price counts in proportion to the MW that it could move, up to
#: this.
_FULL_WEIGHT = 1e-5
#: Of the problem's size. A variable that is nearer to a kink is judged on both of its sides.
_AT_KINK = 1e-9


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
    point = linearisation.point
    problem = point.problem
    low, high = point.bounds
    full_weight_mw = _FULL_WEIGHT * problem.size_mw
    at_kink_mw = _AT_KINK * problem.size_mw

    earned, price_level = _earnings(linearisation, multipliers, extra_slope)
    near = neighbourhood(curves or problem.curves, low, high, point.x, at_kink_mw)
    offset_mw = near.x - point.x
    room_above_mw = np.clip(near.most + offset_mw, 0, full_weight_mw)
    room_below_mw = np.clip(-near.least - offset_mw, 0, full_weight_mw)
    gain_by_rising = (earned - near.slope_above) * room_above_mw
    gain_by_falling = (near.slope_below - earned) * room_below_mw
    gain = np.maximum(gain_by_rising, gain_by_falling)
    worst = (gain / price_level).max(axis=1, initial=0) / full_weight_mw

    for name, block in problem.constraints.items():
        limits = block.complementarity(point, multipliers[name])
        worst = np.maximum(worst, complementarity_error(problem, limits))

    is_outside = (point.x < low) | (point.x > high) | (np.abs(offset_mw) > at_kink_mw)
    return np.where(is_outside.any(axis=1), np.inf, worst)


def _earnings(
    linearisation: Linearisation, multipliers: dict[str, Floats], extra_slope: Floats | float
) -> tuple[Floats, Floats]:
    """What one more MWh of each column earns, and the size of the prices in that sum.

    Both are (case, column). The first is to be set against the slope of the column's curve, so
    whatever a price series adds to that slope is taken off it.
    """
    problem = linearisation.point.problem
    subproblems = linearisation.subproblems
    prices = linearisation.by_row(multipliers)
    balance_charge = prices[:, :1] * subproblems.delivery
    rows_charge, price_level = np.zeros((2, *balance_charge.shape))
    row_charges(subproblems.rows, np.ascontiguousarray(prices[:, 1:]), rows_charge, price_level)

    earned = -balance_charge - extra_slope - rows_charge
    earned -= subproblems.linear - problem.curves.linear
    price_level += problem.price + np.abs(balance_charge) + np.abs(extra_slope)
    return earned, price_level


def complementarity_error(problem: Problem, limits: Complementarity) -> Floats:
    """By case, the worst price on a limit that is not reached, or lack of one on a broken limit.

    A limit that is broken by the problem's `tolerance_mw` is at `TOLERANCE`.
    """
    weight = np.minimum(limits.slack_mw / (_FULL_WEIGHT * problem.size_mw), 1)
    idle = weight * limits.price / (problem.price + limits.price)
    broken = np.minimum(limits.unpaid, TOLERANCE * limits.violation_mw / problem.tolerance_mw)
    return np.maximum(idle, broken).max(axis=1, initial=0)
