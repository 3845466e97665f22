"""The network's own storage, for a study that dispatches it."""

import copy
from dataclasses import replace

import numpy as np

from gridsim.assembly.binding import Binding
from gridsim.errors import InputError, counted, listing
from gridsim.io.series.headings import in_service
from gridsim.model.battery import Battery
from gridsim.notes import Notes

_MOST = 10  # each is one more dimension of every hour's cost


def dispatched_storage(binding: Binding, round_trip: float) -> tuple[Binding, list[Battery]]:
    """The binding without the set-points of the storage that has no series, and that storage."""
    network, grid = binding.network, binding.network.grid
    rows = in_service(network.net, "storage", grid.buses.index)
    rows = rows.drop([label for table, label, _ in binding.followed if table == "storage"])
    if not 0 < len(rows) <= _MOST:
        raise InputError(
            f"{network.name} has {counted(len(rows), 'storage unit')} in service without a series, "
            f"and 1 to {_MOST} can be dispatched. Use --existing-storage fixed."
        )
    numbers = rows.reindex(
        columns=["max_p_mw", "min_p_mw", "sn_mva", "max_e_mwh", "min_e_mwh"]
    ).astype(float)
    mw = (
        numbers[["max_p_mw", "min_p_mw"]]
        .abs()
        .min(axis=1)
        .fillna(numbers["sn_mva"])
        .fillna(rows["p_mw"].abs())
    )
    mwh = numbers["max_e_mwh"] - numbers["min_e_mwh"].fillna(0)
    if len(lacking := rows.index[~((mw > 0) & (mwh > 0) & np.isfinite(mw + mwh))]):
        raise InputError(
            f"{network.name}, storage {listing(lacking)}: to be dispatched it needs max_e_mwh, and "
            "max_p_mw and min_p_mw or else sn_mva. Fill them in."
        )
    net, fixed, nodes = (
        copy.deepcopy(network.net),
        grid.fixed_mva.copy(),
        grid.nodes(rows["bus"].tolist()),
    )
    net.storage.loc[rows.index, "p_mw"] = 0.0
    np.add.at(fixed, nodes, (rows["p_mw"] * rows["scaling"]).to_numpy())
    line = (
        f"The network's own storage ({mw.sum():,.6g} MW, {mwh.sum():,.6g} MWh) is dispatched day "
        f"by day, with the plant and without, at a round trip of {round_trip:.0%}. That replaces "
        "its set-points of active power."
    )
    network = replace(
        network,
        net=net,
        grid=replace(grid, fixed_mva=fixed),
        notes=network.notes.followed_by(Notes(assumptions=[line])),
    )
    found = [
        Battery(a, b, round_trip, int(node)) for a, b, node in zip(mw, mwh, nodes, strict=True)
    ]
    return replace(binding, network=network), found
