"""The new plant's array is its own: existing PV ignores it, and it rates the plant's inverter."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.optimize import brentq

import gridsim
from gridsim import InputError
from gridsim.engine.workers import Workers
from gridsim.settings import Rules, Solver
from gridsim.studies.sites.base_case import BaseCase
from tests.support import runpp
from tests.support.networks import chain, fork

pytestmark = pytest.mark.usefixtures("unverified")
PRICE = 50.0
TIMES = pd.date_range("2021-06-01", periods=24 * 40, freq="h")
CLEAR = np.sin(np.pi * (TIMES.hour.to_numpy() - 5.5) / 12).clip(0)
RANDOM = np.random.default_rng(0)
SUN = CLEAR * np.repeat(RANDOM.uniform(0.3, 1, 40), 24)
WIND = RANDOM.uniform(0.2, 1, len(TIMES))
DAY = "2021-06-01..2021-06-01"
OTHER_ARRAY = {"dc_ac_ratio": 1.6, "losses": 0.03}


def dated(**columns):
    return pd.DataFrame({"time": TIMES, **columns})


def weather(sun=SUN):
    return dated(poa=1050 * sun, temp_air=10.0, wind_speed=3.0)


def hourly(**given):
    given = {"weather": weather(CLEAR), "dates": DAY, "resolution": "hourly"} | given
    return gridsim.series_periods(**given)


def cost_by_pandapower(net, **outputs_mw):
    """The cost of the imports in hours in which the named static generators give those MW."""
    cost = 0.0
    for _, hour in pd.DataFrame(outputs_mw).iterrows():
        for name, p_mw in hour.items():
            net.sgen.loc[net.sgen["name"] == name, "p_mw"] = p_mw
        runpp(net)
        cost += PRICE * net.res_ext_grid["p_mw"].sum()
    return cost


def base_cost(net, periods, **given):
    return gridsim.rank_sites(net, 1, periods, buses=[2], jobs=1, **given).base["cost"]


def test_existing_pv_has_the_default_array_also_in_a_saved_table(tmp_path):
    expected = cost_by_pandapower(fork(), Roofs=6 * hourly()["pv_pu"])
    periods = hourly(array=OTHER_ARRAY)
    periods.to_csv(tmp_path / "periods.csv", index=False)
    assert base_cost(fork(), periods) == pytest.approx(expected, rel=1e-7)
    assert base_cost(fork(), tmp_path / "periods.csv") == pytest.approx(expected, rel=1e-7)


def test_the_pv_pu_of_a_table_is_the_sun_for_both():
    table = hourly(array=OTHER_ARRAY)[["hours", "load_pu", "pv_pu"]].assign(pv_pu_1=0.0)
    expected = cost_by_pandapower(fork(), Roofs=6 * table["pv_pu"])
    assert base_cost(fork(), table) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("array", [None, OTHER_ARRAY])
def test_existing_pv_has_the_weather_of_its_bus(array):
    dull = weather(0.4 * CLEAR)
    expected = cost_by_pandapower(fork(), Roofs=6 * hourly(weather=dull)["pv_pu"])
    periods = hourly(weather_at={1: dull}, array=array)
    assert base_cost(fork(), periods) == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("make_network", [fork, chain])
@pytest.mark.parametrize(
    "given",
    [{}, {"prices": dated(price=80 - 60 * SUN * WIND)}, {"resolution": "days"}],
    ids=["Beta states", "clusters", "days"],
)
def test_typical_periods_give_one_base_whatever_the_array(make_network, given):
    net = make_network()
    load = dated(load=0.5 + WIND / 2)
    tables = [
        gridsim.series_periods(net, weather=weather(), load=load, array=array, **given)
        for array in (None, OTHER_ARRAY)
    ]
    default, other = (base_cost(net, table) for table in tables)
    assert other == pytest.approx(default, rel=1e-9)
    every_hour = hourly(weather=weather(), dates=None, array=OTHER_ARRAY)
    energy_mwh = tables[1]["hours"] @ tables[1]["pv_pu"]
    assert energy_mwh == pytest.approx(every_hour["pv_pu"].sum())


def test_the_module_of_beta_periods_is_the_new_plants():
    seasons = [{"name": "all", "months": [6], "mean": 0.7, "std": 0.15}]
    default = gridsim.beta_periods(seasons, 30)
    cooler = gridsim.beta_periods(seasons, 30, module={"ambient_c": 0})
    assert cooler["pv_pu"].max() > 1.05 * default["pv_pu"].max()
    assert base_cost(fork(), cooler) == pytest.approx(base_cost(fork(), default), rel=1e-9)


def test_hosting_capacity_has_existing_pv_at_its_own_output():
    net = fork()
    periods = hourly(array=OTHER_ARRAY)
    hosting = gridsim.hosting_capacity(net, 30, periods, buses=[1], jobs=1)
    net.sgen["p_mw"] = 6 * hourly()["pv_pu"].max()
    plant = pp.create_sgen(net, 1, 0.0)

    def overload_percent(dc_mw):
        net.sgen.loc[plant, "p_mw"] = dc_mw / 1.6
        runpp(net)
        return net.res_line["loading_percent"].max() - 100

    assert hosting.sites["capacity_mw"][0] == pytest.approx(brentq(overload_percent, 5, 30), 1e-3)


def with_farms():
    net = fork()
    pp.create_sgen(net, 2, 3.0, name="Ridge", type="WP")
    pp.create_sgen(net, 2, 2.0, name="Field", type="PV")
    pp.create_sgen(net, 2, 1.0, name="Barn", type="PV")
    return net


@pytest.mark.parametrize("plant_like", ["Ridge", "Field"])
def test_without_weather_existing_pv_follows_the_pv_that_has_a_series(plant_like):
    net = with_farms()
    series = dated(Ridge=3 * WIND, Field=2 * SUN, Barn=CLEAR)
    periods = hourly(network=net, weather=None, profiles=series, plant_like=plant_like)
    cost = base_cost(net, periods)
    day = series.drop(columns="time")[:24]
    roofs_mw = 6 * (day["Field"] + day["Barn"]) / 3
    assert cost == pytest.approx(cost_by_pandapower(net, Roofs=roofs_mw, **day), rel=1e-7)


def test_existing_pv_with_no_sun_is_refused_unless_it_is_fixed():
    net = with_farms()
    periods = hourly(network=net, weather=None, profiles=dated(Ridge=3 * WIND), plant_like="Ridge")
    with pytest.raises(InputError, match=r"Roofs, Field.*no sun.*--existing-pv fixed"):
        base_cost(net, periods)
    cost = base_cost(net, periods, existing_pv="fixed")
    assert cost == pytest.approx(cost_by_pandapower(net, Ridge=3 * WIND[:24]), rel=1e-7)


def test_periods_made_for_a_network_without_pv_are_refused_on_one_with_it():
    periods = hourly(network=chain(), array=OTHER_ARRAY)
    assert "pv_pu_existing" not in periods
    with pytest.raises(InputError, match="no sun"):
        base_cost(fork(), periods)


@pytest.mark.parametrize("array", [None, OTHER_ARRAY])
def test_a_draw_scales_existing_pv_by_the_factor_of_its_weather(array):
    net = fork()
    pp.create_sgen(net, 2, 2.0, name="Field", type="PV")
    dull = weather(0.4 * CLEAR)
    periods = hourly(weather_at={1: dull}, array=array)
    base_case = BaseCase.prepare(gridsim.read_network(net), periods, Rules(), Solver(), Workers(1))
    varied = base_case.varied(1.0, np.ones(1), np.array([1.1, 0.7])).engine
    expected = cost_by_pandapower(
        net, Roofs=0.7 * 6 * hourly(weather=dull)["pv_pu"], Field=1.1 * 2 * hourly()["pv_pu"]
    )
    cost = varied.hours[:, 0] @ varied.base.solution.cost[varied.base_of]
    assert cost == pytest.approx(expected, rel=1e-7)


# Volt-var


def weak_feeder():
    net = chain(km=8, max_i_ka=1)
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.95, 1.05
    return net


def solve_on_curve(net, p_mw, rating_mva):
    """Solve the network with a plant at bus 3 whose Q is on IEEE 1547's curve for category B."""
    net.sgen = net.sgen[:0]
    plant = pp.create_sgen(net, 3, p_mw)

    def off_curve_mvar(q_mvar):
        net.sgen.loc[plant, "q_mvar"] = q_mvar
        runpp(net)
        vm_pu = net.res_bus["vm_pu"][3]
        return q_mvar - rating_mva * np.interp(vm_pu, [0.92, 0.98, 1.02, 1.08], [0.44, 0, 0, -0.44])

    off_curve_mvar(brentq(off_curve_mvar, -0.45 * rating_mva, 0.45 * rating_mva, xtol=1e-8))
    return net


