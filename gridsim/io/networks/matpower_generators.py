"""Adds a MATPOWER case's generators to a pandapower network.

The first running generator at each reference bus becomes an `ext_grid`. One at a PQ bus, or a
dispatchable load, becomes an `sgen`, and any other a `gen`.
"""

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim.errors import listing
from gridsim.io.networks.columns import LOAD_COLUMN, ORDER_COLUMN, RAMP_COLUMN, START_COLUMN
from gridsim.io.networks.matpower_case import PQ_BUS, REFERENCE_BUS, MatpowerCase
from gridsim.io.networks.matpower_costs import STARTUP
from gridsim.io.series.headings import GEN_NAME
from gridsim.notes import Notes

_LIMITS = {"pmin": "min_p_mw", "pmax": "max_p_mw", "qmin": "min_q_mvar", "qmax": "max_q_mvar"}
#: MATPOWER's ramps, the preferred first, and how many of each one's spans make an hour.
_RAMPS_PER_HOUR = {"ramp_30": 2, "ramp_10": 6, "ramp_agc": 60}
_LEAST_SLOPE_MVAR_PER_MW = 1e-12
#: Where a capability curve ends if the generator's output has no limit.
_MAX_CURVE_MW = 1e9


def add_generators(
    net: pp.pandapowerNet, case: MatpowerCase, bus: pd.DataFrame, gen: pd.DataFrame, notes: Notes
) -> pd.Series:
    """Add the generators. Returns the name of the table that each went to, by its row number.

    `bus` and `gen` are the case's tables with the buses numbered by position, as `net` has them.
    """
    is_running = gen["status"] > 0
    # A dispatchable load has one reactive limit, which sets its power factor, and holds no voltage.
    has_one_q_limit = (gen[["qmin", "qmax"]] == 0).any(axis=1)
    is_load = (gen["pmin"] < 0) & (gen["pmax"] == 0) & has_one_q_limit
    bus_type = gen["bus"].map(bus["type"]).mask(is_load, PQ_BUS)

    holds_voltage = is_running & (bus_type != PQ_BUS)
    gen = gen.assign(vg=_set_points_pu(case.source, bus, gen, holds_voltage, notes))
    slacks = gen[is_running & (bus_type == REFERENCE_BUS)].drop_duplicates("bus")
    is_slack = gen.index.isin(slacks.index)
    table_names = np.select([is_slack, bus_type == PQ_BUS], ["ext_grid", "sgen"], default="gen")
    gen_tables = pd.Series(table_names, index=gen.index)
    _create_elements(net, bus, gen, gen_tables)

    properties = _properties(net, case, gen, is_load)
    for table in gen_tables.unique():
        for name, column in properties.items():
            net[table][name] = column  # each table takes its own rows, by their index

    # A reference bus with no generator gets a supply that is off, for `read_network` to replace.
    reference_buses = bus.index[bus["type"] == REFERENCE_BUS]
    for unsupplied_bus in reference_buses.difference(slacks["bus"]):
        free_index = max([len(gen), *net.ext_grid.index]) + 1
        pp.create_ext_grid(net, unsupplied_bus, in_service=False, index=free_index)
    return gen_tables


def _set_points_pu(
    source: str, bus: pd.DataFrame, gen: pd.DataFrame, holds_voltage: pd.Series, notes: Notes
) -> pd.Series:
    """Each generator's voltage set-point: that of the last one that holds its bus's voltage.

    At a bus where none does, it is that of the bus's last generator.
    """
    held_by_bus = gen[holds_voltage].groupby("bus")["vg"]
    disagree = held_by_bus.nunique() > 1
    if disagree.any():
        bus_numbers = bus["bus"][disagree.index[disagree]].astype(int)
        notes.warnings.append(
            f"{source}: the generators at bus {listing(bus_numbers)} have different voltage "
            "set-points. As in MATPOWER, the last one's holds."
        )
    last_at_bus = gen.groupby("bus")["vg"].transform("last")
    return gen["bus"].map(held_by_bus.last()).fillna(last_at_bus)


