"""Hosting capacity."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from scipy.optimize import brentq

import gridsim
from gridsim.engine.sweep import Sweep
from gridsim.model.snapshots import Snapshots
from tests.support import case, periods, runpp
from tests.support.networks import chain, open_feeder

pytestmark = pytest.mark.usefixtures("unverified")


def state(net):
    """Each voltage's excess over its band, and each loading's over 100%, by element."""
    runpp(net)
    band = net.bus.reindex(columns=["min_vm_pu", "max_vm_pu"]).fillna(
        {"min_vm_pu": 0.9, "max_vm_pu": 1.1}
    )
    off = (net.res_bus.vm_pu - net.res_bus.vm_pu.clip(band.min_vm_pu, band.max_vm_pu)).abs()
    over = [
        (net[f"res_{t}"].loading_percent / 100 - 1).clip(lower=0).add_prefix(f"{t} ")
        for t in ("line", "trafo")
    ]
    return pd.concat([off.add_prefix("bus "), *over])


@pytest.mark.parametrize(("name", "max_mw"), [("case33bw", 20), ("create_cigre_network_mv", 40)])
def test_pandapower_confirms_each_hosting_capacity(name, max_mw):
    net, table = case(name), periods([1.0, 0.4], [0.7, 1.0])
    sites = gridsim.hosting_capacity(net, max_mw, table).sites
    plant = pp.create_sgen(net, 0, 0)

    def at(period, bus, pv_mw):
        net.load.scaling = table.load_pu[period - 1]
        net.sgen.loc[plant, ["bus", "p_mw"]] = bus, pv_mw * table.pv_pu[period - 1]
        return state(net)

    before = {period: at(period, 0, 0) for period in (1, 2)}
    assert len(sites) == len(net.bus) and 0 < (sites.limit == "none").sum() < len(sites)
    for site in sites.itertuples():
        for period in (1, 2):
            assert (at(period, site.bus, site.capacity_mw) - before[period]).max() < 1.1e-6
        if site.limit == "none":
            assert site.capacity_mw == max_mw
        else:
            worse = at(site.period, site.bus, 1.01 * site.capacity_mw) - before[site.period]
            assert worse[site.element.split(" (")[0]] > 1e-5


def test_hosting_capacity_warns_of_typical_days_and_a_radial_network_only_splits():
    net = gridsim.read_network("create_cigre_network_mv", import_price=1)
    days = gridsim.weather_periods("greensboro")
    assert "too high" in gridsim.hosting_capacity(net, 1, days, buses=[3]).warnings[-1]
    outages = gridsim.rank_sites(net, 1, periods(0.5), buses=[3], outages=1).outages
    assert outages.table.empty and len(outages.splitting) == 14


def test_without_export_the_load_and_losses_are_the_limit():
    net = case("case33bw")
    site = gridsim.hosting_capacity(net, 20, periods(0.5), buses=[1], export=False).sites.iloc[0]
    net.load.scaling = 0.5
    pp.create_sgen(net, 1, site.capacity_mw)
    runpp(net)
    assert site.limit == "balance" and 0 <= net.res_ext_grid.p_mw[0] < 1e-3 * site.capacity_mw


@pytest.fixture(scope="module")
def hours():
    rng = np.random.default_rng(0)
    return periods(rng.uniform(0.2, 1, 60).tolist(), rng.uniform(0, 1, 60).tolist())


@pytest.mark.parametrize("first_searched", [None, lambda snapshots: np.array([len(snapshots) - 1])])
@pytest.mark.slow
def test_searching_few_periods_gives_what_searching_all_does(monkeypatch, hours, first_searched):
    """Even from the period with the most load, which is a poor guess."""
    network = gridsim.read_network("case33bw")
    with monkeypatch.context() as patch:
        patch.setattr(Snapshots, "extremes", lambda snapshots: np.arange(len(snapshots)))
        every = gridsim.hosting_capacity(network, 20, hours).sites
    if first_searched:
        monkeypatch.setattr(Snapshots, "extremes", first_searched)
    few = gridsim.hosting_capacity(network, 20, hours).sites
    pd.testing.assert_frame_equal(few, every)
    assert few.period.nunique() > 1


def test_only_the_confirmation_solves_every_period(monkeypatch, hours):
    solved, evaluate = [], Sweep.operate
    monkeypatch.setattr(Sweep, "operate", lambda *own: solved.append(len(own[2])) or evaluate(*own))
    gridsim.hosting_capacity("case33bw", 20, hours.assign(load_pu=0.5), buses=[17])
    # One is of the capacity, and one of `thermal_mw`. The voltage's needs none, since it binds.
    assert [count for count in solved if count > 2] == [60, 60]


def test_the_criteria_and_placeholder_ratings_are_stated():
    found = gridsim.hosting_capacity(
        open_feeder(), 3, periods(), buses=[1], rules={"max_rise": 0.02}
    )
    assert "band (0.95 to 1.05 p.u.) and every rise within 0.02 p.u." in found.criteria
    assert any("32 of the 32 branches have no rating, or a mere" in line for line in found.warnings)
    assert found.inverters is None and not gridsim.hosting_capacity(chain(), 1, periods()).warnings


@pytest.mark.parametrize("voltage", ["report", "keep"])
def test_the_rise_limits_a_capacity(voltage):
    net, rules = open_feeder(), {"max_rise": 0.02, "voltage": voltage}
    site = gridsim.hosting_capacity(net, 3, periods(), buses=[17], rules=rules).sites.iloc[0]
    runpp(net)
    before = net.res_bus.vm_pu.copy()
    pp.create_sgen(net, 17, site.capacity_mw)
    runpp(net)
    assert 0.02 * 0.998 < (net.res_bus.vm_pu - before).max() <= 0.02 and site.limit == "voltage"


def test_each_inverter_mode_is_compared_as_pandapower_has_it():
    net = open_feeder()
    found = gridsim.hosting_capacity(net, 6, periods([1.0, 0.3], [0.2, 1.0]), buses=[17])
    modes, plant = found.inverters.iloc[0], pp.create_sgen(net, 17, 0)
    net.load["scaling"] = 0.3
    shares = {"unity": 0, "absorbing": 0.328684, "optimal": 0.328684, "volt-var": 0.22}
    for mode, share in shares.items():
        net.sgen.loc[plant, ["p_mw", "q_mvar"]] = modes[mode], -share * modes[mode]
        runpp(net)
        assert 1.0499 < net.res_bus.vm_pu.max() < 1.05002, mode


def crossing_mw(net, bus, measure, limit, most_mw):
    """The power at a bus at which a measure of pandapower's results reaches a limit."""
    plant = pp.create_sgen(net, bus, 0)

    def excess(p_mw):
        net.sgen.at[plant, "p_mw"] = p_mw
        runpp(net)
        return measure(net) - limit

    p_mw = brentq(excess, 0, most_mw, xtol=1e-6)
    net.sgen = net.sgen.drop(plant)
    return p_mw


