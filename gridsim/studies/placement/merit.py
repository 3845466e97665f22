"""What sites are compared by."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.assembly.network import check_buses
from gridsim.errors import InputError
from gridsim.model.battery import Battery
from gridsim.settings import Economics
from gridsim.studies.placement.economics import appraise
from gridsim.studies.sites import ranking
from gridsim.studies.sites.base_case import BaseCase

RankBy = Literal["cost", "npv", "emission"]


@dataclass(frozen=True)
class Merit:
    rank_by: RankBy
    economics: Economics | None
    flagged_last: bool
    battery: Battery | None = None

    def check(self, base_case: BaseCase) -> None:
        if self.rank_by not in ("cost", "npv", "emission"):
            raise InputError(f"rank_by is 'cost', 'npv' or 'emission', not {self.rank_by!r}.")
        if self.rank_by == "npv" and self.economics is None:
            raise InputError(
                "Ranking by net present value needs economics. Give the plant's costs."
            )
        if self.rank_by == "emission" and not any(
            unit.emission for unit in base_case.problem.units
        ):
            raise InputError("Ranking by emission needs a units table with emission columns.")
        if self.economics and base_case.problem.rules.objective == "emission":
            raise InputError("Economics need costs, and the objective is emission. Change one.")
        if (
            self.economics
            and self.battery
            and not (self.economics.battery_per_mw or self.economics.battery_per_mwh)
        ):
            raise InputError(
                "The economics leave the battery free. Give battery_per_mw or battery_per_mwh."
            )
        check_buses(base_case.network, list(self.economics.connection_at) if self.economics else [])

    def scored(self, whole: ranking.Ranking, pv_mw: Floats | float) -> pd.DataFrame:
        """The sites in their order, with any economics and with `merit`: more is better."""
        sites, base = whole.sites.assign(pv_mw=pv_mw), whole.base
        merit = sites["saving"] - (sites["penalty"] - base["penalty"]).fillna(0)
        if self.economics:
            sites = sites.join(appraise(sites, base["hours"], self.economics, self.battery))
        if self.rank_by == "npv" and self.economics:
            merit = appraise(
                sites.assign(saving=merit), base["hours"], self.economics, self.battery
            )["npv"]
        if self.rank_by == "emission":
            merit = sites["emission_avoided"]
        return sites.assign(merit=merit)

    def ranked(self, whole: ranking.Ranking, pv_mw: float) -> pd.DataFrame:
        sites = self.scored(whole, pv_mw).drop(columns="pv_mw")
        if self.rank_by == "cost":
            return sites
        return ranking.in_order(sites, sites["merit"], self.tie(whole.base), self.flagged_last)

    def tie(self, base: dict[str, float]) -> float:
        """The difference of merit within which sites are tied."""
        if self.rank_by == "npv" and self.economics:
            one = pd.DataFrame(
                {"bus": -1, "pv_mw": 0.0, "saving": [0, base["cost"]], "pv_mwh": 0.0}
            )
            return ranking.TIE * float(np.ptp(appraise(one, base["hours"], self.economics)["npv"]))
        return ranking.TIE * abs(base["emission" if self.rank_by == "emission" else "cost"])

    def solve(
        self, base_case: BaseCase, buses: Ints, pv_mw: Floats | float, stage: str
    ) -> tuple[pd.DataFrame, float]:
        """A plant of each size at each bus, scored and in the order given; and the tie."""
        sweep, site_of = base_case.sweep(buses, pv_mw)
        whole = ranking.summed(sweep, base_case.tally(sweep, stage), buses, site_of, slice(None))
        return self.scored(whole, pv_mw), self.tie(whole.base)
