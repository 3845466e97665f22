"""Adds columns of a units table to a network's own units, by name.

Each unit is written out as a row of a units table, with the given cells over its own. So the one
reader of units tables checks the whole.
"""

from dataclasses import replace

import numpy as np
import pandapower as pp

from gridsim.assembly.generators import Generators
from gridsim.errors import InputError
from gridsim.io.series.headings import Headings
from gridsim.io.tables.conventions.recognition import read_translated
from gridsim.io.tables.table import Table, TableSource
from gridsim.io.tables.units_table import COLUMNS, COST, parse_units
from gridsim.model.units import Curve, Unit
from gridsim.notes import Notes

_KNOWN = [name for name in COLUMNS if name != "bus"]
_DATA_COLUMNS = _KNOWN[1:]  # all but the unit's name
#: Stands in for an open limit, which a units table cannot hold.
_OPEN_MW = 1e14


def read_unit_data(source: TableSource) -> Table:
    """A table with the column `unit`, and any other of a units table but `bus`."""
    table = read_translated(source, "table of unit data", _KNOWN, complete=False)
    table.warnings = table.expect(["unit"], _KNOWN)
    return table


def with_unit_data(
    fleet: Generators, data: Table, net: pp.pandapowerNet, source: str
) -> Generators:
    """The units with the table's data.

    An empty cell leaves what the network has. A generator that is not dispatched is passed over.
    """
    place_of_row = _places(fleet, data, net, source)
    units = list(fleet.units)
    merged = _merged(data, place_of_row, fleet.units)
    for place, unit in zip(place_of_row.values(), merged, strict=True):
        units[place] = unit
    summary = f"{data.source} adds to the data of {len(place_of_row)} of the {len(units)} units."
    notes = fleet.notes.followed_by(Notes(assumptions=[summary], warnings=data.warnings))
    return replace(fleet, units=units, notes=notes)


def _places(fleet: Generators, data: Table, net: pp.pandapowerNet, source: str) -> dict[int, int]:
    """By row of the table: the place of the unit that it names, or whose element it names."""
    headings = Headings(net, net.bus.index, source)
    place_of_name = {unit.name: place for place, unit in enumerate(fleet.units)}
    place_of_row = {}
    for row, name in enumerate(data.texts("unit")):
        if name in place_of_name:
            place_of_row[row] = place_of_name[name]
            continue
        try:
            element = headings.element(name)
        except InputError as error:
            raise InputError(f"{data.source}, row {data.lines[row]}: {error}") from None
        if element in fleet.elements:
            place_of_row[row] = fleet.elements.index(element)
    return place_of_row


def _merged(data: Table, place_of_row: dict[int, int], units: list[Unit]) -> list[Unit]:
    """For each of those rows, its unit with the row's data."""
    columns = {name: data.texts(name) for name in _DATA_COLUMNS if name in data.columns}
    named_units = [units[place] for place in place_of_row.values()]
    given_cells = [
        {name: cells[row] for name, cells in columns.items() if cells[row]} for row in place_of_row
    ]
    full_rows = [
        _full_row(unit, given, decimal_mark=data.mark or ".")
        for unit, given in zip(named_units, given_cells, strict=True)
    ]
    lines = [data.lines[row] for row in place_of_row]
    table = Table(data.source, _KNOWN, full_rows, lines, data.delimiter)
    parsed_units, _ = parse_units(table)

    merged = []
    for row, parsed in enumerate(parsed_units):
        unit = named_units[row]
        given = given_cells[row]
        gives_points = "cost_points" in given
        gives_polynomial = any(name in given for name in COST)
        if gives_polynomial and not gives_points and unit.cost.hinges:
            table.complain(
                row,
                "its cost is piecewise in the network. Give cost_points, or leave its cost out.",
            )
        if not gives_points and not gives_polynomial:
            parsed = replace(parsed, cost=_with_valves_of(parsed.cost, unit.cost))
        if abs(parsed.p_min_mw) == _OPEN_MW:
            parsed = replace(parsed, p_min_mw=unit.p_min_mw)
        if abs(parsed.p_max_mw) == _OPEN_MW:
            parsed = replace(parsed, p_max_mw=unit.p_max_mw)
        parsed = replace(parsed, bus=unit.bus)
        merged.append(replace(unit, **vars(parsed)))  # so that a dispatchable load stays one
    table.check()
    return merged


def _full_row(unit: Unit, given: dict[str, str], decimal_mark: str) -> list[str]:
    """The cells of a units table for the unit: those `given`, and the unit's own for the rest."""
    numbers = {
        "p_min_mw": float(np.clip(unit.p_min_mw, -_OPEN_MW, _OPEN_MW)),
        "p_max_mw": float(np.clip(unit.p_max_mw, -_OPEN_MW, _OPEN_MW)),
    }
    if "cost_points" in given:
        polynomial = [0.0, 0.0, 0.0]
    else:
        polynomial = [unit.cost.const, unit.cost.linear, unit.cost.quadratic]
    numbers.update(zip(COST, polynomial, strict=True))
    if np.isfinite(unit.ramp_up_mw):
        numbers["ramp_up_mw"] = unit.ramp_up_mw
    if np.isfinite(unit.ramp_down_mw):
        numbers["ramp_down_mw"] = unit.ramp_down_mw
    gives_start_cost = "hot_start_cost" in given or "cold_start_cost" in given
    if unit.cycling and not gives_start_cost:
        numbers["hot_start_cost"] = unit.cycling.hot_start_cost

    cells = {name: f"{number:.17f}".replace(".", decimal_mark) for name, number in numbers.items()}
    cells.update(given)
    return [unit.name, *(cells.get(name, "") for name in _DATA_COLUMNS)]


def _with_valves_of(parsed: Curve, cost: Curve) -> Curve:
    """The network's `cost`, with the valve points of the `parsed` one if that has any."""
    if not parsed.has_valves:
        return cost
    return replace(
        cost, valve_e=parsed.valve_e, valve_f=parsed.valve_f, valve_origin=parsed.valve_origin
    )
