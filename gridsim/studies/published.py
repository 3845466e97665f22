"""Sets the figures that a publication prints beside a result's own."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from pydantic import Field

from gridsim.settings import Settings
from gridsim.studies.result import Result


class Published(Settings):
    """A figure that the paper prints, which the report sets beside the result's own."""

    figure: str = Field(min_length=1, description="What it is, with its unit.")
    printed: float = Field(description="Its value in the paper.")
    ours: str = Field(description="Its key in results.json: `cost`, `base.cost` or `sites.cost`.")
    where: dict[str, int | str] = Field(
        {}, description="Which row of a table, as in `{bus = 14}`; by default the first."
    )
    remark: str = Field("", description="Why the two differ.")


def with_published(result: Result, figures: Sequence[Published]) -> Result:
    """The result with its table `published`: each figure as printed, and as computed.

    A figure that the result lacks gets a warning, since an error would lose a finished study.
    """
    if not figures:
        return result
    content = result.to_dict()
    rows = []
    warnings = []
    for figure in figures:
        ours = _look_up(figure, content)
        rows.append((figure.figure, figure.printed, ours, figure.remark))
        if math.isnan(ours):
            warnings.append(_missing_warning(figure))
    table = pd.DataFrame(rows, columns=["figure", "printed", "ours", "remark"])
    return replace(result, published=table, warnings=result.warnings + warnings)


def _look_up(figure: Published, content: Any) -> float:
    """The number at the figure's key in the content of a results.json, or NaN."""
    for key in figure.ours.split("."):
        if isinstance(content, list):
            content = _first_row(content, figure.where)
        if not isinstance(content, dict):
            return math.nan
        content = content.get(key)
    return float(content) if isinstance(content, int | float) else math.nan


def _first_row(rows: list[Any], where: dict[str, int | str]) -> dict[str, Any] | None:
    """The first row of a table that has all those values."""
    for row in rows:
        if isinstance(row, dict) and where.items() <= row.items():
            return row
    return None


def _missing_warning(figure: Published) -> str:
    conditions = "".join(f", {column} = {value}" for column, value in figure.where.items())
    return (
        f"The result has no number at {figure.ours}{conditions}, to set beside "
        f"'{figure.figure}'. Name a key of results.json."
    )
