"""The options that the laws combine, and groups of them that hold every pair."""

import itertools
from collections.abc import Callable
from typing import Literal, NamedTuple


class Option(NamedTuple):
    """One thing that a user can turn on.

    A limit can only raise the least cost, and a freedom only lower it. Anything else changes what
    is modelled, and may do either.
    """

    kind: Literal["limit", "freedom", "model"]
    #: The settings at a level from 0 to 1, for a plant of so many MW. See `Study.arguments`.
    settings: Callable[[float, float], dict]
    #: It describes the new plant, so the case without that must not see it.
    is_of_plant: bool = False


def _battery(level, pv_mw):
    battery_mw = (0.05 + 0.6 * level) * pv_mw
    return {"battery_mw": battery_mw, "battery_mwh": 2 * battery_mw}


OPTIONS = {
    "keep": Option("limit", lambda *_: {"voltage": "keep"}, True),
    "rise": Option(
        "limit", lambda level, _: {"voltage": "keep", "max_rise": 0.05 - 0.045 * level}, True
    ),
    "optimise": Option("model", lambda *_: {"voltage": "optimise"}),
    "band": Option("limit", lambda level, _: {"band": (0.95, 1.05 - 0.025 * level)}),
    "absorbing": Option("model", lambda *_: {"inverter": "absorbing"}, True),
    "optimal": Option("freedom", lambda *_: {"inverter": "optimal"}, True),
    "volt-var": Option("model", lambda *_: {"inverter": "volt-var"}, True),
    "must_take": Option("limit", lambda *_: {"must_take": True}, True),
    "tariff": Option("limit", lambda level, _: {"pv_tariff": 60 * level}, True),
    "unused": Option("limit", lambda level, _: {"unused_pv_penalty": 30 * level}, True),
    "share": Option("limit", lambda level, _: {"max_pv_share": 1 - 0.9 * level}, True),
    "connection": Option(
        "limit", lambda level, pv_mw: {"connection_mw": (1 - 0.8 * level) * pv_mw}, True
    ),
    "battery": Option("freedom", _battery, True),
    "reserve": Option(
        "limit", lambda level, _: {"reserve_of_demand": 0.2 * level, "reserve_of_pv": 0.4 * level}
    ),
    "export": Option("limit", lambda level, _: {"export_mw": 2 - 2 * level}),
    "emission": Option("limit", lambda level, _: {"emission_price": 50 * level}),
    "unrated": Option("freedom", lambda *_: {"limits": False}),
    "commitment": Option("freedom", lambda *_: {"commitment": True}),
    "storage": Option("freedom", lambda *_: {"existing_storage": "dispatch"}),
    "q_lims": Option("model", lambda *_: {"enforce_q_lims": True}),
    "power": Option("model", lambda *_: {"ratings": "power"}),
    "taps": Option("model", lambda *_: {"taps": "control"}),
    "pso": Option("model", lambda *_: {"solver": "pso"}),
    # These three change the inputs, and no argument.
    "valves": Option("limit", lambda *_: {}),
    "roofs": Option("model", lambda *_: {}),
    "prices": Option("model", lambda *_: {}),
}
#: The pairs that a placement does not support, each with the words that its refusal must hold.
REFUSED = {
    ("commitment", "valves"): ("--commit", "valve points"),
}


def sets_one_key_twice(names):
    """Whether two of them are values of one setting, which no study can be given."""
    keys = [key for name in names for key in OPTIONS[name].settings(0.5, 1.0)]
    return len(set(keys)) < len(keys)


def is_supported(names):
    return not sets_one_key_twice(names) and not any(set(pair) <= set(names) for pair in REFUSED)


PAIRS = [pair for pair in itertools.combinations(sorted(OPTIONS), 2) if is_supported(pair)]


def groups(size):
    """Few groups of that many options, such that each of `PAIRS` is within one. It is greedy."""
    missing = set(PAIRS)
    chosen = []
    while missing:
        group = min(missing)
        while len(group) < size:
            larger = [tuple(sorted({*group, name})) for name in OPTIONS if name not in group]
            group = max(
                filter(is_supported, larger),
                key=lambda names: len(missing.intersection(itertools.combinations(names, 2))),
            )
        missing.difference_update(itertools.combinations(group, 2))
        chosen.append(group)
    return chosen
