"""Files as people save them give what the clean file gives."""

from pathlib import Path

import pandas as pd
import pytest

import gridsim
from gridsim import InputError, LoadFile
from tests.support import TABLES
from tests.support.series import LOAD, TIMES


def semicolons(text):
    return text.replace(",", ";").replace(".", ",")


def loud(text):
    header, _, rest = text.partition("\n")
    return f" {header.upper().replace(',', ' , ').replace('_', ' ')}\n{rest}"


SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": lambda text: f"Données de l'été\n{text}".encode("cp1252"),
    "semicolons": lambda text: semicolons(text).encode(),
    "header": lambda text: loud(text).encode(),
    "empty rows": lambda text: text.replace("\n", "\n\n,,\n").encode(),
    "title": lambda text: f"My table,,\nSaved on 1 May 2021\n\n{text}".encode(),
}
READERS = {
    "ieee30_units": lambda path: gridsim.solve_dispatch(units=path, demand_mw=283.4).p_mw,
    "saadat5_losses": lambda path: (
        gridsim.solve_dispatch(units="saadat5", demand_mw=150, losses=path).p_mw
    ),
    "seasons_periods": lambda path: gridsim.read_periods(path).to_dict(),
    "load": lambda path: gridsim.inspect_input(path).table.to_dict(),
}


@pytest.mark.parametrize("way", [*SAVED, "xlsx"])
@pytest.mark.parametrize("name", READERS)
def test_tables_as_people_save_them(tmp_path, name, way):
    text = LOAD.to_csv(index=False) if name == "load" else (TABLES / f"{name}.csv").read_text()
    clean, saved = tmp_path / "clean.csv", tmp_path / f"saved.{'xlsx' if way == 'xlsx' else 'csv'}"
    clean.write_text(text)
    if way == "xlsx":
        pd.read_csv(clean, parse_dates=["time"] * (name == "load")).to_excel(
            saved, index=False, startrow=2
        )
    else:
        saved.write_bytes(SAVED[way](text))
    assert READERS[name](saved) == READERS[name](clean)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scenarios_in_any_encoding(cli, encoding):
    text = cli("examples", "gaing6").out.replace("Six units", "Unités").replace("\n", "\r\n")
    Path("mine.toml").write_bytes(text.encode(encoding))
    result = cli("run", "mine.toml", "--json", "--no-report").json
    assert result["title"].startswith("Unités") and round(result["cost"], 1) == 15449.9


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%dT%H:%M:%S",
        "%Y/%m/%d %H:%M:%S.000",
        "%d.%m.%Y %H:%M",
        "%d/%m/%y %H.%M",
        "%m/%d/%Y %I:%M %p",
        "%d-%b-%Y %H:%M",
        "%A, %B %d, %Y %I:%M:%S%p",
        "%Y%m%d%H%M",
        "%Y%m%dT%H%M%S",
        "%Y-%m-%d %Hh%M",
        "%Y%m%d%H",
        "%Y-%m-%dT%H",
        "%Y-%m-%d %I %p",
        "%Y-%m-%d %H:%M CET",
    ],
)
def test_date_spellings(spelling):
    clean = gridsim.inspect_input(LoadFile(file=LOAD))
    read = gridsim.inspect_input(LoadFile(file=LOAD.assign(time=TIMES.strftime(spelling))))
    assert (read.summary, read.table.to_dict()) == (clean.summary, clean.table.to_dict())


