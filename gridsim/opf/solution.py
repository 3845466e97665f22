"""What the loop with the power flow starts from, and what it finds."""

from typing import Any, NamedTuple

import numpy as np

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.powerflow.ac import Flows


class Solutions(NamedTuple):
    """Dispatches with their power flows, by case. `flows.converged` is false where none exists."""

    x: Floats
    flows: Flows
    cost: Floats
    violation_mw: Floats
    price: Floats  # of power at the reference
    monitored: Bools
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
    monitored: Bools

    @classmethod
    def at(cls, solved: Solutions) -> "Start":
        return cls(solved.x, solved.x, solved.flows.voltage, solved.price, solved.monitored)
