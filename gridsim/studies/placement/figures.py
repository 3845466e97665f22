"""The figures of a placement study."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridsim.report import charts
from gridsim.report.charts import BLUE, GREEN, GREY, INK, SKY
from gridsim.report.content import MOST_ROWS, Block, Chart, Section, money, number, scaled, short
from gridsim.studies.placement.result import Placement
from gridsim.studies.sites.phrases import bus_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SEASONS = 12
_LEADERS = 10
_EXISTING = "existing generation"


def solved(study: Placement) -> pd.DataFrame:
    return study.sites[~study.sites["estimated"]].reset_index(drop=True)


def savings(study: Placement, column: str, shown: str) -> Chart:
    sites = solved(study).head(MOST_ROWS)
    penalised = study.rank_by == "cost" and not np.allclose(sites["merit"], sites["saving"])
    merit = sites["merit" if penalised else column]
    colours = np.where(sites["feasible"], np.where(sites["rank"] == 1, BLUE, SKY), GREY)

    def draw(figure: "Figure") -> None:
        axes = figure.subplots(1, 2, width_ratios=(3, 2))
        behind, unit = merit.iloc[0] - merit, shown.rpartition(" (")[2]
        for own, values, name in zip(
            axes, (sites[column], behind), (shown, f"Behind the best ({unit}"), strict=True
        ):
            own.barh(charts.rows(own, bus_names(sites)), values, 0.72, color=colours)
            own.locator_params(axis="x", nbins=3)
            charts.label(own, name)
        axes[0].tick_params(axis="y", labelsize=7.5 if len(sites) <= 20 else 6.5)
        axes[1].tick_params(labelleft=False)

    caption = "Each site, and how far it is behind the best."
    caption += " That counts the penalty for violations, as the ranking does." * penalised
    caption += " Grey sites are not feasible." * (not sites["feasible"].all())
    return Chart("savings", caption, draw, 0.6 + 0.1 * len(sites) + 0.04 * min(len(sites), 12))


def seasons(study: Placement) -> Chart:
    """The year's leading buses and every season's winner, by season."""
    parts = {name: part.sites for name, part in list(study.seasons.items())[:_MOST_SEASONS]}
    winners = study.sites["bus"].isin([sites["bus"][0] for sites in parts.values()])
    shown = study.sites[(winners | (study.sites.index < 15)) & ~study.sites["estimated"]]
    saving, rank = (
        np.column_stack([s.set_index("bus")[column][shown["bus"]] for s in parts.values()])
        for column in ("saving", "rank")
    )

    def draw(figure: "Figure") -> None:
        axes, best = figure.subplots(), saving.max(axis=0)
        behind = 100 * (best - saving) / np.where(best == 0, 1, np.abs(best))
        top = max(behind.max(), 1e-3)
        image = axes.imshow(behind, "cividis_r", aspect="auto", vmin=0, vmax=top)
        show, narrow = scaled(np.abs(saving).max(), 5), len(parts) > 5
        for (row, column), value in np.ndenumerate(saving):
            place = rank[row, column]
            axes.text(
                column,
                row,
                f"{place}" if narrow else f"{show(value)}  ({place})",
                color="black" if behind[row, column] < 0.45 * top else "white",
                fontweight="bold" if place == 1 else "normal",
                ha="center",
                va="center",
            )
        axes.set_yticks(range(len(shown)), bus_names(shown))
        axes.set_xticks(range(len(parts)), [short(name, 66 // len(parts)) for name in parts])
        axes.tick_params(length=0, labeltop=True, labelbottom=False)
        axes.grid(False)
        axes.spines[:].set_visible(False)
        figure.colorbar(image, label="Behind the season's best (%)")

    what = "rank" if len(parts) > 5 else f"saving in {money(study)} and, in brackets, rank"
    caption = f"The leading buses by season: {what}."
    if (study.sites["penalty"] > 0).any():
        caption += " Ranks count the penalty for violations too, and the colours do not."
    if study.sites["estimated"].any():
        caption += " Ranks are among the sites that were solved."
    return Chart("seasons", caption, draw, max(charts.rows_height(len(shown)) - 0.3, 2.1))


def reasons(study: Placement, unit: str, displaced: str) -> Chart:
    sites = solved(study)
    last = sites.index[sites["feasible"]][-1:]
    shown = sites[(sites.index < _LEADERS) | sites.index.isin(last)]

    def draw(figure: "Figure") -> None:
        show = scaled(shown["fuel_displaced"].abs().max(), 5)
        panels = figure.subplots(1, 2)
        for axes, column, colour in zip(
            panels, ("fuel_displaced", "losses_avoided"), (BLUE, GREEN), strict=True
        ):
            texts = [show(value) for value in shown[column]]
            charts.bars_on(axes, bus_names(shown), shown[column], texts, colour)
            charts.label(
                axes, f"{column.replace('_', ' ').replace('fuel', displaced).capitalize()} ({unit})"
            )
            axes.locator_params(axis="x", nbins=3)
        panels[1].tick_params(labelleft=False)

    caption = (
        "The two parts of the saving, at the best sites and at the last. "
        "Each MWh of PV and of loss is valued at the mean cost of the output that the units are "
        "spared. The scales differ."
    )
    return Chart("reasons", caption, draw, charts.rows_height(len(shown)) - 0.2)


def prices(study: Placement) -> list[Block]:
    """Each site's saving against its nodal price in the sunny hours."""
    weight = (study.periods["hours"] * study.periods["pv_pu"]).to_numpy()
    sites = solved(study)
    table = study.prices[sites["bus"].astype(str)].to_numpy(float)
    usable = (sites["feasible"] & (sites["pv_mwh"] > 0)).to_numpy()
    if usable.sum() < 3 or not weight.any() or len(study.unserved):
        return []
    sites, unit = sites[usable], money(study)
    price = np.average(table, 0, weight)[usable]
    value = (sites["saving"] / (sites["pv_mwh"] + sites["curtailed_mwh"])).to_numpy()

    def draw(figure: "Figure") -> None:
        axes = figure.subplots()
        entries = {
            "a site": axes.plot(price, value, "o", color=SKY, mec=INK, mew=0.4)[0],
            bus_names(sites)[0]: axes.plot(price[0], value[0], "*", color=charts.RED, ms=12)[0],
        }
        axes.margins(0.08)
        charts.label(axes, f"Nodal price without PV ({unit}/MWh)", f"Saving ({unit}/MWh)")
        charts.legend(figure, entries)

    caption = (
        "A nodal price, here weighted by the sun, is what the first MW at a bus saves. The whole "
        "plant saves less for each MWh available, most so where the network is weak."
    )
    return [Chart("prices", caption, draw, 2.5)]


