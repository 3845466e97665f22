"""The tables from which a report draws the network's one-line diagram."""

import numpy as np
import pandas as pd

from gridsim._types import Bools
from gridsim.assembly.network import Network, open_elements
from gridsim.io.networks.coordinates import coordinates
from gridsim.model.elements import ElementId


def buses(network: Network) -> pd.DataFrame:
    """A row for each live bus, with any coordinates, and whether it `has_unit`."""
    live = network.grid.buses.index
    has_unit = live.isin([unit.bus for unit in network.units])
    table = coordinates(network.net, live).assign(has_unit=has_unit)
    return table.rename_axis("bus").reset_index()


def branches(network: Network, binding: Bools | None = None) -> pd.DataFrame:
    """A row for each closed branch or switch between two live buses.

    `binding` marks, by rated end, the ratings that limit the dispatch.
    """
    grid = network.grid
    names = grid.branches.names
    is_binding = np.zeros(len(names), bool)
    if binding is not None:
        is_binding[grid.rated_ends[binding] % len(names)] = True

    opened = open_elements(network)
    rows = [
        (*grid.branches.buses[branch], names[branch], bool(is_binding[branch]))
        for branch, element in enumerate(grid.branches.elements)
        if element not in opened
    ]
    switches = network.net.switch
    for switch in switches[(switches["et"] == "b") & switches["closed"]].itertuples():
        rows.append((switch.bus, switch.element, str(ElementId("switch", switch.Index)), False))

    table = pd.DataFrame(rows, columns=["from_bus", "to_bus", "name", "binding"])
    is_live = table[["from_bus", "to_bus"]].isin(grid.buses.index).all(axis=1)
    table = table[is_live & (table["from_bus"] != table["to_bus"])]
    # A switch with an impedance is a branch of the grid too.
    return table.drop_duplicates("name", ignore_index=True)
