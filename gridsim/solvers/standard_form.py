"""The problem on the full AC equations, as the interior-point method and IPOPT both take it.

    minimise    the sum over variables of f(y), plus penalty × the sum over branches of e
    subject to  S(V) - A y = given      P at every node, Q where the voltage is free, linear rows
                |I(V)| - e <= rating    at both ends of each rated branch, with e >= 0
                low <= y <= high

f(y) = linear y + quadratic y² + exp_scale exp(exp_rate y) is smooth and convex. So a column of a
dispatch is one variable for each smooth piece of its curve. A linear row has a slack variable. The
references' balances and the rows each have two elastic variables, priced at their penalty.

Power is in units of the network's mean load per node, and prices in the problem's typical price.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.network.snapshots import Snapshots
from gridsim.network.units import neighbourhood
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Solution, Status

#: Of the typical price. A smaller multiplier is what the barrier leaves on a limit not reached.
_LEAST_PRICE = 1e-7


class Terms(NamedTuple):
    """The variables. Arrays are (case, variable)."""

    low: Floats
    high: Floats
    start: Floats
    linear: Floats
    quadratic: Floats
    exp_scale: Floats
    exp_rate: Floats


class Optimum(NamedTuple):
    """A method's last iterate, by case. Whether it is optimal is judged afterwards."""

    x: Floats
    voltage: Complexes
    multipliers: dict[str, Floats]
    binding: Bools  # by rated end


