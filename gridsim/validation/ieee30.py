"""The IEEE 30 dispatch that both of Suresh and Sreejith's papers study."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from gridsim.settings import PvPlant
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.dispatch.run import solve_dispatch
from gridsim.validation import audit
from gridsim.validation.check import Check

DEMAND_MW = 283.4
#: $/h: the 2015 paper rounds 0.00834 to 0.0083, worth 0.01, and costs have two decimals.
TOLERANCE = 0.02
_NO_B_MATRIX = "The paper prints no B matrix, and its dispatch loses over 10 MW on the network."
_FIXED_LOSS = (
    "The paper's loss moves with the dispatch, by a B matrix that it does not print. We hold the "
    "loss at its value, which lets distant units run harder at no cost. That is an easier "
    "problem, so our lower cost is no improvement."
)


@dataclass(frozen=True)
class FixedLoss:
    """The six units and a PV plant, serving the demand and a constant loss."""

    pv_mw: float
    loss_mw: float
    tariff: float = 0  # $/MWh of PV
    loss_share: float = 0  # of the PV's output
    fixed_mw: Mapping[int, float] = field(default_factory=dict)  # by unit, counted from 1

    def solve(self) -> Dispatch:
        """Our optimum, by the particle swarm."""
        plant = PvPlant(pv_mw=self.pv_mw, tariff=self.tariff, loss_share=self.loss_share)
        return solve_dispatch(
            units=self._units(),
            demand_mw=DEMAND_MW,
            losses=self.loss_mw,
            plants=[plant],
            solver="pso",
        )

    def check(self, figure: str, published: float, reason: str = "") -> Check:
        """Our optimum in $/h, beside the paper's cost and that of equal incremental cost."""
        delivered_share = 1 - self.loss_share
        plant_as_unit = pd.DataFrame(
            {
                "p_max_mw": [delivered_share * self.pv_mw],
                "cost_linear": self.tariff / delivered_share,
            }
        )
        units = pd.concat([self._units(), plant_as_unit])
        return Check(
            figure,
            self.solve().cost,
            published=published,
            tolerance=TOLERANCE,
            independent=audit.least_cost(units, DEMAND_MW + self.loss_mw),
            independent_tolerance=0.001,
            reason=reason,
        )

    def check_in_place_of_b(self, name: str, published: float) -> Check:
        """The check of a case in which the paper's loss follows a B matrix, and ours is fixed."""
        check = self.check(f"{name}: optimum at its loss ($/h)", published, reason=_FIXED_LOSS)
        return replace(check, unknown=_FIXED_LOSS)

    def _units(self) -> pd.DataFrame:
        """The units table, with both limits of a fixed unit at its output.

        No unit has a constant cost, so one that is fixed at zero is off.
        """
        units = audit.table("ieee30_units")
        fixed_mw = units["unit"].map(dict(self.fixed_mw))
        return units.assign(
            p_min_mw=fixed_mw.fillna(units["p_min_mw"]),
            p_max_mw=fixed_mw.fillna(units["p_max_mw"]),
        )


def implied_loss_mw(pv_mw: float, p_mw: Sequence[float]) -> float:
    """The loss that a printed dispatch covers: its outputs and its PV, less the demand."""
    return sum(p_mw) + pv_mw - DEMAND_MW


def on_the_network(cost: float, loss_mw: float) -> Iterator[Check]:
    """A paper's optimum without PV, beside ours and IPOPT's under the AC power flow."""
    dispatch = solve_dispatch("ieee30", solver="pso")
    for figure, ours, printed, ipopt in (
        ("Optimum on the network, no PV ($/h)", dispatch.cost, cost, 802.335),
        ("Its loss (MW)", dispatch.loss_mw, loss_mw, 9.510),
    ):
        yield Check(
            figure,
            ours,
            published=printed,
            tolerance=0.02,
            independent=ipopt,
            independent_tolerance=0.001,
            reason=_NO_B_MATRIX,
        )
