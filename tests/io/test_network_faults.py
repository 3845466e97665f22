"""Networks as users bring them, each of which was once misread or refused for a false reason."""

import json
import logging

import pandapower as pp
import pandas as pd
import pytest

import gridsim
from gridsim import InputError
from gridsim.errors import EARLY_NOTES
from gridsim.io.networks.coordinates import coordinates
from tests.support import DATA, periods, runpp
from tests.support.networks import feeder

FAULTS = DATA / "faults" / "networks"


def edited(tmp_path, name, old, new):
    text = (FAULTS / name).read_text()
    assert old in text
    (tmp_path / name).write_text(text.replace(old, new))
    return tmp_path / name


@pytest.mark.parametrize(
    "name", ["kw_dot_divide", "variable_in_table", "text_in_unused_field", "condenser_pwl"]
)
def test_matpower_files_as_people_write_them(name):
    read = gridsim.inspect_input(FAULTS / f"{name}.m")
    # The condenser is at a PQ bus, where it gives its set-point of 0 Mvar.
    assert read.loss_mw == pytest.approx(0.018895, abs=5e-7)


def test_a_cost_of_one_point_is_for_a_unit_with_one_output(tmp_path):
    path = edited(tmp_path, "condenser_pwl.m", "1 0 0 2 0 0 0 0", "1 0 0 1 0 7 0 0")
    assert gridsim.solve_dispatch(path).cost == pytest.approx(7 + 50 * 3.018895, abs=1e-4)
    with pytest.raises(InputError, match="gencost row 2: it needs two or more points"):
        gridsim.read_network(edited(tmp_path, "condenser_pwl.m", "10 1 0 0;", "10 1 5 0;"))


def test_an_idle_generator_with_no_cost_is_named():
    [warning] = gridsim.read_network(FAULTS / "nocost.json").warnings
    assert "no cost for sgen 0 (wind)" in warning and "--units" in warning


def test_a_condenser_needs_no_cost():
    net = feeder()
    pp.create_gen(net, 1, 0, min_p_mw=0, max_p_mw=0, controllable=True)
    assert gridsim.read_network(net).warnings == []


def test_iron_losses_at_a_star_point_are_losses():
    study = gridsim.rank_sites(FAULTS / "trafo3w_star.json", 5, periods(), buses=[1])
    assert study.sites.loss_mwh[0] == pytest.approx(0.048632, abs=5e-7)
    assert study.warnings == []


def test_star_points_among_other_branches_and_a_transformer_that_is_off():
    net = pp.from_json(FAULTS / "trafo3w_star.json")
    for in_service in (False, True):
        pp.create_transformer3w(net, 0, 1, 2, net.trafo3w.std_type[0], in_service=in_service)
    pp.create_transformer(net, 0, 1, "25 MVA 110/20 kV")
    net.trafo["shift_degree"] = 0.0
    pp.create_shunt(net, 1, 0, p_mw=1)
    assert gridsim.inspect_input(net).loss_mw == pytest.approx(runpp(net), abs=1e-8)


def test_a_supplys_minimum_is_named_where_it_curtails_the_plant(cli):
    table = FAULTS / "periods.csv"
    outcome = cli(
        "place", FAULTS / "narrow_slack.json", "--pv-mw", 1, "--periods", table, "--no-report"
    )
    said = " ".join(outcome.out.split())
    assert "77.8% of the plant's energy is curtailed" in said
    assert "min_p_mw 0.8 of the supply at bus 0 (see --export-mw)" in said


def test_a_workbook_of_pandapower_2_with_coordinates():
    network = gridsim.read_network(FAULTS / "saved_by_2_14.xlsx")
    assert gridsim.inspect_input(network).loss_mw == pytest.approx(0.016672, abs=5e-7)
    assert coordinates(network.net, network.net.bus.index).loc[[0, 1]].to_numpy().tolist() == [
        [0, 0],
        [1, 0],
    ]


def workbook_with(tmp_path, name, change):
    sheets = pd.read_excel(FAULTS / "saved_by_2_14.xlsx", None, index_col=0)
    sheets[name] = change(sheets.get(name))
    with pd.ExcelWriter(tmp_path / "old.xlsx") as writer:
        for own, sheet in sheets.items():
            sheet.to_excel(writer, sheet_name=own)
    return tmp_path / "old.xlsx"


def test_the_routes_of_its_lines_are_kept(tmp_path):
    routes = pd.DataFrame([[0, 0, 1, 2, None, None]], [1], ["x0", "y0", "x1", "y1", "x2", "y2"])
    net = gridsim.read_network(workbook_with(tmp_path, "line_geodata", lambda _: routes)).net
    assert net.line.geo[0] is None
    assert json.loads(net.line.geo[1]) == {"type": "LineString", "coordinates": [[0, 0], [1, 2]]}


def test_such_a_workbook_is_screened_too(tmp_path):
    foreign = json.dumps({"_module": "stranger", "_class": "Thing", "_object": "{}"})
    with pytest.raises(InputError, match=r"sheet bus, names 'stranger\.Thing'"):
        gridsim.read_network(workbook_with(tmp_path, "bus", lambda bus: bus.assign(object=foreign)))


def test_pandapowers_own_enums_are_read_and_no_others(tmp_path):
    path = FAULTS / "station_control.json"
    assert gridsim.inspect_input(path).loss_mw == pytest.approx(runpp(pp.from_json(path)))
    own = r"pandapower.control.controller.station_control\\\", \\\"_class\\\": \\\"ControlModusEnum"
    other = r"re\\\", \\\"_class\\\": \\\"RegexFlag"
    with pytest.raises(InputError, match=r"names 're\.RegexFlag'"):
        gridsim.read_network(edited(tmp_path, path.name, own, other))


@pytest.mark.parametrize("read", [gridsim.inspect_input, gridsim.read_network])
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("slack_cut_off.m", "the reference bus is cut off. .* joins bus 1 to bus 2, 3"),
        ("own_workbook.xlsx", "is no pandapower workbook: its sheets are buses, lines, loads"),
    ],
)
def test_a_refusal_gives_the_true_reason(read, name, message):
    with pytest.raises(InputError, match=message):
        read(FAULTS / name)


@pytest.mark.parametrize(
    ("name", "file_format", "units"),
    [
        ("condenser_pwl.m", "a MATPOWER case", "2 units"),
        ("saved_by_2_14.xlsx", "a pandapower workbook", "1 unit"),
    ],
)
def test_one_line_says_how_a_file_was_read(caplog, name, file_format, units):
    with caplog.at_level(logging.INFO, EARLY_NOTES):
        result = gridsim.solve_dispatch(FAULTS / name)
    line = (
        f"{name}: read as {file_format}, with 3 buses and 2 branches in service, and {units} to "
        "dispatch."
    )
    assert [own.message for own in caplog.records if own.name == EARLY_NOTES] == [line]
    assert line in result.assumptions


def test_a_name_or_an_object_needs_no_such_line():
    for source in ("ieee14", feeder()):
        assert not any("read as" in line for line in gridsim.read_network(source).assumptions)
