"""Writes the pages that come from the code. `make docs` runs it."""

from pathlib import Path

import gridsim
from gridsim.report.content import Table
from gridsim.report.documents import describe

HERE = Path(__file__).parent


def markdown(table: Table) -> str:
    rule = ["--:" if numeric else "---" for numeric in table.numeric]
    return "\n".join(f"| {' | '.join(row)} |" for row in [table.headings, rule, *table.rows])


def validation_page(result: gridsim.Validation) -> str:
    document = describe(result)
    parts = [
        "# Validation",
        "`gridsim validate` computes this table, the tests hold it, and `make docs` writes this "
        "page from it.",
        " ".join(result.assumptions),
        document.answer,
    ]
    for section in document.sections:
        parts.append(f"## {section.heading}")
        parts += [markdown(b) if isinstance(b, Table) else str(b) for b in section.blocks]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    (HERE / "validation.md").write_text(validation_page(gridsim.validate()), "utf-8")
