"""The generators' reactive power, where voltages are optimised."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gridsim._types import Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve
from gridsim.opf.blocks import Limits, LinearConstraints, Variables

if TYPE_CHECKING:
    from gridsim.opf.point import OperatingPoint
    from gridsim.opf.problem import Problem


class Reactive(Variables):
    """q_min <= Q <= q_max at each source, less any set-point that the grid has already."""

    name = "reactive"
    unit = "Mvar"

    def objective(self) -> list[Curve]:
        return [Curve()] * len(self.problem.optimised_sources)

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        return self._limits[0], self._limits[1]

    def injections(self) -> tuple[Ints, Complexes]:
        nodes = np.array([source.node for source in self.problem.optimised_sources], np.int64)
        return nodes, np.full(len(nodes), 1j)

    @cached_property
    def _limits(self) -> Floats:
        sources = self.problem.optimised_sources
        return np.transpose(
            [np.array([s.low_mvar, s.high_mvar]) - s.setpoint_mvar for s in sources]
        )


class Capability(LinearConstraints):
    """Q lies on the inner side of every straight piece of its capability curve.

    That is the curve itself where it bounds a convex region, as a machine's does, and else less.
    """

    name = "capability"
    unit = "Mvar"
    priority = 100.0

    @property
    def size(self) -> int:
        return len(self._pieces)

    def coefficients(self) -> dict[str, Floats | float]:
        source, unit, side, slope, _ = self._pieces.T
        by_p = np.eye(len(self.problem.units))[unit.astype(int)]
        by_q = np.eye(len(self.problem.optimised_sources))[source.astype(int)]
        return {"generation": -(side * slope)[:, None] * by_p, "reactive": side[:, None] * by_q}

    def bounds(self, snapshots: Snapshots) -> tuple[float, Floats]:
        return -np.inf, self._pieces[:, 2] * self._pieces[:, 4]

    def sentence(self, point: "OperatingPoint", case: int, item: int, amount: str) -> str:
        name = self.problem.units[int(self._pieces[item, 1])].name
        return f"unit {name} is outside its capability curve by {amount}"

    @cached_property
    def _pieces(self) -> Floats:
        """Rows of the source, the unit, 1 for an upper limit or -1, the slope and Q at 0 MW."""
        rows = []
        for k, source in enumerate(self.problem.optimised_sources):
            if curve := source.curve:
                for side, q_mvar in ((-1, curve.low_mvar), (1, curve.high_mvar)):
                    slopes = np.diff(q_mvar) / np.diff(curve.p_mw)
                    at_zero = q_mvar[1:] - slopes * curve.p_mw[1:] - source.setpoint_mvar
                    rows += [
                        (k, curve.unit, side, *line) for line in np.transpose([slopes, at_zero])
                    ]
        return np.reshape(rows, (-1, 5))


class ReactiveBalance(Limits):
    """A node that holds its voltage needs no more than its sources can give.

    At any other node the voltage gives way instead.
    """

    name = "reactive_balance"
    unit = "Mvar"

    @property
    def size(self) -> int:
        return len(self.nodes)

    @cached_property
    def nodes(self) -> Ints:
        problem = self.problem
        nodes = {source.node for source in problem.optimised_sources if source.regulating}
        return np.array([node for node in sorted(nodes) if problem.held_voltages[node]], np.int64)

    def violation(self, point: "OperatingPoint") -> Floats:
        low, high = reactive_limits(self.problem, point.x)
        needed = point.flows.balancing_mva.imag
        return np.abs(needed - np.clip(needed, low, high))[:, self.nodes]

    def sentence(self, point: "OperatingPoint", case: int, item: int, amount: str) -> str:
        bus = self.problem.grid.bus_at(self.nodes[item])
        return f"holding the voltage at bus {bus} takes {amount} beyond the reactive limits"


def reactive_limits(problem: "Problem", x: Floats) -> tuple[Floats, Floats]:
    """Of the generators that regulate each node, by node or by case and node."""
    grid, controls = problem.grid, problem.controls
    if not controls or not any(source.curve for source in controls.sources):
        return grid.q_min_mvar, grid.q_max_mvar
    limits, nodes = np.zeros((2, len(x), grid.node_count)), controls.nodes[controls.regulating]
    by_source = np.array(controls.reactive_limits(x))[:, :, controls.regulating]
    np.add.at(limits.T, nodes, by_source.T)
    regulated = np.isin(np.arange(grid.node_count), nodes)
    return np.where(regulated, limits[0], -np.inf), np.where(regulated, limits[1], np.inf)
