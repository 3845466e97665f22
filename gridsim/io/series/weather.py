"""Reads weather, and checks it against the sun."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError, counted
from gridsim.io.series import long_table, sky, weather_values, zones
from gridsim.io.series.dated_table import Reading
from gridsim.io.series.formats import Source
from gridsim.io.series.nights import with_nights
from gridsim.io.series.timeline import HOUR, Timeline, interval_h, report_gaps, timeline
from gridsim.io.series.timestamps import Timestamps, read_timestamps
from gridsim.io.series.weather_source import read_source
from gridsim.model.solar import pv_array
from gridsim.notes import Notes, announce
from gridsim.settings import PvArray, WeatherFile

_LONG_ENOUGH = 7 * 24 * HOUR  # for the light to tell one zone from the next


@dataclass(frozen=True, eq=False)
class Weather:
    """`data` has pvlib's column names, and a row for each of `line.rows`."""

    source: str
    rows: int
    latitude: float | None
    longitude: float | None
    offset_h: float  # of the site's standard time from UTC
    line: Timeline
    data: pd.DataFrame
    sun: pd.DataFrame | None
    notes: Notes

    @property
    def light(self) -> str:
        """The column that PV output is derived from."""
        return str(self.data.columns[0])

    def energy(self, column: str) -> float:
        """kWh/m² over the whole file; NaN if it has no such column."""
        values = self.data[column].sum() if column in self.data else np.nan
        return float(values * (self.line.step / HOUR) / 1000)

    def output_pu(self, array: PvArray) -> tuple[Floats, str]:
        """AC output over the DC nameplate, by row, and a sentence on how it was found."""
        if self.light == "pv_pu":
            return self.data["pv_pu"].to_numpy(), f"PV output is that of {self.source}, as it is."
        if self.light == "poa_global":
            plane = self.data["poa_global"]
            words = f"{self.source} gives irradiance in a plane of its own, so tilt does not apply."
            return pv_array.ac_output_pu(plane, plane, self.data, array), words
        if self.sun is None or self.latitude is None:
            raise InputError(
                f"{self.source} does not say where it was measured. Give its latitude and "
                "longitude (--latitude, --longitude), or write them above its header, like "
                "'Latitude: 30.1, Longitude: 31.4'."
            )
        incident, effective = pv_array.in_plane(self.data, self.sun, array, self.latitude)
        tilt, azimuth = pv_array.orientation(array, self.latitude)
        words = f"are tilted {tilt:g}° towards an azimuth of {azimuth:g}°"
        words = "track the sun on one north-south axis" if array.tracking else words
        output = pv_array.ac_output_pu(incident, effective, self.data, array)
        return output, f"With {self.source}, the modules {words}."


def read_weather(file: WeatherFile) -> Weather:
    source = read_source(reading := Reading(file, "weather"))
    table, notes = source.table, reading.notes
    latitude, longitude = _place(source, file, notes)
    place = None if latitude is None or longitude is None else (latitude, longitude)
    timestamps = _timestamps(source, reading)
    step_h = interval_h(timestamps, table.source)
    if step_h > 1:
        raise InputError(
            f"{table.source} has a row every {step_h:g} hours, which hides the shape of a day. "
            "Download hourly values."
        )
    capacity = file.capacity or source.capacity
    data, taken = weather_values.read(source, timestamps, step_h, capacity, bool(place), reading)
    line, data = _in_order(source, timestamps, data, reading)
    line, offset_h = _on_the_sites_clock(source, line, place, data.iloc[:, 0], notes)
    site = f" The site's standard time is UTC{offset_h:+g}." * bool(place or source.site_zone)
    account = f"{table.source}: {source.format}, with {taken}; {line.reading}.{site}"
    notes.assumptions.insert(0, announce(account))
    utc = (line.middle - (0 if line.is_utc else offset_h) * HOUR).tz_localize("UTC")
    data = weather_values.complete(data.set_axis(utc), table.source, notes)
    light, local, sun = data.iloc[:, 0], line.local(offset_h), None
    if place:
        sun = pv_array.sun_position(utc, *place, source.altitude_m or 0)
        ahead_h = place[1] / 15 - offset_h + sun["equation_of_time"].to_numpy() / 60
        local += pd.to_timedelta(ahead_h, "h")
    if light.name != "pv_pu":
        sky.check_strength(light, line.step, sun, table.source, notes)
    sky.check_timing(light, local, line.step, sun, table.source, notes)
    if light.name == "ghi" and sun is not None:
        data = sky.with_sound_parts(data, sun, table.source, notes)
    return Weather(
        source=table.source,
        rows=len(table.rows),
        latitude=latitude,
        longitude=longitude,
        offset_h=offset_h,
        line=line,
        data=data,
        sun=sun,
        notes=notes,
    )


