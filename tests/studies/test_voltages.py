"""Voltage bands, inverters and the full AC OPF, against IPOPT, PGLib and pandapower."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridsim
from benchmarks import pglib
from benchmarks.ac_opf import AcOpf
from benchmarks.pypower_cases import PGLIB
from benchmarks.references import table
from gridsim.solvers.interior import interior_point, ipopt
from tests.support import ROOT, case, periods, runpp
from tests.support.networks import open_feeder
from tests.support.reports import text_of

pytestmark = pytest.mark.usefixtures("unverified")
ANSWERS = ROOT.parent / "shared" / "voltage"
OPTIMISE = {"voltage": "optimise", "ratings": "power"}
KEEP = {"voltage": "keep"}
CURVE = [0.92, 0.98, 1.02, 1.08], [0.44, 0, 0, -0.44]


def highest_pv(net, bus, mw, q_per_p=0.0, most=lambda: 1.05):
    """The most of `mw` that keeps every voltage under a limit, by bisection around `runpp`."""
    plant, low, high = pp.create_sgen(net, bus, 0), 0, 2 * mw
    for _ in range(28):
        middle = min((low + high) / 2, mw)
        net.sgen.loc[plant, ["p_mw", "q_mvar"]] = middle, q_per_p * middle
        runpp(net)
        low, high = (middle, high) if (net.res_bus.vm_pu <= most()).all() else (low, middle)
    return low


@pytest.mark.skipif(not ANSWERS.is_dir(), reason="the reference answers are absent")
@pytest.mark.parametrize("file", sorted(path.stem for path in ANSWERS.glob("*mw.csv")))
def test_every_reference_answer_is_matched(file):
    rule, *words, size = file.split("_")
    network, rules = PGLIB / f"pglib_opf_{'_'.join(words[1:])}.m", OPTIMISE
    if rule == "keep":
        network, rules = open_feeder(), KEEP | {"inverter": (*words, "unity")[1]}
    study = gridsim.rank_sites(network, float(size[:-2]), "seasons_periods", rules=rules)
    costs = pd.read_csv(ANSWERS / f"{file}.csv").cost.tolist()
    ours = [study.base["cost"], *study.sites.sort_values("bus").cost]
    assert ours == pytest.approx(costs, abs=1e-6 * costs[0])


@pytest.mark.parametrize("variant", ["", "__api", "__sad"])
@pytest.mark.parametrize("name", ["5_pjm", "24_ieee_rts", "89_pegase", "179_goc", "300_ieee"])
def test_pglibs_optimum_is_reached_without_ipopt(name, variant):
    outcome, detail = pglib.run(f"pglib_opf_case{name}{variant}")
    assert outcome == "by the interior-point method", detail


@pytest.mark.parametrize("name", ["case39_epri", "case14_ieee__sad"])
def test_a_placement_matches_ipopt_and_is_verified_at_the_chosen_voltages(name):
    (path,) = PGLIB.rglob(f"pglib_opf_{name}.m")
    peer, pv_mw = AcOpf(path), 800 if "39" in name else 150
    study = gridsim.rank_sites(path, pv_mw, periods(0.9), rules=OPTIMISE)
    assert study.base["cost"] == pytest.approx(peer.cost(0.9, 1, 0), rel=1e-7)
    theirs = [peer.cost(0.9, bus, pv_mw) for bus in study.sites.bus]
    assert study.sites.cost.tolist() == pytest.approx(theirs, abs=1e-7 * study.base["cost"])
    assert not study.sites.flagged.any() and not study.warnings
    net = study.to_pandapower(study.sites.bus.iloc[-1])
    assert net.res_bus.vm_pu.between(net.bus.min_vm_pu - 1e-8, net.bus.max_vm_pu + 1e-8).all()
    assert net.res_gen.q_mvar.between(net.gen.min_q_mvar - 1e-5, net.gen.max_q_mvar + 1e-5).all()


def test_an_ext_grid_holds_its_voltage_unless_it_is_controllable():
    net = open_feeder()
    net.bus["min_vm_pu"] = 0.9
    held = gridsim.solve_dispatch(net, rules={"voltage": "optimise"})
    net.ext_grid["controllable"] = True
    free = gridsim.solve_dispatch(net, rules={"voltage": "optimise"})
    assert held.loss_mw == pytest.approx(runpp(net), abs=1e-8)
    net.ext_grid["vm_pu"] = 1.05
    assert free.loss_mw == pytest.approx(runpp(net), abs=1e-8)
    assert held.to_dict()["lower_bound"] is None and held.to_dict()["gap"] is None


@pytest.mark.parametrize(
    ("change", "rules", "words"),
    [
        ({}, {}, r"the voltage at bus \d+ is below its limit by 0.0\d+ p.u."),
        ({"max_q_mvar": 2.0}, {"band": (0.9, 1.1)}, "at bus 0 takes 0.435"),
    ],
)
def test_a_limit_that_cannot_be_kept_is_named(change, rules, words):
    net = open_feeder()
    net.ext_grid = net.ext_grid.assign(**change)
    with pytest.raises(gridsim.InfeasibleError, match=words):
        gridsim.solve_dispatch(net, rules={"voltage": "optimise"} | rules)


@pytest.mark.parametrize(("inverter", "q_per_p"), [("unity", 0), ("absorbing", -0.328684105)])
def test_a_plant_is_curtailed_to_what_keeps_the_band_and_the_cause_is_named(inverter, q_per_p):
    net, rules = open_feeder(), KEEP | {"inverter": inverter}
    study = gridsim.rank_sites(net, 6, periods(), buses=[17], rules=rules)
    assert study.sites.pv_mwh[0] == pytest.approx(highest_pv(net, 17, 6, q_per_p), abs=1e-6)
    assert study.curtailment[["cause", "element"]].values.tolist() == [["voltage", "bus 17"]]
    assert study.voltages.vm_pu.max() == pytest.approx(1.05, abs=1e-8)


@pytest.mark.parametrize(
    ("rules", "most"),
    [
        ({"max_rise": 0.02}, lambda before: np.minimum(before + 0.02, 1.05)),
        ({"band": (0.9, 0.99)}, lambda before: np.where(before > 0.99, before + 0.001, 0.99)),
    ],
)
def test_the_rise_and_the_allowance_are_from_the_case_without_pv(rules, most):
    net = open_feeder()
    study = gridsim.rank_sites(net, 6, periods(), buses=[24], rules=KEEP | rules)
    runpp(net)
    limit = most(net.res_bus.vm_pu.to_numpy())
    assert study.sites.pv_mwh[0] == pytest.approx(
        highest_pv(net, 24, 6, 0, lambda: limit), abs=1e-6
    )
    assert study.sites.curtailed_mwh[0] > 1 and not study.sites.flagged[0]


@pytest.mark.parametrize("name", ["case33bw", "create_cigre_network_mv", "mv_oberrhein"])
@pytest.mark.slow
def test_pandapower_finds_sites_inside_their_limits_in_every_period(name):
    net = open_feeder() if name == "case33bw" else case(name)
    rules = KEEP | {"band": (0.95, 1.04)}
    buses = net.bus.index[net.bus.vn_kv < 30][:: 1 + len(net.bus) // 20]
    table = periods([0.3, 0.6, 1.0], [1.0, 0.5, 0.8])
    study = gridsim.rank_sites(net, 12, table, buses=buses, rules=rules)
    assert study.sites.curtailed_mwh.max() > 1 and study.sites.feasible.all()
    for period in (1, 2, 3):
        before = study.to_pandapower(None, period)
        low, high = (before.res_bus.vm_pu + step for step in (-1e-3, 1e-3))
        low, high = low.where(low < 0.949, 0.95), high.where(high > 1.041, 1.04)
        for bus in study.sites.bus.iloc[[0, -1]]:
            after = study.to_pandapower(bus, period)
            assert after.res_bus.vm_pu.between(low - 1e-8, high + 1e-8).all()
            for kind in ("res_line", "res_trafo"):
                most = before[kind].loading_percent.clip(lower=100) + 1e-4
                assert not (after[kind].loading_percent > most).any()


@pytest.mark.parametrize(
    ("load_pu", "pv_pu", "voltage"),
    [
        (1.3, 0.02, "report"),
        (1, 0.2, "report"),
        (0.7, 0.25, "report"),
        (0.3, 1, "report"),
        (0.3, 1, "keep"),
    ],
)
@pytest.mark.slow
def test_volt_var_agrees_with_a_fixed_point_loop_around_runpp(load_pu, pv_pu, voltage):
    net, rules = open_feeder(), {"inverter": "volt-var", "voltage": voltage}
    study = gridsim.rank_sites(net, 3, periods(load_pu, pv_pu), buses=[17], rules=rules)
    net.load["scaling"], plant = load_pu, pp.create_sgen(net, 17, study.sites.pv_mwh[0])
    for _ in range(40):
        runpp(net)
        wanted = 3 * np.interp(net.res_bus.vm_pu[17], *CURVE)
        net.sgen.loc[plant, "q_mvar"] += 0.5 * (wanted - net.sgen.q_mvar[plant])
    assert study.voltages.vm_pu.tolist() == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-8)
    assert (study.sites.curtailed_mwh[0] > 0.1) == (voltage == "keep")
    assert study.verification["max_loss_error_mw"] < 1e-8 and len(study.warnings) == 1


def test_volt_var_comes_to_rest_where_the_optimum_is_at_a_corner_of_its_curve():
    rules = OPTIMISE | {"inverter": "volt-var"}
    study = gridsim.rank_sites("ieee30_as", 60, "seasons_periods", rules=rules)
    assert study.residual < 1e-5 and not study.warnings and study.sites.feasible.all()


def test_ratings_of_power_and_of_current_each_hold_in_pandapower():
    net = open_feeder()
    net.line["max_i_ka"], net.bus["max_vm_pu"], net.load["scaling"] = 0.25, 1.2, 0.2
    for ratings in ("current", "power"):
        study = gridsim.rank_sites(net, 9, periods(), buses=[4], rules={"ratings": ratings})
        line = study.to_pandapower(4).res_line
        mva = np.hypot(line.p_to_mw, line.q_to_mvar) / (3**0.5 * 12.66)
        assert (line.i_ka if ratings == "current" else mva).max() == pytest.approx(0.25, abs=1e-7)
        assert study.curtailment.cause.tolist() == ["branch"]


RULES = [
    OPTIMISE | {"inverter": "optimal"},
    KEEP | {"inverter": "volt-var", "enforce_q_lims": True},
    {"inverter": "absorbing", "reserve_of_demand": 0.1},
]


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.slow
def test_ipopt_takes_over_and_agrees(monkeypatch, rules):
    def study():
        return gridsim.rank_sites("ieee30_as", 70, periods(), buses=[5, 30], rules=rules)

    ours = study()
    monkeypatch.setattr(interior_point, "_MOST_ITERATIONS", 0)
    theirs = study()
    assert theirs.sites.cost.tolist() == pytest.approx(ours.sites.cost.tolist(), rel=1e-7)
    assert theirs.warnings == ours.warnings and theirs.verification["max_loss_error_mw"] < 1e-6


def test_reactive_limits_switch_as_in_pandapower():
    rules = {"inverter": "absorbing", "enforce_q_lims": True}
    study = gridsim.rank_sites("ieee30", 44, periods(), buses=[30], rules=rules)
    net = study.to_pandapower(30)
    ours, net.gen["vm_pu"] = net.res_bus.vm_pu.copy(), gridsim.read_network("ieee30").net.gen.vm_pu
    runpp(net, enforce_q_lims=True)
    assert ours.tolist() == pytest.approx(net.res_bus.vm_pu.tolist(), abs=1e-8)
    assert (net.res_gen.vm_pu - net.gen.vm_pu).abs().max() > 1e-4


def test_the_swarm_chooses_the_stretches_and_enumeration_finds_no_better():
    units = table("ieee30_units").assign(prohibited_zones=["150-190", "40-60", "", "", "", ""])
    found = gridsim.solve_dispatch("ieee30_as", units=units, rules=OPTIMISE)
    costs = []
    for first in ((50, 150), (190, 200)):
        for second in ((20, 40), (60, 80)):
            own = table("ieee30_units")
            own.loc[:1, ["p_min_mw", "p_max_mw"]] = [first, second]
            costs.append(gridsim.solve_dispatch("ieee30_as", units=own, rules=OPTIMISE).cost)
    assert found.solver == "pso" and found.convergence and found.residual < 1e-5
    assert found.cost == pytest.approx(min(costs), rel=1e-8)


@pytest.mark.parametrize("zones", ["", "100-110"])
@pytest.mark.slow
def test_a_schedule_keeps_ramps_and_voltages_together(zones):
    units = table("ieee30_ramped_units").assign(prohibited_zones=[zones, *[""] * 5])
    hours = pd.DataFrame({"hour": [1, 2, 3], "demand_mw": [200, 222, 225], "pv_pu": [0.2, 0, 1]})
    given = {"units": units, "hours": hours, "plants": [{"pv_mw": 60, "bus": 30}]}
    plain = gridsim.solve_schedule("ieee30", **given)
    wide = gridsim.solve_schedule("ieee30", **given, rules=KEEP | {"band": (0.8, 1.3)})
    assert wide.cost == pytest.approx(plain.cost, rel=1e-7)
    kept = gridsim.solve_schedule("ieee30", **given, rules=KEEP | {"max_rise": 0.03})
    assert kept.stages[-1] == "IPOPT over all hours" and kept.cost > plain.cost + 1
    assert (kept.units.ramp_mw.abs().dropna() <= kept.units.ramp_up_mw[6:] + 1e-6).all()
    dark = gridsim.solve_dispatch("ieee30", units=units, demand_mw=225).voltages.vm_pu
    rise = kept.voltages.vm_pu[kept.voltages.hour == 3].to_numpy() - dark
    assert rise.max() == pytest.approx(0.03, abs=1e-7)


@pytest.mark.parametrize("inverter", ["unity", "absorbing", "optimal", "volt-var"])
def test_top_finds_the_same_sites(inverter):
    given = {"periods": "seasons_periods", "rules": KEEP | {"inverter": inverter}}
    whole, few = (gridsim.rank_sites(open_feeder(), 1.5, **given, top=top) for top in (None, 2))
    assert few.sites.bus[:2].tolist() == whole.sites.bus[:2].tolist()
    assert few.sites.estimated.any() == (inverter != "volt-var")
    true = whole.sites.set_index("bus").saving[few.sites.bus].to_numpy()
    assert (few.sites.saving >= true * (1 - 1e-4)).all()


def test_sizing_counts_only_what_can_be_connected():
    net = open_feeder()
    found = gridsim.size_plants(net, 6, periods(), buses=[17, 32], plants=2, rules=KEEP)
    assert found.verification["max_loss_error_mw"] < 1e-8
    free = gridsim.size_plants(net, 6, periods(), buses=[17, 32], plants=2)
    assert found.cost > free.cost + 100 and len(found.warnings) == len(free.warnings) - 1


def test_a_checkpoint_gives_the_same_result_and_is_not_taken_for_other_rules(tmp_path):
    given = {"buses": [5, 30], "periods": periods([0.7, 1.0]), "checkpoint": tmp_path / "kept"}
    first = gridsim.rank_sites("ieee30_as", 44, **given, rules=OPTIMISE)
    assert gridsim.rank_sites("ieee30_as", 44, **given, rules=OPTIMISE).to_dict() == first.to_dict()
    assert gridsim.rank_sites("ieee30_as", 44, **given, rules=KEEP).base != first.base


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--max-rise 0.02", "is for --voltage keep and for hosting"),
        ("--power-factor 0.9", "no effect on a unity inverter"),
        ("--band 1.05,0.95", "like 0.95,1.05"),
        ("--band 95,105", "like 0.95,1.05"),
        ("--band 0.95", "like 0.95,1.05"),
        ("--voltage optimize", "'report', 'keep' or 'optimise'"),
    ],
)
def test_a_rule_that_cannot_apply_is_refused(cli, flags, words):
    outcome = cli("place", "ieee14", "--pv-mw", 5, "--periods", "seasons_periods", *flags.split())
    assert outcome.status == 2 and words in " ".join(outcome.err.split())


def test_voltage_rules_need_a_network(cli):
    outcome = cli("dispatch", "valve3_units", "--demand-mw", 850, "--voltage", "keep")
    assert outcome.status == 2 and "voltage needs a network" in outcome.err


def test_the_report_shows_the_profile_and_what_voltage_curtails(tmp_path):
    study = gridsim.rank_sites(open_feeder(), 6, periods(), buses=[12, 17], rules=KEEP)
    study.report(tmp_path)
    text = text_of(tmp_path / "report.pdf")
    assert "by the voltage at bus 12" in text and "Every bus is kept in its voltage band" in text
    assert {"voltages.png", "voltage_curtailment.png"} <= {path.name for path in tmp_path.iterdir()}
    assert gridsim.load_result(tmp_path).to_dict() == study.to_dict()


@pytest.mark.parametrize("name", ["ieee14", "case30", "case39"])
def test_a_pandapower_network_costs_what_runopp_finds(name):
    network = gridsim.read_network(name)
    found = gridsim.solve_dispatch(network, rules={"voltage": "optimise"})
    pp.runopp(network.net, numba=False, calculate_voltage_angles=True)
    assert found.cost == pytest.approx(network.net.res_cost, rel=2e-6)


def test_power_that_has_no_price_leaves_the_inverter_at_rest(monkeypatch):
    monkeypatch.setattr(ipopt, "solve", lambda _: pytest.fail("It needed IPOPT."))
    rules = KEEP | {"inverter": "optimal", "band": (0.95, 1.05)}
    study = gridsim.rank_sites("case33bw", 6, periods([0.3, 0.5, 0.7]), rules=rules)
    assert study.sites.feasible.all() and study.residual < 1e-5
    assert study.sites.cost[0] == pytest.approx(0, abs=1e-6)


def test_a_plant_that_can_be_curtailed_never_adds_a_violation():
    rules = KEEP | {"inverter": "absorbing", "band": (0.97, 1.03)}
    table = periods([0.4, 0.55, 0.7, 0.85, 1.0])
    assert gridsim.rank_sites(
        "mv_oberrhein", 15, table, buses=[33, 246], rules=rules
    ).sites.feasible.all()
