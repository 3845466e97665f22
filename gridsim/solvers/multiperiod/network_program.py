"""A commitment's whole program: a copy of the `UnitsProgram`, with plants and a `LinearNetwork`.

It adds the plants' limits, the balance at each reference, and the ratings. Few branches bind, so
each gets its rows only once a solution has overloaded it.
"""

from typing import Any

import numpy as np

from gridsim import _interrupt
from gridsim._types import Floats, Ints
from gridsim.errors import InfeasibleError
from gridsim.model.snapshots import Snapshots
from gridsim.solvers.multiperiod.connection_rows import ConnectionRows
from gridsim.solvers.multiperiod.groups import has_linear_losses
from gridsim.solvers.multiperiod.linear_network import LinearNetwork
from gridsim.solvers.multiperiod.program import Term
from gridsim.solvers.multiperiod.units_program import UnitsProgram

#: Of the problem's size: the further losses at which a square's chords meet.
_LOSS_SHARES = np.array([0, 2e-5, 2e-4, 1e-3, 4e-3, 2e-2])
#: Of the cost: the most that its tangents may miss, unless a search ends at a wider gap.
_LEAST_GAP = 1e-8
#: A margin of spare capacity gives way before any limit: its penalty is so many times lower.
_MARGIN_DISCOUNT = 100


