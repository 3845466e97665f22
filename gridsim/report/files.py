"""Turns a result into report.pdf and .html, a PNG for each figure, tables and results.json."""

import dataclasses
import json
from pathlib import Path

import pandas as pd

from gridsim.report import charts, geojson, html
from gridsim.report.content import Reportable, describe
from gridsim.report.folder import replace_files
from gridsim.report.pdf import pdf


def write_report(result: Reportable, folder: Path) -> Path:
    """Write the report, and return the PDF's path."""
    document = describe(result)
    images = {name: charts.png(chart) for name, chart in document.charts.items()}
    tables = {
        name: table for name, table in (_tables(result) | document.tables).items() if len(table)
    }
    files = {
        "report.pdf": pdf(result, document, images),
        "report.html": html.page(result, document, images),
        "results.json": json.dumps(result.to_dict(), allow_nan=False).encode() + b"\n",
        **{f"{name}.png": image for name, image in images.items()},
        **{f"{name}.csv": _csv(table) for name, table in tables.items()},
    }
    if document.explorer and (sites := geojson.sites(tables["sites"], document.explorer.buses)):
        files["sites.geojson"] = sites
    replace_files(folder, files)
    return folder / "report.pdf"


def _tables(holder: object) -> dict[str, pd.DataFrame]:
    """The tables among a result's fields, and among those of its parts."""
    found = {}
    for name, value in vars(holder).items():
        if isinstance(value, pd.DataFrame):
            found[name] = value
        elif dataclasses.is_dataclass(value) and not name.startswith("_"):
            found |= {f"{name}_{n}".removesuffix("_table"): t for n, t in _tables(value).items()}
    return found


def _csv(table: pd.DataFrame) -> bytes:
    """A table that a spreadsheet opens as it is: no cell is a formula, and accents survive."""

    def inert(value: object) -> object:
        acts = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if acts else value

    table = table.rename(columns=inert)
    for column in table.select_dtypes(exclude=["number", "bool"]):
        table[column] = table[column].map(inert)
    text = table.to_csv(index=False, lineterminator="\n", float_format="%.12g")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
