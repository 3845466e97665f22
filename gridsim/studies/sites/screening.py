"""Finds the best few sites without solving them all.

Cost is convex in the power injected at a bus, so a plant saves at most its energy times the nodal
price without it. Sites are solved from the highest such ceiling down, until no other can reach
the top.
"""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.studies.sites import ranking
from gridsim.studies.sites.bench import Bench
from gridsim.studies.sites.sweep import SUMS, Sweep, Tally, violation_mw

_GROUP = 8
#: Of a ceiling. The AC equations are convex only nearly.
_MARGIN = 1e-4


class Screened(NamedTuple):
    sweep: Sweep
    site_of: Ints
    tally: Tally  # an estimated site has its ceiling as its change of cost, and NaN for the rest
    estimated: Bools  # by site


def screen(
    bench: Bench, buses: Ints, pv_mw: float, prices: Floats, top: int, flagged_last: bool
) -> Screened:
    """Solve the `top` best of the buses, and each season's best. `prices` is (load, bus)."""
    whole, served = _ceilings(bench, buses, pv_mw, prices)
    order = np.argsort(-whole.sum(axis=1), kind="stable")
    sweep, sites = bench.sweep(buses[order], pv_mw, _GROUP)
    site_of = sites[np.argsort(order)]
    ceilings, estimates = np.empty((2, len(sweep.site_nodes), whole.shape[1]))
    ceilings[site_of], estimates[site_of] = whole, served
    with closing(bench.tallies(sweep, "Solving the likeliest sites")) as tallies:  # type: ignore[type-var]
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


def _ceilings(bench: Bench, buses: Ints, pv_mw: float, prices: Floats) -> tuple[Floats, Floats]:
    """(bus, season): the most that cost and penalty can fall, and that in served periods alone."""
    problem, states = bench.problem, bench.states
    worth = prices - problem.curves.linear[problem.pv.start]
    worth = worth if problem.rules.must_take else worth.clip(min=0)
    worth = np.nan_to_num(worth - problem.unused_pv_price)
    served = violation_mw(bench.engine.system, bench.base) == 0
    profiles = np.array([*map(states.profile, buses)])
    whole, part = np.zeros((2, len(buses), len(states.seasons)))
    for profile in np.unique(profiles):
        energy = np.zeros((len(worth), len(states.seasons)))
        np.add.at(energy, states.load_of, pv_mw * states.pv_pu[:, [profile]] * states.hours)
        own = profiles == profile
        whole[own], part[own] = worth[:, own].T @ energy, worth[served][:, own].T @ energy[served]
    return whole, part
