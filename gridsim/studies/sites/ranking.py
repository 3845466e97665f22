"""Turns a sweep's tally into ranked tables of sites."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim._types import Bools, Floats, Ints
from gridsim.engine.evaluator import SUMS
from gridsim.engine.limits import Peaks
from gridsim.engine.sweep import Sweep, Tally

#: Sites within this share of the no-PV cost of each other are tied.
TIE = 1e-8


@dataclass(frozen=True, eq=False)
class Ranking:
    """Costs are sums over the periods. `penalty`, on any violation, is apart from `cost`."""

    base: dict[str, float]
    sites: pd.DataFrame


def rank(
    sweep: Sweep,
    tally: Tally,
    buses: Ints,
    site_of: Ints,
    seasons: slice,
    flagged_last: bool,
) -> Ranking:
    """The candidate buses, best first by cost and penalty, over some of the seasons."""
    whole = summed(sweep, tally, buses, site_of, seasons)
    merit = whole.sites["saving"] - (whole.sites["penalty"] - whole.base["penalty"]).fillna(0)
    return Ranking(
        whole.base, in_order(whole.sites, merit, TIE * abs(whole.base["cost"]), flagged_last)
    )


def in_order(sites: pd.DataFrame, merit: pd.Series, tie: float, flagged_last: bool) -> pd.DataFrame:
    """The sites with their `rank`: by falling merit, estimates and then the infeasible last."""
    group = 4 * ~sites["feasible"] + 2 * sites["estimated"] + (sites["flagged"] & flagged_last)
    sites = sites.assign(rank=_ranks(group.to_numpy(), -merit.to_numpy(), tie))
    first = ["rank", "bus", "name", "cost", "saving", "loss_mwh", "curtailed_mwh", "feasible"]
    return sites[[*first, *sites.columns.drop(first)]].sort_values(
        ["rank", "bus"], ignore_index=True
    )


def leaders(sites: pd.DataFrame, count: int) -> Ints:
    """The first so many buses that were solved, with any that tie with the last of them."""
    solved = sites[~sites["estimated"]]
    return solved["bus"][solved["rank"] <= solved["rank"].iloc[:count].max()].to_numpy()


def summed(sweep: Sweep, tally: Tally, buses: Ints, site_of: Ints, seasons: slice) -> Ranking:
    """The sums at each of the buses, in their order and not yet ranked."""
    problem, grid = sweep.evaluator.problem, sweep.evaluator.problem.grid
    hours = sweep.evaluator.hours[:, seasons].sum(axis=1)
    base = dict(zip(SUMS, sweep.evaluator.base_sums[seasons].sum(axis=0).tolist(), strict=True))
    change = pd.DataFrame(tally.sums[site_of, seasons].sum(axis=1), columns=list(SUMS))
    diverged_hours = tally.diverged[site_of] @ hours
    violated = tally.violated_hours[site_of, seasons].any(axis=1)
    sites = (change + base).assign(
        bus=buses,
        name=grid.buses["name"].loc[buses].to_numpy(),
        saving=0 - change["cost"],
        feasible=~violated & (diverged_hours == 0),
        diverged_hours=diverged_hours,
        estimated=change["pv_mwh"].isna(),
        flagged=Peaks(*tally.peaks[site_of].T).flagged,
    )
    sites["violation_mwh"] = sites["violation_mwh"].clip(lower=0)
    sites["penalty"] = sites["violation_mwh"] * problem.penalty
    # Every MWh that the units no longer make, for PV or for losses, is valued at their mean.
    spared = change["pv_mwh"] - change["loss_mwh"]
    price = (-change["fuel_cost"] / spared.where(spared.abs() > 1e-9)).fillna(0)
    sites["losses_avoided"] = 0 - change["loss_mwh"] * price
    sites["fuel_displaced"] = 0 - change["fuel_cost"] - sites["losses_avoided"]

    kept = {name: value for name, value in base.items() if name not in ("pv_mwh", "curtailed_mwh")}
    kept |= {"penalty": base["violation_mwh"] * problem.penalty, "hours": float(hours.sum())}
    if not problem.rules.commitment:
        sites, _ = sites.drop(columns="start_cost"), kept.pop("start_cost")
    if not any(unit.emission for unit in problem.units):
        sites, _ = sites.drop(columns="emission"), kept.pop("emission")
    else:
        sites["emission_avoided"] = 0 - change["emission"]
    return Ranking(kept, sites)


def gains(sweep: Sweep, tally: Tally, flagged_last: bool) -> tuple[Floats, Bools]:
    """(site, season): the fall in cost and penalty; and the sites that rank by that alone."""
    cost, violation = (tally.sums[..., SUMS.index(name)] for name in ("cost", "violation_mwh"))
    faulty = tally.violated_hours.any(axis=1) | (
        tally.diverged @ sweep.evaluator.hours.sum(axis=1) > 0
    )
    faulty |= Peaks(*tally.peaks.T).flagged & flagged_last
    return -cost - violation * sweep.evaluator.problem.penalty, ~faulty


def _ranks(group: Ints, score: Floats, tolerance: float) -> Ints:
    """Ranks as in sport: sites within the tolerance of the best of their run share its rank."""
    ranks, order = np.zeros(len(score), int), np.lexsort((score, group))
    leader, rank = order[0], 1
    for place, site in enumerate(order, 1):
        if group[site] != group[leader] or score[site] - score[leader] > tolerance:
            leader, rank = site, place
        ranks[site] = rank
    return ranks
