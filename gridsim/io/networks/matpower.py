"""Builds the pandapower network that has exactly a MATPOWER case's equations and bus numbers."""

import warnings
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError, listing
from gridsim.io.networks.columns import (
    ANGLE_COLUMNS,
    LOAD_COLUMN,
    ORDER_COLUMN,
    RAMP_COLUMN,
    START_COLUMN,
)
from gridsim.io.networks.matpower_case import MatpowerCase
from gridsim.io.series.headings import GEN_NAME
from gridsim.model.extract import CHARGING_COLUMNS
from gridsim.model.labels import relabel
from gridsim.notes import Notes

_PQ, _REFERENCE, _ISOLATED = 1, 3, 4
_PIECEWISE, _POLYNOMIAL = 1, 2
LIMITS_AND_COSTS = (
    "A branch's rating is its rateA, and 0 is none. Limits on angle differences hold only where "
    "voltages are optimised. Start-up costs count only where units are committed, and shut-down "
    "costs never."
)


def to_net(case: MatpowerCase, notes: Notes) -> pp.pandapowerNet:
    """Each branch and generator has its row number as its index."""
    net, bus = pp.create_empty_network(sn_mva=case.base_mva, add_stdtypes=False), case.bus
    if (bus["base_kv"] == 0).any():
        notes.assumptions.append("Where baseKV is 0, 1 kV stands in. No result depends on it.")
    if case.ignored:
        notes.warnings.append(
            f"{case.source}: ignored {listing(case.ignored)}, as MATPOWER's runpf does by default."
        )
    # Buses go by position until the end, since pandapower's arrays grow with the largest label.
    position = pd.Series(np.arange(len(bus)), bus["bus"])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        _add_buses(net, case)
        ends = {end: case.branch[end].map(position) for end in ("from_bus", "to_bus")}
        _add_branches(net, case.branch.assign(**ends))
        _add_generators(net, case, case.gen.assign(bus=case.gen["bus"].map(position)), notes)
    net.res_bus = pd.DataFrame({"vm_pu": bus["vm"].to_numpy(), "va_degree": bus["va"].to_numpy()})
    relabel(net, "bus", bus["bus"].to_numpy(np.int64))
    return net


def _add_buses(net: pp.pandapowerNet, case: MatpowerCase) -> None:
    bus = case.bus.reset_index(drop=True)
    pp.create_buses(
        net,
        len(bus),
        bus["base_kv"].replace(0, 1).to_numpy(),
        name=case.names,
        in_service=(bus["type"] != _ISOLATED).to_numpy(),
        min_vm_pu=bus["vmin"].to_numpy(),
        max_vm_pu=bus["vmax"].to_numpy(),
    )
    net.bus[["area", "zone"]] = bus[["area", "zone"]].astype(int).to_numpy()
    if len(loaded := bus[bus[["pd", "qd"]].any(axis=1)]):
        pp.create_loads(net, loaded.index, loaded["pd"].to_numpy(), loaded["qd"].to_numpy())
    _add_shunts(net, bus.index.to_numpy(), bus["gs"].to_numpy(), bus["bs"].to_numpy(), None)


def _add_shunts(
    net: pp.pandapowerNet, buses: np.ndarray, g_mw: Floats, b_mvar: Floats, name: str | None
) -> None:
    if (kept := (g_mw != 0) | (b_mvar != 0)).any():
        kv = net.bus["vn_kv"].to_numpy()[buses[kept]]
        pp.create_shunts(net, buses[kept], -b_mvar[kept], g_mw[kept], vn_kv=kv, name=name)


def _add_branches(net: pp.pandapowerNet, branch: pd.DataFrame) -> None:
    kv = net.bus["vn_kv"].to_numpy()
    branch = branch.assign(
        from_kv=kv[branch["from_bus"]],
        to_kv=kv[branch["to_bus"]],
        ratio=branch["ratio"].replace(0, 1),
        rate_a=branch["rate_a"].replace(0, np.inf),
        on=branch["status"] > 0,
        # A branch that is off may have no impedance, and pandapower divides by it all the same.
        x=branch["x"].where(branch[["r", "x"]].any(axis=1), 1),
    )
    plain = (branch["ratio"] == 1) & (branch["shift"] == 0) & (branch["from_kv"] == branch["to_kv"])
    if plain.any():
        _add_lines(net, branch[plain])
    if not plain.all():
        _add_transformers(net, branch[~plain])
    limits = branch[["angmin", "angmax"]].set_axis(ANGLE_COLUMNS, axis=1)
    for table in ("line", "trafo"):  # MATPOWER takes two zeros as no limit
        net[table][ANGLE_COLUMNS] = limits.where(limits.any(axis=1), axis=0).reindex(
            net[table].index
        )