def highest_vm_pu(net):
    return net.res_bus.vm_pu.max()


def highest_loading_percent(net):
    return net.res_line.loading_percent.max()


def is_just_under(ours, theirs):
    return theirs * (1 - 1.001e-3) <= ours <= theirs + 1e-5


def test_the_peak_is_what_the_plant_injects_at_its_own_bus_and_is_in_the_answer():
    table = periods([0.5, 0.5], [0.6, 0.3]).assign(pv_pu_17=[0.1, 0.4])
    result = gridsim.hosting_capacity("case33bw", 20, table, buses=[17, 32])
    sites = result.sites.set_index("bus")
    net = case("case33bw")
    net.load["scaling"] = 0.5
    for bus, peak_pu in ((17, 0.4), (32, 0.6)):
        site = sites.loc[bus]
        assert is_just_under(site.peak_mw, crossing_mw(net, bus, highest_vm_pu, 1.1, 6))
        assert site.peak_mw == pytest.approx(peak_pu * site.capacity_mw)
        words = f"{site.capacity_mw:.2f} MW at bus {bus} (injects at most {site.peak_mw:.2f} MW"
        assert words in str(result)


@pytest.mark.parametrize(
    ("options", "limits"),
    [
        ({}, ["loading", "voltage"]),
        ({"rules": {"voltage": "keep"}}, ["loading", "voltage"]),
        ({"rules": {"voltage": "optimise"}}, ["loading", "voltage"]),
        ({"export": False}, ["balance", "balance"]),
        ({"rules": {"max_pv_share": 0.3}}, ["max_pv_share", "max_pv_share"]),
    ],
)
def test_each_kind_of_limit_alone_is_as_pandapower_has_it(options, limits):
    net = case("case33bw")
    net.line["max_i_ka"] = 0.2
    table = periods([1.0, 0.4], [0.3, 1.0])
    result = gridsim.hosting_capacity(net, 30, table, buses=[5, 17], **options)
    sites = result.sites.sort_values("bus")
    assert sites.limit.tolist() == limits
    net.load["scaling"] = 0.4
    for site in sites.itertuples():
        thermal_mw = crossing_mw(net, site.bus, highest_loading_percent, 100, 12)
        assert is_just_under(site.thermal_mw, thermal_mw)
        assert is_just_under(site.voltage_mw, crossing_mw(net, site.bus, highest_vm_pu, 1.1, 12))


def test_a_limit_alone_is_confirmed_in_the_periods_that_were_not_searched(monkeypatch):
    net = case("case33bw")
    net.line["max_i_ka"] = 0.2
    monkeypatch.setattr(Snapshots, "extremes", lambda snapshots: np.array([0]))
    # The least load sets the voltage's limit, and the most sun the rating's.
    table = periods([0.1, 0.9], [0.8, 1.0])
    site = gridsim.hosting_capacity(net, 30, table, buses=[17]).sites.iloc[0]
    assert site.period == 1
    net.load["scaling"] = 0.9
    assert is_just_under(site.thermal_mw, crossing_mw(net, 17, highest_loading_percent, 100, 12))


