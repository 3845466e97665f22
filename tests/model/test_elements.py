"""What users' pandapower networks hold, each with the right value or the right message."""

import numpy as np
import pandapower as pp
import pandapower.control
import pandas as pd
import pytest

import gridsim
from gridsim import InputError, Rules
from gridsim.model.labels import relabel
from tests.support import case, periods, runpp
from tests.support.networks import assert_agrees, feeder


def said(result, words):
    return any(words in line for line in [*result.warnings, *result.assumptions])


def agrees(net, buses=None, pv_mw=1, **rules):
    """A placement, once pandapower agrees on the loss, both at the set-points and as dispatched."""
    network = gridsim.read_network(net)
    study = gridsim.rank_sites(network, pv_mw, periods(), buses=buses, rules=Rules(**rules))
    assert gridsim.inspect_input(network).loss_mw == pytest.approx(runpp(net), abs=1e-6)
    assert study.verification["power_flows"] > 1 and study.verification["max_loss_error_mw"] < 1e-6
    return study


def test_units_that_hide_in_sgen_are_dispatched():
    assert len(gridsim.solve_dispatch("case24_ieee_rts").p_mw) == 1 + 10 + 22


def test_a_piecewise_cost_is_priced_as_pandapower_prices_it():
    net = feeder()
    net.poly_cost = net.poly_cost[:1]
    pp.create_pwl_cost(net, 0, "gen", [[0, 4, 20], [4, 6, 80]])
    result = gridsim.solve_dispatch(net)
    assert result.p_mw[1] == pytest.approx(4)
    assert result.cost == pytest.approx(80 + 50 * (6 + result.loss_mw))


def test_a_feeder_without_costs_prices_its_import_and_says_so():
    net = case("case33bw")
    net.poly_cost = net.poly_cost[:0]
    assert said(gridsim.solve_dispatch(net), "priced at 100 per MWh")
    priced = gridsim.solve_dispatch(gridsim.read_network(net, import_price=70))
    assert priced.cost == pytest.approx(70 * (3.715 + 0.202677)) and not priced.warnings


def test_costs_of_absent_elements_are_named_and_two_for_one_are_refused():
    net = feeder()
    pp.create_poly_cost(net, 7, "gen", 1)
    net.gen.in_service = False
    result = gridsim.solve_dispatch(net)
    assert len(result.p_mw) == 1 and said(result, "ignored the cost of gen 0, gen 7")
    pp.create_poly_cost(net, 0, "ext_grid", 1, check=False)
    with pytest.raises(InputError, match="poly_cost 3: ext_grid 0 has a cost already"):
        gridsim.read_network(net)


def test_open_limits_are_named_and_an_uncontrollable_generator_is_held():
    net = feeder()
    net.gen.max_p_mw = np.nan
    net.ext_grid["min_p_mw"] = 0.0
    result = gridsim.solve_dispatch(net)
    assert result.p_mw[0] == 0 and said(result, "limit open for gen 0")
    net.gen.controllable = False
    result = gridsim.solve_dispatch(net)
    assert result.p_mw[1] == 1 and result.parts["fuel_cost"] == pytest.approx(
        20 + 50 * result.p_mw[0]
    )


@pytest.mark.parametrize("labels", [[7, 2, 40, 11], [5, 10**12, 3, 2**31], [-4, 0, 1, 2]])
def test_bus_labels_in_any_order_and_of_any_size(labels):
    plain = agrees(feeder()).sites.sort_values("bus")
    net = feeder()
    relabel(net, "bus", np.array(labels))
    relabel(net, "line", np.array(labels[:3]))
    study = gridsim.rank_sites(net, 1, periods())
    assert study.sites.set_index("bus").cost[labels].tolist() == pytest.approx(plain.cost.tolist())
    solved = study.to_pandapower(labels[1])
    assert solved.sgen.bus.tolist() == [labels[1]] and solved.res_bus.p_mw[labels[1]] == -1
    assert study.verification["max_loss_error_mw"] < 1e-8


