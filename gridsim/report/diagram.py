"""The one-line diagram, coloured by a value at each bus."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from gridsim._types import Floats
from gridsim.report import charts, colour_scale, layout
from gridsim.report.charts import GREY, INK, RED
from gridsim.report.content import WIDTH, Chart

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_BOX = (WIDTH - 1.25, 4.6)  # inches
_KEY = 0.35  # inches under the box
_MOST_CHARACTERS = 360  # of bus numbers; past this only the best buses are numbered
_BEST_NUMBERED = 10


def diagram(
    buses: pd.DataFrame,
    branches: pd.DataFrame,
    values: pd.Series,
    unit: str,
    blank: str,
    first: str | None = "best bus",
) -> Chart:
    """`values` is indexed by bus, best first. A bus that it lacks is drawn white.

    `blank` says what white buses are, and `first` what the first one is, if it is to be marked.
    """
    labels = pd.Index(buses["bus"])
    digits = int(labels.astype(str).str.len().max())
    all_numbered = len(labels) * max(digits, 2) <= _MOST_CHARACTERS
    knots = colour_scale.knots(values.to_numpy(float))

    def draw(figure: "Figure") -> None:
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        figure.set_layout_engine("none")
        height = _BOX[1] + _KEY
        axes = figure.add_axes((0, _KEY / height, _BOX[0] / WIDTH, _BOX[1] / height))
        axes.set(xlim=(0, _BOX[0]), ylim=(0, _BOX[1]))
        axes.set_axis_off()
        links = layout.links_of(buses, branches)
        xy = layout.positions(buses, links)
        xy = layout.fitted(layout.untangled(xy, links) if all_numbered else xy, _BOX, 0.3)
        points = 8.5 if len(labels) <= 60 else 5.5
        gap = (points / 72 * (0.64 * max(digits, 2) + 1.4), points / 72 * 2.6)
        if all_numbered:
            xy = layout.spread(xy, gap, _BOX)

        scale = ScalarMappable(Normalize(0, 1), "cividis")
        colours = np.ones((len(labels), 4))
        shares = colour_scale.shares(values.to_numpy(float), knots)
        colours[labels.get_indexer(values.index)] = scale.to_rgba(shares)
        paths = layout.routes(xy, links, gap) if all_numbered else xy[links]
        entries = _branches(axes, paths, branches["binding"].to_numpy(bool), all_numbered)
        best = labels.get_indexer(values.index[:_BEST_NUMBERED])
        marked = best[: bool(first)]
        if all_numbered:
            for k, has_unit in enumerate(buses["has_unit"]):
                _number(axes, xy[k], labels[k], colours[k], points, has_unit, k in marked)
        else:
            shown = buses.assign(value=values.reindex(labels).to_numpy())
            _dots(axes, xy, colours, shown, best, marked)
        entries["bus with a unit"] = _mark(axes, "s", INK, 0.8)
        if first and len(best):
            entries[first] = _mark(axes, "o", RED, 2)
        if len(best):
            bar = figure.colorbar(
                scale,
                figure.add_axes(((_BOX[0] + 0.1) / WIDTH, 0.2, 0.018, 0.68)),
            )
            places, texts = colour_scale.ticks(knots)
            bar.set_ticks(places.tolist(), labels=texts)
            bar.set_label(unit)
        if entries:
            figure.legend(entries.values(), entries, loc="lower center", ncols=3, borderaxespad=0.2)

    numbered = "" if all_numbered else f" Up to {_BEST_NUMBERED} leading buses are numbered."
    blank = f" White buses {blank}." * (len(values) < len(labels))
    uneven = " Many values lie close together, so the colours go by rank." * (len(knots) > 2)
    return Chart("diagram", f"{unit}, by bus.{uneven}{numbered}{blank}", draw, _BOX[1] + _KEY)


def _branches(axes: "Axes", segments: Floats, binding: np.ndarray, few: bool) -> dict[str, Any]:
    from matplotlib.collections import LineCollection

    width = 1.1 if few else 0.5
    axes.add_collection(LineCollection(list(segments[~binding]), color=GREY, linewidth=width))
    if not binding.any():
        return {}
    lines = LineCollection(
        list(segments[binding]), color=RED, linewidth=3 if few else 2, zorder=2.5
    )
    return {"branch at or over its rating": axes.add_collection(lines)}


def _number(
    axes: "Axes", at: Floats, bus: int, colour: Floats, points: float, square: bool, best: bool
) -> None:
    shape = "square,pad=0.4" if square else "round,pad=0.4,rounding_size=0.85"
    axes.text(
        at[0],
        at[1],
        f"{bus}" if len(str(bus)) > 1 else f" {bus} ",
        color="black" if colour[:3] @ [0.3, 0.59, 0.11] > 0.5 else "white",
        fontsize=points,
        ha="center",
        va="center_baseline",
        zorder=4,
        bbox={
            "boxstyle": shape,
            "fc": colour,
            "ec": RED if best else INK,
            "lw": 2 if best else 0.6,
        },
    )


def _dots(
    axes: "Axes",
    xy: Floats,
    colours: Floats,
    buses: pd.DataFrame,
    best: np.ndarray,
    marked: np.ndarray,
) -> None:
    """Every bus as a dot, the better ones on top, and the best named in the margin."""
    from matplotlib.markers import MarkerStyle

    labels, has_unit = buses["bus"].to_numpy(), buses["has_unit"].to_numpy(bool)
    order = np.argsort(buses["value"].fillna(-np.inf).to_numpy(), kind="stable")
    size = float(np.clip(14_000 / len(xy), 3, 36))
    shapes = [MarkerStyle(shape) for shape in "os"]
    paths = [shape.get_path().transformed(shape.get_transform()) for shape in shapes]
    for which, area, edge, layer in ((order, size, 0.2, 2), (best, max(size, 25), 0.4, 2.8)):
        x, y = xy[which].T
        dots = axes.scatter(x, y, area, colours[which], ec=INK, lw=edge, zorder=layer)
        dots.set_paths([paths[int(square)] for square in has_unit[which]])
    width = 0.07 * max((len(str(labels[k])) for k in best), default=0) + 0.2
    axes.set_xlim(-width, _BOX[0])
    slots = np.column_stack(
        [np.full(len(best), 0.05 - width / 2), np.linspace(0.5, _BOX[1] - 0.5, len(best))]
    )
    # The shortest lines from buses to labels are ones that do not cross.
    for k, at in zip(best, slots[linear_sum_assignment(cdist(xy[best], slots))[1]], strict=True):
        axes.plot(*np.array([at, xy[k]]).T, color=charts.INK, linewidth=0.4, linestyle=":")
        _number(axes, at, labels[k], colours[k], 7.5, has_unit[k], k in marked)
    axes.scatter(
        xy[marked, 0],
        xy[marked, 1],
        s=4 * size + 30,
        c="none",
        edgecolors=RED,
        linewidths=2,
        zorder=3,
    )


def _mark(axes: "Axes", marker: str, edge: str, width: float) -> Any:
    return axes.plot([], [], marker, markersize=9, mfc="white", mec=edge, mew=width)[0]
