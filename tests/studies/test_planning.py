import itertools

import numpy as np
import pandapower as pp
import pytest

import gridsim
from gridsim import Economics, InputError, Rules, Uncertainty
from tests.support import periods, runpp
from tests.support.networks import feeder
from tests.support.reports import text_of

pytestmark = pytest.mark.usefixtures("unverified")
YEAR = periods([0.7, 0.9, 0.8], [0.0, 0.4, 0.8], [4380, 2920, 1460])


def test_sizes_are_swept_at_sites_that_top_left_out():
    study = gridsim.rank_sites("ieee14", 10, periods(), top=1, sizes_mw=[80])
    assert study.sites.estimated.any() and study.sizes.table.bus.nunique() == 14


def test_no_winner_is_clear_where_no_site_is_feasible():
    draws = Uncertainty(draws=2, load=0, fuel_price=0, irradiance=0)
    given = {"buses": [1, 2], "rules": Rules(must_take=True), "uncertainty": draws}
    study = gridsim.rank_sites("ieee30", 250, periods(), **given)
    assert not study.sites.feasible.any() and not study.confidence.clear


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gridsim.hosting_capacity("ieee14", 9, periods(), export="no"), "True or False"),
        (lambda: gridsim.hosting_capacity("ieee14", periods(), 9), "not a DataFrame"),
        (lambda: gridsim.rank_sites("ieee14", 9, periods(), buses=[True, False]), "list of bus"),
        (lambda: gridsim.rank_sites("ieee14", 9, "greensboro"), "is weather"),
        (
            lambda: gridsim.rank_sites("ieee14", 9, periods(), economics={"capital": 1}),
            "capital_per_mw",
        ),
        (lambda: gridsim.weather_periods("greensboro", seasons=["summer"]), "must be a dict"),
        (lambda: Economics(800_000), "by name, as in capital_per_mw="),
    ],
)
def test_arguments_of_the_wrong_kind_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_economics_match_a_worked_example():
    costs = Economics(
        capital_per_mw=9000,
        running_per_mw_year=300,
        lifetime_years=3,
        discount_rate=0.1,
        degradation=0.02,
        connection_cost=1000,
        connection_at={5: 30_000},
    )
    plain = gridsim.rank_sites("ieee30", 44, YEAR, buses=[5, 7], economics=costs)
    site = plain.sites.iloc[0]
    capital, cash = 44 * 9000 + 30_000, [site.saving * f - 44 * 300 for f in (1, 0.98, 0.9604)]
    assert (site.bus, site.capital) == (5, capital)
    assert site.npv == pytest.approx(cash[0] / 1.1 + cash[1] / 1.21 + cash[2] / 1.331 - capital)
    energy = 44 * (2920 * 0.4 + 1460 * 0.8) * (1 / 1.1 + 0.98 / 1.21 + 0.9604 / 1.331)
    assert site.lcoe == pytest.approx((capital + 13_200 * (1 - 1.1**-3) / 0.1) / energy)
    assert site.payback_years == pytest.approx(1 + (capital - cash[0]) / cash[1])

    by_value = gridsim.rank_sites("ieee30", 44, YEAR, buses=[5, 7], economics=costs, rank_by="npv")
    assert by_value.sites.bus.tolist() == [7, 5]
    day = gridsim.rank_sites(
        "ieee30", 44, YEAR.assign(hours=YEAR.hours / 365), buses=[5], economics=costs
    )
    assert day.sites.npv[0] == pytest.approx(site.npv) and "of 24 hours by 365" in day.warnings[0]
    dear = gridsim.rank_sites(
        "ieee30", 44, YEAR, buses=[5], economics=Economics(capital_per_mw=1e6)
    )
    assert np.isnan(dear.sites.payback_years[0])


def test_ranking_by_emission_needs_and_uses_the_emission_curves():
    study = gridsim.rank_sites("ieee30", 44, periods(), units="ieee30_abido", rank_by="emission")
    assert (
        study.sites.emission.is_monotonic_increasing
        and not study.sites.cost.is_monotonic_increasing
    )
    with pytest.raises(InputError, match="needs a units table with emission"):
        gridsim.rank_sites("ieee30", 44, periods(), rank_by="emission")


def test_the_size_sweep_is_the_ranking_at_each_size_and_finds_the_change_and_the_best_value():
    network, costs = gridsim.read_network("ieee30"), Economics(capital_per_mw=80_000)
    given = {"buses": [5, 19, 30], "economics": costs}
    sizes = gridsim.rank_sites(network, 44, YEAR, sizes_mw=[1, 20, 120], **given).sizes

    def at(pv_mw):
        return gridsim.rank_sites(network, pv_mw, YEAR, **given).sites

    rows = sizes.table[sizes.table.pv_mw == 120]
    for column in ("bus", "saving", "curtailed_mwh", "npv"):
        assert rows[column].tolist() == pytest.approx(at(120)[column].tolist())
    assert sizes.leaders.bus.tolist()[0] == 30 and sizes.leaders.bus.tolist()[-1] == 5
    for before, after in itertools.pairwise(sizes.leaders.itertuples()):
        assert [at(f * after.from_mw).bus[0] for f in (0.98, 1.02)] == [before.bus, after.bus]
    best = sizes.best_npv
    assert 1 < best["pv_mw"] < 120 and best["npv"] == pytest.approx(at(best["pv_mw"]).npv.max())
    assert all(at(f * best["pv_mw"]).npv.max() < best["npv"] for f in (0.95, 1.05))


