"""Solves a problem that has voltage or reactive variables: by interior point, then by IPOPT.

The loop knows active power alone, so here it serves only to let a swarm search costs that are not
convex. Taps, volt-var inverters and reactive limits act between the runs, as `local_control` says.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.model.plant import Inverter
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import DispatchableLoad
from gridsim.opf import ac_optimality, optimality
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Method, Solution, Status
from gridsim.opf.voltage import OPEN_BAND, Band
from gridsim.powerflow.ac import Flows
from gridsim.solvers.interior import interior_point, ipopt
from gridsim.solvers.interior.local_control import Setting, volt_var_mvar
from gridsim.solvers.interior.standard_form import Optimum, StandardForm
from gridsim.solvers.loss_loop import loop
from gridsim.solvers.loss_loop.dispatcher import Dispatcher
from gridsim.solvers.opf_solver import OpfSolver

#: Of the optimisation and the local controls. pandapower's `run_control` gives up after as many.
_MOST_TURNS = 30
#: Of the problem's size: the mismatch, summed over the nodes, of a solved power flow.
_BALANCED = 1e-8
#: Of the problem's size: the move after which a curve that is not convex needs no new tangent.
_AT_REST = 1e-6
#: A voltage that is nearer to the foot of the open band has collapsed.
_COLLAPSED_PU = 1e-3
#: A violation that is no more than so many times the start's is the same one.
_SAME_VIOLATION = 1.001


@dataclass(frozen=True, eq=False)
class AcSolver(OpfSolver):
    """The interior-point method has each case to itself, unless a swarm is to fly.

    Then it first solves the convex part of the costs. At those voltages, and with that much PV, the
    swarm iterates with the power flow to choose each unit's stretch of its curve, and the method
    finishes within those.
    """

    @classmethod
    def first_guess(cls, dispatcher: Dispatcher, point: OperatingPoint) -> Solution:
        problem = point.problem
        flows = point.flows._replace(taps=problem.model.taps.saved[None])
        if problem.rules.voltage == "optimise":  # set-points that a case was saved with can be poor
            flows = flows._replace(
                voltage=interior_point.flat_start(problem.grid)[None],
                voltage_controlled=problem.grid.voltage_controlled[None].copy(),
            )
        return Solution.guess(replace(point, flows=flows), dispatcher.iterations)

    def with_plants_at(self, plant_nodes: Ints) -> OpfSolver:
        """This solver with B over the given nodes too, if a swarm will need it."""
        return super().with_plants_at(plant_nodes) if self._has_swarm else self

    def solve_without_pv(self, snapshots: Snapshots) -> Solution:
        """Each snapshot's dispatch, started from the anchor's."""
        start = self.anchor.take(np.zeros(len(snapshots), int))
        return self._solve(snapshots, start, self.dispatcher.seeds(*snapshots.profiles.T))

    def solve(self, snapshots: Snapshots, start: Solution) -> Solution:
        """Each snapshot's dispatch, from its own without PV: that itself, if nothing differs."""
        if snapshots.available_mw.any() or snapshots.discharge_mw.size or snapshots.online.size:
            return super().solve(snapshots, start)
        return start

    def solve_hours(self, snapshots: Snapshots, start: Solution) -> Solution:
        """Consecutive hours together, under the ramp limits, within the start's stretches."""
        return self._settle(snapshots, start, together=True)

    @property
    def _has_swarm(self) -> bool:
        return self.dispatcher.name != "lambda"

    def _solve(
        self, snapshots: Snapshots, start: Solution, seeds: Ints, warm: bool = True
    ) -> Solution:
        """The optimum of the convex part of the costs, which a swarm may then improve on."""
        problem = self.problem
        solution = self._settle(snapshots, start, relaxed=True)
        if not self._has_swarm or not solution.solved.any():
            return solution
        cases = np.flatnonzero(solution.solved)
        solvable = snapshots.take(cases)
        convex = solution.take(cases)
        flown = self._fly(solvable, convex, seeds[cases])
        if problem.nonconvexity:
            # The swarm does not see the voltages' limits, so its stretches may not keep them.
            best = self._settle(solvable, flown)
            from_convex = self._settle(solvable, convex)
            is_better = from_convex.merit(problem) < best.merit(problem)
            best.put(is_better, from_convex.take(is_better))
            solution.put(cases, best)
        solution.history[cases] = flown.history
        return solution

    # The active power alone, for the swarms

    def _fly(self, snapshots: Snapshots, start: Solution, seeds: Ints) -> Solution:
        """The start with the swarm's outputs."""
        active_snapshots, guess = self.active_part(snapshots, start)
        flown = loop.iterate(self.active_dispatcher, self.hessian, active_snapshots, guess, seeds)
        return replace(self.with_active_power(start, flown.x), history=flown.history)

    @cached_property
    def active_dispatcher(self) -> Dispatcher:
        """The dispatcher of that part of the problem which the loop can take."""
        return replace(self.dispatcher, problem=_active_part(self.problem))

    def active_part(self, snapshots: Snapshots, solution: Solution) -> tuple[Snapshots, Solution]:
        """Cases as the loop takes them: at a solution's voltages, with no more PV than it took."""
        active = self.active_dispatcher.problem
        is_switched = [plant.switched for plant in active.plants]
        available_mw = np.where(is_switched, snapshots.available_mw, solution["pv"])
        snapshots = replace(snapshots, available_mw=available_mw)
        x = solution.x[:, : active.width].copy()
        without_taps = solution.flows._replace(taps=solution.flows.taps[:, :0])
        point = OperatingPoint(active, snapshots, x, without_taps, solution.monitored)
        return snapshots, Solution.guess(point, self.dispatcher.iterations)

    @staticmethod
    def with_active_power(solution: Solution, x: Floats) -> Solution:
        """The solution with its first columns replaced by a dispatch of the active part."""
        return replace(solution, x=np.hstack([x, solution.x[:, x.shape[1] :]]))

    # The full AC equations

    def _settle(
        self,
        snapshots: Snapshots,
        start: Solution,
        relaxed: bool = False,
        together: bool = False,
    ) -> Solution:
        """Let the optimisation and the local controls take turns until each case is at rest.

        `relaxed` takes the convex part of the costs. Cases that are `together` are consecutive
        hours, so none leaves before the others.
        """
        problem = self.problem
        cases = np.arange(len(snapshots))  # those that are not at rest
        setting = Setting.first(problem, snapshots, start.flows)
        for turn in range(_MOST_TURNS):
            if together:
                solve_hours = ipopt.solve_hours
                latest = self._run(snapshots, start, setting, relaxed, solve_hours, Method.IPOPT)
            else:
                latest = self._attempt(snapshots, start, setting, relaxed)
            setting, moved = setting.after(problem, snapshots, latest.x, latest.flows, turn)
            moved |= self._needs_new_tangents(start.x, latest.x, relaxed)
            moved &= latest.solved
            self._record_volt_var(snapshots, latest)

            if turn == 0:  # a copy is needed only if there is another turn
                solution = latest.take(cases) if moved.any() else latest
            else:
                solution.put(cases, latest)
            solution.status[cases[moved]] = Status.UNSETTLED
            if not moved.any():
                break
            if together:
                start = latest
            else:
                cases = cases[moved]
                snapshots = snapshots.take(moved)
                setting = setting.take(moved)
                start = latest.take(moved)
        return solution

    def _needs_new_tangents(self, before: Floats, after: Floats, relaxed: bool) -> Bools:
        """By case: a run moved so far along a curve that is not convex that another must follow."""
        problem = self.problem
        if relaxed or not problem.rippled:
            return np.zeros(len(after), bool)
        step_mw = np.abs(after - before)[:, problem.columns["generation"]].max(axis=1)
        return step_mw > _AT_REST * problem.size_mw

    def _record_volt_var(self, snapshots: Snapshots, solution: Solution) -> None:
        """Write into the dispatch what each volt-var inverter gives at the solution's voltages."""
        is_on_curve = self.problem.with_inverter("volt-var")
        if is_on_curve.any():
            q_mvar = volt_var_mvar(self.problem, snapshots, solution.flows.voltage)
            solution["pv_reactive"][:, is_on_curve] = q_mvar[:, is_on_curve]

    def _attempt(
        self, snapshots: Snapshots, start: Solution, setting: Setting, relaxed: bool
    ) -> Solution:
        """The interior-point method from the start, then afresh, and then IPOPT."""
        problem = self.problem
        solution = self._run(snapshots, start, setting, relaxed, interior_point.solve)
        is_warm = start.status == Status.SETTLED
        is_dark = ~snapshots.available_mw.any(axis=1)

        # Where curtailing the plants gives back the start, more violation is a poor local minimum.
        allowed_mw = np.full(len(snapshots), np.inf)
        if relaxed and self._curtailing_gives_start(snapshots, setting):
            allowed_mw = np.where(is_warm & ~is_dark, _SAME_VIOLATION * start.violation_mw, np.inf)

        def retry(wanted: Bools, solve: Callable[[StandardForm], Optimum], method: Method) -> None:
            """Run a method from a cold start, on the wanted cases whose answer is poor."""
            is_poor = (solution.status != Status.SETTLED) | (solution.violation_mw > allowed_mw)
            cases = np.flatnonzero(wanted & is_poor)
            if not cases.size:
                return
            cold = start.take(cases)
            cold.status[:] = Status.UNSETTLED
            poor = snapshots.take(cases)
            trial = self._run(poor, cold, setting.take(cases), relaxed, solve, method)
            is_better = trial.merit(problem) < solution.merit(problem)[cases]
            is_better |= trial.status > solution.status[cases]
            solution.put(cases[is_better], trial.take(is_better))

        retry(is_warm, interior_point.solve, Method.INTERIOR_POINT)
        # IPOPT is slow to give up, and a plant that must be taken may leave no solution.
        is_hopeful = solution.solved | is_dark | ~problem.must_take.any()
        retry(is_hopeful, ipopt.solve, Method.IPOPT)
        return solution

    def _curtailing_gives_start(self, snapshots: Snapshots, setting: Setting) -> bool:
        """Whether a case with all of its PV curtailed is the case without PV."""
        return not (
            self.problem.must_take.any()
            or setting.taps.size
            or setting.segment.size
            or snapshots.discharge_mw.size
            or snapshots.online.size
        )

    def _run(
        self,
        snapshots: Snapshots,
        start: Solution,
        setting: Setting,
        relaxed: bool,
        solve: Callable[[StandardForm], Optimum],
        method: Method = Method.INTERIOR_POINT,
    ) -> Solution:
        """One run of a method. Its answer has settled only if that holds when measured afresh."""
        problem = self.problem
        optimum = solve(StandardForm.of(problem, snapshots, start, relaxed, setting))
        flows = self._flows(snapshots, optimum, setting)
        point = OperatingPoint(problem, snapshots, optimum.x, flows, optimum.binding)
        history = start.history.copy()
        with np.errstate(all="ignore"):  # the voltages of a case that diverged can be anything
            measured = _measured_residual(point, optimum, setting, relaxed)
            measured[self._needs_new_tangents(start.x, optimum.x, relaxed)] = 0  # it is no answer
            residual = np.where(flows.converged, np.maximum(measured, optimum.residual), np.inf)
            return Solution.judged(point, optimum.multipliers, residual, method, history)

    def _flows(self, snapshots: Snapshots, optimum: Optimum, setting: Setting) -> Flows:
        """An optimum's voltages as power flows, which have converged if they balance each node."""
        problem = self.problem
        grid = problem.grid
        vm_pu = np.abs(optimum.voltage)
        balancing_mva = problem.model.power_mva(optimum.voltage, setting.taps)
        balancing_mva -= problem.injections(snapshots, optimum.x)
        if setting.segment.size:
            at_zero_mvar, mvar_per_pu = setting.volt_var_mvar(problem, snapshots)
            balancing_mva.imag -= at_zero_mvar - mvar_per_pu * vm_pu

        # A reference takes up any P, and a generator that holds its voltage any Q.
        p_mismatch_mw: Floats = np.abs(balancing_mva.real) @ ~grid.reference
        q_mismatch_mvar = np.abs(balancing_mva.imag - setting.q_mvar) * ~setting.controlled
        tolerance_mva = max(_BALANCED * problem.size_mw, grid.tolerance_pu.sum() * grid.base_mva)
        is_balanced = p_mismatch_mw + q_mismatch_mvar.sum(axis=1) < tolerance_mva
        converged = is_balanced & (vm_pu.min(axis=1) > OPEN_BAND[0] + _COLLAPSED_PU)
        return Flows(
            optimum.voltage,
            balancing_mva,
            setting.controlled.copy(),
            converged,
            setting.taps.copy(),
        )


