"""Finds each bus's capacity in the few snapshots that can limit it, and confirms it in all."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.engine.tally import Tally
from gridsim.opf.point import OperatingPoint
from gridsim.opf.pv import PvShare
from gridsim.opf.reactive import ReactiveBalance
from gridsim.opf.reserve import Headroom, ReserveRequirement
from gridsim.opf.voltage import Angles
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

LimitKind = Literal[
    "voltage",
    "loading",
    "balance",
    "max_pv_share",
    "reserve",
    "reactive power",
    "angle",
    "power flow",
]


class Limit(NamedTuple):
    """What stops a larger plant."""

    kind: LimitKind
    element: str  # as the result names it
    row: int  # the snapshot
    size_mw: float  # of the plant that broke it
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
        """Each bus's `limit`, with the `element` and the period that set it."""
        period_of_row = base_case.index.first_period + 1
        rows = [
            (limit.kind, limit.element, period_of_row[limit.row]) if limit else ("none", "", None)
            for limit in self.limits
        ]
        sites = pd.DataFrame(rows, columns=["limit", "element", "period"])
        periods = base_case.periods.rename(index=lambda row: row + 1)
        sites["season"] = sites["period"].map(periods["season"]).fillna("")
        if "day" in periods and "hour" in periods:
            times = periods["day"] + periods["hour"].map(" {:02.0f}:00".format)
            sites["time"] = sites["period"].map(times).fillna("")
        return sites.astype({"period": "Int64"})


@dataclass(frozen=True, eq=False)
class Search:
    """Looks for the largest plant up to `max_mw` that breaks no limit and worsens none."""

    base_case: BaseCase
    max_mw: float
    keeps_bands: bool = True  # voltages limit the plant, even where the dispatch ignores them

    def capacities(
        self, buses: Ints, rows: Ints | None = None, at_least: Capacities | None = None
    ) -> Capacities:
        """The capacity of each bus. `at_least` are those under more limits, if they are known.

        It searches the snapshots `rows`, or else those at the extremes of load and sun. If a
        capacity then fails in another snapshot, that one joins them, and the bus is searched again.
        """
        engine = self.base_case.engine
        sunny = np.flatnonzero(engine.solvable & engine.snapshots.pv_pu.any(axis=1))
        if rows is None:
            rows = sunny[engine.snapshots.take(sunny).extremes()] if sunny.size else sunny

        known_mw: Floats = np.zeros(len(buses))
        first_mw: Floats = np.zeros(len(buses))
        if at_least:
            known_mw = at_least.capacity_mw
            first_mw = np.array([limit.size_mw if limit else 0 for limit in at_least.limits], float)

        capacity_mw = known_mw.copy()
        limits: list[Limit | None] = [None] * len(buses)
        unsettled = np.zeros(len(buses), int)
        residual = np.zeros(len(buses))
        pending = np.arange(len(buses))
        while pending.size:
            capacity_mw[pending], of_pending = self._bisect(
                buses[pending], rows, known_mw[pending], first_mw[pending]
            )
            for place, limit in zip(pending, of_pending, strict=True):
                limits[place] = limit
            unconfirmed = pending[capacity_mw[pending] > known_mw[pending]]
            if not unconfirmed.size:
                break
            trial = self._try(buses[unconfirmed], capacity_mw[unconfirmed], sunny, "Confirming")
            unsettled[unconfirmed] = trial.unsettled
            residual[unconfirmed] = trial.residual
            # In a snapshot that was searched, only rounding can have made the difference.
            failing_row = {
                place: limit.row
                for place, limit in zip(unconfirmed, trial.limits, strict=True)
                if limit and limit.row not in rows
            }
            pending = np.array(list(failing_row), int)
            rows = np.union1d(rows, list(failing_row.values())).astype(int)
        return Capacities(capacity_mw, limits, rows, int(unsettled.sum()), residual)

    def _bisect(
        self, buses: Ints, rows: Ints, known_mw: Floats, first_mw: Floats
    ) -> tuple[Floats, list[Limit | None]]:
        """The largest size that passed at each bus, and what stopped the smallest that failed.

        `known_mw` has passed already. `first_mw` is tried before the ladder, where it is larger.
        """
        passed_mw = known_mw.copy()
        failed_mw = np.full(len(buses), np.inf)
        limits: list[Limit | None] = [None] * len(buses)

        def attempt(places: Ints, sizes_mw: Floats) -> None:
            trial = self._try(buses[places], sizes_mw, rows, "Trying sizes")
            for place, size_mw, limit in zip(places, sizes_mw, trial.limits, strict=True):
                if limit:
                    failed_mw[place] = size_mw
                    limits[place] = limit
                else:
                    passed_mw[place] = size_mw

        ladder_mw = np.outer(_LADDER * self.max_mw, np.ones(len(buses)))
        for rung_mw in (first_mw, *ladder_mw):
            climbing = np.flatnonzero(np.isinf(failed_mw) & (rung_mw > passed_mw))
            if climbing.size:
                attempt(climbing, rung_mw[climbing])

        least_mw = _LEAST_SHARE * self.base_case.grid.size_mw
        while True:
            is_wide = failed_mw - passed_mw > _PRECISION * passed_mw
            narrowing = np.flatnonzero(np.isfinite(failed_mw) & is_wide & (failed_mw > least_mw))
            if not narrowing.size:
                return passed_mw, limits
            next_mw = np.where(passed_mw > 0, (passed_mw + failed_mw) / 2, failed_mw / _SHRINK)
            attempt(narrowing, next_mw[narrowing])

    def _try(self, buses: Ints, sizes_mw: Floats, rows: Ints, stage: str) -> _Trial:
        """Solve a plant at each bus, of the size beside it, in those snapshots."""
        sweep, site_of = self.base_case.sweep(buses, sizes_mw)
        if not rows.size:  # there is no sun, and a sweep needs a snapshot
            rows = np.flatnonzero(sweep.engine.solvable)[:1]
        tally = self.base_case.tally(replace(sweep, engine=sweep.engine.only(rows)), stage)
        limits = [
            self._limit(tally, site, size_mw, rows)
            for site, size_mw in zip(site_of, sizes_mw, strict=True)
        ]
        return _Trial(limits, tally.unsettled[site_of], tally.residual[site_of])

    def _limit(self, tally: Tally, site: int, size_mw: float, rows: Ints) -> Limit | None:
        """A limit that a site breaks or worsens, in a tally of the snapshots `rows`.

        A tally sums all other violations, so they are "balance" until `with_rules_named`.
        """
        grid = self.base_case.grid
        peak, where, when = tally.peaks_of(site)
        if peak.added_loading > _NOTICED_LOADING and self.base_case.problem.rules.limits:
            branch = branch_name(grid, where.added_loading)
            return Limit("loading", branch, rows[when.added_loading], size_mw)
        if peak.added_vm_pu > _NOTICED_VM_PU and self.keeps_bands:
            bus = grid.buses.index[where.added_vm_pu]
            return Limit("voltage", f"bus {bus}", rows[when.added_vm_pu], size_mw, bus)
        if peak.added_violation_mw > 0:
            element = "power that the units cannot make room for"
            return Limit("balance", element, rows[when.added_violation_mw], size_mw)
        if tally.diverged[site].any():
            return Limit("power flow", "no solution", rows[tally.diverged[site].argmax()], size_mw)
        return None


