"""The order of a report's sections, which the PDF and the web page share."""

from gridsim.report import published, repeat
from gridsim.report.content import Block, Document, Reportable, Section


def sections(result: Reportable, document: Document) -> list[Section]:
    """The sections after the lead: the study's, among those of every report. None is empty."""
    assumptions: list[Block] = [f"Warning: {line}" for line in result.warnings]
    assumptions += result.assumptions
    assumptions.append("Money is in the currency of the cost curves, written $.")
    in_order = [
        Section("Beside the published figures", [*published.comparison(result)]),
        *document.sections,
        Section("Assumptions", assumptions),
        Section("To repeat this study", repeat.blocks(result)),
    ]
    return [section for section in in_order if section.blocks]
