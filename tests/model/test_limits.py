"""Ratings, reactive limits and flexible loads as pandapower and MATPOWER state them."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridsim
from tests.support import case, periods, runpp
from tests.support.networks import chain

pytestmark = pytest.mark.usefixtures("unverified")
NIGHT_AND_NOON = periods([1.0, 1.0], [0.0, 1.0])


def with_a_switch():
    net = chain()
    pp.create_switch(net, 0, 0, "l", in_ka=0.1)
    return net


def half_loaded():
    net = chain()
    net.line["max_loading_percent"] = 50.0
    return net


@pytest.mark.parametrize(
    ("network", "capacity_mw", "pv_mw", "saving"),
    [(with_a_switch, 4.39, 8, 217.75), (half_loaded, 6.17, 10, 304.41)],
)
def test_a_switchs_rating_and_a_loading_limit_are_kept(network, capacity_mw, pv_mw, saving):
    hosted = gridsim.hosting_capacity(network(), 30, NIGHT_AND_NOON, buses=[1])
    assert hosted.sites.capacity_mw[0] == pytest.approx(capacity_mw, abs=0.01)
    study = gridsim.rank_sites(network(), pv_mw, NIGHT_AND_NOON, buses=[1])
    assert study.sites.saving[0] == pytest.approx(saving, abs=0.005)


@pytest.mark.parametrize(("bus", "kind"), [(0, "t"), (1, "t"), (0, "t3"), (1, "t3")])
def test_a_transformers_switch_limits_the_current_on_its_own_side(bus, kind):
    net = pp.create_empty_network()
    pp.create_buses(net, 3, [110, 20, 10])
    pp.create_ext_grid(net, 0)
    pp.create_load(net, 1, 1)
    if kind == "t":
        pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    else:
        pp.create_transformer3w(net, 0, 1, 2, "63/25/38 MVA 110/20/10 kV")
    pp.create_switch(net, bus, 0, kind, in_ka=0.08)
    solved = gridsim.rank_sites(net, 20, periods(), buses=[1]).to_pandapower(1)
    side = ("hv", "lv" if kind == "t" else "mv")[bus]
    table = "res_trafo3w" if kind == "t3" else "res_trafo"
    assert solved[table][f"i_{side}_ka"][0] == pytest.approx(0.08, abs=1e-8)


def test_an_impedances_sn_mva_is_its_rating_and_that_is_said_where_it_binds():
    net = pp.create_empty_network()
    pp.create_buses(net, 2, [220, 110])
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, min_p_mw=0), "ext_grid", 10)
    pp.create_poly_cost(net, pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=200), "gen", 50)
    pp.create_load(net, 1, 100)
    pp.create_impedance(net, 0, 1, 0.001, 0.03, 60)
    dispatch = gridsim.solve_dispatch(net)
    assert dispatch.cost == pytest.approx(
        2603.39, abs=0.25
    )  # runopp's, which moves a voltage a little
    assert "The sn_mva of impedance 0 (0-1) is taken as its rating" in dispatch.warnings[0]
    assert dispatch.warnings == gridsim.rank_sites(net, 1, periods()).warnings
    assert not gridsim.solve_dispatch(net, demand_mw=50).warnings


SHEDDING = """function mpc = shedding
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.8; 2 1 40 10 0 0 1 1 0 110 1 1.1 0.8];
mpc.gen = [1 0 0 300 -300 1 100 1 300 0 0 0 0 0 0 0 0.1 1 3 0 0
  2 -60 -45 0 -45 1 100 1 0 -60 0 0 0 0 0 0 0 0 0 0 0];
