"""Binds a table of periods to a network: the profile of each load, plant, limit and price.

`followed` and `existing_pv` decide what follows which column. `injections` and `unit_series` turn
that into the arrays of a `ProfileMap`.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Bools, Floats
from gridsim.assembly.existing_pv import (
    existing_plants,
    follow_profile,
    remark_on_plants,
    warn_of_flat_generation,
)
from gridsim.assembly.followed import (
    LOAD_PU,
    ONE,
    OUTPUTS,
    Followed,
    Role,
    ScaledProfile,
    Target,
    elements_with,
    follow_links,
)
from gridsim.assembly.generators import FlatImportPrice
from gridsim.assembly.injections import drawn_by_profiles, power_table
from gridsim.assembly.kept_setpoints import KeptSetpoints, kept_setpoints
from gridsim.assembly.network import Network, put_in_service, supplies
from gridsim.assembly.unit_series import EXPORT_PRICE, load_scales, with_limits, with_prices
from gridsim.errors import InputError, counted, listing
from gridsim.io.series.carried import carries_series
from gridsim.io.series.headings import PRICES, Headings, Link, is_series
from gridsim.model.elements import ElementId
from gridsim.model.plant import Plant
from gridsim.model.snapshots import ProfileMap
from gridsim.notes import Notes
from gridsim.powerflow.replica import Powers

ExistingPv = Literal["sun", "fixed"]

_ROLE_WORDS = {
    Role.POWER: "power",
    Role.FIXED: "power",
    Role.DEMAND: "power",
    Role.MAXIMUM: "available power",
    Role.AVAILABLE: "available power",
    Role.REACTIVE_POWER: "reactive power",
    Role.PRICE: "price",
}


class SeriesMeaning(NamedTuple):
    """What a report says of one series."""

    sets: str  # such as "power of 12 loads"
    mw: float  # what a value of 1 stands for; NaN unless it sets active power


@dataclass(frozen=True, eq=False)
class Binding:
    """A network whose elements follow a table's columns. With none, its loads follow `load_pu`."""

    network: Network  # with the units that the series call for
    columns: list[str]  # by profile; the first is `load_pu`
    map: ProfileMap
    powers: pd.DataFrame  # by table and label: the profile and the factor of P, and of Q
    notes: Notes  # the warnings about the series; the assumptions are among the network's
    remarks: list[str]  # those of the assumptions that the terminal shows too
    followed: Followed
    described: dict[str, SeriesMeaning]  # by column
    existing_pv: list[Plant]  # the network's PV that has no series, and follows its `profile`

    def profiles(self, periods: pd.DataFrame) -> Floats:
        """(period, profile): the value of each profile. One that is no column of `periods` is 1."""
        return _profile_table(periods, self.columns).to_numpy(float)

    @property
    def of_load(self) -> Bools:
        """By profile: whether it is `load_pu`, or a series that a load follows."""
        loads = self.powers[self.powers["table"] == "load"]
        places = {0, *loads["p_profile"], *loads["q_profile"]}
        return np.array(
            [place in places and column != ONE for place, column in enumerate(self.columns)]
        )

    def output_of(self, table: str, label: int) -> ScaledProfile | None:
        """The column that a generator's output or limit follows, and the MW that 1 stands for."""
        for role in OUTPUTS:
            target = Target(ElementId(table, label), role)
            if target in self.followed:
                return self.followed[target]
        return None

    def element_powers(self, profiles: Floats) -> list[Powers]:
        """By table, the MW and Mvar of the elements that follow a series, in one snapshot."""
        powers = []
        for table, rows in self.powers.groupby("table"):
            p_mw = profiles[rows["p_profile"]] * rows["p_factor"]
            q_mvar = profiles[rows["q_profile"]] * rows["q_factor"]
            labels = rows["label"].to_numpy()
            powers.append(Powers(str(table), labels, p_mw.to_numpy(), q_mvar.to_numpy()))
        return powers


