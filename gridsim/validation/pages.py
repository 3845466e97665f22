"""The report of the validation."""

import pandas as pd

from gridsim.report.content import Columns, Document, Section, Table, describe
from gridsim.report.formats import fixed, number
from gridsim.validation.check import FAILED, FEASIBLE_MW, RULES
from gridsim.validation.result import Validation

_ABOUT_COLUMNS = (
    "Published holds what a publication prints, or a sum or difference of such figures. "
    "Independent holds what we computed without gridsim's solvers: by IPOPT on the full AC "
    "equations, pandapower, enumeration, equal incremental cost or arithmetic."
)
_ABOUT_TOLERANCES = (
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
_NUMBER_COLUMNS = ("ours", "published", "tolerance", "independent", "independent_tolerance")


@describe.register
def _pages(result: Validation) -> Document:
    introduction = _introduction(result)
    summary = list(introduction)
    sections = []
    for source, checks in result.checks.groupby("source", sort=False):
        blocks = [*result.notes.get(source, []), *_source_blocks(checks)]
        sections.append(Section(source, [*blocks]))
        summary += [source, *blocks]
    has_failures = (result.checks["verdict"] == FAILED).any()
    outcome = "Some checks failed" if has_failures else "No check failed"
    return Document(
        answer=f"{outcome}. {tally(result.checks)}",
        summary=summary,
        lead=[*introduction],
        sections=sections,
    )


def tally(checks: pd.DataFrame) -> str:
    """A sentence with the count of each verdict, in the rules' order."""
    counts = checks["verdict"].value_counts()
    parts = [f"{counts[verdict]} {verdict}" for verdict in (*RULES, FAILED) if verdict in counts]
    return f"Of {counts.sum()} figures: {', '.join(parts)}."


def _introduction(result: Validation) -> list[str | Table]:
    """The verdicts with their counts and meanings, and how to read the tables."""
    # A result of an earlier release has no meanings, and its verdicts followed other rules.
    if not result.meanings:
        return []
    counts = result.checks["verdict"].value_counts()
    rows = [
        [verdict, str(counts.get(verdict, 0)), meaning]
        for verdict, meaning in result.meanings.items()
    ]
    verdicts = Table("", ["Verdict", "Figures", "Meaning"], rows, numeric=[False, True, False])
    return [verdicts, _ABOUT_COLUMNS, _ABOUT_TOLERANCES]


def _source_blocks(checks: pd.DataFrame) -> list[str | Table]:
    """One source's table of figures, its footnotes, and the table of any audits."""
    checks = checks.astype(dict.fromkeys(_NUMBER_COLUMNS, float))
    # A figure computed on the spot has more digits than its tolerance tests.
    is_coarse = checks["independent_tolerance"] >= 0.001
    checks["independent"] = checks["independent"].round(3).where(is_coarse, checks["independent"])

    verdicts, footnotes = _verdicts_and_footnotes(checks)
    cells = checks.assign(
        published=_with_tolerances(checks["published"], checks["tolerance"]),
        independent=_with_tolerances(checks["independent"], checks["independent_tolerance"]),
        verdict=verdicts,
    )
    columns: Columns = {
        "figure": "Figure",
        "published": ("Published", str),
        "independent": ("Independent", str),
        "ours": ("Ours", _show_ours),
        "verdict": "Verdict",
    }
    blocks: list[str | Table] = [Table.of(cells, columns, most=len(cells)), *footnotes]
    if "violation_mw" in checks:  # which a result of an earlier release lacks
        audited = checks[checks["violation_mw"].notna()]
        if len(audited):
            blocks.append(_audits(audited))
    return blocks


def _verdicts_and_footnotes(checks: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Each check's verdict with its footnote's mark, and the distinct footnotes in order."""
    verdicts = []
    mark_of_footnote: dict[str, str] = {}
    for check in checks.to_dict("records"):
        verdict = check["verdict"]
        footnote = check.get(_FOOTNOTES[verdict], "") if verdict in _FOOTNOTES else ""
        if footnote:
            mark = mark_of_footnote.setdefault(footnote, f"[{len(mark_of_footnote) + 1}]")
            verdict += f" {mark}"
        verdicts.append(verdict)
    return verdicts, [f"{mark} {footnote}" for footnote, mark in mark_of_footnote.items()]


def _with_tolerances(figures: pd.Series, tolerances: pd.Series) -> list[str]:
    """Cells such as "792.65 ± 0.02". An unknown figure has an empty one."""
    cells = []
    for figure, tolerance in zip(figures, tolerances, strict=True):
        if pd.isna(figure):
            cells.append("")
        elif pd.isna(tolerance):
            cells.append(number(figure, 9))
        else:
            cells.append(f"{number(figure, 9)} ± {number(tolerance, 2)}")
    return cells


def _show_ours(figure: float) -> str:
    """Six digits, and one more past each of a thousand, ten thousand and a million."""
    extra_digits = sum(abs(figure) > size for size in (1e3, 1e4, 1e6))
    return number(figure, 6 + extra_digits)


def _audits(checks: pd.DataFrame) -> Table:
    columns: Columns = {
        "figure": "Audit of our answer",
        "violation_mw": ("Largest violation (MW)", fixed(6)),
        "lower_bound": ("Lower bound", fixed(2)),
        "independent": ("Its cost", fixed(2)),
        "upper_bound": ("Another method's", fixed(2)),
    }
    caption = f"The balance and every limit must hold to {FEASIBLE_MW:f} MW."
    return Table.of(checks, columns, caption)
