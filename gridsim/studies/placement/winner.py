"""One site, as a rule the best, followed through every period."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim import compat
from gridsim._types import Bools, Floats, Ints
from gridsim.engine.core import batches
from gridsim.engine.operation import Operation
from gridsim.engine.sweep import Sweep
from gridsim.model.elements import EXPORT
from gridsim.opf.ratings import AT_RATING
from gridsim.studies.placement import congestion, marginal
from gridsim.studies.placement.operation import by_case, by_period
from gridsim.studies.sites.base_case import BaseCase

_UNITS_SHOWN = 8
#: As `_nearness_to_band` gives it, for a snapshot in which the plant lifts no voltage, and for one
#: in which it does nothing at all.
_NOT_LIFTED = -1.0
_NOT_AFFECTED = -2.0


class Winner(NamedTuple):
    """A site solved in every snapshot. The first three have a row for each."""

    x: Floats  # the dispatch
    available_mw: Floats
    discharge_mw: Floats  # of all the batteries together
    binding: Bools  # by rated end, with the plant or without
    tightest: int  # the row in which it lifts a voltage nearest to the top of its band
    operation: pd.DataFrame  # by period
    congestion: pd.DataFrame


class _Part(NamedTuple):
    """A site in some snapshots, with a case for each."""

    operation: Operation
    table: pd.DataFrame  # `by_case`, indexed by row
    congestion: list[congestion.Sums]


def follow(base_case: BaseCase, sweep: Sweep, site: int) -> Winner:
    """Solve a site again, and keep what a tally does not."""
    engine = base_case.engine
    x = engine.base.solution.x[engine.base_of]
    discharge_mw = np.zeros(len(x))
    binding = _binding(engine.base)
    nearness = np.where(engine.solvable, _NOT_AFFECTED, -np.inf)
    tables = []
    limits = []

    affected = sweep.affected_rows(site)
    cuts = engine.cuts(compat.batch_size(engine.problem))  # which keep days whole
    tasks = [rows for rows in np.split(affected, np.searchsorted(affected, cuts)) if rows.size]
    solve = partial(_solved_part, base_case, sweep, site)
    parts = base_case.workers.here.map("Following the best site", solve, tasks)
    for rows, part in zip(tasks, parts, strict=True):
        operation = part.operation
        x[rows] = operation.solution.x
        discharge_mw[rows] = operation.cases.discharge_mw.sum(axis=1)
        binding |= _binding(operation)
        nearness[rows] = _nearness_to_band(operation, engine.without_pv(rows))
        tables.append(part.table)
        limits += part.congestion

    for rows in batches(engine.problem, np.setdiff1d(np.flatnonzero(engine.solvable), affected)):
        part = _part(base_case, sweep, site, rows, engine.without_pv(rows))
        tables.append(part.table)
        limits += part.congestion

    return Winner(
        x=x,
        available_mw=sweep.designs.dc_mw[site] * sweep.pv_pu(site),
        discharge_mw=discharge_mw,
        binding=binding,
        tightest=int(nearness.argmax()),
        operation=by_period(base_case, pd.concat(tables)),
        congestion=congestion.table(limits),
    )


def _solved_part(base_case: BaseCase, sweep: Sweep, site: int, rows: Ints) -> _Part:
    return _part(base_case, sweep, site, rows, sweep.operate(site, rows))


def _part(base_case: BaseCase, sweep: Sweep, site: int, rows: Ints, operation: Operation) -> _Part:
    """The operation in those rows, with the prices at the site and those of the limits."""
    engine = sweep.engine_for(site)
    node = sweep.designs.nodes[site, 0]
    prices = marginal.prices_of(base_case.network, engine, operation, rows, node)
    hours = base_case.engine.hours[rows].sum(axis=1)
    table = by_case(operation, prices.at_plant).set_axis(rows)
    return _Part(operation, table, congestion.summed(operation, prices.of_limits, hours))


def voltages(base_case: BaseCase, sweep: Sweep, site: int, row: int) -> pd.DataFrame:
    """Each bus's voltage in one snapshot, without the plant and with it at a site."""
    grid = base_case.grid
    rows = np.array([row])
    return pd.DataFrame(
        {
            "period": base_case.index.first_period[row] + 1,
            "bus": grid.buses.index,
            "vm_pu_without_pv": sweep.engine.without_pv(rows).bus_vm_pu[0],
            "vm_pu": sweep.operate(site, rows).bus_vm_pu[0],
            "min_vm_pu": grid.bus_band[0],
            "max_vm_pu": grid.bus_band[1],
        }
    )


