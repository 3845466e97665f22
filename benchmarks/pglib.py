"""Dispatches every PGLib case of up to 3,000 buses: python -m benchmarks.pglib

Each must come within 1e-4 of the AC cost in PGLib's BASELINE.md, with voltages optimised and power
ratings. Arguments keep only the cases whose names hold one of them.
"""

import collections
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import gridsim
from benchmarks.pypower_cases import PGLIB
from gridsim.solvers.interior import ipopt

MOST_BUSES = 3000
RULES = gridsim.Rules(voltage="optimise", ratings="power")


def published() -> dict[str, float]:
    """The AC cost of each case."""
    rows = re.findall(
        r"\| (pglib_\S+) \| (\d+) \|.+?\|.+?\| (\S+) \|", (PGLIB / "BASELINE.md").read_text()
    )
    return {name: float(cost) for name, buses, cost in rows if int(buses) <= MOST_BUSES}


def run(name: str) -> tuple[str, str]:
    """The outcome, and a line of detail."""
    start = time.perf_counter()
    (path,) = PGLIB.rglob(f"{name}.m")
    with mock.patch.object(ipopt, "solve", wraps=ipopt.solve) as second_line:
        try:
            dispatch = gridsim.solve_dispatch(path, rules=RULES)
        except gridsim.GridsimError as error:
            return "REFUSED", f"{name}: {error}"
    off = dispatch.cost / published()[name] - 1
    outcome = "by IPOPT" if second_line.called else "by the interior-point method"
    if abs(off) > 1e-4 or dispatch.residual > 1e-5:
        outcome = "MISSED"
    seconds = time.perf_counter() - start
    return outcome, f"{name}: {off:+.1e}, residual {dispatch.residual:.0e}, {seconds:.0f} s"


if __name__ == "__main__":
    chosen = [name for name in published() if any(word in name for word in sys.argv[1:] or [""])]
    counts: collections.Counter = collections.Counter()
    with ProcessPoolExecutor() as pool:
        for outcome, detail in pool.map(run, chosen):
            print(f"{outcome}: {detail}", flush=True)
            counts[outcome] += 1
    print(*(f"{outcome}: {count}" for outcome, count in counts.items()), sep="\n")
    sys.exit(any(outcome.isupper() for outcome in counts))
