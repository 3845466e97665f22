"""A placement's answer in a few sentences, with whatever would change a planner's mind.

Each private function returns its sentences, or "" if it has nothing to say.
"""

import pandas as pd

from gridsim.errors import counted, listing
from gridsim.report.formats import number, quantity
from gridsim.report.units import emission_amount_unit
from gridsim.studies.placement.pages import battery, curtailment
from gridsim.studies.placement.pages.economics import is_best_at_largest_size
from gridsim.studies.placement.pages.sizes import leaders_by_size
from gridsim.studies.placement.pages.terms import merit_name, merit_unit, total_unit
from gridsim.studies.placement.result import Placement
from gridsim.studies.sites.phrases import bus_by_name

#: A lead under this share of the saving is a tie. Typical periods move one site's saving by about
#: half of that against every hour's.
DOUBT = 0.002
#: With commitment, typical days move two sites' savings apart by this share.
DOUBT_WITH_COMMITMENT = 0.02


def answer(study: Placement) -> str:
    """The paragraph that opens the report."""
    leaders = contenders(study, study.sites, study.rank_by)
    sentences = [
        _opening(study, leaders),
        _emission(study),
        _lead(study, leaders),
        study.doubts.get("limits", ""),
        study.doubts.get("bands", ""),
        study.doubts.get("supply", ""),
        _heavy_curtailment(study),
        _unserved(study),
        _outages(study),
        _agreement_of_seasons(study, leaders),
        battery.sentence(study),
        study.doubts.get("costs", ""),
        _best_by_size(study),
        _investment(study),
        _confidence(study),
        study.doubts.get("ratings", ""),
    ]
    return " ".join(sentence for sentence in sentences if sentence)


def contenders(study: Placement, sites: pd.DataFrame, rank_by: str = "cost") -> pd.DataFrame:
    """The sites that the model cannot tell from the first, with the share each is `behind`."""
    best = sites.iloc[0]
    if rank_by == "cost":
        merit = sites["saving"] - sites["penalty"].fillna(0)
        scale = best["saving"]
    elif rank_by == "emission":
        merit = sites["merit"]
        scale = merit[0]
    else:
        # A net present value is a difference, so its doubt is that of the savings within it.
        merit = sites["merit"]
        scale = merit[0] + best["capital"]
    behind = (merit[0] - merit) / (abs(scale) or 1.0)

    is_comparable = (sites["feasible"] == best["feasible"]) & (behind >= 0)
    if study.settings["study"].get("flagged_last"):
        is_comparable &= sites["flagged"] == best["flagged"]
    doubt = DOUBT_WITH_COMMITMENT if study.settings["rules"].get("commitment") else DOUBT
    is_near = is_comparable & (behind < doubt)
    return sites.assign(behind=behind)[is_near | (sites["rank"] == 1)]


def _opening(study: Placement, leaders: pd.DataFrame) -> str:
    """Which site is best, and what the plant saves there."""
    best = study.sites.iloc[0]
    saving = best["saving"]
    verb = "saves" if saving >= 0 else "adds"
    text = f"{_plant_at_best_site(study, leaders)} {verb} "
    text += f"{number(abs(saving), 6)} {total_unit(study)}"
    if study.base["cost"] > 0:
        text += f", {abs(saving) / study.base['cost']:.2%} of the cost"
    if not best["feasible"]:
        text = f"No site is feasible. Of those tried, {text[0].lower()}{text[1:]}"
    return f"{text}."


def _plant_at_best_site(study: Placement, leaders: pd.DataFrame) -> str:
    """The opening up to its last verb: "Bus 5 is the best site: 40 MW of PV there"."""
    best = study.sites.iloc[0]
    solved = leaders[~leaders["estimated"]]
    by_merit = "" if study.rank_by == "cost" else f" by {merit_name(study).lower()}"
    plant = f"{number(study.pv_mw)} MW of PV"
    best_bus = bus_by_name(best["bus"], best["name"])
    if len(solved) == 1:
        role = f"best site{by_merit}" if len(study.sites) > 1 else "only candidate"
        return f"Bus {best_bus} is the {role}: {plant} there"
    buses = listing(solved["bus"], 6)
    if (solved["rank"] == 1).all():
        return f"Buses {buses} tie for first place{by_merit}: {plant} there"
    at_least = "At least " if len(solved) < len(leaders) else ""
    spread_percent = number(100 * solved["behind"].max(), 2)
    return (
        f"{at_least}{len(solved)} buses lie within {spread_percent}% of each other{by_merit}, "
        f"which is closer than the model can tell: {buses}. At bus {best_bus}, {plant}"
    )


def _emission(study: Placement) -> str:
    if study.rank_by != "emission":
        return ""
    avoided = study.sites["emission_avoided"][0]
    amount = f"{number(abs(avoided), 3)} {emission_amount_unit(study)}"
    if avoided > 0:
        return f"It avoids {amount}."
    return f"But it avoids no emission: it adds {amount}."


