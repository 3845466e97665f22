"""Why the best bus comes first: the parts of its saving, and the nodal prices."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridsim.report import charts
from gridsim.report.content import Chart, Section
from gridsim.report.formats import number, quantity, scaled
from gridsim.report.style import BLUE, GREEN, INK, RED, SKY
from gridsim.report.units import cost_unit
from gridsim.studies.placement.pages.terms import is_solved_and_feasible, solved_sites, total_unit
from gridsim.studies.placement.result import Placement
from gridsim.studies.sites.phrases import bus_labels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_LEADERS = 10
_FEWEST_POINTS = 3  # for the figure of prices
#: What the units' output is called, by `Placement.imports`. Otherwise it is fuel.
_WITH_IMPORTS = {"all": "imports", "some": "fuel and imports"}


def sections(study: Placement) -> list[Section]:
    """The section, which every study has."""
    sound_sites = study.sites[is_solved_and_feasible(study.sites)]
    sentences = [
        *_parts_of_best_saving(study),
        *_spread_between_sites(study, sound_sites),
        *_site_that_saves_more(study, sound_sites),
    ]
    heading = f"Why bus {study.sites['bus'][0]} comes first"
    return [Section(heading, [" ".join(sentences), _parts_chart(study), *_price_chart(study)])]


def _displaced(study: Placement) -> str:
    """What the PV displaces."""
    return _WITH_IMPORTS.get(study.imports, "fuel")


def _parts_of_best_saving(study: Placement) -> list[str]:
    """Sentences whose amounts add up to the saving at the best bus."""
    best = study.sites.iloc[0]
    unit = cost_unit(study)
    avoided_loss_mwh = study.base["loss_mwh"] - best["loss_mwh"]
    verb = "lowers" if avoided_loss_mwh >= 0 else "raises"
    sentences = [
        f"At bus {best['bus']} the plant gives {quantity(best['pv_mwh'], 'MWh', 5)}, which "
        f"displaces {_displaced(study)} worth {number(best['fuel_displaced'], 5)} {unit}.",
        f"It {verb} the losses by {quantity(abs(avoided_loss_mwh), 'MWh')}, "
        f"worth {number(abs(best['losses_avoided']))} {unit}.",
    ]
    remainder = best["saving"] - best["fuel_displaced"] - best["losses_avoided"]
    if "start_cost" in study.base:
        start_saving = study.base["start_cost"] - best["start_cost"]
        less_or_more = "less" if start_saving >= 0 else "more"
        sentences.append(f"Start-ups cost {number(abs(start_saving), 5)} {unit} {less_or_more}.")
        remainder -= start_saving
    if abs(remainder) > 1e-6 * abs(best["saving"]):
        verb = "add" if remainder > 0 else "take"
        sentences.append(
            f"The tariff and the other priced terms {verb} {number(abs(remainder), 5)} {unit}."
        )
    return sentences


def _spread_between_sites(study: Placement, sites: pd.DataFrame) -> list[str]:
    """How much each part of the saving varies among these sites, if either does."""
    if len(sites) < 2:
        return []
    parts = sites[["fuel_displaced", "losses_avoided"]]
    spread = parts.max() - parts.min()
    rounding = 1e-7 * abs(study.sites["saving"][0])
    spread = spread.where(spread > rounding, 0)
    if not spread.any():
        return []
    unit = cost_unit(study)
    verb = "vary" if study.imports in _WITH_IMPORTS else "varies"
    return [
        f"Between the sites, the {_displaced(study)} displaced {verb} by "
        f"{number(spread['fuel_displaced'], 3)} {unit} and losses avoided by "
        f"{number(spread['losses_avoided'], 3)} {unit}."
    ]


def _site_that_saves_more(study: Placement, sites: pd.DataFrame) -> list[str]:
    """In a ranking that is not by cost, why the site that saves the most is not first."""
    if study.rank_by == "cost" or sites.empty:
        return []
    rival = sites.loc[sites["saving"].idxmax()]
    extra_saving = rival["saving"] - study.sites["saving"][0]
    if not extra_saving > 0:
        return []
    drawback = "costs more to connect" if study.rank_by == "npv" else "avoids less emission"
    amount = f"{number(extra_saving, 3)} {cost_unit(study)}"
    return [f"Bus {rival['bus']} saves {amount} more, but {drawback}."]


def _parts_chart(study: Placement) -> Chart:
    """The fuel displaced and the losses avoided, at the leading sites and the last feasible one."""
    sites = solved_sites(study)
    last_feasible = sites.index[sites["feasible"]][-1:]
    shown = sites[(sites.index < _LEADERS) | sites.index.isin(last_feasible)]

    def draw(figure: "Figure") -> None:
        show = scaled(shown["fuel_displaced"].abs().max(), 5)
        left, right = figure.subplots(1, 2)
        panels = (
            (left, shown["fuel_displaced"], f"{_displaced(study).capitalize()} displaced", BLUE),
            (right, shown["losses_avoided"], "Losses avoided", GREEN),
        )
        for axes, amounts, name, colour in panels:
            texts = [show(amount) for amount in amounts]
            charts.bars_on(axes, bus_labels(shown), amounts, texts, colour)
            charts.label(axes, f"{name} ({total_unit(study)})")
            axes.locator_params(axis="x", nbins=3)
        right.tick_params(labelleft=False)

    caption = (
        "The two parts of the saving, at the best sites and at the last. "
        "Each MWh of PV and of loss is valued at the mean cost of the output that the units are "
        "spared. The scales differ."
    )
    return Chart("reasons", caption, draw, charts.rows_height(len(shown)) - 0.2)


def _price_chart(study: Placement) -> list[Chart]:
    """Each site's saving for each MWh available, against its nodal price in the sunny hours."""
    sun_hours = (study.periods["hours"] * study.periods["pv_pu"]).to_numpy()
    solved = solved_sites(study)
    is_shown = (solved["feasible"] & (solved["pv_mwh"] > 0)).to_numpy()
    if is_shown.sum() < _FEWEST_POINTS or not sun_hours.any() or len(study.unserved):
        return []
    prices = study.prices[solved["bus"].astype(str)].to_numpy(float)  # (period, site)
    sunny_price = np.average(prices, axis=0, weights=sun_hours)[is_shown]
    sites = solved[is_shown]
    saving_per_mwh = (sites["saving"] / (sites["pv_mwh"] + sites["curtailed_mwh"])).to_numpy()
    unit = f"{cost_unit(study)}/MWh"

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        dots = axes.plot(sunny_price, saving_per_mwh, "o", color=SKY, mec=INK, mew=0.4)[0]
        star = axes.plot(sunny_price[0], saving_per_mwh[0], "*", color=RED, ms=12)[0]
        axes.margins(0.08)
        charts.label(axes, f"Nodal price without PV ({unit})", f"Saving ({unit})")
        charts.legend(figure, {"a site": dots, bus_labels(sites)[0]: star})

    caption = (
        "A nodal price, here weighted by the sun, is what the first MW at a bus saves. The whole "
        "plant saves less for each MWh available, most so where the network is weak."
    )
    return [Chart("prices", caption, draw, height=2.5)]
