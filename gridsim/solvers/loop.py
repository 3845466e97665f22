"""Iterates a dispatcher with the power flow until the dispatch stops moving.

Each round solves the power flow, takes the loss formula and the nearly loaded branches tangent to
it, and dispatches against them. At the fixed point the AC problem's optimality conditions hold.
"""

import numpy as np

from gridsim._types import Bools, Floats, Ints
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.opf.solution import Solutions, Start
from gridsim.powerflow.ac import Flows
from gridsim.solvers.dispatcher import Dispatcher
from gridsim.solvers.kernels.sqp import Stride
from gridsim.solvers.linearise import Cases, System
from gridsim.solvers.stride import adapted_damping, at_reach, bounded_reach

#: A violation counts from this share of the network's size.
VIOLATION_FROM = 1e-7
_DOUBTFUL_ROUNDS = 30
_FREE_ROUNDS = 12
_MAX_RETREATS = 16
_MAX_SEARCHES = 8
_MAX_IDLE_ROUNDS = 8


def solve(
    system: System, dispatcher: Dispatcher, cases: Cases, start: Start, seeds: Ints
) -> Solutions:
    """The least-cost dispatch of every case under the AC power flow."""
    loop = _Loop(system, dispatcher, cases, start, seeds)
    best = loop.run()
    # A step may have been short only because its reach was.
    doubtful = ~best.settled | loop.reined_in | (best.rounds >= _DOUBTFUL_ROUNDS)
    for case in np.flatnonzero(doubtful & best.flows.converged & dispatcher.descends)[:, None]:
        rough = best.take(case)
        found = _ExactLoop(system, dispatcher, cases.take(case), rough, seeds[case]).run()
        if found.flows.converged[0]:
            rounds = rough.rounds + found.rounds
            best.put(case, found._replace(history=rough.history, rounds=rounds))
    return best


