"""Decides which elements of a pandapower network are dispatched, and within what limits."""

import math
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim.assembly.costs import read_costs
from gridsim.assembly.rows import controllable, marked_controllable, number_in
from gridsim.errors import InputError, listing
from gridsim.io.networks.columns import LOAD_COLUMN, ORDER_COLUMN, RAMP_COLUMN, START_COLUMN
from gridsim.io.series.headings import in_service
from gridsim.io.tables.table import Table
from gridsim.model.elements import ElementId
from gridsim.model.units import Curve, Cycling, DispatchableLoad, Unit
from gridsim.notes import Note, Notes

#: Per MWh, through a supply point that has no cost.
DEFAULT_IMPORT_PRICE = 100.0


@dataclass(frozen=True)
class FlatImportPrice(Note):
    """Supply points without a cost have one price at all times. A price series makes it untrue."""

    source: str
    supplies: tuple[ElementId, ...]
    price_per_mwh: float

    def __str__(self) -> str:
        return (
            f"{self.source} gives no cost for {listing(self.supplies)}, so power through it is "
            f"priced at {self.price_per_mwh:g} per MWh, either way."
        )


@dataclass(frozen=True)
class AssumedImportPrice(FlatImportPrice):
    """The flat price is the default one, because the user gave none."""

    def __str__(self) -> str:
        advice = "To change that, give --import-price, or import_price to read_network."
        return f"{super().__str__()} {advice}"


@dataclass
class Generators:
    """Units, the element that each one is, and what is to be said of how they were read."""

    units: list[Unit] = field(default_factory=list)
    elements: list[ElementId] = field(default_factory=list)
    notes: Notes = field(default_factory=Notes)

    def add(self, element: ElementId, unit: Unit) -> None:
        self.units.append(unit)
        self.elements.append(element)


def setpoint_mw(net: pp.pandapowerNet, element: ElementId) -> float:
    """The active power that an element injects in the network. An external grid has none."""
    table, label = element
    if table == "ext_grid":
        return 0.0
    sign = -1 if table == "load" else 1
    return float(sign * net[table].at[label, "p_mw"] * net[table].at[label, "scaling"])


def is_supply(net: pp.pandapowerNet, element: ElementId) -> bool:
    """Whether the element is a supply point: an external grid or a slack generator."""
    table, label = element
    return table == "ext_grid" or (table == "gen" and bool(net.gen.at[label, "slack"]))


def units_from_costs(
    net: pp.pandapowerNet, live: pd.Index, source: str, import_price: float | None
) -> Generators:
    """The network's units: its supply points, and each generator or load that has a cost."""
    fleet = Generators()
    generators = _generators(net, live)
    loads = _controllable_loads(net, live)
    costs = read_costs(net, generators | loads, source, fleet.notes)
    import_cost = Curve(linear=DEFAULT_IMPORT_PRICE if import_price is None else import_price)

    unpriced_supplies = []
    undispatched = []
    open_limited = []
    for element, row in generators.items():
        is_slack = is_supply(net, element)
        has_cost = element in costs
        if not has_cost and not is_slack:
            if setpoint_mw(net, element) or _could_generate(row):
                name = _name_in(row)
                undispatched.append(f"{element} ({name})" if name else str(element))
            continue
        if not has_cost:
            unpriced_supplies.append(element)

        if is_slack or controllable(row, default=True):
            takes_power_too = element.table == "ext_grid" or not has_cost
            low_mw = number_in(row, "min_p_mw", default=-math.inf if takes_power_too else 0.0)
            high_mw = number_in(row, "max_p_mw", default=math.inf)
            lacks_limit = pd.isna(row.get("min_p_mw")) or pd.isna(row.get("max_p_mw"))
            if lacks_limit and not takes_power_too:
                open_limited.append(element)
        else:
            low_mw = high_mw = setpoint_mw(net, element)
        _check_limits(element, low_mw, high_mw, source)
        cost = costs.get(element, import_cost)
        q_per_p = number_in(row, LOAD_COLUMN)
        fleet.add(element, _unit(element, row, low_mw, high_mw, cost, q_per_p))

    _add_loads(fleet, loads, costs, source)
    _name_apart(fleet)
    _note_import_price(fleet.notes, unpriced_supplies, import_price, source)
    if undispatched:
        fleet.notes.warnings.append(
            f"{source} gives no cost for {listing(undispatched)}, so each stays at its set-point. "
            "To dispatch them, add a cost, or give a units table (--units) with bus, p_min_mw, "
            "p_max_mw and cost_linear."
        )
    if open_limited:
        fleet.notes.warnings.append(
            f"{source} leaves a power limit open for {listing(open_limited)}. A missing min_p_mw "
            "was taken as 0 and a missing max_p_mw as no limit."
        )
    return fleet


