"""A PV array's output from weather, by pvlib's models.

Irradiance is in W/m², angles are in degrees, and the weather has pvlib's column names.
"""

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.settings import PvArray

_TRACKER_MAX_ANGLE = 60
_TRACKER_GROUND_COVERAGE = 0.35
_MOUNTING = "open_rack_glass_polymer"
_NORTH = 0.0
_SOUTH = 180.0


def sun_position(
    times: pd.DatetimeIndex, latitude: float, longitude: float, altitude_m: float
) -> pd.DataFrame:
    """pvlib's `zenith`, `apparent_zenith`, `azimuth` and `equation_of_time` (minutes), by time."""
    from pvlib.solarposition import get_solarposition

    return get_solarposition(times, latitude, longitude, altitude_m)


def orientation(array: PvArray, latitude: float) -> tuple[float, float]:
    """The tilt and azimuth of fixed modules. By default: the latitude, and facing the equator."""
    tilt = array.tilt
    if tilt is None:
        tilt = round(abs(latitude), 1)
    azimuth = array.azimuth
    if azimuth is None:
        azimuth = _SOUTH if latitude >= 0 else _NORTH
    return tilt, azimuth


def in_plane(
    weather: pd.DataFrame, sun: pd.DataFrame, array: PvArray, latitude: float
) -> tuple[pd.Series, pd.Series]:
    """By time: the irradiance on the modules (Hay-Davies), and what of it passes their glass."""
    from pvlib import iam, irradiance

    tilt, azimuth = _surface_angles(sun, array, latitude)
    dni, dhi = _beam_and_diffuse(weather, sun)
    plane = irradiance.get_total_irradiance(
        surface_tilt=tilt,
        surface_azimuth=azimuth,
        solar_zenith=sun["apparent_zenith"],
        solar_azimuth=sun["azimuth"],
        dni=dni,
        ghi=weather["ghi"],
        dhi=dhi,
        dni_extra=irradiance.get_extra_radiation(sun.index),
        albedo=array.albedo,
        model="haydavies",
    )
    angle_of_incidence = irradiance.aoi(tilt, azimuth, sun["apparent_zenith"], sun["azimuth"])
    effective = plane["poa_direct"] * iam.physical(angle_of_incidence) + plane["poa_diffuse"]
    return plane["poa_global"], effective


def _surface_angles(
    sun: pd.DataFrame, array: PvArray, latitude: float
) -> tuple[float | pd.Series, float | pd.Series]:
    """The modules' tilt and azimuth: fixed, or by time on a north-south axis that backtracks."""
    from pvlib import tracking

    if not array.tracking:
        return orientation(array, latitude)
    tracker = tracking.singleaxis(
        sun["apparent_zenith"],
        sun["azimuth"],
        axis_azimuth=_SOUTH,
        max_angle=_TRACKER_MAX_ANGLE,
        backtrack=True,
        gcr=_TRACKER_GROUND_COVERAGE,
    )
    tracker = tracker.fillna(0)  # it has no angle at night
    return tracker["surface_tilt"], tracker["surface_azimuth"]


def _beam_and_diffuse(weather: pd.DataFrame, sun: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """`dni` and `dhi`. Where either is NaN, both come from `ghi` by the Erbs model."""
    from pvlib import irradiance

    parts = weather[["dni", "dhi"]].copy()
    is_lacking = parts.isna().any(axis=1)
    if is_lacking.any():
        estimated = irradiance.erbs(weather["ghi"], sun["zenith"], sun.index)
        parts[is_lacking] = estimated[["dni", "dhi"]]
    return parts["dni"], parts["dhi"]


def ac_output_pu(
    incident: pd.Series, effective: pd.Series, weather: pd.DataFrame, array: PvArray
) -> Floats:
    """AC output over the DC nameplate: SAPM's cell temperature, PVWatts' module and inverter.

    The `incident` irradiance warms the cells, and the `effective` irradiance reaches them.
    """
    from pvlib import inverter, pvsystem, temperature

    mounting = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][_MOUNTING]
    cell_c = temperature.sapm_cell(incident, weather["temp_air"], weather["wind_speed"], **mounting)
    module_dc_pu = pvsystem.pvwatts_dc(effective, cell_c, pdc0=1.0, gamma_pdc=array.gamma_per_c)
    dc_pu = module_dc_pu * (1 - array.losses)
    inverter_dc_limit_pu = 1 / array.dc_ac_ratio / array.inverter_efficiency
    ac_pu = inverter.pvwatts(dc_pu.to_numpy(), inverter_dc_limit_pu, array.inverter_efficiency)
    return np.asarray(ac_pu)
