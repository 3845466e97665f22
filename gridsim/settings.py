"""Settings that scripts and scenario files share. Defaults, checks and docs all come from here.

A field of `Solver`, `Rules`, `Economics` or `Uncertainty` that is annotated with a `Flag` is also
a flag on the command line.
"""

import os
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from gridsim.options import SITES_COMMANDS, STUDY_COMMANDS, Flag
from gridsim.settings_base import Settings as Settings

_LONGEST_FILE_NAME = 1000
#: A voltage band lies within these, in p.u. One in kV or in percent does not.
_LOWEST_BAND_PU = 0.5
_HIGHEST_BAND_PU = 1.5
_BAND_ADVICE = "give the lowest voltage and then the highest in p.u., like 0.95,1.05."


def beside_scenario(name: Any, info: ValidationInfo) -> Any:
    """A file is found from the scenario's folder. A bare name that is no file there is bundled."""
    if not isinstance(name, str) or not info.context:
        return name
    if "\0" in name or len(name) > _LONGEST_FILE_NAME:
        raise ValueError("this is not a file's name.")
    path = info.context["folder"] / name
    is_file = path.suffix or "/" in name or os.path.isfile(path)  # noqa: PTH113
    return str(path) if is_file else name


#: A file's name in a scenario.
File = Annotated[str, AfterValidator(beside_scenario)]
SolverName = Literal["auto", "pso", "sca", "lambda"]
InverterMode = Literal["unity", "absorbing", "optimal", "volt-var"]


class Solver(Settings):
    """Which method dispatches the units, and how the swarm moves."""

    name: Annotated[SolverName, Flag("Method", "--solver")] = Field(
        "auto", description="`auto` takes `lambda` where costs are convex and `pso` elsewhere."
    )
    seed: Annotated[int, Flag("Method")] = Field(
        0, ge=0, lt=2**63, description="Fixes every random draw."
    )
    polish: Annotated[bool, Flag("Method", help="Keep the swarm's own best.")] = Field(
        True, description="Refine the swarm's best by a deterministic search."
    )
    mip_gap: float = Field(
        2e-5, ge=0, le=0.1, description="A schedule's commitment stops this near to its bound."
    )
    particles: int = Field(32, ge=2, le=10_000, description="Size of the swarm.")
    iterations: int = Field(100, ge=1, le=100_000, description="Iterations of the swarm.")
    inertia_start: float = Field(
        0.9, ge=0, le=2, description="PSO's inertia at the first iteration."
    )
    inertia_end: float = Field(0.4, ge=0, le=2, description="PSO's inertia at the last iteration.")
    cognitive: float = Field(2.0, ge=0, description="PSO's pull towards a particle's own best.")
    social: float = Field(2.0, ge=0, description="PSO's pull towards the swarm's best.")
    velocity_limit: float = Field(
        0.2, gt=0, le=1, description="PSO's longest move, as a share of a unit's range."
    )