@dataclass(frozen=True, eq=False)
class Structure:
    """What all cases share. The equations are every node's P, every node's Q, and the rows.

    The variables are the columns' pieces, the rows' slacks, and the elastic ones.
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
        """(branch, 2): the ends of the branches whose ratings are kept."""
        grid, kept = self.problem.grid, "ratings" in self.problem.constraints
        count, node = len(grid.branches.names), grid.branches.node
        rated = np.unique(grid.rated_ends[: None if kept else 0] % count)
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
    def elastic_equations(self) -> Ints:
        grid = self.problem.grid
        return np.append(grid.reference_nodes, 2 * grid.node_count + np.arange(len(self.rows)))

    @cached_property
    def penalties(self) -> Floats:
        """By `elastic_equations`."""
        problem = self.problem
        at_references = [problem.constraints["balance"].penalty] * len(problem.grid.reference_nodes)
        of_rows = [b.penalty for b in problem.linear_constraints for _ in range(b.size)]
        return np.array(at_references + of_rows) / problem.price

    @cached_property
    def entries(self) -> tuple[Ints, Ints, Floats]:
        """A: the variable, equation and value of each entry, sorted by variable.

        A plant's node differs by case, so the equation of plant k's power is given as -1 - k.
        """
        problem, pieces, rows = self.problem, len(self.column), len(self.rows)
        first_row, elastic = 2 * problem.grid.node_count, self.elastic_equations
        nodes = np.append(problem.unit_nodes, -1 - np.arange(len(problem.plants)))
        injecting = np.flatnonzero(self.column < problem.powers)
        piece, row = np.nonzero(self.rows.T[self.column])
        variable = np.concatenate([injecting, piece, pieces + np.arange(rows + 2 * len(elastic))])
        equation = np.concatenate(
            [
                nodes[self.column[injecting]],
                first_row + row,
                first_row + np.arange(rows),
                elastic,
                elastic,
            ]
        )
        signs = np.repeat([-1.0, 1.0, -1.0], [rows, len(elastic), len(elastic)])
        value = np.concatenate([np.ones(len(injecting)), self.rows[row, self.column[piece]], signs])
        order = np.argsort(variable, kind="stable")
        return variable[order], equation[order], value[order]


@lru_cache(2)
def _structure(problem: Problem, relaxed: bool) -> Structure:
    return Structure(problem, relaxed)


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Arrays are by case."""

    structure: Structure
    terms: Terms
    equations: Ints  # of each of the structure's entries
    given: Floats  # by equation
    voltage: Complexes  # the start, with the magnitudes and angles that are set
    voltage_controlled: Bools
    bounds: tuple[Floats, Floats]  # of the columns, in MW
    knots_mw: Floats  # by column: what its pieces sum to, less its value
    warm: Bools  # the start had settled, so its prices are known
    prices: Floats  # at the start, by equation
    end_prices: Floats  # by `Structure.ends`

    @classmethod
    def of(
        cls, problem: Problem, snapshots: Snapshots, start: Solution, relaxed: bool = False
    ) -> "StandardForm":
        structure, grid, flows = _structure(problem, relaxed), problem.grid, start.flows
        bounds = start.point(problem, snapshots).bounds
        pieces, knots = _pieces(structure, *bounds, start.x)
        changes = problem.linear_costs(snapshots) - problem.curves.linear
        pieces = pieces._replace(linear=pieces.linear + changes[:, structure.column])
        parts = pieces, _slacks(structure, snapshots, start.x, bounds), _elastic(structure, bounds)
        terms = Terms(*(np.hstack(own) for own in zip(*parts, strict=True)))

        at_limit = grid.voltage_controlled & ~flows.voltage_controlled
        nodes, powers = problem.nodes(snapshots), knots[:, : problem.powers]
        injection = snapshots.injection_mva(grid) + 1j * at_limit * flows.balancing_mva.imag
        np.subtract.at(injection.real, (np.arange(len(nodes))[:, None], nodes), powers)
        given = np.hstack([injection.real, injection.imag, -knots @ structure.rows.T])

        equation = structure.entries[1]
        equations = np.tile(equation, (len(snapshots), 1))
        equations[:, equation < 0] = snapshots.plant_nodes[:, -1 - equation[equation < 0]]
        return cls(
            structure,
            _in_units(terms, structure.unit_mw, problem.price),
            equations,
            given / structure.unit_mw,
            flows.voltage,
            flows.voltage_controlled,
            bounds,
            knots,
            start.status == Status.SETTLED,
            *_prices(structure, snapshots, start),
        )

    def optimum(self, y: Floats, voltage: Complexes, prices: Floats, of_ends: Floats) -> Optimum:
        """From the variables, and the multipliers of the equations and of `structure.ends`."""
        structure, problem = self.structure, self.structure.problem
        grid, firsts = problem.grid, np.unique(structure.column, return_index=True)[1]
        lost = ~np.isfinite(np.hstack([y, voltage]).sum(axis=1, keepdims=True))
        y, voltage = np.where(lost, self.terms.start, y), np.where(lost, self.voltage, voltage)
        summed = np.add.reduceat(y[:, : len(structure.column)], firsts, axis=1) * structure.unit_mw
        curves = problem.convex_curves if structure.relaxed else problem.curves
        snap_mw = problem.tolerance_mw / (2 * problem.width)
        x = neighbourhood(curves, *self.bounds, summed - self.knots_mw, snap_mw).x

        of_rows = -problem.price * np.nan_to_num(prices[:, structure.elastic_equations])
        blocks = [problem.constraints.get(name) for name in ("balance", "supplies")]
        blocks += problem.linear_constraints
        sizes = {block.name: block.size for block in blocks if block}
        multipliers = dict(
            zip(sizes, np.split(of_rows, np.cumsum([*sizes.values()]), 1), strict=False)
        )
        by_end = np.zeros((len(x), len(grid.branches.node)))
        by_end[:, structure.ends.ravel()] = np.where(of_ends > _LEAST_PRICE, of_ends, 0)
        ratings = problem.price * by_end[:, grid.rated_ends if problem.rules.limits else []]
        multipliers["ratings"] = ratings
        return Optimum(
            x, voltage, {name: multipliers[name] for name in problem.constraints}, ratings > 0
        )


