import json
import pickle
import random
import sys
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.control
import pandapower.networks
import pandas as pd
import pytest
from scipy.io import savemat

import gridsim
from benchmarks import pypower_cases
from benchmarks.pypower_cases import MATPOWER
from gridsim import InputError
from gridsim.powerflow import ac
from tests.support import SAMPLES, TABLES, case, needs_samples, periods, runpp
from tests.support.networks import CASE, feeder


def written(tmp_path, old="", new=""):
    assert old in CASE
    path = tmp_path / "mine.m"
    path.write_text(CASE.replace(old, new) if old else CASE, "utf-8")
    return path


def as_pypower():
    """CASE, typed again, with its large bus as 3."""
    bus = np.tile([0, 0, 0, 0, 0, 0, 1, 1, 0, 110, 1, 1.1, 0.9], (3, 1))
    bus[:, :6] = [[10, 3, 0, 0, 0, 0], [3, 2, 20, 5, 0, 0], [7, 1, 90, 30, 2, 10]]
    gen = np.zeros((3, 21))
    gen[:, :9] = [
        [7, 5, 2, 9, -9, 1, 100, 1, 20],
        [10, 0, 0, 999, -999, 1.03, 100, 1, 200],
        [3, 40, 0, 50, -50, 1.01, 100, 1, 80],
    ]
    branch = np.zeros((3, 13))
    branch[:, :6] = [
        [10, 3, 0.01, 0.08, 0.05, 70],
        [3, 7, 0.02, -0.01, 0.03, 0],
        [10, 7, 0.02, 0.1, 0.02, 60],
    ]
    branch[:, 10], branch[0, 8:10] = 1, (1.04, 3)
    return {"version": "2", "baseMVA": 100.0, "bus": bus, "gen": gen, "branch": branch}


def test_a_handwritten_case_has_pypowers_losses_and_currents(tmp_path):
    network = gridsim.read_network(written(tmp_path))
    solved = pypower_cases.solve(as_pypower())
    branch, vm = solved["branch"], dict(solved["bus"][:, [0, 7]].tolist())
    assert gridsim.inspect_input(network).loss_mw == pytest.approx(branch[:, [13, 15]].sum())
    theirs = [
        np.hypot(*b[k : k + 2]) / vm[b[end]] / b[5]
        for b in branch[[0, 2]]
        for end, k in ((0, 13), (1, 15))
    ]
    ours = ac.loading(network.grid, network.own_flow().voltage)[0]
    assert sorted(ours) == pytest.approx(sorted(theirs))
    assert "bus 8 is cut off or out of service" in network.warnings[0].replace(
        "from every supply ", ""
    )


def test_bus_numbers_names_costs_and_the_order_of_units_are_the_files(tmp_path):
    result = gridsim.solve_dispatch(written(tmp_path))
    p = result.p_mw
    assert result.units.bus.tolist() == [7, 10, 2_000_000_000]
    assert result.cost == pytest.approx(
        10 + 45 * p[0] + 5 + 20 * p[1] + 0.01 * p[1] ** 2 + 30 * p[2]
    )
    study = gridsim.rank_sites(written(tmp_path), 5, periods())
    assert study.sites.set_index("bus")["name"].to_dict() == {
        10: "50% off; it's",
        2e9: "Süd",
        7: "c",
    }
    assert study.verification["max_loss_error_mw"] < 1e-8


@pytest.mark.parametrize(
    ("name", "loss_mw", "load_mw"),
    [
        ("case14", 13.393272, 259),
        ("case_RTS_GMLC", 153.965292, 8550),
        ("case33bw", 0.202677, 3.715),
    ],
)
def test_the_files_that_pandapowers_converter_misreads(cli, name, loss_mw, load_mw):
    read = cli("inspect", MATPOWER / f"{name}.m", "--json").json
    assert read["kind"] == "network" and not list(Path().iterdir())
    assert (read["loss_mw"], read["load_mw"]) == pytest.approx((loss_mw, load_mw), abs=1e-6)


