"""Binds a table of periods to a network: the profile of each load, plant, limit and price."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from gridsim._types import Bools, Floats
from gridsim.assembly.checks import KeptSetpoints, fixed_elements
from gridsim.assembly.controls import dispatchable_loads
from gridsim.assembly.existing_pv import follow_the_sun, warn_of_flat_generation
from gridsim.assembly.generators import FlatImportPrice, setpoint_mw
from gridsim.assembly.network import Network, put_in_service, supplies, with_export_units
from gridsim.errors import InputError, counted, listing
from gridsim.io.series.carried import carries_series
from gridsim.io.series.headings import (
    LIMITS,
    PRICES,
    Followed,
    Headings,
    Link,
    in_service,
    is_series,
)
from gridsim.model.elements import ElementId
from gridsim.model.snapshots import ProfileMap, UnitSeries
from gridsim.notes import Notes
from gridsim.powerflow.replica import Powers

ExistingPv = Literal["sun", "fixed"]
#: The profile that is 1 in every period, which carries whatever stays at its set-point.
ONE = "one"
#: By table: what a MW of an element's power draws from its bus.
_DRAWS = {"load": 1, "storage": 1, "sgen": -1, "gen": -1}
_NO_POWERS = pd.DataFrame(
    columns=[
        "table",
        "label",
        "bus",
        "setpoint_mva",
        "p_profile",
        "p_factor",
        "q_profile",
        "q_factor",
    ]
)


@dataclass(frozen=True, eq=False)
class Binding:
    """A network whose elements follow a table's columns. With none, they follow `load_pu`."""

    network: Network  # with the units that the series call for
    columns: list[str]  # by profile
    map: ProfileMap
    powers: pd.DataFrame  # by table and label: the profile and the factor of P, and of Q
    notes: Notes
    remarks: list[str]  # those of the assumptions that the terminal shows too
    followed: Followed
    described: dict[str, tuple[str, float]]  # by series: what it sets, and the MW that 1 stands for

    def profiles(self, periods: pd.DataFrame) -> Floats:
        """(period, profile)"""
        return periods.reindex(columns=self.columns, fill_value=1.0).to_numpy(float)

    @property
    def of_load(self) -> Bools:
        """The profiles that loads follow."""
        loads = self.powers[self.powers["table"] == "load"]
        followed = {0, *loads["p_profile"], *loads["q_profile"]}
        return np.array([k in followed and name != ONE for k, name in enumerate(self.columns)])

    def output_of(self, table: str, label: int) -> tuple[str, float] | None:
        """The column that a generator's output or limit follows, and the factor on it."""
        keys = ((table, label, kind) for kind in ("p_mw", *LIMITS))
        return next((self.followed[key] for key in keys if key in self.followed), None)

    def element_powers(self, profiles: Floats) -> list[Powers]:
        """What the elements that follow a series have in one snapshot."""
        return [
            Powers(
                str(table),
                rows["label"].to_numpy(),
                (profiles[rows["p_profile"]] * rows["p_factor"]).to_numpy(),
                (profiles[rows["q_profile"]] * rows["q_factor"]).to_numpy(),
            )
            for table, rows in self.powers.groupby("table")
        ]


