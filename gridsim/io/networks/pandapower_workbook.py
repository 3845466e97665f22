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
    """The network that `pandapower.to_excel` saved, once any JSON in its cells is screened."""
    sheets = read_sheets(content, path)
    if "bus" not in sheets or "parameters" not in sheets:
        raise InputError(
            f"{path} is no pandapower workbook: its sheets are {listing(sheets)}, without 'bus' or "
            "'parameters'. Build the network in pandapower, and save it with to_excel or to_json."
        )
    for name, sheet in sheets.items():
        for cell in itertools.chain.from_iterable(sheet):
            if isinstance(cell, str) and "{" in cell:
                screen(cell, f"{path}, sheet {name},")

    has_geodata_sheets = "bus_geodata" in sheets or "line_geodata" in sheets
    parameter_headings = next(iter(sheets["parameters"]), ())
    has_earliest_layout = "parameter" in parameter_headings
    if has_geodata_sheets and not has_earliest_layout:
        net = _read_with_geodata_sheets(content)
    else:
        net = pp.from_excel(str(path))
    net.pwl_cost["points"] = [
        json.loads(points) if isinstance(points, str) else points
        for points in net.pwl_cost["points"]
    ]
    return net


def _read_with_geodata_sheets(content: bytes) -> pp.pandapowerNet:
    """A network of pandapower 2, with its coordinates moved into the `geo` columns.

    That release kept them in sheets of their own, on which pandapower 3 fails.
    """
    tables = pd.read_excel(io.BytesIO(content), sheet_name=None, index_col=0, engine="openpyxl")
    bus_geodata = tables.pop("bus_geodata", pd.DataFrame())
    line_geodata = tables.pop("line_geodata", pd.DataFrame())
    net = from_dict_of_dfs(tables)
    pp.convert_format(net)

    bus_xy = bus_geodata.reindex(columns=["x", "y"]).dropna()
    points = {bus: xy.tolist() for bus, xy in bus_xy.iterrows()}
    line_xy = line_geodata.filter(regex=r"^[xy]\d+$").dropna(how="all")  # x0, y0, x1, y1, ...
    routes = {
        line: xy.dropna().to_numpy().reshape(-1, 2).tolist() for line, xy in line_xy.iterrows()
    }
    net.bus["geo"] = _geojson(net.bus.index, "Point", points)
    net.line["geo"] = _geojson(net.line.index, "LineString", routes)
    return net


def _geojson(index: pd.Index, shape: str, coordinates: dict[int, list]) -> list[str | None]:
    """Each element's GeoJSON text, or None if it has no coordinates."""
    texts = {
        element: json.dumps({"type": shape, "coordinates": xy})
        for element, xy in coordinates.items()
    }
    return [texts.get(element) for element in index]
