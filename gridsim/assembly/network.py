"""A network with its units, checked and ready to study."""

import copy
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim._types import Floats, Ints, PathLike
from gridsim.assembly.checks import TOO_LARGE, check_connected, check_costs, check_finite
from gridsim.assembly.controls import dispatchable_loads, limit_by_curves
from gridsim.assembly.generators import (
    Generators,
    install_units,
    is_supply,
    setpoint_mw,
    units_from_costs,
    why_not_live,
)
from gridsim.assembly.kept_setpoints import KeptSetpoints, kept_setpoints
from gridsim.assembly.preparation import prepare
from gridsim.assembly.unit_data import read_unit_data, with_unit_data
from gridsim.errors import InputError, counted, listing
from gridsim.io.inputs import recorded
from gridsim.io.networks.files import explained, load_net
from gridsim.io.tables.table import Table, TableSource
from gridsim.io.tables.units_table import parse_units, units_table
from gridsim.model.controls import CapabilityCurve, Controls
from gridsim.model.elements import EXPORT, ElementId
from gridsim.model.extract import extract_grid
from gridsim.model.grid import Grid
from gridsim.model.labels import SWITCHED
from gridsim.model.units import Unit
from gridsim.notes import Notes, announce
from gridsim.powerflow import ac
from gridsim.powerflow.replica import Replica


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A network and its units, as `read_network` returns it. Any study takes one.

    Only `name`, `assumptions` and `warnings` are part of the public interface.
    """

    name: str
    notes: Notes
    net: pp.pandapowerNet  # a prepared copy of what was given
    grid: Grid
    units: list[Unit]
    elements: list[ElementId]  # by unit
    setpoints_mw: Floats  # by unit; the supply points make up what the others leave
    import_price: float | None
    from_table: bool  # a units table replaced the network's own units
    unit_data: Table | None
    curves: dict[ElementId, CapabilityCurve]
    controls: Controls | None = None  # read once a study's rules call for them
    inputs: dict[str, Any] = field(default_factory=dict)  # what `read_network` was given

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.grid.buses)} buses, {len(self.units)} units>"

    @property
    def assumptions(self) -> list[str]:
        """How the network was read and what was taken for granted, a sentence each."""
        return [str(note) for note in self.notes.assumptions]

    @property
    def warnings(self) -> list[str]:
        """What the user should check, a sentence each."""
        return [str(note) for note in self.notes.warnings]

    def own_flow(self) -> ac.Flows:
        """The power flow, as one case, at the loads and set-points that the network came with."""
        nodes = _unit_nodes(self.grid, self.units)
        other_mva = self.grid.fixed_mva - self.grid.load_mva
        unit_mva = self.setpoints_mw * [1 + 1j * unit.q_per_p for unit in self.units]
        injection_mva = ac.injections(other_mva[None], nodes[None], unit_mva[None])
        return ac.solve(self.grid, injection_mva)


NetworkSource: TypeAlias = PathLike | pp.pandapowerNet | Network


def read_network(
    source: NetworkSource,
    units: TableSource | None = None,
    *,
    import_price: float | None = None,
    unit_data: TableSource | None = None,
) -> Network:
    """Read and check a network. The object passed in is never changed.

    Parameters
    ----------
    source
        "ieee14" or "ieee30", the name of a `pandapower.networks` case, a pandapower network, its
        JSON or Excel file, a MATPOWER .m or .mat file, or a PSS/E RAW file.
    units
        A units table that replaces the network's own units and costs.
    import_price
        The price per MWh of power through a supply point that has no cost of its own.
    unit_data
        A table of `unit`, which is a name, and any columns of a units table. They are added to
        those units, or replace what the network says.
    """
    if isinstance(source, Network):
        if units is None and import_price is None and unit_data is None:
            return source
        raise InputError("This network is read already. Give units to read_network itself.")
    if import_price is not None:
        is_number = isinstance(import_price, Real) and abs(import_price) < TOO_LARGE
        if not is_number:
            raise InputError(f"import_price must be a number, not {import_price!r}.")

    notes = Notes()
    net, name, file_format = load_net(source, notes)
    with explained(name):
        live = prepare(net, name, notes)
        if units is None:
            fleet = units_from_costs(net, live, name, import_price)
        else:
            fleet = _units_from_table(net, live, name, import_price, units)
    network = _assembled(
        name,
        net,
        fleet,
        notes,
        import_price=import_price,
        from_table=units is not None,
        unit_data=None if unit_data is None else read_unit_data(unit_data),
    )
    if file_format:
        network.notes.assumptions.insert(0, announce(_how_read(network, file_format)))
    inputs = recorded(network=name, units=units, import_price=import_price, unit_data=unit_data)
    return replace(network, inputs=inputs)


def _units_from_table(
    net: pp.pandapowerNet,
    live: pd.Index,
    name: str,
    import_price: float | None,
    source: TableSource,
) -> Generators:
    """The units of a units table, installed in `net` in place of its own."""
    table = units_table(source)
    units, table_warnings = parse_units(table, needs_bus=True)
    fleet = install_units(net, live, units, table, name)
    fleet.notes.warnings += table_warnings
    if import_price is not None:
        fleet.notes.warnings.append("import_price was not used: the units table prices all power.")
    return fleet


def _how_read(network: Network, file_format: str) -> str:
    grid = network.grid
    return (
        f"{network.name}: read as {file_format}, with {counted(len(grid.buses), 'bus')} and "
        f"{counted(len(grid.branches.names), 'branch')} in service, and "
        f"{counted(len(network.units), 'unit')} to dispatch."
    )


def _assembled(
    name: str,
    net: pp.pandapowerNet,
    fleet: Generators,
    notes: Notes,
    *,
    import_price: float | None,
    from_table: bool,
    unit_data: Table | None,
) -> Network:
    """The network made of a prepared `net` and its units, with its grid extracted and checked."""
    if unit_data:
        fleet = with_unit_data(fleet, unit_data, net, name)
    with explained(name):
        curves = limit_by_curves(net, fleet.units, fleet.elements, name)
        grid = extract_grid(net, fleet.elements, dispatchable_loads(fleet.units, fleet.elements))
    check_connected(grid, net, name)
    check_finite(grid, name)
    check_costs(grid, fleet.units, name, notes)
    return Network(
        name=name,
        notes=notes.followed_by(fleet.notes),
        net=net,
        grid=grid,
        units=fleet.units,
        elements=fleet.elements,
        setpoints_mw=_balanced_setpoints_mw(net, grid, fleet),
        import_price=import_price,
        from_table=from_table,
        unit_data=unit_data,
        curves=curves,
    )


def _balanced_setpoints_mw(net: pp.pandapowerNet, grid: Grid, fleet: Generators) -> Floats:
    """Each unit's set-point. Those at a reference share what is unserved, branch losses aside."""
    setpoints_mw = np.array([setpoint_mw(net, element) for element in fleet.elements])
    at_reference = np.isin(_unit_nodes(grid, fleet.units), grid.reference_nodes)
    if at_reference.any():
        unserved_mw = grid.needed_mw(grid.fixed_mva - grid.load_mva) - setpoints_mw.sum()
        setpoints_mw[at_reference] += unserved_mw / at_reference.sum()
    return setpoints_mw


