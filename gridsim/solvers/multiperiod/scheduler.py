"""Dispatches consecutive hours together, under the units' ramp limits.

It starts from each hour's own optimum. If those keep the ramps, they are the schedule. If not,
`ramp_search` moves the active power or, with voltage variables, IPOPT solves all hours at once.
On a network a battery can ease a ramp, so there `ramped_storage` plans it afresh with them.
"""

import numpy as np

from gridsim.model.snapshots import Snapshots
from gridsim.opf import optimality
from gridsim.opf.point import OperatingPoint
from gridsim.solvers.ac_solver import AcSolver
from gridsim.solvers.multiperiod.plan import Plan, Solved, require_feasible, require_flow
from gridsim.solvers.multiperiod.ramp_search import RampSearch
from gridsim.solvers.multiperiod.ramped_storage import plan_with_ramps


class Scheduler:
    """Joins hours that were each dispatched alone. `labels` name them in messages."""

    def __init__(self, alone: Solved, labels: list[str]) -> None:
        self.alone = alone
        self.labels = labels
        self.problem = alone.dispatcher.problem

    def solve(self) -> Plan:
        """The schedule. Raises InfeasibleError, naming the hours, the limits and the MW."""
        alone = self.alone
        point = alone.point
        require_feasible(point, self.labels, within_ramps=False)
        bound_without_ramps = alone.lower_bound
        stages = [f"{alone.dispatcher.name} for each hour"]
        if self.problem.ramps.committed(alone.snapshots).kept(point.x):
            return Plan(
                point=point,
                lower_bound=bound_without_ramps,
                residual=float(alone.solution.residual.max()),
                settled=not alone.solution.unsettled.any(),
                stages=stages,
            )

        if alone.solver and self.problem.batteries:
            plan = self._with_batteries()
        elif isinstance(alone.solver, AcSolver):
            plan = self._on_the_ac_equations(alone.solver, alone.snapshots)
        else:
            plan = RampSearch(alone, self.labels).run()
            plan = plan._replace(lower_bound=max(bound_without_ramps, plan.lower_bound))
        require_feasible(plan.point, self.labels, within_ramps=True)
        return plan._replace(stages=stages + plan.stages)

    def _with_batteries(self) -> Plan:
        """The schedule by IPOPT, which chooses the batteries' powers too."""
        solver = self.alone.solver
        snapshots, optimum = plan_with_ramps(self.alone)
        if isinstance(solver, AcSolver):  # its local controls may have to move
            plan = self._on_the_ac_equations(solver, snapshots)
        else:
            point = OperatingPoint.at(
                self.problem, snapshots, optimum.x, optimum.voltage, optimum.binding
            )
            require_flow(snapshots, point.flows.converged)
            plan = Plan(point, lower_bound=np.nan, residual=0.0, settled=True, stages=[])
        residual = max(plan.residual, float(optimum.residual.max()))
        return plan._replace(
            residual=residual,
            settled=plan.settled and residual <= optimality.TOLERANCE,
            stages=["IPOPT over all hours and the battery"],
        )

    def _on_the_ac_equations(self, solver: AcSolver, snapshots: Snapshots) -> Plan:
        """The schedule by IPOPT.

        Where costs are not convex, a schedule of the active power first chooses the stretches.
        """
        start = self.alone.solution
        stages = []
        if self.problem.nonconvexity:
            active_snapshots, guess = solver.active_part(snapshots, start)
            active = Solved(solver.active_dispatcher, active_snapshots, guess, solver)
            active_plan = RampSearch(active, self.labels).run()
            start = solver.with_active_power(start, active_plan.point.x)
            stages = active_plan.stages
        solution = solver.solve_hours(snapshots, start)
        require_flow(snapshots, solution.solved)
        return Plan(
            point=solution.point(self.problem, snapshots),
            lower_bound=np.nan,
            residual=float(solution.residual.max()),
            settled=not solution.unsettled.any(),
            stages=[*stages, "IPOPT over all hours"],
        )
