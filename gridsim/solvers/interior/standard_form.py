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
from gridsim.opf.ratings import Ratings
from gridsim.opf.solution import Solution, Status
from gridsim.solvers.interior.local_control import Setting
from gridsim.solvers.interior.structure import Structure, structure_of
from gridsim.solvers.interior.terms import Terms, terms_at

#: Of the typical price. A smaller multiplier is what the barrier leaves on a limit not reached.
_LEAST_PRICE = 1e-7
#: The gap is about the error of the cost, which is then within 1e-8 where it counts as settled.
_GAP_WEIGHT = 1e3


class Optimum(NamedTuple):
    """A method's last iterate, by case, in the problem's own columns and units."""

    x: Floats
    voltage: Complexes
    multipliers: dict[str, Floats]
    binding: Bools  # by rated end
    residual: Floats  # the method's own estimate, as a share of the prices
    ramp_prices: Floats | None = None  # of hours solved together, like `CommittedRamps.rows`


@dataclass(frozen=True, eq=False)
class StandardForm:
    """A batch of cases in that form, with a start. Arrays are by case."""

    structure: Structure
    snapshots: Snapshots
    terms: Terms  # the variables y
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
    limit_prices: Floats  # at the start, like `limits`

    @classmethod
    def of(
        cls,
        problem: Problem,
        snapshots: Snapshots,
        start: Solution,
        relaxed: bool = False,
        setting: Setting | None = None,
    ) -> "StandardForm":
        """The form of some cases. A `relaxed` one has the convex part of the costs.

        Without a `setting`, generators are at their reactive limits as the start has them.
        """
        structure = structure_of(problem, relaxed)
        setting = setting or Setting.of(problem, start.flows)
        bounds = start.point(problem, snapshots).bounds
        terms, knots_mw = terms_at(structure, snapshots, start.x, bounds)

        held = setting.controlled & problem.held_voltages
        voltage = start.flows.voltage
        if problem.full_ac:
            at_setpoint = voltage * np.abs(problem.grid.starts[0] / voltage)
            voltage = np.where(held, at_setpoint, voltage)

        warm = start.status == Status.SETTLED
        weight = (warm / problem.price)[:, None]  # a cold start's multipliers count as zero
        known = {name: of_block * weight for name, of_block in start.multipliers.items()}
        return cls(
            structure=structure,
            snapshots=snapshots,
            terms=terms,
            equations=_equations(structure, snapshots),
            given=_given(structure, snapshots, setting, knots_mw),
            voltage=voltage,
            setting=setting,
            held=held,
            limits=_limits(structure, snapshots, setting),
            bounds=bounds,
            knots_mw=knots_mw,
            warm=warm,
            prices=_equation_prices(structure, snapshots, start, known, warm),
            limit_prices=_limit_prices(structure, known, len(snapshots)),
        )

    @property
    def reactive_equations(self) -> Bools:
        """By case and node: it has an equation of Q.

        There is none where a generator holds the voltage with whatever that takes.
        """
        has_equation = ~self.held
        has_equation[:, self.structure.limited_reactive] = True
        return has_equation

    @property
    def droop(self) -> Floats:
        """By case and node: the reactive power that inverters absorb for each p.u. of voltage."""
        _, mvar_per_pu = self.setting.volt_var_mvar(self.structure.problem, self.snapshots)
        return np.broadcast_to(mvar_per_pu / self.structure.unit_mw, self.voltage.shape)

    def residual(self, dual: Floats, gap: Floats) -> Floats:
        """The residual, from the largest dual one and the duality gap, over the level of prices."""
        node_count = self.voltage.shape[1]
        return np.maximum(dual, _GAP_WEIGHT * gap / node_count)

    def optimum(
        self, y: Floats, voltage: Complexes, prices: Floats, of_sides: Floats, residual: Floats
    ) -> Optimum:
        """A method's answer, from its variables and its multipliers of equations and limits' sides.

        A case that is not finite is put back at its start, in the arrays that are passed.
        """
        problem = self.structure.problem
        is_lost = ~np.isfinite(y.sum(axis=1) + voltage.sum(axis=1))
        if is_lost.any():
            y[is_lost] = self.terms.start[is_lost]
            voltage[is_lost] = self.voltage[is_lost]
            residual[is_lost] = np.inf

        prices = problem.price * np.where(np.isfinite(prices), prices, 0)
        by_block = self._limit_multipliers(of_sides)
        for name, equations in self.structure.elastic.items():
            by_block[name] = -prices[:, equations]
        multipliers = {name: by_block[name] for name in problem.limits}
        if problem.full_ac:
            multipliers[NODAL] = prices[:, : 2 * problem.grid.node_count]
        binding = by_block[Ratings.name] > 0
        return Optimum(self._dispatch(y), voltage, multipliers, binding, residual)

    def _dispatch(self, y: Floats) -> Floats:
        """The columns in MW, from their pieces. One within rounding of a kink is put on it."""
        structure = self.structure
        problem = structure.problem
        pieces = y[:, : len(structure.column)]
        summed_mw = np.add.reduceat(pieces, structure.first_pieces, axis=1) * structure.unit_mw
        curves = problem.convex_curves if structure.relaxed else problem.curves
        snap_mw = problem.tolerance_mw / (2 * problem.width)
        return neighbourhood(curves, *self.bounds, summed_mw - self.knots_mw, snap_mw).x

    def _limit_multipliers(self, of_sides: Floats) -> dict[str, Floats]:
        """The multipliers of the ratings, the angles and the band, by the name of their block."""
        structure = self.structure
        problem = structure.problem
        count = len(of_sides)
        prices = np.where(of_sides > _LEAST_PRICE, problem.price * of_sides, 0)
        firsts = np.cumsum([len(structure.ends), structure.angles.size])
        of_ends, of_angles, of_band = np.split(prices.reshape(count, -1, 2), firsts, axis=1)

        by_end = np.zeros((count, len(problem.grid.branches.node)))
        by_end[:, structure.ends] = of_ends
        multipliers: dict[str, Floats] = {Ratings.name: by_end[:, problem.ratings.ends]}
        for block, sides in ((structure.angles, of_angles), (structure.band, of_band)):
            upper_less_lower = sides[..., 0] - sides[..., 1]
            multipliers[block.name] = upper_less_lower * structure.unit_mw
        return multipliers


