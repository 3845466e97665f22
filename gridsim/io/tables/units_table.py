"""Reads a units table: each generator's limits, cost, emission, ramps and start-up data."""

import math
import re
from collections import Counter
from dataclasses import dataclass, fields
from itertools import pairwise

import numpy as np

from gridsim._types import Floats
from gridsim.errors import listing, suggestion
from gridsim.io.tables.conventions.recognition import read_translated, required_columns
from gridsim.io.tables.table import Table, TableSource
from gridsim.model.units import Curve, Cycling, Unit

COST = ("cost_const", "cost_linear", "cost_quadratic")
_EMISSION = (
    "emission_const",
    "emission_linear",
    "emission_quadratic",
    "emission_exp_scale",
    "emission_exp_rate",
)
CYCLING = tuple(field.name for field in fields(Cycling))
_TEXT_COLUMNS = ("cost_points", "prohibited_zones", "status")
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
COLUMNS = ("unit", "p_min_mw", "p_max_mw", *COST, *_TEXT_COLUMNS, "bus", *_OPTIONAL)

_STATUSES = ("free", "off", "held", "min")
_MAX_VALVE_POINTS = 1000
_MAX_EMISSION_EXPONENT = 50
#: By so much may cost_points fall short of a unit's limits.
_POINTS_TOLERANCE_MW = 1e-6


@dataclass
class _Row:
    """One unit's row of the table, by column."""

    table: Table
    index: int
    numbers: dict[str, float]  # NaN for an empty cell that has no default
    texts: dict[str, str]

    def given(self, column: str) -> float | None:
        """The number in a column, or None if its cell is empty."""
        number = self.numbers[column]
        return None if math.isnan(number) else number

    def complain(self, problem: str) -> None:
        self.table.complain(self.index, problem)


def units_table(source: TableSource) -> Table:
    """A units table in gridsim's columns, whichever convention its source follows."""
    return read_translated(source, "units table", COLUMNS, complete=True)


def parse_units(table: Table, needs_bus: bool = False) -> tuple[list[Unit], list[str]]:
    """The units, and warnings. Raises one InputError with every problem in the table."""
    warnings = _check_columns(table, needs_bus)
    names = [name or str(index + 1) for index, name in enumerate(table.texts("unit"))]
    table.labels = [f"unit {name}" for name in names]

    units = []
    for name, row in zip(names, _rows(table, needs_bus), strict=True):
        unit = _unit(row, name)
        _check_unit(row, unit)
        units.append(unit)
    for name, count in Counter(names).items():
        if count > 1:
            table.complain(names.index(name), f"{count} units have this name. Give each its own.")
    table.check()
    return units, warnings


def _check_columns(table: Table, needs_bus: bool) -> list[str]:
    """Insist on the limits, a cost and perhaps a bus. Returns the warnings."""
    required = required_columns(table.columns)
    if needs_bus:
        required.append("bus")
    warnings = table.expect(required, COLUMNS)

    # A column that was ignored may be the missing term, under another name.
    absent_terms = [column for column in COST if column not in table.columns]
    ignores_a_column = any(column and column not in COLUMNS for column in table.columns)
    if absent_terms and "cost_linear" in table.columns and ignores_a_column:
        warnings.append(
            f"{table.source} has no {listing(absent_terms)}, so that part of the cost is 0."
        )
    return warnings


def _rows(table: Table, needs_bus: bool) -> list[_Row]:
    """The table's rows. Raises an InputError if a cell does not hold the number that it should."""
    numbers = {column: table.numbers(column) for column in ("p_min_mw", "p_max_mw")}
    numbers |= {column: table.numbers(column, blank=np.nan) for column in COST}
    numbers |= {column: table.numbers(column, blank) for column, blank in _OPTIONAL.items()}
    numbers["bus"] = _buses(table, needs_bus)
    table.check()
    texts = {column: table.texts(column) for column in _TEXT_COLUMNS}

    rows = []
    for index in range(len(table.rows)):
        row_numbers = {column: float(cells[index]) for column, cells in numbers.items()}
        row_texts = {column: cells[index] for column, cells in texts.items()}
        rows.append(_Row(table, index, row_numbers, row_texts))
    return rows


