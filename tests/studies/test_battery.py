"""A battery beside the plant, against IPOPT and against days that can be worked by hand."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridsim
from benchmarks.peers import Ipopt
from gridsim.model.battery import Battery
from tests.support import ROOT, periods
from tests.support.networks import chain, open_feeder
from tests.support.reports import text_of

pytestmark = pytest.mark.usefixtures("unverified")
ANSWERS = ROOT.parent / "shared" / "series"
LOAD, SUN = [0.5, 0.55, 0.6, 0.75, 1.0, 0.7], [0, 0.5, 0.8, 0.3, 0, 0]


def battery(mw, mwh, round_trip=0.81):
    return {"battery_mw": mw, "battery_mwh": mwh, "round_trip": round_trip}


def day(price, pv_pu=0.0):
    return periods([1.0] * len(price), pv_pu).assign(price=price, day="one")


def lossless():
    return chain(km=1e-3, max_i_ka=9)


@pytest.mark.skipif(not ANSWERS.is_dir(), reason="the reference answers are absent")
@pytest.mark.parametrize(
    ("name", "pv_mw", "mw", "voltage"),
    [("ieee30", 120, 30, "report"), ("case33bw", 6, 1.5, "keep")],
)
def test_the_reference_answers_are_matched(name, pv_mw, mw, voltage):
    theirs = pd.read_csv(ANSWERS / f"battery_{name}_{pv_mw}mw.csv")
    buses, network = theirs.bus[1:].astype(int).tolist(), name if mw == 30 else open_feeder()
    table, given = ANSWERS / f"battery_{name}_periods.csv", battery(mw, 4 * mw)
    study = gridsim.rank_sites(
        network, pv_mw, table, buses=buses, **given, rules={"voltage": voltage}
    )
    ours = [study.base["cost"], *study.sites.set_index("bus").cost[buses]]
    assert ours == pytest.approx(theirs.cost.tolist(), abs=1e-6 * theirs.cost[0])


def test_it_matches_ipopt_on_all_hours_at_once_where_units_reach_their_minimums():
    network, table = gridsim.read_network("ieee30"), periods(LOAD, SUN).assign(day=1)
    peer = Ipopt(network).with_battery(6, Battery(30, 60, 0.81))
    study = gridsim.rank_sites(
        network, 120, table, buses=[5, 26, 30], **battery(30, 60), verify="all"
    )
    theirs = [peer(np.array(LOAD), bus, 120 * np.array(SUN)) for bus in study.sites.bus]
    assert study.sites.cost.tolist() == pytest.approx(theirs, abs=1e-6 * study.base["cost"])
    assert study.verification["max_loss_error_mw"] < 1e-7 and not study.warnings
    solved = study.to_pandapower(study.sites.bus[0], 5).sgen.set_index("name").p_mw
    assert solved["battery"] == pytest.approx(study.days.battery_mw[4]) == pytest.approx(30)


def test_at_a_negative_price_no_hour_both_charges_and_discharges():
    """To do both would burn 0.19 MWh an hour, and earn 19 more. It can only cycle."""
    study = gridsim.rank_sites(lossless(), 1, day([-100.0] * 2), buses=[1], **battery(1, 5))
    assert sorted(study.days.battery_mw) == pytest.approx([-1, 0.81], abs=1e-6)
    assert study.sites.saving[0] == pytest.approx(19, rel=1e-4)


@pytest.mark.parametrize("commitment", [False, True])
def test_the_connection_caps_the_plant_and_the_battery_together(commitment):
    table, given = (
        day([50.0, 50.0, 10.0], [1.0, 0.2, 0.0]),
        battery(2, 9, 1.0) | {"connection_mw": 2},
    )
    study = gridsim.rank_sites(
        lossless(), 4, table, buses=[1], **given, rules={"commitment": commitment}
    )
    assert (study.days.pv_mw + study.days.battery_mw).tolist() == pytest.approx(
        [2, 2, 0.8], abs=1e-4
    )
    assert study.battery.saving.tolist() == pytest.approx([140, 208], rel=1e-4)


@pytest.mark.parametrize("commitment", [False, True])
def test_the_networks_own_storage_is_dispatched_on_request(commitment):
    net, table = lossless(), day([10.0, 100.0], [0.0, 0.5])
    pp.create_storage(net, 2, 0.2, max_e_mwh=0.5, sn_mva=1)
    pp.create_storage(net, 3, 0.0, max_e_mwh=9, min_p_mw=-0.25, max_p_mw=0.25)
    given = battery(1, 9, 1.0) | {"buses": [1], "verify": "all"}
    given["rules"] = {"commitment": commitment}
    fixed = gridsim.rank_sites(net, 1, table, **given)
    study = gridsim.rank_sites(net, 1, table, **given, existing_storage="dispatch")
    assert fixed.base["cost"] == pytest.approx(1.1 * 110, rel=1e-4)
    assert study.base["cost"] == pytest.approx(0.9 * 110 - 0.75 * 90, rel=1e-3)
    assert study.sites.saving[0] == pytest.approx(50 + 90, rel=1e-4)
    assert study.to_pandapower(1, 2).res_ext_grid.p_mw[0] == pytest.approx(0.9 - 2.25, abs=1e-4)


def test_the_economics_count_it_and_find_its_size(tmp_path):
    """Each MW earns 90 a day, until the supply's limit of 2.5 MW stops it from giving more."""
    table = day([10.0, 100.0]).assign(hours=365, hour=[0, 1])
    table = pd.concat([table, periods(0.0, 0.0, 8030).assign(price=0.0, day="rest", hour=2)])
    economics = {"capital_per_mw": 0, "battery_per_mw": 1000, "battery_per_mwh": 500}
    given = battery(2, 4, 1.0) | {"economics": economics, "rules": {"export_mw": 1.6}}
    study = gridsim.rank_sites(lossless(), 1, table, buses=[1], **given)
    best = study.battery.loc[study.battery.npv.idxmax()]
    assert study.sites.capital[0] == 4000 and best.battery_mw == pytest.approx(2.5)
    assert best.saving == pytest.approx(2.5 * 90 * 365, rel=1e-4)
    study.report(tmp_path)
    assert "one of 2.5 MW gives the best" in text_of(tmp_path / "report.pdf")
    assert gridsim.load_result(tmp_path).to_dict() == study.to_dict()


