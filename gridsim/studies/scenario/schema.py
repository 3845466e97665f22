"""The keys of a scenario file, as a pydantic model for each study.

A study's arguments are keys of the same names, and come from its spec. Only the keys that are no
argument are written here: those that label the report, and those that make the periods.
"""

import inspect
from typing import Annotated, Any, Literal, Self

from pydantic import Field, create_model, model_validator
from pydantic.fields import FieldInfo

from gridsim.errors import listing
from gridsim.model.solar.module import Module
from gridsim.model.solar.seasons import BetaMethod, Season
from gridsim.options import REQUIRED, Argument, arguments_of
from gridsim.settings import File, LoadFile, PvArray, SeriesFile, Settings, WeatherFile
from gridsim.studies.published import Published
from gridsim.studies.scenario.kinds import STUDIES
from gridsim.studies.shared_fields import ONE_OR_MANY
from gridsim.studies.spec import NetworkReading, Resolution, SitesSpec, Spec

#: The newest version of the file format.
FORMAT = 1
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


class Scenario(Settings):
    """Keys of every scenario that are no argument of its study."""

    format: Literal[1] = Field(1, description="The version of this file format.")
    study: str = Field("placement", description="The kind of study; each has its keys below.")
    title: str | None = Field(None, description="Heads the report.")
    paper: str = Field("", description="The publication that the study or its system is from.")
    published: list[Published] = Field([], description="Its figures, to set beside the result's.")
    emission_unit: str | None = Field(
        None, max_length=12, description="What the units' curves emit in an hour, as `t` or `kg`."
    )
    notes: list[str] = Field([], description="Added to the report's assumptions.")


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
    """The keys from which a study of sites gets its periods."""

    periods: File | None = Field(None, description="A periods table.")
    beta: Beta | None = Field(None, description="Beta statistics, in place of `periods`.")
    weather: WeatherFile | None = Field(None, description="A weather file, in place of `periods`.")
    weather_at: dict[int, WeatherFile] | None = Field(None, description="Other weather, by bus.")
    load: LoadFile | None = Field(None, description="A load file, or `rts79` for that year.")
    load_by: Literal["area", "zone", "bus"] | None = Field(
        None, description="The load file has a column of MW for each such group."
    )
    profiles: Annotated[list[SeriesFile] | None, ONE_OR_MANY] = Field(
        None, description="Files of elements' series, or `network` for those that it carries."
    )
    prices: SeriesFile | None = Field(None, description="A file of prices at the supply points.")
    plant_like: str | None = Field(
        None, description="In place of `weather`: a generator whose series the plant follows."
    )
    dates: str | None = Field(None, description="Only these days: `2020-07-05..2020-07-18`.")
    array: PvArray | None = Field(None, description="How the plant turns weather into power.")
    seasons: dict[str, list[int]] | None = Field(
        None, description="The weather's seasons, as months by name; by default the usual four."
    )
    resolution: Resolution | None = Field(
        None,
        description="Typical days (the default; for hosting, hourly), whole days in order "
        "(the default with commitment or a battery), or every hour.",
    )

    @model_validator(mode="after")
    def _has_one_source_of_periods(self) -> Self:
        sources = (self.periods, self.beta, self.weather, self.plant_like)
        if sum(source is not None for source in sources) != 1:
            raise ValueError("give exactly one of periods, weather, plant_like and a [beta] table.")
        has_series = self.weather is not None or self.plant_like is not None
        series_keys = sorted(self.model_fields_set & set(SERIES_KEYS))
        if series_keys and not has_series:
            raise ValueError(f"{listing(series_keys)} goes with weather, and there is none.")
        return self


def model_of(spec_class: type[Spec]) -> type[Scenario]:
    """The model of a study's scenarios: the keys above, and one for each of its arguments."""
    base = SitesScenario if issubclass(spec_class, SitesSpec) else Scenario
    keys: dict[str, Any] = {
        argument.name: (argument.written_type, _field(argument))
        for argument in (*arguments_of(NetworkReading), *arguments_of(spec_class))
        if argument.option.is_key and argument.name not in base.model_fields
    }
    name = spec_class.__name__.removesuffix("Spec") + "Scenario"
    return create_model(name, __base__=base, __doc__=inspect.getdoc(spec_class), **keys)


def _field(argument: Argument) -> FieldInfo:
    """An argument's default, bounds and help, as pydantic takes them."""
    option = argument.option
    keywords: dict[str, Any] = {"description": option.help}
    if option.check:
        keywords.update(option.check.bounds)
    if argument.default is REQUIRED:
        return Field(**keywords)
    if inspect.isclass(option.written) and issubclass(option.written, Settings):
        return Field(default_factory=option.written, **keywords)  # a table may be left out
    if isinstance(argument.default, tuple):
        return Field(list(argument.default), **keywords)
    return Field(argument.default, **keywords)


#: By the value of the key `study`.
MODELS = {kind: model_of(study.spec_class) for kind, study in STUDIES.items()}
