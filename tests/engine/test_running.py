"""Screening, checkpoints and clusters change how a study runs, and not what it finds."""

import signal
import socket
import sqlite3
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import gridsim
from benchmarks.pypower_cases import PGLIB
from gridsim.engine.sweep import Sweep
from tests.support import periods

pytestmark = pytest.mark.usefixtures("unverified")
RNG = np.random.default_rng(0)
MANY = periods(
    RNG.uniform(0.5, 1, 1500).round(3).tolist(), RNG.uniform(0, 1, 1500).round(3).tolist()
)


def study(**given):
    return gridsim.rank_sites(
        "ieee30", given.pop("pv_mw", 44), given.pop("periods", MANY), **given
    ).to_dict()


@pytest.fixture(scope="module")
def alone():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gridsim.studies.sites.verification.SITES_VERIFIED", 0)
        return study(jobs=1)


@pytest.fixture
def solved(monkeypatch):
    """The tasks that were run."""
    tasks, run = [], Sweep.run
    monkeypatch.setattr(Sweep, "run", lambda self, task: tasks.append(task) or run(self, task))
    return tasks


@pytest.mark.parametrize(
    ("network", "pv_mw"),
    [("case118", 200), ("case300", 100), (PGLIB / "pglib_opf_case118_ieee.m", 300)],
)
@pytest.mark.parametrize("probed", [False, True])
def test_the_top_ten_are_those_of_the_full_study(network, pv_mw, probed):
    table = periods(0.95, np.linspace(0.05, 1, 20).tolist()) if probed else "seasons_periods"
    network = gridsim.read_network(network)
    full, top = (gridsim.rank_sites(network, pv_mw, table, top=k) for k in (None, 10))
    assert top.sites.bus[:10].tolist() == full.sites.bus[:10].tolist()
    assert top.sites.cost[:10].tolist() == pytest.approx(full.sites.cost[:10].tolist(), rel=1e-8)
    for name, season in full.seasons.items():
        assert top.seasons[name].sites.bus[0] == season.sites.bus[0]
    estimates = top.sites[top.sites.estimated].set_index("bus")
    assert (
        len(estimates) > (0.5 if probed else 0.1) * len(top.sites)
        and estimates.loss_mwh.isna().all()
    )
    assert (estimates.saving >= 0.9999 * full.sites.set_index("bus").saving[estimates.index]).all()


def test_sites_are_not_screened_where_costs_are_not_convex():
    units = (
        gridsim.inspect_input("ieee14_units")
        .table.drop(columns="also")
        .assign(valve_e=9, valve_f=0.04)
    )
    result = gridsim.rank_sites("ieee14", 20, periods(), units=units, top=2)
    assert not result.sites.estimated.any() and "cannot screen" in result.warnings[0]


def test_dark_and_repeated_periods_are_not_solved_again(monkeypatch):
    cases, solve = [], Sweep.operate
    monkeypatch.setattr(
        Sweep,
        "operate",
        lambda self, sites, rows: cases.append(len(rows)) or solve(self, sites, rows),
    )
    gridsim.rank_sites("ieee14", 20, periods([1, 1, 0.8, 0.7], [0.5, 0.5, 0, 0]))
    assert cases[0] == 14


def test_two_jobs_give_what_one_gives(alone):
    assert study(jobs=2) == alone


def test_a_killed_run_resumes_without_redoing_finished_work(alone, solved, tmp_path, caplog):
    MANY.to_pickle(tmp_path / "many")
    script = """if True:
        import os, sys, time, gridsim, pandas
        def progress(stage, done, total):
            if stage == "Solving sites" and done in (5, 6):
                time.sleep(0.6) if done == 5 else os._exit(9)
        table = pandas.read_pickle("many")
        gridsim.rank_sites("ieee30", 44, table, checkpoint="kept", progress=progress)
    """
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode != 0
    assert study(checkpoint=tmp_path / "kept") == alone and "Resuming" in caplog.text
    resumed = len(solved)
    assert study() == alone and len(solved) - resumed == resumed + 6


@pytest.mark.parametrize(
    "change",
    [
        {"pv_mw": 45},
        {"periods": periods(0.9, 0.8, 2.0)},
        {"units": "ieee30_abido"},
        {"rules": gridsim.Rules(pv_tariff=1)},
        {"solver": "sca"},
        {"buses": [5, 8]},
    ],
)
def test_a_checkpoint_of_other_inputs_is_never_used(tmp_path, solved, change):
    given = {"periods": periods(0.9, 0.8), "buses": [5, 7]}
    study(**given, checkpoint=tmp_path / "kept")
    assert study(**given | change, checkpoint=tmp_path / "kept") == study(**given | change)
    assert len(solved) == 3


def test_a_file_that_is_no_checkpoint_is_refused_and_kept(tmp_path):
    (tmp_path / "text").write_text("my notes, which are long enough to be no database")
    sqlite3.connect(tmp_path / "other").executescript("CREATE TABLE mine (a)").connection.close()
    for path in (tmp_path / "text", tmp_path / "other"):
        before = path.read_bytes()
        with pytest.raises(gridsim.InputError, match="cannot be used"):
            study(periods=periods(), checkpoint=path)
        assert path.read_bytes() == before


def test_the_command_line_resumes_by_itself_and_then_tidies_up(cli, monkeypatch, solved):
    monkeypatch.setattr("gridsim.cli.options._LONG_SECONDS", 0)
    command = ["place", "ieee14", "--pv-mw", 9, "--periods", "seasons_periods", "--out", "out"]
    with monkeypatch.context() as patch:
        patch.setattr(
            "gridsim.studies.placement.winner.follow",
            lambda *_: signal.raise_signal(signal.SIGINT),
        )
        stopped = cli(*command)
    assert stopped.status == 130 and "Interrupted" in stopped.err
    assert "Resuming" in cli(*command).err and len(solved) == 1
    assert Path("out/report.pdf").exists() and not Path("out/.checkpoint").exists()


@pytest.fixture
def cluster(tmp_path):
    """A real scheduler and two workers on loopback: its address, and the workers."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{probe.getsockname()[1]}"
    quiet = {"stderr": subprocess.DEVNULL, "cwd": tmp_path}
    dask = [sys.executable, "-m", "dask"]
    local = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    started = [subprocess.Popen([*dask, "scheduler", "--host", address, *local], **quiet)]
    worker = [
        *dask,
        "worker",
        address,
        "--host",
        "127.0.0.1",
        "--nthreads",
        "1",
        "--no-nanny",
        *local,
    ]
    started += [subprocess.Popen(worker, **quiet) for _ in range(2)]
    yield address, started[1:]
    for process in started:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_a_cluster_gives_the_same_even_if_a_worker_is_killed(alone, cluster):
    import distributed

    address, workers = cluster
    assert study(scheduler=address) == alone

    def kill_one(stage, done, total):
        if (stage, done) == ("Solving sites", 2):
            workers[0].kill()
            time.sleep(0.1)

    with distributed.Client(address) as client:
        client.wait_for_workers(2)
        assert study(scheduler=client, progress=kill_one) == alone
        assert workers[0].wait() and len(client.nthreads()) == 1
