"""The names, units and selections of sites that several sections share."""

import pandas as pd

from gridsim.report.formats import time_span
from gridsim.report.units import cost_unit, emission_amount_unit
from gridsim.studies.placement.result import Placement

#: Of the seasons, a figure shows at most so many.
MOST_SEASONS = 12
_MERIT_NAMES = {"cost": "Saving", "npv": "Net present value", "emission": "Emission avoided"}


def total_unit(study: Placement) -> str:
    """The unit of a cost summed over the study's periods, such as "$ a year"."""
    return f"{cost_unit(study)} {time_span(study.base['hours'])}"


def merit_name(study: Placement) -> str:
    """What the sites are ranked by, with a capital."""
    return _MERIT_NAMES[study.rank_by]


def merit_unit(study: Placement) -> str:
    """The unit of what the sites are ranked by."""
    return emission_amount_unit(study) if study.rank_by == "emission" else cost_unit(study)


def solved_sites(study: Placement) -> pd.DataFrame:
    """The sites that were solved and not just estimated, best first, in rows counted from 0."""
    return study.sites[~study.sites["estimated"]].reset_index(drop=True)


def is_solved_and_feasible(sites: pd.DataFrame) -> pd.Series:
    """By site: its figures come from dispatches that keep every limit."""
    return sites["feasible"] & ~sites["estimated"]
