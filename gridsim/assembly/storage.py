"""The network's own storage, for a study that dispatches it."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from gridsim.assembly.binding import Binding
from gridsim.assembly.network import Network
from gridsim.errors import InputError, counted, listing
from gridsim.io.series.headings import in_service
from gridsim.model.battery import Battery
from gridsim.notes import Notes

_MOST_BATTERIES = 10  # each is one more dimension of every hour's cost


def dispatched_storage(binding: Binding, round_trip: float) -> tuple[Binding, list[Battery]]:
    """The binding without the set-points of the storage that has no series, and that storage."""
    network = binding.network
    storage = in_service(network.net, "storage", network.grid.buses.index)
    with_series = [element.label for element, _ in binding.followed if element.table == "storage"]
    storage = storage.drop(with_series)
    if not 0 < len(storage) <= _MOST_BATTERIES:
        raise InputError(
            f"{network.name} has {counted(len(storage), 'storage unit')} in service without a "
            f"series, and 1 to {_MOST_BATTERIES} can be dispatched. Use --existing-storage fixed."
        )

    power_mw, energy_mwh = _sizes(storage, network.name)
    nodes = network.grid.nodes(storage["bus"].tolist())
    batteries = [
        Battery(mw, mwh, round_trip, int(node))
        for mw, mwh, node in zip(power_mw, energy_mwh, nodes, strict=True)
    ]
    assumption = (
        f"The network's own storage ({power_mw.sum():,.6g} MW, {energy_mwh.sum():,.6g} MWh) is "
        "dispatched day by day, with the plant and without, at a round trip of "
        f"{round_trip:.0%}. That replaces its set-points of active power."
    )
    network = _without_setpoints(network, storage)
    network = replace(network, notes=network.notes.followed_by(Notes(assumptions=[assumption])))
    return replace(binding, network=network), batteries


def _sizes(storage: pd.DataFrame, source: str) -> tuple[pd.Series, pd.Series]:
    """The power in MW and the usable energy in MWh of each row.

    The power is the smaller of its two limits, or else its `sn_mva`, or else its set-point.
    """
    columns = ["max_p_mw", "min_p_mw", "sn_mva", "max_e_mwh", "min_e_mwh"]
    numbers = storage.reindex(columns=columns).astype(float)
    smaller_limit_mw = numbers[["max_p_mw", "min_p_mw"]].abs().min(axis=1)
    power_mw = smaller_limit_mw.fillna(numbers["sn_mva"]).fillna(storage["p_mw"].abs())
    energy_mwh = numbers["max_e_mwh"] - numbers["min_e_mwh"].fillna(0)
    has_size = (power_mw > 0) & (energy_mwh > 0) & np.isfinite(power_mw + energy_mwh)
    if not has_size.all():
        raise InputError(
            f"{source}, storage {listing(storage.index[~has_size])}: to be dispatched it needs "
            "max_e_mwh, and max_p_mw and min_p_mw or else sn_mva. Fill them in."
        )
    return power_mw, energy_mwh


def _without_setpoints(network: Network, storage: pd.DataFrame) -> Network:
    """The network in which those rows draw no active power, in its tables and in its grid."""
    net = copy.deepcopy(network.net)
    net.storage.loc[storage.index, "p_mw"] = 0.0
    fixed_mva = network.grid.fixed_mva.copy()
    drawn_mw = (storage["p_mw"] * storage["scaling"]).to_numpy()
    np.add.at(fixed_mva, network.grid.nodes(storage["bus"].tolist()), drawn_mw)
    return replace(network, net=net, grid=replace(network.grid, fixed_mva=fixed_mva))
