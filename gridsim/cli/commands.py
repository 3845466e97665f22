"""The commands."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import gridsim
from gridsim.cli.examples import listed
from gridsim.cli.groups import with_groups
from gridsim.cli.help import Command, Group
from gridsim.cli.options import (
    FleetCosts,
    Json,
    LongRun,
    Method,
    Network,
    Output,
    Siting,
    Storage,
    System,
    Units,
    option,
)
from gridsim.cli.output import deliver
from gridsim.cli.planning import Planning
from gridsim.cli.series import Periods, WeatherAndLoad
from gridsim.errors import InputError, suggestion
from gridsim.io import bundled

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    name="gridsim",
    cls=Group,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"gridsim {gridsim.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Find the bus at which a PV plant saves the most. Start with: gridsim run ieee30_seasons"""


@app.command(cls=Command)
@with_groups
def run(
    scenario: Annotated[str, Argument(help="A TOML file, or a bundled scenario's name.")],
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
    long_run: LongRun,
    output: Output,
) -> None:
    """Run a scenario. Options override what it says."""

    def study(running: dict[str, Any]) -> "gridsim.Result":
        from gridsim.io.scenario import read_scenario
        from gridsim.studies.scenario import run

        read = read_scenario(scenario, changes or ())
        flags: dict[str, Any] = {
            "solver": method.solver_from(read.solver),
            "rules": method.rules_from(read.rules),
        }
        if flags["rules"].model_dump() != read.rules.model_dump():
            flags["published"] = []  # they are of the study under its own rules
        return run(read.model_copy(update=flags), running)

    long_run.deliver(study, "_".join([Path(scenario).stem, *(changes or ())]), method, output)


@app.command(cls=Command)
@with_groups
def place(
    network: Network,
    pv_mw: Annotated[float, option(None, "The plant's capacity; with --weather, in MW DC.")],
    *,
    top: Annotated[
        int | None, option(None, "Solve only the sites that can be among the best K.", metavar="K")
    ] = None,
    flagged_last: Annotated[
        bool,
        option(
            "Planning", "Rank last the sites that worsen a voltage or Mvar limit.", "--flagged-last"
        ),
    ] = False,
    verify_all: Annotated[
        bool,
        option("Method", "Check the best sites in pandapower in every period.", "--verify-all"),
    ] = False,
    existing_storage: Annotated[
        str, option("Battery", "The network's own: fixed (the default) or dispatch.")
    ] = "fixed",
    planning: Planning,
    siting: Siting,
    periods: Periods,
    storage: Storage,
    method: Method,
    long_run: LongRun,
    output: Output,
) -> None:
    """Rank buses by what a PV plant at each would save."""
    stores = storage.battery_mw is not None or existing_storage == "dispatch"

    def study(running: dict[str, Any]) -> "gridsim.Result":
        return gridsim.rank_sites(
            read := siting.network(network),
            pv_mw,
            periods.read(read, whole_days=method.commit or stores),
            existing_storage=existing_storage,  # type: ignore[arg-type]
            **planning.arguments(),
            **storage.arguments(),
            **siting.arguments(),
            rules=method.rules_from(siting.rules()),
            solver=method.solver_from(),
            flagged_last=flagged_last,
            verify="all" if verify_all else "best",
            top=top,
            **running,
        )

    long_run.deliver(study, f"place_{Path(network).stem}", method, output)


@app.command(cls=Command)
@with_groups
def hosting(
    network: Network,
    max_mw: Annotated[float, option(None, "The largest plant to try.")],
    *,
    no_export: Annotated[
        bool, option(None, "No power may flow back through the supply.", "--no-export")
    ] = False,
    siting: Siting,
    periods: Periods,
    method: Method,
    long_run: LongRun,
    output: Output,
) -> None:
    """Find how large a plant each bus can take within its limits."""

    def study(running: dict[str, Any]) -> "gridsim.Result":
        return gridsim.hosting_capacity(
            read := siting.network(network),
            max_mw,
            periods.read(read, whole_days=False, usual="hourly"),
            export=not no_export,
            **siting.arguments(),
            rules=method.rules_from(siting.rules()),
            solver=method.solver_from(),
            **running,
        )

    long_run.deliver(study, f"hosting_{Path(network).stem}", method, output)


