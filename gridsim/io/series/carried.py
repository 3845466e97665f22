"""The series that a pandapower network carries: SimBench's profiles, and `ConstControl`'s data.

`live` are the network's buses that have a supply, and `source` is its name in messages.
"""

from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from gridsim.errors import InputError, counted
from gridsim.io.series.dated import Dated, at_times
from gridsim.io.series.dated_table import Reading
from gridsim.io.series.headings import ATTRIBUTES, in_service
from gridsim.io.series.time_reader import read_timestamps
from gridsim.io.tables.table import read_table
from gridsim.settings import SeriesFile

#: SimBench's tables of profiles, by the table of the elements that follow them.
_SIMBENCH = {
    "load": ("load",),
    "sgen": ("renewables", "powerplants"),
    "gen": ("powerplants", "renewables"),
    "storage": ("storage",),
}
_TABLES_WITH_SCALING = ("load", "sgen", "gen", "storage")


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
    """The series of each SimBench table that is followed, and then those of the controllers."""
    carried = _of_simbench(net, live, source, file) + _of_controllers(net, live, source, file)
    if not carried:
        raise InputError(
            f"{source} carries no series: it has neither SimBench's profiles nor a ConstControl "
            "with DFData. Give a profiles file."
        )
    return carried


def _simbench_tables(net: pp.pandapowerNet) -> dict[str, pd.DataFrame]:
    """By name, the tables of `net.profiles` that have times and at least one profile."""
    tables = net.get("profiles")
    if not isinstance(tables, dict):
        return {}
    return {
        name: table
        for name, table in tables.items()
        if isinstance(table, pd.DataFrame) and "time" in table and table.size > len(table)
    }


def _of_simbench(
    net: pp.pandapowerNet, live: pd.Index, source: str, file: SeriesFile
) -> list[Dated]:
    """The profiles that elements in service follow, as one `Dated` for each table of profiles."""
    profile_tables = _simbench_tables(net)
    if not profile_tables:
        return []
    followed: dict[str, dict[str, pd.Series]] = {name: {} for name in profile_tables}
    for element_table, candidates in _SIMBENCH.items():
        for column in _profile_columns(net, element_table, live):
            holders = [name for name in candidates if column in profile_tables.get(name, ())]
            if not holders:
                raise InputError(
                    f"{source}: a {element_table} follows the profile '{column}', which "
                    "net.profiles lacks. Add it."
                )
            holder = holders[0]
            followed[holder][f"{element_table}.profile.{column}"] = profile_tables[holder][column]

    file = file.model_copy(update={"day_first": True})  # as SimBench writes its dates
    carried = []
    for name, series in followed.items():
        if series:
            times = profile_tables[name]["time"]
            values = pd.DataFrame(series)
            carried.append(_dated(times, values, f"{source} (profiles of {name})", file))
    return carried


def _profile_columns(net: pp.pandapowerNet, table: str, live: pd.Index) -> list[str]:
    """The columns of SimBench's profiles that a table's elements follow. A load follows two."""
    profiles = in_service(net, table, live).get("profile", pd.Series()).dropna().unique()
    if table == "load":
        return [f"{profile}_{power}" for profile in profiles for power in ("pload", "qload")]
    return list(profiles)


def _of_controllers(
    net: pp.pandapowerNet, live: pd.Index, source: str, file: SeriesFile
) -> list[Dated]:
    """The series that the controllers write, as one `Dated`; or none, if they write nothing."""
    series: dict[str, pd.Series] = {}
    for (table, label), written in _written_by_element(net, live, source).items():
        for attribute, steps in _element_series(net[table].loc[label], table, written).items():
            series[f"{table}.{label}.{attribute}"] = steps
    if not series:
        return []

    values = pd.DataFrame(series)
    name = f"{source} (ConstControl)"
    if isinstance(values.index, pd.DatetimeIndex):
        return [_dated(values.index.to_series(), values, name, file)]
    hours = pd.Series(pd.date_range("2001", periods=len(values), freq="h"))
    dated = _dated(hours, values, name, file)
    dated.reading.notes.warnings.append(
        f"{name}: its {counted(len(values), 'step')} have no times, and were taken as hours from "
        "1 January. If they are not, give the DFData a DatetimeIndex."
    )
    return [dated]


def _written_by_element(
    net: pp.pandapowerNet, live: pd.Index, source: str
) -> dict[tuple[str, int], dict[str, pd.Series]]:
    """For each (table, index) in service: what the controllers write to it, by variable."""
    written: dict[tuple[str, int], dict[str, pd.Series]] = {}
    for controller in data_controllers(net):
        table = controller.element
        variable = controller.variable
        data = controller.data_source.df
        if not _can_follow_a_series(table, variable):
            raise InputError(
                f"{source}: a ConstControl sets {variable} of {table}, which cannot follow a "
                "series here. Switch that controller off."
            )
        labels = np.atleast_1d(controller.element_index)
        columns = np.resize(controller.profile_name, len(labels))  # one may serve them all
        for label, column in zip(labels.tolist(), columns.tolist(), strict=True):
            if column not in data:
                raise InputError(
                    f"{source}: the data of {table} {label}'s ConstControl has no column "
                    f"{column!r}."
                )
            if label in in_service(net, table, live).index:
                by_variable = written.setdefault((table, label), {})
                by_variable[variable] = data[column] * controller.scale_factor
    return written


def _can_follow_a_series(table: str, variable: str) -> bool:
    if variable == "scaling":
        return table in _TABLES_WITH_SCALING
    return variable != "mw" and variable in ATTRIBUTES.get(table, ())  # `mw` is not pandapower's


def _element_series(
    element: pd.Series, table: str, written: dict[str, pd.Series]
) -> dict[str, pd.Series]:
    """One element's series by attribute, from what is `written` to it.

    As in `run_timeseries`, `scaling` still applies, and what no controller sets stays.
    """
    series = {}
    if "max_p_mw" in written:
        series["max_p_mw"] = written["max_p_mw"]
    set_points = [steps for variable, steps in written.items() if variable != "max_p_mw"]
    if set_points:
        # A power that stays has the steps and the gaps of the first series that is written.
        has_value = np.isfinite(pd.to_numeric(set_points[0], errors="coerce"))
        at_each_step = pd.Series(1.0, has_value.index).where(has_value)
        scaling = written.get("scaling", element["scaling"]) * at_each_step
        for power in ("p_mw", "q_mvar"):
            if power in ATTRIBUTES[table]:
                series[power] = written.get(power, element[power]) * scaling
    return series


def _dated(times: pd.Series, values: pd.DataFrame, source: str, file: SeriesFile) -> Dated:
    """The values at their times, read as those of a profiles file would be."""
    table = read_table(pd.DataFrame({"time": times.to_numpy()}), "times", ())
    table.source = source
    reading = Reading(file, "profiles")
    numbers = values.apply(pd.to_numeric, errors="coerce").astype(float).reset_index(drop=True)
    timestamps = read_timestamps(table, reading)
    return at_times(table, timestamps, numbers, reading, f"{numbers.shape[1]} series")
