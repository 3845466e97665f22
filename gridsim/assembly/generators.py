"""Decides which elements of a pandapower network are dispatched, and at what cost."""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim.errors import InputError, listing, raise_problems
from gridsim.io.networks.columns import LOAD_COLUMN, ORDER_COLUMN, RAMP_COLUMN, START_COLUMN
from gridsim.io.series.headings import in_service
from gridsim.io.tables.table import Table
from gridsim.model.elements import ElementId
from gridsim.model.units import Curve, Cycling, DispatchableLoad, Unit
from gridsim.notes import Note, Notes

Element = ElementId
FLAT_PRICE = "power through it is priced at"
DEFAULT_IMPORT_PRICE = 100.0
_POLYNOMIAL = ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")


@dataclass(frozen=True)
class FlatImportPrice(Note):
    """Supply points without a cost have one price at all times. A price series makes it untrue."""

    source: str
    supplies: tuple[ElementId, ...]
    price_per_mwh: float

    def __str__(self) -> str:
        return (
            f"{self.source} gives no cost for {listing(self.supplies)}, so {FLAT_PRICE} "
            f"{self.price_per_mwh:g} per MWh, either way."
        )


@dataclass(frozen=True)
class AssumedImportPrice(FlatImportPrice):
    """The flat price is the default one, because the user gave none."""

    def __str__(self) -> str:
        advice = "To change that, give --import-price, or import_price to read_network."
        return f"{super().__str__()} {advice}"


@dataclass
class Generators(Notes):
    """Units, and the element that each one is."""

    units: list[Unit] = field(default_factory=list)
    elements: list[ElementId] = field(default_factory=list)


def generators(net: pp.pandapowerNet, live: pd.Index) -> dict[ElementId, pd.Series]:
    """The in-service external grids, generators and controllable static generators."""
    found = {}
    for table in ("ext_grid", "gen", "sgen"):
        for index, row in net[table].iterrows():
            if row["in_service"] and row["bus"] in live and (table != "sgen" or controllable(row)):
                found[ElementId(table, index)] = row
    if all(pd.notna(row.get(ORDER_COLUMN)) for row in found.values()):
        return dict(sorted(found.items(), key=lambda item: item[1][ORDER_COLUMN]))
    return found


def setpoint_mw(net: pp.pandapowerNet, element: ElementId) -> float:
    """An element's own active power. An external grid has none."""
    table, index = element
    if table == "ext_grid":
        return 0.0
    sign = -1 if table == "load" else 1
    return float(sign * net[table].at[index, "p_mw"] * net[table].at[index, "scaling"])


def own_units(
    net: pp.pandapowerNet, live: pd.Index, source: str, import_price: float | None
) -> Generators:
    """The units that the network's cost tables describe."""
    fleet, present = Generators(), generators(net, live)
    loads = _controllable_loads(net, live)
    costs = _costs(net, present | loads, source, fleet)
    fixed, unlimited, imports = [], [], []
    for element, row in present.items():
        table, label = element[0], _label(element)
        slack = table == "ext_grid" or (table == "gen" and bool(row["slack"]))
        if element not in costs and not slack:
            fixed += [_named(element, row)] * bool(setpoint_mw(net, element) or _has_room(row))
            continue
        if element not in costs:
            imports.append(element)
        supply = table == "ext_grid" or element not in costs  # it takes power as it gives it
        low, high = (_number(row, column) for column in ("min_p_mw", "max_p_mw"))
        if not slack and not controllable(row, default=True):
            low = high = setpoint_mw(net, element)
        elif not supply and (math.isnan(low) or math.isnan(high)):
            unlimited.append(label)
        low = low if not math.isnan(low) else -math.inf if supply else 0.0
        high = high if not math.isnan(high) else math.inf
        if low > high:
            raise InputError(f"{source}, {label}: min_p_mw {low:g} is above max_p_mw {high:g}.")
        price = DEFAULT_IMPORT_PRICE if import_price is None else import_price
        fleet.units.append(_unit(element, row, low, high, costs.get(element, Curve(linear=price))))
        fleet.elements.append(element)
    _add_loads(fleet, loads, costs, source)
    _name_apart(fleet)
    if imports and import_price is None:
        fleet.warnings.append(AssumedImportPrice(source, tuple(imports), DEFAULT_IMPORT_PRICE))
    elif imports and import_price is not None:
        fleet.assumptions.append(FlatImportPrice(source, tuple(imports), import_price))
    elif import_price is not None:
        fleet.warnings.append(f"import_price was not used: {source} prices its own supply.")
    if fixed:
        fleet.warnings.append(
            f"{source} gives no cost for {listing(fixed)}, so each stays at its set-point. "
            "To dispatch them, add a cost, or give a units table (--units) with bus, p_min_mw, "
            "p_max_mw and cost_linear."
        )
    if unlimited:
        fleet.warnings.append(
            f"{source} leaves a power limit open for {listing(unlimited)}. A missing min_p_mw was "
            "taken as 0 and a missing max_p_mw as no limit."
        )
    return fleet


