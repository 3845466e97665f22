"""Reads a latitude or a longitude as people write it above a table."""

import re

_LABELS = {"latitude": "lat|latitude", "longitude": "lon|long|lng|longitude"}
_DEGREES = (
    r"(?:\b(?P<before>[NESW]) ?)?(?P<sign>[-−–+]?) ?(?P<degrees>\d+(?:[.,]\d+)?)"
    r"(?: ?[°º] ?(?P<minutes>\d+(?:\.\d+)?) ?['′](?: ?(?P<seconds>\d+(?:\.\d+)?) ?(?:\"|″|'')?)?)?"
    r"(?: ?(?:[°º]|deg(?:rees)?)? ?(?P<after>north|east|south|west|[NESW])\b)?"
)


def coordinate(text: str, name: str) -> float | None:
    """The "latitude" or "longitude" that a text gives, in degrees north or east."""
    both = rf"(?i)\b(?:{_LABELS['latitude']}) ?[/,&] ?(?:{_LABELS['longitude']})\b([^\n]*)"
    if pair := re.search(both, text):
        values = list(re.finditer(_DEGREES, pair[1].replace(",", " "), re.IGNORECASE))
        return _value(values[name == "longitude"], "") if len(values) == 2 else None
    label = rf"\b(?:{_LABELS[name]})\b(?P<label>( ?\([^\n()]{{1,40}}\))?[^\n\d+−–-]{{0,24}}?)"
    found = re.search(label + _DEGREES, text, re.IGNORECASE)
    return _value(found, found["label"]) if found else None


def degrees(cell: str) -> float | None:
    """The degrees north or east in a cell that holds nothing else."""
    found = re.fullmatch(_DEGREES + "[°º]?", cell.strip(), re.IGNORECASE)
    return _value(found, "") if found else None


def _value(found: re.Match[str], label: str) -> float:
    value = float(found["degrees"].replace(",", "."))
    value += float(found["minutes"] or 0) / 60 + float(found["seconds"] or 0) / 3600
    compass = f"{label} {found['before'] or ''} {found['after'] or ''}"
    reversed_ = re.search(r"(?i)\b(s|w|south|west)\b", compass)
    return -value if found["sign"] not in "+" or reversed_ else value
