"""Draws a report's chart for a script or a notebook."""

from collections.abc import Mapping
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gridsim.errors import InputError, suggestion
from gridsim.report.charts import styled
from gridsim.report.content import WIDTH, Chart


def plot(charts: Mapping[str, Chart], name: str | None, ax: Any) -> Figure:
    if not charts:
        raise InputError("This result has no figure.")
    if (name := name or next(iter(charts))) not in charts:
        raise InputError(f"This result has no figure '{name}'. {suggestion(name, charts)}")
    if ax is not None:
        panels = [*np.ravel(ax)]
        if not (panels and all(isinstance(own, Axes) for own in panels)):
            raise InputError(f"ax must be matplotlib's axes, not a {type(ax).__name__}.")
        with styled():
            charts[name].draw(cast(Figure, _Panels(panels)))
        return cast(Figure, panels[0].get_figure(root=True))
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(WIDTH, charts[name].height), layout="constrained")
    with styled():
        charts[name].draw(figure)
    return figure


class _Panels:
    """Stands in for a figure, and gives a chart the caller's axes. Further panels are not seen."""

    def __init__(self, panels: list[Axes]) -> None:
        self._panels, self._axes, self._taken = panels, panels[0], False

    def subplots(self, rows: int = 1, columns: int = 1, squeeze: bool = True, **_: Any) -> Any:
        grid = Figure().subplots(rows, columns, squeeze=False)
        grid.flat[: len(self._panels)] = self._panels[: grid.size]
        return grid if not squeeze else grid.item() if grid.size == 1 else grid.squeeze()

    def add_axes(self, _: Any) -> Axes:
        """The panel, and after that a place for its colour bar."""
        taken, self._taken = self._taken, True
        return self._axes.inset_axes((1.02, 0.15, 0.025, 0.7)) if taken else self._axes

    def colorbar(self, *arguments: Any, **keywords: Any) -> Any:
        return self._axes.figure.colorbar(*arguments, **keywords)

    def legend(self, handles: Any, labels: Any, **_: Any) -> None:
        drawn = [
            (handle, label)
            for handle, label in zip(handles, labels, strict=True)
            if getattr(handle, "axes", None) in (None, *self._panels)
        ]
        if drawn:
            self._axes.legend(*zip(*drawn, strict=True), fontsize="small")

    def set_layout_engine(self, _: str) -> None:
        """The caller's figure keeps its own."""
