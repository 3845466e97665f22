"""The dispatch of consecutive hours under ramp limits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.dispatch.problem import Demands, Problem
from gridsim.dispatch.schedule import Scheduler
from gridsim.errors import InputError
from gridsim.inputs.hours import read_hours
from gridsim.inputs.network import NetworkSource
from gridsim.inputs.table import TableSource
from gridsim.settings import PvPlant, Rules, Solver
from gridsim.studies import arguments
from gridsim.studies.result import Result
from gridsim.studies.system import Fleet, Losses, Plants, cost_parts, plants_from, relative_gap


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Schedule(Result):
    """The result of `solve_schedule`. Costs are summed over the hours."""

    kind: ClassVar[str] = "schedule"

    solver: str  # the one that dispatched the single hours
    stages: list[str]  # every method that ran, in order
    cost: float
    lower_bound: float
    gap: float
    loss_mwh: float
    parts: dict[str, float]  # as in Dispatch
    hours: pd.DataFrame  # demand, PV, loss, the ramp that the units see, and the costs
    units: pd.DataFrame  # a row for each hour and unit: p_mw, ramp_mw and their limits
    plants: pd.DataFrame  # a row for each hour and plant


def solve_schedule(
    network: NetworkSource | None = None,
    *,
    hours: TableSource,
    units: TableSource | None = None,
    losses: Losses = None,
    plants: Plants = (),
    pv_scale: float = 1.0,
    rules: Rules | None = None,
    solver: Solver | str = "auto",
) -> Schedule:
    """Dispatch consecutive hours together, keeping the units' ramp limits.

    Parameters
    ----------
    hours
        A table of `hour` and `demand_mw` and, for PV, either `pv_pu` or `irradiance_w_m2` with
        `temperature_c`. On a network the demand scales every load.
    network, units, losses, plants, pv_scale, rules, solver
        As in `solve_dispatch`. A plant can give its `pv_mw` times the hour's `pv_pu`.

    Raises
    ------
    InfeasibleError
        If no schedule keeps the limits. The message names the hour, the limit and the MW.
    """
    rules, solver = Rules.of(rules), arguments.solver_from(solver)
    fleet, plants = Fleet.read(network, units, losses), plants_from(plants)
    table, warnings = read_hours(hours)
    demand, hour = table["demand_mw"].to_numpy(), table["hour"].to_numpy()
    available = _available_mw(table, plants) * arguments.not_negative(pv_scale, "pv_scale")
    balance = fleet.balance(plants, rules, solver, float(demand.mean()))
    problem, demands = balance.dispatcher.problem, Demands(demand, available, hour - hour[0] + 1.0)
    plan = Scheduler(balance, demands, [f"hour {h}" for h in hour]).solve()
    x, loss_mw = plan.x, balance.assess(demands, plan.x).loss_mw
    parts, costs = cost_parts(problem, x, available), problem.cost(x, demands)
    thermal = x[:, : len(problem.units)].sum(axis=1)
    free = [unit for unit in problem.units if unit.free]
    summary = {
        "hour": hour,
        "demand_mw": demand,
        "available_mw": available.sum(axis=1),
        "pv_mw": x[:, problem.pv].sum(axis=1),
        "thermal_mw": thermal,
        "loss_mw": loss_mw,
        "ramp_mw": np.diff(thermal, prepend=np.nan),
        "ramp_up_limit_mw": sum(unit.ramp_up_mw for unit in free),
        "ramp_down_limit_mw": sum(unit.ramp_down_mw for unit in free),
        "cost": costs,
    }
    cost = float(costs.sum())
    return Schedule(
        title=f"Schedule of {fleet.name} over {len(hour)} hours",
        assumptions=fleet.describe(problem, pv_scale),
        warnings=[*fleet.warnings, *warnings],
        settings=arguments.recorded(solver, rules),
        solver=balance.dispatcher.name,
        stages=plan.stages,
        cost=cost,
        lower_bound=min(plan.lower_bound, cost),
        gap=relative_gap(cost, plan.lower_bound),
        loss_mwh=float(loss_mw.sum()),
        parts=parts.sum().to_dict(),
        hours=pd.DataFrame(summary).join(parts),
        units=_units_table(problem, hour, x),
        plants=pd.DataFrame(
            {
                "hour": np.repeat(hour, len(plants)),
                "plant": [plant.name for plant in problem.plants] * len(hour),
                "available_mw": available.ravel(),
                "p_mw": x[:, problem.pv].ravel(),
            }
        ),
    )


def _available_mw(table: pd.DataFrame, plants: Sequence[PvPlant]) -> Floats:
    if plants and "pv_pu" not in table:
        raise InputError(
            "There are PV plants but no sun. Add pv_pu or irradiance_w_m2 to the hours."
        )
    available = np.zeros((len(table), len(plants)))
    for k, plant in enumerate(plants):
        running = table["hour"].between(*plant.hours) if plant.hours else True
        available[:, k] = plant.pv_mw * table["pv_pu"] * running
    return available


def _units_table(problem: Problem, hour: np.ndarray, x: Floats) -> pd.DataFrame:
    units, p_mw = problem.units, x[:, : len(problem.units)]
    before = np.array([[unit.p_prev_mw for unit in units]], float)
    table = {
        "hour": np.repeat(hour, len(units)),
        "unit": [unit.name for unit in units] * len(hour),
        "p_mw": p_mw.ravel(),
        "ramp_mw": np.diff(p_mw, axis=0, prepend=before).ravel(),
    }
    for name in ("p_min_mw", "p_max_mw", "ramp_up_mw", "ramp_down_mw"):
        table[name] = [getattr(unit, name) for unit in units] * len(hour)
    if len(problem.reserve_order):
        table["reserve_mw"] = x[:, problem.powers :].ravel()
    return pd.DataFrame(table)
