"""The worst loading and voltages with the plant at each site, and the limits that it breaks."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.engine.limits import FLAG_LOADING, FLAG_Q_MVAR, FLAG_VM_PU, OFF_BAND_PU, Peaks
from gridsim.engine.sweep import Tally
from gridsim.model.grid import Grid
from gridsim.studies.sites.base_case import BaseCase

TEXTS = ("max_loading_branch", "new_violations", "newly_broken")


class Breach(NamedTuple):
    """Of a limit that holds in every period without PV."""

    brief: str
    whole: str
    kind: str  # "voltage", "rating" or "reactive"


#: A checkpoint of format 1 tells only what a site worsens.
UNKNOWN = Breach("not known", "", "")


def table(base_case: BaseCase, tally: Tally, buses: Ints, site_of: Ints) -> pd.DataFrame:
    """For each candidate bus, the worst loading and voltages, and what it breaks or worsens."""
    grid, rows = base_case.grid, []
    for bus, site in zip(buses, site_of, strict=True):
        peak, where, when = _of_site(tally, site)
        rated = where.loading < len(grid.rated_ends)
        rows.append(
            {
                "bus": bus,
                "max_loading_percent": 100 * peak.loading if rated else np.nan,
                "max_loading_branch": _branch(grid, where.loading) if rated else "",
                "min_vm_pu": -peak.low_vm_pu,
                "max_vm_pu": peak.high_vm_pu,
                "new_violations": "; ".join(_new_violations(base_case, peak, where, when)),
                "newly_broken": "; ".join(own.brief for own in breaches(grid, tally, site)),
            }
        )
    return pd.DataFrame(rows)


def breaches(grid: Grid, tally: Tally, site: int) -> list[Breach]:
    """The worst of each kind."""
    (peak, where, _), label, found = _of_site(tally, site), grid.buses.index, []
    if np.isposinf(peak.new_loading):
        return [UNKNOWN] * bool(peak.flagged)
    sides = (
        (peak.new_high_vm_pu, where.new_high_vm_pu, 1, "rises", "above"),
        (-peak.new_low_vm_pu, where.new_low_vm_pu, 0, "falls", "below"),
    )
    for by, place, side, moves, beyond in sides:
        if (by if side else -by) > OFF_BAND_PU:
            limit, bus = grid.bus_band[side][place], label[place]
            whole = (
                f"bus {bus} {moves} to {limit + by:.4f} p.u., {abs(by):.4f} p.u. {beyond} its "
                f"limit of {limit:g}"
            )
            found.append(Breach(f"{limit + by:.4f} p.u. at bus {bus}", whole, "voltage"))
    if peak.new_loading > FLAG_LOADING:
        branch, share = _branch(grid, where.new_loading), 1 + peak.new_loading
        whole = f"{branch} carries {share:.1%} of its rating"
        found.append(Breach(f"{share:.0%} on {branch}", whole, "rating"))
    if peak.new_q_mvar > FLAG_Q_MVAR:
        by, bus = f"{peak.new_q_mvar:.1f} Mvar", label[where.new_q_mvar]
        whole = f"the generator at bus {bus} goes {by} past its reactive limit"
        found.append(Breach(f"{by} at bus {bus}", whole, "reactive"))
    return found


def _of_site(tally: Tally, site: int) -> tuple[Peaks, Peaks, Peaks]:
    return Peaks(*tally.peaks[site]), Peaks(*tally.where[site]), Peaks(*tally.when[site])


def _branch(grid: Grid, rated_end: Floats) -> str:
    return grid.branches.name_of_end(int(grid.rated_ends[int(rated_end)]))


def _new_violations(base_case: BaseCase, peak: Peaks, where: Peaks, when: Peaks) -> list[str]:
    grid, label, found = base_case.grid, base_case.grid.buses.index, {}
    if peak.added_vm_pu > FLAG_VM_PU:
        bus = label[where.added_vm_pu]
        found["added_vm_pu"] = f"{peak.added_vm_pu:.3f} p.u. further off band at bus {bus}"
    if peak.added_q_mvar > FLAG_Q_MVAR:
        bus = label[where.added_q_mvar]
        found["added_q_mvar"] = f"{peak.added_q_mvar:.1f} Mvar further past the limit at bus {bus}"
    if peak.added_loading > FLAG_LOADING:
        branch = _branch(grid, where.added_loading)
        found["added_loading"] = f"{peak.added_loading:.1%} further over the rating of {branch}"
    if peak.added_violation_mw > 0:
        found["added_violation_mw"] = f"{peak.added_violation_mw:.4g} MW that no dispatch can serve"
    first = base_case.index.first_period
    return [f"{text} (period {first[getattr(when, name)] + 1})" for name, text in found.items()]
