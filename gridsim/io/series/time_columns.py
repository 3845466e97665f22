"""Finds the columns that hold a table's times, by their headings and by their values."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gridsim.io.series import zones
from gridsim.io.tables.table import Table, key

#: The headings, as keys, of the numbers that a time may be put together from.
_PARTS = {
    "year": "year|yr|yyyy|jahr",
    "month": "month|mo|monat",
    "day": "day|dy|tag|doy|day_of_year",
    "hour": r"((opr|delivery|trading)_)?(hour_?(end|begin|start)\w*|hour|hr|he|stunde)"
    r"(_of_day|_number)?(_(utc|gmt|local)\w*)?",
    "minute": "minute|min",
    "period": r"((settlement|trading|delivery)_?)?(period|interval)(_?(id|no|number))?|sp",
}
#: These may head something else, so they count only where the times need such a part.
_SHORT = {"month": "|mm", "day": "|dd", "hour": "|hh"}
#: The headings, as keys, of a date, a time of day or both.
_WHEN = re.compile(
    r"\w*(date|datum|time|zeit|stamp|stempel)(_(?!zone|offset|step)\w+|utc|gmt)?"
    r"|(\w+_)?(mtu|fecha|yyyymmdd\w*|horas?|heures?|(period|interval)_?(start|end)|observation_period)(_\w+)?"
)

# What cells look like.
_DATE = re.compile(
    r"([A-Za-z]{3,9},? )?(\d{1,4}(?P<mark>[-/. ])\s?(\d\d?|[A-Za-z]{3,9})(?P=mark)\s?\d{1,4}"
    r"|[A-Za-z]{3,9}\.? \d\d?,? \d{4}|(19|20)\d{6}[:T ]\d\d)"
)
_TIME_OF_DAY = re.compile(r"\d\d?[:h]\d\d|(?<=\d[T ])\d\d?(?= ?[AaPp][Mm]|Z?$|\.\d\d|\d\d)\S*")
_CLOCK = re.compile(r"(1 day, )?\d\d?[:h]\d\d\b.{0,20}")
_WITH_ZONE = re.compile(r"\d:?\d\d(\.\d+)? ?(Z|UTC|GMT|[-+]\d\d:?\d\d)$|^\d{9,10}(\.0)?$|^\d{13}$")
_DAYS_OR_UNIX_TIME = r"\d{5}[.,]\d+$|\d{9,14}(\.0)?$"  # the days are a spreadsheet's
_BARE_CLOCK = r"([01]?\d|2[0-4])[0-5][05]$"  # loggers write 14:30 as 1430
_SMALL_NUMBER = r"\d{1,4}([.,]\d+)?$"

#: A heading, as a key, which says that its times end their intervals.
_ENDS = re.compile(r"(^|_|interval|period|hour|time|date)(end(ing|ed|e)?|he|bis)($|_|time|date)")

_LONGEST = 80  # characters of a cell that are looked at
_TOP_ROWS = 30  # that are all sampled
_SPREAD_ROWS = 1000  # that are sampled from all the way down
_STRIDE = 97  # between those, in a long table: a prime, so as not to keep step with the day


class _Statements(NamedTuple):
    """What a column of timestamps says of itself. Of two columns, the greater is the better."""

    zone: bool
    marks_start: bool
    marks_end: bool


def is_time(heading: str) -> bool:
    """Whether a heading is that of a time, or of a part of one."""
    name = key(heading)
    if _WHEN.fullmatch(name):
        return True
    return any(re.fullmatch(pattern, name) for pattern in _PARTS.values())


def has_times(headings: list[str]) -> bool:
    """Whether headings alone show times. pandas leaves that of its index empty."""
    keys = [key(heading) for heading in headings]
    parts = _parts_by_heading(keys, range(len(keys)))
    starts_with_index = bool(keys) and keys[0] in ("", "index", "unnamed_0")
    has_time_in_parts = "hour" in parts or ("day" in parts and "period" in parts)
    return starts_with_index or has_time_in_parts or any(map(_WHEN.fullmatch, keys))


def has_a_column_for_each_day(headings: list[str]) -> bool:
    return sum(bool(_DATE.match(heading)) for heading in headings) > 2


def marks_in(heading: str) -> str | None:
    """Where in their intervals a heading says that its times lie: "start", "end" or None."""
    name = key(heading)
    if _ENDS.search(name):
        return "end"
    if re.search("start|begin", name):
        return "start"
    return None


def time_columns(table: Table, named: list[str] | None = None) -> dict[str, int]:
    """The places of the columns that hold a table's times, by what each holds.

    That is a whole `stamp`; or a day and a time within it, either of which may be lacking. The day
    is a `date`, or a `day` with perhaps its `month` and `year`. The time within it is a `clock`, an
    `hour` with perhaps a `minute`, or a `period`. Of several whole stamps the one that states its
    zone is taken. If the user has `named` some headings, only those are chosen from.
    """
    places: Sequence[int] = range(len(table.headings))
    if named:
        places = [table.place_of(heading) for heading in named]
    samples = {place: _sample(table, place) for place in places}
    parts = {
        part: place
        for part, place in _parts_by_heading(table.columns, places).items()
        if _mostly(_SMALL_NUMBER, samples[place])
    }
    clocks = []
    dates = []
    for place in places:
        if place in parts.values():
            continue
        if _is_clock(table.headings[place], samples[place]):
            clocks.append(place)
        elif named or _may_be_date(table, place, samples[place]):
            dates.append(place)

    stamps = {
        place: _statements(table.headings[place], samples[place])
        for place in dates
        if _has_time_of_day(samples[place])
    }
    if stamps:
        best = max(stamps, key=stamps.__getitem__)
        parts_suffice = parts.keys() >= {"month", "day", "hour"}
        if any(stamps[best]) or not parts_suffice:
            return {"stamp": best}

    time_of_day = _time_of_day_columns(parts, clocks)
    if "day" in parts and ("month" in parts or not dates):
        return _only(parts, "year", "month", "day") | time_of_day
    if not dates:
        return time_of_day
    if not time_of_day:  # a column that is headed "time" may count the hours
        counts = [place for place in dates[1:] if _mostly(r"\d\d?$", samples[place])]
        time_of_day = {"hour": counts[0]} if counts else {}
    return {"date": dates[0]} | time_of_day


def _time_of_day_columns(parts: dict[str, int], clocks: list[int]) -> dict[str, int]:
    if "hour" in parts:
        return _only(parts, "hour", "minute")
    if clocks:
        return {"clock": clocks[0]}
    return _only(parts, "period")


def _only(parts: dict[str, int], *names: str) -> dict[str, int]:
    return {name: parts[name] for name in names if name in parts}


def _parts_by_heading(keys: list[str], places: Sequence[int]) -> dict[str, int]:
    """For each part of a time, the first of the `places` that is headed like it."""
    place_of_part: dict[str, int] = {}
    for place in places:
        for part, pattern in _PARTS.items():
            if re.fullmatch(pattern + _SHORT.get(part, ""), keys[place]):
                place_of_part.setdefault(part, place)
    return place_of_part


def _sample(table: Table, place: int) -> list[str]:
    """Some of a column's filled cells: from the top, and from all the way down."""
    stride = _STRIDE if len(table.rows) > _SPREAD_ROWS else 1
    rows = table.rows[:_TOP_ROWS] + table.rows[::stride][:_SPREAD_ROWS]
    return [row[place] for row in rows if place < len(row) and row[place]]


