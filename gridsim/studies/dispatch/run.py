"""Dispatches one period."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.assembly.network import Network
from gridsim.assembly.system import System, listed_plants
from gridsim.engine import horizon
from gridsim.errors import InfeasibleError, listing
from gridsim.model.plant import design_of
from gridsim.model.units import Unit
from gridsim.opf.inverter import plant_mvar
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.settings import PvPlant, Rules, Solver
from gridsim.solvers.loss_loop.dispatcher import Dispatcher
from gridsim.studies import assumptions, cautions
from gridsim.studies.dispatch import tables
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.dispatch.spec import DispatchSpec
from gridsim.studies.public import study
from gridsim.studies.set_points import chosen_mvar, tap_positions
from gridsim.studies.spec import check_rules, refuse_commitment
from gridsim.studies.verification import of_verification, verify_hours


@study(DispatchSpec)
def solve_dispatch(spec: DispatchSpec) -> Dispatch:
    """Dispatch units at least cost for one period, on a network or without one.

    Raises
    ------
    InfeasibleError
        If no dispatch keeps the limits. The message names the limit and the MW.
    """
    system = System.read(spec.network, spec.units, spec.losses)
    plants = listed_plants(spec.plants)
    demand_mw = system.demand_mw(spec.demand_mw)
    dispatched = dispatch(
        system,
        demand_mw,
        plants,
        spec.checked_rules,
        spec.checked_solver,
        spec.pv_scale,
        verify=True,
    )
    return replace(dispatched, settings=spec.settings(system.inputs))


def dispatch(
    system: System,
    demand_mw: float,
    plants: Sequence[PvPlant],
    rules: Rules,
    solver: Solver,
    pv_scale: float = 1.0,
    verify: bool = False,
) -> Dispatch:
    """One dispatch of a system that is read already. Its `settings` are left to the caller.

    With `verify`, pandapower confirms it.
    """
    refuse_commitment(rules, "a single period")
    check_rules(rules, on_network=system.network is not None)
    system = system.under(rules)
    problem = system.problem(design_of(plants, rules), rules, demand_mw)
    dispatcher = Dispatcher(problem, solver)
    one_hour = horizon.Hours(
        demand_mw=np.array([demand_mw]),
        pv_pu=np.ones((1, len(plants))),
        elapsed_h=np.ones(1),
        pv_scale=pv_scale,
    )
    solved = horizon.solve_each(system, dispatcher, one_hour)
    solution = solved.solution
    point = solved.point
    broken = point.violations(0)
    if broken:
        raise InfeasibleError(
            f"No dispatch of {system.name} serves {demand_mw:,.6g} MW: {listing(broken, 4)}. "
            "Change the demand, or the limit."
        )

    cost = float(solution.cost[0])
    lower_bound = solved.lower_bound
    convergence = []
    if dispatcher.iterations:
        convergence = (solution.history[0] + problem.constant(point.snapshots)[0]).tolist()
    parts = tables.cost_parts(problem, solution.x, point.snapshots.available_mw)
    verification = verify_hours(system.network, point) if verify else {}
    return Dispatch(
        title=f"Dispatch of {system.name} at {demand_mw:,.6g} MW",
        assumptions=assumptions.of_system(system, problem, pv_scale),
        warnings=[
            *system.warnings,
            *cautions.of_unsettled(int(solution.unsettled[0])),
            *cautions.of_lower_bound(cost, lower_bound),
            *cautions.of_ratings(point),
            *cautions.of_bands(problem, point.flows),
            *of_verification(verification, problem.size_mw),
        ],
        settings={},
        solver=dispatcher.name,
        demand_mw=demand_mw,
        cost=cost,
        lower_bound=lower_bound,
        gap=horizon.relative_gap(cost, lower_bound),
        loss_mw=float(point.loss_mw[0]),
        price=float(solution.price[0]),
        p_mw=solution["generation"][0].tolist(),
        parts=parts.iloc[0].to_dict(),
        units=_units_table(problem, solution.x[0], system.network),
        plants=_plants_table(point),
        swarm_cost=convergence[-1] if convergence else None,
        convergence=convergence,
        residual=float(solution.residual[0]),
        voltages=tables.voltages(point) if problem.on_grid else None,
        verification=verification,
        taps={str(trafo): float(by_case[0]) for trafo, by_case in tap_positions(point).items()},
    )


def _units_table(problem: Problem, x: Floats, network: Network | None) -> pd.DataFrame:
    """A row for each unit. A column that is empty for all is left out."""
    units = problem.units
    outputs_mw = x[problem.columns["generation"]]
    fuel_costs = [
        0.0 if unit.off else unit.cost(p_mw) for unit, p_mw in zip(units, outputs_mw, strict=True)
    ]
    table = pd.DataFrame(
        {
            "unit": [unit.name for unit in units],
            "bus": pd.array([unit.bus for unit in units], "Int64"),
            "p_mw": outputs_mw,
            "p_min_mw": [unit.p_min_mw for unit in units],
            "p_max_mw": [unit.p_max_mw for unit in units],
            "status": [_status(unit) for unit in units],
            "fuel_cost": fuel_costs,
        }
    )
    if network:
        q_mvar = chosen_mvar(network, problem, x)
        table["q_mvar"] = [q_mvar.get(element, np.nan) for element in network.elements]
    if problem.has("reserve"):
        table["reserve_mw"] = x[problem.columns["reserve"]]
    if any(unit.emission for unit in units):
        table["emission"] = problem.emissions(x)
    return table.dropna(axis=1, how="all")


def _status(unit: Unit) -> str:
    if unit.off:
        return "off"
    return "free" if unit.fixed_mw is None else "held"


def _plants_table(point: OperatingPoint) -> pd.DataFrame:
    """A row for each plant."""
    problem = point.problem
    table = pd.DataFrame(
        {
            "plant": [plant.name for plant in problem.plants],
            "available_mw": point.snapshots.available_mw[0],
            "p_mw": point.x[0, problem.columns["pv"]],
            "tariff": [plant.tariff for plant in problem.plants],
        }
    )
    if problem.full_ac:
        table["q_mvar"] = plant_mvar(problem, point.x)[0]
    return table
