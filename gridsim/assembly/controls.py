"""Reads the reactive sources, angle limits and MVA ratings of a pandapower network."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.assembly.rows import controllable, marked_controllable, number_in
from gridsim.errors import InputError
from gridsim.io.networks.columns import ANGLE_COLUMNS
from gridsim.io.series.headings import in_service
from gridsim.model.controls import CapabilityCurve, Controls, Source
from gridsim.model.elements import ElementId
from gridsim.model.grid import Branches, Grid
from gridsim.model.taps import TapChangers
from gridsim.model.units import DispatchableLoad, Unit

_GENERATOR_TABLES = ("ext_grid", "gen", "sgen")
_HAS_CURVE = "reactive_capability_curve"
_CURVE_ID = "id_q_capability_characteristic"
_SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}


def dispatchable_loads(units: Sequence[Unit], elements: list[ElementId]) -> set[ElementId]:
    """The elements of those units that are loads."""
    return {
        element
        for element, unit in zip(elements, units, strict=True)
        if isinstance(unit, DispatchableLoad)
    }


def limit_by_curves(
    net: pp.pandapowerNet, units: Sequence[Unit], elements: list[ElementId], source: str
) -> dict[ElementId, CapabilityCurve]:
    """Set each generator's reactive limits to the widest that its capability curve allows it.

    Returns the curves that are not level over their unit's range. This changes `net`.
    """
    curves = {}
    for table in _GENERATOR_TABLES:
        marks = net[table].reindex(columns=[_HAS_CURVE, _CURVE_ID])
        has_curve = marks[_HAS_CURVE].eq(True) & net[table]["in_service"]
        for label, row in marks[has_curve].iterrows():
            element = ElementId(table, label)
            p_mw, low_mvar, high_mvar = _curve_points(net, row[_CURVE_ID], f"{source}, {element}")

            place = elements.index(element) if element in elements else None
            if place is None:
                setpoint_mw = net[table].loc[label].get("p_mw", 0.0)
                range_mw = (setpoint_mw, setpoint_mw)
            else:
                range_mw = units[place].limits(hours_on=np.inf)

            # The part of the curve that the generator can reach.
            range_on_curve_mw = np.clip(range_mw, p_mw[0], p_mw[-1])
            corners_mw = np.unique(np.clip([*p_mw, *range_on_curve_mw], *range_mw))
            low_mvar = np.interp(corners_mw, p_mw, low_mvar)
            high_mvar = np.interp(corners_mw, p_mw, high_mvar)

            net[table].loc[label, ["min_q_mvar", "max_q_mvar"]] = (low_mvar.min(), high_mvar.max())
            is_level = not np.ptp(low_mvar) and not np.ptp(high_mvar)
            if place is not None and not is_level:
                curves[element] = CapabilityCurve(place, corners_mw, low_mvar, high_mvar)
    return curves


def _curve_points(
    net: pp.pandapowerNet, curve_id: Any, place: str
) -> tuple[Floats, Floats, Floats]:
    """A capability curve's MW in rising order, and the least and the most Mvar at each."""
    points = net.get("q_capability_curve_table", pd.DataFrame())
    if len(points):
        points = points[points["id_q_capability_curve"] == curve_id]
    points = points.reindex(columns=["p_mw", "q_min_mvar", "q_max_mvar"]).astype(float)
    p_mw, low_mvar, high_mvar = points.sort_values("p_mw").to_numpy().T
    is_complete = len(points) > 0 and not points.isna().any(axis=None)
    if not is_complete or (np.diff(p_mw) == 0).any() or (low_mvar > high_mvar).any():
        raise InputError(
            f"{place}: its capability curve {curve_id} needs rows in q_capability_curve_table, "
            "each at another p_mw, with q_min_mvar up to q_max_mvar. Mend them, or set "
            "reactive_capability_curve to False."
        )
    return p_mw, low_mvar, high_mvar


