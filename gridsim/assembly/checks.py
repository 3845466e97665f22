"""Refuses a network that gridsim cannot model, and says what to mend.

The first two checks read pandapower's tables. The others read the grid and units made from them.
"""

from collections import defaultdict
from dataclasses import replace

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd

from gridsim.assembly.rows import switched_on
from gridsim.errors import InputError, listing, raise_problems
from gridsim.io.networks.size import check_size
from gridsim.model.elements import ElementId
from gridsim.model.grid import Grid
from gridsim.model.labels import BUS_COLUMNS
from gridsim.model.units import Unit
from gridsim.notes import Notes

#: A number of this size or more is taken for no number.
TOO_LARGE = 1e15
#: The numbers that an element in service must have.
_NEEDED = {
    "bus": ["vn_kv"],
    "load": ["p_mw", "q_mvar", "scaling"],
    "sgen": ["p_mw", "q_mvar", "scaling"],
    "storage": ["p_mw", "q_mvar", "scaling"],
    "gen": ["p_mw", "vm_pu", "scaling"],
    "ext_grid": ["vm_pu", "va_degree"],
    "shunt": ["p_mw", "q_mvar", "step"],
    "line": ["length_km", "r_ohm_per_km", "x_ohm_per_km", "c_nf_per_km", "parallel"],
    "trafo": [
        "sn_mva",
        "vn_hv_kv",
        "vn_lv_kv",
        "vk_percent",
        "vkr_percent",
        "pfe_kw",
        "i0_percent",
    ],
}
_POSITIVE = ("vn_kv", "vm_pu", "length_km", "parallel", "sn_mva", "vn_hv_kv", "vn_lv_kv")
_REFUSED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")
#: Voltage set-points this close are the same.
_SAME_VM_PU = 1e-8
#: The output at which the marginal cost of a unit without a limit is read.
_FAR_MW = 1e7
#: Marginal costs this close, per MWh, differ only by rounding.
_SAME_PRICE = 1e-4


def check_tables(net: pp.pandapowerNet, source: str) -> None:
    """Raise one InputError for all the rows that are faulty, or of a kind that is not modelled."""
    check_size(len(net.bus), source)
    problems = []

    def complain(table: str, is_faulty: pd.Series, problem: str) -> None:
        if is_faulty.any():
            problems.append(f"{source}, {table} {listing(is_faulty.index[is_faulty])}: {problem}")

    for table in ("bus", *BUS_COLUMNS):
        rows = net[table]
        complain(table, rows.index.to_series().duplicated(), "the index is used twice.")
        for column in BUS_COLUMNS.get(table, ()):
            unknown = ~rows[column].isin(net.bus.index)
            complain(table, unknown, f"its {column} is not in the bus table. Drop it or mend it.")

    for table, needed in _NEEDED.items():
        cells = switched_on(net, table).reindex(columns=needed)
        numbers = cells.apply(pd.to_numeric, errors="coerce")
        for column in needed:
            is_number = numbers[column].abs() < TOO_LARGE
            complain(table, ~is_number, f"{column} is not a number. Fill it in.")
            if column in _POSITIVE:
                complain(table, numbers[column] <= 0, f"{column} must be above 0.")

    shorted = (switched_on(net, "line")[["r_ohm_per_km", "x_ohm_per_km"]] == 0).all(axis=1)
    complain("line", shorted, "it has no impedance. Join its buses by a closed switch instead.")
    shorted = switched_on(net, "trafo")["vk_percent"] == 0
    complain("trafo", shorted, "vk_percent is 0. Give its impedance.")

    for table in _REFUSED:
        every_row = pd.Series(True, switched_on(net, table).index)
        complain(
            table,
            every_row,
            "gridsim does not model it. Replace it by an impedance or a dcline, or switch it off.",
        )
    raise_problems(problems)


