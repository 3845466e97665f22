"""Turns flags into those arguments of a study that are built from several of them."""

from dataclasses import dataclass
from typing import Annotated, Any

import gridsim
from gridsim.cli.flags import FlagSet, Given, option
from gridsim.errors import InputError
from gridsim.options import arguments_of
from gridsim.settings import Economics, Rules, Solver, Uncertainty
from gridsim.studies.spec import NetworkReading, RunningOptions, Spec

Running = Annotated[Given, FlagSet.of_arguments(arguments_of(RunningOptions))]
Reading = Annotated[Given, FlagSet.of_arguments(arguments_of(NetworkReading))]


def flags_of(spec_class: type[Spec]) -> FlagSet:
    """The flags of a study's arguments, bar those in `Running`."""
    running = {argument.name for argument in arguments_of(RunningOptions)}
    return FlagSet.of_arguments(
        argument for argument in arguments_of(spec_class) if argument.name not in running
    )


@dataclass
class Method:
    """The flags of the solver and of the rules."""

    solver: Annotated[Given, FlagSet.of_settings(Solver)]
    rules: Annotated[Given, FlagSet.of_settings(Rules)]

    def arguments(self, rules: Rules | None = None, solver: Solver | None = None) -> Given:
        """`rules` and `solver`: a scenario's, or else the defaults, as the flags change them."""
        return {
            "rules": Rules.of(dict(rules or {}) | self.rules),
            "solver": Solver.of(dict(solver or {}) | self.solver),
        }


@dataclass(kw_only=True)
class Planning:
    """The flags that ask what a plant is worth, and how sure its ranking is."""

    economics: Annotated[Given, FlagSet.of_settings(Economics)]
    confidence: Annotated[
        bool,
        option("Planning", "Vary load, fuel prices and sun, and count who wins.", "--confidence"),
    ] = False
    uncertainty: Annotated[Given, FlagSet.of_settings(Uncertainty)]

    def arguments(self) -> Given:
        """`economics` and `uncertainty`, where a flag asks for them."""
        arguments: Given = {}
        if self.economics:
            if "capital_per_mw" not in self.economics:
                first = min(self.economics).replace("_", "-")
                raise InputError(f"--{first} goes with --capital-per-mw. Add that.")
            arguments["economics"] = Economics.of(self.economics)
        if self.confidence or self.uncertainty:
            arguments["uncertainty"] = Uncertainty.of(self.uncertainty)
        return arguments


@dataclass
class Losses:
    """The two flags that give `losses` to a units table."""

    loss_coefficients: Annotated[
        str | None, option(None, "B, B0 and B00 per MW, for a units table.", metavar="FILE")
    ] = None
    loss_mw: Annotated[float | None, option(None, "A fixed loss, for a units table.")] = None

    def argument(self) -> Any:
        """The file, the MW, or None."""
        if self.loss_coefficients is not None and self.loss_mw is not None:
            raise InputError("Give --loss-coefficients or --loss-mw, not both.")
        return self.loss_coefficients or self.loss_mw


def on_network(source: str, arguments: Given, reading: Given) -> Given:
    """The arguments with the network read, which takes in their `units`."""
    network = gridsim.read_network(source, arguments.get("units"), **reading)
    return arguments | {"network": network, "units": None}


def on_system(source: str, arguments: Given, reading: Given, losses: Losses) -> Given:
    """The arguments with their `losses`, and with `source` as the network or as the units."""
    from gridsim.io.kinds import kind_of

    arguments = arguments | {"losses": losses.argument()}
    if "units" in arguments or kind_of(source) == "network":
        return on_network(source, arguments, reading)
    if reading.get("unit_data"):
        raise InputError("--unit-data adds to a network's units. Put its columns in the table.")
    return arguments | {"units": source}
