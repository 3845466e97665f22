"""A cost that is a heat rate times a fuel price, plus variable O&M."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats
from gridsim.io.tables.conventions.translation import Heading, Translation, find_heading
from gridsim.io.tables.table import Table

_GJ_PER_MMBTU = 1.055056  # the trade writes MBtu for the same million Btu
_GJ_PER_MWH = 3.6
#: The size of each unit of heat rate, in GJ for each MWh.
_RATE_UNITS_GJ_MWH = {
    "mmbtumwh": _GJ_PER_MMBTU,
    "mbtumwh": _GJ_PER_MMBTU,
    "btukwh": _GJ_PER_MMBTU / 1e3,
    "gjmwh": 1.0,
    "mjkwh": 1.0,
    "kjkwh": 1e-3,
    "mjmwh": 1e-3,
    "kcalkwh": 4.1868e-3,
}
#: The size of each unit of heat that a fuel's price may be for, in GJ.
HEAT_UNITS_GJ = {
    "mmbtu": _GJ_PER_MMBTU,
    "mbtu": _GJ_PER_MMBTU,
    "gj": 1.0,
    "gcal": 4.1868,
    "mwh": _GJ_PER_MWH,
    "mwhth": _GJ_PER_MWH,
}
_LEAST_RATE_GJ_MWH = 3.5  # an efficiency of 100%
_MAX_RATE_GJ_MWH = 72  # an efficiency of 5%
#: A heat rate above this is per kWh, and any other per MWh.
_MAX_RATE_PER_MWH = 1000


class _Guess(NamedTuple):
    """The unit that is taken for a heading which gives none."""

    unit: str
    in_words: str


def heat_rate_heading(columns: Sequence[str]) -> Heading | None:
    """The column of heat rates, if there is one."""
    name = "(avg|average|net|fullload)?heatrate|hr"
    return find_heading(columns, name, [*_RATE_UNITS_GJ_MWH, ""])


def fuel_price_heading(columns: Sequence[str]) -> Heading | None:
    """The column of prices for heat, if there is one.

    A fuel cost per MWh is none: it is more often for a MWh of output.
    """
    units = {*HEAT_UNITS_GJ, ""}
    price = find_heading(columns, "fuelprice", units)
    return price or find_heading(columns, "fuelcost", units - {"mwh"})


def take_heat_rate(translation: Translation, rate: Heading) -> None:
    """Make cost_linear, per MWh, from the heat rate, the fuel price and any variable O&M."""
    table = translation.table
    price = fuel_price_heading(translation.unused)
    if price is None:
        translation.refuse(
            f"{translation.heading(rate.column)} needs a column fuel_price, per MMBtu, GJ, Gcal "
            "or MWh of heat, as in 'fuel_price ($/GJ)'."
        )
        return
    rates = table.numbers(rate.column)
    prices = table.numbers(price.column)
    table.check()

    rate_unit, heat_unit = _units(translation, rate, price, highest_rate=rates.max())
    rates_gj_mwh = rates * _RATE_UNITS_GJ_MWH[rate_unit]
    _check_efficiency(table, rates, rates_gj_mwh)
    cost_per_mwh = rates_gj_mwh * prices / HEAT_UNITS_GJ[heat_unit]
    origins = [rate.column, price.column]

    upkeep = find_heading(translation.unused, "vom(cost)?|var(iable)?o(and)?m(cost)?", "(mwh)?")
    if upkeep:
        cost_per_mwh += table.numbers(upkeep.column, blank=0)
        origins.append(upkeep.column)
    translation.put("cost_linear", cost_per_mwh, *origins)
    for target in ("cost_const", "cost_quadratic"):
        if not translation.has(target):
            translation.put(target, np.zeros(len(cost_per_mwh)))


def _units(
    translation: Translation, rate: Heading, price: Heading, highest_rate: float
) -> tuple[str, str]:
    """The unit of the heat rate, and that of the heat that is priced. Warns of any guess.

    A missing unit is metric if the other heading's is, and else in Btu.
    """
    is_metric = price.unit == "gj" or (rate.unit != "" and "btu" not in rate.unit)
    is_per_kwh = highest_rate > _MAX_RATE_PER_MWH
    if is_metric:
        rate_guess = _Guess("kjkwh", "kJ/kWh") if is_per_kwh else _Guess("gjmwh", "GJ/MWh")
        heat_guess = _Guess("gj", "GJ")
    else:
        rate_guess = _Guess("btukwh", "Btu/kWh") if is_per_kwh else _Guess("mmbtumwh", "MMBtu/MWh")
        heat_guess = _Guess("mmbtu", "MMBtu")

    guesses = []
    if not rate.unit:
        guesses.append(f"{translation.heading(rate.column)} to be in {rate_guess.in_words}")
    if not price.unit:
        guesses.append(f"{translation.heading(price.column)} to be per {heat_guess.in_words}")
    elif price.unit == "mwh":
        guesses.append(f"{translation.heading(price.column)} to be per MWh of heat")
    if guesses:
        translation.warn(f"took {' and '.join(guesses)}. If not, put the unit in the heading.")
    return rate.unit or rate_guess.unit, price.unit or heat_guess.unit


def _check_efficiency(table: Table, written_rates: Floats, rates_gj_mwh: Floats) -> None:
    """Complain of each heat rate that no plant has. One of 0 is a unit that burns nothing."""
    is_implausible = (rates_gj_mwh < _LEAST_RATE_GJ_MWH) | (rates_gj_mwh > _MAX_RATE_GJ_MWH)
    for row in np.flatnonzero(is_implausible & (rates_gj_mwh != 0)):
        efficiency = _GJ_PER_MWH / rates_gj_mwh[row]
        table.complain(
            row,
            f"a heat rate of {written_rates[row]:g} is an efficiency of {efficiency:.1%}. Put its "
            "unit in the heading, as in 'heat_rate (Btu/kWh)'.",
        )
