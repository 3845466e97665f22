"""Finds the best few sites without solving them all.

Cost is convex in the power injected at a bus, so a plant saves at most its energy times the nodal
price without it. That is the site's *ceiling*. By convexity too, the saving's shortfall from the
ceiling, for each MW of sun, can only grow in a sunnier period at the same load. So solving a few
periods, the *probes*, lowers the likely sites' ceilings. Sites are then solved from the highest
ceiling down, until no other can reach the top.
"""

from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.engine.core import Engine
from gridsim.engine.sweep import Sweep
from gridsim.engine.tally import Tally
from gridsim.opf.point import NODAL
from gridsim.studies.sites import ranking
from gridsim.studies.sites.base_case import BaseCase

#: So many sites are solved between one look at the ceilings and the next.
_GROUP = 8
_MOST_PROBES = 24
#: Probes are chosen from about so many snapshots, until they cover this share of the shortfall.
_PROBE_OPTIONS = 300
_ENOUGH_COVERED = 0.8
#: Of a ceiling. The AC equations are convex only nearly.
_MARGIN = 1e-4


class Sited(NamedTuple):
    """The sites of a placement, each solved or estimated."""

    sweep: Sweep
    site_of: Ints  # by candidate bus
    tally: Tally  # an estimated site has minus its ceiling as its change of cost, and else NaN
    estimated: Bools  # by site


def unscreenable(base_case: BaseCase) -> str | None:
    """Why the nodal prices give no ceiling on a saving, or None if they do."""
    problem = base_case.problem
    if problem.batteries or problem.rules.commitment:
        return "hours that a battery or a commitment joins"
    if base_case.plant.inverter.mode == "volt-var":
        return "volt-var inverters"
    if problem.model.taps.elements:
        return "tap controllers"
    return problem.nonconvexity


def screen(
    base_case: BaseCase, buses: Ints, pv_mw: float, prices: Floats, top: int, flagged_last: bool
) -> Sited:
    """Solve the `top` best of the buses, and each season's best.

    `prices` are the nodal prices without PV: (case of the base, bus).
    """
    worth = pv_mw * _worth_per_mw(base_case, buses, prices)
    bus_ceilings = _over_seasons(base_case, buses, worth)
    bus_ceilings -= _shortfalls(base_case, buses, pv_mw, worth, bus_ceilings.sum(axis=1), top)
    # In a period that cannot be served, the price is the penalty's and is no saving.
    is_served = base_case.engine.base.solution.violation_mw[:, None] == 0
    bus_estimates = np.minimum(bus_ceilings, _over_seasons(base_case, buses, worth * is_served))

    highest_first = np.argsort(-bus_ceilings.sum(axis=1), kind="stable")
    sweep, sites_in_order = base_case.sweep(buses[highest_first], pv_mw, _GROUP)
    site_of = sites_in_order[np.argsort(highest_first)]
    ceilings = np.empty((len(sweep), bus_ceilings.shape[1]))
    ceilings[site_of] = bus_ceilings
    estimates = np.empty_like(ceilings)
    estimates[site_of] = bus_estimates

    stage = "Solving the likeliest sites"
    with closing(sweep.growing_tally(base_case.workers, base_case.index, stage)) as tallies:
        for tally, solved in tallies:
            by_gain = ranking.ranked_by_gain(sweep, tally, flagged_last)
            is_contender = (site_of < solved) & by_gain[site_of]
            gains = ranking.gains(sweep, tally)
            if _is_decided(gains, ceilings, site_of[is_contender], solved, top):
                break
    tally.sums[solved:] = np.nan
    tally.peaks[solved:] = np.nan
    tally.change_of("cost")[solved:] = -estimates[solved:]
    return Sited(sweep, site_of, tally, estimated=np.arange(len(sweep)) >= solved)


def _is_decided(gains: Floats, ceilings: Floats, contenders: Ints, solved: int, top: int) -> bool:
    """Whether no site after the first `solved` can reach the top, or win a season.

    `gains` and `ceilings` are (site, season). The `contenders` are solved, and rank by their gain.
    """
    if len(contenders) < top:
        return False
    # Should a site beat its ceiling, every other is allowed to by twice as much.
    overshoot = (gains - ceilings)[contenders].max(axis=0).clip(min=0)
    allowance = _MARGIN * np.abs(ceilings) + 2 * overshoot
    hopes = (ceilings + allowance)[solved:]
    last_of_top = np.sort(gains[contenders].sum(axis=1))[-top]
    best_by_season = gains[contenders].max(axis=0)
    return bool((hopes.sum(axis=1) < last_of_top).all() and (hopes <= best_by_season).all())


def _worth_per_mw(base_case: BaseCase, buses: Ints, prices: Floats) -> Floats:
    """The most that an hour of one more MW of available PV can save: (case of the base, bus)."""
    problem = base_case.problem
    plant = base_case.plant
    worth = prices - problem.curves.linear[problem.columns["pv"].start]
    if problem.full_ac and plant.inverter.mode != "unity":
        # The reactive power that comes with each MW has a price too.
        nodal = base_case.engine.base.solution.multipliers[NODAL]
        q_prices = nodal[:, problem.grid.node_count + problem.grid.nodes(buses)]
        of_injecting = plant.inverter.mvar_per_mw * q_prices
        worth = worth + (
            np.abs(of_injecting) if plant.inverter.mode == "optimal" else -of_injecting
        )
    if not plant.must_take:
        worth = worth.clip(min=0)
    return np.nan_to_num(worth - problem.unused_pv_price)


