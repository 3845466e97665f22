"""Lets Ctrl-C stop the threads of a study, which Python's own signal does not reach."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")
_local = threading.local()


def signal() -> list[threading.Event]:
    """What stops a new pool's threads: whatever stops this one, and an event of their own."""
    return [*getattr(_local, "stop", ()), threading.Event()]


def obey(stop: list[threading.Event]) -> None:
    """From now on, `check` ends this thread's task once any of the events is set."""
    _local.stop = stop


def stopped() -> bool:
    return any(event.is_set() for event in getattr(_local, "stop", ()))


def check() -> None:
    """Solvers call this between kernels, none of which runs for long."""
    if stopped():
        raise CancelledError


def abandonable(function: Callable[..., Outcome], *arguments: Any, **keywords: Any) -> Outcome:
    """Call a library that cannot be stopped, in a thread that Ctrl-C need not wait for."""
    future: Future[Outcome] = Future()

    def call() -> None:
        try:
            future.set_result(function(*arguments, **keywords))
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    while not wait([future], timeout=0.2).done:
        check()
    return future.result()
