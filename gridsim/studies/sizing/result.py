"""The result of a sizing study."""

import math
from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from gridsim.studies.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sizing(Result):
    """The result of `size_plants`. Costs and energies are sums over the periods.

    Attributes
    ----------
    plants
        The best design: each `bus`, its `name` and its `pv_mw`.
    cost, loss_mwh, curtailed_mwh
        With those plants.
    base
        The same without PV, and the `hours`.
    designs
        The best sets of buses that were tried, each at its best sizes.
    objective
        What they were chosen for: "cost" or "losses".
    solver
        The name of the one that ran.
    verification
        How many `power_flows` pandapower solved again, and its `max_loss_error_mw`.
    residual
        How far the optimality conditions are from being met, at worst: 0 is optimal.
    buses, branches
        What the diagram is drawn from, with `longitude` and `latitude` if the network has them.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "sizing"

    objective: str
    solver: str
    plants: pd.DataFrame
    cost: float
    loss_mwh: float
    curtailed_mwh: float
    base: dict[str, float]
    designs: pd.DataFrame
    verification: dict[str, float]
    buses: pd.DataFrame
    branches: pd.DataFrame
    residual: float = math.nan
