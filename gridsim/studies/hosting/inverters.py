"""What each inverter mode would add where voltage limits the hosting capacity."""

from collections.abc import Callable
from typing import get_args

import numpy as np
import pandas as pd

from gridsim._types import Ints
from gridsim.settings import Rules
from gridsim.studies.hosting.search import CapacitySearch
from gridsim.studies.sites.base_case import BaseCase

MODES: tuple[str, ...] = get_args(Rules.model_fields["inverter"].annotation)
_MOST_BUSES = 8


def hosting_rules(rules: Rules) -> Rules:
    """The plant is taken whole. An optimal inverter can help only if the bands are to be kept."""
    keeps = rules.inverter == "optimal" and rules.voltage == "report"
    return rules.model_copy(update={"must_take": True} | ({"voltage": "keep"} if keeps else {}))


def compare(
    base_case: BaseCase,
    prepare: Callable[[pd.DataFrame, str], BaseCase],
    sites: pd.DataFrame,
    rows: Ints,
    max_mw: float,
) -> pd.DataFrame | None:
    """`bus`, and a column of MW for each mode, at the weakest buses that voltage limits.

    `prepare` gives the base case of some periods under a mode. They are the snapshots `rows`.
    """
    weakest = sites[sites["limit"] == "voltage"].nsmallest(_MOST_BUSES, "capacity_mw")
    if weakest.empty:
        return None
    periods, buses = base_case.index.first_period[rows], weakest["bus"].to_numpy()
    limiting = np.isin(periods + 1, weakest["period"].to_numpy(int))
    table = pd.DataFrame({"bus": buses})
    for mode in MODES:
        if mode == base_case.problem.rules.inverter:
            table[mode] = weakest["capacity_mw"].to_numpy()
            continue
        other = prepare(base_case.periods.iloc[periods].reset_index(drop=True), mode)
        first = np.unique(other.index.snapshot_of[limiting])
        table[mode] = CapacitySearch(other, max_mw).run(buses, first)["capacity_mw"]
    return table