@pytest.mark.parametrize("name", ["case141", "case533mt_hi", "case300", "case70da", "case30pwl"])
def test_conversions_and_odd_branches_agree_with_pypower(name):
    theirs = pypower_cases.loss_mw(pypower_cases.read(MATPOWER / f"{name}.m"))
    assert gridsim.inspect_input(MATPOWER / f"{name}.m").loss_mw == pytest.approx(theirs, abs=1e-6)


@pytest.mark.parametrize("nested", [True, False])
def test_mat_files(tmp_path, nested):
    savemat(tmp_path / "mine.mat", {"mpc": as_pypower()} if nested else as_pypower())
    read = gridsim.inspect_input(tmp_path / "mine.mat")
    assert read.loss_mw == pytest.approx(pypower_cases.loss_mw(as_pypower()))


def test_a_reference_whose_generator_is_off_and_two_set_points(tmp_path):
    path = written(tmp_path, "1.03 100 1 200", "1.03 100 0 200")
    theirs = as_pypower()
    theirs["gen"][1, 7] = 0
    assert gridsim.inspect_input(path).loss_mw == pytest.approx(pypower_cases.loss_mw(theirs))
    read = gridsim.inspect_input(written(tmp_path, "[7 5 2", "[10 5 2"))
    theirs = as_pypower()
    theirs["gen"][0, 0] = 10
    assert read.loss_mw == pytest.approx(pypower_cases.loss_mw(theirs))
    assert "bus 10 have different voltage set-points" in read.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("s.gencost", "s = scale_load(2, s);\ns.gencost", "line 22: gridsim reads data"),
        ("s.gencost", "system('touch x');\ns.gencost", "line 22: .* cannot apply 'system"),
        ("s.baseMVA = 100", "s.baseMVA = eval('1')", "line 3: gridsim reads data"),
        ("8 4 5 0", "8 4 five 0", "line 12: 'five' is not a number"),
        ("8 4 5 0", "8 4 5 - 1", "line 12: this row has 12 numbers"),
        ("8 4 5 0", "8 4 5", "line 12: this row has 12 numbers and the first has 13"),
        ("8 4 5 0", "7 4 5 0", "bus row 4: the bus number is used twice"),
        ("8 4 5 0", "8 4 NaN 0", "bus row 4: a value is NaN"),
        ("10 7 0.02 0.1", "10 6 0.02 0.1", "branch row 3: its bus is not in the bus table"),
        ("10 7 0.02 0.1", "10 7 0 0", "branch row 3: r and x are both 0"),
        (
            "2 0 0 3 0.01 20 5 0",
            "2 0 0 4 1 0.01 20 5",
            "gencost row 2: the cost is above quadratic",
        ),
        ("; 2 0 0 2 30 0 0 0", "", "gencost has 2 rows for 3 generators"),
        ("'d'};", "'d';", "line 23: a bracket is never closed"),
        ("s.branch", "s.lines", "it lacks branch"),
    ],
)
def test_a_faulty_case_is_refused_with_its_place(tmp_path, old, new, message):
    with pytest.raises(InputError, match=rf"mine\.m.*{message}"):
        gridsim.read_network(written(tmp_path, old, new))


def test_a_network_that_pandapower_draws_at_random_is_the_same_each_time():
    random.seed(0)
    theirs = runpp(pandapower.networks.create_kerber_vorstadtnetz_kabel_1())
    for seed in (1, 2):
        random.seed(seed)
        read = gridsim.inspect_input("create_kerber_vorstadtnetz_kabel_1")
        assert read.loss_mw == pytest.approx(theirs, abs=1e-9)
        assert random.random() == random.Random(seed).random()


