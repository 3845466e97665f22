"""One interface to the solvers: improve many dispatches against their loss subproblems."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.errors import InputError
from gridsim.opf.kernels.subproblem import Subproblems, merits
from gridsim.opf.problem import Demands, Problem
from gridsim.powerflow.losses import LossFormula
from gridsim.settings import Solver
from gridsim.solvers.kernels import sqp, swarm
from gridsim.solvers.kernels.recombine import CANDIDATES, recombine
from gridsim.solvers.kernels.regret import Layout
from gridsim.solvers.kernels.sqp import Stride

_MOST_RECOMBINATIONS = 10


class Step(NamedTuple):
    """Dispatches, by case."""

    x: Floats
    multipliers: Floats  # of the balance (minus the price of power), then of each row
    history: Floats  # the swarm's best merit after each iteration; NaN where no swarm flew
    jumped: Bools  # the swarm beat the dispatch that it was given


@dataclass(frozen=True)
class Dispatcher:
    """A solver set to work on a problem whose power is of the order of `size_mw`."""

    problem: Problem
    solver: Solver
    size_mw: float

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

    def seeds(self, *keys: Ints | Floats | float) -> Ints:
        """A random stream for each case, from the seed and whatever identifies the case."""
        state = np.array([self.solver.seed], np.uint64)
        for key in keys:
            state = (state ^ np.asarray(key, float).view(np.uint64)) * np.uint64(0xD6E8FEB86659FD93)
            state ^= state >> np.uint64(32)
        return state.view(np.int64)

    def solve(self, demands: Demands, losses: LossFormula, seeds: Ints) -> Step:
        """Dispatch against a loss formula that holds everywhere."""
        subproblems = self.problem.subproblems(
            demands, self.merit_order(demands), losses, self.size_mw
        )
        everywhere = np.ones(len(seeds), bool)
        return self.improve(subproblems, self.problem.price, seeds, everywhere, afresh=True)

    def merit_order(self, demands: Demands) -> Floats:
        """A first guess: PV, then units from the cheapest, each at its maximum, losses aside."""
        problem = self.problem
        low, high = problem.limits(demands, self.size_mw)
        x = np.clip(0, low, high)
        costs = np.concatenate([problem.marginal_costs, problem.curves.linear[problem.pv]])
        order = np.argsort(costs, kind="stable")
        room = (high - x)[:, order]
        needed = demands.demand_mw - x.sum(axis=1)
        x[:, order] += np.clip(needed[:, None] - (room.cumsum(axis=1) - room), 0, room)
        return x

    def improve(
        self,
        subproblems: Subproblems,
        price: Floats | float,
        seeds: Ints,
        search: Bools,
        stride: Stride | None = None,
        afresh: Bools | bool = False,
    ) -> Step:
        """Improve on each subproblem's origin, letting a swarm search the cases marked in `search`.

        With `afresh` the swarm's answer stands even if the origin leads to a better one. With
        `stride` the subproblems are approximate, and one bounded step is all that is worth taking.
        """
        if self.descends:
            x, multipliers = self.descend(subproblems, subproblems.origin, price, stride)
        else:
            x = subproblems.origin.copy()
            swarm.rebalance(self.problem.curves, subproblems, self.problem.reserve_order, x)
            multipliers = np.zeros((len(x), len(subproblems.penalty)))
        cases = np.flatnonzero(search & (self.name != "lambda"))
        history = np.full((len(x), self.solver.iterations + 1 if cases.size else 1), np.nan)
        jumped = np.zeros(len(x), bool)
        if cases.size:
            searched = subproblems.take(cases)
            found, history[cases] = self._fly(searched, seeds[cases])
            prices = multipliers[cases]
            if self.descends:
                found, prices = self.polish(searched, found, prices[:, 0])
            kept = self.merit(searched, x[cases])
            gain = kept - self.merit(searched, found)
            jumped[cases] = gain > 1e-7 * np.abs(kept)
            taken = (jumped | afresh)[cases]
            x[cases[taken]], multipliers[cases[taken]] = found[taken], prices[taken]
        return Step(x, multipliers, history, jumped)

    def polish(self, subproblems: Subproblems, x: Floats, price: Floats) -> tuple[Floats, Floats]:
        """Descend from the swarm's best and, while that gains, recombine the units' outputs."""
        problem = self.problem
        x, multipliers = self.descend(subproblems, x, price)
        if not problem.nonconvexity:
            return x, multipliers
        order = np.roll(np.arange(problem.powers), len(problem.plants))
        layout = Layout(
            order, problem.reserve_order, len(problem.rows), problem.cap_row, problem.most_corners
        )
        going, row_prices = np.arange(len(x)), self._network_prices(subproblems, x)
        for _ in range(_MOST_RECOMBINATIONS):
            if not going.size:
                break
            own, mixes = subproblems.take(going), np.empty((len(going), CANDIDATES, x.shape[1]))
            recombine(problem.curves, own, layout, x[going], row_prices[going], mixes)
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

    def _network_prices(self, subproblems: Subproblems, x: Floats) -> Floats:
        """(case, row): the prices of the network's limits, for `recombine`.

        They are those of the convex part, since at a valve point a price may be anything. Where
        none binds, the limit that is nearest gets a token price.
        """
        own, count = len(self.problem.rows), len(subproblems.penalty) - 1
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

    def descend(
        self,
        subproblems: Subproblems,
        x: Floats,
        price: Floats | float,
        stride: Stride | None = None,
        convex: bool = False,
    ) -> tuple[Floats, Floats]:
        """The local optimum from `x`, or one step towards it with `stride`, and multipliers."""
        x, multipliers = x.copy(), np.zeros((len(x), len(subproblems.penalty)))
        multipliers[:, 0] = price
        sqp.descend(
            self.problem.convex_curves if convex else self.problem.curves,
            subproblems,
            self.problem.scales(self.size_mw),
            1e-10 * self.size_mw if stride is None else self.size_mw * 1e9,
            Stride.free(x) if stride is None else stride,
            x,
            multipliers,
        )
        return x, multipliers

    def merit(self, subproblems: Subproblems, x: Floats) -> Floats:
        """Cost plus penalties, by the subproblems."""
        out = np.empty(len(x))
        merits(self.problem.curves, subproblems, x, out)
        return out

    def _fly(self, subproblems: Subproblems, seeds: Ints) -> tuple[Floats, Floats]:
        solver, problem = self.solver, self.problem
        settings = {name: getattr(solver, name) for name in swarm.Motion._fields[1:]}
        motion = swarm.Motion(sine_cosine=self.name == "sca", **settings)
        x, history = (
            np.empty_like(subproblems.origin),
            np.empty((len(seeds), solver.iterations + 1)),
        )
        swarm.fly(problem.curves, subproblems, problem.reserve_order, motion, seeds, x, history)
        return x, history
