"""Refuses what gridsim cannot model in a pandapower network, and says what it does with the rest.

The functions here change the network that they are given, which is always a copy.
"""

from collections.abc import Collection
from dataclasses import dataclass

import networkx as nx
import numpy as np
import pandapower as pp
import pandas as pd
from pandapower.topology import connected_components, create_nxgraph

from gridsim.assembly.taps import TapsStayAsSaved, controlled_transformers, tap_controllers
from gridsim.errors import InputError, counted, listing, raise_problems
from gridsim.io.networks.size import check_size
from gridsim.io.series.carried import data_controllers
from gridsim.model.extract import MODEL_OPTIONS
from gridsim.model.labels import BUS_COLUMNS
from gridsim.notes import Note, Notes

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
_LEFT_OUT = {"svc": "static var compensator", "ssc": "static synchronous compensator"}
_REFUSED = ("tcsc", "vsc", "vsc_stacked", "vsc_bipolar", "b2b_vsc", "line_dc")


def prepare(net: pp.pandapowerNet, source: str, notes: Notes) -> pd.Index:
    """Make the network one that gridsim models exactly. Returns its live buses."""
    _check_tables(net, source)
    _simplify(net, source, notes)
    live = _supply(net, source, notes)
    _check_setpoints(net, live, source)
    notes.assumptions += fixed_elements(net, live)
    return live


def _on(net: pp.pandapowerNet, table: str) -> pd.DataFrame:
    rows = net.get(table, pd.DataFrame())
    return rows[rows["in_service"].astype(bool)] if "in_service" in rows else rows


def _check_tables(net: pp.pandapowerNet, source: str) -> None:
    check_size(len(net.bus), source)
    problems = []

    def complain(table: str, faulty: pd.Series, problem: str) -> None:
        if faulty.any():
            problems.append(f"{source}, {table} {listing(faulty.index[faulty])}: {problem}")

    for table, columns in {"bus": (), **BUS_COLUMNS}.items():
        rows = net[table]
        complain(table, rows.index.to_series().duplicated(), "the index is used twice.")
        for column in columns:
            unknown = ~rows[column].isin(net.bus.index)
            complain(table, unknown, f"its {column} is not in the bus table. Drop it or mend it.")
    for table, needed in _NEEDED.items():
        values = _on(net, table).reindex(columns=needed).apply(pd.to_numeric, errors="coerce")
        for column in needed:
            complain(
                table, ~(values[column].abs() < 1e15), f"{column} is not a number. Fill it in."
            )
            if column in _POSITIVE:
                complain(table, values[column] <= 0, f"{column} must be above 0.")
    shorted = (_on(net, "line")[["r_ohm_per_km", "x_ohm_per_km"]] == 0).all(axis=1)
    complain("line", shorted, "it has no impedance. Join its buses by a closed switch instead.")
    complain("trafo", _on(net, "trafo")["vk_percent"] == 0, "vk_percent is 0. Give its impedance.")
    for table in _REFUSED:
        problem = (
            "gridsim does not model it. Replace it by an impedance or a dcline, or switch it off."
        )
        complain(table, pd.Series(True, _on(net, table).index), problem)
    raise_problems(problems)


def _simplify(net: pp.pandapowerNet, source: str, notes: Notes) -> None:
    def warn(found: object, what: str) -> None:
        notes.warnings += [f"{source}: {what}"] if found else []

    shares = net.load.filter(regex="^const_[zi]_").columns
    dependent = _on(net, "load")[shares].fillna(0).any(axis=1)
    net.load[shares] = 0.0
    loads = f"load {listing(dependent.index[dependent])}"
    warn(dependent.any(), f"{loads} depends on voltage, and was taken as constant power.")
    for table, words in _LEFT_OUT.items():
        found = _on(net, table).index
        warn(
            len(found), f"{table} {listing(found)} ({words}) is not modelled, and was switched off."
        )
        net[table]["in_service"] = False
    count = len(_on(net, "controller")) - len(data_controllers(net)) - len(tap_controllers(net))
    warn(count, f"{counted(count, 'controller')} will not run. Set-points stay as saved.")
    count = len(controlled_transformers(net))
    if count:
        notes.warnings.append(TapsStayAsSaved(source, count))
    options = net.get("user_pf_options") or {}
    dropped = [name for name in options if name not in MODEL_OPTIONS]
    net.user_pf_options = {name: options[name] for name in options if name in MODEL_OPTIONS}
    warn(dropped, f"ignored the user_pf_options {listing(dropped)}; the study's own rules hold.")
    if any(
        ((limit > 0) & ((limit - 100).abs() > 1e-6)).any()
        for table in ("line", "trafo", "trafo3w")
        for limit in [_on(net, table).get("max_loading_percent", pd.Series()).astype(float)]
    ):
        notes.assumptions.append(
            "A branch's rating includes its max_loading_percent, and loadings are shares of that."
        )


