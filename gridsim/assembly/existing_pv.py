"""Generation that has no series: PV follows the sun, and the rest is flat, with a warning."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridsim.assembly.network import Network
from gridsim.errors import counted
from gridsim.io.series.headings import LIMITS, Followed, in_service
from gridsim.model.elements import ElementId
from gridsim.notes import Notes

_SOLAR = re.compile(r"(?i)(?<![a-z])((rt)?pv|solar|photovolt\w*)(?![a-z])")
_WIND = re.compile(r"(?i)(?<![a-z])(wind\w*|wp|wt|wpp)(?![a-z])")


class _Generator(NamedTuple):
    table: str
    label: int
    words: str  # what the network says it is
    dispatched: bool
    max_p_mw: float  # NaN unless it is free to move
    p_mw: float
    scaling: float


def _without_series(network: Network, followed: Followed) -> Iterator[_Generator]:
    """The generators, other than slacks, that have no series for their output."""
    known = {(table, label) for table, label, kind in followed if kind in ("p_mw", *LIMITS)}
    most = {
        element: unit.p_max_mw if unit.free else np.nan
        for element, unit in zip(network.elements, network.units, strict=True)
    }
    for table in (table for table in ("sgen", "gen") if len(network.net[table])):
        rows = in_service(network.net, table, network.grid.buses.index)
        columns = [rows.get(name, [""] * len(rows)) for name in ("slack", "type", "name")]
        for label, slack, kind, name, p_mw, scaling in zip(
            rows.index, *columns, rows["p_mw"], rows["scaling"], strict=True
        ):
            if (element := ElementId(table, label)) not in known and not slack:
                # A generator's name may say PV for the kind of its bus.
                words, limit = (
                    f"{kind} {name if table == 'sgen' else ''}",
                    most.get(element, np.nan),
                )
                yield _Generator(*element, words, element in most, limit, p_mw, scaling)


def solar_names(network: Network) -> list[str]:
    """Those of the generators that the network marks as PV, where they have names."""
    found = (own for own in _without_series(network, {}) if _SOLAR.search(own.words))
    names = (network.net[own.table].at[own.label, "name"] for own in found)
    return [name for name in names if isinstance(name, str)]


def follow_the_sun(network: Network, followed: Followed) -> list[str]:
    """Add the network's own PV to `followed`, and return the line that says so."""
    total = []
    for row in [row for row in _without_series(network, followed) if _SOLAR.search(row.words)]:
        element, limited = (row.table, row.label), np.isfinite(row.max_p_mw)
        kind = "max_p_mw" if limited else "fixed" if row.dispatched else "p_mw"
        if mw := float(row.max_p_mw if limited else row.p_mw):
            followed[*element, kind] = "pv_pu", mw
            total.append(mw)
            if row.table == "sgen" and not limited:
                q_mvar = float(network.net.sgen.at[row.label, "q_mvar"])
                followed.setdefault((*element, "q_mvar"), ("pv_pu", q_mvar))
    return [
        f"The network's own PV ({counted(len(total), 'generator')}, {sum(total):,.6g} MW) follows "
        "the sun, as the new plant does. --existing-pv fixed holds it at its set-points."
    ] * bool(total)


def warn_of_flat_generation(
    network: Network, followed: Followed, over_time: bool, notes: Notes
) -> None:
    """A static generator, or a wind farm that is dispatched, has weather that is not known here."""
    flat = [
        (row.p_mw * row.scaling if np.isnan(row.max_p_mw) else row.max_p_mw, bool(windy))
        for row in _without_series(network, followed)
        if (windy := _WIND.search(row.words)) or (row.table == "sgen" and not row.dispatched)
        if not _SOLAR.search(row.words)
    ]
    if over_time and (mw := [mw for mw, _ in flat if mw > 0]):
        wind_mw = sum(mw for mw, windy in flat if windy and mw > 0)
        notes.warnings.append(
            f"{sum(mw):,.6g} MW of generation ({counted(len(mw), 'generator')}"
            f"{f', of which {wind_mw:,.6g} MW is wind' * bool(wind_mw)}) has no series, and is "
            "the same in every period. Give it one with --profiles."
        )
