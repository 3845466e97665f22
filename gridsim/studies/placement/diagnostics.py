"""The detail behind a ranking: nodal prices, the winner's days, the swarm and the loss formulas."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Bools, Floats, Ints
from gridsim.assembly.network import supplies
from gridsim.engine.evaluator import batches
from gridsim.engine.sweep import Sweep
from gridsim.model.grid import Grid
from gridsim.opf.linearisation import Linearisation
from gridsim.opf.problem import Problem
from gridsim.opf.ratings import AT_RATING
from gridsim.opf.solution import Solution
from gridsim.powerflow import ac, losses
from gridsim.studies.sites.base_case import BaseCase

_LOSS_POINTS = 150
_UNITS_SHOWN = 8


class Winner(NamedTuple):
    """A site solved in every snapshot."""

    x: Floats
    available_mw: Floats
    binding: Bools  # by rated end, with the plant or without
    battery_mw: Floats
    tightest: int  # the snapshot in which it lifts a voltage nearest to the top of its band


def nodal_prices(base_case: BaseCase, buses: Ints) -> Floats:
    """(case without PV, bus): the locational marginal price; NaN where there is no power flow."""
    evaluator, nodes = base_case.evaluator, base_case.grid.nodes(buses)
    prices = np.full((len(evaluator.base.x), len(buses)), np.nan)
    for batch in batches(evaluator.problem, np.flatnonzero(evaluator.base.solved)):
        solution = evaluator.base.take(batch)
        point = solution.point(evaluator.problem, evaluator.base_snapshots.take(batch))
        prices[batch] = point.nodal_prices(solution.multipliers)[:, nodes]
    return prices


def follow(base_case: BaseCase, sweep: Sweep, site: int) -> Winner:
    evaluator = base_case.evaluator
    x, available = evaluator.base.x[evaluator.base_of], sweep.sites.pv_mw[site] * sweep.pv_pu(site)
    binding, battery_mw = _binding(base_case.problem, evaluator.base), 0 * available
    changed = evaluator.changed[:, sweep.sites.weather[site, 0]]
    parts = batches(evaluator.problem, np.flatnonzero(evaluator.solvable & changed))
    found = base_case.workers.here.map(
        "Following the best site", lambda rows: sweep.evaluate(site, rows), parts
    )
    nearness = np.where(evaluator.solvable, -2.0, -np.inf)
    for rows, (cases, solution, _) in zip(parts, found, strict=True):
        battery_mw[rows] = cases.discharge_mw.sum(axis=1)
        now, before = (_vm_pu(base_case.grid, s) for s in (solution, evaluator.without_pv(rows)))
        # Of several that reach the top, the one that was lifted furthest.
        above = now - base_case.grid.bus_band[1] + 1e-3 * (now - before)
        nearness[rows] = np.where(now > before + 1e-6, above, -1).max(axis=1)
        x[rows] = solution.x
        binding |= _binding(base_case.problem, solution)
    return Winner(x, available, binding, battery_mw, int(nearness.argmax()))


def voltages(base_case: BaseCase, sweep: Sweep, site: int, row: int) -> pd.DataFrame:
    """Each bus's voltage in one snapshot, without the plant and with it at a site."""
    grid, rows = base_case.grid, np.array([row])
    return pd.DataFrame(
        {
            "period": base_case.index.first_period[row] + 1,
            "bus": grid.buses.index,
            "vm_pu_without_pv": _vm_pu(grid, sweep.evaluator.without_pv(rows))[0],
            "vm_pu": _vm_pu(grid, sweep.evaluate(site, rows).solution)[0],
            "min_vm_pu": grid.bus_band[0],
            "max_vm_pu": grid.bus_band[1],
        }
    )


def _vm_pu(grid: Grid, solution: Solution) -> Floats:
    return np.abs(solution.flows.voltage[:, grid.bus_nodes])


def _binding(problem: Problem, solution: Solution) -> Bools:
    loading = problem.model.loading(solution.flows.take(solution.solved))
    return loading.max(axis=0, initial=0) > AT_RATING


