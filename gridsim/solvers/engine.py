"""Sets the loop up for one network, and starts each case from the nearest one already solved."""

from dataclasses import dataclass, replace

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.errors import InputError
from gridsim.network.grid import Grid
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.opf.problem import Demands, Problem
from gridsim.opf.solution import Solutions, Start
from gridsim.powerflow import ac, losses, sensitivity
from gridsim.powerflow.ac import Flows
from gridsim.powerflow.losses import LossFormula
from gridsim.settings import Solver
from gridsim.solvers import loop
from gridsim.solvers.dispatcher import Dispatcher
from gridsim.solvers.kernels.sqp import Stride
from gridsim.solvers.linearise import Cases, System

_LOSS_SHARES = (0.02, 0.01, 0.04, 0.0)
_MOST_ANCHOR_MOVES = 12


@dataclass(frozen=True, eq=False)
class Engine:
    """Solves cases of one problem on one grid.

    Its anchor is a dispatch without PV at a typical load. B is taken there, once: it only steers
    the steps, and B0 and B00 are set afresh from every power flow.
    """

    system: System
    dispatcher: Dispatcher
    anchor_load_pu: float
    anchor: Start
    anchor_flow: Flows

    @classmethod
    def build(
        cls, grid: Grid, problem: Problem, solver: Solver, setpoints_mw: Floats, load_pu: float
    ) -> "Engine":
        """Anchor an engine at `load_pu`, starting from the units' own set-points."""
        dispatcher = Dispatcher(problem, solver, grid.size_mw)
        system = System(grid, problem, np.empty(0, np.int64), np.empty((0, 0)))
        load_pu, x, flow = _first_flow(system, setpoints_mw, load_pu)
        if flow.converged[0] and ac.loss_mw(grid, flow.voltage)[0] < -1e-3 * grid.size_mw:
            raise InputError(
                "This network's branches together make power, through negative resistances, as a "
                "reduced equivalent's can. A least-cost dispatch would exploit that. Use the full "
                "network."
            )
        case = _without_pv(system, np.array([load_pu]))
        monitored = np.zeros(system.loading(flow).shape, bool)
        rough = Start(x, x, flow.voltage, np.array([problem.price]), monitored)
        engine = cls(_with_curvature(system, flow), dispatcher, load_pu, rough, flow)

        first = engine._first_dispatch(case, x)
        seeds = dispatcher.seeds(load_pu)
        solved = loop.solve(engine.system, dispatcher, case, rough._replace(x=first), seeds)
        # The first long steps can end on a solution that circulates power round a loop.
        afresh = system.flow(case, solved.x, None)
        lost = [ac.loss_mw(grid, flows.voltage)[0] for flows in (afresh, solved.flows)]
        if (
            afresh.converged[0]
            and solved.flows.converged[0]
            and lost[0] < lost[1] - 1e-6 * grid.size_mw
        ):
            start = Start.at(solved)._replace(voltage=afresh.voltage)
            solved = loop.solve(engine.system, dispatcher, case, start, seeds)
        return engine._anchored(load_pu, solved) if solved.flows.converged[0] else engine

    def _anchored(self, load_pu: float, solved: Solutions) -> "Engine":
        system = _with_curvature(self.system, solved.flows)
        return Engine(system, self.dispatcher, load_pu, Start.at(solved), solved.flows)

    def with_plants_at(self, plant_nodes: Ints) -> "Engine":
        """This engine with B over the given nodes too."""
        system = self.system
        added = np.setdiff1d(plant_nodes, system.b_nodes)
        if not added.size:
            return self
        nodes = np.union1d(system.b_nodes, added)
        old, new = np.searchsorted(nodes, system.b_nodes), np.searchsorted(nodes, added)
        b = np.empty((len(nodes), len(nodes)))
        b[np.ix_(old, old)] = system.b
        b[:, new] = losses.ReducedHessian(system.grid, self.anchor_flow).columns(added, nodes)
        b[new] = b[:, new].T
        return replace(self, system=replace(system, b_nodes=nodes, b=losses.convex(b)))

    def without_pv(self, load_pu: Floats) -> Cases:
        return _without_pv(self.system, load_pu)

    def solve_without_pv(self, load_pu: Floats, hours_on: Floats | float = np.inf) -> Solutions:
        """The dispatch at each load, started from the anchor's.

        Where that is too far for the power flow, the anchor is moved towards the load in steps.
        """
        cases = self.without_pv(load_pu)._replace(hours_on=hours_on + 0 * load_pu)
        solved = self._from_anchor(cases)
        for side in (1, -1) if self.anchor_flow.converged[0] else ():
            engine, stride = self, 0.5
            for _ in range(_MOST_ANCHOR_MOVES):
                away = side * (load_pu - engine.anchor_load_pu)
                failed = np.flatnonzero(~solved.flows.converged & (away > 0))
                if not failed.size or stride < 0.02:
                    break
                nearer = np.array([engine.anchor_load_pu + side * stride * away[failed].min()])
                step = engine._from_anchor(self.without_pv(nearer))
                if step.flows.converged[0]:
                    engine = engine._anchored(float(nearer[0]), step)
                    solved.put(failed, engine._from_anchor(cases.take(failed)))
                else:
                    stride /= 2
        return solved

    def _from_anchor(self, cases: Cases) -> Solutions:
        load_pu = cases.load_pu
        start = Start._make(np.repeat(field, len(load_pu), axis=0) for field in self.anchor)
        served = self.system.grid.needed_mw(np.array([self.anchor_load_pu]))[0]
        generated = self.anchor.x[0, : self.system.problem.powers].sum()
        loss_share = float(np.clip((generated - served) / self.system.grid.size_mw, 0, 0.2))
        x = _scaled(self.system, start.x, cases, loss_share)
        start = start._replace(x=x, safe=x)
        seeds = self.dispatcher.seeds(load_pu)
        return loop.solve(self.system, self.dispatcher, cases, start, seeds)

    def solve(self, cases: Cases, near: Solutions) -> Solutions:
        """The dispatch of each case, started from a solution at the same load."""
        seeds = self.dispatcher.seeds(cases.load_pu, *cases.available_mw.T, *cases.plant_nodes.T)
        return loop.solve(self.system, self.dispatcher, cases, Start.at(near), seeds)

    def subproblems(self, cases: Cases, solved: Solutions) -> tuple[Subproblems, Floats]:
        """The subproblems tangent to solutions, and their multipliers."""
        loading = self.system.loading(solved.flows)
        subproblems = self.system.linearise(
            cases, solved.x, solved.flows, loading, solved.monitored
        )
        return subproblems, self.dispatcher.descend(subproblems, solved.x, solved.price)[1]

    def nodal_prices(self, cases: Cases, solved: Solutions) -> Floats:
        """(case, node): what a MW injected at the node saves per hour."""
        grid, own_rows = self.system.grid, len(self.system.problem.rows)
        _, multipliers = self.subproblems(cases, solved)
        everywhere = np.tile(np.arange(grid.node_count), (len(solved.x), 1))
        _, ends = self.system.watched_ends(solved.monitored)
        slopes = sensitivity.sensitivities(grid, solved.flows, everywhere, ends)
        rows = np.concatenate([slopes.delivered[:, 1:], slopes.shift_factors], axis=1)
        by_rows = np.einsum("ck,ckn->cn", multipliers[:, 1 + own_rows :], rows)
        return -multipliers[:, :1] * (1 - slopes.loss_factors) - by_rows

    def _kron(self, x: Floats) -> LossFormula:
        """Kron's formula over the power columns at the anchor, or its loss if there is none."""
        grid, powers, flow = self.system.grid, self.system.problem.powers, self.anchor_flow
        if not flow.converged[0]:
            return LossFormula.constant(powers)
        nodes, column = np.unique(self.system.unit_nodes, return_inverse=True)
        p_mw = np.bincount(column, x[0, : len(column)]) + flow.balancing_mva[0, nodes].real
        formula = losses.kron(grid, flow, nodes, p_mw)
        if formula is None:
            return LossFormula.constant(powers, ac.loss_mw(grid, flow.voltage)[0])
        return formula.select(np.pad(column, (0, powers - len(column)), constant_values=-1))

    def _first_dispatch(self, case: Cases, x: Floats) -> Floats:
        """The dispatch against Kron's formula at `x`, which starts the anchor's loop."""
        grid, problem = self.system.grid, self.system.problem
        demands = Demands(grid.needed_mw(case.load_pu), case.available_mw, case.hours_on)
        guess = self.dispatcher.merit_order(demands)
        subproblems = problem.subproblems(demands, guess, self._kron(x), grid.size_mw)
        return self.dispatcher.descend(subproblems, guess, problem.price, Stride.free(x))[0]