mpc.branch = [1 2 0.05 0.15 0 0 0 0 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 30 0; 2 0 0 2 WORTH 0];
"""


def shedding(folder, worth):
    (folder / "shedding.m").write_text(SHEDDING.replace("WORTH", str(worth)))
    return folder / "shedding.m"


def test_a_load_that_is_shed_takes_its_reactive_power_with_it(tmp_path):
    file = shedding(tmp_path, 20)
    assert gridsim.solve_dispatch(file).cost == pytest.approx(1227.56, abs=0.005)  # PYPOWER's
    net = gridsim.read_network(file).net
    net.sgen["in_service"] = False
    net.ext_grid["vm_pu"] = 1.1
    dispatch = gridsim.solve_dispatch(file, rules={"voltage": "optimise"})
    assert dispatch.cost == pytest.approx(30 * (40 + runpp(net)))


def test_a_dispatchable_load_scales_like_other_load(tmp_path):
    study = gridsim.rank_sites(shedding(tmp_path, 90), 1, periods(0.5), buses=[2])
    load = study.to_pandapower(2).res_sgen.iloc[0]
    assert [load.p_mw, load.q_mvar] == pytest.approx([-30, -22.5])
    assert study.verification["max_loss_error_mw"] < 1e-8


def test_a_case_files_ramps_are_kept(tmp_path):
    hours = pd.DataFrame({"hour": [1, 2], "demand_mw": [30, 45]})
    units = gridsim.solve_schedule(shedding(tmp_path, 20), hours=hours).units
    assert units.ramp_mw[2] == pytest.approx(6) and units.p_mw[1] < -8
    data = pd.DataFrame({"unit": ["G1", "G2"], "ramp_up_mw": [8, None], "reserve_price": 1})
    given = gridsim.read_network(tmp_path / "shedding.m", unit_data=data).units
    assert (given[0].ramp_up_mw, given[0].ramp_down_mw, given[1].q_per_p) == (8, 6, 0.75)


def flexible():
    net = chain(load_mw=1)
    load = pp.create_load(net, 3, 1.0, min_p_mw=0, max_p_mw=3, controllable=True)
    return net, load


def test_a_controllable_load_is_dispatched_as_by_runopp():
    net, load = flexible()
    pp.create_poly_cost(net, load, "load", -80, cp2_eur_per_mw2=-10)
    study = gridsim.rank_sites(net, 1, NIGHT_AND_NOON, buses=[2])
    assert study.sites.saving[0] == pytest.approx(52.19, abs=0.005)
    assert study.verification["max_loss_error_mw"] < 1e-8 and not study.warnings


def test_a_controllable_loads_series_scales_its_limits():
    net, load = flexible()
    net.load.loc[load, "q_mvar"] = 0.2
    pp.create_pwl_cost(net, load, "load", [[0, 2, -90], [2, 3, -20]])
    table = periods([1.0, 1.0], [1.0, 1.0]).assign(**{f"load.{load}.p_mw": [0.5, 1.0]})
    study = gridsim.rank_sites(net, 1, table, buses=[2])
    drawn = [study.to_pandapower(2, period).res_load.loc[load].tolist() for period in (1, 2)]
    assert np.ravel(drawn) == pytest.approx([1.5, 0.3, 2, 0.4])


def with_curves(low, high):
    from pandapower.control.util.auxiliary import create_q_capability_characteristics_object

    net = case("case14")
    net["q_capability_curve_table"] = pd.DataFrame(
        {"id_q_capability_curve": 0, "p_mw": [0.0, 140.0], "q_min_mvar": low, "q_max_mvar": high}
    )
    net.gen[["min_q_mvar", "max_q_mvar", "curve_style"]] = -200.0, 200.0, "straightLineYValues"
    net.gen["id_q_capability_characteristic"] = pd.array([0] * 4, "Int64")
    create_q_capability_characteristics_object(net)
    return net


def test_a_capability_curve_limits_reactive_power():
    rules = {"enforce_q_lims": True}
    study = gridsim.rank_sites(with_curves(-5.0, 5.0), 20, periods(), buses=[13], rules=rules)
    assert study.sites.saving[0] == pytest.approx(812.18, abs=0.005)
    assert study.verification["max_loss_error_mw"] < 1e-7


@pytest.mark.parametrize("rules", [{"enforce_q_lims": True}, {"voltage": "optimise"}])
def test_a_sloped_curve_is_taken_at_the_dispatched_output(rules):
    net = with_curves(-5.0, [16.0, 2.0])
    net.ext_grid["max_q_mvar"] = 10.0
    net.bus["max_vm_pu"] = 1.1
    solved = gridsim.rank_sites(net, 20, periods(), buses=[13], rules=rules).to_pandapower(13)
    room = 16 - solved.res_gen.p_mw / 10 - solved.res_gen.q_mvar
    assert room.min() == pytest.approx(0, abs=1e-6) == room[0] and solved.res_gen.p_mw[0] > 10


def test_matpowers_sloped_limits_are_kept(tmp_path):
    text = SHEDDING.replace("WORTH", "90").replace(
        "300 0 0 0 0 0 0 0 0.1", "300 0 0 100 -99 30 -99 0 0.1"
    )
    (tmp_path / "sloped.m").write_text(text)
    dispatch = gridsim.solve_dispatch(tmp_path / "sloped.m", rules={"voltage": "optimise"})
    assert dispatch.units.q_mvar[0] == pytest.approx(30 - 0.3 * dispatch.p_mw[0], abs=1e-6)
    assert -60 < dispatch.p_mw[1] < -1


def test_a_static_generator_keeps_its_reactive_limits():
    net = chain()
    pp.create_sgen(net, 3, 1, q_mvar=2, scaling=0.8, min_q_mvar=-0.5, max_q_mvar=0.5)
    dispatch = gridsim.solve_dispatch(net, rules={"enforce_q_lims": True})
    assert dispatch.loss_mw == pytest.approx(runpp(net, enforce_q_lims=True), abs=1e-9)
    assert gridsim.solve_dispatch(net).loss_mw == pytest.approx(runpp(net), abs=1e-9)
    table = periods().assign(**{"sgen.0.q_mvar": 0.7})
    study = gridsim.rank_sites(net, 1, table, buses=[1], rules={"enforce_q_lims": True})
    assert "The series of sgen 0 leaves its reactive limits" in study.warnings[0]


def test_a_controllable_static_generators_reactive_power_is_optimised():
    net = chain(load_mw=2)
    pp.create_sgen(net, 3, 1, -1, scaling=0.8, min_q_mvar=-1, max_q_mvar=0.5, controllable=True)
    study = gridsim.rank_sites(net, 1, periods(), buses=[1], rules={"voltage": "optimise"})
    assert study.to_pandapower(1).res_sgen.iloc[0].tolist() == pytest.approx([0.8, 0.5], abs=1e-6)
    assert study.verification["max_loss_error_mw"] < 1e-8
