"""Published figures beside ours."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import pandas as pd

from gridsim.execution.workers import Progress, Workers
from gridsim.report.content import Block, Document, Section, Table, describe, number
from gridsim.studies.result import Result
from gridsim.validation import emission, hafiz, pglib, standard, suresh
from gridsim.validation.check import FAILED

if TYPE_CHECKING:
    pass

_SOURCES = {
    "IEEE 14 placement (Hafiz, Abdelrahman and Temraz 2021)": hafiz.checks,
    "Beta irradiance and the 220 W module (Suresh and Sreejith 2015, 2016)": suresh.irradiance,
    "IEEE 30 by season (Suresh and Sreejith 2015)": suresh.seasons,
    "IEEE 30 with tariff and reserve (Suresh and Sreejith 2016)": suresh.reserve,
    "Emission dispatch with 13 PV plants (IJAREEIE 2017), on reconstructed data": emission.checks,
    "Standard dispatch systems": standard.single_periods,
    "AC optimal power flow (PGLib-OPF v23.07)": pglib.checks,
    "Standard schedules": standard.schedules,
    "Sizing on the 33-bus feeder, buses counted from 0": standard.feeder,
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation(Result):
    """The result of `validate`."""

    kind: ClassVar[str] = "validation"

    passed: bool
    checks: pd.DataFrame  # `source`, the fields of a Check, and `verdict`


def validate(*, progress: Progress | bool | None = None) -> Validation:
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


@describe.register
def _pages(result: Validation) -> Document:
    counts = result.checks["verdict"].value_counts()
    tally = ", ".join(f"{count} {verdict}" for verdict, count in counts.items())
    sections = [
        Section(str(source), [*_blocks(checks)])
        for source, checks in result.checks.groupby("source", sort=False)
    ]
    shown = [
        block
        for section in sections
        for block in (section.heading, *section.blocks)
        if isinstance(block, str | Table)
    ]
    outcome = "Some checks failed" if FAILED in counts else "Every check passed"
    return Document(f"{outcome}. Of {counts.sum()} figures: {tally}.", shown, [], sections)


def _blocks(checks: pd.DataFrame) -> Iterator[Block]:
    checks = checks.astype(dict.fromkeys(checks.columns[2:7], float))
    reason = checks["reason"].where(checks["verdict"].isin(["differs", "not checkable"]), "")
    notes = {text: k for k, text in enumerate(reason[reason != ""].unique(), 1)}

    def with_tolerance(value: str, tolerance: str) -> list[str]:
        return [
            "" if pd.isna(v) else number(v, 9) + ("" if pd.isna(t) else f" ± {number(t, 2)}")
            for v, t in zip(checks[value], checks[tolerance], strict=True)
        ]

    shown = checks.assign(
        published=with_tolerance("published", "tolerance"),
        independent=with_tolerance("independent", "independent_tolerance"),
        verdict=checks["verdict"] + reason.map(lambda text: f" [{notes[text]}]" if text else ""),
    )
    columns = {
        "figure": "Figure",
        "published": ("Published", str),
        "independent": ("Independent", str),
        "ours": (
            "Ours",
            lambda value: number(value, 8 if abs(value) > 1e4 else 6 + (abs(value) > 1e3)),
        ),
        "verdict": "Verdict",
    }
    yield Table.of(shown, columns, most=len(shown))
    yield from (f"[{k}] {text}" for text, k in notes.items())