def bind(
    network: Network,
    periods: pd.DataFrame,
    existing_pv: ExistingPv = "sun",
    adapt: Callable[[Network], Network] = lambda network: network,
) -> Binding:
    """`adapt` changes the network for a study, once the series have put their units in service."""
    if existing_pv not in ("sun", "fixed"):
        raise InputError(f"existing_pv is 'sun' or 'fixed', not {existing_pv!r}.")
    notes, headings = Notes(), Headings(network.net, network.grid.buses.index, network.name)
    series = [column for column in periods.columns if is_series(column)]
    links = {column: headings.links(column) for column in series if column not in PRICES}
    network, remarks = _switched_on(network, headings, links)
    network = adapt(network)
    followed = _followed(network, links, notes)
    if existing_pv == "sun":
        remarks += follow_the_sun(network, followed)
    if "price" in periods:
        for place in supplies(network, "A price series"):
            table, label = network.elements[place]
            followed.setdefault((table, label, "price"), ("price", 1.0))
    if (own_supplies := supplies(network)) and all(
        (*network.elements[place], "price") in followed for place in own_supplies
    ):
        network = replace(network, notes=network.notes.without(FlatImportPrice))
    if carries_series(network.net) and not links:
        notes.warnings.append(
            f"{network.name} carries series of its own, which are not used. Give --profiles "
            "network."
        )
    warn_of_flat_generation(network, followed, len(periods) > 1, notes)

    if not followed and not series:
        own = ProfileMap.load_factor(network.grid)
        return Binding(network, ["load_pu"], own, _NO_POWERS, notes, remarks, {}, {})

    used = [*dict.fromkeys(profile for profile, _ in followed.values())]
    used += ["export_price"] * ("export_price" in periods)
    columns = ["load_pu", *[ONE] * bool(used), *used]
    powers = _powers(network, followed, columns)
    values = periods.reindex(columns=columns, fill_value=1.0)
    network, limits = _with_limits(network, followed, values, notes)
    network, prices = _with_prices(network, followed, values, notes)
    scales = _scales(network, followed, columns)
    own = replace(
        _drawn(network, powers, len(columns)), limits=limits, prices=prices, scales=scales
    )
    if controls := network.controls:  # a series leaves no choice of reactive power
        sources = [own for own in controls.sources if (*own.element, "q_mvar") not in followed]
        network = replace(network, controls=replace(controls, sources=sources))

    varying = {(table, label) for table, label, attribute in followed if attribute == "p_mw"}
    if followed:
        restated = network.notes.without(KeptSetpoints)
        restated.assumptions += fixed_elements(network.net, network.grid.buses.index, varying)
        restated.assumptions += remarks
        network = replace(network, notes=restated)
    return Binding(
        network,
        columns,
        own,
        powers,
        notes,
        remarks,
        followed,
        _described(headings, followed, used),
    )


def _switched_on(
    network: Network, headings: Headings, links: dict[str, list[Link]]
) -> tuple[Network, list[str]]:
    """The network with each generator in service that has a series of its own for its output."""
    net, live = network.net, network.grid.buses.index
    wanted = {
        ElementId(link.table, link.label): None
        for own in links.values()
        for link in own
        if link.table in ("gen", "sgen")
        and link.attribute in ("p_mw", "max_p_mw", "mw")
        and not net[link.table].at[link.label, "in_service"]
        and net[link.table].at[link.label, "bus"] in live
    }
    if not wanted:
        return network, []
    names = listing((headings.described(*element) for element in wanted), 3)
    remark = f"Put in service, for having a series: {counted(len(wanted), 'generator')}, {names}."
    return put_in_service(network, list(wanted)), [remark]


