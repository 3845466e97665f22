"""Seasons with noon irradiance statistics, spread over whole days."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from gridsim._types import Floats
from gridsim.errors import InputError
from gridsim.model.solar import beta
from gridsim.model.solar.module import Module, output_pu
from gridsim.settings import Settings

Month = Annotated[int, Field(ge=1, le=12)]
BetaMethod = Literal["states", "expected", "as_published"]

_SAMPLES_AN_HOUR = 6  # of the clear sky


class Season(Settings):
    """Months that share one distribution of irradiance at noon."""

    name: str = Field(min_length=1, description="Shown in the results.")
    months: list[Month] = Field(min_length=1, description="1 is January.")
    mean: float = Field(description="Mean irradiance at noon, kW/m².")
    std: float = Field(description="Its standard deviation, kW/m².")

    @model_validator(mode="after")
    def _has_a_beta_distribution(self) -> Self:
        beta.check_moments(self.mean, self.std)
        return self


def check_months(seasons: Mapping[str, Sequence[int]]) -> None:
    """Raise InputError if a month is no month, or lies in two seasons."""
    season_of_month: dict[int, str] = {}
    for name, months in seasons.items():
        for month in months:
            if month not in range(1, 13):
                raise InputError(f"Season '{name}' has month {month}. Months run from 1 to 12.")
            if month in season_of_month:
                raise InputError(
                    f"Month {month} is in season '{season_of_month[month]}' and again in "
                    f"'{name}'. Give each month to one season."
                )
            season_of_month[month] = name


def usual_seasons(latitude: float | None) -> dict[str, list[int]]:
    """The months of each meteorological season. Without a latitude, the months name them."""
    dec_feb = [12, 1, 2]
    mar_may = [3, 4, 5]
    jun_aug = [6, 7, 8]
    sep_nov = [9, 10, 11]
    if latitude is None:
        return {"Dec-Feb": dec_feb, "Mar-May": mar_may, "Jun-Aug": jun_aug, "Sep-Nov": sep_nov}
    if latitude >= 0:
        return {"winter": dec_feb, "spring": mar_may, "summer": jun_aug, "autumn": sep_nov}
    return {"winter": jun_aug, "spring": sep_nov, "summer": dec_feb, "autumn": mar_may}


def pv_states(
    mean: float, std: float, scale: float, method: BetaMethod, count: int, module: Module
) -> tuple[Floats, Floats]:
    """PV outputs per unit, and their probabilities, for irradiance `scale` times a Beta.

    The method "states" gives `count` outputs. The others, and a dark hour, give the expected one.
    """
    if method == "as_published":
        irradiance_kw_m2, probability = beta.published_states(mean, std)
    elif method == "states":
        irradiance_kw_m2, probability = beta.states(mean, std, count)
    else:
        # The output is a cubic in the irradiance, which two states integrate exactly.
        irradiance_kw_m2, probability = beta.states(mean, std, count=2)
    pv_pu = output_pu(scale * irradiance_kw_m2, module)
    if method == "states" and scale > 0:
        return pv_pu, probability
    return np.array([pv_pu @ probability]), np.ones(1)


def clear_sky_shape(latitude: float, days: pd.DatetimeIndex) -> Floats:
    """Clear-sky irradiance in each of 24 hours of solar time over that at noon, as means of `days`.

    The irradiance is Haurwitz's model in pvlib, which needs nothing but the sun's height.
    """
    from pvlib import clearsky, solarposition

    through_the_day_h = (np.arange(24 * _SAMPLES_AN_HOUR) + 0.5) / _SAMPLES_AN_HOUR
    solar_time_h = np.append(through_the_day_h, 12)  # noon comes last
    hour_angle_rad = np.radians(15 * (solar_time_h - 12))
    declination_rad = solarposition.declination_spencer71(days.dayofyear.to_numpy())
    zenith_rad = solarposition.solar_zenith_analytical(  # (day, time)
        np.radians(latitude), hour_angle_rad, declination_rad[:, None]
    )
    ghi = clearsky.haurwitz(pd.Series(np.degrees(zenith_rad).ravel()))["ghi"].to_numpy()
    mean_ghi = ghi.reshape(zenith_rad.shape).mean(axis=0)
    hourly_ghi = mean_ghi[:-1].reshape(24, _SAMPLES_AN_HOUR).mean(axis=1)
    noon_ghi = mean_ghi[-1]
    return hourly_ghi / (noon_ghi or 1)  # noon is dark in a polar night
