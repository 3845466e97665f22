"""The report of the validation, which is also the docs' page on it."""

from collections.abc import Iterator

import pandas as pd

from gridsim.report.content import Block, Document, Section, Table, number
from gridsim.studies.published.check import FAILED
from gridsim.studies.validation import Validation


def describe(result: Validation) -> Document:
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
