"""What a series' heading means on a network: which elements it sets, and which of their values.

A heading has three parts, as in `load.3.p_mw`, `load.area.2` or `sgen.profile.PV3`.
"""

import difflib
import re
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import pandapower as pp
import pandas as pd

from gridsim.errors import InputError, listing, suggestion
from gridsim.model.elements import ElementId

PRICES = ("price", "export_price")
#: What a series can set, by table. `mw` is what a heading that is an element's name stands for.
ATTRIBUTES = {
    "load": ("p_mw", "q_mvar", "mw"),
    "storage": ("p_mw", "q_mvar", "mw"),
    "sgen": ("p_mw", "q_mvar", "max_p_mw", "price", "mw"),
    "gen": ("p_mw", "max_p_mw", "price", "mw"),
    "ext_grid": ("max_p_mw", "price", "mw"),
}
#: What the loads that share a series may have in common.
GROUPS = ("area", "zone", "bus")
#: The column that holds a MATPOWER generator's own name. The unit's is G and its row number.
GEN_NAME = "gen_name"
_HEADING = re.compile(r"([A-Za-z_]+)\.(-?\w+)\.(.+)")
_LABEL = re.compile(r"-?\d+")
_TABLE_AND_LABEL = re.compile(r"(\w+)[ .](-?\d+)")


class Link(NamedTuple):
    """An element's attribute is `factor` times a series."""

    element: ElementId
    attribute: str  # one of `ATTRIBUTES`
    factor: float = 1.0
    shared: bool = False  # the series serves a group, so the element's own comes first


def is_series(heading: str) -> bool:
    """Whether a column is a price, or has the form of a heading that names elements."""
    heading = heading.strip()
    return heading.lower() in PRICES or bool(_HEADING.fullmatch(heading))


def is_of_area_or_zone(heading: str) -> bool:
    """Whether a heading is such as `load.area.2` or `load.zone.north`."""
    return ".area." in heading or ".zone." in heading


def in_service(net: pp.pandapowerNet, table: str, live: pd.Index) -> pd.DataFrame:
    """The rows of a table that are in service at one of the `live` buses."""
    rows = net[table]
    return rows[rows["in_service"].astype(bool) & rows["bus"].isin(live)]


