"""The report of an inspection: its summary, and its table headed by the columns' names."""

from pandas.api.types import is_numeric_dtype

from gridsim.report.content import Columns, Document, Table, describe
from gridsim.report.formats import number
from gridsim.studies.inspection.result import Inspection


@describe.register
def _pages(result: Inspection) -> Document:
    columns: Columns = {}
    for name, values in result.table.items():
        if not is_numeric_dtype(values):
            columns[name] = name
        elif name == "bus":
            columns[name] = (name, str)
        else:
            columns[name] = (name, lambda cell: number(cell, 6))
    table = Table.of(result.table, columns)
    return Document(answer=result.summary, summary=[table, *result.assumptions], lead=[table])
