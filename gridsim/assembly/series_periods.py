"""Turns dated series, which are weather, load, profiles and prices, into periods."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.assembly import study_hours
from gridsim.assembly.binding import Binding, bind
from gridsim.assembly.existing_pv import solar_names
from gridsim.assembly.network import Network, NetworkSource, read_network
from gridsim.assembly.study_hours import Clock, Dates
from gridsim.errors import InputError, listing
from gridsim.io.inputs import recorded
from gridsim.io.series.carried import read_carried
from gridsim.io.series.dated import Dated, read_prices, read_profiles, read_regional_load
from gridsim.io.series.headings import GROUPS, PRICES, Headings, is_series
from gridsim.io.series.weather import read_weather
from gridsim.io.tables.periods import annotate, span_warnings
from gridsim.io.tables.table import TableSource
from gridsim.model.solar.seasons import usual_seasons
from gridsim.model.solar.typical import (
    CLUSTERS,
    DAYS,
    LOAD_LEVELS,
    STATES,
    clustered_days,
    typical_days,
    whole_days,
)
from gridsim.notes import Notes
from gridsim.settings import LoadFile, PvArray, SeriesFile, WeatherFile

Resolution = Literal["typical", "days", "hourly"]
_NIGHT = (22, 23, 0, 1, 2)
_AT_NIGHT = 0.02  # the most of its energy that a PV plant gives then, even in the far north


def weather_periods(
    weather: TableSource | WeatherFile | tuple[pd.DataFrame, Mapping[str, Any]],
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    load: TableSource | LoadFile | None = None,
    array: PvArray | None = None,
    seasons: Mapping[str, Sequence[int]] | None = None,
    resolution: Resolution = "typical",
    weather_at: Mapping[int, TableSource | WeatherFile] | None = None,
) -> pd.DataFrame:
    """Periods from a weather file and, if wanted, a load file.

    `pv_pu` is AC output over the DC nameplate. Only hours that every file covers are used, and
    nothing is scaled up to a year. `series_periods` takes prices and elements' series too.

    Parameters
    ----------
    weather
        A file, a DataFrame, the `(data, metadata)` that a reader of `pvlib.iotools` returns, or
        "greensboro" for pvlib's TMY3 year. A `WeatherFile` adds what the file does not say, such
        as its time zone or which heading is which quantity.
    latitude, longitude
        Degrees north and east, where the weather does not give them.
    load
        A file, a DataFrame, a `LoadFile`, or "rts79" for the IEEE RTS-79 year. Its peak is the
        network's load. Without it, every hour has the network's load.
    array
        The plant's orientation, losses and inverter.
    seasons
        Months by name. By default the four meteorological seasons of the site's hemisphere.
    resolution
        "hourly" for every hour; "typical" for a day in each season, with the spread of PV
        output kept as Beta states; "days" for a few whole days in each season, whose hours keep
        their order, as commitment and a battery need. All have the same PV energy.
    weather_at
        Other weather for some candidate buses.
    """
    place = {"latitude": latitude, "longitude": longitude}
    place = {name: value for name, value in place.items() if value is not None}
    return series_periods(
        weather=WeatherFile(**dict(WeatherFile.of(weather)) | place),
        load=load,
        array=array,
        seasons=seasons,
        resolution=resolution,
        weather_at=weather_at,
    )


def series_periods(
    network: NetworkSource | None = None,
    *,
    weather: TableSource | WeatherFile | None = None,
    plant_like: str | None = None,
    load: TableSource | LoadFile | None = None,
    load_by: Literal["area", "zone", "bus"] | None = None,
    profiles: Any = (),
    prices: Any = None,
    dates: str | None = None,
    array: PvArray | None = None,
    seasons: Mapping[str, Sequence[int]] | None = None,
    resolution: Resolution = "typical",
    weather_at: Mapping[int, TableSource | WeatherFile] | None = None,
) -> pd.DataFrame:
    """Periods in which every load, plant and price may have a dated series of its own.

    Finer steps are averaged to hours, and only hours that every series covers are used. Typical
    periods keep each series' energy, and how they move together.

    Parameters
    ----------
    network
        Whatever `read_network` takes or returns. `profiles` and `load_by` need it.
    plant_like
        In place of `weather`: the name of a generator that has a series. The new plant follows
        that over the generator's capacity.
    load_by
        With it, `load` has a column of MW for each area, zone or bus, which is shared among that
        group's loads as in the network.
    profiles
        Files or DataFrames of times and series, headed as in a periods table or by an element's
        name; or "network" for the series that the network carries. A dict of `file` and
        the other keys that `LoadFile` and `WeatherFile` share adds what a file does not say.
    prices
        Such a file with the price at the supply points, and perhaps an `export_price`.
    dates
        Only these days, both included: "2020-07-05..2020-07-18".
    weather, load, array, seasons, resolution, weather_at
        As in `weather_periods`.
    """
    if resolution not in ("typical", "days", "hourly"):
        raise InputError(f"resolution is 'typical', 'days' or 'hourly', not {resolution!r}.")
    for name, value in (("seasons", seasons), ("weather_at", weather_at)):
        if value is not None and not isinstance(value, Mapping):
            raise InputError(f"{name} must be a dict, not a {type(value).__name__}.")
    if (weather is None) == (plant_like is None):
        raise InputError(
            "Give either weather (--weather) or plant_like (--plant-like), for the plant's output."
        )
    if weather is None and (weather_at or PvArray.of(array) != PvArray()):
        raise InputError(
            "array and weather_at go with weather. A plant that is like another has its output."
        )
    grid = None if network is None else read_network(network)
    notes, days = Notes(), Dates.of(dates)
    sources = _read_sources(grid, load, load_by, profiles, prices)
    main = None if weather is None else read_weather(WeatherFile.of(weather))
    if main:
        hours, clock = (
            study_hours.of_weather(main, PvArray.of(array), weather_at or {}, notes),
            Clock.of(main),
        )
    elif sources:
        hours, clock = study_hours.of_series(sources[0])
    else:
        raise InputError(
            f"plant_like needs a series for '{plant_like}'. Give it with profiles (--profiles)."
        )
    hours = days.select(hours, clock, notes)
    hours = study_hours.joined(hours, sources, clock, days, notes)
    scaled = load is not None and load_by is None
    hours["load_pu"] = (
        study_hours.load_pu(LoadFile.of(load), clock, hours.index, days, notes) if scaled else 1.0
    )
    hours = study_hours.covered(hours, clock, notes)
    hours = study_hours.in_seasons(
        hours, seasons or usual_seasons(main.latitude if main else None), notes
    )
    notes.warnings += span_warnings(hours["hours"].sum())

    binding = bind(grid, hours.assign(pv_pu=0.0), "fixed") if grid and sources else None
    if binding and plant_like:
        hours["pv_pu"] = _like(plant_like, binding, hours, notes)
    elif plant_like:
        raise InputError("plant_like needs the network that has that plant.")
    varies = scaled or bool(binding and binding.of_load[1:].any())
    notes.assumptions += ["The load is the network's own in every hour."] * (not varies)
    if binding:
        hours["load_pu"] = _load_pu(binding, hours)

    series = [name for name in hours if name.startswith("pv_pu")] + [*filter(is_series, hours)]
    periods = hours.assign(hour=hours.index.hour)[["season", "hours", "load_pu", *series, "hour"]]
    if resolution == "typical":
        periods = _typical(periods, binding, scaled, notes)
    else:
        periods = periods.assign(day=hours.index.strftime("%Y-%m-%d"))
    if resolution == "days":
        notes.assumptions.append(
            f"Each season has up to {DAYS} typical days, the means of whole days that are alike in "
            "all the series together. Each series keeps its energy."
        )
        periods = whole_days(periods, *_drawn_and_prices(periods, binding))
    periods = periods.astype({"season": str}).reset_index(drop=True)
    periods.attrs |= {"weather": study_hours.overview(main, hours)} if main else {}
    periods.attrs |= {"smoothed": resolution != "hourly", "flat_load": not varies}
    periods.attrs["dated_hours"] = float(hours["hours"].sum())
    periods.attrs["inputs"] = recorded(
        weather=weather,
        weather_at=weather_at,
        plant_like=plant_like,
        load=load,
        load_by=load_by,
        profiles=profiles,
        prices=prices,
        dates=dates,
        array=array,
        seasons=seasons,
        resolution=resolution,
    )
    return annotate(periods, dict.fromkeys(notes.assumptions), dict.fromkeys(notes.warnings))


def _read_sources(
    network: Network | None, load: Any, load_by: str | None, profiles: Any, prices: Any
) -> list[Dated]:
    files = [*map(SeriesFile.of, profiles if isinstance(profiles, list | tuple) else [profiles])]
    if load_by not in (None, *GROUPS) or (load_by and load is None):
        raise InputError(f"load_by is {listing(GROUPS)}, and goes with a load file (--load).")
    if network is None and (files or load_by):
        raise InputError("profiles and load_by name a network's elements. Give the network too.")
    sources: list[Dated] = []
    if network:
        net, live = network.net, network.grid.buses.index
        headings = Headings(net, live, network.name)
        if load_by:
            file = LoadFile.of(load)
            if file.column or "load" in file.columns or file.sum or file.peak_pu != 1:
                raise InputError(
                    "With load_by the load file holds MW, so it takes no column, sum or peak_pu."
                )
            sources.append(read_regional_load(file, load_by, headings))
        for own in files:
            carried = isinstance(own.file, str) and own.file == "network"
            sources += (
                read_carried(net, live, network.name, own)
                if carried
                else [read_profiles(own, headings)]
            )
    return sources + ([] if prices is None else [read_prices(SeriesFile.of(prices))])


def _like(name: str, binding: Binding, hours: pd.DataFrame, notes: Notes) -> np.ndarray:
    """An existing plant's output over its capacity: the first rating of its own that holds it."""
    network = binding.network
    table, label = Headings(network.net, network.grid.buses.index, network.name).element(name)
    if table not in ("sgen", "gen") or (followed := binding.output_of(table, label)) is None:
        raise InputError(
            f"plant_like: '{name}' is no generator with a series. Give it one with profiles "
            "(--profiles)."
        )
    mw = (hours[followed[0]] * followed[1]).to_numpy().clip(min=0)
    ratings = (
        network.net[table].reindex(columns=["max_p_mw", "p_mw", "sn_mva"]).loc[label].astype(float)
    )
    fitting = ratings[np.isfinite(ratings) & (ratings > 0) & (ratings >= 0.95 * mw.max())]
    capacity = float(fitting.iloc[0]) if len(fitting) else float(mw.max()) or 1.0
    (notes.assumptions if len(fitting) else notes.warnings).append(
        f"The plant follows {name}: its output over {capacity:,.6g} MW, which is "
        + (
            f"its {fitting.index[0]}."
            if len(fitting)
            else "its peak, since the network gives it no capacity so high."
        )
    )
    dark = mw[np.isin(hours.index.hour, _NIGHT)]
    if dark.sum() > _AT_NIGHT * mw.sum():
        solar = listing(solar_names(network), 5)
        notes.warnings.append(
            f"{name} gives {dark.sum() / mw.sum():.0%} of its energy between 22:00 and 03:00, so "
            "it is no PV plant, or its times are in another zone. The new plant follows it all "
            f"the same.{f' The PV plants are {solar}.' * bool(solar)}"
        )
    return mw / capacity


