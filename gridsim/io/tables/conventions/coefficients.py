"""Coefficients that are named by letters, which papers use in either order.

One paper's cost is a + b·P + c·P², and the next one's is a·P² + b·P + c. The units in the headings
tell which if they can, and otherwise the sizes of the numbers do. An *order* gives the places,
among three such columns, of the constant, the linear and the quadratic term.
"""

import re
from collections.abc import Sequence
from itertools import permutations
from typing import NamedTuple, TypeAlias

import numpy as np

from gridsim._types import Floats
from gridsim.errors import listing
from gridsim.io.tables.conventions.heat_rates import HEAT_UNITS_GJ, fuel_price_heading
from gridsim.io.tables.conventions.translation import Heading, Translation, find_heading

Order: TypeAlias = tuple[int, ...]

_TRIPLES = (
    ("a", "b", "c"),
    ("alpha|α", "beta|β", "gamma|γ"),  # noqa: RUF001
    ("a0", "a1", "a2"),
    ("a1", "a2", "a3"),
    ("c0", "c1", "c2"),
    ("c1", "c2", "c3"),
)
_TERMS = ("const", "linear", "quadratic")
_CONSTANT_FIRST = (0, 1, 2)
_QUADRATIC_FIRST = (2, 1, 0)

_HEAT = "mm?btu|gj|gcal"
_MASS = "lbs?|kg|t|tons?|tonnes?"
#: A coefficient's unit without its signs, such as "mmbtumw2h" for MMBtu/MW²h.
_UNIT = re.compile(rf"(?P<of>{_HEAT}|{_MASS})?(hr?)?((?P<power>[mk])w(hr?)?(?P<square>2)?)?(hr?)?")

#: At full output, the constant and the quadratic term are each about this share of the linear
#: one in the bundled test systems.
_USUAL_SHARE = 0.15
#: It is over the 2 by which coefficients per unit of 100 MW favour the wrong order.
_CLEAR_LEAD_DECADES = 2.5
#: An order is not believed if one whose middle column is not linear fits better by so much.
_ODD_ORDER_LEAD_DECADES = 1
#: The size of a unit whose p_max_mw is not given.
_USUAL_MW = 100.0


class _CoefficientUnit(NamedTuple):
    """What the unit in a coefficient's heading says."""

    amount: str  # the unit of heat or mass; empty for money, or if it does not say
    degree: int  # of the P that it multiplies; 0 too if it does not say
    is_per_kw: bool


def lettered_triples(columns: Sequence[str]) -> list[list[Heading]]:
    """The sets of three coefficients among the columns, those in a unit of mass last."""
    triples = []
    for letters in _TRIPLES:
        headings = _lettered_headings(columns, letters, _UNIT.pattern)
        if len(headings) == 3:
            triples.append(headings)
    return sorted(triples, key=_is_in_mass)


def take_coefficients(translation: Translation, is_in_mw: bool) -> None:
    """Make the cost and the emission, with any valve-point and exponential terms, from letters.

    The first set of three is the cost, unless the table has one, and the next is the emission.
    `is_in_mw` is False if the table gives any power in kW or GW.
    """
    for triple in lettered_triples(translation.unused):
        has_cost = translation.has("cost_linear") or translation.has("cost_points")
        curve = "emission" if has_cost or _is_in_mass(triple) else "cost"
        if not translation.has(f"{curve}_linear"):
            _take_quadratic(translation, curve, triple, is_in_mw)
    if is_in_mw and translation.has("cost_linear"):
        _take_valve_points(translation)
    if is_in_mw and "emission_linear" in translation.made:
        _take_exponential(translation)


def _lettered_heading(columns: Sequence[str], letter: str, units: str) -> Heading | None:
    """The column of a coefficient. For the letter a it may be 'a', 'a_i' or 'cost a'."""
    return find_heading(columns, f"(cost|fuel|emission|coeff?(icient)?)?({letter})g?i?", units)


def _lettered_headings(columns: Sequence[str], letters: Sequence[str], units: str) -> list[Heading]:
    """The columns of those of the letters that the table has, in the letters' order."""
    headings = [_lettered_heading(columns, letter, units) for letter in letters]
    return [heading for heading in headings if heading]


def _unit_of(heading: Heading) -> _CoefficientUnit:
    match = _UNIT.fullmatch(heading.unit)
    parts = match.groupdict(default="") if match else {}
    if parts.get("square"):
        degree = 2
    elif parts.get("power"):
        degree = 1
    else:
        degree = 0
    return _CoefficientUnit(parts.get("of", ""), degree, is_per_kw=parts.get("power") == "k")


def _is_in_mass(triple: list[Heading]) -> bool:
    return any(re.fullmatch(_MASS, _unit_of(heading).amount) for heading in triple)