def mean_days(base_case: BaseCase, winner: Winner) -> pd.DataFrame:
    """Mean MW by season and hour of day, or by period where the periods have no hour."""
    periods = base_case.periods
    row_of_period = base_case.index.snapshot_of
    powers_mw = _powers_mw(base_case, winner).iloc[row_of_period].reset_index(drop=True)
    hours = periods["hours"] * base_case.engine.solvable[row_of_period]
    if "hour" not in periods:
        return pd.concat([periods["season"], hours, powers_mw], axis=1)[hours > 0]

    season = pd.Categorical(periods["season"], base_case.index.seasons)
    hour_of_day = np.floor(periods["hour"]) % 24
    energies = powers_mw.mul(hours, axis=0).assign(hours=hours)
    sums = energies.groupby([season, hour_of_day], observed=True).sum()
    sums = sums[sums["hours"] > 0]
    means = sums[powers_mw.columns].div(sums["hours"], axis=0)
    means.insert(0, "hours", sums["hours"])
    return means.rename_axis(["season", "hour"]).reset_index().astype({"season": str, "hour": int})


def _powers_mw(base_case: BaseCase, winner: Winner) -> pd.DataFrame:
    """A row for each snapshot. `existing_mw` is all that is neither load nor dispatched."""
    problem = base_case.problem
    snapshots = base_case.engine.snapshots
    columns = {
        "load_mw": snapshots.demand_mw,
        "available_mw": winner.available_mw,
        "pv_mw": winner.x[:, problem.columns["pv"].start],
        **_unit_outputs_mw(base_case, winner),
    }
    if problem.batteries:
        columns["battery_mw"] = winner.discharge_mw
    existing_mw = snapshots.demand_mw - snapshots.drawn_mw + base_case.grid.fixed_mva.real.sum()
    if np.abs(existing_mw).max() > 1e-9 * problem.size_mw:
        columns["existing_mw"] = existing_mw
    return pd.DataFrame(columns)


def _unit_outputs_mw(base_case: BaseCase, winner: Winner) -> dict[str, Floats]:
    """By heading. A supply is net of its export, and of many units the least used are summed."""
    problem = base_case.problem
    elements = base_case.network.elements
    outputs_mw = winner.x[:, problem.columns["generation"]].copy()
    exports = [place for place, element in enumerate(elements) if element.table == EXPORT]
    for place in exports:
        supply = elements[place].label
        outputs_mw[:, supply] += outputs_mw[:, place]
    outputs_mw = np.delete(outputs_mw, exports, axis=1)  # they come after all the other units

    unit_count = outputs_mw.shape[1]
    shown = np.arange(unit_count)
    if unit_count > _UNITS_SHOWN:
        energy_mwh = base_case.engine.hours.sum(axis=1) @ outputs_mw
        shown = np.sort(np.argsort(-energy_mwh)[: _UNITS_SHOWN - 1])
    by_heading = {
        f"unit {problem.units[unit].name}": outputs_mw[:, unit] for unit in shown.tolist()
    }
    if len(shown) < unit_count:
        by_heading["other units"] = np.delete(outputs_mw, shown, axis=1).sum(axis=1)
    return by_heading


def _binding(operation: Operation) -> Bools:
    """By rated end: it is at its rating in some case that has a power flow."""
    solution = operation.solution
    loading = operation.problem.model.loading(solution.flows.take(solution.solved))
    return loading.max(axis=0, initial=0) > AT_RATING


def _nearness_to_band(with_pv: Operation, without_pv: Operation) -> Floats:
    """By case: the highest p.u. over the top of its band among the buses that the plant lifts."""
    vm_pu = with_pv.bus_vm_pu
    base_vm_pu = without_pv.bus_vm_pu
    # Of several that reach the top, the one that was lifted furthest counts.
    over_top_pu = vm_pu - with_pv.problem.grid.bus_band[1] + 1e-3 * (vm_pu - base_vm_pu)
    return np.where(vm_pu > base_vm_pu + 1e-6, over_top_pu, _NOT_LIFTED).max(axis=1)
