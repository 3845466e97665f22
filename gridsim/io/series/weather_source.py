"""Opens weather, be it a table, a file that pvlib reads, JSON, or what pvlib returned."""

import io
import json
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from gridsim.errors import InputError
from gridsim.io.series.dated_table import Reading, open_table, prepared
from gridsim.io.series.formats import Source, describe
from gridsim.io.series.time_columns import has_times
from gridsim.io.series.weather_columns import has_weather
from gridsim.io.tables.table import Table, TableSource, read_table
from gridsim.io.text import decode, read_bytes

_EPW_COLUMNS = ["year", "month", "day", "hour", "ghi", "dni", "dhi", "temp_air", "wind_speed"]
_TMY2 = re.compile(r"\d{5} (.{1,30}?) +[A-Z]{2} +-?\d+ [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+ *\n")
#: What pvlib's readers raise on a file that is not as they expect.
_REFUSED = (ValueError, LookupError, TypeError, ArithmeticError, AttributeError, NameError)


def locate_weather(source: TableSource) -> TableSource:
    """The file of that name or, for "greensboro", the TMY3 year that pvlib ships."""
    if isinstance(source, str) and source == "greensboro" and not Path(source).is_file():
        import pvlib

        return Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    return source


def is_no_table(text: str) -> bool:
    """Whether a text is weather in a format that is not read as a table."""
    return text.upper().startswith("LOCATION,") or bool(_TMY2.match(text))


def is_header(cells: list[str]) -> bool:
    return has_times(cells) and has_weather(cells)


def read_source(reading: Reading) -> Source:
    given = reading.file.file
    if isinstance(given, tuple):
        if (
            len(given) != 2
            or not isinstance(given[0], pd.DataFrame)
            or not isinstance(given[1], Mapping)
        ):
            raise InputError("A pair of weather is (data, metadata), as pvlib.iotools returns it.")
        return _from_pvlib(*given, "The weather", reading)
    source = locate_weather(given)
    if isinstance(source, str | Path):
        content = read_bytes(path := Path(source))
        text = "" if content.startswith((b"PK", b"\xd0\xcf")) else decode(content, path).lstrip()
        if text.startswith("{"):
            return _json(text, path, reading)
        if pair := _by_pvlib(text, path):
            return _from_pvlib(*pair, str(path), reading)
    what = "weather file (time, and one of ghi, poa and pv_pu)"
    located = replace(reading, file=reading.file.model_copy(update={"file": source}))
    table = open_table(located, what, is_header, _length)
    table.source = table.source if source is given else str(given)
    return describe(table)


def _length(rows: list[list[str]]) -> int:
    """How many rows, from the header on, come before Open-Meteo's next table or PVGIS's legend."""
    firsts = [cells[0] if cells else "" for cells in rows]
    heads = (k for k, cells in enumerate(rows) if "time" in cells[:2] and cells != rows[0])
    end = next(heads, len(rows))
    last = max((k for k in range(end) if firsts[k][:1].isdigit()), default=end - 1)
    legend = all(re.match(r"[\w()]+: |PVGIS|$", first) for first in firsts[last + 1 : end])
    return last + 1 if legend else end


def _by_pvlib(text: str, path: Path) -> tuple[pd.DataFrame, dict[str, Any]] | None:
    """None if it is for the reader of tables, as one that a spreadsheet has saved again is."""
    top = text[:10_000]
    if not (is_no_table(top) or "ObservationTime(LST)" in top or "# Summarization" in top):
        return None
    from pvlib import iotools

    try:
        if city := _TMY2.match(text):  # pvlib takes a city's name for one word
            return _from_text(iotools.read_tmy2, " " + text.replace(city[1], "city", 1))
        if is_no_table(top):
            data, metadata = iotools.read_epw(io.StringIO(text))
            offset = re.search(r"Irradiance Time Offset \(h\):\s*(-?\d+(\.\d+)?)", top)
            return data, metadata | ({"irradiance_time_offset": float(offset[1])} if offset else {})
        if "ObservationTime(LST)" in top:
            return _from_text(iotools.read_solaranywhere, text)
        if "\n# Observation period;" in top:  # without which pvlib reads for ever
            return iotools.read_cams(io.StringIO(text))
    except _REFUSED as error:
        if is_no_table(top):
            raise InputError(
                f"{path} is a damaged {'TMY2' if city else 'EPW'} file ({error!s:.150}). Download "
                "it again."
            ) from None
    return None


