"""From each hour's own optimum to a schedule of active power that keeps the ramps.

1. Sequential quadratic programming over all hours, on the convex part of the costs (Nocedal and
   Wright, Numerical Optimization (2006), chapter 18). Its multipliers give a lower bound.
2. With prohibited zones or switched plants, a mixed-integer program chooses each output's range.
3. With valve points, `kernels.exchange` trades power between pairs of units.

The quadratic programs run again after each of the last two, within the ranges that it has chosen.
"""

from typing import NamedTuple

import numpy as np

from gridsim._types import Floats
from gridsim.errors import InfeasibleError
from gridsim.model.kernels.curves import Curves, corner_table
from gridsim.model.units import Neighbourhood, evaluate, neighbourhood
from gridsim.opf import optimality
from gridsim.opf.constraints import Complementarity, breach
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.opf.linearisation import Linearisation
from gridsim.opf.point import OperatingPoint
from gridsim.solvers.loss_loop.dual_bound import lower_bounds
from gridsim.solvers.multiperiod import horizon
from gridsim.solvers.multiperiod.horizon import Cuts, JointRows, Local
from gridsim.solvers.multiperiod.kernels import exchange
from gridsim.solvers.multiperiod.plan import Plan, Solved, require_feasible, require_flow

_MOST_ROUNDS = 60
_MOST_REPAIRS = 4  # of a schedule that has no feasible one near it
_SNAP = 1e-8  # of the problem's size: an output this near to a kink or a limit is put on it
#: Of the typical price over the problem's size: it gives linear costs a single optimum.
_LEAST_CURVATURE = 1e-6

_CUTS = 33  # under each cost, in the mixed-integer program
_SLOPE_STEP_MW = 1e-4

_KICKS_PER_OUTPUT = 50  # for each movable unit and hour
_MOST_KICKS = 30_000
_KICKS_AT_ONCE = 100  # Python cannot act on Ctrl-C while a kernel runs
_DRAWS_PER_KICK = 6


class _Priced(NamedTuple):
    """A schedule with the multipliers of its quadratic program."""

    tangent: Linearisation
    hourly: Floats  # (hour, row)
    ramp_slopes: Floats  # (hour, column): what the ramps' multipliers add to the slopes
    ramp_rent: float  # the sum of each of those times the room that its ramp has left
    residual: float

    @property
    def lower_bound(self) -> float:
        """The Lagrangian bound on the cost of any schedule that keeps the ramps."""
        by_hour = lower_bounds(self.tangent, self.hourly, self.ramp_slopes)
        return float(by_hour.sum() - self.ramp_rent)


