from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest
from pvlib.modelchain import ModelChain

import gridsim
from gridsim import InputError, LoadFile, PvArray, WeatherFile
from gridsim.assembly.rts79_load import rts79_year
from tests.support import SAMPLES, needs_samples
from tests.support.series import hourly, load_at, plain, warned
from tests.support.weather_files import FORMATS, LATITUDE, LONGITUDE, ZONE, cams, epw, sky

GREENSBORO = Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"


def model_chain(weather, location, mount):
    """pvlib's own chain for the default plant. `weather` is indexed by its intervals' middles."""
    cell = pvlib.temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]
    array = pvlib.pvsystem.Array(
        mount,
        module_parameters={"pdc0": 1, "gamma_pdc": -0.0037},
        temperature_model_parameters=cell,
    )
    system = pvlib.pvsystem.PVSystem([array], inverter_parameters={"pdc0": 1 / 1.2 / 0.96})
    chain = ModelChain(
        system, location, aoi_model="physical", spectral_model="no_loss", losses_model="pvwatts"
    )
    return chain.run_model(
        weather[["ghi", "dni", "dhi", "temp_air", "wind_speed"]]
    ).results.ac.fillna(0)


@pytest.mark.parametrize(
    ("array", "mount"),
    [
        (PvArray(), pvlib.pvsystem.FixedMount(36.1, 180)),
        (PvArray(tilt=20, azimuth=250), pvlib.pvsystem.FixedMount(20, 250)),
        (PvArray(tracking=True), pvlib.pvsystem.SingleAxisTrackerMount(max_angle=60, gcr=0.35)),
    ],
)
def test_the_yield_at_greensboro_is_a_model_chains(array, mount):
    data, header = pvlib.iotools.read_tmy3(GREENSBORO, coerce_year=2021, map_variables=True)
    theirs = model_chain(data.shift(-30, "min"), pvlib.location.Location.from_tmy(header), mount)
    periods = hourly("greensboro", array=array)
    assert periods.hours.sum() == 8760 and not periods.attrs["warnings"]
    assert periods.pv_pu.sum() == pytest.approx(theirs.sum(), rel=0.005)
    assert periods.pv_pu.max() <= 1 / 1.2 + 1e-12


def test_south_of_the_equator_the_plant_faces_north_and_the_seasons_turn(tmp_path):
    frame = sky(-33.9, 151.2, 10, "2021-01-01", 365)
    (tmp_path / "south.epw").write_text(epw(frame, -33.9, 151.2, 10))
    periods = hourly(tmp_path / "south.epw")
    middles = frame.shift(-570, "min").tz_localize("UTC")
    theirs = model_chain(
        middles, pvlib.location.Location(-33.9, 151.2), pvlib.pvsystem.FixedMount(33.9, 0)
    )
    assert periods.pv_pu.sum() == pytest.approx(theirs.sum(), rel=0.005)
    assert periods.season[[0, 4300]].tolist() == ["summer", "winter"]


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_gives_the_same_hours(tmp_path, name):
    path = tmp_path / "download"
    path.write_text(FORMATS[name](sky()), "utf-8")
    middles = sky().shift(30 - 60 * ZONE, "min").tz_localize("UTC")
    theirs = model_chain(
        middles, pvlib.location.Location(LATITUDE, LONGITUDE), pvlib.pvsystem.FixedMount(47, 180)
    )
    periods, read = hourly(path), gridsim.inspect_input(path)
    assert periods.pv_pu.to_numpy() == pytest.approx(theirs.to_numpy(), abs=0.002)
    assert periods.hour.tolist() == sky().index.hour.tolist()
    assert (read.kind, read.rows, read.latitude, read.warnings) == ("weather", 480, LATITUDE, [])
    ghi = sky().ghi.map(round) if name == "tmy2" else sky().ghi
    assert read.ghi_kwh_m2 == pytest.approx(ghi.sum() / 1000)
    assert warned(periods, "480 hours (20 days), which is not a year")


