"""A PV plant's output from weather, by pvlib's models. Irradiance is in W/m²."""

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.settings import PvArray

_TRACKER = {"max_angle": 60, "backtrack": True, "gcr": 0.35}
_MOUNTING = "open_rack_glass_polymer"


def sun_position(
    times: pd.DatetimeIndex, latitude: float, longitude: float, altitude_m: float
) -> pd.DataFrame:
    from pvlib.solarposition import get_solarposition

    return get_solarposition(times, latitude, longitude, altitude_m)


def orientation(array: PvArray, latitude: float) -> tuple[float, float]:
    """Tilt and azimuth in degrees. By default: the latitude, and facing the equator."""
    tilt = round(abs(latitude), 1) if array.tilt is None else array.tilt
    return tilt, (180.0 if latitude >= 0 else 0.0) if array.azimuth is None else array.azimuth


def in_plane(
    weather: pd.DataFrame, sun: pd.DataFrame, array: PvArray, latitude: float
) -> tuple[pd.Series, pd.Series]:
    """The irradiance on the modules (Hay-Davies), and what of it passes their glass.

    Where `dni` or `dhi` is NaN, both come from `ghi` by the Erbs model.
    """
    from pvlib import iam, irradiance, tracking

    zenith, azimuth = sun["apparent_zenith"], sun["azimuth"]
    parts = weather[["dni", "dhi"]].copy()
    if (lacking := parts.isna().any(axis=1)).any():
        parts[lacking] = irradiance.erbs(weather["ghi"], sun["zenith"], sun.index)[["dni", "dhi"]]
    surface = orientation(array, latitude)
    if array.tracking:
        turned = tracking.singleaxis(zenith, azimuth, axis_azimuth=180, **_TRACKER).fillna(0)
        surface = turned["surface_tilt"], turned["surface_azimuth"]
    plane = irradiance.get_total_irradiance(
        *surface,
        zenith,
        azimuth,
        parts["dni"],
        weather["ghi"],
        parts["dhi"],
        dni_extra=irradiance.get_extra_radiation(sun.index),
        albedo=array.albedo,
        model="haydavies",
    )
    passed = iam.physical(irradiance.aoi(*surface, zenith, azimuth))
    return plane["poa_global"], plane["poa_direct"] * passed + plane["poa_diffuse"]


def ac_output_pu(
    incident: pd.Series, effective: pd.Series, weather: pd.DataFrame, array: PvArray
) -> Floats:
    """AC output over the DC nameplate: SAPM's cell temperature, PVWatts' module and inverter."""
    from pvlib import inverter, pvsystem, temperature

    mounting = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"][_MOUNTING]
    cell_c = temperature.sapm_cell(incident, weather["temp_air"], weather["wind_speed"], **mounting)
    dc = pvsystem.pvwatts_dc(effective, cell_c, 1.0, array.gamma_per_c) * (1 - array.losses)
    most_dc = 1 / array.dc_ac_ratio / array.inverter_efficiency
    return np.asarray(inverter.pvwatts(dc.to_numpy(), most_dc, array.inverter_efficiency))
