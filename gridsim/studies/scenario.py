"""Runs a scenario by calling the study that a script would call."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gridsim._types import PathLike
from gridsim.assembly.beta_periods import beta_periods
from gridsim.assembly.network import read_network
from gridsim.assembly.series_periods import series_periods
from gridsim.engine.workers import Progress
from gridsim.errors import InputError
from gridsim.io import scenario as schema
from gridsim.io.inputs import recorded
from gridsim.studies.cases.run import compare_cases
from gridsim.studies.dispatch.run import solve_dispatch
from gridsim.studies.hosting.run import hosting_capacity
from gridsim.studies.pareto.run import pareto_front
from gridsim.studies.placement.run import rank_sites
from gridsim.studies.published import with_published
from gridsim.studies.result import Result
from gridsim.studies.schedule.run import solve_schedule
from gridsim.studies.sizing.run import size_plants
from gridsim.studies.solver_comparison.run import compare_solvers

_STUDIES: dict[str, Callable[..., Result]] = {
    "placement": rank_sites,
    "sizing": size_plants,
    "hosting": hosting_capacity,
    "dispatch": solve_dispatch,
    "schedule": solve_schedule,
    "cases": compare_cases,
    "solvers": compare_solvers,
    "pareto": pareto_front,
}
_NOT_ARGUMENTS = {"format", "study", "title", "paper", "published", "notes", "emission_unit"}
_NOT_ARGUMENTS |= {"import_price", "unit_data"}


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
    running = {"jobs": jobs, "scheduler": scheduler, "checkpoint": checkpoint, "progress": progress}
    return run(schema.read_scenario(source), running)


def run(scenario: schema.Scenario, running: dict[str, Any]) -> Result:
    # A scenario's keys are its study's arguments, under the same names.
    given: dict[str, Any] = dict(scenario)
    for name in _NOT_ARGUMENTS:
        del given[name]
    if scenario.network is not None:
        given["network"] = read_network(
            scenario.network,
            given.pop("units"),
            import_price=scenario.import_price,
            unit_data=scenario.unit_data,
        )
    elif scenario.unit_data:
        raise InputError("unit_data adds to a network's units. Put its columns in the units table.")
    if beta := given.pop("beta", None):
        given["periods"] = beta_periods(**dict(beta))
    series = {key: value for key in schema.SERIES_KEYS if (value := given.pop(key, None))}
    if series and scenario.study == "hosting":
        series.setdefault("resolution", "hourly")
    stores = given.get("battery_mw") or given.get("existing_storage") == "dispatch"
    if series and (scenario.rules.commitment or stores):
        series["resolution"] = series.get("resolution", "typical").replace("typical", "days")
    if series:
        given["periods"] = series_periods(given["network"], **series)
    study = _STUDIES[scenario.study]
    taken = inspect.signature(study).parameters
    result = study(**given, **{name: value for name, value in running.items() if name in taken})
    inputs = result.settings.get("inputs", {}) | recorded(emission_unit=scenario.emission_unit)
    return replace(
        with_published(result, scenario.published),
        title=scenario.title or result.title,
        paper=scenario.paper,
        assumptions=[*scenario.notes, *result.assumptions],
        settings=result.settings | {"inputs": inputs},
    )
