"""The ranking of sites: its table, its bars, the diagram, and the web page's views of it."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from gridsim.report import charts
from gridsim.report.content import MOST_ROWS, Chart, Columns, Section, Table, View
from gridsim.report.diagram import diagram
from gridsim.report.formats import number, quantity_column, scaled
from gridsim.report.style import BLUE, GREY, SKY
from gridsim.report.units import cost_unit, emission_unit
from gridsim.studies.placement.pages.terms import (
    is_solved_and_feasible,
    merit_name,
    merit_unit,
    solved_sites,
    total_unit,
)
from gridsim.studies.placement.result import Placement
from gridsim.studies.sites.phrases import bus_labels, informative_names, names_caption

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDEST = 9  # columns of large numbers that fit across a page
#: The columns that tell the least, in the order in which a table that is too wide loses them.
_SPARE_COLUMNS = ("cost", "loss_mwh")
_ROUNDING_MWH = 1e-9

# Two of the notes beside a site, which the caption explains.
_ESTIMATE = "estimate"
_FLAGGED = "flagged"


class _Measure(NamedTuple):
    """What the figures show of each site."""

    column: str  # of `Placement.sites`
    name: str
    unit: str

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})"


def sections(study: Placement, ranking_table: Table) -> list[Section]:
    """The bars of the sites, above the table."""
    return [Section("The ranking", [_bars(study), ranking_table])]


def network_diagram(study: Placement) -> Chart:
    """The network, coloured by what the sites are ranked by."""
    measure = _ranked_measure(study)
    sites = study.sites[is_solved_and_feasible(study.sites)]
    return diagram(
        study.buses,
        study.branches,
        sites.set_index("bus")[measure.column],
        measure.label,
        white_buses="are no candidates, not feasible, or not solved",
        mark_best=True,
    )


def views(study: Placement) -> list[tuple[str, View]]:
    """For the web page: the whole study, and each season if there are several."""
    named_views = [("All", _view(study, _ranked_measure(study)))]
    if len(study.seasons) > 1:
        for name, season in study.seasons.items():
            season_study = replace(study, sites=season.sites, base=season.base)
            named_views.append((name, _view(season_study, _saving_measure(season_study))))
    return named_views


def table(study: Placement, most: int, fit_page: bool = True) -> Table:
    """The first `most` sites. To fit a page it may lose columns; sites.csv has them all."""
    cells = _cells(study)
    columns = _columns(study)
    caption = _caption(study, cells, most)
    ranking = Table.of(cells, columns, caption, most)
    for spare in _SPARE_COLUMNS:
        if fit_page and len(ranking.headings) > _WIDEST:
            del columns[spare]
            ranking = Table.of(cells, columns, caption, most)
    return ranking


def _saving_measure(study: Placement) -> _Measure:
    return _Measure("saving", "Saving", total_unit(study))


def _ranked_measure(study: Placement) -> _Measure:
    if study.rank_by == "cost":
        return _saving_measure(study)
    return _Measure("merit", merit_name(study), merit_unit(study))


def _view(study: Placement, measure: _Measure) -> View:
    sites = study.sites.set_index("bus")
    values = sites[measure.column].where(is_solved_and_feasible(sites))
    return View(table(study, len(sites), fit_page=False), values, measure.label)


def _cells(study: Placement) -> pd.DataFrame:
    """The sites as the table shows them: with a `note`, ties marked, and idle figures blank."""
    sites = study.sites
    cells = sites.copy()
    if len(study.unserved):
        # An estimate leaves out the hours that cannot be served, so with any it bounds nothing.
        for column in ("saving", "cost", "npv"):
            if column in sites:
                cells[column] = sites[column].mask(sites["estimated"])
    is_tied = sites["rank"].duplicated(keep=False)
    cells["rank"] = sites["rank"].astype(str) + is_tied.map({True: "=", False: ""})
    cells["name"] = informative_names(sites)
    cells["penalty"] = sites["penalty"].where(sites["penalty"] > 0)
    is_any_curtailed = sites["curtailed_mwh"].max() > _ROUNDING_MWH
    if not is_any_curtailed:
        del cells["curtailed_mwh"]
    cells["note"] = [_note(study, site) for site in sites.itertuples()]
    return cells


def _note(study: Placement, site: Any) -> str:
    """Why a row of `sites` ranks lower than its saving suggests, or is less sure. "" if neither."""
    if site.estimated:
        return "not solved" if len(study.unserved) else _ESTIMATE
    if site.diverged_hours:
        return "no power flow in some periods"
    if not site.feasible:
        return "not feasible"
    if site.flagged and study.settings["study"].get("flagged_last"):
        return _FLAGGED
    return ""


def _columns(study: Placement) -> Columns:
    unit = cost_unit(study)
    show_cost = scaled(study.sites["saving"].abs().max(), 6)
    largest_mwh = study.sites[["loss_mwh", "pv_mwh"]].max(axis=None)
    return {
        "rank": ("Rank", str),
        "bus": ("Bus", str),
        "name": "Name",
        "saving": (f"Saving ({unit})", show_cost),
        "cost": (f"Cost ({unit})", show_cost),
        "npv": ("NPV ($)", show_cost),
        "emission_avoided": (f"Emission avoided ({emission_unit(study)})", number),
        "penalty": (f"Penalty ({unit})", show_cost),
        "loss_mwh": quantity_column("Loss", largest_mwh, "MWh", 5),
        "curtailed_mwh": quantity_column("Curtailed", largest_mwh, "MWh", 5),
        "newly_broken": "Newly breaks",
        "note": "Note",
    }


def _caption(study: Placement, cells: pd.DataFrame, most: int) -> str:
    """What the sums are over, and a sentence on each mark that the first `most` rows have."""
    shown = cells.head(most)
    notes = set(shown["note"])
    hours = study.base["hours"]
    sentences = ["For one hour." if hours == 1 else f"Sums over {number(hours)} hours."]
    if study.sites["rank"].head(most + 1).duplicated().any():  # the last row may tie with the next
        sentences.append("Equal ranks are ties.")
    if _FLAGGED in notes:
        sentences.append(
            "A flagged site worsens a voltage or a reactive output that is past its limit."
        )
    if any(shown.get("newly_broken", [])):
        sentences.append(
            "What a site newly breaks is a limit that holds in every period without PV."
        )
    sentences.append(names_caption(shown["name"]))
    if _ESTIMATE in notes:
        sentences.append("An estimate is the most that a site could save.")
    return " ".join(sentence for sentence in sentences if sentence)


def _bars(study: Placement) -> Chart:
    """Each solved site's measure on the left, and how far it is behind the best on the right."""
    measure = _ranked_measure(study)
    sites = solved_sites(study).head(MOST_ROWS)
    counts_penalty = study.rank_by == "cost" and not np.allclose(sites["merit"], sites["saving"])
    merit = sites["merit"] if counts_penalty else sites[measure.column]

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2, width_ratios=(3, 2))
        colours_if_feasible = np.where(sites["rank"] == 1, BLUE, SKY)
        colours = np.where(sites["feasible"], colours_if_feasible, GREY)
        panels = (
            (left, sites[measure.column], measure.label),
            (right, merit.iloc[0] - merit, f"Behind the best ({measure.unit})"),
        )
        for axes, lengths, x_label in panels:
            row_y = charts.name_rows(axes, bus_labels(sites))
            axes.barh(row_y, lengths, height=charts.BAR_THICKNESS, color=colours)
            axes.locator_params(axis="x", nbins=3)
            charts.label(axes, x_label)
        left.tick_params(axis="y", labelsize=7.5 if len(sites) <= 20 else 6.5)
        right.tick_params(labelleft=False)

    caption = "Each site, and how far it is behind the best."
    if counts_penalty:
        caption += " That counts the penalty for violations, as the ranking does."
    if not sites["feasible"].all():
        caption += " Grey sites are not feasible."
    height = 0.6 + 0.1 * len(sites) + 0.04 * min(len(sites), 12)
    return Chart("savings", caption, draw, height)
