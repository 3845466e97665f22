"""Finds the sections of a PSS/E RAW file, which only their order tells apart.

powerio goes by the comment that ends each section, and passes over a section that has none. So
each is labelled here by its place, before powerio sees the file.
"""

import re
from typing import NamedTuple

from gridsim.errors import InputError

REVISIONS = range(32, 36)
_SYSTEM_WIDE = "SYSTEM-WIDE"
_SWITCHES = "SYSTEM SWITCHING DEVICE"
_SINCE_REVISION_34 = (_SYSTEM_WIDE, _SWITCHES)
#: In their order, each with a pattern of what any writer's name for it contains.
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

#: Any comment lines, and then IC, SBASE and REV.
_HEADER = re.compile(
    r"(?:[ \t]*+@!.*+\n)*+[ \t]*+(?P<ic>[01])[ ,\t]++[\d.]++[ ,\t]*+(?P<revision>\d*+)"
)
_HEADER_LINES = 3  # that line, and two of free text
#: The line that ends a section: a 0, and perhaps a comment.
_TERMINATOR = re.compile(r"^[ \t]*+0[ \t]*+(?:/.*+)?$", re.MULTILINE)
_COMMENTED_TERMINATOR = re.compile(r"^[ \t]*+0[ \t]*+/", re.MULTILINE)
_ENDED_SECTION = re.compile(r"END OF (.{1,40}?)(?: DATA|,|$)")

_BEFORE_COMMENT = re.compile(r"""(?:'[^']*+'|"[^"]*+"|[^/])*+""")
_FIELD = re.compile(r"""\s*+('[^']*+'|"[^"]*+"|[^\s,]*+)\s*+,?""")


class RawFile(NamedTuple):
    """A RAW file, cut into its sections."""

    revision: int
    text: str  # with each section labelled
    records: dict[str, list[str]]  # the lines of each section

    def fields(self, section: str) -> list[list[str]]:
        """Each of a section's lines as its fields, without their quotes or the line's comment."""
        uncommented = [_BEFORE_COMMENT.findall(record)[0] for record in self.records[section]]
        return [[field.strip("'\" ") for field in _FIELD.findall(line)] for line in uncommented]


def is_raw(text: str) -> bool:
    """Whether a text begins as a RAW file does, and ends a section as one does."""
    return bool(_HEADER.match(text) and _COMMENTED_TERMINATOR.search(text))


def read_sections(text: str, source: str) -> RawFile:
    """The file's sections. Raises an InputError if they are out of order, or it is cut short."""
    revision, first_data_line = _read_header(text, source)
    lines = text.split("\n")
    # The first of these is the section that is being read.
    to_come = [name for name in _SECTIONS if revision >= 34 or name not in _SINCE_REVISION_34]
    records: dict[str, list[str]] = {name: [] for name in _SECTIONS}
    section_records: list[str] = []
    terminators: dict[int, str] = {}  # by line, the section that it ends
    is_finished = False

    for index in range(first_data_line, len(lines)):
        line = lines[index].strip()
        if not to_come or line.upper() == "Q":
            is_finished = True
            break
        if not _TERMINATOR.match(line):
            if line and not line.startswith("@!"):
                section_records.append(line)
            continue

        stated_name = _stated_name(line)
        if _is_left_out(to_come[0], stated_name, section_records):
            to_come.pop(0)
        section = to_come.pop(0)
        if stated_name and not re.search(_SECTIONS[section], stated_name):
            raise InputError(
                f"{source}, line {index + 1}: {stated_name.lower()} data end where revision "
                f"{revision} has {section.lower()} data. Check the revision in the first "
                "line, or save the case again."
            )
        terminators[index] = section
        records[section] = section_records
        section_records = []

    if not is_finished and _LAST_NEEDED in to_come:
        raise InputError(f"{source} ends in its {to_come[0].lower()} data. Is it cut short?")
    if to_come:
        records[to_come[0]] = section_records
    return RawFile(revision, _labelled(lines, terminators, to_come), records)


def _read_header(text: str, source: str) -> tuple[int, int]:
    """The revision, and the count of lines before the data."""
    header = _HEADER.match(text)
    if not header:
        raise InputError(f"{source} does not begin as a PSS/E RAW file. Save it as one.")
    if header["ic"] == "1":
        raise InputError(f"{source} holds changes to another case (IC is 1). Save the whole case.")
    revision = header["revision"]
    if revision not in map(str, REVISIONS):
        raise InputError(
            f"{source} is a PSS/E RAW file of revision {revision[:9] or '31 or before'}, and "
            f"gridsim reads {REVISIONS[0]} to {REVISIONS[-1]}. Save it as one of those."
        )
    comment_lines = header[0].count("\n")
    return int(revision), comment_lines + _HEADER_LINES


def _stated_name(terminator: str) -> str:
    """The section that a terminator's comment says it ends, in capitals; "" if it does not say."""
    match = _ENDED_SECTION.search(terminator.upper())
    return match[1] if match else ""


def _is_left_out(expected: str, stated_name: str, records: list[str]) -> bool:
    """Whether these records belong to the section after the expected one.

    Some writers leave out the sections that revision 34 added.
    """
    if expected == _SYSTEM_WIDE:
        return bool(records) and records[0][0].isdigit()  # a bus's number, and no keyword
    return expected == _SWITCHES and "TRANSFORMER" in stated_name


def _labelled(lines: list[str], terminators: dict[int, str], unended: list[str]) -> str:
    """The text with each terminator's comment as PSS/E writes it."""
    lines = list(lines)
    sections = [*terminators.values(), *unended, "SUBSTATION"]
    for place, index in enumerate(terminators):
        lines[index] = f"0 / END OF {sections[place]} DATA, BEGIN {sections[place + 1]} DATA"
    return "\n".join(lines)
