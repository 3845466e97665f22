"""What a PV array gives in the weather that a file holds."""

from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError
from gridsim.io.series.weather import Weather
from gridsim.io.tables.period_notes import DC_AC_RATIO
from gridsim.model.plant import SUN, Design, Plant
from gridsim.model.solar import pv_array
from gridsim.settings import PvArray

_TRANSPOSITION_SETTINGS = {"tilt", "azimuth", "tracking", "albedo"}
_ROUNDING = 1e-9


class ArrayOutput(NamedTuple):
    """An array's output, and how it came from the weather."""

    pv_pu: Floats  # AC output over the DC nameplate, by row of the weather
    assumption: str  # the sentence that says how


def array_output(weather: Weather, array: PvArray) -> ArrayOutput:
    """The output of an array in that weather, which is left as it is.

    A file of PV output is taken as it stands. Irradiance in a plane goes through the models of
    the module and the inverter, and horizontal irradiance is first transposed to the array's plane.
    """
    if weather.light == "pv_pu":
        assumption = f"PV output is that of {weather.source}, as it is."
        return ArrayOutput(weather.data["pv_pu"].to_numpy(), assumption)

    if weather.light == "poa_global":
        incident = weather.data["poa_global"]
        effective = incident
        assumption = (
            f"{weather.source} gives irradiance in a plane of its own, so tilt does not apply."
        )
    elif weather.sun is None or weather.latitude is None:
        raise InputError(
            f"{weather.source} does not say where it was measured. Give its latitude and "
            "longitude (--latitude, --longitude), or write them above its header, like "
            "'Latitude: 30.1, Longitude: 31.4'."
        )
    else:
        incident, effective = pv_array.in_plane(weather.data, weather.sun, array, weather.latitude)
        assumption = f"With {weather.source}, the modules {_mounting(array, weather.latitude)}."
    return ArrayOutput(pv_array.ac_output_pu(incident, effective, weather.data, array), assumption)


def _mounting(array: PvArray, latitude: float) -> str:
    """The end of a sentence that begins "the modules"."""
    if array.tracking:
        return "track the sun on one north-south axis"
    tilt, azimuth = pv_array.orientation(array, latitude)
    return f"are tilted {tilt:g}° towards an azimuth of {azimuth:g}°"


def unused_settings(weather: Weather, array: PvArray) -> list[str]:
    """The array's settings that differ from their defaults and do nothing in this weather."""
    changed = array.model_dump(exclude_defaults=True).keys()
    if weather.light == "pv_pu":
        return sorted(changed)
    if weather.light == "poa_global":
        return sorted(changed & _TRANSPOSITION_SETTINGS)
    return []


def with_inverters_of(periods: pd.DataFrame, design: Design) -> list[Plant]:
    """The plants with the DC/AC ratio of the array whose output is the periods' `pv_pu`.

    Where no array made the periods, an inverter is as large as its plant. Where a script has since
    raised `pv_pu` above the array's inverter, it is as large as the highest output.
    """
    if DC_AC_RATIO not in periods.attrs:
        return list(design)
    ratio = float(periods.attrs[DC_AC_RATIO])
    highest_pu = float(periods[SUN].max())
    if highest_pu * ratio > 1 + _ROUNDING:
        ratio = 1 / highest_pu
    return [replace(plant, dc_ac_ratio=ratio) for plant in design]


def describe_array(array: PvArray) -> str:
    """The sentence on the models and losses by which irradiance becomes output."""
    return (
        f"The plant's MW is its DC nameplate, and its output is AC, by pvlib's PVWatts models: "
        f"{array.losses:.0%} of system losses, {100 * array.gamma_per_c:g}% of power for each °C "
        f"of the cells, and inverters that clip at {1 / array.dc_ac_ratio:.0%} of the nameplate."
    )
