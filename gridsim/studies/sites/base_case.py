"""A network with its periods, solved without PV: where every study of sites starts."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.errors import InfeasibleError, InputError
from gridsim.execution.checkpoint import Filing, digest
from gridsim.execution.workers import Workers
from gridsim.io.network import Network, check_buses
from gridsim.io.periods import read_periods
from gridsim.io.table import TableSource
from gridsim.opf.problem import Plant, Problem
from gridsim.opf.solution import Solutions
from gridsim.powerflow.ac import Flows
from gridsim.settings import Rules, Solver
from gridsim.solvers.engine import Engine
from gridsim.studies import arguments
from gridsim.studies.sites.sweep import SITES_PER_TASK, States, Sweep, Tally, Task, add, batches

#: Buses times distinct loads. The no-PV power flows are kept, at 33 bytes for each.
MAX_KEPT_VOLTAGES = 50_000_000
_FLOW_ARRAYS = ("voltage", "balancing_mva", "held", "converged")


@dataclass(frozen=True, eq=False)
class BaseCase:
    network: Network
    periods: pd.DataFrame
    metadata: dict[str, Any]  # the periods' assumptions, warnings and weather
    states: States
    engine: Engine
    base: Solutions  # by distinct load
    workers: Workers

    @classmethod
    def prepare(
        cls,
        network: Network,
        periods: TableSource,
        rules: Rules,
        solver: Solver,
        workers: Workers,
        plants: int = 1,
    ) -> "BaseCase":
        table = read_periods(periods)
        metadata, table.attrs = table.attrs, {}
        states, grid = States.of(table), network.grid
        check_buses(network, [int(name.removeprefix("pv_pu_")) for name in states.profiles[1:]])
        if len(states.load_pu) * grid.node_count > MAX_KEPT_VOLTAGES:
            raise InputError(
                f"{grid.node_count:,} buses at {len(states.load_pu):,} different loads are over "
                f"the limit of {MAX_KEPT_VOLTAGES:,} for their product. Use typical days."
            )
        problem = Problem(network.units, [Plant(tariff=rules.pv_tariff)] * plants, rules)
        typical = float(states.load_pu[(len(states.load_pu) - 1) // 2])
        engine = Engine.build(grid, problem, solver, network.setpoints_mw, typical)
        loads = batches(engine.system, states.load_pu)
        with workers.running(
            engine.solve_without_pv, Filing(_identity(engine, workers), _store, _restore)
        ) as run:
            base = Solutions.join(list(workers.track("Solving without PV", run(loads), len(loads))))
        if not (states.hours.sum(axis=1) @ base.flows.converged[states.load_of]):
            raise InfeasibleError(
                f"The power flow of {network.name} has no solution in any period, even without PV, "
                "at any dispatch tried. Lower load_pu, or check the network's impedances and "
                "voltage set-points."
            )
        return cls(network, table, metadata, states, engine, base, workers)

    @property
    def problem(self) -> Problem:
        return self.engine.system.problem

    @cached_property
    def assumptions(self) -> list[str]:
        return [
            *self.metadata["assumptions"],
            *arguments.network_assumptions(self.network, self.problem.rules),
            *arguments.problem_assumptions(self.problem),
        ]

    @cached_property
    def settings(self) -> dict[str, Any]:
        return arguments.recorded(self.engine.dispatcher.solver, self.problem.rules)

    def sweep(
        self, buses: Ints, pv_mw: Floats | float, group: int = SITES_PER_TASK
    ) -> tuple[Sweep, Ints]:
        """A sweep over a plant at each bus, and which of its sites each one is.

        Plants that differ in nothing, as on either side of a closed switch, are one site.
        """
        nodes, profiles = self.network.grid.nodes(buses), [*map(self.states.profile, buses)]
        plants = np.column_stack([nodes, profiles, pv_mw + np.zeros(len(buses))])
        sites, first, site_of = np.unique(plants, True, True, axis=0)
        order = np.argsort(first)  # so that sites come in the order of the buses
        nodes, profiles = sites[order, :2].T.astype(np.int64)
        sweep = Sweep(self.engine, self.states, self.base, sites[order, 2], nodes, profiles, group)
        return sweep, np.argsort(order)[site_of]

    def tally(self, sweep: Sweep, stage: str) -> Tally:
        """Solve every site."""
        *_, (tally, _) = self.tallies(sweep, stage, [sweep.tasks()])
        return tally

    def tallies(
        self, sweep: Sweep, stage: str, rounds: Iterable[list[Task]] | None = None
    ) -> Generator[tuple[Tally, int], None, None]:
        """The growing tally and how many sites it holds, after each group of sites."""
        tally = sweep.empty_tally()
        groups = groupby(() if rounds else sweep.tasks(), lambda task: task.sites.start)
        with self.running(sweep.run, sweep.identity, Tally._asdict, lambda _, a: Tally(**a)) as run:
            for tasks in rounds or (list(own) for _, own in groups):
                done = min(tasks[-1].sites.stop, len(sweep.site_nodes))
                parts = self.workers.track(
                    stage if rounds else f"{stage}: {done}", run(tasks), len(tasks)
                )
                for task, part in zip(tasks, parts, strict=True):
                    add(tally, task, part)
                yield tally, done

    def running(self, function: Callable[..., Any], identity: Any, *codec: Any) -> Any:
        """As `Workers.running`, for a function that depends on the engine and on `identity`."""
        return self.workers.running(
            function, Filing(_identity(self.engine, self.workers, identity), *codec)
        )

    def varied(self, load: float, fuel: Floats, sun: Floats) -> "BaseCase":
        """This base case with factors on the load, on each unit's cost and on each PV profile."""
        units = zip(self.problem.units, fuel.tolist(), strict=True)
        problem = replace(self.problem, units=[replace(u, cost=u.cost.times(f)) for u, f in units])
        engine = replace(
            self.engine,
            system=replace(self.engine.system, problem=problem),
            dispatcher=replace(self.engine.dispatcher, problem=problem),
        )
        states = replace(
            self.states, load_pu=self.states.load_pu * load, pv_pu=self.states.pv_pu * sun
        )
        base = Solutions.join(
            [*map(engine.solve_without_pv, batches(engine.system, states.load_pu))]
        )
        return replace(self, states=states, engine=engine, base=base, workers=Workers(1))


def _identity(engine: Engine, workers: Workers, *more: Any) -> str:
    """A digest of what an engine's results depend on, if there is a checkpoint to need it."""
    own = engine.system.grid, engine.dispatcher, engine.anchor_load_pu
    return digest(own, more) if workers.checkpoint else ""


def _store(solved: Solutions) -> dict[str, Any]:
    arrays = solved._asdict()
    flows = dict(zip(_FLOW_ARRAYS, arrays.pop("flows"), strict=True))
    return flows | arrays | {"watched": arrays["monitored"]}


def _restore(_: Any, arrays: dict[str, Any]) -> Solutions:
    arrays["monitored"] = arrays.pop("watched")
    return Solutions(flows=Flows(*map(arrays.pop, _FLOW_ARRAYS)), **arrays)
