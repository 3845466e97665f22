"""What a plant is worth over its life."""

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.model.battery import Battery
from gridsim.settings import Economics

HOURS_A_YEAR = 8760


def appraise(
    plants: pd.DataFrame, hours: float, economics: Economics, battery: Battery | None = None
) -> pd.DataFrame:
    """Capital, net present value, levelised cost and payback of each row.

    A row has `bus`, `pv_mw`, and the `saving` and `pv_mwh` of so many `hours`. Capital is spent at
    the start; savings and running costs fall at the end of each year, and the first year has no
    degradation. Payback is undiscounted, and NaN if it does not come within the lifetime.
    """
    years = np.arange(1, economics.lifetime_years + 1)
    output = (1 - economics.degradation) ** (years - 1) * HOURS_A_YEAR / hours
    discount = (1 + economics.discount_rate) ** -years.astype(float)
    pv_mw, saving, pv_mwh = (plants[name].to_numpy(float) for name in ("pv_mw", "saving", "pv_mwh"))
    connection = plants["bus"].map(economics.connection_at).fillna(economics.connection_cost)
    capital = economics.capital_per_mw * pv_mw + connection.to_numpy(float)
    if battery:
        capital += economics.battery_per_mw * battery.mw + economics.battery_per_mwh * battery.mwh
    running = economics.running_per_mw_year * pv_mw
    cash = np.outer(saving, output) - running[:, None]
    energy = np.where(pv_mwh > 0, pv_mwh, np.nan) * (output @ discount)
    table = {
        "capital": capital,
        "npv": cash @ discount - capital,
        "lcoe": (capital + running * discount.sum()) / energy,
        "payback_years": _payback(capital, cash),
    }
    return pd.DataFrame(table, plants.index)


def _payback(capital: Floats, cash: Floats) -> Floats:
    """When the cash, even through each year, first adds up to the capital."""
    left = capital[:, None] - cash.cumsum(axis=1)
    year, rows = (left <= 0).argmax(axis=1), np.arange(len(capital))
    last = cash[rows, year]
    early = np.divide(left[rows, year], last, out=-np.ones(len(rows)), where=last > 0)
    return np.where((left <= 0).any(axis=1), year + 1 + early, np.nan)


def assumptions(economics: Economics, hours: float) -> list[str]:
    year = f" The study's {hours:,.6g} hours stand for a year, scaled to {HOURS_A_YEAR}."
    return [
        f"A MW costs {economics.capital_per_mw:,.10g} to build and "
        f"{economics.running_per_mw_year:,.10g} a year to run, for {economics.lifetime_years} "
        f"years, discounted at {100 * economics.discount_rate:g}%. Output and saving fall by "
        f"{100 * economics.degradation:g}% a year. Load and fuel prices stay as they are."
        + year
        * (abs(hours - HOURS_A_YEAR) > 0.5)
    ]


def warnings(hours: float) -> list[str]:
    if hours > 0.99 * HOURS_A_YEAR:
        return []
    return [
        f"The economics need a year, so they multiply the saving of {hours:,.6g} hours by "
        f"{HOURS_A_YEAR / hours:,.4g}. They are wrong unless those hours are a fair sample of the "
        "year, its nights and its seasons included."
    ]
