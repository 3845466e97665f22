"""Batteries and commitment together with other options, in a placement and in a schedule."""

import copy
from itertools import product

import numpy as np
import pandas as pd
import pytest

import gridsim
from benchmarks.references import table
from gridsim.model.battery import Battery
from gridsim.model.plant import ROUND_TRIP
from tests.support import periods
from tests.support.battery_day import day_cost
from tests.support.reports import text_of

pytestmark = pytest.mark.usefixtures("unverified")
LOAD = np.array([0.5, 0.6, 0.55, 0.7, 0.9, 0.8])
SUN = np.array([0, 0.5, 1, 0.7, 0.1, 0])
KEEP = {"voltage": "keep", "band": (0.9, 1.02)}


def battery(mw):
    return {"battery_mw": mw, "battery_mwh": 2 * mw}


def place(network, pv_mw, bus, **options):
    day = periods(LOAD.tolist(), SUN.tolist()).assign(day=1)
    return gridsim.rank_sites(network, pv_mw, day, buses=[bus], **options)


def schedule(network, pv_mw, bus, load_pu=LOAD, **options):
    demand_mw = network.grid.load_mva.real.sum() * load_pu
    hours = pd.DataFrame({"demand_mw": demand_mw, "pv_pu": SUN})
    plants = [{"pv_mw": pv_mw, "bus": bus}]
    return gridsim.solve_schedule(network, hours=hours, plants=plants, **options)


@pytest.fixture(scope="module")
def feeder():
    return gridsim.read_network("case33bw")


@pytest.fixture(scope="module")
def meshed():
    return gridsim.read_network("ieee30")


@pytest.mark.parametrize(("mw", "cost"), [(2, 183.535), (4, 183.118)])
def test_a_schedules_battery_sees_the_voltage_band(feeder, mw, cost):
    result = schedule(feeder, 3, 17, **battery(mw), rules=KEEP)
    placed = place(feeder, 3, 17, **battery(mw), rules=KEEP)
    assert result.cost == pytest.approx(cost, abs=1e-3)
    assert result.cost == pytest.approx(placed.sites.cost[0], rel=1e-6)
    assert result.voltages.vm_pu.max() < 1.02 + 1e-7
    assert np.isnan(result.gap) and np.isnan(result.lower_bound) and not result.warnings


def test_on_a_feeder_a_battery_lowers_the_cost_and_the_bound_holds(feeder):
    result = schedule(feeder, 1, 17, **battery(2))
    optimum = day_cost(feeder, LOAD, 17, SUN, Battery(2, 4, ROUND_TRIP))
    assert result.cost == pytest.approx(optimum, rel=1e-6)
    assert result.cost < schedule(feeder, 1, 17).cost
    assert result.lower_bound <= optimum and 0 <= result.gap < 1e-4


@pytest.mark.parametrize("mw", [27.5, 55])
def test_behind_a_connection_the_cap_on_the_share_is_priced(meshed, mw):
    options = battery(mw) | {"connection_mw": 66, "rules": {"max_pv_share": 0.3}}
    optimum = day_cost(meshed, LOAD, 5, 110 * SUN, Battery(mw, 2 * mw, ROUND_TRIP), 66, 0.3)
    result = schedule(meshed, 110, 5, **options)
    assert place(meshed, 110, 5, **options).sites.cost[0] == pytest.approx(optimum, rel=1e-6)
    assert result.cost == pytest.approx(optimum, rel=1e-6) and result.lower_bound <= optimum


def assert_only_the_connection_curtails(hours, connection_mw):
    room_mw = connection_mw - hours.battery_mw.clip(upper=0)
    assert hours.pv_mw.tolist() == pytest.approx(np.minimum(hours.available_mw, room_mw), abs=1e-4)
    assert (hours.pv_mw + hours.battery_mw).max() < connection_mw + 1e-6


@pytest.mark.parametrize("tariff", [5, 1])
def test_a_battery_does_not_push_out_pv_that_must_be_taken(meshed, tariff):
    """Only in the second hour can the battery take all that the connection cannot."""
    rules = {"must_take": True, "pv_tariff": tariff}
    options = battery(25) | {"connection_mw": 40, "rules": rules}
    store = Battery(25, 50, ROUND_TRIP)
    optimum = min(
        day_cost(
            meshed, LOAD, 5, 110 * SUN, store, 40, tariff=tariff, is_full=[0, full, 1, 1, 0, 0]
        )
        for full in (0, 1)
    )
    placed = place(meshed, 110, 5, **options)
    result = schedule(meshed, 110, 5, **options)
    assert [placed.sites.cost[0], result.cost] == pytest.approx([optimum] * 2, rel=1e-6)
    assert result.lower_bound <= optimum
    assert_only_the_connection_curtails(placed.days, 40)
    assert_only_the_connection_curtails(result.hours, 40)


def test_nor_does_it_without_a_network():
    """It moves 1 MWh from a price of 1 to one of 3, and displaces none of the PV at 10."""
    units = pd.DataFrame({"p_min_mw": 0, "p_max_mw": [5, 5, 20], "cost_linear": [1, 2, 3]})
    result = gridsim.solve_schedule(
        units=units,
        hours=pd.DataFrame({"demand_mw": [2, 10, 15], "pv_pu": [0, 1, 0]}),
        plants=[{"pv_mw": 6}],
        rules={"must_take": True, "pv_tariff": 10},
        connection_mw=3,
        battery_mw=1,
        battery_mwh=2,
        round_trip=1,
    )
    assert result.hours.battery_mw.tolist() == pytest.approx([-1, 0, 1], abs=1e-6)
    assert result.cost == pytest.approx(3 + (30 + 9) + 27) and 0 <= result.gap < 1e-6


