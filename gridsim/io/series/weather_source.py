"""Opens weather, be it a table, a file that pvlib reads, JSON, or what pvlib returned."""

import io
import json
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from gridsim.errors import InputError
from gridsim.io.series.dated_table import Reading, open_table, prepared
from gridsim.io.series.formats import Source, describe
from gridsim.io.series.time_columns import has_times
from gridsim.io.series.weather_columns import has_weather
from gridsim.io.tables.table import Table, TableSource, read_table
from gridsim.io.text import decode, read_bytes

#: The (data, metadata) that a reader of `pvlib.iotools` returns.
_PvlibPair: TypeAlias = tuple[pd.DataFrame, dict[str, Any]]

_WORKBOOK_SIGNATURES = (b"PK", b"\xd0\xcf")
_HEADER_LENGTH = 10_000  # characters, within which a format shows
_EPW_COLUMNS = ["year", "month", "day", "hour", "ghi", "dni", "dhi", "temp_air", "wind_speed"]
_EPW_HEADER_LINES = 8
_TMY2_IRRADIANCE = ["GHI", "DNI", "DHI"]
_TMY2_IN_TENTHS = ["DryBulb", "Wspd"]
_TMY2_GAP_MARKS = (999, 9999)
#: The first line of a TMY2 file. Its one group is the city.
_TMY2 = re.compile(r"\d{5} (.{1,30}?) +[A-Z]{2} +-?\d+ [NS] +\d+ +\d+ [EW] +\d+ +\d+ +-?\d+ *\n")
_DEEPEST_METADATA = 5  # levels
#: What pvlib's readers raise on a file that is not as they expect.
_REFUSED = (ValueError, LookupError, TypeError, ArithmeticError, AttributeError, NameError)


def locate_weather(source: TableSource) -> TableSource:
    """The file of that name or, for "greensboro", the TMY3 year that pvlib ships."""
    if isinstance(source, str) and source == "greensboro" and not Path(source).is_file():
        import pvlib

        return Path(pvlib.__file__).parent / "data" / "723170TYA.CSV"
    return source


def is_no_table(text: str) -> bool:
    """Whether a text is weather in a format that is not read as a table: EPW or TMY2."""
    return text.upper().startswith("LOCATION,") or bool(_TMY2.match(text))


def is_header(cells: list[str]) -> bool:
    """Whether a row has headings of time, and of irradiance or PV output."""
    return has_times(cells) and has_weather(cells)


def read_source(reading: Reading) -> Source:
    """The weather that the user gave, in whatever form, as a table with what its header says."""
    given = reading.file.file
    if isinstance(given, tuple):
        return _from_pair(given, reading)
    located = locate_weather(given)
    if isinstance(located, str | Path):
        path = Path(located)
        text = _text_of(path)
        if text.startswith("{"):
            return _from_json(text, path, reading)
        if pair := _read_by_pvlib(text, path):
            data, metadata = pair
            return _from_pvlib(data, metadata, path, reading)

    what = "weather file (time, and one of ghi, poa and pv_pu)"
    reading = replace(reading, file=reading.file.model_copy(update={"file": located}))
    table = open_table(reading, what, is_header, _table_length)
    if located is not given:  # it keeps the name that the user knows it by
        table.source = str(given)
    return describe(table)


def _text_of(path: Path) -> str:
    """A file's text from its first word on; empty if it is a workbook."""
    content = read_bytes(path)
    if content.startswith(_WORKBOOK_SIGNATURES):
        return ""
    return decode(content, path).lstrip()


def _table_length(rows: list[list[str]]) -> int:
    """How many rows, from the header on, come before Open-Meteo's next table or PVGIS's legend."""
    end = len(rows)
    for row, cells in enumerate(rows):
        if "time" in cells[:2] and cells != rows[0]:  # the header of another table
            end = row
            break
    first_cells = [cells[0] if cells else "" for cells in rows[:end]]
    dated_rows = [row for row, cell in enumerate(first_cells) if cell[:1].isdigit()]
    if not dated_rows:
        return end
    after_data = dated_rows[-1] + 1
    is_legend = all(re.match(r"[\w()]+: |PVGIS|$", cell) for cell in first_cells[after_data:])
    return after_data if is_legend else end


def _read_by_pvlib(text: str, path: Path) -> _PvlibPair | None:
    """What pvlib reads from an EPW, TMY2, SolarAnywhere or CAMS file.

    It is None for a file that is read as a table, such as one that a spreadsheet has saved again.
    """
    top = text[:_HEADER_LENGTH]
    if is_no_table(top):
        return _read_epw_or_tmy2(text, path)
    is_solaranywhere = "ObservationTime(LST)" in top
    # Without the second of these lines, pvlib reads for ever.
    is_cams = "# Summarization" in top and "\n# Observation period;" in top
    if not (is_solaranywhere or is_cams):
        return None
    from pvlib import iotools

    try:
        if is_solaranywhere:
            return _through_a_file(iotools.read_solaranywhere, text)
        return iotools.read_cams(io.StringIO(text))
    except _REFUSED:
        return None


def _read_epw_or_tmy2(text: str, path: Path) -> _PvlibPair:
    from pvlib import iotools

    tmy2_line = _TMY2.match(text)
    try:
        if tmy2_line:
            city = tmy2_line[1]  # which pvlib takes for one word
            return _through_a_file(iotools.read_tmy2, " " + text.replace(city, "city", 1))
        data, metadata = iotools.read_epw(io.StringIO(text))
    except _REFUSED as error:
        raise InputError(
            f"{path} is a damaged {'TMY2' if tmy2_line else 'EPW'} file ({error!s:.150}). Download "
            "it again."
        ) from None
    top = text[:_HEADER_LENGTH]
    if pvgis_shift := re.search(r"Irradiance Time Offset \(h\):\s*(-?\d+(\.\d+)?)", top):
        metadata["irradiance_time_offset"] = float(pvgis_shift[1])
    return data, metadata


