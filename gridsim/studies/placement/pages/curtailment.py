"""How much of the plant's energy is curtailed, and by which limits."""

import pandas as pd

from gridsim.errors import listing
from gridsim.report import charts
from gridsim.report.content import Chart, Columns, Section, Table
from gridsim.report.formats import quantity, quantity_column
from gridsim.studies.placement.result import Placement
from gridsim.studies.sites.phrases import bus_labels

# Shares of the energy available at the best bus.
_WORTH_A_SENTENCE = 1e-3
_HEAVY = 0.02

_MOST_BARS = 24
#: By the `cause` in `Placement.curtailment`, the words that follow "curtailed by".
_CAUSES = {
    "branch": "the rating of {element}",
    "export limit": "the export limit, {element}",
    "rule": "the rule {element}",
    "voltage": "the voltage at {element}",
    "connection": "the limit of its connection",
    "angle": "the angle across {element}",
    "unit minimum": "the minimum of {element}",
    "price": "a price no higher than its tariff",
}


def is_heavy(study: Placement) -> bool:
    """Whether so much is curtailed at the best bus that the answer should say so."""
    return _curtailed_share(study) > _HEAVY


def main_cause(study: Placement) -> str | None:
    """The cause in the first row of `Placement.curtailment`, if it has one."""
    if study.curtailment is None or study.curtailment.empty:
        return None
    return str(study.curtailment["cause"].iloc[0])


def sentences(study: Placement) -> list[str]:
    """One sentence on what is curtailed at the best bus, or none if that is next to nothing."""
    share = _curtailed_share(study)
    if study.curtailment is None or not share > _WORTH_A_SENTENCE:
        return []
    bus = study.sites["bus"][0]
    causes = []
    for row in study.curtailment[study.curtailment["bus"] == bus].itertuples():
        cause = _CAUSES.get(row.cause, "a cause that is not known").format(element=row.element)
        causes.append(f"{quantity(row.curtailed_mwh, 'MWh')} by {cause}")
    return [f"At bus {bus}, {share:.1%} of the plant's energy is curtailed: {listing(causes, 3)}."]


def sections(study: Placement) -> list[Section]:
    """The section, if anything is curtailed at any site."""
    causes = study.curtailment
    if causes is None or causes.empty:
        return []
    columns: Columns = {
        "bus": ("Bus", str),
        "cause": "Cause",
        "element": "Element",
        "curtailed_mwh": quantity_column("Curtailed", causes["curtailed_mwh"].max(), "MWh", 5),
    }
    caption = (
        "From the best site down. A period counts for the limit that costs the plant most in it. "
        "Of the units at their minimum, the dearest is named."
    )
    table = Table.of(causes, columns, caption, most=12)
    voltage_chart = _voltage_chart(study, causes)
    return [Section("What curtails the plant", [*sentences(study), *voltage_chart, table])]


def _curtailed_share(study: Placement) -> float:
    """The share of the energy available at the best bus that is curtailed."""
    best = study.sites.iloc[0]
    available_mwh = best["curtailed_mwh"] + best["pv_mwh"]
    return float(best["curtailed_mwh"] / (available_mwh or 1))


def _voltage_chart(study: Placement, causes: pd.DataFrame) -> list[Chart]:
    """Bars of the MWh that sites give up to keep the voltages, if any does."""
    mwh_by_bus = causes[causes["cause"] == "voltage"].groupby("bus")["curtailed_mwh"].sum()
    if mwh_by_bus.empty:
        return []
    shown_mwh = mwh_by_bus.nlargest(_MOST_BARS)
    sites = study.sites.set_index("bus", drop=False).loc[shown_mwh.index]
    shares = shown_mwh / (sites["curtailed_mwh"] + sites["pv_mwh"])
    texts = [f"{share:.1%}" for share in shares]
    draw = charts.bars(bus_labels(sites), shown_mwh, texts, "Curtailed for voltage (MWh)")
    caption = "The energy that each site gives up to keep the voltages, and its share of all."
    if len(mwh_by_bus) > len(sites):
        caption += f" The largest {len(sites)} of {len(mwh_by_bus):,}."
    return [Chart("voltage_curtailment", caption, draw, height=0.8 + 0.15 * len(sites))]