def _with_curvature(system: System, flow: Flows) -> System:
    """The system with B at a power flow, over the units and the first reference."""
    nodes = np.union1d(system.unit_nodes, system.grid.reference_nodes[:1])
    b = losses.ReducedHessian(system.grid, flow).columns(nodes, nodes)
    return replace(system, b_nodes=nodes, b=losses.convex(b))


def _first_flow(
    system: System, setpoints_mw: Floats, load_pu: float
) -> tuple[float, Floats, Flows]:
    """A load, a dispatch and its power flow: at `load_pu` if any guess has a solution there.

    The guesses are the set-points and an even loading of the units, each with several losses,
    since a weak reference bus cannot make up for a wrong one.
    """
    problem, count = system.problem, len(setpoints_mw)
    sizes = np.array([unit.limits()[1] for unit in problem.units])
    shapes = np.zeros((2, problem.columns))
    shapes[:, :count] = setpoints_mw, np.where(np.isfinite(sizes), sizes, 0)
    guesses = np.repeat(shapes, len(_LOSS_SHARES), axis=0)
    for trial in (load_pu, 1.0, 0.75 * load_pu, 0.5 * load_pu, 0.25 * load_pu):
        cases = _without_pv(system, np.full(len(guesses), trial))
        x = _scaled(system, guesses, cases, np.tile(_LOSS_SHARES, 2))
        flows = system.flow(cases, x, None)
        if flows.converged.any():
            best = np.array([flows.converged.argmax()])
            return trial, x[best], flows.take(best)
    return load_pu, x[:1], flows.take(np.array([0]))


def _without_pv(system: System, load_pu: Floats) -> Cases:
    shape = (len(load_pu), len(system.problem.plants))
    nodes = np.full(shape, system.grid.reference_nodes[0])
    return Cases(load_pu, np.zeros(shape), nodes, np.full(len(load_pu), np.inf))


def _scaled(system: System, x: Floats, cases: Cases, loss_share: Floats | float) -> Floats:
    """The dispatches `x` scaled to each case's load, limits aside: the likeliest to converge."""
    grid, powers = system.grid, system.problem.powers
    needed = grid.needed_mw(cases.load_pu, loss_share)
    total = x[:, :powers].sum(axis=1)
    factor = np.divide(needed, total, out=np.zeros_like(needed), where=total > 0)
    return x * np.maximum(factor, 0)[:, None]
