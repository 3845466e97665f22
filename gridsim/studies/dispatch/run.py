"""The dispatch of one period."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.assembly.network import Network
from gridsim.errors import InfeasibleError, listing
from gridsim.opf.inverter import plant_mvar
from gridsim.opf.problem import Problem
from gridsim.settings import PvPlant, Rules, Solver
from gridsim.studies import arguments
from gridsim.studies.dispatch import pages as pages  # which registers the report
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.dispatch.spec import DispatchSpec
from gridsim.studies.fleet import (
    Fleet,
    bound_warning,
    chosen_mvar,
    cost_parts,
    limit_warnings,
    plants_from,
    relative_gap,
    tap_positions,
    voltages,
)
from gridsim.studies.public import study
from gridsim.studies.result import unsettled_warning
from gridsim.studies.spec import refuse_commitment


@study(DispatchSpec)
def solve_dispatch(spec: DispatchSpec) -> Dispatch:
    """Dispatch units at least cost for one period, on a network or without one.

    Raises
    ------
    InfeasibleError
        If no dispatch keeps the limits. The message names the limit and the MW.
    """
    fleet = Fleet.read(spec.network, spec.units, spec.losses)
    plants = plants_from(spec.plants)
    demand_mw = fleet.demand_mw(spec.demand_mw)
    result = dispatch_fleet(
        fleet, demand_mw, plants, spec.checked_rules, spec.checked_solver, spec.pv_scale
    )
    return replace(result, settings=spec.settings(fleet.inputs))


def dispatch_fleet(
    fleet: Fleet,
    demand_mw: float,
    plants: Sequence[PvPlant],
    rules: Rules,
    solver: Solver,
    pv_scale: float = 1.0,
) -> Dispatch:
    refuse_commitment(rules, "a single period")
    fleet = fleet.under(rules)
    available = np.array([[plant.pv_mw for plant in plants]], float)
    available *= pv_scale
    solved = fleet.solve(plants, rules, solver, np.array([demand_mw]), available, np.ones(1))
    dispatcher, snapshots, solution, _ = solved
    problem, x = dispatcher.problem, solution.x
    point = solution.point(problem, snapshots)
    if broken := point.violations(0):
        raise InfeasibleError(
            f"No dispatch of {fleet.name} serves {demand_mw:,.6g} MW: {listing(broken, 4)}. "
            "Change the demand, or the limit."
        )
    cost, bound = float(solution.cost[0]), solved.lower_bound
    history = solution.history[0] + problem.constant(snapshots)[0]
    convergence = history.tolist() if dispatcher.iterations else []
    return Dispatch(
        title=f"Dispatch of {fleet.name} at {demand_mw:,.6g} MW",
        assumptions=fleet.describe(problem, pv_scale),
        warnings=fleet.warnings
        + unsettled_warning(int(solution.unsettled[0]))
        + bound_warning(cost, bound)
        + limit_warnings(point),
        settings=arguments.recorded(solver, rules),
        solver=dispatcher.name,
        demand_mw=demand_mw,
        cost=cost,
        lower_bound=bound,
        gap=relative_gap(cost, bound),
        loss_mw=float(point.loss_mw[0]),
        price=float(solution.price[0]),
        p_mw=solution["generation"][0].tolist(),
        parts=cost_parts(problem, x, available).iloc[0].to_dict(),
        units=_units_table(problem, x[0], fleet.network),
        plants=pd.DataFrame(
            {
                "plant": [plant.name for plant in problem.plants],
                "available_mw": available[0],
                "p_mw": solution["pv"][0],
                "tariff": [plant.tariff for plant in problem.plants],
            }
            | ({"q_mvar": plant_mvar(problem, x)[0]} if problem.full_ac else {})
        ),
        swarm_cost=convergence[-1] if convergence else None,
        convergence=convergence,
        residual=float(solution.residual[0]),
        voltages=voltages(point) if problem.on_grid else None,
        taps={name: float(own[0]) for name, own in tap_positions(point).items()},
    )


def _units_table(problem: Problem, x: Floats, network: Network | None) -> pd.DataFrame:
    units = problem.units
    table = pd.DataFrame(
        {
            "unit": [unit.name for unit in units],
            "bus": pd.array([unit.bus for unit in units], "Int64"),
            "p_mw": x[: len(units)],
            "p_min_mw": [unit.p_min_mw for unit in units],
            "p_max_mw": [unit.p_max_mw for unit in units],
            "status": ["off" if u.off else "free" if u.fixed_mw is None else "held" for u in units],
            "fuel_cost": [0.0 if u.off else u.cost(p) for u, p in zip(units, x, strict=False)],
        }
    )
    if network and (chosen := chosen_mvar(network, problem, x)):
        table["q_mvar"] = [chosen.get(element, np.nan) for element in network.elements]
    if problem.has("reserve"):
        table["reserve_mw"] = x[problem.columns["reserve"]]
    if any(unit.emission for unit in units):
        table["emission"] = problem.emissions(x)
    return table.dropna(axis=1, how="all")
