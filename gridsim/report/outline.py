"""The order of a report's sections, which the PDF and the page share."""

from gridsim.report import published, repeat
from gridsim.report.content import Document, Reportable, Section


def sections(result: Reportable, document: Document) -> list[Section]:
    """Those after the lead."""
    lines = [*(f"Warning: {line}" for line in result.warnings), *result.assumptions]
    lines.append("Money is in the currency of the cost curves, written $.")
    found = [
        Section("Beside the published figures", [*published.comparison(result)]),
        *document.sections,
        Section("Assumptions", [*lines]),
        Section("To repeat this study", repeat.blocks(result)),
    ]
    return [section for section in found if section.blocks]
