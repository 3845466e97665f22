"""The price at a plant's bus, and those of the limits, in each case of an operation.

An hour is dispatched with its batteries' powers fixed. A battery often takes just the surplus that
a limit would curtail, and the hour's cost has a kink there: its multipliers may be those of either
side. The day's are the blend of the two at which the batteries' plan is optimal.

With v the worth of a MWh from a battery, m that of a MWh in it, and η its efficiency each way:

    v <= m / η  if it could discharge more        v >= m / η  if it discharges
    v >= m η    if it could charge more           v <= m η    if it charges
    m of the next hour <= m  if it is not full    m of the next hour >= m  if it is not empty

So each hour is *probed*, with each battery a little higher and a little lower, and a linear program
finds the weights of the probes that meet those conditions.
"""

from typing import NamedTuple

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.assembly.network import Network
from gridsim.engine.core import Engine
from gridsim.engine.operation import Operation
from gridsim.solvers.multiperiod.program import Program, Term
from gridsim.studies.placement import congestion
from gridsim.studies.placement.congestion import Limit
from gridsim.studies.placement.operation import stored_mwh

#: A probe's step is the larger of these shares of its battery's power and of the problem's size.
#: It must cross a kink that the plan has found only to within its own gap.
_STEP_OF_POWER = 1e-3
_STEP_OF_SIZE = 1e-5
#: Of a battery's power or energy: it is at a limit that is nearer.
_AT_LIMIT = 1e-6
#: Of the typical price: a probe that moves no price by more is not used.
_LEAST_MOVE = 1e-3


class Prices(NamedTuple):
    """What one more unit saves in an hour. Each array is by case."""

    at_plant: Floats  # of a MWh that is injected at its bus
    of_limits: dict[Limit, Floats]  # those that bind in any case


def prices_of(
    network: Network, engine: Engine, operation: Operation, rows: Ints, node: int
) -> Prices:
    """Those of an operation in some rows, with a plant at a node. Days must be whole."""
    if not engine.problem.batteries:
        return _by_the_hour(network, operation, node)

    probes = [operation, *_probes(engine, operation, rows)]
    by_probe = [_by_the_hour(network, probe, node) for probe in probes]
    worth = np.stack([_worth_of_discharge(probe) for probe in probes], axis=-1)
    weights = _weights(engine, operation, rows, worth)

    at_plant = np.zeros(len(rows))
    of_limits: dict[Limit, Floats] = {}
    for prices, weight in zip(by_probe, weights.T, strict=True):
        at_plant += weight * prices.at_plant
        for limit, price in prices.of_limits.items():
            of_limits[limit] = of_limits.get(limit, 0) + weight * price
    return Prices(at_plant, of_limits)


def _by_the_hour(network: Network, operation: Operation, node: int) -> Prices:
    """The prices by each hour's own multipliers."""
    nodes = np.full((len(operation), 1), node)
    at_plant = operation.point.nodal_prices(operation.solution.multipliers, nodes)[:, 0]
    return Prices(at_plant, congestion.shadow_prices(network, operation))


def _probes(engine: Engine, operation: Operation, rows: Ints) -> list[Operation]:
    """The hours dispatched again, with each battery a step up and a step down."""
    problem = engine.problem
    start = engine.without_pv(rows).solution
    probes = []
    for place, battery in enumerate(problem.batteries):
        step_mw = max(_STEP_OF_POWER * battery.mw, _STEP_OF_SIZE * problem.size_mw)
        for move_mw in (step_mw, -step_mw):
            discharge_mw = operation.cases.discharge_mw.copy()
            discharge_mw[:, place] += move_mw
            cases = operation.cases.with_batteries(problem.batteries, discharge_mw)
            probe = Operation.of(problem, cases, engine.solver.solve(cases, start))
            # One without a power flow has no prices of its own.
            probe.solution.put(probe.diverged, operation.solution.take(probe.diverged))
            discharge_mw[probe.diverged] = operation.cases.discharge_mw[probe.diverged]
            probes.append(probe)
    return probes


def _worth_of_discharge(operation: Operation) -> Floats:
    """v, as (case, battery): the nodal price, less that of any connection that it takes up."""
    nodes = operation.cases.battery_nodes
    worth = operation.point.nodal_prices(operation.solution.multipliers, nodes)
    for battery in operation.problem.battery_of_plant.values():
        worth[:, battery] -= congestion.connection_price(operation)
    return worth


def _weights(engine: Engine, operation: Operation, rows: Ints, worth: Floats) -> Floats:
    """The weight of each probe, as (case, probe). The first is the operation itself.

    `worth` is v, as (case, battery, probe).
    """
    worth = worth / engine.problem.price
    moves = worth[..., 1:] - worth[..., :1]
    # A probe past a limit has the penalty's prices, and so a tiny weight. The variables are the
    # weights times these scales, which keeps the program's factors near 1.
    scales = np.abs(moves).max(axis=1).clip(min=1)

    program = Program()
    program.give_way()  # a plan meets its conditions only to within its gap
    scaled = program.variables(scales.shape, cost=_LEAST_MOVE)
    program.rows(len(rows), [(1 / scales, scaled)], high=1)
    of_probes: Term = (moves / scales[:, None], scaled[:, None])
    _add_conditions(program, engine, operation, rows, worth[..., 0], of_probes)

    values = program.solve()
    assert values is not None  # every condition gives way
    weights = values[scaled] / scales
    return np.column_stack([1 - weights.sum(axis=1), weights]).round(12)


def _add_conditions(
    program: Program,
    engine: Engine,
    operation: Operation,
    rows: Ints,
    unprobed_worth: Floats,
    of_probes: Term,
) -> None:
    """Add the conditions on m, and on v = `unprobed_worth` + `of_probes`, by case and battery."""
    assert engine.days is not None
    batteries = engine.problem.batteries
    discharge_mw = operation.cases.discharge_mw
    shape = discharge_mw.shape
    efficiency = np.array([battery.efficiency for battery in batteries])
    of_power = discharge_mw / [battery.mw for battery in batteries]

    of_energy = np.empty(shape)
    next_hour = np.empty(len(rows), np.int64)
    day_starts = np.flatnonzero(np.isin(rows, engine.days.first_rows))
    for day in np.split(np.arange(len(rows)), day_starts[1:]):
        next_hour[day] = np.roll(day, -1)
        for place, battery in enumerate(batteries):
            of_energy[day, place] = stored_mwh(battery, discharge_mw[day, place]) / battery.mwh

    stored_worth = program.variables(shape, low=-np.inf)
    discharges = of_power > _AT_LIMIT
    charges = of_power < -_AT_LIMIT
    could_discharge_more = ~charges & (of_power < 1 - _AT_LIMIT)
    could_charge_more = ~discharges & (of_power > _AT_LIMIT - 1)
    program.elastic_rows(
        shape,
        [of_probes, (-1 / efficiency, stored_worth)],
        low=np.where(discharges, -unprobed_worth, -np.inf),
        high=np.where(could_discharge_more, -unprobed_worth, np.inf),
        penalty=1,
    )
    program.elastic_rows(
        shape,
        [of_probes, (-efficiency, stored_worth)],
        low=np.where(could_charge_more, -unprobed_worth, -np.inf),
        high=np.where(charges, -unprobed_worth, np.inf),
        penalty=1,
    )
    program.rows(
        shape,
        [(1, stored_worth[next_hour]), (-1, stored_worth)],
        low=np.where(of_energy > _AT_LIMIT, 0, -np.inf),
        high=np.where(of_energy < 1 - _AT_LIMIT, 0, np.inf),
    )
