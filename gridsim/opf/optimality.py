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
from gridsim.model.units import Neighbourhood, neighbourhood
from gridsim.opf.constraints import Complementarity, breach
from gridsim.opf.kernels.subproblem import row_charges
from gridsim.opf.linearisation import Linearisation
from gridsim.opf.problem import Problem
from gridsim.opf.state import State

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
    earned, price_level = _earnings(linearisation, multipliers, extra_slope)
    worst = column_error(point, curves or problem.curves, earned, price_level)
    for name, block in problem.constraints.items():
        limits = block.complementarity(point, multipliers[name])
        worst = np.maximum(worst, complementarity_error(problem, limits))
    return worst


def column_error(point: State, curves: Curves, earned: Floats, price_level: Floats) -> Floats:
    """By case, the most that any column gains by moving, as a share of its `price_level`.

    `earned` is what one more MWh of it earns; both are (case, column). The error is infinite for a
    dispatch outside its own limits.
    """
    problem = point.problem
    low, high = point.bounds
    full_weight_mw = _FULL_WEIGHT * problem.size_mw
    at_kink_mw = _AT_KINK * problem.size_mw

    near = _neighbourhood(point, curves, at_kink_mw)
    offset_mw = near.x - point.x
    room_above_mw = np.clip(near.most + offset_mw, 0, full_weight_mw)
    room_below_mw = np.clip(-near.least - offset_mw, 0, full_weight_mw)
    gain_by_rising = (earned - near.slope_above) * room_above_mw
    gain_by_falling = (near.slope_below - earned) * room_below_mw
    gain = np.maximum(gain_by_rising, gain_by_falling)
    worst = (gain / price_level).max(axis=1, initial=0) / full_weight_mw

    is_outside = (point.x < low) | (point.x > high) | (np.abs(offset_mw) > at_kink_mw)
    return np.where(is_outside.any(axis=1), np.inf, worst)


def _neighbourhood(point: State, curves: Curves, at_kink_mw: float) -> Neighbourhood:
    """The curves around a dispatch. A share u of a unit is at x / u on the whole unit's curve."""
    low, high = point.bounds
    if not point.problem.fractional:
        return neighbourhood(curves, low, high, point.x, at_kink_mw)
    shares = point.problem.shares(point.snapshots)
    shares = np.where(shares > 0, shares, 1)
    whole = neighbourhood(curves, low / shares, high / shares, point.x / shares, at_kink_mw)
    return whole._replace(x=whole.x * shares, least=whole.least * shares, most=whole.most * shares)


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


def complementarity_error(
    problem: Problem, limits: Complementarity, price_level: Floats | None = None
) -> Floats:
    """By case, the worst price on a limit that is not reached, or lack of one on a broken limit.

    A limit that is broken by the problem's `tolerance_mw` is at `TOLERANCE`. A price is set
    against `price_level`, by default the problem's typical one.
    """
    level = problem.price if price_level is None else price_level
    weight = np.minimum(limits.slack_mw / (_FULL_WEIGHT * problem.size_mw), 1)
    idle = weight * limits.price / (level + limits.price)
    broken = np.minimum(limits.unpaid, TOLERANCE * limits.violation_mw / problem.tolerance_mw)
    return np.maximum(idle, broken).max(axis=1, initial=0)


def joining_error(problem: Problem, low_mw: Floats, high_mw: Floats, prices: Floats) -> float:
    """`complementarity_error` of rows that join hours, and may change by `low_mw` to `high_mw`.

    They are not elastic, so no price makes up for a broken one.
    """
    room_mw = np.where(prices > 0, high_mw, -low_mw)
    room_mw = np.where(np.isfinite(room_mw), room_mw, 0)  # rounding can price a side without limit
    as_one_case = Complementarity(
        price=np.abs(prices)[None],
        slack_mw=room_mw[None],
        unpaid=np.ones((1, len(prices))),
        violation_mw=breach(low_mw, high_mw)[None],
    )
    return float(complementarity_error(problem, as_one_case)[0])
