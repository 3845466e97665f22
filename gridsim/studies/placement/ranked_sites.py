"""The result of a placement study."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandapower as pp
import pandas as pd

from gridsim.errors import InputError, listing
from gridsim.studies.placement.confidence import Confidence
from gridsim.studies.placement.outages import Outages
from gridsim.studies.placement.sizes import SizeSweep
from gridsim.studies.result import BY_COLUMN, Result
from gridsim.studies.sites.ranking import Ranking
from gridsim.studies.sites.verification import Verifier


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Placement(Result):
    """The result of `rank_sites`. Periods are numbered from 1, as the rows of `periods`."""

    kind: ClassVar[str] = "placement"

    network: str
    pv_mw: float
    solver: str  # the one that ran
    base: dict[str, float]  # the sums without PV
    sites: pd.DataFrame  # best first
    seasons: dict[str, Ranking]
    verification: dict[str, float]
    penalty_per_mwh: float  # of violation
    periods: pd.DataFrame
    weather: dict[str, Any]  # its means by month and by hour; empty without a weather file
    unserved: pd.DataFrame  # periods with no feasible dispatch, or no power flow, without PV
    # Nodal prices without PV: `period`, then a column for each site that was solved.
    prices: pd.DataFrame = field(metadata=BY_COLUMN)
    days: pd.DataFrame  # the dispatch with the plant at the best bus
    convergence: dict[str, Any]  # empty if no swarm ran
    loss_check: pd.DataFrame
    buses: pd.DataFrame
    branches: pd.DataFrame
    rank_by: str = "cost"  # what the `merit` of `sites` is; the seasons rank by cost
    sizes: SizeSweep | None = None
    confidence: Confidence | None = None
    outages: Outages | None = None
    residual: float = math.nan  # the largest of the optimality conditions, in any dispatch
    series: pd.DataFrame | None = None  # what each series sets, with its range and its energy
    curtailment: pd.DataFrame | None = None  # the MWh at each bus, by `cause` and `element`
    imports: str = "none"  # or "some" or "all": how much of `fuel_cost` is for power bought
    # Each bus's, without the plant and with it at the best bus, where that lifts them highest.
    voltages: pd.DataFrame | None = None
    # At the best bus, by `battery_mw` from 0: the `saving` and, with economics, the `npv`.
    battery: pd.DataFrame | None = None
    # A sentence for each of "limits", "ratings" and "costs" that gives cause to doubt the ranking.
    doubts: dict[str, str] = field(default_factory=dict)
    _verifier: Verifier | None = None

    def to_pandapower(self, bus: int | None, period: int | None = None) -> pp.pandapowerNet:
        """A solved copy of the network with the plant as an sgen at `bus`, or without if None.

        `period` is a row's place in `periods` plus one. By default it is the sunniest.
        """
        verifier = self._verifier
        if verifier is None:
            raise InputError("A stored result holds no network. Run the study again to get one.")
        if bus is not None and bus not in list(verifier.site_of):
            raise InputError(
                f"Bus {bus} was no candidate. Choose from {listing(verifier.site_of)}."
            )
        if period is None:
            site = 0 if bus is None else verifier.site_of[bus]
            return verifier.solved_copy(bus, verifier.sweep.sunniest(site))
        if period not in range(1, len(self.periods) + 1):
            raise InputError(
                f"There is no period {period}. They run from 1 to {len(self.periods)}."
            )
        return verifier.solved_copy(bus, verifier.base_case.index.snapshot_of[period - 1])