def _buses(table: Table, needs_bus: bool) -> Floats:
    """Each unit's bus number, or NaN.

    Buses may have names, as PyPSA's do, so long as no network has to find them.
    """
    texts = table.texts("bus")
    rows_with_letters = [row for row, text in enumerate(texts) if re.search(r"[^\W\d]", text)]
    if not rows_with_letters:
        return table.numbers("bus", blank=None if needs_bus else np.nan)
    if needs_bus:
        for row in rows_with_letters:
            table.complain(
                row, f"bus '{texts[row]}' is not a number. Give its number in the network."
            )
    return np.array([float(text) if text.isdecimal() else np.nan for text in texts])


def _unit(row: _Row, name: str) -> Unit:
    """The unit that a row describes. What is wrong with the row becomes the table's problems."""
    bus = row.given("bus")
    if bus is not None and not bus.is_integer():
        row.complain(f"bus {bus:g} is not a whole number.")

    status = _status(row)
    if status == "held":
        fixed_mw = row.given("p_held_mw")
    elif status == "min":
        fixed_mw = row.numbers["p_min_mw"]
    else:
        fixed_mw = None

    return Unit(
        name=name,
        p_min_mw=row.numbers["p_min_mw"],
        p_max_mw=row.numbers["p_max_mw"],
        cost=_cost(row),
        emission=_emission(row),
        bus=None if bus is None else int(bus),
        zones=tuple(_pairs(row, "prohibited_zones", joint="-")),
        ramp_up_mw=row.numbers["ramp_up_mw"],
        ramp_down_mw=row.numbers["ramp_down_mw"],
        p_prev_mw=row.given("p_prev_mw"),
        fixed_mw=fixed_mw,
        off=status == "off",
        reserve_price=row.numbers["reserve_price"],
        reserve_const=row.numbers["reserve_const"],
        reserve_max_mw=row.numbers["reserve_max_mw"],
        cycling=_cycling(row),
    )


def _status(row: _Row) -> str:
    """The unit's status. By default it is held if it has a p_held_mw, and free otherwise."""
    has_held_output = row.given("p_held_mw") is not None
    status = row.texts["status"].lower()
    if not status:
        return "held" if has_held_output else "free"
    if status not in _STATUSES:
        row.complain(f"unknown status '{status}'. {suggestion(status, _STATUSES)}")
    if status == "held" and not has_held_output:
        row.complain("it is held, but p_held_mw is empty. Give the output to hold.")
    return status


def _cost(row: _Row) -> Curve:
    """The cost per hour, from cost_points if the row has any, and else from its coefficients."""
    points = _pairs(row, "cost_points", joint=":")
    if points:
        return _piecewise_cost(row, points)

    for column in COST:
        is_needed = column in row.table.columns or column == "cost_linear"
        if is_needed and row.given(column) is None:
            row.complain(f"{column} is empty. Fill it in, with 0 if there is no such term.")
    const, linear, quadratic = np.nan_to_num([row.numbers[column] for column in COST]).tolist()
    return Curve(
        const,
        linear,
        quadratic,
        valve_e=row.numbers["valve_e"],
        valve_f=row.numbers["valve_f"],
        valve_origin=row.numbers["p_min_mw"],
    )


def _piecewise_cost(row: _Row, points: list[tuple[float, float]]) -> Curve:
    """The curve through ascending (MW, cost per hour) points; zero, with a problem, if unfit."""
    points_mw = [p_mw for p_mw, _ in points]
    uncovered_below_mw = points_mw[0] - row.numbers["p_min_mw"]
    uncovered_above_mw = row.numbers["p_max_mw"] - points_mw[-1]
    if any(row.given(column) for column in (*COST, "valve_e")):
        row.complain("it has both cost_points and cost coefficients. Keep one kind.")
    elif len(points) < 2 or len(set(points_mw)) < len(points):
        row.complain("cost_points needs two or more points, each at its own MW.")
    elif max(uncovered_below_mw, uncovered_above_mw) > _POINTS_TOLERANCE_MW:
        row.complain("cost_points does not reach from p_min_mw to p_max_mw. Extend it.")
    else:
        return Curve.through(points)
    return Curve()


def _emission(row: _Row) -> Curve | None:
    """The emission per hour, with 0 for an empty term; None if every term is empty."""
    terms = [row.given(column) for column in _EMISSION]
    if all(term is None for term in terms):
        return None
    const, linear, quadratic, exp_scale, exp_rate = [term or 0.0 for term in terms]
    return Curve(const, linear, quadratic, exp_scale=exp_scale, exp_rate=exp_rate)


