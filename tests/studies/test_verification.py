"""pandapower's check of each study passes when all is well, and each part of it can fail."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridsim
from gridsim.assembly import network as assembly
from gridsim.engine import limits
from gridsim.opf import voltage
from gridsim.opf.ratings import Ratings
from gridsim.powerflow.gauges import Gauges
from gridsim.powerflow.replica import Replica
from tests.support import case, periods, runpp

NOON = periods(0.5, 1.0)
STUDIES = {
    "placement": lambda net, rules: gridsim.rank_sites(net, 8, NOON, buses=[2], rules=rules),
    "sizing": lambda net, rules: gridsim.size_plants(net, 8, NOON, buses=[2], rules=rules),
    "hosting": lambda net, rules: gridsim.hosting_capacity(net, 8, NOON, buses=[2], rules=rules),
    "dispatch": lambda net, rules: gridsim.solve_dispatch(
        net, plants=[{"pv_mw": 8, "bus": 2}], rules=rules
    ),
    "schedule": lambda net, rules: gridsim.solve_schedule(
        net,
        hours=pd.DataFrame({"demand_mw": [0.5, 0.3], "pv_pu": [0.0, 1.0]}),
        plants=[{"pv_mw": 8, "bus": 2}],
        rules=rules,
        battery_mw=0.2,
        battery_mwh=0.4,
    ),
}
each_study = pytest.mark.parametrize("study", STUDIES.values(), ids=STUDIES)


def feeder(max_i_ka=0.1):
    """8 MW at its end would take it to 230% of the default rating, and to 1.07 p.u."""
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20, min_vm_pu=0.95, max_vm_pu=1.03)
    pp.create_ext_grid(net, 0, min_p_mw=-50, max_p_mw=50)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_lines_from_parameters(net, [0, 1], [1, 2], 5, 0.4, 0.3, 10, max_i_ka)
    pp.create_load(net, 1, 0.5, 0.1)
    return net


def failed_checks(result):
    return " ".join(warning for warning in result.warnings if "Do not rely" in warning)


@each_study
@pytest.mark.parametrize("max_i_ka", [0.05, 1])
def test_a_sound_study_is_confirmed(study, max_i_ka):
    result = study(feeder(max_i_ka), {"voltage": "keep"})
    assert result.verification["power_flows"] and not failed_checks(result)


@each_study
def test_another_power_flow_fails(study, monkeypatch):
    write = Replica._write_period
    monkeypatch.setattr(
        Replica, "_write_period", lambda copy, load_pu, series: write(copy, 1.2 * load_pu, series)
    )
    failed = failed_checks(study(feeder(), {}))
    for measure in ("losses differ", "voltages differ", "loadings differ", "supply differs"):
        assert measure in failed


@each_study
def test_a_misread_rating_fails(study, monkeypatch):
    extract = assembly.extract_grid

    def misread(*arguments):
        grid = extract(*arguments)
        branches = replace(grid.branches, rating_pu=1.1 * grid.branches.rating_pu)
        return replace(grid, branches=branches)

    monkeypatch.setattr(assembly, "extract_grid", misread)
    result = study(feeder(0.05), {})
    assert result.verification["max_overload_percent"] == pytest.approx(10, abs=0.2)
    assert "loadings differ" in failed_checks(result) and "loadings pass" in failed_checks(result)


def test_a_rating_that_the_solver_drops_fails(monkeypatch):
    monkeypatch.setattr(Ratings, "ends", np.empty(0, np.int64))
    assert "loadings pass" in failed_checks(STUDIES["dispatch"](feeder(), {}))


@each_study
def test_a_band_that_is_not_kept_fails(study, monkeypatch):
    def too_wide(rules, low_pu, high_pu, base_pu):
        return low_pu + 0 * base_pu, high_pu + 0 * base_pu + 0.01

    monkeypatch.setattr(voltage, "band_for_plant", too_wide)
    monkeypatch.setattr(limits, "band_for_plant", too_wide)
    result = study(feeder(1), {"voltage": "keep"})
    assert result.verification["max_band_excess_pu"] == pytest.approx(0.01, abs=1e-4)
    assert "voltages pass" in failed_checks(result)


def test_a_power_flow_that_pandapower_cannot_solve_is_reported(monkeypatch):
    monkeypatch.setattr(Replica, "_run", lambda *_, **__: False)
    result = STUDIES["hosting"](feeder(), {})
    assert "pandapower did not converge in 1 checks." in result.warnings


def test_the_gauges_show_pandapowers_own_loadings():
    net = case("example_multivoltage")
    runpp(net)
    gauges = Gauges(net, on_power=False)
    loading = dict(zip(gauges.elements, gauges.loading(), strict=True))
    for table in ("line", "trafo", "trafo3w"):
        ours = [100 * loading[table, label] for label in net[table].index]
        assert ours == pytest.approx(net[f"res_{table}"].loading_percent.tolist(), abs=1e-6)
