"""Shows that each cost of a scenario without a network is that of a dispatch that is allowed.

Limits and costs come from the scenario's own files, by arithmetic that shares no code with gridsim.
"""

import tomllib

import numpy as np
import pandas as pd
import pytest

import gridsim
from benchmarks.references import breach_mw, fuel, loss
from tests.support import ROOT, TABLES

ROUNDING_MW = 1e-6
#: The keys of a scenario that `solve_dispatch` takes as they are.
_OF_A_DISPATCH = ("units", "losses", "demand_mw", "plants", "rules")


def assert_attained(name, result):
    scenario = tomllib.loads((ROOT / "scenarios" / f"{name}.toml").read_text("utf-8"))
    if result.kind == "schedule":
        _assert_schedule(scenario, result)
    elif result.kind == "dispatch":
        _assert_dispatch(scenario, result, result.cost)
    else:  # a comparison does not keep its dispatches whole, so they are solved again
        arguments = {key: scenario[key] for key in _OF_A_DISPATCH if key in scenario}
        for changes, cost in _compared(scenario, result):
            _assert_dispatch(scenario, gridsim.solve_dispatch(**arguments | changes), cost)


def _compared(scenario, result):
    """Each dispatch of a comparison: the arguments that give it, and the cost that was reported."""
    if result.kind == "solvers":
        runs = result.runs.itertuples()
        return [({"solver": {"name": run.solver, "seed": run.seed}}, run.cost) for run in runs]
    changes = [{"plants": ()}, *({"pv_scale": case["pv_scale"]} for case in scenario["cases"])]
    return list(zip(changes, result.cases.cost, strict=True))


def _assert_dispatch(scenario, dispatch, cost):
    p_mw = np.array(dispatch.p_mw)
    attained = _cost_of_allowed_hour(scenario, scenario["demand_mw"], p_mw, None, dispatch.plants)
    assert cost == pytest.approx(attained, rel=1e-9), "the cost is not that of the outputs"


def _assert_schedule(scenario, schedule):
    attained = 0.0
    before_mw = None
    for hour in _table(scenario["hours"]).itertuples():
        p_mw = schedule.units.p_mw[schedule.units.hour == hour.hour].to_numpy()
        plants = schedule.plants.reindex(columns=["hour", "available_mw", "p_mw"])
        plants = plants[plants.hour == hour.hour]
        attained += _cost_of_allowed_hour(scenario, hour.demand_mw, p_mw, before_mw, plants)
        before_mw = p_mw
    assert schedule.cost == pytest.approx(attained, rel=1e-9), "the cost is not that of the outputs"


def _cost_of_allowed_hour(scenario, demand_mw, p_mw, before_mw, plants):
    """The objective of one hour, which must keep the balance, limits, zones, ramps and PV rules."""
    rules = scenario.get("rules", {})
    units = _table(f"{scenario['units']}_units")
    losses = _table(scenario["losses"]) if "losses" in scenario else None
    assert breach_mw(units, p_mw, before_mw) < ROUNDING_MW, "a limit, zone or ramp is broken"

    pv_mw = 0.0
    cost = fuel(units, p_mw).sum() + _emission_cost(units, rules, p_mw)
    if len(plants):
        pv_mw = plants.p_mw.sum()
        cost += _cost_of_allowed_pv(_table(scenario["plants"]), rules, demand_mw, plants)
    served_mw = p_mw.sum() + pv_mw - loss(losses, p_mw)
    assert served_mw == pytest.approx(demand_mw, abs=ROUNDING_MW), "the demand is not served"
    return cost


def _cost_of_allowed_pv(given, rules, demand_mw, plants):
    pv_mw = plants.p_mw.to_numpy()
    unused_mw = plants.available_mw.to_numpy() - pv_mw
    nearest_end_mw = np.minimum(pv_mw, unused_mw)
    assert nearest_end_mw.min() > -ROUNDING_MW, "a plant is outside its range"
    assert (nearest_end_mw[given.switched == "yes"] < ROUNDING_MW).all(), "a plant is partly on"
    assert pv_mw.sum() < rules.get("max_pv_share", 1) * demand_mw + ROUNDING_MW, "too much PV"
    return given.tariff_per_mwh @ pv_mw + rules.get("unused_pv_penalty", 0) * unused_mw.sum()


def _emission_cost(units, rules, p_mw):
    prices = np.full(len(units), float(rules.get("emission_price", 0)))
    if rules.get("objective") == "combined":
        p_max_mw = units.p_max_mw.to_numpy()
        prices += fuel(units, p_max_mw) / _emission(units, p_max_mw)
    return prices @ _emission(units, p_mw)


def _emission(units, p_mw):
    terms = ("const", "linear", "quadratic", "exp_scale", "exp_rate")
    columns = units.reindex(columns=[f"emission_{term}" for term in terms]).fillna(0)
    const, linear, quadratic, exp_scale, exp_rate = columns.to_numpy().T
    return const + linear * p_mw + quadratic * p_mw**2 + exp_scale * np.exp(exp_rate * p_mw)


def _table(name):
    return pd.read_csv(TABLES / f"{name}.csv")
