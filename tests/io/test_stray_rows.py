"""Summaries, comments and clocks are noticed, and honest tables raise no alarm."""

import numpy as np
import pandas as pd
import pytest

import gridsim
from gridsim import InputError
from gridsim.io.tables.hours import read_hours, read_plants
from gridsim.io.tables.units_table import parse_units, units_table
from tests.support import DATA, TABLES

FAULTS = DATA / "faults" / "tables"
HEADER, *UNITS = (FAULTS / "ref_units.csv").read_text().splitlines()
PERIODS = "season,hours,load_pu,pv_pu"
SEASONS = ["wet,3000,0.91,0.12", "dry,4000,0.72,0.26", "mild,1760,0.55,0.2"]


@pytest.fixture
def saved(tmp_path):
    def save(*lines):
        (tmp_path / "t.csv").write_text("\n".join(lines), "utf-8")
        return tmp_path / "t.csv"

    return save


@pytest.mark.parametrize(("name", "row"), [("p_annual_row", 6), ("u_totals_row", 5)])
def test_a_summary_row_is_refused(name, row):
    with pytest.raises(InputError, match=rf"{name}.csv, row {row}: it is a total"):
        gridsim.inspect_input(FAULTS / f"{name}.csv")


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("label", ["Kokku", "", "G4", "Σ"])
@pytest.mark.parametrize(
    "values",
    [
        "250,1140,880,23.9,0.0085",
        "83.3,380,293.3,7.97,0.0028",
        "250,1140,880,7.95,0.0023",  # the costs are weighted by p_max_mw
    ],
)
def test_a_summary_of_units_is_known_by_its_values(saved, first, label, values):
    rows = [f"{label},{values}", *UNITS] if first else [*UNITS, f"{label},{values}"]
    with pytest.raises(InputError, match=f"row {2 if first else 5}: it is a total or a mean"):
        gridsim.inspect_input(saved(HEADER, *rows))


@pytest.mark.parametrize(
    "rows",
    [
        [*SEASONS, "Vuosi,8760,0.75,0.2"],
        ["Vuosi,8760,0.727,0.193", *SEASONS],
        [*SEASONS, "Annual,8760,1,0.3"],
        [*SEASONS, "Moyenne,2920,0.727,0.193"],
        [*SEASONS, "Overall,8760,2.18,0.58", "Mean,2920,0.727,0.193"],
        [SEASONS[0], "Subtotal,3000,0.91,0.12", *SEASONS[1:]],
    ],
)
def test_a_summary_of_periods(saved, rows):
    with pytest.raises(InputError, match="it is a total"):
        gridsim.read_periods(saved(PERIODS, *rows))


def test_a_summary_of_hours_or_plants(saved):
    demand = [str(mw) for mw in (412, 398, 455, 530, 611, 587)]
    with pytest.raises(InputError, match="row 8: it is a total"):
        read_hours(saved("demand_mw", *demand, "2993"))
    (warning,) = read_hours(saved("demand_mw", *demand, "498.8"))[1]
    assert "row 8 counts as data" in warning
    with pytest.raises(InputError, match="row 5: it is a total"):
        read_plants(saved("plant,capacity_mw", "P1,20", "P2,35", "P3,12", "All plants,67"))


@pytest.mark.parametrize(
    "lines",
    [
        [HEADER, "A,50,200,100,8,0.002", "B,50,200,100,8,0.002"],
        [HEADER, "A,50,200,100,8,0.002", "B,50,200,100,8,0.002", "C,50,200,100,8,0.002"],
        [HEADER, "east,50,200,100,8,0.002", "west,50,200,100,8,0.002", "big,100,400,200,8,0.001"],
        [HEADER, "east,50,200,100,8,0.002", "west,50,200,100,8,0.002", "big,100,400,200,8,0.002"],
        [HEADER, "coal,0,100,0,10,0", "gas,0,200,0,20,0", "oil,0,300,0,30,0"],
        [HEADER, "G1,10,100,100,10,0.01", "G2,20,200,200,20,0.02", "G3,30,300,300,30,0.03"],
        [HEADER, "A,35,210,90,8.2,0.004", "B,50,125,70,7.7,0.003", "C,85,335,120,7.1,0.002"],
        [PERIODS, "summer,2190,0.9,0.25", "winter,2190,0.7,0.11", "shoulder,4380,0.8,0.18"],
        [PERIODS, "peak,2920,1,0.3", "low,2920,0.6,0.1", "average,2920,0.8,0.2"],
        [PERIODS, *(f"day,1,1,{k / 13:.2f}" for k in range(1, 13)), "night,12,1,0"],
    ],
)
def test_honest_tables_raise_no_alarm(saved, lines):
    read = gridsim.inspect_input(saved(*lines))
    assert read.warnings == []
    assert (read.units if read.kind == "units" else read.rows) == len(lines) - 1


@pytest.mark.parametrize("path", sorted(TABLES.glob("*_units.csv")), ids=lambda path: path.stem)
def test_no_three_units_of_a_published_system_raise_an_alarm(path):
    units = pd.read_csv(path).drop(columns="unit")
    for start in range(len(units) - 2):
        assert parse_units(units_table(units[start : start + 3]))[1] == []


def test_a_commented_unit_is_not_dispatched():
    result = gridsim.solve_dispatch(units=FAULTS / "u_commented_out.csv", demand_mw=850)
    assert result.cost == pytest.approx(8154.57, abs=0.005)
    assert "left out row 5 (#G4)" in result.warnings[0]


def test_units_that_are_all_numbered_with_a_hash_are_data(saved):
    rows = [row.replace("G", "#") for row in UNITS]
    read = gridsim.inspect_input(saved(HEADER, *rows))
    assert (read.table.unit.tolist(), read.warnings) == (["#1", "#2", "#3"], [])
    assert gridsim.inspect_input(saved(HEADER, *rows, "# #4,0,300,0,5,0.001")).units == 3


def test_a_hash_and_a_number_is_a_comment_only_among_numbers(saved):
    among_names = gridsim.inspect_input(saved(HEADER, *UNITS, "#4,0,300,0,5,0.001"))
    assert among_names.units == 4 and "took #4 for a name" in among_names.warnings[0]
    rows = [row.removeprefix("G") for row in UNITS]
    assert gridsim.inspect_input(saved(HEADER, *rows, "#4,0,300,0,5,0.001")).units == 3


def test_a_commented_period_takes_its_series_with_it():
    frame = pd.DataFrame({"season": ["a", "# b", "c"], "hours": 1, "load_pu": 1, "pv_pu": 0})
    assert gridsim.read_periods(frame.assign(price=[10, 25, 70])).price.tolist() == [10, 70]


def test_hours_that_are_a_clock_give_one_warning():
    periods = gridsim.read_periods(FAULTS / "p_hours_as_clock.csv")
    (warning,) = gridsim.read_periods(periods).attrs["warnings"]
    assert "from 1 to 24 like a clock" in warning


@pytest.mark.parametrize(
    ("hours", "clock"),
    [(np.tile(range(24), 4), True), (range(6, 19), True), ([1, 2, 3], False), ([1] * 24, False)],
)
def test_other_clocks(hours, clock):
    periods = gridsim.read_periods(pd.DataFrame({"hours": hours, "load_pu": 1, "pv_pu": 0.5}))
    assert ["like a clock" in line for line in periods.attrs["warnings"]] == [True] * clock
