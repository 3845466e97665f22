"""The known formats of weather: each one's signature, and what it says of place and time."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

from gridsim.io.series import place
from gridsim.io.tables.numbers import parse_number
from gridsim.io.tables.table import Table, key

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
class Preamble:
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


def _tmy3(preamble: Preamble) -> dict[str, Any]:
    """Its first line is the station's number, name and state, then its zone and place."""
    first = preamble.lines[-1] if preamble.lines and len(preamble.lines[-1]) >= 7 else ()
    site = dict(
        zip(("zone", "latitude", "longitude", "altitude_m"), map(_number, first[3:7]), strict=False)
    )
    zone = site.get("zone", preamble.number("tz"))
    return site | {"zone": zone, "site_zone": zone, "marks": "end", "day_first": False}


def _solaranywhere(preamble: Preamble) -> dict[str, Any]:
    method = re.search(r"(Beginning|Middle) of Period", preamble.text)
    marks = {"Beginning": "start", "Middle": "middle"}[method[1]] if method else "end"
    return _tmy3(preamble) | {"marks": marks}


def _nasa_power(preamble: Preamble) -> dict[str, Any]:
    """Its local solar time is that of the nearest multiple of 15°."""
    solar = round((preamble.angle("longitude") or 0) / 15)
    lines = preamble.text.split("\n")
    return {
        "marks": "start",
        "zone": 0 if re.search(r"\bin UTC\b", preamble.text) else solar,
        "units": {key(line.split(" ")[0]): line.rpartition("(")[2] for line in lines},
    }


def _open_meteo(preamble: Preamble) -> dict[str, Any]:
    """Its irradiance is the mean of the hour before the timestamp, unless it is called instant.

    Its hours are UTC's. Where it writes them as whole ones, it has cut the offset to whole hours.
    """
    table = preamble.table
    times = table.texts("time")[:4]
    offset_h = (preamble.number("utc_offset_seconds") or 0) / 3600
    offset_h = math.trunc(offset_h) if all(own.endswith(":00") for own in times) else offset_h
    light = next((own for own in table.columns if re.match("shortwave|global_tilted", own)), "")
    return {
        "marks": "middle" if "instant" in light else "end",
        "zone": 0 if times[0].isdigit() else offset_h,
    }


def _nsrdb(preamble: Preamble) -> dict[str, Any]:
    zone = _number(preamble.named.get("time_zone") or preamble.named.get("tz", ""))
    return {
        "zone": zone,
        "site_zone": _number(preamble.named.get("local_time_zone", "")),
        "marks": "middle" if preamble.has("minute") else "start",
    }


def _pvgis(preamble: Preamble) -> dict[str, Any]:
    """Its values are instants in UTC. A typical year's timestamps fall short by an offset.

    A tracker's plane has no azimuth, though its axis may have a slope of 0.
    """
    shift_h = preamble.number("irradiance_time_offset", "Irradiance Time Offset") or 0
    level = preamble.number("slope") == 0 and preamble.number("azimuth") is not None
    return {"zone": 0, "marks": "middle", "shift_h": shift_h, "horizontal": level}


def _pvwatts(preamble: Preamble) -> dict[str, Any]:
    size_kw = preamble.number("dc_system_size", "DC System Size")
    has_output = size_kw and preamble.has("ac_system_output_w")
    found = {"marks": "start", "capacity": 1000 * size_kw if size_kw and has_output else None}
    west = preamble.number("long", r"Long \(deg W(?=\))")  # which is negative in the east
    return found | ({} if west is None else {"longitude": -west})


def _solargis(preamble: Preamble) -> dict[str, Any]:
    """Its header states the zone and where the timestamps lie, as any table's may."""
    power = re.search(r"#\s?GHI\b.*\[(.{3,8})\]", preamble.text)
    units = dict.fromkeys(("ghi", "dni", "dif", "gti"), power[1]) if power else {}
    return {"day_first": True, "units": units}


