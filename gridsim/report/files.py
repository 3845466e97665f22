"""Turns a result into report.pdf and .html, a PNG for each figure, tables and results.json."""

import dataclasses
import json
from pathlib import Path

import pandas as pd

from gridsim.report import charts, geojson, html
from gridsim.report.content import Reportable, describe
from gridsim.report.folder import replace_files
from gridsim.report.pdf import pdf

#: A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_report(result: Reportable, folder: Path) -> Path:
    """Write the report, and return the PDF's path."""
    document = describe(result)
    images = {name: charts.png(chart) for name, chart in document.charts.items()}
    tables = _tables(result) | document.tables

    files = {
        "report.pdf": pdf(result, document, images),
        "report.html": html.page(result, document, images),
        "results.json": json.dumps(result.to_dict(), allow_nan=False).encode() + b"\n",
    }
    for name, image in images.items():
        files[f"{name}.png"] = image
    for name, table in tables.items():
        if len(table):
            files[f"{name}.csv"] = _csv(table)
    for name, legend in document.legends.items():
        files[f"{name}.txt"] = f"{legend}\n".encode()
    if document.explorer:
        site_map = geojson.sites(tables["sites"], document.explorer.buses)
        if site_map:
            files["sites.geojson"] = site_map

    replace_files(folder, files)
    return folder / "report.pdf"


def _tables(holder: object) -> dict[str, pd.DataFrame]:
    """The tables among a result's fields and among those of its parts, by file name.

    `sizes.leaders` is named "sizes_leaders", `sizes.table` just "sizes", and `operation_table`
    "operation".
    """
    tables = {}
    for name, content in vars(holder).items():
        if isinstance(content, pd.DataFrame):
            tables[name.removesuffix("_table")] = content
        elif dataclasses.is_dataclass(content) and not name.startswith("_"):
            for inner_name, table in _tables(content).items():
                tables[f"{name}_{inner_name}".removesuffix("_table")] = table
    return tables


def _csv(table: pd.DataFrame) -> bytes:
    """A table that a spreadsheet opens as it is: no cell is a formula, and accents survive."""
    table = table.rename(columns=_inert)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(_inert)
    text = table.to_csv(index=False, lineterminator="\n", float_format="%.12g")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _inert(cell: object) -> object:
    """The cell, behind an apostrophe if a spreadsheet would take it for a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell
