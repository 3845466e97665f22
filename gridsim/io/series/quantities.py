"""Reads a column of irradiance, temperature, wind or PV output, in known units."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.errors import InputError, counted
from gridsim.io.tables.table import Table, key
from gridsim.notes import Notes

_UNIT = re.compile(r"(?:^|_)(k?wh?|[mk]?j)(?:_?(c?)m_?2)?(_hr?)?$")
_TO_W_OR_WH = {
    "w": 1,
    "kw": 1e3,
    "wh": 1,
    "kwh": 1e3,
    "j": 1 / 3600,
    "kj": 1 / 3.6,
    "mj": 1e3 / 3.6,
}
_WIND_M_S = {"m_s": 1, "km_h": 1 / 3.6, "mph": 0.44704, "mp_h": 0.44704, "kn": 0.514444}
_DEGREES = re.compile(r"(?:^|_)(?:deg(?:rees?)?_?)?(c|f|k)(?:elsius|ahrenheit|elvin)?$")
_POWER = re.compile(r"(?:^|_)([mk]?wh?|p_?u)$")
#: What a unit that the user gives must look like, and some that do.
_GIVEN = {
    "temp_air": (_DEGREES, "C, F or K"),
    "wind_speed": (re.compile("|".join(_WIND_M_S)), "m/s, km/h, mph or kn"),
    "pv": (_POWER, "pu, kW or kWh"),
}
_BRIGHTEST_W_M2 = 1800  # cloud edges add to a clear sky's 1200
_OFFSET_W_M2 = 30  # how far a pyranometer reads below zero at night


def check_unit(quantity: str, unit: str) -> None:
    pattern, examples = _GIVEN.get(quantity, (_UNIT, "W/m2, kW/m2, Wh/m2, kJ/m2, MJ/m2 or J/cm2"))
    if not pattern.fullmatch(key(unit)):
        raise InputError(f"--weather-unit: '{unit}' is no unit of {quantity}. Give {examples}.")


@dataclass(frozen=True, eq=False)
class Quantities:
    """Each method takes a column's place and texts that may end with its unit, the surest first.

    It returns NaN in a gap.
    """

    table: Table
    step_h: float
    hour: Ints  # of the day, by row
    gaps: tuple[float, ...]  # the numbers that the file says stand for none
    notes: Notes

    def irradiance(self, place: int, *units: str) -> Floats:
        """W/m²."""
        table, values = self.table, self._numbers(place)
        found = _first(_UNIT, units)
        name, small, hourly = found.groups() if found else ("w", "", "")
        factor = _TO_W_OR_WH[name] * (1e4 if small else 1)
        factor /= 1 if name in ("w", "kw") or hourly else self.step_h
        values[np.isin(values, (9999, 99999)) & (factor >= 1)] = np.nan
        values = self._without_marks(place, values) * factor
        if np.nanmax(values, initial=0) > _BRIGHTEST_W_M2:
            row = np.nanargmax(values)
            table.complain(
                row,
                f"{table.headings[place]} is {values[row]:,.0f} W/m², more than the sun gives. If "
                "it is in another unit, say so (--weather-unit ghi=kJ/m2).",
            )
        for row in np.flatnonzero(values < -_OFFSET_W_M2):
            table.complain(
                row, f"{table.headings[place]} is negative. Leave a gap empty, or write -999."
            )
        table.check()
        if below := int((values < -0.5).sum()):
            self.notes.assumptions.append(
                f"{table.source}: {counted(below, 'value')} of {table.columns[place]} a little "
                "under 0 count as 0."
            )
        return np.maximum(values, 0)

    def pv_output(self, place: int, capacity: float | None, *units: str) -> Floats:
        """Output over capacity."""
        table, heading = self.table, self.table.headings[place]
        unit = found[1] if (found := _first(_POWER, units)) else ""
        values = self._without_marks(place, self._numbers(place))
        values /= self.step_h if unit.endswith("wh") else 1
        peak = np.nanmax(values, initial=0)
        if capacity is None and (peak > 1.3 or "w" in unit):
            if "u" in unit or table.columns[place].startswith("c"):
                raise InputError(
                    f"{table.source}: {heading} reaches {peak:g}. Per unit, full output is 1."
                )
            capacity = float(peak)
            self.notes.warnings.append(
                f"{table.source}: the peak of {heading}, {peak:g}, was taken as the plant's "
                "capacity. Give its true capacity (--weather-capacity), or the yield is overstated."
            )
        values = values / (capacity or 1)
        for row in np.flatnonzero((values < -0.02) | (values > 1.3)):
            table.complain(
                row, f"{heading} is {values[row]:g} times the capacity. Check the units."
            )
        table.check()
        return np.maximum(values, 0)

    def temperature(self, place: int, *units: str) -> Floats:
        """°C."""
        values, found = self._numbers(place), _first(_DEGREES, units)
        if found and found[1] == "f":
            values = (values - 32) / 1.8
        elif (values > 200).mean() > 0.5:
            values = values - 273.15
        values[(np.abs(np.abs(values) - 99.5) < 0.51) | (values > 900)] = np.nan
        if (np.abs(values) > 70).any():
            row = np.nanargmax(np.abs(values))
            self.table.complain(
                row, f"the air is at {values[row]:g} °C. Name the unit (--weather-unit temp_air=F)."
            )
        self.table.check()
        if not found and np.nanmax(values, initial=0) > 52:
            self.notes.warnings.append(
                f"{self.table.source}: the air reaches {np.nanmax(values):g} °C. If that is in "
                "Fahrenheit, say so (--weather-unit temp_air=F)."
            )
        return values

    def wind(self, place: int, *units: str) -> Floats:
        """m/s."""
        found = _first(re.compile(f"({'|'.join(_WIND_M_S)})$"), units)
        values = self._numbers(place) * (_WIND_M_S[found[1]] if found else 1)
        return np.where((values >= 0) & (values < 90), values, np.nan)

    def _numbers(self, place: int) -> Floats:
        values = self.table.numbers(self.table.columns[place], np.nan)
        self.table.check()
        return np.where((values <= -900) | np.isin(values, self.gaps), np.nan, values)

    def _without_marks(self, place: int, values: Floats) -> Floats:
        """A sensor may read below zero at night. By day, a whole number below zero marks a gap."""
        usual = pd.Series(values).groupby(self.hour).transform("median").to_numpy()
        by_day = usual > 0.3 * np.nanmax(usual, initial=0)
        marks = np.unique(values[by_day & (values <= -1) & (values % 1 == 0)])
        if len(marks) != 1:
            return values
        self.notes.warnings.append(
            f"{self.table.source}: {self.table.headings[place]} is {marks[0]:g} in daylight, so "
            "that was taken to mark a gap. Leave gaps empty to be sure."
        )
        return np.where(values == marks[0], np.nan, values)


def _first(pattern: re.Pattern[str], units: tuple[str, ...]) -> re.Match[str] | None:
    return next(filter(None, (pattern.search(key(unit)) for unit in units)), None)
