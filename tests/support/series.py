"""Weather and load tables, and short ways to read them."""

import pandas as pd

import gridsim
from gridsim import WeatherFile
from tests.support.weather_files import LATITUDE, LONGITUDE

TIMES = pd.date_range("2021-03-30", periods=96, freq="h")


LOAD = pd.DataFrame({"time": TIMES.strftime("%Y-%m-%d %H:%M"), "load_mw": 1000.5 + TIMES.hour})


def hourly(weather, **given):
    return gridsim.weather_periods(weather, resolution="hourly", **given)


def plain(frame, **given):
    return WeatherFile(file=frame, **{"latitude": LATITUDE, "longitude": LONGITUDE} | given)


def warned(periods, words):
    return any(words in line for line in periods.attrs["warnings"])


def load_at(times):
    """A load that tells its own hour and day."""
    return pd.DataFrame({"load": 100.0 + times.hour + times.day / 100}, times)