def noon(ratio=1.5):
    """An hour in which the inverter clips."""
    return hourly(array={"dc_ac_ratio": ratio})[12:13]


def place_volt_var(periods, pv_mw=9, **given):
    rules = {"inverter": "volt-var"}
    return gridsim.rank_sites(weak_feeder(), pv_mw, periods, buses=[3], rules=rules, **given)


def test_the_volt_var_curve_is_a_share_of_the_inverters_rating():
    net = solve_on_curve(weak_feeder(), 6, rating_mva=6)
    assert net.sgen["q_mvar"].item() < -0.5
    expected = PRICE * net.res_ext_grid["p_mw"].item()
    rescaled = noon().assign(pv_pu=1.0)  # as a share of the AC rating
    for study in (place_volt_var(noon()), place_volt_var(rescaled, pv_mw=6)):
        assert study.base["cost"] - study.sites["saving"][0] == pytest.approx(expected, rel=1e-6)


def test_hosting_rates_the_inverter_also_where_it_compares_modes():
    def excess_pu(dc_mw):
        net = solve_on_curve(weak_feeder(), dc_mw / 1.5, rating_mva=dc_mw / 1.5)
        return net.res_bus["vm_pu"].max() - 1.05

    expected_mw = brentq(excess_pu, 3, 12, xtol=1e-4)
    unity, volt_var = (
        gridsim.hosting_capacity(weak_feeder(), 20, noon(), buses=[3], rules={"inverter": mode})
        for mode in ("unity", "volt-var")
    )
    assert volt_var.sites["capacity_mw"][0] == pytest.approx(expected_mw, rel=2e-3)
    assert unity.inverters["volt-var"][0] == pytest.approx(expected_mw, rel=2e-3)


@pytest.mark.parametrize("inverter", ["unity", "absorbing", "optimal", "volt-var"])
def test_a_checkpoint_tells_ratios_apart_only_under_volt_var(tmp_path, inverter):
    from_array = noon()
    plain = pd.DataFrame(from_array.to_dict("list"))
    file = tmp_path / "checkpoint"

    def content_after(periods):
        rules = {"inverter": inverter}
        gridsim.rank_sites(weak_feeder(), 9, periods, buses=[3], rules=rules, checkpoint=file)
        return file.read_bytes()

    before = content_after(plain)
    assert (content_after(from_array) != before) == (inverter == "volt-var")
