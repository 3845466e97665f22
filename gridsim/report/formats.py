"""Numbers and names as text, for sentences, tables and axes."""

import math
from collections.abc import Callable
from typing import Any, TypeAlias

from gridsim.errors import plain

#: Turns the value of a cell into its text.
Format: TypeAlias = Callable[[Any], str]

_MOST_DECIMALS = 8
_SPAN_OF_HOURS: dict[float, str] = {
    1: "an hour",
    24: "a day",
    168: "a week",
    8760: "a year",
    8784: "a year",
}


def short(text: object, most: int = 24) -> str:
    """The text in `most` characters or fewer, ending in an ellipsis if it was cut."""
    text = plain(text)
    if len(text) <= most:
        return text
    return text[: most - 1] + "…"


def fixed(decimals: int) -> Format:
    """The format with so many decimals, grouped thousands, and no minus sign on a zero."""
    return lambda value: f"{value:z,.{decimals}f}"


def scaled(largest: float, digits: int = 6) -> Format:
    """One format for a column: the decimals that give its largest value so many digits."""
    whole_digits = 1
    if largest and math.isfinite(largest):
        whole_digits = math.floor(math.log10(abs(largest))) + 1
    decimals = max(digits - whole_digits, 0)
    return fixed(min(decimals, _MOST_DECIMALS))


def number(value: float, digits: int = 4) -> str:
    """A number in a sentence: no exponent, and no zeros after its last digit."""
    text = scaled(value, digits)(value)
    if "." in text:
        return text.rstrip("0").rstrip(".")
    return text


def readable_unit(largest: float, unit: str) -> tuple[float, str]:
    """The factor on values in "MW" or "MWh", and their new unit: kW or kWh if all are under 1."""
    if 0 < abs(largest) < 1:
        return 1000, unit.replace("M", "k")
    return 1, unit


def quantity(value: float, unit: str, digits: int = 4) -> str:
    """MW or MWh in a sentence, as kW or kWh if it is under one."""
    factor, shown_unit = readable_unit(value, unit)
    return f"{number(factor * value, digits)} {shown_unit}"


def quantity_column(name: str, largest: float, unit: str, digits: int = 6) -> tuple[str, Format]:
    """The heading and the format of a column of MW or MWh, in the unit that suits `largest`."""
    factor, shown_unit = readable_unit(largest, unit)
    show = scaled(factor * largest, digits)
    return f"{name} ({shown_unit})", lambda value: show(factor * value)


def time_span(hours: float) -> str:
    """The time that a sum is over, to follow an amount: "a year", or "in 36 hours"."""
    return _SPAN_OF_HOURS.get(round(hours, 3), f"in {number(hours)} hours")
