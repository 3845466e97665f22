"""What all cases of a `standard_form` share: its scales, its variables, equations and limits.

It takes each limit from its block, and puts it in the form's units and order.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridsim._types import Bools, Floats, Ints
from gridsim.opf.balance import Balance, Supplies
from gridsim.opf.columns import side_by_side
from gridsim.opf.problem import Problem
from gridsim.opf.reactive import ReactiveBalance
from gridsim.opf.voltage import OPEN_BAND, Angles, Band

#: An unrated end gets so many times the rating of its branch's other end, and so never binds.
_UNRATED_FACTOR = 1e3


class Entries(NamedTuple):
    """The entries of the matrix A that are not zero.

    A plant's node differs by case, so the equation of plant k's P is given as -1 - k, and that of
    its Q as so much less again as there are plants.
    """

    variable: Ints
    equation: Ints
    value: Floats


@dataclass(frozen=True, eq=False)
class Structure:
    """The equations are every node's P, every node's Q, and the linear rows.

    The variables are the columns' pieces, the rows' slacks, and the elastic ones. The limits are
    the ratings, the angles and the bands.
    """

    problem: Problem
    relaxed: bool  # the costs are replaced by their convex part

    # The scales

    @cached_property
    def unit_mw(self) -> float:
        """The form's unit of power: the network's mean load per node."""
        return self.problem.size_mw / self.problem.grid.node_count

    @cached_property
    def units_per_pu(self) -> float:
        """The factor from a power, current or admittance in the grid's p.u. to the form's units."""
        return self.problem.grid.base_mva / self.unit_mw

    @cached_property
    def ybus(self) -> sparse.csr_matrix:
        """The bus admittance matrix, in the form's units."""
        return self.problem.grid.ybus * self.units_per_pu

    # The limits

    @cached_property
    def ends(self) -> Ints:
        """The two ends of each branch that has a limit and could reach it, as (branch, 2)."""
        grid = self.problem.grid
        count = len(grid.branches.names)
        most_flow_pu = OPEN_BAND[1] ** 2 * np.abs(grid.two_ports).sum(axis=1)
        can_bind = self.problem.ratings.limit_pu < most_flow_pu
        branches = np.unique(np.flatnonzero(can_bind) % count)
        joins_two_nodes = grid.branches.node[branches] != grid.branches.node[branches + count]
        return np.add.outer(branches[joins_two_nodes], [0, count])

    @cached_property
    def currents(self) -> sparse.csr_matrix:
        """The matrix that gives the current at each of `ends`, flattened, from the voltages."""
        return self.problem.grid.branches.admittance[self.ends.ravel()] * self.units_per_pu

    @cached_property
    def ratings(self) -> Floats:
        """The limit at each of `ends`, in the form's units. All are finite."""
        limits = self.problem.ratings.limit_pu[self.ends] * self.units_per_pu
        return np.minimum(limits, _UNRATED_FACTOR * limits[:, ::-1])

    @cached_property
    def angles(self) -> Angles:
        """The block of limits on angles, which may be empty."""
        return Angles(self.problem)

    @cached_property
    def band(self) -> Band:
        """The block of limits on the voltages' magnitudes, which may be empty."""
        return Band(self.problem)

    @cached_property
    def limit_penalties(self) -> Floats:
        """By limit: the price of breaking it, in the form's units."""
        penalties = [
            np.full(len(self.ends), self.problem.ratings.penalty),
            np.full(self.angles.size, self.angles.penalty / self.unit_mw),
            np.full(self.band.size, self.band.penalty / self.unit_mw),
        ]
        return np.concatenate(penalties) / self.problem.price

    # The equations

    @cached_property
    def limited_reactive(self) -> Ints:
        """The nodes that hold their voltage and still have an equation of Q."""
        return ReactiveBalance(self.problem).nodes

    @cached_property
    def rows(self) -> Floats:
        """The matrices of all linear constraints, as (row, column)."""
        matrices = [block.matrix for block in self.problem.linear_constraints]
        return np.vstack([np.empty((0, self.problem.width)), *matrices])

    @cached_property
    def rows_of(self) -> dict[str, slice]:
        """Where each block of linear constraints lies among `rows`."""
        blocks = self.problem.linear_constraints
        return side_by_side([block.name for block in blocks], [block.size for block in blocks])

    @cached_property
    def row_equations(self) -> Ints:
        """The equation of each of `rows`."""
        return 2 * self.problem.grid.node_count + np.arange(len(self.rows))

    @cached_property
    def elastic(self) -> dict[str, Ints]:
        """The equations that can give way, by the name of their block."""
        grid = self.problem.grid
        by_block = {
            Balance.name: grid.reference_nodes[Balance.references],
            Supplies.name: grid.reference_nodes[Supplies.references],
            **{name: self.row_equations[rows] for name, rows in self.rows_of.items()},
            ReactiveBalance.name: grid.node_count + self.limited_reactive,
        }
        return {name: equations for name, equations in by_block.items() if equations.size}

    @cached_property
    def elastic_equations(self) -> Ints:
        """Those of `elastic`, block after block."""
        return np.concatenate(list(self.elastic.values()))

    @cached_property
    def penalties(self) -> Floats:
        """The price of breaking each of `elastic_equations`, in the form's units."""
        blocks = [self.problem.limits[name] for name in self.elastic]
        penalties = [np.full(block.size, block.penalty) for block in blocks]
        return np.concatenate(penalties) / self.problem.price

    # The variables

    @cached_property
    def local(self) -> Bools:
        """By column: it is not convex, and so keeps to the stretch of curve that it is on."""
        if self.relaxed:
            return np.zeros(self.problem.width, bool)
        curves = self.problem.curves
        bends_down = np.array([not curve.convex for curve in self.problem.objective])
        has_zones = np.isfinite(curves.zones).any(axis=(1, 2))
        return bends_down | curves.switched | has_zones

    @cached_property
    def column(self) -> Ints:
        """The column of each piece. A local column has one piece on either side of where it is."""
        hinges = np.isfinite(self.problem.convex_curves.hinges[:, :, 0]).sum(axis=1)
        pieces = np.where(self.local, 2, 1 + hinges)
        return np.repeat(np.arange(self.problem.width), pieces)

    @cached_property
    def first_pieces(self) -> Ints:
        """By column: the place of its first piece."""
        return np.searchsorted(self.column, np.arange(self.problem.width))

    @cached_property
    def entries(self) -> Entries:
        """The matrix A, sorted by variable."""
        parts = [self._injection_entries(), self._row_entries(), self._slack_entries()]
        variable, equation, value = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(variable, kind="stable")
        return Entries(variable[order], equation[order], value[order])

    def _injection_entries(self) -> Entries:
        """What the pieces add to their nodes' P and Q."""
        problem = self.problem
        columns, nodes, mva = problem.injectors
        q_equations = nodes + np.where(nodes < 0, -len(problem.plants), problem.grid.node_count)
        injected = np.zeros((problem.width, 2))  # P, and then Q
        injected[columns] = np.column_stack([mva.real, mva.imag])
        equations = np.zeros((problem.width, 2), np.int64)
        equations[columns] = np.column_stack([nodes, q_equations])

        piece, p_or_q = np.nonzero(injected[self.column])
        column = self.column[piece]
        return Entries(piece, equations[column, p_or_q], injected[column, p_or_q])

    def _row_entries(self) -> Entries:
        """What the pieces add to the linear rows."""
        piece, row = np.nonzero(self.rows.T[self.column])
        return Entries(piece, self.row_equations[row], self.rows[row, self.column[piece]])

    def _slack_entries(self) -> Entries:
        """Each row's slack, and then each elastic equation's two variables, of either sign."""
        elastic = self.elastic_equations
        equations = np.concatenate([self.row_equations, elastic, elastic])
        signs = np.repeat([-1.0, 1.0, -1.0], [len(self.rows), len(elastic), len(elastic)])
        return Entries(len(self.column) + np.arange(len(equations)), equations, signs)


@lru_cache(2)
def structure_of(problem: Problem, relaxed: bool) -> Structure:
    """The structure of a problem, which is kept for its next batch of cases."""
    return Structure(problem, relaxed)
