"""Weather and load in the layouts of tests/data/faults, with values that are known beforehand."""

from pathlib import Path

import pandas as pd
import pytest

import gridsim
from gridsim import InputError, LoadFile, WeatherFile
from tests.support import DATA
from tests.support.series import hourly, warned

FILES = DATA / "faults" / "series"


def weather(name, **said):
    return gridsim.inspect_input(WeatherFile(file=FILES / f"{name}.csv", **said))


def peak_hours(name, sun="ref_plain", **said):
    periods = hourly(FILES / f"{sun}.csv", load=LoadFile(file=FILES / f"{name}.csv", **said))
    return set(periods.hour[periods.load_pu > 0.99])


@pytest.mark.parametrize(
    ("name", "column", "sun"),
    [
        ("l_day_rows", "load (1 to 24)", "ref_plain"),
        ("l_day_rows_total", "load (H1 to H24)", "ref_plain"),
        ("l_total_cost", "Usage (kWh)", "ref_plain"),
        ("l_charge", "Grid import (kW)", "ref_plain"),
        ("l_utc_with_parts", "load_mw", "ref_plain_us"),
        ("l_intervalend", "Load", "ref_plain_us"),
        ("l_neso", "ND", "ref_plain"),
        ("l_aemo", "TOTALDEMAND", "ref_plain"),
        ("l_caiso", "MW", "ref_plain_us"),
        ("l_local_clock", "load_mw", "w_pvgis_madrid"),
    ],
)
def test_the_load_is_found_and_peaks_at_seven_in_the_evening(name, column, sun):
    read = gridsim.inspect_input(FILES / f"{name}.csv")
    assert (read.column, read.warnings) == (column, [])
    assert (read.peak, read.mean) == pytest.approx((931.1, 633.24), abs=0.005)
    assert peak_hours(name, sun) == {19}


def test_a_days_columns_may_come_in_any_order_and_buses_are_not_hours():
    days = pd.read_csv(FILES / "l_day_rows_total.csv").iloc[:, ::-1]
    days.loc[0, "H1"] = None
    read = gridsim.inspect_input(LoadFile(file=days))
    assert read.peak == 931.1 and "1 step in all" in read.warnings[0]
    buses = pd.DataFrame(1.0, pd.date_range("2021", periods=48, freq="h"), range(1, 25))
    assert gridsim.inspect_input(LoadFile(file=buses, sum=True)).peak == 24


def test_the_one_column_that_is_called_load_is_taken_whatever_the_others_add_up_to():
    load = pd.read_csv(FILES / "ref_load.csv")
    both = load.assign(pumping=7.0, supply=load.load_mw + 7)
    assert gridsim.inspect_input(LoadFile(file=both)).peak == 931.1


def test_madrids_clock_is_an_hour_ahead_of_its_longitudes():
    periods = hourly(FILES / "w_pvgis_madrid.csv")
    assert periods.groupby("hour").pv_pu.mean().idxmax() == 13


def test_a_bare_column_is_hours_in_order(tmp_path):
    read = gridsim.inspect_input(FILES / "l_one_column.csv")
    assert (read.peak, read.mean) == pytest.approx((931.1, 633.24), abs=0.005)
    assert "from 1 January" in read.warnings[0] and peak_hours("l_one_column") == {19}
    (path := tmp_path / "year.txt").write_text(
        "kW\n" + "".join(f"{k % 96},5\n" for k in range(35040))
    )
    year = gridsim.inspect_input(path)
    assert (year.peak, year.mean, year.table.hours.sum()) == (95.5, 48, 8760)


def test_hours_that_end_through_the_night_when_clocks_go_back():
    read = gridsim.inspect_input(FILES / "l_hour_ending_dst.csv")
    assert read.mean == pytest.approx(632.93, abs=0.005) and read.table.hours.sum() == 481
    assert "taken as the end" in read.warnings[0] and len(read.warnings) == 1


@pytest.mark.parametrize(
    ("name", "question", "one", "regions"),
    [
        ("l_nyiso", "--load-where 'Name=NORTH'", ["--load-where", "name=west"], 2),
        ("l_rts_period", r"(--load-column) of: 1, 2, 3", ["--load-column", "2"], 3),
    ],
)
def test_of_several_regions_it_asks_which_or_adds_them_up(cli, name, question, one, regions):
    path = FILES / f"{name}.csv"
    asked = cli("inspect", path)
    assert asked.status == 2 and question in asked.err and "--load-sum" in asked.err
    assert cli("inspect", path, *one, "--json").json["peak"] == 931.1
    assert cli("inspect", path, "--load-sum", "--json").json["peak"] == pytest.approx(
        regions * 931.1
    )


