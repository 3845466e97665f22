"""Iterates a dispatcher with the power flow until the dispatch stops moving.

Each round solves the power flow, takes the loss formula and the nearly loaded branches tangent to
it, and dispatches against them. At the fixed point the AC problem's optimality conditions hold.
"""

from typing import Any, NamedTuple

import numpy as np

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.dispatch.kernels.model import Models
from gridsim.dispatch.linearise import Cases, System
from gridsim.dispatch.solvers import Dispatcher
from gridsim.grid.powerflow import Flows

#: A violation counts from this share of the network's size.
VIOLATION_FROM = 1e-7
_MAX_ROUNDS = 150
_MAX_RETREATS = 16
_MAX_SEARCHES = 8
_MAX_IDLE_ROUNDS = 8


class Solutions(NamedTuple):
    """Dispatches with their power flows, by case. `flows.converged` is false where none exists."""

    x: Floats
    flows: Flows
    cost: Floats
    violation_mw: Floats
    price: Floats  # of power at the reference
    watched: Bools
    settled: Bools  # false where the best point found stands in for a fixed point
    rounds: Ints
    history: Floats  # of the last swarm, as in solvers.Step

    def take(self, cases: Ints | Bools) -> "Solutions":
        return Solutions._make(f.take(cases) if isinstance(f, Flows) else f[cases] for f in self)

    def put(self, cases: Ints, other: "Solutions") -> None:
        for name in self._fields:
            if name != "flows":
                getattr(self, name)[cases] = getattr(other, name)
        self.flows.put(cases, other.flows)

    @classmethod
    def join(cls, parts: "list[Solutions]") -> "Solutions":
        def joined(fields: tuple) -> Any:
            if isinstance(fields[0], Flows):
                return Flows(*map(np.concatenate, zip(*fields, strict=True)))
            return np.concatenate(fields)

        return cls(*map(joined, zip(*parts, strict=True)))


class Start(NamedTuple):
    """Where the loop begins, by case."""

    x: Floats
    safe: Floats  # a dispatch to retreat towards if the power flow diverges
    voltage: Complexes
    price: Floats
    watched: Bools

    @classmethod
    def at(cls, solved: Solutions) -> "Start":
        return cls(solved.x, solved.x, solved.flows.voltage, solved.price, solved.watched)


def solve(
    system: System, dispatcher: Dispatcher, cases: Cases, start: Start, seeds: Ints
) -> Solutions:
    """The least-cost dispatch of every case under the AC power flow."""
    loop = _Loop(system, dispatcher, cases, start, seeds)
    going: Ints = np.arange(len(seeds))
    for _ in range(_MAX_ROUNDS):
        if not going.size:
            break
        flows = system.flow(cases.take(going), loop.x[going], loop.voltage[going])
        solved = flows.converged
        retrying = loop.retreat(going[~solved])
        moving = going[:0]
        if solved.any():
            moving = loop.advance(going[solved], flows if solved.all() else flows.take(solved))
        going = np.union1d(retrying, moving)
    return loop.best


