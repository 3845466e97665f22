"""Recognises a weather file by its content, and reads what its header says of place and time."""

import contextlib
import io
import json
import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any

import pandas as pd

from gridsim.errors import InputError
from gridsim.io.numbers import parse_number
from gridsim.io.series import place
from gridsim.io.series.quantities import find_quantities, has_weather
from gridsim.io.series.timeline import read_zone
from gridsim.io.series.timestamps import time_columns
from gridsim.io.table import Table, TableSource, key, read_table
from gridsim.io.text import decode, read_bytes

_EPW_COLUMNS = ["year", "month", "day", "hour", "ghi", "dni", "dhi", "temp_air", "wind_speed"]
_VALUE = r"[^\n\d+-]{0,22}([-+]?\d+(?:[.,]\d+)?)"


@dataclass
class Source:
    """A weather table, and what is known beyond its cells."""

    table: Table
    format: str = "a plain table"
    latitude: float | None = None
    longitude: float | None = None
    altitude_m: float | None = None
    zone: float | None = None  # hours from UTC of the timestamps
    site_zone: float | None = None  # of the site's standard time, where that differs
    marks: str | None = None
    shift_h: float = 0.0  # from a timestamp to the instant that it stands for
    units: dict[str, str] = field(default_factory=dict)  # by column, where the header gives them
    horizontal: bool = False  # the plane of its in-plane irradiance is


def locate_weather(source: TableSource) -> TableSource:
    """The file of that name or, for "greensboro", the TMY3 year that pvlib ships."""
    if isinstance(source, str) and source == "greensboro" and not Path(source).is_file():
        import pvlib

        return Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    return source


def read_source(given: TableSource) -> Source:
    source = locate_weather(given)
    if isinstance(source, str | Path):
        content = read_bytes(path := Path(source))
        text = "" if content.startswith((b"PK", b"\xd0\xcf")) else decode(content, path).lstrip()
        if text.upper().startswith("LOCATION,"):
            return _epw(text, path)
        if text.startswith("{"):
            return _json(text, path)
    what = "weather file (time, and one of ghi, poa and pv_pu)"
    table = read_table(source, what, is_header, _length).with_units_in_headings()
    table.source = table.source if source is given else str(given)
    return _with_header(table)


def is_header(cells: list[str]) -> bool:
    return bool(time_columns(cells)) and has_weather(cells)


def _length(rows: list[list[str]]) -> int:
    """How many rows, from the header on, come before Open-Meteo's next table or PVGIS's legend."""
    firsts = [cells[0] if cells else "" for cells in rows]
    end = next(
        (k for k, cells in enumerate(rows) if firsts[k] == "time" and cells != rows[0]), len(rows)
    )
    last = max((k for k in range(end) if firsts[k][:1].isdigit()), default=end)
    legend = all(re.match(r"[\w()]+: |PVGIS|$", first) for first in firsts[last + 1 : end])
    return last + 1 if legend else end


def _with_header(table: Table) -> Source:
    lines = [cells for cells in table.preamble if any(cells)]
    text = "\n".join(" ".join(cells) for cells in lines)
    named: dict[str, str] = {}
    for names, values in pairwise(lines):
        named |= dict(zip(map(key, names), values, strict=False))

    def number(name: str, pattern: str = "") -> float | None:
        found = re.search(rf"(?i)\b(?:{pattern or name})\b{_VALUE}", text)
        column = table.texts(name)[0] if name in table.columns else ""
        cells = (named.get(name, ""), found[1] if found else "", column)
        return next((value for cell in cells if (value := _number(cell)) is not None), None)

    def angle(name: str) -> float | None:
        cells = [named.get(own, "") for own in (name, name[:3])]
        cells += [table.texts(own)[0] for own in (name, name[:3])]
        values = [*map(place.degrees, cells), place.coordinate(text, name)]
        return next((value for value in values if value is not None), None)

    source = Source(table, latitude=angle("latitude"), longitude=angle("longitude"))
    if unit := re.search(r"(?i)\bunits?\W+([km]?(wh?|j) ?/ ?c?m\^?[2²])", text):
        source.units = dict.fromkeys(table.columns, unit[1])
    source.altitude_m = number("elevation", r"elevation(?= \(m\))")
    if "date_mm_dd_yyyy" in table.columns and lines and len(lines[-1]) >= 7:
        source.zone, source.latitude, source.longitude, source.altitude_m = map(
            _number, lines[-1][3:7]
        )
        source.format, source.marks = "TMY3", "end"
    elif "NASA/POWER" in text:
        source.format, source.marks = "NASA POWER", "start"
        source.zone = 0 if re.search(r"\bin UTC\b", text) else round((source.longitude or 0) / 15)
        source.units = {
            key(line.split(" ")[0]): line.rpartition("(")[2] for line in text.split("\n")
        }
    elif "utc_offset_seconds" in named:
        _open_meteo(source, number("utc_offset_seconds"), named.get("timezone", ""))
    elif "time_zone" in named or "tz" in named:
        source.format = "NSRDB or SAM"
        source.zone = _number(named.get("time_zone") or named.get("tz", ""))
        source.site_zone = _number(named.get("local_time_zone", ""))
        source.marks = "middle" if "minute" in time_columns(table.headings) else "start"
    elif re.fullmatch(r"\d{8}:\d{4}", table.rows[0][0]):
        _pvgis(source, number("offset", "Irradiance Time Offset"), number("slope"))
    return source


