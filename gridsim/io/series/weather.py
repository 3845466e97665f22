"""Reads weather, puts it on its site's clock, and checks it against the sun."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim.errors import InputError, counted
from gridsim.io.series import long_table, sky, weather_values, zones
from gridsim.io.series.dated_table import Reading
from gridsim.io.series.formats import Source
from gridsim.io.series.nights import with_nights
from gridsim.io.series.time_reader import read_timestamps
from gridsim.io.series.timeline import HOUR, Timeline, interval_h, report_gaps, timeline
from gridsim.io.series.timestamps import Timestamps
from gridsim.io.series.weather_source import read_source
from gridsim.model.solar.pv_array import sun_position
from gridsim.notes import Notes, announce
from gridsim.settings import WeatherFile

_LONG_ENOUGH = 7 * 24 * HOUR  # for the light to tell one zone from the next
# The light fits a zone if it is centred so near to solar noon by it, and misfits if so far.
_FITS_H = 0.35
_MISFITS_H = 0.65
_SAME_PLACE_DEGREES = 1
_HIGHEST_ALTITUDE_M = 9000


@dataclass(frozen=True, eq=False)
class Weather:
    """The weather of one file.

    `data` has a row for each of `line.rows`, indexed in UTC, under pvlib's names: `ghi`, `dni`,
    `dhi` or `poa_global` in W/m², `temp_air` in °C and `wind_speed` in m/s. From a file of PV
    output it has only `pv_pu`.
    """

    source: str
    rows: int  # how many the file has
    latitude: float | None
    longitude: float | None
    offset_h: float  # of the site's standard time from UTC
    line: Timeline
    data: pd.DataFrame
    sun: pd.DataFrame | None  # its position for each row of `data`, if the place is known
    notes: Notes

    @property
    def light(self) -> str:
        """The column that PV output is derived from: "ghi", "poa_global" or "pv_pu"."""
        return str(self.data.columns[0])

    def energy(self, column: str) -> float:
        """An irradiance's kWh/m² over the whole file; NaN if it has no such column."""
        if column not in self.data:
            return np.nan
        return float(self.data[column].sum() * (self.line.step / HOUR) / 1000)


class _Place(NamedTuple):
    """Degrees north and east."""

    latitude: float
    longitude: float


def read_weather(file: WeatherFile) -> Weather:
    """The weather in a file, checked and in order of time, with what was assumed in its `notes`."""
    reading = Reading(file, "weather")
    notes = reading.notes
    source = read_source(reading)
    name = source.table.source
    latitude, longitude = _coordinates(source, file, notes)
    place = None if latitude is None or longitude is None else _Place(latitude, longitude)

    timestamps = _timestamps(source, reading)
    step_h = interval_h(timestamps, name)
    if step_h > 1:
        raise InputError(
            f"{name} has a row every {step_h:g} hours, which hides the shape of a day. "
            "Download hourly values."
        )
    capacity = file.capacity or source.capacity
    data, columns_taken = weather_values.read(
        source, timestamps, step_h, capacity, has_place=place is not None, reading=reading
    )
    line, data = _in_order_of_time(source, timestamps, data, reading)
    line, offset_h = _on_the_sites_clock(source, line, place, data.iloc[:, 0], notes)

    account = (
        f"{name}: {source.format or 'a plain table'}, with {columns_taken}; {line.description}."
    )
    if place or source.site_offset_h:
        account += f" The site's standard time is UTC{offset_h:+g}."
    notes.assumptions.insert(0, announce(account))

    utc_line = line if line.is_utc else line.in_zone(offset_h)
    data = weather_values.complete(data.set_axis(utc_line.middle.tz_localize("UTC")), name, notes)
    sun = None
    if place:
        sun = sun_position(data.index, place.latitude, place.longitude, _altitude_m(source))
    weather = Weather(
        source=name,
        rows=len(source.table.rows),
        latitude=latitude,
        longitude=longitude,
        offset_h=offset_h,
        line=line,
        data=data,
        sun=sun,
        notes=notes,
    )
    return _checked_against_the_sun(weather)


def _coordinates(
    source: Source, file: WeatherFile, notes: Notes
) -> tuple[float | None, float | None]:
    """The latitude and longitude: the user's, or else the header's. The longitude is up to 180°."""
    name = source.table.source
    latitude = source.latitude if file.latitude is None else file.latitude
    longitude = source.longitude if file.longitude is None else file.longitude
    if not (abs(latitude or 0) <= 90 and -180 <= (longitude or 0) <= 360):
        raise InputError(f"{name}: there is no place at {latitude}°, {longitude}°.")
    for stated, used in ((source.latitude, latitude), (source.longitude, longitude)):
        if stated is not None and used is not None and abs(stated - used) > _SAME_PLACE_DEGREES:
            notes.warnings.append(f"{name} gives {stated:g}°, and {used:g}° was used.")
    if longitude is not None and longitude > 180:
        longitude -= 360
    return latitude, longitude


def _altitude_m(source: Source) -> float:
    """The header's altitude; sea level if it gives none that is believed."""
    altitude_m = source.altitude_m or 0
    return altitude_m if abs(altitude_m) < _HIGHEST_ALTITUDE_M else 0


