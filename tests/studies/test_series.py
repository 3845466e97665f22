"""Studies in which loads, plants and prices have series of their own."""

import copy

import numpy as np
import pandapower as pp
import pandas as pd
import pytest
from pandapower.control import ConstControl
from pandapower.timeseries import DFData, OutputWriter, run_timeseries

import gridsim
from gridsim import InputError, Rules
from gridsim.engine.sweep import Sweep
from tests.support import DATA, SAMPLES, ipopt, needs_samples, periods, runpp
from tests.support.networks import fork
from tests.support.reports import text_of

pytestmark = pytest.mark.usefixtures("unverified")
DAY = periods([0.5, 0.9, 1.0], [0.0, 0.3, 0.7], [12, 8, 4])
SERIES = DAY.assign(
    **{"load.0.p_mw": [2.0, 4.0, 1.0], "sgen.0.p_mw": [0.5, 1.0, 3.0], "price": [80, -5, 40]}
)


def imports(table, bus=1, pv_mw=0.0):
    """pandapower's MW through the fork's supply in each period of a table such as SERIES."""
    net, found = fork(), []
    plant = pp.create_sgen(net, bus, 0)
    for _, row in table.iterrows():
        net.load["scaling"] = row["load.0.p_mw"] / 5, row["load_pu"]
        net.sgen.loc[[0, plant], "p_mw"] = row["sgen.0.p_mw"], pv_mw * row["pv_pu"]
        runpp(net)
        found.append(net.res_ext_grid.p_mw[0])
    return np.array(found)


def assert_matches(study, none, by_bus):
    assert study.base["cost"] == pytest.approx(none["cost"], rel=1e-6)
    cost = study.sites.set_index("bus")["cost"]
    assert (cost - by_bus["cost"][cost.index]).abs().max() < 1e-6 * none["cost"]


@pytest.mark.parametrize(
    ("name", "network", "pv_mw", "table", "solver"),
    [
        ("elements_case39", "case39", 600, DATA / "elements_case39_periods.csv", "lambda"),
        ("elements_case39", "case39", 600, DATA / "elements_case39_periods.csv", "pso"),
        ("elements_case118", "case118", 200, DATA / "elements_case118_periods.csv", "lambda"),
        ("existing_pv_mv_oberrhein", "mv_oberrhein", 3, "seasons_periods", "lambda"),
    ],
)
def test_costs_are_those_of_ipopt_and_runpp(name, network, pv_mw, table, solver):
    none, by_bus = ipopt(f"{name}_{pv_mw}mw")
    study = gridsim.rank_sites(network, pv_mw, table, buses=by_bus.index, solver=solver)
    assert_matches(study, none, by_bus)


@needs_samples
def test_a_simbench_grid_with_its_own_profiles_matches_runpp():
    stem = SAMPLES.parent / "series" / "simbench_1-MV-rural--0-sw"
    table, network = pd.read_csv(f"{stem}_2mw.csv"), gridsim.read_network(f"{stem}.json")
    by_bus = table[1:].astype({"bus": int}).set_index("bus")
    hours = gridsim.series_periods(
        network, profiles="network", plant_like="MV1.101 MV SGen 9", resolution="hourly"
    )
    assert_matches(gridsim.rank_sites(network, 2, hours, buses=by_bus.index), table.iloc[0], by_bus)


def test_existing_pv_follows_the_sun_unless_it_is_fixed():
    sun, fixed = (
        gridsim.rank_sites(fork(), 2, DAY, buses=[1, 2], existing_pv=how)
        for how in ("sun", "fixed")
    )
    assert (sun.sites["bus"].tolist(), fixed.sites["bus"].tolist()) == ([1, 2], [2, 1])
    assert [sun.base["cost"], *sun.sites["saving"]] == pytest.approx(
        [3661.08, 529.81, 521.38], abs=0.005
    )
    flat = DAY.assign(**{"load.0.p_mw": 5 * DAY["load_pu"], "sgen.0.p_mw": 6.0})
    assert fixed.base["cost"] == pytest.approx(50 * imports(flat) @ DAY["hours"], rel=1e-8)


def test_the_terminal_says_that_pv_follows_the_sun_and_warns_of_flat_wind(cli):
    net = fork()
    pp.create_sgen(net, 2, 1.5, type="WP")
    pp.to_json(net, "net.json")
    ran = cli("place", "net.json", "--pv-mw", 2, "--weather", "greensboro", "--no-report")
    shown = " ".join((ran.out + ran.err).split())
    assert "(1 generator, 6 MW) follows the sun" in shown
    assert "1.5 MW is wind) has no series" in shown and "--profiles" in shown
    assert "--load" in ran.err


