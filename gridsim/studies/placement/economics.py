"""What a plant is worth over its life."""

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.model.battery import Battery
from gridsim.settings import Economics
from gridsim.studies.placement.ageing import Cushion, output_shares

HOURS_A_YEAR = 8760


def appraise(
    plants: pd.DataFrame,
    hours: float,
    economics: Economics,
    battery: Battery | None = None,
    cushion: Cushion | None = None,
) -> pd.DataFrame:
    """The `capital`, `npv`, `lcoe` (for each MWh) and `payback_years` of each row of `plants`.

    A row has `bus`, `pv_mw`, and the `saving` and `pv_mwh` of so many `hours`. Capital is spent at
    the start; savings and running costs fall at the end of each year, and the first year has no
    degradation. Payback is undiscounted, and NaN if it does not come within the lifetime.
    Plants that are curtailed need their `cushion`.
    """
    years = np.arange(1, economics.lifetime_years + 1)
    discount = (1 + economics.discount_rate) ** -years.astype(float)
    # Both are (plant, year), and over the study's hours.
    saving = np.outer(plants["saving"].to_numpy(float), output_shares(economics))
    pv_mwh = np.outer(plants["pv_mwh"].to_numpy(float), output_shares(economics))
    if cushion is not None:
        saving += cushion.saving
        pv_mwh += cushion.pv_mwh
    to_year = HOURS_A_YEAR / hours

    pv_mw = plants["pv_mw"].to_numpy(float)
    connection_cost = plants["bus"].map(economics.connection_at).fillna(economics.connection_cost)
    capital = economics.capital_per_mw * pv_mw + connection_cost.to_numpy(float)
    if battery:
        capital += economics.battery_per_mw * battery.mw + economics.battery_per_mwh * battery.mwh
    running_cost = economics.running_per_mw_year * pv_mw
    cash = saving * to_year - running_cost[:, None]

    discounted_mwh = np.where(pv_mwh[:, 0] > 0, pv_mwh @ discount * to_year, np.nan)
    columns = {
        "capital": capital,
        "npv": cash @ discount - capital,
        "lcoe": (capital + running_cost * discount.sum()) / discounted_mwh,
        "payback_years": _payback_years(capital, cash),
    }
    return pd.DataFrame(columns, plants.index)


def assumptions(economics: Economics, hours: float, is_curtailed: bool) -> list[str]:
    """What the economics take for granted, in a sentence for the result."""
    sentence = (
        f"A MW costs {economics.capital_per_mw:,.10g} to build and "
        f"{economics.running_per_mw_year:,.10g} a year to run, for {economics.lifetime_years} "
        f"years, discounted at {100 * economics.discount_rate:g}%. Output and saving fall by "
        f"{100 * economics.degradation:g}% a year. Load and fuel prices stay as they are."
    )
    if is_curtailed and economics.degradation:
        sentence += " In a curtailed period, the output that is lost comes off the surplus first."
    if abs(hours - HOURS_A_YEAR) > 0.5:
        sentence += f" The study's {hours:,.6g} hours stand for a year, scaled to {HOURS_A_YEAR}."
    return [sentence]


def warnings(hours: float) -> list[str]:
    """A warning if the study's hours are too few to stand for a year."""
    if hours > 0.99 * HOURS_A_YEAR:
        return []
    return [
        f"The economics need a year, so they multiply the saving of {hours:,.6g} hours by "
        f"{HOURS_A_YEAR / hours:,.4g}. They are wrong unless those hours are a fair sample of the "
        "year, its nights and its seasons included."
    ]


def _payback_years(capital: Floats, cash: Floats) -> Floats:
    """When the cash, which is (plant, year) and even through each year, repays the capital."""
    plants = np.arange(len(capital))
    owed = capital[:, None] - cash.cumsum(axis=1)  # at the end of each year
    is_repaid = owed <= 0
    year = is_repaid.argmax(axis=1)  # from 0
    cash_then = cash[plants, year]
    # The share of that year which is to spare. A plant with nothing to repay has all of it.
    to_spare = np.divide(
        -owed[plants, year], cash_then, out=np.ones(len(plants)), where=cash_then > 0
    )
    return np.where(is_repaid.any(axis=1), year + 1 - to_spare, np.nan)
