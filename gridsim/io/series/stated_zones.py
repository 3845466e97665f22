"""Gives timestamps the zone that their table states: row by row, in a heading, or above it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from gridsim.io.series import zones
from gridsim.io.series.timestamps import Timestamps
from gridsim.io.tables.table import Table

_ZONE_COLUMNS = ("time_zone", "timezone", "tz", "utc_offset", "gmt_offset")
_UTC = re.compile(zones.UTC, re.IGNORECASE)
#: Such as "Time zone: CET" or "Timestamps are in UTC". Its one group is what names the zone.
_REMARK = re.compile(
    r"(?i)(?:time ?(?:zone|reference)|(?:time|stamp)s?(?: are)? in|(?:time|stamp)s?(?: are)?"
    r"(?=[ :=(]+(?:UTC|GMT)))[ :=(]+([^\n,;]{1,30})"
)


def with_zone_by_row(timestamps: Timestamps, table: Table, names: list[str]) -> Timestamps | None:
    """The timestamps with each row's zone, named by an offset such as UTC+2 or letters such as EDT.

    The letters of one zone put the times into its standard time. Anything else gives each row its
    offset. It is None if no row names a zone, or if only some do and by letters alone.
    """
    distinct_names = dict.fromkeys(names)
    offset_h_of = {}
    zone_of_letters = {}
    for name in distinct_names:
        if utc := _UTC.fullmatch(name):
            offset_h_of[name] = zones.offset_hours(utc[1] or "")
        elif re.fullmatch(zones.LETTERS, name):
            zone_of_letters[name] = zones.of_letters(name)
            offset_h_of[name] = (zone_of_letters[name].offset_h or 0) + zones.summer_shift_h(name)
    only_letters = len(zone_of_letters) == len(offset_h_of)
    if not offset_h_of or (only_letters and len(offset_h_of) < len(distinct_names)):
        return None

    for row, name in enumerate(names):
        if abs(offset_h_of.get(name, np.inf)) > zones.LARGEST_OFFSET_H:
            table.complain(row, "its time has no UTC offset, or none that exists. Add one.")
    table.check()

    standard_offsets_h = {zone.offset_h for zone in zone_of_letters.values()}
    if not only_letters or len(standard_offsets_h) > 1:
        return replace(timestamps, offset_h=np.array([offset_h_of[name] for name in names]))
    ahead = np.array([zones.summer_shift_h(name) for name in names]) * np.timedelta64(1, "h")
    return replace(timestamps, times=timestamps.times - ahead, zone=zone_of_letters[names[0]])


def with_stated_zone(timestamps: Timestamps, table: Table, heading: str, above: str) -> Timestamps:
    """The timestamps with the zone that a column of zones, their `heading` or a line `above` names.

    Their zone is None if nothing names one.
    """
    year = pd.Timestamp(timestamps.times[-1]).year if timestamps.has_year else zones.RECENT_YEAR
    if names := _zone_column(table):
        if zoned := with_zone_by_row(timestamps, table, names):
            return zoned
        heading += f" {names[0]}"  # which may be a name such as Europe/Rome
    for text in (heading, *_REMARK.findall(above)):
        if zone := zones.named_in(text, year):
            return replace(timestamps, zone=zone)
    return timestamps


def _zone_column(table: Table) -> list[str] | None:
    """The cells of the table's column of time zones, if it has one."""
    for column in _ZONE_COLUMNS:
        if column in table.columns:
            return [_with_utc_before_a_bare_offset(cell) for cell in table.texts(column)]
    cells = table.texts("zone")  # that may as well be a zone of the network
    return cells if _UTC.fullmatch(cells[0]) else None


def _with_utc_before_a_bare_offset(cell: str) -> str:
    """UTC+2 for 2 or +2, and any other cell as it is."""
    if re.match(r"\d", cell):
        return f"UTC+{cell}"
    if re.match(r"[-+]\d", cell):
        return f"UTC{cell}"
    return cell
