"""The program over consecutive hours that decides which units run, and what batteries do.

It is built in two parts, since a placement solves the same day for many sites: a `UnitsProgram`
once, and from that a `NetworkProgram` for each site and each linear network.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from gridsim._types import Floats, Ints
from gridsim.model.battery import Battery
from gridsim.model.snapshots import Snapshots
from gridsim.opf.problem import Problem
from gridsim.solvers.multiperiod.groups import Groups, groups_of, has_linear_losses
from gridsim.solvers.multiperiod.linear_network import LinearNetwork
from gridsim.solvers.multiperiod.network_program import NetworkProgram
from gridsim.solvers.multiperiod.units_program import UnitsProgram


class Decision(NamedTuple):
    """The program's answer, and what another program for the same hours can start from."""

    snapshots: Snapshots  # with `online`, `start_cost` and `discharge_mw`
    lower_bound: float  # on the cost of all the hours, on the linear network
    branches: Ints  # those that it has rows for, in their order
    basis: Any
    shared: UnitsProgram


@dataclass(frozen=True, eq=False)
class Model:
    """Consecutive hours to decide.

    Whole units follow their `initial_h`. Fractions of units are for days that repeat.
    """

    problem: Problem
    snapshots: Snapshots
    batteries: Sequence[Battery]
    gap: float = 0.0  # of the cost: how near to its bound a search over whole units must come

    @property
    def exact(self) -> bool:
        """Whether the losses are linear, so that the program's bound is the schedule's."""
        return has_linear_losses(self.problem)

    @cached_property
    def groups(self) -> Groups:
        """The units that start and stop, by the first of those that are counted together."""
        return groups_of(self.problem, self.snapshots)

    def decide(
        self,
        network: LinearNetwork,
        margins: Floats,
        like: Decision | None,
        least_online: Floats | None = None,
    ) -> Decision:
        """The cheapest decision on that network, with each hour's margin.

        `like` is one for the same hours, with the plants anywhere, to start from. `least_online` is
        how much must run, as (hour, unit).
        """
        problem = self.problem
        if like:
            units = like.shared
        else:
            units = UnitsProgram(problem, self.snapshots, self.batteries, self.groups, self.gap)
        whole = NetworkProgram(units, self.snapshots, network, margins)
        if least_online is not None:
            whole.keep_running(least_online)
        if like:
            whole.add_ratings(like.branches)
        values = whole.solve(like.basis if like else None)

        snapshots = self.snapshots.with_batteries(self.batteries, whole.discharge_mw(values))
        # The program has the cost of the starts, so the constant is taken before they are known.
        constant = float(problem.constant(snapshots).sum())
        if problem.rules.commitment:
            online, start_cost = units.commitment(values)
            snapshots = replace(snapshots, online=online, start_cost=start_cost)
        most_wear = units.batteries.block.most_wear(units.hours) if units.batteries else 0
        return Decision(
            snapshots=snapshots,
            lower_bound=whole.program.lower_bound + constant - most_wear,
            branches=whole.branches,
            basis=whole.program.basis,
            shared=units,
        )
