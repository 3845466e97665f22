"""Lets Ctrl-C stop the threads of a study, which Python's own signal does not reach."""

import threading
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, wait
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")

_POLL_SECONDS = 0.2
_this_thread = threading.local()


def _stop_events() -> list[threading.Event]:
    """The events that this thread obeys. A thread outside a study's pools has none."""
    return getattr(_this_thread, "stop_events", [])


def stop_events_for_pool() -> list[threading.Event]:
    """The events that stop a new pool's threads: those that stop this thread, then a new one."""
    return [*_stop_events(), threading.Event()]


def obey(stop: list[threading.Event]) -> None:
    """From now on, `check` ends this thread's task once any of the events is set."""
    _this_thread.stop_events = stop


def stopped() -> bool:
    """Whether this thread has been told to stop."""
    return any(event.is_set() for event in _stop_events())


def check() -> None:
    """Raise CancelledError if this thread has been told to stop.

    Solvers call this between kernels, none of which runs for long.
    """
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
    while not wait([future], timeout=_POLL_SECONDS).done:
        check()
    return future.result()
