import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, linprog, minimize

import gridsim
from benchmarks.references import breach_mw, fuel, generated, loss, table
from gridsim import PvPlant, Rules
from tests.support import ROOT, runpp

ISLAMABAD = {
    "hours": "islamabad_day",
    "plants": "islamabad_pv_plants",
    "rules": Rules(objective="combined", max_pv_share=0.3, unused_pv_penalty=1000),
}


def outputs(result, units, losses=None):
    """(hour, unit), once every limit, ramp and balance has been checked."""
    p = result.units.p_mw.to_numpy().reshape(len(result.hours), -1)
    for hour, now in enumerate(p):
        assert breach_mw(units, now, p[hour - 1] if hour else None) < 1e-6
        lost = (
            result.hours.loss_mw[hour]
            if losses == "network"
            else loss(losses and table(losses), now)
        )
        served = now.sum() + result.hours.pv_mw[hour] - lost
        assert served == pytest.approx(result.hours.demand_mw[hour], abs=1e-6)
    assert result.parts["fuel_cost"] == pytest.approx(fuel(units, p).sum())
    assert result.lower_bound <= result.cost
    return p


@pytest.mark.parametrize(("name", "feasible"), [("ded5", 42640.70), ("ded10", 1017242.86)])
@pytest.mark.slow
def test_the_cec_schedules_keep_every_ramp(name, feasible):
    result = gridsim.run_scenario(name)
    assert fuel(table(f"{name}_units"), outputs(result, table(f"{name}_units"))).sum() <= feasible


def test_valve_points_with_loss_coefficients_balance():
    hours = table("ded5_demand")[:8]
    result = gridsim.solve_schedule(units="ded5", hours=hours, losses="ded5_losses")
    outputs(result, table("ded5_units"), "ded5_losses")
    assert result.loss_mwh > 0


@pytest.mark.parametrize("seed", range(3))
def test_zones_valves_and_ramps_together(seed):
    units, demand_mw = generated(6, seed)
    units[["ramp_up_mw", "ramp_down_mw"]] *= 0.9
    hours = pd.DataFrame({"demand_mw": demand_mw * np.array([1, 1.1, 0.85, 1.05, 0.9])})
    outputs(gridsim.solve_schedule(units=units, hours=hours), units)


def test_the_islamabad_day_keeps_the_ramps_the_cap_and_the_switches():
    result = gridsim.run_scenario("islamabad_day")
    outputs(result, table("islamabad_ramped_units"))
    hours, plants = result.hours.set_index("hour"), result.plants
    assert (hours.pv_mw <= 0.3 * hours.demand_mw + 1e-9).all()
    assert hours.index[hours.pv_mw > 0].tolist() == [10, 11, 12, 13, 14, 15]
    assert (np.minimum(plants.p_mw, plants.available_mw - plants.p_mw).abs() < 1e-9).all()
    assert hours.ramp_mw[16] == pytest.approx(hours.pv_mw[15] + 1190 - 1074)
    assert hours.cost[15] > 142203.78 + 1  # the evening ramp keeps a plant off


def test_with_loose_ramps_the_day_equals_the_hourly_optima():
    units = table("islamabad_units").assign(ramp_up_mw=150, ramp_down_mw=150)
    costs = gridsim.solve_schedule(units=units, **ISLAMABAD).hours.cost[9:15]
    by_enumeration = [165947.61, 275044.43, 271340.27, 236124.28, 177250.93, 142203.78]
    assert costs.tolist() == pytest.approx(by_enumeration, abs=0.01)


def test_the_horizon_is_solved_whole_as_scipy_solves_it():
    units = table("ieee30_ramped_units")
    demand = np.array([200, 205, 240, 275, 250, 215.0])
    result = gridsim.solve_schedule(units=units, hours=pd.DataFrame({"demand_mw": demand}))
    ramp = np.tile(units.ramp_up_mw, 5)
    theirs = minimize(
        lambda p: fuel(units, p.reshape(6, 6)).sum() / 100,
        np.tile(units.p_min_mw, 6),
        method="SLSQP",
        bounds=np.tile(units[["p_min_mw", "p_max_mw"]], (6, 1)),
        constraints=[
            LinearConstraint(np.kron(np.eye(6), np.ones(6)), demand, demand),
            LinearConstraint(np.kron(np.diff(np.eye(6), axis=0), np.eye(6)), -ramp, ramp),
        ],
        options={"ftol": 1e-12, "maxiter": 500},
    )
    assert outputs(result, units) == pytest.approx(theirs.x.reshape(6, 6), abs=0.02)
    assert (result.cost, result.lower_bound) == pytest.approx((100 * theirs.fun,) * 2, rel=1e-7)


