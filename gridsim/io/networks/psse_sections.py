"""Finds the sections of a PSS/E RAW file, which only their order tells apart.

powerio goes by the comment that ends each section, and passes over a section that has none. So
each is labelled here by its place, before powerio sees the file.
"""

import re
from typing import NamedTuple

from gridsim.errors import InputError

REVISIONS = range(32, 36)
_SYSTEM_WIDE, _SWITCHES = "SYSTEM-WIDE", "SYSTEM SWITCHING DEVICE"  # both since revision 34
#: In their order, each with what any writer's name for it contains.
_SECTIONS = {
    _SYSTEM_WIDE: "SYSTEM",
    "BUS": "BUS",
    "LOAD": "LOAD",
    "FIXED SHUNT": "SHUNT",
    "GENERATOR": "GEN|MACHINE",
    "BRANCH": "BRANCH|LINE",
    _SWITCHES: "SWITCHING",
    "TRANSFORMER": "TRANSFORMER",
    "AREA": "AREA",
    "TWO-TERMINAL DC": "DC",
    "VSC DC LINE": "VSC|CONVERTER",
    "IMPEDANCE CORRECTION": "CORR",
    "MULTI-TERMINAL DC": "DC",
    "MULTI-SECTION LINE": "SECTION",
    "ZONE": "ZONE",
    "INTER-AREA TRANSFER": "AREA",
    "OWNER": "OWNER",
    "FACTS DEVICE": "FACTS",
    "SWITCHED SHUNT": "SHUNT",
    "GNE": "GNE",
    "INDUCTION MACHINE": "INDUCTION",
}
_LAST_NEEDED = "SWITCHED SHUNT"  # a file that ends before its end, with no Q, is cut short
_HEADER = re.compile(r"(?:[ \t]*+@!.*+\n)*+[ \t]*+([01])[ ,\t]++[\d.]++[ ,\t]*+(\d*+)")
_TERMINATOR = re.compile(r"^[ \t]*+0[ \t]*+(?:/.*+)?$", re.MULTILINE)
_ENDED = re.compile(r"END OF (.{1,40}?)(?: DATA|,|$)")


class RawFile(NamedTuple):
    revision: int
    text: str  # with each section labelled
    records: dict[str, list[str]]  # the lines of each section


def is_raw(text: str) -> bool:
    return bool(_HEADER.match(text) and re.search(r"(?m)^[ \t]*+0[ \t]*+/", text))


def read_sections(text: str, source: str) -> RawFile:
    revision, first = _header(text, source)
    lines = text.split("\n")
    names = [name for name in _SECTIONS if revision >= 34 or name not in (_SYSTEM_WIDE, _SWITCHES)]
    records: dict[str, list[str]] = {name: [] for name in _SECTIONS}
    pending: list[str] = []
    ended: dict[int, str] = {}  # by line, the section that it ends
    for number in range(first, len(lines)):
        line = lines[number].strip()
        if not names or line.upper() == "Q":
            break
        if _TERMINATOR.match(line):
            said = found[1] if (found := _ENDED.search(line.upper())) else ""
            if _is_left_out(names[0], said, pending):
                names.pop(0)
            if said and not re.search(_SECTIONS[names[0]], said):
                raise InputError(
                    f"{source}, line {number + 1}: {said.lower()} data end where revision "
                    f"{revision} has {names[0].lower()} data. Check the revision in the first "
                    "line, or save the case again."
                )
            ended[number] = names.pop(0)
            records[ended[number]], pending = pending, []
        elif line and not line.startswith("@!"):
            pending.append(line)
    else:
        if _LAST_NEEDED in names:
            raise InputError(f"{source} ends in its {names[0].lower()} data. Is it cut short?")
    if names:
        records[names[0]] = pending
    following = [*ended.values(), *names, "SUBSTATION"][1:]
    for (number, name), after in zip(ended.items(), following, strict=False):
        lines[number] = f"0 / END OF {name} DATA, BEGIN {after} DATA"
    return RawFile(revision, "\n".join(lines), records)


def _header(text: str, source: str) -> tuple[int, int]:
    """The revision, and the count of lines before the data."""
    header = _HEADER.match(text)
    if not header:
        raise InputError(f"{source} does not begin as a PSS/E RAW file. Save it as one.")
    if header[1] == "1":
        raise InputError(f"{source} holds changes to another case (IC is 1). Save the whole case.")
    if header[2] not in map(str, REVISIONS):
        raise InputError(
            f"{source} is a PSS/E RAW file of revision {header[2][:9] or '31 or before'}, and "
            f"gridsim reads {REVISIONS[0]} to {REVISIONS[-1]}. Save it as one of those."
        )
    return int(header[2]), header[0].count("\n") + 3


def _is_left_out(name: str, said: str, records: list[str]) -> bool:
    """Some writers leave out the sections that revision 34 added."""
    if name == _SYSTEM_WIDE:
        return bool(records) and records[0][0].isdigit()
    return name == _SWITCHES and "TRANSFORMER" in said
