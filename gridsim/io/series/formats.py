"""The known formats of weather: each one's signature, and what it says of place and time."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from gridsim.io.numbers import parse_number
from gridsim.io.series import place
from gridsim.io.table import Table, key

_VALUE = r"[^\n\d+-]{0,22}([-+]?\d+(?:[.,]\d+)?)"
_PVGIS = {"radiation_db", "radiation_database", "months_selected"}  # in its metadata
PLAIN = "a plain table"


@dataclass
class Source:
    """A weather table, and what is known beyond its cells."""

    table: Table
    format: str = PLAIN
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    zone: float | None = None  # hours from UTC of the timestamps
    site_zone: float | None = None  # of the site's standard time
    marks: str | None = None
    day_first: bool | None = None
    has_year: bool = True  # False where the year that it writes stands for any
    shift_h: float = 0.0  # from a timestamp to the instant that it stands for
    units: dict[str, str] = field(default_factory=dict)  # by column, where the header gives them
    gaps: tuple[float, ...] = ()  # the numbers that stand for none
    horizontal: bool = False  # the plane of its in-plane irradiance is
    capacity: float | None = None  # of the plant whose output it gives, in that column's unit


@dataclass
class Header:
    """What stands above a table's headings, or in the metadata that came with it."""

    table: Table

    @cached_property
    def lines(self) -> list[list[str]]:
        return [cells for cells in self.table.preamble if any(cells)]

    @cached_property
    def text(self) -> str:
        return "\n".join(" ".join(cells) for cells in self.lines)[:20_000]

    @cached_property
    def named(self) -> dict[str, str]:
        """Values by name: from the rows under a row of names, or from a column of the table."""
        table = self.table
        named: dict[str, str] = {}
        for names, values in pairwise(self.lines):
            named |= dict(zip(map(key, names), values, strict=False))
        first = dict(zip(table.columns, table.rows[0], strict=False))
        if self.lines and key(self.lines[0][0]) == "location_id":  # a row for each site
            own = [cells for cells in self.lines if cells[0] == first.get("location_id")]
            named |= dict(zip(map(key, self.lines[0]), own[0] if own else (), strict=False))
        return first | named

    def has(self, *columns: str) -> bool:
        return all(any(re.fullmatch(name, own) for own in self.table.columns) for name in columns)

    def number(self, name: str, pattern: str = "") -> float | None:
        found = re.search(rf"(?i)\b(?:{pattern or name})\b{_VALUE}", self.text)
        cells = (self.named.get(name, ""), found[1] if found else "")
        return next((value for cell in cells if (value := _number(cell)) is not None), None)

    def angle(self, name: str) -> float | None:
        values = [place.degrees(self.named.get(own, "")) for own in (name, name[:3])]
        values.append(place.coordinate(self.text, name))
        return next((value for value in values if value is not None), None)


def _tmy3(header: Header) -> dict[str, Any]:
    """Its first line is the station's number, name and state, then its zone and place."""
    first = header.lines[-1] if header.lines and len(header.lines[-1]) >= 7 else ()
    site = dict(
        zip(("zone", "latitude", "longitude", "altitude_m"), map(_number, first[3:7]), strict=False)
    )
    zone = site.get("zone", header.number("tz"))
    return site | {"zone": zone, "site_zone": zone, "marks": "end", "day_first": False}


def _solaranywhere(header: Header) -> dict[str, Any]:
    method = re.search(r"(Beginning|Middle) of Period", header.text)
    marks = {"Beginning": "start", "Middle": "middle"}[method[1]] if method else "end"
    return _tmy3(header) | {"marks": marks}


def _nasa_power(header: Header) -> dict[str, Any]:
    """Its local solar time is that of the nearest multiple of 15°."""
    solar = round((header.angle("longitude") or 0) / 15)
    lines = header.text.split("\n")
    return {
        "marks": "start",
        "zone": 0 if re.search(r"\bin UTC\b", header.text) else solar,
        "units": {key(line.split(" ")[0]): line.rpartition("(")[2] for line in lines},
    }


def _open_meteo(header: Header) -> dict[str, Any]:
    """Its irradiance is the mean of the hour before the timestamp, unless it is called instant.

    Its hours are UTC's. Where it writes them as whole ones, it has cut the offset to whole hours.
    """
    table = header.table
    times = table.texts("time")[:4]
    offset_h = (header.number("utc_offset_seconds") or 0) / 3600
    offset_h = math.trunc(offset_h) if all(own.endswith(":00") for own in times) else offset_h
    light = next((own for own in table.columns if re.match("shortwave|global_tilted", own)), "")
    return {
        "marks": "middle" if "instant" in light else "end",
        "zone": 0 if times[0].isdigit() else offset_h,
    }


def _nsrdb(header: Header) -> dict[str, Any]:
    zone = _number(header.named.get("time_zone") or header.named.get("tz", ""))
    return {
        "zone": zone,
        "site_zone": _number(header.named.get("local_time_zone", "")),
        "marks": "middle" if header.has("minute") else "start",
    }


