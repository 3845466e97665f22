"""Reads the hours of a schedule, and a table of PV plants."""

import logging

import numpy as np
import pandas as pd
from pydantic import ValidationError

from gridsim._types import Floats
from gridsim.errors import InputError
from gridsim.io.tables.reading import announce_table, headings_of
from gridsim.io.tables.stray_rows import without_stray_rows
from gridsim.io.tables.table import Table, TableSource, read_table
from gridsim.model.solar.module import derated_output_pu
from gridsim.settings import PvPlant
from gridsim.settings_base import explain

_WEATHER_COLUMNS = ("irradiance_w_m2", "temperature_c")
HOUR_COLUMNS = ("hour", "demand_mw", "pv_pu", *_WEATHER_COLUMNS)
PLANT_COLUMNS = (
    "plant",
    "capacity_mw",
    "tariff_per_mwh",
    "bus",
    "switched",
    "first_hour",
    "last_hour",
)
MAX_HOURS = 168

_MAX_PV_PU = 1.6
_RATED_TEMPERATURE_C = 25.0
#: A brightest hour below this is in kW/m².
_LEAST_PEAK_W_M2 = 2
#: An empty first_hour or last_hour lies so many hours before or after hour 0.
_OPEN_END_H = 1e6
_YES = ("yes", "true", "1")
_NO = ("no", "false", "0", "")


def read_hours(source: TableSource) -> tuple[pd.DataFrame, list[str]]:
    """A table of `hour`, `demand_mw` and, if the source has sun, `pv_pu`; and warnings."""
    table = read_table(source, "table of hours", _mentions_demand)
    table = without_stray_rows(table, "hour")
    warnings = table.expect(["demand_mw"], HOUR_COLUMNS)
    if len(table.rows) > MAX_HOURS:
        raise InputError(f"{table.source} has over {MAX_HOURS} hours. Schedule a week at a time.")

    hour = table.numbers("hour") if "hour" in table.columns else np.arange(len(table.rows)) + 1.0
    hours = pd.DataFrame({"hour": hour, "demand_mw": table.numbers("demand_mw")})
    used_columns = set(HOUR_COLUMNS)
    if "pv_pu" in table.columns:
        hours["pv_pu"] = table.numbers("pv_pu")
        used_columns -= set(_WEATHER_COLUMNS)
    elif "irradiance_w_m2" in table.columns:
        hours["pv_pu"] = _pv_pu_from_weather(table)
    table.check()

    _check_hours(table, hours)
    announce_table(source, table, "a table of hours", headings_of(table, used_columns))
    return hours.astype({"hour": int}), warnings


def _mentions_demand(cells: list[str]) -> bool:
    return "demand" in " ".join(cells).lower()


def _pv_pu_from_weather(table: Table) -> Floats:
    """Each hour's PV output over capacity. With no column of temperature, nothing is derated."""
    irradiance_w_m2 = table.numbers("irradiance_w_m2")
    blank_c = None if "temperature_c" in table.columns else _RATED_TEMPERATURE_C
    temperature_c = table.numbers("temperature_c", blank_c)
    if 0 < np.nan_to_num(irradiance_w_m2).max() < _LEAST_PEAK_W_M2:
        brightest_row = np.nanargmax(irradiance_w_m2)
        table.complain(brightest_row, "the brightest hour is dark. Give W/m², not kW/m².")
    return derated_output_pu(irradiance_w_m2, temperature_c)


def _check_hours(table: Table, hours: pd.DataFrame) -> None:
    """Raise an InputError unless the hours are consecutive, with a plausible demand and sun."""
    hour = hours["hour"].to_numpy()
    follows_previous = np.diff(hour, prepend=hour[0] - 1) == 1
    is_whole = hour % 1 == 0
    for row in np.flatnonzero(~(follows_previous & is_whole)):
        table.complain(row, f"hour {hour[row]:g} is out of turn. List whole, consecutive hours.")
    for row in np.flatnonzero(hours["demand_mw"] <= 0):
        table.complain(row, "demand_mw must be above 0.")
    if "pv_pu" in hours:
        pv_pu = hours["pv_pu"]
        for row in np.flatnonzero(~pv_pu.between(0, _MAX_PV_PU)):
            table.complain(
                row, f"PV would give {pv_pu[row]:g} times its capacity. Check the units."
            )
    table.check()


def read_plants(source: TableSource) -> list[PvPlant]:
    """Read a table of PV plants.

    The columns are `capacity_mw` and, if wanted, `plant`, `tariff_per_mwh`, `bus`, `switched`
    (yes or no), `first_hour` and `last_hour`.
    """
    table = read_table(source, "table of PV plants", PLANT_COLUMNS)
    table.problems += table.expect(["capacity_mw"], PLANT_COLUMNS)
    table = without_stray_rows(table, "plant")
    for warning in table.warnings:  # a list of plants has no place for them
        logging.getLogger("gridsim").warning(warning)

    capacity_mw = table.numbers("capacity_mw")
    tariff_per_mwh = table.numbers("tariff_per_mwh", blank=np.nan)
    bus = table.numbers("bus", blank=np.nan)
    first_hour = table.numbers("first_hour", blank=-_OPEN_END_H)
    last_hour = table.numbers("last_hour", blank=_OPEN_END_H)
    switched = table.texts("switched")
    table.check()

    plants = []
    for row, name in enumerate(table.texts("plant")):
        if switched[row].lower() not in _YES + _NO:
            table.complain(row, f"switched is '{switched[row]}'. Write yes or no.")
        has_window = last_hour[row] - first_hour[row] < 2 * _OPEN_END_H
        fields = {
            "pv_mw": capacity_mw[row],
            "name": name or None,
            "bus": None if np.isnan(bus[row]) else bus[row],
            "tariff": None if np.isnan(tariff_per_mwh[row]) else tariff_per_mwh[row],
            "switched": switched[row].lower() in _YES,
            "hours": (first_hour[row], last_hour[row]) if has_window else None,
        }
        try:
            plants.append(PvPlant.model_validate(fields))
        except ValidationError as error:
            # The first problem follows the row's number, and any other has a line to itself.
            table.complain(row, "\nPvPlant: ".join(explain(error, PvPlant)))
    table.check()
    announce_table(source, table, "a table of PV plants", headings_of(table, PLANT_COLUMNS))
    return plants