class RampSearch:
    """A schedule x is (hour, column). `labels` name the hours in messages."""

    def __init__(self, alone: Solved, labels: list[str]) -> None:
        self._alone = alone
        self._labels = labels
        self._problem = alone.dispatcher.problem
        self._ramps = self._problem.ramps.committed(alone.snapshots)
        self._last = alone.point  # each power flow starts from the one before

    def run(self) -> Plan:
        """The best schedule found, which may break limits other than the ramps."""
        problem = self._problem
        curves = problem.curves
        stages = []
        x, priced = self._descend(problem.convex_curves, self._alone.solution.x)
        lower_bound = priced.lower_bound if priced else -np.inf
        if curves.switched.any() or np.isfinite(curves.zones).any():
            smooth = problem.convex_curves._replace(zones=curves.zones, switched=curves.switched)
            x, priced = self._descend(smooth, self._choose_ranges(x, cheapest=True))
            stages.append("a mixed-integer program for the zones and switches")
        if problem.rippled:
            x, priced = self._descend(curves, self._exchange(x))
            stages.append("a search by exchanges between units")
        stages.append("quadratic programs over all hours")
        residual = priced.residual if priced else np.nan
        return Plan(
            point=self._linearise(x).point,
            lower_bound=lower_bound,
            residual=residual,
            settled=residual <= optimality.TOLERANCE,
            stages=stages,
        )

    def _linearise(self, x: Floats) -> Linearisation:
        """Each hour's subproblem at a schedule, whose power flows are solved."""
        last = self._last
        point = OperatingPoint.at(
            self._problem, last.snapshots, x, last.flows.voltage, last.monitored
        )
        require_flow(point.snapshots, point.flows.converged)
        self._last = point
        return Linearisation.at(point, self._alone.hessian)

    # The quadratic programs

    def _descend(self, curves: Curves, x: Floats) -> tuple[Floats, _Priced | None]:
        """The local optimum within the allowed ranges that x lies in, and its prices if known."""
        problem = self._problem
        balance_prices = np.full(len(x), problem.price)
        radius_mw = np.full_like(x, np.inf)
        last_move_mw = np.zeros_like(x)
        priced = None
        repairs = 0
        for _ in range(_MOST_ROUNDS):
            before = x
            near = neighbourhood(curves, *self._last.bounds, x, _SNAP * problem.size_mw)
            x = near.x
            tangent = self._linearise(x)
            rows = JointRows.of(tangent.subproblems, self._ramps)
            coupling = _loss_hessians(tangent.subproblems, balance_prices)
            step = horizon.solve_quadratic(rows, self._local(near, radius_mw), coupling)

            if step is None:
                # No feasible schedule is this near. Go to the one that violates least.
                repairs += 1
                is_last_try = repairs == _MOST_REPAIRS
                x = self._choose_ranges(x, cheapest=is_last_try)
                radius_mw[:] = np.inf
                priced = None
                if is_last_try:
                    require_feasible(self._linearise(x).point, self._labels, within_ramps=True)
                    break
                continue

            move_mw, multipliers = step
            priced = self._priced(curves, tangent, rows, multipliers)
            if priced.residual <= optimality.TOLERANCE:
                break
            x = x + move_mw
            if np.abs(x - before).max() < 0.1 * problem.tolerance_mw:  # it would only repeat
                break
            balance_prices = priced.hourly[:, 0]
            radius_mw = _trust_radius(radius_mw, last_move_mw, move_mw, problem.size_mw)
            last_move_mw = move_mw
        return x, priced

    def _local(self, near: Neighbourhood, radius_mw: Floats) -> Local:
        """The curves as far as their next kinks, within the trust region."""
        least_curvature = _LEAST_CURVATURE * self._problem.price / self._problem.size_mw
        return Local(
            low=np.maximum(near.least, -radius_mw),
            high=np.minimum(near.most, radius_mw),
            slope_below=near.slope_below,
            slope_above=near.slope_above,
            curvature=near.curvature + least_curvature,
        )

    def _priced(
        self, curves: Curves, tangent: Linearisation, rows: JointRows, multipliers: Floats
    ) -> _Priced:
        """The schedule that `tangent` is at, judged with the multipliers of its rows."""
        x = tangent.point.x
        hourly = rows.hourly(multipliers, len(x))
        of_ramps = multipliers[rows.ramps]
        ramp_slopes = (of_ramps @ rows.matrix[rows.ramps]).reshape(x.shape)
        of_hours = optimality.residual(tangent, tangent.by_block(hourly), curves, ramp_slopes)

        low_mw = rows.low[rows.ramps]
        high_mw = rows.high[rows.ramps]
        price = np.abs(of_ramps)
        room_mw = np.where(of_ramps > 0, high_mw, -low_mw)
        # Rounding can price a side that has no limit.
        room_mw = np.where((price > 0) & np.isfinite(room_mw), room_mw, 0)
        as_one_case = Complementarity(
            price=price[None],
            slack_mw=room_mw[None],
            unpaid=np.ones((1, len(price))),  # no price makes up for a broken ramp
            violation_mw=breach(low_mw, high_mw)[None],
        )
        ramp_error = optimality.complementarity_error(self._problem, as_one_case)[0]
        return _Priced(
            tangent=tangent,
            hourly=hourly,
            ramp_slopes=ramp_slopes,
            ramp_rent=float(price @ (room_mw + self._problem.tolerance_mw)),
            residual=float(max(of_hours.max(), ramp_error)),
        )

    # The zones and switches

    def _choose_ranges(self, x: Floats, cheapest: bool) -> Floats:
        """A schedule outside every zone: the cheapest found, or the one that violates least."""
        subproblems = self._linearise(x).subproblems
        ranges: list[Floats] = []
        for hour, column in np.ndindex(x.shape):
            low_mw = float(subproblems.low[hour, column])
            high_mw = float(subproblems.high[hour, column])
            allowed_mw = _allowed_ranges(self._problem.curves, column, low_mw, high_mw)
            ranges.append(allowed_mw - x[hour, column])

        rows = JointRows.of(subproblems, self._ramps)
        change_mw = None
        if cheapest:
            cuts = _cuts(self._problem.convex_curves, subproblems)
            change_mw = horizon.solve_mixed(rows, ranges, cuts)
        if change_mw is None:
            change_mw = horizon.solve_mixed(rows, ranges, cuts=None)
        if change_mw is None:
            raise InfeasibleError(
                "No schedule keeps the ramp limits outside the prohibited zones. Check p_prev_mw."
            )
        return x + change_mw.reshape(x.shape)

    # The valve points

    def _exchange(self, x: Floats) -> Floats:
        """The best schedule that exchanges between units find, from a feasible one."""
        problem = self._problem
        curves = problem.curves
        subproblems = self._linearise(x).subproblems
        can_move = (subproblems.high > subproblems.low).any(axis=0) & ~curves.switched
        movable = np.flatnonzero(can_move[: problem.powers])
        if len(movable) < 2:
            return x

        ramps = exchange.RampMarks(self._ramps.up, self._ramps.down, self._marks(subproblems))
        kicks = min(_KICKS_PER_OUTPUT * len(movable) * len(x), _MOST_KICKS)
        rng = np.random.default_rng(self._alone.dispatcher.solver.seed)
        draws = rng.random((kicks, _DRAWS_PER_KICK))
        # A kick must outweigh the slope out of a valve point.
        heat = 2 * max((curves.valve_e * curves.valve_f).max(), problem.price / 2)
        schedules = np.array([x, x, x])  # the best, the present one, and a trial
        excess = 0.0
        for first in range(0, kicks, _KICKS_AT_ONCE):
            batch = (first, min(first + _KICKS_AT_ONCE, kicks))
            excess = exchange.search(
                curves, subproblems, ramps, movable, heat, draws, batch, schedules, excess
            )
        return schedules[0]

    def _marks(self, subproblems: Subproblems) -> Floats:
        """The outputs worth trying: each corner of a curve, and one ramp from it either way.

        They are (column, mark), ascending, and padded with infinity.
        """
        problem = self._problem
        low_mw = subproblems.low.min(axis=0)
        high_mw = subproblems.high.max(axis=0)
        corners_mw = np.full((problem.width, problem.most_corners), np.nan)
        corner_table(problem.curves, low_mw, high_mw, corners_mw)
        up_mw, down_mw = self._ramps
        steps_mw = np.column_stack([np.zeros(problem.width), up_mw, -up_mw, down_mw, -down_mw])

        by_column = []
        for column in range(problem.width):
            outputs_mw = np.add.outer(corners_mw[column], steps_mw[column])
            is_allowed = (outputs_mw >= low_mw[column]) & (outputs_mw <= high_mw[column])
            by_column.append(np.unique(outputs_mw[is_allowed]))
        marks = np.full((problem.width, max(map(len, by_column))), np.inf)
        for column, outputs_mw in enumerate(by_column):
            marks[column, : len(outputs_mw)] = outputs_mw
        return marks


