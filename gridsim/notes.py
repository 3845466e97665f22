"""What a reader assumed, and what the user should be warned of."""

import logging
from dataclasses import dataclass, field
from typing import Any

from gridsim.errors import EARLY_NOTES


class Note:
    """A remark that later code must recognise, drop or replace.

    Each kind is a frozen dataclass of the facts. It becomes a sentence last, by `str`.
    """

    def __str__(self) -> str:
        """The sentence that the user reads."""
        raise NotImplementedError


@dataclass
class Notes:
    """Remarks, in the order in which they are shown.

    Each is a `Note`, or a plain sentence if no code ever looks at it. A reader that writes only
    sentences may pass its lists on as they are. Any other list goes through `str` first.
    """

    assumptions: list[Any] = field(default_factory=list)
    warnings: list[Any] = field(default_factory=list)

    def has(self, kind: type[Note]) -> bool:
        """Whether any assumption or warning is of that kind."""
        return any(isinstance(note, kind) for note in self.assumptions + self.warnings)

    def without(self, kind: type[Note]) -> "Notes":
        """A copy that lacks the notes of that kind."""
        return Notes(
            assumptions=[note for note in self.assumptions if not isinstance(note, kind)],
            warnings=[note for note in self.warnings if not isinstance(note, kind)],
        )

    def followed_by(self, later: "Notes") -> "Notes":
        """A copy with the `later` notes after these."""
        return Notes(
            assumptions=self.assumptions + later.assumptions,
            warnings=self.warnings + later.warnings,
        )


def announce(reading: str) -> str:
    """Show the one line on how a file was read, before any work is done, and return it."""
    logging.getLogger(EARLY_NOTES).info(reading)
    return reading