def _open_meteo(source: Source, offset_seconds: float | None, zone: str) -> None:
    """Its irradiance is the mean of the hour before the timestamp, unless it is called instant."""
    table, found = source.table, find_quantities(source.table.headings)
    instant = "instant" in table.columns[found.get("ghi", found.get("poa", 0))]
    source.format, source.marks = "Open-Meteo", "middle" if instant else "end"
    source.zone = 0 if table.rows[0][0].isdigit() else (offset_seconds or 0) / 3600
    if "/" in zone:  # the offset is that of the day of the download, which may be summer's
        with contextlib.suppress(InputError):
            source.site_zone = read_zone(zone)[1]


def _pvgis(source: Source, offset_h: float | None, slope: float | None) -> None:
    """Its values are instants in UTC. A typical year's timestamps fall short by an offset."""
    source.format, source.zone, source.marks = "PVGIS", 0, "middle"
    source.shift_h, source.horizontal = offset_h or 0, slope == 0


def _epw(text: str, path: Path) -> Source:
    from pvlib.iotools import read_epw

    try:
        data, header = read_epw(io.StringIO(text))
    except (ValueError, KeyError, IndexError, TypeError, OverflowError) as error:
        raise InputError(
            f"{path} is a damaged EPW file ({error!s:.150}). Download it again."
        ) from None
    # A row's hour is the one that it ends. Within an hour, rows come in order.
    within = data.groupby(level=0)
    minute = (60 * (within.cumcount() + 1) / within["hour"].transform("size")).to_numpy()
    frame = data[_EPW_COLUMNS].reset_index(drop=True)
    table = read_table(frame.assign(hour=frame["hour"] - 1, minute=minute), "weather", ())
    table.source, table.lines = str(path), [line + 8 for line in table.lines]
    site = header["latitude"], header["longitude"], header["altitude"]
    source = Source(table, "EPW", *site, zone=header["TZ"], site_zone=header["TZ"], marks="end")
    # PVGIS writes UTC whatever zone its header names.
    offset = re.search(r"Irradiance Time Offset \(h\):\s*(-?\d+(\.\d+)?)", text[:5000])
    if offset or header["data_type"] == "ECMWF/ERA":
        _pvgis(source, float(offset[1]) if offset else -1, None)
        source.format = "PVGIS EPW"
    return source


def _json(text: str, path: Path) -> Source:
    try:
        content = json.loads(text)
        if "hourly" in content:
            units = content.get("hourly_units", {})
            frame = pd.DataFrame(content["hourly"])
            frame.columns = [f"{name} ({units.get(name, '')})" for name in frame]
            source = _from_json(frame, path, content)
            _open_meteo(source, float(content["utc_offset_seconds"]), content.get("timezone", ""))
            return source
        inputs, outputs = content["inputs"], content["outputs"]
        frame = pd.DataFrame(outputs.get("tmy_hourly") or outputs["hourly"])
        source = _from_json(frame, path, inputs["location"])
        slope = inputs.get("mounting_system", {}).get("fixed", {}).get("slope", {}).get("value")
        _pvgis(source, float(inputs["location"].get("irradiance_time_offset", 0)), slope)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        raise InputError(
            f"{path} is not hourly weather in the JSON of PVGIS or Open-Meteo, or it is damaged. "
            "Download it again, or as CSV."
        ) from None
    return source


def _from_json(frame: pd.DataFrame, path: Path, site: dict[str, Any]) -> Source:
    table = read_table(frame, f"weather in {path}", ())
    table.source = str(path)
    latitude, longitude = float(site["latitude"]), float(site["longitude"])
    return Source(table, "", latitude, longitude, float(site.get("elevation", 0)))


def _number(text: str) -> float | None:
    try:
        return parse_number(text.replace(",", "."), ".")
    except ValueError:
        return None