def _timestamps(source: Source, reading: Reading) -> Timestamps:
    """The table's timestamps, with what its format says of them."""
    if reading.file.day_first is None:
        file = reading.file.model_copy(update={"day_first": source.day_first})
        reading = replace(reading, file=file)
    timestamps = read_timestamps(source.table, reading)
    long_table.refuse(source.table, timestamps, reading)
    stated_h = (source.offset_h, source.site_offset_h, source.shift_h)
    if not all(abs(hours or 0) <= zones.LARGEST_OFFSET_H for hours in stated_h):
        raise InputError(f"{source.table.source}: its header gives a zone that does not exist.")
    return replace(
        timestamps.later(source.shift_h),
        marks=source.marks or timestamps.marks,
        zone=timestamps.zone if source.offset_h is None else zones.at_offset(source.offset_h),
        has_year=timestamps.has_year and source.has_year,
    )


def _in_order_of_time(
    source: Source, timestamps: Timestamps, data: pd.DataFrame, reading: Reading
) -> tuple[Timeline, pd.DataFrame]:
    """The timeline of the rows that give the light, and their data. Missing nights are put back."""
    light = data.iloc[:, 0].to_numpy()
    usable = ~np.isnan(light)
    line = timeline(source.table, timestamps, usable, reading)
    line, is_added = with_nights(line, light[line.rows])
    data = data.iloc[line.rows].copy()
    if is_added.any():
        light_columns = data.columns.difference(["temp_air", "wind_speed"])
        data.loc[is_added, light_columns] = 0.0
        reading.notes.warnings.append(
            f"{source.table.source} leaves out the nights, so "
            f"{counted(int(is_added.sum()), 'step')} between dusk and dawn were taken as dark."
        )
        usable = np.ones_like(usable)  # empty rows at the ends are nights then, and not gaps
    report_gaps(source.table, line, usable, reading.notes)
    return line, data


def _on_the_sites_clock(
    source: Source, line: Timeline, place: _Place | None, light: pd.Series, notes: Notes
) -> tuple[Timeline, float]:
    """The line with its zone settled where it can be, and the offset of the site's standard time.

    That is the header's, or else the place's. With neither, it is the timestamps'; and if those
    are in UTC, the light roughly tells.
    """
    if source.site_offset_h is not None:
        return line, source.site_offset_h
    if place is not None:
        return _on_the_clock_of(place, line, light, source.table.source, notes)
    if not line.is_utc and line.zone and line.zone.offset_h:  # letters, which nothing contradicts
        line = line.in_zone(line.zone.offset_h)
    if line.offset_h == 0:
        return line, -round(sky.hours_after_noon(light.to_numpy(), line.middle))
    return line, line.offset_h or 0


def _on_the_clock_of(
    place: _Place, line: Timeline, light: pd.Series, name: str, notes: Notes
) -> tuple[Timeline, float]:
    """What `_on_the_sites_clock` returns, where the legal zone of a place is the site's."""
    legal_zone = zones.at_place(place.latitude, place.longitude, line.year)
    legal_offset_h = legal_zone.offset_h or 0
    line = line.at_site(legal_offset_h, name, "--weather-timezone", notes)
    light_can_tell = light.name == "ghi" and line.middle[-1] - line.middle[0] > _LONG_ENOUGH
    if line.is_utc or not light_can_tell:
        return line, legal_offset_h

    # Some loggers and models keep the time of their longitude, where the law's is another.
    solar_offset_h = zones.solar_offset_h(place.longitude)
    late_h = sky.hours_after_noon(light.to_numpy(), line.middle)
    offset_by_light_h = late_h + place.longitude / zones.DEGREES_AN_HOUR
    fits_longitude = abs(offset_by_light_h - solar_offset_h) < _FITS_H
    misfits_law = abs(offset_by_light_h - legal_offset_h) > _MISFITS_H
    if fits_longitude and misfits_law:
        notes.warnings.append(
            f"{name}: its light fits UTC{solar_offset_h:+g}, and not {legal_zone.label}'s "
            f"UTC{legal_offset_h:+g}, so its times were taken as that. To be sure, give their zone "
            "(--weather-timezone)."
        )
        line = line.in_zone(solar_offset_h)
    return line, legal_offset_h


def _checked_against_the_sun(weather: Weather) -> Weather:
    """The weather after the checks of `sky`, which may refuse it or drop its `dni` and `dhi`."""
    name = weather.source
    light = weather.data[weather.light]
    step = weather.line.step
    sun = weather.sun
    times = weather.line.local(weather.offset_h)
    if sun is not None and weather.longitude is not None:  # from standard time to solar time
        mean_ahead_h = weather.longitude / zones.DEGREES_AN_HOUR - weather.offset_h
        times += pd.to_timedelta(mean_ahead_h + sun["equation_of_time"].to_numpy() / 60, "h")

    if weather.light != "pv_pu":
        sky.check_strength(light, step, sun, name, weather.notes)
    sky.check_timing(light, times, step, sun, name, weather.notes)
    if weather.light == "ghi" and sun is not None:
        return replace(weather, data=sky.with_sound_parts(weather.data, sun, name, weather.notes))
    return weather
