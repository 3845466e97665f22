"""The options that commands share, and their translation into settings."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import gridsim
from gridsim.cli.output import deliver
from gridsim.errors import InputError

if TYPE_CHECKING:
    from gridsim.settings import Rules, Solver

_LONG_SECONDS = 10


def option(panel: str | None, text: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, help=text, metavar=metavar, rich_help_panel=panel, show_default=False)


Network = Annotated[
    str, Argument(metavar="NETWORK", help="ieee14, ieee30, a pandapower.networks case, or a file.")
]
System = Annotated[str, Argument(metavar="NETWORK|UNITS", help="A network, or a units table.")]
Units = Annotated[
    str | None, option(None, "A units table that replaces the network's units.", metavar="FILE")
]
Json = Annotated[bool, option("Output", "Print the result as one JSON object.", "--json")]


@dataclass
class Output:
    out: Annotated[
        Path | None,
        option("Output", "The report's folder; by default under reports/.", metavar="DIR"),
    ] = None
    no_report: Annotated[bool, option("Output", "Write no files.", "--no-report")] = False
    as_json: Json = False

    def folder(self, name: str) -> Path | None:
        """Where the report goes, if anywhere."""
        safe = re.sub(r"[^\w-]+", "_", name).strip("_")[:60] or "study"
        return None if self.no_report else self.out or Path("reports", safe)


@dataclass
class Method:
    solver: Annotated[str | None, option("Method", "auto, pso, sca or lambda.")] = None
    seed: Annotated[int | None, option("Method", "Fixes every random draw.")] = None
    no_polish: Annotated[bool, option("Method", "Keep the swarm's own best.", "--no-polish")] = (
        False
    )
    no_limits: Annotated[bool, option("Method", "Ignore branch ratings.", "--no-limits")] = False
    enforce_q_lims: Annotated[
        bool, option("Method", "Keep generators' reactive limits.", "--enforce-q-lims")
    ] = False
    commit: Annotated[bool, option("Method", "Start and stop the units.", "--commit")] = False
    voltage: Annotated[
        str | None, option("Voltages", "report (the default), keep or optimise.")
    ] = None
    band: Annotated[
        str | None, option("Voltages", "Every bus's band, like 0.95,1.05.", metavar="LOW,HIGH")
    ] = None
    max_rise: Annotated[
        float | None, option("Voltages", "The most that PV may raise any voltage.", metavar="PU")
    ] = None
    ratings: Annotated[
        str | None, option("Voltages", "What a rating limits: current (the default) or power.")
    ] = None
    inverter: Annotated[
        str | None, option("Voltages", "unity (the default), absorbing, optimal or volt-var.")
    ] = None
    power_factor: Annotated[
        float | None,
        option("Voltages", "For absorbing and optimal; by default 0.95.", metavar="PF"),
    ] = None
    taps: Annotated[
        str | None, option("Voltages", "fixed (the default), or control to run the controllers.")
    ] = None
    jobs: Annotated[int | None, option("Method", "Cores to use; by default all.")] = None

    def solver_from(self, base: "Solver | None" = None) -> "Solver":
        changes = given(name=self.solver, seed=self.seed, polish=False if self.no_polish else None)
        return gridsim.Solver(**dict(base or {}) | changes)

    def rules_from(self, base: "Rules | dict[str, Any] | None" = None) -> "Rules":
        limits = False if self.no_limits else None
        changes = given(limits=limits, enforce_q_lims=self.enforce_q_lims or None)
        changes |= given(voltage=self.voltage, max_rise=self.max_rise, ratings=self.ratings)
        changes |= given(inverter=self.inverter, power_factor=self.power_factor, taps=self.taps)
        changes |= given(commitment=self.commit or None)
        if self.band is not None:
            changes["band"] = numbers([self.band], "--band", float, like="0.95,1.05")
        return gridsim.Rules(**dict(base or {}) | changes)


@dataclass
class LongRun:
    scheduler: Annotated[
        str | None, option("Method", "Run on this Dask scheduler's cluster.", metavar="ADDRESS")
    ] = None
    checkpoint: Annotated[
        Path | None,
        option(
            "Method",
            "Keep finished work here, to resume from. By default a long study keeps it beside its "
            "report until it ends.",
            metavar="FILE",
        ),
    ] = None

    def deliver(
        self,
        study: Callable[[dict[str, Any]], "gridsim.Result"],
        name: str,
        method: Method,
        output: Output,
    ) -> None:
        """Run a study that takes jobs, scheduler, checkpoint and progress."""
        folder = output.folder(name)
        passing = []  # the checkpoint that lasts only until the report is written

        def run(progress: bool) -> "gridsim.Result":
            from gridsim.engine.checkpoint import Checkpoint

            if folder and not self.checkpoint:
                passing.append(Checkpoint(folder / ".checkpoint", _LONG_SECONDS))
            running = {"jobs": method.jobs, "scheduler": self.scheduler, "progress": progress}
            return study(running | {"checkpoint": next(iter(passing), self.checkpoint)})

        deliver(run, folder, output.as_json)
        for checkpoint in passing:
            checkpoint.remove()


@dataclass
class Costs:
    units: Units = None
    import_price: Annotated[
        float | None, option("Costs", "Price per MWh through a supply point that has no cost.")
    ] = None
    unit_data: Annotated[
        str | None,
        option("Costs", "Columns to add to the network's units, by name.", metavar="FILE"),
    ] = None
    export_mw: Annotated[
        float | None, option("Costs", "The most that may flow back through each supply point.")
    ] = None
    emission_price: Annotated[float | None, option("Costs", "Price of one unit of emission.")] = (
        None
    )
    reserve_of_demand: Annotated[
        float | None, option("Costs", "Spinning reserve needed, as a share of demand: 0.1 is 10%.")
    ] = None

    def network(self, source: str) -> "gridsim.Network":
        return gridsim.read_network(
            source, self.units, import_price=self.import_price, unit_data=self.unit_data
        )

    def rules(self) -> dict[str, Any]:
        return given(
            export_mw=self.export_mw,
            emission_price=self.emission_price,
            reserve_of_demand=self.reserve_of_demand,
        )


@dataclass
class FleetCosts(Costs):
    loss_coefficients: Annotated[
        str | None, option(None, "B, B0 and B00 per MW, for a units table.", metavar="FILE")
    ] = None
    loss_mw: Annotated[float | None, option(None, "A fixed loss, for a units table.")] = None

    def arguments(self, system: str) -> dict[str, Any]:
        from gridsim.io.kinds import kind_of

        if self.loss_coefficients is not None and self.loss_mw is not None:
            raise InputError("Give --loss-coefficients or --loss-mw, not both.")
        alone = self.units is None and kind_of(system) != "network"
        if alone and self.unit_data:
            raise InputError("--unit-data adds to a network's units. Put its columns in the table.")
        source = {"units": system} if alone else {"network": self.network(system)}
        return source | {"losses": self.loss_coefficients or self.loss_mw}


@dataclass
class Siting(Costs):
    buses: Annotated[
        list[str] | None,
        option(None, "The candidates, like 3,5,9; by default all.", metavar="BUS,BUS"),
    ] = None
    vn_kv: Annotated[
        list[str] | None,
        option(None, "Only buses at these voltages, like 110,20.", metavar="KV,KV"),
    ] = None
    existing_pv: Annotated[
        str | None, option("Periods", "The network's own PV: sun (the default) or fixed.")
    ] = None
    must_take: Annotated[bool, option("Costs", "PV cannot be curtailed.", "--must-take")] = False
    pv_tariff: Annotated[float | None, option("Costs", "Price per MWh of PV.")] = None
    reserve_of_pv: Annotated[
        float | None, option("Costs", "Further reserve needed, as a share of the PV taken.")
    ] = None

    def rules(self) -> dict[str, Any]:
        own = given(pv_tariff=self.pv_tariff, reserve_of_pv=self.reserve_of_pv)
        return super().rules() | own | {"must_take": self.must_take}

    def arguments(self) -> dict[str, Any]:
        return given(existing_pv=self.existing_pv) | {
            "buses": numbers(self.buses, "--buses", int),
            "vn_kv": numbers(self.vn_kv, "--vn-kv", float),
        }


@dataclass
class Storage:
    battery_mw: Annotated[float | None, option("Battery", "Its power, at the plant's bus.")] = None
    battery_mwh: Annotated[float | None, option("Battery", "Its energy.")] = None
    round_trip: Annotated[
        float | None, option("Battery", "The share that it gives back; by default 0.85.")
    ] = None
    connection_mw: Annotated[
        float | None, option("Battery", "The most that it and the plant inject together.")
    ] = None

    def arguments(self) -> dict[str, Any]:
        return given(**vars(self))


def numbers(
    texts: list[str] | None, name: str, kind: type, like: str = "3,5,9"
) -> list[Any] | None:
    """A list such as 3,5,9, from an option that may be repeated."""
    if not texts:
        return None
    text = ",".join(texts)
    try:
        return [kind(part) for part in text.replace(",", " ").split()]
    except ValueError:
        raise InputError(f"{name} {text} is not a list of numbers. Write it like {like}.") from None


def given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
