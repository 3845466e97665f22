"""The result of a comparison of cases."""

from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from gridsim.studies.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CaseComparison(Result):
    """The result of `compare_cases`. Costs are per hour.

    Attributes
    ----------
    cases
        A row for each, with its `cost`, `pv_mw` and `loss_mw`. That without PV is first, and
        `profit` is against it.
    units
        A row for each case and unit, with its `p_mw`.
    solver
        The name of the one that ran.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "cases"

    solver: str
    cases: pd.DataFrame
    units: pd.DataFrame
