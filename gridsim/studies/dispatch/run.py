"""The dispatch of one period."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.assembly.network import Network, NetworkSource
from gridsim.errors import InfeasibleError, listing
from gridsim.io.tables.table import TableSource
from gridsim.opf.inverter import plant_mvar
from gridsim.opf.problem import Problem
from gridsim.settings import PvPlant, Rules, Solver
from gridsim.studies import arguments
from gridsim.studies.dispatch.result import Dispatch
from gridsim.studies.fleet import (
    Fleet,
    Losses,
    PlantsSource,
    bound_warning,
    chosen_mvar,
    cost_parts,
    limit_warnings,
    plants_from,
    relative_gap,
    tap_positions,
    voltages,
)
from gridsim.studies.result import unsettled_warning

if TYPE_CHECKING:
    pass


def solve_dispatch(
    network: NetworkSource | None = None,
    *,
    units: TableSource | None = None,
    demand_mw: float | None = None,
    losses: Losses = None,
    plants: PlantsSource = (),
    pv_scale: float = 1.0,
    rules: Rules | None = None,
    solver: Solver | str = "auto",
) -> Dispatch:
    """Dispatch units at least cost for one period, on a network or without one.

    Parameters
    ----------
    network
        Whatever `read_network` takes or returns; or None, to dispatch `units` alone.
    units
        A units table. With a network it replaces the network's own units.
    demand_mw
        With a network it scales every load, and is by default the network's own.
    losses
        Without a network: None, a fixed MW, or a table of loss coefficients.
    plants
        A list of `PvPlant`, each with the MW that it can give, or a table of plants.
    pv_scale
        A factor on what every plant can give: 0.85 is 15% of cloud.
    rules, solver
        What is minimised, and by which method. A solver's name will do for a `Solver`.

    Raises
    ------
    InfeasibleError
        If no dispatch keeps the limits. The message names the limit and the MW.
    """
    rules, solver = Rules.of(rules), arguments.solver_from(solver)
    fleet, own = Fleet.read(network, units, losses), plants_from(plants)
    result = dispatch_fleet(fleet, fleet.demand_mw(demand_mw), own, rules, solver, pv_scale)
    settings = fleet.settings(solver, rules, demand_mw=demand_mw, plants=plants, pv_scale=pv_scale)
    return replace(result, settings=settings)


def dispatch_fleet(
    fleet: Fleet,
    demand_mw: float,
    plants: Sequence[PvPlant],
    rules: Rules,
    solver: Solver,
    pv_scale: float = 1.0,
) -> Dispatch:
    arguments.refuse_commitment(rules, "a single period")
    fleet = fleet.under(rules)
    available = np.array([[plant.pv_mw for plant in plants]], float)
    available *= arguments.not_negative(pv_scale, "pv_scale")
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
