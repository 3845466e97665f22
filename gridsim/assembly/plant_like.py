"""The output of a new plant that follows the series of one of the network's generators."""

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.assembly.binding import Binding
from gridsim.assembly.existing_pv import solar_names
from gridsim.assembly.network import Network
from gridsim.errors import InputError, listing
from gridsim.io.series.headings import Headings
from gridsim.notes import Notes

_RATINGS = ["max_p_mw", "p_mw", "sn_mva"]  # the columns that may hold a capacity, the best first
_LEAST_RATING = 0.95  # of the peak output, for a rating to be believed
_NIGHT_HOURS = (22, 23, 0, 1, 2)
_MOST_AT_NIGHT = 0.02  # the share of its energy that a PV plant gives then, even in the far north


def output_like(name: str, binding: Binding, hours: pd.DataFrame, notes: Notes) -> Floats:
    """The output of the generator of that name over its capacity, in each of the `hours`."""
    network = binding.network
    table, label = Headings(network.net, network.grid.buses.index, network.name).element(name)
    followed = binding.output_of(table, label) if table in ("sgen", "gen") else None
    if followed is None:
        raise InputError(
            f"plant_like: '{name}' is no generator with a series. Give it one with profiles "
            "(--profiles)."
        )
    series_name, factor = followed
    output_mw = (hours[series_name] * factor).to_numpy().clip(min=0)
    ratings = network.net[table].reindex(columns=_RATINGS).loc[label].astype(float)
    capacity_mw = _capacity_mw(name, ratings, float(output_mw.max()), notes)
    _warn_of_night_output(name, output_mw, hours.index, network, notes)
    return output_mw / capacity_mw


def _capacity_mw(name: str, ratings: pd.Series, peak_mw: float, notes: Notes) -> float:
    """The first of the generator's ratings that holds its peak or, failing that, the peak."""
    holds_peak = np.isfinite(ratings) & (ratings > 0) & (ratings >= _LEAST_RATING * peak_mw)
    if holds_peak.any():
        column = ratings.index[holds_peak][0]
        capacity_mw = float(ratings[column])
        notes.assumptions.append(
            f"The plant follows {name}: its output over {capacity_mw:,.6g} MW, which is its "
            f"{column}."
        )
    else:
        capacity_mw = peak_mw or 1.0
        notes.warnings.append(
            f"The plant follows {name}: its output over {capacity_mw:,.6g} MW, which is its peak, "
            "since the network gives it no capacity so high."
        )
    return capacity_mw


def _warn_of_night_output(
    name: str, output_mw: Floats, times: pd.DatetimeIndex, network: Network, notes: Notes
) -> None:
    total_mwh = output_mw.sum()
    night_mwh = output_mw[np.isin(times.hour, _NIGHT_HOURS)].sum()
    if night_mwh > _MOST_AT_NIGHT * total_mwh:
        warning = (
            f"{name} gives {night_mwh / total_mwh:.0%} of its energy between 22:00 and 03:00, so "
            "it is no PV plant, or its times are in another zone. The new plant follows it all "
            "the same."
        )
        if pv_plants := listing(solar_names(network), 5):
            warning += f" The PV plants are {pv_plants}."
        notes.warnings.append(warning)