def test_letters_are_their_zones_only_near_it():
    assert peak_hours("l_nyiso", "ref_plain_us", sum=True) == {18}  # New York's 19:00, in Memphis
    far = hourly(FILES / "ref_plain.csv", load=LoadFile(file=FILES / "l_nyiso.csv", sum=True))
    assert warned(far, "says EST") and set(far.hour[far.load_pu > 0.99]) == {19}


def test_missing_rows_are_not_daylight_saving():
    sun = pd.DataFrame({"pv_pu": 0.0}, pd.date_range("2021-10-20", "2021-11-04 23:00", freq="h"))
    periods = hourly(sun, load=FILES / "l_gap_on_dst_night.csv")
    assert set(periods.hour[periods.load_pu > 0.99]) == {19} and len(periods) == 378


def test_nights_that_are_left_out_are_dark():
    periods = hourly(FILES / "w_daylight_only.csv")
    pd.testing.assert_frame_equal(periods, hourly(FILES / "ref_whole_days.csv"))
    assert warned(periods, "leaves out the nights") and not warned(periods, "has gaps")
    office = pd.read_csv(FILES / "ref_whole_days.csv", index_col=0, parse_dates=True)
    assert warned(hourly(office.between_time("09:00", "14:00")), "has gaps")


def test_days_and_months_that_a_spreadsheet_swapped_are_swapped_back():
    read = gridsim.inspect_input(FILES / "l_excel_half_swapped.xlsx")
    assert read.table.mean_load[[0, 6]].tolist() == pytest.approx([404, 996], abs=0.5)
    assert "swapped" in read.warnings[0]


@pytest.mark.parametrize(
    ("name", "ghi", "output"),
    [
        ("w_half_past", 118.80, 107.59),
        ("w_solcast_old", 118.80, 107.59),
        ("w_ninja", None, 107.59),
        ("w_pvwatts", None, 107.59),
        ("w_pvsyst", 118.80, None),
        ("w_cams", 118.80, None),
        ("w_unixtime", 118.80, None),
        ("w_midc", 118.80, None),
    ],
)
def test_weather_is_the_plain_tables(name, ghi, output):
    """Those with no output lack some of the plain table's columns, and are compared without."""
    read = weather(name, latitude=30, longitude=30)
    assert ghi is None or read.ghi_kwh_m2 == pytest.approx(ghi, abs=0.005)
    if output is None:
        has = {"w_pvsyst": ["temp_air", "wind_speed"], "w_cams": ["dni", "dhi"]}
        columns = ["time", "ghi", *has.get(name, ["temp_air"])]
        same = pd.read_csv(FILES / "ref_plain.csv", skiprows=1)[columns]
        same["time"] = same.time.str.replace("2021", "1990" if name == "w_pvsyst" else "2021")
        output = hourly(same, latitude=30, longitude=30).pv_pu.sum()
    assert read.pv_mwh_per_mw == pytest.approx(output, abs=0.005)


def test_columns_time_reference_and_gap_mark_are_heeded(tmp_path):
    assert weather("w_ta_ws").pv_mwh_per_mw == pytest.approx(104.57, abs=0.005)
    whole, gappy = weather("w_solargis"), weather("w_solargis_minus9")
    assert (whole.pv_mwh_per_mw, whole.warnings) == (pytest.approx(109.24, abs=0.005), [])
    assert gappy.table.hours.sum() == 384 and "96 steps" in gappy.warnings[0]
    rows = (FILES / "w_solargis_minus9.csv").read_text().partition("#Data:")[2]
    (path := tmp_path / "bare.csv").write_text(rows)
    bare = gridsim.inspect_input(path)
    assert bare.table.hours.sum() == 384 and "is -9 in daylight" in " ".join(bare.warnings)


def test_open_meteo_cuts_its_offset_to_whole_hours_and_may_hold_two_sites():
    assert weather("open_meteo_kolkata").pv_mwh_per_mw == weather("open_meteo_gmt").pv_mwh_per_mw
    with pytest.raises(InputError, match="--weather-where 'location_id=0'"):
        weather("open_meteo_two")
    assert weather("open_meteo_two", where={"location_id": 1}).latitude == 13.5


def test_a_quoted_tab_is_no_separator():
    read = gridsim.inspect_input(FILES / "w_pvwatts_quoted_tab.csv")
    poa = pd.read_csv(FILES / "w_pvwatts_quoted_tab.csv", skiprows=3).poa.sum() / 1000
    assert (read.rows, read.latitude, read.poa_kwh_m2) == (8760, 30, pytest.approx(poa))