def _cams(preamble: Preamble) -> dict[str, Any]:
    """Its values are sums over each period, which pvlib turns into means."""
    solar = (preamble.angle("longitude") or 0) / 15 if "True solar time" in preamble.text else 0
    unit = preamble.named.get("radiation_unit", "Wh/m2")
    return {"zone": solar, "marks": "start", "units": dict.fromkeys(preamble.table.columns, unit)}


def _ninja(preamble: Preamble) -> dict[str, Any]:
    """Its third line is the request, as JSON."""
    asked = dict(re.findall(r'\b(lat|lon|capacity)"*: *"*(-?[\d.]+)', preamble.text))
    names = {"latitude": "lat", "longitude": "lon", "capacity": "capacity"}
    found = {name: _number(asked[own]) for name, own in names.items() if own in asked}
    return found | {"zone": 0, "marks": "start"}


class Format(NamedTuple):
    name: str
    signature: Callable[[Preamble], object]
    says: Callable[[Preamble], dict[str, Any]]  # fields of a `Source`


FORMATS = (
    Format("SolarAnywhere", lambda p: p.has("observationtime_lst"), _solaranywhere),
    Format("TMY3", lambda p: p.has("date_mm_dd_yyyy", "time_hh_mm"), _tmy3),
    Format("NASA POWER", lambda p: "NASA/POWER" in p.text, _nasa_power),
    Format("Open-Meteo", lambda p: "utc_offset_seconds" in p.named, _open_meteo),
    Format("CAMS", lambda p: p.has("observation_period"), _cams),
    Format(
        "NSRDB or SAM",
        lambda p: not p.has("time_zone|tz") and p.named.keys() & {"time_zone", "tz"},
        _nsrdb,
    ),
    Format(
        "PVGIS",
        lambda p: re.fullmatch(r"\d{8}:\d{4}", p.table.rows[0][0]) or p.named.keys() & _PVGIS,
        _pvgis,
    ),
    Format("PVWatts", lambda p: "PVWatts" in p.text or p.has("ac_system_output_w"), _pvwatts),
    Format(
        "PVsyst",
        lambda p: re.search("(?i)pvsyst", p.text),
        lambda p: {"marks": "start", "day_first": True, "has_year": False},
    ),
    Format("Solargis", lambda p: re.search("(?i)solargis|no data value", p.text), _solargis),
    Format(
        "a Campbell logger's TOA5", lambda p: p.text.startswith("TOA5"), lambda p: {"marks": "end"}
    ),
    Format("Solcast", lambda p: p.has("period_?end", "period"), lambda p: {}),
    Format(
        "renewables.ninja",
        lambda p: "Renewables.ninja" in p.text or p.has("time", "local_time", "electricity"),
        _ninja,
    ),
)


def describe(table: Table) -> Source:
    """What any header may say, and then what that of a known format does."""
    preamble = Preamble(table)
    found: dict[str, Any] = {name: preamble.angle(name) for name in ("latitude", "longitude")}
    heights = (preamble.number(name, rf"{name}(?= \(m\)|:)") for name in ("elevation", "altitude"))
    found["altitude_m"] = next((own for own in heights if own is not None), None)
    if unit := re.search(r"(?i)\bunits?\W+([km]?(wh?|j) ?/ ?c?m\^?[2²])", preamble.text):
        found["units"] = dict.fromkeys(table.columns, unit[1])
    marks = r"(?i)(?:no[ _]?(?:data )?value|missing(?: data| values?)?)[ :=]+(-\d+(?:\.\d+)?)"
    found["gaps"] = tuple(map(float, re.findall(marks, preamble.text)[:1]))
    if known := next((own for own in FORMATS if own.signature(preamble)), None):
        found |= {"format": known.name} | known.says(preamble)
    return Source(table, **found)


def _number(text: str) -> float | None:
    try:
        value = parse_number(text.replace(",", "."), ".")
    except ValueError:
        return None
    return value if abs(value) < 1e12 else None
