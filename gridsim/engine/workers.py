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
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Workers:
    """Threads serve on one machine, because the kernels release the interpreter's lock."""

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
        """For work too light to be worth sending to a cluster."""
        return Workers(self.jobs, self.progress)

    def map(
        self, stage: str, function: Callable[[Item], Outcome], items: Sequence[Item]
    ) -> Iterator[Outcome]:
        """The function's results, in the items' order."""
        with self.running(function) as run:
            yield from self.track(stage, run(items), len(items))

    @contextlib.contextmanager
    def running(
        self, function: Callable[[Item], Outcome], filing: Filing | None = None
    ) -> Iterator[Callable[[Sequence[Item]], Iterator[Outcome]]]:
        """Yields what maps the function over items, in order, as often as is wanted.

        With `filing`, its results go in the checkpoint.
        """
        with contextlib.ExitStack() as stack:
            if self.scheduler is None:
                width, stop = self.jobs or _cores(), _interrupt.signal()
                pool = ThreadPoolExecutor(width, initializer=_interrupt.obey, initargs=(stop,))
                stack.callback(pool.shutdown, cancel_futures=True)
                stack.callback(stop[-1].set)  # first, since the shutdown waits for running tasks
                submit: Callable[[Item], Any] = lambda item: pool.submit(function, item)  # noqa: E731
            else:
                submit, width = stack.enter_context(cluster.serving(self.scheduler, function))

            def run(items: Iterable[Item]) -> Iterator[Outcome]:
                return _in_order(map(submit, items), 4 * width)

            if self.checkpoint and filing:
                stack.enter_context(self.checkpoint.opened())
                yield functools.partial(_resumed, run, self.checkpoint, filing, filing.inputs())
            else:
                yield run

    def track(self, stage: str, items: Iterable[Item], total: int) -> Iterator[Item]:
        own = self.progress if callable(self.progress) else lambda *_: None
        with bar(stage, total) if self.progress is True else contextlib.nullcontext(own) as report:
            report(stage, 0, total)
            for done, item in enumerate(items, 1):
                report(stage, done, total)
                yield item


def one_blas_thread(function: Function) -> Function:
    """Keeps a study's rounding the same on any number of cores, and its threads from crowding."""

    @functools.wraps(function)
    def limited(*arguments: Any, **keywords: Any) -> Any:
        with threadpool_limits(1, "blas"):
            return function(*arguments, **keywords)

    return cast(Function, limited)


def _resumed(
    run: Callable[[Iterable[Item]], Iterator[Outcome]],
    checkpoint: Checkpoint,
    filing: Filing,
    inputs: str,
    items: Sequence[Item],
) -> Iterator[Outcome]:
    """The results that the checkpoint has, and the others, which it gets."""
    keys = [digest(inputs, item) for item in items]
    found = [checkpoint.has(key) for key in keys]
    computed = run(item for item, known in zip(items, found, strict=True) if not known)
    for item, key, known in zip(items, keys, found, strict=True):
        if known:
            yield filing.restore(item, checkpoint.get(key))
        else:
            outcome = next(computed)
            checkpoint.put(key, filing.store(outcome))
            yield outcome


def _in_order(futures: Iterator[Any], ahead: int) -> Iterator[Any]:
    """Only so many are under way at once, which bounds the memory that results wait in."""
    waiting: deque[Any] = deque()
    for future in futures:
        waiting.append(future)
        if len(waiting) >= ahead:
            yield waiting.popleft().result()
    while waiting:
        yield waiting.popleft().result()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
