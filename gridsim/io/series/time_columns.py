"""Finds the columns that hold a table's times, by their headings and by their values."""

import re

from gridsim.io.series import zones
from gridsim.io.tables.table import Table, key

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
_WHEN = re.compile(
    r"\w*(date|datum|time|zeit|stamp|stempel)(_(?!zone|offset|step)\w+|utc|gmt)?"
    r"|(\w+_)?(mtu|fecha|yyyymmdd\w*|horas?|heures?|(period|interval)_?(start|end)|observation_period)(_\w+)?"
)
_DATE = re.compile(
    r"([A-Za-z]{3,9},? )?(\d{1,4}(?P<mark>[-/. ])\s?(\d\d?|[A-Za-z]{3,9})(?P=mark)\s?\d{1,4}"
    r"|[A-Za-z]{3,9}\.? \d\d?,? \d{4}|(19|20)\d{6}[:T ]\d\d)"
)
_TIME_OF_DAY = re.compile(r"\d\d?[:h]\d\d|(?<=\d[T ])\d\d?(?= ?[AaPp][Mm]|Z?$|\.\d\d|\d\d)\S*")
_CLOCK = re.compile(r"(1 day, )?\d\d?[:h]\d\d\b.{0,20}")
_WITH_ZONE = re.compile(r"\d:?\d\d(\.\d+)? ?(Z|UTC|GMT|[-+]\d\d:?\d\d)$|^\d{9,10}(\.0)?$|^\d{13}$")
_ENDS = re.compile(r"(^|_|interval|period|hour|time|date)(end(ing|ed|e)?|he|bis)($|_|time|date)")


def is_time(heading: str) -> bool:
    name = key(heading)
    return bool(_WHEN.fullmatch(name)) or any(re.fullmatch(own, name) for own in _PARTS.values())


def has_times(headings: list[str]) -> bool:
    """Whether headings alone show times. pandas leaves that of its index empty."""
    keys = [key(heading) for heading in headings]
    parts = _parts(keys, range(len(keys)))
    unnamed = keys[:1] in ([""], ["index"], ["unnamed_0"])
    timed = "hour" in parts or parts.keys() >= {"day", "period"}
    return unnamed or timed or any(map(_WHEN.fullmatch, keys))


def has_a_column_for_each_day(headings: list[str]) -> bool:
    return sum(bool(_DATE.match(heading)) for heading in headings) > 2


def marks_in(heading: str) -> str | None:
    """Where in their intervals a heading says that its times lie."""
    name = key(heading)
    return "end" if _ENDS.search(name) else "start" if re.search("start|begin", name) else None


def time_columns(table: Table, said: list[str] | None = None) -> dict[str, int]:
    """The places of a whole `stamp`; or of a `date` or its parts, and of the time within the day.

    That is a `clock`, an `hour` and perhaps a `minute`, or a `period`. Of several whole stamps
    the one that states its zone is taken. `said` are the only headings to choose from.
    """
    places = [*map(table.place_of, said)] if said else range(len(table.headings))
    parts = _parts(table.columns, places)
    samples = {k: _sample(table, k) for k in places}
    parts = {name: k for name, k in parts.items() if _mostly(r"\d{1,4}([.,]\d+)?$", samples[k])}
    rest = [k for k in places if k not in parts.values()]
    clocks = [k for k in rest if _is_clock(table.headings[k], samples[k])]
    dates = [k for k in rest if k not in clocks and _may_be_date(table, k, samples[k], bool(said))]
    stamps = [k for k in dates if _has_time_of_day(samples[k])]
    if stamps:
        best = max(stamps, key=lambda k: _worth(table.headings[k], samples[k]))
        states = any(_worth(table.headings[best], samples[best]))
        if states or not parts.keys() >= {"month", "day", "hour"}:
            return {"stamp": best}
    within = _only(parts, "hour", "minute") if "hour" in parts else {}
    within = within or ({"clock": clocks[0]} if clocks else {})
    within = within or _only(parts, "period")
    if "day" in parts and ("month" in parts or not dates):
        return _only(parts, "year", "month", "day") | within
    if dates:
        counts = [k for k in dates[1:] if _mostly(r"\d\d?$", samples[k])]  # hours, headed "time"
        return {"date": dates[0]} | (within or dict(zip(["hour"], counts, strict=False)))
    return within


def _only(parts: dict[str, int], *names: str) -> dict[str, int]:
    return {name: parts[name] for name in names if name in parts}


def _parts(keys: list[str], places: list[int] | range) -> dict[str, int]:
    found: dict[str, int] = {}
    for place in places:
        for part, pattern in _PARTS.items():
            if re.fullmatch(pattern + _SHORT.get(part, ""), keys[place]):
                found.setdefault(part, place)
    return found


def _sample(table: Table, place: int) -> list[str]:
    """Some cells from the top, and some from all the way down. The stride is a prime."""
    rows = table.rows[:30] + table.rows[:: 1 + 96 * (len(table.rows) > 1000)][:1000]
    return [row[place] for row in rows if place < len(row) and row[place]]


def _mostly(pattern: str | re.Pattern[str], cells: list[str]) -> bool:
    return sum(bool(re.match(pattern, cell[:80])) for cell in cells) > len(cells) / 2


def _is_clock(heading: str, cells: list[str]) -> bool:
    """Loggers write 14:30 as 1430."""
    bare = is_time(heading) and _mostly(r"([01]?\d|2[0-4])[0-5][05]$", cells)
    return bare or _mostly(_CLOCK, cells)


def _may_be_date(table: Table, place: int, cells: list[str], said: bool) -> bool:
    if said or (is_time(table.headings[place]) and _mostly(r".*\d", cells)):
        return True
    first = place == 0 and has_times(table.headings[:1]) and not _mostly(r"\d{1,4}$", cells)
    return first or _mostly(_DATE, cells)


def _has_time_of_day(cells: list[str]) -> bool:
    if _mostly(r"\d{5}[.,]\d+$|\d{9,14}(\.0)?$", cells):  # a spreadsheet's days, or Unix time
        return True
    times = {tuple(_TIME_OF_DAY.findall(cell[:80])) for cell in cells}
    return len(times) > 1


def _worth(heading: str, cells: list[str]) -> tuple[bool, bool, bool]:
    """Whether a column of stamps states its zone, and that they start or end their intervals."""
    zoned = _mostly(f".*({_WITH_ZONE.pattern})", cells) or zones.named_in(heading) is not None
    return zoned, marks_in(heading) == "start", marks_in(heading) == "end"
