"""The report of a placement study."""

from dataclasses import replace

import pandas as pd

from gridsim.errors import listing
from gridsim.report import charts
from gridsim.report.content import (
    MOST_ROWS,
    Block,
    Document,
    Explorer,
    Section,
    Table,
    View,
    describe,
    emission_unit,
    fixed,
    money,
    naming,
    number,
    quantity,
    scaled,
    sized_column,
)
from gridsim.report.diagram import diagram
from gridsim.report.voltages import voltage_profile
from gridsim.studies.placement import battery_pages, figures, planning_pages, series_pages
from gridsim.studies.placement.answer import amount, answer, much_is_curtailed
from gridsim.studies.placement.result import Placement
from gridsim.studies.sites.phrases import own_names, verified

_WIDEST = 9  # columns of large numbers that fit across a page


@describe.register
def _pages(study: Placement) -> Document:
    sites, unit = study.sites, amount(study)
    column, shown = (
        "merit",
        f"{planning_pages.MERITS[study.rank_by]} ({planning_pages.merit_unit(study)})",
    )
    if study.rank_by == "cost":
        column, shown = "saving", f"Saving ({unit})"
    savings = sites[sites["feasible"] & ~sites["estimated"]].set_index("bus")[column]
    ranking = _ranking(study, MOST_ROWS)
    without = (
        f"Without PV, running the network costs {number(study.base['cost'], 7)} {unit}. It loses "
        f"{quantity(study.base['loss_mwh'], 'MWh')} in its branches."
    )
    by_season = {name: part.sites for name, part in study.seasons.items()}
    curtailed = [] if much_is_curtailed(study) else series_pages.curtailment_sentence(study)
    return Document(
        answer=answer(study),
        summary=[ranking, without, *curtailed],
        lead=[
            diagram(
                study.buses,
                study.branches,
                savings,
                shown,
                "are no candidates, not feasible, or not solved",
            ),
            _ranking(study, 5),
            without,
            *curtailed,
        ],
        sections=[
            Section("The ranking", [figures.savings(study, column, shown), ranking]),
            *_seasons(study),
            Section(f"Why bus {sites['bus'][0]} comes first", _reasons(study)),
            *series_pages.earnings(study),
            *series_pages.curtailment(study),
            *battery_pages.sections(study),
            *planning_pages.sections(study),
            Section(figures.days_heading(study), figures.days(study)),
            *figures.weather(study),
            *series_pages.what_was_read(study),
            Section("Branch loading and voltages", _conditions(study)),
            Section("How far the figures can be trusted", _checks(study)),
        ],
        tables={"seasons": pd.concat(by_season, names=["season", None]).reset_index(level=0)},
        explorer=Explorer(study.buses, study.branches, lambda: _views(study, column, shown)),
    )


def _views(study: Placement, column: str, shown: str) -> list[tuple[str, View]]:
    """The whole study, and each of its seasons."""

    def view(part: Placement, column: str, unit: str) -> View:
        sites = part.sites.set_index("bus")
        values = sites[column].where(sites["feasible"] & ~sites["estimated"])
        return View(_ranking(part, len(sites), widest=99), values, unit)

    views = [("All", view(study, column, shown))]
    for name, own in study.seasons.items() if len(study.seasons) > 1 else ():
        part = replace(study, sites=own.sites, base=own.base)
        views.append((name, view(part, "saving", f"Saving ({amount(part)})")))
    return views


def _leaders(sites: pd.DataFrame) -> list[int]:
    return sites["bus"][sites["rank"] == 1].tolist()


