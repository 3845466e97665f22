"""The table of a publication's figures beside a result's."""

import math

from gridsim.report.content import Reportable, Table
from gridsim.report.formats import fixed, number


def source(result: Reportable) -> list[str]:
    """The line that names the publication, if the result follows one."""
    return [f"Source: {result.paper}"] if result.paper else []


def comparison(result: Reportable) -> list[Table]:
    """The table, if the result has published figures.

    Its caption has the remarks, numbered. One that several figures share is given once.
    """
    if result.published is None:
        return []
    remarks = [remark for remark in result.published["remark"].unique() if remark]
    mark_of_remark = {remark: f"({count})" for count, remark in enumerate(remarks, 1)}

    headings = ["Figure", "Published", "Ours", "Difference"]
    if remarks:
        headings.append("Note")
    rows = []
    for row in result.published.itertuples():
        cells = [row.figure, *_figures(row.printed, row.ours)]
        if remarks:
            cells.append(mark_of_remark.get(row.remark, ""))
        rows.append(cells)

    caption = " ".join(f"{mark} {remark}" for remark, mark in mark_of_remark.items())
    numeric = [column > 0 for column in range(len(headings))]
    return [Table(caption, headings, rows, numeric)]


def _figures(printed: float, ours: float) -> list[str]:
    """The cells of the printed figure, ours and the difference.

    Ours has the decimals of the printed figure, and two at least unless it is whole.
    """
    printed_text = number(printed, 12)
    if math.isnan(ours):
        return [printed_text, "", ""]
    decimals = len(printed_text.partition(".")[2])
    if ours % 1:
        decimals = max(decimals, 2)
    difference = round(ours - printed, decimals)
    difference_text = f"{difference:+,.{decimals}f}" if difference else "0"
    return [printed_text, fixed(decimals)(ours), difference_text]
