"""The one-line diagram, coloured by a value at each bus.

In a small network every bus is a box with its number. In a large one the buses are dots, and the
leading ones are numbered in the margin. Lengths are in inches.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from gridsim._types import Bools, Floats, Ints
from gridsim.report import colour_scale, layout
from gridsim.report.charts import LegendEntries
from gridsim.report.content import WIDTH, Chart
from gridsim.report.style import GREY, INK, RED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

# The network is drawn in a box, with the colour bar on its right and the legend under it.
_BOX_WIDTH = WIDTH - 1.25
_BOX_HEIGHT = 4.6
_BOX = (_BOX_WIDTH, _BOX_HEIGHT)
_BOX_MARGIN = 0.3
_LEGEND_HEIGHT = 0.35
_HEIGHT = _BOX_HEIGHT + _LEGEND_HEIGHT

_MOST_CHARACTERS = 360  # of bus numbers; past this only the leading buses are numbered
_LEADERS_NUMBERED = 10
_MOST_IN_LARGE_TYPE = 60  # buses
_POINTS_PER_INCH = 72
#: The weights of red, green and blue in a colour's brightness.
_LUMA = [0.3, 0.59, 0.11]


@dataclass(frozen=True)
class _Buses:
    """How the buses look. A bus is a row of each array."""

    numbers: pd.Index
    values: Floats  # NaN at a white bus
    colours: Floats  # (bus, RGBA)
    has_unit: Bools
    leaders: Ints  # the rows of the best few, best first
    ringed: Ints  # the row of the best if it is marked, else empty


def diagram(
    buses: pd.DataFrame,
    branches: pd.DataFrame,
    values: pd.Series,
    value_label: str,
    *,
    white_buses: str,
    mark_best: bool,
) -> Chart:
    """The network, coloured by `values`, which is indexed by bus with the best first.

    A bus that `values` lacks is white, and `white_buses` ends the sentence "White buses ...".
    """
    numbers = pd.Index(buses["bus"])
    characters = max(int(numbers.astype(str).str.len().max()), 2)
    all_numbered = len(numbers) * characters <= _MOST_CHARACTERS
    knots = colour_scale.knots(values.to_numpy(float))

    def draw(figure: "Figure") -> None:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        scale = ScalarMappable(Normalize(0, 1), "cividis")
        looks = _bus_looks(buses, values, knots, scale, mark_best)
        links = layout.links_of(buses, branches)
        xy = layout.positions(buses, links)
        is_binding = branches["binding"].to_numpy(bool)

        axes = _box_axes(figure)
        if all_numbered:
            entries = _draw_small_network(axes, xy, links, is_binding, looks, characters)
        else:
            entries = _draw_large_network(axes, xy, links, is_binding, looks)
        entries["bus with a unit"] = _legend_mark(axes, "s", INK, edge_width=0.8)
        if len(looks.ringed):
            entries["best bus"] = _legend_mark(axes, "o", RED, edge_width=2)
        if len(values):
            _draw_colour_bar(figure, scale, knots, value_label)
        figure.legend(entries.values(), entries, loc="lower center", ncols=3, borderaxespad=0.2)

    caption = f"{value_label}, by bus."
    if len(knots) > 2:
        caption += " Many values lie close together, so the colours go by rank."
    if not all_numbered:
        caption += f" Up to {_LEADERS_NUMBERED} leading buses are numbered."
    if len(values) < len(numbers):
        caption += f" White buses {white_buses}."
    return Chart("diagram", caption, draw, _HEIGHT)


def _bus_looks(
    buses: pd.DataFrame, values: pd.Series, knots: Floats, scale: "ScalarMappable", mark_best: bool
) -> _Buses:
    numbers = pd.Index(buses["bus"])
    coloured_rows = numbers.get_indexer(values.index)
    colours = np.ones((len(numbers), 4))
    colours[coloured_rows] = scale.to_rgba(colour_scale.shares(values.to_numpy(float), knots))
    ringed_count = 1 if mark_best else 0
    return _Buses(
        numbers=numbers,
        values=values.reindex(numbers).to_numpy(float),
        colours=colours,
        has_unit=buses["has_unit"].to_numpy(bool),
        leaders=coloured_rows[:_LEADERS_NUMBERED],
        ringed=coloured_rows[:ringed_count],
    )


def _box_axes(figure: "Figure") -> "Axes":
    """Bare axes over the box, whose coordinates are inches."""
    figure.set_layout_engine("none")
    axes = figure.add_axes((0, _LEGEND_HEIGHT / _HEIGHT, _BOX_WIDTH / WIDTH, _BOX_HEIGHT / _HEIGHT))
    axes.set(xlim=(0, _BOX_WIDTH), ylim=(0, _BOX_HEIGHT))
    axes.set_axis_off()
    return axes


def _draw_small_network(
    axes: "Axes", xy: Floats, links: Ints, is_binding: Bools, buses: _Buses, characters: int
) -> LegendEntries:
    """Number every bus. No two numbers overlap, and branches bow round those in their way."""
    font_points = 8.5 if len(xy) <= _MOST_IN_LARGE_TYPE else 5.5
    font_inches = font_points / _POINTS_PER_INCH
    label_size = (font_inches * (0.64 * characters + 1.4), font_inches * 2.6)
    xy = layout.fitted(layout.untangled(xy, links), _BOX, _BOX_MARGIN)
    xy = layout.spread(xy, label_size, _BOX)

    paths = layout.routes(xy, links, label_size)
    entries = _draw_branches(axes, paths, is_binding, width=1.1, binding_width=3)
    for row in range(len(xy)):
        _draw_number(axes, xy[row], buses, row, font_points)
    return entries


def _draw_large_network(
    axes: "Axes", xy: Floats, links: Ints, is_binding: Bools, buses: _Buses
) -> LegendEntries:
    """Draw every bus as a dot, the better ones on top, and number the leaders in the margin."""
    xy = layout.fitted(xy, _BOX, _BOX_MARGIN)
    entries = _draw_branches(axes, xy[links], is_binding, width=0.5, binding_width=2)

    area = float(np.clip(14_000 / len(xy), 3, 36))  # square points
    worst_first = np.argsort(np.where(np.isnan(buses.values), -np.inf, buses.values), kind="stable")
    _draw_dots(axes, xy, buses, worst_first, area=area, edge_width=0.2, zorder=2)
    _draw_dots(axes, xy, buses, buses.leaders, area=max(area, 25), edge_width=0.4, zorder=2.8)
    _number_leaders_in_margin(axes, xy, buses)
    x, y = xy[buses.ringed].T
    axes.scatter(x, y, s=4 * area + 30, c="none", edgecolors=RED, linewidths=2, zorder=3)
    return entries


def _draw_branches(
    axes: "Axes", paths: Floats, is_binding: Bools, width: float, binding_width: float
) -> LegendEntries:
    """Draw the paths (branch, point, [x, y]), with those at their rating in red and on top."""
    from matplotlib.collections import LineCollection

    axes.add_collection(LineCollection(list(paths[~is_binding]), color=GREY, linewidth=width))
    if not is_binding.any():
        return {}
    lines = LineCollection(list(paths[is_binding]), color=RED, linewidth=binding_width, zorder=2.5)
    return {"branch at or over its rating": axes.add_collection(lines)}


def _draw_number(axes: "Axes", at: Floats, buses: _Buses, row: int, font_points: float) -> None:
    """Draw a bus as its number in a box of its colour, which is square if it has a unit."""
    text = str(buses.numbers[row])
    if len(text) == 1:
        text = f" {text} "
    colour = buses.colours[row]
    is_light = colour[:3] @ _LUMA > 0.5
    is_ringed = row in buses.ringed
    box = {
        "boxstyle": "square,pad=0.4" if buses.has_unit[row] else "round,pad=0.4,rounding_size=0.85",
        "facecolor": colour,
        "edgecolor": RED if is_ringed else INK,
        "linewidth": 2 if is_ringed else 0.6,
    }
    axes.text(
        at[0],
        at[1],
        text,
        color="black" if is_light else "white",
        fontsize=font_points,
        ha="center",
        va="center_baseline",
        zorder=4,
        bbox=box,
    )


def _draw_dots(
    axes: "Axes",
    xy: Floats,
    buses: _Buses,
    rows: Ints,
    area: float,
    edge_width: float,
    zorder: float,
) -> None:
    """Draw some buses in the order of `rows`: a square for one with a unit, else a circle."""
    from matplotlib.markers import MarkerStyle

    def outline(marker: str) -> Any:
        shape = MarkerStyle(marker)
        return shape.get_path().transformed(shape.get_transform())

    circle = outline("o")
    square = outline("s")
    x, y = xy[rows].T
    dots = axes.scatter(x, y, s=area, c=buses.colours[rows], ec=INK, lw=edge_width, zorder=zorder)
    dots.set_paths([square if has_unit else circle for has_unit in buses.has_unit[rows]])


def _number_leaders_in_margin(axes: "Axes", xy: Floats, buses: _Buses) -> None:
    """Widen the axes to the left, and join each leading bus to its number there."""
    leaders = buses.leaders
    characters = max((len(str(buses.numbers[row])) for row in leaders), default=0)
    margin = 0.07 * characters + 0.2
    axes.set_xlim(-margin, _BOX_WIDTH)

    slot_x = np.full(len(leaders), 0.05 - margin / 2)
    slot_y = np.linspace(0.5, _BOX_HEIGHT - 0.5, len(leaders))
    slots = np.column_stack([slot_x, slot_y])
    # The shortest lines from buses to labels are ones that do not cross.
    _, slot_of_leader = linear_sum_assignment(cdist(xy[leaders], slots))
    for row, slot in zip(leaders, slots[slot_of_leader], strict=True):
        x, y = np.array([slot, xy[row]]).T
        axes.plot(x, y, color=INK, linewidth=0.4, linestyle=":")
        _draw_number(axes, slot, buses, row, font_points=7.5)


def _draw_colour_bar(figure: "Figure", scale: "ScalarMappable", knots: Floats, label: str) -> None:
    bar_axes = figure.add_axes(((_BOX_WIDTH + 0.1) / WIDTH, 0.2, 0.018, 0.68))
    bar = figure.colorbar(scale, bar_axes)
    tick_shares, tick_texts = colour_scale.ticks(knots)
    bar.set_ticks(tick_shares.tolist(), labels=tick_texts)
    bar.set_label(label)


def _legend_mark(axes: "Axes", marker: str, edge_colour: str, edge_width: float) -> Any:
    """A white marker that appears in the legend alone."""
    return axes.plot([], [], marker, markersize=9, mfc="white", mec=edge_colour, mew=edge_width)[0]
