"""The schema of scenario files, and their reader."""

import re
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    ValidationError,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)

from gridsim._types import PathLike
from gridsim.errors import InputError, listing, raise_problems, suggestion
from gridsim.io import bundled
from gridsim.io.scenario_changes import changed
from gridsim.io.text import read_text
from gridsim.model.solar.module import Module
from gridsim.model.solar.seasons import BetaMethod, Season
from gridsim.settings import (
    Case,
    Economics,
    LoadFile,
    PvArray,
    PvPlant,
    Rules,
    SeriesFile,
    Settings,
    Solver,
    SolverName,
    Uncertainty,
    WeatherFile,
    beside_scenario,
    explain,
)

MAX_SCENARIO_BYTES = 1_000_000
_HOW_TO_SET = (
    "--set counts a list's items from 1, as in cases.1.plants.1.pv_mw=30. `gridsim examples NAME` "
    "shows a bundled scenario's keys."
)
#: The arguments of `series_periods`.
SERIES_KEYS = (
    "weather",
    "weather_at",
    "plant_like",
    "load",
    "load_by",
    "profiles",
    "prices",
    "dates",
    "array",
    "seasons",
    "resolution",
)


def _listed_or_in_a_file(value: Any, check: Callable[[Any], Any], info: ValidationInfo) -> Any:
    return beside_scenario(value, info) if isinstance(value, str) else check(value)


File = Annotated[str, AfterValidator(beside_scenario)]


class Published(Settings):
    """A figure that the paper prints, which the report sets beside the result's own."""

    figure: str = Field(min_length=1, description="What it is, with its unit.")
    printed: float = Field(description="Its value in the paper.")
    ours: str = Field(description="Its key in results.json: `cost`, `base.cost` or `sites.cost`.")
    where: dict[str, int | str] = Field(
        {}, description="Which row of a table, as in `{bus = 14}`; by default the first."
    )
    remark: str = Field("", description="Why the two differ.")


class Scenario(Settings):
    """Keys of every scenario."""

    format: Literal[1] = Field(1, description="The version of this file format.")
    study: str = Field("placement", description="The kind of study; each has its keys below.")
    title: str | None = Field(None, description="Heads the report.")
    paper: str = Field("", description="The publication that the study or its system is from.")
    published: list[Published] = Field([], description="Its figures, to set beside the result's.")
    emission_unit: str | None = Field(
        None, max_length=12, description="What the units' curves emit in an hour, as `t` or `kg`."
    )
    notes: list[str] = Field([], description="Added to the report's assumptions.")
    network: File | None = Field(None, description="A network's name or file.")
    units: File | None = Field(None, description="A units table; it replaces a network's units.")
    import_price: float | None = Field(
        None, description="Price per MWh through a supply point that has no cost."
    )
    unit_data: File | None = Field(
        None, description="Columns of a units table, added to the network's units by name."
    )
    rules: Rules = Field(default_factory=Rules, description="What is minimised, within what.")
    solver: Solver = Field(default_factory=Solver, description="The method and its settings.")


class Beta(Settings):
    """Periods from Beta statistics of the irradiance at noon."""

    latitude: float = Field(ge=-90, le=90, description="Degrees north.")
    seasons: list[Season] = Field(min_length=1, description="The seasons.")
    load: Literal["rts79"] | None = Field(
        None, description="The IEEE RTS-79 year; without it, the network's own load."
    )
    method: BetaMethod = Field(
        "states", description="Dispatch irradiance states, their mean, or the papers' mean."
    )
    states: int = Field(3, ge=1, le=20, description="Irradiance states in each daylight hour.")
    module: Module = Field(default_factory=Module, description="The PV module.")