def _pvgis(header: Header) -> dict[str, Any]:
    """Its values are instants in UTC. A typical year's timestamps fall short by an offset.

    A tracker's plane has no azimuth, though its axis may have a slope of 0.
    """
    shift_h = header.number("irradiance_time_offset", "Irradiance Time Offset") or 0
    level = header.number("slope") == 0 and header.number("azimuth") is not None
    return {"zone": 0, "marks": "middle", "shift_h": shift_h, "horizontal": level}


def _pvwatts(header: Header) -> dict[str, Any]:
    size_kw = header.number("dc_system_size", "DC System Size")
    has_output = size_kw and header.has("ac_system_output_w")
    return {"marks": "start", "capacity": 1000 * size_kw if size_kw and has_output else None}


def _solargis(header: Header) -> dict[str, Any]:
    """Its header states the zone and where the timestamps lie, as any table's may."""
    power = re.search(r"#\s?GHI\b.*\[(.{3,8})\]", header.text)
    units = dict.fromkeys(("ghi", "dni", "dif", "gti"), power[1]) if power else {}
    return {"day_first": True, "units": units}


def _cams(header: Header) -> dict[str, Any]:
    """Its values are sums over each period, which pvlib turns into means."""
    solar = (header.angle("longitude") or 0) / 15 if "True solar time" in header.text else 0
    unit = header.named.get("radiation_unit", "Wh/m2")
    return {"zone": solar, "marks": "start", "units": dict.fromkeys(header.table.columns, unit)}


def _ninja(header: Header) -> dict[str, Any]:
    """Its third line is the request, as JSON."""
    asked = dict(re.findall(r'\b(lat|lon|capacity)"*: *"*(-?[\d.]+)', header.text))
    names = {"latitude": "lat", "longitude": "lon", "capacity": "capacity"}
    found = {name: _number(asked[own]) for name, own in names.items() if own in asked}
    return found | {"zone": 0, "marks": "start"}


class Format(NamedTuple):
    name: str
    signature: Callable[[Header], object]
    says: Callable[[Header], dict[str, Any]]  # fields of a `Source`


FORMATS = (
    Format("SolarAnywhere", lambda h: h.has("observationtime_lst"), _solaranywhere),
    Format("TMY3", lambda h: h.has("date_mm_dd_yyyy", "time_hh_mm"), _tmy3),
    Format("NASA POWER", lambda h: "NASA/POWER" in h.text, _nasa_power),
    Format("Open-Meteo", lambda h: "utc_offset_seconds" in h.named, _open_meteo),
    Format("CAMS", lambda h: h.has("observation_period"), _cams),
    Format(
        "NSRDB or SAM",
        lambda h: not h.has("time_zone|tz") and h.named.keys() & {"time_zone", "tz"},
        _nsrdb,
    ),
    Format(
        "PVGIS",
        lambda h: re.fullmatch(r"\d{8}:\d{4}", h.table.rows[0][0]) or h.named.keys() & _PVGIS,
        _pvgis,
    ),
    Format("PVWatts", lambda h: "PVWatts" in h.text or h.has("ac_system_output_w"), _pvwatts),
    Format(
        "PVsyst",
        lambda h: re.search("(?i)pvsyst", h.text),
        lambda h: {"marks": "start", "day_first": True, "has_year": False},
    ),
    Format("Solargis", lambda h: re.search("(?i)solargis|no data value", h.text), _solargis),
    Format(
        "a Campbell logger's TOA5", lambda h: h.text.startswith("TOA5"), lambda h: {"marks": "end"}
    ),
    Format("Solcast", lambda h: h.has("period_?end", "period"), lambda h: {}),
    Format(
        "renewables.ninja",
        lambda h: "Renewables.ninja" in h.text or h.has("time", "local_time", "electricity"),
        _ninja,
    ),
)


def describe(table: Table) -> Source:
    """What any header may say, and then what that of a known format does."""
    header = Header(table)
    found: dict[str, Any] = {name: header.angle(name) for name in ("latitude", "longitude")}
    heights = (header.number(name, rf"{name}(?= \(m\)|:)") for name in ("elevation", "altitude"))
    found["altitude_m"] = next((own for own in heights if own is not None), None)
    if unit := re.search(r"(?i)\bunits?\W+([km]?(wh?|j) ?/ ?c?m\^?[2²])", header.text):
        found["units"] = dict.fromkeys(table.columns, unit[1])
    marks = r"(?i)(?:no[ _]?(?:data )?value|missing(?: data| values?)?)[ :=]+(-\d+(?:\.\d+)?)"
    found["gaps"] = tuple(map(float, re.findall(marks, header.text)[:1]))
    if known := next((own for own in FORMATS if own.signature(header)), None):
        found |= {"format": known.name} | known.says(header)
    return Source(table, **found)


def _number(text: str) -> float | None:
    try:
        value = parse_number(text.replace(",", "."), ".")
    except ValueError:
        return None
    return value if abs(value) < 1e12 else None
