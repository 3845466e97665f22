"""The pages of a placement report on size, economics, confidence and outages."""

from typing import TYPE_CHECKING

import pandas as pd

from gridsim.errors import counted, listing
from gridsim.report import charts
from gridsim.report.content import (
    Block,
    Chart,
    Section,
    Table,
    emitted,
    fixed,
    money,
    number,
    scaled,
    span,
)
from gridsim.studies.placement.confidence import Confidence
from gridsim.studies.placement.figures import solved
from gridsim.studies.placement.outages import Outages
from gridsim.studies.placement.result import Placement
from gridsim.studies.placement.sizes import SizeSweep
from gridsim.studies.sites.phrases import bus_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MERITS = {"cost": "Saving", "npv": "Net present value", "emission": "Emission avoided"}
_CURVES = 5


def merit_unit(study: Placement) -> str:
    return emitted(study) if study.rank_by == "emission" else money(study)


def sections(study: Placement) -> list[Section]:
    found = {
        "How big?": study.sizes and _sizes(study, study.sizes),
        "Is it worth it?": "npv" in study.sites and _economics(study),
        "How sure?": study.confidence and _confidence(study, study.confidence),
        "What if a branch fails?": study.outages and _outages(study.outages),
    }
    return [Section(heading, blocks) for heading, blocks in found.items() if blocks]


def _curves(study: Placement, sizes: SizeSweep) -> dict[str, pd.DataFrame]:
    """The buses that lead at some size, the next best, and one poor site for contrast."""
    sites, table = solved(study)["bus"], sizes.with_crossovers()
    shown = list(dict.fromkeys([*sizes.leaders["bus"], *sites]))[: _CURVES - 1]
    return {
        f"bus {bus}": table[table["bus"] == bus].set_index("pv_mw")
        for bus in dict.fromkeys([*shown, sites.iloc[-1]])
    }


def leaders_by_size(sizes: SizeSweep) -> list[str]:
    return [
        f"bus {row.bus} from {number(row.from_mw, 3)} to {number(row.to_mw, 3)} MW"
        for row in sizes.leaders.itertuples()
    ]


def _sizes(study: Placement, sizes: SizeSweep) -> list[Block]:
    spans = leaders_by_size(sizes)
    curves, unit = _curves(study, sizes), f"{money(study)} {span(study.base['hours'])}"
    best = sizes.with_crossovers().groupby("pv_mw")["merit"].first()
    behind = "NPV behind" if study.rank_by == "npv" else "Behind"
    panels = {
        f"Saving ({unit})": lambda rows: rows["saving"],
        f"{behind} the best ({merit_unit(study)})": lambda rows: best - rows["merit"],
        "Curtailed (MWh)": lambda rows: rows["curtailed_mwh"].round(6),
    }
    if "emission_avoided" in sizes.table:
        panels[f"Emission avoided ({emitted(study)})"] = lambda rows: rows["emission_avoided"]
    else:
        panels["Loss (MWh)"] = lambda rows: rows["loss_mwh"]

    def draw(figure: "Figure") -> None:
        for axes, (name, values) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
            series = {bus: (rows.index, values(rows)) for bus, rows in curves.items()}
            if "the best" in name:  # poorer sites would flatten the race between the leaders
                leaders = sizes.leaders["bus"].nunique()
                series = dict(list(series.items())[: leaders if leaders > 1 else _CURVES - 1])
            entries = charts.lines_on(axes, series, marker=".")
            for mw in sizes.leaders["from_mw"][1:]:
                axes.axvline(mw, color=charts.INK, linewidth=0.6, zorder=1)
            charts.label(axes, "Plant (MW)", name)
            if name.startswith("Curtailed"):
                axes.set_ylim(0, max(axes.get_ylim()[1], 1))
        charts.legend(figure, entries)

    caption = "The leading buses and the last, as the plant grows. Only the dots were solved."
    caption += " An upright line marks where the best bus changes." * (len(spans) > 1)
    return [f"The best site is {listing(spans, 8)}.", Chart("sizes", caption, draw, 4.3)]


