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

#: The columns that hold a bus, by table.
BUS_COLUMNS: dict[str, tuple[str, ...]] = {
    "load": ("bus",),
    "sgen": ("bus",),
    "gen": ("bus",),
    "ext_grid": ("bus",),
    "shunt": ("bus",),
    "storage": ("bus",),
    "motor": ("bus",),
    "ward": ("bus",),
    "xward": ("bus",),
    "svc": ("bus",),
    "ssc": ("bus",),
    "switch": ("bus",),
    "asymmetric_load": ("bus",),
    "asymmetric_sgen": ("bus",),
    "line": ("from_bus", "to_bus"),
    "impedance": ("from_bus", "to_bus"),
    "dcline": ("from_bus", "to_bus"),
    "tcsc": ("from_bus", "to_bus"),
    "trafo": ("hv_bus", "lv_bus"),
    "trafo3w": ("hv_bus", "mv_bus", "lv_bus"),
}
#: By table: the `et` of a switch whose `element` is a row of it.
SWITCHED = {"bus": "b", "line": "l", "trafo": "t", "trafo3w": "t3"}
_LARGEST_KEPT = 1_000_000


def relabel(net: pp.pandapowerNet, table: str, labels: Ints) -> None:
    """Give a table's rows new labels, in its results and wherever the power flow refers to it."""
    new_label = pd.Series(labels, index=net[table].index)
    net[table].index = pd.Index(labels)
    results = net.get(f"res_{table}", ())
    if len(results):
        net[f"res_{table}"] = results.reindex(new_label.index).set_axis(labels)
    if table == "bus":
        for other_table, columns in BUS_COLUMNS.items():
            for column in columns:
                net[other_table][column] = net[other_table][column].map(new_label).astype(np.int64)
    if table in SWITCHED:
        switched = net.switch["element"].astype(np.int64)
        is_of_table = net.switch["et"] == SWITCHED[table]
        switched[is_of_table] = new_label.loc[switched[is_of_table]].to_numpy()
        net.switch["element"] = switched


@contextlib.contextmanager
def small_labels(net: pp.pandapowerNet) -> Iterator[None]:
    """Number from zero, for the time being, each table whose labels pandapower cannot take."""
    saved_labels = {}
    for table in ("bus", *BUS_COLUMNS):
        index = net[table].index
        if len(index) and not 0 <= index.min() <= index.max() <= _LARGEST_KEPT:
            saved_labels[table] = index.to_numpy()
    for table, labels in saved_labels.items():
        relabel(net, table, np.arange(len(labels)))
    try:
        yield
    finally:
        for table, labels in saved_labels.items():
            # pandapower may have added helper elements of its own.
            added_labels = labels.max() + 1 + np.arange(len(net[table]) - len(labels))
            relabel(net, table, np.append(labels, added_labels))
