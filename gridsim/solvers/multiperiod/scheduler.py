"""Dispatches consecutive hours together, under the units' ramp limits."""

from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Floats
from gridsim.errors import InfeasibleError, listing
from gridsim.model.kernels.curves import Curves, corner_table
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import evaluate, neighbourhood
from gridsim.opf import optimality
from gridsim.opf.blocks import Complementarity
from gridsim.opf.linearisation import Linearisation, LossHessian
from gridsim.opf.point import OperatingPoint
from gridsim.opf.ramps import Ramps
from gridsim.opf.solution import Solution
from gridsim.solvers.ac_solver import AcSolver
from gridsim.solvers.loss_loop.dispatcher import Dispatcher
from gridsim.solvers.loss_loop.dual_bound import lower_bounds
from gridsim.solvers.multiperiod import horizon
from gridsim.solvers.multiperiod.horizon import JointRows, Local
from gridsim.solvers.multiperiod.kernels import exchange
from gridsim.solvers.opf_solver import OpfSolver

_KICKS_PER_OUTPUT = 50  # for each movable unit and hour
_MOST_KICKS = 30_000
_KICKS_AT_ONCE = 100  # Python cannot act on Ctrl-C while a kernel runs
_MOST_ROUNDS = 60
_TANGENTS = 33
_SNAP = 1e-8  # of the problem's size: an output this near to a kink or a limit is put on it


class Solved(NamedTuple):
    """Snapshots, each dispatched by itself."""

    dispatcher: Dispatcher
    snapshots: Snapshots
    solution: Solution
    solver: OpfSolver | None  # on a network

    @property
    def hessian(self) -> LossHessian | None:
        return self.solver.hessian if self.solver else None

    @property
    def point(self) -> OperatingPoint:
        return self.solution.point(self.dispatcher.problem, self.snapshots)

    def again(self, snapshots: Snapshots) -> "Solved":
        """The same hours with other units running, or with a battery."""
        if self.solver is None:
            return self._replace(snapshots=snapshots, solution=self.dispatcher.solve(snapshots))
        return self._replace(
            snapshots=snapshots, solution=self.solver.solve(snapshots, self.solution)
        )

    @property
    def lower_bound(self) -> float:
        """Of the summed cost. There is none with voltage variables, or with units off."""
        if self.dispatcher.problem.full_ac or self.snapshots.online.size:
            return np.nan
        tangent = Linearisation.at(self.point, self.hessian)
        return float(lower_bounds(tangent, tangent.by_row(self.solution.multipliers)).sum())


class Plan(NamedTuple):
    point: OperatingPoint  # its cases are the hours
    lower_bound: float
    residual: float
    settled: bool
    stages: list[str]  # the methods that ran, in order


class _Priced(NamedTuple):
    """A schedule with the multipliers of its quadratic program."""

    tangent: Linearisation
    hourly: Floats  # (hour, row)
    ramp_slopes: Floats  # (hour, column): what their multipliers add to the slopes
    ramp_rent: float  # their sum times the room that each ramp has left
    residual: float


def require_flow(snapshots: Snapshots, converged: Bools) -> None:
    if not converged.all():
        raise InfeasibleError(
            "The power flow has no solution at a load of "
            f"{snapshots.demand_mw[~converged][0]:,.6g} MW, at any dispatch tried. Lower the load, "
            "or check the network's impedances and voltage set-points."
        )


