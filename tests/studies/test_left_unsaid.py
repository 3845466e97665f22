"""What a study must say or refuse, where silence would mislead."""

import pandapower as pp
import pandas as pd
import pytest

import gridsim
from gridsim import Rules, Solver, Uncertainty
from gridsim.io.tables import periods as periods_table
from gridsim.report.content import describe
from gridsim.solvers.loss_loop.kernels import sqp
from tests.support import periods, runpp
from tests.support.networks import chain

pytestmark = pytest.mark.usefixtures("unverified")
NOON = periods([1.0], [1.0])


def feeder_with_an_engine():
    """A cheap 5 MW engine at the far end, which lifts its bus well above 1.07 p.u."""
    net = chain(km=10, max_i_ka=1)
    net.ext_grid["vm_pu"] = 1.02
    engine = pp.create_sgen(net, 3, 5, controllable=True, min_p_mw=0, max_p_mw=5)
    pp.create_poly_cost(net, engine, "sgen", 1)
    return net


def test_under_keep_the_answer_names_a_bus_that_other_units_take_out_of_its_band():
    net = feeder_with_an_engine()
    runpp(net)
    vm_pu = net.res_bus["vm_pu"][3]
    assert vm_pu > 1.08
    study = gridsim.rank_sites(net, 0.1, NOON, rules=Rules(voltage="keep", band=(0.9, 1.07)))
    assert f"Bus 3 reaches {vm_pu:.4f} p.u., above its limit of 1.07" in describe(study).answer

    within = gridsim.rank_sites(net, 0.1, NOON, rules=Rules(voltage="keep", band=(0.9, 1.3)))
    assert "bands" not in within.doubts


def test_under_keep_a_dispatch_and_a_schedule_warn_of_that_bus():
    net = feeder_with_an_engine()
    rules = Rules(voltage="keep", band=(0.9, 1.07))
    hours = pd.DataFrame({"demand_mw": [0.9, 0.6]})
    for study in (
        gridsim.solve_dispatch(net, rules=rules),
        gridsim.solve_schedule(net, hours=hours, rules=rules),
    ):
        assert any("above its limit of 1.07" in warning for warning in study.warnings)


@pytest.mark.parametrize("polish", [False, True])
def test_cases_that_a_swarm_leaves_unsettled_are_warned_of(polish):
    solver = Solver(name="pso", polish=polish, particles=5, iterations=5)
    studies = [
        gridsim.solve_dispatch(units="islamabad", demand_mw=900, solver=solver),
        gridsim.solve_dispatch("ieee30", solver=solver),
        gridsim.rank_sites("ieee30", 40, NOON, buses=[5], solver=solver),
    ]
    for study in studies:
        assert (study.residual > 1e-5) == (not polish)
        assert any("did not settle" in warning for warning in study.warnings) == (not polish)


@pytest.mark.parametrize("rule", [{"export_mw": 5}, {"enforce_q_lims": True}])
def test_a_rule_of_networks_is_refused_without_one(rule):
    (name,) = rule
    with pytest.raises(gridsim.InputError, match=f"{name} needs a network"):
        gridsim.solve_dispatch(units="islamabad", demand_mw=900, rules=Rules(**rule))
    with pytest.raises(gridsim.InputError, match=f"{name} needs a network"):
        gridsim.solve_schedule(units="islamabad", hours="islamabad_day", rules=Rules(**rule))


def test_draws_move_the_prices_of_import_and_export_together():
    # The plant cannot cover the load, so it saves imports whatever export pays.
    net = chain()
    net.ext_grid[["min_p_mw", "max_p_mw"]] = -10.0, 10.0
    uncertainty = Uncertainty(draws=20, load=0, irradiance=0, fuel_price=0.2)
    merits = []
    for prices in ({"price": 50}, {"price": 50, "export_price": 49}):
        study = gridsim.rank_sites(net, 0.5, NOON.assign(**prices), uncertainty=uncertainty)
        draws = study.confidence.draws
        merits.append((draws["merit"] / draws["fuel_price"])[draws["bus"] == 3])

    # The saving is then the imports that pandapower finds, times the price.
    runpp(net)
    without_mw = net.res_ext_grid["p_mw"][0]
    pp.create_sgen(net, 3, 0.5)
    runpp(net)
    saving = 50 * (without_mw - net.res_ext_grid["p_mw"][0]) * NOON["hours"][0]
    for merit in merits:
        assert merit.tolist() == pytest.approx([saving] * 20, rel=1e-5)


def test_a_study_that_runs_out_of_memory_says_what_to_do(monkeypatch):
    def allocate(*arguments):
        raise MemoryError

    monkeypatch.setattr(sqp, "descend", allocate)
    with pytest.raises(gridsim.GridsimError, match=r"out of memory.*merge like units"):
        gridsim.solve_dispatch(units="islamabad", demand_mw=900)


def test_too_many_periods_are_refused_before_their_cells_are_read(monkeypatch, tmp_path):
    table = periods([1.0] * 4, [1.0] * 4)
    table.to_csv(tmp_path / "periods.csv", index=False)
    monkeypatch.setattr(periods_table, "MAX_PERIODS", 3)
    monkeypatch.setattr(periods_table, "without_stray_rows", lambda *_: pytest.fail("Too late."))
    for source in (table, tmp_path / "periods.csv"):
        with pytest.raises(gridsim.InputError, match="has over 3 periods"):
            gridsim.read_periods(source)
