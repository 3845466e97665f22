"""What a series' heading means on a network: which elements it sets, and which of their values."""

import difflib
import re
from collections import defaultdict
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
GROUPS = ("area", "zone", "bus")
#: The column that holds a MATPOWER generator's own name. The unit's is G and its row number.
GEN_NAME = "gen_name"
#: How a series may limit a dispatched unit: from its own minimum, from zero, or both ways.
LIMITS = {"max_p_mw", "available", "fixed"}
#: (table, index, attribute): the profile that it follows, and the factor on that.
Followed = dict[tuple[str, int, str], tuple[str, float]]
_HEADING = re.compile(r"([A-Za-z_]+)\.(-?\w+)\.(.+)")


class Link(NamedTuple):
    """An element's attribute is `factor` times a series."""

    table: str
    label: int
    attribute: str
    factor: float = 1.0
    shared: bool = False  # the series serves a group, so the element's own comes first


def is_series(heading: str) -> bool:
    return heading.strip().lower() in PRICES or bool(_HEADING.fullmatch(heading.strip()))


def in_service(net: pp.pandapowerNet, table: str, live: pd.Index) -> pd.DataFrame:
    rows = net[table]
    return rows[rows["in_service"].astype(bool) & rows["bus"].isin(live)]


class Headings:
    """`live` are the network's buses that have a supply."""

    def __init__(self, net: pp.pandapowerNet, live: pd.Index, source: str) -> None:
        self._net, self._live, self._source = net, live, source

    def links(self, heading: str) -> list[Link]:
        """Those of a heading such as load.3.p_mw, load.area.2 or sgen.profile.PV3."""
        match = _HEADING.fullmatch(heading.strip())
        table, which, rest = (match[1].lower(), match[2].lower(), match[3]) if match else ("",) * 3
        if table not in ATTRIBUTES:
            raise self._refusal(heading, f"there is no table '{table}'", table, ATTRIBUTES)
        if which == "profile":
            return self._of_profile(heading, table, rest)
        if table == "load" and which in GROUPS:
            return self._of_group(heading, which, rest)
        index = self._net[table].index
        if not re.fullmatch(r"-?\d+", which) or int(which) not in index:
            number = int(which) if re.fullmatch(r"-?\d+", which) else 0
            nearest = min(index, key=lambda label: abs(label - number), default=None)
            advice = f"Did you mean '{table}.{nearest}.{rest}'?" * (nearest is not None)
            raise InputError(
                f"'{heading}': {self._source} has no {table} {which}. {advice}".strip()
            )
        if rest.lower() not in ATTRIBUTES[table]:
            raise self._refusal(heading, f"a series cannot set '{rest}'", rest, ATTRIBUTES[table])
        return [Link(table, int(which), rest.lower())]

    def has_name(self, name: str) -> bool:
        return name.strip().casefold() in self._named

    def of_name(self, name: str) -> str:
        """The heading that an element's name stands for."""
        table, label = self.element(name)
        return f"{table}.{label}.mw"

    def element(self, name: str) -> ElementId:
        """The element with that name, or such as "sgen 3"."""
        found = self._named.get(name.strip().casefold(), [])
        if not found and (own := re.fullmatch(r"(\w+)[ .](-?\d+)", name.strip())):
            found = [(own[1], int(own[2]))] if own[1] in ATTRIBUTES else []
            found = [(table, label) for table, label in found if label in self._net[table].index]
        if len(found) > 1:
            raise InputError(
                f"'{name}' names {listing(f'{table} {label}' for table, label in found)} in "
                f"{self._source}. Name one by its table and index, as in "
                f"{found[0][0]}.{found[0][1]}.p_mw."
            )
        if not found:
            near = difflib.get_close_matches(name.casefold(), self._named, 1, 0.0)
            advice = (
                f"Did you mean '{self._spellings[near[0]]}'?" if near else "Its elements have none."
            )
            raise InputError(f"'{name}' is the name of no element of {self._source}. {advice}")
        return ElementId(*found[0])

    def described(self, table: str, label: int) -> str:
        names = self._net[table].reindex(columns=[GEN_NAME, "name"]).loc[label].dropna()
        return f"{table} {label}" + (f" ({names.iloc[0]})" if len(names) and names.iloc[0] else "")

    @cached_property
    def _names(self) -> list[tuple[str, str, int]]:
        return [
            (str(name).strip(), table, label)
            for table in ATTRIBUTES
            for column in ("name", GEN_NAME)
            for label, name in self._net[table].get(column, pd.Series()).dropna().items()
        ]

    @cached_property
    def _named(self) -> dict[str, list[tuple[str, int]]]:
        named = defaultdict(list)
        for name, table, label in dict.fromkeys(self._names):
            named[name.casefold()].append((table, label))
        return dict(named)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        return {name.casefold(): name for name, _, _ in self._names}

    def _of_profile(self, heading: str, table: str, name: str) -> list[Link]:
        """SimBench's: a factor on the set-point of each element whose `profile` it is."""
        rows = in_service(self._net, table, self._live)
        profiles = rows.get("profile", pd.Series(index=rows.index, dtype=object))
        attribute = "q_mvar" if table == "load" and name.endswith("_qload") else "p_mw"
        wanted = re.sub(r"_[pq]load$", "", name) if table == "load" else name
        if not (own := profiles == wanted).any():
            known = profiles.dropna().astype(str).unique()
            raise self._refusal(heading, f"no {table} in service has that profile", wanted, known)
        factors = (rows[attribute] * rows["scaling"])[own]
        return [Link(table, label, attribute, float(mw), True) for label, mw in factors.items()]

    def _of_group(self, heading: str, kind: str, name: str) -> list[Link]:
        """The group's MW, shared among its loads as in the network."""
        loads, buses = in_service(self._net, "load", self._live), self._net.bus
        columns = [buses.index.to_series(), buses["name"]] if kind == "bus" else [buses.get(kind)]
        groups = [
            loads["bus"].map(column).map(_group_name) for column in columns if column is not None
        ]
        own = next((found for group in groups if (found := group == _group_name(name)).any()), None)
        if own is None:
            known = sorted({name for group in groups for name in group} - {""})
            if not known:
                raise InputError(
                    f"'{heading}': {self._source} gives its buses no {kind}. Try another --load-by."
                )
            raise self._refusal(heading, f"no load is in {kind} {name}", name, known)
        mw = (loads["p_mw"] * loads["scaling"])[own]
        if len(mw) > 1 and not mw.sum():
            raise InputError(
                f"'{heading}': the loads of {kind} {name} sum to 0 MW in {self._source}, so they "
                "have no shares. Give each a series of its own."
            )
        shares = mw / mw.sum() if mw.sum() else mw + 1
        return [Link("load", label, "p_mw", float(share), True) for label, share in shares.items()]

    def _refusal(self, heading: str, fault: str, word: str, choices: object) -> InputError:
        advice = suggestion(word, choices)  # type: ignore[arg-type]
        return InputError(f"'{heading}': in {self._source}, {fault}. {advice}")


def _group_name(value: object) -> str:
    """Area 1.0 is area 1."""
    return "" if pd.isna(value) else re.sub(r"\.0$", "", str(value).strip().casefold())
