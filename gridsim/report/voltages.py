"""A voltage profile against its band."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridsim.report import charts
from gridsim.report.content import Chart

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LABELLED = 16  # buses along the axis


def voltage_profile(buses: pd.DataFrame, series: Mapping[str, str], caption: str) -> Chart:
    """`buses` has `bus`, `min_vm_pu`, `max_vm_pu` and the columns that `series` gives names to."""

    def draw(figure: "Figure") -> None:
        axes, places = figure.subplots(), np.arange(len(buses))
        edges, low, high = np.arange(len(buses) + 1) - 0.5, buses["min_vm_pu"], buses["max_vm_pu"]
        entries: dict[str, object] = {
            "band": axes.stairs(high, edges, baseline=low, fill=True, color=charts.GREY, alpha=0.25)
        }
        size = float(np.clip(45 / np.sqrt(len(buses) + 50), 1.5, 5))
        styles = [("s", charts.INK, "none"), ("o", charts.BLUE, charts.BLUE)][-len(series) :]
        for (column, name), (marker, edge, face) in zip(series.items(), styles, strict=True):
            entries[name] = axes.plot(places, buses[column], marker, ms=size, mec=edge, mfc=face)[0]
        shown = buses[[*series, "min_vm_pu", "max_vm_pu"]].to_numpy(float)
        axes.set(xlim=edges[[0, -1]], ylim=(shown.min() - 0.01, shown.max() + 0.01))
        charts.label(axes, "Bus", "Voltage (p.u.)")
        ticks = places[:: -(-len(buses) // _LABELLED)]
        axes.set_xticks(ticks, buses["bus"].iloc[ticks].astype(str))
        charts.legend(figure, entries)

    return Chart("voltages", caption, draw, 3.0)