def test_cams_sums_over_quarter_hours_are_power(tmp_path):
    frame, path = sky(minutes=15, days=3), tmp_path / "cams.csv"
    right = hourly(plain(frame[["ghi", "dni", "dhi"]])).pv_pu.tolist()
    for text in (cams(frame, 15), cams(frame, 15).replace("Summarization", "Step")):
        path.write_text(text)
        assert hourly(path).pv_pu.tolist() == pytest.approx(right)


def test_a_trackers_plane_is_not_taken_for_the_horizontal(tmp_path):
    def read(azimuth):
        text = FORMATS["pvgis csv"](sky()[:48]).replace("G(h)", "G(i)")
        (path := tmp_path / "w.csv").write_text(f"Slope: 0 deg.\nAzimuth: {azimuth} deg.\n{text}")
        return gridsim.inspect_input(path)

    assert read("0").ghi_kwh_m2 == read("-").poa_kwh_m2 > 0


@pytest.mark.parametrize(
    ("reader", "file"),
    [
        ("read_tmy3", GREENSBORO),
        ("read_tmy2", GREENSBORO.with_name("12839.tm2")),
        ("read_epw", "epw"),
        ("read_solaranywhere", "solaranywhere"),
        pytest.param("read_nsrdb_psm4", SAMPLES / "weather/nsrdb_psm4.csv", marks=needs_samples),
        pytest.param("read_pvgis_tmy", SAMPLES / "weather/pvgis_tmy.csv", marks=needs_samples),
        pytest.param("read_pvgis_tmy", SAMPLES / "weather/pvgis_tmy.json", marks=needs_samples),
        pytest.param(
            "read_pvgis_hourly", SAMPLES / "weather/pvgis_hourly.csv", marks=needs_samples
        ),
    ],
)
def test_what_pvlib_returns_gives_the_hours_of_its_file(tmp_path, reader, file):
    if file in FORMATS:
        (tmp_path / "download").write_text(FORMATS[file](sky()))
        file = tmp_path / "download"
    ours, theirs = hourly(file), hourly(getattr(pvlib.iotools, reader)(file))
    assert theirs.pv_pu.to_numpy() == pytest.approx(ours.pv_pu.to_numpy(), abs=0.002)
    assert not [line for line in theirs.attrs["warnings"] if "not a year" not in line]


def test_a_frame_keeps_the_zone_of_its_index_beside_columns_of_month_day_and_hour():
    in_utc = sky().shift(-ZONE, "h").tz_localize("UTC")
    parts = {name: getattr(in_utc.index, name) for name in ("year", "month", "day", "hour")}
    periods = hourly(in_utc.assign(**parts), latitude=LATITUDE, longitude=LONGITUDE)
    pd.testing.assert_frame_equal(periods, hourly(plain(sky())))


@pytest.mark.parametrize(("place", "zone"), [((48.9, 2.3), 1), ((1.35, 103.8), 8)])
def test_times_with_no_zone_are_the_places_unless_the_light_shows_the_longitudes(place, zone):
    where = dict(zip(("latitude", "longitude"), place, strict=True))
    by_law, by_sun = (hourly(sky(*place, own), **where) for own in (zone, zone - 1))
    assert len(by_law.attrs["warnings"]) == 1 and warned(by_sun, f"light fits UTC{zone - 1:+}")
    for periods in (by_law, by_sun):
        assert np.average(periods.hour + 0.5, weights=periods.pv_pu) == pytest.approx(13, abs=0.2)