def _measured_residual(
    point: OperatingPoint, optimum: Optimum, setting: Setting, relaxed: bool
) -> Floats:
    """By case, the residual of a method's answer by `ac_optimality`, with that of any ramps."""
    problem = point.problem
    snapshots = point.snapshots
    band = Band(problem)
    band_pu: tuple[Floats, Floats] = (np.empty(0), np.empty(0))
    if band.size:
        band_pu = setting.narrowed(snapshots, band.nodes, *band.bounds(snapshots))
    controls = ac_optimality.LocalControls(
        held=setting.controlled & problem.held_voltages,
        absorbed_mvar_per_pu=setting.volt_var_mvar(problem, snapshots)[1],
        band_pu=band_pu,
    )
    curves = problem.convex_curves if relaxed else problem.curves
    if optimum.ramp_prices is None:
        return ac_optimality.residual(point, optimum.multipliers, controls, curves)

    matrix, low_mw, high_mw = problem.ramps.committed(snapshots).rows(point.x)
    slopes = (matrix.T @ optimum.ramp_prices).reshape(point.x.shape)
    of_hours = ac_optimality.residual(point, optimum.multipliers, controls, curves, slopes)
    of_ramps = optimality.joining_error(
        problem, low_mw.ravel(), high_mw.ravel(), optimum.ramp_prices
    )
    return np.maximum(of_hours, of_ramps)


def _active_part(problem: Problem) -> Problem:
    """What the loop can take of a problem. Its columns are the first of that problem's."""
    units = [
        replace(unit, q_per_p=0) if isinstance(unit, DispatchableLoad) else unit
        for unit in problem.units
    ]
    return replace(
        problem,
        units=units,
        plants=[replace(plant, inverter=Inverter()) for plant in problem.plants],
        rules=problem.rules.model_copy(update={"voltage": "report", "ratings": "current"}),
        controls=None,
        fractional=False,
    )


def solver_for(dispatcher: Dispatcher, typical: Snapshots, setpoints_mw: Floats) -> OpfSolver:
    """The solver that the dispatcher's problem calls for, with its anchor solved."""
    kind = AcSolver if dispatcher.problem.full_ac else OpfSolver
    return kind.build(dispatcher, typical, setpoints_mw)
