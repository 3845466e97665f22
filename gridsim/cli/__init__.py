"""The command line: parse, call a study, render. Heavy imports wait until a command runs."""

import sys

from gridsim.cli.menu import app
from gridsim.cli.output import say
from gridsim.errors import OUT_OF_MEMORY, GridsimError


def main() -> None:
    """Run a command, turning every expected failure into one message and an exit status."""
    try:
        app(prog_name="gridsim")
    except GridsimError as error:
        say(f"Error: {error}", "red")
        sys.exit(error.exit_status)
    except MemoryError:
        say(f"Error: {OUT_OF_MEMORY}", "red")
        sys.exit(GridsimError.exit_status)
