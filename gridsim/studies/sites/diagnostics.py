"""The detail behind a ranking: the no-PV case's troubles, the winner's days, and the checks."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Bools, Floats, Ints
from gridsim.errors import counted, listing
from gridsim.execution.workers import Workers
from gridsim.io.network import Network, coordinates, open_branches
from gridsim.opf.problem import Demands
from gridsim.opf.solution import Solutions
from gridsim.powerflow import ac, losses
from gridsim.solvers.balances import NetworkBalance
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.sweep import Sweep, batches, excesses, violation_mw

_LOSS_POINTS = 150
_UNSERVED_EXPLAINED = 50
_UNITS_SHOWN = 8


class Winner(NamedTuple):
    """A site solved in every state; one without a power flow is as without PV."""

    x: Floats
    available_mw: Floats
    binding: Bools  # by rated end


def sunniest_state(sweep: Sweep, site: int) -> int:
    """The solvable state with the most PV at a site, and of those the one with the most load."""
    pv_pu = np.where(sweep.solvable, sweep.states.pv_pu[:, sweep.site_profiles[site]], -1)
    return int(np.flatnonzero(pv_pu == pv_pu.max())[-1])


def follow(sweep: Sweep, site: int, workers: Workers) -> Winner:
    system, states = sweep.engine.system, sweep.states
    x = sweep.base.x[states.load_of]
    available = sweep.site_mw[site] * states.pv_pu[:, sweep.site_profiles[site]]
    binding = np.zeros(len(system.grid.rated_ends), bool)
    parts = batches(system, np.flatnonzero(sweep.solvable & (available > 0)))
    found = workers.here.map(
        "Following the best site", lambda lit: sweep.solve(np.full(len(lit), site), lit), parts
    )
    for lit, solved in zip(parts, found, strict=True):
        x[lit[solved.flows.converged]] = solved.x[solved.flows.converged]
        binding |= binding_ends(sweep, solved)
    return Winner(x, available, binding)


def binding_ends(sweep: Sweep, solved: Solutions) -> Bools:
    voltage = solved.flows.voltage[solved.flows.converged]
    return ac.loading(sweep.engine.system.grid, voltage).max(axis=0, initial=0) > 1 - 1e-5


def days(sweep: Sweep, periods: pd.DataFrame, winner: Winner) -> pd.DataFrame:
    """Mean MW by season and hour of day, or by period where the periods have no hour.

    The units that generate least are summed as "other units".
    """
    problem, state = sweep.engine.system.problem, sweep.states.of_period
    output = winner.x[:, : len(problem.units)]
    shown = np.sort(np.argsort(-(sweep.hours.sum(axis=1) @ output))[: _UNITS_SHOWN - 1])
    if len(problem.units) <= _UNITS_SHOWN:
        shown = np.arange(len(problem.units))
    values = {
        "load_mw": periods["load_pu"].to_numpy() * sweep.engine.system.grid.load_mva.real.sum(),
        "available_mw": winner.available_mw[state],
        "pv_mw": winner.x[state, problem.pv.start],
        **{f"unit {problem.units[i].name}": output[state, i] for i in shown},
    }
    if len(shown) < len(problem.units):
        values["other units"] = np.delete(output, shown, axis=1).sum(axis=1)[state]
    table = pd.DataFrame(values)
    hours = periods["hours"] * sweep.solvable[state]
    if "hour" not in periods:
        return pd.concat([periods["season"], hours, table], axis=1)[hours > 0]
    keys = [pd.Categorical(periods["season"], sweep.states.seasons), np.floor(periods["hour"]) % 24]
    sums = table.mul(hours, axis=0).assign(hours=hours).groupby(keys, observed=True).sum()
    sums = sums[sums["hours"] > 0]
    means = sums[table.columns].div(sums["hours"], axis=0)
    means.insert(0, "hours", sums["hours"])
    return means.rename_axis(["season", "hour"]).reset_index().astype({"season": str, "hour": int})


def convergence(sweep: Sweep, site: int) -> dict[str, object]:
    """A fresh swarm on the final loss model of a site's sunniest period, and the cost it seeks."""
    engine, sites = sweep.engine_for(site), np.array([site])
    state = np.array([sunniest_state(sweep, site)])
    if engine.dispatcher.name == "lambda":
        return {}
    solved = sweep.solve(sites, state)
    if not solved.flows.converged[0]:
        return {}
    cases = sweep.cases(sites, state)
    problem, history = engine.system.problem, engine.solve(cases, solved).history[0]
    penalty = problem.penalty * violation_mw(engine.system, solved)[0]
    return {
        "period": int(sweep.states.first_period[state[0]]) + 1,
        "swarm_cost": (history + problem.constant(engine.system.demands(cases))[0]).tolist(),
        "final_cost": float(solved.cost[0] + penalty),
    }


