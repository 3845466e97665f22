"""The table of a publication's figures beside a result's."""

import math
from typing import Any

from gridsim.report.content import Reportable, Table, fixed, number


def source(result: Reportable) -> list[str]:
    return [f"Source: {result.paper}"] * bool(result.paper)


def comparison(result: Reportable) -> list[Table]:
    """Its caption has the remarks. One that several figures share is given once."""
    if result.published is None:
        return []
    remarks = [remark for remark in result.published["remark"].unique() if remark]
    notes = {remark: f"({k})" for k, remark in enumerate(remarks, 1)}
    rows = [
        [row.figure, *_figures(row), *[notes.get(row.remark, "")] * bool(notes)]
        for row in result.published.itertuples()
    ]
    headings = ["Figure", "Published", "Ours", "Difference", *["Note"] * bool(notes)]
    caption = " ".join(f"{mark} {remark}" for remark, mark in notes.items())
    return [Table(caption, headings, rows, [False] + [True] * (len(headings) - 1))]


def _figures(row: Any) -> list[str]:
    """Ours has the decimals of the printed figure, and two at least unless it is whole."""
    printed = number(row.printed, 12)
    if math.isnan(row.ours):
        return [printed, "", ""]
    decimals = max(len(printed.partition(".")[2]), 2 * bool(row.ours % 1))
    difference = round(row.ours - row.printed, decimals)
    return [
        printed,
        fixed(decimals)(row.ours),
        f"{difference:+,.{decimals}f}" if difference else "0",
    ]
