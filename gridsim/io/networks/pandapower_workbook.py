"""Opens the Excel file of a pandapower network, of this release or an earlier one."""

import io
import itertools
import json
from pathlib import Path

import pandapower as pp
import pandas as pd
from pandapower.io_utils import from_dict_of_dfs

from gridsim.errors import InputError, listing
from gridsim.io.networks.pandapower_guard import screen
from gridsim.io.workbook import read_sheets


def read_workbook(content: bytes, path: Path) -> pp.pandapowerNet:
    sheets = read_sheets(content, path)
    if not {"bus", "parameters"} <= sheets.keys():
        raise InputError(
            f"{path} is no pandapower workbook: its sheets are {listing(sheets)}, without 'bus' or "
            "'parameters'. Build the network in pandapower, and save it with to_excel or to_json."
        )
    for name, sheet in sheets.items():
        for cell in itertools.chain(*sheet):
            if isinstance(cell, str) and "{" in cell:
                screen(cell, f"{path}, sheet {name},")
    has_geodata = sheets.keys() & {"bus_geodata", "line_geodata"}
    first_layout = "parameter" in next(iter(sheets["parameters"]), ())
    net = _with_geodata(content) if has_geodata and not first_layout else pp.from_excel(str(path))
    net.pwl_cost["points"] = [
        json.loads(p) if isinstance(p, str) else p for p in net.pwl_cost["points"]
    ]
    return net


def _with_geodata(content: bytes) -> pp.pandapowerNet:
    """pandapower 2 kept coordinates in sheets of their own, on which pandapower 3 fails."""
    tables = pd.read_excel(io.BytesIO(content), sheet_name=None, index_col=0, engine="openpyxl")
    geodata = {table: tables.pop(f"{table}_geodata", pd.DataFrame()) for table in ("bus", "line")}
    net = from_dict_of_dfs(tables)
    pp.convert_format(net)
    points = geodata["bus"].reindex(columns=["x", "y"]).dropna()
    routes = geodata["line"].filter(regex=r"^[xy]\d+$").dropna(how="all")
    shapes = {
        "bus": {i: ("Point", row.tolist()) for i, row in points.iterrows()},
        "line": {
            i: ("LineString", row.dropna().to_numpy().reshape(-1, 2).tolist())
            for i, row in routes.iterrows()
        },
    }
    for table, own in shapes.items():
        geo = {i: json.dumps({"type": kind, "coordinates": xy}) for i, (kind, xy) in own.items()}
        net[table]["geo"] = [geo.get(i) for i in net[table].index]
    return net
