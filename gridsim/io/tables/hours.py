"""Reads the hours of a schedule, and a table of PV plants."""

import logging

import numpy as np
import pandas as pd

from gridsim.errors import InputError
from gridsim.io.tables.reading import announce_table, headings_of
from gridsim.io.tables.stray_rows import without_stray_rows
from gridsim.io.tables.table import TableSource, read_table
from gridsim.model.solar.module import derated_output_pu
from gridsim.settings import PvPlant

HOUR_COLUMNS = ("hour", "demand_mw", "pv_pu", "irradiance_w_m2", "temperature_c")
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
_YES, _NO = ("yes", "true", "1"), ("no", "false", "0", "")


def read_hours(source: TableSource) -> tuple[pd.DataFrame, list[str]]:
    """A table of `hour`, `demand_mw` and, if the source has sun, `pv_pu`; and warnings."""
    table = read_table(source, "table of hours", lambda row: "demand" in " ".join(row).lower())
    table = without_stray_rows(table, "hour")
    warnings = table.expect(["demand_mw"], HOUR_COLUMNS)
    if len(table.rows) > MAX_HOURS:
        raise InputError(f"{table.source} has over {MAX_HOURS} hours. Schedule a week at a time.")
    hour = table.numbers("hour") if "hour" in table.columns else np.arange(len(table.rows)) + 1.0
    hours = pd.DataFrame({"hour": hour, "demand_mw": table.numbers("demand_mw")})
    if "pv_pu" in table.columns:
        hours["pv_pu"] = table.numbers("pv_pu")
    elif "irradiance_w_m2" in table.columns:
        blank = None if "temperature_c" in table.columns else 25.0
        irradiance = table.numbers("irradiance_w_m2")
        hours["pv_pu"] = derated_output_pu(irradiance, table.numbers("temperature_c", blank))
        if 0 < np.nan_to_num(irradiance).max() < 2:
            table.complain(
                np.nanargmax(irradiance), "the brightest hour is dark. Give W/m², not kW/m²."
            )
    table.check()
    for row in np.flatnonzero((np.diff(hour, prepend=hour[0] - 1) != 1) | (hour % 1 != 0)):
        table.complain(row, f"hour {hour[row]:g} is out of turn. List whole, consecutive hours.")
    for row in np.flatnonzero(hours["demand_mw"] <= 0):
        table.complain(row, "demand_mw must be above 0.")
    for row in np.flatnonzero(~hours.get("pv_pu", hours["hour"] * 0).between(0, 1.6)):
        table.complain(
            row, f"PV would give {hours['pv_pu'][row]:g} times its capacity. Check the units."
        )
    table.check()
    passed_over = HOUR_COLUMNS[3:] if "pv_pu" in table.columns else ()
    taken = headings_of(table, {*HOUR_COLUMNS} - {*passed_over})
    announce_table(source, table, "a table of hours", taken)
    return hours.astype({"hour": int}), warnings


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
    capacity, tariff = table.numbers("capacity_mw"), table.numbers("tariff_per_mwh", np.nan)
    bus, first = table.numbers("bus", np.nan), table.numbers("first_hour", -1e6)
    last, switched = table.numbers("last_hour", 1e6), table.texts("switched")
    table.check()
    plants = []
    for row, name in enumerate(table.texts("plant")):
        if switched[row].lower() not in _YES + _NO:
            table.complain(row, f"switched is '{switched[row]}'. Write yes or no.")
        values = {
            "pv_mw": capacity[row],
            "name": name or None,
            "bus": None if np.isnan(bus[row]) else bus[row],
            "tariff": None if np.isnan(tariff[row]) else tariff[row],
            "switched": switched[row].lower() in _YES,
            "hours": (first[row], last[row]) if last[row] - first[row] < 2e6 else None,
        }
        try:
            plants.append(PvPlant(**values))
        except InputError as error:
            table.complain(row, str(error).removeprefix("PvPlant: "))
    table.check()
    announce_table(source, table, "a table of PV plants", headings_of(table, PLANT_COLUMNS))
    return plants
