"""Degradation comes off what a plant can give, and then the limits apply."""

import numpy as np
import pandapower as pp
import pytest

import gridsim
from tests.support import periods
from tests.support.networks import chain

pytestmark = pytest.mark.usefixtures("unverified")

YEARS = np.arange(1, 26)
DISCOUNT = 1.06**-YEARS
HOURS = np.array([5760.0, 1000.0, 1000.0, 1000.0])
PV_PU = np.array([0, 0.3, 0.66, 0.9])
YEAR = periods([1.0] * 4, PV_PU.tolist(), HOURS.tolist())
ECONOMICS = {"capital_per_mw": 500_000, "degradation": 0.01}


def two_buses():
    """5 MW of load behind a line that loses next to nothing, and a supply at 50 per MWh."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20.0)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0), "ext_grid", 50)
    pp.create_line_from_parameters(net, 0, 1, 1, 1e-6, 0.01, 0, 1)
    pp.create_load(net, 1, 5)
    return net


def yearly_mwh(pv_mw, cap_mw):
    """By year: the energy that is taken, and that which is curtailed."""
    available_mw = np.outer(0.99 ** (YEARS - 1), pv_mw * PV_PU)
    taken_mw = np.minimum(available_mw, cap_mw)
    return taken_mw @ HOURS, (available_mw - taken_mw) @ HOURS


def test_a_saving_stays_level_while_the_plant_is_curtailed():
    table = periods([1.0, 1.0], [0, 0.8], [6760.0, 2000.0])
    study = gridsim.rank_sites(
        two_buses(), 8, table, buses=[1], rules={"export_mw": 0}, economics={"capital_per_mw": 78e4}
    )
    assert study.sites.npv[0] == pytest.approx(151678.079, rel=1e-5)
    assert any("off the surplus first" in sentence for sentence in study.assumptions)


@pytest.mark.parametrize(
    ("options", "cap_mw", "tariff", "charge"),
    [
        ({"rules": {"export_mw": 0}}, 5, 0, 0),
        ({"rules": {"export_mw": 0, "pv_tariff": 4, "unused_pv_penalty": 7}}, 5, 4, 7),
        ({"connection_mw": 4.8, "rules": {"must_take": True}}, 4.8, 0, 0),
        ({}, np.inf, 0, 0),
    ],
)
def test_the_economics_are_those_of_arithmetic_year_by_year(options, cap_mw, tariff, charge):
    study = gridsim.rank_sites(two_buses(), 8, YEAR, buses=[1], economics=ECONOMICS, **options)
    site = study.sites.iloc[0]
    taken_mwh, curtailed_mwh = yearly_mwh(8, cap_mw)
    cash = (50 - tariff) * taken_mwh - charge * curtailed_mwh
    assert site.npv == pytest.approx(cash @ DISCOUNT - 4e6, rel=1e-6)
    assert site.lcoe == pytest.approx(4e6 / (taken_mwh @ DISCOUNT), rel=1e-6)
    assert site.payback_years == pytest.approx(np.interp(4e6, cash.cumsum(), YEARS), rel=1e-6)


def test_every_size_is_aged_and_so_is_the_best():
    def npv(pv_mw):
        return 50 * yearly_mwh(pv_mw, 5)[0] @ DISCOUNT - 500_000 * pv_mw

    sizes = gridsim.rank_sites(
        two_buses(), 4, YEAR, rules={"export_mw": 0}, economics=ECONOMICS, sizes_mw=[6, 8, 12]
    ).sizes
    assert sizes.table.npv.tolist() == pytest.approx(sizes.table.pv_mw.map(npv).tolist(), rel=1e-6)
    best_mw = max(np.arange(4, 12, 0.005), key=npv)
    assert sizes.best_npv["pv_mw"] == pytest.approx(best_mw, abs=0.05)


def test_a_curtailed_site_that_is_cheap_to_connect_wins_over_its_life():
    net = chain(km=0.001)
    net.line.loc[2, "max_i_ka"] = 5 / (20 * np.sqrt(3))  # with bus 3's load, it takes 5.3 MW
    lost_mwh = yearly_mwh(8, 5.3)[1]
    connection_cost = 1.1 * 50 * lost_mwh @ DISCOUNT
    assert connection_cost < 50 * lost_mwh[0] * 0.99 ** (YEARS - 1) @ DISCOUNT
    economics = ECONOMICS | {"connection_at": {1: connection_cost}}
    sites = gridsim.rank_sites(net, 8, YEAR, buses=[1, 3], economics=economics, rank_by="npv").sites
    assert sites.bus.tolist() == [3, 1]
    assert sites.merit[0] - sites.merit[1] == pytest.approx(connection_cost / 11, rel=0.01)


def test_the_plant_is_aged_beside_a_battery_whose_own_saving_fades():
    table = periods([1.0, 1.0], [1.0, 0.0], 4380.0).assign(day="a")
    study = gridsim.rank_sites(
        two_buses(),
        10,
        table,
        buses=[1],
        rules={"export_mw": 0},
        battery_mw=1,
        battery_mwh=2,
        economics=ECONOMICS | {"battery_per_mw": 2e6},
    )
    small = study.battery[study.battery.battery_mw <= 2]  # the plant is curtailed all its life
    of_plant = 50 * 5 * 4380 * DISCOUNT.sum() - 5e6
    of_battery_per_mw = 50 * 0.85 * 4380 * 0.99 ** (YEARS - 1) @ DISCOUNT - 2e6
    expected = of_plant + of_battery_per_mw * small.battery_mw
    assert small.npv.tolist() == pytest.approx(expected.tolist(), rel=1e-5)
