"""The power that each profile draws from each node, through the elements that follow it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from gridsim.assembly.followed import (
    LOAD_PU,
    ONE,
    Followed,
    Role,
    ScaledProfile,
    Target,
    elements_with,
)
from gridsim.assembly.network import Network
from gridsim.model.grid import Grid
from gridsim.model.snapshots import ProfileMap

#: By table: what a MW of an element's power draws from its bus.
DRAWN_PER_MW = {"load": 1, "storage": 1, "sgen": -1, "gen": -1}


class _PowerRow(NamedTuple):
    """An element whose P and Q are each a factor times a profile, in its table's own sign."""

    table: str
    label: int
    bus: int
    setpoint_mva: complex  # what the grid holds for it already
    p_profile: int  # a place among the profiles
    p_factor: float
    q_profile: int
    q_factor: float


#: Made once, because most studies have no series and pandas is slow to make an empty table.
_NO_POWERS = pd.DataFrame(columns=_PowerRow._fields)


def power_table(network: Network, followed: Followed, columns: list[str]) -> pd.DataFrame:
    """A row for each element whose P or Q follows a series, with the columns of `_PowerRow`.

    A series of P without one of Q keeps the power factor. One of Q alone leaves P as it was.
    """
    place_of = {column: place for place, column in enumerate(columns)}
    dispatched = set(network.elements)
    rows = []
    for element in elements_with(followed, Role.POWER, Role.REACTIVE_POWER):
        row = network.net[element.table].loc[element.label]
        saved_mvar = row.get("q_mvar", 0.0)
        setpoint_mw = 0.0 if element in dispatched else row["p_mw"] * row["scaling"]
        setpoint_mvar = saved_mvar * row["scaling"]
        mvar_per_mw = saved_mvar / row["p_mw"] if row["p_mw"] else 0.0

        as_before = ScaledProfile(LOAD_PU if element.table == "load" else ONE, setpoint_mw)
        active = followed.get(Target(element, Role.POWER), as_before)
        same_power_factor = ScaledProfile(active.column, active.factor * mvar_per_mw)
        reactive = followed.get(Target(element, Role.REACTIVE_POWER), same_power_factor)
        rows.append(
            _PowerRow(
                table=element.table,
                label=element.label,
                bus=row["bus"],
                setpoint_mva=setpoint_mw + 1j * setpoint_mvar,
                p_profile=place_of[active.column],
                p_factor=active.factor,
                q_profile=place_of[reactive.column],
                q_factor=reactive.factor,
            )
        )
    return pd.DataFrame(rows, columns=_PowerRow._fields) if rows else _NO_POWERS


def drawn_by_profiles(grid: Grid, powers: pd.DataFrame, columns: list[str]) -> ProfileMap:
    """The MW of demand, and the MVA drawn at each node, for a value of 1 of each profile.

    The grid holds every set-point, so those that a series replaces are taken out again: a load's
    from `LOAD_PU`, which is the first profile, and any other element's from `ONE`.
    """
    saved_loads = ProfileMap.load_factor(grid)
    if columns == [LOAD_PU]:
        return saved_loads

    # Each element has three terms: its P, its Q, and minus its set-point.
    is_load = (powers["table"] == "load").to_numpy()
    setpoint_profile = np.where(is_load, columns.index(LOAD_PU), columns.index(ONE))
    profile = np.concatenate([powers["p_profile"], powers["q_profile"], setpoint_profile])
    profile = profile.astype(int)
    node = np.tile(grid.nodes(powers["bus"].tolist()), 3)
    sign = np.tile(powers["table"].map(DRAWN_PER_MW).to_numpy(float), 3)
    terms = [powers["p_factor"], 1j * powers["q_factor"], -powers["setpoint_mva"]]
    term_mva = np.concatenate(terms).astype(complex) * sign

    drawn_mva = sparse.csr_matrix((term_mva, (profile, node)), (len(columns), grid.node_count))
    other_profiles = sparse.csr_matrix((len(columns) - 1, grid.node_count))
    drawn_mva += sparse.vstack([saved_loads.drawn_mva, other_profiles])

    term_demand_mw = term_mva.real * np.tile(is_load, 3)
    demand_mw = np.bincount(profile, term_demand_mw, minlength=len(columns)).astype(float)
    demand_mw[0] += saved_loads.demand_mw[0]
    return ProfileMap(demand_mw, drawn_mva)
