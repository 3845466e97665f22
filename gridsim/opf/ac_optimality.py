"""The conditions of `optimality` on the full AC equations, where the voltages are variables too.

They are measured from an answer's dispatch, voltages and multipliers, in MW and money. None of a
solver's own derivatives, scales or error estimates enters. The Lagrangian is

    cost(x) + Re Σ conj(λ) (S(V) - what x injects) + Σ μ g

where λ is a node's price of P plus j times its price of Q, S = V conj(Y V), and μ is the multiplier
of a limit on g. Besides what `optimality` asks, no free angle or magnitude may change it.

With V = exp(u + jθ), a real function of the voltages changes by Re Σ G (du + j dθ). Here that G is
its *gradient*: the real part is the derivative by u, and minus the imaginary part that by θ.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridsim._types import Bools, Complexes, Floats
from gridsim.model.kernels.curves import Curves
from gridsim.opf import optimality
from gridsim.opf.constraints import Complementarity
from gridsim.opf.point import NODAL, OperatingPoint
from gridsim.opf.reactive import ReactiveBalance
from gridsim.opf.voltage import Angles, Band


class LocalControls(NamedTuple):
    """What generators and inverters do by themselves, which an optimum takes as given."""

    held: Bools  # (case, node): the voltage's magnitude is set
    absorbed_mvar_per_pu: Floats  # (case, node): what volt-var inverters add for each p.u.
    band_pu: tuple[Floats, Floats]  # the least and the most at the band's nodes


def residual(
    point: OperatingPoint,
    multipliers: dict[str, Floats],
    controls: LocalControls,
    curves: Curves,
    extra_slope: Floats | float = 0,
) -> Floats:
    """By case, the worst error in any condition, as a share of the prices that meet in it.

    The point's power flow must be solved. `curves` are those that were minimised, and `extra_slope`
    prices each column for limits that join cases.
    """
    problem = point.problem
    of_p, of_q = np.hsplit(multipliers[NODAL], 2)
    node_prices = of_p + 1j * of_q
    # Under a penalty all prices are large, and are resolved no better than their mean.
    price_level = problem.price + (np.abs(of_p) + np.abs(of_q)).mean(axis=1, keepdims=True)

    earned, charges = _earnings(point, multipliers, node_prices, extra_slope)
    errors = [
        optimality.column_error(point, curves, earned, price_level + charges),
        _voltage_error(point, multipliers, controls, node_prices, price_level),
    ]
    for limits in _complementarities(point, multipliers, controls):
        errors.append(optimality.complementarity_error(problem, limits, price_level))
    return np.max(errors, axis=0)


# The columns


def _earnings(
    point: OperatingPoint,
    multipliers: dict[str, Floats],
    node_prices: Complexes,
    extra_slope: Floats | float,
) -> tuple[Floats, Floats]:
    """What one more MWh or Mvarh of each column earns, and the size of the prices in that sum.

    Both are (case, column).
    """
    problem = point.problem
    columns, nodes, mva = problem.injectors
    at_injectors = np.take_along_axis(node_prices, point.snapshots.placed(nodes), axis=1)
    earned = np.zeros(point.x.shape)
    earned[:, columns] = (at_injectors.conj() * mva).real
    charges = np.abs(earned) + np.abs(extra_slope)
    for block in problem.linear_constraints:
        earned -= multipliers[block.name] @ block.matrix
        charges += np.abs(multipliers[block.name]) @ np.abs(block.matrix)
    earned -= extra_slope + problem.linear_costs(point.snapshots) - problem.curves.linear
    return earned, charges


# The voltages


def _voltage_error(
    point: OperatingPoint,
    multipliers: dict[str, Floats],
    controls: LocalControls,
    node_prices: Complexes,
    price_level: Floats,
) -> Floats:
    """By case, the Lagrangian's largest derivative by a free angle or magnitude.

    It is set against the price of the power that one p.u. or radian at that node would move.
    """
    problem = point.problem
    grid = problem.grid
    gradient = _network_gradient(point, multipliers, node_prices)
    gradient += _range_gradient(point, multipliers)
    gradient += node_prices.imag * controls.absorbed_mvar_per_pu * np.abs(point.flows.voltage)

    by_angle = np.abs(gradient.imag) * ~grid.reference
    by_magnitude = np.abs(gradient.real) * ~controls.held
    # Beside a very short line, that power is far more than the rest of the network could carry.
    moved_mw = np.minimum(np.abs(grid.ybus.diagonal()) * grid.base_mva, Band(problem).mw_per_unit)
    scale = (price_level + np.abs(node_prices)) * np.maximum(moved_mw, problem.tolerance_mw)
    return (np.maximum(by_angle, by_magnitude) / scale).max(axis=1)


def _network_gradient(
    point: OperatingPoint, multipliers: dict[str, Floats], node_prices: Complexes
) -> Complexes:
    """The gradient of the nodes' priced powers and the priced ratings, as (case, node).

    Each is a function of currents I = Y V. If it changes by Re(w dI), its gradient has V (Yᵀ w).
    """
    problem = point.problem
    grid = problem.grid
    model = problem.model
    voltage = point.flows.voltage
    by_node_current = node_prices * voltage.conj() * grid.base_mva
    gradient = node_prices.conj() * model.power_mva(voltage, point.flows.taps)
    by_voltage = (grid.ybus.T @ by_node_current.T).T

    by_end_current = np.zeros((len(voltage), len(grid.branches.node)), complex)
    if problem.ratings.size and multipliers[problem.ratings.name].any():
        by_end_current, by_magnitude = _priced_ratings(point, multipliers[problem.ratings.name])
        by_voltage += (grid.branches.admittance.T @ by_end_current.T).T
        gradient += by_magnitude

    if model.taps.elements:
        ends, added_pu = model.taps.changes(grid, point.flows.taps)
        nodes = grid.branches.node[ends]
        by_added_current = by_node_current[:, nodes] + by_end_current[:, ends]
        by_tapped_voltage = np.einsum("cka,ckab->ckb", by_added_current, added_pu)
        np.add.at(by_voltage.T, nodes.T, by_tapped_voltage.T)
    return gradient + voltage * by_voltage


def _priced_ratings(point: OperatingPoint, prices: Floats) -> tuple[Complexes, Floats]:
    """How Σ μ |I|, or Σ μ |V| |I|, changes: with each end's current, and with each node's u.

    They are (case, branch end) and (case, node).
    """
    problem = point.problem
    grid = problem.grid
    voltage = point.flows.voltage
    current_pu = (grid.branches.admittance @ voltage.T).T
    if problem.model.taps.elements:
        ends, added_pu = problem.model.taps.added_currents(grid, voltage, point.flows.taps)
        np.add.at(current_pu.T, ends, added_pu.T)

    price_per_pu = np.zeros(current_pu.shape)
    price_per_pu[:, problem.ratings.ends] = prices * grid.base_mva
    by_magnitude = np.zeros(voltage.shape)
    if problem.ratings.on_power:
        price_per_pu *= np.abs(voltage)[:, grid.branches.node]
        priced_power = price_per_pu * np.abs(current_pu)
        np.add.at(by_magnitude.T, grid.branches.node, priced_power.T)
    direction = current_pu.conj() / np.where(current_pu == 0, 1, np.abs(current_pu))
    return price_per_pu * direction, by_magnitude


def _range_gradient(point: OperatingPoint, multipliers: dict[str, Floats]) -> Complexes:
    """The gradient of the priced bands and angles, as (case, node)."""
    voltage = point.flows.voltage
    gradient = np.zeros(voltage.shape, complex)
    for name, block in point.problem.limits.items():
        if isinstance(block, Band):
            gradient[:, block.nodes] += multipliers[name] * block.values(voltage)
        elif isinstance(block, Angles):
            # g = 2 tan(θ / 2) has the derivative 1 + (g / 2)².
            by_angle = multipliers[name] * (1 + (block.values(voltage) / 2) ** 2)
            from_nodes, to_nodes = block.nodes.T
            np.add.at(gradient.imag.T, from_nodes, -by_angle.T)
            np.add.at(gradient.imag.T, to_nodes, by_angle.T)
    return gradient


# The limits


def _complementarities(
    point: OperatingPoint, multipliers: dict[str, Floats], controls: LocalControls
) -> Iterator[Complementarity]:
    """How the multipliers of each kind of limit fit the point."""
    problem = point.problem
    for name, rows in problem.constraints.items():
        yield rows.complementarity(point, multipliers[name])
    for name, block in problem.limits.items():
        if isinstance(block, Band | Angles):
            least, most = (
                controls.band_pu if isinstance(block, Band) else block.bounds(point.snapshots)
            )
            values = block.values(point.flows.voltage)
            yield block.complementarity_within(least - values, most - values, multipliers[name])
    if problem.optimised_sources:
        yield _reactive_balances(point, multipliers)


def _reactive_balances(point: OperatingPoint, multipliers: dict[str, Floats]) -> Complementarity:
    """The sources that regulate a node give the Mvar that the power flow needs there."""
    problem = point.problem
    sources = problem.optimised_sources
    is_regulating = np.array([source.regulating for source in sources])
    nodes = np.array([source.node for source in sources])[is_regulating]
    given_mvar = point.x[:, problem.columns["reactive"]][:, is_regulating]
    lacking_mvar = point.flows.balancing_mva.imag.copy()
    np.subtract.at(lacking_mvar.T, nodes, given_mvar.T)
    lacking_mvar = lacking_mvar[:, nodes]
    prices = multipliers[NODAL][:, problem.grid.node_count + nodes]
    return ReactiveBalance(problem).complementarity_within(lacking_mvar, lacking_mvar, -prices)
