"""Draws a report's chart for a script or a notebook."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridsim.errors import InputError, suggestion
from gridsim.report.content import WIDTH, Chart
from gridsim.report.style import styled


def plot(charts: Mapping[str, Chart], name: str | None, ax: Any) -> Figure:
    """Draw the named chart, or the first, on the axes `ax` or on a new pyplot figure."""
    if not charts:
        raise InputError("This result has no figure.")
    name = name or next(iter(charts))
    if name not in charts:
        raise InputError(f"This result has no figure '{name}'. {suggestion(name, charts)}")
    if ax is None:
        return _on_new_figure(charts[name])
    return _on_axes(charts[name], ax)


def _on_new_figure(chart: Chart) -> Figure:
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(WIDTH, chart.height), layout="constrained")
    with styled():
        chart.draw(figure)
    return figure


def _on_axes(chart: Chart, ax: Any) -> Figure:
    """Draw on one of matplotlib's axes or an array of them, and return their figure."""
    panels = list(np.ravel(ax))
    if not panels or not all(isinstance(panel, Axes) for panel in panels):
        raise InputError(f"ax must be matplotlib's axes, not a {type(ax).__name__}.")
    with styled():
        chart.draw(cast(Figure, _Panels(panels)))
    return cast(Figure, panels[0].get_figure(root=True))


class _Panels:
    """Stands in for a figure, and gives a chart the caller's axes. Further panels are not seen."""

    def __init__(self, panels: list[Axes]) -> None:
        self._panels = panels
        self._first = panels[0]
        self._first_is_taken = False

    def subplots(self, rows: int = 1, columns: int = 1, squeeze: bool = True, **_: Any) -> Any:
        """The caller's axes, and for any further panels axes on a figure that is thrown away."""
        grid = Figure().subplots(rows, columns, squeeze=False)
        grid.flat[: len(self._panels)] = self._panels[: grid.size]
        if not squeeze:
            return grid
        return grid.item() if grid.size == 1 else grid.squeeze()

    def add_axes(self, _: Any) -> Axes:
        """The first panel, and on a later call a place beside it for its colour bar."""
        if self._first_is_taken:
            return self._first.inset_axes((1.02, 0.15, 0.025, 0.7))
        self._first_is_taken = True
        return self._first

    def colorbar(self, *arguments: Any, **keywords: Any) -> Any:
        return self._first.figure.colorbar(*arguments, **keywords)

    def legend(self, handles: Any, labels: Any, **_: Any) -> None:
        """Put a legend in the first panel, of what was drawn on the caller's axes."""
        seen_handles = []
        seen_labels = []
        for handle, label in zip(handles, labels, strict=True):
            if getattr(handle, "axes", None) in (None, *self._panels):
                seen_handles.append(handle)
                seen_labels.append(label)
        if seen_handles:
            self._first.legend(seen_handles, seen_labels, fontsize="small")

    def set_layout_engine(self, _: str) -> None:
        """Do nothing: the caller's figure keeps its layout."""
