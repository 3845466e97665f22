"""Finds each bus's capacity in the few snapshots that can limit it, and confirms it in all."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.engine.limits import Peaks
from gridsim.engine.sweep import Tally
from gridsim.studies.sites.base_case import BaseCase

#: The sizes tried first, as shares of the largest. A violation may pass again as a plant grows.
_LADDER = 2.0 ** np.arange(-8, 1)
_PRECISION = 1e-3
_LEAST_SHARE = 1e-6  # of the network's size; a capacity under it is none
_NOTICED_VM_PU, _NOTICED_LOADING = 1e-8, 1e-6

#: The kind of limit, the element that sets it, and the snapshot.
Limit = tuple[str, str, int]


class CapacitySearch:
    """It keeps the snapshots that it searched, and how well the capacities' dispatches settled."""

    def __init__(self, base_case: BaseCase, max_mw: float) -> None:
        self._base_case, self._max_mw = base_case, max_mw
        self.unsettled, self.residual = 0, np.zeros(0)
        self.rows: Ints = np.zeros(0, np.int64)

    def run(self, buses: Ints, rows: Ints | None = None) -> pd.DataFrame:
        """The `capacity_mw`, `limit`, `element` and `period` of each bus, in their order.

        It searches the snapshots `rows`, or those at the extremes of load and sun. One in which
        a capacity fails joins them, and that bus starts again.
        """
        evaluator = self._base_case.evaluator
        lit = np.flatnonzero(evaluator.solvable & evaluator.snapshots.pv_pu.any(axis=1))
        if rows is None:
            rows = lit[evaluator.snapshots.take(lit).extremes()] if lit.size else lit
        capacity, limits = np.zeros(len(buses)), np.full(len(buses), None)
        unsettled, self.residual = np.zeros((2, len(buses)))
        doubtful = np.arange(len(buses))
        while doubtful.size:
            capacity[doubtful], limits[doubtful] = self._bisect(buses[doubtful], rows)
            if not (own := doubtful[capacity[doubtful] > 0]).size:
                break
            found, tally, site_of = self._try(buses[own], capacity[own], lit, "Confirming")
            unsettled[own], self.residual[own] = tally.unsettled[site_of], tally.residual[site_of]
            # In a snapshot that was searched, only rounding can have made the difference.
            failed = {
                k: limit[2]
                for k, limit in zip(own, found, strict=True)
                if limit and limit[2] not in rows
            }
            doubtful, rows = (
                np.array([*failed], int),
                np.union1d(rows, [*failed.values()]).astype(int),
            )
        self.unsettled, self.rows = int(unsettled.sum()), rows
        period = self._base_case.index.first_period + 1
        table = [
            (*limit[:2], period[limit[2]]) if limit else ("none", "", None) for limit in limits
        ]
        sites = pd.DataFrame(table, columns=["limit", "element", "period"])
        sites.insert(0, "capacity_mw", capacity)
        periods = self._base_case.periods.rename(index=lambda row: row + 1)
        sites["season"] = sites["period"].map(periods["season"]).fillna("")
        if "day" in periods and "hour" in periods:
            times = periods["day"] + periods["hour"].map(" {:02.0f}:00".format)
            sites["time"] = sites["period"].map(times).fillna("")
        return sites.astype({"period": "Int64"})

    def _bisect(self, buses: Ints, rows: Ints) -> tuple[Floats, Any]:
        """The largest size that passed at each bus, and what stopped the smallest that failed."""
        low, high = np.zeros(len(buses)), np.full(len(buses), np.inf)
        limits = np.full(len(buses), None)

        def attempt(which: Ints, sizes: Floats) -> None:
            found = self._try(buses[which], sizes, rows, "Trying sizes")[0] if which.size else []
            for k, size, limit in zip(which, sizes, found, strict=True):
                if limit:
                    high[k], limits[k] = size, limit
                else:
                    low[k] = size

        for share in _LADDER:
            which = np.flatnonzero(np.isinf(high))
            attempt(which, np.full(len(which), share * self._max_mw))
        least = _LEAST_SHARE * self._base_case.grid.size_mw
        while (
            which := np.flatnonzero(
                (high < np.inf) & (high - low > _PRECISION * low) & (high > least)
            )
        ).size:
            attempt(which, np.where(low > 0, (low + high) / 2, high / 8)[which])
        return low, limits

    def _try(
        self, buses: Ints, sizes: Floats, rows: Ints, stage: str
    ) -> tuple[list[Limit | None], Tally, Ints]:
        """For each plant, a limit that it breaks or worsens in those snapshots."""
        base_case, grid = self._base_case, self._base_case.grid
        sweep, site_of = base_case.sweep(buses, sizes)
        rows = rows if rows.size else np.flatnonzero(sweep.evaluator.solvable)[:1]
        tally = base_case.tally(replace(sweep, evaluator=sweep.evaluator.only(rows)), stage)

        def limit(site: int) -> Limit | None:
            peak, where = Peaks(*tally.peaks[site]), Peaks(*tally.where[site])
            when = Peaks(*rows[tally.when[site]])
            if peak.added_loading > _NOTICED_LOADING and base_case.problem.rules.limits:
                branch = grid.branches.name_of_end(grid.rated_ends[where.added_loading])
                return "loading", branch, when.added_loading
            if peak.added_vm_pu > _NOTICED_VM_PU:
                return "voltage", f"bus {grid.buses.index[where.added_vm_pu]}", when.added_vm_pu
            if peak.added_violation_mw > 0:
                optimised = base_case.problem.rules.voltage == "optimise"
                what = "power that the units" + " or the angle limits" * optimised
                return "balance", f"{what} cannot make room for", when.added_violation_mw
            if tally.diverged[site].any():
                return "power flow", "no solution", rows[tally.diverged[site].argmax()]
            return None

        return [limit(site) for site in site_of], tally, site_of
