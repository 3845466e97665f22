"""The arguments that several studies share, as bases of their specs.

A spec is a frozen dataclass with a field for each argument of a study (see `gridsim.options`).
Once built it holds checked values. Specs import nothing that is slow to load, because the command
line reads them to show its help: such types are named in quotes.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Optional, Union, cast

from pydantic import AfterValidator

from gridsim.errors import InputError, listing
from gridsim.io.inputs import as_json, recorded
from gridsim.options import (
    POSITIVE,
    REQUIRED,
    SITES_COMMANDS,
    Check,
    Flag,
    Option,
    Section,
    arguments_of,
)
from gridsim.settings import File, Rules, Settings, Solver, beside_scenario
from gridsim.studies.shared_fields import (
    ONE_OR_MANY,
    NetworkArgument,
    PlantsArgument,
    ProgressArgument,
    UnitsArgument,
)

if TYPE_CHECKING:
    from gridsim._types import Ints, PathLike
    from gridsim.assembly.network import Network, NetworkSource
    from gridsim.io.tables.table import TableSource

#: The rules that mean nothing without a network.
_NETWORK_RULES = (
    "enforce_q_lims",
    "voltage",
    "band",
    "max_rise",
    "allowance",
    "ratings",
    "inverter",
    "power_factor",
    "taps",
    "export_mw",
)
#: The commands that can run long enough to want a cluster or a checkpoint.
_LONG_COMMANDS = ("run", *SITES_COMMANDS)

Resolution = Literal["typical", "days", "hourly"]


def settings_of(settings_class: type[Settings], takes_none: bool = False) -> Check:
    """The check for an instance of that class, or a dict of its keys."""
    return Check(lambda value, name: settings_class.of(value), takes_none=takes_none)


def _solver_or_its_name(value: Any, name: str) -> Solver:
    return Solver.of({"name": value} if isinstance(value, str) else value)


@dataclass(frozen=True)
class Spec:
    """The arguments of one study. Building it checks them."""

    def __post_init__(self) -> None:
        for argument in arguments_of(type(self)):
            checked = argument.checked(getattr(self, argument.name))
            object.__setattr__(self, argument.name, checked)
        self.check()

    def check(self) -> None:
        """Refuse arguments that cannot go together. Each has passed its own check by then."""

    def stored(self, section: Section, **settled: Any) -> dict[str, Any]:
        """The arguments that belong in that section of `result.settings`, as JSON holds them.

        `settled` has the values that the study used in place of some arguments, such as the
        network's own load for a `demand_mw` of None.
        """
        entries = {}
        for argument in arguments_of(type(self)):
            option = argument.option
            if option.stored_in != section:
                continue
            value = settled.get(argument.name, getattr(self, argument.name))
            if option.stored_if is not None:
                is_stored = option.stored_if(self)
            else:
                is_stored = argument.default is REQUIRED or (
                    as_json(value) != as_json(argument.default)
                )
            if not is_stored:
                continue
            if section == "table":
                entries[argument.name] = value.model_dump(mode="json")
            else:
                entries[argument.name] = as_json(value)
        return entries


@dataclass(frozen=True, kw_only=True)
class NetworkReading(Spec):
    """The arguments of `read_network` that every study has as flags and as scenario keys."""

    import_price: Annotated[
        float | None,
        Option("Price per MWh through a supply point that has no cost.", flag=Flag("Costs")),
    ] = None
    unit_data: Annotated[
        File | None,
        Option(
            "Columns of a units table, added to the network's units by name.",
            flag=Flag("Costs", metavar="FILE"),
        ),
    ] = None


@dataclass(frozen=True, kw_only=True)
class SolvingSpec(Spec):
    """Arguments of every study that dispatches units."""

    units: UnitsArgument = None
    rules: Annotated[
        Rules | None,
        Option(
            "What is minimised, and within which limits.",
            check=settings_of(Rules, takes_none=True),
            written=Rules,
            flag=None,
            stored_in=None,
        ),
    ] = None
    solver: Annotated[
        Solver | str,
        Option(
            "The method and its settings.",
            in_python="A solver's name will do for a `Solver`.",
            check=Check(_solver_or_its_name),
            written=Solver,
            flag=None,
            stored_in=None,
        ),
    ] = "auto"

    @property
    def checked_rules(self) -> Rules:
        """`rules`, with the type that its check has given it."""
        return cast(Rules, self.rules)

    @property
    def checked_solver(self) -> Solver:
        """`solver`, with the type that its check has given it."""
        return cast(Solver, self.solver)

    def method_settings(self, rules: Rules | None = None) -> dict[str, Any]:
        """The solver and the rules in full. `rules` are those kept, if not those asked for."""
        return {
            "solver": self.checked_solver.model_dump(),
            "rules": (rules or self.checked_rules).model_dump(),
        }


@dataclass(frozen=True, kw_only=True)
class RunningOptions(Spec):
    """Where a long study runs. No result depends on these."""

    jobs: Annotated[
        int | None,
        Option(
            "How many cores to use; by default all.",
            in_python="The result does not depend on it.",
            flag=Flag("Method"),
            is_key=False,
            stored_in=None,
        ),
    ] = None
    scheduler: Annotated[
        Any,
        Option(
            "A Dask scheduler's address, to run on its cluster in place of this machine.",
            in_python="A Dask client will do too.",
            written=str,
            flag=Flag("Method", metavar="ADDRESS", commands=_LONG_COMMANDS),
            is_key=False,
            stored_in=None,
        ),
    ] = None
    checkpoint: Annotated[
        Optional["PathLike"],
        Option(
            "A file that keeps finished work, so that the same study run again goes on from it.",
            written=Path,
            flag=Flag(
                "Method",
                metavar="FILE",
                help="Keep finished work here, to resume from. By default a long study keeps it "
                "beside its report until it ends.",
                commands=_LONG_COMMANDS,
            ),
            is_key=False,
            stored_in=None,
        ),
    ] = None
    progress: ProgressArgument = None


@dataclass(frozen=True, kw_only=True)
class SitesSpec(RunningOptions, SolvingSpec):
    """Arguments of every study that puts PV on a network."""

    #: How dated series become periods unless the user says otherwise.
    usual_resolution: ClassVar[Resolution] = "typical"

    network: NetworkArgument = field(kw_only=False)
    buses: Annotated[
        Iterable[int] | None,
        Option(
            "The candidate buses; by default every live bus.",
            written=Annotated[list[int] | None, ONE_OR_MANY],
            flag=Flag(metavar="BUS,BUS"),
            stored_in="inputs",
        ),
    ] = None
    vn_kv: Annotated[
        float | Iterable[float] | None,
        Option(
            "Only buses at these nominal voltages.",
            written=Annotated[list[float] | None, ONE_OR_MANY],
            flag=Flag(metavar="KV,KV", example="110,20"),
            stored_in="inputs",
        ),
    ] = None
    existing_pv: Annotated[
        Literal["sun", "fixed"],
        Option(
            "Whether the network's own PV follows the sun or keeps its set-points.",
            in_python="That is each generator marked as PV that has no series. The sun is "
            "`pv_pu_existing`, or else `pv_pu`.",
            flag=Flag("Periods"),
            stored_in="inputs",
        ),
    ] = "sun"

    def check(self) -> None:
        check_rules(self.checked_rules)

    @property
    def needs_whole_days(self) -> bool:
        """Whether one hour's dispatch depends on another's, so that periods must form days."""
        return self.checked_rules.commitment

    @classmethod
    def resolution_for(cls, arguments: Mapping[str, Any], asked: str | None) -> Resolution:
        """The resolution at which to turn dated series into this study's periods.

        `arguments` are the study's, which need no periods yet. It is the one that was `asked` for,
        or else the usual one; but typical periods give way to whole days where those are needed.
        """
        without_periods: dict[str, Any] = {**arguments, "periods": None}
        spec = cls(**without_periods)
        resolution = asked or cls.usual_resolution
        if resolution == "typical" and spec.needs_whole_days:
            return "days"
        return cast(Resolution, resolution)  # `series_periods` refuses any other word

    def inputs(
        self, network: "Network", periods_inputs: Mapping[str, Any], candidates: "Ints"
    ) -> dict[str, Any]:
        """The "inputs" of `result.settings`: the network's, the periods' and these arguments."""
        buses = None if self.buses is None else candidates
        vn_kv = [self.vn_kv] if isinstance(self.vn_kv, Real) else self.vn_kv
        return {
            **network.inputs,
            **periods_inputs,
            **self.stored("inputs", buses=buses, vn_kv=vn_kv),
        }


@dataclass(frozen=True, kw_only=True)
class FleetSpec(SolvingSpec):
    """Arguments of every study that dispatches units with or without a network."""

    network: Annotated[
        Optional["NetworkSource"],
        Option(
            "A network's name or file. Without one, `units` are dispatched alone.",
            in_python="Whatever `read_network` takes or returns.",
            written=File | None,
            flag=None,
            stored_in=None,
        ),
    ] = field(default=None, kw_only=False)
    losses: Annotated[
        Union[float, "TableSource", None],
        Option(
            "Without a network: a fixed MW, or a table of loss coefficients.",
            written=Annotated[Any, AfterValidator(beside_scenario)],
            flag=None,
            stored_in=None,  # the fleet says what it was read from
        ),
    ] = None

    def settings(self, fleet_inputs: Mapping[str, Any], **settled: Any) -> dict[str, Any]:
        """`result.settings`. `settled` is as in `stored`, and leaves an argument out by None."""
        inputs = {**fleet_inputs, **recorded(**self.stored("inputs", **settled))}
        settings = self.method_settings() | {"inputs": inputs}
        study = self.stored("study")
        if study:
            settings["study"] = study
        return settings | self.stored("table")


@dataclass(frozen=True, kw_only=True)
class PeriodSpec(FleetSpec):
    """Arguments of every study of one period."""

    demand_mw: Annotated[
        float | None,
        Option(
            "The demand. On a network it scales every load, and is by default the network's own.",
            check=POSITIVE,
            called="The demand in MW",
            stored_in="inputs",
        ),
    ] = None
    plants: PlantsArgument = ()


def check_rules(rules: Rules, on_network: bool = True, hosting: bool = False) -> None:
    """Refuse a rule that would have no effect, so that nobody takes it to have been kept."""
    defaults = Rules()
    changed = [name for name in _NETWORK_RULES if getattr(rules, name) != getattr(defaults, name)]
    if changed and not on_network:
        raise InputError(f"{listing(changed)} needs a network. Give one, or leave that out.")
    bands_limit_plant = rules.voltage == "keep" or (hosting and rules.voltage == "report")
    for name in ("max_rise", "allowance"):
        if name in changed and not bands_limit_plant:
            raise InputError(
                f"{name} (--{name.replace('_', '-')}) is for --voltage keep and for hosting "
                "capacity at the network's set-points. Give --voltage keep, or leave it out."
            )
    if "power_factor" in changed and rules.inverter in ("unity", "volt-var") and not hosting:
        raise InputError(
            f"power_factor (--power-factor) has no effect on a {rules.inverter} inverter. Give "
            "--inverter absorbing or optimal, or leave it out."
        )


def refuse_commitment(rules: Rules, study: str) -> None:
    """Raise an InputError if the rules ask for commitment, which the named study cannot do."""
    if rules.commitment:
        raise InputError(
            f"Commitment (--commit) is for schedules, placements and sizing, and not for {study}. "
            "Leave it out."
        )
