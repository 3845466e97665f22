"""Published figures beside ours."""

from dataclasses import dataclass
from typing import ClassVar

import pandas as pd

from gridsim.studies.published import emission, hafiz, standard, suresh
from gridsim.studies.published.check import FAILED
from gridsim.studies.result import Result
from gridsim.studies.running.workers import Progress, Workers

_SOURCES = {
    "IEEE 14 placement (Hafiz, Abdelrahman and Temraz 2021)": hafiz.checks,
    "Beta irradiance and the 220 W module (Suresh and Sreejith 2015, 2016)": suresh.irradiance,
    "IEEE 30 by season (Suresh and Sreejith 2015)": suresh.seasons,
    "IEEE 30 with tariff and reserve (Suresh and Sreejith 2016)": suresh.reserve,
    "Emission dispatch with 13 PV plants (IJAREEIE 2017), on reconstructed data": emission.checks,
    "Standard dispatch systems": standard.single_periods,
    "Standard schedules": standard.schedules,
    "Sizing on the 33-bus feeder, buses counted from 0": standard.feeder,
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation(Result):
    """The result of `validate`."""

    kind: ClassVar[str] = "validation"

    passed: bool
    checks: pd.DataFrame  # `source`, the fields of a Check, and `verdict`


def validate(*, progress: Progress | None = None) -> Validation:
    """Compute every published figure that gridsim is tested against, and give each a verdict.

    A verdict is "reproduced", "improved on", "differs" (with the reason), "not checkable" or
    "FAILED". `progress` is as in `rank_sites`.
    """
    sources = Workers(1, progress).track("Validating", iter(_SOURCES.items()), len(_SOURCES))
    checks = pd.DataFrame(
        {"source": source, **vars(check), "verdict": check.verdict}
        for source, compute in sources
        for check in compute()
    )
    return Validation(
        title="Published figures beside gridsim's",
        assumptions=[
            "An independent figure comes from IPOPT on the full AC equations, from enumeration "
            "or from direct arithmetic. Ours must match it whatever the paper prints.",
            "No data is tuned to close a gap. Solvers run with their default settings.",
        ],
        warnings=[],
        settings={},
        passed=not (checks["verdict"] == FAILED).any(),
        checks=checks.drop(columns="least"),
    )