def _unit(element: ElementId, row: pd.Series, low: float, high: float, cost: Curve) -> Unit:
    name = row["name"] if isinstance(row["name"], str) and row["name"].strip() else _label(element)
    ramp, ratio = (_number(row, column) for column in (RAMP_COLUMN, LOAD_COLUMN))
    unit = Unit(name, low, high, cost, bus=int(row["bus"]))
    if (start := _number(row, START_COLUMN)) > 0:
        unit = replace(unit, cycling=Cycling(hot_start_cost=start, cold_start_cost=start))
    if ramp > 0:
        unit = replace(unit, ramp_up_mw=ramp, ramp_down_mw=ramp)
    return unit if math.isnan(ratio) else DispatchableLoad(**vars(unit), q_per_p=ratio)


def _controllable_loads(net: pp.pandapowerNet, live: pd.Index) -> dict[ElementId, pd.Series]:
    if "controllable" not in net.load:
        return {}
    rows = in_service(net, "load", live)
    return {
        ElementId("load", index): row
        for index, row in rows[rows["controllable"].eq(True)].iterrows()
    }


def _add_loads(
    fleet: Generators, loads: dict[ElementId, pd.Series], costs: dict[ElementId, Curve], source: str
) -> None:
    """A controllable load that has a cost is a unit whose output is minus what it draws."""
    for element, row in loads.items():
        if element not in costs:
            continue
        least, most = (_number(row, column) for column in ("min_p_mw", "max_p_mw"))
        least, most = (
            np.nan_to_num(least),
            row["p_mw"] * row["scaling"] if math.isnan(most) else most,
        )
        if least > most:
            raise InputError(
                f"{source}, {_label(element)}: min_p_mw {least:g} is above max_p_mw {most:g}."
            )
        own = pd.Series({**row, LOAD_COLUMN: row["q_mvar"] / row["p_mw"] if row["p_mw"] else 0.0})
        fleet.units.append(_unit(element, own, -float(most), 0.0 - float(least), costs[element]))
        fleet.elements.append(element)
    if names := [unit.name for unit in fleet.units if isinstance(unit, DispatchableLoad)]:
        fleet.assumptions.append(
            f"Load that is dispatched ({listing(names, 3)}) keeps its power factor, and its limits "
            "scale like other load. It counts as negative output, and not as demand."
        )
    if loads.keys() - costs.keys():
        fleet.assumptions.append("Controllable loads that have no cost are served in full.")


def install_units(
    net: pp.pandapowerNet, live: pd.Index, units: list[Unit], table: Table, source: str
) -> Generators:
    """Make the table's units the network's only ones. This changes `net`."""
    for row, unit in enumerate(units):
        if unit.bus not in live:
            fault = "is cut off or out of service in" if unit.bus in net.bus.index else "is not in"
            table.complain(row, f"bus {unit.bus} {fault} {source}. Its buses are {span(live)}.")
    table.check()
    fleet, spare, added = Generators(units=units), generators(net, live), []
    for unit in units:
        element = next((key for key, row in spare.items() if row["bus"] == unit.bus), None)
        if element is None:
            added += [unit.name] * (unit.bus not in {*net.gen["bus"], *net.ext_grid["bus"]})
            label = pp.create_sgen(net, unit.bus, 0.0, name=unit.name, controllable=True)
            element = ElementId("sgen", label)
        spare.pop(element, None)
        fleet.elements.append(element)
    for (kind, index), spare_row in spare.items():
        if kind != "ext_grid":
            net[kind].at[index, "p_mw"] = 0.0
        if pd.notna(spare_row.get(LOAD_COLUMN)):
            net[kind].at[index, "q_mvar"] = 0.0
    fleet.assumptions.append(
        f"The units are those of {table.source}. The network's other generators give no active "
        "power and still hold their voltage."
    )
    if added:
        fleet.warnings.append(
            f"{source} has no generator at the bus of unit {listing(added)}, so it runs at unity "
            "power factor and holds no voltage. Check its bus number."
        )
    return fleet


