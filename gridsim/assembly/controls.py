"""Reads the reactive sources and the angle limits of a pandapower network."""

from collections.abc import Sequence

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim._types import Floats
from gridsim.assembly.generators import controllable
from gridsim.errors import InputError
from gridsim.io.networks.columns import ANGLE_COLUMNS
from gridsim.io.series.headings import in_service
from gridsim.model.controls import CapabilityCurve, Controls, Source
from gridsim.model.elements import ElementId
from gridsim.model.grid import Grid
from gridsim.model.taps import TapChangers
from gridsim.model.units import DispatchableLoad, Unit

_LIMITS = ["min_q_mvar", "max_q_mvar"]


def limit_by_curves(
    net: pp.pandapowerNet, units: Sequence[Unit], elements: list[ElementId], source: str
) -> dict[ElementId, CapabilityCurve]:
    """Set each generator's reactive limits to the widest that its capability curve allows it.

    Returns the curves that are not level over their unit's range. This changes `net`.
    """
    found, points = {}, net.get("q_capability_curve_table", pd.DataFrame())
    for table in ("ext_grid", "gen", "sgen"):
        rows = net[table].reindex(
            columns=["reactive_capability_curve", "id_q_capability_characteristic"]
        )
        for index, (_, label) in rows[
            rows.iloc[:, 0].eq(True) & net[table]["in_service"]
        ].iterrows():
            own = points[points["id_q_capability_curve"] == label] if len(points) else points
            own = own.reindex(columns=["p_mw", "q_min_mvar", "q_max_mvar"]).astype(float)
            p_mw, low, high = own.sort_values("p_mw").to_numpy().T
            if (
                not len(own)
                or own.isna().any(axis=None)
                or not np.diff(p_mw).all()
                or (low > high).any()
            ):
                raise InputError(
                    f"{source}, {table} {index}: its capability curve {label} needs rows in "
                    "q_capability_curve_table, each at another p_mw, with q_min_mvar up to "
                    "q_max_mvar. Mend them, or set reactive_capability_curve to False."
                )
            element = ElementId(table, index)
            place = elements.index(element) if element in elements else None
            span = (
                [net[table].loc[index].get("p_mw", 0.0)] * 2
                if place is None
                else units[place].limits(np.inf)
            )
            at = np.unique(np.clip([*p_mw, *np.clip(span, p_mw[0], p_mw[-1])], *span))
            low, high = np.interp(at, p_mw, low), np.interp(at, p_mw, high)
            net[table].loc[index, _LIMITS] = low.min(), high.max()
            if place is not None and (np.ptp(low) or np.ptp(high)):
                found[element] = CapabilityCurve(place, at, low, high)
    return found


def read_controls(
    net: pp.pandapowerNet,
    grid: Grid,
    elements: list[ElementId],
    loads: set[ElementId],
    curves: dict[ElementId, CapabilityCurve],
    taps: TapChangers,
) -> Controls:
    """`elements` are the units. The reactive power of the `loads` follows their active power."""
    sources, node_of = [], grid.buses["node"].to_dict()
    places = {element: place for place, element in enumerate(elements)}
    adjustable, held = np.zeros((2, grid.node_count), bool)
    band = np.tile([-np.inf, np.inf], (grid.node_count, 1))
    for element, row in _candidates(net, grid.buses.index):
        table, node = element[0], node_of[row["bus"]]
        low, high = _range(row, _LIMITS)
        free = controllable(row, default=table in ("gen", "dcline"))
        if table != "sgen":
            (adjustable if free else held)[node] = True
            least, most = _range(row, ["min_vm_pu", "max_vm_pu"])
            band[node] = max(band[node, 0], least), min(band[node, 1], most)
        elif element in loads or not (free and np.isfinite([low, high]).all()):
            continue
        setpoint = row["q_mvar"] * row["scaling"] if table == "sgen" else 0.0
        sources.append(
            Source(
                element,
                node,
                low,
                high,
                table != "sgen",
                setpoint,
                curves.get(element),
                places.get(element, -1),
            )
        )
    return Controls(sources, adjustable & ~held, band, *_of_branches(net, grid), taps)


def dispatchable_loads(units: Sequence[Unit], elements: list[ElementId]) -> set[ElementId]:
    return {
        e for e, unit in zip(elements, units, strict=True) if isinstance(unit, DispatchableLoad)
    }


def _candidates(net: pp.pandapowerNet, live: pd.Index) -> list[tuple[ElementId, dict]]:
    """The rows that could be sources. Each end of a DC line is one."""
    found = []
    for table in ("ext_grid", "gen", "sgen"):
        rows = in_service(net, table, live)
        if table == "sgen":
            rows = rows[rows.reindex(columns=["controllable"]).iloc[:, 0].eq(True)]
        found += [(ElementId(table, index), row) for index, row in rows.to_dict("index").items()]
    for index, row in net.dcline[net.dcline["in_service"]].iterrows():
        for end in ("from", "to"):
            own = {name: row.get(name.replace("_q_", f"_q_{end}_")) for name in _LIMITS}
            own["bus"] = row[f"{end}_bus"]
            found += [(ElementId("dcline", index), own)] * (own["bus"] in live)
    return found


def _range(row: dict, columns: list[str]) -> tuple[float, float]:
    low, high = (row.get(column, np.nan) for column in columns)
    return -np.inf if pd.isna(low) else float(low), np.inf if pd.isna(high) else float(high)


def _of_branches(net: pp.pandapowerNet, grid: Grid) -> tuple[Floats, Floats]:
    """The angle limits, and the ratings as MVA.

    A transformer's is its own, and not its rated current at the voltage of its bus.
    """
    names = grid.branches.names
    tables = np.array([element.table for element in grid.branches.elements])
    labels = np.array([element.label for element in grid.branches.elements])
    angles, factors = np.tile([-np.inf, np.inf], (len(names), 1)), np.ones((2, len(names)))
    for table in ("line", "trafo", "trafo3w"):
        if not (own := np.flatnonzero(tables == table)).size:
            continue
        rows = net[table].loc[labels[own].astype(int)]
        if ANGLE_COLUMNS[0] in rows:
            given = np.radians(rows[ANGLE_COLUMNS].to_numpy(float))
            angles[own] = np.where(np.isnan(given), angles[own], given)
        for side in {"line": (), "trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}[table]:
            ratio = (
                rows[f"vn_{side}_kv"].to_numpy() / net.bus["vn_kv"][rows[f"{side}_bus"]].to_numpy()
            )
            wound = np.array([table == "trafo" or side == grid.branches.windings[k] for k in own])
            factors[int(side != "hv"), own[wound]] = ratio[wound]
    return angles, grid.branches.rating_pu * factors.ravel()
