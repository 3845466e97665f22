"""Reads a latitude or a longitude as people write it above a table."""

import re

_LABELS = {"latitude": "lat|latitude", "longitude": "lon|long|lng|longitude"}
#: An angle such as -31.4, W 31,4, 31°24'10" or 31.4 degrees west.
_DEGREES = (
    r"(?:\b(?P<before>[NESW]) ?)?(?P<sign>[-−–+]?) ?(?P<degrees>\d+(?:[.,]\d+)?)"
    r"(?: ?[°º] ?(?P<minutes>\d+(?:\.\d+)?) ?['′](?: ?(?P<seconds>\d+(?:\.\d+)?) ?(?:\"|″|'')?)?)?"
    r"(?: ?(?:[°º]|deg(?:rees)?)? ?(?P<after>north|east|south|west|[NESW])\b)?"
)
#: One label for both, such as "Lat/Lon", and the rest of its line.
_BOTH = rf"(?i)\b(?:{_LABELS['latitude']}) ?[/,&] ?(?:{_LABELS['longitude']})\b([^\n]*)"
#: What may stand between a label and its angle, such as " (deg W):".
_REMARK = r"(?P<remark>( ?\([^\n()]{1,40}\))?[^\n\d+−–-]{0,24}?)"


def coordinate(text: str, name: str) -> float | None:
    """The "latitude" or "longitude" that a text gives, in degrees north or east."""
    if both := re.search(_BOTH, text):
        angles = list(re.finditer(_DEGREES, both[1].replace(",", " "), re.IGNORECASE))
        if len(angles) != 2:
            return None
        latitude, longitude = angles
        return _signed_degrees(longitude if name == "longitude" else latitude)
    angle = re.search(rf"\b(?:{_LABELS[name]})\b{_REMARK}{_DEGREES}", text, re.IGNORECASE)
    return _signed_degrees(angle, angle["remark"]) if angle else None


def degrees(cell: str) -> float | None:
    """The degrees north or east in a cell that holds nothing else."""
    angle = re.fullmatch(_DEGREES + "[°º]?", cell.strip(), re.IGNORECASE)
    return _signed_degrees(angle) if angle else None


def _signed_degrees(angle: re.Match[str], remark: str = "") -> float:
    """A match of `_DEGREES` as a number: negative by its sign, or if it is south or west."""
    magnitude = float(angle["degrees"].replace(",", "."))
    magnitude += float(angle["minutes"] or 0) / 60 + float(angle["seconds"] or 0) / 3600
    compass = f"{remark} {angle['before'] or ''} {angle['after'] or ''}"
    is_south_or_west = re.search(r"(?i)\b(s|w|south|west)\b", compass)
    has_minus = angle["sign"] not in ("", "+")
    return -magnitude if has_minus or is_south_or_west else magnitude
