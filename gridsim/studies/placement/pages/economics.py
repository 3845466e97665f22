"""Whether the plant earns its cost."""

import pandas as pd

from gridsim.report import charts
from gridsim.report.content import Block, Chart, Columns, Section, Table
from gridsim.report.formats import fixed, number, scaled
from gridsim.studies.placement.pages.sizes import curves
from gridsim.studies.placement.pages.terms import solved_sites
from gridsim.studies.placement.result import Placement
from gridsim.studies.placement.sizes import SizeSweep


def sections(study: Placement) -> list[Section]:
    """The section, if the study was given the plant's costs."""
    if "npv" not in study.sites:
        return []
    sites = solved_sites(study)
    blocks: list[Block] = [_paragraph(study, sites), _table(sites)]
    if study.sizes is not None:
        blocks.append(_npv_by_size(study, study.sizes))
    return [Section("Is it worth it?", blocks)]


def is_best_at_largest_size(sizes: SizeSweep) -> bool:
    """Whether the best net present value is that of the largest plant tried."""
    return bool(sizes.best_npv.get("pv_mw") == sizes.table["pv_mw"].max())


def _paragraph(study: Placement, sites: pd.DataFrame) -> str:
    best = sites.iloc[0]
    richest = sites.loc[sites["npv"].idxmax()]
    text = (
        f"At bus {best['bus']} the plant costs {number(best['capital'], 6)} $ to build and "
        f"connect, and its energy costs {number(best['lcoe'], 3)} $/MWh over its life."
    )
    if best["pv_mwh"] > 0:
        text += f" Each MWh saves {number(best['saving'] / best['pv_mwh'], 3)} $."
    if richest["npv"] > best["npv"] + 1e-6 * abs(best["npv"]):
        npv = number(richest["npv"], 5)
        text += f" Bus {richest['bus']} has the better net present value, {npv} $."
    if "costs" in study.doubts:
        text += f" These figures are no verdict on the investment. {study.doubts['costs']}"
    elif richest["npv"] < 0:
        text += " At this size no site earns its cost."
    return text


def _table(sites: pd.DataFrame) -> Table:
    show_money = scaled(sites["capital"].max())
    columns: Columns = {
        "bus": ("Bus", str),
        "capital": ("Capital ($)", show_money),
        "npv": ("Net present value ($)", show_money),
        "lcoe": ("Levelised cost ($/MWh)", scaled(sites["lcoe"].max(), 4)),
        "payback_years": ("Undiscounted payback (years)", fixed(1)),
    }
    return Table.of(sites, columns, most=10)


def _npv_by_size(study: Placement, sizes: SizeSweep) -> Chart:
    lines = {bus: (rows.index, rows["npv"]) for bus, rows in curves(study, sizes).items()}
    draw = charts.lines(lines, "Plant (MW)", "Net present value ($)", marker=".")
    caption = "Net present value by size."
    if is_best_at_largest_size(sizes):
        caption += " It is still rising at the largest size: try larger ones."
    return Chart("npv", caption, draw, height=2.7)