@needs_samples
@pytest.mark.parametrize(
    ("file", "rows", "figures"),
    [
        ("weather/cairo.epw", 8760, {"ghi_kwh_m2": 1919.27}),
        ("weather/pvgis_tmy.csv", 8760, {"ghi_kwh_m2": 1435.86}),
        ("weather/pvgis_hourly.csv", 8760, {"poa_kwh_m2": 2541.54}),
        ("weather/nsrdb_psm4.csv", 17520, {"ghi_kwh_m2": 1827.41}),
        ("weather/sam_phoenix.csv", 8760, {"ghi_kwh_m2": 2115.09}),
        ("weather/nasa_power.csv", 792, {"ghi_kwh_m2": 171.58}),
        ("weather/open_meteo_rome.csv", 43848, {"ghi_kwh_m2": 8094.05}),
        ("load/ercot_2021.csv", 8760, {"peak": 73650.57, "mean": 44828.81}),
        ("load/entsoe_ch_2019.csv", 8761, {"peak": 9924, "mean": 7238.06}),
    ],
)
def test_real_files(cli, file, rows, figures):
    read = cli("inspect", SAMPLES / file, "--json").json
    assert (read["kind"], read["rows"], read["warnings"]) == (file.split("/")[0], rows, [])
    assert {name: read[name] for name in figures} == pytest.approx(figures, abs=0.006)


@needs_samples
@pytest.mark.slow
def test_real_pvgis_files_agree_and_real_loads_fill_a_year(cli):
    yields = [
        hourly(SAMPLES / f"weather/pvgis_tmy.{e}").pv_pu.sum() for e in ("csv", "json", "epw")
    ]
    assert yields == pytest.approx([yields[0]] * 3, rel=0.002)
    for file, mean in (("ercot_2021", 44828.81 / 73650.57), ("entsoe_ch_2019", 7238.06 / 9924)):
        periods = hourly("greensboro", load=SAMPLES / f"load/{file}.csv")
        assert (len(periods), periods.load_pu.mean()) == pytest.approx((8760, mean))
    refused = cli("inspect", SAMPLES / "weather/open_meteo_no_ghi.csv")
    assert refused.status == 2 and "Download shortwave_radiation" in refused.err


@pytest.mark.parametrize(
    "weather", ["greensboro", pytest.param(SAMPLES / "weather/cairo.epw", marks=needs_samples)]
)
@pytest.mark.parametrize("varying", [False, True])
@pytest.mark.slow
def test_typical_days_agree_with_every_hour(weather, varying):
    year = pd.date_range("2018", periods=8760, freq="h")
    load = pd.DataFrame({"load": rts79_year().ravel()}, year) if varying else None
    days, hours = (
        gridsim.rank_sites("ieee30", 44, gridsim.weather_periods(weather, load=load, resolution=r))
        for r in ("typical", "hourly")
    )
    energy = [study.periods.hours @ study.periods[["pv_pu", "load_pu"]] for study in (days, hours)]
    assert energy[0].tolist() == pytest.approx(energy[1].tolist(), rel=1e-9)
    assert days.sites.bus[0] == hours.sites.bus[0] and len(days.periods) < 900
    savings = [study.sites.set_index("bus").saving.to_dict() for study in (days, hours)]
    assert savings[0] == pytest.approx(savings[1], rel=0.01)


def test_a_sunnier_site_can_beat_a_better_connected_one(cli):
    Path("dull.epw").write_text(epw(sky()))
    sunny = sky()
    sunny[["ghi", "dni", "dhi"]] *= 1.1
    Path("sunny.epw").write_text(epw(sunny))
    command = "place ieee30 --pv-mw 44 --weather dull.epw --buses 5,30 --season all=6,7 --tilt 10"
    same = cli(*command.split(), "--json", "--no-report").json
    other = cli(*command.split(), "--json", "--weather-at", "30=sunny.epw", "--out", "out").json
    assert [[site["bus"] for site in r["sites"]] for r in (same, other)] == [[5, 30], [30, 5]]
    assert other["sites"][1]["saving"] == pytest.approx(same["sites"][0]["saving"])
    own = hourly("sunny.epw", array=PvArray(tilt=10)).pv_pu.sum()
    assert other["sites"][0]["pv_mwh"] == pytest.approx(44 * own)
    assert list(other["seasons"]) == ["all"] and Path("out/weather.png").exists()


def test_utc_read_as_local_time_is_noticed_and_a_zone_mends_it():
    in_utc = sky().shift(-ZONE, "h")
    with pytest.raises(InputError, match=r"2\.0 hours before solar noon.*UTC is read as local"):
        hourly(plain(in_utc))
    assert warned(hourly(plain(sky().shift(-1, "h"))), "1.0 hours before solar noon")
    right = hourly(plain(sky()))
    for given in (plain(in_utc, timezone="UTC"), plain(in_utc.tz_localize("UTC"))):
        pd.testing.assert_frame_equal(hourly(given), right)