def _supply(net: pp.pandapowerNet, source: str, notes: Notes) -> pd.Index:
    """The buses that a reference supplies, once any reference that is off has been replaced."""
    is_slack = net.gen["slack"].fillna(False).astype(bool)
    references = pd.concat([net.ext_grid, net.gen[is_slack]][: 1 + is_slack.any()])
    running = set(references["bus"][references["in_service"].astype(bool)])
    running &= set(_on(net, "bus").index)
    islands = list(connected_components(create_nxgraph(net, include_dclines=False)))
    live: set[int] = set()
    gens = _on(net, "gen")
    for island in sorted(islands, key=len, reverse=True):
        wanted = island & set(references["bus"]) or not (running or live)
        own = gens[gens["bus"].isin(island)] if wanted and not island & running else gens[:0]
        if len(own):
            size = own.reindex(columns=["max_p_mw"])["max_p_mw"].astype(float).fillna(own["p_mw"])
            net.gen.loc[size.idxmax(), "slack"] = True
            notes.warnings.append(
                f"{source} has no generator in service at its reference bus, so the largest unit, "
                f"at bus {own['bus'][size.idxmax()]}, takes the slack."
            )
        live |= island if len(own) or island & running else set()
    if not live:
        raise InputError(f"{source} has no ext_grid or generator in service. Add one as its slack.")
    cut = _on(net, "bus").index.difference(list(live))
    loads = _on(net, "load")
    lost_mw = (loads["p_mw"] * loads["scaling"])[~loads["bus"].isin(live)].sum()
    if len(cut) or lost_mw:
        dead = cut.union(pd.Index(loads["bus"][~loads["bus"].isin(live)].unique()))
        (notes.warnings if lost_mw else notes.assumptions).append(
            f"{source}: bus {listing(dead)} is cut off from every supply or out of service, so it "
            f"is no candidate and its {lost_mw:,.6g} MW of load is left out."
        )
    return pd.Index(sorted(live))


def _check_setpoints(net: pp.pandapowerNet, live: pd.Index, source: str) -> None:
    """Buses that a closed switch joins are one, and can hold one voltage."""
    switches = net.switch[(net.switch["et"] == "b") & net.switch["closed"]]
    switches = switches[
        ~(switches["z_ohm"] > 0) & switches[["bus", "element"]].isin(set(live)).all(axis=1)
    ]
    joined = nx.Graph(zip(switches["bus"], switches["element"], strict=True))
    first = {bus: min(group) for group in nx.connected_components(joined) for bus in group}
    setpoints: dict[int, dict[str, float]] = {}
    for table in ("ext_grid", "gen"):
        for row in _on(net, table).itertuples():
            if row.bus in live:
                setpoints.setdefault(first.get(row.bus, row.bus), {})[f"{table} {row.Index}"] = (
                    row.vm_pu
                )
    raise_problems(
        [
            f"{source}, bus {bus}: it has different voltage set-points "
            f"({listing(f'{name} at {vm:g} p.u.' for name, vm in points.items())}). Keep one."
            for bus, points in setpoints.items()
            if np.ptp(list(points.values())) > 1e-8
        ]
    )


class KeptSetpoints(Note):
    """Some elements keep their set-points. It is said afresh once a series moves any of them."""


@dataclass(frozen=True)
class SteadyGeneration(KeptSetpoints):
    """The static generators that are neither controllable nor given a series."""

    generators: int
    total_mw: float

    def __str__(self) -> str:
        return (
            f"The network's own static generators that are not controllable ({self.generators:,}) "
            f"give their set-point, {self.total_mw:,.6g} MW, in every period."
        )


@dataclass(frozen=True)
class SteadyEquipment(KeptSetpoints):
    """The storage, equivalents and DC lines that have no series."""

    counts: tuple[tuple[str, int], ...]  # each table, and how many of its rows

    def __str__(self) -> str:
        tables = ", ".join(f"{table} ({count})" for table, count in self.counts)
        return (
            f"These keep their set-points in every period: {tables}. What they lose counts as load."
        )


def fixed_elements(
    net: pp.pandapowerNet, live: pd.Index, varying: Collection[tuple[str, int]] = ()
) -> list[KeptSetpoints]:
    """Notes on the elements in service that keep their set-points, the `varying` ones aside."""

    def steady_rows(table: str) -> pd.DataFrame:
        labels = [label for other_table, label in varying if other_table == table]
        return _on(net, table).drop(labels)

    notes: list[KeptSetpoints] = []
    sgens = steady_rows("sgen")
    if "controllable" in sgens:
        sgens = sgens[~sgens["controllable"].eq(True)]
    sgens = sgens[sgens["bus"].isin(live)]
    if len(sgens):
        total_mw = (sgens["p_mw"] * sgens["scaling"]).sum()
        notes.append(SteadyGeneration(len(sgens), total_mw))

    counts = []
    for table in ("storage", "ward", "xward", "dcline"):
        count = len(steady_rows(table))
        if count:
            counts.append((table, count))
    if counts:
        notes.append(SteadyEquipment(tuple(counts)))
    return notes
