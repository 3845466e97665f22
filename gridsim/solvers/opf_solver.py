"""Solves a problem's snapshots on a network: by the loop, then by interior point, then by IPOPT."""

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

_LOSS_GUESS = 0.02  # of the demand
#: How often a method is run again, where its answer changes the problem that it was given.
_MOST_PASSES = 6
#: Of the merit. A settled answer that is dearer by more is another local optimum.
_SAME_MERIT = 1e-5
_RESTART_BARRIERS = (1.0, 10.0, 100.0)  # times the level of prices


@dataclass(frozen=True, eq=False)
class OpfSolver:
    """Its anchor is the dispatch of a typical snapshot without PV.

    B is taken there, once: it only steers the steps, and B0 and B00 are set afresh from every
    power flow.
    """

    dispatcher: Dispatcher
    hessian: LossHessian
    typical: Snapshots
    anchor: Solution

    @classmethod
    def build(cls, dispatcher: Dispatcher, typical: Snapshots, setpoints_mw: Floats) -> "OpfSolver":
        """Solve the anchor, from the units' own set-points."""
        problem, x = dispatcher.problem, np.zeros((1, dispatcher.problem.width))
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
        known = self.hessian.nodes
        if not (added := np.setdiff1d(plant_nodes, known)).size:
            return self
        nodes = np.union1d(known, added)
        old, new = np.searchsorted(nodes, known), np.searchsorted(nodes, added)
        b = np.empty((len(nodes), len(nodes)))
        b[np.ix_(old, old)] = self.hessian.b
        b[:, new] = _columns(self.problem.grid, self.anchor.flows, added, nodes)
        b[new] = b[:, new].T
        return replace(self, hessian=LossHessian(nodes, losses.convex(b)))

    def solve_without_pv(self, snapshots: Snapshots) -> Solution:
        """Each snapshot's dispatch, started from the anchor's."""
        problem, start = self.problem, self.anchor.take(np.zeros(len(snapshots), int))
        needed = problem.grid.needed_mw(self.typical.injection_mva(problem.grid))[0]
        lost = (self.anchor.x[0, : problem.powers].sum() - needed) / problem.size_mw
        start = replace(start, x=_scaled(problem, start.x, snapshots, np.clip(lost, 0, 0.2)))
        found = self._solve(snapshots, start, self.dispatcher.seeds(*snapshots.profiles.T))
        self._restart(snapshots, found)
        return found

    def solve(self, snapshots: Snapshots, start: Solution) -> Solution:
        """Each snapshot's dispatch, started from its own without PV."""
        keys = snapshots.profiles, snapshots.available_mw, snapshots.plant_nodes
        return self._solve(snapshots, start, self.dispatcher.seeds(*np.hstack(keys).T))

    def judge(self, point: OperatingPoint) -> Solution:
        """Dispatches that were found elsewhere, with their prices and residuals."""
        tangent, dispatcher = Linearisation.at(point, self.hessian), self.dispatcher
        multipliers = dispatcher.descend(tangent.subproblems, point.x, self.problem.price)[1]
        history = np.full((len(point.x), dispatcher.iterations + 1), np.nan)
        return Solution.at(tangent, tangent.by_block(multipliers), Method.LOOP, history)

    def _solve(
        self, snapshots: Snapshots, start: Solution, seeds: Ints, warm: bool = True
    ) -> Solution:
        problem = self.problem
        found = loop.iterate(self.dispatcher, self.hessian, snapshots, start, seeds, warm)
        if problem.nonconvexity and (lost := np.flatnonzero(~found.solved)).size:
            # A swarm needs a power flow to search from, which the convex part of the costs gives.
            own, relaxed = snapshots.take(lost), found.take(lost)
            optimum = interior_point.solve(StandardForm.of(problem, own, relaxed, relaxed=True))
            relaxed.x[:], relaxed.flows.voltage[:] = optimum.x, optimum.voltage
            found.put(lost, loop.iterate(self.dispatcher, self.hessian, own, relaxed, seeds[lost]))
        # A method takes each unit's stretch of its curve, and which generators are at a reactive
        # limit, as its start has them. Where those can change, the loop's are the better guess.
        if not self._changing:
            warm_start = start.status == Status.SETTLED
            self._finish(snapshots, found, start, warm_start)
        self._finish(snapshots, found, found, np.ones(len(seeds), bool))
        # IPOPT is slow to give up, and a plant that must be taken often leaves no solution.
        hopeful = found.solved | ~snapshots.available_mw.any(axis=1)
        self._finish(snapshots, found, found, hopeful, Method.IPOPT)
        return found

    def _restart(self, snapshots: Snapshots, found: Solution) -> None:
        """Look for a smaller violation, from starts that are ever further from the one found.

        An overload by reactive current is concave in the dispatch, so it has many local minima.
        """
        cases = np.flatnonzero(found.hard & (not self._changing))
        for barrier in _RESTART_BARRIERS if cases.size else ():
            own, tried = snapshots.take(cases), found.take(cases)
            tried.status[:] = Status.UNSETTLED
            solve = partial(interior_point.solve, warm_barrier=barrier)
            self._finish(own, tried, found.take(cases), cases >= 0, solve=solve)
            better = ~tried.unsettled & (
                tried.merit(self.problem)
                < found.merit(self.problem)[cases] - 1e-9 * np.abs(tried.merit(self.problem))
            )
            found.put(cases[better], tried.take(better))

    @property
    def _changing(self) -> bool:
        return bool(self.problem.nonconvexity or self.problem.rules.enforce_q_lims)

    def _finish(
        self,
        snapshots: Snapshots,
        found: Solution,
        start: Solution,
        wanted: Bools,
        method: Method = Method.INTERIOR_POINT,
        solve: Callable[[StandardForm], Optimum] | None = None,
    ) -> None:
        """Give a method on the full AC equations those wanted cases that have not settled.

        Where its answer can change the problem that it was given, it runs again from that.
        """
        problem, cases = self.problem, np.flatnonzero(wanted & (found.status < Status.UNPOLISHED))
        solve = solve or (ipopt if method == Method.IPOPT else interior_point).solve
        now = start.take(cases)
        for _ in range(_MOST_PASSES if self._changing else 1):
            if not cases.size:
                return
            own = snapshots.take(cases)
            optimum = solve(StandardForm.of(problem, own, now))
            point = OperatingPoint.at(problem, own, optimum.x, optimum.voltage, optimum.binding)
            if not (has_flow := point.flows.converged).any():
                return
            cases, point = cases[has_flow], point.take(has_flow)
            if not problem.nonconvexity:
                point.take_up_trace()
            multipliers = {name: values[has_flow] for name, values in optimum.multipliers.items()}
            now = Solution.at(
                Linearisation.at(point, self.hessian), multipliers, method, found.history[cases]
            )
            best, settled = found.merit(problem)[cases], now.status == Status.SETTLED
            better = now.merit(problem) < best * (1 + settled * _SAME_MERIT * np.sign(best))
            found.put(cases[better], now.take(better))
            cases, now = cases[~settled], now.take(~settled)


