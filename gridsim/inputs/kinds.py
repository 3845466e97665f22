"""Tells what kind of input a name or a file is."""

from pathlib import Path

from gridsim.errors import InputError
from gridsim.inputs import bundled
from gridsim.inputs.table import locate
from gridsim.inputs.units import units_table


def is_units_table(source: str) -> bool:
    """Whether something to dispatch is a units table and not a network."""
    if source in bundled.networks() and not Path(source).is_file():
        return False
    suffix = locate(source).suffix.lower()
    if suffix != ".xlsx":
        return suffix in (".csv", ".tsv", ".txt")
    try:
        return "p_max_mw" in units_table(source).columns
    except InputError:
        return False
