"""Takes times off daylight saving, where a zone is stated or an hour really repeats."""

from zoneinfo import ZoneInfo

import pandas as pd

from gridsim.io.series.zones import read_zone

#: Their rules are tried on timestamps that repeat an hour and name no zone.
RULES = (
    "Europe/Berlin",
    "Europe/London",
    "Europe/Athens",
    "America/New_York",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def in_standard_time(
    middle: pd.DatetimeIndex, clocks: list[pd.DatetimeIndex], step: pd.Timedelta, rules: str | None
) -> pd.DatetimeIndex:
    """The middles of the rows' intervals in standard time; NaT where the named rules skip one.

    `clocks` are the moments at which each row's clock may have been read: at its timestamp, at
    its middle, or at its day's midnight. Without `rules` the result is `middle` itself, unless an
    hour repeats and some usual rules explain that.
    """
    if rules is None and not _repeats(middle, step):
        return middle
    readings = [
        _standard(middle, clock, own) for own in ([rules] if rules else RULES) for clock in clocks
    ]
    best = min(readings, key=lambda own: (own.hasnans, _repeats(own, step), _breaks(own, step)))
    return best if rules or not (best.hasnans or _repeats(best, step)) else middle


def skipped(middle: pd.DatetimeIndex, step: pd.Timedelta) -> pd.Timestamp | None:
    """A day that lacks just an hour, and on which some usual rules put the clocks forward."""
    lacks_an_hour = middle[1:] - middle[:-1] == step + pd.Timedelta(hours=1)
    for day in middle[:-1][lacks_an_hour].normalize().unique():
        for rules in map(ZoneInfo, RULES):
            before, after = (rules.utcoffset(day.to_pydatetime().replace(hour=h)) for h in (0, 12))
            if after > before:  # type: ignore[operator]
                return day
    return None


def _standard(middle: pd.DatetimeIndex, clock: pd.DatetimeIndex, rules: str) -> pd.DatetimeIndex:
    utc = clock.tz_localize(rules, ambiguous=~clock.duplicated(), nonexistent="NaT")
    offset = pd.Timedelta(hours=read_zone(rules, clock[-1].year).offset_h or 0)
    return utc.tz_convert(None) + offset + (middle - clock)


def _repeats(middle: pd.DatetimeIndex, step: pd.Timedelta) -> int:
    return int((middle.sort_values().diff()[1:] < 0.9 * step).sum())


def _breaks(middle: pd.DatetimeIndex, step: pd.Timedelta) -> int:
    return int((middle.sort_values().diff()[1:] != step).sum())
