"""Progress, warnings and results on the terminal. Standard output carries the result alone."""

import contextlib
import ctypes
import io
import json
import logging
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from rich.console import Console
from tqdm import tqdm

from gridsim.errors import EARLY_NOTES, EARLY_WARNINGS, plain

if TYPE_CHECKING:
    from gridsim.studies.result import Result

Outcome = TypeVar("Outcome", bound="Result")

#: The exit status after Ctrl-C, as a shell gives it: 128 plus the number of SIGINT.
_INTERRUPTED = 130
_STDOUT_DESCRIPTOR = 1
_STDERR_DESCRIPTOR = 2

errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def say(message: str, style: str | None = None) -> None:
    """Print on standard error, without any control character that a user's file held."""
    with tqdm.external_write_mode(sys.stderr):  # which clears any bar, and draws it again
        errors.print("\n".join(map(plain, message.split("\n"))), style=style)


def deliver(study: Callable[[bool], Outcome], folder: Path | None, as_json: bool) -> Outcome:
    """Run a study, show its result and write its report. It is told whether to show progress."""
    try:
        return _deliver(study, folder, as_json)
    except KeyboardInterrupt:
        say(
            "Interrupted. Any earlier report is unchanged, and a long study goes on from where it "
            "was if you run it again."
        )
        raise SystemExit(_INTERRUPTED) from None


def _deliver(study: Callable[[bool], Outcome], folder: Path | None, as_json: bool) -> Outcome:
    with _notices() as shown, _stdout_to_stderr():
        if folder is not None:
            from gridsim.report.folder import check_writable

            check_writable(folder)
        result = study(errors.is_terminal)
    for warning in result.warnings:
        if warning not in shown:
            _warn(warning)
    _show(result, folder, as_json)
    return result


def _warn(message: str) -> None:
    say(f"Warning: {message}", "yellow")


def _show(result: "Result", folder: Path | None, as_json: bool) -> None:
    """Print the result, then write its report and say where that is."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name need not fit a legacy code page
        sys.stdout.reconfigure(errors="replace")
    console = Console(markup=False, highlight=False, emoji=False)
    if as_json:
        print(json.dumps(result.to_dict(), allow_nan=False))
    else:
        from gridsim.report.terminal import show

        show(result, console)
    if folder is not None:
        pdf = result.report(folder)
        stream = errors if as_json else console
        stream.print(f"Page: {pdf.with_suffix('.html')}\nReport: {pdf}", soft_wrap=True)


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Keep standard output clear, even of what a compiled solver such as HiGHS prints."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(contextlib.redirect_stdout(sys.stderr))
        with contextlib.suppress(OSError):  # either may be closed
            kept = os.dup(_STDOUT_DESCRIPTOR)
            stack.callback(os.close, kept)
            stack.callback(os.dup2, kept, _STDOUT_DESCRIPTOR)
            os.dup2(_STDERR_DESCRIPTOR, _STDOUT_DESCRIPTOR)
        if os.name == "posix":
            stack.callback(ctypes.CDLL(None).fflush, None)
        yield


class _Notice(logging.Handler):
    """Prints each distinct message of the log once."""

    def __init__(self) -> None:
        super().__init__()
        self.shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message in self.shown:
            return
        self.shown.add(message)
        if record.name == EARLY_WARNINGS:
            _warn(message)
        elif record.name == EARLY_NOTES:
            say(f"Note: {message}")
        else:
            say(message)


@contextlib.contextmanager
def _notices() -> Iterator[set[str]]:
    """Show gridsim's own log, and not pandapower's remarks. Yields what was shown."""
    handler = _Notice()
    logger = logging.getLogger("gridsim")
    early = logging.getLogger("gridsim.early")
    logging.getLogger("pandapower").addHandler(logging.NullHandler())
    logger.addHandler(handler)
    early.setLevel(logging.INFO)
    try:
        yield handler.shown
    finally:
        logger.removeHandler(handler)
        early.setLevel(logging.NOTSET)
