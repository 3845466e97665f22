"""Decides which value of which element follows each column of a table of periods."""

from enum import Enum, auto
from typing import NamedTuple, TypeAlias

from gridsim.assembly.controls import dispatchable_loads
from gridsim.assembly.network import Network
from gridsim.assembly.rows import controllable
from gridsim.errors import InputError, counted, listing
from gridsim.io.series.headings import Link, in_service, is_of_area_or_zone
from gridsim.model.elements import ElementId
from gridsim.notes import Notes

#: The profile of the loads that have no series of their own.
LOAD_PU = "load_pu"
#: The profile that is 1 in every period, which carries whatever stays at its set-point.
ONE = "one"


class Role(Enum):
    """What a series sets of an element."""

    POWER = auto()  # the MW of an element that is not dispatched
    REACTIVE_POWER = auto()
    PRICE = auto()  # a unit's linear cost
    DEMAND = auto()  # the MW of a dispatchable load, with which its limits scale
    # The three ways to limit a dispatched unit.
    MAXIMUM = auto()  # it runs between its own minimum and the series
    AVAILABLE = auto()  # it runs between zero and the series
    FIXED = auto()  # it gives exactly the series


LIMITS = (Role.MAXIMUM, Role.AVAILABLE, Role.FIXED)
#: The roles in which a series sets or limits a generator's output.
OUTPUTS = (Role.POWER, *LIMITS)


class Target(NamedTuple):
    """One value of one element."""

    element: ElementId
    role: Role


class ScaledProfile(NamedTuple):
    """A column of the periods, times a factor."""

    column: str
    factor: float


#: Each value that changes from period to period, and what it follows.
Followed: TypeAlias = dict[Target, ScaledProfile]


def follow_links(network: Network, links: dict[str, list[Link]], notes: Notes) -> Followed:
    """What follows each column, given the `links` of its heading.

    An element's own series wins over that of its group. Two of the same rank are refused.
    """
    pairs = [(column, link) for column in links for link in links[column]]
    pairs.sort(key=lambda pair: pair[1].shared)
    live = network.grid.buses.index
    tables = {link.element.table for _, link in pairs}
    running = {table: set(in_service(network.net, table, live).index) for table in tables}
    dispatched = set(network.elements)
    flexible_loads = dispatchable_loads(network.units, network.elements)

    followed: Followed = {}
    claims: dict[Target, tuple[str, Link]] = {}
    idle_columns = []
    for column, link in pairs:
        element = link.element
        if element.label not in running[element.table]:
            idle_columns.append(column)
            continue
        if element in flexible_loads and link.attribute == "q_mvar":
            continue  # it keeps its power factor, as the assumptions say
        if element in flexible_loads and link.attribute in ("p_mw", "mw"):
            role = Role.DEMAND
        elif element in dispatched:
            role = _role_on_unit(network, link)
        else:
            role = _role_on_fixed_element(network, link, column)

        # A unit has one limit, in whichever of the three ways.
        claim = Target(element, Role.MAXIMUM if role in LIMITS else role)
        if claim not in claims:
            claims[claim] = (column, link)
            followed[Target(element, role)] = ScaledProfile(column, link.factor)
            continue
        earlier_column, earlier_link = claims[claim]
        if earlier_link.shared == link.shared:
            raise InputError(f"'{earlier_column}' and '{column}' both set {element}. Keep one.")

    if idle_columns:
        notes.warnings.append(
            f"{listing(idle_columns, 3)}: its element is out of service or cut off, so it was not "
            "used."
        )
    if any(is_of_area_or_zone(column) for column in links):
        _warn_of_loads_in_no_group(network, followed, notes)
    return followed


def elements_with(followed: Followed, *roles: Role) -> list[ElementId]:
    """The elements that follow a series in any of those roles, each once and in order."""
    return list(dict.fromkeys(element for element, role in followed if role in roles))


def _role_on_unit(network: Network, link: Link) -> Role:
    """A series of a dispatched unit's power is a limit on it."""
    if link.attribute == "mw":
        table, label = link.element
        row = network.net[table].loc[label]
        can_be_curtailed = table == "ext_grid" or controllable(row, default=True)
        return Role.AVAILABLE if can_be_curtailed else Role.FIXED
    roles = {
        "p_mw": Role.FIXED,
        "max_p_mw": Role.MAXIMUM,
        "q_mvar": Role.REACTIVE_POWER,
        "price": Role.PRICE,
    }
    return roles[link.attribute]


def _role_on_fixed_element(network: Network, link: Link, column: str) -> Role:
    """An element that is not dispatched has a power, but neither a limit nor a price."""
    if link.attribute in ("max_p_mw", "price") or link.element.table == "ext_grid":
        raise InputError(
            f"'{column}': {link.element} of {network.name} is not dispatched. Give it a cost, "
            "or give its power as p_mw."
        )
    return Role.REACTIVE_POWER if link.attribute == "q_mvar" else Role.POWER


def _warn_of_loads_in_no_group(network: Network, followed: Followed, notes: Notes) -> None:
    loads = in_service(network.net, "load", network.grid.buses.index)
    varying = elements_with(followed, Role.POWER, Role.DEMAND)
    covered = {label for table, label in varying if table == "load"}
    left_over = sorted(set(loads.index) - covered)
    if left_over:
        total_mw = (loads["p_mw"] * loads["scaling"])[left_over].sum()
        notes.warnings.append(
            f"{counted(len(left_over), 'load')} of {total_mw:,.6g} MW in all lies in no group that "
            "has a series, and follows load_pu. Add a column for each group."
        )
