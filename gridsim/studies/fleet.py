"""Builds what a dispatch or a schedule solves from a study's arguments."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import TypeAlias

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError
from gridsim.io.hours import read_plants
from gridsim.io.loss_table import read_coefficients
from gridsim.io.network import Network, NetworkSource, check_buses, read_network
from gridsim.io.table import TableSource
from gridsim.io.units_table import parse_units, units_table
from gridsim.network.units import Unit, evaluate
from gridsim.opf.problem import Plant, Problem
from gridsim.powerflow.losses import LossFormula
from gridsim.settings import PvPlant, Rules, Solver
from gridsim.solvers.balances import Balance, FormulaBalance, NetworkBalance
from gridsim.solvers.dispatcher import Dispatcher
from gridsim.solvers.engine import Engine
from gridsim.studies import arguments

Losses: TypeAlias = float | TableSource | None
Plants: TypeAlias = Sequence[PvPlant] | TableSource


@dataclass(frozen=True, eq=False)
class Fleet:
    """Checked units, with the network or the loss formula that they serve demand through."""

    name: str
    units: Sequence[Unit]
    network: Network | None
    losses: LossFormula
    assumptions: list[str]
    warnings: list[str]

    @classmethod
    def read(
        cls, network: NetworkSource | None, units: TableSource | None, losses: Losses
    ) -> "Fleet":
        if network is not None:
            if losses is not None:
                raise InputError(
                    "A network has its own losses. Give a network or losses, not both."
                )
            net = read_network(network, units)
            return cls(net.name, net.units, net, LossFormula.constant(0), [], net.warnings)
        if units is None:
            raise InputError("There is nothing to dispatch. Give a network or a units table.")
        table = units_table(units)
        parsed, warnings = parse_units(table)
        if losses is None or isinstance(losses, Real):
            loss_mw = arguments.not_negative(losses or 0, "The fixed loss in MW")
            Problem(parsed, (), Rules())  # refuses too many units before B is laid out
            formula = LossFormula.constant(len(parsed), loss_mw)
            note = f"Losses are fixed at {loss_mw:g} MW." if losses else "There are no losses."
        else:
            formula, more = read_coefficients(losses, parsed)  # type: ignore[arg-type]
            note, warnings = "Losses follow the given B-coefficients.", warnings + more
        return cls(table.source, parsed, None, formula, [note], warnings)

    def demand_mw(self, demand_mw: float | None) -> float:
        if demand_mw is not None:
            return arguments.positive(demand_mw, "The demand in MW")
        if self.network is None:
            raise InputError("A units table needs a demand. Give demand_mw (--demand-mw).")
        return float(self.network.grid.load_mva.real.sum())

    def balance(
        self, plants: Sequence[PvPlant], rules: Rules, solver: Solver, demand_mw: float
    ) -> Balance:
        """The problem, ready to solve for demands near `demand_mw`."""
        columns = [
            Plant(
                plant.name or ("PV" if len(plants) == 1 else f"PV {k}"),
                rules.pv_tariff if plant.tariff is None else plant.tariff,
                plant.switched,
            )
            for k, plant in enumerate(plants, 1)
        ]
        problem, network = Problem(self.units, columns, rules), self.network
        if network is None:
            count = len(self.units)
            formula = self.losses.select(
                np.append(np.arange(count), [-1] * len(plants)).astype(int)
            )
            formula.b0[count:] = [plant.loss_share for plant in plants]
            return FormulaBalance(Dispatcher(problem, solver, demand_mw), formula)
        buses = [plant.bus for plant in plants if plant.bus is not None and not plant.loss_share]
        if len(buses) < len(plants):
            raise InputError("On a network every PV plant needs a bus, and has no loss_share.")
        check_buses(network, buses)
        load_pu = demand_mw / (self.demand_mw(None) or 1) or 1.0
        engine = Engine.build(network.grid, problem, solver, network.setpoints_mw, load_pu)
        return NetworkBalance(engine, network.grid.nodes(buses))

    def describe(self, problem: Problem, pv_scale: float = 1.0) -> list[str]:
        """The assumptions."""
        own = arguments.network_assumptions(self.network, problem.rules) if self.network else []
        cloud = [f"What each plant can give is multiplied by {pv_scale:g}."] * bool(pv_scale != 1)
        return [*self.assumptions, *own, *arguments.problem_assumptions(problem), *cloud]


def plants_from(plants: Plants) -> list[PvPlant]:
    if isinstance(plants, list | tuple):
        return [PvPlant.of(plant) for plant in plants]
    return read_plants(plants)  # type: ignore[arg-type]


def relative_gap(cost: float, lower_bound: float) -> float:
    return float(max(cost - lower_bound, 0) / abs(cost)) if cost else 0.0


def cost_parts(problem: Problem, x: Floats, available_mw: Floats) -> pd.DataFrame:
    """By case, the parts that cost is made of, and the emission. Absent parts are left out."""
    rules, pv_mw, emissions = problem.rules, x[:, problem.pv], problem.emissions(x)
    parts = {"fuel_cost": problem.fuel_cost(x)}
    if problem.plants:
        parts["pv_cost"] = pv_mw @ [plant.tariff for plant in problem.plants]
    if rules.unused_pv_penalty:
        parts["unused_pv_cost"] = rules.unused_pv_penalty * (available_mw - pv_mw).sum(axis=1)
    if len(problem.reserve_order):
        parts["reserve_cost"] = evaluate(problem.curves, x)[:, problem.powers :].sum(axis=1)
    if problem.emission_prices.any():
        parts["emission_cost"] = emissions @ problem.emission_prices
    if any(unit.emission for unit in problem.units):
        parts["emission"] = emissions.sum(axis=1)
    return pd.DataFrame(parts)