@app.command(cls=Command)
@with_groups
def size(
    network: Network,
    max_mw: Annotated[float, option(None, "The largest that any one plant may be.")],
    *,
    plants: Annotated[int, Option(help="How many plants.")] = 1,
    objective: Annotated[str, Option(help="cost or losses.")] = "cost",
    siting: Siting,
    periods: Periods,
    method: Method,
    long_run: LongRun,
    output: Output,
) -> None:
    """Find the best buses and sizes for several plants together."""

    def study(running: dict[str, Any]) -> "gridsim.Result":
        return gridsim.size_plants(
            read := siting.network(network),
            max_mw,
            periods.read(read, whole_days=method.commit),
            plants=plants,
            objective=objective,  # type: ignore[arg-type]
            **siting.arguments(),
            rules=method.rules_from(siting.rules()),
            solver=method.solver_from(),
            **running,
        )

    long_run.deliver(study, f"size_{Path(network).stem}", method, output)


@app.command(cls=Command)
@with_groups
def dispatch(
    system: System,
    *,
    demand_mw: Annotated[
        float | None, option(None, "The demand. On a network it scales every load.")
    ] = None,
    fleet: FleetCosts,
    method: Method,
    output: Output,
) -> None:
    """Dispatch units at least cost for one period."""

    def study(progress: bool) -> "gridsim.Result":
        return gridsim.solve_dispatch(
            **fleet.arguments(system),
            demand_mw=demand_mw,
            rules=method.rules_from(fleet.rules()),
            solver=method.solver_from(),
        )

    deliver(study, output.folder(f"dispatch_{Path(system).stem}"), output.as_json)


@app.command(cls=Command)
@with_groups
def schedule(
    system: System,
    hours: Annotated[str, option(None, "A table of hour and demand_mw.", metavar="FILE")],
    *,
    plants: Annotated[str | None, option(None, "A table of PV plants.", metavar="FILE")] = None,
    fleet: FleetCosts,
    storage: Storage,
    method: Method,
    output: Output,
) -> None:
    """Dispatch consecutive hours together; with --commit, start and stop the units."""

    def study(progress: bool) -> "gridsim.Result":
        return gridsim.solve_schedule(
            **fleet.arguments(system),
            hours=hours,
            plants=plants or (),
            **storage.arguments(),
            rules=method.rules_from(fleet.rules()),
            solver=method.solver_from(),
        )

    deliver(study, output.folder(f"schedule_{Path(system).stem}"), output.as_json)


@app.command(cls=Command)
@with_groups
def losses(network: Network, *, units: Units = None, output: Output) -> None:
    """Derive B, B0 and B00, and check them against the power flow."""
    folder = output.folder(f"losses_{Path(network).stem}")
    deliver(lambda _: gridsim.loss_coefficients(network, units=units), folder, output.as_json)


@app.command(cls=Command)
@with_groups
def inspect(
    file: Annotated[str, Argument(help="A network, or a units, periods, weather or load file.")],
    *,
    units: Units = None,
    reading: WeatherAndLoad,
    out: Annotated[
        Path | None, option("Output", "Write a report there too.", metavar="DIR")
    ] = None,
    no_report: Annotated[bool, Option("--no-report", hidden=True)] = False,
    as_json: Json = False,
) -> None:
    """Show what gridsim reads from a file, what it assumes and what it ignores."""

    def study(progress: bool) -> "gridsim.Result":
        from gridsim.io.kinds import kind_of

        described: dict[str, Any] = {"weather": reading.weather_file, "load": reading.load_file}
        flagged = [own for own in described if any(name.startswith(own) for name in reading.given)]
        kind = flagged[0] if len(flagged) == 1 else kind_of(file)
        return gridsim.inspect_input(described.get(kind, str)(file), units=units)

    deliver(study, None if no_report else out, as_json)


@app.command(cls=Command)
@with_groups
def validate(output: Output) -> None:
    """Set published figures beside ours. The exit status is 1 if a check fails."""
    folder = output.folder("validation")
    if not deliver(
        lambda progress: gridsim.validate(progress=progress), folder, output.as_json
    ).passed:
        raise typer.Exit(1)


@app.command(cls=Command)
@with_groups
def report(
    results: Annotated[Path, Argument(help="A results.json, or the folder that holds one.")],
    output: Output,
) -> None:
    """Show a stored result, and write its report again."""
    deliver(lambda _: gridsim.load_result(results), output.folder("report"), output.as_json)


@app.command(cls=Command)
def examples(
    name: Annotated[str | None, Argument(help="A scenario to print, to save and edit.")] = None,
) -> None:
    """List the bundled scenarios, or print one."""
    texts = {key: path.read_text("utf-8") for key, path in bundled.scenarios().items()}
    if name is None:
        print(listed(texts))
    elif name in texts:
        print(texts[name], end="")
    else:
        raise InputError(f"There is no bundled scenario '{name}'. {suggestion(name, texts)}")
