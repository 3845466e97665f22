"""The series that a pandapower network carries: SimBench's profiles, and `ConstControl`'s data."""

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim.errors import InputError, counted
from gridsim.io.series.dated import Dated, dated
from gridsim.io.series.dated_table import Reading
from gridsim.io.series.headings import ATTRIBUTES, in_service
from gridsim.io.tables.table import read_table
from gridsim.settings import SeriesFile

#: SimBench's tables of profiles, by the table of the elements that follow them.
_SIMBENCH = {
    "load": ("load",),
    "sgen": ("renewables", "powerplants"),
    "gen": ("powerplants", "renewables"),
    "storage": ("storage",),
}


def carries_series(net: pp.pandapowerNet) -> bool:
    return bool(_simbench_tables(net) or data_controllers(net))


def data_controllers(net: pp.pandapowerNet) -> list[Any]:
    """The controllers in service that write a table's values into the network."""
    rows = net.get("controller", pd.DataFrame(columns=["object", "in_service"]))
    return [
        controller
        for controller in rows["object"][rows["in_service"].astype(bool)]
        if type(controller).__name__ == "ConstControl"
        and isinstance(getattr(controller.data_source, "df", None), pd.DataFrame)
    ]


def read_carried(
    net: pp.pandapowerNet, live: pd.Index, source: str, file: SeriesFile
) -> list[Dated]:
    found = [*_of_simbench(net, live, source, file), *_of_controllers(net, live, source, file)]
    if not found:
        raise InputError(
            f"{source} carries no series: it has neither SimBench's profiles nor a ConstControl "
            "with DFData. Give a profiles file."
        )
    return found


def _simbench_tables(net: pp.pandapowerNet) -> dict[str, pd.DataFrame]:
    tables = net.get("profiles")
    tables = tables if isinstance(tables, dict) else {}
    return {
        n: t
        for n, t in tables.items()
        if isinstance(t, pd.DataFrame) and "time" in t and t.size > len(t)
    }


def _of_simbench(
    net: pp.pandapowerNet, live: pd.Index, source: str, file: SeriesFile
) -> list[Dated]:
    tables = _simbench_tables(net)
    columns: dict[str, dict[str, pd.Series]] = {name: {} for name in tables}
    for table, homes in _SIMBENCH.items() if tables else ():
        for profile in in_service(net, table, live).get("profile", pd.Series()).dropna().unique():
            for name in [f"{profile}_pload", f"{profile}_qload"] if table == "load" else [profile]:
                home = next((own for own in homes if name in tables.get(own, ())), None)
                if home is None:
                    raise InputError(
                        f"{source}: a {table} follows the profile '{name}', which net.profiles "
                        "lacks. Add it."
                    )
                columns[home][f"{table}.profile.{name}"] = tables[home][name]
    file = file.model_copy(update={"day_first": True})  # as SimBench writes its dates
    return [
        _at_times(tables[home]["time"], pd.DataFrame(own), f"{source} (profiles of {home})", file)
        for home, own in columns.items()
        if own
    ]


def _of_controllers(
    net: pp.pandapowerNet, live: pd.Index, source: str, file: SeriesFile
) -> list[Dated]:
    """As in `run_timeseries`: `scaling` still applies, and what no controller sets stays."""
    written: dict[tuple[str, int], dict[str, pd.Series]] = {}
    for controller in data_controllers(net):
        table, variable, data = controller.element, controller.variable, controller.data_source.df
        if variable not in (
            *ATTRIBUTES.get(table, ("scaling",))[:-1],
            *["scaling"] * (table in _SIMBENCH),
        ):
            raise InputError(
                f"{source}: a ConstControl sets {variable} of {table}, which cannot follow a "
                "series here. Switch that controller off."
            )
        labels, names = (
            np.atleast_1d(controller.element_index),
            np.atleast_1d(controller.profile_name),
        )
        for label, name in zip(
            labels.tolist(), np.resize(names, len(labels)).tolist(), strict=True
        ):
            if name not in data:
                raise InputError(
                    f"{source}: the data of {table} {label}'s ConstControl has no column {name!r}."
                )
            if label in in_service(net, table, live).index:
                written.setdefault((table, label), {})[variable] = (
                    data[name] * controller.scale_factor
                )
    columns: dict[str, pd.Series] = {}
    for (table, label), own in written.items():
        row, heading = net[table].loc[label], f"{table}.{label}"
        columns |= {f"{heading}.max_p_mw": own["max_p_mw"]} if "max_p_mw" in own else {}
        if given := [series for name, series in own.items() if name != "max_p_mw"]:
            scaling = own.get("scaling", row["scaling"]) + 0 * given[0]
            powers = [name for name in ("p_mw", "q_mvar") if name in ATTRIBUTES[table]]
            columns |= {f"{heading}.{name}": own.get(name, row[name]) * scaling for name in powers}
    if not columns:
        return []
    values, name = pd.DataFrame(columns), f"{source} (ConstControl)"
    if isinstance(values.index, pd.DatetimeIndex):
        return [_at_times(values.index.to_series(), values, name, file)]
    found = _at_times(
        pd.Series(pd.date_range("2001", periods=len(values), freq="h")), values, name, file
    )
    found.reading.notes.warnings.append(
        f"{name}: its {counted(len(values), 'step')} have no times, and were taken as hours from "
        "1 January. If they are not, give the DFData a DatetimeIndex."
    )
    return [found]


def _at_times(times: pd.Series, values: pd.DataFrame, source: str, file: SeriesFile) -> Dated:
    table = read_table(pd.DataFrame({"time": times.to_numpy()}), "times", ())
    table.source = source
    values = values.apply(pd.to_numeric, errors="coerce").astype(float).reset_index(drop=True)
    return dated(table, values, Reading(file, "profiles"), f"{values.shape[1]} series")
