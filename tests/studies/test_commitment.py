"""Unit commitment, against enumeration and a check of the limits that shares no code with it."""

from itertools import groupby, product

import numpy as np
import pandas as pd
import pytest

import gridsim
from benchmarks.commitment import rts_gmlc
from benchmarks.references import table
from tests.support import SAMPLES, needs_samples, periods
from tests.support.reports import text_of

pytestmark = pytest.mark.usefixtures("unverified")
COMMIT = {"commitment": True}


def start_costs(unit, on):
    """Those of a row of states, or infinity if it breaks a minimum time."""
    before = [unit.initial_h > 0] * abs(int(unit.initial_h))
    runs = [(state, len(list(hours))) for state, hours in groupby([*before, *on])][:-1]
    if any(hours < (unit.min_up_h if state else unit.min_down_h) for state, hours in runs):
        return np.inf
    hot = unit.min_down_h + unit.cold_start_h
    return sum(
        unit.hot_start_cost if hours <= hot else unit.cold_start_cost
        for on, hours in runs
        if not on
    )


def checked_cost(units, demand, found, reserve=0.0):
    p, on = (found.units[name].to_numpy().reshape(len(demand), -1) for name in ("p_mw", "on"))
    low, high = units.p_min_mw.to_numpy() * on, units.p_max_mw.to_numpy() * on
    assert p.sum(axis=1) == pytest.approx(demand, abs=1e-5)
    assert ((low - 1e-6 <= p) & (p <= high + 1e-6)).all()
    assert (high.sum(axis=1) >= (1 + reserve) * np.array(demand) - 1e-6).all()
    const, linear, quadratic = units[["cost_const", "cost_linear", "cost_quadratic"]].to_numpy().T
    starts = [start_costs(unit, own) for unit, own in zip(units.itertuples(), on.T, strict=True)]
    return (const * on + linear * p + quadratic * p**2).sum() + sum(starts)


@pytest.mark.parametrize(("copies", "optimum"), [(1, 563_937.69), (10, 5_597_770.34)])
def test_the_kazarlis_system_costs_its_optimum(copies, optimum):
    units = pd.concat([table("kazarlis10_units")] * copies).assign(unit=range(10 * copies))
    hours = table("kazarlis10_demand").assign(demand_mw=lambda own: own.demand_mw * copies)
    found = gridsim.solve_schedule(
        units=units, hours=hours, rules=COMMIT | {"reserve_of_demand": 0.1}
    )
    assert checked_cost(units, hours.demand_mw.tolist(), found, 0.1) == pytest.approx(found.cost)
    assert found.cost == pytest.approx(optimum, rel=1e-4)
    assert found.lower_bound <= optimum + 0.005 and 0 <= found.gap < 1e-4 and not found.warnings


def generated(seed):
    """Three units over five hours. In every other system two are identical."""
    rng = np.random.default_rng(seed)
    whole = {"min_up_h": (1, 4), "min_down_h": (1, 3), "cold_start_h": (0, 2), "p_min_mw": (5, 20)}
    units = pd.DataFrame({name: rng.integers(*ends, 3) for name, ends in whole.items()}).assign(
        p_max_mw=[100, 60, 60],
        cost_const=rng.uniform(20, 200, 3),
        cost_linear=rng.uniform(10, 20, 3),
        cost_quadratic=rng.uniform(0.001, 0.05, 3),
        hot_start_cost=rng.uniform(0, 50, 3),
        cold_start_cost=rng.uniform(50, 300, 3),
        initial_h=[2, *rng.choice([-4, -1, 1, 3], 2)],
    )
    units = units.iloc[[0, 1, 1 + seed % 2]].reset_index(drop=True)
    return units, [rng.uniform(60, 100), *rng.uniform(45, 200, 4)]


