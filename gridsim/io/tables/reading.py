"""The line that says how a table in a user's file was read."""

from collections.abc import Collection, Iterable

import pandas as pd

from gridsim.errors import counted, listing
from gridsim.io import bundled
from gridsim.io.tables.table import Table, TableSource, locate
from gridsim.notes import announce


def announce_table(source: TableSource, table: Table, form: str, taken: Iterable[str]) -> None:
    """Say that a file was read as `form`, such as "a periods table", with the columns `taken`.

    Nothing is said of a DataFrame or a bundled table.
    """
    if isinstance(source, pd.DataFrame | pd.Series) or locate(source) in bundled.tables().values():
        return
    announce(
        f"{table.source}: read as {form}, {counted(len(table.rows), 'row')}, with the columns "
        f"{listing(taken, 20)}."
    )


def headings_of(table: Table, columns: Collection[str]) -> list[str]:
    """The headings, as written, of those of the columns that the table has."""
    pairs = zip(table.headings, table.columns, strict=True)
    return [heading for heading, column in pairs if column in columns]
