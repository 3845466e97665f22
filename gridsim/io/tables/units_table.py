"""Reads a units table."""

import math
import re
from collections import Counter
from dataclasses import fields
from itertools import pairwise

import numpy as np

from gridsim._types import Floats
from gridsim.errors import listing, suggestion
from gridsim.io.tables.conventions.recognition import read_translated
from gridsim.io.tables.table import Table, TableSource
from gridsim.model.units import Curve, Cycling, Unit

COST = ("cost_const", "cost_linear", "cost_quadratic")
_EMISSION = tuple(
    f"emission_{term}" for term in ("const", "linear", "quadratic", "exp_scale", "exp_rate")
)
CYCLING = tuple(field.name for field in fields(Cycling))
#: The optional numbers, with the value of an empty cell.
_OPTIONAL = {
    "valve_e": 0.0,
    "valve_f": 0.0,
    "ramp_up_mw": np.inf,
    "ramp_down_mw": np.inf,
    "p_prev_mw": np.nan,
    "p_held_mw": np.nan,
    "reserve_price": 0.0,
    "reserve_const": 0.0,
    "reserve_max_mw": np.inf,
    **dict.fromkeys([*_EMISSION, *CYCLING], np.nan),
}
COLUMNS = (
    *("unit", "p_min_mw", "p_max_mw", *COST, "cost_points", "prohibited_zones", "status"),
    "bus",
    *_OPTIONAL,
)
_STATUSES = ("free", "off", "held", "min")
_MAX_VALVE_POINTS = 1000


def units_table(source: TableSource) -> Table:
    return read_translated(source, "units table", COLUMNS, complete=True)


def parse_units(table: Table, needs_bus: bool = False) -> tuple[list[Unit], list[str]]:
    """The units, and warnings. Raises one InputError with every problem in the table."""
    priced_by = "cost_points" if "cost_points" in table.columns else "cost_linear"
    warnings = table.expect(["p_min_mw", "p_max_mw", priced_by, *["bus"] * needs_bus], COLUMNS)
    absent = [name for name in COST if name not in table.columns]
    if absent and "cost_linear" not in absent and set(table.columns) - {"", *COLUMNS}:
        warnings.append(f"{table.source} has no {listing(absent)}, so that part of the cost is 0.")
    names = [name or str(row + 1) for row, name in enumerate(table.texts("unit"))]
    table.labels = [f"unit {name}" for name in names]
    numbers = {name: table.numbers(name) for name in ("p_min_mw", "p_max_mw")}
    numbers |= {name: table.numbers(name, np.nan) for name in COST}
    numbers |= {name: table.numbers(name, blank) for name, blank in _OPTIONAL.items()}
    numbers["bus"] = _buses(table, needs_bus)
    table.check()
    texts = {name: table.texts(name) for name in ("cost_points", "prohibited_zones", "status")}
    units = []
    for row, name in enumerate(names):
        values = {column: float(numbers[column][row]) for column in numbers}
        units.append(_unit(table, row, name, values, {k: v[row] for k, v in texts.items()}))
        _check(table, row, units[-1])
    for name, count in Counter(names).items():
        if count > 1:
            table.complain(names.index(name), f"{count} units have this name. Give each its own.")
    table.check()
    return units, warnings


def _buses(table: Table, needed: bool) -> Floats:
    """Buses may have names, as PyPSA's do, so long as no network has to find them."""
    texts = table.texts("bus")
    named = [row for row, text in enumerate(texts) if re.search(r"[^\W\d]", text)]
    if not named:
        return table.numbers("bus", None if needed else np.nan)
    for row in named if needed else ():
        table.complain(row, f"bus '{texts[row]}' is not a number. Give its number in the network.")
    return np.array([float(text) if text.isdecimal() else np.nan for text in texts])


def _unit(
    table: Table, row: int, name: str, values: dict[str, float], texts: dict[str, str]
) -> Unit:
    def given(column: str) -> float | None:
        return None if math.isnan(values[column]) else values[column]

    bus = given("bus")
    if bus is not None and not bus.is_integer():
        table.complain(row, f"bus {bus:g} is not a whole number.")
    emitted = [given(column) for column in _EMISSION]
    const, linear, quadratic, scale, rate = (value or 0.0 for value in emitted)
    emission = Curve(const, linear, quadratic, exp_scale=scale, exp_rate=rate)
    status = texts["status"].lower() or ("free" if given("p_held_mw") is None else "held")
    if status not in _STATUSES:
        table.complain(row, f"unknown status '{status}'. {suggestion(status, _STATUSES)}")
    if status == "held" and given("p_held_mw") is None:
        table.complain(row, "it is held, but p_held_mw is empty. Give the output to hold.")
    return Unit(
        name=name,
        p_min_mw=values["p_min_mw"],
        p_max_mw=values["p_max_mw"],
        cost=_cost(table, row, values, texts["cost_points"]),
        emission=emission if any(value is not None for value in emitted) else None,
        bus=None if bus is None else int(bus),
        zones=tuple(_pairs(table, row, "prohibited_zones", texts["prohibited_zones"], "-")),
        ramp_up_mw=values["ramp_up_mw"],
        ramp_down_mw=values["ramp_down_mw"],
        p_prev_mw=given("p_prev_mw"),
        fixed_mw={"held": given("p_held_mw"), "min": values["p_min_mw"]}.get(status),
        off=status == "off",
        reserve_price=values["reserve_price"],
        reserve_const=values["reserve_const"],
        reserve_max_mw=values["reserve_max_mw"],
        cycling=_cycling(table, row, {c: values[c] for c in CYCLING if given(c) is not None}),
    )


