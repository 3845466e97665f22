"""A network with its units, checked and ready to study."""

import copy
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandapower as pp

from gridsim._types import Floats, PathLike
from gridsim.assembly.checks import KeptSetpoints, fixed_elements, prepare
from gridsim.assembly.controls import dispatchable_loads, limit_by_curves
from gridsim.assembly.generators import (
    Generators,
    install_units,
    own_units,
    setpoint_mw,
    span,
)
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
    net: pp.pandapowerNet
    grid: Grid
    units: list[Unit]
    elements: list[ElementId | Any]  # by unit; a hosting study adds its outlets as plain pairs
    setpoints_mw: Floats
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
        """The power flow at the network's own load and set-points."""
        nodes = self.grid.nodes([unit.bus for unit in self.units])  # type: ignore[misc]
        given = self.grid.fixed_mva - self.grid.load_mva
        mva = self.setpoints_mw * [1 + 1j * unit.q_per_p for unit in self.units]
        power = ac.injections(given[None], nodes[None], mva[None])
        return ac.solve(self.grid, power)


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
    if import_price is not None and not (
        isinstance(import_price, Real) and abs(import_price) < 1e15
    ):
        raise InputError(f"import_price must be a number, not {import_price!r}.")
    notes = Notes()
    net, name, file_format = load_net(source, notes)
    with explained(name):
        live = prepare(net, name, notes)
        if units is None:
            fleet = own_units(net, live, name, import_price)
        else:
            table = units_table(units)
            parsed, warnings = parse_units(table, needs_bus=True)
            fleet = install_units(net, live, parsed, table, name)
            fleet.warnings += warnings
            fleet.warnings += ["import_price was not used: the units table prices all power."] * (
                import_price is not None
            )
    data = None if unit_data is None else read_unit_data(unit_data)
    network = _assembled(name, net, fleet, notes, import_price, units is not None, data)
    if file_format:
        network.notes.assumptions.insert(0, announce(_reading(network, file_format)))
    inputs = recorded(network=name, units=units, import_price=import_price, unit_data=unit_data)
    return replace(network, inputs=inputs)


def _reading(network: Network, file_format: str) -> str:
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
    import_price: float | None,
    from_table: bool,
    unit_data: Table | None,
) -> Network:
    if unit_data:
        fleet = with_unit_data(fleet, unit_data, net, name)
    with explained(name):
        curves = limit_by_curves(net, fleet.units, fleet.elements, name)
        grid = extract_grid(net, fleet.elements, dispatchable_loads(fleet.units, fleet.elements))
    _check_connected(grid, net, name)
    _check_finite(grid, name)
    _check_costs(grid, fleet.units, name, notes)
    setpoints = np.array([setpoint_mw(net, element) for element in fleet.elements])
    supplies = np.isin(grid.nodes([unit.bus for unit in fleet.units]), grid.reference_nodes)  # type: ignore[misc]
    if supplies.any():
        unserved = grid.needed_mw(grid.fixed_mva - grid.load_mva) - setpoints.sum()
        setpoints[supplies] += unserved / supplies.sum()
    return Network(
        name,
        notes.followed_by(fleet),
        net,
        grid,
        fleet.units,
        fleet.elements,
        setpoints,
        import_price,
        from_table,
        unit_data,
        curves,
    )


def put_in_service(network: Network, elements: list[ElementId]) -> Network:
    """The network with those generators in service, and dispatched if they have a cost."""
    if network.from_table:
        raise InputError(
            f"{network.name}: {listing(f'{t} {i}' for t, i in elements)} has a series and is out "
            "of service, but the units table replaces the network's units. Add it to that table."
        )
    net, notes, live = copy.deepcopy(network.net), Notes(), network.grid.buses.index
    for table, index in elements:
        net[table].at[index, "in_service"] = True
    with explained(network.name):
        prepare(net, network.name, Notes())
        fleet = own_units(net, live, network.name, network.import_price)
    found = _assembled(
        network.name, net, fleet, notes, network.import_price, False, network.unit_data
    )
    # What was said of the network as it was read still holds, bar what keeps its set-point.
    notes = network.notes.without(KeptSetpoints)
    notes.assumptions += fixed_elements(net, live)
    return replace(found, notes=notes, inputs=network.inputs)