def test_irradiance_in_other_units():
    for factor, unit, message in (
        (1e-3, "kW/m²", "dark or in another unit"),
        (3.6, "kJ/m2", "more than the sun"),
    ):
        frame = sky()[["ghi"]] * factor
        with pytest.raises(InputError, match=message):
            hourly(plain(frame))
        named = hourly(plain(frame.set_axis([f"GHI [{unit}]"], axis=1)))
        pd.testing.assert_frame_equal(named, hourly(plain(sky()[["ghi"]])))


def test_gaps_are_left_out_and_named():
    frame, whole = sky(), hourly(plain(sky()))
    frame.iloc[34:37, 0], frame.iloc[60, 3] = -999, -999
    periods = hourly(plain(frame.drop(frame.index[100])))
    assert periods.pv_pu.sum() == pytest.approx(whole.pv_pu.drop([34, 35, 36, 100]).sum())
    assert periods.hours.sum() == 476
    assert warned(periods, "4 steps in all, the longest at row 34") and warned(
        periods, "temperature in 1 row"
    )


def test_finer_steps_unsorted_rows_and_a_missing_place():
    whole = hourly(plain(sky()))
    quarters = hourly(plain(sky(minutes=15).sample(frac=1, random_state=0)))
    assert quarters.hours.tolist() == [1] * 480
    assert quarters.pv_pu.to_numpy() == pytest.approx(whole.pv_pu.to_numpy(), abs=0.02)
    assert any("were sorted" in line for line in quarters.attrs["assumptions"])
    with pytest.raises(InputError, match="Give its latitude and longitude"):
        hourly(sky())
    with pytest.raises(InputError, match="a row every 24 hours"):
        hourly(plain(sky().resample("D").mean()))


def test_pv_output_needs_no_place_and_in_plane_light_is_not_transposed(tmp_path):
    output = sky().ghi / 1000
    assert hourly(output.rename("pv_pu").to_frame()).pv_pu.tolist() == output.tolist()
    in_kw = (50 * output).rename("PV (kW)").to_frame()
    assert hourly(WeatherFile(file=in_kw, capacity=50)).pv_pu.tolist() == pytest.approx(
        output.tolist()
    )
    assert warned(hourly(in_kw), "was taken as the plant's capacity")
    flat, steep = (
        hourly(plain(sky().ghi.rename("poa").to_frame()), array=PvArray(tilt=t)) for t in (0, 80)
    )
    assert flat.pv_pu.tolist() == steep.pv_pu.tolist() and warned(steep, "tilt had no effect")


def on_the_wall(times, zone):
    offset = min(pd.Timestamp(day, tz=zone).utcoffset() for day in ("2021-01-01", "2021-07-01"))
    return (times - offset).tz_localize("UTC").tz_convert(zone).tz_localize(None)


def test_a_skipped_hour_is_a_gap_until_the_zone_is_named():
    frame = sky(start="2021-03-10", days=45)
    load, clock = load_at(frame.index), on_the_wall(frame.index, "Europe/Athens")
    unsaid = hourly(plain(frame), load=load.set_axis(clock))
    assert warned(unsaid, "lacks an hour on 2021-03-28") and warned(unsaid, "--load-timezone")
    assert unsaid.load_pu.iloc[-1] == pytest.approx(load.load.iloc[-2] / load.load.max())
    named = LoadFile(file=load.set_axis(clock), timezone="Europe/Athens")
    periods = hourly(plain(frame.set_axis(clock), timezone="Europe/Athens"), load=named)
    pd.testing.assert_frame_equal(periods, hourly(plain(frame), load=load))


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Europe/Athens", "2021-09-28"),
        ("America/Chicago", "2021-09-28"),
        ("Australia/Sydney", "2021-03-10"),
    ],
)
def test_an_hour_that_repeats_shows_daylight_saving(zone, start):
    frame = sky(start=start, days=45)
    load, clock = load_at(frame.index), on_the_wall(frame.index, zone)
    assert clock.has_duplicates
    for on_the_clock in (load.set_axis(clock), load.set_axis(clock)[::-1]):
        periods = hourly(plain(frame), load=on_the_clock)
        assert periods.load_pu.tolist() == pytest.approx((load.load / load.load.max()).tolist())
    if zone == "Europe/Athens":
        named = hourly(plain(frame.set_axis(clock), timezone=zone))
        pd.testing.assert_frame_equal(named, hourly(plain(frame)))