class NetworkProgram:
    """`margins` are by hour: the share of demand to have spare, and of each rating to leave."""

    def __init__(
        self, units: UnitsProgram, snapshots: Snapshots, network: LinearNetwork, margins: Floats
    ) -> None:
        self.program = units.program.copy()
        self.branches: Ints = np.empty(0, np.int64)  # those that have rows, in their order
        self._units = units
        self._problem = units.problem
        self._network = network
        self._margins = margins
        self._batteries = units.batteries.within(self.program) if units.batteries else None

        powers = self._problem.powers
        self._x = units.x[:, :powers]
        self._running = units.running[:, :powers]
        self._high_mw = units.high[:, :powers].copy()
        self._high_mw[:, self._problem.columns["pv"]] = snapshots.available_mw

        pv = self._x[:, self._problem.columns["pv"]]
        self._connections = ConnectionRows(
            self.program, self._problem, pv, snapshots.available_mw, self._batteries
        )
        self._add_balance()
        self._add_spare_capacity(snapshots.demand_mw)
        self._add_capacity_cut(snapshots.demand_mw)

    def _by_power(self, factors: Floats) -> list[Term]:
        """The terms of factors that are (hour, row, column of the linear network)."""
        powers = self._problem.powers
        terms: list[Term] = [(factors[..., :powers], self._x[:, None])]
        if self._batteries:
            terms.append((-factors[..., powers:], self._batteries.charge[:, None]))
            terms.append((factors[..., powers:], self._batteries.discharge[:, None]))
        return terms

    def _add_balance(self) -> None:
        """Add delivery factors · power - further losses = what is needed, at each reference."""
        needed_mw = self._network.needed_mw
        terms = [*self._by_power(self._network.delivery), self._add_losses()]
        penalty = self._problem.limits["balance"].penalty
        self.program.elastic_rows(needed_mw.shape, terms, needed_mw, needed_mw, penalty)

    def _add_losses(self) -> Term:
        """Add the loss beyond the tangent, and return its term in the first reference's balance.

        It is the sum of the squares of the network's patterns of transfer. Each pattern's change is
        made of steps, upward or downward, each of which loses at the slope of one chord.
        """
        patterns = self._network.transfers
        hours, pattern_count, _ = patterns.shape
        chord_ends = np.sqrt(_LOSS_SHARES * self._problem.size_mw)
        widths = np.append(np.diff(chord_ends)[:-1], np.inf)
        slopes = chord_ends[1:] + chord_ends[:-1]

        shape = (hours, pattern_count, 2 * len(widths))
        steps = self.program.variables(shape, high=np.tile(widths, 2))
        at_origin = np.einsum("hkc,hc->hk", patterns, self._network.origin)
        signs = np.repeat([-1, 1], len(widths))
        terms = [*self._by_power(patterns), (signs, steps)]
        self.program.rows(at_origin.shape, terms, at_origin, at_origin)

        by_reference = np.zeros((self._network.needed_mw.shape[1], 2 * pattern_count * len(slopes)))
        by_reference[0] = -np.tile(slopes, 2 * pattern_count)
        return by_reference, steps.reshape(hours, 1, -1)

    def _add_spare_capacity(self, demand_mw: Floats) -> None:
        """Add the sum of high u - x >= margin × demand, in each hour that has a margin."""
        spare: list[Term] = [(self._high_mw, self._running), (-1, self._x)]
        wanted_mw = np.where(self._margins > 0, self._margins * demand_mw, -np.inf)
        penalty = self._problem.penalty / _MARGIN_DISCOUNT
        self.program.elastic_rows(demand_mw.shape, spare, wanted_mw, np.inf, penalty)

    def _add_capacity_cut(self, demand_mw: Floats) -> None:
        """Add that enough runs for demand and reserve, where the other rows imply it.

        HiGHS finds better cuts from this row than from those.
        """
        problem = self._problem
        is_implied = (
            has_linear_losses(problem)
            and not self._batteries
            and (self._network.delivery[..., : problem.powers] <= 1).all()
        )
        if not (is_implied and self._units.groups):
            return
        p_max_mw = np.zeros(problem.powers)
        p_max_mw[problem.columns["generation"]] = [unit.p_max_mw for unit in problem.units]
        capacity: list[Term] = [(np.maximum(p_max_mw, self._high_mw), self._running)]
        wanted_mw = self._network.needed_mw[:, 0] + problem.rules.reserve_of_demand * demand_mw
        self.program.elastic_rows(demand_mw.shape, capacity, wanted_mw, np.inf, problem.price)

    def keep_running(self, least_online: Floats) -> None:
        """Run at least so much of each unit, as (hour, unit), where its initial state lets it."""
        for first, members in self._units.groups.items():
            least = least_online[:, members].sum(axis=1)
            running = self._running[:, self._problem.columns["generation"].start + first]
            if least.any():
                self.program.raise_floor(running, least)

    def add_ratings(self, branches: Ints) -> None:
        """Add rows for those branches: one by one, so that a basis fits however they came."""
        penalty = self._problem.ratings.penalty
        for branch in branches:
            factors, low_mw, high_mw = self._network.rows(np.array([branch]), self._margins)
            terms = self._by_power(factors)
            self.program.elastic_rows(low_mw.shape, terms, low_mw, high_mw, penalty)
        self.branches = np.append(self.branches, branches)

    def solve(self, basis: Any = None) -> Floats:
        """The variables' values, once a solution calls for no more rows."""
        self.program.start_from(basis)
        while True:
            _interrupt.check()
            values = self.program.solve()
            if values is None:
                self._give_way()
            elif not self._add_what_is_missing(values):
                return values

    def discharge_mw(self, values: Floats) -> Floats:
        """What the batteries give in a solution, as (hour, battery)."""
        if self._batteries:
            return self._batteries.power_mw(values)
        return np.zeros((self._units.hours, 0))

    def _give_way(self) -> None:
        """Let the elastic rows be broken. Raises InfeasibleError if that has not been enough."""
        if self.program.gives_way:
            raise InfeasibleError(
                "No schedule keeps the units' own ramps and minimum times. Check p_prev_mw and "
                "initial_h."
            )
        self.program.give_way()

    def _add_what_is_missing(self, values: Floats) -> bool:
        """Add the first kind of row that a solution shows a need of, and say if there was one."""
        power_mw = np.column_stack([values[self._x], self.discharge_mw(values)])
        overloaded = np.setdiff1d(self._network.overloaded(power_mw, self._margins), self.branches)
        if overloaded.size:
            self.add_ratings(overloaded)
            return True
        if self._batteries and self._batteries.forbid_waste(values):
            return True
        if self._connections.forbid_spill(values):
            return True
        if self._problem.fractional:
            return False
        gap = max(self._units.gap, _LEAST_GAP) if self._units.groups else _LEAST_GAP
        return self._units.costs.refine(self.program, values, gap)
