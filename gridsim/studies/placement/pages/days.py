"""The output of the plant and the units through each season's day, or through its periods."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.report import charts
from gridsim.report.content import Chart, Section
from gridsim.report.formats import short
from gridsim.studies.placement.pages import battery
from gridsim.studies.placement.pages.terms import MOST_SEASONS
from gridsim.studies.placement.result import Placement

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: How the units' columns in `Placement.days` begin. A stored result marks them in no other way.
_UNIT_COLUMN_STARTS = ("unit ", "other units")
_TITLE_CHARACTERS = 80  # that fit across the figure
_ROUNDING_MW = 1e-6


class _Season(NamedTuple):
    """One season's pair of panels."""

    name: str
    rows: pd.DataFrame  # of `Placement.days`
    edges: Floats | Ints  # along the x axis: row k lies between edges k and k + 1


def sections(study: Placement) -> list[Section]:
    """The section, which every study has."""
    when = "through the day" if _are_days(study.days) else "in each period"
    return [Section(f"The plant and the units {when}", [_chart(study)])]


def _are_days(days: pd.DataFrame) -> bool:
    """Whether the periods have an hour of the day, or each season's fit into one day."""
    return "hour" in days or days.groupby("season")["hours"].sum().max() < 24 + 1e-9


def _seasons(days: pd.DataFrame) -> list[_Season]:
    """The first seasons, each along the axis that `_time_label` names."""
    are_days = _are_days(days)
    seasons = []
    for name, rows in list(days.groupby("season", sort=False))[:MOST_SEASONS]:
        if "hour" in days:
            every_hour = rows.set_index("hour").reindex(pd.RangeIndex(24))
            seasons.append(_Season(name, every_hour, np.arange(25)))
        else:
            edges = np.append(0, rows["hours"].cumsum())
            if not are_days:
                edges = 100 * edges / edges[-1]
            seasons.append(_Season(name, rows, edges))
    return seasons


def _time_label(days: pd.DataFrame) -> str:
    if "hour" in days:
        return "Hour of the day"
    return "Hours, period after period" if _are_days(days) else "Share of the hours (%)"


def _layer_names(days: pd.DataFrame) -> dict[str, str]:
    """The columns that are stacked under the PV, from the bottom, with their legend's names."""
    names = {}
    if "existing_mw" in days:
        names["existing_mw"] = "existing generation"
    for column in days:
        if column.startswith(_UNIT_COLUMN_STARTS):
            names[column] = column
    if battery.OUTPUT_COLUMN in days:
        names[battery.OUTPUT_COLUMN] = "battery"
    return names


def _chart(study: Placement) -> Chart:
    """A grid of seasons. Each has a panel of the PV, above one of all generation."""
    seasons = _seasons(study.days)
    layer_names = _layer_names(study.days)
    grid_columns = 2 if len(seasons) == 4 else min(len(seasons), 3)
    grid_rows = math.ceil(len(seasons) / grid_columns)

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(
            2 * grid_rows,
            grid_columns,
            sharey="row",
            squeeze=False,
            height_ratios=[1, 2.2] * grid_rows,
        )
        entries: charts.LegendEntries = {}
        for position, season in enumerate(seasons):
            row, column = divmod(position, grid_columns)
            above = panels[2 * row, column]
            below = panels[2 * row + 1, column]

            layers = season.rows[list(layer_names)].fillna(0).rename(columns=layer_names)
            no_layers = layers[[]]
            pv_mw = season.rows["pv_mw"].fillna(0)
            available_mw = season.rows["available_mw"].fillna(0)
            load_mw = season.rows["load_mw"].fillna(0)
            entries |= charts.stack_on(below, season.edges, layers, pv_mw, load_mw)
            charts.stack_on(above, season.edges, no_layers, pv_mw, available_mw)

            above.set_title(short(season.name, _TITLE_CHARACTERS // grid_columns))
            above.tick_params(labelbottom=False)
            charts.label(above, y="PV (MW)" if column == 0 else "")
            charts.label(below, _time_label(study.days), "Output (MW)" if column == 0 else "")
            if "hour" in study.days:
                above.set_xticks(charts.DAY_TICKS)
                below.set_xticks(charts.DAY_TICKS)
        for unused_position in range(len(seasons), grid_rows * grid_columns):
            for axes in panels[-2:, unused_position % grid_columns]:
                axes.set_visible(False)
        charts.legend(figure, entries)

    least_mw = min(season.rows[list(layer_names)].min(axis=None) for season in seasons)
    caption = _caption(study, has_negative_output=least_mw < -_ROUNDING_MW)
    return Chart("days", caption, draw, height=min(0.6 + 2.7 * grid_rows, 9.0))


def _caption(study: Placement, has_negative_output: bool) -> str:
    subject = "Mean output by hour" if "hour" in study.days else "Output"
    caption = (
        f"{subject} with the plant at bus {study.sites['bus'][0]}. Above: the PV taken, under the "
        "line of what is available. Below: all generation, which exceeds demand by the losses."
    )
    if not _are_days(study.days):
        caption += " The periods have no time of day: each is as wide as its share of the season."
    if has_negative_output and battery.OUTPUT_COLUMN in study.days:
        caption += " Export and charging hang below zero."
    elif has_negative_output:
        caption += " Export hangs below zero."
    return caption
