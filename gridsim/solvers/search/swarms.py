"""Flies a swarm over each of a batch of subproblems. The moves are in `kernels/swarm.py`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.opf import reserve
from gridsim.opf.kernels.reserve_purchase import ReserveLayout
from gridsim.opf.kernels.subproblem import Subproblems
from gridsim.opf.problem import Problem
from gridsim.settings import Solver
from gridsim.solvers.search.kernels import swarm

#: This bounds one call of the kernel to under a second, so that Ctrl-C is soon obeyed.
_MULTIPLICATIONS_AT_ONCE = 1e9


@dataclass(frozen=True, eq=False)
class Swarms:
    """The sine-cosine algorithm if the solver is `sca`, and else particle swarm optimisation."""

    problem: Problem
    solver: Solver

    @property
    def cases_at_once(self) -> int:
        """The most cases to give one call of `fly`."""
        per_case = self.solver.particles * self.solver.iterations * self.problem.width**2
        return max(1, int(_MULTIPLICATIONS_AT_ONCE / per_case))

    def fly(self, subproblems: Subproblems, seeds: Ints) -> tuple[Floats, Floats]:
        """Search each case from random positions, with its seed.

        Returns the best dispatch (case, column) in MW, and the best merit (case, iteration) at
        the start and after each iteration.
        """
        solver = self.solver
        motion = swarm.Motion(
            sine_cosine=solver.name == "sca",
            particles=solver.particles,
            inertia_start=solver.inertia_start,
            inertia_end=solver.inertia_end,
            cognitive=solver.cognitive,
            social=solver.social,
            velocity_limit=solver.velocity_limit,
        )
        best = np.empty_like(subproblems.origin)
        history = np.empty((len(seeds), solver.iterations + 1))
        swarm.fly(self.problem.curves, subproblems, self._reserve, motion, seeds, best, history)
        return best, history

    def repaired_origins(self, subproblems: Subproblems) -> Floats:
        """(case, column): each origin, made allowed and balanced as a particle would be."""
        x = subproblems.origin.copy()
        swarm.rebalance(self.problem.curves, subproblems, self._reserve, x)
        return x

    @cached_property
    def _reserve(self) -> ReserveLayout:
        return reserve.layout(self.problem)
