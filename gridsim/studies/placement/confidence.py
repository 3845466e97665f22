"""How often each leading site wins when load, fuel prices and sun are drawn afresh."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim.errors import InfeasibleError
from gridsim.settings import Uncertainty
from gridsim.studies.placement.merit import Merit
from gridsim.studies.sites import ranking
from gridsim.studies.sites.base_case import BaseCase

#: The winner is clear if it comes first in this share of the draws.
CLEAR_FROM = 0.9


@dataclass(frozen=True, eq=False)
class Confidence:
    """Regret is how far a site's merit is under that of the draw's best."""

    clear: bool
    sites: pd.DataFrame  # `win_share`, `mean_regret` and `worst_regret`; tied sites all win
    draws: pd.DataFrame  # a row for each draw and site


def assess(
    base_case: BaseCase, merit: Merit, ranked: pd.DataFrame, pv_mw: float, uncertainty: Uncertainty
) -> Confidence:
    buses = ranking.leaders(ranked, uncertainty.sites)
    units, profiles = len(base_case.problem.units), len(base_case.index.weathers)
    spread = np.repeat(
        [uncertainty.load, uncertainty.fuel_price, uncertainty.irradiance], [1, units, profiles]
    )
    sigma = np.sqrt(np.log1p(spread**2))  # of a lognormal factor with mean 1 and that deviation
    rng = np.random.default_rng(base_case.dispatcher.solver.seed)
    factors = np.exp(sigma * rng.standard_normal((uncertainty.draws, len(sigma))) - sigma**2 / 2)

    def solve(draw: int) -> pd.DataFrame:
        load, fuel, sun = np.split(factors[draw], [1, 1 + units])
        varied = base_case.varied(load[0], fuel, sun)
        if (varied.evaluator.solvable < base_case.evaluator.solvable).any():
            return pd.DataFrame()
        sites, tie = merit.solve(varied, buses, pv_mw, "")
        sites = ranking.in_order(sites, sites["merit"], tie, merit.flagged_last)
        regret = (sites["merit"][0] - sites["merit"]).clip(lower=0) * (sites["rank"] > 1)
        table = sites[["bus", "rank", "merit"]].assign(regret=regret)
        return table.assign(draw=draw + 1, load=load[0], fuel_price=fuel.mean(), irradiance=sun[0])

    draws = pd.concat(
        base_case.workers.here.map("Drawing", solve, range(len(factors))), ignore_index=True
    )
    if draws.empty:
        raise InfeasibleError("No draw of the load has a power flow. Lower its uncertainty.")
    sites = draws.groupby("bus").agg(
        win_share=("rank", lambda ranks: (ranks == 1).mean()),
        mean_regret=("regret", "mean"),
        worst_regret=("regret", "max"),
    )
    sites = sites.loc[buses].reset_index()
    clear = sites["win_share"][0] >= CLEAR_FROM and ranked["feasible"].iloc[0]
    return Confidence(bool(clear), sites, draws)


def assumptions(uncertainty: Uncertainty, found: Confidence) -> list[str]:
    lost = uncertainty.draws - found.draws["draw"].nunique()
    return [
        f"Each of {uncertainty.draws} draws scales every period's load (standard deviation "
        f"{uncertainty.load:.0%}), each unit's fuel cost ({uncertainty.fuel_price:.0%}) and each "
        f"weather's PV output ({uncertainty.irradiance:.0%}) by independent lognormal factors. A "
        f"winner is clear if it is first in {CLEAR_FROM:.0%} of them."
        + f" {lost} draws are left out, because their load has no power flow."
        * bool(lost)
    ]
