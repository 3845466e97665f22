"""A site's periods, its prices and its limits, against sums, arithmetic and finite differences."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import gridsim
from tests.support import ROOT, case, periods, runpp
from tests.support.networks import chain, open_feeder
from tests.support.reports import text_of

pytestmark = pytest.mark.usefixtures("unverified")

SUM_OF = {
    "cost": "cost",
    "loss_mw": "loss_mwh",
    "pv_mw": "pv_mwh",
    "curtailed_mw": "curtailed_mwh",
    "violation_mw": "violation_mwh",
    "diverged": "diverged_hours",
}
LOAD_PU = [0.5, 0.6, 0.55, 0.7, 0.9, 0.8]
PV_PU = [0, 0.5, 1, 0.7, 0.1, 0]
ONE_DAY = periods(LOAD_PU, PV_PU, 10.0).assign(day="2021-06-01", hour=[0, 4, 8.5, 12, 16, 20])
#: Two days whose rows alternate. Without a battery, equal rows share a snapshot.
TWO_DAYS = pd.concat([ONE_DAY, ONE_DAY.assign(season="dull", hours=3.0, pv_pu=0.5)]).sort_index()
KEEP = {"voltage": "keep", "band": (0.9, 1.02)}


def with_storage():
    net = chain()
    pp.create_storage(net, 2, 0, 2.0, max_p_mw=1.0, min_p_mw=-1.0)
    return net


STUDIES = {
    "seasons that share snapshots": lambda: gridsim.rank_sites(
        "ieee30", 110, TWO_DAYS, buses=[5, 26, 30]
    ),
    "voltages": lambda: gridsim.rank_sites("case33bw", 3, ONE_DAY, buses=[5, 17], rules=KEEP),
    "battery": lambda: gridsim.rank_sites(
        "ieee30", 110, TWO_DAYS, buses=[5, 30], battery_mw=20, battery_mwh=40, connection_mw=66
    ),
    "storage": lambda: gridsim.rank_sites(
        with_storage(),
        4,
        ONE_DAY,
        buses=[1, 3],
        rules={"export_mw": 1},
        existing_storage="dispatch",
    ),
    "commitment": lambda: gridsim.rank_sites(
        "ieee30",
        60,
        ONE_DAY,
        buses=[5, 30],
        units="ieee30_cycling_units",
        rules={"commitment": True},
    ),
    "unserved and diverged": lambda: gridsim.rank_sites(
        chain(max_i_ka=0.03),
        400,
        periods([1.0, 2.0, 1.0], [0.001, 0.0, 1.0], [5.0, 3.0, 2.0]),
        buses=[1, 3],
        rules={"must_take": True},
    ),
    "no power flow without PV": lambda: gridsim.rank_sites(
        open_feeder(), 1, periods([1.0, 9.0], [0.5, 0.5], [5.0, 3.0]), buses=[5, 17]
    ),
    "no sun": lambda: gridsim.rank_sites(chain(), 1, periods(1.0, 0.0), buses=[1, 3]),
}


def assert_sums_to(operation, site):
    for column, total in SUM_OF.items():
        weighted = (operation[column] * operation.hours).sum()
        assert weighted == pytest.approx(site[total], rel=1e-7, abs=1e-6), column


@pytest.mark.parametrize("name", STUDIES)
def test_weighted_by_hours_the_periods_sum_to_the_sites_row(name):
    study = STUDIES[name]()
    for _, site in study.sites.iterrows():
        operation = study.operation(site.bus)
        assert operation.period.tolist() == list(range(1, len(study.periods) + 1))
        assert operation.hours.sum() == study.base["hours"]
        assert_sums_to(operation, site)
        for season, ranking in study.seasons.items():
            of_season = ranking.sites.set_index("bus").loc[site.bus]
            assert_sums_to(operation[operation.season == season], of_season)

        curtailed = operation[operation.cause != ""]
        energy = curtailed.curtailed_mw * curtailed.hours
        by_cause = energy.groupby([curtailed.cause, curtailed.element]).sum()
        listed = study.curtailment[study.curtailment.bus == site.bus]
        expected = listed.set_index(["cause", "element"]).curtailed_mwh
        assert by_cause.to_dict() == pytest.approx(expected.to_dict())


def test_a_site_that_was_screened_out_is_solved_when_it_is_asked_for():
    screened = gridsim.rank_sites("case33bw", 1, ONE_DAY, top=1)
    last = screened.sites.iloc[-1]
    assert last.estimated
    alone = gridsim.rank_sites("case33bw", 1, ONE_DAY, buses=[last.bus])
    assert_sums_to(screened.operation(last.bus), alone.sites.iloc[0])
    assert_sums_to(screened.operation(screened.sites.bus[0]), screened.sites.iloc[0])


def test_each_period_is_pandapowers_power_flow():
    operation = gridsim.rank_sites(chain(), 2, ONE_DAY, buses=[1, 3]).operation(3)
    assert operation.time[2] == "2021-06-01 08:30"
    for row, load_pu, pv_pu in zip(operation.itertuples(), LOAD_PU, PV_PU, strict=True):
        net = chain()
        net.load["scaling"] = load_pu
        pp.create_sgen(net, 3, 2 * pv_pu)
        assert (row.available_mw, row.pv_mw) == pytest.approx((2 * pv_pu, 2 * pv_pu))
        assert row.loss_mw == pytest.approx(runpp(net), abs=1e-7)
        import_mw = net.res_ext_grid.p_mw[0]
        assert row.cost == pytest.approx(50 * import_mw, abs=1e-5)
        net.sgen["p_mw"] += 1e-4
        runpp(net)
        saved_mw = import_mw - net.res_ext_grid.p_mw[0]
        assert row.price == pytest.approx(50 * saved_mw / 1e-4, rel=1e-4)


def test_a_period_without_a_power_flow_has_no_weight_and_no_figures():
    lost = STUDIES["no power flow without PV"]().operation(17).iloc[1]
    assert (lost.hours, lost.diverged, lost.cause) == (0, True, "")
    assert lost[["cost", "price", "pv_mw"]].isna().all()


def test_the_battery_holds_what_it_took_less_its_losses():
    study = gridsim.rank_sites(
        chain(),
        4,
        periods([1.0] * 4, [0.0, 1.0, 1.0, 0.0]).assign(day="a", price=[60, 50, 49, 90]),
        buses=[1],
        battery_mw=1,
        battery_mwh=1.5,
        round_trip=0.81,
    )
    operation = study.operation(1)
    # It fills in the cheapest hours, and gives its full power in the dearest.
    assert operation.battery_mw.tolist() == pytest.approx([0, -(1 / 0.81 - 1), -1, 1], abs=1e-4)
    assert operation.stored_mwh.tolist() == pytest.approx([0, 1 / 0.9 - 0.9, 1 / 0.9, 0], abs=1e-4)


def test_a_stored_result_has_the_best_buss_operation_and_no_other(tmp_path):
    study = STUDIES["voltages"]()
    best, other = study.sites.bus
    report = study.report(tmp_path)
    loaded = gridsim.load_result(tmp_path)
    pd.testing.assert_frame_equal(loaded.operation(best), study.operation(best))
    pd.testing.assert_frame_equal(loaded.congestion, study.congestion)
    assert_sums_to(pd.read_csv(report.with_name("operation.csv")), study.sites.iloc[0])
    with pytest.raises(gridsim.InputError, match="Run the study again"):
        loaded.operation(other)
    with pytest.raises(gridsim.InputError, match="Bus 6 was no candidate"):
        study.operation(6)

    earlier = gridsim.load_result(ROOT / "tests" / "stored" / "format1" / "placement.json")
    assert earlier.congestion is None
    with pytest.raises(gridsim.InputError, match="Run the study again"):
        earlier.operation(earlier.sites.bus[0])


def test_the_report_shows_the_limits_and_says_that_prices_are_without_the_plant(tmp_path):
    study = gridsim.rank_sites(chain(), 4, ONE_DAY, buses=[3], rules={"export_mw": 1})
    assert "the supply at bus 0" in text_of(study.report(tmp_path)).split("Which limits bind")[-1]
    assert "without the plant" in (tmp_path / "prices.txt").read_text()
    assert list(pd.read_csv(tmp_path / "prices.csv")) == ["period", "3"]
    assert study.prices["3"][2] > 50
    assert study.operation(3).price[2] == pytest.approx(0, abs=1e-6)


# Each takes an amount by which to ease one limit, in the unit of its row.


def rated_line(eased, table=ONE_DAY, **options):
    net = chain()
    net.line.loc[2, "max_i_ka"] = (2 + eased) / (20 * np.sqrt(3))
    return gridsim.rank_sites(net, 4, table, buses=[3], **options)


def meshed_line(eased):
    net = case("case30")
    net.line.loc[9, "max_i_ka"] = (24 + eased) / (135 * np.sqrt(3))
    return gridsim.rank_sites(net, 20, periods([0.7, 0.8], [0.0, 1.0], [3.0, 5.0]), buses=[27])


def band(eased, **options):
    rules = {"voltage": "keep", "band": (0.9, 1.02 + eased)}
    return gridsim.rank_sites("case33bw", 3, ONE_DAY, buses=[17], rules=rules, **options)


def export(eased, table=ONE_DAY, **options):
    rules = {"export_mw": 1 + eased, "pv_tariff": 5}
    return gridsim.rank_sites(chain(), 4, table, buses=[3], rules=rules, **options)


def imports(eased):
    net = chain(load_mw=1)
    net.ext_grid[["min_p_mw", "max_p_mw"]] = -10, 2 + eased
    engine = pp.create_sgen(net, 2, 0, min_p_mw=0, max_p_mw=2, controllable=True)
    pp.create_poly_cost(net, engine, "sgen", 120)
    return gridsim.rank_sites(net, 1, ONE_DAY, buses=[3])


def connection(eased, **options):
    return gridsim.rank_sites(
        "ieee30", 110, ONE_DAY, buses=[5], connection_mw=66 + eased, **options
    )


def share(eased):
    rules = {"max_pv_share": 0.5 + eased / 0.9}  # the demand is 0.9 MW
    return gridsim.rank_sites(chain(), 1, periods(1.0, [0.2, 1.0], 7.0), buses=[3], rules=rules)


def feeders_connection(eased, table=ONE_DAY, limit_mw=1.5, **options):
    return gridsim.rank_sites(
        chain(), 4, table, buses=[3], connection_mw=limit_mw + eased, **options
    )


def export_with_storage(eased, **options):
    rules = {"export_mw": 1.5 + eased}
    return gridsim.rank_sites(
        with_storage(), 4, ONE_DAY, buses=[3], rules=rules, existing_storage="dispatch", **options
    )


def battery(mw, mwh):
    return {"battery_mw": mw, "battery_mwh": mwh}


SHARE_TOO = {"limit_mw": 0.52, "rules": {"max_pv_share": 1}}
DEAR_AND_TAKEN = {"rules": {"must_take": True, "pv_tariff": 70}}
EXPORT_PRICED = ONE_DAY.assign(price=60.0, export_price=[20, 25, 30, 35, 40, 45])


@pytest.mark.parametrize(
    ("study_with", "options", "limit", "element", "hours"),
    [
        (rated_line, {}, "branch", "line 2", 20),
        (rated_line, {"rules": {"voltage": "keep"}}, "branch", "line 2", 20),
        (rated_line, {"rules": {"ratings": "power"}}, "branch", "line 2", 20),
        (meshed_line, {}, "branch", "line 9", 8),
        (band, {}, "voltage", "bus 17", 30),
        (export, {}, "export limit", "the supply at bus 0", 30),
        (export, {"table": EXPORT_PRICED}, "export limit", "the supply at bus 0", 30),
        (imports, {}, "import limit", "the supply at bus 0", 20),
        (connection, {}, "connection", "", 10),
        (feeders_connection, SHARE_TOO, "connection", "", 20),
        (feeders_connection, {"rules": {"inverter": "absorbing"}}, "connection", "", 30),
        (feeders_connection, DEAR_AND_TAKEN, "connection", "", 30),
        (share, {}, "rule", "pv_share", 7),
        # In some of these hours a battery takes just the surplus, and nothing is curtailed.
        (rated_line, battery(2, 4), "branch", "line 2", 20),
        (rated_line, battery(1, 1), "branch", "line 2", 20),
        (band, battery(2, 4), "voltage", "bus 17", 30),
        (feeders_connection, battery(3, 9), "connection", "", 30),
        (export_with_storage, battery(1.5, 3), "export limit", "the supply at bus 0", 20),
    ],
)
def test_a_limits_saving_is_the_slope_of_the_cost(study_with, options, limit, element, hours):
    limits = study_with(0, **options).congestion
    row = limits[(limits.limit == limit) & limits.element.str.startswith(element)].iloc[0]
    step = 1e-4 if row.unit == "p.u." else 1e-2
    tighter, looser = (study_with(eased, **options).sites.cost[0] for eased in (-step, step))
    assert row.saving == pytest.approx((tighter - looser) / (2 * step), rel=1e-3)
    assert (row.hours, row.unserved_hours) == (hours, 0)


def test_a_surplus_that_the_battery_takes_is_worth_what_it_gives_back():
    operation = rated_line(0, **battery(2, 4)).operation(3)
    assert operation.curtailed_mw.max() < 1e-6
    evening_price = operation.price[5]
    assert operation.price[[2, 3]].tolist() == pytest.approx([0.85 * evening_price] * 2, rel=1e-3)

    def cost_with(more_mw):
        table = ONE_DAY.assign(pv_pu=np.add(PV_PU, [0, 0, more_mw / 4, 0, 0, 0]))
        return rated_line(0, table, **battery(2, 4)).sites.cost[0]

    slope = (cost_with(-0.01) - cost_with(0.01)) / 0.02
    assert operation.price[2] * operation.hours[2] == pytest.approx(slope, rel=1e-3)


def test_no_limit_is_listed_where_none_binds():
    limits = gridsim.rank_sites(chain(), 1, ONE_DAY, rules={"voltage": "keep"}).congestion
    assert limits.empty
    assert list(limits) == ["limit", "element", "hours", "saving", "unit", "unserved_hours"]


def test_the_penalty_on_a_broken_limit_is_no_saving():
    table = periods([1.0, 2.0], [0.0, 0.0], [5.0, 3.0])
    limits = gridsim.rank_sites(chain(max_i_ka=0.04), 1, table, buses=[3]).congestion
    assert limits[["limit", "hours", "unserved_hours", "saving"]].values.tolist() == [
        ["branch", 3, 3, 0]
    ]