class SitesScenario(Scenario):
    """Keys of every study that puts PV on a network."""

    network: File = Field(description="A network's name or file.")
    periods: File | None = Field(None, description="A periods table.")
    beta: Beta | None = Field(None, description="Beta statistics, in place of `periods`.")
    weather: WeatherFile | None = Field(None, description="A weather file, in place of `periods`.")
    weather_at: dict[int, WeatherFile] | None = Field(None, description="Other weather, by bus.")
    load: LoadFile | None = Field(None, description="A load file, or `rts79` for that year.")
    load_by: Literal["area", "zone", "bus"] | None = Field(
        None, description="The load file has a column of MW for each such group."
    )
    profiles: list[SeriesFile] | None = Field(
        None, description="Files of elements' series, or `network` for those that it carries."
    )
    prices: SeriesFile | None = Field(None, description="A file of prices at the supply points.")
    plant_like: str | None = Field(
        None, description="In place of `weather`: a generator whose series the plant follows."
    )
    dates: str | None = Field(None, description="Only these days: `2020-07-05..2020-07-18`.")
    existing_pv: Literal["sun", "fixed"] = Field(
        "sun", description="Whether the network's own PV follows the sun."
    )
    array: PvArray | None = Field(None, description="How the plant turns weather into power.")
    seasons: dict[str, list[int]] | None = Field(
        None, description="The weather's seasons, as months by name; by default the usual four."
    )
    resolution: Literal["typical", "days", "hourly"] | None = Field(
        None,
        description="Typical days (the default; for hosting, hourly), whole days in order "
        "(the default with commitment or a battery), or every hour.",
    )
    buses: list[int] | None = Field(None, description="The candidates; by default every bus.")
    vn_kv: list[float] | None = Field(None, description="Only buses at these nominal voltages.")

    @field_validator("profiles", "buses", "vn_kv", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str | dict | int | float) else value

    @model_validator(mode="after")
    def _has_one_source_of_periods(self) -> Self:
        if (
            sum(
                source is not None
                for source in (self.periods, self.beta, self.weather, self.plant_like)
            )
            != 1
        ):
            raise ValueError("give exactly one of periods, weather, plant_like and a [beta] table.")
        if (
            self.weather is None
            and self.plant_like is None
            and (idle := self.model_fields_set & set(SERIES_KEYS))
        ):
            raise ValueError(f"{listing(sorted(idle))} goes with weather, and there is none.")
        return self


class WithBattery(Settings):
    """Keys of the studies that take a battery."""

    battery_mw: float | None = Field(None, gt=0, description="The power of a battery at the plant.")
    battery_mwh: float | None = Field(None, gt=0, description="Its energy.")
    round_trip: float = Field(0.85, gt=0, le=1, description="The share that it gives back.")
    connection_mw: float | None = Field(
        None, gt=0, description="The most that the plant and the battery inject together."
    )


class PlacementScenario(SitesScenario, WithBattery):
    """Rank buses for a PV plant."""

    pv_mw: float = Field(gt=0, description="The plant's capacity: its DC nameplate.")
    existing_storage: Literal["fixed", "dispatch"] = Field(
        "fixed", description="Whether the network's own storage is run like a battery."
    )
    rank_by: Literal["cost", "npv", "emission"] = Field(
        "cost", description="Least cost, best net present value, or most emission avoided."
    )
    economics: Economics | None = Field(None, description="The plant's costs.")
    sizes_mw: list[float] | None = Field(None, description="Other capacities to solve.")
    uncertainty: Uncertainty | None = Field(
        None, description="Draws, to see if the winner is clear."
    )
    outages: int = Field(0, ge=0, description="Screen single outages at so many leading sites.")
    top: int | None = Field(None, ge=1, description="Solve only the sites that can be so high.")
    flagged_last: bool = Field(
        False, description="Rank last the sites that worsen a voltage or a reactive output."
    )
    verify: Literal["best", "all"] = Field(
        "best", description="Check the best sites in their sunniest period, or in all periods."
    )


class SizingScenario(SitesScenario):
    """Find the best buses and sizes for several plants together."""

    max_mw: float = Field(gt=0, description="The largest that any one plant may be.")
    plants: int = Field(1, ge=1, description="How many plants.")
    objective: Literal["cost", "losses"] = Field("cost", description="What they are chosen for.")


class HostingScenario(SitesScenario):
    """Find the largest must-take plant that each bus can host."""

    max_mw: float = Field(gt=0, description="The largest plant tried.")
    export: bool = Field(True, description="Power may flow back through the supply points.")


