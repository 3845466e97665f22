"""Whole commands in processes of their own: time and peak memory. It needs Unix."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial

import pandas as pd

import gridsim
from benchmarks.speed import timed
from gridsim.assembly.rts79_load import rts79_year

# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run([sys.executable, *sys.argv[1:]], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def measured(*arguments: str, **environment: str) -> tuple[float, float]:
    """The seconds and the peak GB of a Python command, run in an empty folder."""
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        peak = subprocess.check_output(
            [sys.executable, "-c", _LAUNCHER, *arguments], cwd=folder, env=os.environ | environment
        )
        return time.perf_counter() - start, int(peak) / (1e9 if sys.platform == "darwin" else 1e6)


def command(text: str, **environment: str) -> tuple[float, float]:
    return measured("-m", "gridsim", *text.split(), **environment)


def years() -> Iterator[dict]:
    """case118 at every bus, with Greensboro's weather and the RTS-79 load, and its report."""
    load = pd.DataFrame(
        {"load": rts79_year().ravel()}, pd.date_range("2018", periods=8760, freq="h")
    )
    year = gridsim.weather_periods("greensboro", load=load, resolution="hourly")
    with tempfile.TemporaryDirectory() as folder:
        for periods in (year[5::10], year):
            periods.to_csv(f"{folder}/periods.csv", index=False)
            seconds, peak = command(f"place case118 --pv-mw 200 --periods {folder}/periods.csv")
            yield {"Periods": len(periods), "Seconds": f"{seconds:.0f}", "Peak GB": f"{peak:.2f}"}


def national() -> Iterator[dict]:
    text = "place case9241pegase --pv-mw 200 --weather greensboro --top 10 --no-limits"
    seconds, peak = command(text)
    yield {"Command": text, "Seconds": f"{seconds:.0f}", "Peak GB": f"{peak:.2f}"}


def first_run() -> Iterator[dict]:
    with tempfile.TemporaryDirectory() as cache:
        runs = {
            name: command("run ieee30_seasons", NUMBA_CACHE_DIR=cache)[0]
            for name in ("first", "later")
        }
    importing = min(measured("-c", "import pandapower")[0] for _ in range(3))
    for name, seconds in runs.items():
        yield {
            "Run": name,
            "Seconds": f"{seconds:.0f}",
            "Over importing pandapower": f"{seconds / importing:.1f}",
        }


def congested() -> Iterator[dict]:
    """A network that cannot keep its ratings at its voltage set-points, with and without them."""
    text = "place case1354pegase --pv-mw 300 --weather greensboro --top 10"
    command(f"{text.removesuffix('--top 10')} --buses 1 --no-report")  # which compiles
    free, kept = (command(text + flag)[0] for flag in (" --no-limits", ""))
    yield {
        "Command": text,
        "Seconds": f"{kept:.0f}",
        "With --no-limits": f"{free:.0f}",
        "Ratio": f"{kept / free:.1f}",
    }


def hosting() -> Iterator[dict]:
    """Every bus of mv_oberrhein, over the same periods for both studies, without the reports."""
    network = gridsim.read_network("mv_oberrhein")
    for resolution in ("typical", "hourly"):
        periods = gridsim.weather_periods("greensboro", resolution=resolution)
        gridsim.hosting_capacity(network, 50, periods[:30], buses=[39])  # which loads the kernels
        (ranking, _), (hosted, _) = timed(
            partial(gridsim.rank_sites, network, 3, periods),
            partial(gridsim.hosting_capacity, network, 50, periods),
            repeats=1,
        )
        yield {
            "Periods": resolution,
            "Hosting (s)": f"{hosted:.0f}",
            "Ranking (s)": f"{ranking:.0f}",
            "Ratio": f"{hosted / ranking:.1f}",
        }
