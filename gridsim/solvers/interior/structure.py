"""What all cases of a `standard_form` share: its scales, its variables, equations and limits."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse

from gridsim._types import Bools, Floats, Ints
from gridsim.opf.problem import Problem
from gridsim.opf.reactive import ReactiveBalance
from gridsim.opf.voltage import OPEN_BAND, Angles, Band


@dataclass(frozen=True, eq=False)
class Structure:
    """The equations are every node's P, every node's Q, and the rows.

    The variables are the columns' pieces, the rows' slacks, and the elastic ones. The limits are
    the ratings, the angles and the bands.
    """

    problem: Problem
    relaxed: bool  # the costs are replaced by their convex part

    @cached_property
    def unit_mw(self) -> float:
        return self.problem.size_mw / self.problem.grid.node_count

    @cached_property
    def ybus(self) -> sparse.csr_matrix:
        return self.problem.grid.ybus * (self.problem.grid.base_mva / self.unit_mw)

    @cached_property
    def ends(self) -> Ints:
        """(branch, 2): the ends of the branches whose ratings are kept, and can be reached."""
        grid, kept = self.problem.grid, "ratings" in self.problem.constraints
        count, node = len(grid.branches.names), grid.branches.node
        most = OPEN_BAND[1] ** 2 * np.abs(grid.two_ports).sum(axis=1)
        rated = np.unique(np.flatnonzero((grid.branches.rating_pu < most) & kept) % count)
        return np.add.outer(rated[node[rated] != node[rated + count]], [0, count])

    @cached_property
    def currents(self) -> sparse.csr_matrix:
        """The current at each of `ends`, flattened, from the voltages."""
        grid = self.problem.grid
        return grid.branches.admittance[self.ends.ravel()] * (grid.base_mva / self.unit_mw)

    @cached_property
    def ratings(self) -> Floats:
        """By `ends`. An unrated end gets one that it cannot reach before its other end does."""
        grid = self.problem.grid
        own = grid.branches.rating_pu[self.ends] * (grid.base_mva / self.unit_mw)
        return np.minimum(own, 1e3 * own[:, ::-1])

    @cached_property
    def angles(self) -> Angles:
        return Angles(self.problem)

    @cached_property
    def band(self) -> Band:
        return Band(self.problem)

    @cached_property
    def limit_penalties(self) -> Floats:
        problem, ranges = self.problem, [self.angles, self.band]
        penalties = [problem.penalty, *(block.penalty / self.unit_mw for block in ranges)]
        return np.repeat(penalties, [len(self.ends), *(b.size for b in ranges)]) / problem.price

    @cached_property
    def limited_reactive(self) -> Ints:
        """The nodes that hold their voltage and still have an equation of Q."""
        return ReactiveBalance(self.problem).nodes

    @cached_property
    def rows(self) -> Floats:
        """(row, column)"""
        matrices = (block.matrix for block in self.problem.linear_constraints)
        return np.vstack([np.empty((0, self.problem.width)), *matrices])

    @cached_property
    def local(self) -> Bools:
        """The columns that are not convex, and so keep to the stretch of curve that they are on."""
        curves = self.problem.curves
        bent = np.array([not curve.convex for curve in self.problem.objective])
        return (bent | curves.switched | np.isfinite(curves.zones).any(axis=(1, 2))) & (
            not self.relaxed
        )

    @cached_property
    def column(self) -> Ints:
        """Of each piece. A local column has one piece on either side of where it is."""
        hinges = np.isfinite(self.problem.convex_curves.hinges[:, :, 0]).sum(axis=1)
        return np.repeat(np.arange(self.problem.width), np.where(self.local, 2, 1 + hinges))

    @cached_property
    def elastic(self) -> dict[str, Ints]:
        """The equations that can give way, by the name of their block."""
        problem, grid = self.problem, self.problem.grid
        found, first = {"balance": grid.reference_nodes[:1]}, 2 * grid.node_count
        found["supplies"] = grid.reference_nodes[1:]
        for block in problem.linear_constraints:
            found[block.name], first = first + np.arange(block.size), first + block.size
        found[ReactiveBalance.name] = grid.node_count + self.limited_reactive
        return {name: own for name, own in found.items() if own.size}

    @cached_property
    def elastic_equations(self) -> Ints:
        return np.concatenate([*self.elastic.values()])

    @cached_property
    def penalties(self) -> Floats:
        """By `elastic_equations`."""
        blocks = [self.problem.limits[name] for name in self.elastic]
        return np.array([b.penalty for b in blocks for _ in range(b.size)]) / self.problem.price

    @cached_property
    def entries(self) -> tuple[Ints, Ints, Floats]:
        """A: the variable, equation and value of each entry, sorted by variable.

        A plant's node differs by case, so the equation of plant k's P is given as -1 - k, and that
        of its Q as so much less again as there are plants.
        """
        problem, pieces, rows = self.problem, len(self.column), len(self.rows)
        count, elastic = problem.grid.node_count, self.elastic_equations
        first_row, (columns, nodes, mva) = 2 * count, problem.injectors
        injected, at = np.zeros((problem.width, 2)), np.zeros((problem.width, 2), np.int64)
        injected[columns] = np.column_stack([mva.real, mva.imag])
        of_q = nodes + np.where(nodes < 0, -len(problem.plants), count)
        at[columns] = np.column_stack([nodes, of_q])
        injecting, part = np.nonzero(injected[self.column])
        piece, row = np.nonzero(self.rows.T[self.column])
        variable = np.concatenate([injecting, piece, pieces + np.arange(rows + 2 * len(elastic))])
        equation = np.concatenate(
            [
                at[self.column[injecting], part],
                first_row + row,
                first_row + np.arange(rows),
                elastic,
                elastic,
            ]
        )
        signs = np.repeat([-1.0, 1.0, -1.0], [rows, len(elastic), len(elastic)])
        value = np.concatenate(
            [injected[self.column[injecting], part], self.rows[row, self.column[piece]], signs]
        )
        order = np.argsort(variable, kind="stable")
        return variable[order], equation[order], value[order]


@lru_cache(2)
def structure_of(problem: Problem, relaxed: bool) -> Structure:
    return Structure(problem, relaxed)
