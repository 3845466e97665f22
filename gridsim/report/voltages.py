"""A voltage profile against its band."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridsim.report import charts
from gridsim.report.content import Chart
from gridsim.report.style import BLUE, GREY, INK

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_LABELLED = 16  # buses along the axis
#: Marker, edge and face. The last series is a blue dot, and one before it a hollow square.
_MARKERS = [("s", INK, "none"), ("o", BLUE, BLUE)]


def voltage_profile(buses: pd.DataFrame, series: Mapping[str, str], caption: str) -> Chart:
    """Each bus's voltage in p.u., over the band from its `min_vm_pu` to its `max_vm_pu`.

    `series` has one or two columns of `buses`, each with its name in the legend.
    """

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        bus_x = np.arange(len(buses))
        edges = np.arange(len(buses) + 1) - 0.5
        band = axes.stairs(
            buses["max_vm_pu"],
            edges,
            baseline=buses["min_vm_pu"],
            fill=True,
            color=GREY,
            alpha=0.25,
        )
        entries: charts.LegendEntries = {"band": band}
        size = float(np.clip(45 / np.sqrt(len(buses) + 50), 1.5, 5))
        for column, (marker, edge, face) in zip(series, _MARKERS[-len(series) :], strict=True):
            dots = axes.plot(bus_x, buses[column], marker, ms=size, mec=edge, mfc=face)[0]
            entries[series[column]] = dots

        drawn_pu = buses[[*series, "min_vm_pu", "max_vm_pu"]].to_numpy(float)
        axes.set(xlim=edges[[0, -1]], ylim=(drawn_pu.min() - 0.01, drawn_pu.max() + 0.01))
        charts.label(axes, "Bus", "Voltage (p.u.)")
        ticks = bus_x[:: math.ceil(len(buses) / _MOST_LABELLED)]
        axes.set_xticks(ticks, buses["bus"].iloc[ticks].astype(str))
        charts.legend(figure, entries)

    return Chart("voltages", caption, draw, height=3.0)