def loss_check(sweep: Sweep, site: int) -> pd.DataFrame:
    """The loss at a site's dispatches by the power flow and by two formulas made beforehand.

    Kron's is derived once, in the sunniest period. The tangent one is derived in each period
    from the no-PV flow, so it is what the loop's first round uses.
    """
    engine, grid = sweep.engine_for(site), sweep.engine.system.grid
    usable = np.flatnonzero(sweep.solvable)
    sample = usable[np.linspace(0, len(usable) - 1, min(len(usable), _LOSS_POINTS)).astype(int)]
    states = np.append(sunniest_state(sweep, site), sample[:: 1 + grid.node_count // 500])
    solved = sweep.solve(np.full(len(states), site), states)
    states, solved = states[solved.flows.converged], solved.take(solved.flows.converged)
    if not states.size:
        return pd.DataFrame()
    cases = sweep.cases(np.full(len(states), site), states)
    before = sweep.base.take(sweep.states.load_of[states])
    models, powers = engine.subproblems(cases, before)[0], engine.system.problem.powers
    move, index = (solved.x - before.x)[:, :powers], models.b_index[0, :powers]
    growth = (1 - models.delivery[:, :powers] + move @ models.b[np.ix_(index, index)]) * move
    nodes, column = np.unique(engine.system.nodes(cases)[0], return_inverse=True)
    p_mw = solved.x[:, :powers] @ np.eye(len(nodes))[column]
    kron = losses.kron(grid, solved.flows, nodes, p_mw[0])
    table = pd.DataFrame(
        {
            "period": sweep.states.first_period[states] + 1,
            "power_flow_mw": ac.loss_mw(grid, solved.flows.voltage),
            "tangent_mw": ac.loss_mw(grid, before.flows.voltage) + growth.sum(axis=1),
            "kron_mw": np.nan if kron is None else kron.loss_mw(p_mw),
        }
    )
    return table.drop_duplicates("period").sort_values("period", ignore_index=True)


def unserved(base_case: BaseCase) -> pd.DataFrame:
    """The periods that have no power flow or no feasible dispatch without PV, and why."""
    system, base, periods = base_case.engine.system, base_case.base, base_case.periods
    mw = np.where(base.flows.converged, violation_mw(system, base), np.nan)
    cause = np.where(np.isnan(mw), "the power flow has no solution", "no feasible dispatch")
    cause = cause.astype(object)
    worst = np.argsort(-np.nan_to_num(mw))[: min(_UNSERVED_EXPLAINED, np.sum(mw > 0))]
    if worst.size:
        demand = base_case.states.load_pu[worst] * system.grid.load_mva.real.sum()
        demands = Demands(
            demand, np.zeros((len(worst), len(system.problem.plants))), np.full(len(worst), np.inf)
        )
        balance = NetworkBalance(
            base_case.engine,
            base_case.engine.without_pv(np.ones(1)).plant_nodes[0],
            base.flows.voltage[worst],
        )
        found = balance.assess(demands, base.x[worst])
        for case, load in enumerate(worst):
            cause[load] = (
                listing(found.violations(case, base_case.engine.dispatcher), 3) or cause[load]
            )
    load = base_case.states.load_of[base_case.states.of_period]
    table = periods[["season", "hours", "load_pu"]].assign(violation_mw=mw[load], cause=cause[load])
    table.insert(0, "period", np.arange(len(table)) + 1)
    return table[table["violation_mw"] != 0].reset_index(drop=True)


def standing_violations(base_case: BaseCase, consequence: str) -> list[str]:
    """One sentence for each kind of limit that the network breaks without any PV."""
    system, lines = base_case.engine.system, []
    base = base_case.base.take(base_case.base.flows.converged)
    _, vm_pu, q_mvar = (part.max(axis=0) for part in excesses(system, base))
    labels = system.grid.buses.index
    if (vm_pu > 1e-6).any():
        lines.append(
            f"Without PV, the voltage is outside its band at bus {listing(labels[vm_pu > 1e-6])}, "
            f"by up to {vm_pu.max():.3f} p.u. {consequence}"
        )
    if (q_mvar > 1e-3).any():
        lines.append(
            f"Without PV, reactive output is outside its limits at bus "
            f"{listing(labels[q_mvar > 1e-3])}, by up to {q_mvar.max():.1f} Mvar."
        )
    if not system.problem.rules.limits:
        loading = ac.loading(system.grid, base.flows.voltage).max(axis=0)
        over = {
            system.grid.branches.name_of_end(end) for end in system.grid.rated_ends[loading > 1]
        }
        if over:
            lines.append(
                f"Branch limits are off, and without PV {counted(len(over), 'branch')} would be "
                f"overloaded, up to {loading.max():.0%}: {listing(sorted(over), 3)}."
            )
    return lines


def nodal_prices(base_case: BaseCase, buses: Ints) -> Floats:
    """(load, bus): the price without PV; NaN where there is no power flow."""
    engine, loads, nodes = (
        base_case.engine,
        base_case.states.load_pu,
        base_case.network.grid.nodes(buses),
    )
    prices = np.full((len(loads), len(buses)), np.nan)
    for batch in batches(engine.system, np.flatnonzero(base_case.base.flows.converged)):
        found = engine.nodal_prices(engine.without_pv(loads[batch]), base_case.base.take(batch))
        prices[batch] = found[:, nodes]
    return prices


def diagram(network: Network, binding: Bools) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The buses and the connections between them, for a one-line diagram."""
    grid, net = network.grid, network.net
    buses = coordinates(network).assign(
        has_unit=grid.buses.index.isin([u.bus for u in network.units])
    )
    bound = {grid.branches.name_of_end(end) for end in grid.rated_ends[binding]}
    apart = open_branches(network)
    links = [
        (start, end, name, name in bound)
        for name, (start, end) in zip(grid.branches.names, grid.branches.buses, strict=True)
        if name.partition(" (")[0] not in apart
    ]
    closed = net.switch[(net.switch["et"] == "b") & net.switch["closed"]]
    links += [(s.bus, s.element, f"switch {s.Index}", False) for s in closed.itertuples()]
    branches = pd.DataFrame(links, columns=["from_bus", "to_bus", "name", "binding"])
    drawn = branches[["from_bus", "to_bus"]].isin(buses.index).all(axis=1)
    branches = branches[drawn & (branches["from_bus"] != branches["to_bus"])]
    return buses.rename_axis("bus").reset_index(), branches.drop_duplicates(
        "name", ignore_index=True
    )