def test_each_hour_has_its_price_and_the_plant_stops_when_that_is_negative():
    study = gridsim.rank_sites(fork(), 2, SERIES, buses=[2])
    weights = (SERIES["hours"] * SERIES["price"]).to_numpy()
    with_pv = imports(SERIES.assign(pv_pu=[0, 0, 0.7]), 2, 2)
    assert study.base["cost"] == pytest.approx(imports(SERIES) @ weights, rel=1e-8)
    assert study.sites["cost"][0] == pytest.approx(with_pv @ weights, rel=1e-7)
    assert study.curtailment.values.tolist() == [[2, "price", "", pytest.approx(8 * 0.3 * 2)]]
    assert study.to_pandapower(2, 3).res_ext_grid.p_mw[0] == pytest.approx(with_pv[2], abs=1e-6)


def test_a_price_series_ends_the_warning_of_an_assumed_price():
    net = fork()
    net.poly_cost = net.poly_cost[:0]
    flat, priced = (" ".join(gridsim.rank_sites(net, 1, table).warnings) for table in (DAY, SERIES))
    assert "100 per MWh" in flat and "100 per MWh" not in priced


def test_export_earns_its_own_price():
    table = SERIES.assign(price=[80, 60, 40], export_price=10)
    mw = imports(table, 2, 2)
    assert mw[2] < 0 < mw[0]
    cost = np.where(mw > 0, table["price"], 10) * mw @ table["hours"]
    assert gridsim.rank_sites(fork(), 2, table, buses=[2]).sites["cost"][0] == pytest.approx(cost)
    with pytest.raises(InputError, match="Period 3: export_price is above"):
        gridsim.rank_sites(fork(), 2, table.assign(export_price=50))


def test_an_export_limit_binds_placement_and_hosting_alike():
    table, given = SERIES[2:], {"buses": [2], "rules": Rules(export_mw=1.5)}
    study = gridsim.rank_sites(fork(), 2, table, **given)
    assert study.to_pandapower(2, 1).res_ext_grid.p_mw[0] == pytest.approx(-1.5, abs=1e-6)
    [(_, cause, element, mwh)] = study.curtailment.values
    assert (cause, mwh) == ("export limit", pytest.approx(study.sites["curtailed_mwh"][0]))
    assert "min_p_mw -1.5" in element and "--export-mw" in element
    capacity = gridsim.hosting_capacity(fork(), 2, table, **given).sites["capacity_mw"][0]
    assert imports(table, 2, capacity)[0] == pytest.approx(-1.5, abs=2e-3)


def test_curtailment_names_the_branch_or_the_unit_at_its_minimum():
    study = gridsim.rank_sites(fork(), 12, periods(1, [0, 1]), buses=[2], existing_pv="fixed")
    assert study.curtailment[["cause", "element"]].values.tolist() == [["branch", "line 1 (0-2)"]]
    assert study.to_pandapower(2, 2).res_line.loading_percent[1] == pytest.approx(100, abs=1e-3)
    study = gridsim.rank_sites("ieee30", 200, periods(0.5), buses=[5])
    assert study.curtailment["cause"].tolist() == ["unit minimum"]


def test_const_control_profiles_give_the_losses_of_run_timeseries():
    net, random = fork(), np.random.default_rng(0)
    net.load["scaling"] = 0.8
    data = DFData(pd.DataFrame(random.uniform(0.2, 3, (6, 4)), columns=list("abcd")))
    ConstControl(net, "load", "p_mw", [0, 1], ["a", "b"], data)
    ConstControl(net, "load", "q_mvar", 1, "c", data, scale_factor=0.2)
    ConstControl(net, "sgen", "p_mw", 0, "d", data)
    assert "--profiles network" in " ".join(gridsim.rank_sites(net, 1, DAY).warnings)
    hours = gridsim.series_periods(net, profiles="network", plant_like="Roofs", resolution="hourly")
    ours = [gridsim.rank_sites(net, 1, hours[k : k + 1], buses=[2]).base for k in range(6)]
    writer = OutputWriter(theirs := copy.deepcopy(net), output_path=None)
    writer.log_variable("res_line", "pl_mw")
    run_timeseries(theirs, range(6), verbose=False, recycle=False, numba=False)
    losses = writer.output["res_line.pl_mw"].sum(axis=1).tolist()
    assert [base["loss_mwh"] for base in ours] == pytest.approx(losses, abs=1e-6)


