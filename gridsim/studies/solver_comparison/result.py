"""The result of a comparison of solvers."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from gridsim.studies.result import Result

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SolverComparison(Result):
    """The result of `compare_solvers`. Costs are per hour.

    Attributes
    ----------
    solvers
        A row for each: best, median and worst cost, also before the polish, and the median
        `seconds`.
    runs
        A row for each solver and seed.
    convergence
        Best, median and worst of the swarms' bests after each iteration.
    lower_bound
        No dispatch costs less.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "solvers"

    lower_bound: float
    solvers: pd.DataFrame
    runs: pd.DataFrame
    convergence: pd.DataFrame
