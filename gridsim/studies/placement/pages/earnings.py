"""What the plant's energy earns: the nodal price at the best bus, in the hours that it comes."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridsim.report import charts
from gridsim.report.content import Block, Chart, Section
from gridsim.report.formats import number
from gridsim.report.style import BLUE, INK, RED, SUN
from gridsim.report.units import cost_unit
from gridsim.studies.placement.result import Placement

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sections(study: Placement) -> list[Section]:
    """The section, if several periods can be served and some of them have sun."""
    best = study.sites.iloc[0]
    periods = _served_periods(study, best["bus"])
    sun_hours = periods["hours"] * periods["pv_pu"]
    if not sun_hours.sum() > 0 or len(periods) < 2:
        return []
    mean_price = np.average(periods["price"], weights=periods["hours"])
    captured_price = np.average(periods["price"], weights=sun_hours)
    is_flat = np.ptp(periods["price"]) <= 1e-6 * abs(mean_price)
    unit = f"{cost_unit(study)}/MWh"

    text = f"Without the plant, the nodal price at bus {best['bus']} "
    if is_flat:
        text += f"is {number(mean_price)} {unit} in every period."
    else:
        text += f"has a mean of {number(mean_price)} {unit}."
        text += f" In the hours of the plant's energy it is {number(captured_price)}"
        if mean_price > 0:
            text += f", or {captured_price / mean_price:.0%} of the mean"
        text += "."
    saving_per_mwh = best["saving"] / (best["pv_mwh"] + best["curtailed_mwh"])
    text += (
        f" The whole plant saves {number(saving_per_mwh)} {unit} of the energy available, after "
        "curtailment and its own effect on prices."
    )
    if len(periods) < len(study.periods):
        text += " The prices leave out the periods that cannot be served."

    blocks: list[Block] = [text]
    if "hour" in periods and not is_flat:
        blocks.append(_mean_day(periods, best["bus"], mean_price, captured_price, unit))
    return [Section("What the plant's energy earns", blocks)]


def _served_periods(study: Placement, bus: int) -> pd.DataFrame:
    """The periods that can be served: the `price` and `pv_pu` at a bus, `hours`, and any `hour`."""
    periods = study.periods
    at_bus = pd.DataFrame(
        {
            "price": study.prices[str(bus)],
            "hours": periods["hours"],
            "pv_pu": periods.get(f"pv_pu_{bus}", periods["pv_pu"]),  # a bus may have its own sun
        }
    )
    if "hour" in periods:
        at_bus["hour"] = periods["hour"]
    is_served = ~study.prices["period"].isin(study.unserved["period"]).to_numpy()
    return at_bus[is_served]


def _mean_day(
    periods: pd.DataFrame, bus: int, mean_price: float, captured_price: float, unit: str
) -> Chart:
    """The mean price by hour of the day, above the plant's mean output."""

    def draw(figure: "Figure") -> None:
        weighted = periods[["price", "pv_pu"]].mul(periods["hours"], axis=0)
        weighted["hours"] = periods["hours"]
        hour_of_day = np.floor(periods["hour"]) % 24
        sums = weighted.groupby(hour_of_day).sum().reindex(range(24))
        price = sums["price"] / sums["hours"]
        pv_pu = (sums["pv_pu"] / sums["hours"]).fillna(0)

        above, below = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
        entries = {
            "by hour": above.stairs(price, range(25), baseline=None, color=BLUE, lw=1.6),
            "mean": above.axhline(mean_price, color=INK, ls=":"),
            "in the plant's hours": above.axhline(captured_price, color=RED, ls="--"),
        }
        below.stairs(pv_pu, range(25), fill=True, color=SUN)
        below.set_xticks(charts.DAY_TICKS)
        charts.label(above, y=f"Price ({unit})")
        charts.label(below, "Hour of the day", "PV (p.u.)")
        charts.legend(figure, entries)

    caption = f"Means of bus {bus}'s nodal price without PV, and of the plant's output."
    return Chart("earnings", caption, draw, height=3.0)
