"""Has pandapower confirm that a plant of each capacity breaks no limit and worsens none."""

from collections.abc import Iterator

import numpy as np

from gridsim._types import Ints
from gridsim.opf.problem import Problem
from gridsim.studies.hosting.search import Capacities
from gridsim.studies.sites import verification as of_sites
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.verification import Claim, Findings, Readings, band_given_base, summary


def verify(base_case: BaseCase, buses: Ints, capacities: Capacities) -> dict[str, float]:
    """The result's `verification`. Each bus is checked where it is limited, or else in full sun.

    Of many buses, those are taken that are spread evenly from the least capacity to the largest.
    """
    by_capacity = np.argsort(capacities.capacity_mw, kind="stable")
    hosting = by_capacity[capacities.capacity_mw[by_capacity] > 0]
    count = min(len(hosting), of_sites.SITES_VERIFIED)
    places = hosting[np.linspace(0, len(hosting) - 1, count).round().astype(int)]
    return summary(_findings(base_case, buses, capacities, places))


def _findings(
    base_case: BaseCase, buses: Ints, capacities: Capacities, places: Ints
) -> Iterator[Findings]:
    """Of each of those places among the buses, and of each case without PV that they need."""
    if not places.size:
        return
    checker = of_sites.checker_for(base_case)
    sweep, site_of = base_case.sweep(buses[places], capacities.capacity_mw[places])
    without_pv: dict[int, Readings | None] = {}
    checks = zip(places, site_of, strict=True)
    for place, site in base_case.workers.track("Verifying in pandapower", checks, len(places)):
        limit = capacities.limits[place]
        row = limit.row if limit else sweep.sunniest(site)
        rows = np.array([row])
        if row not in without_pv:
            base = base_case.engine.without_pv(rows).point
            without_pv[row] = checker.read(base, [])
            yield checker.compare(base, without_pv[row], Claim())
        before = without_pv[row]
        operation = sweep.operate(site, rows)
        if before and not operation.diverged[0]:
            is_served = not operation.solution.violation_mw[0]
            claim = _no_worse_than(base_case.problem, before)._replace(is_balanced=is_served)
            yield checker.check(operation.point, [buses[place]], claim)


def _no_worse_than(problem: Problem, without_pv: Readings) -> Claim:
    low_pu, high_pu = band_given_base(problem, without_pv.vm_pu)
    loading = np.maximum(without_pv.loading, 1) if problem.rules.limits else np.inf
    return Claim(low_pu, high_pu, loading)