def _add_lines(net: pp.pandapowerNet, rows: pd.DataFrame) -> None:
    line = {name: column.to_numpy() for name, column in rows.items()}
    ohms = line["from_kv"] ** 2 / net.sn_mva
    pp.create_lines_from_parameters(
        net,
        line["from_bus"],
        line["to_bus"],
        length_km=1.0,
        r_ohm_per_km=line["r"] * ohms,
        x_ohm_per_km=line["x"] * ohms,
        c_nf_per_km=line["b"] / ohms / (2 * np.pi * net.f_hz) * 1e9,
        max_i_ka=line["rate_a"] / (np.sqrt(3) * line["from_kv"]),
        in_service=line["on"],
        index=rows.index,
    )


def _add_transformers(net: pp.pandapowerNet, rows: pd.DataFrame) -> None:
    """MATPOWER's tap is at the from bus, so that is pandapower's hv side whatever its voltage.

    pandapower's transformers cannot be capacitive, so their charging becomes two shunts.
    """
    trafo = {name: column.to_numpy() for name, column in rows.items()}
    rated = np.isfinite(trafo["rate_a"])
    sn_mva = np.where(rated, trafo["rate_a"], net.sn_mva)
    percent = 100 * sn_mva / net.sn_mva
    pp.create_transformers_from_parameters(
        net,
        trafo["from_bus"],
        trafo["to_bus"],
        sn_mva=sn_mva,
        vn_hv_kv=trafo["from_kv"],
        vn_lv_kv=trafo["to_kv"],
        vkr_percent=trafo["r"] * percent,
        vk_percent=np.copysign(np.hypot(trafo["r"], trafo["x"]), trafo["x"]) * percent,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=trafo["shift"],
        tap_side="hv",
        tap_neutral=0,
        tap_pos=np.sign(trafo["ratio"] - 1),
        tap_step_percent=100 * np.abs(trafo["ratio"] - 1),
        tap_changer_type="Ratio",
        df=np.where(rated, 1.0, np.inf),
        in_service=trafo["on"],
        index=rows.index,
    )
    live = net.bus["in_service"].to_numpy()
    half = (
        trafo["b"]
        / 2
        * net.sn_mva
        * (trafo["on"] & live[trafo["from_bus"]] & live[trafo["to_bus"]])
    )
    for column, end, b_mvar in zip(
        CHARGING_COLUMNS, ("from_bus", "to_bus"), (half / trafo["ratio"] ** 2, half), strict=True
    ):
        net.trafo[column] = b_mvar
        _add_shunts(net, trafo[end], 0 * half, b_mvar, "a transformer's charging")


def _add_generators(
    net: pp.pandapowerNet, case: MatpowerCase, gen: pd.DataFrame, notes: Notes
) -> None:
    bus = case.bus.reset_index(drop=True)
    kind, on = gen["bus"].map(bus["type"]), gen["status"] > 0
    # A dispatchable load has one reactive limit, which sets its power factor, and holds no voltage.
    load = (gen["pmin"] < 0) & (gen["pmax"] == 0) & (gen[["qmin", "qmax"]] == 0).any(axis=1)
    kind = kind.mask(load, _PQ)
    holding = gen[on & (kind != _PQ)].groupby("bus")["vg"]
    if (differ := holding.nunique() > 1).any():
        labels = bus["bus"][differ.index[differ]].astype(int)
        notes.warnings.append(
            f"{case.source}: the generators at bus {listing(labels)} have different voltage "
            "set-points. As in MATPOWER, the last one's holds."
        )
    gen = gen.assign(
        vg=gen["bus"].map(holding.last()).fillna(gen.groupby("bus")["vg"].transform("last"))
    )
    slack = gen.index.isin(gen[on & (kind == _REFERENCE)].drop_duplicates("bus").index)
    tables = pd.Series(np.select([slack, kind == _PQ], ["ext_grid", "sgen"], "gen"), gen.index)

    for row in gen[slack].itertuples():
        pp.create_ext_grid(net, row.bus, row.vg, bus["va"][row.bus], index=row.Index)
    for table, create, setpoint in (("gen", pp.create_gens, "vg"), ("sgen", pp.create_sgens, "qg")):
        if len(rows := gen[tables == table]):
            create(
                net, *(rows[name].to_numpy() for name in ("bus", "pg", setpoint)), index=rows.index
            )
    limits = {"pmin": "min_p_mw", "pmax": "max_p_mw", "qmin": "min_q_mvar", "qmax": "max_q_mvar"}
    shared = gen[list(limits)].rename(columns=limits)
    shared = shared.assign(name="G" + gen.index.astype(str), in_service=on, controllable=True)
    shared[LOAD_COLUMN] = (
        ((gen["qmin"] + gen["qmax"]) / gen["pmin"]).where(load).replace([np.inf, -np.inf], 0)
    )
    hourly = gen[["ramp_30", "ramp_10", "ramp_agc"]] * [2, 6, 60]
    shared[RAMP_COLUMN] = hourly.where(hourly > 0).bfill(axis=1).iloc[:, 0]
    shared = shared.join(_add_capability_curves(net, gen))
    if case.gencost.shape[1] > 2:
        shared[START_COLUMN] = case.gencost[: len(gen), 1]
    shared["type"] = [kind or None for kind in case.gen_types]
    if case.gen_names:
        shared[GEN_NAME] = case.gen_names
    for table in tables.unique():
        for column, values in shared.assign(**{ORDER_COLUMN: gen.index}).items():
            net[table][column] = values
    # A reference bus with no generator gets a supply that is off, for `read_network` to replace.
    for orphan in bus.index[bus["type"] == _REFERENCE].difference(gen["bus"][slack]):
        index = max([len(gen), *net.ext_grid.index]) + 1
        pp.create_ext_grid(net, orphan, in_service=False, index=index)
    if case.gencost.size:
        _add_costs(net, case, tables, notes)


