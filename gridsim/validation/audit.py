"""Prices, checks and bounds a dispatch with none of gridsim's readers, curves or solvers."""

import copy
from typing import Any, NamedTuple

import numpy as np
import pandapower
import pandas as pd
from scipy.optimize import minimize

from gridsim._types import Floats
from gridsim.io import bundled
from gridsim.validation.check import FEASIBLE_MW

_BISECTIONS = 60  # each gains a bit, and a float has 53
_STEP_MW = 0.01  # of a central difference


class Audit(NamedTuple):
    cost: float
    violation_mw: float  # the largest, of the balance or of any limit
    lower_bound: float


def table(name: str) -> pd.DataFrame:
    return pd.read_csv(bundled.tables()[name])


def price(units: pd.DataFrame, p_mw: Floats) -> float:
    """Σ a + bP + cP² + |e sin(f (Pmin − P))|, over units and any hours."""
    a, b, c, e, f, low = _columns(
        units, "cost_const", "cost_linear", "cost_quadratic", "valve_e", "valve_f", "p_min_mw"
    )
    return float((a + b * p_mw + c * p_mw**2 + np.abs(e * np.sin(f * (low - p_mw)))).sum())


def least_cost(units: pd.DataFrame, demand_mw: float) -> float:
    """The Lagrangian dual of a lossless dispatch, at the price of equal incremental cost.

    It is the optimum for quadratic costs. Valve points only add cost, so with them it is a bound.
    """
    a, b, c, low, high = _columns(
        units, "cost_const", "cost_linear", "cost_quadratic", "p_min_mw", "p_max_mw"
    )
    under, over = b.min() - 1, (b + 2 * c * high).max() + 1
    for _ in range(_BISECTIONS):
        marginal = (under + over) / 2
        at_a_limit = np.where(marginal > b, high, low)
        p_mw = np.divide(marginal - b, 2 * c, out=at_a_limit, where=c > 0).clip(low, high)
        under, over = (marginal, over) if p_mw.sum() < demand_mw else (under, marginal)
    return float((a + b * p_mw + c * p_mw**2).sum() + marginal * (demand_mw - p_mw.sum()))


def schedule(units: pd.DataFrame, demand_mw: Floats, p_mw: Floats) -> Audit:
    """Audit a lossless schedule, by hour and unit. The bound drops ramps and valve points."""
    up, down = _columns(units, "ramp_up_mw", "ramp_down_mw")
    ramp = np.diff(p_mw, axis=0)
    excesses = np.abs(p_mw.sum(axis=1) - demand_mw), _outside(units, p_mw), ramp - up, -ramp - down
    return Audit(
        price(units, p_mw),
        float(np.max([excess.max() for excess in excesses])),
        sum(least_cost(units, demand) for demand in demand_mw),
    )


def on_network(net: Any, units: pd.DataFrame, p_mw: Floats) -> Audit:
    """Audit a dispatch by pandapower's power flow. The first unit is the slack.

    The bound does not depend on that dispatch. SciPy seeks the optimum from the network's own
    set-points, and the cost's tangent plane there is minimised within the limits. That takes the
    loss to be convex in the outputs, as B-coefficients do.
    """
    net = copy.deepcopy(net)

    def balanced(others: Floats) -> Floats:
        net.gen["p_mw"] = others
        pandapower.runpp(net, numba=False, tolerance_mva=1e-11, enforce_q_lims=True)
        return np.append(net.res_ext_grid["p_mw"], others)

    def cost(others: Floats) -> float:
        return price(units, balanced(others))

    def slopes(others: Floats) -> Floats:
        steps = _STEP_MW * np.eye(len(others))
        return np.array([cost(others + s) - cost(others - s) for s in steps]) / (2 * _STEP_MW)

    linear, quadratic, low, high = _columns(
        units, "cost_linear", "cost_quadratic", "p_min_mw", "p_max_mw"
    )
    limits = np.array([low[1:], high[1:]])
    best = minimize(cost, net.gen["p_mw"].to_numpy(copy=True), jac=slopes, bounds=limits.T)
    descent = ((limits - best.x) * best.jac).min(axis=0).sum()
    shortfall = FEASIBLE_MW * (linear + 2 * quadratic * high).max()  # that an answer may have
    flow = balanced(p_mw[1:])
    violation_mw = np.max([abs(flow[0] - p_mw[0]), *_outside(units, flow)])
    return Audit(price(units, flow), float(violation_mw), float(best.fun + descent - shortfall))


def _outside(units: pd.DataFrame, p_mw: Floats) -> Floats:
    low, high = _columns(units, "p_min_mw", "p_max_mw")
    return np.maximum(low - p_mw, p_mw - high)


def _columns(units: pd.DataFrame, *names: str) -> list[Floats]:
    """A term that the table lacks is zero."""
    return list(units.reindex(columns=list(names)).fillna(0).to_numpy(float).T)