def test_with_no_uncertainty_the_draws_give_the_plain_ranking_and_its_ties():
    net = feeder()
    pp.create_switch(net, 3, pp.create_bus(net, 20), "b")
    certain = Uncertainty(load=0, fuel_price=0, irradiance=0, draws=2)
    study = gridsim.rank_sites(net, 1, YEAR, uncertainty=certain)
    first = study.confidence.draws.query("draw == 1")
    assert first[["rank", "bus"]].values.tolist() == study.sites[["rank", "bus"]].values.tolist()
    assert study.confidence.sites.mean_regret.tolist() == pytest.approx(
        (study.sites.saving[0] - study.sites.saving).tolist()
    )
    sites = gridsim.rank_sites(net, 1, YEAR, uncertainty=Uncertainty(draws=10)).confidence.sites
    assert sites[:2].values.tolist() == [[3, 1, 0, 0], [4, 1, 0, 0]]


def test_a_draw_is_the_study_of_its_own_inputs_and_a_close_race_is_not_clear():
    drawn = Uncertainty(fuel_price=0, load=0.2, irradiance=0.3, draws=30, sites=2)
    study = gridsim.rank_sites("ieee14", 43, periods(), buses=[4, 14], uncertainty=drawn)
    rows = study.confidence.draws.query("draw == 7")
    again = gridsim.rank_sites(
        "ieee14", 43 * rows.irradiance.iloc[0], periods(rows.load.iloc[0]), buses=[4, 14]
    )
    assert rows.merit.tolist() == pytest.approx(again.sites.saving.tolist())
    assert not study.confidence.clear and study.confidence.sites.win_share.sum() == pytest.approx(1)
    same = gridsim.rank_sites("ieee14", 43, periods(), buses=[4, 14], uncertainty=drawn, jobs=1)
    assert same.to_dict() == study.to_dict()


def test_dearer_fuel_saves_in_proportion():
    drawn = Uncertainty(fuel_price=0.3, load=0, irradiance=0, draws=3, sites=2)
    study = gridsim.rank_sites("case33bw", 1, periods(), buses=[5, 9], uncertainty=drawn)
    won = study.confidence.draws.query("rank == 1")
    assert won.merit.tolist() == pytest.approx((study.sites.saving[0] * won.fuel_price).tolist())
    assert won.fuel_price.nunique() == 3


@pytest.mark.parametrize(
    ("name", "bus", "pv_mw"), [("case39", 7, 300), ("example_multivoltage", 34, 5)]
)
def test_outages_match_pandapowers(name, bus, pv_mw):
    study = gridsim.rank_sites(
        name, pv_mw, periods(0.9), buses=[bus], outages=1, rules=Rules(limits=name == "case39")
    )
    nets = {"": study.to_pandapower(bus), "_without_pv": study.to_pandapower(None)}
    found, tables = study.outages.table.set_index("outage"), ("line", "trafo", "trafo3w")
    assert (
        len(found) + len(study.outages.splitting)
        == sum(len(nets[""][t]) for t in (*tables, "impedance"))
        - (~nets[""].switch.closed & (nets[""].switch.et == "l")).sum()
    )
    assert {"worse", "better"} <= set(found.effect) or name != "case39"
    for outage in [*found.index, *study.outages.splitting]:
        table, index = outage.split()[:2]
        for suffix, net in nets.items():
            net[table].loc[int(index), "in_service"] = False
            assert bool(pp.topology.unsupplied_buses(net)) == (outage not in found.index)
            if outage in found.index:
                runpp(net)
                loading = max(net[f"res_{t}"].loading_percent.max() for t in tables if len(net[t]))
                ours = found.loc[outage, [f"loading_percent{suffix}", f"min_vm_pu{suffix}"]]
                assert ours.tolist() == pytest.approx([loading, net.res_bus.vm_pu.min()], abs=1e-5)
            net[table].loc[int(index), "in_service"] = True
    change = found.loading_percent - found.loading_percent_without_pv
    assert set(found.effect[change > 0.1]) <= {"worse"} and set(found.effect[change < -0.1]) <= {
        "better"
    }


@pytest.mark.slow
def test_the_whole_chain_is_one_report(tmp_path):
    pdf = gridsim.run_scenario("ieee30_plan").report(tmp_path)
    for words in ("by net present value", "pays back in", "is worth the most", "The winner is"):
        assert words in text_of(pdf, slice(1))
    places = [
        text_of(pdf).index(h) for h in ("The ranking", "How big?", "Is it worth it?", "How sure?")
    ]
    assert places == sorted(places) and (tmp_path / "confidence_draws.csv").exists()
