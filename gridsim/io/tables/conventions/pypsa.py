"""PyPSA's generators.csv, which leaves out any column that has only its default."""

import re
from collections.abc import Sequence

import numpy as np

from gridsim._types import Floats
from gridsim.errors import listing
from gridsim.io.tables.conventions.translation import Convention, Translation

_WEATHER_DRIVEN = re.compile(r"(?i)wind|solar|pv|\bror\b")
#: PyPSA applies these only to a committable generator. A snapshot is taken to be an hour.
_COMMITMENT = {
    "cost_const": "stand_by_cost",
    "hot_start_cost": "start_up_cost",
    "min_up_h": "min_up_time",
    "min_down_h": "min_down_time",
}


def _recognises(columns: Sequence[str]) -> bool:
    """Links and storage units have a p_nom too."""
    return len(columns) > 1 and "p_nom" in columns and not {"bus0", "max_hours"} & {*columns}


def _translate(to: Translation) -> None:
    table = to.table
    index = [column for column in table.columns[:1] if column in ("generator", "")]
    to.rename("unit", next(iter(index), "name"))
    names = np.array(to.made.get("unit", table.lines))
    p_nom, origins = _capacity(to, names)
    to.put("p_min_mw", p_nom * table.numbers("p_min_pu", 0), *origins, "p_min_pu")
    to.put("p_max_mw", p_nom * table.numbers("p_max_pu", 1), *origins, "p_max_pu")
    if to.complete or "marginal_cost" in table.columns:
        to.put("cost_const", np.zeros(len(names)))
        for term, column in (("linear", "marginal_cost"), ("quadratic", "marginal_cost_quadratic")):
            to.put(f"cost_{term}", table.numbers(column, 0), column)
    if to.complete and "marginal_cost" not in table.columns:
        to.warn("it has no marginal_cost, so that is 0. If it is a series, add its mean here.")
    for way in ("up", "down"):
        if (column := f"ramp_limit_{way}") in table.columns:
            to.put(f"ramp_{way}_mw", p_nom * table.numbers(column, np.nan), column)
    _commitment(to)
    if "active" in table.columns:
        to.put_texts("status", ["" if on else "off" for on in _flags(to, "active", True)], "active")
    if (signed := table.numbers("sign", 1) != 1).any():
        to.left_out.update(np.flatnonzero(signed).tolist())
        to.warn(f"left out {listing(names[signed])}, whose sign is not 1.")
    kinds = map(" ".join, zip(names.astype(str), table.texts("carrier"), strict=True))
    if variable := [n for n, k in zip(names, kinds, strict=True) if _WEATHER_DRIVEN.search(k)]:
        to.warn(
            f"{listing(variable)} can give p_nom × p_max_pu in every hour, since PyPSA's series "
            "are not read. Set p_max_pu to what the weather allows."
        )


def _capacity(to: Translation, names: np.ndarray) -> tuple[Floats, list[str]]:
    p_nom, extendable = to.table.numbers("p_nom", 0), _flags(to, "p_nom_extendable", False)
    if not extendable.any():
        return p_nom, ["p_nom"]
    solved = "p_nom_opt" in to.table.columns
    to.warn(
        f"{listing(names[extendable])} is extendable, and is taken at its "
        f"{'p_nom_opt' if solved else 'p_nom'}."
    )
    optimum = to.table.numbers("p_nom_opt", 0) if solved else p_nom
    return np.where(extendable, optimum, p_nom), ["p_nom", "p_nom_opt"]


def _commitment(to: Translation) -> None:
    table, committable = to.table, _flags(to, "committable", True)
    for own, column in _COMMITMENT.items():
        if column in table.columns:
            to.put(own, table.numbers(column, 0) * committable, column, "committable")
    if {"up_time_before", "down_time_before"} & {*table.columns}:
        up, down = table.numbers("up_time_before", 1), table.numbers("down_time_before", 0)
        initial = np.where(committable, np.where(up > 0, up, -np.maximum(down, 1)), np.nan)
        to.put("initial_h", initial, "up_time_before", "down_time_before")


def _flags(to: Translation, column: str, blank: bool) -> np.ndarray:
    meanings = {"": blank, "true": True, "1": True, "1.0": True}
    meanings |= dict.fromkeys(("false", "0", "0.0"), False)
    texts = to.table.texts(column)
    for row, text in enumerate(texts):
        if text.lower() not in meanings:
            to.table.complain(row, f"{column} is '{text}'. Write True or False.")
    return np.array([meanings.get(text.lower(), blank) for text in texts])


PYPSA = Convention("PyPSA's columns", _recognises, _translate)