def test_in_a_schedule_it_levels_the_load():
    units = pd.DataFrame(
        {"p_min_mw": [0], "p_max_mw": 200, "cost_linear": 1, "cost_quadratic": 0.1}
    )
    hours = pd.DataFrame({"demand_mw": [60, 140, 100]})
    found = gridsim.solve_schedule(units=units, hours=hours, **battery(50, 100, 1.0))
    assert found.hours.thermal_mw.tolist() == pytest.approx([100] * 3, abs=0.05)
    assert found.cost == pytest.approx(3300, rel=1e-7) and found.lower_bound <= 3300


def test_in_a_schedule_on_a_network_it_matches_ipopt():
    network = gridsim.read_network("ieee30")
    hours = pd.DataFrame({"demand_mw": 283.4 * np.array(LOAD), "pv_pu": SUN})
    found = gridsim.solve_schedule(
        network, hours=hours, plants=[{"pv_mw": 120, "bus": 7}], **battery(30, 60)
    )
    theirs = Ipopt(network).with_battery(6, Battery(30, 60, 0.81))(
        np.array(LOAD), 7, 120 * np.array(SUN)
    )
    assert found.cost == pytest.approx(theirs, rel=1e-6) and found.lower_bound <= theirs


def test_jobs_and_a_checkpoint_change_nothing(tmp_path):
    table = pd.concat(
        [
            periods(LOAD, SUN).assign(day=k, load_pu=lambda own, k=k: own.load_pu + k / 50)
            for k in range(3)
        ]
    )
    given = battery(10, 20) | {"buses": [4, 14], "checkpoint": tmp_path / "kept"}
    first, again = (gridsim.rank_sites("ieee14", 50, table, **given, jobs=jobs) for jobs in (1, 2))
    assert first.to_dict() == again.to_dict()
    assert (
        gridsim.rank_sites("ieee14", 50, table, **given | battery(5, 20)).sites.cost[0]
        > first.sites.cost[0]
    )


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"battery_mw": 1}, "needs both"),
        (battery(1, 2, 85), "write 0.85 for 85%"),
        ({"round_trip": 0.9}, "is a battery's"),
        (battery(1, 2) | {"economics": {"capital_per_mw": 1}}, "leave the battery free"),
        ({"existing_storage": "dispatch"}, "0 storage units in service"),
    ],
)
def test_a_battery_that_is_not_described_is_refused(given, words):
    with pytest.raises(gridsim.InputError, match=words):
        gridsim.rank_sites(lossless(), 1, day([1.0, 2.0]), **given)


def test_a_connection_alone_curtails_and_is_named():
    study = gridsim.rank_sites(lossless(), 4, periods(), buses=[1], connection_mw=2.5)
    assert study.curtailment.iloc[0].tolist() == [1, "connection", "", pytest.approx(1.5)]
