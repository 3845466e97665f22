"""Solves a problem's snapshots on a network: by the loop, then by interior point, then by IPOPT.

The loop alternates a dispatch against a loss formula with a power flow, and settles most cases.
Each slower method gets only those that the one before it has left unsettled.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.errors import InputError
from gridsim.model.grid import Grid
from gridsim.model.snapshots import Snapshots
from gridsim.opf.linearisation import Linearisation, LossHessian
from gridsim.opf.point import OperatingPoint
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Method, Solution, Status
from gridsim.powerflow import ac, losses
from gridsim.powerflow.ac import Flows
from gridsim.solvers.interior import interior_point, ipopt
from gridsim.solvers.interior.standard_form import Optimum, StandardForm
from gridsim.solvers.loss_loop import loop
from gridsim.solvers.loss_loop.dispatcher import Dispatcher

#: Of the demand: the loss that is assumed before any is known, and the most that ever is.
_LOSS_GUESS = 0.02
_MOST_LOSS_GUESS = 0.2
#: Of the problem's size. A network whose loss is further below zero is refused.
_MOST_GAIN = 1e-3
#: How often a method is run again, where its answer changes the problem that it was given.
_MOST_PASSES = 6
#: Of the merit. A settled answer that is dearer by more is another local optimum.
_SAME_MERIT = 1e-5
#: Of the merit. A restart that gains no more has found the same optimum.
_LEAST_GAIN = 1e-9
_RESTART_BARRIERS = (1.0, 10.0, 100.0)  # times the level of prices


@dataclass(frozen=True, eq=False)
class OpfSolver:
    """Solves batches of cases. Its anchor is the dispatch of a typical snapshot without PV.

    B is taken there, once: it only steers the steps, and B0 and B00 are set afresh from every
    power flow.
    """

    dispatcher: Dispatcher
    hessian: LossHessian
    typical: Snapshots
    anchor: Solution

    @classmethod
    def build(cls, dispatcher: Dispatcher, typical: Snapshots, setpoints_mw: Floats) -> "OpfSolver":
        """The solver, with its anchor solved from the units' own set-points."""
        problem = dispatcher.problem
        x = np.zeros((1, problem.width))
        x[:, problem.columns["generation"]] = setpoints_mw
        point = OperatingPoint.at(problem, typical, _scaled(problem, x, typical, _LOSS_GUESS))
        _refuse_gain(point)
        guess = cls.first_guess(dispatcher, point)
        rough = cls(dispatcher, _hessian(problem, point.flows), typical, guess)
        # Its first steps are long, and from the last voltages Newton's method could land on a
        # solution that circulates power round a loop.
        anchor = rough._solve(typical, guess, dispatcher.seeds(*typical.profiles.T), warm=False)
        return cls(dispatcher, _hessian(problem, anchor.flows), typical, anchor)

    @classmethod
    def first_guess(cls, dispatcher: Dispatcher, point: OperatingPoint) -> Solution:
        """Where the anchor starts, given the power flow at the units' set-points."""
        return Solution.guess(point, dispatcher.iterations)

    @property
    def problem(self) -> Problem:
        return self.dispatcher.problem

    def with_plants_at(self, plant_nodes: Ints) -> "OpfSolver":
        """This solver with B over the given nodes too."""
        added_nodes = np.setdiff1d(plant_nodes, self.hessian.nodes)
        if not added_nodes.size:
            return self
        nodes = np.union1d(self.hessian.nodes, added_nodes)
        old = np.searchsorted(nodes, self.hessian.nodes)
        new = np.searchsorted(nodes, added_nodes)
        b = np.empty((len(nodes), len(nodes)))
        b[np.ix_(old, old)] = self.hessian.b
        b[:, new] = _b_columns(self.problem.grid, self.anchor.flows, added_nodes, nodes)
        b[new] = b[:, new].T
        return replace(self, hessian=LossHessian(nodes, losses.convex(b)))

    def solve_without_pv(self, snapshots: Snapshots) -> Solution:
        """Each snapshot's dispatch, started from the anchor's, scaled to its load."""
        problem = self.problem
        needed_mw = problem.grid.needed_mw(self.typical.injection_mva(problem.grid))[0]
        lost_mw = self.anchor.x[0, : problem.powers].sum() - needed_mw
        loss_share = np.clip(lost_mw / problem.size_mw, 0, _MOST_LOSS_GUESS)
        start = self.anchor.take(np.zeros(len(snapshots), int))
        start = replace(start, x=_scaled(problem, start.x, snapshots, loss_share))
        solution = self._solve(snapshots, start, self.dispatcher.seeds(*snapshots.profiles.T))
        self._restart(snapshots, solution)
        return solution

    def solve(self, snapshots: Snapshots, start: Solution) -> Solution:
        """Each snapshot's dispatch, started from its own without PV."""
        seed_keys = np.hstack([snapshots.profiles, snapshots.available_mw, snapshots.plant_nodes])
        return self._solve(snapshots, start, self.dispatcher.seeds(*seed_keys.T))

    def judge(self, point: OperatingPoint) -> Solution:
        """Dispatches that were found elsewhere, with their prices and residuals."""
        dispatcher = self.dispatcher
        tangent = Linearisation.at(point, self.hessian)
        multipliers = dispatcher.descend(tangent.subproblems, point.x, self.problem.price)[1]
        no_history = np.full((len(point.x), dispatcher.iterations + 1), np.nan)
        return Solution.at(tangent, tangent.by_block(multipliers), Method.LOOP, no_history)

    def _solve(
        self, snapshots: Snapshots, start: Solution, seeds: Ints, warm: bool = True
    ) -> Solution:
        """Each method in turn. With `warm`, a power flow starts from the last one's voltages."""
        solution = loop.iterate(self.dispatcher, self.hessian, snapshots, start, seeds, warm)
        if self.problem.nonconvexity:
            self._search_from_convex_optimum(snapshots, solution, seeds)
        # A method takes each unit's stretch of its curve, and which generators are at a reactive
        # limit, as its start has them. Where those can change, the loop's are the better guess.
        if not self._start_shapes_problem:
            self._finish(snapshots, solution, start=start, wanted=start.status == Status.SETTLED)

        # What is still unsettled starts again, from the best dispatch so far.
        every_case = np.ones(len(seeds), bool)
        self._finish(snapshots, solution, start=solution, wanted=every_case)

        # IPOPT is slow to give up, and a plant that must be taken often leaves no solution.
        is_hopeful = solution.solved | ~snapshots.available_mw.any(axis=1)
        self._finish(snapshots, solution, start=solution, wanted=is_hopeful, method=Method.IPOPT)
        return solution

    def _search_from_convex_optimum(
        self, snapshots: Snapshots, solution: Solution, seeds: Ints
    ) -> None:
        """Run the loop again on the cases that have no power flow, and put them in `solution`.

        A swarm needs a power flow to search from, which the convex part of the costs gives.
        """
        cases = np.flatnonzero(~solution.solved)
        if not cases.size:
            return
        unsolved = snapshots.take(cases)
        start = solution.take(cases)
        optimum = interior_point.solve(StandardForm.of(self.problem, unsolved, start, relaxed=True))
        start.x[:] = optimum.x
        start.flows.voltage[:] = optimum.voltage
        searched = loop.iterate(self.dispatcher, self.hessian, unsolved, start, seeds[cases])
        solution.put(cases, searched)

    def _restart(self, snapshots: Snapshots, solution: Solution) -> None:
        """Look for a smaller violation, from starts that are ever further from the solution.

        An overload by reactive current is concave in the dispatch, so it has many local minima.
        """
        cases = np.flatnonzero(solution.overloaded_after_fallback)
        if self._start_shapes_problem or not cases.size:
            return
        overloaded = snapshots.take(cases)
        every_case = np.ones(len(cases), bool)
        for barrier in _RESTART_BARRIERS:
            best = solution.take(cases)
            trial = solution.take(cases)
            trial.status[:] = Status.UNSETTLED
            solve = partial(interior_point.solve, warm_barrier=barrier)
            self._finish(overloaded, trial, best, wanted=every_case, solve=solve)

            merit = trial.merit(self.problem)
            to_beat = best.merit(self.problem) - _LEAST_GAIN * np.abs(merit)
            is_better = ~trial.unsettled & (merit < to_beat)
            solution.put(cases[is_better], trial.take(is_better))

    @property
    def _start_shapes_problem(self) -> bool:
        """Whether a start fixes the units' stretches, or the generators at a reactive limit."""
        return bool(self.problem.nonconvexity or self.problem.rules.enforce_q_lims)

    def _finish(
        self,
        snapshots: Snapshots,
        solution: Solution,
        start: Solution,
        wanted: Bools,
        method: Method = Method.INTERIOR_POINT,
        solve: Callable[[StandardForm], Optimum] | None = None,
    ) -> None:
        """Give a method on the full AC equations those wanted cases that have not settled.

        Its answers replace those of `solution` where they are better. Where an answer can change
        the problem that the method was given, it runs again from that.
        """
        problem = self.problem
        cases = np.flatnonzero(wanted & (solution.status < Status.UNPOLISHED))
        if not cases.size:
            return
        if solve is None:
            solve = ipopt.solve if method == Method.IPOPT else interior_point.solve
        latest = start.take(cases)
        for _ in range(_MOST_PASSES if self._start_shapes_problem else 1):
            pending = snapshots.take(cases)
            optimum = solve(StandardForm.of(problem, pending, latest))
            point = OperatingPoint.at(problem, pending, optimum.x, optimum.voltage, optimum.binding)
            has_flow = point.flows.converged
            if not has_flow.any():
                return
            cases = cases[has_flow]
            point = point.take(has_flow)
            if not problem.nonconvexity:
                point.take_up_trace()
            multipliers = {name: prices[has_flow] for name, prices in optimum.multipliers.items()}
            tangent = Linearisation.at(point, self.hessian)
            latest = Solution.at(tangent, multipliers, method, solution.history[cases])

            is_settled = latest.status == Status.SETTLED
            best_merit = solution.merit(problem)[cases]
            allowance = np.where(is_settled, _SAME_MERIT * np.sign(best_merit), 0)
            is_better = latest.merit(problem) < best_merit * (1 + allowance)
            solution.put(cases[is_better], latest.take(is_better))
            if is_settled.all():
                return
            cases = cases[~is_settled]
            latest = latest.take(~is_settled)


