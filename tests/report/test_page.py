"""report.html, driven in a headless browser; and the sites as GeoJSON."""

import json
import shutil

import pytest

import gridsim
from tests.support import case, periods

pytestmark = pytest.mark.usefixtures("unverified")
HOSTILE = "</script><img src=http://localhost:9/x onerror=alert(1)> \"a\" 'b' <b>&amp;</b>"
SEASONS = periods([1.0, 0.3], [0.9, 0.5]).assign(season=["dry", HOSTILE])


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def opened(browser, tmp_path):
    """Opens a result's page. Any error, dialog or request that leaves it fails the test."""
    page = browser.new_page(viewport={"width": 1200, "height": 1600})
    faults = []
    page.on("console", lambda said: said.type == "error" and faults.append(said.text))
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
    requests = []
    page.on("request", lambda request: requests.append(request.url))
    address = (tmp_path / "report.html").as_uri()

    def open_page(result):
        result.report(tmp_path)
        page.goto(address)
        return page

    yield open_page
    page.close()
    assert faults == [] and [url for url in requests if not url.startswith("data:")] == [address]


def named_feeder():
    net = case("case33bw")
    net.bus["name"] = [HOSTILE if bus == 17 else f"Pole {bus % 3}" for bus in net.bus.index]
    return net


def column(page, heading):
    place = page.locator("#sites th").all_inner_texts().index(heading) + 1
    return page.locator(f"#sites td:nth-child({place})").all_text_contents()


def point_at(page, bus):
    """Where a coloured bus is on the screen."""
    trace = page.locator(".scatterlayer .trace:has(.point)").nth(-2)
    box = trace.locator(".point").nth(trace.locator("text").all_text_contents().index(str(bus)))
    box = box.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_a_placement_sorts_filters_switches_season_and_hovers(opened):
    study = gridsim.rank_sites(named_feeder(), 2, SEASONS)
    page = opened(study)
    sites = study.sites
    assert column(page, "Bus") == sites.bus.astype(str).tolist()

    for order in (sorted(sites.bus), sorted(sites.bus)[::-1]):
        page.click("#sites th:text-is('Bus')")
        assert column(page, "Bus") == [*map(str, order)]
    page.click("#sites th:text-is('Rank')")

    page.select_option("#season", label=HOSTILE)
    other = study.seasons[HOSTILE].sites
    assert other.bus[0] != sites.bus[0] and column(page, "Bus") == other.bus.astype(str).tolist()

    page.fill("#filter", "pole 1")
    assert sorted(map(int, column(page, "Bus"))) == list(range(1, 33, 3))
    assert page.locator(".scatterlayer .trace:has(.point)").nth(-2).locator(".point").count() == 11
    page.fill("#filter", "17")
    assert column(page, "Name") == [HOSTILE]
    page.fill("#filter", "")

    page.mouse.move(*point_at(page, 17))
    label = page.locator(".hovertext")
    saving = other.set_index("bus").saving[17]
    shown = column(page, "Saving ($)")[column(page, "Bus").index("17")]
    assert float(shown) == pytest.approx(saving, abs=1e-3)
    assert HOSTILE in label.text_content() and f"Saving ($): {shown}" in label.text_content()
    page.mouse.click(*point_at(page, 17))
    page.wait_for_selector("#sites tr[aria-selected=true] td:text-is('17')")

    span = "(r => r[1] - r[0])(diagram.layout.xaxis.range)"
    before = page.evaluate(span)
    page.click("[data-title='Zoom in']")
    assert page.evaluate(span) < before
    assert page.locator("b, img:not([src^='data:'])").count() == 0


def test_a_hosting_page_shows_what_each_season_limits(opened):
    times = periods([1.0, 0.3], [0.2, 1.0]).assign(season=["dull", "bright"])
    study = gridsim.hosting_capacity(named_feeder(), 5, times, buses=[1, 17, 32])
    page = opened(study)
    assert column(page, "Bus") == ["1", "32", "17"]
    page.select_option("#season", label="Limited in bright")
    assert column(page, "Bus") == ["32", "17"]


def test_a_page_with_nothing_to_explore_is_small_and_has_the_pdfs_content(opened, tmp_path):
    page = opened(gridsim.run_scenario("gaing6"))
    assert "15,449.9" in page.inner_text(".answer") and page.locator("figure img").count() > 0
    assert "To repeat this study" in page.locator("h2").all_inner_texts()
    assert (tmp_path / "report.html").stat().st_size < 1e6


def test_names_stay_text_in_a_notebook(browser):
    study = gridsim.rank_sites(named_feeder(), 2, SEASONS, buses=[17])
    page = browser.new_page()
    page.set_content(study._repr_html_())
    assert HOSTILE in page.locator("td").all_text_contents()
    assert page.locator("script, img, b").count() == 0


def test_sites_are_written_as_geojson_only_where_coordinates_are_on_the_earth(tmp_path):
    net = case("case33bw")
    gridsim.rank_sites(net, 1, periods(), buses=[5, 9]).report(tmp_path)
    assert not (tmp_path / "sites.geojson").exists()
    places = {bus: [7.8 + bus / 100, 48.4] for bus in net.bus.index}
    net.bus["geo"] = [
        json.dumps({"type": "Point", "coordinates": place}) for place in places.values()
    ]
    study = gridsim.rank_sites(net, 1, periods(), buses=[5, 9])
    study.report(tmp_path)
    features = json.loads((tmp_path / "sites.geojson").read_text())["features"]
    assert [feature["geometry"]["coordinates"] for feature in features] == [
        places[b] for b in study.sites.bus
    ]
    assert [feature["properties"]["saving"] for feature in features] == pytest.approx(
        study.sites.saving.tolist()
    )
