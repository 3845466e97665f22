"""Hosting capacity."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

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
    assert max(solved) == 60 and sorted(solved)[-2] <= 2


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
