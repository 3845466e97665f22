"""A network with its periods, solved without PV: where every study of sites starts."""

from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from gridsim._types import Floats, Ints
from gridsim.assembly.binding import Binding, ExistingPv, bind
from gridsim.assembly.network import Network, check_buses
from gridsim.assembly.period_index import PeriodIndex, days_of, snapshots_of
from gridsim.assembly.rules import under_rules
from gridsim.assembly.storage import dispatched_storage
from gridsim.engine import filing
from gridsim.engine.day_evaluator import DayEvaluator
from gridsim.engine.evaluator import Evaluator, Plants, batches
from gridsim.engine.sweep import SITES_PER_TASK, Sweep, Tally, Task
from gridsim.engine.workers import Workers
from gridsim.errors import InfeasibleError, InputError
from gridsim.io.tables.periods import read_periods
from gridsim.io.tables.table import TableSource
from gridsim.model.battery import Battery
from gridsim.model.grid import Grid
from gridsim.model.plant import Plant, PlantOptions
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Unit
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Solution
from gridsim.settings import Rules, Solver
from gridsim.solvers.ac_solver import solver_for
from gridsim.solvers.loss_loop.dispatcher import Dispatcher
from gridsim.solvers.opf_solver import OpfSolver
from gridsim.studies import arguments

#: Buses times distinct loads. The no-PV solutions are kept, at about 60 bytes for each.
MAX_KEPT_VOLTAGES = 50_000_000


