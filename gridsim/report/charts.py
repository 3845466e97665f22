"""Axes, legends, and the kinds of chart that several reports draw.

A function whose name ends in `_on` draws on axes that it is given.
"""

import io
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gridsim._types import Floats, Ints
from gridsim.report.content import WIDTH, Chart, Draw
from gridsim.report.formats import number, short
from gridsim.report.style import (
    BLUE,
    GREY,
    INK,
    LAYER_COLOURS,
    LINE_COLOURS,
    LINE_DASHES,
    RED,
    SUN,
    styled,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: What matplotlib drew, by the name that it has in the legend.
LegendEntries: TypeAlias = dict[str, Any]
#: The x and the y of each line, by its name.
Lines: TypeAlias = Mapping[str, tuple[ArrayLike, ArrayLike]]

#: The thickness of a horizontal bar, where rows are 1 apart.
BAR_THICKNESS = 0.72
#: The hours that are marked along a day.
DAY_TICKS = range(0, 25, 6)
_UPRIGHT_CHARACTERS = 28  # a longer label may be taller than its axes, so its unit goes below
_LEGEND_CHARACTERS = 110  # that fit across a figure
_ROW_NAME_CHARACTERS = 36


def png(chart: Chart) -> bytes:
    """The chart as an image. It needs no display."""
    from matplotlib.figure import Figure

    image = io.BytesIO()
    with styled():
        figure = Figure((WIDTH, chart.height), dpi=180, layout="constrained")
        chart.draw(figure)
        figure.savefig(image, format="png", metadata={"Software": None})
    return image.getvalue()


def label(axes: "Axes", x: str = "", y: str = "") -> None:
    """Name the axes, and group the thousands on those that are named."""
    if len(y) > _UPRIGHT_CHARACTERS:
        y = y.replace(" (", "\n(")
    for axis, text in ((axes.xaxis, x), (axes.yaxis, y)):
        axis.set_label_text(text)
        if text and axis.get_scale() == "linear":
            axis.set_major_formatter(lambda value, _: number(round(value, 12), 10))


def whole_ticks(axes: "Axes") -> None:
    """Put the ticks of the x axis at whole numbers."""
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def log_scale(axes: "Axes") -> None:
    """Make the y axis logarithmic, from one power of ten to another."""
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.yaxis.set_minor_formatter("")


def legend(figure: "Figure", entries: Mapping[str, Any], columns: int = 5) -> None:
    """Put a legend under the figure, where it hides nothing."""
    names = [short(name, _LEGEND_CHARACTERS // min(columns, len(entries))) for name in entries]
    figure.legend(entries.values(), names, loc="outside lower center", ncols=columns)


def name_rows(axes: "Axes", names: Sequence[object]) -> Ints:
    """Give each name a row of the axes, from the top. Returns the rows' y."""
    row_y = np.arange(len(names))
    axes.set_yticks(row_y, [short(name, _ROW_NAME_CHARACTERS) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(visible=False, axis="y")
    axes.locator_params(axis="x", nbins=5)
    return row_y


def rows_height(count: int) -> float:
    """The height in inches of a chart with so many named rows."""
    return 0.9 + 0.19 * count


def bars_on(
    axes: "Axes",
    names: Sequence[object],
    values: ArrayLike,
    texts: Sequence[str],
    colour: Any = BLUE,
) -> None:
    """Draw horizontal bars, with each one's text in a column on the right.

    `colour` is one for all bars, or one for each.
    """
    row_y = name_rows(axes, names)
    axes.barh(row_y, values, height=BAR_THICKNESS, color=colour)
    axes.axvline(0, color=INK, linewidth=0.8)
    right = axes.secondary_yaxis("right")
    right.set_yticks(row_y, list(texts))
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)


def bars(
    names: Sequence[object],
    values: ArrayLike,
    texts: Sequence[str],
    x_label: str,
    colour: Any = BLUE,
) -> Draw:
    """A figure of horizontal bars, as `bars_on` draws them."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        bars_on(axes, names, values, texts, colour)
        label(axes, x_label)

    return draw


def lines_on(axes: "Axes", series: Lines, marker: str | None = None) -> LegendEntries:
    """Draw each line in a colour and a dash of its own. Returns the legend's entries."""
    entries = {}
    for name, colour, dash in zip(series, cycle(LINE_COLOURS), cycle(LINE_DASHES)):
        x, y = series[name]
        entries[name] = axes.plot(x, y, color=colour, linestyle=dash, marker=marker)[0]
    return entries


def lines(series: Lines, x_label: str, y_label: str, marker: str | None = None) -> Draw:
    """A figure of lines, with a legend if there are several."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        entries = lines_on(axes, series, marker)
        label(axes, x_label, y_label)
        if len(entries) > 1:
            legend(figure, entries)

    return draw


def stack_on(
    axes: "Axes", edges: Floats | Ints, layers: pd.DataFrame, pv_mw: pd.Series, demand_mw: pd.Series
) -> LegendEntries:
    """Stack the columns of `layers` (MW) with PV on top, and draw the demand as a line.

    Row k lies between `edges[k]` and `edges[k + 1]`. What is negative hangs below zero. Returns
    the legend's entries.
    """
    stack: list[tuple[str, pd.Series, dict[str, Any]]] = []
    for name, colour in zip(layers, cycle(LAYER_COLOURS)):
        stack.append((str(name), layers[name], {"color": colour}))
    if np.any(pv_mw):
        stack.append(("PV", pv_mw, {"facecolor": SUN, "hatch": "/////", "edgecolor": "#8A6D00"}))

    entries = {}
    top_mw = np.zeros(len(layers))
    bottom_mw = np.zeros(len(layers))
    for name, column, look in stack:
        output_mw = np.asarray(column, float)
        start_mw = np.where(output_mw >= 0, top_mw, bottom_mw)
        entries[name] = axes.stairs(
            start_mw + output_mw, edges, baseline=start_mw, fill=True, linewidth=0, **look
        )
        top_mw = top_mw + output_mw.clip(min=0)
        bottom_mw = bottom_mw + output_mw.clip(max=0)
    entries["demand"] = axes.stairs(demand_mw, edges, baseline=None, color="black", linewidth=1.1)
    axes.set_xlim(edges[0], edges[-1])
    return entries


def excess(costs: ArrayLike, least: float) -> Floats:
    """Costs less the least, for a log scale. The floor is a billionth of it, which is rounding."""
    rounding = 1e-9 * (abs(least) or 1)
    return np.maximum(np.asarray(costs, float) - least, rounding)


def convergence(swarm_costs: Sequence[float], final_cost: float, unit: str) -> Chart:
    """A swarm's best cost per hour after each iteration, above that of the final dispatch."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.plot(excess(swarm_costs, final_cost), color=BLUE)
        log_scale(axes)
        label(axes, "Iteration", f"Above the final cost ({unit}/h)")

    caption = (
        f"The swarm's best after each iteration. It ends at {number(swarm_costs[-1], 8)} {unit}/h, "
        f"and the final dispatch costs {number(final_cost, 8)} {unit}/h."
    )
    return Chart("convergence", caption, draw, height=2.4)


def loss_check(losses: pd.DataFrame, caption: str) -> Chart:
    """Two loss formulas against the power flow: losses on the left, and errors on the right.

    `losses` has `power_flow_mw`, `kron_mw` and `tangent_mw`. A formula with no values is left out.
    """
    formulas = (
        ("kron_mw", "Kron's formula", RED, "x"),
        ("tangent_mw", "tangent coefficients", BLUE, "."),
    )

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2)
        exact_mw = losses["power_flow_mw"]
        ends_mw = [exact_mw.min(), exact_mw.max()]
        diagonal = left.plot(ends_mw, ends_mw, color=GREY, linewidth=1)[0]
        entries = {"equal to the power flow": diagonal}
        for column, name, colour, marker in formulas:
            formula_mw = losses[column]
            if formula_mw.notna().any():
                entries[name] = left.plot(exact_mw, formula_mw, marker, color=colour)[0]
                right.plot(exact_mw, formula_mw - exact_mw, marker, color=colour)
        label(left, "Loss by the power flow (MW)", "Loss by the formula (MW)")
        label(right, "Loss by the power flow (MW)", "Error of the formula (MW)")
        for axes in (left, right):
            axes.locator_params(axis="x", nbins=5)
        legend(figure, entries)

    return Chart("losses", caption, draw, height=2.8)