def _timestamps(source: Source, reading: Reading) -> Timestamps:
    """With what the format says of them."""
    if reading.file.day_first is None:
        reading = replace(
            reading, file=reading.file.model_copy(update={"day_first": source.day_first})
        )
    found = read_timestamps(source.table, reading)
    long_table.refuse(source.table, found, reading)
    if not all(abs(own or 0) <= 14 for own in (source.zone, source.site_zone, source.shift_h)):
        raise InputError(f"{source.table.source}: its header gives a zone that does not exist.")
    return replace(
        found.later(source.shift_h),
        marks=source.marks or found.marks,
        zone=found.zone if source.zone is None else zones.at_offset(source.zone),
        has_year=found.has_year and source.has_year,
    )


def _in_order(
    source: Source, timestamps: Timestamps, data: pd.DataFrame, reading: Reading
) -> tuple[Timeline, pd.DataFrame]:
    usable = data.iloc[:, 0].notna().to_numpy()
    line = timeline(source.table, timestamps, usable, reading)
    line, dark = with_nights(line, data.iloc[line.rows, 0].to_numpy())
    data = data.iloc[line.rows].copy()
    if dark.any():
        data.loc[dark, data.columns.difference(["temp_air", "wind_speed"])] = 0.0
        reading.notes.warnings.append(
            f"{source.table.source} leaves out the nights, so {counted(int(dark.sum()), 'step')} "
            "between dusk and dawn were taken as dark."
        )
    report_gaps(source.table, line, usable | dark.any(), reading.notes)
    return line, data


def _on_the_sites_clock(
    source: Source,
    line: Timeline,
    place: tuple[float, float] | None,
    light: pd.Series,
    notes: Notes,
) -> tuple[Timeline, float]:
    """The line with its zone settled where it can be, and the offset of the site's standard time.

    That is the header's, or else the place's. With neither, it is the timestamps'; and if those
    are in UTC, the light roughly tells.
    """
    name, late_h = source.table.source, sky.hours_after_noon(light.to_numpy(), line.middle)
    if source.site_zone is not None:
        return line, source.site_zone
    if place is None:
        if not line.is_utc and line.zone and line.zone.offset_h is not None:
            line = line.in_zone(line.zone.offset_h) if line.zone.offset_h else line
        return line, -round(late_h) if line.offset_h == 0 else line.offset_h or 0
    site = zones.at_place(*place, line.year)
    offset_h, solar_h = site.offset_h or 0, round(place[1] / 15)
    line = line.at_site(offset_h, name, "--weather-timezone", notes)
    # Some loggers and models keep the time of their longitude, where the law's is another.
    off_h = [abs(late_h + place[1] / 15 - own) for own in (offset_h, solar_h)]
    tells = light.name == "ghi" and line.middle[-1] - line.middle[0] > _LONG_ENOUGH
    if not line.is_utc and tells and off_h[1] < 0.35 and off_h[0] > 0.65:
        notes.warnings.append(
            f"{name}: its light fits UTC{solar_h:+g}, and not {site.label}'s UTC{offset_h:+g}, "
            "so its times were taken as that. To be sure, give their zone (--weather-timezone)."
        )
        line = line.in_zone(solar_h)
    return line, offset_h


def _place(source: Source, file: WeatherFile, notes: Notes) -> tuple[float | None, float | None]:
    latitude = source.latitude if file.latitude is None else file.latitude
    longitude = source.longitude if file.longitude is None else file.longitude
    if not (abs(latitude or 0) <= 90 and -180 <= (longitude or 0) <= 360):
        raise InputError(f"{source.table.source}: there is no place at {latitude}°, {longitude}°.")
    for own, used in ((source.latitude, latitude), (source.longitude, longitude)):
        if own is not None and used is not None and abs(own - used) > 1:
            notes.warnings.append(f"{source.table.source} gives {own:g}°, and {used:g}° was used.")
    if not abs(source.altitude_m or 0) < 9000:
        source.altitude_m = None
    return latitude, longitude - 360 if longitude is not None and longitude > 180 else longitude