@dataclass(frozen=True, eq=False)
class BaseCase:
    binding: Binding
    periods: pd.DataFrame
    metadata: dict[str, Any]  # the periods' assumptions, warnings and weather
    index: PeriodIndex
    evaluator: Evaluator
    workers: Workers

    @classmethod
    def prepare(
        cls,
        network: Network,
        periods: TableSource,
        rules: Rules,
        solver: Solver,
        workers: Workers,
        existing_pv: ExistingPv = "sun",
        plants: int = 1,
        adapt: Callable[[Network, Rules], Network] = under_rules,
        battery: Battery | None = None,
        connection_mw: float | None = None,
        storage_round_trip: float | None = None,
    ) -> "BaseCase":
        """With `storage_round_trip` the network's own storage is dispatched."""
        table = read_periods(periods)
        metadata, table.attrs = table.attrs, {}
        binding = bind(network, table, existing_pv, lambda own: adapt(own, rules))
        storage: list[Battery] = []
        if storage_round_trip:
            binding, storage = dispatched_storage(binding, storage_round_trip)
        network, grid = binding.network, binding.network.grid
        days = days_of(table) if battery or storage or rules.commitment else None
        snapshots, index = snapshots_of(table, binding, plants, days)
        check_buses(network, index.buses_with_weather)
        distinct = snapshots.take(np.unique(index.base_of, return_index=True)[1])
        if len(distinct) * grid.node_count > MAX_KEPT_VOLTAGES:
            raise InputError(
                f"{grid.node_count:,} buses at {len(distinct):,} different conditions are over the "
                f"limit of {MAX_KEPT_VOLTAGES:,} for their product. Use typical days."
            )
        # A network whose loads all have series may hold mere placeholders for them.
        peak_mw = float(np.abs(distinct.demand_mw).max()) if binding.of_load[1:].any() else 0.0
        size_mw = max(grid.size_mw, peak_mw)
        options = PlantOptions(**arguments.battery_settings(battery, connection_mw))
        columns = [Plant.under(rules, options)] * plants
        problem = Problem(
            _units(network, rules),
            columns,
            rules,
            grid,
            size_mw,
            network.controls,
            rules.commitment,
            storage,
        )
        typical = distinct.take(
            np.argsort(distinct.demand_mw, kind="stable")[[(len(distinct) - 1) // 2]]
        )
        opf = solver_for(Dispatcher(problem, solver), typical, network.setpoints_mw)
        items = batches(problem, filing.profiles(distinct))
        with workers.running(partial(_solve_without_pv, opf), filing.of_base(opf)) as run:
            base = Solution.join(list(workers.track("Solving without PV", run(items), len(items))))
        evaluator = Evaluator(opf, snapshots, base, index.base_of, distinct)
        if not evaluator.hours.any():
            raise InfeasibleError(
                f"The power flow of {network.name} has no solution in any period, even without PV, "
                "at any dispatch tried. Lower load_pu, or check the network's impedances and "
                "voltage set-points."
            )
        if days is not None:
            run = partial(workers.here.map, "Solving days without PV")
            evaluator = DayEvaluator.joining(evaluator, days[index.first_period], run)
        return cls(binding, table, metadata, index, evaluator, workers)

    @property
    def network(self) -> Network:
        return self.binding.network

    @property
    def problem(self) -> Problem:
        return self.evaluator.problem

    @property
    def grid(self) -> Grid:
        return self.network.grid

    @property
    def battery(self) -> Battery | None:
        return self.problem.plants[0].battery

    @property
    def batteries(self) -> list[Battery]:
        return self.evaluator.batteries if isinstance(self.evaluator, DayEvaluator) else []

    def with_battery(self, mw: float) -> "BaseCase":
        assert isinstance(self.evaluator, DayEvaluator)
        plant = self.problem.plants[0].with_battery_of(mw)
        return replace(self, evaluator=self.evaluator.with_design([plant]))

    @property
    def dispatcher(self) -> Dispatcher:
        return self.evaluator.solver.dispatcher

    @cached_property
    def assumptions(self) -> list[str]:
        return [
            *self.metadata["assumptions"],
            *arguments.network_assumptions(self.network, self.problem.rules),
            *arguments.problem_assumptions(self.problem),
            *arguments.battery_assumptions(self.battery, "day"),
        ]

    @cached_property
    def settings(self) -> dict[str, Any]:
        return arguments.recorded(self.dispatcher.solver, self.problem.rules)

    def residual(self, *others: Floats) -> float:
        """The largest residual of the optimality conditions, here and in other solutions."""
        base = self.evaluator.base
        return float(np.concatenate([base.residual[base.solved], *others]).max())

    def sweep(
        self, buses: Ints, pv_mw: Floats | float, group: int = SITES_PER_TASK
    ) -> tuple[Sweep, Ints]:
        """A sweep over a plant at each bus, and which of its sites each one is.

        Plants that differ in nothing, as on either side of a closed switch, are one site.
        """
        nodes, weathers = self.grid.nodes(buses), [*map(self.index.weather, buses)]
        plants = np.column_stack([nodes, weathers, pv_mw + np.zeros(len(buses))])
        sites, first, site_of = np.unique(plants, True, True, axis=0)
        order = np.argsort(first)  # so that sites come in the order of the buses
        node, weather, size = np.hsplit(sites[order], 3)
        distinct = Plants(node.astype(np.int64), size, weather.astype(np.int64))
        return Sweep(self.evaluator, distinct, group), np.argsort(order)[site_of]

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
        filed = filing.of_sweep(sweep, filing.periods(self.evaluator, self.index, sweep.evaluator))
        with self.workers.running(sweep.run, filed) as run:
            for tasks in rounds or (list(own) for _, own in groups):
                done = min(tasks[-1].sites.stop, len(sweep))
                parts = self.workers.track(
                    stage if rounds else f"{stage}: {done}", run(tasks), len(tasks)
                )
                for task, part in zip(tasks, parts, strict=True):
                    tally = tally.add(task, part)
                yield tally, done

    def varied(self, load: float, fuel: Floats, sun: Floats) -> "BaseCase":
        """This base case with factors on the load, on each unit's cost and on each weather."""
        solver, snapshots = self.evaluator.solver, self.evaluator.snapshots
        units = zip(self.problem.units, fuel.tolist(), strict=True)
        problem = replace(self.problem, units=[replace(u, cost=u.cost.times(f)) for u, f in units])
        factors = np.where(self.binding.of_load, load, 1.0)
        factors[np.equal(self.binding.columns, "pv_pu")] = sun[0]  # the network's own PV
        prices = snapshots.map.prices
        map = replace(
            snapshots.map, prices=prices._replace(factors=prices.factors * fuel[prices.units])
        )
        evaluator = Evaluator.of(
            replace(solver, dispatcher=replace(solver.dispatcher, problem=problem)),
            replace(
                snapshots,
                map=map,
                profiles=snapshots.profiles * factors,
                pv_pu=snapshots.pv_pu * sun,
            ),
            self.index.base_of,
        )
        if isinstance(own := self.evaluator, DayEvaluator):
            evaluator = DayEvaluator.joining(evaluator, own.day_of)
        return replace(self, evaluator=evaluator, workers=Workers(1))


def _units(network: Network, rules: Rules) -> list[Unit]:
    """Without commitment, what only that would read must stay out of a checkpoint's key."""
    if rules.commitment:
        return network.units
    ramps = (
        {}
        if network.from_table or network.unit_data
        else {"ramp_up_mw": np.inf, "ramp_down_mw": np.inf}
    )
    return [replace(unit, cycling=None, **ramps) for unit in network.units]  # type: ignore[arg-type]


def _solve_without_pv(solver: OpfSolver, profiles: Floats) -> Solution:
    plants = len(solver.problem.plants)
    return solver.solve_without_pv(Snapshots.of(solver.typical.map, profiles, plants))
