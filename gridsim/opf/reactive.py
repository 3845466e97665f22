"""The generators' reactive power Q, where voltages are optimised."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from gridsim._types import Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import Curve
from gridsim.opf.constraints import Limits, LinearConstraints
from gridsim.opf.problem_data import ProblemData
from gridsim.opf.state import State
from gridsim.opf.variables import Injections, Variables


class Reactive(Variables):
    """q_min <= Q <= q_max at each source, less any set-point that the grid has already."""

    name = "reactive"
    unit = "Mvar"

    def objective(self) -> list[Curve]:
        return [Curve() for _ in self.problem.optimised_sources]

    def bounds(self, snapshots: Snapshots) -> tuple[Floats, Floats]:
        return self._limits_mvar

    def injections(self) -> Injections:
        nodes = np.array([source.node for source in self.problem.optimised_sources], np.int64)
        return Injections(nodes, mva=np.full(len(nodes), 1j))

    def owners(self) -> Ints:
        return np.array([source.unit for source in self.problem.optimised_sources], np.int64)

    @cached_property
    def _limits_mvar(self) -> tuple[Floats, Floats]:
        sources = self.problem.optimised_sources
        low_mvar = np.array([source.low_mvar - source.setpoint_mvar for source in sources])
        high_mvar = np.array([source.high_mvar - source.setpoint_mvar for source in sources])
        return low_mvar, high_mvar


class _Piece(NamedTuple):
    """A straight piece of a capability curve: side × (Q - slope P) <= side × at_zero_mvar."""

    source: int
    unit: int
    side: int  # 1 for an upper limit, and -1 for a lower one
    slope: float  # Mvar per MW
    at_zero_mvar: float  # where its line is at 0 MW, less the source's set-point


class Capability(LinearConstraints):
    """Q lies on the inner side of every straight piece of its capability curve.

    That is the curve itself where it bounds a convex region, as a machine's does, and else less.
    """

    name = "capability"
    unit = "Mvar"
    priority = 100.0  # a machine cannot give more, so it is the network's limits that give way

    @property
    def size(self) -> int:
        return len(self._pieces)

    def coefficients(self) -> dict[str, Floats | float]:
        by_p = np.zeros((self.size, len(self.problem.units)))
        by_q = np.zeros((self.size, len(self.problem.optimised_sources)))
        for row, piece in enumerate(self._pieces):
            by_p[row, piece.unit] = -piece.side * piece.slope
            by_q[row, piece.source] = piece.side
        return {"generation": by_p, "reactive": by_q}

    def bounds(self, snapshots: Snapshots) -> tuple[float, Floats]:
        return -np.inf, self._most_mvar

    def sentence(self, point: State, case: int, item: int, amount: str) -> str:
        name = self.problem.units[self._pieces[item].unit].name
        return f"unit {name} is outside its capability curve by {amount}"

    @cached_property
    def _most_mvar(self) -> Floats:
        return np.array([piece.side * piece.at_zero_mvar for piece in self._pieces])

    @cached_property
    def _pieces(self) -> list[_Piece]:
        """One for each row: each source's lower pieces, and then its upper ones."""
        pieces = []
        for place, source in enumerate(self.problem.optimised_sources):
            curve = source.curve
            if not curve:
                continue
            for side, q_mvar in ((-1, curve.low_mvar), (1, curve.high_mvar)):
                slopes = np.diff(q_mvar) / np.diff(curve.p_mw)
                intercepts = q_mvar[1:] - slopes * curve.p_mw[1:] - source.setpoint_mvar
                for slope, at_zero_mvar in zip(slopes, intercepts, strict=True):
                    pieces.append(_Piece(place, curve.unit, side, slope, at_zero_mvar))
        return pieces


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
        """Those whose voltage is held by a source with reactive limits, ascending."""
        problem = self.problem
        regulated = {source.node for source in problem.optimised_sources if source.regulating}
        held = [node for node in sorted(regulated) if problem.held_voltages[node]]
        return np.array(held, np.int64)

    def violation(self, point: State) -> Floats:
        low_mvar, high_mvar = reactive_limits(self.problem, point.x)
        needed_mvar = point.flows.balancing_mva.imag
        return np.abs(needed_mvar - np.clip(needed_mvar, low_mvar, high_mvar))[:, self.nodes]

    def sentence(self, point: State, case: int, item: int, amount: str) -> str:
        bus = self.problem.grid.bus_at(self.nodes[item])
        return f"holding the voltage at bus {bus} takes {amount} beyond the reactive limits"


def reactive_limits(problem: ProblemData, x: Floats) -> tuple[Floats, Floats]:
    """The least and most Mvar of the generators that regulate each node.

    They are by node or, where capability curves make them depend on x, by case and node.
    """
    grid = problem.grid
    controls = problem.controls
    if not controls or not any(source.curve for source in controls.sources):
        return grid.q_min_mvar, grid.q_max_mvar
    nodes = controls.nodes[controls.regulating]
    by_source = np.array(controls.reactive_limits(x))[:, :, controls.regulating]
    by_node = np.zeros((2, len(x), grid.node_count))
    np.add.at(by_node.T, nodes, by_source.T)
    low_mvar, high_mvar = by_node
    is_regulated = np.isin(np.arange(grid.node_count), nodes)
    return np.where(is_regulated, low_mvar, -np.inf), np.where(is_regulated, high_mvar, np.inf)