@pytest.fixture(scope="module")
def ramped():
    return gridsim.read_network("ieee30", "ieee30_ramped_units")


@pytest.mark.parametrize(
    ("rules", "limits"),
    [
        ({}, {}),
        ({"max_pv_share": 0.3}, {"connection_mw": 50, "pv_share": 0.3}),
        ({"voltage": "keep", "band": (0.8, 1.2)}, {}),
    ],
)
def test_a_battery_eases_ramps_that_could_not_be_kept_without_it(ramped, rules, limits):
    with pytest.raises(gridsim.InfeasibleError, match="within the ramp limits"):
        schedule(ramped, 60, 5, rules=rules)
    connection = {"connection_mw": limits["connection_mw"]} if limits else {}
    result = schedule(ramped, 60, 5, **battery(30), **connection, rules=rules)
    optimum = day_cost(ramped, LOAD, 5, 60 * SUN, Battery(30, 60, ROUND_TRIP), **limits)
    assert result.cost == pytest.approx(optimum, rel=1e-6) and not result.warnings
    assert not result.lower_bound > optimum
    assert (result.units.ramp_mw.abs().fillna(0) <= result.units.ramp_up_mw + 1e-6).all()


def test_nor_does_easing_a_ramp_spill_pv_that_must_be_taken(ramped):
    rules = {"must_take": True, "pv_tariff": 5}
    load_pu = np.array([0.6, 0.7, 0.7, 0.7, 0.8, 0.7])
    result = schedule(ramped, 60, 5, load_pu, **battery(30), connection_mw=50, rules=rules)
    assert "IPOPT over all hours and the battery" in result.stages
    store = Battery(30, 60, ROUND_TRIP)
    optimum = min(
        day_cost(ramped, load_pu, 5, 60 * SUN, store, 50, tariff=5, is_full=[0, 0, full, 0, 0, 0])
        for full in (0, 1)
    )
    assert result.cost == pytest.approx(optimum, rel=1e-6) and not result.warnings
    assert_only_the_connection_curtails(result.hours, 50)


def test_with_commitment_too_it_keeps_the_ramps(ramped):
    result = schedule(ramped, 60, 5, **battery(30), rules={"commitment": True})
    all_running = day_cost(ramped, LOAD, 5, 60 * SUN, Battery(30, 60, ROUND_TRIP))
    assert result.cost <= all_running and not result.warnings
    units = result.units
    keeps_running = units.on & units.groupby("unit").on.shift(fill_value=False)
    assert (units.ramp_mw.abs() <= units.ramp_up_mw + 1e-6)[keeps_running].all()


def test_a_battery_too_small_for_the_ramps_leaves_the_hour_named(ramped):
    with pytest.raises(gridsim.InfeasibleError, match=r"in hour \d, within the ramp limits"):
        schedule(ramped, 60, 5, **battery(1))


def test_with_commitment_the_battery_sees_the_voltage_band_too(feeder):
    """The feeder has no unit to stop, so commitment changes nothing."""
    options = battery(2) | {"rules": KEEP | {"commitment": True}}
    costs = [place(feeder, 3, 17, **options).sites.cost[0], schedule(feeder, 3, 17, **options).cost]
    assert costs == pytest.approx([183.535] * 2, abs=1e-3)


@pytest.fixture(scope="module")
def cycling():
    return gridsim.read_network("ieee30", "ieee30_cycling_units")


def test_a_placement_starts_the_units_that_reactive_power_needs(cycling):
    rules = {"voltage": "optimise"}
    all_running = place(cycling, 110, 5, connection_mw=66, rules=rules)
    study = place(cycling, 110, 5, connection_mw=66, rules=rules | {"commitment": True})
    assert study.unserved.empty and study.sites.feasible.all()
    assert study.base["violation_mwh"] == 0 and study.sites.violation_mwh[0] == 0
    assert study.sites.cost[0] < all_running.sites.cost[0]
    assert study.base["cost"] < all_running.base["cost"]


def test_a_schedule_does_too_and_finds_the_best_by_enumeration(tmp_path):
    """Starts are free and an hour is the least time on, so each hour has its own best units."""
    units = table("ieee30_units").assign(cost_const=[0, 20, 25, 14, 10, 10])
    rules = {"voltage": "optimise"}
    hours = pd.DataFrame({"demand_mw": [141.7]})
    whole = gridsim.read_network("ieee30", units)
    costs = []
    for running in product([True, False], repeat=4):
        chosen = units[[True, True, *running]]
        net = copy.deepcopy(whole.net)
        net.gen["in_service"] = net.gen.bus.isin(chosen.bus)
        try:
            costs.append(
                gridsim.solve_dispatch(net, units=chosen, demand_mw=141.7, rules=rules).cost
            )
        except gridsim.InfeasibleError:
            continue
    result = gridsim.solve_schedule(whole, hours=hours, rules=rules | {"commitment": True})
    assert len(costs) < 16 and result.cost == pytest.approx(min(costs), rel=1e-6)
    assert np.isnan(result.gap)
    result.report(tmp_path)
    assert "so there is no bound" in " ".join(text_of(tmp_path / "report.pdf").split())
