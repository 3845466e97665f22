"""A SimBench medium-voltage grid over its whole year. It needs the `bench` extra, and Unix."""

import tempfile
import time
import warnings
from collections.abc import Iterator

import numpy as np
import pandapower as pp
from pandapower.timeseries import OutputWriter, run_timeseries

import gridsim
from benchmarks.scale import command

GRID = "1-MV-rural--0-sw"
PLANT = "MV1.101 MV SGen 9"
_PEER_STEPS = 400


def grid() -> pp.pandapowerNet:
    import simbench

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return simbench.get_simbench_net(GRID)


def typical_periods() -> Iterator[dict]:
    """Every bus's saving on typical periods against that on every hour. 8 MW is often curtailed."""
    network = gridsim.read_network(grid(), import_price=100)
    tables = [
        gridsim.series_periods(network, profiles="network", plant_like=PLANT, resolution=resolution)
        for resolution in ("typical", "hourly")
    ]
    for pv_mw in (2, 8):
        typical, hourly = (gridsim.rank_sites(network, pv_mw, table).sites for table in tables)
        saving = hourly.set_index("bus")["saving"]
        error = (typical.set_index("bus")["saving"] / saving - 1).abs().max()
        yield {
            "Plant (MW)": pv_mw,
            "Periods": f"{len(tables[0])} for {len(tables[1])}",
            "Most curtailed": f"{(hourly['curtailed_mwh'] / hourly['pv_mwh'].max()).max():.1%}",
            "Largest error in a saving": f"{error:.3%}",
            "The winner's regret": f"{1 - saving[typical['bus'][0]] / saving.max():.4%}",
        }


def every_hour() -> Iterator[dict]:
    """Every bus ranked on one core, against pandapower's time for each step of the same series.

    The time leaves out start-up and reading, as the peer's does. The peak is the whole command's.
    """
    net = grid()
    network = gridsim.read_network(net, import_price=100)
    year = gridsim.series_periods(
        network, profiles="network", plant_like=PLANT, resolution="hourly"
    )
    with tempfile.TemporaryDirectory() as folder:
        pp.to_json(net, f"{folder}/grid.json")
        text = f"place {folder}/grid.json --pv-mw 2 --profiles network --resolution hourly"
        whole, peak = command(f"{text} --import-price 100 --plant-like sgen.98")
    gridsim.rank_sites(network, 2, year[:24], jobs=1)
    theirs = _run_timeseries(net)
    for periods in (year[np.arange(len(year)) // 24 % 10 == 5], year):
        start = time.perf_counter()
        study = gridsim.rank_sites(network, 2, periods, jobs=1)
        seconds = time.perf_counter() - start
        each = seconds / (len(periods) * len(study.sites))
        yield {
            "Hours": len(periods),
            "Seconds": f"{seconds:.1f}",
            "For each site and hour (µs)": f"{1e6 * each:.0f}",
            "run_timeseries (µs)": f"{1e6 * theirs:,.0f}",
            "Times faster": f"{theirs / each:,.0f}",
            "The whole command": f"{whole:.0f} s, {peak:.2f} GB" if periods is year else "",
        }


def _run_timeseries(net: pp.pandapowerNet) -> float:
    """Seconds a step with SimBench's own controllers, once compiled."""
    import simbench

    simbench.apply_const_controllers(net, simbench.get_absolute_values(net, True))
    OutputWriter(net, output_path=None)  # its default variables, which it reads fastest
    run_timeseries(net, range(2), verbose=False)
    steps = np.arange(_PEER_STEPS) + 15_000
    start = time.perf_counter()
    run_timeseries(net, steps, verbose=False)
    return (time.perf_counter() - start) / len(steps)
