"""Computes every published figure, and sets ours beside it."""

from collections.abc import Callable

import pandas as pd

from gridsim.engine.workers import Progress, Workers
from gridsim.validation import emission, hafiz, irradiance, pglib, reserve, seasons, standard
from gridsim.validation.check import FAILED, RULES, Check, Findings
from gridsim.validation.result import Validation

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


def validate(*, progress: Progress | bool | None = None) -> Validation:
    """Compute every published figure that gridsim is tested against, and give each a verdict.

    A verdict is "reproduced", "improved on", "close", "consistent", "confirmed", "differs",
    "not checkable" or "FAILED". `meanings` defines them. `progress` is as in `rank_sites`.
    """
    sources = Workers(1, progress).track("Validating", iter(_SOURCES.items()), len(_SOURCES))
    rows = []
    notes: dict[str, list[str]] = {}
    for source, findings in sources:
        notes[source] = []
        for finding in findings():
            if isinstance(finding, Check):
                rows.append({"source": source, **vars(finding), "verdict": finding.verdict})
            else:
                notes[source].append(finding)
    checks = pd.DataFrame(rows)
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
        notes=notes,
    )
