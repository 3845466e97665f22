"""The options that commands share, and their translation into settings."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from gridsim.errors import InputError

if TYPE_CHECKING:
    from gridsim.settings import Rules, Solver

_OUTPUT, _METHOD = "Output", "Method"

Network = Annotated[
    str, Argument(metavar="NETWORK", help="ieee14, ieee30, a pandapower.networks case, or a file.")
]
Units = Annotated[
    str | None, Option(metavar="FILE", help="A units table that replaces the network's units.")
]
ImportPrice = Annotated[
    float | None, Option(help="Price per MWh through a supply point that has no cost.")
]
EmissionPrice = Annotated[float | None, Option(help="Price of one unit of the units' emission.")]
ReserveOfDemand = Annotated[
    float | None, Option(help="Spinning reserve needed, as a share of demand: 0.1 is 10%.")
]
SolverName = Annotated[
    str | None, Option("--solver", help="auto, pso, sca or lambda.", rich_help_panel=_METHOD)
]
Seed = Annotated[int | None, Option(help="Fixes the swarm's draws.", rich_help_panel=_METHOD)]
NoPolish = Annotated[
    bool, Option("--no-polish", help="Keep the swarm's own best.", rich_help_panel=_METHOD)
]
NoLimits = Annotated[
    bool, Option("--no-limits", help="Ignore branch ratings.", rich_help_panel=_METHOD)
]
EnforceQLims = Annotated[
    bool,
    Option("--enforce-q-lims", help="Keep generators' reactive limits.", rich_help_panel=_METHOD),
]
Jobs = Annotated[int | None, Option(help="Cores to use; by default all.", rich_help_panel=_METHOD)]
Out = Annotated[
    Path | None,
    Option(
        metavar="DIR",
        help="The report's folder; by default under reports/.",
        rich_help_panel=_OUTPUT,
    ),
]
NoReport = Annotated[bool, Option("--no-report", help="Write no files.", rich_help_panel=_OUTPUT)]
Json = Annotated[
    bool, Option("--json", help="Print the result as one JSON object.", rich_help_panel=_OUTPUT)
]


def solver_with(
    base: "Solver | None", name: str | None, seed: int | None, no_polish: bool
) -> "Solver":
    """The solver's settings, with whatever the command line changes."""
    from gridsim.settings import Solver

    return Solver(**_changed(base, name=name, seed=seed, polish=False if no_polish else None))


def rules_with(base: "Rules | None", no_limits: bool, **flags: bool | float | None) -> "Rules":
    """The rules, with whatever the command line changes."""
    from gridsim.settings import Rules

    given = {name: None if value is False else value for name, value in flags.items()}
    return Rules(**_changed(base, limits=False if no_limits else None, **given))


def numbers(text: str | None, option: str, kind: type) -> list[Any] | None:
    """A list such as 3,5,9."""
    if text is None:
        return None
    try:
        return [kind(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(
            f"{option} {text} is not a list of numbers. Write it like 3,5,9."
        ) from None


def _changed(base: Any, **changes: Any) -> dict[str, Any]:
    return dict(base or {}) | {name: value for name, value in changes.items() if value is not None}
