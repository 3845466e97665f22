"""Generation that has no series: PV follows the sun, and the rest is flat, with a warning."""

import re

import numpy as np
import pandas as pd

from gridsim.errors import counted
from gridsim.io.network import Network
from gridsim.io.notes import Notes
from gridsim.io.series.headings import LIMITS, Followed, in_service

_SOLAR = re.compile(r"(?i)(?<![a-z])((rt)?pv|solar|photovolt\w*)(?![a-z])")
_WIND = re.compile(r"(?i)(?<![a-z])(wind\w*|wp|wt|wpp)(?![a-z])")


def _without_series(network: Network, followed: Followed) -> pd.DataFrame:
    """The generators that have no series for their output, with what the network says they are."""
    known = {(table, label) for table, label, kind in followed if kind in ("p_mw", *LIMITS)}
    most = {
        e: unit.p_max_mw if unit.free else np.nan
        for e, unit in zip(network.elements, network.units, strict=True)
    }
    rows = []
    for table in ("sgen", "gen"):
        for row in in_service(network.net, table, network.grid.buses.index).itertuples():
            # A generator's name may say PV for the kind of its bus.
            words = f"{getattr(row, 'type', '')} {row.name if table == 'sgen' else ''}"
            element = table, row.Index
            if element not in known and not getattr(row, "slack", False):
                rows.append(
                    (
                        *element,
                        words,
                        element in most,
                        most.get(element, np.nan),
                        row.p_mw,
                        row.scaling,
                    )
                )
    columns = ["table", "label", "words", "dispatched", "max_p_mw", "p_mw", "scaling"]
    return pd.DataFrame(rows, columns=columns).astype({"dispatched": bool, "words": str})


def follow_the_sun(network: Network, followed: Followed) -> list[str]:
    rows, total = _without_series(network, followed), []
    for row in rows[rows["words"].map(_SOLAR.search).notna()].itertuples():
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
    rows = _without_series(network, followed)
    windy, solar = (rows["words"].map(kind.search).notna() for kind in (_WIND, _SOLAR))
    flat = ((rows["table"] == "sgen") & ~rows["dispatched"]) | windy
    mw = rows["max_p_mw"].fillna(rows["p_mw"] * rows["scaling"])[flat & ~solar]
    if over_time and (mw := mw[mw > 0]).size:
        wind_mw = mw[windy].sum()
        notes.warnings.append(
            f"{mw.sum():,.6g} MW of generation ({counted(len(mw), 'generator')}"
            f"{f', of which {wind_mw:,.6g} MW is wind' * bool(wind_mw)}) has no series, and is "
            "the same in every period. Give it one with --profiles."
        )