def test_time_in_several_columns_or_as_numbers():
    clean, load = gridsim.inspect_input(LoadFile(file=LOAD)).table.to_dict(), LOAD.load_mw
    for columns in (
        {"Date": TIMES.strftime("%d/%m/%Y"), "Time": TIMES.strftime("%H:%M")},
        {"Date": TIMES.strftime("%Y-%m-%d"), "Hour": TIMES.hour + 1},
        {"Year": 2021, "Month": TIMES.month, "Day": TIMES.day, "Hour": TIMES.hour},
        {"Year": 2021, "Month": TIMES.month, "Day": TIMES.day, "Hour Ending": TIMES.hour + 1},
        {"Date": TIMES.date, "Time": [f"{h:02}:00-{h + 1:02}:00" for h in TIMES.hour]},
        {"time": (TIMES - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)},
        {"timestamp": (TIMES - pd.Timestamp(0)) // pd.Timedelta("1ms")},
    ):
        frame = pd.DataFrame(columns).assign(load=load)
        assert gridsim.inspect_input(LoadFile(file=frame)).table.to_dict() == clean


def test_hours_of_the_year_without_dates():
    frame = pd.DataFrame({"hour": range(1, 8761)}).assign(load=lambda f: 1 + (f.hour <= 744))
    assert gridsim.inspect_input(LoadFile(file=frame)).table.mean_load.tolist() == [2] + [1] * 11


def test_day_and_month_that_are_truly_ambiguous():
    one_day = LOAD[48:72].assign(time=TIMES[48:72].strftime("%d/%m/%Y %H:%M"))
    with pytest.raises(InputError, match="day and month are ambiguous, since '01/04/2021'"):
        gridsim.inspect_input(LoadFile(file=one_day))
    assert "2021-04-01" in gridsim.inspect_input(LoadFile(file=one_day, day_first=True)).summary
    assert "2021-01-04" in gridsim.inspect_input(LoadFile(file=one_day, day_first=False)).summary
    two_days = LOAD[48:].assign(time=TIMES[48:].strftime("%d/%m/%Y %H:%M"))
    assert "with the day first" in gridsim.inspect_input(LoadFile(file=two_days)).warnings[0]


def test_a_season_spelled_two_ways_is_one_and_a_total_is_no_period(tmp_path):
    path = tmp_path / "p.csv"
    path.write_text("season,hours,load_pu,pv_pu\nÉté,1,0.5,0\ne\u0301te\u0301,1,0.5,1\n", "utf-8")
    assert gridsim.read_periods(path).season.tolist() == ["Été", "Été"]
    path.write_text(path.read_text("utf-8") + "Total,2,1,1", "utf-8")
    with pytest.raises(InputError, match="row 4: it is a total"):
        gridsim.read_periods(path)


def test_a_number_that_can_be_read_two_ways_is_refused(tmp_path):
    (tmp_path / "p.csv").write_text("hours;load_pu;pv_pu\n1.234;1;0\n")
    with pytest.raises(InputError, match=r"row 2: hours '1.234' may be 1.234 or 1234"):
        gridsim.read_periods(tmp_path / "p.csv")


def test_thousands_among_whole_numbers_are_not_taken_for_decimals(tmp_path):
    rows = (f"{time},{980 if k else '1.257'}" for k, time in enumerate(LOAD.time))
    (tmp_path / "load.csv").write_text("\n".join(["time,load", *rows]))
    with pytest.raises(InputError, match=r"row 2: load '1.257' may be 1.257 or 1257"):
        gridsim.inspect_input(LoadFile(file=tmp_path / "load.csv"))


def test_a_second_sheet_of_the_same_kind_is_named(tmp_path):
    with pd.ExcelWriter(tmp_path / "load.xlsx") as book:
        LOAD.to_excel(book, sheet_name="March", index=False)
        LOAD.to_excel(book, sheet_name="April", index=False)
    (warning,) = gridsim.inspect_input(LoadFile(file=tmp_path / "load.xlsx")).warnings
    assert "only the sheet 'March' was read, and not April" in warning


def test_loss_coefficients_whose_unit_numbers_became_floats():
    b = pd.read_csv(TABLES / "ded5_losses.csv")
    plain, floats = (
        gridsim.solve_dispatch(units="ded5", demand_mw=500, losses=table)
        for table in (b, b[::-1].rename(columns=lambda c: c if c == "unit" else f"{c}.0"))
    )
    assert (floats.p_mw, floats.warnings) == (plain.p_mw, plain.warnings)