def _generators(net: pp.pandapowerNet, live: pd.Index) -> dict[ElementId, pd.Series]:
    """The rows of the external grids, generators and controllable static generators in service.

    Those of a MATPOWER case come in the order of its file.
    """
    rows = {}
    for table in ("ext_grid", "gen", "sgen"):
        for label, row in net[table].iterrows():
            is_running = row["in_service"] and row["bus"] in live
            if is_running and (table != "sgen" or controllable(row)):
                rows[ElementId(table, label)] = row
    if all(pd.notna(row.get(ORDER_COLUMN)) for row in rows.values()):
        in_order = sorted(rows, key=lambda element: rows[element][ORDER_COLUMN])
        return {element: rows[element] for element in in_order}
    return rows


def _controllable_loads(net: pp.pandapowerNet, live: pd.Index) -> dict[ElementId, pd.Series]:
    if "controllable" not in net.load:
        return {}
    loads = in_service(net, "load", live)
    loads = loads[marked_controllable(loads)]
    return {ElementId("load", label): row for label, row in loads.iterrows()}


def _could_generate(row: pd.Series) -> bool:
    """Whether `runopp` could have it give power, which a condenser cannot."""
    max_p_mw = number_in(row, "max_p_mw")
    if max_p_mw <= 0:
        return False
    return controllable(row, default=not math.isnan(max_p_mw))


def _name_in(row: pd.Series) -> str | None:
    """The element's name, unless it is blank or no text."""
    name = row["name"]
    return name if isinstance(name, str) and name.strip() else None


def _check_limits(element: ElementId, min_p_mw: float, max_p_mw: float, source: str) -> None:
    if min_p_mw > max_p_mw:
        raise InputError(
            f"{source}, {element}: min_p_mw {min_p_mw:g} is above max_p_mw {max_p_mw:g}."
        )


def _unit(
    element: ElementId, row: pd.Series, low_mw: float, high_mw: float, cost: Curve, q_per_p: float
) -> Unit:
    """The unit, with any start cost and ramp of its row. It is a load unless `q_per_p` is NaN."""
    unit = Unit(_name_in(row) or str(element), low_mw, high_mw, cost, bus=int(row["bus"]))
    start_cost = number_in(row, START_COLUMN)
    if start_cost > 0:
        unit = replace(unit, cycling=Cycling(hot_start_cost=start_cost, cold_start_cost=start_cost))
    ramp_mw = number_in(row, RAMP_COLUMN)
    if ramp_mw > 0:
        unit = replace(unit, ramp_up_mw=ramp_mw, ramp_down_mw=ramp_mw)
    if math.isnan(q_per_p):
        return unit
    return DispatchableLoad(**vars(unit), q_per_p=q_per_p)