def _followed(network: Network, links: dict[str, list[Link]], notes: Notes) -> Followed:
    """A dispatched unit's `p_mw` and `mw` become the limits `fixed` and `available`."""
    if not links:
        return {}
    net, dispatched, idle = network.net, set(network.elements), []
    running = {
        t: set(in_service(net, t, network.grid.buses.index).index) for t in (*_DRAWS, "ext_grid")
    }
    flexible = dispatchable_loads(network.units, network.elements)
    followed: Followed = {}
    shared: dict[tuple[str, int, str], bool] = {}
    pairs = sorted(
        ((c, link) for c, own in links.items() for link in own), key=lambda p: p[1].shared
    )
    for column, (table, label, attribute, factor, in_group) in pairs:
        if label not in running[table]:
            idle.append(column)
            continue
        if (table, label) in flexible and attribute == "q_mvar":
            continue  # it keeps its power factor, as the assumptions say
        if (table, label) in flexible and attribute in ("p_mw", "mw"):
            kind = "demand"
        elif (table, label) in dispatched:
            free = net[table].loc[label].get("controllable") not in (False,) or table == "ext_grid"
            kind = {"p_mw": "fixed", "mw": "available" if free else "fixed"}.get(
                attribute, attribute
            )
        elif attribute in ("max_p_mw", "price") or table == "ext_grid":
            raise InputError(
                f"'{column}': {table} {label} of {network.name} is not dispatched. Give it a cost, "
                "or give its power as p_mw."
            )
        else:
            kind = "p_mw" if attribute == "mw" else attribute
        slot = table, label, "limit" if kind in LIMITS else kind
        if slot not in shared:
            shared[slot], followed[table, label, kind] = in_group, (column, factor)
        elif shared[slot] == in_group:
            other = next(
                c
                for key, (c, _) in followed.items()
                if key[:2] == slot[:2] and (key[2] == kind or {key[2], kind} <= LIMITS)
            )
            raise InputError(f"'{other}' and '{column}' both set {table} {label}. Keep one.")
    if idle:
        notes.warnings.append(
            f"{listing(idle, 3)}: its element is out of service or cut off, so it was not used."
        )
    loads = {
        label for table, label, kind in followed if table == "load" and kind in ("p_mw", "demand")
    }
    if any(".area." in c or ".zone." in c for c in links) and (rest := running["load"] - loads):
        mw = (net.load["p_mw"] * net.load["scaling"])[sorted(rest)].sum()
        notes.warnings.append(
            f"{counted(len(rest), 'load')} of {mw:,.6g} MW in all lies in no group that has a "
            "series, and follows load_pu. Add a column for each group."
        )
    return followed


def _powers(network: Network, followed: Followed, columns: list[str]) -> pd.DataFrame:
    """P without Q keeps the power factor. Q without P leaves P as it was."""
    place, rows = {name: k for k, name in enumerate(columns)}, []
    dispatched = set(network.elements)
    for table, label in dict.fromkeys(key[:2] for key in followed if key[2] in ("p_mw", "q_mvar")):
        own = network.net[table].loc[label]
        p_mw = 0.0 if (table, label) in dispatched else own["p_mw"] * own["scaling"]
        q_mvar = own.get("q_mvar", 0.0) * own["scaling"]
        p = followed.get((table, label, "p_mw"), ("load_pu" if table == "load" else ONE, p_mw))
        ratio = own.get("q_mvar", 0.0) / own["p_mw"] if own["p_mw"] else 0.0
        q = followed.get((table, label, "q_mvar"), (p[0], p[1] * ratio))
        rows.append(
            (table, label, own["bus"], p_mw + 1j * q_mvar, place[p[0]], p[1], place[q[0]], q[1])
        )
    return pd.DataFrame(rows, columns=_NO_POWERS.columns)


def _drawn(network: Network, powers: pd.DataFrame, profiles: int) -> ProfileMap:
    """The grid holds every set-point, so those that a series replaces are taken out again."""
    own = ProfileMap.load_factor(network.grid)
    if profiles == 1:
        return own
    nodes, signs = (
        network.grid.nodes(powers["bus"].tolist()),
        powers["table"].map(_DRAWS).to_numpy(float),
    )
    is_load = (powers["table"] == "load").to_numpy()
    rows = np.concatenate([powers["p_profile"], powers["q_profile"], 1 * ~is_load]).astype(int)
    parts = powers["p_factor"], 1j * powers["q_factor"], -powers["setpoint_mva"]
    mva = np.concatenate(parts).astype(complex) * np.tile(signs, 3)
    drawn = sparse.csr_matrix((mva, (rows, np.tile(nodes, 3))), (profiles, network.grid.node_count))
    drawn += sparse.vstack([own.drawn_mva, sparse.csr_matrix((profiles - 1, drawn.shape[1]))])
    demand = np.bincount(rows, mva.real * np.tile(is_load, 3), profiles).astype(float)
    demand[0] += own.demand_mw[0]
    return ProfileMap(demand, drawn)


