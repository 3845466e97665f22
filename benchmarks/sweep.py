"""Runs every MATPOWER, PGLib and pandapower case of up to 3,000 buses: python -m benchmarks.sweep

Each must agree with PYPOWER or pandapower on its losses and complete a small placement in which
every dispatch settles, or be refused with a message. Arguments keep only the cases whose names hold
one of them.
"""

import collections
import logging
import random
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pandas as pd

import gridsim
from benchmarks import pypower_cases
from gridsim.io.networks.files import named_networks

MOST_BUSES = 3000
PERIODS = pd.DataFrame({"hours": [1, 1], "load_pu": [1.0, 0.85], "pv_pu": [1.0, 0.5]})


def cases() -> list[tuple[str, Path | str]]:
    """PGLib's "sad" cases only tighten the angle limits, which fixed set-points ignore."""
    files = {
        "MATPOWER": pypower_cases.MATPOWER.glob("case*.m"),
        "PGLib": pypower_cases.PGLIB.rglob("pglib_opf_*.m"),
    }
    small = [
        (k, p)
        for k, paths in files.items()
        for p in sorted(paths)
        if p.stat().st_size < 3e6 and p.parent.name != "sad"
    ]
    return small + [("pandapower", n) for n in named_networks() if hasattr(pp.networks, n)]


def peer(source: Path | str) -> tuple[int, float]:
    """The number of buses, and the loss at the case's own set-points."""
    if isinstance(source, Path):
        case = pypower_cases.read(source)
        small = len(case["bus"]) <= MOST_BUSES
        return len(case["bus"]), pypower_cases.loss_mw(case) if small else np.nan
    random.seed(0)  # as gridsim does, since some Kerber networks are drawn at random
    net = getattr(pp.networks, source)()
    if not isinstance(net, pp.pandapowerNet):
        return MOST_BUSES + 1, np.nan
    try:
        pp.runpp(net, numba=False, max_iteration=30, calculate_voltage_angles=True, init="dc")
    except (pp.LoadflowNotConverged, UserWarning):
        return len(net.bus), np.nan
    tables = ("line", "trafo", "trafo3w", "impedance")
    return len(net.bus), sum(net[f"res_{table}"]["pl_mw"].sum() for table in tables)


def run(entry: tuple[str, Path | str]) -> tuple[str, str, str] | None:
    """The family, the outcome, and a line of detail."""
    warnings.simplefilter("ignore")
    logging.disable()
    (family, source) = entry
    start = time.perf_counter()
    buses, theirs = peer(source)
    if buses > MOST_BUSES:
        return None
    try:
        network = gridsim.read_network(source)
        read = gridsim.inspect_input(network)
        live = network.grid.buses.index
        study = gridsim.rank_sites(
            network,
            0.02 * network.grid.size_mw,
            PERIODS,
            buses=live[[0, len(live) // 2]],
            jobs=1,
        )
    except gridsim.GridsimError as error:
        return family, "refused", f"{Path(source).name}: {error}"
    if np.isnan(theirs):
        whose = "as in the peer" if np.isnan(read.loss_mw) else "in the peer only"
        outcome = f"placed; no power flow at its own set-points, {whose}"
    elif abs(read.loss_mw - theirs) <= 1e-6 * abs(read.load_mw) + 1e-9:
        outcome = "placed; losses agree"
    else:
        outcome = "DIFFERENT"
    checked = study.verification
    if checked["max_loss_error_mw"] > 1e-6 * abs(read.load_mw) + 1e-9 or checked["not_converged"]:
        outcome = "DIFFERENT"
    remarks = {
        "unserved": study.unserved["violation_mw"].notna().any(),
        "period without a flow": study.unserved["violation_mw"].isna().any(),
        "diverged": study.sites["diverged_hours"].any(),
        "unsettled": any("did not settle" in line for line in study.warnings),
    }
    noted = ", ".join(name for name, applies in remarks.items() if applies)
    if remarks["unsettled"]:
        outcome = "UNSETTLED"
    if remarks["unserved"]:
        noted += f" (by {study.base['violation_mwh']:.6f} MWh)"
    seconds = time.perf_counter() - start
    return (
        family,
        outcome,
        f"{network.name}: {read.loss_mw:.6f} {theirs:.6f} {seconds:.0f} s {noted}",
    )


if __name__ == "__main__":
    words = sys.argv[1:] or [""]
    chosen = [entry for entry in cases() if any(word in Path(entry[1]).name for word in words)]
    chosen.sort(key=lambda entry: -entry[1].stat().st_size if isinstance(entry[1], Path) else 0)
    counts: collections.Counter = collections.Counter()
    with ProcessPoolExecutor() as pool:
        finished = as_completed([pool.submit(run, entry) for entry in chosen])
        for family, outcome, detail in filter(None, (future.result() for future in finished)):
            print(f"{outcome}: {detail}", flush=True)
            counts[family, outcome] += 1
    print(*(f"{family}, {outcome}: {n}" for (family, outcome), n in counts.items()), sep="\n")
    sys.exit(any(outcome.isupper() for _, outcome in counts))