@pytest.mark.parametrize(("ending", "save"), [("json", pp.to_json), ("xlsx", pp.to_excel)])
def test_pandapower_files_give_the_objects_result(cli, ending, save):
    net = feeder()
    net.poly_cost = net.poly_cost[:1]
    pp.create_pwl_cost(net, 0, "gen", [[0, 4, 20], [4, 6, 80]])
    pp.control.ConstControl(net, "load", "p_mw", 0)
    save(net, f"net.{ending}")
    result = cli("dispatch", f"net.{ending}", "--json", "--no-report").json
    assert result["cost"] == pytest.approx(gridsim.solve_dispatch(net).cost)


@needs_samples
@pytest.mark.parametrize(("version", "loss_mw"), [("2.2", 1.989302), ("2.14", 1.988802)])
def test_old_pandapower_files(version, loss_mw):
    read = gridsim.inspect_input(SAMPLES / f"networks/pandapower_{version}.json")
    assert read.loss_mw == pytest.approx(loss_mw, abs=1e-6)


def test_a_file_in_pandapower_2s_layout(tmp_path):
    net = case("case9")
    expected = runpp(net)
    net.version = net.format_version = "2.14.0"
    net.bus_geodata = pd.DataFrame({"x": range(9), "y": 1.0})
    net.bus = net.bus.drop(columns="geo")
    net.load = net.load.drop(columns=net.load.filter(like="const_").columns)
    net.load[["const_z_percent", "const_i_percent"]] = 0.0
    pp.to_json(net, tmp_path / "old.json")
    assert gridsim.inspect_input(tmp_path / "old.json").loss_mw == pytest.approx(expected)


@pytest.fixture
def stranger(tmp_path, monkeypatch):
    """An object of a module that must never come to be imported."""
    (tmp_path / "stranger.py").write_text("class Thing: pass")
    monkeypatch.syspath_prepend(tmp_path)
    yield {"_module": "stranger", "_class": "Thing", "_object": "{}"}
    assert "stranger" not in sys.modules


@pytest.mark.parametrize("place", ["top", "cell", "escaped", "workbook"])
def test_a_foreign_module_is_refused_before_it_is_imported(tmp_path, stranger, place):
    net, path = feeder(), tmp_path / "net.json"
    if place == "workbook":
        path = tmp_path / "net.xlsx"
        net.bus["geo"] = json.dumps(stranger)
        pp.to_excel(net, path)
    elif place == "top":
        content = json.loads(pp.to_json(net))
        content["_object"]["extra"] = [stranger]
        path.write_text(json.dumps(content))
    else:
        net.bus["zone"] = [stranger] * 4
        text = pp.to_json(net)
        old = '_module\\":\\"stranger'
        assert old in text
        path.write_text(text.replace(old, "\\\\u005f" + old[1:]) if place == "escaped" else text)
    with pytest.raises(InputError, match=r"names 'stranger\.Thing'"):
        gridsim.read_network(path)


def test_a_table_kept_in_another_file_is_refused(tmp_path):
    content = json.loads(pp.to_json(feeder()))
    content["_object"]["bus"]["_object"] = str(tmp_path / "other.json")
    (tmp_path / "net.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match="damaged or in another file"):
        gridsim.read_network(tmp_path / "net.json")


@pytest.mark.parametrize("name", ["net.p", "net.json"])
def test_a_pickle_is_refused_whatever_it_is_called(tmp_path, stranger, name):
    (tmp_path / name).write_bytes(pickle.PROTO + b"\x02cstranger\nThing\n.")
    with pytest.raises(InputError, match="is a pickle"):
        gridsim.read_network(tmp_path / name)


def test_inspect_tells_tables_from_networks(cli):
    units = cli("inspect", TABLES / "gaing6_units.csv", "--json").json
    assert (units["kind"], units["units"], units["table"][0]["also"]) == (
        "units",
        6,
        "zones, ramps",
    )
    assert cli("inspect", "seasons_periods", "--json").json["hours"] == 8760
    assert "30 of 30 buses are live" in cli("inspect", "ieee30").out
