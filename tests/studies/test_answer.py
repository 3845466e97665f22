"""The sentences that answer a placement carry whatever would change a planner's mind."""

import pandapower as pp
import pytest

import gridsim
from gridsim import Rules
from gridsim.report.content import describe
from gridsim.report.formats import quantity
from tests.support import case, periods, runpp

pytestmark = pytest.mark.usefixtures("unverified")
NOON = periods([1.0, 1.0], [1.0, 1.0]).assign(season=["wet", "dry"])


def feeder(km=(4, 4), load_mw=(1, 4), vm_pu=1.04, max_i_ka=0.4, price=50):
    """A line of buses behind a supply at bus 0."""
    net = pp.create_empty_network()
    pp.create_buses(net, len(km) + 1, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, vm_pu)
    if price:
        pp.create_poly_cost(net, 0, "ext_grid", price)
    for bus, (length, mw) in enumerate(zip(km, load_mw, strict=True), 1):
        pp.create_line_from_parameters(net, bus - 1, bus, length, 0.4, 0.3, 0, max_i_ka)
        pp.create_load(net, bus, mw)
    return net


def said(*arguments, **keywords):
    return describe(gridsim.rank_sites(*arguments, **keywords)).answer


def with_plant(net, bus, mw):
    pp.create_sgen(net, bus, mw)
    runpp(net)
    return net


def test_a_clear_winner_with_nothing_to_doubt_gets_no_more():
    text = said(feeder(), 3, NOON)
    assert text.startswith("Bus 2 is the best site") and text.endswith("Every season agrees.")


def test_a_winner_that_breaks_a_voltage_limit_says_which_by_how_much_and_what_to_do():
    shape = {"km": (3, 6), "load_mw": (0, 4), "vm_pu": 1.045}
    times = periods([1.0, 0.2], [0.9, 1.0], [100.0, 1.0]).assign(season=["wet", "dry"])
    light = feeder(**shape | {"load_mw": (0, 0.8)})
    vm_pu = with_plant(light, 2, 2).res_bus.vm_pu[2]
    study = gridsim.rank_sites(feeder(**shape), 2, times)
    text = describe(study).answer
    assert (
        f"bus 2 rises to {vm_pu:.4f} p.u., {vm_pu - 1.05:.4f} p.u. above its limit of 1.05" in text
    )
    assert "The best site that does not is bus 1" in text and "--voltage keep" in text
    assert "Every season agrees" not in text
    assert study.sites.newly_broken.tolist() == [f"{vm_pu:.4f} p.u. at bus 2", "", ""]
    assert "breaks" not in said(feeder(**shape), 2, times, rules=Rules(voltage="keep"))


def test_a_voltage_that_is_out_already_counts_if_the_plant_adds_much():
    text = said(feeder(vm_pu=1.06, load_mw=(0, 0.1)), 5, NOON, buses=[2])
    assert "outside its band without it too" in text and "--voltage keep" in text


def test_ratings_that_were_ignored_are_named_with_what_they_would_have_stopped():
    net = feeder(load_mw=(0, 1), max_i_ka=0.05, vm_pu=1.0)
    text = said(net, 4, NOON, buses=[1], rules=Rules(limits=False))
    loading = with_plant(net, 1, 4).res_line.loading_percent[0]
    assert f"line 0 (0-1) carries {loading:.1f}% of its rating" in text.replace("–", "-")
    assert "ratings were ignored" in text and "leave out --no-limits" in text
    assert "No branch has a real rating" in said(feeder(max_i_ka=99999), 3, NOON)


def test_no_flag_is_offered_that_is_set_already():
    net = feeder(load_mw=(0, 1), max_i_ka=0.05, vm_pu=1.0)
    text = said(net, 4, NOON, buses=[1], rules=Rules(must_take=True))
    assert (
        "of its rating. No dispatch keeps every limit there." in text and "--no-limits" not in text
    )


def test_a_reactive_limit_that_the_plant_breaks():
    net = feeder(vm_pu=1.0, load_mw=(0, 0))
    pp.create_gen(net, 2, 0, 1.0, min_q_mvar=-1, max_q_mvar=1)
    text = said(net, 3, NOON, buses=[2])
    beyond = -1 - with_plant(net, 2, 3).res_gen.q_mvar[0]
    assert f"bus 2 goes {beyond:.1f} Mvar past its reactive limit" in text
    assert "--enforce-q-lims" in text


def test_tables_show_what_is_newly_broken_and_standing_violations_come_once():
    study = gridsim.rank_sites("ieee30", 44, "seasons_periods")
    table = describe(study).summary[0]
    shown = [row[table.headings.index("Newly breaks")] for row in table.rows]
    assert study.sites.flagged.sum() > 2 * sum(map(bool, shown)) > 0
    assert "flagged" not in str(table)
    assert sum("Without PV, the voltage is outside" in line for line in study.assumptions) == 1


