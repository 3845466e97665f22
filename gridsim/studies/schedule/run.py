"""The dispatch of consecutive hours under ramp limits, with their commitment and a battery."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridsim._types import Floats
from gridsim.errors import InputError
from gridsim.io.tables.hours import read_hours
from gridsim.model.battery import Battery
from gridsim.model.units import Unit
from gridsim.opf.inverter import plant_mvar
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.settings import PvPlant
from gridsim.solvers.multiperiod.commitment import commit
from gridsim.solvers.multiperiod.formulation import Model
from gridsim.solvers.multiperiod.scheduler import Plan, Scheduler, Solved, require_flow
from gridsim.solvers.multiperiod.switching import initial_h
from gridsim.studies import arguments
from gridsim.studies.fleet import (
    Fleet,
    bound_warning,
    cost_parts,
    limit_warnings,
    plants_from,
    relative_gap,
    tap_positions,
    voltages,
)
from gridsim.studies.public import study
from gridsim.studies.result import unsettled_warning
from gridsim.studies.schedule import pages as pages  # which registers the report
from gridsim.studies.schedule.result import Schedule
from gridsim.studies.schedule.spec import ScheduleSpec


@study(ScheduleSpec)
def solve_schedule(spec: ScheduleSpec) -> Schedule:
    """Dispatch consecutive hours together, keeping the units' ramp limits.

    A plant can give its `pv_mw` times the hour's `pv_pu`. The battery and the connection are the
    first plant's, and the battery ends the hours as it began them. With the rule `commitment`,
    units start and stop.

    Raises
    ------
    InfeasibleError
        If no schedule keeps the limits. The message names the hour, the limit and the MW.
    """
    rules = spec.checked_rules
    solver = spec.checked_solver
    fleet = Fleet.read(spec.network, spec.units, spec.losses).under(rules)
    plants = plants_from(spec.plants)
    table, warnings = read_hours(spec.hours)
    demand, hour = table["demand_mw"].to_numpy(), table["hour"].to_numpy()
    available = _available_mw(table, plants) * spec.pv_scale
    battery = spec.battery
    fleet = replace(fleet, options=spec)
    if (spec.connection_mw or (battery and fleet.network)) and not plants:
        raise InputError(
            "The battery and the connection are the first plant's. Give a plant, if only of 0 MW."
        )
    units_given, elapsed_h = fleet.units, hour - hour[0] + 1.0
    if rules.commitment:  # after a stop, the output before the first hour says nothing
        fleet, elapsed_h[1:] = (
            replace(fleet, units=[*map(_from_its_initial_state, fleet.units)]),
            np.inf,
        )
    hourly = fleet.solve(plants, rules, solver, demand, available, elapsed_h)
    plan, gap = _plan(hourly, battery, [f"hour {h}" for h in hour])
    problem, x, snapshots = hourly.dispatcher.problem, plan.point.x, plan.point.snapshots
    parts, costs = cost_parts(problem, x, available, snapshots), problem.cost(x, snapshots)
    loss_mw = plan.point.loss_mw
    thermal = x[:, : len(problem.units)].sum(axis=1)
    free = [unit for unit in problem.units if unit.free]
    summary = {
        "hour": hour,
        "demand_mw": demand,
        "available_mw": available.sum(axis=1),
        "pv_mw": x[:, problem.columns["pv"]].sum(axis=1),
        "thermal_mw": thermal,
        "loss_mw": loss_mw,
        "ramp_mw": np.diff(thermal, prepend=np.nan),
        "ramp_up_limit_mw": sum(unit.ramp_up_mw for unit in free),
        "ramp_down_limit_mw": sum(unit.ramp_down_mw for unit in free),
        "cost": costs,
        **({"battery_mw": snapshots.discharge_mw[:, 0]} if battery else {}),
        **{f"tap of {name}": positions for name, positions in tap_positions(plan.point).items()},
    }
    cost = float(costs.sum())
    return Schedule(
        title=f"Schedule of {fleet.name} over {len(hour)} hours",
        assumptions=fleet.describe(problem, spec.pv_scale)
        + arguments.battery_assumptions(battery, "schedule"),
        warnings=[
            *fleet.warnings,
            *warnings,
            *unsettled_warning(int(not plan.settled)),
            *bound_warning(cost, plan.lower_bound),
            *limit_warnings(plan.point),
        ],
        settings=spec.settings(fleet.inputs),
        solver=hourly.dispatcher.name,
        stages=plan.stages,
        residual=plan.residual,
        cost=cost,
        lower_bound=plan.lower_bound,
        gap=gap if np.isnan(plan.lower_bound) else relative_gap(cost, plan.lower_bound),
        loss_mwh=float(loss_mw.sum()),
        parts=parts.sum().to_dict(),
        hours=pd.DataFrame(summary).join(parts),
        units=_units_table(problem, units_given, hour, plan.point),
        plants=pd.DataFrame(
            {
                "hour": np.repeat(hour, len(plants)),
                "plant": [plant.name for plant in problem.plants] * len(hour),
                "available_mw": available.ravel(),
                "p_mw": x[:, problem.columns["pv"]].ravel(),
            }
            | ({"q_mvar": plant_mvar(problem, x).ravel()} if problem.full_ac else {})
        ),
        voltages=_by_hour(hour, voltages(plan.point)) if problem.full_ac else None,
    )


def _from_its_initial_state(unit: Unit) -> Unit:
    """One that was off gets the output from which its ramp reaches what it can start at."""
    if initial_h(unit) > 0 or not unit.switchable:
        return unit
    first = max(unit.p_min_mw, unit.ramp_up_mw)
    return replace(unit, p_prev_mw=first - unit.ramp_up_mw if math.isfinite(first) else None)


def _plan(hourly: Solved, battery: Battery | None, labels: list[str]) -> tuple[Plan, float]:
    """The schedule, and the gap of the program that committed it."""
    problem = hourly.dispatcher.problem
    if not (battery or problem.rules.commitment):
        return Scheduler(hourly, labels).solve(), np.nan
    if problem.nonconvexity:
        raise InputError(
            f"A battery in a schedule needs convex costs, and there are {problem.nonconvexity}."
        )
    model = Model(problem, hourly.snapshots, problem.batteries, hourly.dispatcher.solver.mip_gap)
    decision, found = commit(
        model, hourly.point, lambda own: hourly.again(own).solution, least_rounds=3
    )
    require_flow(decision.snapshots, found.solved)
    plan = Scheduler(hourly._replace(snapshots=decision.snapshots, solution=found), labels).solve()
    first = (
        "a mixed-integer program for the units that run"
        if model.groups
        else "a linear program for the battery"
    )
    # HiGHS keeps its rows to 1e-6, so its bound is no closer than this.
    bound = decision.lower_bound - 1e-9 * abs(decision.lower_bound) if model.exact else np.nan
    return plan._replace(lower_bound=bound, stages=[first, *plan.stages]), relative_gap(
        decision.cost, decision.lower_bound
    )


def _by_hour(hour: np.ndarray, table: pd.DataFrame) -> pd.DataFrame:
    table.insert(0, "hour", hour.repeat(len(table) // len(hour)))
    return table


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


def _units_table(
    problem: Problem, units: Sequence[Unit], hour: np.ndarray, point: OperatingPoint
) -> pd.DataFrame:
    x, p_mw = point.x, point.x[:, : len(units)]
    before = np.array([[unit.p_prev_mw for unit in units]], float)
    table = {
        "hour": np.repeat(hour, len(units)),
        "unit": [unit.name for unit in units] * len(hour),
        "p_mw": p_mw.ravel(),
        "ramp_mw": np.diff(p_mw, axis=0, prepend=before).ravel(),
    }
    for name in ("p_min_mw", "p_max_mw", "ramp_up_mw", "ramp_down_mw"):
        table[name] = [getattr(unit, name) for unit in units] * len(hour)
    if problem.rules.commitment:
        table["on"] = ((point.snapshots.online > 0) & [not unit.off for unit in units]).ravel()
    if problem.has("reserve"):
        table["reserve_mw"] = x[:, problem.columns["reserve"]].ravel()
    return pd.DataFrame(table)
