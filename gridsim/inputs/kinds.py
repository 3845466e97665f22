"""Tells what kind of input a name or a file is, by its content."""

import contextlib
from pathlib import Path

from gridsim.errors import InputError
from gridsim.inputs import periods, units
from gridsim.inputs.networks.files import named_networks
from gridsim.inputs.table import key, locate, read_table

_TABLES = {"units": units.COLUMNS, "periods": periods.COLUMNS}


def kind_of(source: str) -> str:
    """ "network", "units" or "periods"."""
    path = locate(source)
    if source in named_networks() and not Path(source).is_file():
        return "network"
    if path.suffix.lower() not in (".csv", ".tsv", ".txt", ".xlsx"):
        return "network"

    def kind(cells: list[str]) -> str:
        keys = set(map(key, cells))
        return next((name for name, known in _TABLES.items() if len(keys & {*known}) >= 3), "")

    with contextlib.suppress(InputError):
        table = read_table(
            path, "table", lambda cells: bool(kind(cells)) and "in_service" not in cells
        )
        return kind(table.headings)
    return "network" if path.suffix.lower() in (".xlsx", ".txt") else "units"
