"""The problem on the full AC equations, as the interior-point method and IPOPT both take it.

    minimise    the sum over variables of f(y), plus penalty × the sum over limits of e
    subject to  S(V) - A y = given      P at every node, Q where the voltage is free, linear rows
                g(V) - e <= bound       on both sides of each limit, with e >= 0
                low <= y <= high

A limit is a branch's rating at its two ends, or the range of an angle or of a voltage.
f(y) = linear y + quadratic y² + exp_scale exp(exp_rate y) is smooth and convex. So a column of a
dispatch is one variable for each smooth piece of its curve. A linear row has a slack variable. The
references' balances and the rows each have two elastic variables, priced at their penalty.

Power is in units of the network's mean load per node, and prices in the problem's typical price.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Complexes, Floats, Ints
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import neighbourhood
from gridsim.opf.point import NODAL
from gridsim.opf.problem import Problem
from gridsim.opf.solution import Solution, Status
from gridsim.solvers.interior.local_control import Setting
from gridsim.solvers.interior.structure import Structure, structure_of

#: Of the typical price. A smaller multiplier is what the barrier leaves on a limit not reached.
_LEAST_PRICE = 1e-7
#: The gap is about the error of the cost, which is then within 1e-8 where it counts as settled.
_GAP_WEIGHT = 1e3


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
    """A method's last iterate, by case."""

    x: Floats
    voltage: Complexes
    multipliers: dict[str, Floats]
    binding: Bools  # by rated end
    residual: Floats  # of the dual conditions and of complementarity, as a share of the prices


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Arrays are by case."""

    structure: Structure
    snapshots: Snapshots
    terms: Terms
    equations: Ints  # of each of the structure's entries
    given: Floats  # by equation
    voltage: Complexes  # the start, with the magnitudes and angles that are set
    setting: Setting
    held: Bools  # by node: the voltage's magnitude is set
    limits: Floats  # (limit, 2): the bound on each side; a lower bound is negated
    bounds: tuple[Floats, Floats]  # of the columns, in MW
    knots_mw: Floats  # by column: what its pieces sum to, less its value
    warm: Bools  # the start had settled, so its prices are known
    prices: Floats  # at the start, by equation
    limit_prices: Floats

    @classmethod
    def of(
        cls,
        problem: Problem,
        snapshots: Snapshots,
        start: Solution,
        relaxed: bool = False,
        setting: Setting | None = None,
    ) -> "StandardForm":
        """Without a `setting`, generators are at their reactive limits as the start has them."""
        structure, grid = structure_of(problem, relaxed), problem.grid
        setting = setting or Setting.of(problem, start.flows)
        bounds = start.point(problem, snapshots).bounds
        pieces, knots = _pieces(structure, *bounds, start.x, snapshots)
        changes = problem.linear_costs(snapshots) - problem.curves.linear
        pieces = pieces._replace(linear=pieces.linear + changes[:, structure.column])
        parts = pieces, _slacks(structure, snapshots, start.x, bounds), _elastic(structure, bounds)
        terms = Terms(*(np.hstack(own) for own in zip(*parts, strict=True)))

        injection = problem.injections(snapshots, -knots)
        reactive = injection.imag + setting.q_mvar + setting.volt_var_mvar(problem, snapshots)[0]
        given = np.hstack([injection.real, reactive, -knots @ structure.rows.T])

        equation, plants = structure.entries[1], snapshots.plant_nodes
        equations = np.tile(equation, (len(snapshots), 1))
        of_plants = np.hstack([plants, plants + grid.node_count])
        equations[:, equation < 0] = of_plants[:, -1 - equation[equation < 0]]
        held, voltage = setting.controlled & problem.held_voltages, start.flows.voltage
        if problem.full_ac:
            voltage = np.where(held, voltage * np.abs(grid.starts[0] / voltage), voltage)
        return cls(
            structure,
            snapshots,
            _in_units(terms, structure.unit_mw, problem.price),
            equations,
            given / structure.unit_mw,
            voltage,
            setting,
            held,
            _limits(structure, snapshots, setting),
            bounds,
            knots,
            start.status == Status.SETTLED,
            *_prices(structure, snapshots, start),
        )

    @property
    def reactive_equations(self) -> Bools:
        """By node. Q has none where a generator holds the voltage with whatever that takes."""
        kept = ~self.held
        kept[:, self.structure.limited_reactive] = True
        return kept

    @property
    def droop(self) -> Floats:
        """By node: the reactive power that inverters absorb for each p.u. of voltage."""
        slope = self.setting.volt_var_mvar(self.structure.problem, self.snapshots)[1]
        return np.broadcast_to(slope / self.structure.unit_mw, self.voltage.shape)

    def residual(self, dual: Floats, gap: Floats) -> Floats:
        """From the largest dual residual and the duality gap, each over the level of prices."""
        return np.maximum(dual, _GAP_WEIGHT * gap / self.voltage.shape[1])

    def optimum(
        self, y: Floats, voltage: Complexes, prices: Floats, of_sides: Floats, residual: Floats
    ) -> Optimum:
        """From the variables, and the multipliers of the equations and of the limits' sides."""
        structure, problem = self.structure, self.structure.problem
        grid, firsts = problem.grid, np.unique(structure.column, return_index=True)[1]
        if (lost := ~np.isfinite(y.sum(axis=1) + voltage.sum(axis=1))).any():
            y[lost], voltage[lost], residual[lost] = (
                self.terms.start[lost],
                self.voltage[lost],
                np.inf,
            )
        summed = np.add.reduceat(y[:, : len(structure.column)], firsts, axis=1) * structure.unit_mw
        curves = problem.convex_curves if structure.relaxed else problem.curves
        snap_mw = problem.tolerance_mw / (2 * problem.width)
        x = neighbourhood(curves, *self.bounds, summed - self.knots_mw, snap_mw).x

        prices = problem.price * np.where(np.isfinite(prices), prices, 0)
        multipliers: dict[str, Floats] = {
            name: -prices[:, own] for name, own in structure.elastic.items()
        }
        sides = np.where(of_sides > _LEAST_PRICE, problem.price * of_sides, 0).reshape(
            len(x), -1, 2
        )
        ends, angles, band = np.split(
            sides, np.cumsum([len(structure.ends), structure.angles.size]), 1
        )
        by_end = np.zeros((len(x), len(grid.branches.node)))
        by_end[:, structure.ends] = ends
        multipliers["ratings"] = ratings = by_end[
            :, grid.rated_ends if problem.rules.limits else []
        ]
        for block, own in ((structure.angles, angles), (structure.band, band)):
            multipliers[block.name] = (own[..., 0] - own[..., 1]) * structure.unit_mw
        multipliers = {name: multipliers[name] for name in problem.limits}
        if problem.full_ac:
            multipliers[NODAL] = prices[:, : 2 * grid.node_count]
        return Optimum(x, voltage, multipliers, ratings > 0, residual)


