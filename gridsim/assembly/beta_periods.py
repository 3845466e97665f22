"""Makes periods from Beta statistics of the irradiance at noon."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridsim.errors import InputError
from gridsim.io.inputs import recorded
from gridsim.io.tables.periods import COLUMNS, annotate, rts79_year
from gridsim.model.solar.module import Module
from gridsim.model.solar.seasons import (
    BetaMethod,
    Season,
    check_months,
    clear_sky_shape,
    pv_states,
)
from gridsim.model.solar.year import YEAR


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
        The PV module; by default the papers' 220 W one.
    """
    seasons = [Season.of(season) for season in seasons]
    if not -90 <= latitude <= 90:
        raise InputError(f"latitude {latitude:g} is not between -90 and 90 degrees.")
    if method not in ("states", "expected", "as_published") or not 1 <= states <= 20:
        raise InputError("method is states, expected or as_published, and states is 1 to 20.")
    if not seasons or len({season.name for season in seasons}) < len(seasons):
        raise InputError("Give one or more seasons, each with a name of its own.")
    check_months({season.name: season.months for season in seasons})
    if load not in (None, "rts79"):
        raise InputError(f"Unknown load '{load}'. Use 'rts79', or none for a constant load.")
    load_pu = rts79_year() if load else np.ones((len(YEAR), 24))
    rows = []
    for season in seasons:
        days = YEAR.month.isin(season.months)
        for hour, scale in enumerate(clear_sky_shape(latitude, YEAR[days])):
            outputs = pv_states(season.mean, season.std, scale, method, states, Module.of(module))
            for pv_pu, weight in zip(*outputs, strict=True):
                rows.append(
                    (season.name, days.sum() * weight, load_pu[days, hour].mean(), pv_pu, hour)
                )
    statistics = "; ".join(f"{s.name} {s.mean:g} ± {s.std:g}" for s in seasons)
    treatment = {
        "states": f"Each daylight hour is dispatched at {states} irradiance states.",
        "expected": "Each hour is dispatched at its expected PV output.",
        "as_published": "Each hour is dispatched at the expected PV output of the papers' own fit.",
    }[method]
    periods = pd.DataFrame(rows, columns=list(COLUMNS))
    periods.attrs["smoothed"] = True
    given = recorded(latitude=latitude, seasons=seasons, load=load, method=method, module=module)
    periods.attrs["inputs"] = {"beta": given | ({"states": states} if method == "states" else {})}
    return annotate(
        periods,
        [
            f"Irradiance at noon is Beta-distributed (kW/m²: {statistics}). Other hours scale it "
            f"along pvlib's clear-sky curve for the season at latitude {latitude:g}°. {treatment}",
            "The plant's MW is its DC nameplate. Output follows the fill-factor module model, "
            "with no inverter loss.",
            "The load is the IEEE RTS-79 year, peaking at the network's own load and averaged by "
            "hour of day over each season's months."
            if load
            else "The load is the network's own in every hour.",
        ],
    )
