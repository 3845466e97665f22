"""Turns weather and load files into periods."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridsim.errors import InputError, listing
from gridsim.io.notes import Notes
from gridsim.io.periods import annotate
from gridsim.io.series.load import read_load
from gridsim.io.series.timeline import by_hour, matched
from gridsim.io.series.weather import Weather, read_weather
from gridsim.io.table import TableSource
from gridsim.settings import LoadFile, PvArray, WeatherFile
from gridsim.solar.seasons import check_months, usual_seasons
from gridsim.solar.typical import LOAD_LEVELS, STATES, typical_days


def weather_periods(
    weather: TableSource | WeatherFile,
    *,
    load: TableSource | LoadFile | None = None,
    array: PvArray | None = None,
    seasons: Mapping[str, Sequence[int]] | None = None,
    resolution: Literal["typical", "hourly"] = "typical",
    weather_at: Mapping[int, TableSource | WeatherFile] | None = None,
) -> pd.DataFrame:
    """Periods from a weather file and, if wanted, a load file.

    `pv_pu` is AC output over the DC nameplate. Only hours that every file covers are used, and
    nothing is scaled up to a year.

    Parameters
    ----------
    weather
        A file, a DataFrame, or "greensboro" for pvlib's TMY3 year. A `WeatherFile` adds what
        the file does not say, such as its place or its time zone.
    load
        A file, a DataFrame or a `LoadFile`. Its peak is the network's load. Without it, every
        hour has the network's load.
    array
        The plant's orientation, losses and inverter.
    seasons
        Months by name. By default the four meteorological seasons of the site's hemisphere.
    resolution
        "hourly" for every hour; "typical" for a day in each season, with the spread of PV
        output kept as Beta states. Both have the same PV energy.
    weather_at
        Other weather for some candidate buses.
    """
    if resolution not in ("typical", "hourly"):
        raise InputError(f"resolution is 'typical' or 'hourly', not {resolution!r}.")
    for name, value in (("seasons", seasons), ("weather_at", weather_at)):
        if value is not None and not isinstance(value, Mapping):
            raise InputError(f"{name} must be a dict, not a {type(value).__name__}.")
    array, notes = PvArray.of(array), Notes()
    main = read_weather(WeatherFile.of(weather))
    hours = _output(main, array, main.offset_h, notes).rename(columns={"value": "pv_pu"})
    if main.light != "pv_pu":
        hours["light_w_m2"] = by_hour(main.data[main.light].to_numpy(), main.line, main.offset_h)[
            "value"
        ]
        notes.assumptions.append(_describe(array))
    for bus, other in (weather_at or {}).items():
        hours[f"pv_pu_{bus}"] = _at_bus(
            bus, read_weather(WeatherFile.of(other)), main, array, hours, notes
        )
    hours["load_pu"] = 1.0 if load is None else _load(LoadFile.of(load), main, hours, notes)
    notes.assumptions += ["The load is the network's own in every hour."] * (load is None)
    hours = _in_seasons(_covered(hours, notes), seasons or usual_seasons(main.latitude), notes)
    _check_span(hours["hours"].sum(), notes)

    profiles = [name for name in hours if name.startswith("pv_pu")]
    periods = hours.assign(hour=hours.index.hour)[["season", "hours", "load_pu", *profiles, "hour"]]
    if resolution == "typical":
        periods = typical_days(periods)
        levels = f"up to {LOAD_LEVELS} levels of load, each with " * (load is not None)
        notes.assumptions.append(
            f"Each hour of a season's typical day has {levels}{STATES} states of PV output from a "
            "Beta distribution fitted to the file, which keep its energy and its variance."
        )
    periods = periods.astype({"season": str}).reset_index(drop=True)
    periods.attrs |= {"weather": _overview(main, hours), "smoothed": resolution == "typical"}
    return annotate(periods, dict.fromkeys(notes.assumptions), dict.fromkeys(notes.warnings))


def _output(weather: Weather, array: PvArray, offset_h: float, notes: Notes) -> pd.DataFrame:
    output, how = weather.output_pu(array)
    notes.assumptions += [*weather.notes.assumptions, how]
    notes.warnings += weather.notes.warnings
    changed = array.model_dump(exclude_defaults=True).keys()
    unused = {"pv_pu": changed, "poa_global": changed & {"tilt", "azimuth", "tracking", "albedo"}}
    if names := unused.get(weather.light):
        notes.warnings.append(f"{how} The plant's {listing(sorted(names))} had no effect.")
    return by_hour(output, weather.line, offset_h)


def _describe(array: PvArray) -> str:
    return (
        f"The plant's MW is its DC nameplate, and its output is AC, by pvlib's PVWatts models: "
        f"{array.losses:.0%} of system losses, {100 * array.gamma_per_c:g}% of power for each °C "
        f"of the cells, and inverters that clip at {1 / array.dc_ac_ratio:.0%} of the nameplate."
    )


def _at_bus(
    bus: int, own: Weather, main: Weather, array: PvArray, hours: pd.DataFrame, notes: Notes
) -> np.ndarray:
    if not str(bus).isdigit():
        raise InputError(f"weather_at needs bus numbers as its keys, not {bus!r}.")
    series = _output(own, array, main.offset_h, notes)["value"]
    values, how = matched(series, hours.index, main.line.typical or own.line.typical)
    notes.assumptions.append(f"Bus {bus} has the weather of {own.source}, matched {how}.")
    if own.line.is_utc and abs(own.offset_h - main.offset_h) > 2:
        notes.warnings.append(
            f"{own.source} lies {abs(own.offset_h - main.offset_h):g} time zones from the "
            "main weather. They are matched instant for instant, so its sun meets other loads."
        )
    return values


def _load(file: LoadFile, main: Weather, hours: pd.DataFrame, notes: Notes) -> np.ndarray:
    load = read_load(file)
    offset_h = main.offset_h
    if not main.line.is_utc and main.longitude is None and load.line.offset_h is not None:
        offset_h = load.line.offset_h  # nothing else tells the site's clock
        notes.warnings += [
            f"{load.source} is in UTC, and {main.source} gives no zone or place, so it was taken "
            "to be in UTC too. If it is not, give its zone (--weather-timezone)."
        ] * (offset_h == 0)
    series = by_hour(load.values / load.values.max(), load.line, offset_h)["value"]
    values, how = matched(series, hours.index, main.line.typical or load.line.typical)
    notes.assumptions += [
        *load.notes.assumptions,
        f"Its peak, {load.values.max():,.7g}, stands for {file.peak_pu:.0%} of the network's load. "
        f"Its hourly means are matched to the weather {how}, in the site's standard time.",
    ]
    notes.warnings += load.notes.warnings
    if load.line.offset_h and abs(load.line.offset_h - offset_h) > 2:
        notes.warnings.append(
            f"{load.source} is in UTC{load.line.offset_h:+g} and the weather in "
            f"UTC{main.offset_h:+g}, so the load's day is shifted against the sun's."
        )
    return values * file.peak_pu


def _covered(hours: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    lacking = hours.isna().any(axis=1)
    if lacking.all():
        raise InputError("The weather and the other files share no date. Give files that overlap.")
    if lacking.any():
        notes.warnings.append(
            f"{lacking.sum():,} of the weather's {len(hours):,} hours, the first on "
            f"{hours.index[lacking][0]:%d %B}, are not in the load or in another bus's weather. "
            "They are left out."
        )
    return hours[~lacking]


def _in_seasons(
    hours: pd.DataFrame, seasons: Mapping[str, Sequence[int]], notes: Notes
) -> pd.DataFrame:
    check_months(seasons)
    owner = {month: name for name, months in seasons.items() for month in months}
    season = pd.Categorical(hours.index.month.map(owner), list(seasons))
    if season.isna().all():
        raise InputError("No hour of the weather lies in any season. Name the months that it has.")
    if season.isna().any():
        months = sorted(set(hours.index.month[season.isna()]))
        notes.warnings.append(f"Months that are in no season are left out: {listing(months, 12)}.")
    named = (f"{name}: {', '.join(map(str, months))}" for name, months in seasons.items())
    notes.assumptions.append(f"The seasons' months are {'; '.join(named)}.")
    return hours.assign(season=season)[~season.isna()]


def _check_span(hours: float, notes: Notes) -> None:
    if hours < 8700:
        notes.warnings.append(
            f"The study covers {hours:,.0f} hours ({hours / 24:.0f} days), which is not a year. "
            "Costs and savings are sums over those hours, and are not scaled up."
        )
    elif hours > 8790:
        notes.warnings.append(
            f"The study covers {hours / 8766:.2f} years. Costs and savings are sums over them all."
        )


def _overview(weather: Weather, hours: pd.DataFrame) -> dict[str, Any]:
    """For the report: means by month, and by hour of day. Plain lists, to travel in `attrs`."""
    columns = [name for name in ("light_w_m2", "pv_pu", "load_pu") if name in hours]
    weighted = hours[columns].mul(hours["hours"], axis=0).assign(hours=hours["hours"])
    found: dict[str, Any] = {"source": weather.source, "light": weather.light}
    found |= {"latitude": weather.latitude, "longitude": weather.longitude}
    for name, keys in (("month", hours.index.month), ("hour", hours.index.hour)):
        sums = weighted.groupby(keys.rename(name)).sum()
        means = sums[columns].div(sums["hours"], axis=0).assign(hours=sums["hours"])
        found[f"by_{name}"] = means.reset_index().to_dict("list")
    return found
