"""Tells what kind of input a name or a file is, by its content."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path

from gridsim.errors import InputError, listing
from gridsim.io import signatures
from gridsim.io.networks.files import MATPOWER_ENDINGS, PICKLE_ENDINGS, named_networks
from gridsim.io.networks.matpower_text import is_matpower
from gridsim.io.networks.psse_sections import is_raw
from gridsim.io.series import load, weather_columns, weather_source
from gridsim.io.series.time_columns import time_columns
from gridsim.io.tables import periods, units_table
from gridsim.io.tables.conventions.recognition import convention_of
from gridsim.io.tables.table import key, locate, read_table
from gridsim.io.text import decode, read_bytes

_ANY_TABLE = (
    "table of units (p_min_mw, p_max_mw, cost_linear), periods (hours, load_pu, pv_pu), weather "
    "(time, ghi) or load (time, load)"
)
_NETWORK_ENDINGS = (*MATPOWER_ENDINGS, ".raw", *PICKLE_ENDINGS)
_NETWORK_SIGNATURES = (signatures.MATLAB, signatures.PICKLE)
_WORKBOOK_SIGNATURES = (signatures.ZIP, signatures.OLD_EXCEL[:2])
_BRANCH_ENDS = ({"from_bus", "to_bus"}, {"fbus", "tbus"}, {"f_bus", "t_bus"}, {"bus0", "bus1"})
#: The keys under which weather services put their records.
_WEATHER_JSON_KEY = re.compile(r'"((tmy_)?hourly|estimated_actuals)"')
_LOAD_COLUMN = re.compile(r"(load|demand|power|nd|total_?demand)(_[mk]?w|_pu)?$")


def kind_of(source: str) -> str:
    """One of "network", "units", "periods", "weather" and "load"."""
    path = locate(source)
    if not Path(source).is_file():
        if source == "greensboro":
            return "weather"
        if source in named_networks() or not path.suffix:
            return "network"

    content = read_bytes(path)
    if path.suffix.lower() in _NETWORK_ENDINGS or content.startswith(_NETWORK_SIGNATURES):
        return "network"

    is_workbook = content.startswith(_WORKBOOK_SIGNATURES)
    text = "" if is_workbook else decode(content, path).lstrip()
    if weather_source.is_no_table(text):
        return "weather"
    if text.startswith("{"):
        return "weather" if _WEATHER_JSON_KEY.search(text) else "network"
    if is_matpower(text) or is_raw(text):
        return "network"
    return _kind_of_table(path)


def _kind_of_table(path: Path) -> str:
    """The kind that a table's header shows. Any other dated table or lone column is a load."""
    with contextlib.suppress(InputError):
        table = read_table(path, "", lambda cells: bool(_kind_of_header(cells)))
        return _kind_of_header(table.headings)

    table = read_table(path, _ANY_TABLE, load.is_header, any_header=True)
    has_one_column = sum(map(bool, table.headings)) == 1
    if has_one_column:
        is_weather = weather_columns.has_weather(table.headings) and not _names_load(table.columns)
        return "weather" if is_weather else "load"
    if not time_columns(table):
        raise InputError(
            f"{path}: found no header row of a {_ANY_TABLE}. Its headings seem to be "
            f"{listing(table.headings, 20)}. If one is of times, name it (--weather-time, "
            "--load-time)."
        )
    return "load"


def _kind_of_header(cells: list[str]) -> str:
    """The kind of table that has this row as its header, or "" if the row does not tell."""
    columns = {key(cell) for cell in cells}
    is_pandapower_sheet = columns >= {"vn_kv", "in_service"} or columns >= {"f_hz", "sn_mva"}
    if is_pandapower_sheet:
        return "network"
    if len(columns.intersection(units_table.COLUMNS)) >= 2 or convention_of(cells):
        return "units"
    if "vn_kv" in columns or any(columns >= ends for ends in _BRANCH_ENDS):
        return "network"
    if "hours" in columns and len(columns.intersection(periods.COLUMNS)) >= 2:
        return "periods"
    if weather_source.is_header(cells) and not _names_load(columns):
        return "weather"
    return ""


def _names_load(columns: Iterable[str]) -> bool:
    return any(_LOAD_COLUMN.match(column) for column in columns)
