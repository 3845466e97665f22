"""Runs a study's tasks on several cores, and reports progress."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from gridsim.errors import InputError

#: Called with the name of a stage, the steps done, and the steps in all.
Progress: TypeAlias = Callable[[str, int, int], None]
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


@dataclass(frozen=True)
class Workers:
    """Threads serve, because the kernels release the interpreter's lock."""

    jobs: int | None = None
    progress: Progress | None = None

    def __post_init__(self) -> None:
        if self.jobs is not None and (not isinstance(self.jobs, int) or self.jobs < 1):
            raise InputError(
                f"jobs must be 1 or more, not {self.jobs!r}. Omit it to use all cores."
            )

    def map(
        self, stage: str, function: Callable[[Item], Outcome], items: Sequence[Item]
    ) -> Iterator[Outcome]:
        """The function's results, in the items' order."""
        pool = ThreadPoolExecutor(self.jobs or _cores())
        try:
            yield from self.track(stage, pool.map(function, items), len(items))
        finally:
            pool.shutdown(cancel_futures=True)

    def track(self, stage: str, items: Iterator[Item], total: int) -> Iterator[Item]:
        report = self.progress or (lambda *_: None)
        report(stage, 0, total)
        for done, item in enumerate(items, 1):
            report(stage, done, total)
            yield item


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
