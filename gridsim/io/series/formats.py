"""The known formats of weather: each one's signature, and what it says of place and time.

A format's function sets the fields of a `Source` that its header, or its publisher, tells.
"""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from gridsim.io.series import zones
from gridsim.io.series.preamble import Preamble, number_in
from gridsim.io.tables.table import Table, key

_PVGIS_METADATA = {"radiation_db", "radiation_database", "months_selected"}
# What any header may state: "Units: kWh/m2", and "Missing data: -9".
_STATED_UNIT = r"(?i)\bunits?\W+([km]?(wh?|j) ?/ ?c?m\^?[2²])"
_STATED_GAP_MARK = (
    r"(?i)(?:no[ _]?(?:data )?value|missing(?: data| values?)?)[ :=]+(-\d+(?:\.\d+)?)"
)


@dataclass
class Source:
    """A weather table, and what is known beyond its cells."""

    table: Table
    format: str | None = None  # its name; None for a plain table
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    offset_h: float | None = None  # from UTC, of the timestamps
    site_offset_h: float | None = None  # from UTC, of the site's standard time
    marks: str | None = None  # where the timestamps lie in their intervals
    day_first: bool | None = None
    has_year: bool = True  # False where the year that it writes stands for any
    shift_h: float = 0.0  # from a timestamp to the instant that it stands for
    units: dict[str, str] = field(default_factory=dict)  # by column, where the header gives them
    gap_marks: tuple[float, ...] = ()  # the numbers that stand for none
    plane_is_horizontal: bool = False  # that of its in-plane irradiance
    capacity: float | None = None  # of the plant whose output it gives, in that column's unit
    ghi_name: str = "GHI"  # under which its publisher offers that


def _tmy3(source: Source, preamble: Preamble) -> None:
    """Its first line is the station's number, name and state, then its zone and place."""
    station = preamble.lines[-1] if preamble.lines else []
    if len(station) >= 7:
        source.offset_h = number_in(station[3])
        source.latitude = number_in(station[4])
        source.longitude = number_in(station[5])
        source.altitude_m = number_in(station[6])
    else:  # pvlib has read that line
        source.offset_h = preamble.number("tz")
    source.site_offset_h = source.offset_h
    source.marks = "end"
    source.day_first = False


def _solaranywhere(source: Source, preamble: Preamble) -> None:
    """It is like TMY3, but may say that its timestamps do not end their intervals."""
    _tmy3(source, preamble)
    if stated := re.search(r"(Beginning|Middle) of Period", preamble.text):
        source.marks = "start" if stated[1] == "Beginning" else "middle"


def _nasa_power(source: Source, preamble: Preamble) -> None:
    """Its local solar time is that of the nearest multiple of 15°.

    A line of its header starts with each column's heading, and ends with its unit in brackets.
    """
    if re.search(r"\bin UTC\b", preamble.text):
        source.offset_h = 0
    else:
        source.offset_h = zones.solar_offset_h(source.longitude or 0)
    source.marks = "start"
    lines = preamble.text.split("\n")
    source.units = {key(line.split(" ")[0]): line.rpartition("(")[2] for line in lines}
    source.ghi_name = "ALLSKY_SFC_SW_DWN"


def _open_meteo(source: Source, preamble: Preamble) -> None:
    """Its irradiance is the mean of the hour before the timestamp, unless it is called instant.

    Its hours are UTC's. Where it writes them as whole ones, it has cut the offset to whole hours.
    """
    first_times = source.table.texts("time")[:4]
    offset_h = (preamble.number("utc_offset_seconds") or 0) / 3600
    if first_times[0].isdigit():  # Unix time
        source.offset_h = 0
    elif all(time.endswith(":00") for time in first_times):
        source.offset_h = math.trunc(offset_h)
    else:
        source.offset_h = offset_h
    light_columns = [
        column for column in source.table.columns if re.match("shortwave|global_tilted", column)
    ]
    source.marks = "middle" if light_columns and "instant" in light_columns[0] else "end"
    source.ghi_name = "shortwave_radiation"


def _nsrdb(source: Source, preamble: Preamble) -> None:
    """With a column of minutes its values are instants. Else each hour starts its interval."""
    source.offset_h = number_in(preamble.named.get("time_zone") or preamble.named.get("tz", ""))
    source.site_offset_h = number_in(preamble.named.get("local_time_zone", ""))
    source.marks = "middle" if preamble.has_columns("minute") else "start"


def _pvgis(source: Source, preamble: Preamble) -> None:
    """Its values are instants in UTC. A typical year's timestamps fall short by an offset."""
    source.offset_h = 0
    source.marks = "middle"
    source.shift_h = preamble.number("irradiance_time_offset", "Irradiance Time Offset") or 0
    # A tracker's plane has no azimuth, though its axis may have a slope of 0.
    is_fixed = preamble.number("azimuth") is not None
    source.plane_is_horizontal = is_fixed and preamble.number("slope") == 0


def _pvwatts(source: Source, preamble: Preamble) -> None:
    """It gives its plant's size in kW and its output in W, and may count longitude westwards."""
    source.marks = "start"
    size_kw = preamble.number("dc_system_size", "DC System Size")
    if size_kw and preamble.has_columns("ac_system_output_w"):
        source.capacity = 1000 * size_kw
    degrees_west = preamble.number("long", r"Long \(deg W(?=\))")
    if degrees_west is not None:
        source.longitude = -degrees_west


