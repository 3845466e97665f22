"""The real validation, which runs once."""

import dataclasses
import io
import math
import re

import pytest
from rich.console import Console

import gridsim
from docs import generate
from gridsim.report import terminal
from gridsim.validation import pages
from gridsim.validation import run as validation
from gridsim.validation.check import Check
from tests.support import ROOT
from tests.support.reports import text_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def result():
    return gridsim.validate()


def rows(result, pattern):
    checks = result.checks[result.checks.figure.str.contains(pattern)]
    assert len(checks)
    return checks


@pytest.mark.parametrize("source", validation._SOURCES)
def test_every_published_figure_holds(result, source):
    checks = result.checks[result.checks.source == source]
    assert len(checks) and checks.figure.is_unique
    failed = checks[checks.verdict == "FAILED"]
    assert failed.empty, failed.to_string()


def test_every_figure_fails_if_ours_is_zero_or_a_little_too_low_or_too_high(result):
    for row in result.checks.to_dict("records"):
        check = Check(**{field.name: row[field.name] for field in dataclasses.fields(Check)})
        assert check.verdict == row["verdict"]
        if math.isnan(check.ours):
            wrong = [check.published - 1, check.published + 1]
        else:
            tolerance = check.independent_tolerance if check.confirmed else check.tolerance
            step = 2.01 * tolerance or 1
            wrong = [check.ours - step, check.ours + step]
            if abs(check.ours) > step:
                wrong.append(0)
        for ours in wrong:
            assert dataclasses.replace(check, ours=ours).verdict == "FAILED", (check, ours)


@pytest.mark.parametrize(
    ("pattern", "verdict"),
    [
        ("^Cost with PV at bus|less the mean|^Saving at bus|^Bus in place", "close"),
        ("^Reserve at|by their method|^Its dispatch at 1[02]:00: (?!objective)", "consistent"),
        ("^ded|^Objective at|Spearman|^Least loss|: MW$", "confirmed"),
        ("optimum at its loss", "differs"),
        ("winter: only unit", "reproduced"),
    ],
)
def test_no_more_is_claimed_than_is_shown(result, pattern, verdict):
    checks = rows(result, pattern)
    assert set(checks.verdict) == {verdict}
    assert (checks.published.isna() == (verdict == "confirmed")).all()


def test_our_optimum_at_a_papers_loss_is_no_dearer_than_its_dispatch(result):
    checks = rows(result, "optimum at its loss")
    assert (checks.ours < checks.published).all()


def test_the_order_of_the_ieee14_buses_is_the_papers(result):
    assert rows(result, "Spearman").ours.item() >= 0.99


def test_the_third_cost_is_that_of_the_bundled_scenario(result):
    cases = gridsim.run_scenario("ieee30_cases").cases.set_index("case")
    ours = rows(result, "optimum at 6.93 MW").ours.item()
    assert cases.cost["negative load, summer"] == pytest.approx(ours, abs=1e-6)


def test_every_form_of_the_page_explains_itself(result, tmp_path):
    screen = io.StringIO()
    terminal.show(result, Console(file=screen))
    pdf = text_of(result.report(tmp_path))
    for page in (screen.getvalue(), pdf, generate.validation_page(result)):
        page = " ".join(page.split())
        assert "The ± is a tolerance" in page and "inferred from its cost tables" in page
        assert re.search(r"prints 652\.17 .{,150} is 651\.483.{,250} gives 657\.609", page)
        assert "No data is tuned" not in page
    assert gridsim.load_result(tmp_path).to_dict() == result.to_dict()


def test_the_docs_page_has_the_same_figures_and_verdicts(result):
    def without_ours(page):
        """Our last digits depend on the machine, as do the schedules that a search finds."""
        page = re.sub(
            r"^\| ded\d+: .*", lambda row: re.sub(r"[\d.,]", "", row[0]), page, flags=re.M
        )
        verdicts = "|".join(result.meanings)
        return re.sub(rf"\|[^|\n]*(\| (?:{verdicts})(?: \[\d+\])? \|)$", r"\1", page, flags=re.M)

    page = (generate.HERE / "validation.md").read_text("utf-8")
    assert without_ours(page) == without_ours(generate.validation_page(result)), "make docs"


def test_the_readme_and_the_docs_quote_these_counts_and_no_others(result):
    quoted = {
        page.name: set(re.findall(r"Of \d+ figures: .*?\.", " ".join(text.split())))
        for page in (ROOT / "README.md", *ROOT.glob("docs/*.md"))
        if re.search(r"\d+\s+reproduced", text := page.read_text("utf-8"))
    }
    assert quoted.keys() >= {"README.md", "validation.md"}
    assert quoted == {name: {pages.tally(result.checks)} for name in quoted}


@pytest.mark.parametrize(("ours", "status"), [(1.0, 0), (2.0, 1), (0.0, 1)])
def test_a_failed_check_gives_status_1(cli, monkeypatch, ours, status):
    monkeypatch.setattr(validation, "_SOURCES", {"A paper": lambda: [Check("cost", ours, 1, 0.1)]})
    outcome = cli("validate")
    assert outcome.status == status
    assert ("FAILED" in outcome.out) == bool(status)
