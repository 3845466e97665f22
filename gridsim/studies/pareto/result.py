"""The result of a Pareto front."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from gridsim.studies.result import Result

if TYPE_CHECKING:
    pass


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ParetoFront(Result):
    """The result of `pareto_front`. Cost and emission are per hour.

    Attributes
    ----------
    front
        A row for each point, from least `cost` to least `emission`. `compromise` marks the knee.
    units
        A row for each point and unit, with its `p_mw`.
    solver
        The name of the one that ran.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "pareto"

    solver: str
    front: pd.DataFrame
    units: pd.DataFrame
