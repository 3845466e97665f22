"""A placement's answer in a few sentences, with whatever would change a planner's mind."""

import pandas as pd

from gridsim.errors import counted, listing
from gridsim.report.content import emitted, money, number, quantity, span
from gridsim.studies.placement import battery_pages, series_pages
from gridsim.studies.placement.planning_pages import MERITS, leaders_by_size, merit_unit
from gridsim.studies.placement.result import Placement
from gridsim.studies.sites.phrases import bus_by_name

#: A lead under this share of the saving is a tie. Typical periods move one site's saving by about
#: half of that against every hour's; with commitment, typical days move two apart by the second.
DOUBT, DOUBT_WITH_COMMITMENT = 0.002, 0.02
MUCH_CURTAILED = 0.02  # of the plant's energy


def amount(study: Placement) -> str:
    """The unit of a sum over the study's periods."""
    return f"{money(study)} {span(study.base['hours'])}"


def answer(study: Placement) -> str:
    near = contenders(study, study.sites, study.rank_by)
    sentences = [
        _opening(study, near),
        _emission(study),
        _lead(study, near),
        study.doubts.get("limits", ""),
        study.doubts.get("supply", ""),
        *_curtailment(study),
        _unserved(study),
        _outages(study),
        _agreement(study, near),
        battery_pages.sentence(study).strip(),
        study.doubts.get("costs", ""),
        _sizes(study),
        *_investment(study),
        _confidence(study),
        study.doubts.get("ratings", ""),
    ]
    return " ".join(filter(None, sentences))


def contenders(study: Placement, sites: pd.DataFrame, rank_by: str = "cost") -> pd.DataFrame:
    """The sites that the model cannot tell from the first, with the share each is `behind`."""
    best, committed = sites.iloc[0], study.settings["rules"].get("commitment")
    merit = sites["saving"] - sites["penalty"].fillna(0) if rank_by == "cost" else sites["merit"]
    # A net present value is a difference, so its doubt is that of the savings within it.
    scale = {"cost": best["saving"], "emission": merit[0]}.get(rank_by)
    scale = abs(merit[0] + best["capital"] if scale is None else scale) or 1.0
    behind = (merit[0] - merit) / scale
    alike = (sites["feasible"] == best["feasible"]) & (behind >= 0)
    if study.settings["study"].get("flagged_last"):
        alike &= sites["flagged"] == best["flagged"]
    near = alike & (behind < (DOUBT_WITH_COMMITMENT if committed else DOUBT))
    return sites.assign(behind=behind)[near | (sites["rank"] == 1)]


def much_is_curtailed(study: Placement) -> bool:
    return series_pages.curtailed_share(study) > MUCH_CURTAILED


def _opening(study: Placement, near: pd.DataFrame) -> str:
    best, solved = study.sites.iloc[0], near[~near["estimated"]]
    by = "" if study.rank_by == "cost" else f" by {MERITS[study.rank_by].lower()}"
    plant, name = f"{number(study.pv_mw)} MW of PV", bus_by_name(best["bus"], best["name"])
    if len(solved) == 1:
        role = f"best site{by}" if len(study.sites) > 1 else "only candidate"
        text = f"Bus {name} is the {role}: {plant} there"
    elif (solved["rank"] == 1).all():
        text = f"Buses {listing(solved['bus'], 6)} tie for first place{by}: {plant} there"
    else:
        text = (
            f"{'At least ' * (len(solved) < len(near))}{len(solved)} buses lie within "
            f"{number(100 * solved['behind'].max(), 2)}% of each other{by}, which is closer than "
            f"the model can tell: {listing(solved['bus'], 6)}. At bus {name}, {plant}"
        )
    saving, cost = best["saving"], study.base["cost"]
    text += f" {'saves' if saving >= 0 else 'adds'} {number(abs(saving), 6)} {amount(study)}"
    text += f", {abs(saving) / cost:.2%} of the cost." if cost > 0 else "."
    if not best["feasible"]:
        text = f"No site is feasible. Of those tried, {text[0].lower()}{text[1:]}"
    return text


def _emission(study: Placement) -> str:
    if study.rank_by != "emission":
        return ""
    avoided = study.sites["emission_avoided"][0]
    size = f"{number(abs(avoided), 3)} {emitted(study)}"
    return f"It avoids {size}." if avoided > 0 else f"But it avoids no emission: it adds {size}."


