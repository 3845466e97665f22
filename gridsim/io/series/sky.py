"""Checks a weather file's light against the sun: its timing, its strength and its parts."""

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError
from gridsim.io.series.timeline import HOUR
from gridsim.notes import Notes

_ENOUGH = 14 * 24 * HOUR  # for cloud to even out


def hours_after_noon(light: Floats, times: pd.DatetimeIndex) -> float:
    """When in the day the light is centred."""
    hour = np.asarray((times - times.normalize()) / HOUR)
    return float(np.angle(light @ np.exp(2j * np.pi * (hour - 12) / 24)) * 12 / np.pi)


def check_timing(
    light: pd.Series,
    local: pd.DatetimeIndex,
    step: pd.Timedelta,
    sun: pd.DataFrame | None,
    source: str,
    notes: Notes,
) -> None:
    """`local` is solar time if there is a `sun`, and otherwise the site's standard time."""
    if not light.any():
        return
    if sun is None:
        dark, tolerated = np.abs((local - local.normalize()) / HOUR - 12) > 10, 3.0
    else:
        dark = sun["zenith"].to_numpy() > 92 + 7.5 * (step / HOUR)
        # A tilted plane may face east or west, and a few days may have cloudy mornings.
        tolerated = 0.65 if light.name == "ghi" and len(light) * step > _ENOUGH else 2.5
    late_h, at_night = hours_after_noon(light.to_numpy(), local), light[dark].sum() / light.sum()
    if at_night < 0.002 and abs(late_h) < tolerated:
        return
    side = "after" if late_h > 0 else "before"
    message = (
        f"{source}: its light is centred {abs(late_h):.1f} hours {side} "
        f"solar noon, and {at_night:.1%} of it falls at night. The time zone is probably wrong, as "
        "when UTC is read as local time; or the sign of the latitude or longitude, or the "
        "timestamps' place in their intervals. Give the right one (--weather-timezone, --latitude, "
        "--longitude, --weather-stamps)."
    )
    if at_night > 0.02 or abs(late_h) > 2.3 * tolerated:
        raise InputError(message)
    notes.warnings.append(message)


def check_strength(
    light: pd.Series, step: pd.Timedelta, sun: pd.DataFrame | None, source: str, notes: Notes
) -> None:
    """Irradiance in a larger unit than W/m² shows as a sky that is never bright."""
    remedy = "If it is in kW/m², MJ/m², J/cm² or Wh/m² a row, say so (--weather-unit ghi=kW/m2)."
    if light.max() < 10 and (sun is None or sun["zenith"].min() < 80):
        raise InputError(
            f"{source}: the highest irradiance is {light.max():g} W/m², so it is dark or in "
            f"another unit. {remedy}"
        )
    if sun is not None and len(light) * step > _ENOUGH:
        from pvlib.clearsky import haurwitz

        clear = haurwitz(sun["apparent_zenith"])["ghi"].max()
        if light.max() < 0.6 * clear and clear > 200:
            notes.warnings.append(
                f"{source}: the highest irradiance is {light.max():.0f} W/m², where a clear sky "
                f"gives {clear:.0f}. {remedy}"
            )


def with_sound_parts(
    data: pd.DataFrame, sun: pd.DataFrame, source: str, notes: Notes
) -> pd.DataFrame:
    """The weather, without its `dni` and `dhi` if they do not add up to its `ghi`."""
    parts = data["dni"] * np.cos(np.radians(sun["apparent_zenith"])).clip(lower=0) + data["dhi"]
    whole = data["ghi"][parts.notna()].sum()
    if not whole or abs(parts.sum() / whole - 1) < 0.08:
        return data
    notes.warnings.append(
        f"{source}: its direct normal and diffuse irradiance add up to {parts.sum() / whole:.0%} "
        "of its GHI, so they were left out and estimated by the Erbs model. Check their units, "
        "and that the direct part is normal to the sun."
    )
    return data.assign(dni=np.nan, dhi=np.nan)
