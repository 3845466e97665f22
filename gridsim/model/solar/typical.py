"""Reduces the hours of a study to a few weighted periods for each season.

Each function takes a periods table with a row for each hour, and returns one with fewer rows.
The column `hours` is a row's weight, and `hour` is its hour of the day.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage

from gridsim._types import Bools, Floats, Ints
from gridsim.model.solar import beta
from gridsim.model.solar.day_measures import measure_days
from gridsim.model.solar.day_weights import sparse_weights

STATES = 3  # of PV output, at one level of load
LOAD_LEVELS = 4  # in one hour of a season's day
CLUSTERS = STATES * LOAD_LEVELS

_NO_SPREAD_PU = 1e-9  # outputs that lie closer together than this are one


def typical_days(hours: pd.DataFrame) -> pd.DataFrame:
    """Periods with the hours' load energy, and with each PV profile's energy and variance.

    Each hour of a season's day is split by load first, since PV is worth less at low load and
    sun and load go together.
    """
    pv_columns = [name for name in hours if name.startswith("pv_pu")]
    periods = []
    for (season, hour), group in hours.groupby(["season", "hour"], observed=True):
        load_pu = group["load_pu"].to_numpy()
        weight_h = group["hours"].to_numpy()
        pv_pu = group[pv_columns].to_numpy()
        for in_level in _load_levels(load_pu):
            level_h = weight_h[in_level].sum()
            share = weight_h[in_level] / level_h
            mean_load_pu = _mean_load_pu(load_pu[in_level], share)
            states_by_profile = [_beta_states(profile, share) for profile in pv_pu[in_level].T]
            for probability, outputs_pu in _joint_states(states_by_profile):
                periods.append((season, level_h * probability, mean_load_pu, *outputs_pu, hour))
    return pd.DataFrame(periods, columns=["season", "hours", "load_pu", *pv_columns, "hour"])


def _load_levels(load_pu: Floats) -> list[Bools]:
    """For each level of load, which hours are in it.

    The levels are equal slices of the load's range, so that its extremes get periods of their own.
    """
    edges = np.linspace(load_pu.min(), load_pu.max(), LOAD_LEVELS + 1)
    level_of_hour = np.searchsorted(edges[1:-1], load_pu)
    return [level_of_hour == level for level in np.unique(level_of_hour)]


def _mean_load_pu(load_pu: Floats, share: Floats) -> float:
    """The weighted mean. A constant load is returned as it is, with no rounding."""
    if np.ptp(load_pu) == 0:
        return load_pu[0]
    return float(share @ load_pu)


def _beta_states(pv_pu: Floats, share: Floats) -> tuple[Floats, Floats]:
    """A few outputs per unit, and their probabilities, for hours that each weigh their `share`.

    They are the Gauss-Jacobi states of the Beta distribution with the hours' range, mean and
    variance.
    """
    lowest_pu = pv_pu.min()
    range_pu = np.ptp(pv_pu)
    if range_pu < _NO_SPREAD_PU:
        return np.array([share @ pv_pu]), np.ones(1)
    scaled = (pv_pu - lowest_pu) / range_pu
    mean = share @ scaled
    variance = share @ (scaled - mean) ** 2
    if variance > (1 - 1e-6) * mean * (1 - mean):
        # The outputs lie at the two ends of their range, which no Beta distribution fits.
        return lowest_pu + range_pu * np.arange(2), np.array([1 - mean, mean])
    nodes, probabilities = beta.states(mean, np.sqrt(variance), STATES)
    return lowest_pu + range_pu * nodes, probabilities


def _joint_states(
    states_by_profile: list[tuple[Floats, Floats]],
) -> Iterator[tuple[float, list[float]]]:
    """States that the profiles share: the probability of each, and every profile's output in it.

    In one state all profiles are at the same quantile, so each keeps its distribution and a dull
    hour is dull for all.
    """
    outputs_pu = [outputs for outputs, _ in states_by_profile]
    cumulative = [np.append(weights.cumsum()[:-1], 1.0) for _, weights in states_by_profile]
    edges = np.unique(np.concatenate([[0.0], *cumulative]).clip(0, 1))
    quantiles = (edges[:-1] + edges[1:]) / 2
    for probability, quantile in zip(np.diff(edges), quantiles, strict=True):
        at_quantile_pu = [
            outputs[np.searchsorted(upper_edges, quantile)]
            for outputs, upper_edges in zip(outputs_pu, cumulative, strict=True)
        ]
        yield probability, at_quantile_pu


def clustered_days(hours: pd.DataFrame, drawn_mw: Floats, prices: Floats) -> pd.DataFrame:
    """Periods that are the means of like hours, so that every series keeps its energy.

    Each hour of a season's day is clustered by Ward's method on all the series together, which
    keeps how they move with one another. `drawn_mw` and `prices` are (hour, series), and the
    former is what each series draws from the network.
    """
    pv_pu = hours.filter(like="pv_pu").to_numpy()
    features = _features(hours, drawn_mw, prices)
    cluster = np.zeros(len(hours), int)
    for rows in hours.groupby(["season", "hour"], observed=True).indices.values():
        if len(rows) > 1:
            most = CLUSTERS if pv_pu[rows].any() else LOAD_LEVELS  # a dark hour saves nothing
            cluster[rows] = _ward_clusters(features[rows], most)
    means = _weighted_means(hours, [hours["season"], hours["hour"], cluster])
    return means.reset_index(["season", "hour"])[hours.columns]


def whole_days(hours: pd.DataFrame, drawn_mw: Floats, prices: Floats) -> pd.DataFrame:
    """Some of the real days, weighted to stand for all, and numbered from 1 in the column `day`.

    The mean of like days would lack their peaks, in which a plant is curtailed. The weights keep
    each season's hours and each series' energy. It takes what `clustered_days` takes.
    """
    day_of_hour = hours.groupby(["season", "day"], observed=True).ngroup().to_numpy()
    # A day with a part of an hour stands for itself alone: a day's rows must weigh nearly alike.
    has_even_hours = hours["hours"].groupby(day_of_hour).nunique().to_numpy() == 1
    kept, approached = measure_days(hours, day_of_hour, drawn_mw, prices)
    weights = sparse_weights(kept, approached, is_free=has_even_hours)
    weighted = hours.assign(
        hours=hours["hours"] * weights[day_of_hour], day=np.cumsum(weights > 0)[day_of_hour]
    )
    return weighted[weights[day_of_hour] > 0].sort_values("day", kind="stable")


def _features(hours: pd.DataFrame, drawn_mw: Floats, prices: Floats) -> Floats:
    """(hour, feature): what hours are compared by.

    Four things weigh alike, each scaled to a total variance of one: the sun, the prices, the net
    load, and where that lies.
    """
    pv_pu = hours.filter(like="pv_pu").to_numpy()
    net_load_mw = drawn_mw.sum(axis=1, keepdims=True)
    scaled = []
    for columns in (pv_pu, prices, net_load_mw, drawn_mw):
        spread = np.sqrt(columns.var(axis=0).sum())
        scaled.append(columns / (spread or 1))
    return np.hstack(scaled)


def _ward_clusters(features: Floats, most: int) -> Ints:
    """The cluster of each row by Ward's method, numbered from 1 to at most `most`."""
    return fcluster(linkage(features, "ward"), most, "maxclust")


def _weighted_means(hours: pd.DataFrame, group_by: list[pd.Series | Ints]) -> pd.DataFrame:
    """For each group, its total `hours` and the mean of every series over them."""
    series = hours.drop(columns=["season", "hours", "hour"])
    weight_h = hours["hours"].groupby(group_by, observed=True).sum()
    sums = series.mul(hours["hours"], axis=0).groupby(group_by, observed=True).sum()
    return pd.concat([weight_h, sums.div(weight_h, axis=0)], axis=1)