def test_a_lead_within_the_models_doubt_is_a_tie():
    shape = {"km": (4, 0.05, 0.05), "load_mw": (0, 0, 4)}
    loss = [runpp(with_plant(feeder(**shape), bus, 3)) for bus in (1, 3)]
    behind = (loss[0] - loss[1]) / (3 + runpp(feeder(**shape)) - loss[1])
    study = gridsim.rank_sites(feeder(**shape), 3, NOON)
    text = describe(study).answer
    assert text.startswith(f"3 buses lie within {100 * behind:.2g}% of each other")
    assert "better than" not in text and "best site" not in text
    assert study.sites["rank"].tolist() == [1, 2, 3, 4]


def test_much_curtailment_is_named_with_its_cause():
    text = said(feeder(), 10, NOON, buses=[1], rules=Rules(export_mw=0))
    loss_mw = runpp(with_plant(feeder(), 1, 5.06))
    assert f"{1 - (5 + loss_mw) / 10:.1%} of the plant's energy is curtailed" in text
    assert "the export limit" in text


def test_unserved_hours_are_counted():
    text = said(feeder(max_i_ka=0.1), 1, periods([1.0, 0.5], 1.0, [3.0, 7.0]))
    assert "Even without PV, 3 of the 10 hours cannot be served" in text


def test_a_winner_by_the_overload_that_it_relieves_is_not_said_to_save_most():
    net = feeder(km=(0.1,), load_mw=(5,), max_i_ka=0.1)
    pp.create_load(net, far := pp.create_bus(net, 20, min_vm_pu=0.9), 3)
    pp.create_line_from_parameters(net, 0, far, 9, 0.4, 0.3, 0, 0.4)
    text = said(net, 1, periods(), buses=[1, far])
    runpp(net)
    i_ka = net.res_line.i_ka[0] - with_plant(net, 1, 1).res_line.i_ka[0]
    relieved = quantity(3**0.5 * 20 * i_ka, "MWh")
    assert text.startswith("Bus 1 is") and f"for relieving the most violation, {relieved}," in text


def test_a_ranking_by_emission_says_if_no_site_avoids_any():
    given = {"units": "ieee30_abido", "rank_by": "emission", "buses": [8, 29]}
    study = gridsim.rank_sites("ieee30", 44, periods(0.6), **given)
    added = -study.sites.emission_avoided[0]
    assert added > 0 and f"avoids no emission: it adds {added:.3g}" in describe(study).answer


@pytest.mark.parametrize(
    ("price", "words"), [(1, "looks like a placeholder"), (None, "100 $/MWh stands in")]
)
def test_costs_that_stand_in_give_no_verdict_on_the_investment(price, words):
    given = {"economics": gridsim.Economics(capital_per_mw=1e6), "buses": [2]}
    text = said(feeder(price=price), 3, NOON, **given)
    assert words in text and "no verdict" in text and "pays back" not in text
    assert "pays back" in said(feeder(), 3, NOON, **given)


def test_a_winner_that_worsens_the_most_outages():
    study = gridsim.rank_sites(case("case39"), 300, periods(), buses=[3, 8, 15, 38], outages=4)
    worse = study.outages.table.query("effect == 'worse'").bus.value_counts()
    first = study.sites.bus[0]
    assert worse.idxmax() == first
    assert f"At bus {first} it worsens {worse[first]} of the" in describe(study).answer
    assert "the most of the 4 sites screened" in describe(study).answer
    assert "its index in the network, where its name is '39'" in describe(study).answer


def test_hosting_says_when_a_voltage_that_is_out_already_leaves_no_room():
    blocked = gridsim.hosting_capacity(feeder(vm_pu=1.06, load_mw=(0, 0.1)), 5, NOON, buses=[1, 2])
    document = describe(blocked)
    assert "even without the plant" in document.answer and "--band" in document.answer
    assert "%" not in str(document.summary[-1].rows)
    assert not gridsim.hosting_capacity(feeder(), 30, NOON, buses=[2]).doubts


def test_a_grid_that_exports_gets_no_share_of_its_cost_and_a_size_at_the_end_is_named():
    net = feeder(vm_pu=1.0)
    pp.create_sgen(net, 0, 9)
    text = said(net, 1, NOON, buses=[1], economics={"capital_per_mw": 1e5}, sizes_mw=[2])
    assert "of the cost" not in text and "That is the largest" in text


def test_hours_that_units_minimums_leave_unserved_point_to_commitment():
    study = gridsim.rank_sites("ieee30", 1, periods(0.3), buses=[5])
    assert "--commit lets units stop" in study.warnings[0]


def test_a_supply_point_that_comes_first_is_called_so():
    assert "Bus 0 is the supply point itself" in said(feeder(load_mw=(0, 0.1), vm_pu=1), 5, NOON)


def test_periods_that_a_script_cut_short_are_described_as_they_are_now():
    week = gridsim.weather_periods("greensboro", resolution="hourly")[4000:4024]
    hosted = gridsim.hosting_capacity(feeder(), 30, week, buses=[2])
    assert [line[:30] for line in hosted.warnings if "covers" in line] == [
        "The study covers 24 hours (1 d"
    ]
    assert "Only 24 hours were studied" in describe(hosted).answer
    limiting = week.iloc[hosted.sites.period[0] - 1]
    assert hosted.sites.time[0] == f"{limiting.day} {limiting.hour:02}:00"
