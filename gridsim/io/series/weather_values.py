"""Takes from a weather table the columns that a plant's output is derived from.

A *quantity* is what a column of the file holds, as `weather_columns` names it. A *variable* is a
column of the result, under pvlib's name: one quantity, or the sum of several.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError, counted, listing
from gridsim.io.series import weather_columns
from gridsim.io.series.dated_table import Reading
from gridsim.io.series.formats import Source
from gridsim.io.series.quantities import Quantities, check_unit
from gridsim.io.series.time_columns import is_time
from gridsim.io.series.timestamps import Timestamps
from gridsim.io.series.weather_columns import Column
from gridsim.io.tables.table import Table, key
from gridsim.notes import Notes


class _StandIn(NamedTuple):
    """What stands in for a variable that a file lacks."""

    default: float
    words: str
    unit: str


#: These are pvlib's own defaults.
_STAND_INS = {
    "temp_air": _StandIn(20.0, "air temperature", "°C"),
    "wind_speed": _StandIn(0.0, "wind speed", "m/s"),
}


def read(
    source: Source,
    timestamps: Timestamps,
    step_h: float,
    capacity: float | None,
    has_place: bool,
    reading: Reading,
) -> tuple[pd.DataFrame, str]:
    """The variables for each row of the table, and words for the columns that they are from.

    The first variable is the one that the output rests on: `ghi`, `poa_global` or `pv_pu`.
    """
    table = source.table
    is_plain_table = source.format is None
    columns = weather_columns.columns_of(table, reading)
    hour = pd.DatetimeIndex(timestamps.times).hour.to_numpy()
    reader = Quantities(table, step_h, hour, source.gap_marks, reading.notes)
    terms = _terms_by_variable(source, columns, capacity is not None, has_place)
    terms_of_light = next(iter(terms.values()))

    def read_quantity(quantity: str) -> Floats:
        column = columns[quantity]
        given_unit = reading.file.units.get(quantity)
        if given_unit is not None:
            check_unit(quantity, given_unit)
        if is_plain_table:
            output_rests_on_it = quantity in terms_of_light
            weather_columns.check_choice(table, quantity, column, output_rests_on_it, reading)

        heading_key = table.columns[column.place]
        unit_texts = [given_unit or "", heading_key]
        if quantity == "pv":
            return reader.pv_output(column.place, unit_texts, capacity)
        if quantity == "temp_air":
            return reader.temperature(column.place, unit_texts)
        if quantity == "wind_speed":
            return reader.wind(column.place, unit_texts)
        unit_in_header = source.units.get(heading_key, "")
        return reader.irradiance(column.place, [*unit_texts, unit_in_header])

    data = {}
    headings: dict[str, str] = {}
    for variable, quantities in terms.items():
        data[variable] = np.sum([read_quantity(quantity) for quantity in quantities], axis=0)
        headings |= {quantity: table.headings[columns[quantity].place] for quantity in quantities}
    if is_plain_table and "pv_pu" not in data:
        known_places = {*timestamps.places, *(column.place for column in columns.values())}
        lacking = [variable for variable in _STAND_INS if variable not in data]
        _warn_of_unread(table, known_places, lacking, reading)
    taken = [
        quantity if key(heading) == quantity else f"{quantity} from '{heading}'"
        for quantity, heading in headings.items()
    ]
    return pd.DataFrame(data), listing(taken)


def _terms_by_variable(
    source: Source, columns: dict[str, Column], has_capacity: bool, has_place: bool
) -> dict[str, list[str]]:
    """The variables to read, each with the quantities that it is the sum of."""
    available = set(columns)
    certain = {quantity for quantity, column in columns.items() if not column.guessed}
    if certain & {"ghi", "poa", "pv", "poa_beam"}:  # then no irradiance needs to be guessed
        available -= {"ghi", "poa"} - certain

    if "pv" in available:
        is_per_unit = source.table.columns[columns["pv"].place] == "pv_pu"
        has_irradiance = bool(available & {"ghi", "poa", "poa_beam"})
        if is_per_unit or has_capacity or not has_irradiance:
            return {"pv_pu": ["pv"]}

    terms = _irradiance_terms(source, available, has_place)
    return terms | {variable: [variable] for variable in _STAND_INS if variable in available}


def _irradiance_terms(source: Source, available: set[str], has_place: bool) -> dict[str, list[str]]:
    """The variables of irradiance, with their quantities. The output rests on the first."""
    horizontal = ["ghi"] if "ghi" in available else ["direct", "dhi"]
    in_plane = ["poa"] if "poa" in available else ["poa_beam", "poa_sky", "poa_ground"]
    has_horizontal = available.issuperset(horizontal)
    has_in_plane = available.issuperset(in_plane)

    if has_in_plane and not (has_horizontal and has_place):  # without a place, GHI is of no use
        if source.plane_is_horizontal:
            return {"ghi": in_plane}
        if has_horizontal:
            return {"poa_global": in_plane, "ghi": horizontal}
        return {"poa_global": in_plane}
    if not has_horizontal:
        raise _lacks_light(source, has_part=not available.isdisjoint(weather_columns.LIGHT))
    if available >= {"dni", "dhi"}:
        return {"ghi": horizontal, "dni": ["dni"], "dhi": ["dhi"]}
    return {"ghi": horizontal}


def _lacks_light(source: Source, has_part: bool) -> InputError:
    table = source.table
    naming = f"(--weather-column ghi=HEADING, or poa or pv) of: {listing(table.headings, 20)}."
    if not has_part:
        return InputError(
            f"{table.source} has no heading known for irradiance or PV output. Name one {naming}"
        )
    return InputError(
        f"{table.source} has no global horizontal irradiance (GHI), and a part of it, such as "
        f"direct radiation, is not enough. Download {source.ghi_name} too, or name it {naming}"
    )


def _warn_of_unread(
    table: Table, known_places: set[int], lacking: list[str], reading: Reading
) -> None:
    """Warn if some variables are `lacking` while columns of numbers were not recognised."""
    unread = [
        heading
        for place, heading in enumerate(table.headings)
        if place not in known_places and not is_time(heading) and table.has_numbers(place)
    ]
    if unread and lacking:
        reading.notes.warnings.append(
            f"{table.source} has no heading known for {' or '.join(lacking)}. If that is among "
            f"{listing(unread)}, name it ({reading.flag('column')} {lacking[0]}=HEADING)."
        )


def complete(data: pd.DataFrame, source: str, notes: Notes) -> pd.DataFrame:
    """The weather with every column that the PV models read, and a note of what stands in."""
    if "pv_pu" in data:
        return data
    for variable, (default, words, unit) in _STAND_INS.items():
        if variable not in data or data[variable].isna().all():
            notes.assumptions.append(f"{source} has no {words}, so {default:g} {unit} stands in.")
            data = data.assign(**{variable: default})
        elif gap_count := int(data[variable].isna().sum()):
            mean = data[variable].mean()
            notes.warnings.append(
                f"{source} lacks the {words} in {counted(gap_count, 'row')}. Its mean, {mean:.1f} "
                f"{unit}, stands in there."
            )
            data = data.fillna({variable: mean})
    if data.columns[0] == "ghi":
        data = _with_beam_and_diffuse(data, source, notes)
    return data


def _with_beam_and_diffuse(data: pd.DataFrame, source: str, notes: Notes) -> pd.DataFrame:
    """The weather with `dni` and `dhi`, which are NaN where they are to be estimated from GHI."""
    parts = ["dni", "dhi"]
    data = data.reindex(columns=data.columns.union(parts, sort=False))
    if not data[parts].any(axis=None):  # columns of nothing but zeros were never filled in
        data[parts] = np.nan
    if gap_count := int(data[parts].isna().any(axis=1).sum()):
        notes.assumptions.append(
            f"{source}: in {counted(gap_count, 'row')}, the beam and diffuse parts of GHI are "
            "estimated by the Erbs model."
        )
    return data
