"""Units tables as papers and planners print them: short names, with units in brackets."""

from collections.abc import Sequence

import numpy as np

from gridsim.io.tables.conventions.coefficients import take_coefficients, triples
from gridsim.io.tables.conventions.heat_rates import heat_rate, price_by_heat_rate
from gridsim.io.tables.conventions.translation import Convention, Heading, Translation, find

_PLAIN = {"": 1.0}
_POWER = {"": 1.0, "mw": 1.0, "kw": 1e-3, "gw": 1e3}
_HOURS = dict.fromkeys(("", "h", "hr", "hrs", "hour", "hours"), 1.0)
_RAMP = {"": 1.0, "mwmin": 60.0, "kwh": 1e-3} | {f"mw{hours}": 1.0 for hours in _HOURS}
_OUTPUT = "(p|pg|power|output|gen|generation|capacity|load|limit)?i?"
_NUMBER = "(no|nr|number|id|name|i)?"
_START = "start(up)?costs?"
#: For each of gridsim's columns: its names without spaces, the best first, and the size of each
#: unit that it may be in.
_NAMES: dict[str, tuple[list[str], dict[str, float]]] = {
    "unit": (
        [
            "(unit|gen|generator|plant)?name",
            f"(generating)?(unit|gen|generator)s?{_NUMBER}",
            "plant|station|unité|unidad|unidade|einheit|kraftwerk|机组",
            "no|id|i",
        ],
        _PLAIN,
    ),
    "bus": ([f"(bus|node){_NUMBER}"], _PLAIN),
    "p_min_mw": ([f"{_OUTPUT}min(imum)?(stable)?{_OUTPUT}", "lowerlimit"], _POWER),
    "p_max_mw": (
        [f"{_OUTPUT}max(imum)?{_OUTPUT}", "upperlimit|(installed|rated)?capacity"],
        _POWER,
    ),
    "cost_const": (["noload(cost)?|constant(cost|term)?|fixedcost(per)?h(r|our)?"], _HOURS),
    "cost_quadratic": (["quadratic(cost|term)?"], dict.fromkeys(("", "mw2", "mw2h", "mwh2"), 1.0)),
    "cost_linear": (
        [
            "(marginal|variable|incremental)cost|linear(cost|term)?|srmc",
            "cost(usd|eur|gbp)?(per)?mwh",
        ],
        {"": 1.0, "mwh": 1.0, "kwh": 1e3},
    ),
    "ramp_up_mw": (["(ur|ru|rur)i?|(rampup|upramp)(rate|limit)?", "ramp(rate|limit)?"], _RAMP),
    "ramp_down_mw": (
        ["(dr|rd|rdr)i?|(rampdown|downramp)(rate|limit)?", "ramp(rate|limit)?"],
        _RAMP,
    ),
    "p_prev_mw": (["pg?i?[0o]i?|pini(t|tial)?|initial(output|power)"], _POWER),
    "prohibited_zones": (["pozs?|prohibited(operating)?zones?"], {"": 1.0, "mw": 1.0}),
    "min_up_h": (["(mut|mu|ut|tup|ton)i?|min(imum)?(up|on)(time)?"], _HOURS),
    "min_down_h": (["(mdt|md|dt|tdown|toff)i?|min(imum)?(down|dn|off)(time)?"], _HOURS),
    "hot_start_cost": ([f"hsc|hc|hcost|hot{_START}", f"suc|{_START}"], _PLAIN),
    "cold_start_cost": ([f"csc|cc|ccost|cold{_START}"], _PLAIN),
    "cold_start_h": (["csh|cst|tcold|cshours?|coldstart(time|hours|hrs)"], _HOURS),
    "initial_h": (["ini(t|tial)?(state|status)"], _HOURS),
}


def column_for(own: str, columns: Sequence[str]) -> Heading | None:
    names, units = _NAMES[own]
    return next(filter(None, (find(columns, name, units) for name in names)), None)


def named_columns(columns: Sequence[str]) -> int:
    """How many of a row's cells are headings of this convention."""
    return len({column_for(own, columns) for own in _NAMES} - {None})


def _recognises(columns: Sequence[str]) -> bool:
    priced = {"cost_linear", "cost_points"} & {*columns} or column_for("cost_linear", columns)
    return bool(
        column_for("p_max_mw", columns) and (priced or heat_rate(columns) or triples(columns))
    )


def _translate(to: Translation) -> None:
    columns = to.table.columns
    found = {
        own: heading
        for own in _NAMES
        if own not in columns and (heading := column_for(own, columns))
    }
    for own, heading in found.items():
        to.scale(own, heading, _NAMES[own][1])
    in_mw = all(heading.unit not in ("kw", "gw") for heading in found.values())
    if not in_mw:
        for own in found:
            if own.endswith(("_mw", "_linear", "_quadratic", "_zones")) and not found[own].unit:
                to.refuse(f"not all is in MW, so give {to.heading(found[own].column)} its unit.")
    if to.complete and "p_max_mw" in found and not to.has("p_min_mw"):
        to.put("p_min_mw", np.zeros(len(to.table.rows)))
        to.warn("found no minimum output, so it is 0. If it has one, name that column p_min_mw.")
    if "cost_linear" in found and triples(to.unused):
        to.refuse(
            f"is the cost {to.heading(found['cost_linear'].column)}, or the lettered "
            "coefficients? Name the right ones cost_const, cost_linear and cost_quadratic."
        )
    rate = heat_rate(to.unused)
    if rate and not to.has("cost_linear") and not triples(to.unused):
        price_by_heat_rate(to, rate)
    take_coefficients(to, in_mw)


PAPERS = Convention("the notation of papers", _recognises, _translate)