def _ranking(study: Placement, most: int, widest: int = _WIDEST) -> Table:
    """Over `widest` columns it goes without those that tell the least. sites.csv has them all."""
    sites, unit = study.sites, money(study)
    cost = scaled(sites["saving"].abs().max(), 6)
    energy = sites[["loss_mwh", "pv_mwh"]].max(axis=None)
    # An estimate leaves out the hours that cannot be served, so with any it bounds nothing.
    unbounded = sites["estimated"] & bool(len(study.unserved))
    notes = [
        ("not solved" if len(study.unserved) else "estimate")
        if site.estimated
        else "no power flow in some periods"
        if site.diverged_hours
        else "not feasible"
        if not site.feasible
        else "flagged" * bool(site.flagged and study.settings["study"].get("flagged_last"))
        for site in sites.itertuples()
    ]
    shown = sites.assign(
        **{
            name: sites[name].mask(unbounded) for name in ("saving", "cost", "npv") if name in sites
        },
        rank=sites["rank"].astype(str)
        + sites["rank"].duplicated(keep=False).map({True: "=", False: ""}),
        name=own_names(sites),
        penalty=sites["penalty"].where(sites["penalty"] > 0),
        curtailed_mwh=sites["curtailed_mwh"] if sites["curtailed_mwh"].max() > 1e-9 else None,
        note=notes,
    )
    columns = {
        "rank": ("Rank", str),
        "bus": ("Bus", str),
        "name": "Name",
        "saving": (f"Saving ({unit})", cost),
        "cost": (f"Cost ({unit})", cost),
        "npv": ("NPV ($)", cost),
        "emission_avoided": (f"Emission avoided ({emission_unit(study)})", number),
        "penalty": (f"Penalty ({unit})", cost),
        "loss_mwh": sized_column("Loss", energy, "MWh", 5),
        "curtailed_mwh": sized_column("Curtailed", energy, "MWh", 5),
        "newly_broken": "Newly breaks",
        "note": "Note",
    }
    hours = study.base["hours"]
    caption = "For one hour." if hours == 1 else f"Sums over {number(hours)} hours."
    caption += " Equal ranks are ties." * bool(sites["rank"][: most + 1].duplicated().any())
    caption += " A flagged site worsens a voltage or a reactive output that is past its limit." * (
        "flagged" in notes[:most]
    )
    caption += " What a site newly breaks is a limit that holds in every period without PV." * any(
        sites.get("newly_broken", [])[:most]
    )
    caption += f" {naming(shown['name'][:most])}".rstrip()
    caption += " An estimate is the most that a site could save." * ("estimate" in notes[:most])
    for spare in ("cost", "loss_mwh", "name"):
        table = Table.of(shown, columns, caption, most)
        if len(table.headings) <= widest:
            break
        del columns[spare]
    return table


def _seasons(study: Placement) -> list[Section]:
    if len(study.seasons) < 2:
        return []
    rows = pd.DataFrame(
        {
            "season": name,
            "hours": part.base["hours"],
            "cost": part.base["cost"],
            "best": listing(_leaders(part.sites), 4),
            **part.sites.iloc[0][["pv_mwh", "saving"]],
        }
        for name, part in study.seasons.items()
    )
    cost, unit = scaled(rows["saving"].abs().max()), money(study)
    columns = {
        "season": "Season",
        "hours": ("Hours", number),
        "cost": (f"Cost without PV ({unit})", cost),
        "best": ("Best bus", str),
        "pv_mwh": sized_column("PV taken", rows["pv_mwh"].max(), "MWh", 5),
        "saving": (f"Saving ({unit})", cost),
    }
    return [Section("Season by season", [Table.of(rows, columns), figures.seasons(study)])]


