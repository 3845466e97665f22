"""Branch loading and voltages, and the periods that cannot be served."""

import pandas as pd

from gridsim.errors import listing
from gridsim.report.content import Block, Chart, Columns, Section, Table
from gridsim.report.formats import fixed, number
from gridsim.report.voltages import voltage_profile
from gridsim.studies.placement.pages.terms import solved_sites
from gridsim.studies.placement.result import Placement

_MOST_ROWS = 10


def sections(study: Placement) -> list[Section]:
    """The section, which every study has."""
    blocks: list[Block] = [_binding_branches(study.branches)]
    if study.voltages is not None:
        blocks.append(_voltage_chart(study.voltages, study.sites["bus"][0]))
    blocks.append(_extremes_by_site(solved_sites(study)))
    if len(study.unserved):
        blocks.append(_unserved_periods(study.unserved))
    return [Section("Branch loading and voltages", blocks)]


def _binding_branches(branches: pd.DataFrame) -> str:
    names = branches["name"][branches["binding"]]
    if names.empty:
        return "No branch reaches its rating, without PV or with the plant at the best bus."
    return (
        "At or over its rating in some period, without PV or with the plant at the best bus: "
        f"{listing(names, 12)}."
    )


def _voltage_chart(voltages: pd.DataFrame, best_bus: int) -> Chart:
    series = {"vm_pu_without_pv": "without PV", "vm_pu": f"with the plant at bus {best_bus}"}
    caption = (
        f"Each bus's voltage in period {voltages['period'][0]}, when the plant lifts one "
        "nearest to the top of its band."
    )
    return voltage_profile(voltages, series, caption)


def _extremes_by_site(sites: pd.DataFrame) -> Table:
    columns: Columns = {
        "bus": ("Bus", str),
        "max_loading_percent": ("Highest loading (%)", fixed(1)),
        "max_loading_branch": "On",
        "min_vm_pu": ("Lowest voltage (p.u.)", fixed(3)),
        "max_vm_pu": ("Highest voltage (p.u.)", fixed(3)),
    }
    if "newly_broken" in sites:
        columns["newly_broken"] = "Newly breaks"
    else:  # a result of an earlier release
        columns["new_violations"] = "Breaks or worsens"
    caption = "The worst anywhere in the network in any period, with the plant at each bus."
    return Table.of(sites, columns, caption, _MOST_ROWS)


def _unserved_periods(unserved: pd.DataFrame) -> Table:
    columns: Columns = {
        "period": ("Period", str),
        "season": "Season",
        "hours": ("Hours", number),
        "load_pu": ("Load (p.u.)", fixed(3)),
        "violation_mw": ("Violation (MW)", number),
        "cause": "Cause",
    }
    worst_first = unserved.sort_values("violation_mw", ascending=False, na_position="first")
    caption = "Periods that no dispatch can serve without PV, the worst first."
    return Table.of(worst_first, columns, caption, _MOST_ROWS)
