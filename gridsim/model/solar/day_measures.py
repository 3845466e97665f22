"""Measures each day by the kinds of thing that a study adds up over days.

Periods are made before the plant, its bus and the network's limits are known. So each day is put
to many trials, each with a made-up plant at a made-up bus. A few days that give the right sum in
all the trials give nearly the right one for the real plant.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from gridsim._types import Floats, Ints

_TRIALS = 800
_SEASON_TRIALS = 100  # of them are also summed by season
_SEED = 0  # every study has the same trials
#: A trial's limit binds in a share of the hours that lies between these.
_BINDING_SHARES = (0.002, 0.6)

# The error that is aimed at in a sum over all days, as a share of that sum.
_SPILL_ERROR = 0.015
_WORTH_ERROR = 0.002
_SEASON_WORTH_ERROR = 0.01
_PEAK_ERROR = 0.1


@dataclass(frozen=True, eq=False)
class _Calendar:
    """Which day each hour is of, and which season each day is of. Both count from 0."""

    day_of_hour: Ints
    season_of_day: Ints
    weight_h: Floats  # by hour

    def daily(self, by_hour: Floats) -> Floats:
        """Each day's sum over its hours."""
        return np.asarray(np.bincount(self.day_of_hour, self.weight_h * by_hour), float)

    def by_season(self, measures: Floats) -> Floats:
        """Each of the (measure, day) once for each season, with zeros on the other days."""
        seasons = np.unique(self.season_of_day)
        return np.vstack([measures * (self.season_of_day == season) for season in seasons])


def measure_days(
    hours: pd.DataFrame, day_of_hour: Ints, drawn_mw: Floats, prices: Floats
) -> tuple[Floats, Floats]:
    """Two arrays of (measure, day): those whose sums are to be kept, and those to be come near.

    The first has each season's hours and each series' energy, as shares of their sums. The second
    has the trials, scaled so that errors of the sizes aimed at have a norm of about one.
    `drawn_mw` and `prices` are (hour, series).
    """
    season_of_day, _ = pd.factorize(hours["season"].groupby(day_of_hour).first())
    calendar = _Calendar(day_of_hour, season_of_day, hours["hours"].to_numpy(float))
    series = hours.select_dtypes("number").drop(columns=["hours", "hour"]).to_numpy(float)
    day_h = calendar.daily(np.ones(len(hours)))
    energies = [calendar.daily(values) for values in series.T]
    kept = _shares(np.vstack([calendar.by_season(day_h[None]), energies]))

    pv_pu = hours.filter(like="pv_pu").to_numpy()
    drawn_mw = _varying(drawn_mw)
    prices = _varying(prices)
    random = np.random.default_rng(_SEED)
    spills = []
    worths = []
    peaks = []
    for _ in range(_TRIALS):
        sun = _over_spread(_some_mean(pv_pu, random))
        load = _local_load(drawn_mw, random)
        spills.append(_spill(calendar, sun, load, random))
        high_load = -_low_level(-load, random)
        peaks.append(calendar.daily(np.maximum(load - high_load, 0)))
        worths.append(_worth(calendar, sun, _marginal_cost(sun, load, random), random))
        if prices.size:
            price = _some_mean(prices, random)
            worths.append(_worth(calendar, sun, price, random))
            spills.append(calendar.daily(sun * (price <= _low_level(price, random))))
    approached = [
        _in_errors(np.array(spills), _SPILL_ERROR),
        _in_errors(np.array(peaks), _PEAK_ERROR),
        _in_errors(np.array(worths), _WORTH_ERROR),
        _in_errors(calendar.by_season(np.array(worths[:_SEASON_TRIALS])), _SEASON_WORTH_ERROR),
    ]
    return kept, np.vstack(approached)


def _varying(series: Floats) -> Floats:
    """Those of the (hour, series) that are not constant."""
    return series[:, np.ptp(series, axis=0) > 0]


def _some_mean(series: Floats, random: np.random.Generator) -> Floats:
    """By hour: a weighted mean of the (hour, series), in which a few of them count most."""
    return series @ random.dirichlet(np.full(series.shape[1], 0.1))


def _local_load(drawn_mw: Floats, random: np.random.Generator) -> Floats:
    """By hour: the net load that some limit feels, less its mean and over its spread.

    A transformer feels all series alike, and a line at a feeder's end mainly one or two.
    """
    unevenness = random.uniform(0, 2)
    felt_mw = drawn_mw @ random.exponential(size=drawn_mw.shape[1]) ** unevenness
    return _over_spread(felt_mw - felt_mw.mean())


def _spill(calendar: _Calendar, sun: Floats, load: Floats, random: np.random.Generator) -> Floats:
    """By day: the output that a limit on the surplus of sun over load curtails.

    In half of the trials a battery takes the first part of each day's.
    """
    load_over_sun = np.tan(random.uniform(0, 1.3))  # from 0 to 3.6, and as often under 0.76 as over
    room = load_over_sun * load - sun
    is_lit = sun > 0
    limit = _low_level(room[is_lit], random) if is_lit.any() else 0.0
    spilled = calendar.daily(np.minimum(np.maximum(limit - room, 0), sun))
    stored = max(random.uniform(-0.5, 0.5), 0) * spilled.max()
    return np.maximum(spilled - stored, 0)


def _marginal_cost(sun: Floats, load: Floats, random: np.random.Generator) -> Floats:
    """By hour: a cost that rises about fourfold around some level of the load less the sun."""
    net_load = load - random.uniform(0, 1) * sun
    return 0.3 + expit(2 * (net_load - random.normal()))


def _worth(calendar: _Calendar, sun: Floats, price: Floats, random: np.random.Generator) -> Floats:
    """By day: what the sun earns at that price, and a battery from its swings about the mean."""
    mean_price = calendar.daily(price) / calendar.daily(np.ones(len(price)))
    swing = np.abs(price - mean_price[calendar.day_of_hour])
    battery_size = max(random.uniform(-0.5, 0.5), 0)
    return calendar.daily(sun * np.maximum(price, 0) + battery_size * swing)


def _low_level(values: Floats, random: np.random.Generator) -> float:
    """A level that some share of the values lie under. Small shares are tried most densely."""
    share = np.exp(random.uniform(*np.log(_BINDING_SHARES)))
    return float(np.quantile(values, share))


def _over_spread(values: Floats) -> Floats:
    """The values over their standard deviation, unless they are constant."""
    return values / values.std() if np.ptp(values) > 0 else values


def _shares(measures: Floats) -> Floats:
    """Each of the (measure, day) over its sum. One that is zero on every day is left out."""
    sums = np.abs(measures).sum(axis=1)
    return measures[sums > 0] / sums[sums > 0, None]


def _in_errors(measures: Floats, error: float) -> Floats:
    """The (measure, day), scaled so that a relative `error` in every sum has a norm of one."""
    shares = _shares(measures)
    return shares / (error * np.sqrt(max(len(shares), 1)))
