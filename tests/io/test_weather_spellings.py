"""Plain weather and load tables as loggers and people write them."""

import pandas as pd
import pytest

import gridsim
from gridsim import InputError, LoadFile, WeatherFile
from tests.support.series import hourly, load_at, plain, warned
from tests.support.weather_files import ZONE, sky


def saved(tmp_path, frame, above="", units=None):
    header, _, rows = frame.rename_axis("time").to_csv().partition("\n")
    path = tmp_path / "table.csv"
    path.write_text("\n".join(filter(None, [above, header, units, rows])), "utf-8")
    return path


@pytest.mark.parametrize(
    "line",
    [
        "Latitude: −33.9, Longitude: −70.7",
        "Lat 33°54′S  Long 70°42′W",
        "Latitude (south): 33.9; Longitude (west): 70.7",
        "lat/lon: -33.9, -70.7",
        "Latitude S 33.9 Longitude W 70.7",
    ],
)
def test_a_place_keeps_its_sign(tmp_path, line):
    read = gridsim.inspect_input(saved(tmp_path, sky(-33.9, -70.7, -5, days=2), line))
    assert (read.latitude, read.longitude) == pytest.approx((-33.9, -70.7))


def test_units_in_a_row_under_the_header(tmp_path):
    frame = sky()[["ghi", "temp_air"]]
    other = frame.assign(ghi=frame.ghi / 1000, temp_air=frame.temp_air * 1.8 + 32)
    read = hourly(plain(saved(tmp_path, other, units=",[kW/m2],°F")))
    assert read.pv_pu.tolist() == pytest.approx(hourly(plain(frame)).pv_pu.tolist())


def test_ghi_is_taken_before_a_column_that_only_says_radiation():
    frame = sky()[["ghi"]]
    both = frame.assign(radiation=frame.ghi / 2)[["radiation", "ghi"]]
    assert hourly(plain(both)).pv_pu.tolist() == hourly(plain(frame)).pv_pu.tolist()


def test_a_zone_above_the_header_in_a_column_or_in_the_clocks_heading(tmp_path):
    right, in_utc = hourly(plain(sky())), sky().shift(-ZONE, "h")
    apart = in_utc.reset_index(drop=True).assign(
        **{"Date": in_utc.index.strftime("%Y-%m-%d"), "Time (UTC)": in_utc.index.strftime("%H:%M")}
    )
    for table in (saved(tmp_path, in_utc, "Time zone: UTC"), in_utc.assign(tz="UTC"), apart):
        pd.testing.assert_frame_equal(hourly(plain(table)), right)


def test_a_dull_sky_and_parts_that_do_not_add_up_are_named():
    assert warned(hourly(plain(sky()[["ghi"]] / 4)), "where a clear sky gives")
    horizontal = sky().assign(dni=lambda frame: frame.ghi - frame.dhi)
    periods = hourly(plain(horizontal))
    assert warned(periods, "left out and estimated by the Erbs model")
    assert (
        periods.pv_pu.tolist() == hourly(plain(sky().drop(columns=["dni", "dhi"]))).pv_pu.tolist()
    )


def test_a_step_that_changes_is_refused():
    mixed = pd.concat([sky(days=2), sky(start="2021-06-15", days=2, minutes=15)])
    with pytest.raises(InputError, match=r"changes its step: .* 15 minutes .* 2021-06-13 00:00 60"):
        hourly(plain(mixed))


def test_pv_energy_by_the_quarter_hour_is_power():
    output = sky(minutes=15).ghi / 1000
    energy = WeatherFile(file=(50 * output / 4).rename("PV (kWh)").to_frame(), capacity=50)
    assert hourly(energy).pv_pu.tolist() == pytest.approx(output.resample("h").mean().tolist())


def test_the_load_is_not_mistaken_for_another_column_of_power():
    load = load_at(sky().index).load
    frame = pd.DataFrame({"Wind (MW)": 7.0, "Solar (MW)": 3.0, "Verbrauch (MW)": load})
    assert gridsim.inspect_input(LoadFile(file=frame)).peak == load.max()


def test_a_load_over_two_part_years_gives_its_last_twelve_months():
    load = load_at(pd.date_range("2018-05-01", "2019-05-31 23:00", freq="h"))
    periods = hourly(plain(sky()), load=load)
    assert (periods.load_pu * load.load.max()).tolist() == pytest.approx(
        load_at(sky().index).load.tolist()
    )


def test_daylight_saving_with_the_doubled_hour_dropped():
    year = pd.date_range("2021", periods=8760, freq="h")
    clock = (year - pd.Timedelta(hours=ZONE)).tz_localize("UTC").tz_convert("Europe/Athens")
    load = load_at(year).set_axis(clock.tz_localize(None))
    load = load[~load.index.duplicated()]
    assert warned(hourly(plain(sky()), load=load), "lacks an hour on 2021-03-28")
    periods = hourly(plain(sky()), load=LoadFile(file=load, timezone="Europe/Athens"))
    assert (periods.load_pu * load.load.max()).tolist() == pytest.approx(
        load_at(sky().index).load.tolist()
    )
