"""Takes the array model from pandapower. No other module touches its private attributes."""

import copy
import warnings
from collections.abc import Iterable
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

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.elements import ElementId
from gridsim.model.grid import Branches, Grid
from gridsim.model.labels import BUS_COLUMNS, SWITCHED, small_labels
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
    """The model of a network, without the active power of the `dispatched` (table, index) rows.

    The `loads` among them lose their reactive power too.
    """
    net = copy.deepcopy(net)
    for table, index in dispatched:
        if table != "ext_grid":
            net[table].at[index, "p_mw"] = 0.0
    for table, index in loads:
        net[table].at[index, "q_mvar"] = 0.0
    with small_labels(net):
        _prepare(net)
        loaded = _convert(net)
        for table in LOAD_TABLES:
            net[table]["scaling"] = 0.0
        case = _convert(net)
        position = net._pd2ppc_lookups["bus"][net.bus.index]

    ybus, y_from, y_to = makeYbus(case["baseMVA"], case["bus"], case["branch"])
    order = elimination_order(ybus)
    node_of = np.argsort(order)
    bus, gen = case["bus"][order], _with_supply_limits(net, case["gen"])
    gen_node = node_of[gen[:, idx_gen.GEN_BUS].astype(int)]
    p_mw, q_min, q_max = (
        np.bincount(gen_node, gen[:, column], len(bus))
        for column in (idx_gen.PG, idx_gen.QMIN, idx_gen.QMAX)
    )
    reference = bus[:, idx_bus.BUS_TYPE] == idx_bus.REF
    voltage_controlled = np.isin(np.arange(len(bus)), gen_node)
    magnitude = np.full(len(bus), gen[:, idx_gen.VG].mean())
    magnitude[gen_node] = gen[:, idx_gen.VG]
    load_mva, fixed_mva = _demand(loaded["bus"][order]) - _demand(bus), p_mw - _demand(bus)

    ends = node_of[case["branch"][:, [idx_brch.F_BUS, idx_brch.T_BUS]].real.astype(int).T]
    buses = _buses(net, position, node_of)
    angle = _unloaded_angles(case["branch"].real, ends, reference, np.radians(bus[:, idx_bus.VA]))
    flat = magnitude * np.exp(1j * angle)
    return Grid(
        base_mva=float(case["baseMVA"]),
        ybus=ybus[order][:, order].tocsr(),
        branches=_branches(net, case, ends, sparse.vstack([y_from, y_to], "csr")[:, order], bus),
        load_mva=load_mva,
        fixed_mva=fixed_mva,
        reference=reference,
        voltage_controlled=voltage_controlled,
        q_min_mvar=np.where(voltage_controlled, q_min, -np.inf),
        q_max_mvar=np.where(voltage_controlled, q_max, np.inf),
        starts=(flat, *_stored_voltages(net, buses, flat, reference, voltage_controlled)),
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
    """pandapower's in-service case, in MATPOWER's layout."""
    empty = np.array([], dtype=np.int64)
    net._pd2ppc_lookups = dict.fromkeys(
        ("bus", "bus_dc", "ext_grid", "gen", "branch", "branch_dc"), empty
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return _pd2ppc(net)[1]


def _with_supply_limits(net: pandapowerNet, gen: Floats) -> Floats:
    """The generator rows with the external grids' reactive limits, which pandapower zeroes."""
    supplies = net.ext_grid[net._is_elements["ext_grid"]]
    limits = supplies.reindex(columns=["min_q_mvar", "max_q_mvar"]).astype(float)
    gen[: len(supplies), idx_gen.QMIN] = limits["min_q_mvar"].fillna(-np.inf)
    gen[: len(supplies), idx_gen.QMAX] = limits["max_q_mvar"].fillna(np.inf)
    return gen


def _demand(bus: Floats) -> Complexes:
    return bus[:, idx_bus.PD] + 1j * bus[:, idx_bus.QD]


def _buses(net: pandapowerNet, position: Ints, node_of: Ints) -> pd.DataFrame:
    live = (position >= 0) & (position < len(node_of)) & net.bus["in_service"].to_numpy(bool)
    buses = net.bus.reindex(columns=["name", "vn_kv", *_DEFAULT_BAND])[live]
    band = buses[list(_DEFAULT_BAND)].astype(float)
    # pandapower writes 0 and 2 for a bus that was given no band.
    buses[list(_DEFAULT_BAND)] = band.where((band > 0) & (band < 2)).fillna(_DEFAULT_BAND)
    buses["name"] = ["" if pd.isna(name) else str(name) for name in buses["name"]]
    return buses.assign(node=node_of[position[live]]).sort_index()


def _branches(
    net: pandapowerNet, case: dict[str, Any], ends: Ints, admittance: sparse.csr_matrix, bus: Floats
) -> Branches:
    in_service = case["internal"]["branch_is"]
    names = np.full(len(in_service), "", object)
    windings = np.full(len(in_service), "", object)
    elements: dict[int, ElementId] = {}
    rating_ka = np.full((2, len(in_service)), np.nan)
    buses, is_loss = np.zeros((len(in_service), 2), np.int64), np.ones(len(in_service), bool)
    charging, to_star = np.zeros((2, len(in_service))), np.zeros(len(in_service), bool)
    for table, (first, last) in dict(net._pd2ppc_lookups["branch"]).items():
        names[first:last], buses[first:last], rating_ka[:, first:last] = _describe(net, table)
        rating_ka[:, first:last] = np.fmin(
            np.where(rating_ka[:, first:last] > 0, rating_ka[:, first:last], np.nan),
            _switch_ratings(net, table, last - first),
        )
        labels = net[table].index
        if table == "switch":
            labels = labels[net._impedance_bb_switches]
        if table == "trafo3w":
            windings[first:last] = np.repeat(["hv", "mv", "lv"], len(labels)).tolist()
            labels = np.tile(labels, 3)
        for branch, label in enumerate(labels.tolist(), first):
            elements[branch] = ElementId(table, label)
        is_loss[first:last] = table != "xward"
        if table == "trafo":
            charging[:, first:last] = net.trafo.reindex(columns=CHARGING_COLUMNS).fillna(0).T
        if table == "trafo3w":
            to_star[first : first + len(net.trafo3w)] = True
    # With trafo3w_losses="star", the iron loss is a shunt at the far end of the hv winding.
    iron_mw = np.outer([0, 1], to_star[in_service] * bus[ends[1], idx_bus.GS])
    shunts = (iron_mw + 1j * charging[:, in_service]).ravel() / case["baseMVA"]
    admittance += sparse.csr_matrix(
        (shunts, (np.arange(ends.size), ends.ravel())), admittance.shape
    )
    base_ka = case["baseMVA"] / (np.sqrt(3) * bus[ends, idx_bus.BASE_KV])
    rating_pu = (rating_ka[:, in_service] / base_ka).ravel()
    return Branches(
        names=list(names[in_service]),
        buses=buses[in_service],
        node=ends.ravel(),
        admittance=admittance,
        rating_pu=np.where(rating_pu > 0, rating_pu, np.inf),
        is_loss=is_loss[in_service],
        windings=list(windings[in_service]),
        elements=[elements[branch] for branch in np.flatnonzero(in_service).tolist()],
    )


def _describe(net: pandapowerNet, table: str) -> tuple[list[str], Ints, Floats]:
    """A table's branches: names, buses, and the most current that each end may carry."""
    rows = net[table]
    percent = rows.reindex(columns=["max_loading_percent"]).to_numpy(float)[:, 0]
    allowed = np.where(percent > 0, percent / 100, 1)

    def named(start: str, end: str) -> tuple[list[str], Ints]:
        buses = rows[[start, end]]
        return [f"{table} {i} ({a}-{b})" for i, a, b in buses.itertuples()], buses.to_numpy(int)

    def rated_ka(side: str, mva: str) -> Floats:
        return (rows[mva] / (np.sqrt(3) * rows[f"vn_{side}_kv"])).to_numpy(float) * allowed

    if table == "line":
        rating = (rows["max_i_ka"] * rows["df"] * rows["parallel"]).to_numpy(float) * allowed
        return *named("from_bus", "to_bus"), np.array([rating, rating])
    if table == "trafo":
        rating = np.array([rated_ka("hv", "sn_mva"), rated_ka("lv", "sn_mva")])
        return *named("hv_bus", "lv_bus"), rating * (rows["df"] * rows["parallel"]).to_numpy(float)
    if table == "trafo3w":
        # Three branches meet at a star point: from the hv bus, to the mv bus, and to the lv bus.
        sides, star = ("hv", "mv", "lv"), np.full(len(rows), np.nan)
        hv, mv, lv = (rated_ka(side, f"sn_{side}_mva") for side in sides)
        names = [f"trafo3w {i} ({side} winding)" for side in sides for i in rows.index]
        buses = np.vstack([rows[["hv_bus", f"{side}_bus"]].to_numpy(int) for side in sides])
        return names, buses, np.block([[hv, star, star], [star, mv, lv]])
    if table == "switch":
        rows = rows[net._impedance_bb_switches]
        rating = rows.reindex(columns=["in_ka"])["in_ka"].to_numpy(float)
        return *named("bus", "element"), np.array([rating, rating])
    if table == "impedance":
        names, buses = named("from_bus", "to_bus")
        kv = net.bus["vn_kv"].loc[buses.T.ravel()].to_numpy(float).reshape(2, -1)
        return names, buses, rows["sn_mva"].to_numpy(float) / (np.sqrt(3) * kv)
    return *named("bus", "bus"), np.full((2, len(rows)), np.nan)


def _switch_ratings(net: pandapowerNet, table: str, count: int) -> Floats:
    """(end, branch): the least `in_ka` of the closed switches there; NaN where none has one.

    A line has one rating, which is that of the weakest thing in its circuit.
    """
    ratings, switches = np.full((2, count), np.nan), net.switch
    if table not in ("line", "trafo", "trafo3w") or "in_ka" not in switches:
        return ratings
    rated = switches["closed"] & (switches["in_ka"].astype(float) > 0)
    own = switches[rated & (switches["et"] == SWITCHED[table])]
    places = net[table].index.get_indexer(own["element"])
    for side, column in enumerate(BUS_COLUMNS[table]):
        here = net[table][column].to_numpy()[places] == own["bus"].to_numpy()
        branches = places[here] + side * len(net[table]) * (table == "trafo3w")
        np.fmin.at(ratings[min(side, 1)], branches, own["in_ka"].to_numpy(float)[here])
    return np.fmin(ratings, ratings[::-1]) if table == "line" else ratings


def _unloaded_angles(branch: Floats, ends: Ints, reference: np.ndarray, given: Floats) -> Floats:
    """The angles that the references and the phase shifts alone give, by a DC power flow."""
    count, index = len(reference), np.arange(len(branch))
    incidence = sparse.csr_matrix(
        (np.repeat([1.0, -1.0], len(branch)), (np.tile(index, 2), ends.ravel())),
        shape=(len(branch), count),
    )
    strength = 1 / np.hypot(branch[:, idx_brch.BR_R], branch[:, idx_brch.BR_X])
    weighted = incidence.T @ sparse.diags(strength)
    angle = np.where(reference, given, 0.0)
    pull = weighted @ (np.radians(branch[:, idx_brch.SHIFT]) - incidence @ angle)
    if not reference.all():
        laplacian = (weighted @ incidence).tocsr()[~reference][:, ~reference]
        angle[~reference] = spsolve(laplacian.tocsc(), pull[~reference])
    return angle


def _stored_voltages(
    net: pandapowerNet,
    buses: pd.DataFrame,
    flat: Complexes,
    reference: Any,
    voltage_controlled: Any,
) -> list[Complexes]:
    """The solution that the network came with, if any, brought to today's set-points."""
    stored = net.res_bus.reindex(index=buses.index, columns=["vm_pu", "va_degree"]).astype(float)
    if not (np.isfinite(stored).all(axis=None) and (stored["vm_pu"] > 0).all()):
        return []
    voltage = flat.copy()
    voltage[buses["node"]] = stored["vm_pu"] * np.exp(1j * np.radians(stored["va_degree"]))
    voltage = np.where(voltage_controlled, voltage * np.abs(flat / voltage), voltage)
    return [np.where(reference, flat, voltage)]
