"""Dispatches consecutive hours under ramp limits, with their commitment and a battery."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.assembly.system import System, listed_plants
from gridsim.engine import horizon
from gridsim.errors import InputError
from gridsim.io.tables.hours import read_hours
from gridsim.model.battery import Battery
from gridsim.model.plant import Design, design_of
from gridsim.model.units import Unit
from gridsim.opf.inverter import plant_mvar
from gridsim.opf.point import OperatingPoint
from gridsim.solvers.loss_loop.dispatcher import Dispatcher
from gridsim.solvers.multiperiod.switching import initial_h
from gridsim.studies import assumptions, cautions
from gridsim.studies.dispatch import tables
from gridsim.studies.public import study
from gridsim.studies.schedule.result import Schedule
from gridsim.studies.schedule.spec import ScheduleSpec
from gridsim.studies.set_points import tap_positions
from gridsim.studies.spec import check_rules
from gridsim.studies.verification import of_verification, verify_hours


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
    system = System.read(spec.network, spec.units, spec.losses)
    check_rules(rules, on_network=system.network is not None)
    system = system.under(rules)
    design = design_of(listed_plants(spec.plants), rules, spec)
    table, of_hours = read_hours(spec.hours)
    hour = table["hour"].to_numpy()
    hours = horizon.Hours(
        demand_mw=table["demand_mw"].to_numpy(),
        pv_pu=_pv_pu(table, design),
        elapsed_h=_elapsed_h(hour, rules.commitment),
        pv_scale=spec.pv_scale,
    )
    storage = [] if design else _battery_without_plant(spec, system)
    units_as_given = system.units
    if rules.commitment:
        system = replace(system, units=[_from_initial_state(unit) for unit in system.units])

    problem = system.problem(design, rules, float(hours.demand_mw.mean()), storage)
    dispatcher = Dispatcher(problem, spec.checked_solver)
    hourly = horizon.solve_each(system, dispatcher, hours)
    plan = horizon.solve_together(hourly, [f"hour {number}" for number in hour])

    point = plan.point
    parts = tables.cost_parts(problem, point.x, point.snapshots.available_mw, point.snapshots)
    by_hour = _hours_table(point, hour, hours.demand_mw).join(parts)
    cost = float(by_hour["cost"].to_numpy().sum())
    verification = verify_hours(system.network, point)
    return Schedule(
        title=f"Schedule of {system.name} over {len(hour)} hours",
        assumptions=[
            *assumptions.of_system(system, problem, spec.pv_scale),
            *assumptions.of_battery(spec.battery, "schedule"),
        ],
        warnings=[
            *system.warnings,
            *of_hours,
            *cautions.of_unsettled(int(not plan.settled)),
            *cautions.of_lower_bound(cost, plan.lower_bound),
            *cautions.of_ratings(point),
            *cautions.of_bands(problem, point.flows),
            *of_verification(verification, problem.size_mw),
        ],
        settings=spec.settings(system.inputs),
        solver=dispatcher.name,
        stages=plan.stages,
        residual=plan.residual,
        cost=cost,
        lower_bound=plan.lower_bound,
        gap=horizon.relative_gap(cost, plan.lower_bound),
        loss_mwh=float(point.loss_mw.sum()),
        parts=parts.sum().to_dict(),
        hours=by_hour,
        units=_units_table(point, hour, units_as_given),
        plants=_plants_table(point, hour),
        verification=verification,
        voltages=_voltages_table(point, hour) if problem.full_ac else None,
    )


def _pv_pu(table: pd.DataFrame, design: Design) -> Floats:
    """What a MW of each plant can give, which is nothing outside its hours: (hour, plant)."""
    pv_pu = np.zeros((len(table), len(design)))
    for place, plant in enumerate(design):
        if plant.profile not in table:
            raise InputError(
                "There are PV plants but no sun. Add pv_pu or irradiance_w_m2 to the hours."
            )
        can_run = table["hour"].between(*plant.hours) if plant.hours else True
        pv_pu[:, place] = table[plant.profile] * can_run
    return pv_pu


def _elapsed_h(hour: Ints, commitment: bool) -> Floats:
    """The hours since the units were at `p_prev_mw`.

    A unit may stop in any hour of a commitment, so there that output limits only the first.
    """
    elapsed_h = hour - hour[0] + 1.0
    if commitment:
        elapsed_h[1:] = np.inf
    return elapsed_h


def _battery_without_plant(spec: ScheduleSpec, system: System) -> list[Battery]:
    """The battery of a schedule that has no plant. It needs no bus only if there is no network."""
    if spec.connection_mw or (spec.battery and system.network):
        raise InputError(
            "The battery and the connection are the first plant's. Give a plant, if only of 0 MW."
        )
    return [spec.battery._replace(node=0)] if spec.battery else []


def _from_initial_state(unit: Unit) -> Unit:
    """A unit that was off gets the `p_prev_mw` from which its ramp reaches what it can start at."""
    if initial_h(unit) > 0 or not unit.switchable:
        return unit
    start_mw = max(unit.p_min_mw, unit.ramp_up_mw)
    p_prev_mw = start_mw - unit.ramp_up_mw if math.isfinite(start_mw) else None
    return replace(unit, p_prev_mw=p_prev_mw)


def _hours_table(point: OperatingPoint, hour: Ints, demand_mw: Floats) -> pd.DataFrame:
    """A row for each hour."""
    problem = point.problem
    thermal_mw = point.x[:, problem.columns["generation"]].sum(axis=1)
    free_units = [unit for unit in problem.units if unit.free]
    columns = {
        "hour": hour,
        "demand_mw": demand_mw,
        "available_mw": point.snapshots.available_mw.sum(axis=1),
        "pv_mw": point.x[:, problem.columns["pv"]].sum(axis=1),
        "thermal_mw": thermal_mw,
        "loss_mw": point.loss_mw,
        "ramp_mw": np.diff(thermal_mw, prepend=np.nan),
        "ramp_up_limit_mw": sum(unit.ramp_up_mw for unit in free_units),
        "ramp_down_limit_mw": sum(unit.ramp_down_mw for unit in free_units),
        "cost": problem.cost(point.x, point.snapshots),
    }
    if problem.batteries:
        columns["battery_mw"] = point.snapshots.discharge_mw[:, 0]
    for trafo, positions in tap_positions(point).items():
        columns[f"tap of {trafo}"] = positions
    return pd.DataFrame(columns)


def _units_table(point: OperatingPoint, hour: Ints, units: Sequence[Unit]) -> pd.DataFrame:
    """A row for each hour and unit."""
    problem = point.problem
    p_mw = point.x[:, problem.columns["generation"]]
    before_mw = np.array([[unit.p_prev_mw for unit in units]], float)
    columns = {
        "hour": np.repeat(hour, len(units)),
        "unit": [unit.name for unit in units] * len(hour),
        "p_mw": p_mw.ravel(),
        "ramp_mw": np.diff(p_mw, axis=0, prepend=before_mw).ravel(),
    }
    for limit in ("p_min_mw", "p_max_mw", "ramp_up_mw", "ramp_down_mw"):
        columns[limit] = [getattr(unit, limit) for unit in units] * len(hour)
    if problem.rules.commitment:
        is_in_service = np.array([not unit.off for unit in units])
        columns["on"] = ((point.snapshots.online > 0) & is_in_service).ravel()
    if problem.has("reserve"):
        columns["reserve_mw"] = point.x[:, problem.columns["reserve"]].ravel()
    return pd.DataFrame(columns)


def _plants_table(point: OperatingPoint, hour: Ints) -> pd.DataFrame:
    """A row for each hour and plant."""
    problem = point.problem
    columns = {
        "hour": np.repeat(hour, len(problem.plants)),
        "plant": [plant.name for plant in problem.plants] * len(hour),
        "available_mw": point.snapshots.available_mw.ravel(),
        "p_mw": point.x[:, problem.columns["pv"]].ravel(),
    }
    if problem.full_ac:
        columns["q_mvar"] = plant_mvar(problem, point.x).ravel()
    return pd.DataFrame(columns)


def _voltages_table(point: OperatingPoint, hour: Ints) -> pd.DataFrame:
    """A row for each hour and bus."""
    table = tables.voltages(point)
    table.insert(0, "hour", hour.repeat(len(point.problem.grid.buses)))
    return table
