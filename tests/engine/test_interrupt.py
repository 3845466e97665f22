"""Ctrl-C reaches the threads. If it did not, these tests would not end."""

import threading

import pytest

from gridsim import _interrupt
from gridsim.engine.workers import Workers
from gridsim.solvers.loss_loop import loop
from tests.support.networks import base_case


def interrupted(task):
    """Start a task that never ends, and interrupt the study once it is under way."""
    started = threading.Event()

    def progress(stage, done, total):
        if done:
            assert started.wait(60)
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        work = Workers(2, progress).map(
            "", lambda endless: endless and task(started), [False, True]
        )
        list(work)
    assert started.is_set()


def test_a_task_stops_between_the_loops_rounds():
    engine = base_case("ieee14").engine
    solver, seeds = engine.solver, engine.solver.dispatcher.seeds(0.0)

    def task(started):
        while True:
            loop.iterate(
                solver.dispatcher, solver.hessian, engine.snapshots, engine.base.solution, seeds
            )
            started.set()

    interrupted(task)


def test_a_library_that_cannot_be_stopped_is_left_behind_even_by_a_pool_within_a_pool():
    release = threading.Event()

    def inner(started):
        return _interrupt.abandonable(lambda: started.set() or release.wait())

    interrupted(lambda started: list(Workers(1).map("", inner, [started])))
    release.set()
