"""Runs a study's tasks on several cores or on a cluster, and reports progress."""

import contextlib
import functools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar, cast

from threadpoolctl import threadpool_limits

from gridsim import _interrupt
from gridsim.engine import cluster
from gridsim.engine.checkpoint import Checkpoint, Filing, digest
from gridsim.engine.progress import bar
from gridsim.errors import InputError

#: Called with the name of a stage, the steps done, and the steps in all.
Progress: TypeAlias = Callable[[str, int, int], None]
Function = TypeVar("Function", bound=Callable[..., Any])
Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

#: So many tasks are under way for each thread, which bounds the memory that results wait in.
_TASKS_AHEAD = 4


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on a Dask cluster, or else on this machine's threads.

    Threads serve because the kernels release the interpreter's lock.
    """

    jobs: int | None = None
    progress: Progress | bool | None = None  # True for a bar
    scheduler: Any = None  # a Dask scheduler's address, or a client
    checkpoint: Checkpoint | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if self.jobs is not None and (not isinstance(self.jobs, int) or self.jobs < 1):
            raise InputError(
                f"jobs must be 1 or more, not {self.jobs!r}. Omit it to use all cores."
            )

    @property
    def here(self) -> "Workers":
        """This machine's threads, for work too light to be worth sending to a cluster."""
        return Workers(self.jobs, self.progress)

    def map(
        self, stage: str, function: Callable[[Task], Outcome], tasks: Sequence[Task]
    ) -> Iterator[Outcome]:
        """The function's results in the tasks' order, with progress under the stage's name."""
        with self.running(function) as run:
            yield from self.track(stage, run(tasks), len(tasks))

    @contextlib.contextmanager
    def running(
        self, function: Callable[[Task], Outcome], filing: Filing | None = None
    ) -> Iterator[Callable[[Sequence[Task]], Iterator[Outcome]]]:
        """Yields what maps the function over tasks, in order, as often as is wanted.

        With `filing`, results go in the checkpoint, and those that it has are not computed again.
        """
        if self.scheduler is None:
            serving = _on_threads(self.jobs or _cores(), function)
        else:
            serving = cluster.serving(self.scheduler, function)
        with serving as (submit, threads):

            def run(tasks: Iterable[Task]) -> Iterator[Outcome]:
                return _in_order(map(submit, tasks), _TASKS_AHEAD * threads)

            if not (self.checkpoint and filing):
                yield run
                return
            with self.checkpoint.opened():
                inputs = digest(*filing.inputs())
                yield functools.partial(_resumed, run, self.checkpoint, filing, inputs)

    def track(self, stage: str, outcomes: Iterable[Outcome], total: int) -> Iterator[Outcome]:
        """The outcomes as they come, with progress reported for each."""
        with self._reporter(stage, total) as report:
            report(stage, 0, total)
            for done, outcome in enumerate(outcomes, 1):
                report(stage, done, total)
                yield outcome

    def _reporter(self, stage: str, total: int) -> contextlib.AbstractContextManager[Progress]:
        if self.progress is True:
            return bar(stage, total)
        if callable(self.progress):
            return contextlib.nullcontext(self.progress)
        return contextlib.nullcontext(lambda stage, done, total: None)


def one_blas_thread(function: Function) -> Function:
    """Keeps a study's rounding the same on any number of cores, and its threads from crowding."""

    @functools.wraps(function)
    def limited(*arguments: Any, **keywords: Any) -> Any:
        with threadpool_limits(1, "blas"):
            return function(*arguments, **keywords)

    return cast(Function, limited)


@contextlib.contextmanager
def _on_threads(threads: int, function: Callable[..., Any]) -> Iterator[tuple[Callable, int]]:
    """As `cluster.serving`, on this machine."""
    stop_events = _interrupt.stop_events_for_pool()
    pool = ThreadPoolExecutor(threads, initializer=_interrupt.obey, initargs=(stop_events,))
    try:
        yield functools.partial(pool.submit, function), threads
    finally:
        stop_events[-1].set()  # first, since the shutdown waits for the tasks that are running
        pool.shutdown(cancel_futures=True)


def _resumed(
    run: Callable[[Iterable[Task]], Iterator[Outcome]],
    checkpoint: Checkpoint,
    filing: Filing,
    inputs: str,
    tasks: Sequence[Task],
) -> Iterator[Outcome]:
    """Each task's result: from the checkpoint if that has it, and else computed and filed."""
    keys = [digest(inputs, filing.name(task)) for task in tasks]
    are_filed = [checkpoint.has(key) for key in keys]
    computed = run(task for task, is_filed in zip(tasks, are_filed, strict=True) if not is_filed)
    for task, key, is_filed in zip(tasks, keys, are_filed, strict=True):
        if is_filed:
            yield filing.restore(task, checkpoint.get(key))
        else:
            outcome = next(computed)
            checkpoint.put(key, filing.store(outcome))
            yield outcome


def _in_order(futures: Iterator[Any], ahead: int) -> Iterator[Any]:
    """The futures' results. No more than `ahead` are drawn from the iterator before they end."""
    waiting: deque[Any] = deque()
    for future in futures:
        waiting.append(future)
        if len(waiting) >= ahead:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


def _cores() -> int:
    """How many this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
