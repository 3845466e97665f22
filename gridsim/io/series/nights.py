"""Puts back the nights that a logger or a download has left out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridsim._types import Bools, Floats, Ints
from gridsim.io.series.sky import hours_after_noon
from gridsim.io.series.timeline import HOUR, Timeline

_DAY = 24 * HOUR
_TWILIGHT = 0.35  # the share of the peak under which the light usually is, beside a night
_LONGEST_NIGHT = 20 * HOUR
_NEARLY_EVERY = 0.8  # of the midnights


def with_nights(line: Timeline, light: Floats) -> tuple[Timeline, Bools]:
    """The line with a step wherever a night was left out, and by step whether it was added.

    `light` has a value for each of `line.rows`. Each added step points to the row before it, for
    its temperature.
    """
    times = line.middle
    step = line.step
    solar_times = times - hours_after_noon(light, times) * HOUR
    dusks = _dusks_before_missing_nights(line, light, solar_times)
    if not len(dusks):
        return line, np.zeros(len(times), bool)
    nights = [
        pd.date_range(times[dusk] + step, times[dusk + 1] - step / 2, freq=step) for dusk in dusks
    ]

    # The first and the last day are made whole, if the file starts at dawn or ends at dusk.
    clock = solar_times if line.is_utc else times
    twilight = _TWILIGHT * light.max()
    if light[0] < twilight:
        since_midnight = clock[0] - clock[0].normalize()
        nights.append(pd.date_range(end=times[0] - step, periods=since_midnight // step, freq=step))
    if light[-1] < twilight:
        until_midnight = _DAY - (clock[-1] - clock[-1].normalize())
        nights.append(pd.date_range(times[-1] + step, periods=until_midnight // step, freq=step))

    middle = times.append(nights).sort_values()
    position_before = (times.searchsorted(middle, "right") - 1).clip(0)
    return replace(line, rows=line.rows[position_before], middle=middle), ~middle.isin(times)


def _dusks_before_missing_nights(
    line: Timeline, light: Floats, solar_times: pd.DatetimeIndex
) -> Ints:
    """The positions in the line after which a night is left out; none if nights are not.

    They count as left out if nearly every midnight lies in a gap that the light fades into.
    """
    no_dusks = np.empty(0, int)
    solar_days = solar_times.normalize()
    before_midnight = np.flatnonzero(solar_days[1:] > solar_days[:-1])
    gap = line.middle[before_midnight + 1] - line.middle[before_midnight]
    dusks = before_midnight[(gap > 1.5 * line.step + HOUR) & (gap < _LONGEST_NIGHT)]

    covered_h = len(line.middle) * (line.step / HOUR)
    has_over_an_hour_a_day = covered_h > len(dusks)
    if len(dusks) <= _NEARLY_EVERY * len(before_midnight) or not has_over_an_hour_a_day:
        return no_dusks
    at_dusk_and_dawn = np.concatenate([light[dusks], light[dusks + 1]])
    if np.median(at_dusk_and_dawn) > _TWILIGHT * light.max():
        return no_dusks
    return dusks