@pytest.mark.parametrize(
    "name", ["example_multivoltage", "create_cigre_network_mv", "mv_oberrhein"]
)
def test_switches_three_windings_xwards_and_two_supplies(name):
    net = case(name)
    study = agrees(net, net.bus.index[::9].tolist(), 0.01, limits=False)
    best = study.sites.iloc[0]
    solved = study.to_pandapower(best.bus)
    loading = pd.concat(
        [solved[f"res_{t}"].loading_percent for t in ("line", "trafo", "trafo3w") if len(solved[t])]
    )
    assert best.max_loading_percent == pytest.approx(loading.max(), abs=1e-6)
    assert (best.min_vm_pu, best.max_vm_pu) == pytest.approx(
        solved.res_bus.vm_pu.agg(["min", "max"])
    )


def test_buses_joined_by_a_closed_switch_tie():
    net = feeder()
    pp.create_switch(net, 3, pp.create_bus(net, 20), "b")
    assert agrees(net).sites[["rank", "bus"]].values.tolist()[:3] == [[1, 3], [1, 4], [3, 2]]


def test_an_isolated_load_is_named_with_its_mw_and_its_bus_is_no_candidate():
    net = feeder()
    pp.create_load(net, pp.create_bus(net, 20, index=9), 2.5)
    study = agrees(net)
    assert 9 not in study.sites.bus.tolist() and "2.5 MW of load is left out" in study.warnings[0]
    with pytest.raises(InputError, match="Bus 9 is cut off or out of service"):
        gridsim.rank_sites(net, 1, periods(), buses=[9])


def test_a_slack_generator_serves_for_an_external_grid():
    net = feeder()
    net.ext_grid = net.ext_grid[:0]
    net.poly_cost.loc[0, ["et", "element"]] = "gen", pp.create_gen(net, 0, 0, slack=True)
    assert agrees(net).base["cost"] == pytest.approx(agrees(feeder()).base["cost"])


def test_the_largest_unit_takes_the_slack_from_a_reference_that_is_off():
    net = case("case9")
    net.ext_grid.in_service = False
    read = gridsim.inspect_input(net)
    net.gen.loc[net.gen.max_p_mw.idxmax(), "slack"] = True
    assert read.loss_mw == pytest.approx(runpp(net)) and said(read, "at bus 1, takes the slack")
    net.gen.in_service = False
    with pytest.raises(InputError, match="no ext_grid or generator in service"):
        gridsim.read_network(net)


def test_two_islands_each_balance_on_their_own():
    net = feeder()
    net.line.loc[1, "in_service"] = False
    net.gen.slack = True
    net.gen.max_p_mw = 20
    pp.create_load(net, 1, 3)
    sites = agrees(net).sites.set_index("bus")
    assert sites.saving[[0, 2]].tolist() == pytest.approx([50, 20])


def test_two_set_points_on_one_bus_are_refused():
    net = feeder()
    pp.create_switch(net, 2, pp.create_bus(net, 20), "b")
    pp.create_gen(net, 4, 0, 1.02)
    with pytest.raises(InputError, match=r"bus 2: .*gen 0 at 0.99 p.u., gen 1 at 1.02 p.u."):
        gridsim.read_network(net)


def test_phase_shifters_and_iron_losses():
    net = case("case14")
    net.trafo.loc[0, ["shift_degree", "pfe_kw", "i0_percent"]] = 8, 300, 0.01
    grid, _ = assert_agrees(net)
    assert abs(grid.ybus - grid.ybus.T).max() > 0.1
    agrees(net, [3, 8], 20)


def test_the_supply_gives_what_the_solution_needs_and_not_its_specification():
    net = feeder()
    pp.create_load(net, 0, 4)
    result = gridsim.solve_dispatch(net)
    net.gen.p_mw = result.p_mw[1]
    runpp(net)
    assert result.p_mw[0] == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-6)


