"""Changes the indices of a pandapower network's tables.

pandapower looks elements up in arrays as long as their largest index, so a bus numbered in the
billions exhausts memory and a negative one is mistaken for another.
"""

import contextlib
from collections.abc import Iterator

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim._types import Ints

_AT_A_BUS = "load sgen gen ext_grid shunt storage motor ward xward svc ssc switch"
#: The columns that hold a bus, by table.
BUS_COLUMNS = {
    **dict.fromkeys([*_AT_A_BUS.split(), "asymmetric_load", "asymmetric_sgen"], ("bus",)),
    **dict.fromkeys(["line", "impedance", "dcline", "tcsc"], ("from_bus", "to_bus")),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
SWITCHED = {"bus": "b", "line": "l", "trafo": "t", "trafo3w": "t3"}
_LARGEST_KEPT = 1_000_000


def relabel(net: pp.pandapowerNet, table: str, labels: Ints) -> None:
    """Give a table's rows new labels, in its results and wherever the power flow refers to it."""
    new = pd.Series(labels, net[table].index)
    net[table].index = pd.Index(labels)
    if len(results := net.get(f"res_{table}", ())):
        net[f"res_{table}"] = results.reindex(new.index).set_axis(labels)
    for other, columns in BUS_COLUMNS.items() if table == "bus" else ():
        for column in columns:
            net[other][column] = net[other][column].map(new).astype(np.int64)
    if table in SWITCHED:
        element, own = net.switch["element"].astype(np.int64), net.switch["et"] == SWITCHED[table]
        element[own] = new.loc[element[own]].to_numpy()
        net.switch["element"] = element


@contextlib.contextmanager
def small_labels(net: pp.pandapowerNet) -> Iterator[None]:
    """Number from zero, for the time being, each table whose labels pandapower cannot take."""
    awkward = {
        table: net[table].index.to_numpy()
        for table in ("bus", *BUS_COLUMNS)
        if len(net[table])
        and not 0 <= net[table].index.min() <= net[table].index.max() <= _LARGEST_KEPT
    }
    for table, labels in awkward.items():
        relabel(net, table, np.arange(len(labels)))
    try:
        yield
    finally:
        for table, labels in awkward.items():
            added = len(net[table]) - len(labels)  # pandapower's own helper elements
            relabel(net, table, np.append(labels, labels.max() + 1 + np.arange(added)))
