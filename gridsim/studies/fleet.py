"""Builds what a dispatch or a schedule solves from a study's arguments."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.assembly.generators import Element
from gridsim.assembly.network import Network, NetworkSource, check_buses, read_network
from gridsim.assembly.rules import under_rules
from gridsim.engine.evaluator import Evaluator
from gridsim.errors import InputError
from gridsim.io.inputs import recorded
from gridsim.io.tables.hours import read_plants
from gridsim.io.tables.loss_table import read_coefficients
from gridsim.io.tables.table import TableSource
from gridsim.io.tables.units_table import parse_units, units_table
from gridsim.model.plant import Plant, PlantOptions, design_of
from gridsim.model.snapshots import ProfileMap, Snapshots
from gridsim.model.units import DispatchableLoad, Unit, check_unit_count
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.ratings import AT_RATING
from gridsim.powerflow.losses import LossFormula
from gridsim.settings import PvPlant, Rules, Solver
from gridsim.solvers.ac_solver import solver_for
from gridsim.solvers.loss_loop.dispatcher import Dispatcher
from gridsim.solvers.multiperiod.scheduler import Solved, require_flow
from gridsim.studies import arguments

Losses: TypeAlias = float | TableSource | None
PlantsSource: TypeAlias = Sequence[PvPlant] | TableSource


@dataclass(frozen=True, eq=False)
class Fleet:
    """Checked units, with the network or the loss formula that they serve demand through."""

    name: str
    units: Sequence[Unit]
    network: Network | None
    losses: LossFormula
    assumptions: list[str]
    warnings: list[str]
    inputs: dict[str, Any]  # what it was read from
    options: PlantOptions | None = None  # of the first plant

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
            return cls(
                net.name, net.units, net, LossFormula.constant(0), [], net.warnings, net.inputs
            )
        if units is None:
            raise InputError("There is nothing to dispatch. Give a network or a units table.")
        table = units_table(units)
        parsed, warnings = parse_units(table)
        if losses is None or isinstance(losses, Real):
            loss_mw = arguments.not_negative(losses or 0, "The fixed loss in MW")
            check_unit_count(parsed)  # before B is laid out
            formula = LossFormula.constant(len(parsed), loss_mw)
            note = f"Losses are fixed at {loss_mw:g} MW." if losses else "There are no losses."
        else:
            formula, more = read_coefficients(losses, parsed)  # type: ignore[arg-type]
            note, warnings = "Losses follow the given B-coefficients.", warnings + more
        return cls(
            table.source,
            parsed,
            None,
            formula,
            [note],
            warnings,
            recorded(units=units, losses=losses),
        )

    def settings(self, solver: Solver, rules: Rules, **given: Any) -> dict[str, Any]:
        """A result's settings. `given` has the study's other arguments."""
        if given.get("pv_scale") == 1:
            del given["pv_scale"]
        return arguments.recorded(solver, rules) | {"inputs": self.inputs | recorded(**given)}

    def under(self, rules: Rules) -> "Fleet":
        """This fleet as the rules have it, which is how `problem` and `solve` take it."""
        arguments.check_rules(rules, on_network=self.network is not None)
        if self.network is None:
            return self
        network = under_rules(replace(self.network, units=list(self.units)), rules)
        return replace(self, units=network.units, network=network, warnings=network.warnings)

    def demand_mw(self, demand_mw: float | None) -> float:
        if demand_mw is not None:
            return arguments.positive(demand_mw, "The demand in MW")
        if self.network is None:
            raise InputError("A units table needs a demand. Give demand_mw (--demand-mw).")
        return float(self.network.grid.load_mva.real.sum())

    def problem(self, plants: Sequence[PvPlant], rules: Rules, demand_mw: float) -> Problem:
        """The problem, for demands near `demand_mw`."""
        columns = design_of(plants, rules, self.options)
        if self.network:
            grid = self.network.grid
            return Problem(
                self.units,
                columns,
                rules,
                grid,
                grid.size_mw,
                self.network.controls,
            )
        count = len(self.units)
        formula = self.losses.select(np.append(np.arange(count), [-1] * len(plants)).astype(int))
        formula.b0[count:] = [plant.loss_share for plant in plants]
        battery = None if plants else Plant.under(rules, self.options).battery
        storage = [battery._replace(node=0)] if battery else []
        return Problem(self.units, columns, rules, formula, demand_mw, storage=storage)

    def solve(
        self,
        plants: Sequence[PvPlant],
        rules: Rules,
        solver: Solver,
        demand_mw: Floats,
        available_mw: Floats,
        elapsed_h: Floats,
    ) -> Solved:
        """Dispatch each demand by itself. On a network the demand scales every load."""
        dispatcher = Dispatcher(self.problem(plants, rules, float(demand_mw.mean())), solver)
        if self.network is None:
            dark = Snapshots.of(ProfileMap.demand(), demand_mw, len(plants), elapsed_h)
            snapshots = replace(dark, available_mw=available_mw)
            return Solved(dispatcher, snapshots, dispatcher.solve(snapshots), None)

        buses = [plant.bus for plant in plants if plant.bus is not None and not plant.loss_share]
        if len(buses) < len(plants):
            raise InputError("On a network every PV plant needs a bus, and has no loss_share.")
        check_buses(self.network, buses)
        grid, rows, own = self.network.grid, np.arange(len(demand_mw)), self.demand_mw(None)
        load_pu, loads = (
            demand_mw / own if own else np.ones(len(rows)),
            ProfileMap.load_factor(grid),
        )
        typical = Snapshots.of(loads, load_pu.mean()[None], len(plants))
        nodes = np.tile(grid.nodes(buses), (len(rows), 1))
        opf = solver_for(dispatcher, typical, self.network.setpoints_mw).with_plants_at(nodes)
        dark = Snapshots.of(loads, load_pu, len(plants), elapsed_h)
        cases = dark.with_plants(available_mw, nodes, np.array([plant.pv_mw for plant in plants]))
        found = Evaluator.of(opf, dark, rows).solve(cases, rows)
        require_flow(found.snapshots, ~found.diverged)
        return Solved(dispatcher, found.snapshots, found.solution, opf)

    def describe(self, problem: Problem, pv_scale: float = 1.0) -> list[str]:
        """The assumptions."""
        own = arguments.network_assumptions(self.network, problem.rules) if self.network else []
        cloud = [f"What each plant can give is multiplied by {pv_scale:g}."] * bool(pv_scale != 1)
        return [*self.assumptions, *own, *arguments.problem_assumptions(problem), *cloud]


def plants_from(plants: PlantsSource) -> list[PvPlant]:
    if isinstance(plants, list | tuple):
        return [PvPlant.of(plant) for plant in plants]
    return read_plants(plants)  # type: ignore[arg-type]


def relative_gap(cost: float, lower_bound: float) -> float:
    """Negative only if the bound is wrong, since it has its own allowance for rounding."""
    return float((cost - lower_bound) / abs(cost)) if cost else abs(0.0 * lower_bound)


def bound_warning(cost: float, lower_bound: float) -> list[str]:
    return [
        f"The lower bound is {lower_bound - cost:.3g} above the cost, so it does not hold here. "
        "Disregard it and the gap."
    ] * bool(lower_bound > cost)


def voltages(point: OperatingPoint) -> pd.DataFrame:
    """A row for each case and bus. `q_mvar` is that of the generators that regulate the bus.

    Where closed switches join several buses, the first has it all.
    """
    grid, flows, cases = point.problem.grid, point.flows, len(point.x)
    nodes = grid.bus_nodes
    regulated = grid.voltage_controlled[nodes] & ~grid.buses["node"].duplicated().to_numpy()
    return pd.DataFrame(
        {
            "bus": np.tile(grid.buses.index, cases),
            "vm_pu": np.abs(flows.voltage[:, nodes]).ravel(),
            "min_vm_pu": np.tile(grid.bus_band[0], cases),
            "max_vm_pu": np.tile(grid.bus_band[1], cases),
            "q_mvar": np.where(regulated, flows.balancing_mva[:, nodes].imag, np.nan).ravel(),
        }
    )


def chosen_mvar(network: Network, problem: Problem, x: Floats) -> dict[Element, float]:
    """The reactive power that one dispatch sets, by element. Injection is positive."""
    found = {
        element: p_mw * unit.q_per_p
        for element, unit, p_mw in zip(network.elements, problem.units, x, strict=False)
        if isinstance(unit, DispatchableLoad)
    }
    sources = zip(problem.optimised_sources, x[problem.columns["reactive"]], strict=True)
    return found | {source.element: source.setpoint_mvar + change for source, change in sources}


def tap_positions(point: OperatingPoint) -> dict[str, Floats]:
    """By case, for each transformer that is controlled."""
    elements = point.problem.model.taps.elements if point.problem.on_grid else []
    names = [f"{table} {index}" for table, index in elements]
    return dict(zip(names, point.flows.taps.T, strict=True))


def limit_warnings(point: OperatingPoint) -> list[str]:
    if not point.known.shape[1]:
        return []
    return arguments.impedance_warning(point.problem.grid, point.loading.max(axis=0) > AT_RATING)


def cost_parts(
    problem: Problem, x: Floats, available_mw: Floats, snapshots: Snapshots | None = None
) -> pd.DataFrame:
    """By case, the parts that cost is made of, and the emission. Absent parts are left out."""
    rules, pv_mw = problem.rules, x[:, problem.columns["pv"]]
    parts, emissions = (
        {"fuel_cost": problem.fuel_cost(x, snapshots)},
        problem.emissions(x, snapshots),
    )
    if snapshots is not None and snapshots.online.size:
        parts["start_cost"] = snapshots.start_cost
    if problem.plants:
        parts["pv_cost"] = pv_mw @ [plant.tariff for plant in problem.plants]
    if rules.unused_pv_penalty:
        parts["unused_pv_cost"] = rules.unused_pv_penalty * (available_mw - pv_mw).sum(axis=1)
    if problem.has("reserve"):
        parts["reserve_cost"] = problem.values(problem.curves, x, snapshots)[
            :, problem.columns["reserve"]
        ].sum(axis=1)
    if problem.emission_prices.any():
        parts["emission_cost"] = emissions @ problem.emission_prices
    if any(unit.emission for unit in problem.units):
        parts["emission"] = emissions.sum(axis=1)
    return pd.DataFrame(parts)
