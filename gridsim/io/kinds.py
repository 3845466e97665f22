"""Tells what kind of input a name or a file is, by its content."""

import contextlib
import re
from collections.abc import Iterable
from pathlib import Path

from gridsim.errors import InputError, listing
from gridsim.io.networks.files import named_networks
from gridsim.io.networks.psse_sections import is_raw
from gridsim.io.series import load, weather_columns, weather_source
from gridsim.io.series.time_columns import time_columns
from gridsim.io.tables import periods, units_table
from gridsim.io.tables.conventions.recognition import convention_of
from gridsim.io.tables.table import key, locate, read_table
from gridsim.io.text import decode, read_bytes

_ANY = (
    "table of units (p_min_mw, p_max_mw, cost_linear), periods (hours, load_pu, pv_pu), weather "
    "(time, ghi) or load (time, load)"
)
_NETWORK_ENDINGS = (".m", ".mat", ".raw", ".p", ".pkl", ".pickle")
_BRANCH_ENDS = ({"from_bus", "to_bus"}, {"fbus", "tbus"}, {"f_bus", "t_bus"}, {"bus0", "bus1"})


def kind_of(source: str) -> str:
    """One of "network", "units", "periods", "weather" and "load"."""
    path = locate(source)
    if not Path(source).is_file():
        if source == "greensboro":
            return "weather"
        if source in named_networks() or not path.suffix:
            return "network"
    content = read_bytes(path)
    if path.suffix.lower() in _NETWORK_ENDINGS or content.startswith((b"MATLAB", b"\x80")):
        return "network"
    text = "" if content.startswith((b"PK", b"\xd0\xcf")) else decode(content, path).lstrip()
    if weather_source.is_no_table(text):
        return "weather"
    if text.startswith("{"):
        return "weather" if re.search(r'"((tmy_)?hourly|estimated_actuals)"', text) else "network"
    if re.search(r"\bbaseMVA\s*=", text) or is_raw(text):
        return "network"
    with contextlib.suppress(InputError):
        return _kind_of_header(
            read_table(path, "", lambda row: bool(_kind_of_header(row))).headings
        )
    table = read_table(path, _ANY, load.is_header, any_header=True)
    bare = sum(map(bool, table.headings)) == 1
    if not bare and not time_columns(table):
        raise InputError(
            f"{path}: found no header row of a {_ANY}. Its headings seem to be "
            f"{listing(table.headings, 20)}. If one is of times, name it (--weather-time, "
            "--load-time)."
        )
    if bare and weather_columns.has_weather(table.headings):
        return "load" if _says_load(table.columns) else "weather"
    return "load"


def _kind_of_header(cells: list[str]) -> str:
    keys = set(map(key, cells))
    if keys >= {"vn_kv", "in_service"} or keys >= {"f_hz", "sn_mva"}:
        return "network"
    if len(keys & {*units_table.COLUMNS}) >= 2 or convention_of(cells):
        return "units"
    if "vn_kv" in keys or any(keys >= ends for ends in _BRANCH_ENDS):
        return "network"
    if "hours" in keys and len(keys & {*periods.COLUMNS}) >= 2:
        return "periods"
    return "weather" if weather_source.is_header(cells) and not _says_load(keys) else ""


def _says_load(keys: Iterable[str]) -> bool:
    return any(
        re.match(r"(load|demand|power|nd|total_?demand)(_[mk]?w|_pu)?$", own) for own in keys
    )