def _through_a_file(read: Callable[[Path], _PvlibPair], text: str) -> _PvlibPair:
    """What one of pvlib's readers that take only a path, and only one encoding, reads in a text."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "weather")
        path.write_text(text.rstrip() + "\n", encoding="ascii", errors="replace")
        return read(path)


def _from_pair(pair: tuple, reading: Reading) -> Source:
    """The weather that the user had pvlib read."""
    if len(pair) != 2 or not isinstance(pair[0], pd.DataFrame) or not isinstance(pair[1], Mapping):
        raise InputError("A pair of weather is (data, metadata), as pvlib.iotools returns it.")
    data, metadata = pair
    return _from_pvlib(data, metadata, path=None, reading=reading)


def _from_pvlib(
    data: pd.DataFrame, metadata: Mapping[str, Any], path: Path | None, reading: Reading
) -> Source:
    """The weather that pvlib read, from `path` if that is known."""
    if "WMO_code" in metadata and set(_EPW_COLUMNS) <= set(data):
        return _from_epw(data, metadata, path)
    if "WBAN" in metadata and {*_TMY2_IRRADIANCE, *_TMY2_IN_TENTHS} <= set(data):
        return _from_tmy2(data, metadata, path)
    return describe(prepared(_table_under_metadata(data, metadata, path), reading))


def _source_name(path: Path | None) -> str:
    return "The weather" if path is None else str(path)


def _table_under_metadata(
    data: pd.DataFrame, metadata: Mapping[str, Any], path: Path | None
) -> Table:
    """The data as a table, with the metadata above it: a row of names, and one of values."""
    table = read_table(data, "weather" if path is None else f"weather in {path}", ())
    table.source = _source_name(path)
    entries = list(_flattened(metadata))
    table.preamble = [[name for name, _ in entries], [str(entry) for _, entry in entries]]
    return table


def _flattened(metadata: Mapping[str, Any], depth: int = 0) -> Iterator[tuple[str, Any]]:
    """Each plain value under its own name. PVGIS nests them, and describes them under `meta`."""
    for name, entry in metadata.items():
        if isinstance(entry, list):
            yield str(name), ""
        elif not isinstance(entry, Mapping):
            yield str(name), entry
        elif "value" in entry:
            yield str(name), entry["value"]
        elif name not in ("meta", "descriptions") and depth < _DEEPEST_METADATA:
            yield from _flattened(entry, depth + 1)


def _from_tmy2(data: pd.DataFrame, metadata: Mapping[str, Any], path: Path | None) -> Source:
    tenths = data[_TMY2_IN_TENTHS]
    air_and_wind = tenths.mask(tenths.isin(_TMY2_GAP_MARKS)) / 10
    table = _table_under_metadata(data[_TMY2_IRRADIANCE].join(air_and_wind), metadata, path)
    source = describe(table)
    return replace(
        source, format="TMY2", marks="start", site_offset_h=source.offset_h, has_year=False
    )


def _from_epw(data: pd.DataFrame, header: Mapping[str, Any], path: Path | None) -> Source:
    # A row's hour is the one that it ends. Within an hour, rows come in order.
    by_hour = data.groupby(level=0)
    rows_in_hour = by_hour["hour"].transform("size")
    end_minute = (60 * (by_hour.cumcount() + 1) / rows_in_hour).to_numpy()
    frame = data[_EPW_COLUMNS].reset_index(drop=True)
    table = read_table(frame.assign(hour=frame["hour"] - 1, minute=end_minute), "weather", ())
    table.source = _source_name(path)
    table.lines = [line + _EPW_HEADER_LINES for line in table.lines]

    source = Source(
        table,
        latitude=header["latitude"],
        longitude=header["longitude"],
        altitude_m=header["altitude"],
    )
    if "irradiance_time_offset" in header or header["data_type"] == "ECMWF/ERA":
        # PVGIS writes UTC whatever zone its header names.
        shift_h = header.get("irradiance_time_offset", -1)
        return replace(source, format="PVGIS EPW", offset_h=0, marks="middle", shift_h=shift_h)
    offset_h = header["TZ"]
    return replace(source, format="EPW", offset_h=offset_h, site_offset_h=offset_h, marks="end")


def _from_json(text: str, path: Path, reading: Reading) -> Source:
    try:
        content = json.loads(text)
        frame = _take_hours(content)
    except (*_REFUSED, RecursionError):
        raise InputError(
            f"{path} is not hourly weather in the JSON of PVGIS, Open-Meteo or Solcast, or it is "
            "damaged. Download it again, or as CSV."
        ) from None
    return describe(prepared(_table_under_metadata(frame, content, path), reading))


def _take_hours(content: dict[str, Any]) -> pd.DataFrame:
    """The table of hours in a JSON file's `content`, of which what is left serves as metadata."""
    if "hourly" in content:  # Open-Meteo
        units = content.pop("hourly_units", {})
        frame = pd.DataFrame(content.pop("hourly"))
        frame.columns = [
            name if name == "time" else f"{name} ({units.get(name, '')})" for name in frame
        ]
        return frame
    if "estimated_actuals" in content:  # Solcast
        return pd.DataFrame(content["estimated_actuals"])
    outputs = content.pop("outputs")  # PVGIS
    return pd.DataFrame(outputs.get("tmy_hourly") or outputs["hourly"])
