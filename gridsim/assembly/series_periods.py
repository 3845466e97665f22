"""Turns dated series, which are weather, load, profiles and prices, into periods."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.assembly import pv_outputs, study_hours
from gridsim.assembly.binding import Binding, bind
from gridsim.assembly.existing_pv import needs_sun
from gridsim.assembly.network import Network, NetworkSource, read_network
from gridsim.assembly.study_hours import Clock, Dates
from gridsim.errors import InputError, listing
from gridsim.io.inputs import recorded
from gridsim.io.series.carried import read_carried
from gridsim.io.series.dated import Dated, read_prices, read_profiles, read_regional_load
from gridsim.io.series.headings import GROUPS, PRICES, Headings, is_series
from gridsim.io.series.weather import read_weather
from gridsim.io.tables import period_notes
from gridsim.io.tables.table import TableSource
from gridsim.model.plant import SUN
from gridsim.model.solar import typical
from gridsim.model.solar.seasons import usual_seasons
from gridsim.notes import Notes
from gridsim.settings import LoadFile, PvArray, SeriesFile, WeatherFile

Resolution = Literal["typical", "days", "hourly"]

_HIGHEST_LOAD_PU = 10  # that a periods table may have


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
        The new plant's orientation, losses and inverter. The network's own PV has the default
        array, whose output is the column `pv_pu_existing` where it differs from `pv_pu`.
    seasons
        Months by name. By default the four meteorological seasons of the site's hemisphere.
    resolution
        "hourly" for every hour; "typical" for a day in each season, with the spread of PV
        output kept as Beta states; "days" for some real days of each season, whose hours keep
        their order, as commitment and a battery need. All have the same PV energy, bar about
        0.1% with "days" and an array that is not the default.
    weather_at
        Other weather for some buses: for a new plant there, and for the PV that they have.
    """
    file_keys = dict(WeatherFile.of(weather))
    if latitude is not None:
        file_keys["latitude"] = latitude
    if longitude is not None:
        file_keys["longitude"] = longitude
    return series_periods(
        weather=WeatherFile(**file_keys),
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
        that over the generator's capacity. The network's PV that has no series follows its PV
        that has one.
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
    _check_arguments(weather, plant_like, array, seasons, resolution, weather_at)
    checked_network = None if network is None else read_network(network)
    study_dates = Dates.of(dates)
    files = _read_series_files(checked_network, load, load_by, profiles, prices)
    main_weather = None if weather is None else read_weather(WeatherFile.of(weather))
    notes = Notes()

    # One file gives the study its hours, and the others are matched to them.
    if main_weather:
        hours = pv_outputs.weather_hours(main_weather, PvArray.of(array), weather_at or {}, notes)
        clock = Clock.of(main_weather)
    elif files:
        hours, clock = study_hours.of_series(files[0])
    else:
        raise InputError(
            f"plant_like needs a series for '{plant_like}'. Give it with profiles (--profiles)."
        )
    hours = study_dates.select(hours, clock, notes)
    hours = study_hours.with_series(hours, files, clock, study_dates, notes)
    has_load_factor = load is not None and load_by is None
    if has_load_factor:
        load_file = LoadFile.of(load)
        hours["load_pu"] = study_hours.load_pu(load_file, clock, hours.index, study_dates, notes)
    else:
        hours["load_pu"] = 1.0
    hours = study_hours.covered(hours, clock, notes)
    latitude = main_weather.latitude if main_weather else None
    hours = study_hours.in_seasons(hours, seasons or usual_seasons(latitude), notes)
    dated_hours = float(hours["hours"].sum())
    span_findings = period_notes.span_findings(dated_hours)
    notes.warnings += [finding.warning for finding in span_findings]

    # The network tells what each series sets.
    binding = None
    if checked_network and files:
        binding = bind(checked_network, hours.assign(pv_pu=0.0), "fixed")
    followed = binding.followed if binding else {}
    is_sun_needed = checked_network is None or needs_sun(checked_network, followed)
    if plant_like:
        if not binding:
            raise InputError("plant_like needs the network that has that plant.")
        outputs = pv_outputs.of_series(plant_like, binding, hours, is_sun_needed, notes)
    else:
        outputs = pv_outputs.of_weather(hours, is_sun_needed, notes)
    hours = hours.drop(columns=hours.filter(like=SUN).columns).join(outputs.table)
    load_varies = has_load_factor or bool(binding and binding.of_load[1:].any())
    if not load_varies:
        notes.assumptions.append("The load is the network's own in every hour.")
    if binding:
        hours["load_pu"] = _shown_load_pu(binding, hours)

    guide = outputs.guide
    if main_weather and resolution == "days":
        guide = guide.join(study_hours.of_other_arrays(main_weather, weather_at or {}))
    periods = _at_resolution(hours, guide, resolution, binding, has_load_factor, notes)
    if main_weather:
        periods.attrs["weather"] = study_hours.overview(main_weather, hours)
        if main_weather.light != "pv_pu":
            periods.attrs[period_notes.DC_AC_RATIO] = PvArray.of(array).dc_ac_ratio
    if outputs.lacks_sun:
        periods.attrs[period_notes.LACKS_SUN] = True
    periods.attrs["smoothed"] = resolution != "hourly"
    periods.attrs["flat_load"] = not load_varies
    periods.attrs["dated_hours"] = dated_hours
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
    # A file that is given twice, as for two buses, has its notes once.
    period_notes.annotate(periods, dict.fromkeys(notes.assumptions), dict.fromkeys(notes.warnings))
    period_notes.record_facts(periods, span_findings)
    return periods


def _check_arguments(
    weather: TableSource | WeatherFile | None,
    plant_like: str | None,
    array: PvArray | None,
    seasons: Mapping[str, Sequence[int]] | None,
    resolution: Resolution,
    weather_at: Mapping[int, TableSource | WeatherFile] | None,
) -> None:
    """Refuse what is wrong or does not go together, before any file is read."""
    if resolution not in ("typical", "days", "hourly"):
        raise InputError(f"resolution is 'typical', 'days' or 'hourly', not {resolution!r}.")
    for name, argument in (("seasons", seasons), ("weather_at", weather_at)):
        if argument is not None and not isinstance(argument, Mapping):
            raise InputError(f"{name} must be a dict, not a {type(argument).__name__}.")
    if (weather is None) == (plant_like is None):
        raise InputError(
            "Give either weather (--weather) or plant_like (--plant-like), for the plant's output."
        )
    if weather is None and (weather_at or PvArray.of(array) != PvArray()):
        raise InputError(
            "array and weather_at go with weather. A plant that is like another has its output."
        )


def _read_series_files(
    network: Network | None,
    load: TableSource | LoadFile | None,
    load_by: str | None,
    profiles: Any,
    prices: Any,
) -> list[Dated]:
    """The load by region, the profiles and the prices, in that order, as far as they are given."""
    if not isinstance(profiles, list | tuple):
        profiles = [profiles]
    profile_files = [SeriesFile.of(given) for given in profiles]
    if load_by not in (None, *GROUPS) or (load_by and load is None):
        raise InputError(f"load_by is {listing(GROUPS)}, and goes with a load file (--load).")
    if network is None and (profile_files or load_by):
        raise InputError("profiles and load_by name a network's elements. Give the network too.")

    files: list[Dated] = []
    if network:
        live_buses = network.grid.buses.index
        headings = Headings(network.net, live_buses, network.name)
        if load_by:
            files.append(read_regional_load(_regional_load_file(load), load_by, headings))
        for file in profile_files:
            if isinstance(file.file, str) and file.file == "network":
                files += read_carried(network.net, live_buses, network.name, file)
            else:
                files.append(read_profiles(file, headings))
    if prices is not None:
        files.append(read_prices(SeriesFile.of(prices)))
    return files


def _regional_load_file(load: TableSource | LoadFile | None) -> LoadFile:
    file = LoadFile.of(load)
    if file.column or "load" in file.columns or file.sum or file.peak_pu != 1:
        raise InputError(
            "With load_by the load file holds MW, so it takes no column, sum or peak_pu."
        )
    return file


def _shown_load_pu(binding: Binding, hours: pd.DataFrame) -> pd.Series | Floats:
    """By hour: `load_pu` or, where no load follows that, the total load over the network's."""
    network_load_mva = binding.network.grid.load_mva
    network_load_mw = network_load_mva.real.sum()
    scaled_load_mva = binding.map.drawn_mva[0]  # the first profile is `load_pu`
    is_followed = abs(scaled_load_mva).sum() > 1e-9 * np.abs(network_load_mva).sum()
    if is_followed or not network_load_mw > 0:
        return hours["load_pu"]
    demand_mw = binding.profiles(hours) @ binding.map.demand_mw
    return np.clip(demand_mw / network_load_mw, 0, _HIGHEST_LOAD_PU)


def _at_resolution(
    hours: pd.DataFrame,
    guide: pd.DataFrame,
    resolution: Resolution,
    binding: Binding | None,
    has_load_factor: bool,
    notes: Notes,
) -> pd.DataFrame:
    """The periods table of the study's hours: each of them, or typical ones."""
    pv_columns = [name for name in hours if name.startswith("pv_pu")]
    series_columns = [name for name in hours if is_series(name)]
    columns = ["season", "hours", "load_pu", *pv_columns, *series_columns, "hour"]
    periods = hours.assign(hour=hours.index.hour)[columns]
    if resolution != "typical":
        periods = periods.assign(day=hours.index.strftime("%Y-%m-%d"))

    if resolution == "days":
        notes.assumptions.append(
            "Some real days stand for all, with weights that keep each series' energy and the "
            "surplus of sun over load, up to its extremes."
        )
        guided = periods.drop(columns=pv_columns).join(guide)
        days = typical.whole_days(guided, _drawn_mw(periods, binding), _prices(periods))
        periods = periods.loc[days.index].assign(hours=days["hours"], day=days["day"])
    elif resolution == "typical" and series_columns:
        notes.assumptions.append(
            f"Each hour of a season's typical day stands for up to {typical.CLUSTERS} groups of "
            "hours that are alike in all the series together. Each series keeps its energy."
        )
        periods = _clustered(periods, guide, binding)
    elif resolution == "typical":
        levels = (
            f"up to {typical.LOAD_LEVELS} levels of load, each with " if has_load_factor else ""
        )
        notes.assumptions.append(
            f"Each hour of a season's typical day has {levels}{typical.STATES} states of PV output "
            "from a Beta distribution fitted to the file, which keep its energy and its variance."
        )
        periods = typical.typical_days(periods)
    return periods.astype({"season": str}).reset_index(drop=True)


def _clustered(periods: pd.DataFrame, guide: pd.DataFrame, binding: Binding | None) -> pd.DataFrame:
    """Like hours grouped with `guide` as their sun. Their PV output is averaged as any series."""
    plain_name = {name: name.replace(SUN, "output") for name in periods if name.startswith(SUN)}
    with_guide = periods.rename(columns=plain_name).join(guide)
    reduced = typical.clustered_days(with_guide, _drawn_mw(periods, binding), _prices(periods))
    return reduced.drop(columns=guide.columns).set_axis(periods.columns, axis=1)


def _drawn_mw(periods: pd.DataFrame, binding: Binding | None) -> Floats:
    """(period, profile): the MW that each profile draws from the network.

    One that limits a unit's output counts as giving that much. Without a network, the only
    profile is `load_pu`, on a load of 1 MW.
    """
    if not binding:
        return periods[["load_pu"]].to_numpy()
    drawn_mw_per_unit = np.ravel(binding.map.drawn_mva.real.sum(axis=1))
    limits = binding.map.limits
    available_mw_per_unit = np.bincount(
        limits.profiles, weights=limits.factors, minlength=len(drawn_mw_per_unit)
    )
    return binding.profiles(periods) * (drawn_mw_per_unit - available_mw_per_unit)


def _prices(periods: pd.DataFrame) -> Floats:
    """(period, series): the prices for each MWh, of the supply points and of single units."""
    columns = [name for name in periods if name in PRICES or name.endswith(".price")]
    return periods[columns].to_numpy()
