"""Which single branch outages a plant makes worse or better."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim._types import Ints
from gridsim.assembly.network import open_branches
from gridsim.engine.evaluator import Evaluator
from gridsim.powerflow import ac
from gridsim.powerflow.contingency import elements, without
from gridsim.studies.sites.base_case import BaseCase

_MOST_SNAPSHOTS = 24
#: A change of the worst loading, in percentage points, or of a voltage's excess that counts.
_NOTICED_PERCENT, _NOTICED_VM_PU = 0.1, 1e-3
OUTAGE_ASSUMPTION = (
    "Outages are screened in the sunny periods (of many, those at the extremes of load and sun) "
    "with the dispatch held, so the reference takes up the change in losses. An outage is worse or "
    "better by the highest loading that follows it or, if that hardly changes, by the voltages."
)


@dataclass(frozen=True, eq=False)
class Outages:
    """A loading or a voltage is the worst in any screened period; NaN where one has no solution."""

    table: pd.DataFrame  # a row for each site and outage, with its `effect`
    splitting: list[str]  # outages that cut buses off, which are not solved


def screen_outages(base_case: BaseCase, buses: Ints, pv_mw: float) -> Outages:
    problem, grid, evaluator = base_case.problem, base_case.grid, base_case.evaluator
    sweep, site_of = base_case.sweep(buses, pv_mw)
    rows = _extremes(evaluator)
    # The cases are (site, snapshot), after the same snapshots without PV.
    parts = [(evaluator.base_snapshots.take(evaluator.base_of[rows]), evaluator.without_pv(rows))]
    parts += [sweep.evaluate(site, rows)[:2] for site in site_of]
    near = np.vstack([solution.flows.voltage for _, solution in parts])
    power = np.vstack([problem.injections(cases, solution.x) for cases, solution in parts])
    band = grid.buses[["min_vm_pu", "max_vm_pu"]].to_numpy().T

    limited = problem.rules.enforce_q_lims and problem.rules.voltage != "optimise"

    def solve(outage: tuple[str, Ints]) -> pd.DataFrame | None:
        if (rest := without(grid, outage[1])) is None:
            return None
        flows = ac.solve(rest, power, near, limited)
        shape = len(buses) + 1, len(rows), -1
        loading = np.pad(ac.loading(rest, flows.voltage), ((0, 0), (0, 1))).reshape(shape)
        vm_pu = np.abs(flows.voltage[:, grid.buses["node"]]).reshape(shape)
        ends = loading.max(axis=1).argmax(axis=1)
        found = pd.DataFrame(
            {
                "loading_percent": 100 * loading.max(axis=(1, 2))
                if grid.rated_ends.size
                else np.nan,
                "min_vm_pu": vm_pu.min(axis=(1, 2)),
                "max_vm_pu": vm_pu.max(axis=(1, 2)),
                "off_band_pu": np.abs(vm_pu - np.clip(vm_pu, *band)).max(axis=(1, 2)),
            }
        )
        found[~flows.converged.reshape(shape).all(axis=(1, 2))] = np.nan
        names = [
            *map(grid.branches.name_of_end, grid.rated_ends[ends[ends < len(grid.rated_ends)]])
        ]
        table = found[1:].assign(**found.add_suffix("_without_pv").iloc[0])
        most_loaded = names[1:] if len(names) == len(found) else ""
        return table.assign(bus=buses, outage=outage[0], most_loaded=most_loaded)

    apart = open_branches(base_case.network)
    outages = [own for own in elements(grid).items() if own[0].partition(" (")[0] not in apart]
    found = list(base_case.workers.here.map("Screening outages", solve, outages))
    tables = [part for part in found if part is not None]
    splitting = [name for (name, _), part in zip(outages, found, strict=True) if part is None]
    return Outages(
        _judged(pd.concat(tables, ignore_index=True)) if tables else pd.DataFrame(), splitting
    )


def _judged(table: pd.DataFrame) -> pd.DataFrame:
    loading, voltage = (
        table[n] - table[f"{n}_without_pv"] for n in ("loading_percent", "off_band_pu")
    )
    change = np.where(
        loading.abs() > _NOTICED_PERCENT, loading, voltage * (voltage.abs() > _NOTICED_VM_PU)
    )
    lost, was_lost = table["min_vm_pu"].isna(), table["min_vm_pu_without_pv"].isna()
    change = np.where(lost | was_lost, 1.0 * lost - was_lost, change)
    table = table.assign(effect=np.select([change > 0, change < 0], ["worse", "better"], "same"))
    first = ["bus", "outage", "effect"]
    return table[[*first, *table.columns.drop(first)]]


def _extremes(evaluator: Evaluator) -> Ints:
    """The sunny snapshots to screen."""
    rows = np.flatnonzero(evaluator.solvable & evaluator.snapshots.pv_pu.any(axis=1))
    if not rows.size:
        return np.flatnonzero(evaluator.solvable)[-1:]
    return rows if len(rows) <= _MOST_SNAPSHOTS else rows[evaluator.snapshots.take(rows).extremes()]
