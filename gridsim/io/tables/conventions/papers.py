"""Units tables as papers and planners print them: short names, with units in brackets."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridsim.io.tables.conventions.coefficients import lettered_triples, take_coefficients
from gridsim.io.tables.conventions.heat_rates import heat_rate_heading, take_heat_rate
from gridsim.io.tables.conventions.translation import (
    Convention,
    Heading,
    Translation,
    find_heading,
)


class _Spellings(NamedTuple):
    """How papers head one of gridsim's columns."""

    names: list[str]  # patterns of the name without its spaces, the best first
    factors: dict[str, float]  # for each unit that it may be in, the factor to gridsim's


_NO_UNIT = {"": 1.0}
_TO_MW = {"": 1.0, "mw": 1.0, "kw": 1e-3, "gw": 1e3}
_TO_HOURS = dict.fromkeys(("", "h", "hr", "hrs", "hour", "hours"), 1.0)
_TO_MW_PER_H = {"": 1.0, "mwmin": 60.0, "kwh": 1e-3} | {f"mw{hour}": 1.0 for hour in _TO_HOURS}

_OUTPUT = "(p|pg|power|output|gen|generation|capacity|load|limit)?i?"
_NUMBER = "(no|nr|number|id|name|i)?"
_START_COST = "start(up)?costs?"
_EITHER_RAMP = "ramp(rate|limit)?"

_SPELLINGS = {
    "unit": _Spellings(
        [
            "(unit|gen|generator|plant)?name",
            f"(generating)?(unit|gen|generator)s?{_NUMBER}",
            "plant|station|unité|unidad|unidade|einheit|kraftwerk|机组",
            "no|id|i",
        ],
        _NO_UNIT,
    ),
    "bus": _Spellings([f"(bus|node){_NUMBER}"], _NO_UNIT),
    "p_min_mw": _Spellings([f"{_OUTPUT}min(imum)?(stable)?{_OUTPUT}", "lowerlimit"], _TO_MW),
    "p_max_mw": _Spellings(
        [f"{_OUTPUT}max(imum)?{_OUTPUT}", "upperlimit|(installed|rated)?capacity"], _TO_MW
    ),
    "cost_const": _Spellings(
        ["noload(cost)?|constant(cost|term)?|fixedcost(per)?h(r|our)?"], _TO_HOURS
    ),
    "cost_quadratic": _Spellings(
        ["quadratic(cost|term)?"], dict.fromkeys(("", "mw2", "mw2h", "mwh2"), 1.0)
    ),
    "cost_linear": _Spellings(
        [
            "(marginal|variable|incremental)cost|linear(cost|term)?|srmc",
            "cost(usd|eur|gbp)?(per)?mwh",
        ],
        {"": 1.0, "mwh": 1.0, "kwh": 1e3},
    ),
    "ramp_up_mw": _Spellings(
        ["(ur|ru|rur)i?|(rampup|upramp)(rate|limit)?", _EITHER_RAMP], _TO_MW_PER_H
    ),
    "ramp_down_mw": _Spellings(
        ["(dr|rd|rdr)i?|(rampdown|downramp)(rate|limit)?", _EITHER_RAMP], _TO_MW_PER_H
    ),
    "p_prev_mw": _Spellings(["pg?i?[0o]i?|pini(t|tial)?|initial(output|power)"], _TO_MW),
    "prohibited_zones": _Spellings(["pozs?|prohibited(operating)?zones?"], {"": 1.0, "mw": 1.0}),
    "min_up_h": _Spellings(["(mut|mu|ut|tup|ton)i?|min(imum)?(up|on)(time)?"], _TO_HOURS),
    "min_down_h": _Spellings(
        ["(mdt|md|dt|tdown|toff)i?|min(imum)?(down|dn|off)(time)?"], _TO_HOURS
    ),
    "hot_start_cost": _Spellings(
        [f"hsc|hc|hcost|hot{_START_COST}", f"suc|{_START_COST}"], _NO_UNIT
    ),
    "cold_start_cost": _Spellings([f"csc|cc|ccost|cold{_START_COST}"], _NO_UNIT),
    "cold_start_h": _Spellings(["csh|cst|tcold|cshours?|coldstart(time|hours|hrs)"], _TO_HOURS),
    "initial_h": _Spellings(["ini(t|tial)?(state|status)"], _TO_HOURS),
}
#: The targets whose numbers depend on the unit of power.
_DEPEND_ON_POWER_UNIT = {
    "p_min_mw",
    "p_max_mw",
    "cost_quadratic",
    "cost_linear",
    "ramp_up_mw",
    "ramp_down_mw",
    "p_prev_mw",
    "prohibited_zones",
}


def heading_for(target: str, columns: Sequence[str]) -> Heading | None:
    """The column that best names one of gridsim's, if any does."""
    spellings = _SPELLINGS[target]
    for name in spellings.names:
        heading = find_heading(columns, name, spellings.factors)
        if heading:
            return heading
    return None


def count_known_headings(columns: Sequence[str]) -> int:
    """How many of a row's cells are headings of this convention."""
    headings = {heading_for(target, columns) for target in _SPELLINGS}
    return len(headings - {None})


def _recognises(columns: Sequence[str]) -> bool:
    """Whether the columns give a maximum output, and a cost in any form."""
    if not heading_for("p_max_mw", columns):
        return False
    return bool(
        "cost_linear" in columns
        or "cost_points" in columns
        or heading_for("cost_linear", columns)
        or heat_rate_heading(columns)
        or lettered_triples(columns)
    )


def _translate(translation: Translation) -> None:
    """Take the columns that are named in words, then a heat rate, then lettered coefficients."""
    headings = _take_named_columns(translation)

    is_in_mw = all(heading.unit not in ("kw", "gw") for heading in headings.values())
    if not is_in_mw:
        for target, heading in headings.items():
            if target in _DEPEND_ON_POWER_UNIT and not heading.unit:
                written = translation.heading(heading.column)
                translation.refuse(f"not all is in MW, so give {written} its unit.")

    if translation.complete and "p_max_mw" in headings and not translation.has("p_min_mw"):
        translation.put("p_min_mw", np.zeros(len(translation.table.rows)))
        translation.warn(
            "found no minimum output, so it is 0. If it has one, name that column p_min_mw."
        )

    has_letters = bool(lettered_triples(translation.unused))
    if has_letters and "cost_linear" in headings:
        written = translation.heading(headings["cost_linear"].column)
        translation.refuse(
            f"is the cost {written}, or the lettered coefficients? Name the right ones "
            "cost_const, cost_linear and cost_quadratic."
        )
    heat_rate = heat_rate_heading(translation.unused)
    if heat_rate and not has_letters and not translation.has("cost_linear"):
        take_heat_rate(translation, heat_rate)
    take_coefficients(translation, is_in_mw)


def _take_named_columns(translation: Translation) -> dict[str, Heading]:
    """Make each target that the table has under another name. Returns their headings."""
    columns = translation.table.columns
    headings = {}
    for target, spellings in _SPELLINGS.items():
        heading = None if target in columns else heading_for(target, columns)
        if heading:
            translation.convert(target, heading, spellings.factors)
            headings[target] = heading
    return headings


PAPERS = Convention("the notation of papers", _recognises, _translate)