def with_rules_named(base_case: BaseCase, buses: Ints, capacities: Capacities) -> Capacities:
    """The capacities with each "balance" solved again, and named for what that plant breaks."""
    limits = list(capacities.limits)
    for place, limit in enumerate(limits):
        if limit and limit.kind == "balance":
            sweep, _ = base_case.sweep(buses[[place]], limit.size_mw)
            row = np.array([limit.row])
            without_pv = base_case.engine.without_pv(row).point
            limits[place] = _most_worsened(limit, sweep.operate(0, row).point, without_pv)
    return replace(capacities, limits=limits)


def _most_worsened(limit: Limit, with_pv: OperatingPoint, without_pv: OperatingPoint) -> Limit:
    """The limit under the name of the block whose violation grows most, in one case."""
    problem = with_pv.problem
    growth_mw = {
        name: block.mw_per_unit * (block.violation(with_pv) - block.violation(without_pv))[0]
        for name, block in problem.limits.items()
    }
    name = max(growth_mw, key=lambda name: growth_mw[name].sum())
    block = problem.limits[name]
    item = int(growth_mw[name].argmax())
    match block:
        case PvShare():
            share = f"{problem.rules.max_pv_share:.4g} of demand"
            return limit._replace(kind="max_pv_share", element=share)
        case ReserveRequirement() | Headroom():
            return limit._replace(kind="reserve", element="what the units can hold")
        case ReactiveBalance():
            bus = problem.grid.bus_at(block.nodes[item])
            return limit._replace(kind="reactive power", element=f"bus {bus}")
        case Angles():
            branch = problem.grid.branches.names[block.branches[item]]
            return limit._replace(kind="angle", element=branch)
    return limit
