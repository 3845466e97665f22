"""The result of a dispatch."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import pandas as pd

from gridsim.studies.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Dispatch(Result):
    """The result of `solve_dispatch`. Costs are per hour.

    Attributes
    ----------
    cost
        All that was minimised.
    parts
        `fuel_cost` and, where they apply, the other costs and the emission.
    p_mw
        The outputs, in the units' order.
    units, plants
        A row for each, with its `p_mw` and its limits.
    demand_mw, loss_mw
        What the units and plants supply.
    price
        Of one more MWh of demand; on a network, at the reference bus.
    lower_bound, gap
        No dispatch costs less, and `cost` is that share above it. NaN with voltage or reactive
        variables.
    voltages
        By bus: `vm_pu`, its band, and its generators' `q_mvar`.
    taps
        The positions that controllers chose.
    solver
        The name of the one that ran.
    swarm_cost, convergence
        The swarm's own best before the polish, and its best after each iteration.
    verification
        How many power flows pandapower solved again, how far it differs from ours, and by how much
        it passes a limit that is to hold. It is empty without a network.
    residual
        How far the optimality conditions are from being met, at worst: 0 is optimal.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "dispatch"

    solver: str
    demand_mw: float
    cost: float
    lower_bound: float
    gap: float
    loss_mw: float
    price: float
    p_mw: list[float]
    parts: dict[str, float]
    units: pd.DataFrame
    plants: pd.DataFrame
    swarm_cost: float | None
    convergence: list[float]
    residual: float = math.nan
    voltages: pd.DataFrame | None = None
    taps: dict[str, float] = field(default_factory=dict)
    verification: dict[str, float] = field(default_factory=dict)
