"""Takes the array model from pandapower. No other module touches its private attributes.

A *case* is pandapower's in-service network in MATPOWER's layout: arrays `bus`, `gen` and `branch`.
"""

import copy
import warnings
from collections.abc import Iterable
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd
from pandapower import pandapowerNet
from pandapower.auxiliary import _add_auxiliary_elements, _init_runpp_options
from pandapower.pd2ppc import _pd2ppc
from pandapower.pypower import idx_brch, idx_bus, idx_gen
from pandapower.pypower.makeYbus import makeYbus
from scipy import sparse
from scipy.sparse.linalg import spsolve

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.branch_tables import table_branches
from gridsim.model.elements import ElementId
from gridsim.model.grid import Branches, Grid
from gridsim.model.labels import small_labels
from gridsim.model.pattern import elimination_order

LOAD_TABLES = ("load", "motor", "asymmetric_load")
#: Entries of `net.user_pf_options` that describe the network, and not how to solve it.
MODEL_OPTIONS = (
    "trafo_model",
    "trafo3w_losses",
    "switch_rx_ratio",
    "neglect_open_switch_branches",
    "consider_line_temperature",
)
#: Columns of `net.trafo`: the Mvar of shunts at its ends that its current is to include.
CHARGING_COLUMNS = ("charging_hv_mvar", "charging_lv_mvar")
_DEFAULT_BAND = {"min_vm_pu": 0.9, "max_vm_pu": 1.1}


def extract_grid(
    net: pandapowerNet, dispatched: list[ElementId], loads: Iterable[ElementId] = ()
) -> Grid:
    """The model of a network, without the active power of the `dispatched` elements.

    The `loads` among them lose their reactive power too.
    """
    net = copy.deepcopy(net)
    for table, label in dispatched:
        if table != "ext_grid":
            net[table].at[label, "p_mw"] = 0.0
    for table, label in loads:
        net[table].at[label, "q_mvar"] = 0.0

    # A case holds only the sum of what is at a bus. Two cases tell the loads from the rest.
    with small_labels(net):
        _prepare(net)
        case_with_loads = _convert(net)
        for table in LOAD_TABLES:
            net[table]["scaling"] = 0.0
        case = _convert(net)
        case_row_of_bus = net._pd2ppc_lookups["bus"][net.bus.index]

    # The nodes are the rows of the case's `bus`, in the order in which they are eliminated.
    ybus, y_from, y_to = makeYbus(case["baseMVA"], case["bus"], case["branch"])
    order = elimination_order(ybus)
    node_of_row = np.argsort(order)
    nodes = case["bus"][order]
    reference = nodes[:, idx_bus.BUS_TYPE] == idx_bus.REF
    buses = _live_buses(net, case_row_of_bus, node_of_row)

    end_rows = case["branch"][:, [idx_brch.F_BUS, idx_brch.T_BUS]].real.astype(int)
    end_nodes = node_of_row[end_rows.T]
    end_admittance = sparse.vstack([y_from, y_to], "csr")[:, order]

    gen = _with_supply_limits(net, case["gen"])
    gen_nodes = node_of_row[gen[:, idx_gen.GEN_BUS].astype(int)]
    voltage_controlled = np.isin(np.arange(len(nodes)), gen_nodes)
    generation_mw = np.bincount(gen_nodes, gen[:, idx_gen.PG], minlength=len(nodes))
    q_min_mvar = np.bincount(gen_nodes, gen[:, idx_gen.QMIN], minlength=len(nodes))
    q_max_mvar = np.bincount(gen_nodes, gen[:, idx_gen.QMAX], minlength=len(nodes))
    other_demand_mva = _demand_mva(nodes)

    vm_pu = np.full(len(nodes), gen[:, idx_gen.VG].mean())
    vm_pu[gen_nodes] = gen[:, idx_gen.VG]
    given_angle = np.radians(nodes[:, idx_bus.VA])
    angle = _unloaded_angles(case["branch"].real, end_nodes, reference, given_angle)
    flat_start = vm_pu * np.exp(1j * angle)
    stored_start = _stored_voltage(net, buses, flat_start, reference, voltage_controlled)

    return Grid(
        base_mva=float(case["baseMVA"]),
        ybus=ybus[order][:, order].tocsr(),
        branches=_branches(net, case, nodes, end_nodes, end_admittance),
        load_mva=_demand_mva(case_with_loads["bus"][order]) - other_demand_mva,
        fixed_mva=generation_mw - other_demand_mva,
        reference=reference,
        voltage_controlled=voltage_controlled,
        q_min_mvar=np.where(voltage_controlled, q_min_mvar, -np.inf),
        q_max_mvar=np.where(voltage_controlled, q_max_mvar, np.inf),
        starts=(flat_start,) if stored_start is None else (flat_start, stored_start),
        buses=buses,
    )


