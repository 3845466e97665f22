"""Puts a placement report together from its sections."""

import pandas as pd

from gridsim.report.content import MOST_ROWS, Document, Explorer, describe
from gridsim.report.formats import number, quantity
from gridsim.studies.placement.pages import (
    battery,
    conditions,
    confidence,
    congestion,
    curtailment,
    days,
    earnings,
    economics,
    inputs,
    outages,
    ranking,
    reasons,
    seasons,
    sizes,
    trust,
)
from gridsim.studies.placement.pages.answer import answer
from gridsim.studies.placement.pages.terms import total_unit
from gridsim.studies.placement.result import Placement

_LEAD_ROWS = 5
_PRICES_LEGEND = (
    "prices.csv has the nodal prices without the plant: a row for each period, and a column for "
    "each bus.\nThe price with the plant, at the best bus, is in operation.csv."
)


@describe.register
def _pages(study: Placement) -> Document:
    ranking_table = ranking.table(study, MOST_ROWS)
    remarks = [_without_pv(study)]
    if not curtailment.is_heavy(study):  # or else the answer has the sentence
        remarks += curtailment.sentences(study)
    return Document(
        answer=answer(study),
        summary=[ranking_table, *remarks],
        lead=[ranking.network_diagram(study), ranking.table(study, _LEAD_ROWS), *remarks],
        sections=[
            *ranking.sections(study, ranking_table),
            *seasons.sections(study),
            *reasons.sections(study),
            *earnings.sections(study),
            *curtailment.sections(study),
            *congestion.sections(study),
            *battery.sections(study),
            *sizes.sections(study),
            *economics.sections(study),
            *confidence.sections(study),
            *outages.sections(study),
            *days.sections(study),
            *inputs.sections(study),
            *conditions.sections(study),
            *trust.sections(study),
        ],
        tables={"seasons": _sites_by_season(study)},
        explorer=Explorer(study.buses, study.branches, lambda: ranking.views(study)),
        legends={"prices": _PRICES_LEGEND},
    )


def _without_pv(study: Placement) -> str:
    return (
        f"Without PV, running the network costs {number(study.base['cost'], 7)} "
        f"{total_unit(study)}. It loses {quantity(study.base['loss_mwh'], 'MWh')} in its branches."
    )


def _sites_by_season(study: Placement) -> pd.DataFrame:
    """Every season's ranking, one under another, with a first column `season`."""
    by_season = {name: season.sites for name, season in study.seasons.items()}
    return pd.concat(by_season, names=["season", None]).reset_index(level=0)