def bind(
    network: Network,
    periods: pd.DataFrame,
    existing_pv: ExistingPv = "sun",
    adapt: Callable[[Network], Network] = lambda network: network,
) -> Binding:
    """The network with its elements following the columns of `periods`.

    `adapt` changes the network for a study, once the series have put their units in service.
    """
    if existing_pv not in ("sun", "fixed"):
        raise InputError(f"existing_pv is 'sun' or 'fixed', not {existing_pv!r}.")
    notes = Notes()
    remarks = []

    # The elements that each heading names. A generator among them is put in service.
    headings = Headings(network.net, network.grid.buses.index, network.name)
    links = {
        column: headings.links(column)
        for column in periods.columns
        if is_series(column) and column not in PRICES
    }
    stopped = _stopped_generators(network, links)
    if stopped:
        network = put_in_service(network, stopped)
        remarks.append(_remark_on_started(stopped, headings))
    network = adapt(network)

    # What follows which column.
    followed = follow_links(network, links, notes)
    plants = existing_plants(network, followed, periods) if existing_pv == "sun" else []
    for plant in plants:
        follow_profile(plant, network, followed)
    if plants:
        remarks.append(remark_on_plants(plants))
    if "price" in periods:
        _follow_import_price(network, followed)

    if carries_series(network.net) and not links:
        notes.warnings.append(
            f"{network.name} carries series of its own, which are not used. Give --profiles "
            "network."
        )
    if len(periods) > 1:
        warn_of_flat_generation(network, followed, notes)

    # The same as arrays.
    series = list(dict.fromkeys(profile.column for profile in followed.values()))
    if EXPORT_PRICE in periods:
        series.append(EXPORT_PRICE)
    columns = [LOAD_PU, ONE, *series] if series else [LOAD_PU]
    profiles = _profile_table(periods, columns)
    powers = power_table(network, followed, columns)
    network, limits = with_limits(network, followed, profiles, notes)
    network, prices = with_prices(network, followed, profiles, notes)
    profile_map = replace(
        drawn_by_profiles(network.grid, powers, columns),
        limits=limits,
        prices=prices,
        scales=load_scales(network, followed, columns),
    )

    if followed:
        network = _without_followed_sources(network, followed)
        network = replace(network, notes=_restated_notes(network, followed, remarks))
    return Binding(
        network=network,
        columns=columns,
        map=profile_map,
        powers=powers,
        notes=notes,
        remarks=remarks,
        followed=followed,
        described=_meanings(series, followed, headings),
        existing_pv=plants,
    )


def _profile_table(periods: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    return periods.reindex(columns=columns, fill_value=1.0)


def _stopped_generators(network: Network, links: dict[str, list[Link]]) -> list[ElementId]:
    """The generators at live buses that have a series for their output, but are out of service."""
    stopped = []
    for column_links in links.values():
        for link in column_links:
            table, label = link.element
            if table not in ("gen", "sgen") or link.attribute not in ("p_mw", "max_p_mw", "mw"):
                continue
            rows = network.net[table]
            if rows.at[label, "in_service"]:
                continue
            if rows.at[label, "bus"] in network.grid.buses.index:
                stopped.append(link.element)
    return list(dict.fromkeys(stopped))


def _remark_on_started(generators: list[ElementId], headings: Headings) -> str:
    names = listing((headings.described(element) for element in generators), 3)
    count = counted(len(generators), "generator")
    return f"Put in service, for having a series: {count}, {names}."


def _follow_import_price(network: Network, followed: Followed) -> None:
    """Have each supply point without a price series of its own follow the column `price`."""
    for place in supplies(network, "A price series"):
        target = Target(network.elements[place], Role.PRICE)
        followed.setdefault(target, ScaledProfile("price", 1.0))


def _without_followed_sources(network: Network, followed: Followed) -> Network:
    """The network with no choice of reactive power where a series gives it."""
    if network.controls is None:
        return network
    sources = [
        source
        for source in network.controls.sources
        if Target(source.element, Role.REACTIVE_POWER) not in followed
    ]
    return replace(network, controls=replace(network.controls, sources=sources))


def _restated_notes(network: Network, followed: Followed, remarks: list[str]) -> Notes:
    """The network's notes without what the series make untrue, and with the `remarks` last."""
    notes = network.notes.without(KeptSetpoints)
    supply_points = {network.elements[place] for place in supplies(network)}
    if supply_points and supply_points <= set(elements_with(followed, Role.PRICE)):
        notes = notes.without(FlatImportPrice)
    varying = elements_with(followed, Role.POWER)
    notes.assumptions += kept_setpoints(network.net, network.grid.buses.index, varying)
    notes.assumptions += remarks
    return notes


def _meanings(
    series: list[str], followed: Followed, headings: Headings
) -> dict[str, SeriesMeaning]:
    """What each column in use sets. One that sets both P and Q is described by its P."""
    followers = defaultdict(list)
    for target, profile in followed.items():
        followers[profile.column].append(target)

    meanings = {}
    for column in series:
        if column == EXPORT_PRICE:
            meanings[column] = SeriesMeaning("price of export", np.nan)
            continue
        targets = followers[column]
        active = [
            target for target in targets if target.role not in (Role.REACTIVE_POWER, Role.PRICE)
        ]
        total_mw = np.nan
        if active:
            targets = active
            total_mw = sum(followed[target].factor for target in active)
        element, role = targets[0]
        if len(targets) > 1:
            whose = counted(len(targets), element.table)
        else:
            whose = headings.described(element)
        meanings[column] = SeriesMeaning(f"{_ROLE_WORDS[role]} of {whose}", total_mw)
    return meanings
