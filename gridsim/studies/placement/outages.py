"""Which single branch outages a plant makes worse or better."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim._types import Complexes, Ints
from gridsim.assembly.network import open_elements
from gridsim.engine.core import Engine
from gridsim.model.grid import Grid
from gridsim.powerflow import ac, contingency
from gridsim.powerflow.ac import Flows
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.conditions import branch_name

#: Of more sunny snapshots than this, only the extremes are screened.
_MOST_SNAPSHOTS = 24
#: The least change that counts: of the worst loading in percentage points, and of a voltage.
_NOTICED_PERCENT = 0.1
_NOTICED_VM_PU = 1e-3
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


@dataclass(frozen=True, eq=False)
class _Screen:
    """The dispatches that each outage is tried on: without PV, and then site by site.

    Each of those has a case for every screened snapshot.
    """

    grid: Grid
    buses: Ints
    injection_mva: Complexes  # (case, node)
    intact_voltage: Complexes
    enforce_q_lims: bool

    def after(self, lost_branches: Ints) -> pd.DataFrame | None:
        """A row for each site, with those branches out; None if that cuts a bus off."""
        remaining = contingency.without(self.grid, lost_branches)
        if remaining is None:
            return None
        flows = ac.solve(remaining, self.injection_mva, self.intact_voltage, self.enforce_q_lims)
        worst, most_loaded = self._worst(remaining, flows)
        without_pv = worst.add_suffix("_without_pv").iloc[0]
        return worst[1:].assign(**without_pv, bus=self.buses, most_loaded=most_loaded)

    def _worst(self, grid: Grid, flows: Flows) -> tuple[pd.DataFrame, list[str] | str]:
        """The extremes without PV and at each site, and each site's most loaded branch."""
        designs = 1 + len(self.buses)
        shape = (designs, len(flows.voltage) // designs, -1)
        vm_pu = np.abs(flows.voltage[:, grid.bus_nodes]).reshape(shape)
        off_band_pu = np.abs(vm_pu - np.clip(vm_pu, *grid.bus_band))
        loading_percent = np.full(designs, np.nan)
        most_loaded: list[str] | str = ""
        if grid.rated_ends.size:
            loading = ac.loading(grid, flows.voltage).reshape(shape).max(axis=1)
            loading_percent = 100 * loading.max(axis=1)
            most_loaded = [branch_name(grid, end) for end in loading.argmax(axis=1)[1:]]
        worst = pd.DataFrame(
            {
                "loading_percent": loading_percent,
                "min_vm_pu": vm_pu.min(axis=(1, 2)),
                "max_vm_pu": vm_pu.max(axis=(1, 2)),
                "off_band_pu": off_band_pu.max(axis=(1, 2)),
            }
        )
        worst[~flows.converged.reshape(shape).all(axis=(1, 2))] = np.nan
        return worst, most_loaded


def screen_outages(base_case: BaseCase, buses: Ints, pv_mw: float) -> Outages:
    """Take out each line, transformer and impedance in turn, with the plant at each bus."""
    screen = _screen(base_case, buses, pv_mw)
    opened = open_elements(base_case.network)
    outages = {
        contingency.name_of(base_case.grid, element, branches): branches
        for element, branches in contingency.branches_by_element(base_case.grid).items()
        if element not in opened
    }
    solved = base_case.workers.here.map("Screening outages", screen.after, list(outages.values()))
    tables = []
    splitting = []
    for name, table in zip(outages, list(solved), strict=True):
        if table is None:
            splitting.append(name)
        else:
            tables.append(table.assign(outage=name))
    if not tables:
        return Outages(pd.DataFrame(), splitting)
    return Outages(_with_effect(pd.concat(tables, ignore_index=True)), splitting)


def _screen(base_case: BaseCase, buses: Ints, pv_mw: float) -> _Screen:
    problem = base_case.problem
    sweep, site_of = base_case.sweep(buses, pv_mw)
    rows = _rows_to_screen(base_case.engine)
    operations = [base_case.engine.without_pv(rows)]
    operations += [sweep.operate(site, rows) for site in site_of]
    injections = [problem.injections(each.cases, each.solution.x) for each in operations]
    return _Screen(
        base_case.grid,
        buses,
        injection_mva=np.vstack(injections),
        intact_voltage=np.vstack([each.solution.flows.voltage for each in operations]),
        enforce_q_lims=problem.rules.enforce_q_lims and problem.rules.voltage != "optimise",
    )


def _rows_to_screen(engine: Engine) -> Ints:
    """The sunny snapshots, or their extremes; or the last solvable one if none is sunny."""
    sunny = np.flatnonzero(engine.solvable & engine.snapshots.pv_pu.any(axis=1))
    if not sunny.size:
        return np.flatnonzero(engine.solvable)[-1:]
    if len(sunny) <= _MOST_SNAPSHOTS:
        return sunny
    return sunny[engine.snapshots.take(sunny).extremes()]


def _with_effect(table: pd.DataFrame) -> pd.DataFrame:
    """The table with each row's `effect`: "worse", "better" or "same" for having the plant."""
    added_percent = table["loading_percent"] - table["loading_percent_without_pv"]
    added_vm_pu = table["off_band_pu"] - table["off_band_pu_without_pv"]
    unsolved = table["min_vm_pu"].isna()
    unsolved_without_pv = table["min_vm_pu_without_pv"].isna()
    worsening = np.select(
        [
            unsolved | unsolved_without_pv,
            added_percent.abs() > _NOTICED_PERCENT,
            added_vm_pu.abs() > _NOTICED_VM_PU,
        ],
        [unsolved.astype(float) - unsolved_without_pv, added_percent, added_vm_pu],
    )
    effect = np.select([worsening > 0, worsening < 0], ["worse", "better"], "same")
    table = table.assign(effect=effect)
    first = ["bus", "outage", "effect"]
    return table[[*first, *table.columns.drop(first)]]
