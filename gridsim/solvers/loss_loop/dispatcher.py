"""One interface to the swarms and the lambda solver: improve dispatches against subproblems."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsim import _interrupt
from gridsim._types import Bools, Floats, Ints
from gridsim.errors import InputError
from gridsim.model.snapshots import Snapshots
from gridsim.opf.kernels.subproblem import Subproblems, merits
from gridsim.opf.linearisation import Linearisation
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Method, Solution, Status
from gridsim.settings import Solver
from gridsim.solvers.loss_loop.kernels import sqp
from gridsim.solvers.search.polish import RECOMBINED_AT_ONCE, Polish
from gridsim.solvers.search.swarms import Swarms

# Shares of the problem's size in MW.
_LAST_STEP = 1e-10  # a descent ends with a step this short
_ANY_STEP = 1e9  # which every step is within
_TRACE = 1e-7  # a column this near a limit starts on it

_LEAST_JUMP = 1e-7  # the share of the merit by which a swarm must beat the dispatch it was given
_PENALTY_OVER_DEAREST_PRICE = 300
_SEED_MIXER = np.uint64(0xD6E8FEB86659FD93)


class Step(NamedTuple):
    """Improved dispatches, by case."""

    x: Floats  # (case, column), MW
    multipliers: Floats  # of the balance (minus the price of power), then of each row
    history: Floats  # the swarm's best merit after each iteration; NaN where no swarm flew
    jumped: Bools  # the swarm beat the dispatch that it was given


@dataclass(frozen=True, eq=False)
class Dispatcher:
    """A solver set to work on a problem.

    The descent to equal incremental cost is `kernels/sqp.py`. The swarms, and the polish of their
    best, are in `solvers/search/`.
    """

    problem: Problem
    solver: Solver

    def __post_init__(self) -> None:
        if self.solver.name == "lambda" and self.problem.nonconvexity:
            raise InputError(
                f"The lambda solver needs convex costs, and there are {self.problem.nonconvexity}. "
                "Use the solver pso, sca or auto."
            )

    @property
    def name(self) -> str:
        """The solver that runs: `lambda`, `pso` or `sca`."""
        if self.solver.name == "auto":
            return "pso" if self.problem.nonconvexity else "lambda"
        return self.solver.name

    @property
    def descends(self) -> bool:
        """Whether its answers are local optima, and not a swarm's unpolished best."""
        return self.name == "lambda" or self.solver.polish

    @property
    def iterations(self) -> int:
        """The iterations of one flight of the swarm; 0 if none flies."""
        return 0 if self.name == "lambda" else self.solver.iterations

    def seeds(self, *keys: Ints | Floats | float) -> Ints:
        """A seed for each case: a hash of the solver's seed and whatever identifies the case."""
        state = np.array([self.solver.seed], np.uint64)
        for key in keys:
            key_bits = np.asarray(key, float).view(np.uint64)
            state = (state ^ key_bits) * _SEED_MIXER
            state ^= state >> np.uint64(32)
        return state.view(np.int64)

    def solve(self, snapshots: Snapshots) -> Solution:
        """Dispatch without a network, where the loss formula holds everywhere."""
        problem = self.problem
        guess = Linearisation.at(OperatingPoint.at(problem, snapshots, self.merit_order(snapshots)))
        step = self.improve(
            guess.subproblems,
            problem.price,
            self.seeds(snapshots.demand_mw, *snapshots.available_mw.T),
            search=np.ones(len(snapshots), bool),
            afresh=True,
            exact=True,
        )
        tangent = Linearisation.at(OperatingPoint.at(problem, snapshots, step.x))
        _, multipliers = self.descend(tangent.subproblems, step.x, problem.price)
        solution = Solution.at(tangent, tangent.by_block(multipliers), Method.LOOP, step.history)
        if not self.descends:
            solution.status[solution.unsettled] = Status.UNPOLISHED
        return solution

    def merit_order(self, snapshots: Snapshots) -> Floats:
        """A first guess (case, column) in MW: PV, then units from the cheapest, losses aside.

        Each is raised to its maximum until the demand is met.
        """
        problem = self.problem
        low, high = problem.bounds(snapshots)
        x = np.clip(0, low, high)
        costs = np.append(problem.marginal_costs, problem.curves.linear[problem.columns["pv"]])
        cheapest_first = np.argsort(costs, kind="stable")
        room_mw = (high - x)[:, cheapest_first]
        cheaper_room_mw = room_mw.cumsum(axis=1) - room_mw
        needed_mw = snapshots.demand_mw - x.sum(axis=1)
        x[:, cheapest_first] += np.clip(needed_mw[:, None] - cheaper_room_mw, 0, room_mw)
        return x

    def improve(
        self,
        subproblems: Subproblems,
        price: Floats | float,
        seeds: Ints,
        search: Bools,
        afresh: bool,
        exact: bool = False,
    ) -> Step:
        """Improve on each origin, letting a swarm search the cases marked in `search`.

        With `afresh` the swarm's answer stands even if the origin leads to a better one. Unless
        the subproblems are `exact`, one quadratic program is all that is worth solving.
        """
        x, multipliers = self.descend(subproblems, self._start(subproblems), price, once=not exact)
        if not self.descends:
            x = self._swarms.repaired_origins(subproblems)
        history = np.full((len(x), self.iterations + 1), np.nan)
        jumped = np.zeros(len(x), bool)
        if self.name == "lambda":
            return Step(x, multipliers, history, jumped)

        searched_cases = np.flatnonzero(search)
        for first in range(0, len(searched_cases), self._searched_at_once):
            _interrupt.check()
            cases = searched_cases[first : first + self._searched_at_once]
            searched = subproblems.take(cases)
            swarm_x, history[cases] = self._swarms.fly(searched, seeds[cases])
            swarm_multipliers = multipliers[cases]
            if self.descends:
                swarm_x, swarm_multipliers = self._polish.run(
                    self, searched, swarm_x, swarm_multipliers[:, 0]
                )
            merit_before = self.merit(searched, x[cases])
            gain = merit_before - self.merit(searched, swarm_x)
            jumped[cases] = gain > _LEAST_JUMP * np.abs(merit_before)
            is_taken = jumped[cases] | afresh
            x[cases[is_taken]] = swarm_x[is_taken]
            multipliers[cases[is_taken]] = swarm_multipliers[is_taken]
        return Step(x, multipliers, history, jumped)

    def descend(
        self,
        subproblems: Subproblems,
        x: Floats,
        price: Floats | float,
        once: bool = False,
        convex: bool = False,
    ) -> tuple[Floats, Floats]:
        """The local optimum from `x`, and the multipliers of the balance and of each row.

        `price` estimates the price of power. With `once` it takes one step towards the optimum,
        and with `convex` it counts only the convex part of each cost.
        """
        problem = self.problem
        x = x.copy()
        multipliers = np.zeros((len(x), len(subproblems.penalty)))
        multipliers[:, 0] = price
        curves = problem.convex_curves if convex else problem.curves
        scales = sqp.Scales(
            price=problem.price,
            dearest=problem.penalty / _PENALTY_OVER_DEAREST_PRICE,
            mw=float(problem.size_mw),
        )
        tolerance_mw = problem.size_mw * (_ANY_STEP if once else _LAST_STEP)
        sqp.descend(curves, subproblems, scales, tolerance_mw, x, multipliers)
        return x, multipliers

    def merit(self, subproblems: Subproblems, x: Floats) -> Floats:
        """By case, the hourly cost of `x` plus the penalties for what it breaks."""
        merit = np.empty(len(x))
        merits(self.problem.curves, subproblems, x, merit)
        return merit

    def _start(self, subproblems: Subproblems) -> Floats:
        """The origins, with each column that is a trace from a limit put on it.

        An interior-point method leaves them so, and the QP would take a step to meet each.
        """
        trace_mw = _TRACE * self.problem.size_mw
        x = subproblems.origin
        x = np.where(x - subproblems.low < trace_mw, subproblems.low, x)
        return np.where(subproblems.high - x < trace_mw, subproblems.high, x)

    @cached_property
    def _swarms(self) -> Swarms:
        return Swarms(self.problem, self.solver)

    @cached_property
    def _polish(self) -> Polish:
        return Polish(self.problem)

    @cached_property
    def _searched_at_once(self) -> int:
        """The most cases to search between two looks for Ctrl-C."""
        if self.problem.nonconvexity:
            return min(self._swarms.cases_at_once, RECOMBINED_AT_ONCE)
        return self._swarms.cases_at_once
