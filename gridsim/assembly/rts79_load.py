"""The hourly load of the IEEE Reliability Test System of 1979, from its three bundled tables."""

import numpy as np

from gridsim._types import Floats
from gridsim.io.tables.table import Table, read_table
from gridsim.model.solar.year import YEAR

_SATURDAY = 5  # Monday is 0


def rts79_year() -> Floats:
    """The load over its annual peak, as (day, hour) for the 365 days of `YEAR`.

    It is the product of three percentages: the week's peak of the year's, the day's of the
    week's, and the hour's load of the day's peak. The 365th day is a Monday of week 52.
    """
    weekly = _bundled_table("rts79_weekly")
    daily = _bundled_table("rts79_daily")
    hourly = _bundled_table("rts79_hourly")

    days = np.arange(len(YEAR))
    weeks = np.minimum(days // 7 + 1, 52)
    weekdays = days % 7
    week_percent = weekly.numbers("percent_of_annual_peak")[weeks - 1]
    day_percent = daily.numbers("percent_of_weekly_peak")[weekdays]

    day_shapes = {column: hourly.numbers(column) for column in hourly.columns}
    shape_of_day = [
        day_shapes[_shape_column(week, weekday)]
        for week, weekday in zip(weeks.tolist(), weekdays.tolist(), strict=True)
    ]
    hour_percent = np.array(shape_of_day)
    return (week_percent * day_percent)[:, None] * hour_percent / 100**3


def _bundled_table(name: str) -> Table:
    return read_table(name, "load table", lambda _: True)  # its first row is its header


def _shape_column(week: int, weekday: int) -> str:
    """The column of the hourly table that holds the shape of such a day."""
    if week <= 8 or week >= 44:
        season = "winter"
    elif 18 <= week <= 30:
        season = "summer"
    else:
        season = "spring_fall"
    return f"{season}_weekend" if weekday >= _SATURDAY else f"{season}_weekday"
