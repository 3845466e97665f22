"""The commands that run a study. `menu.py` has the line that --help gives each.

A study's flags come from its spec, and reach its command as `arguments`. Each command adds the
arguments that have no flag of their own, such as the network, and calls the public function.
"""

from pathlib import Path
from typing import Annotated

import typer

import gridsim
from gridsim.cli.arguments import (
    Losses,
    Method,
    Planning,
    Reading,
    Running,
    flags_of,
    on_network,
    on_system,
)
from gridsim.cli.files import WeatherAndLoad
from gridsim.cli.flags import Given, option
from gridsim.cli.options import Json, Output, deliver_long
from gridsim.cli.output import deliver
from gridsim.cli.periods import Periods
from gridsim.studies.dispatch.spec import DispatchSpec
from gridsim.studies.hosting.spec import HostingSpec
from gridsim.studies.inspection.spec import InspectionSpec
from gridsim.studies.loss_coefficients.spec import LossesSpec
from gridsim.studies.placement.spec import PlacementSpec
from gridsim.studies.schedule.spec import ScheduleSpec
from gridsim.studies.sizing.spec import SizingSpec
from gridsim.studies.spec import RunningOptions

Network = Annotated[
    str,
    typer.Argument(
        metavar="NETWORK", help="ieee14, ieee30, a pandapower.networks case, or a file."
    ),
]
System = Annotated[
    str, typer.Argument(metavar="NETWORK|UNITS", help="A network, or a units table.")
]


def run(
    scenario: Annotated[str, typer.Argument(help="A TOML file, or a bundled scenario's name.")],
    *,
    changes: Annotated[
        list[str] | None,
        option(
            None,
            "Change any key, like pv_mw=60 or rules.voltage=keep. KEY= removes it. Repeat it.",
            "--set",
            metavar="KEY=VALUE",
        ),
    ] = None,
    method: Method,
    running: Running,
    output: Output,
) -> None:
    """Deliver a scenario's study, with the flags' changes to its keys, rules and solver."""
    assignments = changes or []

    def study(running: Given) -> "gridsim.Result":
        from gridsim.studies.scenario import run as scenarios
        from gridsim.studies.scenario.reading import read_scenario

        written = read_scenario(scenario, assignments)
        keys = dict(written)
        overrides = method.arguments(keys["rules"], keys["solver"])
        if overrides["rules"].model_dump() != keys["rules"].model_dump():
            overrides["published"] = []  # they are of the study under its own rules
        return scenarios.run(written.model_copy(update=overrides), RunningOptions(**running))

    deliver_long(study, "_".join([Path(scenario).stem, *assignments]), running, output)


def place(
    network: Network,
    *,
    arguments: Annotated[Given, flags_of(PlacementSpec)],
    verify_all: Annotated[
        bool,
        option("Method", "Check the best sites in pandapower in every period.", "--verify-all"),
    ] = False,
    planning: Planning,
    reading: Reading,
    periods: Periods,
    method: Method,
    running: Running,
    output: Output,
) -> None:
    """Deliver `rank_sites`."""

    def study(running: Given) -> "gridsim.Result":
        given = on_network(network, arguments, reading) | planning.arguments() | method.arguments()
        if verify_all:
            given["verify"] = "all"
        return gridsim.rank_sites(periods=periods.read(PlacementSpec, given), **given, **running)

    deliver_long(study, f"place_{Path(network).stem}", running, output)


def hosting(
    network: Network,
    *,
    arguments: Annotated[Given, flags_of(HostingSpec)],
    reading: Reading,
    periods: Periods,
    method: Method,
    running: Running,
    output: Output,
) -> None:
    """Deliver `hosting_capacity`."""

    def study(running: Given) -> "gridsim.Result":
        given = on_network(network, arguments, reading) | method.arguments()
        return gridsim.hosting_capacity(
            periods=periods.read(HostingSpec, given), **given, **running
        )

    deliver_long(study, f"hosting_{Path(network).stem}", running, output)


def size(
    network: Network,
    *,
    arguments: Annotated[Given, flags_of(SizingSpec)],
    reading: Reading,
    periods: Periods,
    method: Method,
    running: Running,
    output: Output,
) -> None:
    """Deliver `size_plants`."""

    def study(running: Given) -> "gridsim.Result":
        given = on_network(network, arguments, reading) | method.arguments()
        return gridsim.size_plants(periods=periods.read(SizingSpec, given), **given, **running)

    deliver_long(study, f"size_{Path(network).stem}", running, output)


def dispatch(
    system: System,
    *,
    arguments: Annotated[Given, flags_of(DispatchSpec)],
    reading: Reading,
    losses: Losses,
    method: Method,
    running: Running,
    output: Output,
) -> None:
    """Deliver `solve_dispatch`. It accepts --jobs, and has no use for it."""

    def study(progress: bool) -> "gridsim.Result":
        given = on_system(system, arguments, reading, losses) | method.arguments()
        return gridsim.solve_dispatch(**given)

    deliver(study, output.folder(f"dispatch_{Path(system).stem}"), output.as_json)


def schedule(
    system: System,
    *,
    arguments: Annotated[Given, flags_of(ScheduleSpec)],
    reading: Reading,
    losses: Losses,
    method: Method,
    running: Running,
    output: Output,
) -> None:
    """Deliver `solve_schedule`. It accepts --jobs, and has no use for it."""

    def study(progress: bool) -> "gridsim.Result":
        given = on_system(system, arguments, reading, losses) | method.arguments()
        given["plants"] = given.get("plants") or ()  # an empty name is no table
        return gridsim.solve_schedule(**given)

    deliver(study, output.folder(f"schedule_{Path(system).stem}"), output.as_json)


def losses(
    network: Network, *, arguments: Annotated[Given, flags_of(LossesSpec)], output: Output
) -> None:
    """Deliver `loss_coefficients`."""

    def study(progress: bool) -> "gridsim.Result":
        return gridsim.loss_coefficients(network, **arguments)

    deliver(study, output.folder(f"losses_{Path(network).stem}"), output.as_json)


def inspect(
    file: Annotated[
        str, typer.Argument(help="A network, or a units, periods, weather or load file.")
    ],
    *,
    arguments: Annotated[Given, flags_of(InspectionSpec)],
    layouts: WeatherAndLoad,
    out: Annotated[
        Path | None, option("Output", "Write a report there too.", metavar="DIR")
    ] = None,
    no_report: Annotated[bool, typer.Option("--no-report", hidden=True)] = False,
    as_json: Json = False,
) -> None:
    """Deliver `inspect_input`, with a report only if --out asks for one."""

    def study(progress: bool) -> "gridsim.Result":
        return gridsim.inspect_input(layouts.source(file), **arguments)

    deliver(study, None if no_report else out, as_json)
