"""The two ways that losses enter a dispatch, behind one interface: a formula, or a network."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.errors import InfeasibleError, listing
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.opf.problem import Demands, Problem
from gridsim.powerflow import ac
from gridsim.powerflow.losses import LossFormula
from gridsim.solvers.dispatcher import Dispatcher
from gridsim.solvers.engine import Engine
from gridsim.solvers.linearise import Cases
from gridsim.solvers.loop import VIOLATION_FROM

_NO_FLOW = (
    "The power flow has no solution at a load of {:,.6g} MW, at any dispatch tried. Lower the "
    "load, or check the network's impedances and voltage set-points."
)


class Assessment(NamedTuple):
    """Dispatches with their true losses, by case."""

    subproblems: Subproblems  # centred on the dispatches
    loss_mw: Floats
    row_names: list[list[str]]

    def violations(self, case: int, dispatcher: Dispatcher) -> list[str]:
        """Each limit that a case breaks, and by how many MW."""
        subproblems, least, found = (
            self.subproblems,
            min(VIOLATION_FROM * dispatcher.size_mw, 1e-6),
            [],
        )
        mismatch = subproblems.mismatch[case]
        if abs(mismatch) > least:
            what = (
                "demand and losses exceed what the units can give"
                if mismatch < 0
                else "the least output allowed exceeds demand and losses"
            )
            found.append(
                f"{what} by {abs(mismatch):,.6g} MW{self._cause(case, dispatcher.problem)}"
            )
        excess = np.maximum(subproblems.row_low[case], -subproblems.row_high[case])
        worst: dict[str, float] = {}
        for name, mw in zip(self.row_names[case], excess, strict=False):
            worst[name] = max(mw, worst.get(name, 0))
        return found + [f"{name} by {mw:,.6g} MW" for name, mw in worst.items() if mw > least]

    def _cause(self, case: int, problem: Problem) -> str:
        """What keeps the outputs from the limits that would narrow an imbalance, if anything."""
        subproblems, curves, side = (
            self.subproblems,
            problem.curves,
            int(self.subproblems.mismatch[case] < 0),
        )
        limit = (subproblems.low, subproblems.high)[side][case]
        short = np.abs(limit - subproblems.origin[case]) > 1e-6
        ramped = [
            unit.name
            for unit, mw in zip(problem.units, limit, strict=False)
            if unit.limits()[side] != unit.limits(np.inf)[side] != mw
        ]
        causes = {
            "prohibited zones": (short & np.isfinite(curves.zones).any(axis=(1, 2))).any(),
            "plants that are only on or off": (short & curves.switched).any(),
            f"the ramp limit from p_prev_mw at unit {listing(ramped, 3)}": bool(ramped),
        }
        found = [cause for cause, holds in causes.items() if holds]
        return f", given {' and '.join(found)}" if found else ""


class Balance(Protocol):
    """Dispatches independent cases, and tells what any dispatch of them really loses."""

    @property
    def dispatcher(self) -> Dispatcher: ...

    def solve(self, demands: Demands) -> tuple[Floats, Floats]:
        """The dispatch of each case, and its swarm's history."""

    def assess(self, demands: Demands, x: Floats) -> Assessment: ...


@dataclass(frozen=True)
class FormulaBalance:
    """Losses by given coefficients over the power columns."""

    dispatcher: Dispatcher
    losses: LossFormula

    def solve(self, demands: Demands) -> tuple[Floats, Floats]:
        seeds = self.dispatcher.seeds(demands.demand_mw, *demands.available_mw.T)
        step = self.dispatcher.solve(demands, self.losses, seeds)
        return step.x, step.history

    def assess(self, demands: Demands, x: Floats) -> Assessment:
        problem = self.dispatcher.problem
        subproblems = problem.subproblems(demands, x, self.losses, self.dispatcher.size_mw)
        loss_mw = self.losses.loss_mw(x[:, : problem.powers])
        return Assessment(subproblems, loss_mw, [_own_rows(problem)] * len(x))


class NetworkBalance:
    """Losses and branch limits by the power flow, with the loads scaled to each demand."""

    def __init__(self, engine: Engine, plant_nodes: Ints, near: Complexes | None = None) -> None:
        self.engine = engine.with_plants_at(plant_nodes)
        self.dispatcher = engine.dispatcher
        self._plant_nodes = plant_nodes
        self._near = engine.anchor.voltage if near is None else near
        self._watched = engine.anchor.monitored

    def solve(self, demands: Demands) -> tuple[Floats, Floats]:
        cases = self._cases(demands)
        solved = self.engine.solve_without_pv(cases.load_pu, cases.hours_on)
        solved = self.engine.solve(cases, solved)
        self._require(solved.flows, demands)
        self._near, self._watched = solved.flows.voltage, solved.monitored
        return solved.x, solved.history

    def assess(self, demands: Demands, x: Floats) -> Assessment:
        system, cases = self.engine.system, self._cases(demands)
        grid = system.grid
        flows = system.flow(cases, x, self._near if len(self._near) == len(x) else self._near[:1])
        self._require(flows, demands)
        loading = system.loading(flows)
        monitored = self._watched if len(self._watched) == len(x) else self._watched[:1]
        self._near, self._watched = flows.voltage, monitored | system.worth_watching(loading)
        label = dict(zip(grid.buses["node"], grid.buses.index, strict=True))
        shared = _own_rows(system.problem) + [
            f"the supply at bus {label[node]} is outside its limits"
            for node in grid.reference_nodes[1:]
        ]
        names = [
            shared + [f"{grid.branches.name_of_end(end)} is over its rating" for end in ends]
            for ends in system.watched_ends(self._watched)[1]
        ]
        subproblems = system.linearise(cases, x, flows, loading, self._watched)
        return Assessment(subproblems, ac.loss_mw(grid, flows.voltage), names)

    def _cases(self, demands: Demands) -> Cases:
        load_mw = self.engine.system.grid.load_mva.real.sum()
        load_pu = demands.demand_mw / load_mw if load_mw else np.ones_like(demands.demand_mw)
        nodes = np.tile(self._plant_nodes, (len(load_pu), 1))
        return Cases(load_pu, demands.available_mw, nodes, demands.hours_on)

    @staticmethod
    def _require(flows: ac.Flows, demands: Demands) -> None:
        if not flows.converged.all():
            raise InfeasibleError(_NO_FLOW.format(demands.demand_mw[~flows.converged][0]))


def _own_rows(problem: Problem) -> list[str]:
    """What it means that each of `problem.rows` is broken."""
    names = []
    if len(problem.reserve_order):
        names.append("the spinning reserve falls short")
        names += [f"unit {u.name}'s output and reserve exceed its maximum" for u in problem.units]
    if problem.rules.max_pv_share is not None:
        names.append("PV exceeds its share of demand")
    return names