class FleetScenario(Scenario):
    """Keys of every study that dispatches units with or without a network."""

    losses: Annotated[Any, AfterValidator(beside_scenario)] = Field(
        None, description="Without a network: a fixed MW, or a table of loss coefficients."
    )
    plants: Annotated[list[PvPlant], WrapValidator(_listed_or_in_a_file)] = Field(
        [], description="PV plants, or a table of them."
    )


class PeriodScenario(FleetScenario):
    """Keys of every study of one period."""

    demand_mw: float | None = Field(None, gt=0, description="By default the network's own load.")


class DispatchScenario(PeriodScenario):
    """Dispatch one period."""

    pv_scale: float = Field(1.0, ge=0, description="Factor on the sun: 0.85 is 15% of cloud.")


class ScheduleScenario(FleetScenario, WithBattery):
    """Dispatch consecutive hours under ramp limits."""

    hours: File = Field(description="A table of hours.")
    pv_scale: float = Field(1.0, ge=0, description="Factor on the sun: 0.85 is 15% of cloud.")


class CasesScenario(PeriodScenario):
    """Compare variants of one dispatch."""

    cases: list[Case] = Field(min_length=1, description="The variants.")


class SolversScenario(PeriodScenario):
    """Compare solvers over many seeds."""

    solvers: list[SolverName] = Field(["pso", "sca", "lambda"], description="Their names.")
    seeds: int = Field(20, ge=1, description="How many seeds each swarm gets.")


class ParetoScenario(PeriodScenario):
    """Trace the front of cost against emission."""

    points: int = Field(21, ge=2, description="The most dispatches on the front.")


STUDIES: dict[str, type[Scenario]] = {
    "placement": PlacementScenario,
    "sizing": SizingScenario,
    "hosting": HostingScenario,
    "dispatch": DispatchScenario,
    "schedule": ScheduleScenario,
    "cases": CasesScenario,
    "solvers": SolversScenario,
    "pareto": ParetoScenario,
}


def locate_scenario(source: PathLike) -> Path:
    """The file of that name or, if there is none, the bundled scenario."""
    path, known = Path(source), bundled.scenarios()
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    if path.name not in known:
        raise InputError(
            f"'{source}' is no file and no bundled scenario. {suggestion(path.name, known)}"
        )
    return known[path.name]


def _fault(error: Exception, text: str) -> str:
    """The parser's message with the line that it means, and a hint at the usual slips."""
    at = re.search(r"line (\d+)", str(error))
    line = text.split("\n")[int(at[1]) - 1].strip() if at else ""
    hints = {
        r"\\": "Write a path with / and not \\",
        r"\b(True|False)\b": "Write true and false in lower case",
    }
    hint = next((f". {words}" for pattern, words in hints.items() if re.search(pattern, line)), "")
    return f"{error}{f' in `{line:.80}`' if line else ''}{hint}"


def read_scenario(source: PathLike, changes: Sequence[str] = ()) -> Scenario:
    """Read and check a scenario, with `changes` as KEY=VALUE. The error lists every problem."""
    path = locate_scenario(source)
    text = read_text(path, MAX_SCENARIO_BYTES)
    try:
        content = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        cause = (
            "it is nested too deeply" if isinstance(error, RecursionError) else _fault(error, text)
        )
        raise InputError(
            f"{path} is not valid TOML: {cause}. `gridsim examples NAME` prints one to start from."
        ) from None
    content = changed(content, changes)
    if isinstance(content.get("format"), int) and content["format"] > 1:
        raise InputError(f"{path} has format {content['format']}. Upgrade gridsim to read it.")
    study = str(content.get("study", "placement"))
    if study not in STUDIES:
        raise InputError(f"{path}: unknown study '{study}'. {suggestion(study, STUDIES)}")
    try:
        return STUDIES[study].model_validate(content, context={"folder": path.parent})
    except ValidationError as error:
        problems = [f"{path}: {line}" for line in explain(error, STUDIES[study])]
        raise_problems(problems + [_HOW_TO_SET] * bool(changes))
        raise
