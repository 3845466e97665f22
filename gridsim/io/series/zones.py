"""Time zones: as a user or a file names them, and at a place."""

import datetime as dt
import re
import zoneinfo
from dataclasses import dataclass

from gridsim.errors import InputError

#: Whose rules stand for a zone's where a file has no year of its own.
RECENT_YEAR = 2021
UTC = r"(?:UTC|GMT|\bUT\b)\s*([-+]\d\d?(?:\.\d+|:?\d\d)?)?"
#: The letters of standard time and of summer time, the former's offset, and a place with the rules.
_LETTERS = (
    ("WET", "WEST", 0, "Europe/Lisbon"),
    ("GMT", "BST", 0, "Europe/London"),
    ("CET", "CEST", 1, "Europe/Berlin"),
    ("MEZ", "MESZ", 1, "Europe/Berlin"),
    ("EET", "EEST", 2, "Europe/Athens"),
    ("IST", "", 5.5, None),
    ("JST", "", 9, None),
    ("AEST", "AEDT", 10, "Australia/Sydney"),
    ("NZST", "NZDT", 12, "Pacific/Auckland"),
    ("HST", "", -10, None),
    ("AKST", "AKDT", -9, "America/Anchorage"),
    ("PST", "PDT", -8, "America/Los_Angeles"),
    ("MST", "MDT", -7, "America/Denver"),
    ("CST", "CDT", -6, "America/Chicago"),
    ("EST", "EDT", -5, "America/New_York"),
)
_STANDARD = {summer: standard for standard, summer, *_ in _LETTERS if summer}
_OFFSET_H = {standard: offset for standard, _, offset, _ in _LETTERS}
#: North America's markets write "prevailing time" for the clock on the wall.
_WALL_CLOCKS = {f"{own[0]}/{own[1]}": own for own in _LETTERS if own[1]}
_WALL_CLOCKS |= {f"{own[0][0]}PT": own for own in _LETTERS[-4:]}
LETTERS = "|".join([*_OFFSET_H, *_STANDARD])


@dataclass(frozen=True)
class Zone:
    label: str
    offset_h: float | None  # of its standard time; None for the site's own
    rules: str | None = None  # the name under which its daylight saving is known
    certain: bool = True  # letters are not: CST is Chicago's, Havana's and Beijing's


def at_offset(hours: float) -> Zone:
    return Zone(f"UTC{hours:+.4g}" if hours else "UTC", hours)


def read_zone(zone: str | float, year: int = RECENT_YEAR) -> Zone:
    """From hours, an offset such as UTC+2, or a name such as Europe/Rome."""
    text = f"{zone:+g}" if not isinstance(zone, str) else zone.strip()
    fixed = re.sub(r"(?i)^(UTC|GMT|Z)\s*", "", text)
    if re.fullmatch(r"[-+]?\d\d?(\.\d+)?|[-+]\d\d?:?\d\d|", fixed):
        hours = offset_hours(fixed)
        if abs(hours) <= 14:
            return at_offset(hours)
    try:
        rules = zoneinfo.ZoneInfo(text)
    except (KeyError, ValueError, OSError):
        raise InputError(
            f"Unknown time zone '{text}'. Give a name such as Europe/Rome, or UTC, or UTC+2."
        ) from None
    offsets = [dt.datetime(year, month, 15, tzinfo=rules).utcoffset() for month in (1, 7)]
    return Zone(text, min(own or dt.timedelta() for own in offsets) / dt.timedelta(hours=1), text)


def at_place(latitude: float, longitude: float, year: int) -> Zone:
    from tzfpy import get_tz

    try:
        return read_zone(get_tz(longitude, latitude) or "?", year)
    except InputError:  # a seam in the map, or a zone that is newer than the system's list
        return at_offset(round(longitude / 15))


def named_in(text: str, year: int = RECENT_YEAR) -> Zone | None:
    """The zone that a heading or a remark names, if any."""
    for name in re.findall(r"\b[A-Z][a-z]+/[A-Z][\w/+-]+", text):
        try:
            return read_zone(name, year)
        except InputError:
            continue
    words = re.sub(r"[\W_]+", " ", text).upper()
    for label, (*_, offset_h, rules) in _WALL_CLOCKS.items():
        if f" {label.replace('/', ' ')} " in f" {words} ":
            return Zone(label, offset_h, rules, certain=False)
    if found := re.search(f"(?i){UTC}", text):
        return at_offset(hours) if abs(hours := offset_hours(found[1] or "")) <= 14 else None
    found = re.search(rf"\b({'|'.join(_OFFSET_H)})\b", words)
    return of_letters(found[1])[0] if found else None


def of_letters(letters: str) -> tuple[Zone, bool]:
    """The standard time of letters such as EST or EDT, and whether they are summer's."""
    standard = _STANDARD.get(letters, letters)
    return Zone(standard, _OFFSET_H[standard], certain=False), letters in _STANDARD


def offset_hours(text: str) -> float:
    """The hours in an offset such as +2, 5.5, -0700 or +05:30."""
    if re.fullmatch(r"[-+]?\d\d?(\.\d+)?", text):
        return float(text)
    found = re.fullmatch(r"([-+])(\d\d?):?(\d\d)", text)
    return (int(found[2]) + int(found[3]) / 60) * int(f"{found[1]}1") if found else 0.0