def _hessian(problem: Problem, flows: Flows) -> LossHessian:
    """B over the units' nodes and the first reference."""
    nodes = np.union1d(problem.unit_nodes, problem.grid.reference_nodes[:1])
    return LossHessian(nodes, losses.convex(_b_columns(problem.grid, flows, nodes, nodes)))


def _b_columns(grid: Grid, flows: Flows, nodes: Ints, rows: Ints) -> Floats:
    """B[rows, nodes] in 1/MW. A power flow that diverged holds its start, which gives a fair B."""
    try:
        return losses.ReducedHessian(grid, flows).columns(nodes, rows)
    except RuntimeError:  # the Jacobian is singular there
        return np.zeros((len(rows), len(nodes)))


def _scaled(problem: Problem, x: Floats, snapshots: Snapshots, loss_share: float) -> Floats:
    """The dispatches `x` scaled to each snapshot, limits aside: the likeliest to have a flow."""
    grid = problem.grid
    load_pu = snapshots.demand_mw / (grid.load_mva.real.sum() or 1)
    loss_mw = loss_share * grid.size_mw * load_pu
    needed_mw = grid.needed_mw(snapshots.injection_mva(grid)) + loss_mw
    total_mw = x[:, : problem.powers].sum(axis=1)
    factor = np.divide(needed_mw, total_mw, out=np.zeros_like(needed_mw), where=total_mw > 0)
    return x * np.maximum(factor, 0)[:, None]


def _refuse_gain(point: OperatingPoint) -> None:
    """Raise InputError if the network's loss at the point is below zero."""
    loss_mw = ac.loss_mw(point.problem.grid, point.flows.voltage)[0]
    if point.flows.converged[0] and loss_mw < -_MOST_GAIN * point.problem.size_mw:
        raise InputError(
            "This network's branches together make power, through negative resistances, as a "
            "reduced equivalent's can. A least-cost dispatch would exploit that. Use the full "
            "network."
        )
