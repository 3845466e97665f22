"""The commands."""

import tomllib
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import gridsim
from gridsim.cli import options as opt
from gridsim.cli.output import Reporter, deliver, folder_for
from gridsim.errors import InputError, suggestion
from gridsim.inputs import bundled

app = typer.Typer(
    add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, name="gridsim"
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


@app.command()
def run(
    scenario: Annotated[str, Argument(help="A TOML file, or a bundled scenario's name.")],
    solver: opt.SolverName = None,
    seed: opt.Seed = None,
    no_polish: opt.NoPolish = False,
    no_limits: opt.NoLimits = False,
    enforce_q_lims: opt.EnforceQLims = False,
    jobs: opt.Jobs = None,
    out: opt.Out = None,
    no_report: opt.NoReport = False,
    as_json: opt.Json = False,
) -> None:
    """Run a scenario. Options override what it says."""

    def study(progress: Reporter) -> "gridsim.Result":
        from gridsim.inputs.scenario import read_scenario
        from gridsim.studies.scenario import run

        read = read_scenario(scenario)
        changes = {
            "solver": opt.solver_with(read.solver, solver, seed, no_polish),
            "rules": opt.rules_with(read.rules, no_limits, enforce_q_lims=enforce_q_lims),
        }
        return run(read.model_copy(update=changes), jobs, progress)

    deliver(study, folder_for(Path(scenario).stem, out, no_report), as_json)


@app.command()
def place(
    network: opt.Network,
    pv_mw: Annotated[float, Option(help="The plant's capacity in MW.")],
    periods: Annotated[str, Option(metavar="FILE", help="A table of hours, load_pu and pv_pu.")],
    units: opt.Units = None,
    buses: Annotated[str | None, Option(help="The candidates, like 3,5,9; by default all.")] = None,
    vn_kv: Annotated[str | None, Option(help="Only buses at these voltages, like 110,20.")] = None,
    must_take: Annotated[bool, Option("--must-take", help="PV cannot be curtailed.")] = False,
    pv_tariff: Annotated[float | None, Option(help="Price per MWh of PV.")] = None,
    emission_price: opt.EmissionPrice = None,
    reserve_of_demand: opt.ReserveOfDemand = None,
    reserve_of_pv: Annotated[
        float | None, Option(help="Further reserve needed, as a share of the PV taken.")
    ] = None,
    import_price: opt.ImportPrice = None,
    flagged_last: Annotated[
        bool,
        Option("--flagged-last", help="Rank last the sites that worsen a voltage or Mvar limit."),
    ] = False,
    verify_all: Annotated[
        bool, Option("--verify-all", help="Check the best sites in pandapower in every period.")
    ] = False,
    solver: opt.SolverName = None,
    seed: opt.Seed = None,
    no_polish: opt.NoPolish = False,
    no_limits: opt.NoLimits = False,
    enforce_q_lims: opt.EnforceQLims = False,
    jobs: opt.Jobs = None,
    out: opt.Out = None,
    no_report: opt.NoReport = False,
    as_json: opt.Json = False,
) -> None:
    """Rank buses by what a PV plant at each would save."""

    def study(progress: Reporter) -> "gridsim.Result":
        return gridsim.rank_sites(
            gridsim.read_network(network, units, import_price=import_price),
            pv_mw,
            periods,
            buses=opt.numbers(buses, "--buses", int),
            vn_kv=opt.numbers(vn_kv, "--vn-kv", float),
            rules=opt.rules_with(
                None,
                no_limits,
                enforce_q_lims=enforce_q_lims,
                must_take=must_take,
                pv_tariff=pv_tariff,
                emission_price=emission_price,
                reserve_of_demand=reserve_of_demand,
                reserve_of_pv=reserve_of_pv,
            ),
            solver=opt.solver_with(None, solver, seed, no_polish),
            flagged_last=flagged_last,
            verify="all" if verify_all else "best",
            jobs=jobs,
            progress=progress,
        )

    deliver(study, folder_for(f"place_{Path(network).stem}", out, no_report), as_json)


@app.command()
def dispatch(
    system: Annotated[str, Argument(metavar="NETWORK|UNITS", help="A network, or a units table.")],
    units: opt.Units = None,
    demand_mw: Annotated[
        float | None, Option(help="The demand. On a network it scales every load.")
    ] = None,
    loss_coefficients: Annotated[
        str | None, Option(metavar="FILE", help="B, B0 and B00 per MW, for a units table.")
    ] = None,
    loss_mw: Annotated[float | None, Option(help="A fixed loss, for a units table.")] = None,
    emission_price: opt.EmissionPrice = None,
    reserve_of_demand: opt.ReserveOfDemand = None,
    import_price: opt.ImportPrice = None,
    solver: opt.SolverName = None,
    seed: opt.Seed = None,
    no_polish: opt.NoPolish = False,
    no_limits: opt.NoLimits = False,
    enforce_q_lims: opt.EnforceQLims = False,
    jobs: Annotated[int | None, Option(hidden=True)] = None,  # one period needs one core
    out: opt.Out = None,
    no_report: opt.NoReport = False,
    as_json: opt.Json = False,
) -> None:
    """Dispatch units at least cost for one period."""

    def study(progress: Reporter) -> "gridsim.Result":
        from gridsim.inputs.kinds import kind_of

        if loss_coefficients is not None and loss_mw is not None:
            raise InputError("Give --loss-coefficients or --loss-mw, not both.")
        alone = units is None and kind_of(system) != "network"
        return gridsim.solve_dispatch(
            None if alone else gridsim.read_network(system, units, import_price=import_price),
            units=system if alone else None,
            demand_mw=demand_mw,
            losses=loss_mw if loss_coefficients is None else loss_coefficients,
            rules=opt.rules_with(
                None,
                no_limits,
                enforce_q_lims=enforce_q_lims,
                emission_price=emission_price,
                reserve_of_demand=reserve_of_demand,
            ),
            solver=opt.solver_with(None, solver, seed, no_polish),
        )

    deliver(study, folder_for(f"dispatch_{Path(system).stem}", out, no_report), as_json)


@app.command()
def losses(
    network: opt.Network,
    units: opt.Units = None,
    out: opt.Out = None,
    no_report: opt.NoReport = False,
    as_json: opt.Json = False,
) -> None:
    """Derive B, B0 and B00, and check them against the power flow."""
    folder = folder_for(f"losses_{Path(network).stem}", out, no_report)
    deliver(lambda _: gridsim.loss_coefficients(network, units=units), folder, as_json)


@app.command()
def inspect(
    file: Annotated[str, Argument(help="A network, or a units, periods, weather or load file.")],
    units: opt.Units = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write a report there too.")] = None,
    no_report: Annotated[bool, Option("--no-report", hidden=True)] = False,
    as_json: opt.Json = False,
) -> None:
    """Show what gridsim reads from a file, what it assumes and what it ignores."""
    deliver(lambda _: gridsim.inspect_input(file, units=units), None if no_report else out, as_json)


@app.command()
def validate(
    out: opt.Out = None, no_report: opt.NoReport = False, as_json: opt.Json = False
) -> None:
    """Set published figures beside ours. The exit status is 1 if a check fails."""
    folder = folder_for("validation", out, no_report)
    if not deliver(lambda progress: gridsim.validate(progress=progress), folder, as_json).passed:
        raise typer.Exit(1)


@app.command()
def examples(
    name: Annotated[str | None, Argument(help="A scenario to print, to save and edit.")] = None,
) -> None:
    """List the bundled scenarios, or print one."""
    texts = {key: path.read_text("utf-8") for key, path in bundled.scenarios().items()}
    if name is None:
        for key, text in texts.items():
            print(f"{key:<{max(map(len, texts))}}  {tomllib.loads(text)['title']}")
    elif name in texts:
        print(texts[name], end="")
    else:
        raise InputError(f"There is no bundled scenario '{name}'. {suggestion(name, texts)}")
