"""Takes times off daylight saving, where a zone is stated or an hour really repeats.

`middle` is the middle of each row's interval, on the clock as it was written. `clocks` are the
moments at which each row's clock may have been read: at its timestamp, at its middle, or at its
day's midnight. Which of them it was matters only on the days when the clocks change.
"""

from collections.abc import Sequence
from zoneinfo import ZoneInfo

import pandas as pd

from gridsim.io.series.zones import read_zone

#: Their rules are tried on timestamps that repeat an hour and name no zone.
USUAL_RULES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)
#: Rows that lie less than this share of a step apart overlap.
LEAST_SPACING = 0.9


def by_rules(
    middle: pd.DatetimeIndex,
    clocks: list[pd.DatetimeIndex],
    step: pd.Timedelta,
    candidates: Sequence[str],
) -> pd.DatetimeIndex:
    """`middle` in standard time, by whichever candidate rules and clock make it the most regular.

    It is NaT where those rules skip the time.
    """

    def faults(times: pd.DatetimeIndex) -> tuple[bool, int, int]:
        return times.hasnans, _overlaps(times, step), _irregular_steps(times, step)

    readings = [_standard(middle, clock, rules) for rules in candidates for clock in clocks]
    return min(readings, key=faults)


def by_usual_rules(
    middle: pd.DatetimeIndex, clocks: list[pd.DatetimeIndex], step: pd.Timedelta
) -> pd.DatetimeIndex | None:
    """`middle` in standard time if an hour repeats and some usual rules explain that; else None."""
    if not _overlaps(middle, step):
        return None
    standard = by_rules(middle, clocks, step, USUAL_RULES)
    if standard.hasnans or _overlaps(standard, step):
        return None
    return standard


def day_of_skipped_hour(middle: pd.DatetimeIndex, step: pd.Timedelta) -> pd.Timestamp | None:
    """A day that lacks just an hour, and on which some usual rules put the clocks forward."""
    lacks_an_hour = middle[1:] - middle[:-1] == step + pd.Timedelta(hours=1)
    for day in middle[:-1][lacks_an_hour].normalize().unique():
        midnight = day.to_pydatetime()
        noon = midnight.replace(hour=12)
        for rules in map(ZoneInfo, USUAL_RULES):
            if rules.utcoffset(noon) > rules.utcoffset(midnight):  # type: ignore[operator]
                return day
    return None


def _standard(middle: pd.DatetimeIndex, clock: pd.DatetimeIndex, rules: str) -> pd.DatetimeIndex:
    """`middle` in standard time. Of a time that the clock shows twice, the first is summer's."""
    zoned = clock.tz_localize(rules, ambiguous=~clock.duplicated(), nonexistent="NaT")
    standard_offset = pd.Timedelta(hours=read_zone(rules, clock[-1].year).offset_h or 0)
    return zoned.tz_convert(None) + standard_offset + (middle - clock)


def _overlaps(middle: pd.DatetimeIndex, step: pd.Timedelta) -> int:
    return int((_spacing(middle) < LEAST_SPACING * step).sum())


def _irregular_steps(middle: pd.DatetimeIndex, step: pd.Timedelta) -> int:
    return int((_spacing(middle) != step).sum())


def _spacing(times: pd.DatetimeIndex) -> pd.TimedeltaIndex:
    return times.sort_values().diff()[1:]