def days(base_case: BaseCase, winner: Winner) -> pd.DataFrame:
    """Mean MW by season and hour of day, or by period where the periods have no hour.

    The units that generate least are summed as "other units". `existing_mw` is all that is neither
    load nor dispatched.
    """
    problem, evaluator, periods = base_case.problem, base_case.evaluator, base_case.periods
    row, output = base_case.index.snapshot_of, winner.x[:, problem.columns["generation"]].copy()
    for place, (table, supply) in enumerate(base_case.network.elements):
        if table == "export":  # a supply is shown net
            output[:, supply] += output[:, place]
    output = output[:, : sum(table != "export" for table, _ in base_case.network.elements)]
    shown = np.sort(np.argsort(-(evaluator.hours.sum(axis=1) @ output))[: _UNITS_SHOWN - 1])
    if output.shape[1] <= _UNITS_SHOWN:
        shown = np.arange(output.shape[1])
    values = {
        "load_mw": evaluator.snapshots.demand_mw[row],
        "available_mw": winner.available_mw[row],
        "pv_mw": winner.x[row, problem.columns["pv"].start],
        **{f"unit {problem.units[i].name}": output[row, i] for i in shown},
    }
    if len(shown) < output.shape[1]:
        values["other units"] = np.delete(output, shown, axis=1).sum(axis=1)[row]
    if base_case.batteries:
        values["battery_mw"] = winner.battery_mw[row]
    existing = (
        evaluator.snapshots.demand_mw
        - evaluator.snapshots.drawn_mw
        + base_case.grid.fixed_mva.real.sum()
    )
    if np.abs(existing).max() > 1e-9 * problem.size_mw:
        values["existing_mw"] = existing[row]
    table = pd.DataFrame(values)
    hours = periods["hours"] * evaluator.solvable[row]
    if "hour" not in periods:
        return pd.concat([periods["season"], hours, table], axis=1)[hours > 0]
    keys = [
        pd.Categorical(periods["season"], base_case.index.seasons),
        np.floor(periods["hour"]) % 24,
    ]
    sums = table.mul(hours, axis=0).assign(hours=hours).groupby(keys, observed=True).sum()
    sums = sums[sums["hours"] > 0]
    means = sums[table.columns].div(sums["hours"], axis=0)
    means.insert(0, "hours", sums["hours"])
    return means.rename_axis(["season", "hour"]).reset_index().astype({"season": str, "hour": int})


def series(base_case: BaseCase) -> pd.DataFrame | None:
    """What each series sets, with its range, its mean and the energy that it stands for."""
    periods, rows = base_case.periods, []
    for name, (sets, mw) in base_case.binding.described.items():
        own, hours = periods[name], periods["hours"]
        rows.append(
            (name, sets, own.min(), own @ hours / hours.sum(), own.max(), mw * (own @ hours))
        )
    return (
        pd.DataFrame(rows, columns=["series", "sets", "least", "mean", "most", "energy_mwh"])
        if rows
        else None
    )


def imports(base_case: BaseCase) -> str:
    """Whether "none", "some" or "all" of the units are supply points at which power is bought.

    Such a one has a price series, or can take power back, or is the network's only unit.
    """
    network, priced = base_case.network, base_case.evaluator.snapshots.map.prices.units
    bought = sum(
        place in priced or network.units[place].p_min_mw < 0 or len(network.units) == 1
        for place in supplies(network)
    ) + sum(table == "export" for table, _ in network.elements)
    return "all" if bought == len(network.units) else "some" if bought else "none"


def convergence(base_case: BaseCase, sweep: Sweep, site: int) -> dict[str, object]:
    """A fresh swarm on the final loss model of a site's sunniest period, and the cost it seeks."""
    if base_case.dispatcher.name == "lambda" or base_case.problem.full_ac:
        return {}
    problem, row = base_case.problem, sweep.sunniest(site)
    cases, solution, diverged = sweep.evaluate(site, np.array([row]))
    if diverged[0]:
        return {}
    history = sweep.evaluator_for(site).solver.solve(cases, solution).history[0]
    return {
        "period": int(base_case.index.first_period[row]) + 1,
        "swarm_cost": (history + problem.constant(cases)[0]).tolist(),
        "final_cost": float(solution.cost[0] + problem.penalty * solution.violation_mw[0]),
    }


def loss_check(base_case: BaseCase, sweep: Sweep, site: int) -> pd.DataFrame:
    """The loss at a site's dispatches by the power flow and by two formulas made beforehand.

    Kron's is derived once, in the sunniest period. The tangent one is derived in each period
    from the no-PV flow, so it is what the loop's first round uses.
    """
    evaluator, problem, grid = sweep.evaluator_for(site), base_case.problem, base_case.grid
    if problem.full_ac or base_case.batteries:  # no one loss formula describes it
        return pd.DataFrame()
    usable = np.flatnonzero(evaluator.solvable)
    sample = usable[np.linspace(0, len(usable) - 1, min(len(usable), _LOSS_POINTS)).astype(int)]
    rows = np.append(sweep.sunniest(site), sample[:: 1 + grid.node_count // 500])
    cases, solution, diverged = sweep.evaluate(site, rows)
    if diverged.all():
        return pd.DataFrame()
    rows, cases, solution = rows[~diverged], cases.take(~diverged), solution.take(~diverged)
    before, powers = evaluator.without_pv(rows).point(problem, cases), problem.powers
    tangent = Linearisation.at(before, evaluator.solver.hessian).subproblems
    move, index = (solution.x - before.x)[:, :powers], tangent.b_index[0, :powers]
    growth = (before.sensitivities.loss_factors + move @ tangent.b[np.ix_(index, index)]) * move
    nodes, column = np.unique(problem.nodes(cases)[0], return_inverse=True)
    p_mw = solution.x[:, :powers] @ np.eye(len(nodes))[column]
    kron = losses.kron(grid, solution.flows, nodes, p_mw[0])
    table = pd.DataFrame(
        {
            "period": base_case.index.first_period[rows] + 1,
            "power_flow_mw": ac.loss_mw(grid, solution.flows.voltage),
            "tangent_mw": before.loss_mw + growth.sum(axis=1),
            "kron_mw": np.nan if kron is None else kron.loss_mw(p_mw),
        }
    )
    return table.drop_duplicates("period").sort_values("period", ignore_index=True)