def _load_pu(binding: Binding, hours: pd.DataFrame) -> Any:
    """Where no load follows `load_pu`, it shows the total over the network's own."""
    own, map = binding.network.grid.load_mva, binding.map
    if not own.real.sum() > 0 or abs(map.drawn_mva[0]).sum() > 1e-9 * np.abs(own).sum():
        return hours["load_pu"]
    return np.clip(binding.profiles(hours) @ map.demand_mw / own.real.sum(), 0, 10)


def _typical(
    periods: pd.DataFrame, binding: Binding | None, scaled: bool, notes: Notes
) -> pd.DataFrame:
    if not any(map(is_series, periods)):
        levels = f"up to {LOAD_LEVELS} levels of load, each with " * scaled
        notes.assumptions.append(
            f"Each hour of a season's typical day has {levels}{STATES} states of PV output from a "
            "Beta distribution fitted to the file, which keep its energy and its variance."
        )
        return typical_days(periods)
    notes.assumptions.append(
        f"Each hour of a season's typical day stands for up to {CLUSTERS} groups of hours that are "
        "alike in all the series together. Each series keeps its energy."
    )
    return clustered_days(periods, *_drawn_and_prices(periods, binding))


def _drawn_and_prices(periods: pd.DataFrame, binding: Binding | None) -> tuple[Floats, Floats]:
    """(hour, series): the MW that each draws from the network, and the prices."""
    prices = [name for name in periods if name in PRICES or name.endswith(".price")]
    powers, drawn = periods[["load_pu"]].to_numpy(), np.ones(1)
    if binding:
        limits, drawn = binding.map.limits, np.ravel(binding.map.drawn_mva.real.sum(axis=1))
        drawn = drawn - np.bincount(limits.profiles, limits.factors, len(drawn))
        powers = binding.profiles(periods)
    return powers * drawn, periods[prices].to_numpy()
