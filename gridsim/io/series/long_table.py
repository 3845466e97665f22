"""Long tables, in which each time has a row for each region or site: each of its *members*."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.errors import InputError, listing
from gridsim.io.series.dated_table import Reading
from gridsim.io.series.timestamps import Timestamps
from gridsim.io.tables.table import Table

_REPEATED = 0.2  # the share of rows whose time came before, above which a table is a long one
_STILL_REPEATED = _REPEATED / 10  # the most that may repeat both their time and their member


class Members(NamedTuple):
    """The regions or sites that the rows of one time are of."""

    place: int  # of the column that names them
    names: list[str]


def members_of(table: Table, timestamps: Timestamps) -> Members | None:
    """None unless times repeat throughout, and a column with few values tells their rows apart."""
    instants = _instants_s(timestamps)
    if instants.duplicated().mean() < _REPEATED:
        return None
    for place in range(len(table.headings)):
        if place in timestamps.places:
            continue
        cells = pd.Series(table.cells(place))
        tells_apart = pd.concat([instants, cells], axis=1).duplicated().mean() < _STILL_REPEATED
        if tells_apart and cells.nunique() <= len(cells) / 2:
            return Members(place, cells.unique().tolist())
    return None


def refuse(table: Table, timestamps: Timestamps, reading: Reading) -> None:
    """Raise InputError if the table is a long one, and say how to choose a member."""
    members = members_of(table, timestamps)
    if members is None:
        return
    heading = table.headings[members.place]
    advice = f"Choose one ({reading.flag('where')} '{heading}={members.names[0]}')"
    if reading.role == "load":
        advice += f", or add them up ({reading.flag('sum')})"
    raise InputError(
        f"{table.source} has a row at each time for each {heading}: "
        f"{listing(members.names, 12)}. {advice}."
    )


def widened(
    table: Table, timestamps: Timestamps, members: Members, values: Floats
) -> tuple[Ints, pd.DataFrame]:
    """The first row of each time, and the rows' `values` as (time, member)."""
    rows = pd.DataFrame({"time": _instants_s(timestamps), "member": table.cells(members.place)})
    rows["repeat"] = rows.groupby(["time", "member"]).cumcount()  # 1 after the clocks go back
    wide_row = rows.groupby(["time", "repeat"], sort=False).ngroup().to_numpy()
    rows = rows.assign(wide_row=wide_row, value=values)
    wide = rows.pivot(index="wide_row", columns="member", values="value")
    _, first_rows = np.unique(wide_row, return_index=True)
    return first_rows, wide


def _instants_s(timestamps: Timestamps) -> pd.Series:
    """Each row's time in seconds since 1970, less its offset from UTC if it gives one."""
    seconds = timestamps.times.astype("datetime64[s]").astype(np.int64)
    if timestamps.offset_h is None:
        return pd.Series(seconds)
    return pd.Series(seconds - 3600 * timestamps.offset_h)
