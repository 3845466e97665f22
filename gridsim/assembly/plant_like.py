"""PV output where there is no weather, from the series of the network's generators."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.assembly.binding import Binding
from gridsim.assembly.existing_pv import solar_generators, solar_names
from gridsim.assembly.network import Network
from gridsim.errors import InputError, listing
from gridsim.io.series.headings import Headings
from gridsim.model.elements import ElementId
from gridsim.notes import Notes

_RATINGS = ["max_p_mw", "p_mw", "sn_mva"]  # the columns that may hold a capacity, the best first
_LEAST_RATING = 0.95  # of the peak output, for a rating to be believed
_NIGHT_HOURS = (22, 23, 0, 1, 2)
_MOST_AT_NIGHT = 0.02  # the share of its energy that a PV plant gives then, even in the far north


class _Output(NamedTuple):
    """What a generator with a series gives."""

    mw: Floats  # by hour
    capacity_mw: float
    rating: str | None  # the column that holds that capacity; None if it is the peak


def output_like(name: str, binding: Binding, hours: pd.DataFrame, notes: Notes) -> Floats:
    """The output of the generator of that name over its capacity, in each of the `hours`."""
    network = binding.network
    table, label = Headings(network.net, network.grid.buses.index, network.name).element(name)
    output = _output(ElementId(table, label), binding, hours) if table in ("sgen", "gen") else None
    if output is None:
        raise InputError(
            f"plant_like: '{name}' is no generator with a series. Give it one with profiles "
            "(--profiles)."
        )
    follows = f"The plant follows {name}: its output over {output.capacity_mw:,.6g} MW"
    if output.rating:
        notes.assumptions.append(f"{follows}, which is its {output.rating}.")
    else:
        notes.warnings.append(
            f"{follows}, which is its peak, since the network gives it no capacity so high."
        )
    _warn_of_night_output(name, output.mw, hours.index, network, notes)
    return output.mw / output.capacity_mw


def sun_of_series(binding: Binding, hours: pd.DataFrame) -> Floats | None:
    """By hour: the output of all the network's PV that has a series, over its capacity.

    It stands for the sun where there is no weather. It is None if no PV has a series.
    """
    of_all = [_output(element, binding, hours) for element in solar_generators(binding.network)]
    outputs = [output for output in of_all if output is not None]
    if not outputs:
        return None
    total_mw = np.sum([output.mw for output in outputs], axis=0)
    return total_mw / sum(output.capacity_mw for output in outputs)


def _output(generator: ElementId, binding: Binding, hours: pd.DataFrame) -> _Output | None:
    """None if the generator has no series.

    Its capacity is the first of its ratings that holds its peak or, failing that, the peak.
    """
    followed = binding.output_of(generator.table, generator.label)
    if followed is None:
        return None
    output_mw = (hours[followed.column] * followed.factor).to_numpy().clip(min=0)
    peak_mw = float(output_mw.max())
    rows = binding.network.net[generator.table]
    ratings = rows.reindex(columns=_RATINGS).loc[generator.label].astype(float)
    holds_peak = np.isfinite(ratings) & (ratings > 0) & (ratings >= _LEAST_RATING * peak_mw)
    if not holds_peak.any():
        return _Output(output_mw, peak_mw or 1.0, None)
    rating = ratings.index[holds_peak][0]
    return _Output(output_mw, float(ratings[rating]), rating)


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