@pytest.mark.parametrize("allowance", [None, 0.0005])
def test_every_inverter_mode_has_the_same_allowance(allowance):
    """At a power factor of 1 they are all one inverter. Bus 18 is above the band already."""
    net = case("case33bw")
    runpp(net)
    most_pu = net.res_bus.vm_pu[18] + (allowance or 1e-8)
    expected_mw = crossing_mw(net, 1, lambda net: net.res_bus.vm_pu[18], most_pu, 5)
    for inverter, voltage in (("unity", "report"), ("unity", "keep"), ("optimal", "report")):
        rules = {"band": (0.9, 0.995), "power_factor": 1, "allowance": allowance}
        rules |= {"inverter": inverter, "voltage": voltage}
        result = gridsim.hosting_capacity(net, 10, periods(1.0, 1.0), buses=[1], rules=rules)
        by_mode = result.inverters.drop(columns="bus").iloc[0].tolist()
        assert by_mode == pytest.approx([expected_mw] * 4, rel=2e-3, abs=2e-6)
        assert "0.001 p.u. further" not in " ".join(result.assumptions)


def test_the_allowance_is_a_flag_and_a_scenario_key(cli, tmp_path):
    periods(1.0, 1.0).to_csv(tmp_path / "periods.csv", index=False)
    flags = "--max-mw 10 --periods periods.csv --buses 1 --band 0.9,0.995 --allowance 0.001 --json"
    by_flag = cli("hosting", "case33bw", *flags.split()).json["sites"][0]["capacity_mw"]
    (tmp_path / "study.toml").write_text(
        'title = "Hosting"\nstudy = "hosting"\nnetwork = "case33bw"\nmax_mw = 10\nbuses = [1]\n'
        'periods = "periods.csv"\n[rules]\nband = [0.9, 0.995]\nallowance = 0.001\n'
    )
    by_key = gridsim.run_scenario(tmp_path / "study.toml").sites.capacity_mw[0]
    assert by_flag == by_key == pytest.approx(1.73, abs=0.005)


@pytest.mark.parametrize(("allowance", "further_pu"), [(None, 0.001), (0.0002, 0.0002)])
def test_a_placement_keeps_its_usual_allowance_unless_it_is_given_one(allowance, further_pu):
    rules = {"band": (0.9, 0.995), "voltage": "keep", "allowance": allowance}
    study = gridsim.rank_sites("case33bw", 3, periods(1.0, 1.0), buses=[1], rules=rules)
    rise_pu = study.to_pandapower(1).res_bus.vm_pu - study.to_pandapower(None).res_bus.vm_pu
    assert rise_pu[[1, 18]].max() == pytest.approx(further_pu, rel=1e-4)


@pytest.mark.parametrize("voltage", ["report", "keep"])
def test_a_bus_that_is_below_its_band_may_not_rise_above_it(voltage):
    """Bus 17 is at 0.913 p.u. without the plant."""
    net = case("case33bw")
    rules = {"band": (0.95, 1.05), "voltage": voltage}
    site = gridsim.hosting_capacity(net, 10, periods(1.0, 1.0), buses=[17], rules=rules).sites
    assert site.limit[0] == "voltage"
    assert is_just_under(site.capacity_mw[0], crossing_mw(net, 17, highest_vm_pu, 1.05, 5))


def test_a_plant_that_lifts_a_low_bus_above_its_band_is_flagged():
    rules = {"band": (0.95, 1.05)}
    site = gridsim.rank_sites("case33bw", 2.5, periods(1.0, 1.0), buses=[17], rules=rules).sites
    assert site.flagged[0]


def test_a_binding_share_of_demand_is_named():
    rules = {"max_pv_share": 0.3}
    result = gridsim.hosting_capacity("case33bw", 10, periods(1.0, 0.6), buses=[1], rules=rules)
    site = result.sites.iloc[0]
    assert (site.limit, site.element) == ("max_pv_share", "0.3 of demand")
    assert is_just_under(site.peak_mw, 0.3 * 3.715)


def test_a_binding_reserve_is_named():
    """The supply can hold 4.715 MW, and the reserve is the load of 3.715 MW plus the PV."""
    net = case("case33bw")
    units = pd.DataFrame({"unit": ["ext_grid 0"], "reserve_max_mw": [4.715]})
    network = gridsim.read_network(net, unit_data=units)
    rules = {"reserve_of_demand": 1.0, "reserve_of_pv": 1.0}
    site = gridsim.hosting_capacity(network, 10, periods(1.0, 1.0), buses=[1], rules=rules).sites
    assert site.limit[0] == "reserve" and is_just_under(site.capacity_mw[0], 1.0)


def test_an_allowance_that_would_have_no_effect_is_refused():
    rules = {"allowance": 0.001}
    with pytest.raises(gridsim.InputError, match=r"allowance .* is for --voltage keep"):
        gridsim.rank_sites("case33bw", 1, periods(), rules=rules)
    with pytest.raises(gridsim.InputError, match=r"allowance .* is for --voltage keep"):
        gridsim.hosting_capacity("case33bw", 1, periods(), rules=rules | {"voltage": "optimise"})
