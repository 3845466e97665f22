"""A cost that is a heat rate times a fuel price, plus variable O&M."""

from collections.abc import Sequence

import numpy as np

from gridsim.io.tables.conventions.translation import Heading, Translation, find

_MMBTU = 1.055056  # GJ. The trade writes MBtu for the same million Btu.
#: In GJ for each MWh.
_RATES = {
    **dict.fromkeys(("mmbtumwh", "mbtumwh"), _MMBTU),
    "btukwh": _MMBTU / 1e3,
    **dict.fromkeys(("gjmwh", "mjkwh"), 1.0),
    **dict.fromkeys(("kjkwh", "mjmwh"), 1e-3),
    "kcalkwh": 4.1868e-3,
}
#: The GJ that a price is for.
HEATS = {"mmbtu": _MMBTU, "mbtu": _MMBTU, "gj": 1.0, "gcal": 4.1868, "mwh": 3.6, "mwhth": 3.6}
_BELIEVED_GJ_MWH = (3.5, 72)  # efficiencies of 100% and 5%


def heat_rate(columns: Sequence[str]) -> Heading | None:
    return find(columns, "(avg|average|net|fullload)?heatrate|hr", [*_RATES, ""])


def fuel_price(columns: Sequence[str]) -> Heading | None:
    """A fuel cost per MWh is none: it is more often for a MWh of output."""
    return find(columns, "fuelprice", [*HEATS, ""]) or find(
        columns, "fuelcost", {*HEATS, ""} - {"mwh"}
    )


def price_by_heat_rate(to: Translation, rate: Heading) -> None:
    table, price = to.table, fuel_price(to.unused)
    if price is None:
        return to.refuse(
            f"{to.heading(rate.column)} needs a column fuel_price, per MMBtu, GJ, Gcal or MWh of "
            "heat, as in 'fuel_price ($/GJ)'."
        )
    rates, prices = (table.numbers(found.column) for found in (rate, price))
    table.check()
    metric = price.unit == "gj" or (rate.unit and "btu" not in rate.unit)
    usual = ("kJ/kWh", "GJ/MWh", "GJ") if metric else ("Btu/kWh", "MMBtu/MWh", "MMBtu")
    guessed_rate, guessed_heat = usual[0 if rates.max() > 1000 else 1], usual[2]
    guesses = [f"{to.heading(rate.column)} to be in {guessed_rate}"] * (not rate.unit)
    guesses += [f"{to.heading(price.column)} to be per {guessed_heat}"] * (not price.unit)
    guesses += [f"{to.heading(price.column)} to be per MWh of heat"] * (price.unit == "mwh")
    if guesses:
        to.warn(f"took {' and '.join(guesses)}. If not, put the unit in the heading.")
    gj_mwh = rates * _RATES[rate.unit or guessed_rate.lower().replace("/", "")]
    low, high = _BELIEVED_GJ_MWH
    for row in np.flatnonzero((gj_mwh != 0) & ((gj_mwh < low) | (gj_mwh > high))):
        table.complain(
            row,
            f"a heat rate of {rates[row]:g} is an efficiency of {3.6 / gj_mwh[row]:.1%}. Put its "
            "unit in the heading, as in 'heat_rate (Btu/kWh)'.",
        )
    cost = gj_mwh * prices / HEATS[price.unit or guessed_heat.lower()]
    origins = [rate.column, price.column]
    if vom := find(to.unused, "vom(cost)?|var(iable)?o(and)?m(cost)?", "(mwh)?"):
        cost += table.numbers(vom.column, 0)
        origins.append(vom.column)
    to.put("cost_linear", cost, *origins)
    for own in ("cost_const", "cost_quadratic"):
        if not to.has(own):
            to.put(own, np.zeros(len(cost)))
