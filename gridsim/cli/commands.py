"""The commands that have no spec. `menu.py` has the line that --help gives each."""

from pathlib import Path
from typing import Annotated

import typer

import gridsim
from gridsim.cli.examples import listed
from gridsim.cli.options import Output
from gridsim.cli.output import deliver
from gridsim.errors import InputError, suggestion
from gridsim.io import bundled


def validate(output: Output) -> None:
    """Run `gridsim.validate`, and exit with status 1 if a check fails."""
    validation = deliver(
        lambda progress: gridsim.validate(progress=progress),
        output.folder("validation"),
        output.as_json,
    )
    if not validation.passed:
        raise typer.Exit(1)


def report(
    results: Annotated[Path, typer.Argument(help="A results.json, or the folder that holds one.")],
    output: Output,
) -> None:
    """Deliver what `gridsim.load_result` reads."""
    deliver(lambda progress: gridsim.load_result(results), output.folder("report"), output.as_json)


def examples(
    name: Annotated[
        str | None, typer.Argument(help="A scenario to print, to save and edit.")
    ] = None,
) -> None:
    """Print the list of bundled scenarios, or the text of one."""
    texts = {key: path.read_text("utf-8") for key, path in bundled.scenarios().items()}
    if name is None:
        print(listed(texts))
    elif name in texts:
        print(texts[name], end="")
    else:
        raise InputError(f"There is no bundled scenario '{name}'. {suggestion(name, texts)}")
