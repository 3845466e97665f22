"""How the best bus and its saving change as the plant grows."""

from typing import TYPE_CHECKING

import pandas as pd

from gridsim.errors import listing
from gridsim.report import charts
from gridsim.report.content import Chart, Section
from gridsim.report.formats import number
from gridsim.report.style import INK
from gridsim.report.units import emission_amount_unit
from gridsim.studies.placement.pages.terms import merit_unit, solved_sites, total_unit
from gridsim.studies.placement.result import Placement
from gridsim.studies.placement.sizes import SizeSweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_LEADING_CURVES = 4


def sections(study: Placement) -> list[Section]:
    """The section, if several sizes were tried."""
    if study.sizes is None:
        return []
    text = f"The best site is {listing(leaders_by_size(study.sizes), 8)}."
    return [Section("How big?", [text, _chart(study, study.sizes)])]


def leaders_by_size(sizes: SizeSweep) -> list[str]:
    """For each range of sizes, words such as "bus 5 from 10 to 40 MW"."""
    return [
        f"bus {row.bus} from {number(row.from_mw, 3)} to {number(row.to_mw, 3)} MW"
        for row in sizes.leaders.itertuples()
    ]


def curves(study: Placement, sizes: SizeSweep) -> dict[str, pd.DataFrame]:
    """By a bus's label, its rows of the sweep, indexed by the plant's MW.

    The buses are those that lead at some size, the next best, and one poor site for contrast.
    """
    ranked_buses = solved_sites(study)["bus"]
    leading_buses = list(dict.fromkeys([*sizes.leaders["bus"], *ranked_buses]))[:_LEADING_CURVES]
    table = sizes.with_crossovers()
    return {
        f"bus {bus}": table[table["bus"] == bus].set_index("pv_mw")
        for bus in [*leading_buses, ranked_buses.iloc[-1]]
    }


def _chart(study: Placement, sizes: SizeSweep) -> Chart:
    """Four panels against the plant's size, with a line for each bus of `curves`."""

    def draw(figure: "Figure") -> None:
        rows_by_bus = curves(study, sizes)

        def column(name: str) -> dict[str, pd.Series]:
            return {bus: rows[name] for bus, rows in rows_by_bus.items()}

        saving_axes, behind_axes, curtailed_axes, last_axes = figure.subplots(2, 2).flat
        _draw_panel(saving_axes, sizes, column("saving"), f"Saving ({total_unit(study)})")

        behind = "NPV behind" if study.rank_by == "npv" else "Behind"
        behind_label = f"{behind} the best ({merit_unit(study)})"
        _draw_panel(behind_axes, sizes, _behind_the_best(sizes, column("merit")), behind_label)

        curtailed_mwh = {bus: mwh.round(6) for bus, mwh in column("curtailed_mwh").items()}
        _draw_panel(curtailed_axes, sizes, curtailed_mwh, "Curtailed (MWh)")
        curtailed_axes.set_ylim(0, max(curtailed_axes.get_ylim()[1], 1))

        if "emission_avoided" in sizes.table:
            emission_label = f"Emission avoided ({emission_amount_unit(study)})"
            entries = _draw_panel(last_axes, sizes, column("emission_avoided"), emission_label)
        else:
            entries = _draw_panel(last_axes, sizes, column("loss_mwh"), "Loss (MWh)")
        charts.legend(figure, entries)

    caption = "The leading buses and the last, as the plant grows. Only the dots were solved."
    if len(sizes.leaders) > 1:
        caption += " An upright line marks where the best bus changes."
    return Chart("sizes", caption, draw, height=4.3)


def _behind_the_best(sizes: SizeSweep, merit_by_bus: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """The best merit at each size less each leader's. Poorer sites would flatten their race."""
    best_merit = sizes.with_crossovers().groupby("pv_mw")["merit"].first()
    leader_count = sizes.leaders["bus"].nunique()
    shown_count = leader_count if leader_count > 1 else _LEADING_CURVES
    return {bus: best_merit - merit_by_bus[bus] for bus in list(merit_by_bus)[:shown_count]}


def _draw_panel(
    axes: "Axes", sizes: SizeSweep, by_bus: dict[str, pd.Series], y_label: str
) -> charts.LegendEntries:
    """Draw each bus's values against the plant's MW, and mark where the best bus changes."""
    lines = {bus: (by_size.index, by_size) for bus, by_size in by_bus.items()}
    entries = charts.lines_on(axes, lines, marker=".")
    for crossover_mw in sizes.leaders["from_mw"][1:]:
        axes.axvline(crossover_mw, color=INK, linewidth=0.6, zorder=1)
    charts.label(axes, "Plant (MW)", y_label)
    return entries