def _reasons(study: Placement) -> list[Block]:
    best, unit = study.sites.iloc[0], money(study)
    bought = series_pages.displaced(study)
    avoided = study.base["loss_mwh"] - best["loss_mwh"]
    text = (
        f"At bus {best['bus']} the plant gives {quantity(best['pv_mwh'], 'MWh', 5)}, which "
        f"displaces {bought} worth {number(best['fuel_displaced'], 5)} {unit}. It "
        f"{'lowers' if avoided >= 0 else 'raises'} the losses by {quantity(abs(avoided), 'MWh')}, "
        f"worth {number(abs(best['losses_avoided']))} {unit}."
    )
    rest = best["saving"] - best["fuel_displaced"] - best["losses_avoided"]
    if "start_cost" in study.base:
        starts = study.base["start_cost"] - best["start_cost"]
        text += (
            f" Start-ups cost {number(abs(starts), 5)} {unit} {'less' if starts >= 0 else 'more'}."
        )
        rest -= starts
    if abs(rest) > 1e-6 * abs(best["saving"]):
        text += (
            f" The tariff and the other priced terms {'add' if rest > 0 else 'take'} "
            f"{number(abs(rest), 5)} {unit}."
        )
    feasible = study.sites[study.sites["feasible"] & ~study.sites["estimated"]]
    spread = feasible[["fuel_displaced", "losses_avoided"]].agg(
        lambda part: part.max() - part.min()
    )
    spread = spread.where(spread > 1e-7 * abs(best["saving"]), 0)
    if len(feasible) > 1 and spread.any():
        text += (
            f" Between the sites, the {bought} displaced "
            f"{'varies' if bought == 'fuel' else 'vary'} by "
            f"{number(spread.iloc[0], 3)} {unit} and losses avoided by "
            f"{number(spread.iloc[1], 3)} {unit}."
        )
    most = feasible.loc[feasible["saving"].idxmax()] if len(feasible) else best
    if study.rank_by != "cost" and most["saving"] > best["saving"]:
        why = "costs more to connect" if study.rank_by == "npv" else "avoids less emission"
        more = number(most["saving"] - best["saving"], 3)
        text += f" Bus {most['bus']} saves {more} {unit} more, but {why}."
    return [text, figures.reasons(study, amount(study), bought), *figures.prices(study)]


def _conditions(study: Placement) -> list[Block]:
    binding = study.branches["name"][study.branches["binding"]]
    text = (
        f"At or over its rating in some period, without PV or with the plant at the best bus: "
        f"{listing(binding, 12)}."
        if len(binding)
        else "No branch reaches its rating, without PV or with the plant at the best bus."
    )
    columns = {
        "bus": ("Bus", str),
        "max_loading_percent": ("Highest loading (%)", fixed(1)),
        "max_loading_branch": "On",
        "min_vm_pu": ("Lowest voltage (p.u.)", fixed(3)),
        "max_vm_pu": ("Highest voltage (p.u.)", fixed(3)),
        **(
            {"newly_broken": "Newly breaks"}
            if "newly_broken" in study.sites
            else {"new_violations": "Breaks or worsens"}
        ),
    }
    caption = "The worst anywhere in the network in any period, with the plant at each bus."
    blocks: list[Block] = [
        text,
        *_voltages(study),
        Table.of(figures.solved(study), columns, caption, 10),
    ]
    if len(study.unserved):
        columns = {
            "period": ("Period", str),
            "season": "Season",
            "hours": ("Hours", number),
            "load_pu": ("Load (p.u.)", fixed(3)),
            "violation_mw": ("Violation (MW)", number),
            "cause": "Cause",
        }
        worst = study.unserved.sort_values("violation_mw", ascending=False, na_position="first")
        caption = "Periods that no dispatch can serve without PV, the worst first."
        blocks.append(Table.of(worst, columns, caption, 10))
    return blocks


def _voltages(study: Placement) -> list[Block]:
    if study.voltages is None:
        return []
    series = {
        "vm_pu_without_pv": "without PV",
        "vm_pu": f"with the plant at bus {study.sites['bus'][0]}",
    }
    caption = (
        f"Each bus's voltage in period {study.voltages['period'][0]}, when the plant lifts one "
        "nearest to the top of its band."
    )
    return [voltage_profile(study.voltages, series, caption)]


def _checks(study: Placement) -> list[Block]:
    seed = f", with seed {study.settings['solver']['seed']}" * (study.solver != "lambda")
    solver = f"The solver was {study.solver}{seed}."
    blocks: list[Block] = [f"{verified(study.verification)} {solver}"]
    if len(study.loss_check):
        caption = (
            "B-coefficients against the power flow, with the plant at the best bus. Kron's formula "
            "is derived once. The tangent coefficients are those of each period's first round; "
            "later rounds remove what error is left."
        )
        blocks.append(charts.loss_check(study.loss_check, caption))
    if swarm := study.convergence:
        blocks += [
            f"The swarm at work in period {swarm['period']}, the sunniest at the best bus:",
            charts.convergence(swarm["swarm_cost"], swarm["final_cost"], money(study)),
        ]
    return blocks
