"""Reads branch loadings from a network that pandapower has solved.

The ratings come from the network's own tables, and not from our `Grid`, so that this can check it.
"""

from typing import NamedTuple

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim._types import Floats
from gridsim.model.elements import ElementId
from gridsim.model.extract import CHARGING_COLUMNS
from gridsim.model.labels import SWITCHED

_SIDES = {
    "line": ("from", "to"),
    "trafo": ("hv", "lv"),
    "trafo3w": ("hv", "mv", "lv"),
    "impedance": ("from", "to"),
    "switch": ("from", "to"),
}


class _Ends(NamedTuple):
    """One side of every row of a table."""

    side: str
    buses: pd.Series
    rating_mva: Floats  # NaN where there is none; a current is in MVA at nominal voltage
    charging_mvar: Floats  # of a shunt whose current counts as the branch's


class Gauges:
    """The loading of each of `elements`, as a share of its rating at its worst end."""

    def __init__(self, net: pp.pandapowerNet, on_power: bool) -> None:
        """With `on_power` the ratings are of the MVA, and else of the current."""
        self._net = net
        self._on_power = on_power
        self._ends = {
            table: [_ends(net, table, side, on_power) for side in sides]
            for table, sides in _SIDES.items()
            if len(net[table])
        }
        self.elements = [
            ElementId(table, label) for table in self._ends for label in net[table].index
        ]

    def loading(self) -> Floats:
        """In the network's last power flow. It is 0 where there is no rating or no flow."""
        by_table = [
            np.max([self._loading_at(table, ends) for ends in sides], axis=0)
            for table, sides in self._ends.items()
        ]
        return np.concatenate([np.empty(0), *by_table])

    def _loading_at(self, table: str, ends: _Ends) -> Floats:
        if np.isnan(ends.rating_mva).all():
            return np.zeros(len(ends.buses))
        results = self._net[f"res_{table}"]
        vm_pu = results.get(f"vm_{ends.side}_pu")  # an open end is not at its bus's voltage
        if vm_pu is None:
            vm_pu = self._net.res_bus["vm_pu"].reindex(ends.buses)
        vm_pu = vm_pu.where(vm_pu > 0).to_numpy(float)
        p_mw = results[f"p_{ends.side}_mw"].to_numpy(float)
        q_mvar = results[f"q_{ends.side}_mvar"].to_numpy(float) - ends.charging_mvar * vm_pu**2
        flow_mva = np.hypot(p_mw, q_mvar) / (1 if self._on_power else vm_pu)
        return np.nan_to_num(flow_mva / ends.rating_mva)


def _ends(net: pp.pandapowerNet, table: str, side: str, on_power: bool) -> _Ends:
    rows = net[table]
    if table == "switch":
        buses = rows["bus" if side == "from" else "element"]
    else:
        buses = rows[f"{side}_bus"]
    bus_kv = net.bus["vn_kv"].reindex(buses).to_numpy(float)
    rated_kv = rows[f"vn_{side}_kv"].to_numpy(float) if f"vn_{side}_kv" in rows else bus_kv

    rating_ka = _rating_ka(rows, table, side, rated_kv)
    rating_ka = np.where(rating_ka > 0, rating_ka, np.nan)
    rating_ka = np.fmin(rating_ka, _switch_rating_ka(net, table, buses))
    charging_mvar: Floats = np.zeros(len(rows))
    if table == "trafo":
        charging_mvar = np.nan_to_num(_column(rows, CHARGING_COLUMNS[_SIDES[table].index(side)]))
    rating_mva = np.sqrt(3) * rating_ka * (rated_kv if on_power else bus_kv)
    return _Ends(side, buses, rating_mva, charging_mvar)


def _rating_ka(rows: pd.DataFrame, table: str, side: str, rated_kv: Floats) -> Floats:
    """By row: the most current at that side."""
    if table == "switch":  # only one with an impedance has a flow of its own
        is_branch = (rows["et"] == "b") & (_column(rows, "z_ohm") > 0)
        return np.where(is_branch, _column(rows, "in_ka"), np.nan)
    ka_per_mva = 1 / (np.sqrt(3) * rated_kv)
    if table == "impedance":
        return _column(rows, "sn_mva") * ka_per_mva
    percent = _column(rows, "max_loading_percent")
    share = np.where(percent > 0, percent / 100, 1)
    if table == "trafo3w":
        return share * _column(rows, f"sn_{side}_mva") * ka_per_mva
    share = share * _column(rows, "df") * _column(rows, "parallel")
    if table == "trafo":
        return share * _column(rows, "sn_mva") * ka_per_mva
    return share * _column(rows, "max_i_ka")


def _switch_rating_ka(net: pp.pandapowerNet, table: str, buses: pd.Series) -> Floats:
    """By row: the least `in_ka` of its closed switches at those buses; a line's at either end."""
    switches = net.switch.assign(in_ka=_column(net.switch, "in_ka"))
    is_rated = switches["closed"].astype(bool) & (switches["in_ka"] > 0)
    switches = switches[is_rated & (switches["et"] == SWITCHED.get(table))]
    if table != "line":
        switches = switches[buses.reindex(switches["element"]).to_numpy() == switches["bus"]]
    return switches.groupby("element")["in_ka"].min().reindex(buses.index).to_numpy(float)


def _column(rows: pd.DataFrame, name: str) -> Floats:
    """Its numbers, or NaN if the table lacks it."""
    return rows[name].astype(float).to_numpy() if name in rows else np.full(len(rows), np.nan)
