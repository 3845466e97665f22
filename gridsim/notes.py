"""What a reader assumed, and what the user should be warned of."""

import logging
from dataclasses import dataclass, field

from gridsim.errors import EARLY_NOTES


@dataclass
class Notes:
    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def announce(reading: str) -> str:
    """The one line on how a file was read, which the terminal shows before any work is done."""
    logging.getLogger(EARLY_NOTES).info(reading)
    return reading