def _loss_hessians(subproblems: Subproblems, balance_prices: Floats) -> list[Floats]:
    """By hour: 2 |λ| B over the columns, which is the Hessian of the cost of the losses."""
    return [
        2 * abs(price) * subproblems.b[np.ix_(b_index, b_index)]
        for price, b_index in zip(balance_prices, subproblems.b_index, strict=True)
    ]


def _trust_radius(
    radius_mw: Floats, last_move_mw: Floats, move_mw: Floats, size_mw: float
) -> Floats:
    """Each column's next trust region: halved if it swings back, and widened if it was held back.

    Linear costs with binding limits would otherwise cycle between two corners.
    """
    length_mw = np.abs(move_mw)
    has_turned = move_mw * last_move_mw < 0
    has_swung = has_turned & (length_mw > 0.5 * np.abs(last_move_mw))
    was_held_back = ~has_turned & (length_mw > 0.99 * radius_mw)
    radius_mw = np.where(was_held_back, 1.5 * radius_mw, radius_mw)
    radius_mw = np.where(has_swung, 0.5 * length_mw, radius_mw)
    least_mw = np.maximum(0.01 * length_mw.max(axis=1, keepdims=True), 1e-9 * size_mw)
    return np.maximum(radius_mw, least_mw)


def _allowed_ranges(curves: Curves, column: int, low_mw: float, high_mw: float) -> Floats:
    """A column's ranges between its zones, as rows of [low, high]. A switch has only its ends."""
    zones_mw = np.array([[low_mw, high_mw]]) if curves.switched[column] else curves.zones[column]
    is_inside = (zones_mw[:, 1] > low_mw) & (zones_mw[:, 0] < high_mw)
    return np.concatenate([[low_mw], zones_mw[is_inside].ravel(), [high_mw]]).reshape(-1, 2)


def _cuts(curves: Curves, subproblems: Subproblems) -> Cuts:
    """Tangents to convex curves, evenly over each range, as lines in the change from the origin."""
    at_mw = np.linspace(subproblems.low, subproblems.high, _CUTS)
    cost = evaluate(curves, at_mw)
    slope = (evaluate(curves, at_mw + _SLOPE_STEP_MW) - cost) / _SLOPE_STEP_MW
    at_origin = cost - slope * (at_mw - subproblems.origin)
    return Cuts(slope=slope.reshape(_CUTS, -1).T, at_zero=at_origin.reshape(_CUTS, -1).T)
