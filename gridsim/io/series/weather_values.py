"""Takes from a weather table the columns that a plant's output is derived from."""

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError, counted, listing
from gridsim.io.series import weather_columns
from gridsim.io.series.dated_table import Reading
from gridsim.io.series.formats import PLAIN, Source
from gridsim.io.series.quantities import Quantities, check_unit
from gridsim.io.series.time_columns import is_time
from gridsim.io.series.timestamps import Timestamps
from gridsim.io.tables.table import key
from gridsim.notes import Notes

#: What stands in where a file has no such column: pvlib's own defaults.
_USUAL = {"temp_air": (20.0, "air temperature", "°C"), "wind_speed": (0.0, "wind speed", "m/s")}
_GHI_AT = {"Open-Meteo": "shortwave_radiation", "NASA POWER": "ALLSKY_SFC_SW_DWN"}


def read(
    source: Source,
    timestamps: Timestamps,
    step_h: float,
    capacity: float | None,
    has_place: bool,
    reading: Reading,
) -> tuple[pd.DataFrame, str]:
    """Values under pvlib's names, the one that the output rests on first; and which were taken."""
    table, given = source.table, reading.file.units
    found = weather_columns.columns_of(table, reading)
    hour = pd.DatetimeIndex(timestamps.times).hour.to_numpy()
    quantities = Quantities(table, step_h, hour, source.gaps, reading.notes)
    wanted = _wanted(source, found, capacity is not None, has_place)

    def values(name: str) -> Floats:
        place = found[name].place
        if name in given:
            check_unit(name, given[name])
        if source.format == PLAIN:
            vital = name in next(iter(wanted.values()))
            weather_columns.own_up(table, name, found[name], vital, reading)
        units = (
            given.get(name, ""),
            table.columns[place],
            source.units.get(table.columns[place], ""),
        )
        if name == "pv":
            return quantities.pv_output(place, capacity, *units[:2])
        if name in weather_columns.LIGHT:
            return quantities.irradiance(place, *units)
        return (quantities.temperature if name == "temp_air" else quantities.wind)(
            place, *units[:2]
        )

    data = {name: np.sum([*map(values, parts)], axis=0) for name, parts in wanted.items()}
    used = {name: found[name].place for parts in wanted.values() for name in parts}
    if source.format == PLAIN and "pv_pu" not in data:
        known = {*timestamps.places, *(own.place for own in found.values())}
        _warn_of_unread(source, known, [name for name in _USUAL if name not in data], reading)
    headings = {name: table.headings[place] for name, place in used.items()}
    taken = (name if key(own) == name else f"{name} from '{own}'" for name, own in headings.items())
    return pd.DataFrame(data), listing(taken)


def _wanted(
    source: Source, found: dict[str, weather_columns.Column], has_capacity: bool, has_place: bool
) -> dict[str, list[str]]:
    """Each value with the quantities that it is the sum of."""
    sure = {name for name, column in found.items() if not column.guessed}
    has = {*found} - ({"ghi", "poa"} - sure if sure & {"ghi", "poa", "pv", "poa_beam"} else set())
    per_unit = "pv" in has and source.table.columns[found["pv"].place] == "pv_pu"
    if "pv" in has and (per_unit or has_capacity or not has & {"ghi", "poa", "poa_beam"}):
        return {"pv_pu": ["pv"]}
    flat = ["ghi"] if "ghi" in has else ["direct", "dhi"]
    plane = ["poa"] if "poa" in has else ["poa_beam", "poa_sky", "poa_ground"]
    wanted = {"ghi": flat} if has >= set(flat) else {}
    if has >= set(plane) and not (wanted and has_place):  # without a place, GHI is of no use
        wanted = {"ghi": plane} if source.horizontal else {"poa_global": plane} | wanted
    elif wanted and has >= {"dni", "dhi"}:
        wanted |= {"dni": ["dni"], "dhi": ["dhi"]}
    if not wanted:
        raise InputError(_lacks_light(source, bool(has & {*weather_columns.LIGHT})))
    return wanted | {name: [name] for name in _USUAL if name in has}


def _lacks_light(source: Source, has_part: bool) -> str:
    table = source.table
    naming = f"(--weather-column ghi=HEADING, or poa or pv) of: {listing(table.headings, 20)}."
    if not has_part:
        return f"{table.source} has no heading known for irradiance or PV output. Name one {naming}"
    return (
        f"{table.source} has no global horizontal irradiance (GHI), and a part of it, such as "
        f"direct radiation, is not enough. Download {_GHI_AT.get(source.format, 'GHI')} too, or "
        f"name it {naming}"
    )


def _warn_of_unread(source: Source, known: set[int], lacking: list[str], reading: Reading) -> None:
    table = source.table
    unread = [
        heading
        for k, heading in enumerate(table.headings)
        if k not in known and not is_time(heading) and table.has_numbers(k)
    ]
    if unread and lacking:
        reading.notes.warnings.append(
            f"{table.source} has no heading known for {' or '.join(lacking)}. If that is among "
            f"{listing(unread)}, name it ({reading.flag('column')} {lacking[0]}=HEADING)."
        )


def complete(data: pd.DataFrame, source: str, notes: Notes) -> pd.DataFrame:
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
    if data.columns[0] == "ghi":
        data = data.reindex(columns=data.columns.union(["dni", "dhi"], sort=False))
        if not data[["dni", "dhi"]].any(axis=None):
            data[["dni", "dhi"]] = np.nan
        if lacking := int(data[["dni", "dhi"]].isna().any(axis=1).sum()):
            notes.assumptions.append(
                f"{source}: in {counted(lacking, 'row')}, the beam and diffuse parts of GHI are "
                "estimated by the Erbs model."
            )
    return data
