"""Builds the pandapower network that has exactly a MATPOWER case's equations and bus numbers.

The buses and branches are here. `matpower_generators` and `matpower_costs` add the rest.
"""

import warnings

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.errors import listing
from gridsim.io.networks.columns import ANGLE_COLUMNS
from gridsim.io.networks.matpower_case import ISOLATED_BUS, MatpowerCase
from gridsim.io.networks.matpower_costs import add_costs
from gridsim.io.networks.matpower_generators import add_generators
from gridsim.model.extract import CHARGING_COLUMNS
from gridsim.model.labels import relabel
from gridsim.notes import Notes

LIMITS_AND_COSTS = (
    "A branch's rating is its rateA, and 0 is none. Limits on angle differences hold only where "
    "voltages are optimised. Start-up costs count only where units are committed, and shut-down "
    "costs never."
)


def to_net(case: MatpowerCase, notes: Notes) -> pp.pandapowerNet:
    """The case as a pandapower network. Each branch and generator has its row number as index."""
    if (case.bus["base_kv"] == 0).any():
        notes.assumptions.append("Where baseKV is 0, 1 kV stands in. No result depends on it.")
    if case.ignored_fields:
        notes.warnings.append(
            f"{case.source}: ignored {listing(case.ignored_fields)}, as MATPOWER's runpf does by "
            "default."
        )

    # Buses go by position until the end, since pandapower's arrays grow with the largest label.
    bus = case.bus.reset_index(drop=True)
    position = pd.Series(np.arange(len(bus)), index=bus["bus"])
    net = pp.create_empty_network(sn_mva=case.base_mva, add_stdtypes=False)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        branch = case.branch.assign(
            from_bus=case.branch["from_bus"].map(position),
            to_bus=case.branch["to_bus"].map(position),
        )
        gen = case.gen.assign(bus=case.gen["bus"].map(position))
        _add_buses(net, bus, case.bus_names)
        _add_branches(net, branch)
        gen_tables = add_generators(net, case, bus, gen, notes)
        if case.gencost.size:
            add_costs(net, case, gen_tables, notes)

    net.res_bus = pd.DataFrame({"vm_pu": bus["vm"].to_numpy(), "va_degree": bus["va"].to_numpy()})
    relabel(net, "bus", bus["bus"].to_numpy(np.int64))
    return net


def _add_buses(net: pp.pandapowerNet, bus: pd.DataFrame, names: list[str] | None) -> None:
    """Add the buses, with their loads and shunts."""
    pp.create_buses(
        net,
        len(bus),
        vn_kv=bus["base_kv"].replace(0, 1).to_numpy(),
        name=names,
        in_service=(bus["type"] != ISOLATED_BUS).to_numpy(),
        min_vm_pu=bus["vmin"].to_numpy(),
        max_vm_pu=bus["vmax"].to_numpy(),
    )
    net.bus[["area", "zone"]] = bus[["area", "zone"]].astype(int).to_numpy()
    loaded = bus[bus[["pd", "qd"]].any(axis=1)]
    if len(loaded):
        pp.create_loads(
            net, loaded.index, p_mw=loaded["pd"].to_numpy(), q_mvar=loaded["qd"].to_numpy()
        )
    _add_shunts(net, bus.index.to_numpy(), bus["gs"].to_numpy(), bus["bs"].to_numpy(), name=None)


def _add_shunts(
    net: pp.pandapowerNet, buses: Ints, g_mw: Floats, b_mvar: Floats, name: str | None
) -> None:
    """Add those that are not zero. At 1 p.u., each draws `g_mw` and injects `b_mvar`."""
    kept = (g_mw != 0) | (b_mvar != 0)
    if kept.any():
        vn_kv = net.bus["vn_kv"].to_numpy()[buses[kept]]
        pp.create_shunts(
            net, buses[kept], q_mvar=-b_mvar[kept], p_mw=g_mw[kept], vn_kv=vn_kv, name=name
        )


