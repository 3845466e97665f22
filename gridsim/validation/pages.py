"""The validation's tables, drawn from stored fields alone."""

from collections.abc import Iterator, Mapping

import pandas as pd

from gridsim.report.content import Block, Document, Section, Table
from gridsim.report.formats import fixed, number
from gridsim.validation.check import FAILED, FEASIBLE_MW, RULES

_COLUMNS = (
    "Published holds what a publication prints, or a sum or difference of such figures. "
    "Independent holds what we computed without gridsim's solvers: by IPOPT on the full AC "
    "equations, pandapower, enumeration, equal incremental cost or arithmetic."
)
_PLUS_MINUS = (
    "The ± is a tolerance, not an error bar: how far ours may lie from the figure before it. "
    "Beside a published figure it allows for rounding, there and in the inputs, and for where a "
    "solver stops; if the verdict is close, for the stated unknown. None is computed from our "
    "result. Ours must be within the independent figure's tolerance whatever is published."
)
#: The column that holds a verdict's footnote.
_FOOTNOTES = {
    "close": "unknown",
    "consistent": "inferred",
    "differs": "reason",
    "not checkable": "reason",
}


def tally(checks: pd.DataFrame) -> str:
    """The count of each verdict, in the rules' order."""
    counts = checks["verdict"].value_counts()
    parts = [f"{counts[verdict]} {verdict}" for verdict in (*RULES, FAILED) if verdict in counts]
    return f"Of {counts.sum()} figures: {', '.join(parts)}."


def document(
    checks: pd.DataFrame, meanings: Mapping[str, str], notes: Mapping[str, list[str]]
) -> Document:
    counts = checks["verdict"].value_counts()
    rows = [[name, str(counts.get(name, 0)), text] for name, text in meanings.items()]
    key = Table("", ["Verdict", "Figures", "Meaning"], rows, [False, True, False])
    # A result of an earlier release has no meanings, and its verdicts followed other rules.
    lead: list[Block] = [key, _COLUMNS, _PLUS_MINUS] if rows else []
    sections = [
        Section(str(source), [*notes.get(str(source), []), *_blocks(own)])
        for source, own in checks.groupby("source", sort=False)
    ]
    blocks = [*lead, *(b for section in sections for b in (section.heading, *section.blocks))]
    shown = [block for block in blocks if isinstance(block, str | Table)]
    outcome = "Some checks failed" if FAILED in counts else "No check failed"
    return Document(f"{outcome}. {tally(checks)}", shown, lead, sections)


def _blocks(checks: pd.DataFrame) -> Iterator[Block]:
    checks = checks.astype(dict.fromkeys(checks.columns[2:7], float))
    texts = [row.get(_FOOTNOTES.get(row["verdict"]), "") for row in checks.to_dict("records")]
    notes = {text: k for k, text in enumerate(dict.fromkeys(filter(None, texts)), 1)}

    def with_tolerance(value: str, tolerance: str) -> list[str]:
        return [
            "" if pd.isna(v) else number(v, 9) + ("" if pd.isna(t) else f" ± {number(t, 2)}")
            for v, t in zip(checks[value], checks[tolerance], strict=True)
        ]

    # A figure computed on the spot has more digits than its tolerance tests.
    checks["independent"] = (
        checks["independent"]
        .round(3)
        .where(checks["independent_tolerance"] >= 0.001, checks["independent"])
    )
    shown = checks.assign(
        published=with_tolerance("published", "tolerance"),
        independent=with_tolerance("independent", "independent_tolerance"),
        verdict=checks["verdict"] + [f" [{notes[text]}]" if text else "" for text in texts],
    )
    columns = {
        "figure": "Figure",
        "published": ("Published", str),
        "independent": ("Independent", str),
        "ours": ("Ours", _ours),
        "verdict": "Verdict",
    }
    yield Table.of(shown, columns, most=len(shown))
    yield from (f"[{k}] {text}" for text, k in notes.items())
    if "violation_mw" in checks and checks["violation_mw"].notna().any():
        yield _audits(checks[checks["violation_mw"].notna()])


def _ours(value: float) -> str:
    return number(value, 6 + sum(abs(value) > size for size in (1e3, 1e4, 1e6)))


def _audits(checks: pd.DataFrame) -> Table:
    columns = {
        "figure": "Audit of our answer",
        "violation_mw": ("Largest violation (MW)", fixed(6)),
        "lower_bound": ("Lower bound", fixed(2)),
        "independent": ("Its cost", fixed(2)),
        "upper_bound": ("Another method's", fixed(2)),
    }
    caption = f"The balance and every limit must hold to {FEASIBLE_MW:f} MW."
    return Table.of(checks, columns, caption)