def _lead(study: Placement, leaders: pd.DataFrame) -> str:
    """How far the best site is ahead of the next, if it is clearly ahead."""
    if leaders["estimated"].any():
        unsolved = counted(int(leaders["estimated"].sum()), "site")
        return f"{unsolved} that --top left unsolved may come as close."
    others = study.sites.drop(leaders.index)
    if others.empty or len(leaders) > 1:
        return ""

    best = study.sites.iloc[0]
    second = others.iloc[0]
    column = "saving" if study.rank_by == "cost" else "merit"
    margin = best[column] - second[column]
    if margin <= 0 and best["penalty"] < second["penalty"] and second["feasible"]:
        relieved_mwh = study.base["violation_mwh"] - best["violation_mwh"]
        return (
            f"It comes first for relieving the most violation, {quantity(relieved_mwh, 'MWh')}, "
            f"and not for its saving: bus {second['bus']} saves no less."
        )
    if second["estimated"] and len(study.unserved):  # an estimate leaves those hours out
        return ""
    if margin <= 0:
        return f"Bus {second['bus']} saves no less, but ranks lower for the limits it breaks."
    subject = "It is" if study.rank_by == "cost" else f"By {merit_name(study).lower()} it is"
    at_least = "at least " if second["estimated"] else ""
    return (
        f"{subject} {at_least}{number(margin, 3)} {merit_unit(study)} better than bus "
        f"{second['bus']}, the next."
    )


def _heavy_curtailment(study: Placement) -> str:
    if not curtailment.is_heavy(study):
        return ""
    sentences = curtailment.sentences(study)
    units_may_stop = study.settings["rules"].get("commitment")
    if curtailment.main_cause(study) == "unit minimum" and not units_may_stop:
        sentences.append("--commit lets units stop.")
    return " ".join(sentences)


def _unserved(study: Placement) -> str:
    hours = study.unserved["hours"].sum()
    if not hours:
        return ""
    return (
        f"Even without PV, {number(hours)} of the {number(study.periods['hours'].sum())} hours "
        "cannot be served within the limits, or have no power flow."
    )


def _outages(study: Placement) -> str:
    """A caution, if no site that was screened worsens more outages than the best one does."""
    if study.outages is None or study.outages.table.empty:
        return ""
    table = study.outages.table
    bus = study.sites["bus"][0]
    worsened = (table["effect"] == "worse").groupby(table["bus"], sort=False).sum()  # by bus
    if not worsened[bus] or worsened[bus] < worsened.max():
        return ""
    outage_count = table["outage"].nunique()
    text = f"At bus {bus} it worsens {worsened[bus]} of the {outage_count} single outages"
    if worsened.min() == worsened[bus]:
        return f"{text}."
    return (
        f"{text}, the most of the {len(worsened)} sites screened; at bus {worsened.idxmin()} it "
        f"worsens {worsened.min() or 'none'}."
    )


def _agreement_of_seasons(study: Placement, leaders: pd.DataFrame) -> str:
    """A season disagrees if none of the leading sites is within doubt of that season's best."""
    if len(study.seasons) < 2 or len(study.sites) < 2 or study.rank_by != "cost":
        return ""
    other_winners = []
    for name, season in study.seasons.items():
        season_leaders = contenders(study, season.sites)
        if not season_leaders["bus"].isin(leaders["bus"]).any():
            other_winners.append(f"bus {season.sites['bus'][0]} in {name}")
    if other_winners:
        return f"The seasons do not agree: the best is {listing(other_winners, 4)}."
    if "limits" in study.doubts:
        return "By cost alone, the seasons agree."
    return "Every season agrees."


def _best_by_size(study: Placement) -> str:
    """With economics, `_investment` speaks of the sizes instead."""
    if study.sizes is None or "npv" in study.sites:
        return ""
    return f"By size, the best site is {listing(leaders_by_size(study.sizes), 4)}."


def _investment(study: Placement) -> str:
    """The net present value at the best site, and the size that is worth the most."""
    if "npv" not in study.sites:
        return ""
    if "costs" in study.doubts:
        return "At such prices the net present value is no verdict on the investment."

    best = study.sites.iloc[0]
    text = f"The net present value is {number(best['npv'], 5)} $"
    if best["npv"] >= 0:
        years = best["payback_years"]
        payback = "never pays back" if pd.isna(years) else f"pays back in {years:.1f} years"
        text += f", and it {payback}."
    else:
        text += ": it does not earn its cost."

    if study.sizes is None or not study.sizes.best_npv:
        return text
    best_size = study.sizes.best_npv
    if best_size["npv"] < 0:
        return f"{text} No size tried earns its cost at any bus."
    text += (
        f" Of the sizes tried, {number(best_size['pv_mw'], 3)} MW at bus {best_size['bus']:.0f} is "
        f"worth the most: {number(best_size['npv'], 5)} $."
    )
    if is_best_at_largest_size(study.sizes):
        text += " That is the largest, so try larger ones."
    return text


def _confidence(study: Placement) -> str:
    confidence = study.confidence
    if confidence is None:
        return ""
    best = study.sites.iloc[0]
    if not best["feasible"]:
        return "There is no clear winner, since no site keeps every limit."
    verdict = "clear" if confidence.clear else "not clear"
    win_share = confidence.sites["win_share"][0]
    draw_count = confidence.draws["draw"].nunique()
    return (
        f"The winner is {verdict}: bus {best['bus']} comes first in {win_share:.0%} of "
        f"{draw_count} draws of load, fuel prices and sun."
    )