def test_series_that_repeat_the_load_factor_change_no_part_of_a_plan():
    """Sizes, economics, confidence, outages and screening must all read the series."""
    network, plain = gridsim.read_network("ieee14"), gridsim.read_periods("seasons_periods")[:3]
    loads = {f"load.{k}.p_mw": mw * plain["load_pu"] for k, mw in network.net.load.p_mw.items()}
    given = {
        "top": 3,
        "sizes_mw": [20],
        "economics": {"capital_per_mw": 1e4},
        "uncertainty": {"draws": 4},
        "outages": 1,
    }
    one, many = (
        gridsim.rank_sites(network, 40, table, **given).to_dict()
        for table in (plain, plain.assign(load_pu=1.0, **loads))
    )

    def numbers(value):
        if isinstance(value, dict | list):
            return [
                x for v in (value.values() if type(value) is dict else value) for x in numbers(v)
            ]
        return [value] if type(value) is float else []

    for part in ("sites", "sizes", "confidence", "outages"):
        assert numbers(one[part])
        assert numbers(many[part]) == pytest.approx(numbers(one[part]), rel=1e-5, abs=1e-4), part


def test_screening_and_hosting_hold_over_many_unlike_hours():
    random = np.random.default_rng(0)
    table = periods(1.0, random.uniform(0, 1, 60).tolist()).assign(
        **{name: random.uniform(0.5, 5, 60) for name in ("load.0.p_mw", "price")}
    )
    table["sgen.0.p_mw"] = random.uniform(0, 2, 60)
    every, top = (gridsim.rank_sites(fork(), 2, table, top=top).sites for top in (None, 1))
    assert top["saving"][0] == pytest.approx(every["saving"][0], rel=1e-9)
    found = gridsim.hosting_capacity(fork(), 20, table, buses=[1], rules=Rules(export_mw=3))
    assert imports(table, 1, found.sites["capacity_mw"][0]).min() == pytest.approx(-3, abs=0.01)


def test_sizing_reads_the_series():
    table = SERIES.assign(price=[80, 60, 40])
    found = gridsim.size_plants(fork(), 1, table, buses=[2])
    saved = (imports(table) - imports(table, 2, 1)) @ (table["hours"] * table["price"])
    assert found.base["cost"] - found.cost == pytest.approx(saved, rel=1e-6)


def test_a_checkpoint_is_resumed_for_the_same_series_only(tmp_path, monkeypatch):
    def saving(table, **given):
        return gridsim.rank_sites(fork(), 2, table, **given).sites["saving"].tolist()

    first, dearer = saving(SERIES, checkpoint=tmp_path / "c"), SERIES.assign(price=[80, -5, 41])
    assert saving(dearer, checkpoint=tmp_path / "c") == saving(dearer) != first
    monkeypatch.setattr(Sweep, "run", lambda *_: pytest.fail("It was solved again."))
    assert saving(SERIES, checkpoint=tmp_path / "c") == first


@pytest.mark.slow
def test_a_cluster_gives_the_same_result():
    distributed = pytest.importorskip("distributed")
    with distributed.Client(processes=False, dashboard_address=None) as client:
        there = gridsim.rank_sites(fork(), 2, SERIES, scheduler=client)
    pd.testing.assert_frame_equal(there.sites, gridsim.rank_sites(fork(), 2, SERIES).sites)


def test_the_report_shows_the_series_and_calls_no_import_fuel(tmp_path):
    study = gridsim.rank_sites(fork(), 2, SERIES.assign(hour=[0, 12, 20]))
    study.report(tmp_path)
    text = text_of(tmp_path / "report.pdf")
    for words in ("The series that were read", "energy earns", "What curtails the plant"):
        assert words in text
    assert "fuel" not in text.lower()
    pd.testing.assert_frame_equal(gridsim.load_result(tmp_path).series, study.series)


@needs_samples
@pytest.mark.slow
def test_rts_gmlc_is_read_as_it_is_and_names_the_hours_that_need_commitment():
    folder, kinds = SAMPLES / "rts_gmlc", ("pv", "rtpv", "wind", "hydro")
    files = [folder / f"DAY_AHEAD_{kind}.csv" for kind in ("regional_Load", *kinds)]
    network = gridsim.read_network(folder / "RTS_GMLC.m", unit_data=folder / "unit_data.csv")
    given = {"load": files[0], "load_by": "area", "profiles": files[1:], "plant_like": "313_PV_1"}
    raw = pd.concat([pd.read_csv(file).iloc[:, 4:] for file in files], axis=1)
    for resolution in ("hourly", "typical"):
        table = gridsim.series_periods(network, resolution=resolution, **given)
        energy = table["hours"] @ table.filter(like=".")
        assert energy.tolist() == pytest.approx(raw.sum().tolist(), rel=1e-12)
    hours = gridsim.series_periods(
        network, resolution="hourly", dates="2020-07-05..2020-07-18", **given
    )
    study = gridsim.rank_sites(network, 300, hours, buses=[313])
    assert 0 < len(study.unserved) < len(hours)
    assert "the least output allowed exceeds demand" in " ".join(study.warnings)
    assert study.curtailment["cause"][0] == "unit minimum"