def _add_loads(
    fleet: Generators, loads: dict[ElementId, pd.Series], costs: dict[ElementId, Curve], source: str
) -> None:
    """Add each controllable load that has a cost, as a unit whose output is minus what it draws."""
    for element, row in loads.items():
        if element not in costs:
            continue
        least_drawn_mw = float(np.nan_to_num(number_in(row, "min_p_mw")))
        most_drawn_mw = number_in(row, "max_p_mw", default=float(row["p_mw"] * row["scaling"]))
        _check_limits(element, least_drawn_mw, most_drawn_mw, source)
        low_mw = -most_drawn_mw
        high_mw = 0.0 - least_drawn_mw  # a bare minus would make -0.0 of zero
        q_per_p = float(row["q_mvar"] / row["p_mw"]) if row["p_mw"] else 0.0
        fleet.add(element, _unit(element, row, low_mw, high_mw, costs[element], q_per_p))

    names = [unit.name for unit in fleet.units if isinstance(unit, DispatchableLoad)]
    if names:
        fleet.notes.assumptions.append(
            f"Load that is dispatched ({listing(names, 3)}) keeps its power factor, and its limits "
            "scale like other load. It counts as negative output, and not as demand."
        )
    if loads.keys() - costs.keys():
        fleet.notes.assumptions.append("Controllable loads that have no cost are served in full.")


def _name_apart(fleet: Generators) -> None:
    """Add its element to the name of each unit that shares its name with another."""
    uses = Counter(unit.name for unit in fleet.units)
    for place, unit in enumerate(fleet.units):
        if uses[unit.name] > 1:
            fleet.units[place] = replace(unit, name=f"{unit.name} ({fleet.elements[place]})")


def _note_import_price(
    notes: Notes, unpriced_supplies: list[ElementId], import_price: float | None, source: str
) -> None:
    supplies = tuple(unpriced_supplies)
    if import_price is None:
        if supplies:
            notes.warnings.append(AssumedImportPrice(source, supplies, DEFAULT_IMPORT_PRICE))
    elif supplies:
        notes.assumptions.append(FlatImportPrice(source, supplies, import_price))
    else:
        notes.warnings.append(f"import_price was not used: {source} prices its own supply.")


def install_units(
    net: pp.pandapowerNet, live: pd.Index, units: list[Unit], table: Table, source: str
) -> Generators:
    """Make the table's units the network's only ones. This changes `net`.

    Each unit takes the place of a generator at its bus, or else becomes a new static generator.
    """
    for row_number, unit in enumerate(units):
        if unit.bus not in live:
            fault = why_not_live(unit.bus, net, live, source)
            table.complain(row_number, f"bus {unit.bus} {fault}")
    table.check()

    fleet = Generators()
    spare = _generators(net, live)
    regulated_buses = {*net.gen["bus"], *net.ext_grid["bus"]}
    unregulated = []
    for unit in units:
        at_its_bus = (element for element, row in spare.items() if row["bus"] == unit.bus)
        element = next(at_its_bus, None)
        if element is None:
            label = pp.create_sgen(net, unit.bus, 0.0, name=unit.name, controllable=True)
            element = ElementId("sgen", int(label))
            if unit.bus not in regulated_buses:
                unregulated.append(unit.name)
        else:
            del spare[element]
        fleet.add(element, unit)

    for element, row in spare.items():
        if element.table != "ext_grid":
            net[element.table].at[element.label, "p_mw"] = 0.0
        if pd.notna(row.get(LOAD_COLUMN)):  # a dispatchable load's Q goes with its P
            net[element.table].at[element.label, "q_mvar"] = 0.0

    fleet.notes.assumptions.append(
        f"The units are those of {table.source}. The network's other generators give no active "
        "power and still hold their voltage."
    )
    if unregulated:
        fleet.notes.warnings.append(
            f"{source} has no generator at the bus of unit {listing(unregulated)}, so it runs at "
            "unity power factor and holds no voltage. Check its bus number."
        )
    return fleet


def why_not_live(bus: int | None, net: pp.pandapowerNet, live: pd.Index, source: str) -> str:
    """What a message says after "bus 7" of a bus that cannot be used, with those that can."""
    fault = "is cut off or out of service in" if bus in net.bus.index else "is not in"
    return f"{fault} {source}. Its buses are {span(live)}."


def span(buses: pd.Index) -> str:
    """Bus labels in few words: "1 to 30" if they have no gap, or else the first of them."""
    if len(buses) > 2 and buses.max() - buses.min() + 1 == len(buses):
        return f"{buses.min()} to {buses.max()}"
    return listing(sorted(buses), 12)
