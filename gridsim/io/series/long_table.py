"""Long tables, in which each time has a row for each region or site."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.errors import InputError, listing
from gridsim.io.series.dated_table import Reading
from gridsim.io.series.timestamps import Timestamps
from gridsim.io.tables.table import Table

_REPEATED = 0.2  # the share of rows whose time came before, above which a table is a long one


class Members(NamedTuple):
    """What the rows of one time are of."""

    place: int  # of the column that tells
    names: list[str]


def members(table: Table, timestamps: Timestamps) -> Members | None:
    """None unless times repeat throughout, and a column with few values tells their rows apart."""
    instants = _instants(timestamps)
    if instants.duplicated().mean() < _REPEATED:
        return None
    for place in range(len(table.headings)):
        cells = pd.Series(table.cells(place))
        apart = pd.concat([instants, cells], axis=1).duplicated().mean() < _REPEATED / 10
        if place not in timestamps.places and apart and cells.nunique() <= len(cells) / 2:
            return Members(place, cells.unique().tolist())
    return None


def refuse(table: Table, timestamps: Timestamps, reading: Reading) -> None:
    if found := members(table, timestamps):
        heading = table.headings[found.place]
        together = f", or add them up ({reading.flag('sum')})" * (reading.role == "load")
        raise InputError(
            f"{table.source} has a row at each time for each {heading}: "
            f"{listing(found.names, 12)}. Choose one ({reading.flag('where')} "
            f"'{heading}={found.names[0]}'){together}."
        )


def widened(
    table: Table, timestamps: Timestamps, found: Members, values: Floats
) -> tuple[Ints, pd.DataFrame]:
    """The first row of each time, and the values of that time by member."""
    rows = pd.DataFrame({"time": _instants(timestamps), "member": table.cells(found.place)})
    rows["again"] = rows.groupby(["time", "member"]).cumcount()  # when the clocks go back
    which = rows.groupby(["time", "again"], sort=False).ngroup().to_numpy()
    wide = rows.assign(which=which, value=values).pivot(
        index="which", columns="member", values="value"
    )
    return np.unique(which, return_index=True)[1], wide


def _instants(timestamps: Timestamps) -> pd.Series:
    seconds = timestamps.times.astype("datetime64[s]").astype(np.int64)
    return pd.Series(seconds - (0 if timestamps.offset_h is None else 3600 * timestamps.offset_h))
