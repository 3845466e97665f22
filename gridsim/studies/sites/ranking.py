"""Turns a sweep's tally into ranked tables of sites."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim._types import Bools, Floats, Ints
from gridsim.engine.limits import Peaks
from gridsim.engine.operation import SUMS
from gridsim.engine.sweep import Sweep
from gridsim.engine.tally import Tally

#: Sites whose merits differ by less than this share of the cost without PV are tied.
TIE = 1e-8
ALL_SEASONS = slice(None)
_FIRST_COLUMNS = ["rank", "bus", "name", "cost", "saving", "loss_mwh", "curtailed_mwh", "feasible"]


@dataclass(frozen=True, eq=False)
class Ranking:
    """Sums over periods, without PV and by bus. `penalty`, on any violation, is not in `cost`."""

    base: dict[str, float]
    sites: pd.DataFrame

    @property
    def gain(self) -> pd.Series:
        """By site: its saving, less the penalty on any violation that it adds."""
        added_penalty = self.sites["penalty"] - self.base["penalty"]
        return self.sites["saving"] - added_penalty.fillna(0)


def rank(
    sweep: Sweep, tally: Tally, buses: Ints, site_of: Ints, seasons: slice, flagged_last: bool
) -> Ranking:
    """The candidate buses, best first by cost and penalty, over some of the seasons."""
    unranked = summed(sweep, tally, buses, site_of, seasons)
    tie = TIE * abs(unranked.base["cost"])
    return Ranking(unranked.base, in_order(unranked.sites, unranked.gain, tie, flagged_last))


def in_order(sites: pd.DataFrame, merit: pd.Series, tie: float, flagged_last: bool) -> pd.DataFrame:
    """The sites with their `rank`, by falling merit.

    Any that are flagged come after the others if that is asked for, then the estimated ones, and
    then the infeasible ones.
    """
    tier = 4 * ~sites["feasible"] + 2 * sites["estimated"] + (sites["flagged"] & flagged_last)
    sites = sites.assign(rank=_ranks(tier.to_numpy(), merit.to_numpy(), tie))
    columns = [*_FIRST_COLUMNS, *sites.columns.drop(_FIRST_COLUMNS)]
    return sites[columns].sort_values(["rank", "bus"], ignore_index=True)


def leaders(sites: pd.DataFrame, count: int) -> Ints:
    """The first so many buses that were solved, with any that tie with the last of them."""
    solved = sites[~sites["estimated"]]
    last_rank = solved["rank"].iloc[:count].max()
    return solved["bus"][solved["rank"] <= last_rank].to_numpy()


def summed(sweep: Sweep, tally: Tally, buses: Ints, site_of: Ints, seasons: slice) -> Ranking:
    """The sums over some seasons with the plant at each of the buses, in the buses' order."""
    engine = sweep.engine
    problem = engine.problem
    hours = engine.hours[:, seasons].sum(axis=1)
    base = dict(zip(SUMS, engine.base_sums[seasons].sum(axis=0).tolist(), strict=True))
    change = pd.DataFrame(tally.sums[site_of, seasons].sum(axis=1), columns=list(SUMS))
    diverged_hours = tally.diverged[site_of] @ hours
    adds_violation = tally.violated_hours[site_of, seasons].any(axis=1)

    # Subtracting from 0 gives 0 for no change, where a minus sign would give -0.
    sites = (change + base).assign(
        bus=buses,
        name=problem.grid.buses["name"].loc[buses].to_numpy(),
        saving=0 - change["cost"],
        feasible=~adds_violation & (diverged_hours == 0),
        diverged_hours=diverged_hours,
        estimated=change["pv_mwh"].isna(),
        flagged=Peaks(*tally.peaks[site_of].T).flagged,
    )
    sites["violation_mwh"] = sites["violation_mwh"].clip(lower=0)
    sites["penalty"] = sites["violation_mwh"] * problem.penalty

    # Every MWh that the units no longer make, for PV or for losses, is valued at their mean cost.
    spared_mwh = change["pv_mwh"] - change["loss_mwh"]
    mean_cost = (-change["fuel_cost"] / spared_mwh.where(spared_mwh.abs() > 1e-9)).fillna(0)
    sites["losses_avoided"] = 0 - change["loss_mwh"] * mean_cost
    sites["fuel_displaced"] = 0 - change["fuel_cost"] - sites["losses_avoided"]

    base["penalty"] = base["violation_mwh"] * problem.penalty
    base["hours"] = float(hours.sum())
    absent = []
    if not problem.rules.commitment:
        absent.append("start_cost")
    if any(unit.emission for unit in problem.units):
        sites["emission_avoided"] = 0 - change["emission"]
    else:
        absent.append("emission")
    for name in ("pv_mwh", "curtailed_mwh", *absent):
        del base[name]
    return Ranking(base, sites.drop(columns=absent))


def gains(sweep: Sweep, tally: Tally) -> Floats:
    """The fall in cost and penalty: (site, season)."""
    penalty = sweep.engine.problem.penalty
    return -tally.change_of("cost") - tally.change_of("violation_mwh") * penalty


def ranked_by_gain(sweep: Sweep, tally: Tally, flagged_last: bool) -> Bools:
    """By site: nothing puts it last, so its gain alone decides its rank."""
    diverged_hours = tally.diverged @ sweep.engine.hours.sum(axis=1)
    is_last = tally.violated_hours.any(axis=1) | (diverged_hours > 0)
    if flagged_last:
        is_last |= Peaks(*tally.peaks.T).flagged
    return ~is_last


def _ranks(tier: Ints, merit: Floats, tie: float) -> Ints:
    """Ranks from 1, as in sport: sites within `tie` of the first of their run share its rank."""
    ranks = np.zeros(len(merit), int)
    order = np.lexsort((-merit, tier))
    leader = order[0]
    leaders_rank = 1
    for place, site in enumerate(order, 1):
        if tier[site] != tier[leader] or merit[leader] - merit[site] > tie:
            leader = site
            leaders_rank = place
        ranks[site] = leaders_rank
    return ranks
