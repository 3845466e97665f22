"""The result of a placement study."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandapower as pp
import pandas as pd

from gridsim.engine.workers import one_blas_thread
from gridsim.errors import InputError, listing
from gridsim.studies.placement import winner
from gridsim.studies.placement.confidence import Confidence
from gridsim.studies.placement.outages import Outages
from gridsim.studies.placement.sizes import SizeSweep
from gridsim.studies.result import BY_COLUMN, Result
from gridsim.studies.sites.ranking import Ranking
from gridsim.studies.sites.verification import Verifier


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Placement(Result):
    """The result of `rank_sites`. Costs and energies are sums over the periods.

    Attributes
    ----------
    sites
        A row for each bus, best first: its `rank`, `cost` and `saving`, `pv_mwh`, `curtailed_mwh`
        and `loss_mwh`; whether it is `feasible`; what it has `newly_broken`; and the extremes of
        loading (%) and voltage (p.u.). docs/api.md has every column.
    doubts
        A sentence for each of "limits", "bands", "supply", "ratings" and "costs" that gives cause
        to doubt the ranking.
    base
        The same sums without PV, and the `hours` that they cover.
    seasons
        By name, a ranking by cost with its own `base` and `sites`.
    network, pv_mw
        The network's name, and the plant's capacity.
    rank_by
        What the `merit` of `sites` is: "cost", "npv" or "emission".
    periods
        What was studied. Other tables number its rows from 1.
    unserved
        The periods with no feasible dispatch or no power flow without PV, and the `cause`.
    penalty_per_mwh
        What a MWh of violation counts as where sites are compared.
    prices
        Nodal prices for each MWh without the plant: `period`, then a column for each site that was
        solved. `operation` has the price with the plant.
    operation_table
        The best bus's `operation`, which results.json keeps.
    congestion
        With the plant at the best bus, each `limit` that binds: its `element`, its `hours`, and the
        `saving` over the periods for one more `unit` (MW, MVA, p.u. or rad) of it.
    days
        Mean MW of load, PV and units by season and hour, with the plant at the best bus.
    voltages
        Each bus's in p.u., without the plant and with it at the best bus, in the period when that
        lifts one nearest to the top of its band.
    curtailment
        The MWh curtailed at each bus, by `cause` and `element`.
    sizes, confidence, outages
        The answers to `sizes_mw`, `uncertainty` and `outages`, or None.
    battery
        At the best bus, by `battery_mw` from 0: the `saving` and, with economics, the `npv`.
    weather
        Its means by month and by hour; empty without a weather file.
    series
        What each series sets, with its range and its `energy_mwh`.
    imports
        Whether "none", "some" or "all" of `fuel_cost` is for power bought.
    solver
        The name of the one that ran.
    verification
        How many `power_flows` pandapower solved again, and its `max_loss_error_mw`.
    residual
        How far the optimality conditions are from being met, at worst: 0 is optimal.
    convergence
        The swarm's best cost per hour after each iteration; empty if no swarm ran.
    loss_check
        The loss in MW by the power flow and by two loss formulas, in some periods.
    buses, branches
        What the diagram is drawn from, with `longitude` and `latitude` if the network has them.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "placement"

    network: str
    pv_mw: float
    solver: str
    base: dict[str, float]
    sites: pd.DataFrame
    seasons: dict[str, Ranking]
    verification: dict[str, float]
    penalty_per_mwh: float
    periods: pd.DataFrame
    weather: dict[str, Any]
    unserved: pd.DataFrame
    prices: pd.DataFrame = field(metadata=BY_COLUMN)
    days: pd.DataFrame
    convergence: dict[str, Any]
    loss_check: pd.DataFrame
    buses: pd.DataFrame
    branches: pd.DataFrame
    rank_by: str = "cost"
    sizes: SizeSweep | None = None
    confidence: Confidence | None = None
    outages: Outages | None = None
    residual: float = math.nan
    series: pd.DataFrame | None = None
    curtailment: pd.DataFrame | None = None
    imports: str = "none"
    voltages: pd.DataFrame | None = None
    battery: pd.DataFrame | None = None
    doubts: dict[str, str] = field(default_factory=dict)
    operation_table: pd.DataFrame | None = field(default=None, metadata=BY_COLUMN)
    congestion: pd.DataFrame | None = None
    _verifier: Verifier | None = None

    @one_blas_thread
    def operation(self, bus: int) -> pd.DataFrame:
        """A row for each period, with the plant at `bus`.

        It has the MW that are available, taken and curtailed, with the `cause`; the battery's power
        and energy; the `price` at that bus with the plant; and the `cost` and `loss_mw`. Weighted
        by `hours`, they sum to the bus's row of `sites`. docs/api.md has every column.

        A bus other than the best is solved again, which a stored result cannot do.
        """
        self._check_candidate(bus)
        if bus == self.sites["bus"][0] and self.operation_table is not None:
            return self.operation_table.copy()
        verifier = self._verifier
        if verifier is None:
            raise InputError(
                "A stored result holds no network, and at most the best bus's operation. Run the "
                f"study again to get that of bus {bus}."
            )
        return winner.follow(verifier.base_case, verifier.sweep, verifier.site_of[bus]).operation

    def to_pandapower(self, bus: int | None, period: int | None = None) -> pp.pandapowerNet:
        """A solved copy of the network with the plant as an sgen at `bus`, or without if None.

        `period` is a row's place in `periods` plus one. By default it is the sunniest.
        """
        verifier = self._verifier
        if verifier is None:
            raise InputError("A stored result holds no network. Run the study again to get one.")
        if bus is not None:
            self._check_candidate(bus)
        if period is None:
            site = 0 if bus is None else verifier.site_of[bus]
            return verifier.solved_copy(bus, verifier.sweep.sunniest(site))
        if period not in range(1, len(self.periods) + 1):
            raise InputError(
                f"There is no period {period}. They run from 1 to {len(self.periods)}."
            )
        return verifier.solved_copy(bus, verifier.base_case.index.snapshot_of[period - 1])

    def _check_candidate(self, bus: int) -> None:
        candidates = sorted(self.sites["bus"])
        if bus not in candidates:
            raise InputError(f"Bus {bus!r} was no candidate. Choose from {listing(candidates)}.")