class Rules(Settings):
    """What a dispatch minimises and which limits it keeps."""

    limits: Annotated[bool, Flag("Method", help="Ignore branch ratings.")] = Field(
        True, description="Keep each rated branch within its rating."
    )
    enforce_q_lims: Annotated[bool, Flag("Method")] = Field(
        False, description="A generator at its reactive limit gives up its voltage set-point."
    )
    voltage: Annotated[Literal["report", "keep", "optimise"], Flag("Voltages")] = Field(
        "report",
        description="`keep` holds every bus in its band, at the network's set-points; `optimise` "
        "chooses those too.",
    )
    band: Annotated[
        tuple[float, float] | None, Flag("Voltages", metavar="LOW,HIGH", example="0.95,1.05")
    ] = Field(None, description="The lowest and highest voltage of every bus, in p.u.")
    max_rise: Annotated[float | None, Flag("Voltages", metavar="PU")] = Field(
        None, gt=0, lt=1, description="Most that PV may raise any bus's voltage, in p.u."
    )
    allowance: Annotated[float | None, Flag("Voltages", metavar="PU")] = Field(
        None,
        ge=0,
        lt=1,
        description="How much further PV may take a bus that is outside its band without it, in "
        "p.u. By default none in hosting, and else 0.001 under `keep`.",
    )
    ratings: Annotated[Literal["current", "power"], Flag("Voltages")] = Field(
        "current", description="Whether a rating limits the current or the MVA at each end."
    )
    inverter: Annotated[InverterMode, Flag("Voltages")] = Field(
        "unity", description="How a PV plant sets its reactive power."
    )
    power_factor: Annotated[float, Flag("Voltages", metavar="PF")] = Field(
        0.95,
        ge=0.1,
        le=1,
        description="That of an `absorbing` inverter, and the lowest of an `optimal` one.",
    )
    taps: Annotated[Literal["fixed", "control"], Flag("Voltages")] = Field(
        "fixed", description="`control` runs the network's tap controllers in each period."
    )
    export_mw: Annotated[float | None, Flag("Costs", commands=STUDY_COMMANDS)] = Field(
        None,
        ge=0,
        description="Most that may flow back through each supply point; by default the "
        "network's limit.",
    )
    commitment: Annotated[bool, Flag("Method", "--commit")] = Field(
        False, description="Units start and stop, where they would all run."
    )
    must_take: Annotated[bool, Flag("Costs", commands=SITES_COMMANDS)] = Field(
        False, description="PV cannot be curtailed."
    )
    pv_tariff: Annotated[float, Flag("Costs", commands=SITES_COMMANDS)] = Field(
        0.0, description="Price of a MWh of PV taken. Zero means that the operator owns the plant."
    )
    objective: Literal["cost", "combined", "emission"] = Field(
        "cost",
        description="`combined` adds each unit's emission at its price penalty factor; "
        "`emission` minimises emission alone.",
    )
    emission_price: Annotated[float, Flag("Costs", commands=STUDY_COMMANDS)] = Field(
        0.0, ge=0, description="Price of one unit of emission."
    )
    reserve_of_demand: Annotated[float, Flag("Costs", commands=STUDY_COMMANDS)] = Field(
        0.0, ge=0, le=1, description="Spinning reserve needed, as a share of demand: 0.1 is 10%."
    )
    reserve_of_pv: Annotated[float, Flag("Costs", commands=SITES_COMMANDS)] = Field(
        0.0, ge=0, le=1, description="Further reserve needed, as a share of the PV taken."
    )
    max_pv_share: float | None = Field(
        None, ge=0, le=1, description="Most PV that may be taken, as a share of demand."
    )
    unused_pv_penalty: float = Field(
        0.0, ge=0, description="Price of a MWh of PV that is available and not taken."
    )

    @field_validator("band", mode="wrap")
    @classmethod
    def _is_in_per_unit(cls, given: Any, parse: Callable[[Any], Any]) -> tuple[float, float] | None:
        try:
            band = parse(given)
        except ValidationError:
            raise ValueError(_BAND_ADVICE) from None
        if band is not None and not _LOWEST_BAND_PU <= band[0] < band[1] <= _HIGHEST_BAND_PU:
            raise ValueError(_BAND_ADVICE)
        return band


class PvPlant(Settings):
    """A PV plant in a dispatch or a schedule."""

    pv_mw: float = Field(
        ge=0, description="What it can give. In a schedule: its capacity, times each `pv_pu`."
    )
    name: str | None = Field(None, description="Shown in the results.")
    bus: int | None = Field(None, description="Where it connects. Needed on a network.")
    tariff: float | None = Field(None, description="Price per MWh; by default `pv_tariff`.")
    switched: bool = Field(False, description="It is fully on or off, never curtailed.")
    loss_share: float = Field(
        0.0, ge=0, lt=1, description="Without a network: the share of its output that is lost."
    )
    hours: tuple[int, int] | None = Field(
        None, description="In a schedule: the first and the last hour in which it can run."
    )


class Case(Settings):
    """One variant in a comparison of dispatches. What it leaves out stays as in the others."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    name: str = Field(min_length=1, description="Shown in the results.")
    plants: list[PvPlant] | None = Field(None, description="This case's PV plants.")
    pv_scale: float = Field(1.0, ge=0, description="Factor on the sun: 0.85 is 15% of cloud.")
    demand_mw: float | None = Field(None, gt=0, description="This case's demand.")
    loss_mw: float | None = Field(None, ge=0, description="This case's fixed loss.")
    rules: Rules | None = Field(None, description="The rules that this case changes.")
    off: list[str] = Field([], description="Units that are off.")
    at_min: list[str] = Field([], description="Units held at their minimum.")
    offsets: list[str] | None = Field(
        None, description="The only units that may move; the rest keep their output without PV."
    )


class Economics(Settings):
    """What a plant costs, in the currency of the cost curves."""

    capital_per_mw: Annotated[float, Flag("Planning")] = Field(
        ge=0, description="What a MW costs to build. It gives net present value and payback."
    )
    running_per_mw_year: Annotated[float, Flag("Planning")] = Field(
        0.0, ge=0, description="What a MW costs to run for a year."
    )
    lifetime_years: Annotated[int, Flag("Planning")] = Field(
        25, ge=1, le=200, description="Years of operation."
    )
    discount_rate: Annotated[float, Flag("Planning")] = Field(
        0.06, gt=-0.5, lt=1, description="For each year, as a share: 0.08 is 8%."
    )
    degradation: Annotated[float, Flag("Planning")] = Field(
        0.005, ge=0, lt=0.2, description="Share of output lost each year."
    )
    battery_per_mw: Annotated[float, Flag("Battery")] = Field(
        0.0, ge=0, description="What a MW of the battery's power costs."
    )
    battery_per_mwh: Annotated[float, Flag("Battery")] = Field(
        0.0, ge=0, description="What a MWh of its energy costs."
    )
    connection_cost: Annotated[float, Flag("Planning")] = Field(
        0.0, ge=0, description="What it costs to connect at any bus."
    )
    connection_at: dict[int, Annotated[float, Field(ge=0)]] = Field(
        {}, description="What it costs at certain buses, in place of that."
    )


class Uncertainty(Settings):
    """Standard deviations, as shares, of the factors that each draw puts on a study's inputs."""

    load: float = Field(0.05, ge=0, le=0.5, description="On the load of every period.")
    fuel_price: float = Field(0.1, ge=0, le=1, description="On each unit's cost, independently.")
    irradiance: float = Field(0.05, ge=0, le=0.5, description="On the PV output of each weather.")
    draws: Annotated[int, Flag("Planning")] = Field(
        100, ge=1, le=100_000, description="How many draws of load, fuel prices and sun."
    )
    sites: int = Field(5, ge=2, description="How many leading sites are run again.")


