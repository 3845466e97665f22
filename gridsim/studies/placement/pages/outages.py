"""What the plant does to the network when a single branch fails."""

import pandas as pd

from gridsim.errors import counted, listing
from gridsim.report.content import Block, Columns, Section, Table
from gridsim.report.formats import fixed
from gridsim.studies.placement.result import Placement


def sections(study: Placement) -> list[Section]:
    """The section, if outages were screened."""
    if study.outages is None:
        return []
    blocks: list[Block] = [_splitting(study.outages.splitting)]
    if not study.outages.table.empty:
        blocks.append(_counts_by_site(study.outages.table))
        blocks.append(_changes_at_best_site(study.outages.table))
    return [Section("What if a branch fails?", blocks)]


def _splitting(outages: list[str]) -> str:
    if not outages:
        return "No single outage splits the network."
    return (
        f"The network splits in {counted(len(outages), 'outage')}, which are not "
        f"solved: {listing(outages, 12)}."
    )


def _counts_by_site(outages: pd.DataFrame) -> Table:
    """For each site, how many outages have each effect, and how many overload a branch."""
    effects = pd.crosstab(outages["bus"], outages["effect"])
    effects = effects.loc[outages["bus"].unique()]  # in the ranking's order
    effects = effects.reindex(columns=["worse", "better", "same"], fill_value=0)
    is_overloaded = outages[["loading_percent", "loading_percent_without_pv"]] > 100
    overloads = is_overloaded.groupby(outages["bus"]).sum()
    columns: Columns = {
        "bus": ("Plant at bus", str),
        "worse": ("Worse", str),
        "better": ("Better", str),
        "same": ("Same", str),
        "loading_percent_without_pv": ("Overloading, without PV", str),
        "loading_percent": ("Overloading, with PV", str),
    }
    caption = "How many of the other outages the plant makes worse or better."
    return Table.of(effects.join(overloads).reset_index(), columns, caption)


def _changes_at_best_site(outages: pd.DataFrame) -> Table:
    bus = outages["bus"][0]
    changed = outages[(outages["bus"] == bus) & (outages["effect"] != "same")]
    severest_first = changed.sort_values(
        ["loading_percent", "off_band_pu"], ascending=False, na_position="first"
    )
    columns: Columns = {
        "outage": "Outage",
        "effect": "Effect",
        "loading_percent_without_pv": ("Loading without PV (%)", fixed(1)),
        "loading_percent": ("With PV (%)", fixed(1)),
        "most_loaded": "On",
        "min_vm_pu_without_pv": ("Lowest voltage without PV (p.u.)", fixed(3)),
        "min_vm_pu": ("With PV (p.u.)", fixed(3)),
    }
    caption = ""
    if len(changed):
        caption = (
            f"The outages that the plant at bus {bus} changes, the severest first. An "
            "empty cell has no power flow."
        )
    return Table.of(severest_first, columns, caption, most=12)
