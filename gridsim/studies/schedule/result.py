"""The result of a schedule."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import pandas as pd

from gridsim.studies.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Schedule(Result):
    """The result of `solve_schedule`. Costs and energies are sums over the hours.

    Attributes
    ----------
    cost, parts
        All that was minimised, and its parts as in `Dispatch`.
    hours
        A row for each: demand, PV, loss and ramp in MW, and the costs.
    units, plants
        A row for each hour and unit or plant, with its `p_mw` and its limits.
    loss_mwh
        In the branches.
    lower_bound, gap
        No schedule costs less, and `cost` is that share above it. Both are NaN where no bound is
        known: with voltage or reactive variables, with commitment where losses vary, and with a
        battery under a quadratic loss formula or at a negative price on a network.
    voltages
        With voltage or reactive variables: `vm_pu` by hour and bus.
    solver, stages
        The one that dispatched the single hours, and every method that ran, in order.
    verification
        As in `Dispatch`, for the hours with the highest loading, the highest and the lowest
        voltage, and the most PV.
    residual
        How far the optimality conditions are from being met, at worst: 0 is optimal.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "schedule"

    solver: str
    stages: list[str]
    cost: float
    lower_bound: float
    gap: float
    loss_mwh: float
    parts: dict[str, float]
    hours: pd.DataFrame
    units: pd.DataFrame
    plants: pd.DataFrame
    residual: float = math.nan
    voltages: pd.DataFrame | None = None
    verification: dict[str, float] = field(default_factory=dict)