def _limits(structure: Structure, snapshots: Snapshots, setting: Setting) -> Floats:
    count, band = len(snapshots), structure.band
    parts = [np.broadcast_to(structure.ratings, (count, *structure.ratings.shape))]
    for block in (structure.angles, band):
        if block.size:
            low, high = (np.broadcast_to(b, (count, block.size)) for b in block.bounds(snapshots))
            if block is band:
                low, high = setting.narrowed(snapshots, band.nodes, low, high)
            parts.append(np.stack([high, -low], axis=2))
    return np.hstack(parts)


def _prices(structure: Structure, snapshots: Snapshots, start: Solution) -> tuple[Floats, Floats]:
    """The multipliers of the equations and of the limits, or else the typical price at every node.

    The loop does not know those of Q. They are left at zero, which the first Newton step mends.
    """
    problem, grid, warm = structure.problem, structure.problem.grid, start.status == Status.SETTLED
    prices = np.zeros((len(warm), 2 * grid.node_count + len(structure.rows)))
    prices[:, : grid.node_count] = 1
    known = {name: own * (warm / problem.price)[:, None] for name, own in start.multipliers.items()}
    for block in problem.linear_constraints:
        prices[:, structure.elastic[block.name]] = -known[block.name]
    if problem.full_ac:
        prices[warm, : 2 * grid.node_count] = known[NODAL][warm]
    elif warm.any():
        point = start.take(warm).point(problem, snapshots.take(warm))
        prices[warm, : grid.node_count] = point.nodal_prices({n: k[warm] for n, k in known.items()})
    by_end = np.zeros((len(warm), len(grid.branches.node)))
    by_end[:, grid.rated_ends] = known.get("ratings", 0)
    ranges = [
        known[b.name] / structure.unit_mw for b in (structure.angles, structure.band) if b.size
    ]
    sides = [np.stack([own, -own], axis=2).clip(min=0) for own in ranges]
    return prices, np.hstack([by_end[:, structure.ends], *sides])


def _pieces(
    structure: Structure, low: Floats, high: Floats, x: Floats, snapshots: Snapshots
) -> tuple[Terms, Floats]:
    """Each column's pieces, and the sum of the knots between them.

    Convex pieces fill in order by themselves. A local column's valve ripple is replaced by its
    tangent, which lies above it, so the answer is never dearer than `x`.
    """
    problem, column = structure.problem, structure.column
    convex, place = problem.convex_curves, np.arange(len(column)) - np.searchsorted(column, column)
    hinges = np.pad(convex.hinges, ((0, 0), (1, 2), (0, 0)), constant_values=np.inf)
    hinges[:, 0] = -np.inf, 0
    # A share u of a unit costs u f(x / u), so its curve shrinks with it.
    share = problem.shares(snapshots)[:, column].clip(min=1e-9) if snapshots.online.size else 1.0
    start, end = (
        np.clip(hinges[column, place + k, 0] * share, low[:, column], high[:, column])
        for k in (0, 1)
    )
    linear = convex.linear[column] + hinges[:, :, 1].cumsum(axis=1)[column, place] + 0 * start
    quadratic, scale, rate = (
        term[column] + 0 * start for term in (convex.quadratic, convex.exp_scale, convex.exp_rate)
    )
    quadratic, scale, rate = quadratic / share, scale * share, rate / share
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
        least, most = block.committed_bounds(snapshots)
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