class _Loop:
    """The state of every case between rounds."""

    violation_share = 3e-4  # a violation that falls by less of itself has not gained
    max_rounds = 60
    patience = 32  # rounds without a gain, after which a case is given up

    def __init__(
        self, system: System, dispatcher: Dispatcher, cases: Cases, start: Start, seeds: Ints
    ) -> None:
        self.system, self.dispatcher, self.cases, self.seeds = system, dispatcher, cases, seeds
        self.x, self.safe, self.voltage = start.x.copy(), start.safe.copy(), start.voltage.copy()
        count = len(seeds)
        self.reach, self.damping = Stride.free(self.x)
        self.last_move = np.zeros_like(self.x)
        self.retreats = np.zeros(count, np.int64)
        self.dispatched = np.zeros(count, bool)  # x came from the dispatcher, so it is allowed
        self.idle = np.zeros(count, np.int64)  # rounds since the merit last gained
        self.reined_in = np.zeros(count, bool)  # the reach, not the optimum, may have ended it
        self.searching = np.ones(count, bool)
        self.best_merit = np.full(count, np.inf)
        moves = 0 if dispatcher.name == "lambda" else dispatcher.solver.iterations
        held = np.tile(system.grid.voltage_controlled, (count, 1))
        self.best = Solutions(
            x=self.x.copy(),
            flows=Flows(
                self.voltage.copy(), np.zeros_like(self.voltage), held, np.zeros(count, bool)
            ),
            cost=np.full(count, np.nan),
            violation_mw=np.zeros(count),
            price=start.price.copy(),
            monitored=start.monitored.copy(),
            settled=np.zeros(count, bool),
            rounds=np.zeros(count, np.int64),
            history=np.full((count, moves + 1), np.nan),
        )

    def run(self) -> Solutions:
        going: Ints = np.arange(len(self.seeds))
        for _ in range(self.max_rounds):
            if not going.size:
                break
            flows = self.system.flow(self.cases.take(going), self.x[going], self.voltage[going])
            solved = flows.converged
            retrying = self.retreat(going[~solved])
            moving = going[:0]
            if solved.any():
                moving = self.advance(going[solved], flows if solved.all() else flows.take(solved))
            going = np.union1d(retrying, moving)
        return self.best

    def curved(
        self, subproblems: Subproblems, which: Ints, flows: Flows
    ) -> tuple[Subproblems, Floats]:
        """The subproblems to step against, and the price that weights their B."""
        return subproblems, self.best.price[which]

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
        best.monitored[which] |= system.worth_watching(loading)
        subproblems = system.linearise(cases, x, flows, loading, best.monitored[which])
        search = self.searching[which]
        seeds = self.seeds[which] ^ (best.rounds[which] * 0x2545F4914F6CDD1D)
        afresh = best.rounds[which] == 0
        stride = Stride(self.reach[which], self.damping[which])
        subproblems, price = self.curved(subproblems, which, flows)
        step = dispatcher.improve(subproblems, price, seeds, search, stride, afresh)
        best.rounds[which] += 1
        best.price[which] = -step.multipliers[:, 0]
        if search.any():
            best.history[which[search]] = step.history[search]
        # After a polish, a convex problem has no other optimum for a second swarm to find.
        open_ended = bool(system.problem.nonconvexity) or not dispatcher.descends
        again = (step.jumped | afresh) & (best.rounds[which] < _MAX_SEARCHES)
        self.searching[which] = again & open_ended

        move = step.x - x
        absorbed = self._absorb(subproblems, step.x, x, flows)
        cost = system.problem.cost(x, system.demands(cases))
        violation = system.violation_mw(cases, x, flows, loading)
        allowed = self.dispatched[which] | ~move.any(axis=1)
        settled = (
            allowed
            & ~self.searching[which]
            & self._is_small(subproblems, step.multipliers, move, absorbed)
        )
        self._keep_best(which, x, flows, cost, violation, allowed, settled)
        violated = best.violation_mw[which] > 100 * VIOLATION_FROM * system.grid.size_mw
        # A least violation need not be a clean fixed point. It is found once it stops falling.
        least_violated = violated & (self.idle[which] >= _MAX_IDLE_ROUNDS)
        best.settled[which] = settled | least_violated

        self.reined_in[which] |= settled & at_reach(move, stride.reach).any(axis=1)
        overshot = violated & (self.idle[which] > 1) & ~settled
        self._adapt_stride(which, move, step.jumped, overshot)
        self.safe[which], self.x[which], self.voltage[which] = x, step.x, flows.voltage
        self.dispatched[which], self.retreats[which] = True, self.retreats[which] // 2
        return which[~best.settled[which] & (self.idle[which] < self.patience)]

    def _keep_best(
        self,
        which: Ints,
        x: Floats,
        flows: Flows,
        cost: Floats,
        violation: Floats,
        allowed: Bools,
        settled: Bools,
    ) -> None:
        merit, best = cost + self.system.problem.penalty * violation, self.best
        least_gain = 1e-9 * np.abs(cost) + self.violation_share * (merit - cost)
        gained = merit < self.best_merit[which] - least_gain
        self.idle[which] = np.where(gained | ~allowed, 0, self.idle[which] + 1)
        keep = settled | (allowed & (merit < self.best_merit[which]))
        kept = which[keep]
        best.x[kept], best.cost[kept] = x[keep], cost[keep]
        best.violation_mw[kept], self.best_merit[kept] = violation[keep], merit[keep]
        best.flows.put(kept, flows.take(keep))

    def _adapt_stride(self, which: Ints, move: Floats, jumped: Bools, overshot: Bools) -> None:
        last = self.last_move[which]
        reach = bounded_reach(self.reach[which], last, move, self.system.grid.size_mw)
        shorter = 0.4 * np.abs(move[overshot]).max(axis=1, keepdims=True) + 1e-9
        reach[overshot] = np.minimum(reach[overshot], shorter)
        self.reined_in[which] |= overshot
        self.reach[which] = np.where(jumped[:, None], np.inf, reach)
        self.damping[which] = adapted_damping(self.damping[which], last, move)
        self.last_move[which] = np.where(jumped[:, None], 0, move)

    def _absorb(self, subproblems: Subproblems, target: Floats, x: Floats, flows: Flows) -> Bools:
        """Let the slack's unit take a trace of imbalance, as it does in the power flow itself.

        Off its limits its incremental cost is the price, so that is as good as another round.
        This changes `x` and `flows`, and returns the cases in which it did.
        """
        least = 1e-6 * self.system.grid.size_mw
        waiting = np.abs(subproblems.mismatch) < least
        absorbed = np.zeros(len(x), bool)
        for i in self.system.slack_columns:
            room = np.minimum(subproblems.high[:, i] - x[:, i], x[:, i] - subproblems.low[:, i])
            now = waiting & ~absorbed & (room > 20 * least) & (target[:, i] != x[:, i])
            x[now, i] -= subproblems.mismatch[now]
            flows.balancing_mva.real[now, self.system.unit_nodes[i]] = 0
            absorbed |= now
        return absorbed

    def _is_small(
        self, subproblems: Subproblems, multipliers: Floats, move: Floats, absorbed: Bools
    ) -> Bools:
        """Whether a move is short, and mends next to nothing in the balance and the rows."""
        grid = self.system.grid
        level = np.einsum("cki,ci->ck", subproblems.rows, move)
        pressing = (
            (multipliers[:, 1:] != 0) | (subproblems.row_high < 0) | (subproblems.row_low > 0)
        )
        mended = np.abs(np.einsum("ci,ci->c", subproblems.delivery, move)) * ~absorbed
        mended += np.abs(level * pressing).max(axis=1, initial=0)
        unseen = 2 * grid.tolerance_pu.min() * grid.base_mva  # by the power flow
        least = max(min(2e-10 * grid.size_mw, 5e-7), unseen)
        return (np.abs(move).max(axis=1) < 1e-5 * grid.size_mw) & (mended < least)