def check_voltage_setpoints(net: pp.pandapowerNet, live: pd.Index, source: str) -> None:
    """Refuse different set-points at one bus, or at buses that closed switches make one."""
    switches = net.switch[(net.switch["et"] == "b") & net.switch["closed"]]
    has_impedance = switches["z_ohm"] > 0
    is_live = switches[["bus", "element"]].isin(set(live)).all(axis=1)
    switches = switches[~has_impedance & is_live]
    joined = nx.Graph(zip(switches["bus"], switches["element"], strict=True))
    first_bus_of = {}
    for group in nx.connected_components(joined):
        first_bus_of.update(dict.fromkeys(group, min(group)))

    setpoints_at: dict[int, dict[ElementId, float]] = defaultdict(dict)
    for table in ("ext_grid", "gen"):
        for row in switched_on(net, table).itertuples():
            if row.bus in live:
                bus = first_bus_of.get(row.bus, row.bus)
                setpoints_at[bus][ElementId(table, row.Index)] = row.vm_pu

    problems = []
    for bus, setpoints in setpoints_at.items():
        if np.ptp(list(setpoints.values())) > _SAME_VM_PU:
            held = listing(f"{element} at {vm_pu:g} p.u." for element, vm_pu in setpoints.items())
            problems.append(
                f"{source}, bus {bus}: it has different voltage set-points ({held}). Keep one."
            )
    raise_problems(problems)


def check_connected(grid: Grid, net: pp.pandapowerNet, source: str) -> None:
    """Refuse a grid that has no branch."""
    if grid.branches.names:
        return
    cut_off = switched_on(net, "bus").index.difference(grid.buses.index)
    if len(cut_off):
        raise InputError(
            f"{source}: the reference bus is cut off. No branch in service joins bus "
            f"{listing(grid.buses.index)} to bus {listing(cut_off)}. Put one in service, close its "
            "switch, or move the reference."
        )
    raise InputError(f"{source} has no branch in service. Dispatch a units table instead.")


def check_finite(grid: Grid, source: str) -> None:
    """Refuse a grid with an admittance or an injection that is no number."""
    faulty_ends = np.flatnonzero(~np.isfinite(grid.branches.admittance.sum(axis=1)))
    if faulty_ends.size:
        names = dict.fromkeys(grid.branches.name_of_end(end) for end in faulty_ends.tolist())
        raise InputError(
            f"{source}, {listing(names)}: its impedance is 0 or not a number. Mend it."
        )
    is_finite = np.isfinite(grid.load_mva + grid.fixed_mva + grid.ybus.diagonal())
    faulty_buses = grid.buses.index[~is_finite[grid.bus_nodes]]
    if len(faulty_buses):
        raise InputError(
            f"{source}, bus {listing(faulty_buses)}: an element there lacks a number. Fill it in."
        )


def check_costs(grid: Grid, units: list[Unit], source: str, notes: Notes) -> None:
    """Refuse a trade that pays without end, and warn where losses would be welcome."""
    free_units = [unit for unit in units if unit.free]
    buyers = [unit for unit in free_units if unit.p_min_mw == -np.inf]
    sellers = [unit for unit in free_units if unit.p_max_mw == np.inf]
    node_of = grid.buses["node"]
    for buyer in buyers:
        for seller in sellers:
            if node_of.at[buyer.bus] != node_of.at[seller.bus]:
                continue
            if _marginal_cost(seller, np.inf) < _marginal_cost(buyer, -np.inf) - _SAME_PRICE:
                raise InputError(
                    f"{source}, bus {seller.bus}: {seller.name} could sell to {buyer.name} at a "
                    "profit without end. Give the first a max_p_mw, or the second a min_p_mw."
                )

    paid = [unit.name for unit in free_units if _marginal_cost(unit, unit.p_max_mw) < -_SAME_PRICE]
    if paid:
        notes.warnings.append(
            f"{source}: the cost of {listing(paid)} falls as output rises. Where that makes losses "
            "pay, the dispatch is the best nearby and may not be the best of all."
        )


def _marginal_cost(unit: Unit, p_mw: float) -> float:
    """The cost per hour of one MW more than `p_mw`, without the ripple of valve points."""
    p_mw = float(np.clip(p_mw, -_FAR_MW, _FAR_MW))
    smooth_cost = replace(unit.cost, valve_e=0)
    return smooth_cost(p_mw + 1) - smooth_cost(p_mw)
