import math

import pytest

import gridsim
from docs import generate
from gridsim.validation import study as validation
from gridsim.validation.check import Check


@pytest.fixture(scope="module")
def result():
    return gridsim.validate()


@pytest.mark.parametrize("source", validation._SOURCES)
def test_every_published_figure_holds(result, source):
    checks = result.checks[result.checks.source == source]
    assert len(checks) and checks.figure.is_unique
    failed = checks[checks.verdict == "FAILED"]
    assert failed.empty, failed.to_string()


def test_the_docs_page_has_the_same_figures_and_verdicts(result):
    def without_ours(page):
        return [line.split("|")[:-3] + line.split("|")[-2:] for line in page.splitlines()]

    page = (generate.HERE / "validation.md").read_text("utf-8")
    assert without_ours(page) == without_ours(generate.validation_page(result)), "make docs"


@pytest.mark.parametrize(
    ("check", "verdict"),
    [
        (Check("", 10.04, 10, 0.05), "reproduced"),
        (Check("", 10.06, 10, 0.05), "FAILED"),
        (Check("", 9, 10, 0.05), "FAILED"),
        (Check("", 9, 10, 0.05, least=True), "improved on"),
        (Check("", 11, 10, 0.05, least=True), "FAILED"),
        (Check("", 11, 10, 0.05, reason="an excuse alone"), "FAILED"),
        (Check("", 11, 10, 0.05, 11, 0.01, reason="why"), "differs"),
        (Check("", 10, 10, 0.05, 11, 0.01, reason="why"), "FAILED"),
        (Check("", math.nan, 10, 0.05, 11, 0.01, reason="why"), "FAILED"),
        (Check("", published=10, reason="no data"), "not checkable"),
    ],
)
def test_verdicts(check, verdict):
    assert check.verdict == verdict


@pytest.mark.parametrize(("ours", "status"), [(1.0, 0), (2.0, 1)])
def test_a_failed_check_gives_status_1(cli, monkeypatch, ours, status):
    monkeypatch.setattr(validation, "_SOURCES", {"A paper": lambda: [Check("cost", ours, 1, 0.1)]})
    outcome = cli("validate")
    assert outcome.status == status
    assert ("FAILED" in outcome.out) == bool(status)
