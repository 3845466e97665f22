"""Published figures beside ours."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import ClassVar

import pandas as pd

from gridsim.engine.workers import Progress, Workers
from gridsim.report.content import Document, describe
from gridsim.studies.result import Result
from gridsim.validation import emission, hafiz, irradiance, pages, pglib, reserve, seasons, standard
from gridsim.validation.check import FAILED, RULES, Check, Findings

_SOURCES: dict[str, Callable[[], Findings]] = {
    "IEEE 14 placement (Hafiz, Abdelrahman and Temraz 2021)": hafiz.checks,
    "Beta irradiance and the 220 W module (Suresh and Sreejith 2015, 2016)": irradiance.checks,
    "IEEE 30 by season (Suresh and Sreejith 2015)": seasons.checks,
    "IEEE 30 with tariff and reserve (Suresh and Sreejith 2016)": reserve.checks,
    "Emission dispatch with 13 PV plants (IJAREEIE 2017), on reconstructed data": emission.checks,
    "Standard dispatch systems": standard.single_periods,
    "AC optimal power flow (PGLib-OPF v23.07)": pglib.checks,
    "Standard schedules": standard.schedules,
    "Sizing on the 33-bus feeder, buses counted from 0": standard.feeder,
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation(Result):
    """The result of `validate`.

    Attributes
    ----------
    passed
        Whether no check failed.
    checks
        A row for each figure: its `source`, what is `published`, `ours`, and the `verdict`.
    meanings
        Of each verdict.
    notes
        By source: how to read its checks.
    title, assumptions, warnings, settings, versions, paper, published
        As in `Result`.
    """

    kind: ClassVar[str] = "validation"

    passed: bool
    checks: pd.DataFrame
    meanings: dict[str, str] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)


def validate(*, progress: Progress | bool | None = None) -> Validation:
    """Compute every published figure that gridsim is tested against, and give each a verdict.

    A verdict is "reproduced", "improved on", "close", "consistent", "confirmed", "differs",
    "not checkable" or "FAILED". `meanings` defines them. `progress` is as in `rank_sites`.
    """
    sources = Workers(1, progress).track("Validating", iter(_SOURCES.items()), len(_SOURCES))
    findings = {source: list(compute()) for source, compute in sources}
    checks = pd.DataFrame(
        {"source": source, **vars(check), "verdict": check.verdict}
        for source, found in findings.items()
        for check in found
        if isinstance(check, Check)
    )
    return Validation(
        title="Published figures beside gridsim's",
        assumptions=[
            "Some inputs are not printed, and were inferred from printed results: the PV outputs "
            "on IEEE 14, the 20-point sum of irradiance, and the reserve prices. The emission "
            "paper's tables are a reconstruction. No figure that rests on those is called "
            "reproduced.",
            "Solvers run with their default settings.",
        ],
        warnings=[],
        settings={},
        passed=not (checks["verdict"] == FAILED).any(),
        checks=checks,
        meanings={verdict: rule.meaning for verdict, rule in RULES.items()},
        notes={
            source: [note for note in found if isinstance(note, str)]
            for source, found in findings.items()
        },
    )


@describe.register
def _pages(result: Validation) -> Document:
    return pages.document(result.checks, result.meanings, result.notes)
