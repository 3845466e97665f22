"""Time for each case on one core, as a ratio to each peer's in the same run."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import gridsim
from benchmarks import peers
from benchmarks.ac_opf import AcOpf
from benchmarks.pypower_cases import PGLIB
from gridsim.engine.workers import Workers
from gridsim.powerflow import ac
from gridsim.studies.sites.base_case import BaseCase


def timed(*functions: Callable[[], Any], repeats: int = 3) -> list[tuple[float, Any]]:
    """The least time of each, and its result. They take turns, so that noise meets them alike."""
    best: list[tuple[float, Any]] = [(np.inf, None)] * len(functions)
    for _ in range(repeats):
        for k, function in enumerate(functions):
            start = time.perf_counter()
            result = function()
            best[k] = min(best[k][0], time.perf_counter() - start), result
    return best


def power_flows() -> Iterator[dict]:
    """Loads and generation drawn within 10% of the case's own, started from its solution."""
    for name in ("case14", "case_ieee30", "case118", "case300", "case1354pegase"):
        yield _power_flow(name)


def _power_flow(name: str) -> dict:
    network = gridsim.read_network(name)
    grid = network.grid
    start_voltage = network.own_flow().voltage[0]
    spread = 0.02 if name == "case300" else 0.1  # case300 has no solution much further off
    load_pu = np.random.default_rng(0).uniform(
        1 - spread, 1 + spread, 128_000 // len(start_voltage)
    )
    nodes = grid.nodes([unit.bus for unit in network.units])
    given = grid.fixed_mva - np.outer(load_pu, grid.load_mva)
    power = ac.injections(given, nodes[None], np.outer(load_pu, network.setpoints_mw))
    tolerance = float(grid.tolerance_pu.max())
    (ours, flows), (looped, voltage), (batched, _) = timed(
        lambda: ac.solve(grid, power, start_voltage),
        peers.lightsim_solver(grid, power, start_voltage, tolerance),
        peers.lightsim_series(network.net, load_pu, tolerance * grid.base_mva),
        repeats=7,
    )
    difference = np.abs(flows.voltage - voltage).max()
    assert flows.converged.all() and difference < 1e-7
    return {
        "Network": name,
        "gridsim (µs)": f"{1e6 * ours / len(power):.1f}",
        "lightsim2grid (µs)": f"{1e6 * min(looped, batched) / len(power):.1f}",
        "Times faster": f"{min(looped, batched) / ours:.1f}",
        "Voltages differ by": f"{difference:.0e}",
    }


def placements() -> Iterator[dict]:
    """Every bus in 100 sunny periods, no two alike. The peers solve a sample of those cases."""
    rng = np.random.default_rng(0)
    periods = pd.DataFrame(
        {"hours": 1, "load_pu": rng.uniform(0.65, 1, 100), "pv_pu": rng.uniform(0.05, 1, 100)}
    )
    for source, pv_mw, solvers in (
        ("ieee14", 100, ("pso", "lambda")),
        ("ieee30", 44, ("pso", "lambda")),
        ("case118", 200, ("lambda",)),
        (PGLIB / "pglib_opf_case118_ieee.m", 300, ("lambda",)),
    ):
        yield from _placement(gridsim.read_network(source), pv_mw, solvers, periods)


def optimised() -> Iterator[dict]:
    """With voltages optimised: sites in sunny periods, no two alike. IPOPT solves a sample."""
    rng = np.random.default_rng(0)
    rules = gridsim.Rules(voltage="optimise", ratings="power")
    for name, pv_mw, count in (("30_as", 44, 100), ("118_ieee", 300, 30), ("1354_pegase", 300, 6)):
        path = PGLIB / f"pglib_opf_case{name}.m"
        network = gridsim.read_network(path)
        peer = AcOpf(path)
        buses = network.grid.buses.index.to_numpy()[:: 1 + network.grid.node_count // 120]
        load_pu, pv_pu = rng.uniform([0.75, 0.05], 1, (count, 2)).T
        periods = pd.DataFrame({"hours": 1, "load_pu": load_pu, "pv_pu": pv_pu})
        sample = list(zip(load_pu, rng.choice(buses, 12), pv_mw * pv_pu, strict=False))
        for case_load_pu, bus, _ in sample:
            peer.cost(case_load_pu, bus, 0)
        (theirs, costs), (ours, table) = timed(
            lambda peer=peer, sample=sample: [peer.cost(*case) for case in sample],
            partial(_costs, network, periods, pv_mw, buses, "lambda", rules),
        )
        difference = max(abs(table.loc[case[1], k] / costs[k] - 1) for k, case in enumerate(sample))
        assert difference < 1e-6
        yield {
            "Network": network.name,
            "gridsim (µs)": f"{1e6 * ours / table.size:,.0f}",
            "Times faster than IPOPT": f"{theirs / len(sample) / (ours / table.size):,.0f}",
            "Cost differs from IPOPT's by": f"{difference:.0e}",
        }


def _costs(
    network: gridsim.Network,
    periods: pd.DataFrame,
    pv_mw: float,
    buses: np.ndarray,
    solver: str,
    rules: gridsim.Rules | None = None,
) -> pd.DataFrame:
    """By bus and period. It leaves out reading, the checks in pandapower and the report."""
    base_case = BaseCase.prepare(
        network,
        periods.assign(season=periods.index),
        rules or gridsim.Rules(),
        gridsim.Solver(name=solver),
        Workers(1),
    )
    sweep, site_of = base_case.sweep(buses, pv_mw)
    changes = base_case.tally(sweep, "").sums[site_of, :, 0]
    return pd.DataFrame(changes + sweep.engine.base_sums[:, 0], buses)


def _placement(
    network: gridsim.Network, pv_mw: float, solvers: tuple, periods: pd.DataFrame
) -> Iterator[dict]:
    buses = network.grid.buses.index.to_numpy()
    rows = periods[:12].assign(bus=np.resize(buses[1::5], 12))
    sample = [(row.load_pu, row.bus, pv_mw * row.pv_pu) for row in rows.itertuples()]
    ipopt = peers.Ipopt(network)
    runopp = peers.runopp(network)
    for load_pu, bus, _ in sample:
        ipopt.cost(load_pu, bus, 0)

    congested = "pglib" in network.name  # runopp is not asked to solve it
    (by_ipopt, costs), (by_runopp, _), *by_gridsim = timed(
        lambda: [ipopt.cost(*case) for case in sample],
        lambda: [runopp(*case) for case in sample[: 0 if congested else 3]],
        *(partial(_costs, network, periods, pv_mw, buses, name) for name in solvers),
    )
    for name, (seconds, table) in zip(solvers, by_gridsim, strict=True):
        each = seconds / table.size
        difference = max(abs(table.loc[bus, k] / costs[k] - 1) for k, bus in enumerate(rows["bus"]))
        assert difference < 1e-6
        yield {
            "Network": network.name,
            "Solver": name,
            "gridsim (µs)": f"{1e6 * each:.0f}",
            "Times faster than runopp": "" if congested else f"{by_runopp / 3 / each:,.0f}",
            "Times faster than IPOPT": f"{by_ipopt / len(sample) / each:,.0f}",
            "Cost differs from IPOPT's by": f"{difference:.0e}",
        }
