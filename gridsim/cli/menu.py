"""The list of commands. Only the one that is asked for is imported and given its options.

So `gridsim --help` and `gridsim --version` do not wait for the specs, which load pydantic.
"""

import importlib
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperGroup

import gridsim
from gridsim.cli.groups import with_groups
from gridsim.cli.help import Command, arranged


class _Entry(NamedTuple):
    module: str  # that of gridsim.cli, which has a function of the command's name
    summary: str


COMMANDS = {
    "run": _Entry("studies", "Run a scenario. Options override what it says."),
    "place": _Entry("studies", "Rank buses by what a PV plant at each would save."),
    "hosting": _Entry("studies", "Find how large a plant each bus can take within its limits."),
    "size": _Entry("studies", "Find the best buses and sizes for several plants together."),
    "dispatch": _Entry("studies", "Dispatch units at least cost for one period."),
    "schedule": _Entry(
        "studies", "Dispatch consecutive hours together; with --commit, start and stop the units."
    ),
    "losses": _Entry("studies", "Derive B, B0 and B00, and check them against the power flow."),
    "inspect": _Entry(
        "studies", "Show what gridsim reads from a file, what it assumes and what it ignores."
    ),
    "validate": _Entry(
        "commands", "Set published figures beside ours. The exit status is 1 if a check fails."
    ),
    "report": _Entry("commands", "Show a stored result, and write its report again."),
    "examples": _Entry("commands", "List the bundled scenarios, or print one."),
}


def load_command(name: str) -> Any:
    """The command of that name with all its options, as Typer runs it."""
    entry = COMMANDS[name]
    function = getattr(importlib.import_module(f"gridsim.cli.{entry.module}"), name)
    alone = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    alone.command(name, cls=Command, help=entry.summary)(with_groups(function))
    return typer.main.get_command(alone)


class _Menu(TyperGroup):
    """Holds a placeholder for each command, and swaps in the real one when it is called."""

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        name, _, remaining = super().resolve_command(ctx, args)
        assert name is not None  # an unknown name has raised an error
        return name, load_command(name), remaining

    def get_params(self, ctx: Any) -> list[Any]:
        return arranged(super().get_params(ctx))


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gridsim {gridsim.__version__}")
        raise typer.Exit


def _top(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Find the bus at which a PV plant saves the most. Start with: gridsim run ieee30_seasons"""


def _menu() -> typer.Typer:
    menu = typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        pretty_exceptions_enable=False,
        name="gridsim",
        cls=_Menu,
    )
    menu.callback()(_top)
    for name, entry in COMMANDS.items():
        menu.command(name, help=entry.summary)(lambda: None)
    return menu


app = _menu()
