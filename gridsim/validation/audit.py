"""Prices, checks and bounds a dispatch with none of gridsim's readers, curves or solvers.

`units` is a units table as pandas reads it. A unit at P MW costs a + bP + cP² $/h, plus the
valve-point term |e sin(f (Pmin − P))|.
"""

import copy
from typing import NamedTuple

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
    """What an audit finds. Costs are in $/h for a dispatch, and in $ for a schedule."""

    cost: float
    violation_mw: float  # the largest, of the balance or of any limit
    lower_bound: float


def table(name: str) -> pd.DataFrame:
    """A bundled table, as it is in its file."""
    return pd.read_csv(bundled.tables()[name])


def price(units: pd.DataFrame, p_mw: Floats) -> float:
    """The cost of outputs by unit, or by hour and unit, summed over all."""
    a, b, c = _cost_coefficients(units)
    e = _column(units, "valve_e")
    f = _column(units, "valve_f")
    valve_point_cost = np.abs(e * np.sin(f * (_column(units, "p_min_mw") - p_mw)))
    return float((a + b * p_mw + c * p_mw**2 + valve_point_cost).sum())


def least_cost(units: pd.DataFrame, demand_mw: float) -> float:
    """The Lagrangian dual of a lossless dispatch in $/h, at the price of equal incremental cost.

    It is the optimum for quadratic costs. Valve points only add cost, so with them it is a bound.
    """
    a, b, c = _cost_coefficients(units)
    p_min_mw = _column(units, "p_min_mw")
    p_max_mw = _column(units, "p_max_mw")
    price_too_low = b.min() - 1
    price_too_high = (b + 2 * c * p_max_mw).max() + 1
    for _ in range(_BISECTIONS):
        marginal_cost = (price_too_low + price_too_high) / 2
        if_linear_mw = np.where(marginal_cost > b, p_max_mw, p_min_mw)
        p_mw = np.divide(marginal_cost - b, 2 * c, out=if_linear_mw, where=c > 0)
        p_mw = p_mw.clip(p_min_mw, p_max_mw)
        if p_mw.sum() < demand_mw:
            price_too_low = marginal_cost
        else:
            price_too_high = marginal_cost
    return float((a + b * p_mw + c * p_mw**2).sum() + marginal_cost * (demand_mw - p_mw.sum()))


def schedule(units: pd.DataFrame, demand_mw: Floats, p_mw: Floats) -> Audit:
    """The audit of a lossless schedule, (hour, unit). Its bound drops ramps and valve points."""
    ramp_mw = np.diff(p_mw, axis=0)
    violations_mw = [
        np.abs(p_mw.sum(axis=1) - demand_mw),
        _outside_limits_mw(units, p_mw),
        ramp_mw - _column(units, "ramp_up_mw"),
        -ramp_mw - _column(units, "ramp_down_mw"),
    ]
    return Audit(
        cost=price(units, p_mw),
        violation_mw=float(np.max([violation.max() for violation in violations_mw])),
        lower_bound=sum(least_cost(units, hour_mw) for hour_mw in demand_mw),
    )


def on_network(net: pandapower.pandapowerNet, units: pd.DataFrame, p_mw: Floats) -> Audit:
    """The audit of a dispatch by pandapower's power flow. The first unit is the slack."""
    net = copy.deepcopy(net)
    lower_bound = _network_bound(net, units)
    balanced_mw = _balanced_mw(net, p_mw[1:])
    imbalance_mw = abs(balanced_mw[0] - p_mw[0])
    violation_mw = np.max([imbalance_mw, *_outside_limits_mw(units, balanced_mw)])
    return Audit(price(units, balanced_mw), float(violation_mw), lower_bound)


def _network_bound(net: pandapower.pandapowerNet, units: pd.DataFrame) -> float:
    """The $/h under which no dispatch on the network can be. It depends on no answer of ours.

    SciPy seeks the optimum from the network's set-points, and the cost's tangent plane there is
    minimised within the limits. That takes the loss to be convex in the outputs, as B-coefficients
    do.
    """

    def cost(gen_mw: Floats) -> float:
        return price(units, _balanced_mw(net, gen_mw))

    def slopes(gen_mw: Floats) -> Floats:
        steps_mw = _STEP_MW * np.eye(len(gen_mw))
        differences = [cost(gen_mw + step) - cost(gen_mw - step) for step in steps_mw]
        return np.array(differences) / (2 * _STEP_MW)

    p_min_mw = _column(units, "p_min_mw")
    p_max_mw = _column(units, "p_max_mw")
    gen_limits_mw = np.array([p_min_mw[1:], p_max_mw[1:]])
    set_points_mw = net.gen["p_mw"].to_numpy(copy=True)
    optimum = minimize(cost, set_points_mw, jac=slopes, bounds=gen_limits_mw.T)
    descent = ((gen_limits_mw - optimum.x) * optimum.jac).min(axis=0).sum()

    # An answer may fall short of the demand by FEASIBLE_MW, and save this much by it.
    _, b, c = _cost_coefficients(units)
    allowance = FEASIBLE_MW * (b + 2 * c * p_max_mw).max()
    return float(optimum.fun + descent - allowance)


def _balanced_mw(net: pandapower.pandapowerNet, gen_mw: Floats) -> Floats:
    """Every unit's output, with the slack's by a power flow at the others'. It changes `net`."""
    net.gen["p_mw"] = gen_mw
    pandapower.runpp(net, numba=False, tolerance_mva=1e-11, enforce_q_lims=True)
    return np.append(net.res_ext_grid["p_mw"], gen_mw)


def _outside_limits_mw(units: pd.DataFrame, p_mw: Floats) -> Floats:
    """How far each output is past its minimum or its maximum; negative if it is within both."""
    return np.maximum(_column(units, "p_min_mw") - p_mw, p_mw - _column(units, "p_max_mw"))


def _cost_coefficients(units: pd.DataFrame) -> tuple[Floats, Floats, Floats]:
    """a, b and c, by unit."""
    return (
        _column(units, "cost_const"),
        _column(units, "cost_linear"),
        _column(units, "cost_quadratic"),
    )


def _column(units: pd.DataFrame, name: str) -> Floats:
    """By unit. A term that the table lacks is zero."""
    if name not in units:
        return np.zeros(len(units))
    return units[name].fillna(0).to_numpy(float)
