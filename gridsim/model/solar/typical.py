"""Reduces hours to a typical day for each season."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.cluster.hierarchy import fcluster, linkage

from gridsim._types import Floats
from gridsim.model.solar import beta

STATES = 3
LOAD_LEVELS = 4
CLUSTERS = STATES * LOAD_LEVELS
DAYS = 6  # whole ones, in a season


def typical_days(hours: pd.DataFrame) -> pd.DataFrame:
    """Periods with the hours' load energy, and with each PV profile's energy and variance.

    Each hour of a season's day is split by load first, since PV is worth less at low load and
    sun and load go together.
    """
    profiles = [name for name in hours if name.startswith("pv_pu")]
    rows = []
    for (season, hour), group in hours.groupby(["season", "hour"], observed=True):
        load, weight, pv = (group[name].to_numpy() for name in ("load_pu", "hours", profiles))
        for level in _load_levels(load):
            total, share = weight[level].sum(), weight[level] / weight[level].sum()
            mean_load = load[level][0] if np.ptp(load[level]) == 0 else share @ load[level]
            for part, outputs in _joint([_states(own, share) for own in pv[level].T]):
                rows.append((season, total * part, mean_load, *outputs, hour))
    return pd.DataFrame(rows, columns=["season", "hours", "load_pu", *profiles, "hour"])


def clustered_days(hours: pd.DataFrame, drawn_mw: Floats, prices: Floats) -> pd.DataFrame:
    """Periods that are the means of like hours, so that every series keeps its energy.

    Each hour of a season's day is clustered by Ward's method on all the series together, which
    keeps how they move with one another. `drawn_mw` is (hour, series): what each draws from the
    network. Four things weigh alike: the sun, the prices, the net load, and where that lies.
    """
    sun, features = hours.filter(like="pv_pu").to_numpy(), _features(hours, drawn_mw, prices)
    cluster = np.zeros(len(hours), int)
    for rows in hours.groupby(["season", "hour"], observed=True).indices.values():
        if len(rows) > 1:
            count = CLUSTERS if sun[rows].any() else LOAD_LEVELS  # a dark hour saves nothing
            cluster[rows] = fcluster(linkage(features[rows], "ward"), count, "maxclust")
    keys = [hours["season"], hours["hour"], cluster]
    return _means(hours, keys).reset_index(["season", "hour"])[hours.columns]


def whole_days(hours: pd.DataFrame, drawn_mw: Floats, prices: Floats) -> pd.DataFrame:
    """Days that are the means of like ones, hour by hour. Otherwise it is `clustered_days`.

    A day that lacks some hours is grouped only with days that lack the same.
    """
    features, cluster = _features(hours, drawn_mw, prices), np.zeros(len(hours), int)
    alike: dict[tuple, list[np.ndarray]] = {}
    for rows in hours.groupby("day").indices.values():
        alike.setdefault((hours["season"].iloc[rows[0]], *hours["hour"].iloc[rows]), []).append(
            rows
        )
    for days in map(np.array, alike.values()):
        groups = np.arange(len(days)) + 1
        if len(days) > DAYS:
            groups = fcluster(
                linkage(features[days].reshape(len(days), -1), "ward"), DAYS, "maxclust"
            )
        cluster[days] = cluster.max() + groups[:, None]
    keys = [hours["season"], pd.Series(cluster, hours.index, name="day"), hours["hour"]]
    return _means(hours, keys).reset_index()[hours.columns]


def _features(hours: pd.DataFrame, drawn_mw: Floats, prices: Floats) -> Floats:
    sun = hours.filter(like="pv_pu").to_numpy()
    parts = sun, prices, drawn_mw.sum(axis=1, keepdims=True), drawn_mw
    return np.hstack([part / (np.sqrt(part.var(axis=0).sum()) or 1) for part in parts])


def _means(hours: pd.DataFrame, keys: list) -> pd.DataFrame:
    values = hours.drop(columns=["season", "hours", "hour", "day"], errors="ignore")
    weight = hours["hours"].groupby(keys, observed=True).sum()
    sums = values.mul(hours["hours"], axis=0).groupby(keys, observed=True).sum()
    return pd.concat([weight, sums.div(weight, axis=0)], axis=1)


def _load_levels(load: Floats) -> list[np.ndarray]:
    """Equal slices of the load's range, so that its extremes get periods of their own."""
    level = np.searchsorted(np.linspace(load.min(), load.max(), LOAD_LEVELS + 1)[1:-1], load)
    return [level == k for k in np.unique(level)]


def _states(values: Floats, share: Floats) -> tuple[Floats, Floats]:
    """Gauss-Jacobi states of the Beta distribution with the values' range, mean and variance."""
    low, width = values.min(), np.ptp(values)
    if width < 1e-9:
        return np.array([share @ values]), np.ones(1)
    scaled = (values - low) / width
    mean = share @ scaled
    variance = share @ (scaled - mean) ** 2
    if variance > (1 - 1e-6) * mean * (1 - mean):  # the values lie at the two ends
        return low + width * np.arange(2), np.array([1 - mean, mean])
    nodes, weights = beta.states(mean, np.sqrt(variance), STATES)
    return low + width * nodes, weights


def _joint(profiles: list[tuple[Floats, Floats]]) -> Iterator[tuple[float, list[float]]]:
    """Shared states in which each profile has its own distribution, dull with dull."""
    cumulative = [np.append(weights.cumsum()[:-1], 1.0) for _, weights in profiles]
    edges = np.unique(np.concatenate([[0.0], *cumulative]).clip(0, 1))
    for width, middle in zip(np.diff(edges), (edges[:-1] + edges[1:]) / 2, strict=True):
        pairs = zip(profiles, cumulative, strict=True)
        yield width, [nodes[np.searchsorted(ends, middle)] for (nodes, _), ends in pairs]
