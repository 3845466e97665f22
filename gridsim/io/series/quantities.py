"""Reads a column of irradiance, temperature, wind or PV output, in known units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.errors import InputError, counted
from gridsim.io.tables.table import Table, key
from gridsim.notes import Notes

_TO_W_OR_WH = {
    "w": 1,
    "kw": 1e3,
    "wh": 1,
    "kwh": 1e3,
    "j": 1 / 3600,
    "kj": 1 / 3.6,
    "mj": 1e3 / 3.6,
}
_TO_M_S = {"m_s": 1, "km_h": 1 / 3.6, "mph": 0.44704, "mp_h": 0.44704, "kn": 0.514444}
_CM2_IN_M2 = 1e4

# The units, as they end a key.
_IRRADIANCE_UNIT = re.compile(
    r"(?:^|_)(?P<unit>k?wh?|[mk]?j)(?:_?(?P<centi>c?)m_?2)?(?P<per_hour>_hr?)?$"
)
_TEMPERATURE_UNIT = re.compile(r"(?:^|_)(?:deg(?:rees?)?_?)?(c|f|k)(?:elsius|ahrenheit|elvin)?$")
_WIND_UNIT = re.compile(f"({'|'.join(_TO_M_S)})$")
_OUTPUT_UNIT = re.compile(r"(?:^|_)([mk]?wh?|p_?u)$")
_PER_UNIT = ("pu", "p_u")
#: What a unit that the user gives must look like, and some that do.
_GIVEN_UNITS = {
    "temp_air": (_TEMPERATURE_UNIT, "C, F or K"),
    "wind_speed": (_WIND_UNIT, "m/s, km/h, mph or kn"),
    "pv": (_OUTPUT_UNIT, "pu, kW or kWh"),
}
_GIVEN_IRRADIANCE_UNIT = (_IRRADIANCE_UNIT, "W/m2, kW/m2, Wh/m2, kJ/m2, MJ/m2 or J/cm2")

# What is believed.
_BRIGHTEST_W_M2 = 1800  # cloud edges add to a clear sky's 1200
_NIGHT_OFFSET_W_M2 = 30  # how far a pyranometer reads below zero at night
_ROUNDING_W_M2 = 0.5
_LOWEST_OUTPUT_PU = -0.02
_HIGHEST_OUTPUT_PU = 1.3
_EXTREME_AIR_C = 70  # above or below zero
_HOTTEST_AIR_C = 52  # without a doubt of the unit
_LOWEST_KELVIN = 200
_FASTEST_WIND_M_S = 90

_GAP_MARK = 900  # a number so far below zero marks a gap, and a temperature so far above it
_DAYLIGHT = 0.3  # the share of the brightest hour's usual value, above which an hour is day


def check_unit(quantity: str, unit: str) -> None:
    """Raise InputError unless a unit that the user gave is one of that quantity."""
    pattern, examples = _GIVEN_UNITS.get(quantity, _GIVEN_IRRADIANCE_UNIT)
    if not pattern.fullmatch(key(unit)):
        raise InputError(f"--weather-unit: '{unit}' is no unit of {quantity}. Give {examples}.")


@dataclass(frozen=True, eq=False)
class Quantities:
    """Reads the columns of one weather table.

    Each method takes a column's place and `unit_texts` that may end with its unit, the surest
    first. It returns a value for each row, which is NaN in a gap.
    """

    table: Table
    step_h: float
    hour: Ints  # of the day, by row
    gap_marks: tuple[float, ...]  # the numbers that the file says stand for none
    notes: Notes

    def irradiance(self, place: int, unit_texts: Sequence[str]) -> Floats:
        """Irradiance in W/m². An energy is spread over its row's interval."""
        table = self.table
        heading = table.headings[place]
        values = self._numbers(place)
        to_w_m2 = self._factor_to_w_m2(unit_texts)
        if to_w_m2 >= 1:  # in a smaller unit these could be readings
            values[np.isin(values, (9999, 99999))] = np.nan
        w_m2 = self._without_daylight_marks(place, values) * to_w_m2

        if np.nanmax(w_m2, initial=0) > _BRIGHTEST_W_M2:
            brightest = np.nanargmax(w_m2)
            table.complain(
                brightest,
                f"{heading} is {w_m2[brightest]:,.0f} W/m², more than the sun gives. If "
                "it is in another unit, say so (--weather-unit ghi=kJ/m2).",
            )
        for row in np.flatnonzero(w_m2 < -_NIGHT_OFFSET_W_M2):
            table.complain(row, f"{heading} is negative. Leave a gap empty, or write -999.")
        table.check()
        if negative_count := int((w_m2 < -_ROUNDING_W_M2).sum()):
            self.notes.assumptions.append(
                f"{table.source}: {counted(negative_count, 'value')} of {table.columns[place]} a "
                "little under 0 count as 0."
            )
        return np.maximum(w_m2, 0)

    def _factor_to_w_m2(self, unit_texts: Sequence[str]) -> float:
        stated = _stated_unit(_IRRADIANCE_UNIT, unit_texts)
        if stated is None:
            return 1.0
        factor = _TO_W_OR_WH[stated["unit"]]
        if stated["centi"]:
            factor *= _CM2_IN_M2
        is_power = stated["unit"] in ("w", "kw") or stated["per_hour"]
        return factor if is_power else factor / self.step_h

    def pv_output(self, place: int, unit_texts: Sequence[str], capacity: float | None) -> Floats:
        """Output over the `capacity`, which is in the column's unit of power.

        Without a capacity, a column that is not per unit already is divided by its peak.
        """
        table = self.table
        heading = table.headings[place]
        stated = _stated_unit(_OUTPUT_UNIT, unit_texts)
        unit = stated[1] if stated else None
        output = self._without_daylight_marks(place, self._numbers(place))
        if unit and unit.endswith("wh"):
            output = output / self.step_h

        peak = np.nanmax(output, initial=0)
        is_in_watts = unit is not None and unit not in _PER_UNIT
        if capacity is None and (peak > _HIGHEST_OUTPUT_PU or is_in_watts):
            is_capacity_factor = table.columns[place].startswith("c")  # cf or capacity_factor
            if unit in _PER_UNIT or is_capacity_factor:
                raise InputError(
                    f"{table.source}: {heading} reaches {peak:g}. Per unit, full output is 1."
                )
            capacity = float(peak)
            self.notes.warnings.append(
                f"{table.source}: the peak of {heading}, {peak:g}, was taken as the plant's "
                "capacity. Give its true capacity (--weather-capacity), or the yield is overstated."
            )
        pv_pu = output / (capacity or 1)
        for row in np.flatnonzero((pv_pu < _LOWEST_OUTPUT_PU) | (pv_pu > _HIGHEST_OUTPUT_PU)):
            table.complain(row, f"{heading} is {pv_pu[row]:g} times the capacity. Check the units.")
        table.check()
        return np.maximum(pv_pu, 0)

    def temperature(self, place: int, unit_texts: Sequence[str]) -> Floats:
        """The air's temperature in °C. Kelvin is told by its size; Fahrenheit must be stated."""
        values = self._numbers(place)
        stated = _stated_unit(_TEMPERATURE_UNIT, unit_texts)
        if stated and stated[1] == "f":
            air_c = (values - 32) / 1.8
        elif (values > _LOWEST_KELVIN).mean() > 0.5:
            air_c = values - 273.15
        else:
            air_c = values
        is_nines = np.abs(np.abs(air_c) - 99.5) < 0.51  # 99 or 99.9 of either sign marks a gap
        air_c[is_nines | (air_c > _GAP_MARK)] = np.nan

        if (np.abs(air_c) > _EXTREME_AIR_C).any():
            row = np.nanargmax(np.abs(air_c))
            self.table.complain(
                row, f"the air is at {air_c[row]:g} °C. Name the unit (--weather-unit temp_air=F)."
            )
        self.table.check()
        if not stated and np.nanmax(air_c, initial=0) > _HOTTEST_AIR_C:
            self.notes.warnings.append(
                f"{self.table.source}: the air reaches {np.nanmax(air_c):g} °C. If that is in "
                "Fahrenheit, say so (--weather-unit temp_air=F)."
            )
        return air_c

    def wind(self, place: int, unit_texts: Sequence[str]) -> Floats:
        """The wind's speed in m/s. One that is not believed is a gap."""
        stated = _stated_unit(_WIND_UNIT, unit_texts)
        to_m_s = _TO_M_S[stated[1]] if stated else 1
        wind_m_s = self._numbers(place) * to_m_s
        return np.where((wind_m_s >= 0) & (wind_m_s < _FASTEST_WIND_M_S), wind_m_s, np.nan)

    def _numbers(self, place: int) -> Floats:
        """A column's numbers in its own unit, with NaN for a blank or for the mark of a gap."""
        values = self.table.numbers(self.table.columns[place], np.nan)
        self.table.check()
        is_gap = (values <= -_GAP_MARK) | np.isin(values, self.gap_marks)
        return np.where(is_gap, np.nan, values)

    def _without_daylight_marks(self, place: int, values: Floats) -> Floats:
        """The values, with NaN for the one whole number below zero that they have by day, if any.

        A sensor may read below zero at night. By day, such a number marks a gap.
        """
        usual_at_that_hour = pd.Series(values).groupby(self.hour).transform("median").to_numpy()
        is_day = usual_at_that_hour > _DAYLIGHT * np.nanmax(usual_at_that_hour, initial=0)
        marks = np.unique(values[is_day & (values <= -1) & (values % 1 == 0)])
        if len(marks) != 1:
            return values
        self.notes.warnings.append(
            f"{self.table.source}: {self.table.headings[place]} is {marks[0]:g} in daylight, so "
            "that was taken to mark a gap. Leave gaps empty to be sure."
        )
        return np.where(values == marks[0], np.nan, values)


def _stated_unit(pattern: re.Pattern[str], unit_texts: Sequence[str]) -> re.Match[str] | None:
    """The unit at the end of the first text that has one."""
    for text in unit_texts:
        if stated := pattern.search(key(text)):
            return stated
    return None
