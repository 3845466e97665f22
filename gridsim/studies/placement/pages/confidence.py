"""How the sites fare in random draws of load, fuel prices and sun."""

from typing import TYPE_CHECKING

import pandas as pd

from gridsim.report import charts
from gridsim.report.content import Chart, Section
from gridsim.report.formats import number, scaled
from gridsim.report.style import RED
from gridsim.studies.placement.pages.terms import merit_unit
from gridsim.studies.placement.result import Placement
from gridsim.studies.sites.phrases import bus_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 20


def sections(study: Placement) -> list[Section]:
    """The section, if the study made draws."""
    if study.confidence is None:
        return []
    sites = study.confidence.sites
    best = sites.iloc[0]
    unit = merit_unit(study)
    text = (
        "Regret is what choosing a bus loses against the best bus of a draw. For bus "
        f"{best['bus']:.0f} it is {number(best['mean_regret'], 3)} {unit} on average, and "
        f"{number(best['worst_regret'], 3)} {unit} in the worst draw."
    )
    return [Section("How sure?", [text, _chart(sites.head(_MOST_BARS), unit)])]


def _chart(sites: pd.DataFrame, unit: str) -> Chart:
    """Each site's share of the draws won on the left, and its mean regret on the right."""

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2)
        won_percent = 100 * sites["win_share"]
        won_texts = [f"{percent:.0f}" for percent in won_percent]
        charts.bars_on(left, bus_labels(sites), won_percent, won_texts)
        charts.label(left, "Draws won (%)")

        show_regret = scaled(sites["worst_regret"].max(), 4)
        regret_texts = [show_regret(regret) for regret in sites["mean_regret"]]
        charts.bars_on(right, bus_labels(sites), sites["mean_regret"], regret_texts, RED)
        charts.label(right, f"Mean regret ({unit})")
        right.tick_params(labelleft=False)
        right.locator_params(axis="x", nbins=3)

    caption = "The leading sites under the draws. Tied sites all win."
    return Chart("confidence", caption, draw, charts.rows_height(len(sites)))