def _mostly(pattern: str | re.Pattern[str], cells: list[str]) -> bool:
    """Whether over half of the cells begin as the pattern says."""
    matching = sum(bool(re.match(pattern, cell[:_LONGEST])) for cell in cells)
    return matching > len(cells) / 2


def _is_clock(heading: str, cells: list[str]) -> bool:
    """Whether a column holds times of day alone."""
    return (is_time(heading) and _mostly(_BARE_CLOCK, cells)) or _mostly(_CLOCK, cells)


def _may_be_date(table: Table, place: int, cells: list[str]) -> bool:
    """Whether a column may hold dates: by its heading, as a saved index, or by its cells."""
    if is_time(table.headings[place]) and _mostly(r".*\d", cells):
        return True
    is_index = place == 0 and has_times(table.headings[:1])
    if is_index and not _mostly(r"\d{1,4}$", cells):  # which would only number the rows
        return True
    return _mostly(_DATE, cells)


def _has_time_of_day(cells: list[str]) -> bool:
    """Whether dates come with a time of day that is not always the same."""
    if _mostly(_DAYS_OR_UNIX_TIME, cells):
        return True
    times_of_day = {tuple(_TIME_OF_DAY.findall(cell[:_LONGEST])) for cell in cells}
    return len(times_of_day) > 1


def _statements(heading: str, cells: list[str]) -> _Statements:
    has_zone = _mostly(f".*({_WITH_ZONE.pattern})", cells) or zones.named_in(heading) is not None
    marks = marks_in(heading)
    return _Statements(zone=has_zone, marks_start=marks == "start", marks_end=marks == "end")
