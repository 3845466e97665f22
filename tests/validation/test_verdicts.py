"""Each verdict's rule, on made-up figures."""

import itertools
import math
from dataclasses import replace

import pytest

from gridsim.validation.check import FAILED, RULES, Check

NAN = math.nan
PRINTED = Check("", 10.04, 10, 0.05)
EXAMPLES = {
    "reproduced": PRINTED,
    "improved on": Check("", 9, 10, 0.05, 9, 0.001, violation_mw=0, lower_bound=8.5),
    "close": replace(PRINTED, unknown="set-points"),
    "consistent": replace(PRINTED, inferred="prices"),
    "confirmed": Check("", 10, independent=10, independent_tolerance=0.05),
    "differs": Check("", 11, 10, 0.05, 11, 0.05, reason="why"),
    "not checkable": Check("", published=10, reason="no data"),
}


@pytest.mark.parametrize("verdict", RULES)
def test_each_rule_gives_its_verdict(verdict):
    assert EXAMPLES[verdict].verdict == verdict


@pytest.mark.parametrize("error", [-0.1, 0.1, -9, -math.inf, math.inf, NAN])
@pytest.mark.parametrize("verdict", sorted(RULES.keys() - {"not checkable"}))
def test_a_wrong_figure_fails_whether_too_low_or_too_high(verdict, error):
    check = EXAMPLES[verdict]
    assert replace(check, ours=check.ours + error).verdict == FAILED


@pytest.mark.parametrize(
    "change",
    [
        pytest.param({"ours": 0, "independent": 0}, id="free"),
        pytest.param({"ours": 8.499, "independent": 8.499}, id="just under the bound"),
        pytest.param({"ours": 8.998}, id="not the cost of our answer"),
        pytest.param({"ours": 11, "independent": 11}, id="dearer"),
        pytest.param({"violation_mw": 1e-5}, id="infeasible"),
        pytest.param({"violation_mw": NAN}, id="not audited"),
        pytest.param({"independent": NAN}, id="not priced"),
        pytest.param({"lower_bound": NAN}, id="no bound"),
        pytest.param({"upper_bound": 8.9}, id="beaten by another method"),
        pytest.param({"unknown": "its B matrix"}, id="another problem"),
        pytest.param({"inferred": "its units"}, id="reconstructed"),
    ],
)
def test_an_improvement_needs_all_its_evidence(change):
    assert replace(EXAMPLES["improved on"], **change).verdict == FAILED


@pytest.mark.parametrize(
    ("check", "verdict"),
    [
        (Check("", 11, 10, 0.05, reason="an excuse alone"), FAILED),
        (Check("", 11, 10, 0.05, 11, 0.01), FAILED),
        (Check("", 10, 10, 0.05, 11, 0.01, reason="why"), FAILED),
        (Check("", 10), FAILED),
        (Check("", published=10), FAILED),
        (Check("", reason="nothing is printed"), FAILED),
        (Check("", 9, 10, reason="no data"), FAILED),
        (Check("", 11, 10, reason="no data"), FAILED),
        (replace(EXAMPLES["confirmed"], violation_mw=0.1), FAILED),
        (replace(EXAMPLES["confirmed"], lower_bound=10.01), FAILED),
        (replace(PRINTED, unknown="set-points", inferred="prices"), "consistent"),
        (replace(EXAMPLES["improved on"], published=NAN), "confirmed"),
    ],
)
def test_no_more_is_claimed_than_the_evidence_shows(check, verdict):
    assert check.verdict == verdict


def test_no_two_rules_hold_at_once():
    texts = [("", "stated")] * 3
    for ours, published, independent, *stated in itertools.product(
        (9, 10, 11, NAN), (10, NAN), (9, 10, 11, NAN), *texts
    ):
        check = Check("", ours, published, 0.1, independent, 0.1, *stated, 0, 8)
        assert sum(rule.holds(check) for rule in RULES.values()) <= 1, check
