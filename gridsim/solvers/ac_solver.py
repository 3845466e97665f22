"""Solves a problem that has voltage or reactive variables: by interior point, then by IPOPT."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.model.plant import Inverter
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import DispatchableLoad
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Method, Solution, Status
from gridsim.opf.voltage import OPEN_BAND
from gridsim.powerflow.ac import Flows
from gridsim.solvers.interior import interior_point, ipopt
from gridsim.solvers.interior.local_control import Setting, volt_var_mvar
from gridsim.solvers.interior.standard_form import Optimum, StandardForm
from gridsim.solvers.loss_loop import loop
from gridsim.solvers.loss_loop.dispatcher import Dispatcher
from gridsim.solvers.opf_solver import OpfSolver

#: Of the optimisation and the local controls. pandapower's `run_control` gives up after as many.
_MOST_TURNS = 30
#: Of the problem's size: the mismatch, summed over the nodes, of a solved power flow; and the move
#: after which a curve that is not convex needs no new tangent.
_BALANCED, _AT_REST = 1e-8, 1e-6


@dataclass(frozen=True, eq=False)
class AcSolver(OpfSolver):
    """The interior-point method has each case to itself, unless a swarm is to fly.

    Then it first solves the convex part of the costs. At those voltages, and with that much PV, the
    swarm iterates with the power flow to choose each unit's stretch of its curve, and the method
    finishes within those.
    """

    @classmethod
    def first_guess(cls, dispatcher: Dispatcher, point: OperatingPoint) -> Solution:
        problem, grid, flows = point.problem, point.problem.grid, point.flows
        flows = flows._replace(taps=problem.model.taps.saved[None])
        if problem.rules.voltage == "optimise":  # set-points that a case was saved with can be poor
            flows = flows._replace(
                voltage=interior_point.flat_start(grid)[None],
                voltage_controlled=grid.voltage_controlled[None].copy(),
            )
        return Solution.guess(replace(point, flows=flows), dispatcher.iterations)

    def with_plants_at(self, plant_nodes: Ints) -> OpfSolver:
        return self if self.dispatcher.name == "lambda" else super().with_plants_at(plant_nodes)

    def solve_without_pv(self, snapshots: Snapshots) -> Solution:
        start = self.anchor.take(np.zeros(len(snapshots), int))
        return self._solve(snapshots, start, self.dispatcher.seeds(*snapshots.profiles.T))

    def solve(self, snapshots: Snapshots, start: Solution) -> Solution:
        if snapshots.available_mw.any() or snapshots.discharge_mw.size or snapshots.online.size:
            return super().solve(snapshots, start)
        return start

    def solve_hours(self, snapshots: Snapshots, start: Solution) -> Solution:
        """Consecutive hours together, under the ramp limits, within the start's stretches."""
        return self._settle(snapshots, start, together=True)

    def _solve(
        self, snapshots: Snapshots, start: Solution, seeds: Ints, warm: bool = True
    ) -> Solution:
        problem = self.problem
        found = self._settle(snapshots, start, relaxed=True)
        if self.dispatcher.name == "lambda" or not (cases := np.flatnonzero(found.solved)).size:
            return found
        own, convex = snapshots.take(cases), found.take(cases)
        flown = self._fly(own, convex, seeds[cases])
        if problem.nonconvexity:
            # The swarm does not see the voltages' limits, so its stretches may not keep them.
            best, other = (self._settle(own, s) for s in (flown, convex))
            better = other.merit(problem) < best.merit(problem)
            best.put(better, other.take(better))
            found.put(cases, best)
        found.history[cases] = flown.history
        return found

    def _fly(self, snapshots: Snapshots, start: Solution, seeds: Ints) -> Solution:
        """The start with the swarm's outputs."""
        own = self.active_part(snapshots, start)
        flown = loop.iterate(self.active_dispatcher, self.hessian, *own, seeds)
        return replace(self.with_active_power(start, flown.x), history=flown.history)

    @cached_property
    def active_dispatcher(self) -> Dispatcher:
        return replace(self.dispatcher, problem=_active_part(self.problem))

    def active_part(self, snapshots: Snapshots, found: Solution) -> tuple[Snapshots, Solution]:
        """Cases as the loop takes them: at a solution's voltages, with no more PV than it took."""
        plain = self.active_dispatcher.problem
        switched = [plant.switched for plant in plain.plants]
        own = replace(
            snapshots, available_mw=np.where(switched, snapshots.available_mw, found["pv"])
        )
        flows = found.flows._replace(taps=found.flows.taps[:, :0])
        point = OperatingPoint(plain, own, found.x[:, : plain.width].copy(), flows, found.monitored)
        return own, Solution.guess(point, self.dispatcher.iterations)

    @staticmethod
    def with_active_power(found: Solution, x: Floats) -> Solution:
        return replace(found, x=np.hstack([x, found.x[:, x.shape[1] :]]))

    def _settle(
        self,
        snapshots: Snapshots,
        start: Solution,
        relaxed: bool = False,
        together: bool = False,
    ) -> Solution:
        """Let the optimisation and the local controls take turns until each case is at rest."""
        problem, going = self.problem, np.arange(len(snapshots))
        setting, now = Setting.first(problem, snapshots, start.flows), start
        for turn in range(_MOST_TURNS):
            before = now
            if together:
                now = self._run(snapshots, now, setting, relaxed, ipopt.solve_hours, Method.IPOPT)
            else:
                now = self._attempt(snapshots, now, setting, relaxed)
            setting, moved = setting.after(problem, snapshots, now.x, now.flows, turn)
            if problem.rippled and not relaxed:
                step = np.abs(now["generation"] - before["generation"]).max(axis=1)
                moved |= step > _AT_REST * problem.size_mw
            moved &= now.solved
            if (on_curve := problem.with_inverter("volt-var")).any():
                q_mvar = volt_var_mvar(problem, snapshots, now.flows.voltage)
                now["pv_reactive"][:, on_curve] = q_mvar[:, on_curve]
            if not turn:
                found = now.take(going) if moved.any() else now
            else:
                found.put(going, now)
            found.status[going[moved]] = Status.UNSETTLED
            if not moved.any():
                break
            if not together:
                going, snapshots = going[moved], snapshots.take(moved)
                now, setting = now.take(moved), setting.take(moved)
        return found

    def _attempt(
        self, snapshots: Snapshots, start: Solution, setting: Setting, relaxed: bool
    ) -> Solution:
        """The interior-point method from the start, then afresh, and then IPOPT."""
        problem = self.problem
        must_take = problem.must_take.any()
        found = self._run(snapshots, start, setting, relaxed, interior_point.solve)
        warm = start.status == Status.SETTLED
        # Where curtailing the plants gives back the start, more violation is a poor local minimum.
        given = setting.taps, setting.segment, snapshots.discharge_mw, snapshots.online
        returns = not (must_take or any(own.size for own in given))
        allowed = np.where(warm & returns & relaxed, 1.001 * start.violation_mw, np.inf)
        allowed[~snapshots.available_mw.any(axis=1)] = np.inf
        for method, solve in (
            (Method.INTERIOR_POINT, interior_point.solve),
            (Method.IPOPT, ipopt.solve),
        ):
            wanted = (found.status != Status.SETTLED) | (found.violation_mw > allowed)
            if method == Method.INTERIOR_POINT:
                wanted &= warm
            elif must_take:  # IPOPT is slow to give up, and such a plant may leave no solution
                wanted &= found.solved | ~snapshots.available_mw.any(axis=1)
            if (cases := np.flatnonzero(wanted)).size:
                cold = start.take(cases)
                cold.status[:] = Status.UNSETTLED
                now = self._run(
                    snapshots.take(cases), cold, setting.take(cases), relaxed, solve, method
                )
                better = now.merit(problem) < found.merit(problem)[cases]
                better |= now.status > found.status[cases]
                found.put(cases[better], now.take(better))
        return found

    def _run(
        self,
        snapshots: Snapshots,
        start: Solution,
        setting: Setting,
        relaxed: bool,
        solve: Callable[[StandardForm], Optimum],
        method: Method = Method.INTERIOR_POINT,
    ) -> Solution:
        """One run of a method. The power flow's equations and the limits are checked afresh."""
        problem = self.problem
        optimum = solve(StandardForm.of(problem, snapshots, start, relaxed, setting))
        flows = self._flows(snapshots, optimum, setting)
        point = OperatingPoint(problem, snapshots, optimum.x, flows, optimum.binding)
        residual = np.where(flows.converged, optimum.residual, np.inf)
        with np.errstate(all="ignore"):
            return Solution.judged(
                point, optimum.multipliers, residual, method, start.history.copy()
            )

    def _flows(self, snapshots: Snapshots, optimum: Optimum, setting: Setting) -> Flows:
        problem, grid, vm_pu = self.problem, self.problem.grid, np.abs(optimum.voltage)
        balancing = problem.model.power_mva(optimum.voltage, setting.taps)
        balancing -= problem.injections(snapshots, optimum.x)
        if setting.segment.size:
            at_zero, slope = setting.volt_var_mvar(problem, snapshots)
            balancing.imag -= at_zero - slope * vm_pu
        mismatch: Floats = np.abs(balancing.real) @ ~grid.reference
        mismatch += (np.abs(balancing.imag - setting.q_mvar) * ~setting.controlled).sum(axis=1)
        tolerance = max(_BALANCED * problem.size_mw, grid.tolerance_pu.sum() * grid.base_mva)
        converged = (mismatch < tolerance) & (vm_pu.min(axis=1) > OPEN_BAND[0] + 1e-3)
        return Flows(
            optimum.voltage, balancing, setting.controlled.copy(), converged, setting.taps.copy()
        )


def _active_part(problem: Problem) -> Problem:
    """What the loop can take of it. Its columns are the first of this problem's."""
    units = [replace(u, q_per_p=0) if isinstance(u, DispatchableLoad) else u for u in problem.units]
    plain = {"voltage": "report", "ratings": "current"}
    return replace(
        problem,
        units=units,
        plants=[replace(plant, inverter=Inverter()) for plant in problem.plants],
        rules=problem.rules.model_copy(update=plain),
        controls=None,
        fractional=False,
    )


def solver_for(dispatcher: Dispatcher, typical: Snapshots, setpoints_mw: Floats) -> OpfSolver:
    """The solver that the dispatcher's problem calls for, with its anchor solved."""
    kind = AcSolver if dispatcher.problem.full_ac else OpfSolver
    return kind.build(dispatcher, typical, setpoints_mw)
