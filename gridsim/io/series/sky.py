"""Checks a weather file's light against the sun: its timing, its strength and its parts.

`light` is the column that PV output is derived from, under its name: irradiance in W/m², or output
per unit. `sun` is pvlib's solar position for the same rows, or None if the site is not known.
"""

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError
from gridsim.io.series.timeline import HOUR, time_of_day
from gridsim.io.series.zones import DEGREES_AN_HOUR
from gridsim.notes import Notes

_ENOUGH = 14 * 24 * HOUR  # for cloud to even out

_NIGHT_FROM_NOON_H = 10  # where the sun's position is not known
_NIGHT_ZENITH = 92  # degrees
# The share of the light that falls at night, from which it is warned of and refused.
_AT_NIGHT_TO_WARN = 0.002
_AT_NIGHT_TO_REFUSE = 0.02
# How far from noon the light may be centred without a warning.
_OFF_NOON_WITHOUT_SUN_H = 3.0
_OFF_NOON_H = 2.5  # a tilted plane may face east or west, and a few days may have cloudy mornings
_OFF_NOON_OF_LONG_GHI_H = 0.65
_OFF_NOON_TO_REFUSE = 2.3  # times as far

_DARK_W_M2 = 10
_DAYLIGHT_ZENITH = 80  # degrees
_BRIGHT_W_M2 = 200
_LEAST_OF_CLEAR_SKY = 0.6  # that the brightest row of a long file reaches
_PARTS_TOLERANCE = 0.08  # of GHI


def hours_after_noon(light: Floats, times: pd.DatetimeIndex) -> float:
    """When in the day the light is centred, from -12 to 12: its mean on a circle of 24 hours."""
    hour = np.asarray(time_of_day(times) / HOUR)
    on_the_circle = np.exp(2j * np.pi * (hour - 12) / 24)
    return float(np.angle(light @ on_the_circle) * 12 / np.pi)


def check_timing(
    light: pd.Series,
    local: pd.DatetimeIndex,
    step: pd.Timedelta,
    sun: pd.DataFrame | None,
    source: str,
    notes: Notes,
) -> None:
    """Warn of light that is off noon or falls at night, and refuse it if it is far off.

    `local` is solar time if there is a `sun`, and otherwise the site's standard time.
    """
    if not light.any():
        return
    if sun is None:
        is_night = np.abs(time_of_day(local) / HOUR - 12) > _NIGHT_FROM_NOON_H
        tolerated_h = _OFF_NOON_WITHOUT_SUN_H
    else:
        half_step_degrees = DEGREES_AN_HOUR / 2 * (step / HOUR)
        is_night = sun["zenith"].to_numpy() > _NIGHT_ZENITH + half_step_degrees
        is_long_ghi = light.name == "ghi" and len(light) * step > _ENOUGH
        tolerated_h = _OFF_NOON_OF_LONG_GHI_H if is_long_ghi else _OFF_NOON_H
    late_h = hours_after_noon(light.to_numpy(), local)
    share_at_night = light[is_night].sum() / light.sum()
    if share_at_night < _AT_NIGHT_TO_WARN and abs(late_h) < tolerated_h:
        return

    side = "after" if late_h > 0 else "before"
    message = (
        f"{source}: its light is centred {abs(late_h):.1f} hours {side} solar noon, and "
        f"{share_at_night:.1%} of it falls at night. The time zone is probably wrong, as "
        "when UTC is read as local time; or the sign of the latitude or longitude, or the "
        "timestamps' place in their intervals. Give the right one (--weather-timezone, --latitude, "
        "--longitude, --weather-stamps)."
    )
    if share_at_night > _AT_NIGHT_TO_REFUSE or abs(late_h) > _OFF_NOON_TO_REFUSE * tolerated_h:
        raise InputError(message)
    notes.warnings.append(message)


def check_strength(
    light: pd.Series, step: pd.Timedelta, sun: pd.DataFrame | None, source: str, notes: Notes
) -> None:
    """Refuse a sky that is always dark, and warn of one that is never bright.

    That is how irradiance in a larger unit than W/m² shows.
    """
    remedy = "If it is in kW/m², MJ/m², J/cm² or Wh/m² a row, say so (--weather-unit ghi=kW/m2)."
    peak_w_m2 = light.max()
    has_daylight = sun is None or sun["zenith"].min() < _DAYLIGHT_ZENITH
    if peak_w_m2 < _DARK_W_M2 and has_daylight:
        raise InputError(
            f"{source}: the highest irradiance is {peak_w_m2:g} W/m², so it is dark or in "
            f"another unit. {remedy}"
        )
    if sun is not None and len(light) * step > _ENOUGH:
        from pvlib.clearsky import haurwitz

        clear_w_m2 = haurwitz(sun["apparent_zenith"])["ghi"].max()
        if peak_w_m2 < _LEAST_OF_CLEAR_SKY * clear_w_m2 and clear_w_m2 > _BRIGHT_W_M2:
            notes.warnings.append(
                f"{source}: the highest irradiance is {peak_w_m2:.0f} W/m², where a clear sky "
                f"gives {clear_w_m2:.0f}. {remedy}"
            )


def with_sound_parts(
    data: pd.DataFrame, sun: pd.DataFrame, source: str, notes: Notes
) -> pd.DataFrame:
    """The weather, with NaN for `dni` and `dhi` unless dni × cos(zenith) + dhi sums to ghi."""
    cos_zenith = np.cos(np.radians(sun["apparent_zenith"])).clip(lower=0)
    ghi_from_parts = data["dni"] * cos_zenith + data["dhi"]
    total_ghi = data["ghi"][ghi_from_parts.notna()].sum()
    if not total_ghi:
        return data
    ratio = ghi_from_parts.sum() / total_ghi
    if abs(ratio - 1) < _PARTS_TOLERANCE:
        return data
    notes.warnings.append(
        f"{source}: its direct normal and diffuse irradiance add up to {ratio:.0%} "
        "of its GHI, so they were left out and estimated by the Erbs model. Check their units, "
        "and that the direct part is normal to the sun."
    )
    return data.assign(dni=np.nan, dhi=np.nan)