def _hessian(problem: Problem, flows: Flows) -> LossHessian:
    """B over the units' nodes and the first reference."""
    nodes = np.union1d(problem.unit_nodes, problem.grid.reference_nodes[:1])
    return LossHessian(nodes, losses.convex(_columns(problem.grid, flows, nodes, nodes)))


def _columns(grid: Grid, flows: Flows, nodes: Ints, rows: Ints) -> Floats:
    """B[rows, nodes]. A power flow that diverged holds its start, which gives a fair B too."""
    try:
        return losses.ReducedHessian(grid, flows).columns(nodes, rows)
    except RuntimeError:  # the Jacobian is singular there
        return np.zeros((len(rows), len(nodes)))


def _scaled(problem: Problem, x: Floats, snapshots: Snapshots, loss_share: float) -> Floats:
    """The dispatches `x` scaled to each snapshot, limits aside: the likeliest to have a flow."""
    grid = problem.grid
    injection = snapshots.injection_mva(grid)
    load_pu = snapshots.demand_mw / (grid.load_mva.real.sum() or 1)
    needed = grid.needed_mw(injection) + loss_share * grid.size_mw * load_pu
    total = x[:, : problem.powers].sum(axis=1)
    factor = np.divide(needed, total, out=np.zeros_like(needed), where=total > 0)
    return x * np.maximum(factor, 0)[:, None]


def _refuse_gain(point: OperatingPoint) -> None:
    loss_mw = ac.loss_mw(point.problem.grid, point.flows.voltage)[0]
    if point.flows.converged[0] and loss_mw < -1e-3 * point.problem.size_mw:
        raise InputError(
            "This network's branches together make power, through negative resistances, as a "
            "reduced equivalent's can. A least-cost dispatch would exploit that. Use the full "
            "network."
        )
