"""Reads weather, and checks it against the sun."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError, counted, listing
from gridsim.io.notes import Notes
from gridsim.io.series import quantities, sky
from gridsim.io.series.formats import Source, read_source
from gridsim.io.series.timeline import HOUR, Timeline, interval_h, timeline
from gridsim.io.series.timestamps import read_timestamps
from gridsim.settings import PvArray, WeatherFile
from gridsim.solar import plant

#: What stands in where a file has no such column: pvlib's own defaults.
_USUAL = {"temp_air": (20.0, "air temperature", "°C"), "wind_speed": (0.0, "wind speed", "m/s")}
_MARKS = {"start": "start their intervals", "middle": "are instants", "end": "end their intervals"}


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
        return next(name for name in ("ghi", "poa_global", "pv_pu") if name in self.data)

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
            return plant.ac_output_pu(plane, plane, self.data, array), words
        if self.sun is None or self.latitude is None:
            raise InputError(
                f"{self.source} does not say where it was measured. Give its latitude and "
                "longitude (--latitude, --longitude), or write them above its header, like "
                "'Latitude: 30.1, Longitude: 31.4'."
            )
        incident, effective = plant.in_plane(self.data, self.sun, array, self.latitude)
        tilt, azimuth = plant.orientation(array, self.latitude)
        words = f"are tilted {tilt:g}° towards an azimuth of {azimuth:g}°"
        words = "track the sun on one north-south axis" if array.tracking else words
        output = plant.ac_output_pu(incident, effective, self.data, array)
        return output, f"With {self.source}, the modules {words}."


def read_weather(file: WeatherFile) -> Weather:
    source, notes = read_source(file.file), Notes()
    table = source.table
    notes.warnings += table.warnings
    latitude, longitude = _place(source, file, notes)
    day_first = False if source.format == "TMY3" else file.day_first
    timestamps = read_timestamps(table, day_first, notes)
    step_h = interval_h(timestamps, table.source)
    if step_h > 1:
        raise InputError(
            f"{table.source} has a row every {step_h:g} hours, which hides the shape of a day. "
            "Download hourly values."
        )
    data = _read_values(source, file.capacity, step_h, notes)
    marks = file.stamps or source.marks or timestamps.marks or "start"
    zone = source.zone if file.timezone is None else file.timezone
    usable = data.iloc[:, 0].notna().to_numpy()
    line = timeline(table, timestamps.later(source.shift_h), usable, marks, zone, notes)
    data = data.iloc[line.rows]
    offset_h = _site_offset_h(source, line, longitude, data.iloc[:, 0].to_numpy())
    utc = (line.middle - (0 if line.is_utc else offset_h) * HOUR).tz_localize("UTC")
    notes.assumptions.insert(
        0,
        f"{table.source} was read as {source.format}. Its timestamps {_MARKS[marks]}, in "
        f"{line.clock}. "
        f"The site's standard time is taken as UTC{offset_h:+g}.",
    )
    data = _complete(data.set_axis(utc), table.source, notes)
    light, local, sun = data.iloc[:, 0], line.local(offset_h), None
    if latitude is not None and longitude is not None:
        sun = plant.sun_position(utc, latitude, longitude, source.altitude_m or 0)
        ahead_h = longitude / 15 - offset_h + sun["equation_of_time"].to_numpy() / 60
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


def _site_offset_h(source: Source, line: Timeline, longitude: float | None, light: Floats) -> float:
    """A file in UTC does not tell the site's clock; its longitude or its light roughly does."""
    if source.site_zone is not None:
        return source.site_zone
    if line.offset_h == 0 and longitude is None:
        return -round(sky.hours_after_noon(light, line.middle))
    return line.offset_h or round((longitude or 0) / 15)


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


def _read_values(
    source: Source, capacity: float | None, step_h: float, notes: Notes
) -> pd.DataFrame:
    """The first column is the one that a row is no use without."""
    table = source.table
    found = quantities.find_quantities(table.headings)

    def light(*names: str) -> Floats:
        """The sum of those irradiances."""
        places = [found[name] for name in names]
        units = [source.units.get(table.columns[place], "") for place in places]
        return np.sum(
            [
                quantities.irradiance(table, *own, step_h, notes)
                for own in zip(places, units, strict=True)
            ],
            axis=0,
        )

    in_plane = ["poa"] if "poa" in found else ["poa_beam", "poa_sky", "poa_ground"]
    has_light = found.keys() & {"ghi", "poa"}
    if "pv" in found and (table.columns[found["pv"]] == "pv_pu" or not has_light):
        return pd.DataFrame(
            {"pv_pu": quantities.pv_output(table, found["pv"], capacity, step_h, notes)}
        )
    if "ghi" in found or found.keys() >= {"direct", "dhi"}:
        data = {"ghi": light("ghi") if "ghi" in found else light("direct", "dhi")}
        data |= {name: light(name) for name in ("dni", "dhi") if found.keys() >= {"dni", "dhi"}}
    elif found.keys() >= set(in_plane):
        data = {"ghi" if source.horizontal else "poa_global": light(*in_plane)}
    else:
        wanted = {"Open-Meteo": "shortwave_radiation", "NASA POWER": "ALLSKY_SFC_SW_DWN"}
        raise InputError(
            f"{table.source} has no global horizontal irradiance (GHI), and a part of it, such as "
            f"direct radiation, is not enough. Download {wanted.get(source.format, 'GHI')} too."
        )
    if source.format == Source.format:
        used = (table.headings[place] for name, place in found.items() if name != "pv")
        notes.assumptions.append(f"{table.source}: recognised the column {listing(used)}.")
    for name, read in (("temp_air", quantities.temperature), ("wind_speed", quantities.wind)):
        data |= {name: read(table, found[name])} if name in found else {}
    return pd.DataFrame(data)


def _complete(data: pd.DataFrame, source: str, notes: Notes) -> pd.DataFrame:
    """Stand something in for the lesser quantities, and say so."""
    if "pv_pu" in data:
        return data
    for name, (usual, words, unit) in _USUAL.items():
        if name not in data or data[name].isna().all():
            notes.assumptions.append(f"{source} has no {words}, so {usual:g} {unit} stands in.")
            data = data.assign(**{name: usual})
        elif lacking := int(data[name].isna().sum()):
            mean = data[name].mean()
            notes.warnings.append(
                f"{source} lacks the {words} in {counted(lacking, 'row')}. Its mean, {mean:.1f} "
                f"{unit}, stands in there."
            )
            data = data.fillna({name: mean})
    if "ghi" in data:
        data = data.reindex(columns=data.columns.union(["dni", "dhi"], sort=False))
        if not data[["dni", "dhi"]].any(axis=None):
            data[["dni", "dhi"]] = np.nan
        if lacking := int(data[["dni", "dhi"]].isna().any(axis=1).sum()):
            notes.assumptions.append(
                f"{source}: in {counted(lacking, 'row')}, the beam and diffuse parts of GHI are "
                "estimated by the Erbs model."
            )
    return data
