"""What the pages say and draw."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from pypdf import PdfReader

import gridsim
from gridsim.report import charts, colour_scale, layout
from gridsim.report.content import Chart, Document, Table, describe
from gridsim.report.formats import quantity
from gridsim.report.pdf import pdf
from gridsim.studies.placement.pages import days
from gridsim.studies.placement.sizes import sweep_sizes
from tests.support import periods

pytestmark = pytest.mark.usefixtures("unverified")


def blocks(result, kind):
    document = describe(result)
    every = [*document.lead, *(block for part in document.sections for block in part.blocks)]
    return [block for block in every if isinstance(block, kind)]


def drawn(result, name):
    figure = Figure()
    next(chart for chart in blocks(result, Chart) if chart.name == name).draw(figure)
    return figure


def column(result, heading):
    table = next(table for table in blocks(result, Table) if heading in table.headings)
    return [float(row[table.headings.index(heading)].replace(",", "")) for row in table.rows]


@pytest.fixture(scope="module")
def feeder():
    return gridsim.size_plants("case33bw", 4, periods(), buses=[5], objective="losses")


def test_cases_and_schedules_show_their_reserve():
    needed = [28.34] * 3 + [28.34 + 5.581, 28.34 + 4.748]
    cases, day = map(gridsim.run_scenario, ["ieee30_reserve", "kazarlis10"])
    assert column(cases, "Reserve (MW)") == pytest.approx(needed, abs=0.005)
    assert column(day, "Reserve (MW)") == pytest.approx(day.hours.demand_mw / 10, abs=0.05)


def test_emission_has_the_scenarios_unit_or_says_that_it_is_the_tables():
    assert "emits 0.220729 t/h" in describe(gridsim.run_scenario("ieee30_pareto")).answer
    bare = gridsim.solve_dispatch(units="ieee30_abido", demand_mw=283.4)
    assert describe(bare).summary[-1].endswith(" in the table's unit.")
    assert sum(column(bare, "Emission (in the table's unit)")) == pytest.approx(0.2221, abs=1e-4)


def test_small_powers_are_in_kilowatts(feeder):
    assert "Losses go from 202.7 kW to 104 kW," in describe(feeder).answer
    assert column(feeder, "Loss (kW)") == pytest.approx([103.966], abs=0.001)
    assert [quantity(v, "MWh") for v in (0, -0.0715, 1)] == ["0 MWh", "-71.5 kWh", "1 MWh"]


def test_a_radial_feeder_is_drawn_with_no_branch_through_a_bus_or_across_another(feeder):
    axes = drawn(feeder, "diagram").axes[0]
    xy = np.array([text.get_position() for text in axes.texts])
    links = feeder.branches[["from_bus", "to_bus"]].to_numpy()
    assert layout.crossings(feeder.buses[["x", "y"]].to_numpy(), links) > 0
    assert layout.crossings(xy, links) == 0
    for ends, path in zip(links, axes.collections[0].get_segments(), strict=True):
        assert path[[0, -1]] == pytest.approx(xy[ends])
        assert np.abs(path[:, None] - np.delete(xy, ends, axis=0)).max(axis=2).min() > 0.14


def test_a_branch_bows_round_a_bus_in_its_way_and_is_otherwise_straight():
    xy = np.array([[0.0, 0], [1, 0], [2, 0]])
    direct, past = layout.routes(xy, np.array([[0, 1], [0, 2]]), (0.3, 0.3))
    assert not direct[:, 1].any() and np.abs(past - xy[1]).max(axis=1).min() >= 0.15


def test_crowded_values_get_colours_of_their_own():
    values = np.append(np.linspace(6.6, 12, 12), [58.6, 60, 60])
    knots = colour_scale.knots(values)
    shares = colour_scale.shares(values, knots)
    assert np.diff(shares[:12]).min() > 0.03 and shares[[0, -1]].tolist() == [0, 1]
    places, texts = colour_scale.ticks(knots)
    assert colour_scale.shares(np.array(texts, float), knots) == pytest.approx(places, abs=0.01)
    assert colour_scale.knots(np.arange(20.0)).tolist() == [0, 19]


def test_a_name_that_is_another_number_is_explained():
    table = describe(gridsim.hosting_capacity("case39", 10, periods(0.8), buses=[38])).summary[0]
    assert table.rows[0][:2] == ["38", "39"] and "Bus is the index" in table.caption


@pytest.mark.parametrize(
    ("table", "heading", "axis", "end"),
    [
        ("seasons_periods", "in each period", "Share of the hours (%)", 100),
        ("ieee14_day_periods", "through the day", "Hours, period after period", 24),
    ],
)
def test_only_a_day_is_drawn_as_one(table, heading, axis, end):
    study = gridsim.rank_sites("ieee14", 20, table, buses=[4])
    axes = drawn(study, "days").axes[-1]
    assert days.sections(study)[0].heading.endswith(heading)
    assert (axes.get_xlabel(), axes.get_xlim()) == (axis, (0, end))


def test_no_two_layers_of_the_fullest_stack_share_a_colour():
    layers = pd.DataFrame(np.ones((1, 10)))  # eight units, existing generation and a battery
    entries = charts.stack_on(Figure().subplots(), [0, 1], layers, [0], [10])
    assert len({entries[str(name)].get_facecolor() for name in layers}) == 10


def test_a_flat_load_and_a_flat_price_are_said_and_not_drawn():
    study = gridsim.rank_sites("ieee14", 20, gridsim.weather_periods("greensboro"), buses=[4])
    text = " ".join(blocks(study, str))
    assert "The load is the same in every hour." in text and "$/MWh in every period." in text
    assert not any("Load" in axes.get_ylabel() for axes in drawn(study, "weather").axes)
    assert "earnings" not in [chart.name for chart in blocks(study, Chart)]


def test_the_size_curves_cross_where_the_text_says():
    study = gridsim.rank_sites("ieee30", 1, periods(), buses=[5, 30], sizes_mw=[120])
    first, second = drawn(study, "sizes").axes[0].lines[:2]
    lead = second.get_ydata() - first.get_ydata()
    crossing = study.sizes.leaders.to_mw[0]
    assert study.sizes.leaders.bus.tolist() == [30, 5]
    assert np.interp(0, lead[1:], first.get_xdata()[1:]) == pytest.approx(crossing, abs=0.5)
    for mw, best in ((crossing - 0.3, 30), (crossing + 0.3, 5)):
        assert gridsim.rank_sites("ieee30", mw, periods(), buses=[5, 30]).sites.bus[0] == best


def test_a_bus_that_leads_only_between_two_sizes_is_found():
    class Merit:
        """Bus 5 is last at 1 and at 9 MW, and is the best from 4 to 6."""

        economics = None
        flagged_last = False

        def solve(self, _, buses, pv_mw, stage):
            merit = np.where(buses % 2, 5 - pv_mw, pv_mw - 5) - buses / 1e4
            merit = np.where(buses == 5, 5 - 4 * np.abs(pv_mw - 5), merit)
            table = pd.DataFrame({"bus": buses, "pv_mw": pv_mw, "merit": merit})
            table[["name", "cost", "saving", "loss_mwh", "curtailed_mwh"]] = 0
            return table.assign(feasible=True, flagged=False, estimated=False, diverged_hours=0), 0

    leaders = sweep_sizes(None, Merit(), np.arange(1, 6), np.array([1.0, 9])).leaders
    assert leaders.bus.tolist() == [1, 5, 2]
    assert leaders.to_mw.tolist() == pytest.approx([4, 6, 9], abs=0.02)


def test_a_caption_stays_with_the_end_of_its_table(tmp_path, feeder):
    for count in range(52, 62):  # the page ends somewhere among these
        rows = [[f"row{k}."] for k in range(count)]
        document = Document("", [], [Table("Its caption.", ["A"], rows, [False])])
        (tmp_path / "a.pdf").write_bytes(pdf(feeder, document, {}))
        pages = [page.extract_text() for page in PdfReader(tmp_path / "a.pdf").pages]
        assert rows[-1][0] in next(page for page in pages if "Its caption." in page)
