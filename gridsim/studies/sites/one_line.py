"""The tables from which a report draws the network."""

import pandas as pd

from gridsim._types import Bools
from gridsim.assembly.network import Network, open_branches
from gridsim.io.networks.coordinates import coordinates


def tables(network: Network, binding: Bools | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The buses and the connections between them, for a one-line diagram."""
    grid, net = network.grid, network.net
    buses = coordinates(net, grid.buses.index).assign(
        has_unit=grid.buses.index.isin([u.bus for u in network.units])
    )
    bound = {
        grid.branches.name_of_end(end)
        for end in grid.rated_ends[[] if binding is None else binding]
    }
    apart = open_branches(network)
    links = [
        (start, end, name, name in bound)
        for name, (start, end) in zip(grid.branches.names, grid.branches.buses, strict=True)
        if name.partition(" (")[0] not in apart
    ]
    closed = net.switch[(net.switch["et"] == "b") & net.switch["closed"]]
    links += [(s.bus, s.element, f"switch {s.Index}", False) for s in closed.itertuples()]
    branches = pd.DataFrame(links, columns=["from_bus", "to_bus", "name", "binding"])
    drawn = branches[["from_bus", "to_bus"]].isin(buses.index).all(axis=1)
    branches = branches[drawn & (branches["from_bus"] != branches["to_bus"])]
    return buses.rename_axis("bus").reset_index(), branches.drop_duplicates(
        "name", ignore_index=True
    )