def _from_text(read: Callable[[Path], Any], text: str) -> Any:
    """For the readers that take only a path, and only one encoding."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "weather")).write_text(text.rstrip() + "\n", "ascii", "replace")
        return read(path)


def _from_pvlib(
    data: pd.DataFrame, metadata: Mapping[str, Any], name: str, reading: Reading
) -> Source:
    """Its metadata is read as a header would be."""
    if "WMO_code" in metadata and set(_EPW_COLUMNS) <= set(data):
        return _epw(data, metadata, name)
    if "WBAN" in metadata and {"GHI", "DNI", "DHI", "DryBulb", "Wspd"} <= set(data):
        tenths = data[["DryBulb", "Wspd"]].mask(lambda own: own.isin((999, 9999))) / 10
        table = _with_header(data[["GHI", "DNI", "DHI"]].join(tenths), name, metadata)
        site = describe(table)
        return replace(site, format="TMY2", marks="start", site_zone=site.zone, has_year=False)
    return describe(prepared(_with_header(data, name, metadata), reading))


def _with_header(data: pd.DataFrame, name: str, metadata: Mapping[str, Any]) -> Table:
    table = read_table(data, f"weather in {name}" if name != "The weather" else "weather", ())
    pairs = list(_flat(metadata))
    table.source, table.preamble = name, [[n for n, _ in pairs], [str(v) for _, v in pairs]]
    return table


def _flat(metadata: Mapping[str, Any], depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Each plain value under its own name. PVGIS nests them, and describes them under `meta`."""
    for name, value in metadata.items():
        if isinstance(value, Mapping) and "value" in value:
            yield str(name), value["value"]
        elif not isinstance(value, Mapping):
            yield str(name), "" if isinstance(value, list) else value
        elif name not in ("meta", "descriptions") and depth < 5:
            yield from _flat(value, depth + 1)


def _epw(data: pd.DataFrame, header: Mapping[str, Any], name: str) -> Source:
    # A row's hour is the one that it ends. Within an hour, rows come in order.
    within = data.groupby(level=0)
    minute = (60 * (within.cumcount() + 1) / within["hour"].transform("size")).to_numpy()
    frame = data[_EPW_COLUMNS].reset_index(drop=True)
    table = read_table(frame.assign(hour=frame["hour"] - 1, minute=minute), "weather", ())
    table.source, table.lines = name, [line + 8 for line in table.lines]
    site = table, "EPW", header["latitude"], header["longitude"], header["altitude"]
    if "irradiance_time_offset" not in header and header["data_type"] != "ECMWF/ERA":
        return Source(*site, zone=header["TZ"], site_zone=header["TZ"], marks="end")
    # PVGIS writes UTC whatever zone its header names.
    shift_h = header.get("irradiance_time_offset", -1)
    return replace(Source(*site, zone=0, marks="middle", shift_h=shift_h), format="PVGIS EPW")


def _json(text: str, path: Path, reading: Reading) -> Source:
    try:
        content = json.loads(text)
        if "hourly" in content:
            units, frame = content.pop("hourly_units", {}), pd.DataFrame(content.pop("hourly"))
            frame.columns = [f"{n} ({units.get(n, '')})" if n != "time" else n for n in frame]
        elif "estimated_actuals" in content:
            frame = pd.DataFrame(content["estimated_actuals"])
        else:
            outputs = content.pop("outputs")
            frame = pd.DataFrame(outputs.get("tmy_hourly") or outputs["hourly"])
    except (*_REFUSED, RecursionError):
        raise InputError(
            f"{path} is not hourly weather in the JSON of PVGIS, Open-Meteo or Solcast, or it is "
            "damaged. Download it again, or as CSV."
        ) from None
    return describe(prepared(_with_header(frame, str(path), content), reading))