def by_enumeration(units, demand):
    def fuel(on, mw):
        own = units[list(on)]
        if not own.p_min_mw.sum() <= mw <= own.p_max_mw.sum():
            return np.inf
        const, linear, quadratic = own[["cost_const", "cost_linear", "cost_quadratic"]].to_numpy().T
        low, high = 0, 100
        for _ in range(60):
            price = (low + high) / 2
            p = np.clip(
                (price - linear) / (2 * quadratic), *own[["p_min_mw", "p_max_mw"]].to_numpy().T
            )
            low, high = (price, high) if p.sum() < mw else (low, price)
        return (const + linear * p + quadratic * p**2).sum()

    hourly = [{on: fuel(on, mw) for on in product([False, True], repeat=3)} for mw in demand]
    rows = [
        {
            on: cost
            for on in product([False, True], repeat=5)
            if (cost := start_costs(unit, on)) < np.inf
        }
        for unit in units.itertuples()
    ]
    return min(
        sum(own[row] for own, row in zip(rows, plan, strict=True))
        + sum(own[on] for own, on in zip(hourly, zip(*plan, strict=True), strict=True))
        for plan in product(*rows)
    )


@pytest.mark.parametrize("seed", range(12))
def test_small_systems_match_enumeration(seed):
    units, demand = generated(seed)
    best, given = by_enumeration(units, demand), {"hours": pd.DataFrame({"demand_mw": demand})}
    found = gridsim.solve_schedule(units=units, **given, rules=COMMIT, solver={"mip_gap": 0})
    assert checked_cost(units, demand, found) == pytest.approx(best, rel=1e-7)
    assert found.lower_bound <= best


def two_units(**columns):
    own = {
        "p_min_mw": [20, 10],
        "p_max_mw": [100, 60],
        "cost_const": [50, 80],
        "cost_linear": [10, 30],
    }
    return pd.DataFrame(own | columns)


def test_a_unit_starts_and_stops_within_its_ramps():
    units = two_units(ramp_up_mw=[None, 15], ramp_down_mw=[None, 25], initial_h=[5, -5])
    hours = pd.DataFrame({"demand_mw": [80, 80, 80, 145, 80, 80, 80]})
    found = gridsim.solve_schedule(units=units, hours=hours, rules=COMMIT).units
    assert found.p_mw[found.unit == "2"].tolist() == pytest.approx(
        [0, 15, 30, 45, 20, 0, 0], abs=1e-5
    )


def test_piecewise_costs_are_committed():
    units = pd.DataFrame(
        {"p_min_mw": 10, "p_max_mw": 50, "cost_points": ["10:300;30:500;50:1500", "10:400;50:1200"]}
    )
    hours = pd.DataFrame({"demand_mw": [30, 33, 45]})
    found = gridsim.solve_schedule(units=units, hours=hours, rules=COMMIT)
    assert found.hours.cost.tolist() == pytest.approx([500, 650, 1000])


@pytest.mark.parametrize(
    ("columns", "demand", "words"),
    [
        ({"min_down_h": [1, 4], "initial_h": [1, -2]}, [90, 130, 130], "in hour 2, demand and"),
        (
            {"min_up_h": [3, 3], "initial_h": [1, 1]},
            [50, 25, 25],
            "hour 2, the least output allowed",
        ),
    ],
)
def test_an_infeasible_schedule_names_the_hour_and_the_limit(columns, demand, words):
    with pytest.raises(gridsim.InfeasibleError, match=words) as error:
        hours = pd.DataFrame({"demand_mw": demand})
        gridsim.solve_schedule(units=two_units(**columns), hours=hours, rules=COMMIT)
    assert "hour 3" not in str(error.value) and "for its minimum times" in str(error.value)


@pytest.mark.parametrize("voltage", ["report", "optimise"])
@pytest.mark.slow
def test_on_a_network_it_matches_enumeration_of_single_dispatches(voltage):
    units = table("ieee30_units").assign(cost_const=[0, 20, 25, 14, 10, 10])
    hours, rules = pd.DataFrame({"demand_mw": [150, 283.4]}), {"voltage": voltage}
    network = gridsim.read_network("ieee30_as", units)
    found = gridsim.solve_schedule(network, hours=hours, rules=COMMIT | rules)
    on = found.units.on.to_numpy().reshape(2, -1)
    assert not on.all() and np.isnan(found.lower_bound) and np.isnan(found.gap)
    assert (found.units.p_mw[~found.units.on] == 0).all()
    if voltage == "optimise":
        return
    for hour, mw in enumerate(hours.demand_mw):
        costs = []
        for changed in range(6):  # the units as they are, or with one other started or stopped
            own = on[hour] ^ (np.arange(6) == changed) | (np.arange(6) == 0)
            status = units.assign(status=np.where(own, "free", "off"))
            try:
                costs.append(gridsim.solve_dispatch("ieee30_as", units=status, demand_mw=mw).cost)
            except gridsim.InfeasibleError:
                continue
        assert (
            found.hours.cost[hour] == pytest.approx(costs[0]) == pytest.approx(min(costs), rel=1e-3)
        )


