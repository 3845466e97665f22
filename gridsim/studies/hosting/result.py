"""The result of a hosting study."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

import pandas as pd

from gridsim.studies.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class HostingCapacity(Result):
    """The result of `hosting_capacity`.

    Attributes
    ----------
    sites
        A row for each bus: its `capacity_mw`, which is a nameplate; its `limit`, which is
        "voltage", "loading", "balance", "max_pv_share", "reserve", "reactive power", "angle",
        "power flow" or "none"; and the `element`, the `period` (from 1) and the `season` that set
        it, with its `time` if the periods have days. `peak_mw` is the most that such a plant
        injects. `thermal_mw` and `voltage_mw` are the capacity under the ratings alone, and under
        the limits on voltage alone.
    max_mw
        The largest plant that was tried.
    criteria
        What a capacity keeps, in a sentence.
    doubts
        A sentence under "limits" if limits that are broken without the plant set capacities, and
        under "span" if less than a year was studied.
    inverters
        At the weakest buses that voltage limits: the MW under each inverter mode.
    solver
        The name of the one that ran.
    verification
        How many power flows pandapower solved again, how far it differs from ours, and by how much
        it passes a limit that is to hold.
    residual
        How far the optimality conditions are from being met, at worst: 0 is optimal.
    buses, branches
        What the diagram is drawn from, with `longitude` and `latitude` if the network has them.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "hosting"

    max_mw: float
    sites: pd.DataFrame
    buses: pd.DataFrame
    branches: pd.DataFrame
    residual: float = math.nan
    criteria: str = ""
    doubts: dict[str, str] = field(default_factory=dict)
    inverters: pd.DataFrame | None = None
    solver: str = ""
    verification: dict[str, float] = field(default_factory=dict)
