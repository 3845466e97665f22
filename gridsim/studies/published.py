"""Sets the figures that a publication prints beside a result's own."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from gridsim.io.scenario import Published
from gridsim.studies.result import Result


def with_published(result: Result, figures: Sequence[Published]) -> Result:
    """A figure that the result lacks gets a warning, since an error would lose a finished study."""
    if not figures:
        return result
    content = result.to_dict()
    rows = [(f.figure, f.printed, _ours(content, f), f.remark) for f in figures]
    warnings = [
        f"The result has no number at {figure.ours}"
        + "".join(f", {column} = {value}" for column, value in figure.where.items())
        + f", to set beside '{figure.figure}'. Name a key of results.json."
        for figure, (_, _, ours, _) in zip(figures, rows, strict=True)
        if math.isnan(ours)
    ]
    table = pd.DataFrame(rows, columns=["figure", "printed", "ours", "remark"])
    return replace(result, published=table, warnings=result.warnings + warnings)


def _ours(content: Any, figure: Published) -> float:
    for key in figure.ours.split("."):
        if isinstance(content, list):
            rows = (row for row in content if isinstance(row, dict))
            content = next((row for row in rows if figure.where.items() <= row.items()), None)
        content = content.get(key) if isinstance(content, dict) else None
    return float(content) if isinstance(content, int | float) else math.nan
