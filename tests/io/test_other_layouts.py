"""Familiar kinds of file in other words and layouts. Each holds the same weather, or load."""

import pandas as pd
import pytest

import gridsim
from gridsim import LoadFile
from tests.support.series import hourly, plain
from tests.support.weather_files import ZONE, lines, sky

DAYS = sky(start="2021-10-18", days=20)
LOAD = pd.DataFrame(
    {"mw": 500.0 + 10 * DAYS.index.hour + 200 * (DAYS.index.hour == 19) + DAYS.index.day},
    DAYS.index,
)
WALL = (LOAD.index - pd.Timedelta(hours=ZONE)).tz_localize("UTC").tz_convert("Europe/Athens")


def comma(value):
    return f"{value:.1f}".replace(".", ",")


def german_meter():
    quarters = (
        LOAD.resample("15min").ffill().reindex(sky(start="2021-10-18", minutes=15).index).ffill()
    )
    return lines(
        ["Zählpunkt;DE0001234", "", "Datum;von;bis;Wirkleistung [kW];Blindleistung [kvar];Status"],
        quarters,
        lambda t, r: (
            f"{t:%d.%m.%Y;%H:%M};{t + pd.Timedelta('15min'):%H:%M};"
            f"{comma(r.mw)};{comma(r.mw / 3)};W"
        ),
    )


def french_bill():
    return lines(
        ["Horodate,Montant total (€),Consommation (kWh),Température (°C)"],
        LOAD.set_axis(WALL),
        lambda t, r: f"{t.isoformat()},{r.mw * 0.2:.2f},{r.mw},12",
    )


def half_hours_across():
    slots = [
        f"{t:%H:%M}".lstrip("0").replace(":", "0:", t.hour == 0)
        for t in pd.date_range("2021-01-01 00:30", periods=48, freq="30min")
    ]
    rows = [
        f"17,{day:%d-%b-%y},{','.join(map(str, own.mw.repeat(2)))},{own.mw.max()}"
        for day, own in LOAD.groupby(LOAD.index.normalize())
    ]
    return "\n".join(["Meter readings", f"Customer,date,{','.join(slots)},Peak", *rows])


def twenty_five_hours():
    frame = LOAD.set_axis(WALL).assign(day=WALL.strftime("%m/%d/%Y"))
    frame["he"] = (WALL - WALL.normalize()) // pd.Timedelta("1h") + 1
    return lines(
        ["Market Day,HourEnding,DA_LMP,RT_Demand"],
        frame,
        lambda t, r: f"{r.day},{r.he},31.5,{r.mw}",
    )


def regions_with_their_total():
    def rows(t, r):
        shares = {"Coast": 0.25, "Hills": 0.75, "All": 1}
        return "\n".join(
            f"{name}\t{t:%Y%m%d %H:%M}\t{share * r.mw}" for name, share in shares.items()
        )

    return lines(["area\tlocal time\tvalue"], LOAD, rows)


def hours_as_a_logger_writes_them():
    header = ["Day,Time,UTC offset,P (MW),Demand charge"]
    return lines(
        header, LOAD, lambda t, r: f"{t:%d.%m.%Y},{100 * (t.hour + 1)},1,{r.mw},{t.hour}", -1
    )


def no_header():
    return lines([], LOAD, lambda t, r: f"{t:%Y/%m/%d %H:%M:%S},{r.mw}")


def station_in_joules():
    return lines(
        [
            "Station 344, Lat: 47.0, Lon: 29.0",
            "Times are in UTC, hour ending",
            "STN,YYYYMMDD,HH,Global radiation (J/cm2),Temp (C),Wind speed (m/s)",
        ],
        DAYS,
        lambda t, r: f"344,{t:%Y%m%d},{t.hour + 1},{r.ghi * 0.36:.4f},18,2",
        -ZONE,
    )


def logger_with_three_header_rows():
    return lines(
        [
            '"TOA5","Mast","CR1000","1","Std.32","CPU:met.CR1","2","Hourly"',
            '"TIMESTAMP","RECORD","SlrW_Avg","AirTC_Avg","WS_ms_Avg"',
            '"TS","RN","W/m^2","Deg C","meters/second"',
            '"","","Avg","Avg","Avg"',
        ],
        DAYS,
        lambda t, r: f'"{t}",{t.dayofyear * 24 + t.hour},{r.ghi},18,2',
        1,
    )


def day_of_the_year():
    return lines(
        ["Year,DOY,Hour,Clearsky GHI,Global Horizontal [W/m^2],Module temp,Tamb,Wind speed"],
        DAYS,
        lambda t, r: f"2021,{t.dayofyear},{t.hour},{r.ghi * 1.2:.1f},{r.ghi},45,18,2",
    )


def spanish_with_gaps_marked():
    return lines(
        ["Fecha;Hora;Radiación global (W/m²);Temperatura (ºC);Velocidad del viento (m/s)"],
        DAYS[DAYS.ghi > 0],
        lambda t, r: f"{t:%d/%m/%Y;%H:%M};{comma(r.ghi)};18,0;2,0",
    )


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (german_meter, {}),
        (french_bill, {}),
        (half_hours_across, {}),
        (twenty_five_hours, {}),
        (regions_with_their_total, {"sum": True}),
        (no_header, {}),
        (hours_as_a_logger_writes_them, {}),
    ],
)
def test_load(tmp_path, text, said):
    (path := tmp_path / "load.csv").write_text(text(), "utf-8")
    periods = hourly(plain(DAYS), load=LoadFile(file=path, **said))
    assert periods.load_pu.to_numpy() == pytest.approx(LOAD.mw.to_numpy() / LOAD.mw.max())


@pytest.mark.parametrize(
    "text",
    [station_in_joules, logger_with_three_header_rows, day_of_the_year, spanish_with_gaps_marked],
)
def test_weather(tmp_path, text):
    (path := tmp_path / "weather.csv").write_text(text(), "utf-8")
    right = hourly(plain(DAYS[["ghi", "temp_air", "wind_speed"]]))
    assert hourly(plain(path)).pv_pu.to_numpy() == pytest.approx(right.pv_pu.to_numpy(), abs=1e-4)
    assert gridsim.inspect_input(path).kind == "weather"


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (LOAD.assign(kw=3.0), "Name one .* of: mw, kw"),
        (pd.DataFrame({f"2021-03-0{day}": range(24) for day in range(1, 8)}), "Transpose it"),
    ],
)
def test_what_cannot_be_settled_is_refused_for_its_true_reason(frame, message):
    with pytest.raises(gridsim.InputError, match=message):
        gridsim.inspect_input(LoadFile(file=frame))
