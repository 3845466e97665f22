"""Averages a dated series to hours, and matches those to the hours of a study."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.io.series.timeline import HOUR, Timeline, calendar_keys

#: Two series are of the same dates if they share more than this of the shorter one's hours.
_SHARED_HOURS = 0.9
#: Of two years that differ by no more hours than this, neither is the fuller.
_YEAR_SLACK_H = 48


class Match(NamedTuple):
    """A series at the hours of a study."""

    values: Floats  # by hour, or (hour, column) for a table; NaN where the series has none
    how: str  # words that follow "matched"
    is_hour_for_hour: bool = False


def hourly_means(
    values: Floats, line: Timeline, offset_h: float, names: Sequence[str]
) -> pd.DataFrame:
    """The means of `values`, under `names`, in each hour of a site's standard time that has a row.

    `values` has a row for each of `line.rows`, and `offset_h` is the site's offset from UTC. A
    further column, `hours`, is how much of each hour the rows cover, from 0 to 1.
    """
    times = line.local(offset_h)
    step_h = line.step / HOUR
    if step_h > 1:  # a value holds through its interval, which is cut into parts of about an hour
        parts = round(step_h)
        from_middle_h = (np.arange(parts) + 0.5 - parts / 2) * step_h / parts
        from_middle = pd.to_timedelta(from_middle_h, "h").to_numpy()
        times = pd.DatetimeIndex(np.add.outer(times.to_numpy(), from_middle).ravel())
        values = np.repeat(values, parts, axis=0)
        step_h = step_h / parts
    by_hour = pd.DataFrame(values, columns=names).groupby(times.floor("h"))
    covered_h = (by_hour.size() * step_h).clip(upper=1)
    return by_hour.mean().assign(hours=covered_h)


def match_hours(
    series: pd.Series | pd.DataFrame, hours: pd.DatetimeIndex, *, ignore_year: bool
) -> Match:
    """An hourly series at other hours.

    They are matched hour for hour if they have the same dates. Otherwise, or with `ignore_year`,
    they are matched by month, day and hour, to one year of the series.
    """
    shared_hours = series.index.intersection(hours)
    if not ignore_year and len(shared_hours) > _SHARED_HOURS * min(len(series), len(hours)):
        return Match(series.reindex(hours).to_numpy(), "hour for hour", is_hour_for_hour=True)

    how = "by month, day and hour, whatever the year"
    if series.index.max() - series.index.min() > pd.Timedelta(days=366):
        series, which_year = _fullest_year(series)
        how = f"{how}, from {which_year}"
    by_calendar = series.groupby(calendar_keys(series.index)).first()
    return Match(by_calendar.reindex(calendar_keys(hours)).to_numpy(), how)


def _fullest_year(series: pd.Series | pd.DataFrame) -> tuple[pd.Series | pd.DataFrame, str]:
    """One year of a longer series, and words for which it is.

    That is the latest of its fullest calendar years, or its last twelve months if those are fuller.
    """
    hours_by_year = series.index.year.value_counts()
    is_full = hours_by_year >= hours_by_year.max() - _YEAR_SLACK_H
    year = hours_by_year.index[is_full].max()
    last_twelve_months = series[series.index > series.index.max() - pd.DateOffset(years=1)]
    if len(last_twelve_months) > hours_by_year[year] + _YEAR_SLACK_H:
        return last_twelve_months, "its last twelve months"
    return series[series.index.year == year], f"its year {year}"
