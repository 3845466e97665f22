"""A network with its periods, solved without PV: where every study of sites starts."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridsim import compat
from gridsim._types import Floats, Ints
from gridsim.assembly.array_output import with_inverters_of
from gridsim.assembly.binding import Binding, ExistingPv, bind
from gridsim.assembly.network import Network, check_buses
from gridsim.assembly.period_index import PeriodIndex, days_of, snapshots_of
from gridsim.assembly.rules import under_rules
from gridsim.assembly.storage import dispatched_storage
from gridsim.engine.core import Engine, distinct_snapshots
from gridsim.engine.sweep import Sweep
from gridsim.engine.tally import Tally
from gridsim.engine.workers import Workers
from gridsim.errors import InfeasibleError, InputError
from gridsim.io.tables import period_notes
from gridsim.io.tables.periods import read_periods
from gridsim.io.tables.table import TableSource
from gridsim.model.battery import Battery
from gridsim.model.designs import Designs
from gridsim.model.grid import Grid
from gridsim.model.plant import Design, Plant
from gridsim.model.snapshots import Snapshots
from gridsim.opf.problem import Problem
from gridsim.settings import Rules, Solver
from gridsim.solvers.ac_solver import solver_for
from gridsim.solvers.loss_loop.dispatcher import Dispatcher
from gridsim.studies import assumptions

#: Buses times distinct loads. The solutions without PV are kept, at about 60 bytes for each.
MAX_KEPT_VOLTAGES = 50_000_000


@dataclass(frozen=True, eq=False)
class BaseCase:
    """An engine, with the periods and the network that its snapshots and its problem stand for."""

    binding: Binding
    periods: pd.DataFrame
    metadata: dict[str, Any]  # the periods' assumptions, warnings and weather
    index: PeriodIndex
    engine: Engine
    workers: Workers

    @classmethod
    def prepare(
        cls,
        network: Network,
        periods: TableSource,
        rules: Rules,
        solver: Solver,
        workers: Workers,
        *,
        design: Design | None = None,
        existing_pv: ExistingPv = "sun",
        storage_round_trip: float | None = None,
        adapt: Callable[[Network, Rules], Network] = under_rules,
    ) -> "BaseCase":
        """Bind the periods to the network, and solve them without PV.

        Parameters
        ----------
        design
            The plants whose sites and sizes the study will vary; by default one, under the rules.
            They get the DC/AC ratio of the array that made the periods.
        storage_round_trip
            With it, the network's own storage is dispatched, at that efficiency.
        adapt
            Gives the network as the study's rules have it.
        """
        table = read_periods(periods)
        metadata = table.attrs
        # pandas copies the attrs in every operation, so the table keeps few.
        table.attrs = period_notes.bearing_on_results(metadata)
        design = with_inverters_of(table, [Plant.under(rules)] if design is None else design)
        binding = bind(network, table, existing_pv, lambda bound: adapt(bound, rules))
        storage: list[Battery] = []
        if storage_round_trip:
            binding, storage = dispatched_storage(binding, storage_round_trip)
        network = binding.network

        hours_are_joined = rules.commitment or storage or any(plant.battery for plant in design)
        day_of = days_of(table) if hours_are_joined else None
        snapshots, index = snapshots_of(table, binding, len(design), day_of)
        check_buses(network, index.buses_with_weather)
        distinct = distinct_snapshots(snapshots, index.base_of)
        _check_size(network.grid, distinct)

        problem = _problem(binding, design, rules, storage, distinct)
        dispatcher = Dispatcher(problem, solver)
        opf_solver = solver_for(dispatcher, _of_median_demand(distinct), network.setpoints_mw)
        engine = Engine.on_network(opf_solver, snapshots, index.base_of, workers)
        if not engine.hours.any():
            raise InfeasibleError(
                f"The power flow of {network.name} has no solution in any period, even without PV, "
                "at any dispatch tried. Lower load_pu, or check the network's impedances and "
                "voltage set-points."
            )
        if day_of is not None:
            engine = engine.in_days(day_of[index.first_period], workers)
        return cls(binding, table, metadata, index, engine, workers)

    @property
    def network(self) -> Network:
        return self.binding.network

    @property
    def grid(self) -> Grid:
        return self.network.grid

    @property
    def problem(self) -> Problem:
        return self.engine.problem

    @property
    def plant(self) -> Plant:
        """The plant whose site is sought, or the first of several."""
        return self.problem.plants[0]

    @property
    def has_load_series(self) -> bool:
        """Whether any load follows a series of its own, and not `load_pu`."""
        return bool(self.binding.of_load[1:].any())

    def assumptions(self, bands_limit_plant: bool = False) -> list[str]:
        """Those of the periods, the network and the problem. See `assumptions.of_network`."""
        return [
            *self.metadata["assumptions"],
            *assumptions.of_network(self.network, self.problem.rules, bands_limit_plant),
            *assumptions.of_problem(self.problem),
            *assumptions.of_battery(self.plant.battery, "day"),
        ]

    def residual(self, with_pv: Floats) -> float:
        """The largest residual of the optimality conditions, without PV and among those given."""
        base = self.engine.base.solution
        return float(np.concatenate([base.residual[base.solved], with_pv]).max())

    def sweep(
        self, buses: Ints, pv_mw: Floats | float, group: int = compat.DESIGNS_PER_TASK
    ) -> tuple[Sweep, Ints]:
        """A sweep over a plant of that size at each bus, and each bus's *site*: its design there.

        Plants that differ in nothing, as on either side of a closed switch, are one site. The sites
        come in the order of their first buses.
        """
        sizes_mw = np.broadcast_to(pv_mw, len(buses))
        by_bus = np.column_stack([self.grid.nodes(buses), self.index.sun_at(buses), sizes_mw])
        distinct, first_bus, distinct_of = np.unique(
            by_bus, return_index=True, return_inverse=True, axis=0
        )
        order = np.argsort(first_bus)
        nodes, profiles, dc_mw = np.hsplit(distinct[order], 3)
        designs = Designs(nodes.astype(np.int64), dc_mw, profiles.astype(np.int64))
        site_of = np.argsort(order)[distinct_of]
        return Sweep(self.engine, designs, group), site_of

    def tally(self, sweep: Sweep, stage: str) -> Tally:
        """Solve every site on this study's workers. `stage` names the work in a progress bar."""
        return sweep.tally(self.workers, self.index, stage)

    def with_plant(self, plant: Plant) -> "BaseCase":
        """This base case for another plant. Its hours stay joined into days if they are."""
        return replace(self, engine=self.engine.with_design([plant]))

    def varied(self, load: float, fuel: Floats, sun: Floats) -> "BaseCase":
        """This base case solved again, with factors on its inputs.

        `load` is on every load, `fuel` on each unit's cost, and `sun` on each profile of sun:
        on the new plant's output in that weather, and on that of existing PV.
        """
        units = [
            replace(unit, cost=unit.cost.times(factor))
            for unit, factor in zip(self.problem.units, fuel.tolist(), strict=True)
        ]
        dispatcher = replace(self.engine.dispatcher, problem=replace(self.problem, units=units))
        solver = replace(self.engine.solver, dispatcher=dispatcher)

        snapshots = self.engine.snapshots
        prices = snapshots.map.prices
        prices = prices._replace(factors=prices.factors * fuel[prices.units])
        factors = np.where(self.binding.of_load, load, 1.0)
        for column in {plant.profile for plant in self.binding.existing_pv}:
            factors[self.binding.columns.index(column)] = sun[self.index.weather_of(column)]
        snapshots = replace(
            snapshots,
            map=replace(snapshots.map, prices=prices),
            profiles=snapshots.profiles * factors,
            pv_pu=snapshots.pv_pu * sun,
        )

        one_core = Workers(1)  # the draws themselves run side by side
        engine = Engine.on_network(solver, snapshots, self.index.base_of, one_core)
        if self.engine.days:
            engine = engine.in_days(self.engine.days.day_of, one_core)
        return replace(self, engine=engine, workers=one_core)


