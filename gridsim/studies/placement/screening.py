"""Finds the best few sites without solving them all.

Cost is convex in the power injected at a bus, so a plant saves at most its energy times the nodal
price without it. Convexity also says that what it falls short of that in one period, it falls
short by at least in proportion in any sunnier one at the same load. So a few probes lower the
likely sites' ceilings, and sites are then solved from the highest ceiling down until no other can
reach the top.
"""

from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.engine.evaluator import SUMS, Evaluator
from gridsim.engine.sweep import Sweep, Tally
from gridsim.opf.point import NODAL
from gridsim.studies.sites import ranking
from gridsim.studies.sites.base_case import BaseCase

_GROUP = 8
_MOST_PROBES = 24
#: Of a ceiling. The AC equations are convex only nearly.
_MARGIN = 1e-4


class Screened(NamedTuple):
    sweep: Sweep
    site_of: Ints
    tally: Tally  # an estimated site has its ceiling as its change of cost, and NaN for the rest
    estimated: Bools  # by site


def unscreenable(base_case: BaseCase) -> str | None:
    """Why the nodal prices give no ceiling on a saving, or None if they do."""
    problem = base_case.problem
    if base_case.batteries or problem.rules.commitment:
        return "hours that a battery or a commitment joins"
    if problem.rules.inverter == "volt-var":
        return "volt-var inverters"
    return "tap controllers" if problem.model.taps.elements else problem.nonconvexity


def screen(
    base_case: BaseCase, buses: Ints, pv_mw: float, prices: Floats, top: int, flagged_last: bool
) -> Screened:
    """Solve the `top` best of the buses, and each season's best. `prices` is (base case, bus)."""
    problem = base_case.problem
    worth = prices - problem.curves.linear[problem.columns["pv"].start]
    if problem.full_ac and problem.rules.inverter != "unity":
        # the reactive power that comes with each MW has a price too
        nodes = problem.grid.node_count + problem.grid.nodes(buses)
        of_q = (
            problem.plants[0].inverter.mvar_per_mw
            * base_case.evaluator.base.multipliers[NODAL][:, nodes]
        )
        worth = worth + (np.abs(of_q) if problem.rules.inverter == "optimal" else -of_q)
    worth = worth if problem.rules.must_take else worth.clip(min=0)
    worth = pv_mw * np.nan_to_num(worth - problem.unused_pv_price)
    whole = _over_seasons(base_case, buses, worth)
    # In a period that cannot be served, the price is the penalty's and is no saving.
    served = base_case.evaluator.base.violation_mw[:, None] == 0
    whole -= _shortfalls(base_case, buses, pv_mw, worth, whole.sum(axis=1), top)
    shown = np.minimum(whole, _over_seasons(base_case, buses, worth * served))

    order = np.argsort(-whole.sum(axis=1), kind="stable")
    sweep, sites = base_case.sweep(buses[order], pv_mw, _GROUP)
    site_of = sites[np.argsort(order)]
    ceilings, estimates = np.empty((2, len(sweep), whole.shape[1]))
    ceilings[site_of], estimates[site_of] = whole, shown
    with closing(base_case.tallies(sweep, "Solving the likeliest sites")) as tallies:
        for tally, solved in tallies:
            gains, eligible = ranking.gains(sweep, tally, flagged_last)
            own = site_of[(site_of < solved) & eligible[site_of]]
            if len(own) < top:
                continue
            # Should a site beat its ceiling, every other is allowed to by twice as much.
            slack = _MARGIN * np.abs(ceilings) + 2 * (gains - ceilings)[own].max(axis=0).clip(min=0)
            hopes = (ceilings + slack)[solved:]
            last = np.sort(gains[own].sum(axis=1))[-top]
            if (hopes.sum(axis=1) < last).all() and (hopes <= gains[own].max(axis=0)).all():
                break
    tally.sums[solved:], tally.peaks[solved:] = np.nan, np.nan
    tally.sums[solved:, :, SUMS.index("cost")] = -estimates[solved:]
    return Screened(sweep, site_of, tally, np.arange(len(ceilings)) >= solved)


