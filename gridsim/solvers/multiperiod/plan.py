"""What a schedule starts from and ends as, and the errors of one that cannot be had."""

from typing import NamedTuple

import numpy as np

from gridsim._types import Bools
from gridsim.errors import InfeasibleError, listing
from gridsim.model.snapshots import Snapshots
from gridsim.opf.linearisation import Linearisation, LossHessian
from gridsim.opf.point import OperatingPoint
from gridsim.opf.solution import Solution
from gridsim.solvers.loss_loop.dispatcher import Dispatcher
from gridsim.solvers.loss_loop.dual_bound import lower_bounds
from gridsim.solvers.opf_solver import OpfSolver

#: How many hours an error names, and how many limits in each.
_HOURS_NAMED = 4
_LIMITS_NAMED = 3


class Solved(NamedTuple):
    """Snapshots, each dispatched by itself."""

    dispatcher: Dispatcher
    snapshots: Snapshots
    solution: Solution
    solver: OpfSolver | None  # on a network

    @property
    def hessian(self) -> LossHessian | None:
        """B, on a network."""
        return self.solver.hessian if self.solver else None

    @property
    def point(self) -> OperatingPoint:
        """The solution as an operating point."""
        return self.solution.point(self.dispatcher.problem, self.snapshots)

    def again(self, snapshots: Snapshots) -> "Solved":
        """The same hours with other units running, or with a battery."""
        if self.solver is None:
            solution = self.dispatcher.solve(snapshots)
        else:
            solution = self.solver.solve(snapshots, self.solution)
        return self._replace(snapshots=snapshots, solution=solution)

    @property
    def lower_bound(self) -> float:
        """A bound on the summed cost. It is NaN with voltage variables, or with units off."""
        if self.dispatcher.problem.full_ac or self.snapshots.online.size:
            return np.nan
        tangent = Linearisation.at(self.point, self.hessian)
        return float(lower_bounds(tangent, tangent.by_row(self.solution.multipliers)).sum())


class Plan(NamedTuple):
    """A schedule that keeps the ramps."""

    point: OperatingPoint  # its cases are the hours
    lower_bound: float  # on the cost of all the hours
    residual: float  # of the optimality conditions, in the worst hour
    settled: bool
    stages: list[str]  # the methods that ran, in order


def require_flow(snapshots: Snapshots, converged: Bools) -> None:
    """Raise InfeasibleError, naming the load, if any case has no power flow."""
    if not converged.all():
        raise InfeasibleError(
            "The power flow has no solution at a load of "
            f"{snapshots.demand_mw[~converged][0]:,.6g} MW, at any dispatch tried. Lower the load, "
            "or check the network's impedances and voltage set-points."
        )


def require_feasible(point: OperatingPoint, labels: list[str], *, within_ramps: bool) -> None:
    """Raise InfeasibleError, naming the hours by their labels, if any breaks a limit."""
    preface = "within the ramp limits, " if within_ramps else ""
    by_hour = []
    for hour, label in enumerate(labels):
        if violations := point.violations(hour):
            by_hour.append(f"in {label}, {preface}{listing(violations, _LIMITS_NAMED)}")
    if not by_hour:
        return
    named = by_hour[:_HOURS_NAMED]
    if len(by_hour) > _HOURS_NAMED:
        named.append(f"and in {len(by_hour) - _HOURS_NAMED} more hours")
    raise InfeasibleError(
        f"No schedule keeps the limits: {'; '.join(named)}. Change the demand, or the limit."
    )