class Headings:
    """Looks headings and names up in one network. `live` are its buses that have a supply."""

    def __init__(self, net: pp.pandapowerNet, live: pd.Index, source: str) -> None:
        self._net = net
        self._live = live
        self._source = source

    def links(self, heading: str) -> list[Link]:
        """A link for each element that the heading sets. Raises InputError if it sets none."""
        parts = _HEADING.fullmatch(heading.strip())
        table = parts[1].lower() if parts else ""
        if parts is None or table not in ATTRIBUTES:
            raise self._refusal(heading, f"there is no table '{table}'", table, ATTRIBUTES)
        selector = parts[2].lower()
        if selector == "profile":
            return self._of_profile(heading, table, name=parts[3])
        if table == "load" and selector in GROUPS:
            return self._of_group(heading, kind=selector, name=parts[3])
        return [self._of_element(heading, table, selector, attribute=parts[3])]

    def has_name(self, name: str) -> bool:
        """Whether any element has that name, in whatever case."""
        return name.strip().casefold() in self._elements_by_name

    def of_name(self, name: str) -> str:
        """The heading that an element's name stands for."""
        table, label = self.element(name)
        return f"{table}.{label}.mw"

    def element(self, name: str) -> ElementId:
        """The one element that a user means by a name, or by such as "sgen 3"."""
        elements = self._elements_by_name.get(name.strip().casefold())
        if not elements:
            return self._by_table_and_label(name)
        if len(elements) > 1:
            table, label = elements[0]
            raise InputError(
                f"'{name}' names {listing(elements)} in {self._source}. Name one by its table and "
                f"index, as in {table}.{label}.p_mw."
            )
        return elements[0]

    def described(self, element: ElementId) -> str:
        """The element for a message, with its name if it has one: "gen 2 (Alder)"."""
        name_columns = self._net[element.table].reindex(columns=[GEN_NAME, "name"])
        names = name_columns.loc[element.label].dropna()
        if len(names) and names.iloc[0]:
            return f"{element} ({names.iloc[0]})"
        return str(element)

    @cached_property
    def _names(self) -> list[tuple[str, ElementId]]:
        """Every name in the network, as it is spelt there, with its element."""
        names = []
        for table in ATTRIBUTES:
            for column in ("name", GEN_NAME):
                cells = self._net[table].get(column, pd.Series()).dropna()
                for label, name in cells.items():
                    names.append((str(name).strip(), ElementId(table, label)))
        return names

    @cached_property
    def _elements_by_name(self) -> dict[str, list[ElementId]]:
        """The keys are case-folded."""
        elements = defaultdict(list)
        for name, element in dict.fromkeys(self._names):
            elements[name.casefold()].append(element)
        return dict(elements)

    def _by_table_and_label(self, name: str) -> ElementId:
        """The element written as "sgen 3" or "sgen.3". The error offers the nearest name."""
        parts = _TABLE_AND_LABEL.fullmatch(name.strip())
        if parts and parts[1] in ATTRIBUTES:
            element = ElementId(parts[1], int(parts[2]))
            if element.label in self._net[element.table].index:
                return element
        spellings = {known.casefold(): known for known, _ in self._names}
        nearest = difflib.get_close_matches(name.casefold(), spellings, n=1, cutoff=0.0)
        advice = "Its elements have none."
        if nearest:
            advice = f"Did you mean '{spellings[nearest[0]]}'?"
        raise InputError(f"'{name}' is the name of no element of {self._source}. {advice}")

    def _of_element(self, heading: str, table: str, selector: str, attribute: str) -> Link:
        """The link of a heading whose `selector` is to be a label of the table."""
        labels = self._net[table].index
        is_label = bool(_LABEL.fullmatch(selector))
        label = int(selector) if is_label else 0
        if not is_label or label not in labels:
            message = f"'{heading}': {self._source} has no {table} {selector}."
            if len(labels):
                nearest = min(labels, key=lambda other: abs(other - label))
                message += f" Did you mean '{table}.{nearest}.{attribute}'?"
            raise InputError(message)
        if attribute.lower() not in ATTRIBUTES[table]:
            fault = f"a series cannot set '{attribute}'"
            raise self._refusal(heading, fault, attribute, ATTRIBUTES[table])
        return Link(ElementId(table, label), attribute.lower())

    def _of_profile(self, heading: str, table: str, name: str) -> list[Link]:
        """SimBench's form: a factor on the set-point of each element whose `profile` it is.

        A load's profile has two series, whose names end in `_pload` and `_qload`.
        """
        attribute = "p_mw"
        if table == "load":
            if name.endswith("_qload"):
                attribute = "q_mvar"
            name = re.sub(r"_[pq]load$", "", name)
        rows = in_service(self._net, table, self._live)
        profiles = rows.get("profile", pd.Series(index=rows.index, dtype=object))
        follows_it = profiles == name
        if not follows_it.any():
            known = profiles.dropna().astype(str).unique()
            raise self._refusal(heading, f"no {table} in service has that profile", name, known)
        setpoints = (rows[attribute] * rows["scaling"])[follows_it]
        return [
            Link(ElementId(table, label), attribute, float(setpoint), shared=True)
            for label, setpoint in setpoints.items()
        ]

    def _of_group(self, heading: str, kind: str, name: str) -> list[Link]:
        """The group's MW, shared among its loads as in the network."""
        loads = in_service(self._net, "load", self._live)
        is_member = self._members(heading, loads, kind, name)
        load_mw = (loads["p_mw"] * loads["scaling"])[is_member]
        if load_mw.sum():
            shares = load_mw / load_mw.sum()
        elif len(load_mw) == 1:
            shares = pd.Series(1.0, load_mw.index)
        else:
            raise InputError(
                f"'{heading}': the loads of {kind} {name} sum to 0 MW in {self._source}, so they "
                "have no shares. Give each a series of its own."
            )
        return [
            Link(ElementId("load", label), "p_mw", float(share), shared=True)
            for label, share in shares.items()
        ]

    def _members(self, heading: str, loads: pd.DataFrame, kind: str, name: str) -> pd.Series:
        """By load: whether it is in the group. A bus is sought by its label, then by its name."""
        buses = self._net.bus
        if kind == "bus":
            groupings = [buses.index.to_series(), buses["name"]]
        elif kind in buses:
            groupings = [buses[kind]]
        else:
            groupings = []

        known = set()
        for group_of_bus in groupings:
            group_of_load = loads["bus"].map(group_of_bus).map(_group_name)
            is_member = group_of_load == _group_name(name)
            if is_member.any():
                return is_member
            known |= set(group_of_load) - {""}
        if not known:
            raise InputError(
                f"'{heading}': {self._source} gives its buses no {kind}. Try another --load-by."
            )
        raise self._refusal(heading, f"no load is in {kind} {name}", name, sorted(known))

    def _refusal(self, heading: str, fault: str, word: str, choices: Iterable[str]) -> InputError:
        """The error for a heading, offering the choice nearest to its mistaken `word`."""
        return InputError(f"'{heading}': in {self._source}, {fault}. {suggestion(word, choices)}")


def _group_name(cell: object) -> str:
    """A group's name as it is compared: in lower case, and with area 1.0 as area 1."""
    if pd.isna(cell):
        return ""
    return re.sub(r"\.0$", "", str(cell).strip().casefold())
