"""Files that earlier releases wrote still open."""

import json
import shutil
import sqlite3
import tomllib
from contextlib import closing

import pytest

import gridsim
from gridsim.engine.checkpoint import Checkpoint
from gridsim.stored import KINDS
from gridsim.studies.scenario.reading import read_scenario
from tests.support import ROOT, ipopt, periods
from tests.support.reports import contents, text_of

STORED = ROOT / "tests" / "stored" / "format1"
FILES_OF_9BB90CC = STORED.with_name("9bb90cc") / "files.zip"


@pytest.fixture(scope="module")
def files_of_9bb90cc(tmp_path_factory):
    folder = tmp_path_factory.mktemp("9bb90cc")
    shutil.unpack_archive(FILES_OF_9BB90CC, folder)
    return folder


def test_every_result_of_9bb90cc_opens_whole_and_gives_its_answer(files_of_9bb90cc):
    kinds = set()
    for path in (files_of_9bb90cc / "results").iterdir():
        result = gridsim.load_result(path)
        assert json.loads(path.read_text()).items() <= result.to_dict().items(), path.name
        assert str(result).startswith(result.title)
        kinds.add(result.kind)
    assert kinds == set(KINDS)


def test_every_scenario_of_9bb90cc_is_read(files_of_9bb90cc):
    paths = list((files_of_9bb90cc / "scenarios").iterdir())
    titles = [tomllib.loads(path.read_text("utf-8"))["title"] for path in paths]
    assert len(paths) == 29
    assert [read_scenario(path).title for path in paths] == titles


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_result_opens_whole_and_draws_its_report(tmp_path, kind):
    stored = json.loads((STORED / f"{kind}.json").read_text())
    result = gridsim.load_result(STORED / f"{kind}.json")
    assert stored.items() <= result.to_dict().items()
    assert stored["title"] in text_of(result.report(tmp_path))


def test_a_loaded_result_draws_the_same_report(cli, tmp_path):
    load = periods([0.3, 0.9, 1.0], [0.5, 0.5, 0])
    gridsim.rank_sites("case33bw", 1, load, top=2).report(tmp_path / "first")
    assert cli("report", "first", "--out", "second").status == 0
    assert contents(tmp_path / "second") == contents(tmp_path / "first")
    with pytest.raises(gridsim.InputError, match="holds no network"):
        gridsim.load_result(tmp_path / "first").to_pandapower(5)


@pytest.mark.parametrize(
    ("text", "message"),
    [('{"format": 2}', "Upgrade gridsim"), ('{"format": 1, "kind": "pl', "not a whole result")],
)
def test_a_result_that_cannot_be_read_says_why(tmp_path, text, message):
    (tmp_path / "results.json").write_text(text)
    with pytest.raises(gridsim.InputError, match=message):
        gridsim.load_result(tmp_path)


def test_the_stored_scenario_runs():
    costs = gridsim.run_scenario(STORED / "scenario.toml").sites.set_index("bus").cost
    assert costs.to_dict() == pytest.approx(
        ipopt("ieee14_100mw")[1].cost[[4, 14]].to_dict(), abs=0.01
    )


def test_the_stored_checkpoint_opens(tmp_path):
    path = shutil.copy(STORED / "checkpoint.sqlite", tmp_path)
    with closing(sqlite3.connect(path)) as database:
        keys = [key for (key,) in database.execute("SELECT key FROM results ORDER BY rowid")]
    checkpoint = Checkpoint(path)
    with checkpoint.opened():
        without_pv, tally = map(checkpoint.get, keys)
    assert (
        without_pv["cost"][0] == pytest.approx(1129.734, abs=0.001) and tally["sums"][0, 0, 0] < 0
    )