def test_a_schedule_on_a_network_has_pandapowers_losses():
    result = gridsim.run_scenario("ieee30_ramps")
    p = outputs(result, table("ieee30_ramped_units"), "network")
    assert np.isclose(result.units.ramp_mw.abs(), result.units.ramp_up_mw).any()
    net = pp.from_json(ROOT / "networks" / "ieee30.json")
    pp.create_sgen(net, 5, 0)
    for hour in (6, 12, 23):
        row = result.hours.loc[hour]
        net.load.scaling, net.gen.p_mw, net.sgen.p_mw = (
            row.demand_mw / 283.4,
            p[hour, 1:],
            row.pv_mw,
        )
        assert runpp(net) == pytest.approx(row.loss_mw, abs=1e-6)
        assert net.res_ext_grid.p_mw[0] == pytest.approx(p[hour, 0], abs=1e-5)


@pytest.mark.parametrize(
    ("demand", "given", "message"),
    [
        ([200, 470], {}, "in hour 2, demand and losses exceed what the units can give by 15 MW"),
        ([100, 120], {}, "in hour 1, the least output allowed exceeds demand and losses by 17 MW"),
        ([200, 200, 246.4], {}, r"in hour [23], within the ramp limits, .* by 10 MW"),
        (
            [430],
            {"rules": Rules(reserve_of_demand=0.1)},
            "hour 1, the spinning reserve .* by 18 MW",
        ),
        (
            [200],
            {"rules": Rules(must_take=True, max_pv_share=0.1), "plants": [PvPlant(pv_mw=50)]},
            "in hour 1, PV exceeds its share of demand by 30 MW",
        ),
    ],
)
def test_an_infeasible_schedule_names_the_hour_the_limit_and_the_mw(demand, given, message):
    hours = pd.DataFrame({"demand_mw": demand, "pv_pu": 1})
    with pytest.raises(gridsim.InfeasibleError, match=message):
        gridsim.solve_schedule(units="ieee30_ramped", hours=hours, **given)


@pytest.mark.parametrize("seed", [0, 19, 31])
def test_linear_costs_give_the_linear_programs_optimum(seed):
    """In the last two, Clarabel stalls short of its finest tolerance."""
    rng, count = np.random.default_rng(seed), 12
    high, cost, ramp = rng.uniform([50, 5, 5], [600, 80, 60], (count, 3)).round().T
    p = [rng.uniform(0, high)]
    for hour in range(23):
        rise = np.clip(rng.uniform(-1, 1, count) + np.sin(hour / 2), -1, 1)
        p.append(np.clip(p[-1] + ramp * rise, 0, high))
    units = pd.DataFrame({"p_min_mw": 0, "p_max_mw": high, "cost_linear": cost})
    hours = pd.DataFrame({"demand_mw": np.sum(p, axis=1)})
    result = gridsim.solve_schedule(
        units=units.assign(ramp_up_mw=ramp, ramp_down_mw=ramp), hours=hours
    )
    rises = sparse.kron(np.diff(np.eye(24), axis=0), sparse.eye(count))
    theirs = linprog(
        np.tile(cost, 24),
        sparse.vstack([rises, -rises]),
        np.tile(ramp, 46),
        sparse.kron(sparse.eye(24), np.ones(count)),
        hours.demand_mw,
        [(0, mw) for mw in np.tile(high, 24)],
    )
    assert result.cost == pytest.approx(theirs.fun, rel=1e-7)


def test_the_islamabad_hours_are_the_enumerated_optima():
    hours = gridsim.run_scenario("islamabad_hours").hours.set_index("hour")
    optima = [165947.61, 275044.43, 271340.27, 236124.28, 177250.93, 142203.78]
    assert hours.cost.loc[10:15].tolist() == pytest.approx(optima, abs=0.01)
