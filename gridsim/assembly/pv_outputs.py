"""The hourly output of the new plant, and apart from it that of the network's own PV."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from gridsim.assembly import study_hours
from gridsim.assembly.binding import Binding
from gridsim.assembly.period_index import existing_pv_columns, new_plant_columns
from gridsim.assembly.plant_like import output_like, sun_of_series
from gridsim.io.series.weather import Weather
from gridsim.io.tables.table import TableSource
from gridsim.model.plant import EXISTING_SUN, SUN
from gridsim.notes import Notes
from gridsim.settings import PvArray, WeatherFile


class PvOutputs(NamedTuple):
    """PV output per unit, by hour of the study."""

    table: pd.DataFrame  # the columns of the periods: the new plant's, then any of existing PV
    guide: pd.DataFrame  # the output by which typical periods are chosen
    lacks_sun: bool  # existing PV would need a column that `table` lacks


def weather_hours(
    weather: Weather,
    array: PvArray,
    weather_at: Mapping[int, TableSource | WeatherFile],
    notes: Notes,
) -> pd.DataFrame:
    """The hours with the new plant's output, and with existing PV's where that is not `pv_pu`."""
    hours = study_hours.of_weather(weather, array, weather_at, notes)
    columns = new_plant_columns(hours)
    if array == PvArray():
        of_default_array = hours[columns]
    else:
        of_default_array = study_hours.of_weather(weather, PvArray(), weather_at, Notes())[columns]
    if of_default_array.equals(hours[columns]):
        of_default_array = of_default_array.drop(columns=SUN)
    return hours.join(of_default_array.rename(columns=lambda name: name.replace(SUN, EXISTING_SUN)))


def of_weather(hours: pd.DataFrame, is_sun_needed: bool, notes: Notes) -> PvOutputs:
    """The outputs among the `weather_hours`. Existing PV's are kept if `is_sun_needed`.

    The default array guides the choice of periods, so that this is the same for every plant.
    """
    of_new_plant = hours[new_plant_columns(hours)]
    of_existing = hours[existing_pv_columns(hours)]
    has_other_array = EXISTING_SUN in hours
    guide = of_existing if has_other_array else of_new_plant
    if not is_sun_needed:
        return PvOutputs(of_new_plant, guide, lacks_sun=not of_existing.empty)
    if has_other_array:
        notes.assumptions.append(
            "That array is the new plant's. Any PV that the network has, with no series, has the "
            "default one."
        )
    return PvOutputs(of_new_plant.join(of_existing), guide, lacks_sun=False)


def of_series(
    plant_like: str, binding: Binding, hours: pd.DataFrame, is_sun_needed: bool, notes: Notes
) -> PvOutputs:
    """The output of a plant like that generator and, if `is_sun_needed`, that of existing PV.

    The plant may be a wind farm, so its own output guides the choice of periods.
    """
    table = pd.DataFrame({SUN: output_like(plant_like, binding, hours, notes)}, hours.index)
    sun_pu = sun_of_series(binding, hours) if is_sun_needed else None
    if sun_pu is not None and (sun_pu != table[SUN]).any():
        table[EXISTING_SUN] = sun_pu
        notes.assumptions.append(
            "The network's PV that has no series follows the output of all its PV that has one, "
            "over their capacity."
        )
    return PvOutputs(table, guide=table, lacks_sun=sun_pu is None)