def _equations(structure: Structure, snapshots: Snapshots) -> Ints:
    """The equation of each entry of A with the plants at their nodes, as (case, entry)."""
    equation = structure.entries.equation
    is_of_plant = equation < 0
    plant_nodes = snapshots.plant_nodes
    of_plants = np.hstack([plant_nodes, plant_nodes + structure.problem.grid.node_count])
    equations = np.tile(equation, (len(snapshots), 1))
    equations[:, is_of_plant] = of_plants[:, -1 - equation[is_of_plant]]
    return equations


def _given(
    structure: Structure, snapshots: Snapshots, setting: Setting, knots_mw: Floats
) -> Floats:
    """The right-hand sides, as (case, equation): what holds when every piece is zero."""
    problem = structure.problem
    injection_mva = problem.injections(snapshots, -knots_mw)
    volt_var_at_zero_mvar, _ = setting.volt_var_mvar(problem, snapshots)
    q_mvar = injection_mva.imag + setting.q_mvar + volt_var_at_zero_mvar
    row_levels = -knots_mw @ structure.rows.T
    return np.hstack([injection_mva.real, q_mvar, row_levels]) / structure.unit_mw


def _limits(structure: Structure, snapshots: Snapshots, setting: Setting) -> Floats:
    """The bound on each side of the ratings, the angles and the band, as (case, limit, 2)."""
    count = len(snapshots)
    angles = structure.angles
    band = structure.band

    def sides(low: Floats, high: Floats) -> Floats:
        upper_and_lower = np.stack([high, -low], axis=-1)
        return np.broadcast_to(upper_and_lower, (count, low.shape[-1], 2))

    parts = [np.broadcast_to(structure.ratings, (count, *structure.ratings.shape))]
    if angles.size:
        parts.append(sides(*angles.bounds(snapshots)))
    if band.size:
        low_pu, high_pu = band.bounds(snapshots)
        parts.append(sides(*setting.narrowed(snapshots, band.nodes, low_pu, high_pu)))
    return np.hstack(parts)


def _equation_prices(
    structure: Structure,
    snapshots: Snapshots,
    start: Solution,
    known: dict[str, Floats],
    warm: Bools,
) -> Floats:
    """The first multipliers of the equations: a warm start's, or the typical price at every node.

    The loop does not know those of Q. They are left at zero, which the first Newton step mends.
    """
    problem = structure.problem
    node_count = problem.grid.node_count
    prices = np.zeros((len(warm), 2 * node_count + len(structure.rows)))
    prices[:, :node_count] = 1
    for block in problem.linear_constraints:
        prices[:, structure.elastic[block.name]] = -known[block.name]
    if problem.full_ac:
        prices[warm, : 2 * node_count] = known[NODAL][warm]
    elif warm.any():
        point = start.take(warm).point(problem, snapshots.take(warm))
        of_warm_cases = {name: of_block[warm] for name, of_block in known.items()}
        prices[warm, :node_count] = point.nodal_prices(of_warm_cases)
    return prices


def _limit_prices(structure: Structure, known: dict[str, Floats], count: int) -> Floats:
    """The first multipliers of the limits' sides, as (case, limit, 2)."""
    problem = structure.problem
    by_end = np.zeros((count, len(problem.grid.branches.node)))
    by_end[:, problem.ratings.ends] = known.get(Ratings.name, 0)
    parts = [by_end[:, structure.ends]]
    for block in (structure.angles, structure.band):
        if block.size:
            signed = known[block.name] / structure.unit_mw
            parts.append(np.stack([signed, -signed], axis=2).clip(min=0))
    return np.hstack(parts)
