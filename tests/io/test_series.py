"""Dated profiles, regional load and prices, and what their headings mean."""

import re

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridsim
from gridsim import InputError
from tests.support import TABLES, periods
from tests.support.networks import fork

pytestmark = pytest.mark.usefixtures("unverified")
TIMES = pd.date_range("2021-06-01", periods=24 * 60, freq="h")
SUN = np.sin(np.pi * (TIMES.hour.to_numpy() - 6) / 12).clip(0).round(6)


def dated(**columns):
    return pd.DataFrame({"time": TIMES, **columns})


def hourly(net=None, **given):
    given = {"plant_like": "Roofs", "profiles": dated(Roofs=3 * SUN)} | given
    return gridsim.series_periods(net or fork(), resolution="hourly", **given)


@pytest.mark.parametrize(
    ("heading", "advice"),
    [
        ("load.7.p_mw", "Did you mean 'load.1.p_mw'"),
        ("laod.0.p_mw", "'load'"),
        ("load.0.pmw", "'p_mw'"),
        ("sgen.0.price", "is not dispatched"),
    ],
)
def test_a_heading_that_sets_nothing_is_refused_with_the_nearest(heading, advice):
    with pytest.raises(InputError, match=advice):
        gridsim.rank_sites(fork(), 1, periods().assign(**{heading: 1.0}))


def test_a_wrong_name_is_refused_with_its_file_and_the_nearest(tmp_path):
    dated(Roofs=SUN, Vilage=1.0).to_csv(tmp_path / "p.csv", index=False)
    with pytest.raises(InputError, match=r"p\.csv, column 'Vilage'.*Did you mean 'Village'"):
        hourly(profiles=tmp_path / "p.csv")


def test_two_series_for_one_value_are_refused():
    with pytest.raises(InputError, match="both set sgen 0"):
        hourly(profiles=dated(Roofs=SUN, **{"sgen.0.p_mw": SUN}))


def test_a_plant_like_another_has_its_output_over_its_capacity_on_the_dates_asked_for():
    table = hourly(dates="2021-06-03..2021-06-04")
    assert table["pv_pu"].tolist() == pytest.approx(3 * SUN[:48] / 6)
    with pytest.raises(InputError, match="It runs from 2021-06-01 to 2021-07-30"):
        hourly(dates="2022-06-03..2022-06-04")


def test_quarter_hours_of_price_are_averaged_and_may_be_negative(tmp_path):
    times = pd.date_range(TIMES[0], periods=4 * 48, freq="15min")
    prices = pd.DataFrame({"time": times, "Price (EUR/MWh)": np.arange(192.0) - 20, "MW": 7})
    prices.to_csv(tmp_path / "prices.csv", index=False, sep=";", decimal=",")
    table = hourly(prices=tmp_path / "prices.csv")
    assert table["price"].tolist() == pytest.approx(4 * np.arange(48) - 18.5)
    assert any(re.search("1,392 of .* 1,440 hours", line) for line in table.attrs["warnings"])
    with pytest.raises(InputError, match="for each kWh"):
        hourly(prices=dated(**{"price (EUR/kWh)": 0.1}))


def test_a_zones_load_is_shared_as_in_the_network():
    net = fork()
    pp.create_load(net, 0, 15, 3)
    table = hourly(net, load=dated(west=8.0, east=2.0), load_by="zone")[:1]
    solved = gridsim.rank_sites(net, 1, table).to_pandapower(1, 1).res_load
    assert solved[["p_mw", "q_mvar"]].values == pytest.approx(
        np.array([[2, 0.4], [2, 0.5], [6, 1.2]])
    )


def test_simbench_profiles_scale_the_set_points():
    net = fork()
    net.load["profile"], net.sgen["profile"] = ["G", "G"], "PV1"
    time = pd.date_range("2016-01-02", periods=8, freq="15min").strftime("%d.%m.%Y %H:%M")
    net["profiles"] = {
        "load": pd.DataFrame({"time": time, "G_pload": np.arange(8) / 10, "G_qload": 0.4}),
        "renewables": pd.DataFrame({"time": time, "PV1": 0.25}),
    }
    study = gridsim.rank_sites(net, 1, hourly(net, profiles="network"))
    solved = study.to_pandapower(1, 2)
    assert solved.res_load.p_mw.tolist() == pytest.approx([5 * 0.55, 0.55])
    assert solved.res_load.q_mvar.tolist() == pytest.approx([0.4, 0.1])
    assert solved.res_sgen.p_mw.tolist() == pytest.approx([1.5, 0.25])


def test_typical_periods_keep_each_energy_and_how_the_series_move_together():
    clouds = np.repeat(np.random.default_rng(0).uniform(0.1, 1, 60), 24)
    given = {
        "plant_like": "Roofs",
        "profiles": dated(Roofs=6 * SUN * clouds, Mill=2 + 2 * clouds),
        "prices": dated(price=100 - 90 * SUN * clouds),
    }
    typical, every = gridsim.series_periods(fork(), **given), hourly(**given)
    series = ["pv_pu", "price", "load.0.mw"]
    assert len(typical) < len(every) / 5
    assert (typical["hours"] @ typical[series]).tolist() == pytest.approx(
        every[series].sum().tolist()
    )
    worth = typical["hours"] @ (typical["pv_pu"] * typical["price"])
    assert worth == pytest.approx(every["pv_pu"] @ every["price"], rel=0.005)
    means = every.groupby("hour")[series].mean()  # which would miss it
    assert worth != pytest.approx(60 * means["pv_pu"] @ means["price"], rel=0.05)


def test_rts79_is_the_published_year_and_without_a_load_the_study_warns():
    table = gridsim.weather_periods("greensboro", load="rts79", resolution="hourly")
    first = [
        pd.read_csv(TABLES / f"rts79_{n}.csv").iloc[0, 1] for n in ("weekly", "daily", "hourly")
    ]
    assert table["load_pu"][0] == pytest.approx(np.prod(first) / 1e6)
    assert table["load_pu"].max() == 1
    flat = gridsim.rank_sites("ieee14", 10, gridsim.weather_periods("greensboro"), buses=[3])
    assert any("--load" in line for line in flat.warnings)


def test_unit_data_changes_only_what_it_names():
    before = gridsim.read_network("ieee14").units
    data = pd.DataFrame({"unit": [before[1].name], "p_max_mw": [33.0], "ramp_up_mw": [5]})
    after = gridsim.read_network("ieee14", unit_data=data).units
    assert (after[1].p_max_mw, after[1].ramp_up_mw, after[1].cost) == (33, 5, before[1].cost)
    assert after[0] == before[0]
    with pytest.raises(InputError, match="'Nowhere' is the name of no element"):
        gridsim.read_network("ieee14", unit_data=data.assign(unit="Nowhere"))


def test_a_plant_that_is_like_one_that_runs_at_night_is_warned_of():
    assert not any("no PV plant" in line for line in hourly().attrs["warnings"])
    windy = hourly(profiles=dated(Roofs=np.ones(len(TIMES))))
    assert any(
        "21% of its energy" in line and "no PV plant" in line for line in windy.attrs["warnings"]
    )
    assert "are Roofs" in gridsim.inspect_input(fork()).summary
