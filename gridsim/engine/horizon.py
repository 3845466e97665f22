"""One design in the hours that a user lists: a dispatch's one hour, or a schedule's run of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.assembly.network import check_buses
from gridsim.assembly.system import System
from gridsim.engine.core import Engine
from gridsim.engine.workers import Workers
from gridsim.errors import InputError
from gridsim.model.designs import Designs
from gridsim.model.plant import Design
from gridsim.model.snapshots import ProfileMap, Snapshots
from gridsim.solvers.ac_solver import solver_for
from gridsim.solvers.loss_loop.dispatcher import Dispatcher
from gridsim.solvers.multiperiod.commitment import commit
from gridsim.solvers.multiperiod.formulation import Model
from gridsim.solvers.multiperiod.plan import Plan, Solved, require_flow
from gridsim.solvers.multiperiod.scheduler import Scheduler
from gridsim.solvers.multiperiod.storage import dispatch_batteries

#: The network is made linear afresh so often, even where the first commitment breaks no limit.
_LEAST_ROUNDS = 3


class Hours(NamedTuple):
    """What differs from one hour to the next."""

    demand_mw: Floats  # on a network it scales every load
    pv_pu: Floats  # (hour, plant): what a MW of the plant can give
    elapsed_h: Floats  # as `Snapshots` has it
    pv_scale: float = 1.0  # a factor on all that the plants can give


def solve_each(system: System, dispatcher: Dispatcher, hours: Hours) -> Solved:
    """Dispatch each hour by itself, with the plants of the dispatcher's problem."""
    design = dispatcher.problem.plants
    nodes = _plant_nodes(system, design)
    engine = _engine(system, dispatcher, hours, nodes)

    rows = np.arange(len(hours.demand_mw))
    one_design = Designs(
        nodes=nodes[None],
        dc_mw=np.array([[plant.dc_mw for plant in design]], float),
        profiles=np.arange(len(design))[None],
    )
    operation = engine.operate(one_design.take(np.zeros_like(rows)), rows, hours.pv_scale)
    if system.network:
        require_flow(operation.cases, ~operation.diverged)
    return Solved(dispatcher, operation.cases, operation.solution, engine.network_solver)


def solve_together(hourly: Solved, labels: list[str]) -> Plan:
    """Join the hours by their ramps, their commitment and any battery. `labels` name them."""
    problem = hourly.dispatcher.problem
    if not (problem.batteries or problem.rules.commitment):
        return Scheduler(hourly, labels).solve()
    if problem.nonconvexity:
        raise InputError(
            f"A battery in a schedule needs convex costs, and there are {problem.nonconvexity}."
        )

    stages = []
    if hourly.solver and not problem.rules.commitment:
        planned = dispatch_batteries(
            hourly.solver, problem.batteries, hourly.snapshots, hourly.solution
        )
        decided = hourly._replace(snapshots=planned.cases, solution=planned.solution)
        lower_bound = np.nan if problem.full_ac else planned.programs[0].lower_bound()
    else:
        mip_gap = hourly.dispatcher.solver.mip_gap
        model = Model(problem, hourly.snapshots, problem.batteries, mip_gap)
        decided, lower_bound = commit(model, hourly.point, hourly, least_rounds=_LEAST_ROUNDS)
        if model.groups:
            stages.append("a mixed-integer program for the units that run")
        elif not (hourly.solver and problem.batteries):
            stages.append("a linear program for the battery")
    if hourly.solver and problem.batteries:
        stages.append("cutting planes for the battery")

    require_flow(decided.snapshots, decided.solution.solved)
    plan = Scheduler(decided, labels).solve()
    # The scheduler's own bound holds only for these units and these powers of the battery.
    return plan._replace(lower_bound=lower_bound, stages=stages + plan.stages)


def relative_gap(cost: float, lower_bound: float) -> float:
    """The share of the cost by which it is above its bound, or NaN if there is no bound.

    It is negative only if the bound is wrong, since that has its own allowance for rounding.
    """
    if cost == 0:
        return 0.0 if np.isfinite(lower_bound) else np.nan
    return float((cost - lower_bound) / abs(cost))


def _plant_nodes(system: System, design: Design) -> Ints:
    """By plant. Without a network they are all at node 0."""
    if system.network is None:
        return np.zeros(len(design), np.int64)
    buses = [plant.bus for plant in design if plant.bus is not None and not plant.loss_share]
    if len(buses) < len(design):
        raise InputError("On a network every PV plant needs a bus, and has no loss_share.")
    check_buses(system.network, buses)
    return system.network.grid.nodes(buses)


def _engine(system: System, dispatcher: Dispatcher, hours: Hours, plant_nodes: Ints) -> Engine:
    """The engine with a snapshot for each hour."""
    plant_count = len(plant_nodes)
    if system.network is None:
        dark = Snapshots.of(ProfileMap.demand(), hours.demand_mw, plant_count, hours.elapsed_h)
        return Engine.without_network(dispatcher, replace(dark, pv_pu=hours.pv_pu))

    network_mw = system.demand_mw()
    load_pu = hours.demand_mw / network_mw if network_mw else np.ones(len(hours.demand_mw))
    loads = ProfileMap.load_factor(system.network.grid)
    typical = Snapshots.of(loads, load_pu.mean()[None], plant_count)
    solver = solver_for(dispatcher, typical, system.network.setpoints_mw)
    dark = Snapshots.of(loads, load_pu, plant_count, hours.elapsed_h)
    return Engine.on_network(
        solver.with_plants_at(plant_nodes),
        replace(dark, pv_pu=hours.pv_pu),
        base_of=np.arange(len(dark)),
        workers=Workers(1),
    )
