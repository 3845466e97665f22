"""The best bus of each season, and how the leading buses fare in each."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridsim.errors import listing
from gridsim.report import charts
from gridsim.report.content import Chart, Columns, Section, Table
from gridsim.report.formats import number, quantity_column, scaled, short
from gridsim.report.units import cost_unit
from gridsim.studies.placement.pages.terms import MOST_SEASONS
from gridsim.studies.placement.result import Placement
from gridsim.studies.sites.phrases import bus_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEADING_BUSES = 15
_MOST_WIDE_CELLS = 5  # with more seasons a cell has room for the rank alone
_HEADING_CHARACTERS = 66  # that fit across the figure


def sections(study: Placement) -> list[Section]:
    """The section, if the study has several seasons."""
    if len(study.seasons) < 2:
        return []
    return [Section("Season by season", [_winners(study), _heat_map(study)])]


def _winners(study: Placement) -> Table:
    """A row for each season, with its best bus and what the plant does there."""
    rows = []
    for name, season in study.seasons.items():
        best = season.sites.iloc[0]
        tied_buses = season.sites["bus"][season.sites["rank"] == 1]
        rows.append(
            {
                "season": name,
                "hours": season.base["hours"],
                "cost": season.base["cost"],
                "best": listing(tied_buses, 4),
                "pv_mwh": best["pv_mwh"],
                "saving": best["saving"],
            }
        )
    winners = pd.DataFrame(rows)
    show_cost = scaled(winners["saving"].abs().max())
    unit = cost_unit(study)
    columns: Columns = {
        "season": "Season",
        "hours": ("Hours", number),
        "cost": (f"Cost without PV ({unit})", show_cost),
        "best": ("Best bus", str),
        "pv_mwh": quantity_column("PV taken", winners["pv_mwh"].max(), "MWh", 5),
        "saving": (f"Saving ({unit})", show_cost),
    }
    return Table.of(winners, columns)


def _heat_map(study: Placement) -> Chart:
    """The year's leading buses and every season's winner, by season."""
    names = list(study.seasons)[:MOST_SEASONS]
    rankings = [study.seasons[name].sites.set_index("bus") for name in names]
    wins_a_season = study.sites["bus"].isin([ranking.index[0] for ranking in rankings])
    leads_the_year = study.sites.index < _LEADING_BUSES
    shown = study.sites[(wins_a_season | leads_the_year) & ~study.sites["estimated"]]
    # Both are (bus, season).
    savings = np.column_stack([ranking["saving"][shown["bus"]] for ranking in rankings])
    ranks = np.column_stack([ranking["rank"][shown["bus"]] for ranking in rankings])
    shows_rank_alone = len(names) > _MOST_WIDE_CELLS

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        best_savings = savings.max(axis=0)
        scale = np.where(best_savings == 0, 1, np.abs(best_savings))
        behind_percent = 100 * (best_savings - savings) / scale
        darkest_percent = max(behind_percent.max(), 1e-3)
        image = axes.imshow(
            behind_percent, "cividis_r", aspect="auto", vmin=0, vmax=darkest_percent
        )
        show_saving = scaled(np.abs(savings).max(), 5)
        for (row, column), saving in np.ndenumerate(savings):
            rank = ranks[row, column]
            is_light = behind_percent[row, column] < 0.45 * darkest_percent
            axes.text(
                column,
                row,
                f"{rank}" if shows_rank_alone else f"{show_saving(saving)}  ({rank})",
                color="black" if is_light else "white",
                fontweight="bold" if rank == 1 else "normal",
                ha="center",
                va="center",
            )
        headings = [short(name, _HEADING_CHARACTERS // len(names)) for name in names]
        axes.set_yticks(range(len(shown)), bus_labels(shown))
        axes.set_xticks(range(len(names)), headings)
        axes.tick_params(length=0, labeltop=True, labelbottom=False)
        axes.grid(visible=False)
        axes.spines[:].set_visible(False)
        figure.colorbar(image, label="Behind the season's best (%)")

    content = "rank" if shows_rank_alone else f"saving in {cost_unit(study)} and, in brackets, rank"
    caption = f"The leading buses by season: {content}."
    if (study.sites["penalty"] > 0).any():
        caption += " Ranks count the penalty for violations too, and the colours do not."
    if study.sites["estimated"].any():
        caption += " Ranks are among the sites that were solved."
    height = max(charts.rows_height(len(shown)) - 0.3, 2.1)
    return Chart("seasons", caption, draw, height)
