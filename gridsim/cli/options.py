"""The options that say where a result goes, and how a long study gets there."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import gridsim
from gridsim.cli.flags import Given, option
from gridsim.cli.output import deliver

#: A study that lasts longer than this keeps a checkpoint unasked.
_LONG_SECONDS = 10
_LONGEST_FOLDER_NAME = 60

Json = Annotated[bool, option("Output", "Print the result as one JSON object.", "--json")]


@dataclass
class Output:
    """Where the report goes, and how the result is printed."""

    out: Annotated[
        Path | None,
        option("Output", "The report's folder; by default under reports/.", metavar="DIR"),
    ] = None
    no_report: Annotated[bool, option("Output", "Write no files.", "--no-report")] = False
    as_json: Json = False

    def folder(self, name: str) -> Path | None:
        """Where the report of the study of that name goes, if anywhere."""
        if self.no_report:
            return None
        safe_name = re.sub(r"[^\w-]+", "_", name).strip("_")[:_LONGEST_FOLDER_NAME]
        return self.out or Path("reports", safe_name or "study")


def deliver_long(
    study: Callable[[Given], "gridsim.Result"], name: str, running: Given, output: Output
) -> None:
    """Deliver a study that takes the running options, and hand it those.

    Without --checkpoint it gets one beside its report, which lasts until the report is written.
    """
    folder = output.folder(name)
    temporary_checkpoint = None

    def run(progress: bool) -> "gridsim.Result":
        from gridsim.engine.checkpoint import Checkpoint

        nonlocal temporary_checkpoint
        options = running | {"progress": progress}
        if folder and "checkpoint" not in running:
            temporary_checkpoint = Checkpoint(folder / ".checkpoint", _LONG_SECONDS)
            options["checkpoint"] = temporary_checkpoint
        return study(options)

    deliver(run, folder, output.as_json)
    if temporary_checkpoint is not None:
        temporary_checkpoint.remove()
