"""Polishes a swarm's best dispatch: a local descent, in turns with recombination.

Recombination (`kernels/recombine.py`) proposes dispatches in which many units have moved to other
valve points, zones or on/off states. Each is taken to its local optimum, and the best is kept.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from gridsim import _interrupt
from gridsim._types import Floats
from gridsim.opf import reserve
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.opf.problem import Problem
from gridsim.solvers.search.kernels.recombine import CANDIDATES, recombine
from gridsim.solvers.search.kernels.regret import Layout

#: So many cases bound one call of the kernel to under a second, so that Ctrl-C is soon obeyed.
RECOMBINED_AT_ONCE = 4
_MOST_RECOMBINATIONS = 10
_LEAST_GAIN = 1e-9  # as a share of the merit
_TOKEN_PRICE = 1e-6  # as a share of the problem's price of power


class LocalSolver(Protocol):
    """What a polish needs of the solver that calls it."""

    def descend(
        self, subproblems: Subproblems, x: Floats, price: Floats | float, *, convex: bool = False
    ) -> tuple[Floats, Floats]:
        """The local optimum from each `x`, and its multipliers."""

    def merit(self, subproblems: Subproblems, x: Floats) -> Floats:
        """By case, the cost of `x` plus its penalties."""


@dataclass(frozen=True, eq=False)
class Polish:
    """The polish of one problem's dispatches."""

    problem: Problem

    def run(
        self, local: LocalSolver, subproblems: Subproblems, x: Floats, price: Floats
    ) -> tuple[Floats, Floats]:
        """Descend from `x` and, while that gains, recombine the units' outputs.

        `price` estimates each case's multiplier of the balance. Returns the dispatches
        (case, column) in MW, and the multipliers of the balance and of each row.
        """
        x, multipliers = local.descend(subproblems, x, price)
        if not self.problem.nonconvexity:
            return x, multipliers
        row_prices = self._network_prices(local, subproblems, x)
        gaining = np.arange(len(x))
        for _ in range(_MOST_RECOMBINATIONS):
            if not gaining.size:
                break
            _interrupt.check()
            remaining = subproblems.take(gaining)
            starts = self._candidates(remaining, x[gaining], row_prices[gaining])
            case_of_start = np.repeat(gaining, CANDIDATES)
            repeated = subproblems.take(case_of_start)
            optima, their_multipliers = local.descend(
                repeated, starts, multipliers[case_of_start, 0]
            )
            merit = local.merit(repeated, optima).reshape(len(gaining), CANDIDATES)
            best = merit.argmin(axis=1) + CANDIDATES * np.arange(len(gaining))
            merit_before = local.merit(remaining, x[gaining])
            gains = merit.min(axis=1) < merit_before - _LEAST_GAIN * np.abs(merit_before)
            gaining = gaining[gains]
            x[gaining] = optima[best[gains]]
            multipliers[gaining] = their_multipliers[best[gains]]
        return x, multipliers

    def _candidates(self, subproblems: Subproblems, x: Floats, row_prices: Floats) -> Floats:
        """The CANDIDATES most promising recombinations of each `x`, as rows, case after case."""
        cases, columns = x.shape
        candidates = np.empty((cases, CANDIDATES, columns))
        recombine(self.problem.curves, subproblems, self._layout, x, row_prices, candidates)
        return candidates.reshape(cases * CANDIDATES, columns)

    def _network_prices(self, local: LocalSolver, subproblems: Subproblems, x: Floats) -> Floats:
        """(case, row): the prices of the network's limits, positive at an upper limit.

        They are those of the costs' convex part, since at a valve point a price may be anything.
        Where none binds, the limit that is nearest gets a token price.
        """
        first_network_row = self._layout.first_network_row
        row_count = len(subproblems.penalty) - 1
        prices: Floats = np.zeros((len(x), row_count))
        if row_count <= first_network_row:
            return prices

        x, multipliers = local.descend(subproblems, x, self.problem.price, convex=True)
        convex_prices = np.abs(multipliers[:, 1:])
        is_kept = convex_prices < subproblems.penalty[1:]
        is_usable = is_kept & (np.arange(row_count) < subproblems.row_count[:, None])
        is_usable[:, :first_network_row] = False

        level = np.einsum("ckn,cn->ck", subproblems.rows, x - subproblems.origin)
        above = level - subproblems.row_high
        below = subproblems.row_low - level
        nearest = np.where(is_usable, np.maximum(above, below), -np.inf).argmax(axis=1)
        prices[np.arange(len(x)), nearest] = _TOKEN_PRICE * self.problem.price
        sign = np.where(above > below, 1, -1)
        return np.maximum(prices, convex_prices) * sign * is_usable

    @cached_property
    def _layout(self) -> Layout:
        problem = self.problem
        return Layout(
            order=np.roll(np.arange(problem.powers), len(problem.plants)),
            reserve=reserve.layout(problem),
            first_network_row=sum(block.size for block in problem.linear_constraints),
            cap_row=problem.first_row("pv_share"),
            most_corners=problem.most_corners,
        )
