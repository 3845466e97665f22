"""Runs a scenario by calling the study that a script would call."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from gridsim._types import PathLike
from gridsim.assembly.beta_periods import beta_periods
from gridsim.assembly.network import read_network
from gridsim.assembly.series_periods import series_periods
from gridsim.engine.workers import Progress
from gridsim.errors import InputError
from gridsim.io.inputs import recorded
from gridsim.io.tables.table import TableSource
from gridsim.options import arguments_of
from gridsim.studies.published import with_published
from gridsim.studies.result import Result
from gridsim.studies.scenario.kinds import STUDIES
from gridsim.studies.scenario.reading import read_scenario
from gridsim.studies.scenario.schema import SERIES_KEYS, Scenario, SitesScenario
from gridsim.studies.spec import NetworkReading, RunningOptions, SitesSpec


def run_scenario(
    source: PathLike,
    *,
    jobs: int | None = None,
    scheduler: Any = None,
    checkpoint: PathLike | None = None,
    progress: Progress | bool | None = None,
) -> Result:
    """Run a TOML scenario file, or a bundled scenario by name.

    The result is of the kind that the scenario's `study` names. The other arguments are as in
    `rank_sites`, and serve the studies that take them.
    """
    running = RunningOptions(
        jobs=jobs, scheduler=scheduler, checkpoint=checkpoint, progress=progress
    )
    return run(read_scenario(source), running)


def run(scenario: Scenario, running: RunningOptions) -> Result:
    """The result of a checked scenario, under its title and with its paper's figures."""
    spec_class, study = STUDIES[scenario.study]
    keys = dict(scenario)
    offered = keys | vars(running)
    taken = {argument.name for argument in arguments_of(spec_class)}
    arguments = {name: value for name, value in offered.items() if name in taken}

    if keys["network"] is not None:
        reading = {argument.name: keys[argument.name] for argument in arguments_of(NetworkReading)}
        arguments["network"] = read_network(keys["network"], arguments.pop("units"), **reading)
    elif keys["unit_data"]:
        raise InputError("unit_data adds to a network's units. Put its columns in the units table.")
    if isinstance(scenario, SitesScenario):
        assert issubclass(spec_class, SitesSpec)
        arguments["periods"] = _periods(scenario, spec_class, arguments)
    return _labelled(study(**arguments), scenario)


def _periods(
    scenario: SitesScenario, spec_class: type[SitesSpec], arguments: Mapping[str, Any]
) -> TableSource | None:
    """The periods from whichever source the scenario has. `arguments` are the study's."""
    if scenario.beta:
        return beta_periods(**dict(scenario.beta))
    series = {key: value for key, value in scenario if key in SERIES_KEYS and value}
    if not series:
        return scenario.periods
    series["resolution"] = spec_class.resolution_for(arguments, scenario.resolution)
    return series_periods(arguments["network"], **series)


def _labelled(result: Result, scenario: Scenario) -> Result:
    """The result with what the scenario adds to its report."""
    inputs = result.settings.get("inputs", {}) | recorded(emission_unit=scenario.emission_unit)
    return replace(
        with_published(result, scenario.published),
        title=scenario.title or result.title,
        paper=scenario.paper,
        assumptions=[*scenario.notes, *result.assumptions],
        settings=result.settings | {"inputs": inputs},
    )