def _prices(structure: Structure, snapshots: Snapshots, start: Solution) -> tuple[Floats, Floats]:
    """The multipliers of the equations and of the ends, or else the typical price at every node.

    Those of Q are left at zero, which the first Newton step mends.
    """
    problem, grid, warm = structure.problem, structure.problem.grid, start.status == Status.SETTLED
    nodal, of_rows = (
        np.ones((len(warm), grid.node_count)),
        np.zeros((len(warm), len(structure.rows))),
    )
    by_end = np.zeros((len(warm), len(grid.branches.node)))
    if warm.any():
        known = start.take(warm)
        prices = {name: own / problem.price for name, own in known.multipliers.items()}
        nodal[warm] = known.point(problem, snapshots.take(warm)).nodal_prices(prices)
        of_rows[warm] = -np.hstack(
            [of_rows[warm, :0], *(prices[b.name] for b in problem.linear_constraints)]
        )
        by_end[np.ix_(warm, grid.rated_ends)] = prices.get("ratings", 0)
    return np.hstack([nodal, 0 * nodal, of_rows]), by_end[:, structure.ends]


def _pieces(structure: Structure, low: Floats, high: Floats, x: Floats) -> tuple[Terms, Floats]:
    """Each column's pieces, and the sum of the knots between them.

    Convex pieces fill in order by themselves. A local column's valve ripple is replaced by its
    tangent, which lies above it, so the answer is never dearer than `x`.
    """
    problem, column = structure.problem, structure.column
    convex, place = problem.convex_curves, np.arange(len(column)) - np.searchsorted(column, column)
    hinges = np.pad(convex.hinges, ((0, 0), (1, 2), (0, 0)), constant_values=np.inf)
    hinges[:, 0] = -np.inf, 0
    start, end = (
        np.clip(hinges[column, place + k, 0], low[:, column], high[:, column]) for k in (0, 1)
    )
    linear = convex.linear[column] + hinges[:, :, 1].cumsum(axis=1)[column, place] + 0 * start
    quadratic, scale, rate = (
        term[column] + 0 * start for term in (convex.quadratic, convex.exp_scale, convex.exp_rate)
    )
    if (local := structure.local[column]).any():
        near = neighbourhood(problem.curves, low, high, x, problem.tolerance_mw)
        at, least, most, below, above = (part[:, column] for part in near[:5])
        smooth = 2 * quadratic * at + scale * rate * np.exp(rate * at)
        start = np.where(local, at + least * (place == 0), start)
        end = np.where(local, at + most * (place == 1), end)
        linear = np.where(local, np.where(place == 0, below, above) - smooth, linear)
    knots = np.add.reduceat(start * (place > 0), np.flatnonzero(place == 0), axis=1)
    return Terms(
        start, end, np.clip(x[:, column], start, end), linear, quadratic, scale, rate
    ), knots


def _slacks(
    structure: Structure, snapshots: Snapshots, x: Floats, bounds: tuple[Floats, Floats]
) -> Terms:
    """Each row's level. A side without a limit gets one that the columns' bounds keep it from."""
    level = x @ structure.rows.T
    far = 2 * np.maximum(*np.abs(bounds)) @ np.abs(structure.rows.T) + structure.problem.size_mw
    low, high, first = -far, far.copy(), 0
    for block in structure.problem.linear_constraints:
        own, first = slice(first, first + block.size), first + block.size
        least, most = block.bounds(snapshots)
        low[:, own] = np.where(np.isfinite(least), least, np.minimum(most, 0) - far[:, own])
        high[:, own] = np.where(np.isfinite(most), most, np.maximum(least, 0) + far[:, own])
    return Terms(low, high, np.clip(level, low, high), *np.zeros((4, *level.shape)))


def _elastic(structure: Structure, bounds: tuple[Floats, Floats]) -> Terms:
    price = np.tile(structure.penalties * structure.problem.price, (len(bounds[0]), 2))
    far = 10 * structure.problem.size_mw + np.abs(bounds).sum(axis=(0, 2))[:, None]
    zero = 0 * price
    return Terms(zero, far + zero, zero, price, zero, zero, zero)


def _in_units(terms: Terms, unit_mw: float, price: float) -> Terms:
    return Terms(
        low=terms.low / unit_mw,
        high=terms.high / unit_mw,
        start=terms.start / unit_mw,
        linear=terms.linear / price,
        quadratic=terms.quadratic * unit_mw / price,
        exp_scale=terms.exp_scale / (price * unit_mw),
        exp_rate=terms.exp_rate * unit_mw,
    )
