"""A network with its units, checked and ready to study."""

import json
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.topology import unsupplied_buses

from gridsim._types import Floats, PathLike
from gridsim.dispatch.units import Unit
from gridsim.errors import InputError
from gridsim.grid.extract import extract_grid
from gridsim.grid.model import Grid
from gridsim.grid.verify import Replica
from gridsim.inputs.network_files import load_net
from gridsim.inputs.network_units import Element, install_units, own_units, setpoint_mw, span
from gridsim.inputs.table import TableSource
from gridsim.inputs.units import parse_units, units_table


@dataclass(frozen=True, eq=False, repr=False)
class Network:
    """A network and its units, as `read_network` returns it. Any study takes one.

    Only `name`, `assumptions` and `warnings` are part of the public interface.
    """

    name: str
    assumptions: list[str]
    warnings: list[str]
    net: pp.pandapowerNet
    grid: Grid
    units: list[Unit]
    elements: list[Element]
    setpoints_mw: Floats

    def __repr__(self) -> str:
        return f"<Network {self.name}: {len(self.grid.buses)} buses, {len(self.units)} units>"


NetworkSource: TypeAlias = PathLike | pp.pandapowerNet | Network


def read_network(
    source: NetworkSource, units: TableSource | None = None, *, import_price: float | None = None
) -> Network:
    """Read and check a network. The object passed in is never changed.

    Parameters
    ----------
    source
        "ieee14" or "ieee30", the name of a `pandapower.networks` case, a file, or a pandapower
        network.
    units
        A units table that replaces the network's own units and costs.
    import_price
        The price per MWh of power through a supply point that has no cost of its own.
    """
    assumptions: list[str]
    if isinstance(source, Network):
        if units is None and import_price is None:
            return source
        net, name, assumptions = load_net(source.net)[0], source.name, []
    else:
        net, name, assumptions = load_net(source)
    live = net.bus.index[net.bus["in_service"]].difference(list(unsupplied_buses(net)))
    if units is None:
        fleet = own_units(net, live, name, import_price)
    else:
        table = units_table(units)
        parsed, warnings = parse_units(table, needs_bus=True)
        fleet = install_units(net, live, parsed, table, name)
        fleet.warnings += warnings
    grid = extract_grid(net, fleet.elements)
    setpoints = np.array([setpoint_mw(net, element) for element in fleet.elements])
    supplies = np.isin(grid.nodes([unit.bus for unit in fleet.units]), grid.reference_nodes)  # type: ignore[misc]
    if supplies.any():
        unserved = (grid.load_mva - grid.fixed_mva).real.sum() - setpoints.sum()
        setpoints[supplies] += unserved / supplies.sum()
    return Network(
        name,
        [*assumptions, *fleet.assumptions],
        fleet.warnings,
        net,
        grid,
        fleet.units,
        fleet.elements,
        setpoints,
    )


def check_buses(network: Network, buses: list[int]) -> None:
    """Raise InputError for a bus that is not a live one of the network."""
    live = network.grid.buses.index
    for bus in buses:
        if bus not in live:
            dead = bus in network.net.bus.index
            fault = "is cut off or out of service in" if dead else "is not in"
            raise InputError(f"Bus {bus!r} {fault} {network.name}. Its buses are {span(live)}.")


def replica(network: Network, plants: int) -> Replica:
    return Replica(network.net, network.grid, network.elements, plants)


def coordinates(network: Network) -> pd.DataFrame:
    """x and y of each live bus, NaN where the network has none."""

    def point(geo: object) -> tuple[float, float]:
        try:
            x, y = (json.loads(geo) if isinstance(geo, str) else geo)["coordinates"][:2]  # type: ignore[index]
            return float(x), float(y)
        except (TypeError, ValueError, KeyError):
            return np.nan, np.nan

    live = network.grid.buses.index
    geo = network.net.bus.reindex(index=live, columns=["geo"])["geo"]
    return pd.DataFrame([point(value) for value in geo], index=live, columns=["x", "y"])
