"""Finds each bus's capacity in the few snapshots that can limit it, and confirms it in all."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.engine.tally import Tally
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.conditions import branch_name

#: The sizes tried first, as shares of the largest. A violation may pass again as a plant grows.
_LADDER = 2.0 ** np.arange(-8, 1)
_PRECISION = 1e-3
#: Where even the smallest size fails, the next is smaller by this factor.
_SHRINK = 8
_LEAST_SHARE = 1e-6  # of the network's size; a capacity under it is none
#: The least by which a plant can worsen a voltage, and a loading.
_NOTICED_VM_PU = 1e-8
_NOTICED_LOADING = 1e-6


class Limit(NamedTuple):
    """What stops a larger plant."""

    kind: Literal["voltage", "loading", "balance", "power flow"]
    element: str  # as the result names it
    row: int  # the snapshot
    bus: int | None = None  # whose voltage it is


class _Trial(NamedTuple):
    """Plants of given sizes, each by itself."""

    limits: list[Limit | None]  # None for one that fits
    unsettled: Ints  # how many of its dispatches did not settle
    residual: Floats


@dataclass(frozen=True, eq=False)
class Capacities:
    """What a search found. The arrays and the list are by bus."""

    capacity_mw: Floats
    limits: list[Limit | None]  # None where the largest plant fits
    rows: Ints  # the snapshots that were searched
    unsettled: int  # how many dispatches at the capacities did not settle
    residual: Floats  # of their optimality conditions

    def table(self, base_case: BaseCase) -> pd.DataFrame:
        """Each bus's `capacity_mw` and `limit`, with the `element` and the period that set it."""
        period_of_row = base_case.index.first_period + 1
        rows = [
            (limit.kind, limit.element, period_of_row[limit.row]) if limit else ("none", "", None)
            for limit in self.limits
        ]
        sites = pd.DataFrame(rows, columns=["limit", "element", "period"])
        sites.insert(0, "capacity_mw", self.capacity_mw)
        periods = base_case.periods.rename(index=lambda row: row + 1)
        sites["season"] = sites["period"].map(periods["season"]).fillna("")
        if "day" in periods and "hour" in periods:
            times = periods["day"] + periods["hour"].map(" {:02.0f}:00".format)
            sites["time"] = sites["period"].map(times).fillna("")
        return sites.astype({"period": "Int64"})


def find_capacities(
    base_case: BaseCase, buses: Ints, max_mw: float, rows: Ints | None = None
) -> Capacities:
    """The largest plant up to `max_mw` at each bus that breaks no limit and worsens none.

    It searches the snapshots `rows`, or else those at the extremes of load and sun. If a capacity
    then fails in another snapshot, that one joins them, and the bus is searched again.
    """
    engine = base_case.engine
    sunny = np.flatnonzero(engine.solvable & engine.snapshots.pv_pu.any(axis=1))
    if rows is None:
        rows = sunny[engine.snapshots.take(sunny).extremes()] if sunny.size else sunny

    capacity_mw = np.zeros(len(buses))
    limits: list[Limit | None] = [None] * len(buses)
    unsettled = np.zeros(len(buses), int)
    residual = np.zeros(len(buses))
    pending = np.arange(len(buses))
    while pending.size:
        capacity_mw[pending], of_pending = _bisect(base_case, buses[pending], max_mw, rows)
        for place, limit in zip(pending, of_pending, strict=True):
            limits[place] = limit
        hosting = pending[capacity_mw[pending] > 0]
        if not hosting.size:
            break
        trial = _try(base_case, buses[hosting], capacity_mw[hosting], sunny, "Confirming")
        unsettled[hosting] = trial.unsettled
        residual[hosting] = trial.residual
        # In a snapshot that was searched, only rounding can have made the difference.
        failing_row = {
            place: limit.row
            for place, limit in zip(hosting, trial.limits, strict=True)
            if limit and limit.row not in rows
        }
        pending = np.array(list(failing_row), int)
        rows = np.union1d(rows, list(failing_row.values())).astype(int)
    return Capacities(capacity_mw, limits, rows, int(unsettled.sum()), residual)


def _bisect(
    base_case: BaseCase, buses: Ints, max_mw: float, rows: Ints
) -> tuple[Floats, list[Limit | None]]:
    """The largest size that passed at each bus, and what stopped the smallest that failed."""
    passed_mw = np.zeros(len(buses))
    failed_mw = np.full(len(buses), np.inf)
    limits: list[Limit | None] = [None] * len(buses)

    def attempt(places: Ints, sizes_mw: Floats) -> None:
        trial = _try(base_case, buses[places], sizes_mw, rows, "Trying sizes")
        for place, size_mw, limit in zip(places, sizes_mw, trial.limits, strict=True):
            if limit:
                failed_mw[place] = size_mw
                limits[place] = limit
            else:
                passed_mw[place] = size_mw

    for share in _LADDER:
        climbing = np.flatnonzero(np.isinf(failed_mw))
        if climbing.size:
            attempt(climbing, np.full(len(climbing), share * max_mw))

    least_mw = _LEAST_SHARE * base_case.grid.size_mw
    while True:
        is_wide = failed_mw - passed_mw > _PRECISION * passed_mw
        narrowing = np.flatnonzero(np.isfinite(failed_mw) & is_wide & (failed_mw > least_mw))
        if not narrowing.size:
            return passed_mw, limits
        next_mw = np.where(passed_mw > 0, (passed_mw + failed_mw) / 2, failed_mw / _SHRINK)
        attempt(narrowing, next_mw[narrowing])


def _try(base_case: BaseCase, buses: Ints, sizes_mw: Floats, rows: Ints, stage: str) -> _Trial:
    """Solve a plant at each bus, of the size beside it, in those snapshots."""
    sweep, site_of = base_case.sweep(buses, sizes_mw)
    if not rows.size:  # there is no sun, and a sweep needs a snapshot
        rows = np.flatnonzero(sweep.engine.solvable)[:1]
    tally = base_case.tally(replace(sweep, engine=sweep.engine.only(rows)), stage)
    limits = [_limit(base_case, tally, site, rows) for site in site_of]
    return _Trial(limits, tally.unsettled[site_of], tally.residual[site_of])


def _limit(base_case: BaseCase, tally: Tally, site: int, rows: Ints) -> Limit | None:
    """A limit that a site breaks or worsens, in a tally of the snapshots `rows`."""
    grid = base_case.grid
    rules = base_case.problem.rules
    peak, where, when = tally.peaks_of(site)
    if peak.added_loading > _NOTICED_LOADING and rules.limits:
        return Limit("loading", branch_name(grid, where.added_loading), rows[when.added_loading])
    if peak.added_vm_pu > _NOTICED_VM_PU:
        bus = grid.buses.index[where.added_vm_pu]
        return Limit("voltage", f"bus {bus}", rows[when.added_vm_pu], bus)
    if peak.added_violation_mw > 0:
        culprits = "the units or the angle limits" if rules.voltage == "optimise" else "the units"
        element = f"power that {culprits} cannot make room for"
        return Limit("balance", element, rows[when.added_violation_mw])
    if tally.diverged[site].any():
        return Limit("power flow", "no solution", rows[tally.diverged[site].argmax()])
    return None
