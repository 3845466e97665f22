"""Runs a scenario by calling the study that a script would call."""

from dataclasses import replace
from typing import Any

from gridsim._types import PathLike
from gridsim.inputs import scenario as schema
from gridsim.inputs.network import read_network
from gridsim.inputs.periods import beta_periods
from gridsim.studies.placement import rank_sites
from gridsim.studies.result import Result
from gridsim.studies.single import solve_dispatch
from gridsim.studies.workers import Progress


def run_scenario(
    source: PathLike, *, jobs: int | None = None, progress: Progress | None = None
) -> Result:
    """Run a TOML scenario file, or a bundled scenario by name.

    The result is of the kind that the scenario's `study` names. `jobs` and `progress` are as in
    `rank_sites`.
    """
    return run(schema.read_scenario(source), jobs, progress)


def run(scenario: schema.Scenario, jobs: int | None, progress: Progress | None) -> Result:
    # A scenario's keys are its study's arguments, under the same names.
    given: dict[str, Any] = dict(scenario)
    for name in ("format", "study", "title", "import_price"):
        del given[name]
    if scenario.network is not None:
        given["network"] = read_network(
            scenario.network, given.pop("units"), import_price=scenario.import_price
        )
    result: Result
    if isinstance(scenario, schema.PlacementScenario):
        if beta := given.pop("beta"):
            given["periods"] = beta_periods(**dict(beta))
        result = rank_sites(**given, jobs=jobs, progress=progress)
    else:
        result = solve_dispatch(**given)
    return replace(result, title=scenario.title or result.title)