def _prepare(net: pandapowerNet) -> None:
    """Set the options and add the helper elements that `runpp` would."""
    _init_runpp_options(
        net,
        algorithm="nr",
        calculate_voltage_angles=True,
        init="flat",
        max_iteration="auto",
        tolerance_mva=1e-8,
        trafo_loading="current",
        enforce_p_lims=False,
        enforce_q_lims=False,
        check_connectivity=True,
        voltage_depend_loads=False,
        numba=False,
        lightsim2grid=False,
        **{"trafo_model": "t", **net.user_pf_options},
    )
    _add_auxiliary_elements(net)


def _convert(net: pandapowerNet) -> dict[str, Any]:
    """The network's case. This also fills pandapower's look-ups from its tables to that case."""
    empty = np.array([], dtype=np.int64)
    net._pd2ppc_lookups = dict.fromkeys(
        ("bus", "bus_dc", "ext_grid", "gen", "branch", "branch_dc"), empty
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _, case = _pd2ppc(net)
    return case


def _with_supply_limits(net: pandapowerNet, gen: Floats) -> Floats:
    """The generator rows with the external grids' reactive limits, which pandapower zeroes."""
    supplies = net.ext_grid[net._is_elements["ext_grid"]]
    limits = supplies.reindex(columns=["min_q_mvar", "max_q_mvar"]).astype(float)
    gen[: len(supplies), idx_gen.QMIN] = limits["min_q_mvar"].fillna(-np.inf)
    gen[: len(supplies), idx_gen.QMAX] = limits["max_q_mvar"].fillna(np.inf)
    return gen


def _demand_mva(case_buses: Floats) -> Complexes:
    return case_buses[:, idx_bus.PD] + 1j * case_buses[:, idx_bus.QD]


def _live_buses(net: pandapowerNet, case_row_of_bus: Ints, node_of_row: Ints) -> pd.DataFrame:
    """The table `Grid.buses`: each bus with a supply, its name, voltage, band and node."""
    is_in_case = (case_row_of_bus >= 0) & (case_row_of_bus < len(node_of_row))
    is_live = is_in_case & net.bus["in_service"].to_numpy(bool)
    band_columns = list(_DEFAULT_BAND)
    buses = net.bus.reindex(columns=["name", "vn_kv", *band_columns])[is_live]
    band = buses[band_columns].astype(float)
    # pandapower writes 0 and 2 for a bus that was given no band.
    is_given = (band > 0) & (band < 2)
    buses[band_columns] = band.where(is_given).fillna(_DEFAULT_BAND)
    buses["name"] = ["" if pd.isna(name) else str(name) for name in buses["name"]]
    return buses.assign(node=node_of_row[case_row_of_bus[is_live]]).sort_index()


def _branches(
    net: pandapowerNet,
    case: dict[str, Any],
    nodes: Floats,
    end_nodes: Ints,
    end_admittance: sparse.csr_matrix,
) -> Branches:
    """The case's branches, with what their tables say of them.

    `nodes` is the case's `bus` in the grid's order, and `end_nodes` is (2, branch).
    """
    # pandapower numbers the branches table after table, those out of service included.
    in_service = case["internal"]["branch_is"]
    elements: list[ElementId] = []
    windings: list[str] = []
    names: list[str] = []
    buses = np.zeros((len(in_service), 2), np.int64)
    rating_ka = np.full((2, len(in_service)), np.nan)
    is_loss = np.ones(len(in_service), bool)
    for table, (first, last) in _branch_ranges(net).items():
        rows = net[table]
        if table == "switch":  # only one that has an impedance is a branch
            rows = rows[net._impedance_bb_switches]
        described = table_branches(net, table, rows)
        elements += described.elements
        windings += described.windings
        names += described.names
        buses[first:last] = described.buses
        rating_ka[:, first:last] = described.rating_ka
        is_loss[first:last] = table != "xward"

    base_ka = case["baseMVA"] / (np.sqrt(3) * nodes[end_nodes, idx_bus.BASE_KV])
    rating_pu = (rating_ka[:, in_service] / base_ka).ravel()
    return Branches(
        names=list(compress(names, in_service)),
        buses=buses[in_service],
        node=end_nodes.ravel(),
        admittance=end_admittance + _end_shunts(net, case, nodes, end_nodes),
        rating_pu=np.where(rating_pu > 0, rating_pu, np.inf),
        is_loss=is_loss[in_service],
        windings=list(compress(windings, in_service)),
        elements=list(compress(elements, in_service)),
    )


def _branch_ranges(net: pandapowerNet) -> dict[str, tuple[int, int]]:
    """By table, in order: the number of its first branch, and one past that of its last."""
    return dict(net._pd2ppc_lookups["branch"])


def _end_shunts(
    net: pandapowerNet, case: dict[str, Any], nodes: Floats, end_nodes: Ints
) -> sparse.csr_matrix:
    """(end, node): the admittance, p.u., of shunts at a node that belong to a transformer's end."""
    in_service = case["internal"]["branch_is"]
    charging_mvar = np.zeros((2, len(in_service)))
    is_hv_winding = np.zeros(len(in_service), bool)
    for table, (first, last) in _branch_ranges(net).items():
        if table == "trafo":
            charging_mvar[:, first:last] = net.trafo.reindex(columns=CHARGING_COLUMNS).fillna(0).T
        if table == "trafo3w":
            is_hv_winding[first : first + len(net.trafo3w)] = True

    # With trafo3w_losses="star", the iron loss is a shunt at the far end of the hv winding.
    iron_mw = np.zeros(end_nodes.shape)
    iron_mw[1] = is_hv_winding[in_service] * nodes[end_nodes[1], idx_bus.GS]
    shunt_pu = (iron_mw + 1j * charging_mvar[:, in_service]).ravel() / case["baseMVA"]
    ends = np.arange(end_nodes.size)
    return sparse.csr_matrix((shunt_pu, (ends, end_nodes.ravel())), shape=(len(ends), len(nodes)))


def _unloaded_angles(
    branch: Floats, end_nodes: Ints, reference: Bools, given_angle: Floats
) -> Floats:
    """By node, in radians: the angles that the references and the phase shifts alone give.

    They solve a DC power flow without injections, in which a branch has the susceptance 1 / |Z|.
    """
    branch_of_end = np.tile(np.arange(len(branch)), 2)
    sign_of_end = np.repeat([1.0, -1.0], len(branch))
    incidence = sparse.csr_matrix(
        (sign_of_end, (branch_of_end, end_nodes.ravel())), shape=(len(branch), len(reference))
    )
    susceptance = 1 / np.hypot(branch[:, idx_brch.BR_R], branch[:, idx_brch.BR_X])
    injection_per_angle = incidence.T @ sparse.diags(susceptance)
    angle = np.where(reference, given_angle, 0.0)
    mismatch = injection_per_angle @ (np.radians(branch[:, idx_brch.SHIFT]) - incidence @ angle)
    is_free = ~reference
    if is_free.any():
        laplacian = (injection_per_angle @ incidence).tocsr()[is_free][:, is_free]
        angle[is_free] = spsolve(laplacian.tocsc(), mismatch[is_free])
    return angle


def _stored_voltage(
    net: pandapowerNet,
    buses: pd.DataFrame,
    flat_start: Complexes,
    reference: Bools,
    voltage_controlled: Bools,
) -> Complexes | None:
    """By node, p.u.: the solution that the network came with, if any, brought to its set-points."""
    stored = net.res_bus.reindex(index=buses.index, columns=["vm_pu", "va_degree"]).astype(float)
    is_complete = np.isfinite(stored).all(axis=None) and (stored["vm_pu"] > 0).all()
    if not is_complete:
        return None
    voltage = flat_start.copy()
    voltage[buses["node"]] = stored["vm_pu"] * np.exp(1j * np.radians(stored["va_degree"]))
    at_setpoint = voltage * np.abs(flat_start / voltage)
    voltage = np.where(voltage_controlled, at_setpoint, voltage)
    return np.where(reference, flat_start, voltage)