def _lead(study: Placement, near: pd.DataFrame) -> str:
    """Over the first site that is clearly behind."""
    rest, column = study.sites.drop(near.index), "saving" if study.rank_by == "cost" else "merit"
    if near["estimated"].any():
        others = counted(int(near["estimated"].sum()), "site")
        return f"{others} that --top left unsolved may come as close."
    if rest.empty or len(near) > 1:
        return ""
    second = rest.iloc[0]
    margin, at_least = (
        study.sites[column][0] - second[column],
        "at least " * bool(second["estimated"]),
    )
    relieved = study.base["violation_mwh"] - study.sites["violation_mwh"][0]
    if margin <= 0 and study.sites["penalty"][0] < second["penalty"] and second["feasible"]:
        return (
            f"It comes first for relieving the most violation, {quantity(relieved, 'MWh')}, and "
            f"not for its saving: bus {second['bus']} saves no less."
        )
    if second["estimated"] and len(study.unserved):  # an estimate leaves those hours out
        return ""
    if margin <= 0:
        return f"Bus {second['bus']} saves no less, but ranks lower for the limits it breaks."
    subject = "It is" if study.rank_by == "cost" else f"By {MERITS[study.rank_by].lower()} it is"
    return (
        f"{subject} {at_least}{number(margin, 3)} {merit_unit(study)} better than bus "
        f"{second['bus']}, the next."
    )


def _curtailment(study: Placement) -> list[str]:
    if not much_is_curtailed(study):
        return []
    causes = () if study.curtailment is None else study.curtailment["cause"][:1]
    could_stop = "unit minimum" in [*causes] and not study.settings["rules"].get("commitment")
    return series_pages.curtailment_sentence(study) + ["--commit lets units stop."] * could_stop


def _sizes(study: Placement) -> str:
    if study.sizes is None or "npv" in study.sites:
        return ""
    return f"By size, the best site is {listing(leaders_by_size(study.sizes), 4)}."


def _unserved(study: Placement) -> str:
    hours = study.unserved["hours"].sum()
    return (
        f"Even without PV, {number(hours)} of the {number(study.periods['hours'].sum())} hours "
        "cannot be served within the limits, or have no power flow."
    ) * bool(hours)


def _outages(study: Placement) -> str:
    if study.outages is None or study.outages.table.empty:
        return ""
    table, bus = study.outages.table, study.sites["bus"][0]
    worse = (table["effect"] == "worse").groupby(table["bus"], sort=False).sum()
    if not worse[bus] or worse[bus] < worse.max():
        return ""
    text = f"At bus {bus} it worsens {worse[bus]} of the {table['outage'].nunique()} single outages"
    if worse.min() == worse[bus]:
        return f"{text}."
    return (
        f"{text}, the most of the {len(worse)} sites screened; at bus {worse.idxmin()} it worsens "
        f"{worse.min() or 'none'}."
    )


def _agreement(study: Placement, near: pd.DataFrame) -> str:
    """A season disagrees if none of the leading sites is within doubt of its own best."""
    if len(study.seasons) < 2 or len(study.sites) < 2 or study.rank_by != "cost":
        return ""
    others = [
        f"bus {part.sites['bus'][0]} in {name}"
        for name, part in study.seasons.items()
        if not contenders(study, part.sites)["bus"].isin(near["bus"]).any()
    ]
    if others:
        return f"The seasons do not agree: the best is {listing(others, 4)}."
    if "limits" in study.doubts:
        return "By cost alone, the seasons agree."
    return "Every season agrees."


def _investment(study: Placement) -> list[str]:
    best, top = study.sites.iloc[0], study.sizes.best_npv if study.sizes else {}
    if "npv" not in best:
        return []
    if "costs" in study.doubts:
        return ["At such prices the net present value is no verdict on the investment."]
    years = best["payback_years"]
    payback = "never pays back" if pd.isna(years) else f"pays back in {years:.1f} years"
    verdict = f", and it {payback}." if best["npv"] >= 0 else ": it does not earn its cost."
    sentences = [f"The net present value is {number(best['npv'], 5)} ${verdict}"]
    if top.get("npv", 0) < 0:
        sentences.append("No size tried earns its cost at any bus.")
    elif top and study.sizes:
        at_end = top["pv_mw"] == study.sizes.table["pv_mw"].max()
        sentences.append(
            f"Of the sizes tried, {number(top['pv_mw'], 3)} MW at bus {top['bus']:.0f} is worth "
            f"the most: {number(top['npv'], 5)} $."
            + " That is the largest, so try larger ones."
            * bool(at_end)
        )
    return sentences


def _confidence(study: Placement) -> str:
    best, found = study.sites.iloc[0], study.confidence
    if found is None:
        return ""
    if not best["feasible"]:
        return "There is no clear winner, since no site keeps every limit."
    return (
        f"The winner is {'clear' if found.clear else 'not clear'}: bus {best['bus']} comes first "
        f"in {found.sites['win_share'][0]:.0%} of {found.draws['draw'].nunique()} draws of load, "
        "fuel prices and sun."
    )