def _add_branches(net: pp.pandapowerNet, branch: pd.DataFrame) -> None:
    """Add each branch as a line or, if it has a tap, a shift or two voltages, as a transformer."""
    bus_kv = net.bus["vn_kv"].to_numpy()
    has_impedance = branch[["r", "x"]].any(axis=1)
    branch = branch.assign(
        from_kv=bus_kv[branch["from_bus"]],
        to_kv=bus_kv[branch["to_bus"]],
        ratio=branch["ratio"].replace(0, 1),
        rate_a=branch["rate_a"].replace(0, np.inf),
        in_service=branch["status"] > 0,
        # A branch that is off may have no impedance, and pandapower divides by it all the same.
        x=branch["x"].where(has_impedance, 1),
    )
    has_no_tap = (branch["ratio"] == 1) & (branch["shift"] == 0)
    is_line = has_no_tap & (branch["from_kv"] == branch["to_kv"])
    if is_line.any():
        _add_lines(net, branch[is_line])
    if not is_line.all():
        _add_transformers(net, branch[~is_line])
        _add_transformer_charging(net, branch[~is_line])

    angle_limits = branch[["angmin", "angmax"]].set_axis(ANGLE_COLUMNS, axis=1)
    has_limit = angle_limits.any(axis=1)  # MATPOWER takes two zeros as no limit
    angle_limits = angle_limits.where(has_limit, axis=0)
    for table in ("line", "trafo"):
        net[table][ANGLE_COLUMNS] = angle_limits.reindex(net[table].index)


def _add_lines(net: pp.pandapowerNet, rows: pd.DataFrame) -> None:
    """Add branches as lines of 1 km, with their per-unit values turned into ohms and nF."""
    line = _arrays(rows)
    base_ohm = line["from_kv"] ** 2 / net.sn_mva
    pp.create_lines_from_parameters(
        net,
        line["from_bus"],
        line["to_bus"],
        length_km=1.0,
        r_ohm_per_km=line["r"] * base_ohm,
        x_ohm_per_km=line["x"] * base_ohm,
        c_nf_per_km=line["b"] / base_ohm / (2 * np.pi * net.f_hz) * 1e9,
        max_i_ka=line["rate_a"] / (np.sqrt(3) * line["from_kv"]),
        in_service=line["in_service"],
        index=rows.index,
    )


def _add_transformers(net: pp.pandapowerNet, rows: pd.DataFrame) -> None:
    """Add branches as transformers, each with its ratio as one step of a tap changer.

    MATPOWER's tap is at the from bus, so that is pandapower's hv side whatever its voltage.
    """
    trafo = _arrays(rows)
    is_rated = np.isfinite(trafo["rate_a"])
    sn_mva = np.where(is_rated, trafo["rate_a"], net.sn_mva)
    percent_per_pu = 100 * sn_mva / net.sn_mva  # from the case's base to the transformer's
    z_pu = np.copysign(np.hypot(trafo["r"], trafo["x"]), trafo["x"])
    pp.create_transformers_from_parameters(
        net,
        trafo["from_bus"],
        trafo["to_bus"],
        sn_mva=sn_mva,
        vn_hv_kv=trafo["from_kv"],
        vn_lv_kv=trafo["to_kv"],
        vkr_percent=trafo["r"] * percent_per_pu,
        vk_percent=z_pu * percent_per_pu,
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=trafo["shift"],
        tap_side="hv",
        tap_neutral=0,
        tap_pos=np.sign(trafo["ratio"] - 1),
        tap_step_percent=100 * np.abs(trafo["ratio"] - 1),
        tap_changer_type="Ratio",
        df=np.where(is_rated, 1.0, np.inf),  # the factor on its rating
        in_service=trafo["in_service"],
        index=rows.index,
    )


def _add_transformer_charging(net: pp.pandapowerNet, rows: pd.DataFrame) -> None:
    """Add each transformer's charging as two shunts, since pandapower's cannot be capacitive."""
    trafo = _arrays(rows)
    bus_is_live = net.bus["in_service"].to_numpy()
    is_live = trafo["in_service"] & bus_is_live[trafo["from_bus"]] & bus_is_live[trafo["to_bus"]]
    half_mvar = trafo["b"] / 2 * net.sn_mva * is_live
    mvar_by_end = {
        "from_bus": half_mvar / trafo["ratio"] ** 2,  # that half lies behind the tap
        "to_bus": half_mvar,
    }
    g_mw = np.zeros_like(half_mvar)
    for column, (end, b_mvar) in zip(CHARGING_COLUMNS, mvar_by_end.items(), strict=True):
        net.trafo[column] = b_mvar
        _add_shunts(net, trafo[end], g_mw, b_mvar, name="a transformer's charging")


def _arrays(rows: pd.DataFrame) -> dict[str, np.ndarray]:
    """A table's columns without their index, by which pandapower would align them."""
    return {name: column.to_numpy() for name, column in rows.items()}
