"""The command line: parse, call a study, render. Heavy imports wait until a command runs."""

import sys

from gridsim.cli.commands import app
from gridsim.cli.output import errors
from gridsim.errors import GridsimError


def main() -> None:
    """Run a command, turning every expected failure into one message and an exit status."""
    try:
        app(prog_name="gridsim")
    except GridsimError as error:
        errors.print(f"Error: {error}", style="red")
        sys.exit(error.exit_status)
