"""Programs written against a release keep working, and get the same answers."""

import json
import shutil
import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pypdf import PdfReader

import gridsim
from benchmarks.references import fuel
from gridsim.engine.checkpoint import Checkpoint
from gridsim.io import bundled
from tests.promises import feasibility, record
from tests.support import ROOT, TABLES

STORED = ROOT / "tests" / "stored"
RELEASE = STORED / "a30fc31"
RELEASES = ("a30fc31", "9bb90cc")
RESULTS = [json.loads((STORED / name / "results.json").read_text()) for name in RELEASES]
CHECKPOINTED = record.CHECKPOINTED | record.CHECKPOINTED_SINCE_FORMAT_2
NOT_CONVEX = {"basu10_emission", "ded10", "ded5", "gaing6", "valve40"}
NOT_CONVEX |= {"islamabad_clouds", "islamabad_day", "islamabad_hours"}
WARNED = {"cigre_hosting", "ieee30_greensboro"}
SITES = ("Placement", "Sizing", "Hosting")
ONE_PERIOD = ("Dispatch", "Cases", "Solvers", "Pareto")
#: The releases also recorded these bases, which are no kind of study, and which these inherited.
SHARED_KEYS = {
    "Scenario": (*SITES, *ONE_PERIOD, "Schedule"),
    "SitesScenario": SITES,
    "FleetScenario": (*ONE_PERIOD, "Schedule"),
    "PeriodScenario": ONE_PERIOD,
    "WithBattery": ("Placement", "Schedule"),
}
pytestmark = pytest.mark.usefixtures("unverified")


def breaks(promised, now, place=""):
    """What is gone or changed, and what is new and must be given."""
    if not isinstance(promised, dict) or not isinstance(now, dict):
        return [] if promised == now else [f"{place}: {promised} is now {now}"]
    added = now.keys() - promised.keys() if place.endswith("takes") else ()
    return [
        *(f"{place}/{key} is gone" for key in promised.keys() - now.keys()),
        *(f"{place}/{key} is required" for key in added if now[key]["default"] == "required"),
        *(
            b
            for key in promised.keys() & now
            for b in breaks(promised[key], now[key], f"{place}/{key}")
        ),
    ]


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_argument_default_field_flag_and_scenario_key_stays(release):
    promised = json.loads((STORED / release / "interface.json").read_text())
    for base, kinds in SHARED_KEYS.items():
        shared = promised["scenarios"].pop(base, {"takes": {}})["takes"]
        for kind in kinds:  # so each of its keys is checked there
            assert shared.keys() <= promised["scenarios"][f"{kind}Scenario"]["takes"].keys()
    assert breaks(promised, record.interface()) == []


def test_a_changed_default_a_lost_argument_and_a_new_required_one_would_be_noticed():
    before, after = (
        {"takes": record.parameters(function)}
        for function in (lambda a=1, b=2: 0, lambda c, a=3: 0)
    )
    assert sorted(breaks(before, after)) == [
        "/takes/a/default: 1 is now 3",
        "/takes/a/place: 0 is now 1",
        "/takes/b is gone",
        "/takes/c is required",
    ]


def assert_as_released(name, result):
    now = record.outline(result)
    for then in (results[name] for results in RESULTS if name in results):
        assert set(then["keys"]) <= set(now["keys"])
        if name in NOT_CONVEX:
            assert all(now["costs"][key] <= cost * 1.0001 for key, cost in then["costs"].items())
        else:
            assert now["costs"] == pytest.approx(then["costs"], rel=1e-8)
    if name in NOT_CONVEX:  # a lower cost is welcome only if some allowed dispatch has it
        feasibility.assert_attained(name, result)