def test_stored_power_flow_options_describe_the_model_and_do_not_override_the_rules():
    net = case("example_simple")
    pp.set_user_pf_options(net, trafo_model="pi")
    expected = runpp(net)
    pp.set_user_pf_options(net, enforce_q_lims=True, calculate_voltage_angles=False)
    read = gridsim.inspect_input(net)
    assert read.loss_mw == pytest.approx(expected, abs=1e-9)
    assert said(read, "ignored the user_pf_options enforce_q_lims, calculate_voltage_angles")
    assert gridsim.rank_sites(net, 1, periods()).verification["max_loss_error_mw"] < 1e-8


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda net: net.load.__setitem__("const_z_p_percent", 80), "taken as constant power"),
        (lambda net: pp.create_svc(net, 3, 1, -10, 1.0, 145), "svc 0 (static var compensator)"),
        (lambda net: pp.control.ConstControl(net, "load", "p_mw", 0), "1 controller will not run"),
    ],
)
def test_what_is_not_modelled_is_said(add, message):
    net = feeder()
    add(net)
    read = gridsim.inspect_input(net)
    assert read.loss_mw == pytest.approx(runpp(feeder())) and message in read.warnings[0]


def test_a_dc_line_and_storage_keep_their_set_points():
    net = feeder()
    pp.create_dcline(net, 0, 3, 2, 1, 0.01, 1.0, 0.985)
    pp.create_storage(net, 1, 0.5, 4)
    assert said(agrees(net), "storage (1), dcline (1)")


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("load", "p_mw", np.nan, "load 0: p_mw is not a number"),
        ("load", "bus", 44, "load 0: its bus is not in the bus table"),
        ("line", "length_km", 0, "line 0: length_km must be above 0"),
        ("line", ["r_ohm_per_km", "x_ohm_per_km"], 0, "line 0: it has no impedance"),
        ("gen", "min_p_mw", 9, "gen 0: min_p_mw 9 is above max_p_mw 6"),
    ],
)
def test_broken_data_is_named(table, column, value, message):
    net = feeder()
    net[table].loc[0, column] = value
    with pytest.raises(InputError, match=message):
        gridsim.read_network(net)


def test_a_series_compensator_is_refused():
    net = feeder()
    pp.create_tcsc(net, 0, 1, 1, -10, 5, 150)
    with pytest.raises(InputError, match="tcsc 0: gridsim does not model it"):
        gridsim.read_network(net)


def test_a_feeder_without_a_zbus_gets_tangent_coefficients():
    result = gridsim.loss_coefficients("case33bw")
    assert result.method == "tangent" and said(result, "no Zbus")
    assert (result.loss_mw, result.formula_loss_mw) == pytest.approx((0.202677,) * 2, abs=1e-6)


def test_limits_that_cannot_be_met_stop_a_dispatch_and_not_a_study(cli):
    outcome = cli("dispatch", "case30")
    assert outcome.status == 3 and "line 9 (5-7) is over its rating by" in outcome.err
    study = gridsim.rank_sites("case30", 20, periods([1, 0.6], [1, 1]), buses=[1, 7])
    assert study.unserved.period.tolist() == [1] and "line 9 (5-7)" in study.unserved.cause[0]
    assert study.sites.bus[0] == 7 and study.sites.violation_mwh[0] < study.base["violation_mwh"]
    assert gridsim.solve_dispatch("case30", rules=Rules(limits=False)).gap < 1e-7


@pytest.mark.parametrize("name", ["case118", "case39", "case_ieee30"])
def test_reactive_limits_agree_with_pandapowers(name):
    grid, flows = assert_agrees(case(name), enforce_q_lims=True)
    assert flows.voltage_controlled.sum() < grid.voltage_controlled.sum()
    study = gridsim.rank_sites(name, 50, periods(), buses=[3, 20], rules=Rules(enforce_q_lims=True))
    net = study.to_pandapower(20)
    assert study.verification["max_loss_error_mw"] < 1e-6 and not study.warnings
    assert net.res_gen.q_mvar.between(net.gen.min_q_mvar - 1e-6, net.gen.max_q_mvar + 1e-6).all()


