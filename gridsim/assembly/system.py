"""What serves the demand in a dispatch or a schedule: units, on a network or without one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self, TypeAlias

import numpy as np

from gridsim.assembly.network import Network, NetworkSource, read_network
from gridsim.assembly.rules import under_rules
from gridsim.errors import InputError
from gridsim.io.inputs import recorded
from gridsim.io.tables.hours import read_plants
from gridsim.io.tables.loss_table import read_coefficients
from gridsim.io.tables.table import TableSource
from gridsim.io.tables.units_table import parse_units, units_table
from gridsim.model.battery import Battery
from gridsim.model.plant import Design
from gridsim.model.units import Unit, check_unit_count
from gridsim.opf.problem import Problem
from gridsim.options import not_negative
from gridsim.powerflow.losses import LossFormula
from gridsim.settings import PvPlant, Rules

Losses: TypeAlias = float | TableSource | None
PlantsSource: TypeAlias = Sequence[PvPlant] | TableSource


@dataclass(frozen=True, eq=False)
class System:
    """Checked units, with the network or the loss formula through which they serve demand."""

    name: str
    units: Sequence[Unit]
    network: Network | None
    losses: LossFormula | None  # over the units, where there is no network
    assumptions: list[str]  # those of the loss formula; a network has its own
    warnings: list[str]
    inputs: dict[str, Any]  # what it was read from

    @classmethod
    def read(
        cls, network: NetworkSource | None, units: TableSource | None = None, losses: Losses = None
    ) -> Self:
        """A network, whose units a table may replace; or a units table with its losses."""
        if network is not None:
            if losses is not None:
                raise InputError(
                    "A network has its own losses. Give a network or losses, not both."
                )
            read = read_network(network, units)
            return cls(read.name, read.units, read, None, [], read.warnings, read.inputs)
        if units is None:
            raise InputError("There is nothing to dispatch. Give a network or a units table.")

        table = units_table(units)
        parsed, warnings = parse_units(table)
        if losses is None or isinstance(losses, Real):
            loss_mw = not_negative(losses or 0, "The fixed loss in MW")
            check_unit_count(parsed)  # before B is laid out
            formula = LossFormula.constant(len(parsed), loss_mw)
            assumption = (
                f"Losses are fixed at {loss_mw:g} MW." if losses else "There are no losses."
            )
        else:
            formula, of_formula = read_coefficients(losses, parsed)  # type: ignore[arg-type]
            warnings = warnings + of_formula
            assumption = "Losses follow the given B-coefficients."
        inputs = recorded(units=units, losses=losses)
        return cls(table.source, parsed, None, formula, [assumption], warnings, inputs)

    def under(self, rules: Rules) -> "System":
        """This system as the rules have it, which is how `problem` takes it."""
        if self.network is None:
            return self
        network = under_rules(replace(self.network, units=list(self.units)), rules)
        return replace(self, units=network.units, network=network, warnings=network.warnings)

    def demand_mw(self, given_mw: float | None = None) -> float:
        """The demand that was given, or else the network's own load."""
        if given_mw is not None:
            return given_mw
        if self.network is None:
            raise InputError("A units table needs a demand. Give demand_mw (--demand-mw).")
        return float(self.network.grid.load_mva.real.sum())

    def problem(
        self, design: Design, rules: Rules, demand_mw: float, storage: Sequence[Battery] = ()
    ) -> Problem:
        """The problem with those plants, for demands near `demand_mw`."""
        if self.network:
            grid = self.network.grid
            controls = self.network.controls
            return Problem(self.units, design, rules, grid, grid.size_mw, controls, storage=storage)

        assert self.losses is not None
        unit_count = len(self.units)
        # A plant takes no part in B, and loses a fixed share of its output.
        formula = self.losses.select(np.array([*range(unit_count), *[-1] * len(design)]))
        formula.b0[unit_count:] = [plant.loss_share for plant in design]
        return Problem(self.units, design, rules, formula, demand_mw, storage=storage)


def listed_plants(plants: PlantsSource) -> list[PvPlant]:
    """The plants of a list, or of a table."""
    if isinstance(plants, list | tuple):
        return [PvPlant.of(plant) for plant in plants]
    return read_plants(plants)  # type: ignore[arg-type]