def test_a_lower_cost_that_no_allowed_dispatch_has_would_be_noticed():
    units = pd.read_csv(TABLES / "gaing6_units.csv")
    result = gridsim.run_scenario("gaing6")
    assert_as_released("gaing6", result)
    with pytest.raises(AssertionError, match="not that of the outputs"):
        assert_as_released("gaing6", replace(result, cost=result.cost - 1))

    short_mw = np.subtract(result.p_mw, [1, 0, 0, 0, 0, 0])
    in_a_zone_mw = [360, *result.p_mw[1:]]
    for p_mw, fault in ((short_mw, "not served"), (np.array(in_a_zone_mw), "zone")):
        cheaper = replace(result, p_mw=p_mw.tolist(), cost=fuel(units, p_mw).sum())
        with pytest.raises(AssertionError, match=fault):
            assert_as_released("gaing6", cheaper)


@pytest.mark.parametrize("name", bundled.scenarios())
@pytest.mark.slow
def test_every_scenario_writes_its_report_and_keeps_its_json_keys_and_its_costs(cli, name):
    outcome = cli("run", name, "--out", "out")
    assert outcome.status == 0 and ("Warning" in outcome.err) == (name in WARNED)
    title = outcome.out.splitlines()[0]
    assert title in cli("examples").out
    assert PdfReader("out/report.pdf").metadata.title == title
    result = gridsim.load_result("out")
    if name == "ieee30_battery":  # its typical days are corrected, and all else is held
        then = RESULTS[-1][name]
        assert set(then["keys"]) <= set(record.outline(result)["keys"])
        costs = record.outline(battery_scenario_on_released_days())["costs"]
        assert costs == pytest.approx(then["costs"], rel=1e-8)
    else:
        assert_as_released(name, result)


def battery_scenario_on_released_days():
    with zipfile.ZipFile(STORED / "9bb90cc" / "files.zip") as files:
        released = gridsim.load_result(files.extract("results/ieee30_battery.json"))
    return gridsim.rank_sites(
        "ieee30",
        200,
        released.periods,
        buses=[5, 7, 8, 21, 28],
        battery_mw=30,
        battery_mwh=120,
        round_trip=0.85,
    )


@pytest.mark.parametrize("name", record.OTHER_RESULTS)
def test_the_other_results_keep_theirs(name):
    assert_as_released(name, record.OTHER_RESULTS[name]())


@pytest.mark.parametrize(
    ("folder", "name"),
    [
        *((folder, name) for folder in ("a30fc31", "format2") for name in record.CHECKPOINTED),
        *(("9bb90cc", name) for name in CHECKPOINTED),
    ],
)
def test_a_released_checkpoint_is_resumed_and_none_of_its_work_is_redone(
    name, folder, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr(Checkpoint, "put", lambda *_: pytest.fail("It was solved again."))
    path = shutil.copy(STORED / folder / "checkpoint.sqlite", tmp_path)
    assert_as_released(name, CHECKPOINTED[name](checkpoint=path))
    assert "Resuming" in caplog.text


def test_a_checkpoint_that_cannot_tell_what_is_newly_broken_says_so(tmp_path):
    path = shutil.copy(RELEASE / "checkpoint.sqlite", tmp_path)
    resumed = record.CHECKPOINTED["ranking"](checkpoint=path)
    assert set(resumed.sites.newly_broken[resumed.sites.flagged]) == {"not known"}
    assert ("without its checkpoint" in str(resumed)) == resumed.sites.flagged[0]


def test_a_released_checkpoint_takes_new_work_and_keeps_its_own(tmp_path, monkeypatch):
    path = shutil.copy(RELEASE / "checkpoint.sqlite", tmp_path)
    first = gridsim.rank_sites("ieee14", 9, record.PERIODS[-1:], checkpoint=path)
    monkeypatch.setattr(Checkpoint, "put", lambda *_: pytest.fail("It was solved again."))
    assert (
        gridsim.rank_sites("ieee14", 9, record.PERIODS[-1:], checkpoint=path).to_dict()
        == first.to_dict()
    )
    assert_as_released("ranking", record.CHECKPOINTED["ranking"](checkpoint=path))
