"""Reads what a table of branches says apart from impedances: names, buses and ratings."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pandapower import pandapowerNet

from gridsim._types import Floats, Ints
from gridsim.model.elements import ElementId
from gridsim.model.labels import BUS_COLUMNS, SWITCHED

#: Three branches meet at a `trafo3w`'s star point: from the hv bus, to the mv and to the lv bus.
_WINDINGS = ("hv", "mv", "lv")
#: The columns with the buses of the from end and the to end. Any other branch stays at its `bus`.
_END_COLUMNS = {
    "line": ["from_bus", "to_bus"],
    "impedance": ["from_bus", "to_bus"],
    "trafo": ["hv_bus", "lv_bus"],
    "switch": ["bus", "element"],
}


class TableBranches(NamedTuple):
    """The branches of one table, in service or not, in pandapower's order."""

    elements: list[ElementId]
    windings: list[str]
    names: list[str]
    buses: Ints  # (branch, 2)
    rating_ka: Floats  # (2, branch): the most current at the from and the to end; NaN if unrated


def table_branches(net: pandapowerNet, table: str, rows: pd.DataFrame) -> TableBranches:
    """The branches of those `rows` of a table. A switch in series may lower a rating."""
    elements = [ElementId(table, label) for label in rows.index.tolist()]
    if table == "trafo3w":
        windings = [winding for winding in _WINDINGS for _ in elements]
        elements = elements * len(_WINDINGS)
        places = [f"{winding} winding" for winding in windings]
        pairs = [rows[["hv_bus", f"{winding}_bus"]].to_numpy(int) for winding in _WINDINGS]
        buses = np.vstack(pairs)
    else:
        windings = [""] * len(elements)
        ends = rows[_END_COLUMNS.get(table, ["bus", "bus"])]
        places = [f"{start}-{end}" for start, end in ends.itertuples(index=False, name=None)]
        buses = ends.to_numpy(int)
    names = [f"{element} ({place})" for element, place in zip(elements, places, strict=True)]

    rating_ka = _ratings_ka(net, table, rows, buses)
    rating_ka = np.where(rating_ka > 0, rating_ka, np.nan)
    rating_ka = np.fmin(rating_ka, _switch_ratings_ka(net, table, len(elements)))
    return TableBranches(elements, windings, names, buses, rating_ka)


def _ratings_ka(net: pandapowerNet, table: str, rows: pd.DataFrame, buses: Ints) -> Floats:
    """(2, branch): the most current that the table allows at each end."""
    percent = _numbers(rows, "max_loading_percent")
    allowed_share = np.where(percent > 0, percent / 100, 1)

    def winding_ka(side: str, mva_column: str) -> Floats:
        rated_ka = rows[mva_column] / (np.sqrt(3) * rows[f"vn_{side}_kv"])
        return rated_ka.to_numpy(float) * allowed_share

    if table == "line":
        rated_ka = (rows["max_i_ka"] * rows["df"] * rows["parallel"]).to_numpy(float)
        return np.tile(rated_ka * allowed_share, (2, 1))
    if table == "trafo":
        single_ka = np.array([winding_ka("hv", "sn_mva"), winding_ka("lv", "sn_mva")])
        return single_ka * (rows["df"] * rows["parallel"]).to_numpy(float)
    if table == "trafo3w":
        hv_ka = winding_ka("hv", "sn_hv_mva")
        mv_ka = winding_ka("mv", "sn_mv_mva")
        lv_ka = winding_ka("lv", "sn_lv_mva")
        at_star = np.full(len(rows), np.nan)
        return np.block([[hv_ka, at_star, at_star], [at_star, mv_ka, lv_ka]])
    if table == "switch":
        return np.tile(_numbers(rows, "in_ka"), (2, 1))
    if table == "impedance":
        bus_kv = net.bus["vn_kv"].loc[buses.T.ravel()].to_numpy(float).reshape(2, -1)
        return rows["sn_mva"].to_numpy(float) / (np.sqrt(3) * bus_kv)
    return np.full((2, len(rows)), np.nan)


def _numbers(rows: pd.DataFrame, column: str) -> Floats:
    """A column's numbers, all NaN if the table lacks it."""
    return rows.reindex(columns=[column])[column].to_numpy(float)


def _switch_ratings_ka(net: pandapowerNet, table: str, branch_count: int) -> Floats:
    """(2, branch): the least `in_ka` of the closed switches at each end; NaN where none has one.

    A line has one rating, which is that of the weakest thing in its circuit.
    """
    rating_ka = np.full((2, branch_count), np.nan)
    if table not in ("line", "trafo", "trafo3w") or "in_ka" not in net.switch:
        return rating_ka
    is_rated = net.switch["closed"] & (net.switch["in_ka"].astype(float) > 0)
    switches = net.switch[is_rated & (net.switch["et"] == SWITCHED[table])]
    switch_ka = switches["in_ka"].to_numpy(float)
    row_of_switch = net[table].index.get_indexer(switches["element"])

    for side, bus_column in enumerate(BUS_COLUMNS[table]):
        is_at_side = net[table][bus_column].to_numpy()[row_of_switch] == switches["bus"].to_numpy()
        branches = row_of_switch[is_at_side]
        if table == "trafo3w":  # each side is a branch of its own
            branches = branches + side * len(net[table])
        end = 0 if side == 0 else 1
        np.fmin.at(rating_ka[end], branches, switch_ka[is_at_side])
    if table == "line":
        return np.fmin(rating_ka, rating_ka[::-1])
    return rating_ka
