"""What sites are compared by: their saving, their net present value or the emission they avoid."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.assembly.network import check_buses
from gridsim.engine.sweep import Sweep
from gridsim.engine.tally import Tally
from gridsim.errors import InputError
from gridsim.settings import Economics
from gridsim.studies.placement.ageing import cushion_of
from gridsim.studies.placement.economics import appraise
from gridsim.studies.sites import ranking
from gridsim.studies.sites.base_case import BaseCase
from gridsim.studies.sites.ranking import Ranking


@dataclass(frozen=True)
class Merit:
    """The measure of a site, of which more is better."""

    rank_by: Literal["cost", "npv", "emission"]
    economics: Economics | None
    flagged_last: bool

    def check(self, base_case: BaseCase) -> None:
        """Raise an InputError if the study lacks what this measure needs."""
        problem = base_case.problem
        economics = self.economics
        if self.rank_by == "npv" and economics is None:
            raise InputError(
                "Ranking by net present value needs economics. Give the plant's costs."
            )
        if self.rank_by == "emission" and not any(unit.emission for unit in problem.units):
            raise InputError("Ranking by emission needs a units table with emission columns.")
        if economics is None:
            return
        if problem.rules.objective == "emission":
            raise InputError("Economics need costs, and the objective is emission. Change one.")
        if base_case.plant.battery and not (economics.battery_per_mw or economics.battery_per_mwh):
            raise InputError(
                "The economics leave the battery free. Give battery_per_mw or battery_per_mwh."
            )
        check_buses(base_case.network, list(economics.connection_at))

    def for_order_alone(self) -> "Merit":
        """This measure without any economics that play no part in it, and take time."""
        return self if self.rank_by == "npv" else replace(self, economics=None)

    def ranked(
        self, base_case: BaseCase, sweep: Sweep, tally: Tally, by_cost: Ranking, site_of: Ints
    ) -> pd.DataFrame:
        """The sites with their `merit` and any economics, best first by that merit.

        `site_of` has the site of each row of `by_cost`.
        """
        sites = self._scored(base_case, sweep, tally, by_cost, site_of).drop(columns="pv_mw")
        if self.rank_by == "cost":
            return sites
        return ranking.in_order(sites, sites["merit"], self._tie(by_cost.base), self.flagged_last)

    def solve(
        self, base_case: BaseCase, buses: Ints, pv_mw: Floats | float, stage: str
    ) -> tuple[pd.DataFrame, float]:
        """Solve a plant at each bus, of the size beside it.

        Returns the sites with their `merit`, in the order given, and the difference of merit within
        which two are tied.
        """
        sweep, site_of = base_case.sweep(buses, pv_mw)
        tally = base_case.tally(sweep, stage)
        sums = ranking.summed(sweep, tally, buses, site_of, ranking.ALL_SEASONS)
        return self._scored(base_case, sweep, tally, sums, site_of), self._tie(sums.base)

    def _scored(
        self, base_case: BaseCase, sweep: Sweep, tally: Tally, sums: Ranking, site_of: Ints
    ) -> pd.DataFrame:
        """The sites in their order, with `pv_mw`, any economics, and `merit`."""
        sites = sums.sites.assign(pv_mw=sweep.designs.dc_mw[site_of, 0])
        hours = sums.base["hours"]
        merit = sums.gain
        if self.economics:
            battery = base_case.plant.battery
            cushion = cushion_of(sweep, tally, self.economics, base_case.workers).take(site_of)
            sites = sites.join(appraise(sites, hours, self.economics, battery, cushion))
            if self.rank_by == "npv":
                less_penalty = sites.assign(saving=sums.gain)
                merit = appraise(less_penalty, hours, self.economics, battery, cushion)["npv"]
        if self.rank_by == "emission":
            merit = sites["emission_avoided"]
        return sites.assign(merit=merit)

    def _tie(self, base: dict[str, float]) -> float:
        """`ranking.TIE` of the cost without PV, or of the emission, in the merit's own unit."""
        if self.economics and self.rank_by == "npv":
            nothing_and_all = pd.DataFrame(
                {"bus": -1, "pv_mw": 0.0, "saving": [0, base["cost"]], "pv_mwh": 0.0}
            )
            npv = appraise(nothing_and_all, base["hours"], self.economics)["npv"]
            return ranking.TIE * float(np.ptp(npv))
        return ranking.TIE * abs(base["emission" if self.rank_by == "emission" else "cost"])
