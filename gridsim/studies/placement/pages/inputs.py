"""What was read from the files of weather, load and other series."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridsim.report import charts
from gridsim.report.content import Chart, Columns, Section, Table
from gridsim.report.formats import number
from gridsim.report.style import BLUE, SUN
from gridsim.studies.placement.result import Placement

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sections(study: Placement) -> list[Section]:
    """A section on the weather and one on the series, each if the study read any."""
    read = []
    if study.weather:
        read.append(_weather(study.weather))
    if study.series is not None:
        read.append(_series(study.series))
    return read


def _weather(weather: dict[str, Any]) -> Section:
    """`weather` is `Placement.weather`."""
    months = pd.DataFrame(weather["by_month"])
    hours = pd.DataFrame(weather["by_hour"])
    plane = "Horizontal" if weather["light"] == "ghi" else "In-plane"
    labels = {
        "light_w_m2": f"{plane} (W/m²)",
        "pv_pu": "PV (MW/MW DC)",
        "load_pu": "Load (p.u.)",
    }
    labels = {column: label for column, label in labels.items() if column in months}

    text = f"The weather is that of {weather['source']}"
    if weather["longitude"] is not None:
        text += f", at latitude {weather['latitude']}° and longitude {weather['longitude']}°"
    mwh_per_mw = months["pv_pu"] @ months["hours"]
    text += (
        f". In the {number(months['hours'].sum())} hours used, a plant of 1 MW DC gives "
        f"{number(mwh_per_mw)} MWh AC. The assumptions say how each file was read."
    )
    if "load_pu" in months and np.ptp([*months["load_pu"], *hours["load_pu"]]) < 1e-9:
        text += " The load is the same in every hour."
        del labels["load_pu"]
    return Section("The weather and the load", [text, _weather_chart(months, hours, labels)])


def _weather_chart(months: pd.DataFrame, hours: pd.DataFrame, labels: dict[str, str]) -> Chart:
    """For each column in `labels`, a panel of its means by month above one by hour of the day."""

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(2, len(labels), squeeze=False)
        mid_hour = hours["hour"] + 0.5
        for (above, below), column in zip(panels.T, labels, strict=True):
            if column == "load_pu":
                above.plot(months["month"], months[column], ".-", color=BLUE)
                below.plot(mid_hour, hours[column], ".-", color=BLUE)
            else:
                above.bar(months["month"], months[column], color=SUN)
                below.bar(mid_hour, hours[column], width=1, color=SUN)
            above.set_xticks(range(1, 13), "JFMAMJJASOND", fontsize=7)
            below.set_xticks(charts.DAY_TICKS)
            charts.label(above, y=labels[column])
            above.set_xlabel("Month")  # `charts.label` would put numbers in place of the letters
            charts.label(below, "Hour, standard time", labels[column])

    return Chart("weather", "Means by month, above, and by hour of day, below.", draw, height=3.6)


def _series(series: pd.DataFrame) -> Section:
    columns: Columns = {
        "series": "Series",
        "sets": "Sets the",
        "least": ("Least", number),
        "mean": ("Mean", number),
        "most": ("Most", number),
        "energy_mwh": ("Energy (MWh)", lambda mwh: number(mwh, 5)),
    }
    caption = (
        "Over the periods. Power is in MW or Mvar, and a price for each MWh; a profile is a factor."
    )
    return Section("The series that were read", [Table.of(series, columns, caption, most=20)])