def weather(study: Placement) -> list[Section]:
    """What was read from the weather and load files."""
    if not (read := study.weather):
        return []
    months, hours = pd.DataFrame(read["by_month"]), pd.DataFrame(read["by_hour"])
    light = "Horizontal" if read["light"] == "ghi" else "In-plane"
    shown = {"light_w_m2": f"{light} (W/m²)", "pv_pu": "PV (MW/MW DC)", "load_pu": "Load (p.u.)"}
    flat = "load_pu" in months and float(np.ptp([*months["load_pu"], *hours["load_pu"]])) < 1e-9
    drawn = months.columns.drop(["load_pu"] * flat)
    shown = {column: name for column, name in shown.items() if column in drawn}

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(2, len(shown), squeeze=False)
        for (top, bottom), (column, name) in zip(panels.T, shown.items(), strict=True):
            if column == "load_pu":
                top.plot(months["month"], months[column], ".-", color=BLUE)
                bottom.plot(hours["hour"] + 0.5, hours[column], ".-", color=BLUE)
            else:
                top.bar(months["month"], months[column], color=charts.SUN)
                bottom.bar(hours["hour"] + 0.5, hours[column], 1, color=charts.SUN)
            top.set_xticks(range(1, 13), "JFMAMJJASOND", fontsize=7)
            bottom.set_xticks(range(0, 25, 6))
            charts.label(top, y=name)
            top.set_xlabel("Month")
            charts.label(bottom, "Hour, standard time", name)

    place = f", at latitude {read['latitude']}° and longitude {read['longitude']}°"
    text = (
        f"The weather is that of {read['source']}{place * (read['longitude'] is not None)}. In the "
        f"{number(months['hours'].sum())} hours used, a plant of 1 MW DC gives "
        f"{number(months['pv_pu'] @ months['hours'])} MWh AC. The assumptions say how each file "
        "was read."
    )
    text += " The load is the same in every hour." * flat
    chart = Chart("weather", "Means by month, above, and by hour of day, below.", draw, 3.6)
    return [Section("The weather and the load", [text, chart])]


