"""The report of an inspection."""

from pandas.api.types import is_numeric_dtype

from gridsim.report.content import Document, Table, describe, number
from gridsim.studies.inspection.result import (
    Inspection,
)


@describe.register
def _pages(result: Inspection) -> Document:
    columns = {
        name: (name, str if name == "bus" else lambda value: number(value, 6))
        if is_numeric_dtype(values)
        else name
        for name, values in result.table.items()
    }
    table = Table.of(result.table, columns)
    return Document(result.summary, [table, *result.assumptions], [table])