def _add_capability_curves(net: pp.pandapowerNet, gen: pd.DataFrame) -> pd.DataFrame:
    """Each sloped limit through (PC1, QC1) and (PC2, QC2), within QMIN and QMAX, as a curve."""
    sloped, points = gen[(gen["pc1"] < gen["pc2"]) & (gen["pmin"] < gen["pmax"])], []
    for row in sloped.itertuples():
        ends = [[row.qc1min, row.qc2min], [row.qc1max, row.qc2max]]
        slope, at_zero = np.polyfit([row.pc1, row.pc2], np.transpose(ends), 1)
        level = np.abs(slope) < 1e-12
        corners = ((np.array([row.qmin, row.qmax]) - at_zero) / np.where(level, 1, slope))[~level]
        p_mw = np.unique(
            np.clip([row.pmin, row.pmax, *corners], row.pmin, row.pmax).clip(-1e9, 1e9)
        )
        q_mvar = np.clip(at_zero + np.outer(p_mw, slope), row.qmin, row.qmax)
        points += [(row.Index, p, *q) for p, q in zip(p_mw, q_mvar, strict=True)] * (
            not level.all()
        )
    columns = ["id_q_capability_curve", "p_mw", "q_min_mvar", "q_max_mvar"]
    if points:
        net["q_capability_curve_table"] = pd.DataFrame(points, columns=columns)
    found = pd.DataFrame(index=gen.index)
    if points:
        has = gen.index.isin([point[0] for point in points])
        found = found.assign(
            reactive_capability_curve=has, id_q_capability_characteristic=gen.index
        )
    return found


def _add_costs(net: pp.pandapowerNet, case: MatpowerCase, tables: pd.Series, notes: Notes) -> None:
    if case.gencost[len(case.gen) :, 4:].any():
        notes.warnings.append(f"{case.source}: ignored the costs of reactive power.")
    polynomials: list[dict[str, Any]] = []
    pieces: list[dict[str, Any]] = []
    for row, table in tables.items():
        try:
            cost = {"element": row, "et": table} | _cost(case, row)
        except InputError:
            if case.gen["status"][row] > 0:
                raise
            continue  # a generator that is off needs a cost only if a series puts it in service
        (pieces if "points" in cost else polynomials).append(cost)
    if polynomials:
        net.poly_cost = pd.DataFrame(polynomials).reindex(columns=net.poly_cost.columns).fillna(0.0)
    if pieces:
        net.pwl_cost = pd.DataFrame(pieces)


def _cost(case: MatpowerCase, row: int) -> dict[str, Any]:
    """A row of `poly_cost` or of `pwl_cost`."""
    place, entry = f"{case.source}, gencost row {row}", np.append(case.gencost[row - 1], [])
    model, count = entry[[0, 3]] if len(entry) > 4 else (0, 0)
    size = count * (2 if model == _PIECEWISE else 1)
    if model not in (_PIECEWISE, _POLYNOMIAL) or size not in range(1, len(entry) - 3):
        raise InputError(f"{place}: it needs model 1 or 2, and as many values as it counts.")
    values = entry[4 : 4 + int(size)]
    if model == _POLYNOMIAL:
        if values[:-3].any():
            raise InputError(f"{place}: the cost is above quadratic. Give it piecewise linear.")
        return _polynomial(values)
    corners = values.reshape(-1, 2)
    mw, cost = corners[np.append(True, np.diff(corners, axis=0).any(axis=1))].T  # without repeats
    if len(mw) == 1 and case.gen["pmin"][row] == case.gen["pmax"][row]:
        return _polynomial(cost)  # a unit with one output, such as a condenser, needs one point
    if len(mw) < 2 or not (np.diff(mw) > 0).all():
        raise InputError(f"{place}: it needs two or more points, in rising order of MW.")
    price = np.diff(cost) / np.diff(mw)
    points = np.column_stack([mw[:-1], mw[1:], price]).tolist()
    const = cost[0] - price[0] * mw[0]
    return {"power_type": "p", "points": points, "cp0_eur": const}


def _polynomial(coefficients: Floats) -> dict[str, Any]:
    terms = ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")
    return dict(zip(terms, [0, 0, *coefficients][-3:], strict=True))
