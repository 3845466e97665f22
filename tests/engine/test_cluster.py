"""Workers that join late, differ or vanish, on a cluster of this test's own on loopback."""

import os
import time
from unittest import mock

import dask
import distributed
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from gridsim import GridsimError, InputError
from gridsim.engine.checkpoint import Checkpoint, Filing
from gridsim.engine.workers import Workers

LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


def blas_threads(_):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def client():
    """Its workers are threads of this process."""
    with (
        threadpool_limits(1, "blas"),
        distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **LOOPBACK) as own,
        distributed.Client(own, set_as_default=False) as client,
    ):
        yield client


def test_a_worker_that_joins_later_is_limited_and_checked():
    with (
        mock.patch.dict(os.environ),  # Dask sets its workers' variables in this process
        dask.config.set({"distributed.nanny.pre-spawn-environ": {"OPENBLAS_NUM_THREADS": 2}}),
        distributed.LocalCluster(n_workers=1, **LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        Workers(scheduler=client).running(blas_threads) as run,
    ):
        assert list(run([0])) == [{1}]
        (first,) = client.nthreads()
        cluster.scale(2)
        client.wait_for_workers(2)
        client.retire_workers([first], close_workers=False)  # it hands over what it holds
        assert list(run([0])) == [{1}]
        client.run(exec, "import gridsim._version as v; v.__version__ = '0.0'", {})
        with pytest.raises(InputError, match=r"A worker has gridsim 0\.0"):
            list(run([0]))


def lose_workers(client):
    client.cluster.scale(0)
    while client.nthreads():
        time.sleep(0.05)


def test_with_no_worker_left_a_study_ends_and_keeps_its_checkpoint(
    client, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr("gridsim.engine.cluster._REPLACEMENT_SECONDS", 1)
    filing = Filing(str, lambda value: {"value": value}, lambda _, kept: int(kept["value"]))
    workers = Workers(scheduler=client, checkpoint=Checkpoint(tmp_path / "kept"))
    with (
        pytest.raises(GridsimError, match="had no worker for 1 s"),
        workers.running(abs, filing) as run,
    ):
        assert list(run([-1, -2])) == [1, 2]
        lose_workers(client)
        list(run([-3]))
    assert "no worker left. Waiting 1 s" in caplog.text
    with Workers(checkpoint=Checkpoint(tmp_path / "kept")).running(int, filing) as run:
        assert list(run([-1, -2, -3])) == [1, 2, -3]


def test_a_study_goes_on_if_a_worker_comes_in_time(client, monkeypatch):
    wait = client.wait_for_workers
    monkeypatch.setattr(
        client, "wait_for_workers", lambda *given: (client.cluster.scale(1), wait(*given))
    )
    with Workers(scheduler=client).running(abs) as run:
        lose_workers(client)
        assert list(run([-3, -4])) == [3, 4]
