"""What each inverter mode would add where voltage limits the hosting capacity."""

from typing import get_args

import numpy as np
import pandas as pd

from gridsim._types import Ints
from gridsim.settings import InverterMode
from gridsim.studies.hosting.base_cases import BaseCases
from gridsim.studies.hosting.search import Search
from gridsim.studies.sites.base_case import BaseCase

MODES = get_args(InverterMode)
_MOST_BUSES = 8


def compare(
    base_cases: BaseCases, base_case: BaseCase, sites: pd.DataFrame, rows: Ints
) -> pd.DataFrame | None:
    """`bus`, and a column of MW for each mode, at the weakest buses that voltage limits.

    The other modes are tried only in the snapshots `rows`, which the study's own search needed.
    """
    weakest = sites[sites["limit"] == "voltage"].nsmallest(_MOST_BUSES, "capacity_mw")
    if weakest.empty:
        return None
    buses = weakest["bus"].to_numpy()
    searched = base_case.index.first_period[rows]
    periods = base_case.periods.iloc[searched].reset_index(drop=True)
    is_limiting = np.isin(searched + 1, weakest["period"].to_numpy(int))

    table = pd.DataFrame({"bus": buses})
    for mode in MODES:
        if mode == base_case.plant.inverter.mode:
            table[mode] = weakest["capacity_mw"].to_numpy()
            continue
        under_mode = base_cases.under_all_limits(periods, mode)
        first_rows = np.unique(under_mode.index.snapshot_of[is_limiting])
        search = Search(under_mode, base_cases.spec.max_mw)
        table[mode] = search.capacities(buses, first_rows).capacity_mw
    return table