def read_controls(
    net: pp.pandapowerNet,
    grid: Grid,
    elements: list[ElementId],
    loads: set[ElementId],
    curves: dict[ElementId, CapabilityCurve],
    taps: TapChangers,
) -> Controls:
    """What the rules for voltages may choose, and within what limits.

    `elements` are the units. The reactive power of the `loads` follows their active power. A
    node's voltage set-point may be optimised only if all that regulates it is controllable.
    """
    node_of = grid.buses["node"].to_dict()
    place_of = {element: place for place, element in enumerate(elements)}
    sources = []
    has_controllable = np.zeros(grid.node_count, bool)
    has_held = np.zeros(grid.node_count, bool)
    setpoint_band = np.tile([-np.inf, np.inf], (grid.node_count, 1))
    for element, row in _possible_sources(net, grid.buses.index):
        node = node_of[row["bus"]]
        low_mvar = number_in(row, "min_q_mvar", default=-np.inf)
        high_mvar = number_in(row, "max_q_mvar", default=np.inf)
        is_controllable = controllable(row, default=element.table in ("gen", "dcline"))
        regulating = element.table != "sgen"
        if regulating:
            has_controllable[node] |= is_controllable
            has_held[node] |= not is_controllable
            low_vm_pu = number_in(row, "min_vm_pu", default=-np.inf)
            high_vm_pu = number_in(row, "max_vm_pu", default=np.inf)
            setpoint_band[node, 0] = max(setpoint_band[node, 0], low_vm_pu)
            setpoint_band[node, 1] = min(setpoint_band[node, 1], high_vm_pu)
            setpoint_mvar = 0.0
        else:
            has_limits = np.isfinite([low_mvar, high_mvar]).all()
            if element in loads or not is_controllable or not has_limits:
                continue
            setpoint_mvar = row["q_mvar"] * row["scaling"]
        sources.append(
            Source(
                element=element,
                node=node,
                low_mvar=low_mvar,
                high_mvar=high_mvar,
                regulating=regulating,
                setpoint_mvar=setpoint_mvar,
                curve=curves.get(element),
                unit=place_of.get(element, -1),
            )
        )
    return Controls(
        sources=sources,
        adjustable=has_controllable & ~has_held,
        setpoint_band=setpoint_band,
        angle_limits=_angle_limits(net, grid.branches),
        power_rating_pu=_power_ratings_pu(net, grid.branches),
        taps=taps,
    )


def _possible_sources(
    net: pp.pandapowerNet, live: pd.Index
) -> list[tuple[ElementId, dict[str, Any]]]:
    """The elements that could be sources, each with its row. Each end of a DC line is one."""
    possible = []
    for table in _GENERATOR_TABLES:
        rows = in_service(net, table, live)
        if table == "sgen":
            rows = rows[marked_controllable(rows)]
        for label, row in rows.to_dict("index").items():
            possible.append((ElementId(table, label), row))
    for label, row in net.dcline[net.dcline["in_service"]].iterrows():
        for end in ("from", "to"):
            converter = {
                "bus": row[f"{end}_bus"],
                "min_q_mvar": row.get(f"min_q_{end}_mvar"),
                "max_q_mvar": row.get(f"max_q_{end}_mvar"),
            }
            if converter["bus"] in live:
                possible.append((ElementId("dcline", label), converter))
    return possible


def _rows_of_branches(
    net: pp.pandapowerNet, branches: Branches, table: str
) -> tuple[Ints, pd.DataFrame]:
    """The places of a table's branches, and the table's row for each."""
    places = [place for place, element in enumerate(branches.elements) if element.table == table]
    labels = [branches.elements[place].label for place in places]
    return np.array(places, int), net[table].loc[labels]


def _angle_limits(net: pp.pandapowerNet, branches: Branches) -> Floats:
    """(branch, 2): the least and most angle across each, in radians; infinite where it has none."""
    limits = np.tile([-np.inf, np.inf], (len(branches.elements), 1))
    for table in ("line", "trafo", "trafo3w"):
        if ANGLE_COLUMNS[0] not in net[table]:
            continue
        places, rows = _rows_of_branches(net, branches, table)
        given = np.radians(rows[ANGLE_COLUMNS].to_numpy(float))
        limits[places] = np.where(np.isnan(given), limits[places], given)
    return limits


def _power_ratings_pu(net: pp.pandapowerNet, branches: Branches) -> Floats:
    """By end: its rating as apparent power, in per unit.

    A transformer's is its own MVA, and not its rated current at the voltage of its bus.
    """
    factors = np.ones((2, len(branches.elements)))
    for table, sides in _SIDES.items():
        if not len(net[table]):
            continue
        places, rows = _rows_of_branches(net, branches, table)
        windings = np.array([branches.windings[place] for place in places], str)
        for side in sides:
            bus_kv = net.bus["vn_kv"].loc[rows[f"{side}_bus"]].to_numpy()
            ratio = rows[f"vn_{side}_kv"].to_numpy() / bus_kv
            end = 0 if side == "hv" else 1
            if table == "trafo":
                factors[end, places] = ratio
            else:
                is_that_winding = windings == side
                factors[end, places[is_that_winding]] = ratio[is_that_winding]
    return branches.rating_pu * factors.ravel()
