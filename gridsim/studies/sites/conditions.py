"""The worst loading and voltages with the plant at each site, and the limits that it breaks."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim import compat
from gridsim._types import Ints
from gridsim.engine.limits import FLAG_LOADING, FLAG_Q_MVAR, FLAG_VM_PU, OFF_BAND_PU
from gridsim.engine.tally import Tally
from gridsim.model.grid import Grid
from gridsim.studies.sites.base_case import BaseCase

#: The columns of `table` that hold text.
TEXTS = ("max_loading_branch", "new_violations", "newly_broken")


@dataclass(frozen=True)
class VoltageBreach:
    """A bus leaves a band that it keeps in every period without PV."""

    bus: int
    limit_pu: float
    change_pu: float  # from that limit: positive above the band, negative below it

    @property
    def brief(self) -> str:
        return f"{self.limit_pu + self.change_pu:.4f} p.u. at bus {self.bus}"

    def __str__(self) -> str:
        moves = "rises" if self.change_pu > 0 else "falls"
        side = "above" if self.change_pu > 0 else "below"
        return (
            f"bus {self.bus} {moves} to {self.limit_pu + self.change_pu:.4f} p.u., "
            f"{abs(self.change_pu):.4f} p.u. {side} its limit of {self.limit_pu:g}"
        )


@dataclass(frozen=True)
class RatingBreach:
    """A branch passes a rating that it keeps in every period without PV."""

    branch: str
    loading: float  # as a share of its rating

    @property
    def brief(self) -> str:
        return f"{self.loading:.0%} on {self.branch}"

    def __str__(self) -> str:
        return f"{self.branch} carries {self.loading:.1%} of its rating"


@dataclass(frozen=True)
class ReactiveBreach:
    """A generator passes a reactive limit that it keeps in every period without PV."""

    bus: int
    excess_mvar: float

    @property
    def brief(self) -> str:
        return f"{self.excess_mvar:.1f} Mvar at bus {self.bus}"

    def __str__(self) -> str:
        return (
            f"the generator at bus {self.bus} goes {self.excess_mvar:.1f} Mvar past its reactive "
            "limit"
        )


@dataclass(frozen=True)
class UnknownBreach:
    """The site worsens a limit, and an earlier release's checkpoint does not say if that held."""

    brief = "not known"


Breach = VoltageBreach | RatingBreach | ReactiveBreach | UnknownBreach


def table(base_case: BaseCase, tally: Tally, buses: Ints, site_of: Ints) -> pd.DataFrame:
    """A row for each bus: the worst loading and voltages, and what it breaks or worsens."""
    grid = base_case.grid
    rows = []
    for bus, site in zip(buses, site_of, strict=True):
        peak, where, _ = tally.peaks_of(site)
        is_rated = where.loading < len(grid.rated_ends)
        rows.append(
            {
                "bus": bus,
                "max_loading_percent": 100 * peak.loading if is_rated else np.nan,
                "max_loading_branch": branch_name(grid, where.loading) if is_rated else "",
                "min_vm_pu": -peak.low_vm_pu,
                "max_vm_pu": peak.high_vm_pu,
                "new_violations": "; ".join(_worsened(base_case, tally, site)),
                "newly_broken": "; ".join(breach.brief for breach in breaches(grid, tally, site)),
            }
        )
    return pd.DataFrame(rows)


def breaches(grid: Grid, tally: Tally, site: int) -> list[Breach]:
    """Of the limits that hold without PV, the worst of each kind that a site breaks."""
    peak, where, _ = tally.peaks_of(site)
    if compat.is_unknown_peak(peak.new_loading):
        return [UnknownBreach()] if peak.flagged else []

    buses = grid.buses.index
    min_vm_pu, max_vm_pu = grid.bus_band
    broken: list[Breach] = []
    if peak.new_high_vm_pu > OFF_BAND_PU:
        place = where.new_high_vm_pu
        broken.append(VoltageBreach(buses[place], max_vm_pu[place], peak.new_high_vm_pu))
    if peak.new_low_vm_pu > OFF_BAND_PU:
        place = where.new_low_vm_pu
        broken.append(VoltageBreach(buses[place], min_vm_pu[place], -peak.new_low_vm_pu))
    if peak.new_loading > FLAG_LOADING:
        broken.append(RatingBreach(branch_name(grid, where.new_loading), 1 + peak.new_loading))
    if peak.new_q_mvar > FLAG_Q_MVAR:
        broken.append(ReactiveBreach(buses[where.new_q_mvar], peak.new_q_mvar))
    return broken


def branch_name(grid: Grid, place: int) -> str:
    """The name of the branch that has the given place among the rated ends."""
    return grid.branches.name_of_end(int(grid.rated_ends[place]))


def _worsened(base_case: BaseCase, tally: Tally, site: int) -> list[str]:
    """A phrase for each kind of limit that a site takes further past, with the worst period."""
    grid = base_case.grid
    buses = grid.buses.index
    peak, where, when = tally.peaks_of(site)
    phrases: list[tuple[str, int]] = []  # each with the row of its snapshot
    if peak.added_vm_pu > FLAG_VM_PU:
        bus = buses[where.added_vm_pu]
        text = f"{peak.added_vm_pu:.3f} p.u. further off band at bus {bus}"
        phrases.append((text, when.added_vm_pu))
    if peak.added_q_mvar > FLAG_Q_MVAR:
        bus = buses[where.added_q_mvar]
        text = f"{peak.added_q_mvar:.1f} Mvar further past the limit at bus {bus}"
        phrases.append((text, when.added_q_mvar))
    if peak.added_loading > FLAG_LOADING:
        branch = branch_name(grid, where.added_loading)
        text = f"{peak.added_loading:.1%} further over the rating of {branch}"
        phrases.append((text, when.added_loading))
    if peak.added_violation_mw > 0:
        text = f"{peak.added_violation_mw:.4g} MW that no dispatch can serve"
        phrases.append((text, when.added_violation_mw))
    first_period = base_case.index.first_period
    return [f"{text} (period {first_period[row] + 1})" for text, row in phrases]