def supplies(network: Network, needed_by: str | None = None) -> list[int]:
    """The places of the units that are supply points: the external grids and slack generators."""
    found = [
        place
        for place, (table, index) in enumerate(network.elements)
        if table == "ext_grid" or (table == "gen" and network.net.gen.at[index, "slack"])
    ]
    if needed_by and not found:
        raise InputError(
            f"{needed_by} is for the supply points, and no unit of {network.name} is one. Put a "
            "unit at its reference bus."
        )
    return found


def with_export_units(network: Network) -> Network:
    """The network with each supply point's export as a unit, so that it can have its own price."""
    units, elements = list(network.units), list(network.elements)
    for place in supplies(network):
        supply = units[place]
        if supply.p_min_mw < 0:
            units[place] = replace(supply, p_min_mw=0.0)
            units.append(Unit(f"export at bus {supply.bus}", supply.p_min_mw, 0, bus=supply.bus))
            elements.append(ElementId(EXPORT, place))
    setpoints = np.append(network.setpoints_mw, np.zeros(len(units) - len(network.units)))
    return replace(network, units=units, elements=elements, setpoints_mw=setpoints)


def _check_connected(grid: Grid, net: pp.pandapowerNet, name: str) -> None:
    if grid.branches.names:
        return
    if len(
        others := net.bus.index[net.bus["in_service"].astype(bool)].difference(grid.buses.index)
    ):
        raise InputError(
            f"{name}: the reference bus is cut off. No branch in service joins bus "
            f"{listing(grid.buses.index)} to bus {listing(others)}. Put one in service, close its "
            "switch, or move the reference."
        )
    raise InputError(f"{name} has no branch in service. Dispatch a units table instead.")


def _check_finite(grid: Grid, name: str) -> None:
    if (ends := np.flatnonzero(~np.isfinite(grid.branches.admittance.sum(axis=1)))).size:
        faulty = dict.fromkeys(map(grid.branches.name_of_end, ends.tolist()))
        raise InputError(f"{name}, {listing(faulty)}: its impedance is 0 or not a number. Mend it.")
    values = grid.load_mva + grid.fixed_mva + grid.ybus.diagonal()
    if len(buses := grid.buses.index[~np.isfinite(values[grid.buses["node"]])]):
        raise InputError(
            f"{name}, bus {listing(buses)}: an element there lacks a number. Fill it in."
        )


def _check_costs(grid: Grid, units: list[Unit], name: str, notes: Notes) -> None:
    """Refuse a trade that pays without end, and warn where losses would be welcome."""

    def slope(unit: Unit, p_mw: float) -> float:
        p_mw = float(np.clip(p_mw, -1e7, 1e7))
        return replace(unit.cost, valve_e=0)(p_mw + 1) - replace(unit.cost, valve_e=0)(p_mw)

    free = [unit for unit in units if unit.free]
    for taker in (unit for unit in free if unit.p_min_mw == -np.inf):
        for giver in (unit for unit in free if unit.p_max_mw == np.inf):
            together = np.ptp(grid.nodes([taker.bus, giver.bus])) == 0  # type: ignore[list-item]
            if together and slope(giver, np.inf) < slope(taker, -np.inf) - 1e-4:
                raise InputError(
                    f"{name}, bus {giver.bus}: {giver.name} could sell to {taker.name} at a profit "
                    "without end. Give the first a max_p_mw, or the second a min_p_mw."
                )
    if paid := [unit.name for unit in free if slope(unit, unit.p_max_mw) < -1e-4]:
        notes.warnings.append(
            f"{name}: the cost of {listing(paid)} falls as output rises. Where that makes losses "
            "pay, the dispatch is the best nearby and may not be the best of all."
        )


def check_buses(network: Network, buses: list[int]) -> None:
    """Raise InputError for a bus that is not a live one of the network."""
    live = network.grid.buses.index
    for bus in buses:
        if bus not in live:
            dead = bus in network.net.bus.index
            fault = "is cut off or out of service in" if dead else "is not in"
            raise InputError(f"Bus {bus!r} {fault} {network.name}. Its buses are {span(live)}.")


def open_branches(network: Network) -> set[str]:
    """The lines and transformers, as "line 3", that are in service behind an open switch."""
    opened = network.net.switch[~network.net.switch["closed"]]
    tables = opened["et"].map({"l": "line", "t": "trafo"})
    return {f"{table} {index}" for table, index in zip(tables, opened["element"], strict=True)}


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
    return Replica(network.net, network.grid, list(network.elements), plants, batteries)
