"""Adds columns of a units table to a network's own units, by name."""

from dataclasses import replace

import numpy as np
import pandapower as pp

from gridsim.assembly.generators import Generators
from gridsim.errors import InputError
from gridsim.io.series.headings import Headings
from gridsim.io.tables.conventions.recognition import read_translated
from gridsim.io.tables.table import Table, TableSource
from gridsim.io.tables.units_table import COLUMNS, COST, parse_units
from gridsim.model.units import Unit

_KNOWN = [name for name in COLUMNS if name != "bus"]
_OPEN_MW = 1e14
_RAMPS = ("ramp_up_mw", "ramp_down_mw")


def read_unit_data(source: TableSource) -> Table:
    table = read_translated(source, "table of unit data", _KNOWN, complete=False)
    table.warnings = table.expect(["unit"], _KNOWN)
    return table


def with_unit_data(
    fleet: Generators, data: Table, net: pp.pandapowerNet, source: str
) -> Generators:
    """An empty cell leaves what the network has. A generator not dispatched is passed over."""
    headings, places = Headings(net, net.bus.index, source), {}
    named = {unit.name: place for place, unit in enumerate(fleet.units)}
    for row, name in enumerate(data.texts("unit")):
        try:
            element = None if name in named else headings.element(name)
        except InputError as error:
            raise InputError(f"{data.source}, row {data.lines[row]}: {error}") from None
        if element is None or element in fleet.elements:
            places[row] = named[name] if element is None else fleet.elements.index(element)
    units = list(fleet.units)
    for place, unit in zip(places.values(), _merged(data, places, units), strict=True):
        units[place] = unit
    note = f"{data.source} adds to the data of {len(places)} of the {len(units)} units."
    return replace(
        fleet,
        units=units,
        assumptions=[*fleet.assumptions, note],
        warnings=[*fleet.warnings, *data.warnings],
    )


def _merged(data: Table, places: dict[int, int], units: list[Unit]) -> list[Unit]:
    """Each unit is written as a row of a units table, so that the one reader checks it."""
    given = {name: data.texts(name) for name in _KNOWN[1:] if name in data.columns}
    rows, lines, mark = [], [data.lines[row] for row in places], data.mark or "."
    for row, place in places.items():
        unit, own = units[place], {name: cells[row] for name, cells in given.items() if cells[row]}
        # A limit that the network leaves open is given its own again below.
        limits = np.clip([unit.p_min_mw, unit.p_max_mw], -_OPEN_MW, _OPEN_MW).tolist()
        costs = (
            [0.0] * 3
            if "cost_points" in own
            else [unit.cost.const, unit.cost.linear, unit.cost.quadratic]
        )
        known = zip(("p_min_mw", "p_max_mw", *COST), [*limits, *costs], strict=True)
        kept = [(name, mw) for name in _RAMPS if np.isfinite(mw := getattr(unit, name))]
        if unit.cycling and not own.keys() & {"hot_start_cost", "cold_start_cost"}:
            kept.append(("hot_start_cost", unit.cycling.hot_start_cost))
        cells = {name: f"{value:.17f}".replace(".", mark) for name, value in [*known, *kept]} | own
        rows.append([unit.name, *(cells.get(name, "") for name in _KNOWN[1:])])
    table = Table(data.source, _KNOWN, rows, lines, data.delimiter)
    merged: list[Unit] = []
    for (row, place), read in zip(places.items(), parse_units(table)[0], strict=True):
        unit = units[place]
        costed = any(given[name][row] for name in given.keys() & {*COST, "cost_points"})
        if costed and unit.cost.hinges and not given.get("cost_points", {row: ""})[row]:
            table.complain(
                len(merged),
                "its cost is piecewise in the network. Give cost_points, or leave its cost out.",
            )
        valves = {name: getattr(read.cost, name) for name in ("valve_e", "valve_f", "valve_origin")}
        open_limits = {
            n: getattr(unit, n)
            for n in ("p_min_mw", "p_max_mw")
            if abs(getattr(read, n)) == _OPEN_MW
        }
        cost = (
            read.cost
            if costed
            else replace(unit.cost, **valves)
            if read.cost.has_valves
            else unit.cost
        )
        merged.append(replace(unit, **vars(replace(read, bus=unit.bus, cost=cost, **open_limits))))
    table.check()
    return merged