def span(buses: pd.Index) -> str:
    """Bus labels in few words."""
    if len(buses) > 2 and buses.max() - buses.min() + 1 == len(buses):
        return f"{buses.min()} to {buses.max()}"
    return listing(sorted(buses), 12)


def _label(element: ElementId) -> str:
    return f"{element[0]} {element[1]}"


def _named(element: ElementId, row: pd.Series) -> str:
    has_name = isinstance(row["name"], str) and row["name"].strip()
    return _label(element) + (f" ({row['name']})" if has_name else "")


def _has_room(row: pd.Series) -> bool:
    """Whether `runopp` could have it give power, which a condenser cannot."""
    most = _number(row, "max_p_mw")
    return controllable(row, default=most > 0) and not most <= 0


def _number(row: pd.Series, column: str) -> float:
    value = row.get(column)
    return math.nan if pd.isna(value) else float(value)


def controllable(row: pd.Series | dict[str, Any], default: bool = False) -> bool:
    value = row.get("controllable")
    return default if pd.isna(value) else bool(value)


def _name_apart(fleet: Generators) -> None:
    names = pd.Series([unit.name for unit in fleet.units])
    for place in np.flatnonzero(names.duplicated(keep=False)):
        name = f"{names[place]} ({_label(fleet.elements[place])})"
        fleet.units[place] = replace(fleet.units[place], name=name)


def _costs(
    net: pp.pandapowerNet, present: dict[ElementId, pd.Series], source: str, fleet: Generators
) -> dict[ElementId, Curve]:
    costs: dict[ElementId, Curve] = {}
    unused, problems, reactive = [], [], False
    for table in ("poly_cost", "pwl_cost"):
        for index, row in net[table].iterrows():
            element, place = ElementId(row["et"], int(row["element"])), f"{source}, {table} {index}"
            terms = row.filter(like="cq").astype(float).fillna(0)
            reactive |= bool(terms.any()) or row.get("power_type") == "q"
            if row.get("power_type") == "q":
                continue
            if element not in present:
                # A MATPOWER case has a cost for every generator, in service or not.
                ordered = ORDER_COLUMN in net.get(element[0], ())
                unused += [] if ordered else [_label(element)]
            elif element in costs:
                problems.append(f"{place}: {_label(element)} has a cost already. Remove one.")
            elif table == "poly_cost":
                const, linear, quadratic = (_number(row, column) for column in _POLYNOMIAL)
                # As in runopp, a load's whole polynomial of minus its power changes its sign.
                sign = -1 if element[0] == "load" else 1
                costs[element] = Curve(const, linear, quadratic).times(sign)
                if not np.isfinite([const, linear, quadratic]).all():
                    problems.append(f"{place}: a coefficient is not a number. Fill it in.")
            else:
                points = _piecewise(row["points"], _number(row, "cp0_eur"), place)
                mirrored = [(-mw, value) for mw, value in points[::-1]]
                costs[element] = Curve.through(mirrored if element[0] == "load" else points)
    raise_problems(problems)
    if unused:
        fleet.warnings.append(
            f"{source}: ignored the cost of {listing(unused)}, which is missing, out of service, "
            "or not an element that can be dispatched."
        )
    if reactive:
        fleet.warnings.append(f"{source}: ignored the costs of reactive power.")
    return costs


def _piecewise(segments: Any, const: float, place: str) -> list[tuple[float, float]]:
    """The corners of [from MW, to MW, price] segments. The first one's line passes through zero."""
    try:
        start, end, price = np.array(segments, float).T
        joined = all(math.isclose(a[1], b[0]) for a, b in pairwise(segments))
    except (TypeError, ValueError):
        joined = False
    if not joined or not np.isfinite([start, end, price]).all() or (end <= start).any():
        raise InputError(
            f"{place}: the points must be [from MW, to MW, price] segments, each starting where "
            "the last one ends."
        )
    values = np.nan_to_num(const) + start[0] * price[0] + np.cumsum([0, *((end - start) * price)])
    return list(zip([start[0], *end], values, strict=True))
