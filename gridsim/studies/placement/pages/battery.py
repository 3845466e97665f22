"""What the plant's battery adds."""

from typing import TYPE_CHECKING

import numpy as np

from gridsim.report import charts
from gridsim.report.content import Block, Chart, Columns, Section, Table
from gridsim.report.formats import fixed, number, scaled, short
from gridsim.report.style import BLUE, RED
from gridsim.report.units import cost_unit
from gridsim.studies.placement.pages.terms import total_unit
from gridsim.studies.placement.result import Placement

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The column of `Placement.days` with the battery's output, which is negative while it charges.
OUTPUT_COLUMN = "battery_mw"
_MOST_SEASONS = 4  # side by side


def sentence(study: Placement) -> str:
    """For the answer: the battery's size and the saving without it. "" if there is no battery."""
    if study.battery is None:
        return ""
    by_power = study.battery.set_index("battery_mw")
    asked = study.settings["study"]
    saving_without = by_power["saving"][0.0]
    text = (
        f"The saving is with a battery of {number(asked['battery_mw'])} MW and "
        f"{number(asked['battery_mwh'])} MWh. Without it, that is {number(saving_without, 6)} "
        f"{total_unit(study)}."
    )
    if "npv" in by_power:
        best_mw = by_power["npv"].idxmax()
        best_size = f"one of {number(best_mw, 3)} MW" if best_mw else "no battery"
        text += f" Of the sizes tried, {best_size} gives the best net present value."
    return text


def sections(study: Placement) -> list[Section]:
    """The section, if the plant has a battery."""
    if study.battery is None:
        return []
    blocks: list[Block] = []
    if "hour" in study.days:
        blocks.append(_mean_days(study))
    show_cost = scaled(study.battery["saving"].abs().max(), 6)
    columns: Columns = {
        "battery_mw": ("Battery (MW)", number),
        "battery_mwh": ("Battery (MWh)", number),
        "saving": (f"Saving ({cost_unit(study)})", show_cost),
        "curtailed_mwh": ("Curtailed (MWh)", fixed(1)),
        "capital": ("Capital ($)", show_cost),
        "npv": ("NPV ($)", show_cost),
    }
    caption = f"The plant and the battery together, at bus {study.sites['bus'][0]}."
    blocks.append(Table.of(study.battery, columns, caption))
    return [Section("What the battery adds", blocks)]


def _mean_days(study: Placement) -> Chart:
    """The battery's output and the PV taken by hour, with a panel for each season."""
    seasons = list(study.days.groupby("season", sort=False))[:_MOST_SEASONS]

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(1, len(seasons), sharey=True, squeeze=False)[0]
        edges = np.arange(25)
        for axes, (name, rows) in zip(panels, seasons, strict=True):
            day = rows.set_index("hour").reindex(range(24)).fillna(0)
            entries = {
                "battery": axes.stairs(day[OUTPUT_COLUMN], edges, fill=True, color=BLUE),
                "PV taken": axes.stairs(day["pv_mw"], edges, baseline=None, color=RED, lw=1.4),
            }
            axes.set(title=short(name, 20), xticks=charts.DAY_TICKS, xlim=(0, 24))
            charts.label(axes, "Hour of the day", "Output (MW)" if axes is panels[0] else "")
        charts.legend(figure, entries)

    caption = "The mean day of each season. The battery charges below zero."
    return Chart("battery", caption, draw, height=2.7)