class _ExactLoop(_Loop):
    """Finishes one case, with B taken afresh in every round.

    A B that many cases share lacks the curvature of the currents that bind in each, and where that
    matters the loop only creeps towards the optimum. With it, the steps are Newton's.
    """

    violation_share = 1e-7
    # Near voltage collapse the steps are short, and all but the last overload a branch a little.
    max_rounds = 200
    patience = 100

    def __init__(
        self, system: System, dispatcher: Dispatcher, case: Cases, rough: Solutions, seeds: Ints
    ) -> None:
        super().__init__(system, dispatcher, case, Start.at(rough), seeds)
        self.searching[:], self.dispatched[:] = False, True
        self.b: Floats = np.empty((0, 0))

    def _adapt_stride(self, which: Ints, move: Floats, jumped: Bools, overshot: Bools) -> None:
        """Newton's steps swing a little on their way in, so they are first given their head."""
        if self.best.rounds[0] > _FREE_ROUNDS:
            super()._adapt_stride(which, move, jumped, overshot)
            self.damping[which] = 1  # this B is right, and a weaker one would overshoot

    def curved(
        self, subproblems: Subproblems, which: Ints, flows: Flows
    ) -> tuple[Subproblems, Floats]:
        def with_own_b() -> tuple[Subproblems, Floats]:
            columns = np.arange(self.x.shape[1], dtype=np.uint32)[None]
            return subproblems._replace(b=self.b, b_index=columns), np.array(
                [self.system.problem.price]
            )

        guess, price = (subproblems, self.best.price) if not self.b.size else with_own_b()
        _, multipliers = self.dispatcher.descend(guess, self.x, price, Stride.free(self.x))
        self.b = self.system.own_b(self.cases, flows, self.best.monitored, multipliers[0])
        return with_own_b()
