"""Finds irradiance, temperature, wind and PV output among a table's columns, in known units."""

import re

import numpy as np

from gridsim._types import Floats
from gridsim.errors import InputError, counted
from gridsim.io.notes import Notes
from gridsim.io.table import Table, key

_ENERGY = r"(_instant|_avg|_mean)?(_(k?wh?|[mk]?j)(_?c?m_?2)?(_hr?)?)?"
_UNIT = re.compile(r"(?:^|_)(k?wh?|[mk]?j)(?:_?(c?)m_?2)?(_hr?)?$")
_NAMES = {
    "ghi": r"(ghi|gh|g_h|shortwave_radiation|allsky_sfc_sw_dwn|global(_horizontal)?"
    rf"(_irradiance|_radiation|_irradiation)?|globalstrahlung){_ENERGY}",
    "light": rf"(solar_?)?(irradiance|radiation|irradiation){_ENERGY}",  # GHI, if no other is
    "dni": rf"(dni|dn|gb_n|beam|allsky_sfc_sw_dni|direct_normal(_irradiance|_radiation)?){_ENERGY}",
    "dhi": r"(dhi|df|gd_h|allsky_sfc_sw_diff|diffuse(_horizontal)?(_irradiance|_radiation)?)"
    + _ENERGY,
    "direct": rf"direct_radiation{_ENERGY}",  # on the horizontal
    "poa": rf"(poa(_global|_irradiance)?|g_i|gti|global_tilted_irradiance){_ENERGY}",
    "poa_beam": r"gb_i",
    "poa_sky": r"gd_i",
    "poa_ground": r"gr_i",
    "pv": r"(pv|solar)(_(output|power|generation|energy))?(_(p_?u|[mk]?wh?))?"
    r"|(electricity|capacity_factor|cf|(ac_)?power|output)(_(p_?u|[mk]?w))?",
    "temp_air": r"(((air|ambient|amb|outdoor|outside|dry_?bulb|luft)_?)*temp(erature?)?(_air|_amb)?"
    r"|t2m|t_?(dry|amb|air)|dry_?bulb)(_2_?m|_avg|_mean)*"
    r"(_(deg(rees?)?_?)?([cfk]|celsius|fahrenheit|kelvin))?",
    "wind_speed": r"(wind(_?speed)?(_10m)?|wspd|ws(10|2)m)(_(m_s|km_h|mp_?h|kn))?",
}
_WIND_M_S = {"km_h": 1 / 3.6, "mph": 0.44704, "mp_h": 0.44704, "kn": 0.514444}
_BRIGHTEST_W_M2 = 1800  # cloud edges add to a clear sky's 1200
_OFFSET_W_M2 = 30  # how far a pyranometer reads below zero at night


def find_quantities(headings: list[str]) -> dict[str, int]:
    """The place of the first column of each quantity."""
    found: dict[str, int] = {}
    for place, heading in enumerate(map(key, headings)):
        for name, pattern in _NAMES.items():
            if re.fullmatch(pattern, heading):
                found.setdefault(name, place)
    if "light" in found:
        found.setdefault("ghi", found.pop("light"))
    return found


def has_weather(headings: list[str]) -> bool:
    return bool(find_quantities(headings).keys() - {"temp_air", "wind_speed"})


def irradiance(table: Table, place: int, unit: str, step_h: float, notes: Notes) -> Floats:
    """W/m², NaN in a gap. `unit` is text that may name the column's, if its heading does not."""
    column, values = table.columns[place], _numbers(table, place)
    found = _UNIT.search(column) or _UNIT.search(key(unit))
    name, small, hourly = found.groups() if found else ("w", "", "")
    factor = {
        "w": 1,
        "kw": 1e3,
        "wh": 1,
        "kwh": 1e3,
        "j": 1 / 3600,
        "kj": 1 / 3.6,
        "mj": 1e3 / 3.6,
    }[name]
    factor *= (1e4 if small else 1) / (1 if name in ("w", "kw") or hourly else step_h)
    values = np.where(np.isin(values, (9999, 99999)) & (factor >= 1), np.nan, values * factor)
    if np.nanmax(values, initial=0) > _BRIGHTEST_W_M2:
        row = np.nanargmax(values)
        table.complain(
            row,
            f"{table.headings[place]} is {values[row]:,.0f} W/m², more than the sun gives. If it "
            "is in kJ/m² or another unit, put that in the heading: ghi (kJ/m2).",
        )
    for row in np.flatnonzero(values < -_OFFSET_W_M2):
        table.complain(
            row, f"{table.headings[place]} is negative. Leave a gap empty, or write -999."
        )
    table.check()
    if below := int((values < -0.5).sum()):
        notes.assumptions.append(
            f"{table.source}: {counted(below, 'value')} of {column} a little under 0 count as 0."
        )
    return np.maximum(values, 0)


def pv_output(
    table: Table, place: int, capacity: float | None, step_h: float, notes: Notes
) -> Floats:
    """Output over capacity, NaN in a gap."""
    heading, values = table.headings[place], _numbers(table, place)
    values /= step_h if table.columns[place].endswith("wh") else 1
    peak = np.nanmax(values, initial=0)
    if capacity is None and (peak > 1.3 or re.search(r"_[mk]?wh?$", table.columns[place])):
        if re.search(r"p_?u$|^c", table.columns[place]):
            raise InputError(
                f"{table.source}: {heading} reaches {peak:g}. Per unit, full output is 1."
            )
        capacity = float(peak)
        notes.warnings.append(
            f"{table.source}: the peak of {heading}, {peak:g}, was taken as the plant's capacity. "
            "Give its true capacity (--weather-capacity), or the yield is overstated."
        )
    values = values / (capacity or 1)
    for row in np.flatnonzero((values < -0.02) | (values > 1.3)):
        table.complain(row, f"{heading} is {values[row]:g} times the capacity. Check the units.")
    table.check()
    return np.maximum(values, 0)


def temperature(table: Table, place: int) -> Floats:
    """°C, NaN in a gap."""
    values = _numbers(table, place)
    if table.columns[place].endswith(("_f", "degf", "fahrenheit")):
        values = (values - 32) / 1.8
    elif (values > 200).mean() > 0.5:
        values = values - 273.15
    values[(np.abs(np.abs(values) - 99.5) < 0.51) | (values > 900)] = np.nan
    if (np.abs(values) > 70).any():
        row = np.nanargmax(np.abs(values))
        table.complain(row, f"the air is at {values[row]:g} °C. Name the unit: temperature (F).")
    table.check()
    return values


def wind(table: Table, place: int) -> Floats:
    """m/s, NaN in a gap."""
    factor = next((f for unit, f in _WIND_M_S.items() if table.columns[place].endswith(unit)), 1)
    values = _numbers(table, place) * factor
    return np.where((values >= 0) & (values < 90), values, np.nan)


def _numbers(table: Table, place: int) -> Floats:
    values = table.numbers(table.columns[place], np.nan)
    table.check()
    return np.where(values <= -900, np.nan, values)
