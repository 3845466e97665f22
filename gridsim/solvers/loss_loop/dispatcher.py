"""One interface to the swarms and the lambda solver: improve dispatches against subproblems."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsim import _interrupt
from gridsim._types import Bools, Floats, Ints
from gridsim.errors import InputError
from gridsim.model.snapshots import Snapshots
from gridsim.opf import reserve
from gridsim.opf.kernels.subproblem import Subproblems, merits
from gridsim.opf.linearisation import Linearisation
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Method, Solution, Status
from gridsim.settings import Solver
from gridsim.solvers.loss_loop.kernels import sqp
from gridsim.solvers.search.kernels import swarm
from gridsim.solvers.search.kernels.recombine import CANDIDATES, recombine
from gridsim.solvers.search.kernels.regret import Layout

_MOST_RECOMBINATIONS = 10
#: These bound one call of a kernel to under a second, so that Ctrl-C is soon obeyed: the swarms'
#: multiplications, and the cases that are recombined.
_FLOWN_AT_ONCE, _RECOMBINED_AT_ONCE = 1e9, 4


class Step(NamedTuple):
    """Dispatches, by case."""

    x: Floats
    multipliers: Floats  # of the balance (minus the price of power), then of each row
    history: Floats  # the swarm's best merit after each iteration; NaN where no swarm flew
    jumped: Bools  # the swarm beat the dispatch that it was given


@dataclass(frozen=True, eq=False)
class Dispatcher:
    """A solver set to work on a problem."""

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
        """The solver that runs."""
        if self.solver.name == "auto":
            return "pso" if self.problem.nonconvexity else "lambda"
        return self.solver.name

    @property
    def descends(self) -> bool:
        return self.name == "lambda" or self.solver.polish

    @property
    def iterations(self) -> int:
        return 0 if self.name == "lambda" else self.solver.iterations

    def seeds(self, *keys: Ints | Floats | float) -> Ints:
        """A random stream for each case, from the seed and whatever identifies the case."""
        state = np.array([self.solver.seed], np.uint64)
        for key in keys:
            state = (state ^ np.asarray(key, float).view(np.uint64)) * np.uint64(0xD6E8FEB86659FD93)
            state ^= state >> np.uint64(32)
        return state.view(np.int64)

    def solve(self, snapshots: Snapshots) -> Solution:
        """Dispatch without a network, where the loss formula holds everywhere."""
        problem, everywhere = self.problem, np.ones(len(snapshots), bool)
        guess = Linearisation.at(OperatingPoint.at(problem, snapshots, self.merit_order(snapshots)))
        seeds = self.seeds(snapshots.demand_mw, *snapshots.available_mw.T)
        step = self.improve(guess.subproblems, problem.price, seeds, everywhere, True, exact=True)
        tangent = Linearisation.at(OperatingPoint.at(problem, snapshots, step.x))
        multipliers = self.descend(tangent.subproblems, step.x, problem.price)[1]
        found = Solution.at(tangent, tangent.by_block(multipliers), Method.LOOP, step.history)
        found.status[found.unsettled & (not self.descends)] = Status.UNPOLISHED
        return found

    def merit_order(self, snapshots: Snapshots) -> Floats:
        """A first guess: PV, then units from the cheapest, each at its maximum, losses aside."""
        problem = self.problem
        low, high = problem.bounds(snapshots)
        x = np.clip(0, low, high)
        costs = np.append(problem.marginal_costs, problem.curves.linear[problem.columns["pv"]])
        order = np.argsort(costs, kind="stable")
        room = (high - x)[:, order]
        needed = snapshots.demand_mw - x.sum(axis=1)
        x[:, order] += np.clip(needed[:, None] - (room.cumsum(axis=1) - room), 0, room)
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
            x = subproblems.origin.copy()
            swarm.rebalance(self.problem.curves, subproblems, self._layout.reserve, x)
        history, jumped = np.full((len(x), self.iterations + 1), np.nan), np.zeros(len(x), bool)
        wanted = np.flatnonzero(search & (self.name != "lambda"))
        for first in range(0, len(wanted), self._searched_at_once):
            _interrupt.check()
            cases = wanted[first : first + self._searched_at_once]
            searched = subproblems.take(cases)
            found, history[cases] = self._fly(searched, seeds[cases])
            prices = multipliers[cases]
            if self.descends:
                found, prices = self.polish(searched, found, prices[:, 0])
            kept = self.merit(searched, x[cases])
            jumped[cases] = kept - self.merit(searched, found) > 1e-7 * np.abs(kept)
            taken = jumped[cases] | afresh
            x[cases[taken]], multipliers[cases[taken]] = found[taken], prices[taken]
        return Step(x, multipliers, history, jumped)

    def _start(self, subproblems: Subproblems) -> Floats:
        """The origins, with each column that is a trace from a limit put on it.

        An interior-point method leaves them so, and the QP would take a step to meet each.
        """
        x, trace = subproblems.origin, 1e-7 * self.problem.size_mw
        x = np.where(x - subproblems.low < trace, subproblems.low, x)
        return np.where(subproblems.high - x < trace, subproblems.high, x)

    def polish(self, subproblems: Subproblems, x: Floats, price: Floats) -> tuple[Floats, Floats]:
        """Descend from the swarm's best and, while that gains, recombine the units' outputs."""
        x, multipliers = self.descend(subproblems, x, price)
        if not self.problem.nonconvexity:
            return x, multipliers
        going, row_prices = np.arange(len(x)), self._network_prices(subproblems, x)
        for _ in range(_MOST_RECOMBINATIONS):
            if not going.size:
                break
            _interrupt.check()
            own, mixes = subproblems.take(going), np.empty((len(going), CANDIDATES, x.shape[1]))
            recombine(self.problem.curves, own, self._layout, x[going], row_prices[going], mixes)
            each = np.repeat(going, CANDIDATES)
            tried = subproblems.take(each)
            found, prices = self.descend(tried, mixes.reshape(len(each), -1), multipliers[each, 0])
            merit = self.merit(tried, found).reshape(len(going), CANDIDATES)
            best = merit.argmin(axis=1) + CANDIDATES * np.arange(len(going))
            before = self.merit(own, x[going])
            gains = merit.min(axis=1) < before - 1e-9 * np.abs(before)
            going, best = going[gains], best[gains]
            x[going], multipliers[going] = found[best], prices[best]
        return x, multipliers

    def descend(
        self,
        subproblems: Subproblems,
        x: Floats,
        price: Floats | float,
        once: bool = False,
        convex: bool = False,
    ) -> tuple[Floats, Floats]:
        """The local optimum from `x`, or with `once` one step towards it, and the multipliers."""
        problem = self.problem
        x, multipliers = x.copy(), np.zeros((len(x), len(subproblems.penalty)))
        multipliers[:, 0] = price
        sqp.descend(
            problem.convex_curves if convex else problem.curves,
            subproblems,
            sqp.Scales(problem.price, problem.penalty / 300, float(problem.size_mw)),
            problem.size_mw * (1e9 if once else 1e-10),
            x,
            multipliers,
        )
        return x, multipliers

    def merit(self, subproblems: Subproblems, x: Floats) -> Floats:
        """Cost plus penalties, by the subproblems."""
        out = np.empty(len(x))
        merits(self.problem.curves, subproblems, x, out)
        return out

    @cached_property
    def _layout(self) -> Layout:
        problem = self.problem
        return Layout(
            order=np.roll(np.arange(problem.powers), len(problem.plants)),
            reserve=reserve.layout(problem),
            own_rows=sum(block.size for block in problem.linear_constraints),
            cap_row=problem.first_row("pv_share"),
            most_corners=problem.most_corners,
        )

    @cached_property
    def _searched_at_once(self) -> int:
        products = self.solver.particles * self.solver.iterations * self.problem.width**2
        most = max(1, int(_FLOWN_AT_ONCE / products))
        return min(most, _RECOMBINED_AT_ONCE) if self.problem.nonconvexity else most

    def _network_prices(self, subproblems: Subproblems, x: Floats) -> Floats:
        """(case, row): the prices of the network's limits, for `recombine`.

        They are those of the convex part, since at a valve point a price may be anything. Where
        none binds, the limit that is nearest gets a token price.
        """
        own, count = self._layout.own_rows, len(subproblems.penalty) - 1
        prices: Floats = np.zeros((len(x), count))
        if count > own:
            x, multipliers = self.descend(subproblems, x, self.problem.price, convex=True)
            level = np.einsum("ckn,cn->ck", subproblems.rows, x - subproblems.origin)
            above, below = level - subproblems.row_high, subproblems.row_low - level
            found = multipliers[:, 1:]
            usable = np.abs(found) < subproblems.penalty[1:]
            usable &= np.arange(count) < subproblems.row_count[:, None]
            usable[:, :own] = False
            nearest = np.where(usable, np.maximum(above, below), -np.inf).argmax(axis=1)
            prices[np.arange(len(x)), nearest] = 1e-6 * self.problem.price
            prices = np.maximum(prices, np.abs(found)) * np.where(above > below, 1, -1) * usable
        return prices

    def _fly(self, subproblems: Subproblems, seeds: Ints) -> tuple[Floats, Floats]:
        settings = {name: getattr(self.solver, name) for name in swarm.Motion._fields[1:]}
        motion = swarm.Motion(sine_cosine=self.name == "sca", **settings)
        x, history = np.empty_like(subproblems.origin), np.empty((len(seeds), self.iterations + 1))
        swarm.fly(self.problem.curves, subproblems, self._layout.reserve, motion, seeds, x, history)
        return x, history