def test_the_command_prints_what_the_scenario_does_and_draws_who_runs(cli):
    flags = "--hours kazarlis10_demand --commit --reserve-of-demand 0.1 --json --out here"
    found = cli("schedule", "kazarlis10_units", *flags.split()).json
    assert found["cost"] == cli("run", "kazarlis10", "--json", "--no-report").json["cost"]
    assert "Who runs when" in text_of("here/report.pdf") and found["parts"]["start_cost"] == 4090


def day(load_pu, pv_pu):
    return periods(load_pu, pv_pu).assign(day=1)


def test_a_placement_stops_the_unit_that_pv_displaces_and_counts_its_start():
    units = pd.DataFrame(
        {"bus": [1, 2], "p_min_mw": [50, 40], "p_max_mw": [150, 40], "cost_linear": [10, 30]}
    ).assign(cost_const=[0, 100], hot_start_cost=[0, 500])
    hours = day([0.4, 0.7, 0.7, 0.4], [0, 0, 0, 0])
    given = {"units": units, "buses": [3, 14], "rules": COMMIT}
    study = gridsim.rank_sites("ieee14", 60, hours.assign(pv_pu=[0, 1, 1, 0]), **given)
    assert study.base["violation_mwh"] == 0 and study.base["start_cost"] == pytest.approx(
        500, rel=0.1
    )
    assert study.sites.start_cost.tolist() == pytest.approx([0, 0], abs=1e-6)
    assert study.days["unit 2"].max() < 1e-6 and study.verification["max_loss_error_mw"] < 1e-7
    assert "tight relaxation" in " ".join(study.assumptions)
    assert gridsim.rank_sites("ieee14", 60, hours, **given).sites.saving.abs().max() < 0.5
    sized = gridsim.size_plants("ieee14", 60, hours.assign(pv_pu=[0, 1, 1, 0]), **given)
    assert sized.cost == pytest.approx(study.sites.cost[0], rel=1e-6)


@needs_samples
@pytest.mark.slow
def test_rts_gmlc_is_served_and_no_setting_moves_its_order():
    network, hours = rts_gmlc(
        SAMPLES / "rts_gmlc", resolution="hourly", dates="2020-07-06..2020-07-06"
    )
    given = {"buses": [113, 213, 313], "rules": COMMIT}
    first = gridsim.rank_sites(network, 300, hours, **given, jobs=1)
    other = gridsim.rank_sites(network, 300, hours, **given, solver={"seed": 5, "mip_gap": 2e-6})
    assert first.unserved.empty and first.sites.feasible.all()
    pd.testing.assert_frame_equal(first.sites, other.sites)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("place ieee14 --pv-mw 5 --periods seasons_periods --commit", "Add a column day"),
        ("dispatch ieee14 --commit", "not for a single period"),
        ("schedule ded5_units --hours ded5_demand --commit", "needs convex costs"),
    ],
)
def test_what_cannot_be_committed_is_refused(cli, words, message):
    outcome = cli(*words.split())
    assert outcome.status == 2 and message in " ".join(outcome.err.split())


def test_typical_days_are_whole_and_keep_the_energy():
    days, hours = (
        gridsim.weather_periods("greensboro", load="rts79", resolution=r)
        for r in ("days", "hourly")
    )
    assert days.groupby("day").hour.agg(list).tolist() == [list(range(24))] * 96
    assert hours.day.nunique() == 365 and (days.groupby("day").hours.nunique() == 1).all()
    for name in ("pv_pu", "load_pu"):
        assert days[name] @ days.hours == pytest.approx(hours[name] @ hours.hours)