def _with_limits(
    network: Network, followed: Followed, values: pd.DataFrame, notes: Notes
) -> tuple[Network, UnitSeries]:
    """Each such unit's own limits become the widest that it has in any period."""
    units, rows = list(network.units), []
    for (table, label, kind), (column, factor) in followed.items():
        if kind not in LIMITS:
            continue
        unit = units[place := network.elements.index(ElementId(table, label))]
        if unit.off or unit.fixed_mw is not None:
            notes.warnings.append(
                f"Unit {unit.name} is off or held, so '{column}' does not limit it."
            )
            continue
        most = factor * values[column]
        floor = {"max_p_mw": unit.p_min_mw, "available": min(unit.p_min_mw, 0), "fixed": np.inf}[
            kind
        ]
        units[place] = replace(
            unit, p_min_mw=float(min(floor, most.min())), p_max_mw=float(most.max())
        )
        rows.append((place, values.columns.get_loc(column), factor, floor))
    return replace(network, units=units), UnitSeries.of(rows)


def _scales(network: Network, followed: Followed, columns: list[str]) -> UnitSeries:
    """A dispatchable load's limits keep their proportion to its set-point, or else to its most."""
    rows = []
    for (table, label, kind), (column, factor) in followed.items():
        if kind == "demand":
            place = network.elements.index(ElementId(table, label))
            own = setpoint_mw(network.net, ElementId(table, label)) or network.units[place].p_min_mw
            rows.append(
                (place, columns.index(column), factor / own * -_DRAWS[table] if own else 0, 0.0)
            )
    return UnitSeries.of(rows)


def _with_prices(
    network: Network, followed: Followed, values: pd.DataFrame, notes: Notes
) -> tuple[Network, UnitSeries]:
    """Each such unit's own price becomes its largest, so that the penalty is above them all."""
    priced = {
        network.elements.index(ElementId(*key[:2])): own[0]
        for key, own in followed.items()
        if key[2] == "price"
    }
    if "export_price" in values:
        for place in supplies(network, "export_price"):
            price = values[priced[place]] if place in priced else network.units[place].cost.linear
            if (dearer := np.flatnonzero(values["export_price"] > price)).size:
                raise InputError(
                    f"Period {listing(dearer + 1, 3)}: export_price is above the price of import "
                    f"at {network.units[place].name}, so power could be sold back at a profit. "
                    "Lower it."
                )
        first = len(network.units)
        network = with_export_units(network)
        priced |= dict.fromkeys(range(first, len(network.units)), "export_price")
        if first == len(network.units):
            notes.warnings.append(
                f"export_price was not used: {network.name} allows no export. Give --export-mw."
            )
    units = list(network.units)
    for place, column in priced.items():
        if (unit := units[place]).cost.hinges:
            raise InputError(
                f"'{column}': unit {unit.name} has a piecewise cost, so it has no one price to "
                "replace. Give it a polynomial cost."
            )
        largest = float(values[column].iloc[values[column].abs().argmax()])
        units[place] = replace(unit, cost=replace(unit.cost, linear=largest))
    rows = [(place, values.columns.get_loc(column), 1.0, 0.0) for place, column in priced.items()]
    return replace(network, units=units), UnitSeries.of(rows)


def _described(
    headings: Headings, followed: Followed, used: list[str]
) -> dict[str, tuple[str, float]]:
    words = {
        "p_mw": "power",
        "fixed": "power",
        "demand": "power",
        "q_mvar": "reactive power",
        "price": "price",
    }
    found = {"export_price": ("price of export", np.nan)} if "export_price" in used else {}
    keys: dict[str, list[tuple[str, int, str]]] = {}
    for key, (column, _) in followed.items():
        keys.setdefault(column, []).append(key)
    for column, own in keys.items():
        active = [key for key in own if key[2] not in ("q_mvar", "price")]
        table, label, kind = (own := active or own)[0]
        who = counted(len(own), table) if len(own) > 1 else headings.described(table, label)
        mw = sum(followed[key][1] for key in active) if active else np.nan
        found[column] = f"{words.get(kind, 'available power')} of {who}", mw
    return {column: found[column] for column in used}
