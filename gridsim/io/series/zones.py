"""Time zones: as a user or a file names them, and at a place."""

import datetime as dt
import re
import zoneinfo
from dataclasses import dataclass
from typing import NamedTuple

from gridsim.errors import InputError

#: Whose rules stand for a zone's where a file has no year of its own.
RECENT_YEAR = 2021
LARGEST_OFFSET_H = 14  # from UTC, of any zone
DEGREES_AN_HOUR = 15  # of longitude
#: UTC or GMT, perhaps with an offset, which is the pattern's one group.
UTC = r"(?:UTC|GMT|\bUT\b)\s*([-+]\d\d?(?:\.\d+|:?\d\d)?)?"


class _LetteredZone(NamedTuple):
    """A zone that files name by letters."""

    standard: str
    summer: str  # empty if it has no daylight saving
    offset_h: float  # of its standard time
    rules: str | None  # a place that has its daylight saving


_NORTH_AMERICAN = (
    _LetteredZone("PST", "PDT", -8, "America/Los_Angeles"),
    _LetteredZone("MST", "MDT", -7, "America/Denver"),
    _LetteredZone("CST", "CDT", -6, "America/Chicago"),
    _LetteredZone("EST", "EDT", -5, "America/New_York"),
)
_LETTERED = (
    _LetteredZone("WET", "WEST", 0, "Europe/Lisbon"),
    _LetteredZone("GMT", "BST", 0, "Europe/London"),
    _LetteredZone("CET", "CEST", 1, "Europe/Berlin"),
    _LetteredZone("MEZ", "MESZ", 1, "Europe/Berlin"),
    _LetteredZone("EET", "EEST", 2, "Europe/Athens"),
    _LetteredZone("IST", "", 5.5, None),
    _LetteredZone("JST", "", 9, None),
    _LetteredZone("AEST", "AEDT", 10, "Australia/Sydney"),
    _LetteredZone("NZST", "NZDT", 12, "Pacific/Auckland"),
    _LetteredZone("HST", "", -10, None),
    _LetteredZone("AKST", "AKDT", -9, "America/Anchorage"),
    *_NORTH_AMERICAN,
)
_STANDARD_OF_SUMMER = {zone.summer: zone.standard for zone in _LETTERED if zone.summer}
_OFFSET_H = {zone.standard: zone.offset_h for zone in _LETTERED}
#: Names of the clock on the wall: CET/CEST, or EPT, as North America's markets write their
#: "prevailing time".
_WALL_CLOCKS = {f"{zone.standard}/{zone.summer}": zone for zone in _LETTERED if zone.summer}
_WALL_CLOCKS |= {f"{zone.standard[0]}PT": zone for zone in _NORTH_AMERICAN}
#: A pattern for the letters of any standard or summer time.
LETTERS = "|".join([*_OFFSET_H, *_STANDARD_OF_SUMMER])


@dataclass(frozen=True)
class Zone:
    """A time zone, under the `label` by which it was named."""

    label: str
    offset_h: float | None  # of its standard time; None for the site's own
    rules: str | None = None  # the name under which its daylight saving is known
    certain: bool = True  # letters are not: CST is Chicago's, Havana's and Beijing's


def at_offset(hours: float) -> Zone:
    """The zone that is so many hours ahead of UTC all year."""
    return Zone(f"UTC{hours:+.4g}" if hours else "UTC", hours)


def solar_offset_h(longitude: float) -> int:
    """The whole hours from UTC that are nearest to a longitude's solar time."""
    return round(longitude / DEGREES_AN_HOUR)


def read_zone(zone: str | float, year: int = RECENT_YEAR) -> Zone:
    """The zone, in that year, of some hours, an offset such as UTC+2, or a name: Europe/Rome."""
    text = zone.strip() if isinstance(zone, str) else f"{zone:+g}"
    offset_text = re.sub(r"(?i)^(UTC|GMT|Z)\s*", "", text)
    if re.fullmatch(r"[-+]?\d\d?(\.\d+)?|[-+]\d\d?:?\d\d|", offset_text):
        hours = offset_hours(offset_text)
        if abs(hours) <= LARGEST_OFFSET_H:
            return at_offset(hours)
    try:
        rules = zoneinfo.ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"Unknown time zone '{text}'. Give a name such as Europe/Rome, or UTC, or UTC+2."
        ) from None
    # In either hemisphere, standard time has the smaller of January's and July's offsets.
    in_january = dt.datetime(year, 1, 15, tzinfo=rules).utcoffset() or dt.timedelta()
    in_july = dt.datetime(year, 7, 15, tzinfo=rules).utcoffset() or dt.timedelta()
    return Zone(text, min(in_january, in_july) / dt.timedelta(hours=1), rules=text)


def at_place(latitude: float, longitude: float, year: int) -> Zone:
    """The legal zone of a place or, where that is not known, the zone of its longitude."""
    from tzfpy import get_tz

    try:
        return read_zone(get_tz(longitude, latitude) or "?", year)
    except InputError:  # a seam in the map, or a zone that is newer than the system's list
        return at_offset(solar_offset_h(longitude))


def named_in(text: str, year: int = RECENT_YEAR) -> Zone | None:
    """The zone that a heading or a remark names, if any.

    The surest way to name one is tried first: Europe/Rome, then CET/CEST, UTC+1, and CET.
    """
    for name in re.findall(r"\b[A-Z][a-z]+/[A-Z][\w/+-]+", text):
        try:
            return read_zone(name, year)
        except InputError:
            continue
    words = re.sub(r"[\W_]+", " ", text).upper()
    for label, zone in _WALL_CLOCKS.items():
        if f" {label.replace('/', ' ')} " in f" {words} ":
            return Zone(label, zone.offset_h, zone.rules, certain=False)
    if utc := re.search(f"(?i){UTC}", text):
        hours = offset_hours(utc[1] or "")
        return at_offset(hours) if abs(hours) <= LARGEST_OFFSET_H else None
    if letters := re.search(rf"\b({'|'.join(_OFFSET_H)})\b", words):
        return of_letters(letters[1])
    return None


def of_letters(letters: str) -> Zone:
    """The standard time of letters such as EST or EDT."""
    standard = _STANDARD_OF_SUMMER.get(letters, letters)
    return Zone(standard, _OFFSET_H[standard], certain=False)


def summer_shift_h(letters: str) -> int:
    """The hours by which the time of those letters is ahead of its standard time: 1 for EDT."""
    return 1 if letters in _STANDARD_OF_SUMMER else 0


def offset_hours(text: str) -> float:
    """The hours in an offset such as +2, 5.5, -0700 or +05:30; 0 in any other text."""
    if re.fullmatch(r"[-+]?\d\d?(\.\d+)?", text):
        return float(text)
    offset = re.fullmatch(r"(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)", text)
    if not offset:
        return 0.0
    hours = int(offset["hours"]) + int(offset["minutes"]) / 60
    return -hours if offset["sign"] == "-" else hours
