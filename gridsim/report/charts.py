"""The look of figures, and the kinds of chart that several reports draw."""

import contextlib
import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridsim.report.content import WIDTH, Chart, Draw, number, short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which survive colour blindness. Markers and dashes serve grey print.
BLUE, RED, GREEN, SKY, PINK = "#0072B2", "#D55E00", "#009E73", "#56B4E9", "#CC79A7"
SUN, GREY, INK = "#F0C63C", "#B8BEC4", "#1F2933"
COLOURS = (BLUE, RED, GREEN, PINK, INK, SKY, "#E69F00", "#7B8794")
#: Dark and light in turn, so that neighbours in a stack differ in grey print too.
_LAYERS = (
    "#1B4F72",
    "#9CCBEA",
    "#00795A",
    "#E7B3D0",
    "#52606D",
    "#A6DCC9",
    "#8C4A73",
    "#D5D9DD",
    "#7A4B1E",
    "#F2C9A0",
)
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_UPRIGHT_CHARACTERS = 28  # a longer label may be taller than its axes, so its unit goes below
_STYLE = {
    "text.parse_math": False,  # a $ in a name is a dollar sign
    "font.size": 8.5,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 12),
    "grid.color": "#E4E7EB",
    "legend.frameon": False,
    "lines.linewidth": 1.6,
    "lines.markersize": 4.5,
    "hatch.linewidth": 0.5,
}


@contextlib.contextmanager
def styled() -> Iterator[None]:
    """The report's look. The caller's own comes back afterwards."""
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently does not support")
        yield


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
    for axis, text in ((axes.xaxis, x), (axes.yaxis, y)):
        long = axis is axes.yaxis and len(text) > _UPRIGHT_CHARACTERS
        axis.set_label_text(text.replace(" (", "\n(") if long else text)
        if text and axis.get_scale() == "linear":
            axis.set_major_formatter(lambda value, _: number(round(value, 12), 10))


def whole_ticks(axes: "Axes") -> None:
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]


def legend(figure: "Figure", entries: Mapping[str, Any], columns: int = 5) -> None:
    """A legend under the figure, where it hides nothing."""
    names = [short(name, 110 // min(columns, len(entries))) for name in entries]
    figure.legend(entries.values(), names, loc="outside lower center", ncols=columns)


def rows(axes: "Axes", names: Sequence[object]) -> np.ndarray:
    """Name a row of the axes for each item, from the top. Returns their positions."""
    places = np.arange(len(names))
    axes.set_yticks(places, [short(name, 36) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    axes.locator_params(axis="x", nbins=5)
    return places


def rows_height(count: int) -> float:
    return 0.9 + 0.19 * count


def bars_on(
    axes: "Axes", names: Sequence[object], values: Any, texts: Sequence[str], colour: Any = BLUE
) -> None:
    """Horizontal bars, with each one's text in a column on the right."""
    places = rows(axes, names)
    axes.barh(places, values, 0.72, color=colour)
    axes.axvline(0, color=INK, linewidth=0.8)
    right = axes.secondary_yaxis("right")
    right.set_yticks(places, list(texts))
    right.tick_params(length=0)
    right.spines["right"].set_visible(False)


def bars(
    names: Sequence[object], values: Any, texts: Sequence[str], unit: str, colour: Any = BLUE
) -> Draw:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        bars_on(axes, names, values, texts, colour)
        label(axes, unit)

    return draw


def lines_on(axes: "Axes", series: Mapping[str, tuple[Any, Any]], **style: Any) -> dict[str, Any]:
    """A line for each named (x, y). Returns the legend's entries."""
    looks = zip(series.items(), cycle(COLOURS), cycle(_DASHES))
    return {
        name: axes.plot(x, y, color=colour, linestyle=dash, **style)[0]
        for (name, (x, y)), colour, dash in looks
    }


def lines(series: Mapping[str, tuple[Any, Any]], x: str, y: str, **style: Any) -> Draw:
    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        entries = lines_on(axes, series, **style)
        label(axes, x, y)
        if len(entries) > 1:
            legend(figure, entries)

    return draw


def stack_on(
    axes: "Axes", edges: Any, layers: pd.DataFrame, pv_mw: Any, demand_mw: Any
) -> dict[str, Any]:
    """Output stacked between `edges`, PV on top; what is negative hangs below zero."""
    entries, above, below = {}, np.zeros(len(layers)), np.zeros(len(layers))
    looks: list[tuple[str, Any, Any]]
    looks = [(str(n), layers[n], {"color": c}) for n, c in zip(layers, cycle(_LAYERS))]
    if np.any(pv_mw):
        looks.append(("PV", pv_mw, {"facecolor": SUN, "hatch": "/////", "edgecolor": "#8A6D00"}))
    for name, column, look in looks:
        values = np.asarray(column, float)
        start = np.where(values >= 0, above, below)
        entries[name] = axes.stairs(
            start + values, edges, baseline=start, fill=True, linewidth=0, **look
        )
        above, below = above + values.clip(min=0), below + values.clip(max=0)
    entries["demand"] = axes.stairs(demand_mw, edges, baseline=None, color="black", linewidth=1.1)
    axes.set_xlim(edges[0], edges[-1])
    return entries


def convergence(history: Sequence[float], final: float, unit: str) -> Chart:
    """A swarm's best after each iteration, above the cost at which the dispatch ended."""

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        axes.plot(excess(history, final), color=BLUE)
        log_scale(axes)
        label(axes, "Iteration", f"Above the final cost ({unit}/h)")

    caption = (
        f"The swarm's best after each iteration. It ends at {number(history[-1], 8)} {unit}/h, "
        f"and the final dispatch costs {number(final, 8)} {unit}/h."
    )
    return Chart("convergence", caption, draw, 2.4)


def excess(costs: Any, least: float) -> np.ndarray:
    """Costs above the least, for a log scale. Below a billionth of it they are rounding."""
    return np.maximum(np.asarray(costs, float) - least, 1e-9 * (abs(least) or 1))


def log_scale(axes: "Axes") -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
    axes.yaxis.set_major_formatter("{x:,g}")
    axes.yaxis.set_minor_formatter("")


def loss_check(check: pd.DataFrame, caption: str) -> Chart:
    """Two loss formulas against the power flow."""

    def draw(figure: "Figure") -> None:
        (left, right), exact, entries = figure.subplots(1, 2), check["power_flow_mw"], {}
        ends = [exact.min(), exact.max()]
        entries["equal to the power flow"] = left.plot(ends, ends, color=GREY, linewidth=1)[0]
        for column, name, look in (
            ("kron_mw", "Kron's formula", {"color": RED, "marker": "x"}),
            ("tangent_mw", "tangent coefficients", {"color": BLUE, "marker": "."}),
        ):
            if check[column].notna().any():
                entries[name] = left.plot(exact, check[column], linestyle="", **look)[0]
                right.plot(exact, check[column] - exact, linestyle="", **look)
        label(left, "Loss by the power flow (MW)", "Loss by the formula (MW)")
        label(right, "Loss by the power flow (MW)", "Error of the formula (MW)")
        for axes in (left, right):
            axes.locator_params(axis="x", nbins=5)
        legend(figure, entries)

    return Chart("losses", caption, draw, 2.8)