def test_a_remark_or_a_repeated_header_does_not_end_the_table(tmp_path):
    text, path = sky(-33.9, -70.7, -4).rename_axis("time").to_csv(), tmp_path / "w.csv"
    header, *rows = text.splitlines()
    path.write_text("\n".join(["Lat: 33.9 S, Lon: 70.7° W", header, *rows[:9], header, *rows[9:]]))
    read = gridsim.inspect_input(path)
    assert (read.rows, read.latitude, read.longitude, read.warnings) == (480, -33.9, -70.7, [])
    path.write_text("\n".join([header, *rows[:9], "Note: sensor cleaned", *rows[9:]]))
    with pytest.raises(InputError, match="row 11: 'Note: sensor cleaned' is not a date"):
        gridsim.inspect_input(path)


def test_a_repeated_time_is_refused():
    with pytest.raises(InputError, match=r"row 481: its time, 2021-06-13 05:00, repeats .* row 6"):
        hourly(plain(pd.concat([sky(), sky()[5:6]])))


@pytest.mark.parametrize(("weather_year", "load_year"), [(2020, 2020), (2020, 2021), (2021, 2020)])
def test_leap_years_match_by_the_calendar(weather_year, load_year):
    frame = sky(start=f"{weather_year}-02-20", days=15)
    load = load_at(pd.date_range(f"{load_year}-02-01", f"{load_year}-03-31 23:00", freq="h"))
    periods = hourly(plain(frame), load=load)
    kept = frame.index[(frame.index.day != 29) | (load_year == 2020)]
    assert (periods.load_pu * load.load.max()).tolist() == pytest.approx(
        load_at(kept).load.tolist()
    )
    assert warned(periods, "24 of the weather's 360 hours, the first on 29 February") == (
        len(kept) < 360
    )


def test_load_in_another_zone_at_another_step_and_among_other_columns():
    times = sky(minutes=15).index
    load = load_at(times).assign(forecast=1.0, other=2.0).rename(columns={"load": "North (MW)"})
    with pytest.raises(
        InputError, match=r"Name one \(--load-column\) of: North \(MW\), forecast, other"
    ):
        hourly(
            plain(sky()),
            load=load.rename(columns={"other": "South (MW)"}).assign(other=2.0)[
                ["North (MW)", "forecast", "other", "South (MW)"]
            ],
        )
    file = LoadFile(
        file=load.shift(15 - 60 * ZONE, "min"),
        column="north",
        timezone="UTC",
        stamps="end",
        peak_pu=0.8,
    )
    expected = load_at(sky().index).load
    assert hourly(plain(sky()), load=file).load_pu.tolist() == pytest.approx(
        (0.8 * expected / expected.max()).tolist()
    )
    with pytest.raises(InputError, match="a meter's running total"):
        hourly(plain(sky()), load=expected.cumsum())
    assert warned(
        hourly(plain(sky()), load=expected.where(expected > 101, 0)), "the load is 0 here"
    )
    daily = hourly(plain(sky()), load=load_at(sky().index[::24]))
    assert daily.load_pu.groupby(np.arange(480) // 24).nunique().tolist() == [1] * 20


def test_options_that_would_do_nothing_are_refused(cli):
    outcome = cli("place", "ieee14", "--pv-mw", 1, "--periods", "seasons_periods", "--tilt", 5)
    assert outcome.status == 2 and "--tilt goes with --weather" in outcome.err
