"""Makes periods from Beta statistics of the irradiance at noon."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridsim.assembly.rts79_load import rts79_year
from gridsim.errors import InputError
from gridsim.io.inputs import recorded
from gridsim.io.tables.period_notes import annotate
from gridsim.io.tables.periods import COLUMNS
from gridsim.model.plant import EXISTING_SUN
from gridsim.model.solar.module import Module
from gridsim.model.solar.seasons import BetaMethod, Season, check_months, clear_sky_shape, pv_states
from gridsim.model.solar.year import YEAR

_MOST_STATES = 20


def beta_periods(
    seasons: Sequence[Season],
    latitude: float,
    *,
    load: str | None = None,
    method: BetaMethod = "states",
    states: int = 3,
    module: Module | None = None,
) -> pd.DataFrame:
    """Whole days for each season, from Beta statistics of the irradiance at noon.

    Parameters
    ----------
    seasons
        Each with its months, and the mean and standard deviation at noon in kW/m².
    latitude
        Degrees north. The noon statistics are scaled along the clear-sky curve there.
    load
        "rts79" for the IEEE RTS-79 year averaged by hour of day over each season's months, or
        None for the network's own load in every hour.
    method
        "states" dispatches each of `states` irradiances, since cost is convex in PV. "expected"
        dispatches their mean output, and "as_published" does so with the papers' fit and sum.
    module
        The new plant's module; by default the papers' 220 W one, which the network's own PV has
        in any case.
    """
    seasons = [Season.of(season) for season in seasons]
    _check_arguments(seasons, latitude, load, method, states)
    pv_module = Module.of(module)
    periods = _periods_of_module(seasons, latitude, load, method, states, pv_module)
    if pv_module != Module():
        of_default_module = _periods_of_module(seasons, latitude, load, method, states, Module())
        periods[EXISTING_SUN] = of_default_module["pv_pu"]

    inputs = recorded(latitude=latitude, seasons=seasons, load=load, method=method, module=module)
    if method == "states":
        inputs["states"] = states
    periods.attrs["smoothed"] = True
    periods.attrs["inputs"] = {"beta": inputs}
    annotate(periods, _assumptions(seasons, latitude, load, method, states))
    return periods


def _periods_of_module(
    seasons: Sequence[Season],
    latitude: float,
    load: str | None,
    method: BetaMethod,
    states: int,
    module: Module,
) -> pd.DataFrame:
    """A row for each season, hour and state of irradiance. Only `pv_pu` depends on the module."""
    load_pu = rts79_year() if load else np.ones((len(YEAR), 24))  # (day, hour)

    rows = []
    for season in seasons:
        in_season = YEAR.month.isin(season.months)
        day_count = in_season.sum()
        for hour, share_of_noon in enumerate(clear_sky_shape(latitude, YEAR[in_season])):
            mean_load_pu = load_pu[in_season, hour].mean()
            outputs_pu, probabilities = pv_states(
                season.mean, season.std, share_of_noon, method, states, module
            )
            for pv_pu, probability in zip(outputs_pu, probabilities, strict=True):
                rows.append((season.name, day_count * probability, mean_load_pu, pv_pu, hour))
    return pd.DataFrame(rows, columns=list(COLUMNS))


def _check_arguments(
    seasons: Sequence[Season], latitude: float, load: str | None, method: BetaMethod, states: int
) -> None:
    if not -90 <= latitude <= 90:
        raise InputError(f"latitude {latitude:g} is not between -90 and 90 degrees.")
    if method not in ("states", "expected", "as_published") or not 1 <= states <= _MOST_STATES:
        raise InputError(
            f"method is states, expected or as_published, and states is 1 to {_MOST_STATES}."
        )
    if not seasons or len({season.name for season in seasons}) < len(seasons):
        raise InputError("Give one or more seasons, each with a name of its own.")
    check_months({season.name: season.months for season in seasons})
    if load not in (None, "rts79"):
        raise InputError(f"Unknown load '{load}'. Use 'rts79', or none for a constant load.")


def _assumptions(
    seasons: Sequence[Season], latitude: float, load: str | None, method: BetaMethod, states: int
) -> list[str]:
    """A sentence each on the irradiance, the plant and the load."""
    statistics = "; ".join(f"{season.name} {season.mean:g} ± {season.std:g}" for season in seasons)
    treatments = {
        "states": f"Each daylight hour is dispatched at {states} irradiance states.",
        "expected": "Each hour is dispatched at its expected PV output.",
        "as_published": "Each hour is dispatched at the expected PV output of the papers' own fit.",
    }
    of_irradiance = (
        f"Irradiance at noon is Beta-distributed (kW/m²: {statistics}). Other hours scale it along "
        f"pvlib's clear-sky curve for the season at latitude {latitude:g}°. {treatments[method]}"
    )
    of_plant = (
        "The plant's MW is its DC nameplate. Output follows the fill-factor module model, "
        "with no inverter loss."
    )
    if load:
        of_load = (
            "The load is the IEEE RTS-79 year, peaking at the network's own load and averaged by "
            "hour of day over each season's months."
        )
    else:
        of_load = "The load is the network's own in every hour."
    return [of_irradiance, of_plant, of_load]
