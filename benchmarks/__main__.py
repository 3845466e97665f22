"""Runs the benchmarks that are named, or all of them, and prints their tables as Markdown."""

import os
import sys

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"  # every peer gets one core; this must precede NumPy's import

from benchmarks import battery, commitment, scale, series, solvers, speed  # noqa: E402

BENCHMARKS = {
    "flow": speed.power_flows,
    "placement": speed.placements,
    "optimised": speed.optimised,
    "year": scale.years,
    "national": scale.national,
    "congested": scale.congested,
    "hosting": scale.hosting,
    "typical": series.typical_periods,
    "series": series.every_hour,
    "battery": battery.days,
    "commitment": commitment.every_bus,
    "days": commitment.typical_days,
    "compile": scale.first_run,
    "valve40": solvers.valve40,
    "generated": solvers.generated_systems,
}

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"There is no benchmark {', '.join(unknown)}. Choose from: {', '.join(BENCHMARKS)}.")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"\n## {name}\n")
    for count, row in enumerate(BENCHMARKS[name]()):
        for cells in [row.values()] if count else [row, ["---"] * len(row), row.values()]:
            print(f"| {' | '.join(map(str, cells))} |", flush=True)
