"""How often each leading site wins when load, fuel prices and sun are drawn afresh."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.assembly.network import Network, supplies
from gridsim.errors import InfeasibleError
from gridsim.model.elements import EXPORT
from gridsim.settings import Uncertainty
from gridsim.studies.placement.merit import Merit
from gridsim.studies.sites import ranking
from gridsim.studies.sites.base_case import BaseCase

#: The winner is clear if it comes first in this share of the draws.
CLEAR_FROM = 0.9


@dataclass(frozen=True, eq=False)
class Confidence:
    """How the leading sites fare in the draws. Regret is how far a merit is under the best's."""

    clear: bool
    sites: pd.DataFrame  # `win_share`, `mean_regret` and `worst_regret`; tied sites all win
    draws: pd.DataFrame  # a row for each draw and site


class _Draw(NamedTuple):
    """The factors that one draw puts on a study's inputs."""

    number: int  # from 1
    load: float
    fuel: Floats  # by unit
    sun: Floats  # by profile of sun


def assess(
    base_case: BaseCase, merit: Merit, ranked: pd.DataFrame, pv_mw: float, uncertainty: Uncertainty
) -> Confidence:
    """Rank the leaders of the `ranked` sites again under each draw."""
    buses = ranking.leaders(ranked, uncertainty.sites)
    tables = base_case.workers.here.map(
        "Drawing",
        lambda draw: _ranked_under(draw, base_case, merit, buses, pv_mw),
        _draws(base_case, uncertainty),
    )
    draws = pd.concat(tables, ignore_index=True)
    if draws.empty:
        raise InfeasibleError("No draw of the load has a power flow. Lower its uncertainty.")
    sites = draws.groupby("bus").agg(
        win_share=("rank", lambda ranks: (ranks == 1).mean()),
        mean_regret=("regret", "mean"),
        worst_regret=("regret", "max"),
    )
    sites = sites.loc[buses].reset_index()
    is_clear = sites["win_share"][0] >= CLEAR_FROM and ranked["feasible"].iloc[0]
    return Confidence(bool(is_clear), sites, draws)


def assumptions(uncertainty: Uncertainty, confidence: Confidence) -> list[str]:
    """What was drawn, in a sentence for the result."""
    sentence = (
        f"Each of {uncertainty.draws} draws scales every period's load (standard deviation "
        f"{uncertainty.load:.0%}), each unit's fuel cost ({uncertainty.fuel_price:.0%}) and each "
        f"weather's PV output ({uncertainty.irradiance:.0%}) by independent lognormal factors. All "
        "prices of import and export share one factor. A "
        f"winner is clear if it is first in {CLEAR_FROM:.0%} of them."
    )
    left_out = uncertainty.draws - confidence.draws["draw"].nunique()
    if left_out:
        sentence += f" {left_out} draws are left out, because their load has no power flow."
    return [sentence]


def _draws(base_case: BaseCase, uncertainty: Uncertainty) -> list[_Draw]:
    """Lognormal factors with a mean of 1 and the given deviations, from the solver's seed."""
    units = len(base_case.problem.units)
    deviations = np.repeat(
        [uncertainty.load, uncertainty.fuel_price, uncertainty.irradiance],
        [1, units, len(base_case.index.sun_profiles)],
    )
    sigma = np.sqrt(np.log1p(deviations**2))
    rng = np.random.default_rng(base_case.engine.dispatcher.solver.seed)
    normal = rng.standard_normal((uncertainty.draws, len(sigma)))
    factors = np.exp(sigma * normal - sigma**2 / 2)
    load, fuel, sun = np.hsplit(factors, [1, 1 + units])
    fuel = fuel[:, _price_leaders(base_case.network)]
    return [
        _Draw(row + 1, load=load[row, 0], fuel=fuel[row], sun=sun[row])
        for row in range(uncertainty.draws)
    ]


def _price_leaders(network: Network) -> Ints:
    """By unit: the place of the unit whose factor on its cost it takes.

    Supply points and their exports trade on one market, so they all take the first one's. If their
    prices moved apart, a draw could buy power and sell it back at a profit.
    """
    exports = [place for place, element in enumerate(network.elements) if element.table == EXPORT]
    traders = supplies(network) + exports
    leaders = np.arange(len(network.units))
    if traders:
        leaders[traders] = traders[0]
    return leaders


def _ranked_under(
    draw: _Draw, base_case: BaseCase, merit: Merit, buses: Ints, pv_mw: float
) -> pd.DataFrame:
    """The buses' ranks and regrets in one draw; no rows if its load loses a period's power flow."""
    varied = base_case.varied(draw.load, draw.fuel, draw.sun)
    if (base_case.engine.solvable & ~varied.engine.solvable).any():
        return pd.DataFrame()
    sites, tie = merit.solve(varied, buses, pv_mw, "")
    sites = ranking.in_order(sites, sites["merit"], tie, merit.flagged_last)
    shortfall = (sites["merit"][0] - sites["merit"]).clip(lower=0)
    return sites[["bus", "rank", "merit"]].assign(
        regret=shortfall.where(sites["rank"] > 1, 0.0),
        draw=draw.number,
        load=draw.load,
        fuel_price=draw.fuel.mean(),
        irradiance=draw.sun[0],
    )