def _cycling(row: _Row) -> Cycling | None:
    """What it takes to start and stop the unit, or None if the row does not say.

    One start-up cost stands for both. A minimum time is rounded up to whole hours.
    """
    given = {column: row.numbers[column] for column in CYCLING if row.given(column) is not None}
    if not given:
        return None

    negative = [column for column in given if given[column] < 0 and column != "initial_h"]
    if negative:
        row.complain(f"{listing(negative)} is negative. Give its size.")
    initial_h = given.get("initial_h")
    if initial_h is not None and (initial_h == 0 or not initial_h.is_integer()):
        row.complain("initial_h must be whole hours on, or negative for hours off, and not 0.")
    hot_cost = given.get("hot_start_cost", given.get("cold_start_cost", 0.0))
    cold_cost = given.get("cold_start_cost", hot_cost)
    if cold_cost < hot_cost:
        row.complain(
            f"cold_start_cost {cold_cost:g} is below hot_start_cost {hot_cost:g}. Swap them."
        )

    return Cycling(
        min_up_h=max(math.ceil(given.get("min_up_h", 1)), 1),
        min_down_h=max(math.ceil(given.get("min_down_h", 1)), 1),
        hot_start_cost=hot_cost,
        cold_start_cost=cold_cost,
        cold_start_h=math.floor(given.get("cold_start_h", 0)),
        initial_h=int(initial_h) if initial_h else None,
    )


def _pairs(row: _Row, column: str, joint: str) -> list[tuple[float, float]]:
    """The pairs in a cell such as '210-240;350-380', ascending; none if any is malformed."""
    parts = [part.strip() for part in re.split(r"[;|]", row.texts[column])]
    pairs = []
    for part in filter(None, parts):
        # The joint follows a digit, so a minus sign is not taken for one.
        halves = re.split(rf"(?<=\d)\s*{joint}\s*", part.replace("–", "-"))
        if len(halves) != 2:
            example = f"10{joint}20;50{joint}60"
            row.complain(f"{column} '{part}' is not a pair. Write pairs like {example}.")
            return []
        first = row.table.number(row.index, column, halves[0])
        second = row.table.number(row.index, column, halves[1])
        pairs.append((first, second))
    return [] if np.isnan(pairs).any() else sorted(pairs)


def _check_unit(row: _Row, unit: Unit) -> None:
    """Complain of numbers that contradict each other, or that are plainly in the wrong unit."""
    if unit.p_min_mw > unit.p_max_mw:
        row.complain(f"p_min_mw {unit.p_min_mw:g} is above p_max_mw {unit.p_max_mw:g}.")
        return
    for column in ("ramp_up_mw", "ramp_down_mw", "reserve_max_mw"):
        if row.numbers[column] < 0:
            row.complain(f"{column} {row.numbers[column]:g} is negative. Give its size.")
            return

    problem = _problem_with_output(unit)
    if problem:
        row.complain(problem)

    valve_angle_rad = abs(unit.cost.valve_f) * (unit.p_max_mw - unit.p_min_mw)
    if valve_angle_rad > _MAX_VALVE_POINTS * math.pi:
        row.complain("valve_f is far too large. Give it in radians per MW.")
    if unit.emission:
        rate_per_mw = unit.emission.exp_rate
        if max(rate_per_mw * unit.p_min_mw, rate_per_mw * unit.p_max_mw) > _MAX_EMISSION_EXPONENT:
            row.complain("emission_exp_rate is far too large. Give it per MW, not per unit.")


def _problem_with_output(unit: Unit) -> str | None:
    """The first thing wrong with the prohibited zones, the held output or the ramps, if any."""
    if any(start_mw >= end_mw for start_mw, end_mw in unit.zones):
        return "a prohibited zone does not end above its start."
    if any(end_mw > next_start_mw for (_, end_mw), (next_start_mw, _) in pairwise(unit.zones)):
        return "two prohibited zones overlap. Merge them."

    held_mw = unit.fixed_mw
    if held_mw is not None:
        if not unit.p_min_mw <= held_mw <= unit.p_max_mw:
            return f"p_held_mw {held_mw:g} is outside {unit.p_min_mw:g} to {unit.p_max_mw:g} MW."
        if any(start_mw < held_mw < end_mw for start_mw, end_mw in unit.zones):
            return f"p_held_mw {held_mw:g} is inside a prohibited zone."

    lowest_mw, highest_mw = unit.limits()
    if lowest_mw > highest_mw:
        return "no output is allowed. Check p_prev_mw, the ramps and the prohibited zones."
    return None