def _over_seasons(base_case: BaseCase, buses: Ints, worth: Floats) -> Floats:
    """(bus, season): the sum of each period's `pv_pu` times `worth`, which is (base case, bus)."""
    snapshots, weathers = (
        base_case.evaluator.snapshots,
        np.array([*map(base_case.index.weather, buses)]),
    )
    sums = np.zeros((len(buses), snapshots.hours.shape[1]))
    for weather in np.unique(weathers):
        energy = np.zeros((len(worth), sums.shape[1]))
        np.add.at(energy, base_case.index.base_of, snapshots.pv_pu[:, [weather]] * snapshots.hours)
        sums[weathers == weather] = worth[:, weathers == weather].T @ energy
    return sums


def _shortfalls(
    base_case: BaseCase, buses: Ints, pv_mw: float, worth: Floats, ceilings: Floats, top: int
) -> Floats:
    """(bus, season): the least that each falls short of its ceiling; zero if it is not probed."""
    evaluator, hours = base_case.evaluator, base_case.evaluator.snapshots.hours
    probes = _choose_probes(evaluator)
    shortfalls = np.zeros((len(buses), hours.shape[1]))
    if not probes.size:
        return shortfalls
    order = np.argsort(-ceilings, kind="stable")
    sweep, site_of = base_case.sweep(buses[order], pv_mw)
    apart = evaluator.only(probes)  # each is made a season, so that the tally keeps it apart
    apart = replace(apart, snapshots=replace(apart.snapshots, hours=np.eye(len(probes))))
    sweep, likely, done = replace(sweep, evaluator=apart), [], 0
    with closing(base_case.tallies(sweep, "Probing the likeliest sites")) as tallies:
        for tally, probed in tallies:
            gains, eligible = ranking.gains(sweep, tally, False)
            for place in np.flatnonzero((site_of >= done) & (site_of < probed)):
                bus, site = order[place], site_of[place]
                pv_pu = evaluator.snapshots.pv_pu[:, sweep.sites.weather[site, 0]]
                lit = np.maximum(pv_pu[probes], 1e-9)
                short = (worth[apart.base_of, bus] - gains[site] / lit).clip(min=0)  # per pv_pu
                short *= pv_pu[probes] > 0
                least = (short[:, None] * _covered(evaluator, probes, pv_pu)).max(axis=0)
                shortfalls[bus] = (least * pv_pu) @ hours
                guess = (short / lit).mean() * pv_pu**2 @ hours.sum(axis=1)
                likely += [ceilings[bus] - guess] if eligible[site] else []
            done, rest = probed, ceilings[order[site_of >= probed]]
            if len(likely) >= top and (rest < sorted(likely)[-top]).all():
                break
    return shortfalls


def _covered(evaluator: Evaluator, probes: Ints, pv_pu: Floats) -> Bools:
    """(probe, snapshot): the snapshots that have the probe's load, and no less sun."""
    return (evaluator.base_of[probes, None] == evaluator.base_of) & (pv_pu[probes, None] <= pv_pu)


def _choose_probes(evaluator: Evaluator) -> Ints:
    """The few snapshots that tell the most, if a shortfall grows with the square of the output."""
    pv_pu, hours = evaluator.snapshots.pv_pu[:, 0], evaluator.snapshots.hours.sum(axis=1)
    lit = np.flatnonzero(pv_pu > 0)
    options = lit[:: 1 + len(lit) // 300]
    shown = _covered(evaluator, options, pv_pu) * np.outer(pv_pu[options], pv_pu * hours)
    known = np.zeros(len(pv_pu))
    chosen: list[int] = []
    while len(chosen) < min(len(lit) // 10, _MOST_PROBES) and known.sum() < 0.8 * pv_pu**2 @ hours:
        best = np.maximum(shown, known).sum(axis=1).argmax()
        known = np.maximum(known, shown[best])
        chosen.append(options[best])
    return np.unique(np.array(chosen, np.int64))
