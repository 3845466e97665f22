"""Typical days give the curtailment and the saving of every hour of the year."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridsim
from gridsim.model.solar import typical
from gridsim.model.solar.day_weights import FEWEST_DAYS

PRICE = 100


def made_up_hours(day_count: int, wind_farms: int = 1) -> pd.DataFrame:
    """Sun under clouds, a load that is low at weekends, and wind that blows for days on end."""
    random = np.random.default_rng(0)
    times = pd.date_range("2021", periods=24 * day_count, freq="h")
    hour = times.hour.to_numpy()
    summer = -np.cos(2 * np.pi * times.dayofyear.to_numpy() / 365)
    clear_sky = np.maximum(np.cos((hour - 12) * np.pi / 12) + 0.2 * summer, 0) / 1.2
    clearness = random.beta(1.2, 1, day_count).repeat(24) * random.uniform(0.8, 1, len(times))
    weekday = np.where(times.dayofweek < 5, 1, 0.7)
    hours = pd.DataFrame(index=times)
    hours["season"] = np.where(summer > 0, "summer", "winter")
    hours["hours"] = 1.0
    hours["load_pu"] = weekday * (0.7 - 0.15 * summer - 0.15 * np.cos((hour - 3) * np.pi / 12))
    hours["pv_pu"] = clear_sky * clearness
    for farm in range(wind_farms):
        gusts = pd.Series(random.normal(size=len(times))).ewm(halflife=12).mean().to_numpy()
        hours[f"wind {farm}"] = np.clip(0.3 + 2 * gusts, 0, 1)
    return hours.assign(hour=hour, day=times.strftime("%Y-%m-%d"))


def days_of(hours: pd.DataFrame) -> pd.DataFrame:
    drawn_mw = np.column_stack([hours["load_pu"], -0.5 * hours.filter(like="wind")])
    return typical.whole_days(hours, drawn_mw, hours.filter(like="price").to_numpy())


def curtailed_mwh(periods, pv_mw, room_mw, battery_mw=0.0, battery_mwh=0.0):
    """By arithmetic: what exceeds the room, less what a battery holds on each day."""
    available_mw = pv_mw * periods["pv_pu"]
    excess_mw = (available_mw - room_mw).clip(0, available_mw)
    day = periods["day"]
    stored_mwh = excess_mw.clip(upper=battery_mw).groupby(day).sum().clip(upper=battery_mwh)
    return (excess_mw.groupby(day).sum() - stored_mwh) @ periods["hours"].groupby(day).first()


@pytest.fixture(scope="module", params=[365, 1095], ids=["a year", "three years"])
def hours_and_days(request):
    hours = made_up_hours(request.param)
    return hours, days_of(hours)


@pytest.mark.parametrize("battery", [(0, 0), (0.25, 0.5)])
@pytest.mark.parametrize("wind_mw", [0, 0.3, 0.8])
@pytest.mark.parametrize("pv_mw", [2.5, 3, 4])
def test_curtailment_behind_an_export_limit_is_that_of_every_hour(
    hours_and_days, pv_mw, wind_mw, battery
):
    every, chosen = (
        curtailed_mwh(table, pv_mw, 0.8 + table["load_pu"] - wind_mw * table["wind 0"], *battery)
        for table in hours_and_days
    )
    hours, _ = hours_and_days
    available_mwh = pv_mw * hours["pv_pu"].sum()
    assert every > 0
    assert chosen == pytest.approx(every, rel=0.1)
    assert available_mwh - chosen == pytest.approx(available_mwh - every, rel=0.01)


def test_the_days_are_few_and_real(hours_and_days):
    hours, days = hours_and_days
    assert FEWEST_DAYS <= days["day"].nunique() == days["day"].max() < 365 / 2
    assert (days["hours"] > 0).all()
    unchanged = hours.columns.drop(["hours", "day"])
    pd.testing.assert_frame_equal(days[unchanged], hours.loc[days.index, unchanged])


@pytest.mark.parametrize("wind_farms", [1, 120, 400])
def test_each_season_keeps_its_hours_and_each_series_its_energy(wind_farms):
    hours = made_up_hours(365, wind_farms=0)
    by_day = np.random.default_rng(1).random((365, wind_farms))
    farms = pd.DataFrame(by_day.repeat(24, axis=0), hours.index).add_prefix("wind farm ")
    hours = hours.join(farms)
    days = days_of(hours)
    series = hours.columns.drop(["season", "hours", "hour", "day"])
    assert (days["hours"] @ days[series]).tolist() == pytest.approx(hours[series].sum().tolist())
    season_h = days.groupby("season")["hours"].sum().to_dict()
    assert season_h == pytest.approx(hours["season"].value_counts().to_dict())


def test_rare_prices_keep_their_weight():
    hours = made_up_hours(365)
    random = np.random.default_rng(2)
    scarcity = random.lognormal(0, 1.5, 365).repeat(24) * (hours["hour"] == 18)
    hours["price"] = 50 + 40 * scarcity + 60 * (hours["load_pu"] - hours["pv_pu"] - hours["wind 0"])
    figures = []
    for table in (hours, days_of(hours)):
        output_mwh = table["hours"] * table["pv_pu"]
        by_day = table.groupby("day")
        spread = by_day["price"].max() - by_day["price"].min()
        earned = output_mwh @ table["price"].clip(lower=0) + 0.5 * spread @ by_day["hours"].first()
        figures.append((earned, output_mwh @ (table["price"] < 0)))
    (earned, spilled_mwh), (earned_in_days, spilled_in_days_mwh) = figures
    assert earned_in_days == pytest.approx(earned, rel=0.01)
    assert spilled_in_days_mwh == pytest.approx(spilled_mwh, rel=0.1)


def test_a_short_study_keeps_every_day():
    hours = made_up_hours(40)
    pd.testing.assert_frame_equal(days_of(hours).drop(columns="day"), hours.drop(columns="day"))


def test_a_day_with_a_part_of_an_hour_stands_for_itself():
    hours = made_up_hours(200).iloc[5:].copy()
    hours.loc[hours.index[0], "hours"] = 0.25
    days = days_of(hours)
    assert days.loc[hours.index[:19], "hours"].tolist() == [0.25] + [1] * 18
    assert days["hours"].sum() == pytest.approx(hours["hours"].sum())


@pytest.mark.parametrize("pv_pu", [0.0, 0.5])
def test_days_that_are_all_the_same_keep_their_hours(pv_pu):
    hours = made_up_hours(200, wind_farms=0).assign(load_pu=0.7, pv_pu=pv_pu)
    days = days_of(hours)
    assert days["hours"].sum() == pytest.approx(len(hours))
    assert days["day"].max() == FEWEST_DAYS


@pytest.fixture(scope="module")
def default_days():
    return gridsim.weather_periods("greensboro", load="rts79", resolution="days")


@pytest.mark.parametrize("battery", [{}, {"battery_mw": 0.5, "battery_mwh": 1, "round_trip": 1}])
def test_a_placement_on_typical_days_has_the_year_s_curtailment_and_saving(default_days, battery):
    """The line is too short to lose anything, so the hourly year is a matter of arithmetic."""
    net = pp.create_empty_network()
    supply, site = pp.create_buses(net, 2, 20)
    pp.create_ext_grid(net, supply, min_p_mw=-1, max_p_mw=10)
    pp.create_line_from_parameters(net, supply, site, 0.1, 0.01, 0.1, 0, 1)
    pp.create_load(net, site, 2)
    hours = gridsim.weather_periods("greensboro", load="rts79", resolution="hourly")
    network = gridsim.read_network(net, import_price=PRICE)
    row = gridsim.rank_sites(network, 4.5, default_days, buses=[site], **battery).sites.iloc[0]

    size = (battery.get("battery_mw", 0), battery.get("battery_mwh", 0))
    expected_mwh = curtailed_mwh(hours, 4.5, 1 + 2 * hours["load_pu"], *size)
    taken_mwh = 4.5 * hours["pv_pu"].sum() - expected_mwh
    assert row["curtailed_mwh"] == pytest.approx(expected_mwh, rel=0.1)
    assert row["saving"] == pytest.approx(PRICE * taken_mwh, rel=0.01)


@pytest.mark.parametrize(
    "array", [{"tracking": True, "dc_ac_ratio": 1.4}, {"tilt": 20, "azimuth": 235}]
)
def test_the_days_suit_any_array_and_depend_on_none(default_days, array):
    hours, days = (
        gridsim.weather_periods(
            "greensboro", load="rts79", array=gridsim.PvArray(**array), resolution=resolution
        )
        for resolution in ("hourly", "days")
    )
    without_plant = ["season", "hours", "load_pu", "hour", "day"]
    pd.testing.assert_frame_equal(days[without_plant], default_days[without_plant])
    assert days["hours"] @ days["pv_pu"] == pytest.approx(hours["pv_pu"].sum(), rel=0.002)
    every, chosen = (curtailed_mwh(table, 2, 0.6 + table["load_pu"]) for table in (hours, days))
    assert chosen == pytest.approx(every, rel=0.1)
