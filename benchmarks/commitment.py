"""Placements with commitment on RTS-GMLC. The variable RTS_GMLC names the folder of its files."""

import logging
import os
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import gridsim
from gridsim.engine.workers import Workers
from gridsim.solvers.multiperiod.switching import cycling_of
from gridsim.studies.sites.base_case import BaseCase

PV_MW = 300
BUSES = [113, 213, 313]
RULES = gridsim.Rules(commitment=True)


def rts_gmlc(folder: Path, **options: str) -> tuple[gridsim.Network, pd.DataFrame]:
    network = gridsim.read_network(folder / "RTS_GMLC.m", unit_data=folder / "unit_data.csv")
    return network, gridsim.series_periods(
        network,
        plant_like="313_PV_1",
        load=folder / "DAY_AHEAD_regional_Load.csv",
        load_by="area",
        profiles=[folder / f"DAY_AHEAD_{name}.csv" for name in ("pv", "rtpv", "wind", "hydro")],
        **options,
    )


def _savings(network: gridsim.Network, periods: pd.DataFrame, buses: list[int]) -> np.ndarray:
    """On one core, without the checks in pandapower."""
    base_case = BaseCase.prepare(network, periods, RULES, gridsim.Solver(), Workers(1))
    sweep, site_of = base_case.sweep(np.array(buses), PV_MW)
    tally = base_case.tally(sweep, "")
    assert not tally.violated_hours.any() and not base_case.engine.base.solution.violation_mw.any()
    return -tally.sums[site_of, :, 0].sum(axis=1)


def typical_days() -> Iterator[dict]:
    if folder := os.environ.get("RTS_GMLC"):
        days, hours = (
            _savings(*rts_gmlc(Path(folder), resolution=resolution), BUSES)
            for resolution in ("days", "hourly")
        )
        for bus, typical, every in zip(BUSES, days, hours, strict=True):
            yield {
                "Bus": bus,
                "Every hour ($)": f"{every:,.0f}",
                "Typical days": f"{typical / every - 1:+.1%}",
            }


def every_bus() -> Iterator[dict]:
    """PyPSA solves each day's linearised commitment on a DC network, for one bus."""
    if not (folder := os.environ.get("RTS_GMLC")):
        return
    network, periods = rts_gmlc(Path(folder), resolution="days")
    buses = network.grid.buses.index.tolist()
    start = time.perf_counter()
    _savings(network, periods, buses)
    ours = (time.perf_counter() - start) / len(buses)
    plain = BaseCase.prepare(network, periods, gridsim.Rules(), gridsim.Solver(), Workers(1))
    theirs = _by_pypsa(plain, BUSES[0])
    day_count = periods["day"].nunique()
    yield {
        "gridsim (s a bus and day)": f"{ours / day_count:.2f}",
        "PyPSA (s a bus and day)": f"{theirs / day_count:.1f}",
        "Times faster": f"{theirs / ours:.0f}",
    }


def _by_pypsa(base_case: BaseCase, bus: int) -> float:
    """The seconds that it takes over the days. Each unit has its mean incremental cost."""
    import pypsa

    logging.disable(logging.WARNING)
    grid = base_case.grid
    problem = base_case.problem
    units = base_case.network.units
    snapshots = base_case.engine.snapshots.take(base_case.index.snapshot_of)
    low, high = (bounds[:, : len(units)] for bounds in problem.bounds(snapshots))
    nodes = [str(k) for k in range(grid.node_count)]
    names = [unit.name for unit in units]
    most = np.maximum(high.max(axis=0), 1e-6)
    cycling = [*map(cycling_of, units)]
    net = pypsa.Network(snapshots=range(len(snapshots)))
    net.add("Bus", nodes)
    start, end = grid.branches.node.reshape(2, -1).astype(str)
    reactance = 1 / np.abs(grid.two_ports[: len(start), 0])
    rating = grid.branches.rating_pu
    net.add(
        "Line",
        grid.branches.names,
        bus0=start,
        bus1=end,
        x=reactance,
        s_nom=rating[: len(start)] * grid.base_mva,
    )
    net.add(
        "Load",
        nodes,
        bus=nodes,
        p_set=pd.DataFrame(-snapshots.injection_mva(grid).real, columns=nodes),
    )
    net.add(
        "Generator",
        names,
        bus=problem.unit_nodes.astype(str),
        p_nom=most,
        p_min_pu=pd.DataFrame(low / most, columns=names),
        p_max_pu=pd.DataFrame(high / most, columns=names),
        marginal_cost=problem.marginal_costs,
        committable=[unit.switchable for unit in units],
        stand_by_cost=[
            unit.cost(unit.p_min_mw) - mean * unit.p_min_mw
            for unit, mean in zip(units, problem.marginal_costs, strict=True)
        ],
        start_up_cost=[unit.cold_start_cost / 2 for unit in cycling],
        shut_down_cost=[unit.cold_start_cost / 2 for unit in cycling],
        min_up_time=[min(unit.min_up_h, 24) for unit in cycling],
        min_down_time=[min(unit.min_down_h, 24) for unit in cycling],
        up_time_before=0,
    )
    sun = pd.Series(snapshots.pv_pu[:, 0])
    net.add("Generator", "plant", bus=str(grid.nodes([bus])[0]), p_nom=PV_MW, p_max_pu=sun)
    began = time.perf_counter()
    for day in base_case.periods.groupby("day").indices.values():
        options = {"output_flag": False, "threads": 1}
        one_day = net.copy(snapshots=net.snapshots[day])
        status, _ = one_day.optimize(
            linearized_unit_commitment=True,
            io_api="direct",
            include_objective_constant=False,
            solver_options=options,
        )
        assert status == "ok"
    return time.perf_counter() - began