def test_candidates_by_voltage_level():
    net = case("create_cigre_network_mv")
    assert gridsim.rank_sites(net, 1, periods(), vn_kv=110).sites.bus.tolist() == [0]
    with pytest.raises(InputError, match=r"no candidate at 21 kV\. Choose from 20, 110"):
        gridsim.rank_sites(net, 1, periods(), vn_kv=[20, 21])


def test_a_site_that_diverges_is_shown_and_cannot_win():
    net = feeder()
    pp.create_line_from_parameters(net, 3, pp.create_bus(net, 20), 1, 1, 60, 0, 1)
    study = gridsim.rank_sites(
        net, 8, periods([1, 1], [1, 0.1], [2, 5]), rules=Rules(must_take=True)
    )
    last = study.sites.iloc[-1]
    assert (last.bus, last.feasible, last.diverged_hours) == (4, False, 2)
    assert 0 < last.saving < 5 * 0.8 * 51 and study.sites.feasible[:4].all()
    assert said(study, "diverges with the plant at bus 4 (period 1)")


def test_a_plant_that_may_be_curtailed_stays_within_a_rating():
    net = feeder()
    pp.create_line_from_parameters(net, 3, pp.create_bus(net, 20), 1, 0.1, 0.1, 0, 0.1)
    study = agrees(net, [4], 8)
    solved = study.to_pandapower(4)
    assert solved.res_line.loading_percent[3] == pytest.approx(100, abs=1e-5)
    assert study.sites.curtailed_mwh[0] == pytest.approx(8 - solved.sgen.p_mw[0])
    assert study.branches.name[study.branches.binding].tolist() == ["line 3 (3-4)"]
    assert (
        gridsim.rank_sites(
            net, 8, periods(), buses=[4], rules=Rules(limits=False)
        ).sites.curtailed_mwh[0]
        == 0
    )


def test_a_trade_without_end_is_refused_and_a_falling_cost_is_named():
    net = feeder()
    net.poly_cost.loc[1, "cp1_eur_per_mw"] = -20
    assert said(gridsim.solve_dispatch(net), "falls as output rises")
    pp.create_poly_cost(net, pp.create_sgen(net, 0, 1, controllable=True, min_p_mw=0), "sgen", 30)
    with pytest.raises(InputError, match=r"bus 0: .* at a profit without end"):
        gridsim.solve_dispatch(net)


def test_a_cheap_unit_without_a_maximum_exports_up_to_the_lines_rating():
    net = feeder()
    net.line.max_i_ka = 2
    net.line.length_km = 0.1
    net.load.p_mw = 0.1
    net.load.q_mvar = 0
    net.gen.max_p_mw = np.nan
    net.gen.vm_pu = 1.005
    net.gen.p_mw = gridsim.solve_dispatch(net).p_mw[1]
    runpp(net)
    assert net.res_line.loading_percent.max() == pytest.approx(100) and net.gen.p_mw[0] > 50


def test_an_unpriced_slack_generator_takes_power_as_an_external_grid_does():
    net = feeder()
    net.poly_cost = net.poly_cost[1:]
    net.load.p_mw = 2
    with_grid = gridsim.solve_dispatch(net).cost
    net.ext_grid = net.ext_grid[:0]
    pp.create_gen(net, 0, 0, slack=True)
    result = gridsim.solve_dispatch(net)
    assert result.cost == pytest.approx(with_grid) and min(result.p_mw) < -3


def test_a_dispatched_sgen_keeps_its_scaled_reactive_power():
    net = feeder()
    limits = {"min_p_mw": 0, "max_p_mw": 3, "controllable": True}
    pp.create_poly_cost(net, pp.create_sgen(net, 3, 2, 2, scaling=0.5, **limits), "sgen", 10)
    assert agrees(net).to_pandapower(3).res_sgen.q_mvar[0] == 1