def _check_size(grid: Grid, distinct: Snapshots) -> None:
    if len(distinct) * grid.node_count > MAX_KEPT_VOLTAGES:
        raise InputError(
            f"{grid.node_count:,} buses at {len(distinct):,} different conditions are over the "
            f"limit of {MAX_KEPT_VOLTAGES:,} for their product. Use typical days."
        )


def _problem(
    binding: Binding, design: Design, rules: Rules, storage: list[Battery], distinct: Snapshots
) -> Problem:
    """The problem of a study of sites, in which a commitment runs fractions of units."""
    network = binding.network
    units = network.units
    if not rules.commitment:
        from_table = network.from_table or network.unit_data is not None
        units = compat.units_without_commitment(units, from_table)
    size_mw = network.grid.size_mw
    if binding.of_load[1:].any():  # the network may hold mere placeholders for loads with series
        size_mw = max(size_mw, float(np.abs(distinct.demand_mw).max()))
    return Problem(
        units,
        design,
        rules,
        network.grid,
        size_mw,
        network.controls,
        fractional=rules.commitment,
        storage=storage,
    )


def _of_median_demand(snapshots: Snapshots) -> Snapshots:
    """The one snapshot at which the loss coefficients are taken."""
    by_demand = np.argsort(snapshots.demand_mw, kind="stable")
    return snapshots.take(by_demand[[(len(snapshots) - 1) // 2]])