def _cycling(table: Table, row: int, given: dict[str, float]) -> Cycling | None:
    """One start-up cost stands for both. A minimum time is rounded up to whole hours."""
    if negative := [name for name, value in given.items() if value < 0 and name != "initial_h"]:
        table.complain(row, f"{listing(negative)} is negative. Give its size.")
    if (initial := given.get("initial_h")) is not None and not (initial and initial.is_integer()):
        table.complain(
            row, "initial_h must be whole hours on, or negative for hours off, and not 0."
        )
    hot = given.get("hot_start_cost", given.get("cold_start_cost", 0.0))
    if (cold := given.get("cold_start_cost", hot)) < hot:
        table.complain(row, f"cold_start_cost {cold:g} is below hot_start_cost {hot:g}. Swap them.")
    up, down = (max(math.ceil(given.get(name, 1)), 1) for name in ("min_up_h", "min_down_h"))
    warm = math.floor(given.get("cold_start_h", 0))
    return Cycling(up, down, hot, cold, warm, int(initial) if initial else None) if given else None


def _cost(table: Table, row: int, values: dict[str, float], points_text: str) -> Curve:
    terms = [values[column] for column in COST]
    if points := _pairs(table, row, "cost_points", points_text, ":"):
        if np.nan_to_num([*terms, values["valve_e"]]).any():
            table.complain(row, "it has both cost_points and cost coefficients. Keep one kind.")
        elif len(points) < 2 or any(a[0] == b[0] for a, b in pairwise(points)):
            table.complain(row, "cost_points needs two or more points, each at its own MW.")
        elif max(points[0][0] - values["p_min_mw"], values["p_max_mw"] - points[-1][0]) > 1e-6:
            table.complain(row, "cost_points does not reach from p_min_mw to p_max_mw. Extend it.")
        else:
            return Curve.through(points)
        return Curve()
    for column in COST:
        if math.isnan(values[column]) and (column in table.columns or column == "cost_linear"):
            table.complain(row, f"{column} is empty. Fill it in, with 0 if there is no such term.")
    const, linear, quadratic = np.nan_to_num(terms).tolist()
    return Curve(const, linear, quadratic, values["valve_e"], values["valve_f"], values["p_min_mw"])


def _pairs(table: Table, row: int, column: str, text: str, joint: str) -> list[tuple[float, float]]:
    """The pairs in a cell such as '210-240;350-380', ascending."""
    pairs = []
    for part in filter(None, map(str.strip, re.split(r"[;|]", text))):
        halves = re.split(rf"(?<=\d)\s*{joint}\s*", part.replace("–", "-"))
        if len(halves) != 2:
            example = f"10{joint}20;50{joint}60"
            table.complain(row, f"{column} '{part}' is not a pair. Write pairs like {example}.")
            return []
        first, second = (table.number(row, column, half) for half in halves)
        pairs.append((first, second))
    return [] if np.isnan(pairs).any() else sorted(pairs)


def _check(table: Table, row: int, unit: Unit) -> None:
    low, high = unit.p_min_mw, unit.p_max_mw
    if low > high:
        table.complain(row, f"p_min_mw {low:g} is above p_max_mw {high:g}.")
        return
    for column in ("ramp_up_mw", "ramp_down_mw", "reserve_max_mw"):
        if getattr(unit, column) < 0:
            table.complain(row, f"{column} {getattr(unit, column):g} is negative. Give its size.")
            return
    if any(start >= end for start, end in unit.zones):
        table.complain(row, "a prohibited zone does not end above its start.")
    elif any(a[1] > b[0] for a, b in pairwise(unit.zones)):
        table.complain(row, "two prohibited zones overlap. Merge them.")
    elif unit.fixed_mw is not None and not low <= unit.fixed_mw <= high:
        table.complain(row, f"p_held_mw {unit.fixed_mw:g} is outside {low:g} to {high:g} MW.")
    elif unit.fixed_mw is not None and any(a < unit.fixed_mw < b for a, b in unit.zones):
        table.complain(row, f"p_held_mw {unit.fixed_mw:g} is inside a prohibited zone.")
    elif unit.limits()[0] > unit.limits()[1]:
        table.complain(
            row, "no output is allowed. Check p_prev_mw, the ramps and the prohibited zones."
        )
    if abs(unit.cost.valve_f) * (high - low) > _MAX_VALVE_POINTS * math.pi:
        table.complain(row, "valve_f is far too large. Give it in radians per MW.")
    if unit.emission and max(unit.emission.exp_rate * low, unit.emission.exp_rate * high) > 50:
        table.complain(row, "emission_exp_rate is far too large. Give it per MW, not per unit.")