class Scheduler:
    """`labels` name the hours in messages."""

    def __init__(self, alone: Solved, labels: list[str]) -> None:
        self.alone, self.labels = alone, labels
        self.dispatcher, self.problem = alone.dispatcher, alone.dispatcher.problem
        self.ramps = Ramps.of(self.problem, alone.snapshots)
        self._last = alone.point

    def solve(self) -> Plan:
        """The schedule. Raises InfeasibleError, naming the hours, the limits and the MW."""
        solution = self.alone.solution
        self._require_feasible(self._last, "")
        bound, stages = self.alone.lower_bound, [f"{self.dispatcher.name} for each hour"]
        if self.ramps.kept(solution.x):
            settled = not solution.unsettled.any()
            return Plan(self._last, float(bound), float(solution.residual.max()), settled, stages)
        if isinstance(self.alone.solver, AcSolver):
            return self._on_the_ac_equations(self.alone.solver, stages)
        plan = self._search()
        self._require_feasible(plan.point, "within the ramp limits, ")
        return plan._replace(lower_bound=max(bound, plan.lower_bound), stages=stages + plan.stages)

    def _search(self) -> Plan:
        """From the hours alone to a schedule that keeps the ramps."""
        curves, bound, stages = self.problem.curves, -np.inf, []
        x, priced = self._descend(self.problem.convex_curves, self.alone.solution.x)
        if priced:
            with_ramps = lower_bounds(priced.tangent, priced.hourly, priced.ramp_slopes)
            bound = with_ramps.sum() - priced.ramp_rent
        if curves.switched.any() or np.isfinite(curves.zones).any():
            x, priced = self._descend(self._without_ripple, self._choose_ranges(x, cheapest=True))
            stages.append("a mixed-integer program for the zones and switches")
        if self.problem.rippled:
            x, priced = self._descend(curves, self._exchange(x))
            stages.append("a search by exchanges between units")
        stages.append("quadratic programs over all hours")
        point, residual = self._linearise(x).point, priced.residual if priced else np.nan
        return Plan(point, float(bound), residual, residual <= optimality.TOLERANCE, stages)

    def _on_the_ac_equations(self, solver: AcSolver, stages: list[str]) -> Plan:
        """Where costs are not convex, a schedule of the active power chooses the stretches."""
        snapshots, start = self.alone.snapshots, self.alone.solution
        if self.problem.nonconvexity:
            active = Solved(solver.active_dispatcher, *solver.active_part(snapshots, start), solver)
            plan = Scheduler(active, self.labels)._search()
            start = solver.with_active_power(start, plan.point.x)
            stages += plan.stages
        found = solver.solve_hours(snapshots, start)
        require_flow(snapshots, found.solved)
        self._require_feasible(
            point := found.point(self.problem, snapshots), "within the ramp limits, "
        )
        stages.append("IPOPT over all hours")
        return Plan(point, np.nan, float(found.residual.max()), not found.unsettled.any(), stages)

    @property
    def _without_ripple(self) -> Curves:
        curves = self.problem.curves
        return self.problem.convex_curves._replace(zones=curves.zones, switched=curves.switched)

    def _linearise(self, x: Floats) -> Linearisation:
        last = self._last
        point = OperatingPoint.at(
            self.problem, last.snapshots, x, last.flows.voltage, last.monitored
        )
        require_flow(point.snapshots, point.flows.converged)
        self._last = point
        return Linearisation.at(point, self.alone.hessian)

    def _require_feasible(self, point: OperatingPoint, preface: str) -> None:
        found = [
            f"in {label}, {preface}{listing(broken, 3)}"
            for hour, label in enumerate(self.labels)
            if (broken := point.violations(hour))
        ]
        if found:
            more = f"; and in {len(found) - 4} more hours" if len(found) > 4 else ""
            raise InfeasibleError(
                f"No schedule keeps the limits: {'; '.join(found[:4])}{more}. Change the demand, "
                "or the limit."
            )

    def _descend(self, curves: Curves, x: Floats) -> tuple[Floats, _Priced | None]:
        """Sequential quadratic programming within the allowed ranges that `x` lies in."""
        size, price = self.problem.size_mw, np.full(len(x), self.problem.price)
        radius, last = np.full_like(x, np.inf), np.zeros_like(x)
        priced, repairs = None, 0
        for _ in range(_MOST_ROUNDS):
            before, near = x, neighbourhood(curves, *self._last.bounds, x, _SNAP * size)
            x, tangent = near.x, self._linearise(near.x)
            subproblems, rows = tangent.subproblems, JointRows.of(tangent.subproblems, self.ramps)
            local = Local(
                np.maximum(near.least, -radius),
                np.minimum(near.most, radius),
                near.slope_below,
                near.slope_above,
                near.curvature + 1e-6 * self.problem.price / size,
            )
            coupling = [
                2 * abs(p) * subproblems.b[np.ix_(index, index)]
                for p, index in zip(price, subproblems.b_index, strict=True)
            ]
            if (step := horizon.solve_quadratic(rows, local, coupling)) is None:
                # No feasible schedule is this near. Go to the one that violates least.
                last_try = (repairs := repairs + 1) == 4
                x, radius[:], priced = self._choose_ranges(x, cheapest=last_try), np.inf, None
                if last_try:
                    self._require_feasible(self._linearise(x).point, "within the ramp limits, ")
                    break
                continue
            move, multipliers = step
            priced, price = self._priced(curves, tangent, rows, multipliers), multipliers[: len(x)]
            if priced.residual <= optimality.TOLERANCE:
                break
            x = x + move
            if np.abs(x - before).max() < 0.1 * self.problem.tolerance_mw:  # it would only repeat
                break
            radius, last = _trust_radius(radius, last, move, size), move
        return x, priced

    def _priced(
        self, curves: Curves, tangent: Linearisation, rows: JointRows, multipliers: Floats
    ) -> _Priced:
        x, first = tangent.point.x, len(rows.penalty)
        hourly, of_ramps = rows.split(multipliers, len(x))
        slopes = (of_ramps @ rows.matrix[first:]).reshape(x.shape)
        low, high, price = rows.low[first:], rows.high[first:], np.abs(of_ramps)
        room = np.where(price > 0, np.where(of_ramps > 0, high, -low), 0)
        room = np.where(np.isfinite(room), room, 0)  # rounding can price a side that has no limit
        breach = np.maximum(np.maximum(low, -high), 0)
        own = Complementarity(*(part[None] for part in (price, room, 1 + 0 * price, breach)))
        residual = max(
            optimality.residual(tangent, tangent.by_block(hourly), curves, slopes).max(),
            optimality.complementarity_error(self.problem, own)[0],
        )
        return _Priced(
            tangent,
            hourly,
            slopes,
            float(price @ (room + self.problem.tolerance_mw)),
            float(residual),
        )

    def _choose_ranges(self, x: Floats, cheapest: bool) -> Floats:
        """A schedule outside every zone: the cheapest found, or the one that violates least."""
        subproblems, curves = self._linearise(x).subproblems, self.problem.curves
        ranges = [
            _allowed_ranges(curves, i, low, high) - x[hour, i]
            for hour in range(len(x))
            for i, (low, high) in enumerate(
                zip(subproblems.low[hour], subproblems.high[hour], strict=True)
            )
        ]
        constraints, change = JointRows.of(subproblems, self.ramps), None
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
        problem, subproblems = self.problem, self._linearise(x).subproblems
        curves, powers = problem.curves, slice(problem.powers)
        free = (subproblems.high > subproblems.low).any(axis=0) & ~curves.switched
        movable = np.flatnonzero(free[powers])
        if len(movable) < 2:
            return x
        low, high = subproblems.low.min(axis=0), subproblems.high.max(axis=0)
        corners = np.full((problem.width, problem.most_corners), np.nan)
        corner_table(curves, low, high, corners)
        steps = np.column_stack(
            [0 * low, self.ramps.up, -self.ramps.up, self.ramps.down, -self.ramps.down]
        )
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
        ramps = exchange.RampMarks(self.ramps.up, self.ramps.down, padded)
        schedules, excess = np.array([x, x, x]), 0.0
        for first in range(0, kicks, _KICKS_AT_ONCE):
            own = first, min(first + _KICKS_AT_ONCE, kicks)
            excess = exchange.search(
                curves, subproblems, ramps, movable, heat, draws, own, schedules, excess
            )
        return schedules[0]


def _trust_radius(radius: Floats, last_move: Floats, move: Floats, size_mw: float) -> Floats:
    """Halve the trust region of a column that swings back, and widen one that holds it back.

    Linear costs with binding limits would otherwise cycle between two corners.
    """
    length = np.abs(move)
    swung = (move * last_move < 0) & (length > 0.5 * np.abs(last_move))
    limited = (move * last_move >= 0) & (length > 0.99 * radius)
    radius = np.where(swung, 0.5 * length, np.where(limited, 1.5 * radius, radius))
    return np.maximum(radius, np.maximum(0.01 * length.max(axis=1, keepdims=True), 1e-9 * size_mw))


def _allowed_ranges(curves: Curves, i: int, low: float, high: float) -> Floats:
    zones = np.array([[low, high]]) if curves.switched[i] else curves.zones[i]
    inside = zones[(zones[:, 1] > low) & (zones[:, 0] < high)]
    return np.concatenate([[low], inside.ravel(), [high]]).reshape(-1, 2)