def _create_elements(
    net: pp.pandapowerNet, bus: pd.DataFrame, gen: pd.DataFrame, gen_tables: pd.Series
) -> None:
    """Create each generator in its table, with its bus and its set-points."""
    for slack in gen[gen_tables == "ext_grid"].itertuples():
        pp.create_ext_grid(
            net, slack.bus, vm_pu=slack.vg, va_degree=bus["va"][slack.bus], index=slack.Index
        )
    gens = gen[gen_tables == "gen"]
    if len(gens):
        pp.create_gens(
            net,
            gens["bus"].to_numpy(),
            p_mw=gens["pg"].to_numpy(),
            vm_pu=gens["vg"].to_numpy(),
            index=gens.index,
        )
    sgens = gen[gen_tables == "sgen"]
    if len(sgens):
        pp.create_sgens(
            net,
            sgens["bus"].to_numpy(),
            p_mw=sgens["pg"].to_numpy(),
            q_mvar=sgens["qg"].to_numpy(),
            index=sgens.index,
        )


def _properties(
    net: pp.pandapowerNet, case: MatpowerCase, gen: pd.DataFrame, is_load: pd.Series
) -> pd.DataFrame:
    """The columns that all three tables get, by generator. Capability curves go into `net`."""
    properties = gen[list(_LIMITS)].rename(columns=_LIMITS)
    properties = properties.assign(
        name="G" + gen.index.astype(str), in_service=gen["status"] > 0, controllable=True
    )

    mvar_per_mw = (gen["qmin"] + gen["qmax"]) / gen["pmin"]
    properties[LOAD_COLUMN] = mvar_per_mw.where(is_load).replace([np.inf, -np.inf], 0)

    ramps_mw_per_h = gen[list(_RAMPS_PER_HOUR)] * list(_RAMPS_PER_HOUR.values())
    given_ramps = ramps_mw_per_h.where(ramps_mw_per_h > 0)
    properties[RAMP_COLUMN] = given_ramps.bfill(axis=1).iloc[:, 0]  # the first that is given

    with_curve = _add_capability_curves(net, gen)
    if with_curve:
        properties["reactive_capability_curve"] = gen.index.isin(with_curve)
        properties["id_q_capability_characteristic"] = gen.index

    if case.gencost.shape[1] > 2:
        properties[START_COLUMN] = case.gencost[: len(gen), STARTUP]
    properties["type"] = [words or None for words in case.gen_types]
    if case.gen_names:
        properties[GEN_NAME] = case.gen_names
    properties[ORDER_COLUMN] = gen.index
    return properties


def _add_capability_curves(net: pp.pandapowerNet, gen: pd.DataFrame) -> list[int]:
    """Add a curve for each generator with a sloped reactive limit. Returns their row numbers."""
    may_slope = (gen["pc1"] < gen["pc2"]) & (gen["pmin"] < gen["pmax"])
    with_curve = []
    curve_rows = []
    for generator in gen[may_slope].itertuples():
        points = _capability_points(generator)
        if points:
            with_curve.append(generator.Index)
            curve_rows += [(generator.Index, *point) for point in points]
    if curve_rows:
        columns = ["id_q_capability_curve", "p_mw", "q_min_mvar", "q_max_mvar"]
        net["q_capability_curve_table"] = pd.DataFrame(curve_rows, columns=columns)
    return with_curve


def _capability_points(generator: Any) -> list[tuple[float, float, float]]:
    """The corners (MW, least Mvar, most Mvar) of a generator's limits; none if both are level.

    Each limit is the line through (PC1, QC1) and (PC2, QC2), kept within QMIN and QMAX.
    """
    mvar_at_pc1 = [generator.qc1min, generator.qc1max]
    mvar_at_pc2 = [generator.qc2min, generator.qc2max]
    # Each of these is a pair: the lower limit's, and the upper limit's.
    slope, mvar_at_zero = np.polyfit(
        [generator.pc1, generator.pc2], np.array([mvar_at_pc1, mvar_at_pc2]), deg=1
    )
    is_level = np.abs(slope) < _LEAST_SLOPE_MVAR_PER_MW
    if is_level.all():
        return []

    # A sloped limit has a corner where it meets QMIN or QMAX.
    box_mvar = np.array([generator.qmin, generator.qmax])
    corners_mw = (box_mvar - mvar_at_zero)[~is_level] / slope[~is_level]
    p_mw = np.clip([generator.pmin, generator.pmax, *corners_mw], generator.pmin, generator.pmax)
    p_mw = np.unique(p_mw.clip(-_MAX_CURVE_MW, _MAX_CURVE_MW))
    q_mvar = np.clip(mvar_at_zero + np.outer(p_mw, slope), generator.qmin, generator.qmax)
    return list(zip(p_mw, q_mvar[:, 0], q_mvar[:, 1], strict=True))