def _unit_nodes(grid: Grid, units: list[Unit]) -> Ints:
    return grid.nodes([unit.bus for unit in units])  # type: ignore[misc]  # each has a bus here


def put_in_service(network: Network, elements: list[ElementId]) -> Network:
    """The network with those generators in service, and dispatched if they have a cost."""
    if network.from_table:
        raise InputError(
            f"{network.name}: {listing(elements)} has a series and is out of service, but the "
            "units table replaces the network's units. Add it to that table."
        )
    net = copy.deepcopy(network.net)
    live = network.grid.buses.index
    for table, label in elements:
        net[table].at[label, "in_service"] = True
    with explained(network.name):
        prepare(net, network.name, Notes())
        fleet = units_from_costs(net, live, network.name, network.import_price)
    reassembled = _assembled(
        network.name,
        net,
        fleet,
        Notes(),
        import_price=network.import_price,
        from_table=False,
        unit_data=network.unit_data,
    )
    # What was said of the network as it was read still holds, bar what keeps its set-point.
    notes = network.notes.without(KeptSetpoints)
    notes.assumptions += kept_setpoints(net, live)
    return replace(reassembled, notes=notes, inputs=network.inputs)


def supplies(network: Network, needed_by: str | None = None) -> list[int]:
    """The places of the units that are supply points: the external grids and slack generators.

    If `needed_by` names an option, it is an InputError that there is none.
    """
    places = [
        place for place, element in enumerate(network.elements) if is_supply(network.net, element)
    ]
    if needed_by and not places:
        raise InputError(
            f"{needed_by} is for the supply points, and no unit of {network.name} is one. Put a "
            "unit at its reference bus."
        )
    return places


def with_export_units(network: Network) -> Network:
    """The network with each supply point's export as a unit, so that it can have its own price."""
    units = list(network.units)
    elements = list(network.elements)
    for place in supplies(network):
        supply = units[place]
        if supply.p_min_mw < 0:
            units[place] = replace(supply, p_min_mw=0.0)
            units.append(Unit(f"export at bus {supply.bus}", supply.p_min_mw, 0, bus=supply.bus))
            elements.append(ElementId(EXPORT, place))
    setpoints_mw = np.append(network.setpoints_mw, np.zeros(len(units) - len(network.units)))
    return replace(network, units=units, elements=elements, setpoints_mw=setpoints_mw)


def check_buses(network: Network, buses: list[int]) -> None:
    """Raise InputError for a bus that is not a live one of the network."""
    live = network.grid.buses.index
    for bus in buses:
        if bus not in live:
            raise InputError(f"Bus {bus!r} {why_not_live(bus, network.net, live, network.name)}")


def open_elements(network: Network) -> set[ElementId]:
    """The lines and two-winding transformers that have an open switch."""
    switches = network.net.switch
    opened = switches[~switches["closed"]]
    elements = set()
    for table in ("line", "trafo"):
        labels = opened["element"][opened["et"] == SWITCHED[table]]
        elements |= {ElementId(table, int(label)) for label in labels}
    return elements


def replica(network: Network, plants: int, batteries: int = 0) -> Replica:
    """A copy for pandapower to solve, with room for so many plants and batteries."""
    return Replica(network.net, network.grid, list(network.elements), plants, batteries)