def _over_seasons(base_case: BaseCase, buses: Ints, worth: Floats) -> Floats:
    """The sum over periods of `pv_pu` times `worth`: (bus, season).

    `worth` is (case of the base, bus).
    """
    snapshots = base_case.engine.snapshots
    seasons = snapshots.hours.shape[1]
    profile_of_bus = base_case.index.sun_at(buses)
    sums = np.zeros((len(buses), seasons))
    for profile in np.unique(profile_of_bus):
        sun_hours = np.zeros((len(worth), seasons))
        np.add.at(
            sun_hours, base_case.index.base_of, snapshots.pv_pu[:, [profile]] * snapshots.hours
        )
        follows = profile_of_bus == profile
        sums[follows] = worth[:, follows].T @ sun_hours
    return sums


def _shortfalls(
    base_case: BaseCase, buses: Ints, pv_mw: float, worth: Floats, ceilings: Floats, top: int
) -> Floats:
    """The least by which each bus falls short of its ceiling: (bus, season).

    Buses are probed from the highest of `ceilings` down, until the rest are unlikely to reach the
    top. Those have a shortfall of zero.
    """
    engine = base_case.engine
    hours = engine.snapshots.hours
    shortfalls = np.zeros((len(buses), hours.shape[1]))
    probes = _choose_probes(engine)
    if not probes.size:
        return shortfalls

    highest_first = np.argsort(-ceilings, kind="stable")
    sweep, site_of = base_case.sweep(buses[highest_first], pv_mw)
    sweep = replace(sweep, engine=_probing(engine, probes))
    likely_gains: list[float] = []
    probed_before = 0
    stage = "Probing the likeliest sites"
    with closing(sweep.growing_tally(base_case.workers, base_case.index, stage)) as tallies:
        for tally, probed in tallies:
            gains = ranking.gains(sweep, tally)
            is_contender = ranking.ranked_by_gain(sweep, tally, flagged_last=False)
            is_new = (site_of >= probed_before) & (site_of < probed)
            for place, site in zip(highest_first[is_new], site_of[is_new], strict=True):
                pv_pu = engine.snapshots.pv_pu[:, sweep.designs.profiles[site, 0]]
                probe_pu = np.maximum(pv_pu[probes], 1e-9)
                # Each probe's shortfall for each unit of pv_pu, and the least that it implies.
                per_pu = worth[engine.base_of[probes], place] - gains[site] / probe_pu
                per_pu = per_pu.clip(min=0) * (pv_pu[probes] > 0)
                least_per_pu = (per_pu[:, None] * _covered(engine, probes, pv_pu)).max(axis=0)
                shortfalls[place] = (least_per_pu * pv_pu) @ hours
                if is_contender[site]:
                    likely_shortfall = (per_pu / probe_pu).mean() * pv_pu**2 @ hours.sum(axis=1)
                    likely_gains.append(ceilings[place] - likely_shortfall)
            probed_before = probed
            unprobed = ceilings[highest_first[site_of >= probed]]
            if len(likely_gains) >= top and (unprobed < sorted(likely_gains)[-top]).all():
                break
    return shortfalls


def _probing(engine: Engine, probes: Ints) -> Engine:
    """The engine with the probes alone, each an hour of a season to itself, so it is kept apart."""
    subset = engine.only(probes)
    return replace(subset, snapshots=replace(subset.snapshots, hours=np.eye(len(probes))))


def _covered(engine: Engine, probes: Ints, pv_pu: Floats) -> Bools:
    """The snapshots that have each probe's load, and no less sun: (probe, row)."""
    has_same_load = engine.base_of[probes, None] == engine.base_of
    return has_same_load & (pv_pu[probes, None] <= pv_pu)


def _choose_probes(engine: Engine) -> Ints:
    """The few rows that tell the most, if a shortfall grows with the square of the output.

    They are chosen one at a time, each adding the most to what the others cover.
    """
    pv_pu = engine.snapshots.pv_pu[:, 0]
    hours = engine.snapshots.hours.sum(axis=1)
    sunny = np.flatnonzero(pv_pu > 0)
    options = sunny[:: 1 + len(sunny) // _PROBE_OPTIONS]
    # (option, row): the part of each row's shortfall that a probe there would show.
    shown = _covered(engine, options, pv_pu) * np.outer(pv_pu[options], pv_pu * hours)
    enough = _ENOUGH_COVERED * pv_pu**2 @ hours
    most_probes = min(len(sunny) // 10, _MOST_PROBES)

    known = np.zeros(len(pv_pu))
    chosen: list[int] = []
    while len(chosen) < most_probes and known.sum() < enough:
        best = np.maximum(shown, known).sum(axis=1).argmax()
        known = np.maximum(known, shown[best])
        chosen.append(options[best])
    return np.unique(np.array(chosen, np.int64))
