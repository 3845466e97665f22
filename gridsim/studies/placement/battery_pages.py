"""The pages of a placement report on its battery."""

from typing import TYPE_CHECKING

import numpy as np

from gridsim.report import charts
from gridsim.report.content import Block, Chart, Section, Table, money, number, scaled, short, span
from gridsim.studies.placement.result import Placement

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SEASONS = 4


def sentence(study: Placement) -> str:
    if study.battery is None:
        return ""
    table, asked = study.battery.set_index("battery_mw"), study.settings["study"]
    alone, unit = table["saving"][0.0], f"{money(study)} {span(study.base['hours'])}"
    text = (
        f" The saving is with a battery of {number(asked['battery_mw'])} MW and "
        f"{number(asked['battery_mwh'])} MWh. Without it, that is {number(alone, 6)} {unit}."
    )
    if "npv" in table:
        best = table["npv"].idxmax()
        size = f"one of {number(best, 3)} MW" if best else "no battery"
        text += f" Of the sizes tried, {size} gives the best net present value."
    return text


def sections(study: Placement) -> list[Section]:
    if study.battery is None:
        return []
    amount = scaled(study.battery["saving"].abs().max(), 6)
    columns = {
        "battery_mw": ("Battery (MW)", number),
        "battery_mwh": ("Battery (MWh)", number),
        "saving": (f"Saving ({money(study)})", amount),
        "curtailed_mwh": ("Curtailed (MWh)", lambda mwh: f"{mwh:z,.1f}"),
        "capital": ("Capital ($)", amount),
        "npv": ("NPV ($)", amount),
    }
    table = Table.of(
        study.battery,
        columns,
        f"The plant and the battery together, at bus {study.sites['bus'][0]}.",
    )
    blocks: list[Block] = [_day(study)] if "hour" in study.days else []
    return [Section("What the battery adds", [*blocks, table])]


def _day(study: Placement) -> Chart:
    parts = list(study.days.groupby("season", sort=False))[:_MOST_SEASONS]

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(1, len(parts), sharey=True, squeeze=False)[0]
        for axes, (name, part) in zip(panels, parts, strict=True):
            day, edges = part.set_index("hour").reindex(range(24)).fillna(0), np.arange(25)
            entries = {
                "battery": axes.stairs(day["battery_mw"], edges, fill=True, color=charts.BLUE),
                "PV taken": axes.stairs(
                    day["pv_mw"], edges, baseline=None, color=charts.RED, lw=1.4
                ),
            }
            axes.set(title=short(name, 20), xticks=range(0, 25, 6), xlim=(0, 24))
            charts.label(axes, "Hour of the day", "Output (MW)" * (axes is panels[0]))
        charts.legend(figure, entries)

    return Chart(
        "battery", "The mean day of each season. The battery charges below zero.", draw, 2.7
    )