def test_a_study_prints_one_line_for_each_file(cli):
    files = ["--weather", FILES / "w_solcast_old.csv", "--load", FILES / "l_aemo.csv"]
    place = ["--latitude", 30, "--longitude", 30]
    run = cli("place", "ieee14", "--pv-mw", 9, "--buses", 3, *files, *place, "--no-report")
    sun, load = (line for line in run.err.splitlines() if line.startswith(f"Note: {FILES}"))
    assert all(words in sun for words in ("Solcast", "ghi", "'PeriodStart'", "start", "in UTC"))
    assert all(words in load for words in ("AEMO", "'TOTALDEMAND'", "end", "standard time"))


def test_any_table_is_read_by_saying_what_is_in_it(cli):
    plain = pd.read_csv(FILES / "ref_plain.csv", skiprows=1, parse_dates=["time"])
    own = pd.DataFrame(
        {
            "J": plain.time.dt.strftime("%y~%j"),
            "K": plain.time.dt.strftime("%H"),
            "Rg": plain.ghi * 0.36,
            "Rb": plain.dni,
            "Rd": plain.dhi,
            "X1": plain.temp_air * 1.8 + 32,
            "X2": plain.wind_speed * 3.6,
        }
    )
    both = pd.concat([own.assign(Mast="a"), own.assign(Mast="b", Rg=0)])
    Path("mast.csv").write_text("time,ghi\n" + both.to_csv(index=False))
    refused = cli("inspect", "mast.csv", "--weather-skip-rows", 1, "--weather-where", "Mast=a")
    assert refused.status == 2 and "Rg, Rb, Rd" in refused.err and "--weather-column" in refused.err
    said = {
        "skip_rows": 1,
        "time": ["J", "K"],
        "time_format": "%y~%j %H",
        "where": {"Mast": "a"},
        "columns": {"ghi": "Rg", "dni": "Rb", "dhi": "Rd", "temp_air": "X1", "wind_speed": "X2"},
        "units": {"ghi": "J/cm2", "temp_air": "F", "wind_speed": "km/h"},
    }
    flags = ["--latitude", 30, "--longitude", 30, "--weather-skip-rows", 1]
    flags += ["--weather-time", "J", "--weather-time", "K", "--weather-time-format", "%y~%j %H"]
    for flag, name in (("where", "where"), ("column", "columns"), ("unit", "units")):
        flags += [part for k, v in said[name].items() for part in (f"--weather-{flag}", f"{k}={v}")]
    read = cli("inspect", "mast.csv", *flags, "--json").json
    assert (read["pv_mwh_per_mw"], read["warnings"]) == (pytest.approx(107.59, abs=0.005), [])
    keys = "\n".join(f"{k} = {v!r}".replace("': ", "' = ") for k, v in said.items())
    Path("s.toml").write_text(
        "network = 'ieee14'\npv_mw = 1\nbuses = [3]\n"
        f"[weather]\nfile = 'mast.csv'\nlatitude = 30\nlongitude = 30\n{keys}"
    )
    assert gridsim.run_scenario("s.toml").sites.pv_mwh[0] == pytest.approx(107.59, abs=0.005)


def test_prices_in_a_long_table_and_in_cents(cli):
    times = pd.date_range("2021-03-01", periods=480, freq="h")
    rows = [(t, node, cents, 1) for t in times for node, cents in (("A", 4), ("B", 9))]
    pd.DataFrame(rows, columns=["time", "node", "c", "d"]).to_csv("p.csv", index=False)
    command = ["place", "case33bw", "--pv-mw", 1, "--buses", 5, "--json", "--no-report"]
    command += ["--weather", FILES / "ref_plain.csv", "--prices", "p.csv"]
    assert "--prices-where 'node=A'" in cli(*command).err
    said = ["--prices-where", "node=B", "--prices-column", "c", "--prices-unit", "price=ct/kWh"]
    assert {period["price"] for period in cli(*command, *said).json["periods"]} == {90}


def test_two_columns_that_fit_equally_are_a_question():
    frame = pd.read_csv(FILES / "ref_plain.csv", skiprows=1)[["time", "ghi"]]
    two = frame.rename(columns={"ghi": "Pyranometer 1"}).assign(**{"Pyranometer 2": frame.ghi / 2})
    with pytest.raises(
        InputError, match=r"\(--weather-column ghi=HEADING\) of: Pyranometer 1, Pyr"
    ):
        hourly(two, latitude=30, longitude=30)
    loads = frame.assign(**{"Load (kW)": 1 + frame.ghi, "Chiller (kW)": 2.0}).drop(columns="ghi")
    assert "and not Chiller (kW)" in gridsim.inspect_input(LoadFile(file=loads)).warnings[0]
