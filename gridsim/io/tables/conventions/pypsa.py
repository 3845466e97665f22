"""PyPSA's generators.csv, which leaves out any column that has only its default."""

import re
from collections.abc import Sequence

import numpy as np

from gridsim._types import Bools, Floats
from gridsim.errors import listing
from gridsim.io.tables.conventions.translation import Convention, Translation
from gridsim.io.tables.table import Table

_WEATHER_DRIVEN = re.compile(r"(?i)wind|solar|pv|\bror\b")
_COSTS = {"cost_linear": "marginal_cost", "cost_quadratic": "marginal_cost_quadratic"}
#: PyPSA gives these as shares of p_nom.
_RAMPS = {"ramp_up_mw": "ramp_limit_up", "ramp_down_mw": "ramp_limit_down"}
#: PyPSA applies these only to a committable generator. A snapshot is taken to be an hour.
_COMMITMENT = {
    "cost_const": "stand_by_cost",
    "hot_start_cost": "start_up_cost",
    "min_up_h": "min_up_time",
    "min_down_h": "min_down_time",
}
_FLAGS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}


def _recognises(columns: Sequence[str]) -> bool:
    """Whether they have a p_nom, and are not of links or storage units, which have one too."""
    is_link_or_storage = "bus0" in columns or "max_hours" in columns
    return len(columns) > 1 and "p_nom" in columns and not is_link_or_storage


def _translate(translation: Translation) -> None:
    table = translation.table
    starts_with_index = table.columns[0] in ("generator", "")
    translation.rename("unit", table.columns[0] if starts_with_index else "name")
    names = np.array(translation.made.get("unit", table.lines))

    p_nom_mw, origins = _capacity_mw(translation, names)
    p_min_pu = table.numbers("p_min_pu", blank=0)
    p_max_pu = table.numbers("p_max_pu", blank=1)
    translation.put("p_min_mw", p_nom_mw * p_min_pu, *origins, "p_min_pu")
    translation.put("p_max_mw", p_nom_mw * p_max_pu, *origins, "p_max_pu")
    _take_costs(translation)
    for target, column in _RAMPS.items():
        if column in table.columns:
            translation.put(target, p_nom_mw * table.numbers(column, blank=np.nan), column)
    _take_commitment(translation)
    if "active" in table.columns:
        statuses = ["" if active else "off" for active in _flags(table, "active", blank=True)]
        translation.put_texts("status", statuses, "active")

    _leave_out_other_signs(translation, names)
    _warn_of_weather_driven(translation, names)


def _capacity_mw(translation: Translation, names: np.ndarray) -> tuple[Floats, list[str]]:
    """Each generator's p_nom, or its p_nom_opt if it is extendable; and the columns used."""
    table = translation.table
    p_nom_mw = table.numbers("p_nom", blank=0)
    is_extendable = _flags(table, "p_nom_extendable", blank=False)
    if not is_extendable.any():
        return p_nom_mw, ["p_nom"]

    is_solved = "p_nom_opt" in table.columns
    translation.warn(
        f"{listing(names[is_extendable])} is extendable, and is taken at its "
        f"{'p_nom_opt' if is_solved else 'p_nom'}."
    )
    if is_solved:
        p_nom_mw = np.where(is_extendable, table.numbers("p_nom_opt", blank=0), p_nom_mw)
    return p_nom_mw, ["p_nom", "p_nom_opt"]


def _take_costs(translation: Translation) -> None:
    """Make the running cost. A table that only adds to a network's units need not give one."""
    table = translation.table
    if "marginal_cost" not in table.columns:
        if not translation.complete:
            return
        translation.warn(
            "it has no marginal_cost, so that is 0. If it is a series, add its mean here."
        )
    translation.put("cost_const", np.zeros(len(table.rows)))
    for target, column in _COSTS.items():
        translation.put(target, table.numbers(column, blank=0), column)


def _take_commitment(translation: Translation) -> None:
    """Make the costs and times of starting and stopping, and the state before the first hour."""
    table = translation.table
    is_committable = _flags(table, "committable", blank=True)
    for target, column in _COMMITMENT.items():
        if column in table.columns:
            zero_unless_committable = table.numbers(column, blank=0) * is_committable
            translation.put(target, zero_unless_committable, column, "committable")

    if "up_time_before" in table.columns or "down_time_before" in table.columns:
        up_h = table.numbers("up_time_before", blank=1)
        down_h = table.numbers("down_time_before", blank=0)
        initial_h = np.where(up_h > 0, up_h, -np.maximum(down_h, 1))
        initial_h = np.where(is_committable, initial_h, np.nan)
        translation.put("initial_h", initial_h, "up_time_before", "down_time_before")


def _leave_out_other_signs(translation: Translation, names: np.ndarray) -> None:
    """Leave out a generator whose `sign` makes it a load, or puts it in another unit than MW."""
    has_other_sign = translation.table.numbers("sign", blank=1) != 1
    if has_other_sign.any():
        translation.left_out_rows.update(np.flatnonzero(has_other_sign).tolist())
        translation.warn(f"left out {listing(names[has_other_sign])}, whose sign is not 1.")


def _warn_of_weather_driven(translation: Translation, names: np.ndarray) -> None:
    """Warn of the generators whose name or carrier says wind, sun or run of river."""
    carriers = translation.table.texts("carrier")
    weather_driven = [
        name
        for name, carrier in zip(names, carriers, strict=True)
        if _WEATHER_DRIVEN.search(f"{name} {carrier}")
    ]
    if weather_driven:
        translation.warn(
            f"{listing(weather_driven)} can give p_nom × p_max_pu in every hour, since PyPSA's "
            "series are not read. Set p_max_pu to what the weather allows."
        )


def _flags(table: Table, column: str, blank: bool) -> Bools:
    """A column of True and False. An empty cell is `blank`."""
    texts = table.texts(column)
    for row, text in enumerate(texts):
        if text and text.lower() not in _FLAGS:
            table.complain(row, f"{column} is '{text}'. Write True or False.")
    return np.array([_FLAGS.get(text.lower(), blank) for text in texts])


PYPSA = Convention("PyPSA's columns", _recognises, _translate)