class PvArray(Settings):
    """How a plant turns weather into power. Its MW is the DC nameplate, and its output is AC."""

    tilt: float | None = Field(
        None, ge=0, le=90, description="Degrees from horizontal; by default the latitude."
    )
    azimuth: float | None = Field(
        None, ge=0, le=360, description="Degrees east of north; by default facing the equator."
    )
    tracking: bool = Field(
        False, description="Turn on a level north-south axis, up to 60°, with backtracking."
    )
    losses: float = Field(
        0.14, ge=0, lt=1, description="Share lost to soiling, wiring and the like."
    )
    dc_ac_ratio: float = Field(
        1.2, ge=0.5, le=3, description="DC nameplate over the inverters' AC."
    )
    inverter_efficiency: float = Field(0.96, gt=0.5, le=1, description="Its nominal efficiency.")
    gamma_per_c: float = Field(
        -0.0037, ge=-0.02, le=0, description="Change of power with cell temperature, per °C."
    )
    albedo: float = Field(0.25, ge=0, le=1, description="Share of light that the ground reflects.")

    @model_validator(mode="after")
    def _is_fixed_or_tracks(self) -> Self:
        if self.tracking and (self.tilt is not None or self.azimuth is not None):
            raise ValueError("a tracker sets its own tilt and azimuth. Give them or tracking.")
        return self


class SeriesFile(Settings):
    """A time series, with what its file does not say."""

    file: Annotated[Any, AfterValidator(beside_scenario)] = Field(description="Its path.")
    timezone: str | float | None = Field(
        None,
        description="Of its timestamps: `Europe/Rome`, `UTC` or `UTC+2`. It overrides the file's.",
    )
    stamps: Literal["start", "middle", "end"] | None = Field(
        None, description="Where a timestamp lies in its interval; an instant is `middle`."
    )
    day_first: bool | None = Field(None, description="Whether 01/02 is the first of February.")
    skip_rows: int | None = Field(None, ge=0, description="How many rows lie above its header.")
    time: list[str] | None = Field(None, min_length=1, description="The headings of its times.")
    time_format: str | None = Field(
        None, description="How those read, joined by spaces, in `strptime`'s codes: `%d.%m.%y %H`."
    )
    columns: dict[str, str] = Field({}, description="Headings by quantity: `{ghi = 'Rg'}`.")
    units: dict[str, str] = Field({}, description="Units by quantity: `{ghi = 'J/cm2'}`.")
    where: dict[str, str] = Field({}, description="Only the rows with these values, by heading.")

    @field_validator("time", mode="before")
    @classmethod
    def _one_or_many(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value

    @field_validator("where", mode="before")
    @classmethod
    def _as_cells(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        return {heading: str(cell) for heading, cell in given.items()}

    @model_validator(mode="before")
    @classmethod
    def _from_a_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value

    @classmethod
    def of(cls, given: Any) -> Self:
        """From these settings, a dict of their keys, or the file alone."""
        if isinstance(given, cls | Mapping):
            return super().of(given)
        return cls(file=given)


class WeatherFile(SeriesFile):
    """Weather, with what its file does not say."""

    latitude: float | None = Field(None, ge=-90, le=90, description="Degrees north.")
    longitude: float | None = Field(None, ge=-180, le=180, description="Degrees east.")
    capacity: float | None = Field(
        None, gt=0, description="For a file of PV output: its plant's DC size, in the same unit."
    )


class LoadFile(SeriesFile):
    """A load series in any unit, with what its file does not say."""

    column: str | None = Field(None, description="The load's heading, or a part of it.")
    sum: bool = Field(False, description="Add up its regions, be they columns or rows.")
    peak_pu: float = Field(1.0, gt=0, le=10, description="Its peak over the network's load.")
