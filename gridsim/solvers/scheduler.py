"""Dispatches consecutive hours together, under the units' ramp limits."""

from typing import NamedTuple

import numpy as np

from gridsim._types import Floats
from gridsim.errors import InfeasibleError, listing
from gridsim.network.kernels.curves import Curves, corner_table, neighbourhoods
from gridsim.network.units import evaluate
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.opf.problem import Demands
from gridsim.solvers import horizon
from gridsim.solvers.balances import Balance
from gridsim.solvers.dual_bound import lower_bound
from gridsim.solvers.horizon import Constraints, Local
from gridsim.solvers.kernels import exchange
from gridsim.solvers.stride import bounded_reach

_KICKS_PER_OUTPUT = 50  # for each movable unit and hour
_MOST_KICKS = 30_000
_MOST_ROUNDS = 60
_TANGENTS = 33


class Plan(NamedTuple):
    x: Floats  # (hour, column)
    lower_bound: float
    stages: list[str]  # the methods that ran, in order


class Scheduler:
    """`labels` name the hours in messages."""

    def __init__(self, balance: Balance, demands: Demands, labels: list[str]) -> None:
        self.balance, self.demands, self.labels = balance, demands, labels
        self.dispatcher, self.problem = balance.dispatcher, balance.dispatcher.problem
        self.up, self.down = np.full((2, self.problem.columns), np.inf)
        for i, unit in enumerate(self.problem.units):
            if unit.free:
                self.up[i], self.down[i] = unit.ramp_up_mw, unit.ramp_down_mw

    def solve(self) -> Plan:
        """The schedule. Raises InfeasibleError, naming the hours, the limits and the MW."""
        x = self.balance.solve(self.demands)[0]
        self._require_feasible(x, "")
        subproblems = self._models(x)
        prices = self.dispatcher.descend(subproblems, x, self.problem.price)[1]
        bound = self._bound(subproblems, prices, np.zeros_like(x), 0.0)
        stages = [f"{self.dispatcher.name} for each hour"]
        rise = np.diff(x, axis=0)
        if ((rise <= self.up + 1e-9) & (-rise <= self.down + 1e-9)).all():
            return Plan(x, bound, stages)

        x, multipliers = self._descend(self.problem.convex_curves, x)
        bound = max(bound, self._bound_with_ramps(x, multipliers))
        curves = self.problem.curves
        if curves.switched.any() or np.isfinite(curves.zones).any():
            x = self._descend(self._without_ripple, self._choose_ranges(x, cheapest=True))[0]
            stages.append("a mixed-integer program for the zones and switches")
        if self.problem.rippled:
            x = self._descend(curves, self._exchange(x))[0]
            stages.append("a search by exchanges between units")
        self._require_feasible(x, "within the ramp limits, ")
        return Plan(x, bound, [*stages, "quadratic programs over all hours"])

    @property
    def _without_ripple(self) -> Curves:
        curves = self.problem.curves
        return self.problem.convex_curves._replace(zones=curves.zones, switched=curves.switched)

    def _models(self, x: Floats) -> Subproblems:
        return self.balance.assess(self.demands, x).subproblems

    def _require_feasible(self, x: Floats, preface: str) -> None:
        assessed = self.balance.assess(self.demands, x)
        found = [
            f"in {label}, {preface}{listing(broken, 3)}"
            for hour, label in enumerate(self.labels)
            if (broken := assessed.violations(hour, self.dispatcher))
        ]
        if found:
            more = f"; and in {len(found) - 4} more hours" if len(found) > 4 else ""
            raise InfeasibleError(
                f"No schedule keeps the limits: {'; '.join(found[:4])}{more}. Change the demand, "
                "or the limit."
            )

    def _descend(self, curves: Curves, x: Floats) -> tuple[Floats, Floats]:
        """Sequential quadratic programming within the allowed ranges that `x` lies in."""
        size, price = self.dispatcher.size_mw, np.full(len(x), self.problem.price)
        reach, last = np.full_like(x, np.inf), np.zeros_like(x)
        multipliers, repairs = None, 0
        for _ in range(_MOST_ROUNDS):
            subproblems, x, terms = self._models(x), x.copy(), np.empty((5, *x.shape))
            neighbourhoods(curves, subproblems.low, subproblems.high, 1e-8 * size, x, terms)
            subproblems = self._models(x)
            low, high, down, up, curvature = terms
            curvature += 1e-6 * self.problem.price / size
            local = Local(np.maximum(low, -reach), np.minimum(high, reach), down, up, curvature)
            coupling = [
                2 * abs(p) * subproblems.b[np.ix_(index, index)]
                for p, index in zip(price, subproblems.b_index, strict=True)
            ]
            step = horizon.solve_quadratic(
                Constraints.of(subproblems, self.up, self.down), local, coupling
            )
            if step is None:
                # No feasible schedule is this near. Go to the one that violates least.
                last_try = (repairs := repairs + 1) == 4
                x, reach[:] = self._choose_ranges(x, cheapest=last_try), np.inf
                if last_try:
                    self._require_feasible(x, "within the ramp limits, ")
                    break
                continue
            (move, multipliers), price = step, step[1][: len(x)]
            x = x + move
            if np.abs(move).max() < 1e-7 * size:
                break
            reach, last = bounded_reach(reach, last, move, size), move
        if multipliers is None:
            multipliers = np.zeros(len(Constraints.of(self._models(x), self.up, self.down).low))
        return x, multipliers

    def _choose_ranges(self, x: Floats, cheapest: bool) -> Floats:
        """A schedule outside every zone: the cheapest found, or the one that violates least."""
        subproblems, curves = self._models(x), self.problem.curves
        ranges = [
            _allowed_ranges(curves, i, low, high) - x[hour, i]
            for hour in range(len(x))
            for i, (low, high) in enumerate(
                zip(subproblems.low[hour], subproblems.high[hour], strict=True)
            )
        ]
        constraints, change = Constraints.of(subproblems, self.up, self.down), None
        if cheapest:
            points = np.linspace(subproblems.low, subproblems.high, _TANGENTS)
            values = evaluate(self.problem.convex_curves, points)
            slopes = (evaluate(self.problem.convex_curves, points + 1e-4) - values) / 1e-4
            intercepts = values - slopes * (points - x)
            cuts = (part.reshape(_TANGENTS, -1).T for part in (slopes, intercepts))
            change = horizon.solve_mixed(constraints, ranges, list(zip(*cuts, strict=True)))
        if change is None:
            change = horizon.solve_mixed(constraints, ranges, None)
        if change is None:
            raise InfeasibleError(
                "No schedule keeps the ramp limits outside the prohibited zones. Check p_prev_mw."
            )
        return x + change.reshape(x.shape)

    def _exchange(self, x: Floats) -> Floats:
        problem, subproblems = self.problem, self._models(x)
        curves, powers = problem.curves, slice(problem.powers)
        free = (subproblems.high > subproblems.low).any(axis=0) & ~curves.switched
        movable = np.flatnonzero(free[powers])
        if len(movable) < 2:
            return x
        low, high = subproblems.low.min(axis=0), subproblems.high.max(axis=0)
        corners = np.full((problem.columns, problem.most_corners), np.nan)
        corner_table(curves, low, high, corners)
        steps = np.column_stack([0 * low, self.up, -self.up, self.down, -self.down])
        marks = [
            np.unique(points[(points >= low[i]) & (points <= high[i])])
            for i, points in enumerate(corners[:, :, None] + steps[:, None, :])
        ]
        width = max(map(len, marks))
        padded = np.array([np.pad(m, (0, width - len(m)), constant_values=np.inf) for m in marks])
        kicks = min(_KICKS_PER_OUTPUT * len(movable) * len(x), _MOST_KICKS)
        draws = np.random.default_rng(self.dispatcher.solver.seed).random((kicks, 6))
        # A kick must outweigh the slope out of a valve point.
        heat = 2 * max((curves.valve_e * curves.valve_f).max(), problem.price / 2)
        x = x.copy()
        ramps = exchange.Ramps(self.up, self.down, padded)
        exchange.search(curves, subproblems, ramps, movable, heat, draws, x)
        return x

    def _bound(
        self, subproblems: Subproblems, prices: Floats, slopes: Floats, constant: float
    ) -> float:
        hourly = (
            lower_bound(self.problem.curves, subproblems, hour, prices[hour], slopes[hour])
            for hour in range(len(prices))
        )
        return float(sum(hourly) + constant + self.problem.constant(self.demands).sum())

    def _bound_with_ramps(self, x: Floats, multipliers: Floats) -> float:
        """The hours' bounds with the ramp limits priced at their multipliers."""
        subproblems, hours = self._models(x), len(x)
        constraints = Constraints.of(subproblems, self.up, self.down)
        soft = len(constraints.penalty)
        if len(multipliers) != len(constraints.low):  # more branches have come to be monitored
            return -np.inf
        prices = np.column_stack([multipliers[:hours], multipliers[hours:soft].reshape(hours, -1)])
        ramp = multipliers[soft:]
        limit = np.where(ramp > 0, constraints.high[soft:], constraints.low[soft:])
        slopes = (ramp @ constraints.matrix[soft:]).reshape(x.shape)
        return self._bound(subproblems, prices, slopes, -ramp[ramp != 0] @ limit[ramp != 0])


def _allowed_ranges(curves: Curves, i: int, low: float, high: float) -> Floats:
    zones = np.array([[low, high]]) if curves.switched[i] else curves.zones[i]
    inside = zones[(zones[:, 1] > low) & (zones[:, 0] < high)]
    return np.concatenate([[low], inside.ravel(), [high]]).reshape(-1, 2)
