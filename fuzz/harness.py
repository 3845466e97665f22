"""Runs a reader on mutated files. Anything but a result or gridsim's own error is a finding."""

import contextlib
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable
from pathlib import Path

import atheris

from gridsim.errors import GridsimError

LIMITS = ("-max_len=4096", "-rss_limit_mb=2048")
DATA = Path(__file__).parents[1] / "tests" / "data" / "faults"


def fuzz(
    read: Callable[[Path], object],
    seeds: Iterable[bytes],
    words: Iterable[str] = (),
    timeout_s: int = 10,
) -> None:
    """Flags on the command line, such as -max_total_time=600, go to libFuzzer."""
    warnings.filterwarnings("error", module="gridsim")  # as in the tests
    with tempfile.TemporaryDirectory() as folder:
        (corpus := Path(folder, "corpus")).mkdir()
        for number, seed in enumerate(seeds):
            (corpus / str(number)).write_bytes(seed)

        def one(data: bytes) -> None:
            (path := Path(folder, "input")).write_bytes(data)
            with contextlib.suppress(GridsimError):
                read(path)

        (dictionary := Path(folder, "words")).write_text(
            "".join(f'"{word}"\n' for word in ("0", *words))
        )
        flags = [*LIMITS, f"-timeout={timeout_s}", f"-dict={dictionary}", *sys.argv[1:]]
        atheris.Setup([sys.argv[0], *flags, str(corpus)], one)
        atheris.Fuzz()


def tops(folder: str, lines: int) -> list[bytes]:
    """The first lines of the tests' files."""
    files = sorted((DATA / folder).glob("*.csv"))
    return [b"".join(path.read_bytes().splitlines(keepends=True)[:lines]) for path in files]
