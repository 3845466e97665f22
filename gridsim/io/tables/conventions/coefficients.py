"""Coefficients that are named by letters, which papers use in either order."""

import re
from collections.abc import Sequence
from itertools import permutations

import numpy as np

from gridsim._types import Floats
from gridsim.errors import listing
from gridsim.io.tables.conventions.heat_rates import HEATS, fuel_price
from gridsim.io.tables.conventions.translation import Heading, Translation, find

_TRIPLES = (
    ("a", "b", "c"),
    ("alpha|α", "beta|β", "gamma|γ"),  # noqa: RUF001
    *(tuple(f"{x}{k}" for k in range(n, n + 3)) for x in ("a", "c") for n in (0, 1)),
)
_TERMS = ("const", "linear", "quadratic")
_HEAT, _MASS = "mm?btu|gj|gcal", "lbs?|kg|t|tons?|tonnes?"
_UNIT = re.compile(rf"(?P<of>{_HEAT}|{_MASS})?(hr?)?((?P<power>[mk])w(hr?)?(?P<square>2)?)?(hr?)?")
#: At full output, the constant and the quadratic term are each about this share of the linear
#: one in the bundled test systems.
_USUAL_SHARE = 0.15
#: In decades. It is over the 2 by which coefficients per unit of 100 MW favour the wrong order.
_CLEAR_LEAD = 2.5
_USUAL_MW = 100.0


def triples(columns: Sequence[str]) -> list[list[Heading]]:
    """The sets of three coefficients, those in a unit of mass last."""
    found = [
        [heading for name in names if (heading := _letter(columns, name, _UNIT.pattern))]
        for names in _TRIPLES
    ]
    return sorted((triple for triple in found if len(triple) == 3), key=_is_mass)


def take_coefficients(to: Translation, in_mw: bool) -> None:
    """The first set is the cost, unless the table has one, and the next is the emission."""
    for triple in triples(to.unused):
        priced = to.has("cost_linear") or to.has("cost_points")
        curve = "emission" if priced or _is_mass(triple) else "cost"
        if not to.has(f"{curve}_linear"):
            _take(to, curve, triple, in_mw)
    if to.has("cost_linear") and in_mw:
        _valve_points(to)
    scale = _letter(to.unused, "zeta|xi|eta|ζ|ξ|η", f"({_MASS})?h?")
    rate = _letter(to.unused, "lambda|delta|λ|δ", "(1?mw1?)?")
    if scale and rate and in_mw and "emission_linear" in to.made:
        to.rename("emission_exp_scale", scale.column)
        to.rename("emission_exp_rate", rate.column)
        to.warn(f"took the emission to add {scale.column}·exp({rate.column}·P).")


def _letter(columns: Sequence[str], name: str, units: str) -> Heading | None:
    return find(columns, f"(cost|fuel|emission|coeff?(icient)?)?({name})g?i?", units)


def _part(heading: Heading, name: str) -> str:
    match = _UNIT.fullmatch(heading.unit)
    return (match and match[name]) or ""


def _is_mass(triple: list[Heading]) -> bool:
    return any(re.fullmatch(_MASS, _part(heading, "of")) for heading in triple)


def _take(to: Translation, curve: str, triple: list[Heading], in_mw: bool) -> None:
    headings = [to.heading(found.column) for found in triple]
    own = [f"{curve}_{term}" for term in _TERMS]
    remedy = f"name the columns {listing(own)}, per MW"
    values = [to.table.numbers(f.column, None if curve == "cost" else np.nan) for f in triple]
    to.table.check()
    degrees = tuple(bool(_part(f, "power")) + bool(_part(f, "square")) for f in triple)
    if sorted(degrees) == [0, 1, 2]:  # their units say which is which
        order: tuple[int, ...] | None = tuple(map(degrees.index, range(3)))
        kilo = [_part(found, "power") == "k" for found in triple]
        values = [v * 1e3 ** (k * d) for v, k, d in zip(values, kilo, degrees, strict=True)]
    elif in_mw and not any(_part(found, "power") == "k" for found in triple):
        order = _plausible_order(values, np.abs(to.numbers("p_max_mw", _USUAL_MW)))
        if order:
            const, linear, quadratic = (headings[k] for k in order)
            to.warn(
                f"took the {curve} to be {const} + {linear}·P + {quadratic}·P², by the sizes of "
                f"the numbers. If it is not, {remedy}."
            )
    else:
        order = None
    if order is None:
        report = to.refuse if curve == "cost" else to.warn
        return report(
            f"which of {listing(headings)} is the {curve}'s constant and which multiplies P², and "
            f"is P in MW? Their sizes do not tell, so {remedy}."
        )
    price, origins = _fuel_price(to, triple) if curve == "cost" else (1.0, [])
    for name, k in zip(own, order, strict=True):
        to.put(name, values[k] * price, triple[k].column, *origins)


def _fuel_price(to: Translation, triple: list[Heading]) -> tuple[Floats | float, list[str]]:
    """Coefficients in heat are an input-output curve, which the fuel's price makes a cost."""
    price = fuel_price(to.unused)
    heat = next((of for found in triple if (of := _part(found, "of"))), "")
    if price and heat:
        return to.table.numbers(price.column) * HEATS[heat] / HEATS[price.unit or heat], [price[0]]
    if heat:
        to.refuse("its coefficients give heat, and not cost. Add a column fuel_price.")
    elif price:
        to.refuse(
            f"do its coefficients give heat or cost? If heat, say so as in 'a (MMBtu/h)'. If cost, "
            f"remove {to.heading(price.column)}."
        )
    return 1.0, []


def _plausible_order(values: list[Floats], p_max: Floats) -> tuple[int, ...] | None:
    """The places of the constant, linear and quadratic terms, if one order is clearly the best."""

    def misfit(order: tuple[int, ...]) -> float:
        const, linear, quadratic = (np.abs(values[k]) for k in order)
        if not linear.any():
            return np.inf
        with np.errstate(all="ignore"):
            shares = np.array([const / p_max, quadratic * p_max]) / linear
            decades = np.abs(np.log10(shares / _USUAL_SHARE))
        return sum(np.median(d[np.isfinite(d)]) for d in decades if np.isfinite(d).any())

    if not values[0].any() and not values[2].any():
        return 0, 1, 2
    best, other = sorted([(0, 1, 2), (2, 1, 0)], key=misfit)
    unusual = min(map(misfit, permutations(range(3))))  # the middle one may not be linear
    return best if misfit(best) < min(misfit(other) - _CLEAR_LEAD, unusual + 1) else None


def _valve_points(to: Translation) -> None:
    """They are e and f, or d and e. All three of d, e and f may as well be an emission curve."""
    pair = [h for name in "def" if (h := _letter(to.unused, name, "h?|(rad|1)?(mw1?)?"))]
    if len(pair) != 2 or to.has("valve_e"):
        return
    amplitude, frequency = (to.heading(found.column) for found in pair)
    e, f = (np.abs(to.table.numbers(found.column, 0)).max() for found in pair)
    if f > min(e, 1):  # ripples under 3 MW wide, or hardly any height
        return to.refuse(
            f"are {amplitude} and {frequency} valve-point terms? Their sizes are not those of "
            "e·sin(f·P). Name them valve_e and valve_f (radians per MW), or remove them."
        )
    to.rename("valve_e", pair[0].column)
    to.rename("valve_f", pair[1].column)
    to.warn(f"took {amplitude} and {frequency} for the valve-point terms valve_e and valve_f.")