def _pvsyst(source: Source, preamble: Preamble) -> None:
    source.marks = "start"
    source.day_first = True
    source.has_year = False


def _solargis(source: Source, preamble: Preamble) -> None:
    """Its header states the zone and where the timestamps lie, as any table's may.

    The line on GHI gives, in square brackets, the unit of every irradiance.
    """
    source.day_first = True
    unit = re.search(r"#\s?GHI\b.*\[(.{3,8})\]", preamble.text)
    source.units = dict.fromkeys(("ghi", "dni", "dif", "gti"), unit[1]) if unit else {}


def _campbell(source: Source, preamble: Preamble) -> None:
    source.marks = "end"


def _solcast(source: Source, preamble: Preamble) -> None:
    """Its headings and its timestamps say all that there is to know."""


def _cams(source: Source, preamble: Preamble) -> None:
    """Its values are sums over each period, which pvlib turns into means."""
    if "True solar time" in preamble.text:
        source.offset_h = (source.longitude or 0) / zones.DEGREES_AN_HOUR
    else:
        source.offset_h = 0
    source.marks = "start"
    unit = preamble.named.get("radiation_unit", "Wh/m2")
    source.units = dict.fromkeys(source.table.columns, unit)


def _ninja(source: Source, preamble: Preamble) -> None:
    """Its third line is the request, as JSON."""
    request = dict(re.findall(r'\b(lat|lon|capacity)"*: *"*(-?[\d.]+)', preamble.text))
    if "lat" in request:
        source.latitude = number_in(request["lat"])
    if "lon" in request:
        source.longitude = number_in(request["lon"])
    if "capacity" in request:
        source.capacity = number_in(request["capacity"])
    source.offset_h = 0
    source.marks = "start"


def _is_nsrdb(preamble: Preamble) -> bool:
    """Its zone stands above the table, and not in a column."""
    names_a_zone = "time_zone" in preamble.named or "tz" in preamble.named
    return names_a_zone and not preamble.has_columns("time_zone|tz")


def _is_pvgis(preamble: Preamble) -> bool:
    """Its times are like 20210331:1410, unless pvlib has read them."""
    first_cell = preamble.table.rows[0][0]
    return bool(re.fullmatch(r"\d{8}:\d{4}", first_cell) or preamble.named.keys() & _PVGIS_METADATA)


def _is_pvwatts(preamble: Preamble) -> bool:
    return "PVWatts" in preamble.text or preamble.has_columns("ac_system_output_w")


def _is_ninja(preamble: Preamble) -> bool:
    has_its_columns = preamble.has_columns("time", "local_time", "electricity")
    return has_its_columns or "Renewables.ninja" in preamble.text


def _has_columns(*patterns: str) -> Callable[[Preamble], bool]:
    return lambda preamble: preamble.has_columns(*patterns)


def _mentions(pattern: str) -> Callable[[Preamble], bool]:
    return lambda preamble: bool(re.search(pattern, preamble.text))


class Format(NamedTuple):
    """A publisher's layout of weather."""

    name: str
    signature: Callable[[Preamble], bool]  # whether a table is of this format
    fill_in: Callable[[Source, Preamble], None]


#: A table is of the first format whose signature it has.
FORMATS = (
    Format("SolarAnywhere", _has_columns("observationtime_lst"), _solaranywhere),
    Format("TMY3", _has_columns("date_mm_dd_yyyy", "time_hh_mm"), _tmy3),
    Format("NASA POWER", _mentions("NASA/POWER"), _nasa_power),
    Format("Open-Meteo", lambda preamble: "utc_offset_seconds" in preamble.named, _open_meteo),
    Format("CAMS", _has_columns("observation_period"), _cams),
    Format("NSRDB or SAM", _is_nsrdb, _nsrdb),
    Format("PVGIS", _is_pvgis, _pvgis),
    Format("PVWatts", _is_pvwatts, _pvwatts),
    Format("PVsyst", _mentions("(?i)pvsyst"), _pvsyst),
    Format("Solargis", _mentions("(?i)solargis|no data value"), _solargis),
    Format("a Campbell logger's TOA5", _mentions("^TOA5"), _campbell),
    Format("Solcast", _has_columns("period_?end", "period"), _solcast),
    Format("renewables.ninja", _is_ninja, _ninja),
)


def describe(table: Table) -> Source:
    """The table with what any header may say, overridden by what that of a known format does."""
    preamble = Preamble(table)
    source = Source(
        table,
        latitude=preamble.angle("latitude"),
        longitude=preamble.angle("longitude"),
        altitude_m=_altitude_m(preamble),
    )
    if unit := re.search(_STATED_UNIT, preamble.text):
        source.units = dict.fromkeys(table.columns, unit[1])
    if gap_mark := re.search(_STATED_GAP_MARK, preamble.text):
        source.gap_marks = (float(gap_mark[1]),)
    for known in FORMATS:
        if known.signature(preamble):
            source.format = known.name
            known.fill_in(source, preamble)
            break
    return source


def _altitude_m(preamble: Preamble) -> float | None:
    for name in ("elevation", "altitude"):
        altitude_m = preamble.number(name, label=rf"{name}(?= \(m\)|:)")
        if altitude_m is not None:
            return altitude_m
    return None