class _Loop:
    """The state of every case between rounds."""

    def __init__(
        self, system: System, dispatcher: Dispatcher, cases: Cases, start: Start, seeds: Ints
    ) -> None:
        self.system, self.dispatcher, self.cases, self.seeds = system, dispatcher, cases, seeds
        self.x, self.safe, self.voltage = start.x.copy(), start.safe.copy(), start.voltage.copy()
        count = len(seeds)
        self.reach = np.full_like(self.x, np.inf)
        self.last_move = np.zeros_like(self.x)
        self.retreats = np.zeros(count, np.int64)
        self.dispatched = np.zeros(count, bool)  # x came from the dispatcher, so it is allowed
        self.idle = np.zeros(count, np.int64)  # rounds since the merit last gained
        self.searching = np.ones(count, bool)
        self.best_merit = np.full(count, np.inf)
        moves = 0 if dispatcher.name == "lambda" else dispatcher.solver.iterations
        held = np.tile(system.grid.held, (count, 1))
        self.best = Solutions(
            x=self.x.copy(),
            flows=Flows(
                self.voltage.copy(), np.zeros_like(self.voltage), held, np.zeros(count, bool)
            ),
            cost=np.full(count, np.nan),
            violation_mw=np.zeros(count),
            price=start.price.copy(),
            watched=start.watched.copy(),
            settled=np.zeros(count, bool),
            rounds=np.zeros(count, np.int64),
            history=np.full((count, moves + 1), np.nan),
        )

    def retreat(self, which: Ints) -> Ints:
        """Go halfway back where the power flow diverged. Returns the cases that try again."""
        self.x[which] = (self.x[which] + self.safe[which]) / 2
        distance = np.abs(self.x[which] - self.safe[which]).max(axis=1, keepdims=True)
        self.reach[which] = np.minimum(self.reach[which], distance)
        self.dispatched[which] = False
        self.retreats[which] += 1
        again = (self.retreats[which] < _MAX_RETREATS) & (distance[:, 0] > 0)
        return which[again]

    def advance(self, which: Ints, flows: Flows) -> Ints:
        """Dispatch against the flows. Returns the cases whose dispatch is still moving."""
        system, best, dispatcher = self.system, self.best, self.dispatcher
        cases, x = self.cases.take(which), self.x[which]
        loading = system.loading(flows)
        best.watched[which] |= system.worth_watching(loading)
        models = system.linearise(cases, x, flows, loading, best.watched[which])
        search = self.searching[which]
        seeds = self.seeds[which] ^ (best.rounds[which] * 0x2545F4914F6CDD1D)
        afresh = best.rounds[which] == 0
        step = dispatcher.improve(
            models, best.price[which], seeds, search, self.reach[which], afresh
        )
        best.rounds[which] += 1
        best.price[which] = -step.multipliers[:, 0]
        if search.any():
            best.history[which[search]] = step.history[search]
        # After a polish, a convex problem has no other optimum for a second swarm to find.
        open_ended = bool(system.problem.obstacle) or not dispatcher.descends
        again = (step.jumped | afresh) & (best.rounds[which] < _MAX_SEARCHES)
        self.searching[which] = again & open_ended

        move = step.x - x
        absorbed = self._absorb(models, step.x, x, flows)
        cost = system.problem.cost(x, system.demands(cases))
        violation = system.violation_mw(cases, x, flows, loading)
        allowed = self.dispatched[which] | ~move.any(axis=1)
        settled = (
            allowed
            & ~self.searching[which]
            & self._is_small(models, step.multipliers, move, absorbed)
        )
        merit = cost + system.problem.penalty * violation
        keep = settled | (allowed & (merit < self.best_merit[which]))
        gained = merit < self.best_merit[which] - 1e-9 * np.abs(cost) - 3e-4 * (merit - cost)
        self.idle[which] = np.where(gained | ~allowed, 0, self.idle[which] + 1)
        kept = which[keep]
        best.x[kept], best.cost[kept], best.violation_mw[kept] = (
            x[keep],
            cost[keep],
            violation[keep],
        )
        best.flows.put(kept, flows.take(keep))
        self.best_merit[kept] = merit[keep]
        # A least violation is seldom a clean fixed point. It is found once it stops falling.
        idle = self.idle[which] >= _MAX_IDLE_ROUNDS
        violated = best.violation_mw[which] > 100 * VIOLATION_FROM * system.grid.size_mw
        best.settled[which] = settled | (idle & violated)

        reach = bounded_reach(self.reach[which], self.last_move[which], move, system.grid.size_mw)
        overshot = violated & (self.idle[which] > 1)
        reach[overshot] = np.minimum(reach, 0.4 * np.abs(move).max(axis=1, keepdims=True) + 1e-9)[
            overshot
        ]
        self.reach[which] = np.where(step.jumped[:, None], np.inf, reach)
        self.last_move[which] = np.where(step.jumped[:, None], 0, move)
        self.safe[which], self.x[which], self.voltage[which] = x, step.x, flows.voltage
        self.dispatched[which], self.retreats[which] = True, self.retreats[which] // 2
        return which[~settled & ~(idle & violated) & (self.idle[which] < 4 * _MAX_IDLE_ROUNDS)]

    def _absorb(self, models: Models, target: Floats, x: Floats, flows: Flows) -> Bools:
        """Let the slack's unit take a trace of imbalance, as it does in the power flow itself.

        Off its limits its incremental cost is the price, so that is as good as another round.
        This changes `x` and `flows`, and returns the cases in which it did.
        """
        least = 1e-6 * self.system.grid.size_mw
        waiting = np.abs(models.surplus) < least
        absorbed = np.zeros(len(x), bool)
        for i in self.system.slack_columns:
            room = np.minimum(models.high[:, i] - x[:, i], x[:, i] - models.low[:, i])
            now = waiting & ~absorbed & (room > 20 * least) & (target[:, i] != x[:, i])
            x[now, i] -= models.surplus[now]
            flows.balancing_mva.real[now, self.system.unit_nodes[i]] = 0
            absorbed |= now
        return absorbed

    def _is_small(
        self, models: Models, multipliers: Floats, move: Floats, absorbed: Bools
    ) -> Bools:
        """Whether a move is short, and mends next to nothing in the balance and the rows."""
        size = self.system.grid.size_mw
        level = np.einsum("cki,ci->ck", models.rows, move)
        pressing = (multipliers[:, 1:] != 0) | (models.row_high < 0) | (models.row_low > 0)
        mended = np.abs(np.einsum("ci,ci->c", models.weight, move)) * ~absorbed
        mended += np.abs(level * pressing).max(axis=1, initial=0)
        return (np.abs(move).max(axis=1) < 1e-5 * size) & (mended < min(2e-10 * size, 5e-7))


def bounded_reach(reach: Floats, last_move: Floats, move: Floats, size_mw: float) -> Floats:
    """Halve the reach of a column that swings back, and widen it where it holds one back.

    Linear costs with binding limits would otherwise cycle between two corners.
    """
    length = np.abs(move)
    swung = (move * last_move < 0) & (length > 0.5 * np.abs(last_move))
    held_back = (move * last_move >= 0) & (length > 0.99 * reach)
    reach = np.where(swung, 0.5 * length, np.where(held_back, 1.5 * reach, reach))
    return np.maximum(reach, np.maximum(0.01 * length.max(axis=1, keepdims=True), 1e-9 * size_mw))
