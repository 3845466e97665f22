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

#: The days of a year that is not a leap year and starts on a Monday.
YEAR = pd.date_range("2018-01-01", "2018-12-31")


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
    owner: dict[int, str] = {}
    for name, months in seasons.items():
        for month in months:
            if month not in range(1, 13):
                raise InputError(f"Season '{name}' has month {month}. Months run from 1 to 12.")
            if month in owner:
                raise InputError(
                    f"Month {month} is in season '{owner[month]}' and again in '{name}'. "
                    "Give each month to one season."
                )
            owner[month] = name


def usual_seasons(latitude: float | None) -> dict[str, list[int]]:
    """The meteorological seasons of a hemisphere; named by their months if that is not known."""
    months = [[12, 1, 2], [3, 4, 5], [6, 7, 8], [9, 10, 11]]
    if latitude is None:
        return dict(zip(["Dec-Feb", "Mar-May", "Jun-Aug", "Sep-Nov"], months, strict=True))
    months = months if latitude >= 0 else months[2:] + months[:2]
    return dict(zip(["winter", "spring", "summer", "autumn"], months, strict=True))


def pv_states(
    mean: float, std: float, scale: float, method: BetaMethod, count: int, module: Module
) -> tuple[Floats, Floats]:
    """PV outputs per unit, and their probabilities, for irradiance `scale` times a Beta."""
    if method == "as_published":
        irradiance, weight = beta.published_states(mean, std)
    else:
        irradiance, weight = beta.states(mean, std, count if method == "states" else 2)
    pv_pu = output_pu(scale * irradiance, module)  # a cubic, which two states integrate exactly
    if method == "states" and scale > 0:
        return pv_pu, weight
    return np.array([pv_pu @ weight]), np.ones(1)


def clear_sky_shape(latitude: float, days: pd.DatetimeIndex) -> Floats:
    """Clear-sky irradiance in each hour of solar time over that at noon, averaged over `days`.

    The irradiance is Haurwitz's model in pvlib, which needs nothing but the sun's height.
    """
    from pvlib import clearsky, solarposition

    hours = np.append((np.arange(24 * 6) + 0.5) / 6, 12)
    declination = solarposition.declination_spencer71(days.dayofyear.to_numpy())
    zenith = solarposition.solar_zenith_analytical(
        np.radians(latitude), np.radians(15 * (hours - 12)), declination[:, None]
    )
    ghi = clearsky.haurwitz(pd.Series(np.degrees(zenith).ravel()))["ghi"].to_numpy()
    mean = ghi.reshape(zenith.shape).mean(axis=0)
    return mean[:-1].reshape(24, 6).mean(axis=1) / (mean[-1] or 1)
