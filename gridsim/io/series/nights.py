"""Puts back the nights that a logger or a download has left out."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridsim._types import Bools, Floats
from gridsim.io.series.sky import hours_after_noon
from gridsim.io.series.timeline import HOUR, Timeline

_DAY = 24 * HOUR
_TWILIGHT = 0.35  # the share of the peak under which the light usually is, beside a night
_LONGEST_NIGHT = 20 * HOUR


def with_nights(line: Timeline, light: Floats) -> tuple[Timeline, Bools]:
    """The line with a step wherever a night was left out, and which steps those are.

    Nights count as left out if nearly every midnight lies in a gap that the light fades into.
    Each added step points to the row before it, for its temperature.
    """
    times, step = line.middle, line.step
    solar = times - hours_after_noon(light, times) * HOUR
    midnights = np.flatnonzero(solar[1:].normalize() > solar[:-1].normalize())
    length = times[midnights + 1] - times[midnights]
    nights = midnights[(length > 1.5 * step + HOUR) & (length < _LONGEST_NIGHT)]
    edges = np.concatenate([light[nights], light[nights + 1]])
    days = len(nights) > 0.8 * len(midnights) and len(times) * (step / HOUR) > len(nights)
    if not days or np.median(edges) > _TWILIGHT * light.max():
        return line, np.zeros(len(times), bool)
    added = [pd.date_range(times[k] + step, times[k + 1] - step / 2, freq=step) for k in nights]
    clock = solar if line.is_utc else times  # by which the first and the last day are made whole
    since = [own - own.normalize() for own in (clock[0], clock[-1])]
    if light[0] < _TWILIGHT * light.max():
        added.append(pd.date_range(end=times[0] - step, periods=since[0] // step, freq=step))
    if light[-1] < _TWILIGHT * light.max():
        added.append(pd.date_range(times[-1] + step, periods=(_DAY - since[1]) // step, freq=step))
    middle = times.append(added).sort_values()
    before = (times.searchsorted(middle, "right") - 1).clip(0)
    return replace(line, rows=line.rows[before], middle=middle), ~middle.isin(times)