def _are_days(study: Placement) -> bool:
    """Whether the periods have an hour of the day, or each season's fit into one."""
    return "hour" in study.days or study.days.groupby("season")["hours"].sum().max() < 24 + 1e-9


def days_heading(study: Placement) -> str:
    when = "through the day" if _are_days(study) else "in each period"
    return f"The plant and the units {when}"


def days(study: Placement) -> list[Block]:
    parts = dict(list(study.days.groupby("season", sort=False))[:_MOST_SEASONS])
    by_hour = "hour" in study.days
    if by_hour:
        hours = pd.RangeIndex(24)
        parts = {name: part.set_index("hour").reindex(hours) for name, part in parts.items()}
    edges = {
        name: np.arange(25) if by_hour else np.append(0, part["hours"].cumsum())
        for name, part in parts.items()
    }
    time = "Hour of the day" if by_hour else "Hours, period after period"
    if not _are_days(study):
        time, edges = "Share of the hours (%)", {n: 100 * e / e[-1] for n, e in edges.items()}
    layers = [column for column in study.days if column.startswith(("unit ", "other units"))]
    if "battery_mw" in study.days:
        parts = {
            name: part.rename(columns={"battery_mw": "battery"}) for name, part in parts.items()
        }
        layers.append("battery")
    if "existing_mw" in study.days:
        parts = {
            name: part.rename(columns={"existing_mw": _EXISTING}) for name, part in parts.items()
        }
        layers.insert(0, _EXISTING)
    columns = min(len(parts), 2 if len(parts) == 4 else 3)
    lines = math.ceil(len(parts) / columns)

    def draw(figure: "Figure") -> None:
        panels = figure.subplots(
            2 * lines, columns, sharey="row", squeeze=False, height_ratios=[1, 2.2] * lines
        )
        for k, (name, part) in enumerate(parts.items()):
            sun, units = panels[2 * (k // columns) : 2 * (k // columns) + 2, k % columns]
            filled = part[[*layers, "pv_mw", "load_mw"]].fillna(0)
            entries = charts.stack_on(
                units, edges[name], filled[layers], filled["pv_mw"], filled["load_mw"]
            )
            charts.stack_on(
                sun, edges[name], filled[[]], filled["pv_mw"], part["available_mw"].fillna(0)
            )
            sun.set_title(short(name, 80 // columns))
            sun.tick_params(labelbottom=False)
            charts.label(sun, y="PV (MW)" * (k % columns == 0))
            charts.label(units, time, "Output (MW)" * (k % columns == 0))
            for axes in (sun, units) if by_hour else ():
                axes.set_xticks(range(0, 25, 6))
            shown.update(entries)
        for k in range(len(parts), lines * columns):
            for axes in panels[-2:, k % columns]:
                axes.set_visible(False)
        charts.legend(figure, shown)

    shown: dict[str, object] = {}
    caption = (
        f"{'Mean output by hour' if by_hour else 'Output'} with the plant at bus "
        f"{study.sites['bus'][0]}. Above: the PV taken, under the line of what is available. "
        "Below: all generation, which exceeds demand by the losses."
    )
    if not _are_days(study):
        caption += " The periods have no time of day: each is as wide as its share of the season."
    caption += (
        f" Export {'and charging hang' if 'battery' in layers else 'hangs'} below zero."
        * bool(min(part[layers].min(axis=None) for part in parts.values()) < -1e-6)
    )
    return [Chart("days", caption, draw, min(0.6 + 2.7 * lines, 9.0))]
