"""The exceptions gridsim raises, and helpers that word their messages."""

import difflib
import re
from collections.abc import Iterable, Sequence

#: The loggers that get, at INFO, those of a result's warnings that are known before its long stage,
#: and the assumptions that the terminal should show too.
EARLY_WARNINGS = "gridsim.early.warnings"
EARLY_NOTES = "gridsim.early.notes"
OUT_OF_MEMORY = (
    "The study ran out of memory. Use fewer --jobs, fewer buses, --top or typical days. Memory "
    "also grows with the square of the number of units, to about 4 GB at 10,000: merge like units."
)
_MOST_CHOICES_LISTED = 30


class GridsimError(Exception):
    """Base of every error that gridsim raises on purpose."""

    exit_status = 2


class InputError(GridsimError, ValueError):
    """A file, table or argument cannot be used. The message names the place and the remedy."""


class InfeasibleError(GridsimError):
    """No dispatch keeps the limits, or the power flow has no solution."""

    exit_status = 3


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence offering the choice nearest to a mistyped word, or else all of them."""
    choices = list(choices)
    close = difflib.get_close_matches(word.lower(), choices, n=1)
    if close:
        return f"Did you mean '{close[0]}'?"
    return f"Choose from: {listing(choices, _MOST_CHOICES_LISTED)}."


def listing(items: Iterable[object], most: int = 8) -> str:
    """Items separated by commas, cut short with a count of the rest."""
    words = [str(item) for item in items]
    shown = ", ".join(words[:most])
    if len(words) > most:
        return f"{shown} and {len(words) - most} more"
    return shown


def counted(count: int, noun: str) -> str:
    """A count with its noun: '1 bus', '3 buses'."""
    if count == 1:
        return f"{count:,} {noun}"
    ending = "es" if noun.endswith(("s", "ch")) else "s"
    return f"{count:,} {noun}{ending}"


def plain(text: object) -> str:
    """Text without the control characters that a terminal or a PDF would act on."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text))


def raise_problems(problems: Sequence[str], most: int = 10) -> None:
    """Raise one InputError that lists the problems, a line each, if there is any."""
    if not problems:
        return
    lines = list(problems[:most])
    if len(problems) > most:
        lines.append(f"... and {len(problems) - most} more.")
    raise InputError("\n".join(lines))