def _economics(study: Placement) -> list[Block]:
    sites = solved(study)
    best, top, amount = (
        sites.iloc[0],
        sites.loc[sites["npv"].idxmax()],
        scaled(sites["capital"].max()),
    )
    text = (
        f"At bus {best['bus']} the plant costs {number(best['capital'], 6)} $ to build and "
        f"connect, and its energy costs {number(best['lcoe'], 3)} $/MWh over its life."
    )
    if best["pv_mwh"] > 0:
        text += f" Each MWh saves {number(best['saving'] / best['pv_mwh'], 3)} $."
    if top["npv"] > best["npv"] + 1e-6 * abs(best["npv"]):
        text += f" Bus {top['bus']} has the better net present value, {number(top['npv'], 5)} $."
    if "costs" in study.doubts:
        text += f" These figures are no verdict on the investment. {study.doubts['costs']}"
    else:
        text += " At this size no site earns its cost." * bool(top["npv"] < 0)
    columns = {
        "bus": ("Bus", str),
        "capital": ("Capital ($)", amount),
        "npv": ("Net present value ($)", amount),
        "lcoe": ("Levelised cost ($/MWh)", scaled(sites["lcoe"].max(), 4)),
        "payback_years": ("Undiscounted payback (years)", fixed(1)),
    }
    blocks: list[Block] = [text, Table.of(sites, columns, most=10)]
    if study.sizes:
        series = {
            bus: (rows.index, rows["npv"]) for bus, rows in _curves(study, study.sizes).items()
        }
        draw = charts.lines(series, "Plant (MW)", "Net present value ($)", marker=".")
        at_end = study.sizes.best_npv.get("pv_mw") == study.sizes.table["pv_mw"].max()
        caption = "Net present value by size."
        caption += " It is still rising at the largest size: try larger ones." * bool(at_end)
        blocks.append(Chart("npv", caption, draw, 2.7))
    return blocks


def _confidence(study: Placement, found: Confidence) -> list[Block]:
    sites, unit, first = found.sites.head(20), merit_unit(study), found.sites.iloc[0]
    show = scaled(sites["worst_regret"].max(), 4)

    def draw(figure: "Figure") -> None:
        left, right = figure.subplots(1, 2)
        shares = 100 * sites["win_share"]
        charts.bars_on(left, bus_names(sites), shares, [f"{share:.0f}" for share in shares])
        regret = sites["mean_regret"]
        charts.bars_on(right, bus_names(sites), regret, [*map(show, regret)], charts.RED)
        charts.label(left, "Draws won (%)")
        charts.label(right, f"Mean regret ({unit})")
        right.tick_params(labelleft=False)
        right.locator_params(axis="x", nbins=3)

    text = (
        f"Regret is what choosing a bus loses against the best bus of a draw. For bus "
        f"{first['bus']:.0f} it is {number(first['mean_regret'], 3)} {unit} on average, and "
        f"{number(first['worst_regret'], 3)} {unit} in the worst draw."
    )
    caption = "The leading sites under the draws. Tied sites all win."
    return [text, Chart("confidence", caption, draw, charts.rows_height(len(sites)))]


def _outages(found: Outages) -> list[Block]:
    split = (
        f"The network splits in {counted(len(found.splitting), 'outage')}, which are not "
        f"solved: {listing(found.splitting, 12)}."
        if found.splitting
        else "No single outage splits the network."
    )
    table = found.table
    if table.empty:
        return [split]
    overloads = table[["loading_percent", "loading_percent_without_pv"]] > 100
    counts = pd.crosstab(table["bus"], table["effect"]).loc[table["bus"].unique()]
    counts = counts.reindex(columns=["worse", "better", "same"], fill_value=0)
    counts = counts.join(overloads.groupby(table["bus"]).sum()).reset_index()
    summary = {
        "bus": ("Plant at bus", str),
        **{effect: (effect.title(), str) for effect in ("worse", "better", "same")},
        "loading_percent_without_pv": ("Overloading, without PV", str),
        "loading_percent": ("Overloading, with PV", str),
    }
    own = table[(table["bus"] == table["bus"][0]) & (table["effect"] != "same")]
    own = own.sort_values(["loading_percent", "off_band_pu"], ascending=False, na_position="first")
    details = {
        "outage": "Outage",
        "effect": "Effect",
        "loading_percent_without_pv": ("Loading without PV (%)", fixed(1)),
        "loading_percent": ("With PV (%)", fixed(1)),
        "most_loaded": "On",
        "min_vm_pu_without_pv": ("Lowest voltage without PV (p.u.)", fixed(3)),
        "min_vm_pu": ("With PV (p.u.)", fixed(3)),
    }
    caption = (
        f"The outages that the plant at bus {table['bus'][0]} changes, the severest first. An "
        "empty cell has no power flow."
    )
    return [
        split,
        Table.of(counts, summary, "How many of the other outages the plant makes worse or better."),
        Table.of(own, details, caption if len(own) else "", 12),
    ]