def _take_quadratic(
    translation: Translation, curve: str, triple: list[Heading], is_in_mw: bool
) -> None:
    """Make the three terms of `curve`, which is "cost" or "emission", per MW.

    If their order is unclear, a cost is refused, and an emission is left out with a warning.
    """
    written = [translation.heading(heading.column) for heading in triple]
    targets = [f"{curve}_{term}" for term in _TERMS]
    remedy = f"name the columns {listing(targets)}, per MW"
    blank = None if curve == "cost" else np.nan
    coefficients = [translation.table.numbers(heading.column, blank) for heading in triple]
    translation.table.check()

    units = [_unit_of(heading) for heading in triple]
    degrees = [unit.degree for unit in units]
    order: Order | None = None
    if sorted(degrees) == [0, 1, 2]:  # their units say which is which
        order = tuple(degrees.index(degree) for degree in range(3))
        for place, unit in enumerate(units):
            if unit.is_per_kw:
                coefficients[place] = coefficients[place] * 1e3**unit.degree
    elif is_in_mw and not any(unit.is_per_kw for unit in units):
        p_max_mw = np.abs(translation.numbers("p_max_mw", blank=_USUAL_MW))
        order = _order_by_size(coefficients, p_max_mw)
        if order is not None:
            const, linear, quadratic = [written[place] for place in order]
            translation.warn(
                f"took the {curve} to be {const} + {linear}·P + {quadratic}·P², by the sizes of "
                f"the numbers. If it is not, {remedy}."
            )

    if order is None:
        report = translation.refuse if curve == "cost" else translation.warn
        report(
            f"which of {listing(written)} is the {curve}'s constant and which multiplies P², and "
            f"is P in MW? Their sizes do not tell, so {remedy}."
        )
        return

    price, price_columns = _price_of_heat(translation, units) if curve == "cost" else (1.0, [])
    for target, place in zip(targets, order, strict=True):
        translation.put(target, coefficients[place] * price, triple[place].column, *price_columns)


def _price_of_heat(
    translation: Translation, units: list[_CoefficientUnit]
) -> tuple[Floats | float, list[str]]:
    """The factor that makes coefficients a cost, and the columns that it comes from.

    Coefficients in heat are an input-output curve, so it is the price of their unit of heat. For
    coefficients in money it is 1.
    """
    price = fuel_price_heading(translation.unused)
    heat_unit = next((unit.amount for unit in units if unit.amount), "")
    if price and heat_unit:
        prices = translation.table.numbers(price.column)
        priced_gj = HEAT_UNITS_GJ[price.unit or heat_unit]
        return prices * HEAT_UNITS_GJ[heat_unit] / priced_gj, [price.column]
    if heat_unit:
        translation.refuse("its coefficients give heat, and not cost. Add a column fuel_price.")
    elif price:
        translation.refuse(
            "do its coefficients give heat or cost? If heat, say so as in 'a (MMBtu/h)'. If cost, "
            f"remove {translation.heading(price.column)}."
        )
    return 1.0, []


def _order_by_size(coefficients: list[Floats], p_max_mw: Floats) -> Order | None:
    """The order that makes the curves clearly the most like usual ones, if there is one."""
    if not coefficients[0].any() and not coefficients[2].any():
        return _CONSTANT_FIRST  # a straight line through the origin, in either order

    misfits: dict[Order, float] = {
        order: _misfit_decades(coefficients, order, p_max_mw) for order in permutations(range(3))
    }
    best, reverse = sorted([_CONSTANT_FIRST, _QUADRATIC_FIRST], key=lambda order: misfits[order])
    leads_reverse = misfits[best] < misfits[reverse] - _CLEAR_LEAD_DECADES
    # The middle one may not be linear.
    rivals_any_order = misfits[best] < min(misfits.values()) + _ODD_ORDER_LEAD_DECADES
    return best if leads_reverse and rivals_any_order else None


def _misfit_decades(coefficients: list[Floats], order: Order, p_max_mw: Floats) -> float:
    """How far the constant and the quadratic term are from their usual share, in that order.

    It is the sum over those two of the median, over the units, of |log10(share / usual share)|.
    """
    const, linear, quadratic = [np.abs(coefficients[place]) for place in order]
    if not linear.any():
        return np.inf
    with np.errstate(all="ignore"):
        shares = np.array([const / p_max_mw, quadratic * p_max_mw]) / linear
        decades_by_term = np.abs(np.log10(shares / _USUAL_SHARE))

    misfit = 0.0
    for decades in decades_by_term:
        finite = decades[np.isfinite(decades)]
        if finite.size:
            misfit += np.median(finite)
    return misfit


def _take_valve_points(translation: Translation) -> None:
    """Make valve_e and valve_f, of the term |e·sin(f·P)|, from e and f, or from d and e.

    All three of d, e and f may as well be an emission curve, and are not taken.
    """
    pair = _lettered_headings(translation.unused, ("d", "e", "f"), "h?|(rad|1)?(mw1?)?")
    if len(pair) != 2 or translation.has("valve_e"):
        return
    amplitude, frequency = pair
    written = " and ".join(translation.heading(heading.column) for heading in pair)
    highest_amplitude = np.abs(translation.table.numbers(amplitude.column, blank=0)).max()
    highest_rad_per_mw = np.abs(translation.table.numbers(frequency.column, blank=0)).max()
    # That would be ripples under 3 MW wide, or of hardly any height.
    if highest_rad_per_mw > min(highest_amplitude, 1):
        translation.refuse(
            f"are {written} valve-point terms? Their sizes are not those of e·sin(f·P). Name them "
            "valve_e and valve_f (radians per MW), or remove them."
        )
        return
    translation.rename("valve_e", amplitude.column)
    translation.rename("valve_f", frequency.column)
    translation.warn(f"took {written} for the valve-point terms valve_e and valve_f.")


def _take_exponential(translation: Translation) -> None:
    """Make the emission's term ζ·exp(λ·P), if the table has both of its letters."""
    scale = _lettered_heading(translation.unused, "zeta|xi|eta|ζ|ξ|η", f"({_MASS})?h?")
    rate = _lettered_heading(translation.unused, "lambda|delta|λ|δ", "(1?mw1?)?")
    if scale and rate:
        translation.rename("emission_exp_scale", scale.column)
        translation.rename("emission_exp_rate", rate.column)
        translation.warn(f"took the emission to add {scale.column}·exp({rate.column}·P).")
